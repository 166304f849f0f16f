"""The chance of each exact score: two independent Poisson counts, exponentially tilted.

    P(y₁, y₂) ∝ Poisson(y₁ | λ₁) · Poisson(y₂ | λ₂) · exp(tilts · features(y₁, y₂))

Real games are drawn or close more often than independent counts would be, and their scores may be
overdispersed or underdispersed. The tilts play the part of Dixon and Coles's (1997) correction, and
are fitted on held-out games. They form an exponential family, so Newton's method needs few steps.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from srbayes.families.goals._likelihood import mismatch

MOST_GOALS = 60  # for one side
# The prior sds of the tilts: for the total, the gap, a draw, one goal, and the two spreads.
_PRIOR_SDS = np.array([0.05, 0.1, 0.2, 0.1, 0.1, 0.1])
_MOST_SPREAD = 0.6  # at 1 the tails would never fall
_CELLS = 2**20


def grid_size(gaps: np.ndarray, log_totals: np.ndarray) -> int:
    """Return how many goals to list for a side, from 0, to hold all but a trace of the chance."""
    most = np.max(np.exp(log_totals + np.abs(gaps) / 2) / 2, initial=1)
    return int(min(most + 5 * np.sqrt(most) + 4, MOST_GOALS + 1))


class ScoreTilts(NamedTuple):
    """The coefficient of each feature of a score, and whether draws go to overtime."""

    tilts: np.ndarray
    settles: bool  # whether a level game goes on until one side has scored once more

    def _parts(
        self, gaps: np.ndarray, log_totals: np.ndarray, size: int
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """Return each score's untilted log chance, up to a constant, and its six features.

        `log_totals` are the logs of the totals that would be expected if the games were even.
        """
        first, second = np.arange(size)[:, None], np.arange(size)
        total, lead = first + second, first - second
        gaps = gaps[..., None, None]
        log_rate = log_totals[..., None, None] + mismatch(gaps)
        of_split = lead * gaps / 2 - total * (mismatch(gaps) + np.log(2))
        logs = total * log_rate + of_split - (gammaln(first + 1) + gammaln(second + 1))
        # Half of each deviance, as in Efron's double Poisson and double binomial.
        total_spread = xlogy(total, total) - total * (log_rate + 1)
        split_spread = xlogy(first, first) + xlogy(second, second) - xlogy(total, total) - of_split
        by_gap = gaps / 2 * (lead - total * np.tanh(gaps / 2))
        return logs, [total, by_gap, lead == 0, np.abs(lead) == 1, total_spread, split_spread]

    def _regular(self, gaps: np.ndarray, log_totals: np.ndarray, size: int) -> np.ndarray:
        """Return the tilted table of scores before any overtime."""
        logs, features = self._parts(gaps, log_totals, size)
        for tilt, feature in zip(self.tilts, features, strict=True):
            logs = logs + tilt * feature
        chances = np.exp(logs - logs.max(axis=(-2, -1), keepdims=True))
        return chances / chances.sum(axis=(-2, -1), keepdims=True)

    def chances(self, gaps: np.ndarray, log_totals: np.ndarray, size: int) -> np.ndarray:
        """Return the chance of each score, with two last axes for the two sides' goals."""
        gaps, log_totals = np.broadcast_arrays(gaps, log_totals)
        chances = self._regular(gaps, log_totals, size)
        if not self.settles:
            return chances
        return _after_overtime(chances, np.broadcast_to(gaps, chances.shape[:-2]))

    def overtime_share(self, log_total: float) -> float:
        """Return the share that went to overtime, of the even games that end one goal apart."""
        chances = self._regular(np.zeros(1), np.array([log_total]), MOST_GOALS)[0]
        return float(np.trace(chances) / (np.trace(chances) + 2 * np.trace(chances, 1)))


def _after_overtime(chances: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Return the table after overtime, in which each draw is decided by one more goal."""
    level = np.arange(chances.shape[-1] - 1)
    drawn, to_first = chances[..., level, level], (1 + np.tanh(gaps / 2))[..., None] / 2
    chances = chances * (1 - np.eye(len(level) + 1))
    chances[..., level + 1, level] += to_first * drawn
    chances[..., level, level + 1] += (1 - to_first) * drawn
    return chances / chances.sum(axis=(-2, -1), keepdims=True)


def fitted_tilts(
    gaps: np.ndarray, log_totals: np.ndarray, scores: np.ndarray, weights: np.ndarray, settles: bool
) -> np.ndarray:
    """Return the posterior mode of the tilts under their normal priors, by Newton's method.

    `scores` has a column for each side. Lopsided games and rare scores are left out.
    """
    rates = log_totals + np.abs(gaps) / 2
    usual = np.flatnonzero((rates <= np.quantile(rates, 0.98)) & (weights > 0))
    size = grid_size(gaps[usual], log_totals[usual])
    usual = usual[scores[usual].max(axis=1) < size]
    usual = usual[np.argsort(gaps[usual], kind="stable")][:: 1 + len(usual) * size**2 // _CELLS]
    link, weights = ScoreTilts(np.zeros(len(_PRIOR_SDS)), settles), weights[usual]
    if not len(usual):
        return link.tilts
    games, cells = (gaps[usual], log_totals[usual], size), scores[usual].astype(int) @ [size, 1]
    features = np.stack(np.broadcast_arrays(*link._parts(*games)[1]), axis=-1)
    features = features.reshape(len(usual), size**2, -1)
    for _ in range(20):
        chances = link._regular(*games).reshape(len(usual), -1)
        seen = features[np.arange(len(usual)), cells]
        if settles:  # a game that ended one apart may have been level
            level = scores[usual].min(axis=1).astype(int) * (size + 1)
            odds = chances[np.arange(len(usual)), level] * (1 + np.tanh(gaps[usual] / 2)) / 2
            odds *= np.abs(np.subtract(*scores[usual].T)) == 1
            share = (odds / (odds + chances[np.arange(len(usual)), cells] + 1e-300))[:, None]
            seen = (1 - share) * seen + share * features[np.arange(len(usual)), level]
        means = np.einsum("gc,gcf->gf", chances, features)
        flat = features.reshape(-1, len(_PRIOR_SDS))
        second_moments = (flat.T * (chances * weights[:, None]).ravel()) @ flat
        curvature = second_moments - (means.T * weights) @ means
        gradient = weights @ (seen - means) - link.tilts / _PRIOR_SDS**2
        step = np.linalg.solve(curvature + np.diag(_PRIOR_SDS**-2), gradient)
        tilts = link.tilts + np.clip(step, -0.2, 0.2)
        tilts[-2:] = np.minimum(tilts[-2:], _MOST_SPREAD)
        link, is_done = link._replace(tilts=tilts), np.abs(tilts - link.tilts).max() < 3e-3
        if is_done:
            break
    return link.tilts
