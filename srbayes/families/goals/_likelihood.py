"""The likelihood of two Poisson counts y₁ and y₂, factored into their total n and its split.

    y₁ | n ~ Binomial(n, 1 / (1 + e^(−η)))
    n ~ Poisson(λ₁ + λ₂)

The split depends only on the gap, η = log(λ₁/λ₂).
"""

import math
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from srbayes._errors import InputError
from srbayes.inference.engine._likelihood import Expansion, Likelihood
from srbayes.inference.model._model import Model
from srbayes.utils._runtime import library


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Split(Likelihood):
    """The binomial likelihood of the split. A judge's reliability multiplies the gap."""

    weights: Any
    first: Any  # the first side's goals
    second: Any
    log_ways: Any  # the log of the binomial coefficient
    reliabilities: Any

    is_elementwise = is_log_concave = True

    def expand(self, predictors: Any, own: Any) -> Expansion:
        xp = library(predictors, self.weights)
        reliability = 1.0 if self.reliabilities is None else self.reliabilities
        gaps = reliability * predictors
        log_share, log_other = -xp.logaddexp(0, -gaps), -xp.logaddexp(0, gaps)
        share, other = xp.exp(log_share), xp.exp(log_other)
        return Expansion(
            value=self.weights * (self.log_ways + self.first * log_share + self.second * log_other),
            slope=self.weights * reliability * (self.first * other - self.second * share),
            curvature=self.weights * reliability**2 * (self.first + self.second) * share * other,
        )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Total(Likelihood):
    """The likelihood total ~ Poisson(expected·exp(predictor))."""

    weights: Any
    totals: Any
    expected: Any
    constants: Any  # total·log(expected) − log(total!)

    def expand(self, predictors: Any, own: Any) -> Expansion:
        rates = self.weights * self.expected * library(predictors, self.weights).exp(predictors)
        counts = self.weights * self.totals
        value = counts * predictors - rates + self.weights * self.constants
        return Expansion(value, counts - rates, rates)


def mismatch(gaps: np.ndarray) -> np.ndarray:
    """Return log cosh(gap/2), the log of the factor by which a gap raises the expected total."""
    return np.logaddexp(gaps / 2, -gaps / 2) - math.log(2)


def scores_of(model: Model) -> np.ndarray:
    """Return the two sides' goals in each of the model's rows, with shape (n_rows, 2)."""
    events = model.details.events(model.data)
    if events.totals is None:
        raise InputError("This fit is of goals, and the new results have no scores.")
    return (events.totals[:, None] + events.rows.lengths[:, None] * [1, -1]) / 2
