"""Directions: win, tie and loss are in the ratio e^(gap/2) : ν : e^(−gap/2) (Davidson, 1970).

Given a winner, that is Bradley–Terry, whatever ν is: the gap is the log-odds of a win.
"""

from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.nn import sigmoid
from scipy.special import expit

from srbayes._runtime import kernel, library
from srbayes.likelihoods import Expansion, Likelihood

# An even game has an information of 1/4 about its log-odds. With this β it therefore has a
# stiffness of 1, as a spring does, and α means the same in both models.
BETA = 0.25
# Default priors are stated in units of 1/√β.
LOG_TIES_SD = 2.0 * BETA**0.5  # log ν ~ N(0, 2²): from a few ties in a hundred to nearly all
SCALE_PRIOR = 2.0  # the prior sd of the scores ~ HalfNormal(2), in the Poisson model too


def log_alpha_prior(log_alpha: Any) -> Any:
    """The log density of log α, up to a constant."""
    return -(log_alpha + library(log_alpha).exp(-log_alpha) / SCALE_PRIOR**2) / 2


@jax.custom_jvp
def log_sigmoid(logits: Array) -> Array:
    """As in `jax.nn`, with a derivative that needs no logarithm, and so is much quicker."""
    return jax.nn.log_sigmoid(logits)


log_sigmoid.defjvps(lambda change, _, logits: change * sigmoid(-logits))


def _logistic(logits: Any) -> tuple[Any, Any, Any]:
    """The chance for, the chance against, and the log of the first."""
    if library(logits) is np:
        return expit(logits), expit(-logits), np.minimum(logits, 0) - np.log1p(np.exp(-abs(logits)))
    return sigmoid(logits), sigmoid(-logits), log_sigmoid(logits)


def expand_one(gaps: Any, log_ties: Any, won: Any) -> Expansion:
    """Of one comparison, as sums of probabilities, which do not cancel however lopsided it is."""
    win, loss, log_win = _logistic(gaps)
    if log_ties is None:
        return Expansion(log_win, loss, win * loss)

    log_odds_of_tie = log_ties - gaps / 2 + log_win
    decided, tie, log_decided = _logistic(-log_odds_of_tie)
    win, loss, where = decided * win, decided * loss, library(log_odds_of_tie, won).where
    return Expansion(
        value=where(won > 0, log_win, log_odds_of_tie) + log_decided,
        slope=where(won > 0, tie / 2 + loss, (loss - win) / 2),
        curvature=win * loss + tie * decided / 4,
        own_slope=where(won > 0, -tie, decided),
        own_curvature=tie * decided,
        cross_curvature=tie * (loss - win) / 2,
    )


def tie_log_odds(logits: Any, log_ties: Any) -> Any:
    """Of a tie against a win or a loss, given the log-odds of a win against a loss. For NumPy."""
    return log_ties - np.logaddexp(logits / 2, -logits / 2)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Directions(Likelihood):
    """Of pairs. A judge's reliability multiplies the gap, and the own effect is log ν."""

    weights: Any
    lengths: Any  # 1 for a win, and 0 for a tie
    reliabilities: Any
    has_ties: bool = field(metadata={"static": True})

    def _expand_one(self, predictors: Array, log_ties: Array | None) -> Expansion:
        """The log-likelihood itself, with a weight and a reliability of 1."""
        return expand_one(predictors, log_ties, self.lengths)

    @kernel
    def expand(self, predictors: Any, log_ties: Any) -> Expansion:
        reliability = 1.0 if self.reliabilities is None else self.reliabilities
        one = self._expand_one(reliability * predictors, log_ties if self.has_ties else None)
        weights = self.weights / BETA
        expansion = Expansion(
            value=weights * one.value,
            slope=weights * reliability * one.slope,
            curvature=weights * reliability**2 * one.curvature,
            leads=one.leads,
        )
        if not self.has_ties:
            return expansion
        return expansion._replace(
            own_slope=weights * one.own_slope,
            own_curvature=weights * one.own_curvature,
            cross_curvature=weights * reliability * one.cross_curvature,
        )
