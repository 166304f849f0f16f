"""The Bradley–Terry likelihood with ties (Davidson, 1970). For a game with the gap η:

    P(win) : P(tie) : P(loss) = e^(η/2) : ν : e^(−η/2)

Given that there is a winner, η is the log-odds of a win whatever the tie parameter ν is.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import jax
import numpy as np
from jax import Array
from jax.nn import sigmoid

from srbayes.core._metrics import log_sigmoid
from srbayes.inference.engine._likelihood import Expansion, Likelihood
from srbayes.terms._effects import TIES
from srbayes.utils._runtime import kernel, library

# An even game has an information of 1/4 about its log-odds. With this β it therefore has a
# curvature of 1, as it does under springs, and α means the same in both models.
LOGISTIC_BETA = 0.25


def logistic(logits: Any) -> tuple[Any, Any, Any]:
    """Return σ(x), σ(−x) and log σ(x), where σ is the logistic function."""
    if library(logits) is not np:
        return sigmoid(logits), sigmoid(-logits), log_sigmoid(logits)
    below = np.minimum(logits, 0)
    win, loss = np.exp(below), np.exp(below - logits)  # the larger is 1, so neither overflows
    total = win + loss
    return win / total, loss / total, below - np.log1p(win * loss)


def expand_one(gaps: Any, log_ties: Any, won: Any) -> Expansion:
    """Return one comparison's log-likelihood, with its derivatives in the gap and in log ν.

    `won` is 1 for a win and 0 for a tie, and `log_ties` is None if the model has no ties. The
    derivatives are written as sums of probabilities, so they stay accurate in a lopsided game.
    """
    win, loss, log_win = logistic(gaps)
    if log_ties is None:
        return Expansion(log_win, loss, win * loss)

    log_odds_of_tie = log_ties - gaps / 2 + log_win
    decided, tie, log_decided = logistic(-log_odds_of_tie)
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
    """The likelihood of games between two sides, with a value in each array for each row.

    A judge's reliability multiplies the gap. The family's own effect, which is in no gap, is log ν.
    """

    weights: Any
    lengths: Any  # 1 for a win, and 0 for a tie
    reliabilities: Any
    has_ties: bool = field(metadata={"static": True})
    tie_shifts: Any = field(default=None, kw_only=True)  # additions to log ν

    is_elementwise = is_log_concave = True

    def shifted(self, shifts: Mapping[str, Any]) -> Self:
        return replace(self, tie_shifts=shifts.get(TIES, self.tie_shifts))

    def _expand_one(self, predictors: Array, log_ties: Array | None) -> Expansion:
        """Return each row's log-likelihood and derivatives, at a weight and reliability of 1."""
        return expand_one(predictors, log_ties, self.lengths)

    @kernel
    def expand(self, predictors: Any, log_ties: Any) -> Expansion:
        reliability = 1.0 if self.reliabilities is None else self.reliabilities
        log_ties = log_ties if self.tie_shifts is None else log_ties + self.tie_shifts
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
