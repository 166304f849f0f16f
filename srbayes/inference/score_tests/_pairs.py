"""The score test of pair effects: do the residuals of one pair's meetings agree?"""

import math
from typing import Any

import numpy as np

from srbayes.data._rows import by_side, pair_keys
from srbayes.inference.score_tests._residuals import RowResiduals
from srbayes.inference.score_tests._test import ScoreTest, gain_from
from srbayes.terms._pairs import Pairs
from srbayes.utils._long_arrays import add_up, on_best_device

_REPEATS_PER_ITEM = 1e-3  # fewer repeated meetings than this can change no ranking


def pair_tests(term: Pairs, residuals: RowResiduals) -> list[ScoreTest]:
    """Return the one test, which starts the search at an sd of half a row's noise."""
    return [ScoreTest(_agreement(term, residuals), {"pairs_sd": math.log(0.5)})]


def _agreement(term: Pairs, residuals: RowResiduals) -> float:
    """Return the gain of pair effects, from products of residuals of one pair's meetings."""
    n_items = len(residuals.levels)
    ends = residuals.first, residuals.second
    repeats, has_repeats = _repeats(*ends, residuals.weights, n_items=n_items)
    if repeats <= _REPEATS_PER_ITEM * n_items:
        return 0.0
    first, second = residuals.games.first, residuals.games.second
    weights = np.asarray(residuals.weights)
    # Where all meet one baseline, no cycle of pairs tells a pair's effect from a score.
    is_few = weights.sum() - float(repeats) < 2 * n_items  # of pairs, so counting is cheap
    if is_few and term.size < np.count_nonzero(residuals.information):
        return 0.0
    # A pair that met once says nothing, and on a large network that is nearly every pair.
    rows = np.flatnonzero(has_repeats[np.minimum(first, second)] | (weights[: len(first)] > 1))
    first, second, weights = first[rows], second[rows], weights[rows]
    keys, pairs = np.unique(pair_keys(first, second), return_inverse=True)
    slopes = np.sign(second - first) * np.asarray(residuals.slopes)[rows]
    meetings = np.bincount(pairs, weights)
    curvatures = np.bincount(pairs, np.asarray(residuals.curvatures)[rows])
    with_itself = np.bincount(pairs, slopes**2 / np.maximum(weights, 1))
    agreement = residuals.beta * (np.bincount(pairs, slopes) ** 2 - with_itself)

    # Fitting the two levels makes a pair's residuals disagree, by about its leverage.
    precisions = residuals.information + residuals.alpha
    if residuals.between is not None:
        precisions = precisions + np.add(*by_side(*ends, residuals.between, size=n_items))
    low, high = keys >> 32, keys & 0xFFFFFFFF
    leverage = np.minimum(curvatures / precisions[low] + curvatures / precisions[high], 0.9)
    between = np.maximum(1 - 1 / meetings, 0)  # the share of products of different meetings
    slope = np.sum((meetings > 1) * agreement + between * curvatures * leverage) / 2
    return gain_from(slope, np.sum(between * (curvatures * (1 - leverage)) ** 2) / 2)


@on_best_device
def _repeats(xp: Any, first: Any, second: Any, weights: Any, *, n_items: int) -> tuple[Any, Any]:
    """Count the meetings that were not a pair's first, and flag the items that have some.

    An item is flagged if it is the lower-numbered one of a pair that has several rows.
    """
    on_one_row = xp.maximum(weights - 1, 0).sum()
    keys = xp.sort(pair_keys(first, second, xp))
    is_again = (keys[1:] == keys[:-1]) & (keys[1:] >> 32 != keys[1:] & 0xFFFFFFFF)  # not padding
    return on_one_row + is_again.sum(), add_up(xp, keys[1:] >> 32, is_again, n_items) > 0
