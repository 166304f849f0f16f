"""`matched(item)`: a prior under which items that met probably have close levels.

The term has no columns of its own. It changes the levels' prior precision from αI to

    Q = αI + γL

where L is a Laplacian of the graph of who met whom. That is a conditional autoregressive prior,
like `car()` in brms, and lme4 has no spelling for it.

Where equals meet equals, results look like coin flips. With α alone the marginal likelihood then
concludes that all scores are equal, and the order is lost. L lets neighbours be close while the
whole ladder is long. In it a meeting has the weight 1/√(d_i·d_j), for degrees d, so that every item
is shrunk about equally. With plain counts an item with one game is hardly shrunk at all, and one
lucky win puts it at the top.

The items' hyperparameter becomes the total precision of a typical level, α + γ, and this term's is
the odds γ/α. The prior on the total then keeps γ from running away on pure noise, and still lets α
be tiny on a long ladder.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from srbayes.linalg._system import PriorPrecision
from srbayes.terms._formula import Piece
from srbayes.terms._names import ROLE, Names
from srbayes.terms._term import Hyperparameter, Hyperparameters, Term, TermContext, require_pairs
from srbayes.utils._runtime import library

MATCHED = "matched"
_SAME_ORDER = 0.97  # the correlation of the levels with and without the term


class Matched(Term, kind=MATCHED):
    """The part γL of the levels' prior precision."""

    name, order, fields, piece = MATCHED, 2, ("is_optional", "fixed_alpha"), "matched(item)"
    # The prior is wide, because a ladder of 5,000 items needs log-odds of 14.
    hyperparameters = (Hyperparameter("matched_odds", 0.0, 4.0),)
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
        games = self._games
        return meeting_weights(np, games.first, games.second, self._weights, self._degrees)

    def add_precision(
        self, prior: PriorPrecision, at: Hyperparameters, length: int
    ) -> PriorPrecision:
        odds = library(at["matched_odds"]).exp(at["matched_odds"])
        alpha = prior.alpha if self.fixed_alpha else prior.alpha / (1 + odds)
        return prior._replace(alpha=alpha, gamma=alpha * odds)

    def shrinkage(
        self, alpha: float, levels: np.ndarray, beta: float, at: Hyperparameters
    ) -> float:
        """Return the prior precision of an unlinked item, taken to be as spread as the rest.

        γL can hold a network together with next to no α, so α alone says nothing about an item that
        is not linked to it.
        """
        if self.fixed_alpha:
            return alpha
        return max(alpha, 1 / (beta * float(np.mean(levels**2)) + math.exp(-at["alpha"])))

    def spreads(self, at: Hyperparameters) -> dict[str, float]:
        """Return 1/√γ, the prior sd of a typical item's level around its opponents'."""
        log_total = at["alpha"]
        if not self.fixed_alpha:
            log_total -= np.logaddexp(0, at["matched_odds"])
        return {self.name: math.exp(-(log_total + at["matched_odds"]) / 2)}

    def matters(self, without: np.ndarray, levels: np.ndarray) -> bool:
        """Tell whether the term changes the order of the levels, which is its purpose.

        If it would only stretch them, opponents were close because they were picked from the
        results so far, and those results must not count twice.
        """
        agreement = without @ levels
        return bool(agreement <= _SAME_ORDER * np.linalg.norm(without) * np.linalg.norm(levels))


def meeting_weights(xp: Any, first: Any, second: Any, weights: Any, degrees: Any) -> Any:
    """Return each row's weight in L, count/√(d_i·d_j), scaled to a mean of 1 for each item."""
    thinning = 1 / xp.sqrt(xp.where(degrees > 0, degrees, 1))
    shares = weights * at_items(xp, thinning, first) * at_items(xp, thinning, second)
    return shares * (len(degrees) / (2 * shares.sum()))


def at_items(xp: Any, values: Any, items: Any) -> Any:
    """Return `values[items]`, with positions that are out of range clipped.

    A row of padding may name a level of padding. Its weight is zero, so any value will do.
    """
    return xp.take(values, items, mode="clip")
