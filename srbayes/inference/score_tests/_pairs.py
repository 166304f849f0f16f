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


def pair_tests(term: Pairs, left: RowResiduals) -> list[ScoreTest]:
    """Return the one test, which starts the search at an sd of half a row's noise."""
    return [ScoreTest(_agreement(term, left), {"pairs_sd": math.log(0.5)})]


def _agreement(term: Pairs, left: RowResiduals) -> float:
    """Do the residuals of different meetings of one pair agree?"""
    n_items = len(left.levels)
    repeats, has_repeats = _repeats(left.first, left.second, left.weights, n_items=n_items)
    if repeats <= _REPEATS_PER_ITEM * n_items:
        return 0.0
    first, second, weights = left.games.first, left.games.second, np.asarray(left.weights)
    # Where all meet one baseline, no cycle of pairs tells a pair's effect from a score.
    is_few = weights.sum() - float(repeats) < 2 * n_items  # of pairs, so counting is cheap
    if is_few and term.size < np.count_nonzero(left.held):
        return 0.0
    # A pair that met once says nothing, and on a large network that is nearly every pair.
    rows = np.flatnonzero(has_repeats[np.minimum(first, second)] | (weights[: len(first)] > 1))
    first, second, weights = first[rows], second[rows], weights[rows]
    keys, pairs = np.unique(pair_keys(first, second), return_inverse=True)
    slopes = np.sign(second - first) * np.asarray(left.slopes)[rows]
    meetings = np.bincount(pairs, weights)
    stiffness = np.bincount(pairs, np.asarray(left.stiffness)[rows])
    with_itself = np.bincount(pairs, slopes**2 / np.maximum(weights, 1))
    agreement = left.beta * (np.bincount(pairs, slopes) ** 2 - with_itself)

    # Fitting the two levels makes a pair's residuals disagree, by about its leverage.
    held = left.held + left.alpha
    if left.between is not None:
        held = held + np.add(*by_side(left.first, left.second, left.between, size=n_items))
    low, high = keys >> 32, keys & 0xFFFFFFFF
    leverage = np.minimum(stiffness / held[low] + stiffness / held[high], 0.9)
    between = np.maximum(1 - 1 / meetings, 0)  # the share of products of different meetings
    slope = np.sum((meetings > 1) * agreement + between * stiffness * leverage) / 2
    return gain_from(slope, np.sum(between * (stiffness * (1 - leverage)) ** 2) / 2)


@on_best_device
def _repeats(xp: Any, first: Any, second: Any, weights: Any, *, n_items: int) -> tuple[Any, Any]:
    """How many meetings were not a pair's first; and for each item, whether it is the lower one of
    a pair that has several rows.
    """
    on_one_row = xp.maximum(weights - 1, 0).sum()
    keys = xp.sort(pair_keys(first, second, xp))
    is_again = (keys[1:] == keys[:-1]) & (keys[1:] >> 32 != keys[1:] & 0xFFFFFFFF)  # not padding
    return on_one_row + is_again.sum(), add_up(xp, keys[1:] >> 32, is_again, n_items) > 0
