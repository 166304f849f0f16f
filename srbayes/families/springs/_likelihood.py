"""Springs: a row's rest length is its gap plus Gaussian noise of variance 1/β."""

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
    """Of pairs. A judge's reliability r gives a row the stiffness |r| and the sign of r."""

    weights: Any
    lengths: Any
    reliabilities: Any
    freedom: Any  # the number of comparisons, less any scores that no prior holds

    is_quadratic = True

    def _as_judged(self) -> tuple[Any, Any]:
        """Each row's stiffness and rest length."""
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
    """Each side is tied to a free point of its contest, by a spring of stiffness 2. The point
    settles at the mean of what they ask for. Two sides, with lengths of ±½, give a pair's spring.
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
