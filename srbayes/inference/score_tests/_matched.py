"""Score tests of matched opponents, whose marginal likelihood has two local maxima.

The term gives the levels the prior precision αI + γL, where L is the Laplacian of the meetings.
"""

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
_INVERSE_ITERATIONS = 5  # on a ladder each cuts the next eigenvector's part to a quarter


def matched_tests(term: Matched, residuals: RowResiduals) -> list[ScoreTest]:
    """Return a test for each maximum: one near the fit without this term, and one at small α."""
    far = {"matched_odds": 6.0, "alpha": math.log(residuals.degrees.mean())}
    support, cost = 0.0, _COST
    if residuals.alpha > _SHRUNK * residuals.information.mean():
        support, cost = _trend_along_the_schedule(residuals), 0.0
    arrays = residuals._replace(usual_gaps=None, solve_levels=None, games=None)  # type: ignore[arg-type]
    near = gain_from(*_close_meetings(arrays, residuals.usual_gaps()))
    return [
        ScoreTest(near, {"matched_odds": 0.0}, cost=cost),
        ScoreTest(_order_left_over(residuals), far, support, cost),
    ]


@on_best_device
def _close_meetings(xp: Any, residuals: RowResiduals, usual_gaps: Any) -> tuple[Any, Any]:
    """Test the first maximum: are items that met closer than they would be in simulated data?

    Return the slope of the log marginal likelihood, and its Fisher information.
    """
    first, second, levels = residuals.first, residuals.second, residuals.levels
    n_items = len(levels)
    shares = meeting_weights(xp, first, second, residuals.weights, residuals.degrees)
    in_l = add_up(xp, first, shares, n_items) + add_up(xp, second, shares, n_items)
    determined = (residuals.information / (residuals.information + residuals.alpha)) ** 2
    usual = xp.average(in_l, weights=determined)  # this much of γL could be had from α

    squares = (at_items(xp, levels, first) - at_items(xp, levels, second)) ** 2
    on_gaps = shares @ usual_gaps - residuals.beta * (shares @ squares)
    on_levels = residuals.usual_squares - residuals.beta * levels @ levels
    # The variance of L's eigenvalues comes from uneven degrees, and from its other entries.
    off_diagonal = 2 * (shares @ shares) * determined.mean()
    information = (determined @ (in_l - usual) ** 2 + off_diagonal) / (2 * residuals.alpha**2)
    return (on_gaps - usual * on_levels) / 2, information


def _order_left_over(residuals: RowResiduals) -> float:
    """Return the gain at the second maximum: does ranking the residuals beat chance?"""
    # At the mode, each item's net residual balances the gradient of its prior.
    net_residuals = residuals.alpha * residuals.levels
    explained = residuals.beta * net_residuals @ residuals.solve_levels(net_residuals)
    by_chance = max(len(residuals.levels) - 1 - residuals.alpha * residuals.usual_squares, 1.0)
    return gain_from((explained - by_chance) / 2, by_chance / 2)


def _trend_along_the_schedule(residuals: RowResiduals) -> float:
    """Return the gain of one trend in the levels, along L's smallest nontrivial eigenvector.

    On a short ladder nearly all that results show is this one slow rise from end to end. The term's
    prior spreads its variance over all the eigenvectors, and so understates it.
    """
    n_items = len(residuals.levels)
    if n_items > DENSE_LIMIT:
        return 0.0
    vector = np.random.default_rng(0).normal(size=n_items)  # which owes nothing to the results
    for _ in range(_INVERSE_ITERATIONS):
        direction = vector / np.linalg.norm(vector)
        vector = residuals.solve_levels(direction)
    along = residuals.alpha * residuals.levels @ vector
    square = residuals.beta * along**2 / (direction @ vector)  # χ² under the null hypothesis
    return (square - 1 - math.log(square)) / 2 if square > 1 else 0.0
