"""Matched opponents: items that met are probably close, so the prior ties them by a weak spring.

Where equals meet equals, results look like coin flips. With α alone the evidence then concludes
that all scores are equal, and the order is lost. A prior precision of αI + γL lets neighbours be
close while the whole ladder is long. In this L a meeting has the weight 1/√(d_i·d_j), for degrees
d, so that every item is held about equally. With plain counts an item with one game is hardly held
at all, and one lucky win puts it at the top.

The items' scale becomes the total stiffness on a typical level, α + γ, and this term's scale is
the odds γ/α. The prior on the total then keeps γ from running away on pure noise, and still lets α
be tiny on a long ladder.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from srbayes.linalg._network import DENSE_LIMIT
from srbayes.linalg._system import PriorPrecision
from srbayes.terms._formula import Piece
from srbayes.terms._names import ROLE, Names
from srbayes.terms._score_tests import Relax, Residuals, ScoreTest, gain_from
from srbayes.terms._term import Hyperparameter, Hyperparameters, Term, TermContext, require_pairs
from srbayes.utils._long_arrays import add_up, on_best_device
from srbayes.utils._runtime import library

MATCHED = "matched"
_SHRUNK = 0.25  # α over the mean degree; under this, too little is shrunk away for the order to go
# Where the order is safe, this term mostly stretches the scores. Taking it on a narrow margin would
# let two like data sets differ by more than their intervals, so it must gain this much more.
_COST = 7.0
_SAME_ORDER = 0.97  # the correlation of the levels with and without the term
_INVERSE_ITERATIONS = 5  # on a ladder each cuts the next softest mode to a quarter


class Matched(Term, kind=MATCHED):
    name, order, fields, piece = MATCHED, 2, ("is_optional", "fixed_alpha"), "matched(item)"
    hyperparameters = (
        Hyperparameter("matched_odds", 0.0, 4.0),
    )  # wide: a ladder of 5,000 needs log-odds of 14
    is_score_tested, meaning = True, "matched opponents"

    def __init__(self, is_optional: bool = False, fixed_alpha: bool = False) -> None:
        self.is_optional, self.fixed_alpha = is_optional, fixed_alpha

    @classmethod
    def parse(cls, piece: Piece, names: Names) -> Term | None:
        if piece.calls(MATCHED) and list(map(names.kind, piece.words)) != [ROLE]:
            piece.refuse("Only matched(item) has a meaning.")
        return cls() if piece.calls(MATCHED) else None

    def _prepare(self, context: TermContext) -> None:
        remedy = "For leagues of like strength, add terms.Clusters."
        require_pairs(context, "matched=True, or matched(item),", remedy)
        self._games, self._weights = context.games, context.weights
        self._degrees = context.data.tally.degrees

    @cached_property
    def meetings(self) -> np.ndarray:  # type: ignore[override]
        """The rows' weights in L, which add up to about 1 for each item."""
        return _shares(np, self._games.first, self._games.second, self._weights, self._degrees)

    def add_precision(
        self, prior: PriorPrecision, at: Hyperparameters, length: int
    ) -> PriorPrecision:
        odds = library(at["matched_odds"]).exp(at["matched_odds"])
        alpha = prior.alpha if self.fixed_alpha else prior.alpha / (1 + odds)
        return prior._replace(alpha=alpha, gamma=alpha * odds)

    def shrinkage(
        self, alpha: float, levels: np.ndarray, beta: float, at: Hyperparameters
    ) -> float:
        """Its springs can hold a network together with next to no α. That says nothing of an
        item that is not linked to it, which is taken to be as spread as those that are.
        """
        if self.fixed_alpha:
            return alpha
        return max(alpha, 1 / (beta * float(np.mean(levels**2)) + math.exp(-at["alpha"])))

    def spreads(self, at: Hyperparameters) -> dict[str, float]:
        """How far a typical item's springs let it stray from its opponents."""
        log_total = at["alpha"]
        if not self.fixed_alpha:
            log_total -= np.logaddexp(0, at["matched_odds"])
        return {self.name: math.exp(-(log_total + at["matched_odds"]) / 2)}

    def matters(self, without: np.ndarray, levels: np.ndarray) -> bool:
        """It is there to restore an order. If it would only stretch one, opponents were close
        because they were picked from the results so far, and those must not count twice.
        """
        agreement = without @ levels
        return bool(agreement <= _SAME_ORDER * np.linalg.norm(without) * np.linalg.norm(levels))

    def score_tests(self, left: Residuals, relax: Relax) -> list[ScoreTest]:
        """The evidence has two peaks: near the fit without this term, and where α is small."""
        far = {"matched_odds": 6.0, "alpha": math.log(self._degrees.mean())}
        support, cost = 0.0, _COST
        if left.alpha > _SHRUNK * left.held.mean():
            support, cost = _trend_along_the_schedule(left, relax), 0.0
        arrays = left._replace(usual_gaps=None)  # type: ignore[arg-type]
        near = gain_from(*_close_meetings(arrays, left.usual_gaps(), self._degrees))
        return [
            ScoreTest(near, {"matched_odds": 0.0}, cost=cost),
            ScoreTest(_order_left_over(left, relax), far, support, cost),
        ]


