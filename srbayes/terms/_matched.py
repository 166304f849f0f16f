"""Matched opponents: items that met are probably close, so every meeting is a slack spring.

Where equals meet equals, results look like coin flips. With α alone the evidence then concludes
that all scores are equal, and the order is lost. A prior precision of αI + γL lets neighbours be
close while the whole ladder is long.

The items' scale becomes the total stiffness on a typical level, α + γ·(mean degree), and this
term's scale is the odds that go to the slack springs. The prior on the total then keeps γ from
running away on pure noise, and still lets α be tiny on a long ladder.
"""

import math
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from srbayes._runtime import padded
from srbayes.linalg._network import DENSE_LIMIT
from srbayes.linalg._system import Prior
from srbayes.terms._term import AddSprings, Promise, Residuals, Scale, Scales, Term, gain_from

_SHRUNK = 0.25  # α over the mean degree; under this, too little is shrunk away for the order to go
_INVERSE_ITERATIONS = 5  # on a ladder each cuts the next softest mode to a quarter


class Matched(Term):
    name = "matched"
    scales = (Scale("matched_odds", 0.0, 4.0),)  # wide: a ladder of 5,000 needs log-odds of 14
    absent: ClassVar[Scales] = {"matched_odds": -60.0}

    def __init__(self, weights: np.ndarray, n_items: int, fixed_alpha: bool) -> None:
        self._weights, self.fixed_alpha = weights, fixed_alpha
        self.mean_degree = 2 * float(weights.sum()) / n_items

    def springs(self, length: int) -> AddSprings:
        return Partial(_add_slack, padded(self._weights / self.mean_degree), self.fixed_alpha)

    def spread(self, at: Scales) -> float:
        """1/√γ: the sd of the gap that one slack spring allows."""
        log_total = at["alpha"]
        if not self.fixed_alpha:
            log_total -= np.logaddexp(0, at["matched_odds"])
        return math.exp(-(log_total + at["matched_odds"]) / 2) * math.sqrt(self.mean_degree)

    def promises(self, left: Residuals) -> list[Promise]:
        """The evidence has two peaks: near the fit without this term, and where α is small."""
        far = {"matched_odds": 6.0, "alpha": math.log(self.mean_degree)}
        return [
            Promise(_close_meetings(left), {"matched_odds": 0.0}),
            Promise(_order_left_over(left), far, _trend_along_the_schedule(left)),
        ]


def share_out(total: Array, log_odds: Array, fixed_alpha: Array | bool) -> tuple[Array, Array]:
    """α, and γ times the mean degree."""
    alpha = jnp.where(fixed_alpha, total, total * jax.nn.sigmoid(-log_odds))
    return alpha, alpha * jnp.exp(log_odds)


def _add_slack(shares: Array, fixed_alpha: Array, prior: Prior, at: Scales) -> Prior:
    alpha, slack = share_out(prior.alpha, at["matched_odds"], fixed_alpha)
    return prior._replace(alpha=alpha, slack=slack * shares)


def _close_meetings(left: Residuals) -> float:
    """Near the first peak: are items that met closer than in simulated data?"""
    first, second, n_items = left.games.first, left.games.second, len(left.levels)
    degrees = np.bincount(first, left.weights, n_items) + np.bincount(second, left.weights, n_items)
    held = degrees * left.stiffness.sum() / left.weights.sum()
    determined = (held / (held + left.alpha)) ** 2
    usual = np.average(degrees, weights=determined)  # this much of γL could be had from α

    assert left.expected.slack is not None
    gaps = left.levels[first] - left.levels[second]
    on_gaps = left.weights @ (left.expected.slack[: len(gaps)] - left.beta * gaps**2)
    on_levels = left.expected.alpha - left.beta * left.levels @ left.levels
    # The variance of L's eigenvalues comes from uneven degrees, and from its other entries.
    off_diagonal = 2 * (left.weights @ left.weights) * determined.mean()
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
    is_shrunk = left.alpha > _SHRUNK * 2 * left.stiffness.sum() / n_items
    if n_items > DENSE_LIMIT or not is_shrunk:
        return 0.0
    mode = np.random.default_rng(0).normal(size=n_items)  # which owes nothing to the results
    for _ in range(_INVERSE_ITERATIONS):
        forces = mode / np.linalg.norm(mode)
        mode = left.relax(forces)
    square = left.beta * (left.alpha * left.levels @ mode) ** 2 / (forces @ mode)  # χ², by chance
    return (square - 1 - math.log(square)) / 2 if square > 1 else 0.0
