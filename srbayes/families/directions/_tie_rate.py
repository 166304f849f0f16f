"""The family of `ties ~ ...`: a logistic regression of ties, around the forecast without it.

    logit P(tie) = logit(the chance of a tie from the gap alone) + shift

With Davidson's ties the shift is an addition to log ν. Each game's gap is the one that the fit
would have had without that game, since a tie pulls its own gap towards zero.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np
from scipy.special import logit

from srbayes.families.base._family import BaseFamily
from srbayes.families.directions._likelihood import logistic
from srbayes.inference.engine._likelihood import Expansion, Likelihood
from srbayes.inference.link._left_out_votes import each_vote
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._model import Model
from srbayes.linalg._network import Network
from srbayes.predictive._ties import mean_tie_chance
from srbayes.terms._effects import TIES

TIE_UNITS = {TIES: 4.0}  # in log-odds: some judges never call a tie, and some always do
_LEAST_CHANCE = 1e-12


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class TieOrNot(Likelihood):
    """The Bernoulli likelihood of a tie, with an offset in its log-odds."""

    weights: Any
    signs: Any  # +1 for a tie, and −1 for a win
    offsets: Any

    is_elementwise = is_log_concave = True

    def expand(self, predictors: Any, own: Any) -> Expansion:
        seen, other, log_seen = logistic(self.signs * (self.offsets + predictors))
        weights = self.weights
        return Expansion(weights * log_seen, weights * self.signs * other, weights * seen * other)


class TieRate(BaseFamily):
    """Whether each game is a tie, given a fit's gaps, their `slope` in log-odds, and its log ν."""

    name = TIES

    def __init__(self, fit: Fit, slope: float, log_ties: float) -> None:
        self._fit, self._slope, self._log_ties = fit, slope, log_ties

    @cached_property
    def _offsets(self) -> np.ndarray:
        fit = self._fit
        votes = each_vote(fit.model, fit.hyperparameters, fit.posterior, fit.beta)
        slopes = self._slope * (1.0 if fit.model.reliabilities is None else fit.model.reliabilities)
        sds = np.abs(slopes) * np.sqrt(np.maximum(votes.variances, 0))
        chances = mean_tie_chance(slopes * votes.gaps, sds, self._log_ties)
        return logit(np.clip(chances, _LEAST_CHANCE, 1 - _LEAST_CHANCE))

    def likelihood(self, model: Model, network: Network | None) -> Likelihood:
        signs = np.where(model.rows.lengths == 0, 1.0, -1.0)
        return TieOrNot(*map(model.sender(network), (model.rows.weights, signs, self._offsets)))