def _shares(xp: Any, first: Any, second: Any, weights: Any, degrees: Any) -> Any:
    thinning = 1 / xp.sqrt(xp.where(degrees > 0, degrees, 1))
    shares = weights * _at(xp, thinning, first) * _at(xp, thinning, second)
    return shares * (len(degrees) / (2 * shares.sum()))


def _at(xp: Any, values: Any, items: Any) -> Any:
    """A row of padding may name a level of padding. Its weight is zero, so any value will do."""
    return xp.take(values, items, mode="clip")


@on_best_device
def _close_meetings(
    xp: Any, left: Residuals, usual_gaps: Any, degrees: np.ndarray
) -> tuple[Any, Any]:
    """Near the first peak: are items that met closer than in simulated data? Gives the evidence's
    slope, and its information.
    """
    first, second, levels, n_items = left.first, left.second, left.levels, len(left.levels)
    shares = _shares(xp, first, second, left.weights, degrees)
    in_l = add_up(xp, first, shares, n_items) + add_up(xp, second, shares, n_items)
    determined = (left.held / (left.held + left.alpha)) ** 2
    usual = xp.average(in_l, weights=determined)  # this much of γL could be had from α

    squares = (_at(xp, levels, first) - _at(xp, levels, second)) ** 2
    on_gaps = shares @ usual_gaps - left.beta * (shares @ squares)
    on_levels = left.usual_squares - left.beta * levels @ levels
    # The variance of L's eigenvalues comes from uneven degrees, and from its other entries.
    off_diagonal = 2 * (shares @ shares) * determined.mean()
    information = (determined @ (in_l - usual) ** 2 + off_diagonal) / (2 * left.alpha**2)
    return (on_gaps - usual * on_levels) / 2, information


def _order_left_over(left: Residuals, relax: Relax) -> float:
    """Near the second peak: would ranking the residuals explain more of them than chance does?"""
    forces = left.alpha * left.levels  # at the mode, the residuals' net pull on each item
    explained = left.beta * forces @ relax(forces)
    by_chance = max(len(left.levels) - 1 - left.alpha * left.usual_squares, 1.0)
    return gain_from((explained - by_chance) / 2, by_chance / 2)


def _trend_along_the_schedule(left: Residuals, relax: Relax) -> float:
    """On a short ladder nearly all that results show is one slow rise from end to end, which is
    L's softest mode. The term's springs spread their variance over all modes, and so understate it.
    """
    n_items = len(left.levels)
    if n_items > DENSE_LIMIT:
        return 0.0
    mode = np.random.default_rng(0).normal(size=n_items)  # which owes nothing to the results
    for _ in range(_INVERSE_ITERATIONS):
        forces = mode / np.linalg.norm(mode)
        mode = relax(forces)
    square = left.beta * (left.alpha * left.levels @ mode) ** 2 / (forces @ mode)  # χ², by chance
    return (square - 1 - math.log(square)) / 2 if square > 1 else 0.0
