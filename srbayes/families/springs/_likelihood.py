"""The Gaussian likelihood of springs: a row's rest length y is its gap η plus noise.

    log p(y | η) = n/2 · log(β/2π) − β/2 · Σ w·(y − η)²

Here w is a row's weight, which is its spring's stiffness, and n is the number of comparisons.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import jax

from srbayes.core._hyperpriors import Profile, profile_beta
from srbayes.inference.engine._likelihood import Expansion, Likelihood
from srbayes.linalg._system import gather, scatter
from srbayes.utils._runtime import library


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PairSprings(Likelihood):
    """The likelihood of games between two sides.

    A judge's reliability r multiplies a row's stiffness by |r|, and its rest length by sign(r).
    """

    weights: Any
    lengths: Any
    reliabilities: Any
    freedom: Any  # degrees of freedom: the comparisons, less any scores that have no prior

    is_quadratic = True

    def _as_judged(self) -> tuple[Any, Any]:
        """Return each row's stiffness and rest length, after its judge's reliability."""
        if self.reliabilities is None:
            return self.weights, self.lengths
        signs = library(self.reliabilities).sign(self.reliabilities)
        return self.weights * abs(self.reliabilities), signs * self.lengths

    def expand(self, predictors: Any, own: Any) -> Expansion:
        stiffness, lengths = self._as_judged()
        stretch = lengths - predictors
        return Expansion(-stiffness * stretch**2 / 2, stiffness * stretch, stiffness)

    def with_more(self, count: float) -> Self:
        return replace(self, freedom=self.freedom + count)

    def profile(self, peak: Any, beta: float | None = None) -> Profile:
        return profile_beta(float(self.freedom), peak, beta)

    def log_probability(self, value: Any, beta: Any, share: Any = 1.0) -> Any:
        count = share * float(self.freedom)
        return count / 2 * library(beta).log(beta / (2 * math.pi)) + beta * value


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ContestSprings(PairSprings):
    """The likelihood of contests, each of which has a free intercept.

    Each side is tied to its contest's intercept by a spring of stiffness 2. The intercept is
    profiled out, which centres the residuals y − η within the contest. Two sides with the rest
    lengths ±½ then give the spring of a pair.
    """

    lasts: Any  # by side: the last side of its contest
    inverse_sizes: Any  # by side: 1 over the number of sides in its contest
    leads: Any  # by side: 1 over the number of sides from it to the last

    def expand(self, predictors: Any, own: Any) -> Expansion:
        stiffness, lengths = self._as_judged()
        stretch = lengths - predictors
        totals = scatter(library(stretch).zeros_like(stretch), self.lasts, stretch)
        stretch = stretch - self.inverse_sizes * gather(totals, self.lasts)
        curvature = 2 * stiffness * (1 - self.leads)
        return Expansion(-stiffness * stretch**2, 2 * stiffness * stretch, curvature)
