"""Counts of how the runs ended, in memory that does not grow with their number."""

from typing import NamedTuple

import numpy as np

DIGITS = 9  # totals are rounded to these, so that 0.1 + 0.2 is level with 0.3
_MOST_BINS = 4096


class Standings(NamedTuple):
    """The end of a batch of runs."""

    points: np.ndarray  # shape (n_teams, n_runs)
    order: np.ndarray  # shape (n_runs, n_teams): the teams from first to last
    signs: np.ndarray  # shape (n_games, n_runs): the results


def finishing_order(
    points: np.ndarray, tiebreak: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Return the teams from first to last in each run: by points, then tiebreak, then lot.

    `points` and `tiebreak` have shape (n_teams, n_runs), and the result (n_runs, n_teams).
    """
    # Complex numbers sort by their real parts and then by their imaginary ones, in one pass. The
    # lot is too small to overturn any real difference in the tiebreak.
    keys = np.empty(points.T.shape, complex)
    keys.real = -points.T
    lots = random.random(keys.shape) * 1e-9 * max(np.abs(tiebreak).max(), 1e-3)
    keys.imag = lots - tiebreak.T
    return np.argsort(keys, axis=1)


def _step(awards: np.ndarray, span: float) -> float:
    """Return the width of a bin of points. It is exact, unless there are thousands of totals."""
    differences = awards - awards.min()
    for parts in range(1, 101):  # of a point
        whole = np.rint(differences * parts)
        if np.allclose(whole, differences * parts, rtol=0, atol=1e-9) and whole.max() < 2**53:
            step = max(int(np.gcd.reduce(whole.astype(np.int64))), 1) / parts
            if whole.any() and span <= step * _MOST_BINS:
                return step
    return span / _MOST_BINS or 1.0


class FinishCounts:
    """How often each team ended in each place, and with each number of points."""

    def __init__(self, least: np.ndarray, most: np.ndarray, awards: np.ndarray) -> None:
        """Teams end with `least` to `most` points, and each game gives them one of `awards`."""
        span = float((most - least).max())
        self._least, self._step = least, _step(awards, span)
        self._totals = np.zeros((len(least), round(span / self._step) + 1), np.int64)
        self._sums = np.zeros(len(least))
        self.places = np.zeros((len(least), len(least)), np.int64)  # teams × places
        self.runs = 0

    def add(self, standings: Standings) -> None:
        points, order, _ = standings
        n_teams, n_bins = self._totals.shape
        above = points - self._least[:, None]
        bins = np.clip(np.rint(above / self._step), 0, n_bins - 1).astype(int)
        teams = np.arange(n_teams)
        np.add.at(self._totals.reshape(-1), (teams[:, None] * n_bins + bins).ravel(), 1)
        np.add.at(self.places.reshape(-1), (order * n_teams + teams).ravel(), 1)
        self._sums += above.sum(axis=1)
        self.runs += len(order)

    def mean_points(self) -> np.ndarray:
        return self._least + self._sums / self.runs

    def points_at(self, share: float) -> np.ndarray:
        """Return each team's quantile: the least total that this share of runs do not exceed."""
        below = np.cumsum(self._totals, axis=1) < share * self.runs * (1 - 1e-12)
        return np.round(self._least + self._step * below.sum(axis=1), DIGITS)
