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

from srbayes.core._metrics import log_sigmoid
from srbayes.inference.engine._likelihood import Expansion, Likelihood
from srbayes.utils._runtime import kernel, library

# An even game has an information of 1/4 about its log-odds. With this β it therefore has a
# stiffness of 1, as a spring does, and α means the same in both models.
LOGISTIC_BETA = 0.25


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


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class BradleyTerry(Likelihood):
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
        weights = self.weights / LOGISTIC_BETA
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
