"""Score tests of matched opponents, whose marginal likelihood has two peaks."""

import math
from typing import Any

import numpy as np

from srbayes.inference.score_tests._residuals import RowResiduals
from srbayes.inference.score_tests._test import ScoreTest, gain_from
from srbayes.linalg._network import DENSE_LIMIT
from srbayes.terms._matched import Matched, at_items, meeting_weights
from srbayes.utils._long_arrays import add_up, on_best_device

_SHRUNK = 0.25  # α over the mean degree; under this, too little is shrunk away for the order to go
# Where the order is safe, this term mostly stretches the scores. Taking it on a narrow margin would
# let two like data sets differ by more than their intervals, so it must gain this much more.
_COST = 7.0
_INVERSE_ITERATIONS = 5  # on a ladder each cuts the next softest mode to a quarter


def matched_tests(term: Matched, left: RowResiduals) -> list[ScoreTest]:
    """The evidence has two peaks: near the fit without this term, and where α is small."""
    far = {"matched_odds": 6.0, "alpha": math.log(left.degrees.mean())}
    support, cost = 0.0, _COST
    if left.alpha > _SHRUNK * left.held.mean():
        support, cost = _trend_along_the_schedule(left), 0.0
    arrays = left._replace(usual_gaps=None, solve_levels=None, games=None)  # type: ignore[arg-type]
    near = gain_from(*_close_meetings(arrays, left.usual_gaps()))
    return [
        ScoreTest(near, {"matched_odds": 0.0}, cost=cost),
        ScoreTest(_order_left_over(left), far, support, cost),
    ]


@on_best_device
def _close_meetings(xp: Any, left: RowResiduals, usual_gaps: Any) -> tuple[Any, Any]:
    """Near the first peak: are items that met closer than in simulated data? Gives the evidence's
    slope, and its information.
    """
    first, second, levels, n_items = left.first, left.second, left.levels, len(left.levels)
    shares = meeting_weights(xp, first, second, left.weights, left.degrees)
    in_l = add_up(xp, first, shares, n_items) + add_up(xp, second, shares, n_items)
    determined = (left.held / (left.held + left.alpha)) ** 2
    usual = xp.average(in_l, weights=determined)  # this much of γL could be had from α

    squares = (at_items(xp, levels, first) - at_items(xp, levels, second)) ** 2
    on_gaps = shares @ usual_gaps - left.beta * (shares @ squares)
    on_levels = left.usual_squares - left.beta * levels @ levels
    # The variance of L's eigenvalues comes from uneven degrees, and from its other entries.
    off_diagonal = 2 * (shares @ shares) * determined.mean()
    information = (determined @ (in_l - usual) ** 2 + off_diagonal) / (2 * left.alpha**2)
    return (on_gaps - usual * on_levels) / 2, information


def _order_left_over(left: RowResiduals) -> float:
    """Near the second peak: would ranking the residuals explain more of them than chance does?"""
    forces = left.alpha * left.levels  # at the mode, the residuals' net pull on each item
    explained = left.beta * forces @ left.solve_levels(forces)
    by_chance = max(len(left.levels) - 1 - left.alpha * left.usual_squares, 1.0)
    return gain_from((explained - by_chance) / 2, by_chance / 2)


def _trend_along_the_schedule(left: RowResiduals) -> float:
    """On a short ladder nearly all that results show is one slow rise from end to end, which is
    L's softest mode. The term's springs spread their variance over all modes, and so understate it.
    """
    n_items = len(left.levels)
    if n_items > DENSE_LIMIT:
        return 0.0
    mode = np.random.default_rng(0).normal(size=n_items)  # which owes nothing to the results
    for _ in range(_INVERSE_ITERATIONS):
        forces = mode / np.linalg.norm(mode)
        mode = left.solve_levels(forces)
    square = left.beta * (left.alpha * left.levels @ mode) ** 2 / (forces @ mode)  # χ², by chance
    return (square - 1 - math.log(square)) / 2 if square > 1 else 0.0
