"""Matched opponents: items that met are probably close, so every meeting is a slack spring.

Where equals meet equals, results look like coin flips. With α alone the evidence then concludes
that all scores are equal, and the order is lost. A prior precision of αI + γL lets neighbours be
close while the whole ladder is long. In this L a meeting has the weight 1/√(d_i·d_j), for degrees
d, so that every item is held about equally. With plain counts an item with one game is hardly held
at all, and one lucky win puts it at the top.

The items' scale becomes the total stiffness on a typical level, α + γ, and this
term's scale is the odds that go to the slack springs. The prior on the total then keeps γ from
running away on pure noise, and still lets α be tiny on a long ladder.
"""

import math
from functools import cached_property
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from srbayes._runtime import padded
from srbayes.linalg._network import DENSE_LIMIT
from srbayes.linalg._system import Prior
from srbayes.terms._loadings import Games
from srbayes.terms._term import AddSprings, Promise, Residuals, Scale, Scales, Term, gain_from

_SHRUNK = 0.25  # α over the mean degree; under this, too little is shrunk away for the order to go
# Where the order is safe, this term mostly stretches the scores. Taking it on a narrow margin would
# let two like data sets differ by more than their intervals, so it must gain this much more.
_COST = 7.0
_INVERSE_ITERATIONS = 5  # on a ladder each cuts the next softest mode to a quarter


class Matched(Term):
    name = "matched"
    scales = (Scale("matched_odds", 0.0, 4.0),)  # wide: a ladder of 5,000 needs log-odds of 14
    absent: ClassVar[Scales] = {"matched_odds": -60.0}

    def __init__(self, games: Games, weights: np.ndarray, n_items: int, fixed_alpha: bool) -> None:
        self._games, self._weights, self._n_items = games, weights, n_items
        self.fixed_alpha = fixed_alpha
        self.mean_degree = 2 * float(weights.sum()) / n_items

    @cached_property
    def shares(self) -> np.ndarray:
        """The rows' weights in L, which add up to about 1 for each item."""
        degrees = _degrees(self._games, self._weights, self._n_items)
        shares = self._weights / np.sqrt(degrees[self._games.first] * degrees[self._games.second])
        return shares * self._n_items / (2 * shares.sum())

    def springs(self, length: int) -> AddSprings:
        return Partial(_add_slack, padded(self.shares), self.fixed_alpha)

    def shrinkage(self, alpha: float, levels: np.ndarray, beta: float, at: Scales) -> float:
        """Slack springs can hold a network together with next to no α. That says nothing of an
        item that is not linked to it, which is taken to be as spread as those that are.
        """
        if self.fixed_alpha:
            return alpha
        return max(alpha, 1 / (beta * float(np.mean(levels**2)) + math.exp(-at["alpha"])))

    def spread(self, at: Scales) -> float:
        """How far a typical item's slack springs let it stray from its opponents."""
        log_total = at["alpha"]
        if not self.fixed_alpha:
            log_total -= np.logaddexp(0, at["matched_odds"])
        return math.exp(-(log_total + at["matched_odds"]) / 2)

    def promises(self, left: Residuals) -> list[Promise]:
        """The evidence has two peaks: near the fit without this term, and where α is small."""
        far = {"matched_odds": 6.0, "alpha": math.log(self.mean_degree)}
        support, cost = 0.0, _COST
        if left.alpha > _SHRUNK * 2 * left.stiffness.sum() / len(left.levels):
            support, cost = _trend_along_the_schedule(left), 0.0
        return [
            Promise(_close_meetings(left, self.shares), {"matched_odds": 0.0}, cost=cost),
            Promise(_order_left_over(left), far, support, cost),
        ]


def share_out(total: Array, log_odds: Array, fixed_alpha: Array | bool) -> tuple[Array, Array]:
    """α and γ."""
    alpha = jnp.where(fixed_alpha, total, total * jax.nn.sigmoid(-log_odds))
    return alpha, alpha * jnp.exp(log_odds)


def _add_slack(shares: Array, fixed_alpha: Array, prior: Prior, at: Scales) -> Prior:
    alpha, slack = share_out(prior.alpha, at["matched_odds"], fixed_alpha)
    return prior._replace(alpha=alpha, slack=slack * shares)


def _degrees(games: Games, weights: np.ndarray, n_items: int) -> np.ndarray:
    return np.bincount(games.first, weights, n_items) + np.bincount(games.second, weights, n_items)


def _close_meetings(left: Residuals, shares: np.ndarray) -> float:
    """Near the first peak: are items that met closer than in simulated data?"""
    first, second, n_items = left.games.first, left.games.second, len(left.levels)
    degrees, held = (_degrees(left.games, x, n_items) for x in (shares, left.stiffness))
    determined = (held / (held + left.alpha)) ** 2
    usual = np.average(degrees, weights=determined)  # this much of γL could be had from α

    assert left.expected.slack is not None
    gaps = left.levels[first] - left.levels[second]
    on_gaps = shares @ (left.expected.slack[: len(gaps)] - left.beta * gaps**2)
    on_levels = left.expected.alpha - left.beta * left.levels @ left.levels
    # The variance of L's eigenvalues comes from uneven degrees, and from its other entries.
    off_diagonal = 2 * (shares @ shares) * determined.mean()
    information = (determined @ (degrees - usual) ** 2 + off_diagonal) / (2 * left.alpha**2)
    return gain_from((on_gaps - usual * on_levels) / 2, information)


def _order_left_over(left: Residuals) -> float:
    """Near the second peak: would ranking the residuals explain more of them than chance does?"""
    forces = left.alpha * left.levels  # at the mode, the residuals' net pull on each item
    explained = left.beta * forces @ left.relax(forces)
    by_chance = max(len(left.levels) - 1 - left.alpha * float(left.expected.alpha), 1.0)
    return gain_from((explained - by_chance) / 2, by_chance / 2)


def _trend_along_the_schedule(left: Residuals) -> float:
    """On a short ladder nearly all that results show is one slow rise from end to end, which is
    L's softest mode. Slack springs spread their variance over all modes, and so understate it.
    """
    n_items = len(left.levels)
    if n_items > DENSE_LIMIT:
        return 0.0
    mode = np.random.default_rng(0).normal(size=n_items)  # which owes nothing to the results
    for _ in range(_INVERSE_ITERATIONS):
        forces = mode / np.linalg.norm(mode)
        mode = left.relax(forces)
    square = left.beta * (left.alpha * left.levels @ mode) ** 2 / (forces @ mode)  # χ², by chance
    return (square - 1 - math.log(square)) / 2 if square > 1 else 0.0
