"""Springs: a row's rest length is its gap plus Gaussian noise of variance 1/β."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from srbayes.likelihoods import Expansion

# These keep α and β finite on tiny data, and on data with no upsets.
PSEUDO_COMPARISONS = 4.0  # each with a squared stretch of 1
LOG_ALPHA_MEAN = math.log(2.0)  # Colley's shrinkage
LOG_ALPHA_SD = 1.5


class Springs(NamedTuple):
    freedom: Any  # the number of comparisons, less any scores that no prior holds
    beta: Any = 1.0
    is_fixed: Any = False  # if not, `beta` is ignored and learnt

    @property
    def is_quadratic(self) -> bool:
        return True

    @property
    def has_ties(self) -> bool:
        return False

    def expand(self, gaps: Array, log_ties: Array, lengths: Array) -> Expansion:
        stretch, zero = lengths - gaps, jnp.zeros((), gaps.dtype)
        return Expansion(-(stretch**2) / 2, stretch, jnp.ones_like(zero), zero, zero, zero)

    def profile(self, peak: Array) -> tuple[Array, Array, Array]:
        count, misfit = self.freedom + PSEUDO_COMPARISONS, PSEUDO_COMPARISONS - 2 * peak
        return (
            jnp.where(self.is_fixed, self.beta, count / misfit),
            jnp.where(self.is_fixed, self.beta * peak, -count / 2 * jnp.log(misfit)),
            jnp.where(self.is_fixed, 0, 2 / count),
        )

    def log_hyperprior(self, log_alpha: Array) -> Array:
        return -(((log_alpha - LOG_ALPHA_MEAN) / LOG_ALPHA_SD) ** 2) / 2
