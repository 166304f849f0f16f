"""Each judge's reliability and side bias, from gaps that were predicted without their vote.

A vote goes to its winner with the log-odds r × gap. The judges' r are a normal random effect, whose
mean and sd are estimated by empirical Bayes. Each judge's likelihood is tabulated on one grid, so
the work is a few passes over the votes, however many judges there are.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from srbayes.inference.model._judges import USUAL_SD

_STEP = 0.25
_RELIABILITY_GRID = np.arange(-20, 29) * _STEP  # in units of the best slope for all the votes
_BIAS_GRID = np.arange(-24, 25) * _STEP  # in logits
_GAP_CELL, _SD_CELL = 0.02, 0.05  # in logits: votes this alike share one likelihood curve
_BATCH = 2**12  # judges whose tables fit in cache
_ENOUGH = 2**14  # judges, to estimate their mean and sd
_LOG_SD_PRIOR = 1.0  # the log of the judges' sd is N(log USUAL_SD, 1)
_LEAST_MEAN, _MOST_SD = 0.25, 2.0  # keep the judges on the grid when the votes are mostly noise


class JudgedVotes(NamedTuple):
    """Votes with a winner and a judge, as parallel arrays."""

    judges: np.ndarray
    logits: np.ndarray  # the winner's lead, predicted from the other votes
    variances: np.ndarray  # of that lead
    weights: np.ndarray


class Panel(NamedTuple):
    """The posterior of one number for each judge, and the normal that they were drawn from."""

    means: np.ndarray
    sds: np.ndarray
    common_mean: float
    common_sd: float
    gain: float  # in log marginal likelihood, over the judges being alike

    def times(self, factor: float) -> "Panel":
        common = factor * self.common_mean, factor * self.common_sd
        return Panel(factor * self.means, factor * self.sds, *common, self.gain)


class _Cells(NamedTuple):
    """Votes counted by judge, and by their rounded lead and variance."""

    counts: sparse.csr_array  # shape (n_judges, n_cells)
    leads: np.ndarray  # shape (n_cells, 1)
    variances: np.ndarray

    @classmethod
    def of(cls, votes: JudgedVotes, n_judges: int) -> "_Cells":
        leads = np.rint(np.clip(votes.logits, -40, 40) / _GAP_CELL).astype(np.int64)
        sds = np.rint(np.sqrt(np.minimum(votes.variances, 1600)) / _SD_CELL).astype(np.int64)
        cells, kinds = pd.factorize(leads * 1024 + sds)
        entries = votes.weights.astype(np.float32), (votes.judges, cells)
        counts = sparse.csr_array(entries, shape=(n_judges, len(kinds)))
        leads, sds = np.divmod(kinds[:, None], 1024)
        return cls(counts, leads * _GAP_CELL, (sds * _SD_CELL) ** 2)

    def curves(self, factors: Any = 1.0, shifts: Any = 0.0) -> np.ndarray:
        """Return each cell's log-likelihood at some factors or shifts of its lead.

        The shape is (n_cells, n_grid). The lead's variance is integrated out by MacKay's (1992)
        approximation.
        """
        widths = np.sqrt(1 + math.pi / 8 * factors**2 * self.variances)
        return -np.logaddexp(0, -(factors * self.leads + shifts) / widths)

    def table(self, factors: Any = 1.0, shifts: Any = 0.0) -> np.ndarray:
        """Return each judge's log-likelihood on the grid, with shape (n_judges, n_grid).

        It is relative to that at no change, which leaves little for float32 to round.
        """
        return self.counts @ (self.curves(factors, shifts) - self.curves()).astype(np.float32)

    def best_factor(self) -> float:
        """Return the most probable factor common to all judges, given a LogNormal(0, 1) prior."""
        totals, best = self.counts.sum(axis=0), 0.0
        for step in (0.5, 0.125, 0.03, 0.008):
            logs = best + step * np.arange(-3, 4)
            best = logs[np.argmax(totals @ self.curves(np.exp(logs)) - logs**2 / 2)]
        return math.exp(best)


def reliabilities(votes: JudgedVotes, n_judges: int) -> Panel:
    """Return the posterior of the factor by which each judge multiplies the logits.

    The gain is over the best common factor.
    """
    cells = _Cells.of(votes, n_judges)
    unit = cells.best_factor()
    cells = cells._replace(leads=unit * cells.leads, variances=unit**2 * cells.variances)
    panel = _pool(cells.table(factors=_RELIABILITY_GRID), _RELIABILITY_GRID, 1.0, _LEAST_MEAN)
    return panel.times(unit)


def side_biases(votes: JudgedVotes, sides: np.ndarray, n_judges: int) -> Panel:
    """Return the posterior of the logits that each judge adds for the side shown first.

    `votes` hold the leads as their judges see them, and `sides` is +1 where the first side won.
    """
    firsts, seconds = (
        _Cells.of(votes._replace(weights=votes.weights * won), n_judges)
        for won in (sides > 0, sides < 0)
    )
    table = firsts.table(shifts=_BIAS_GRID) + seconds.table(shifts=-_BIAS_GRID)
    return _pool(table, _BIAS_GRID, 0.0, _BIAS_GRID[0] / 2)


def _pool(table: np.ndarray, grid: np.ndarray, usual_mean: float, least_mean: float) -> Panel:
    """Estimate the judges' mean and sd by Fisher scoring, and return each one's posterior."""
    some = table[:: -(-len(table) // _ENOUGH)]
    mean, sd = usual_mean, USUAL_SD
    for _ in range(30):
        means, variances, _ = _posteriors(some, grid, mean, sd)
        determined = np.clip(1 - variances / sd**2, 0, 1)  # by the judge's own votes
        deviations = (means - mean) / sd
        move = (deviations.sum() / sd + usual_mean - mean) / (determined.sum() / sd**2 + 1)
        excess = np.sum(deviations**2 + variances / sd**2 - 1)
        excess -= math.log(sd / USUAL_SD) / _LOG_SD_PRIOR**2
        growth = np.clip(excess / (2 * determined @ determined + 2 / _LOG_SD_PRIOR**2), -0.7, 0.7)
        earlier = mean, sd
        mean = float(np.clip(mean + move, least_mean, grid[-1] / 2))
        sd = min(sd * math.exp(growth), _MOST_SD)
        if max(abs(mean - earlier[0]), abs(sd - earlier[1])) < 0.005:
            break
    means, variances, marginal = _posteriors(table, grid, mean, sd)
    return Panel(means, np.sqrt(variances), mean, sd, float(marginal.sum()))


def _posteriors(
    table: np.ndarray, grid: np.ndarray, mean: float, sd: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each judge's posterior mean, variance and log marginal likelihood, by quadrature.

    The prior is N(`mean`, `sd`²), and `table` holds the log-likelihoods on the `grid`.
    """
    log_prior = -(((grid - mean) / sd) ** 2) / 2 - math.log(sd * math.sqrt(2 * math.pi))
    powers = np.vander(grid - mean, 3, increasing=True).astype(np.float32)
    results = np.empty((3, len(table)))
    for start in range(0, len(table), _BATCH):
        logs = table[start : start + _BATCH] + log_prior.astype(np.float32)
        modes, curvatures, heights = _modes(logs, grid)
        logs -= heights[:, None].astype(np.float32)
        mass, first, second = (np.exp(np.maximum(logs, -60)) @ powers).T.astype(float)
        on_grid = mean + first / mass, second / mass - (first / mass) ** 2, np.log(mass * _STEP)

        # A posterior narrower than the grid's step comes from many votes, and so is nearly normal.
        is_narrow = curvatures * _STEP**2 > 1
        widths = 1 / np.where(is_narrow, curvatures, 1)
        normal = modes, widths, np.log(2 * math.pi * widths) / 2
        results[:, start : start + _BATCH] = np.where(is_narrow, normal, on_grid)
        results[2, start : start + _BATCH] += heights
    return results[0], np.maximum(results[1], 1e-12), results[2]


def _modes(logs: np.ndarray, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each row's mode, curvature and height, from a parabola through its highest points."""
    rows, highest = np.arange(len(logs)), logs.argmax(axis=1)
    at = np.clip(highest, 1, len(grid) - 2)
    left, middle, right = (logs[rows, at + shift].astype(float) for shift in (-1, 0, 1))
    slope, bend = (right - left) / 2, np.maximum(2 * middle - left - right, 1e-9)
    steps = np.clip(slope / bend, -1, 1)
    heights = np.maximum(middle + steps * (slope - bend * steps / 2), logs[rows, highest])
    return grid[at] + _STEP * steps, bend / _STEP**2, heights
