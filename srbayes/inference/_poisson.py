"""The Poisson model's likelihood and prior constants, shared by NUTS and the Laplace posterior."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import gammaln

from srbayes._errors import InputError
from srbayes.core._gauss import kernel, pair_sum
from srbayes.data._comparisons import Comparisons
from srbayes.data._labels import locate

LOG_BETA_SD = 1.5
ACTIVITY_PRIOR = 1.0  # τ ~ HalfNormal(1)


class Counts(NamedTuple):
    """The non-zero wins, and the ordered pairs whose wins are unknown."""

    first: np.ndarray
    second: np.ndarray
    wins: np.ndarray
    degrees: np.ndarray
    hidden: np.ndarray  # shape (2, n_hidden)

    @classmethod
    def of(cls, data: Comparisons, unobserved: Comparisons | None) -> "Counts":
        matrix = data.adjacency().tocoo()
        if not matrix.nnz:
            raise InputError("The Poisson model needs wins, and every comparison is a tie.")
        hidden = np.empty((2, 0), int)
        if unobserved is not None:
            pairs = locate(data.labels, unobserved.labels)[np.stack(unobserved._pairs[:2])]
            hidden = np.hstack([pairs, pairs[::-1]])
        return cls(matrix.row, matrix.col, matrix.data, np.add(*data._record()), hidden)

    @property
    def total_prior(self) -> tuple[float, float]:
        """The mean and sd of the log of the expected number of comparisons."""
        return math.log(10 * len(self.degrees)), 3.0

    def exposure(self, scores: Array, log_activity: Array, beta: Array) -> Array:
        """The sum of all observable rates, at c = 1."""
        activity = jnp.exp(log_activity)
        total = pair_sum(scores, activity, beta)
        if self.hidden.size:
            i, j = self.hidden
            total -= jnp.sum(activity[i] * activity[j] * kernel(scores[i] - scores[j], beta))
        return total

    def log_likelihood(
        self, scores: Array, log_activity: Array, beta: Array, density: Any, exposure: Array
    ) -> Array:
        stretch = scores[self.first] - scores[self.second] - 1
        log_rates = self.wins.sum() * jnp.log(density) + jnp.sum(self.degrees * log_activity)
        log_rates -= beta / 2 * jnp.sum(self.wins * stretch**2)
        return log_rates - density * exposure - gammaln(self.wins + 1).sum()
