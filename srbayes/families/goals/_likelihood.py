"""Two Poisson counts are their total, which is Poisson, and its split, which is binomial.

The split depends only on the gap, which is the log of the ratio of the two rates.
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
    """A judge's reliability multiplies the gap."""

    weights: Any
    ours: Any  # the first side's count
    theirs: Any
    log_ways: Any  # the binomial coefficient
    reliabilities: Any

    def expand(self, predictors: Any, own: Any) -> Expansion:
        xp = library(predictors, self.weights)
        reliability = 1.0 if self.reliabilities is None else self.reliabilities
        gaps = reliability * predictors
        log_ours, log_theirs = -xp.logaddexp(0, -gaps), -xp.logaddexp(0, gaps)
        share, other = xp.exp(log_ours), xp.exp(log_theirs)
        return Expansion(
            value=self.weights * (self.log_ways + self.ours * log_ours + self.theirs * log_theirs),
            slope=self.weights * reliability * (self.ours * other - self.theirs * share),
            curvature=self.weights * reliability**2 * (self.ours + self.theirs) * share * other,
        )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Total(Likelihood):
    """The predictor multiplies the total that would otherwise be `expected`."""

    weights: Any
    totals: Any
    expected: Any

    def expand(self, predictors: Any, own: Any) -> Expansion:
        rates = self.weights * self.expected * library(predictors, self.weights).exp(predictors)
        counts = self.weights * self.totals
        return Expansion(counts * predictors - rates, counts - rates, rates)


def mismatch(gaps: np.ndarray) -> np.ndarray:
    """The log of the factor by which a gap raises the total."""
    return np.logaddexp(gaps / 2, -gaps / 2) - math.log(2)


def scores_of(model: Model) -> np.ndarray:
    """With a row for each of the model's, and a column for each side."""
    events = model.details.events(model.data)
    if events.totals is None:
        raise InputError("This fit is of goals, and the new results have no scores.")
    return (events.totals[:, None] + events.rows.lengths[:, None] * [1, -1]) / 2
