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
from srbayes.utils._runtime import require_memory

LOG_BETA_SD = 1.5  # log β ~ N(0, 1.5²): from nearly random to nearly no upsets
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
            pairs = locate(data.labels, unobserved.labels)[np.stack(unobserved.pair_counts[:2])]
            hidden = np.hstack([pairs, pairs[::-1]])
        return cls(matrix.row, matrix.col, matrix.data, data.tally.wins + data.tally.losses, hidden)

    @property
    def total_prior(self) -> tuple[float, float]:
        """The prior mean and sd of the log of the expected number of comparisons."""
        return math.log(10 * len(self.degrees)), 3.0

    def exposure(self, scores: Array, log_activity: Array, beta: Array) -> Array:
        """Return the sum of the rates of all observable ordered pairs, at c = 1."""
        activity = jnp.exp(log_activity)
        total = pair_sum(scores, activity, beta)
        if self.hidden.size:
            i, j = self.hidden
            total -= jnp.sum(activity[i] * activity[j] * kernel(scores[i] - scores[j], beta))
        return total

    def log_likelihood(
        self, scores: Array, log_activity: Array, beta: Array, density: Any, exposure: Array
    ) -> Array:
        """Return Σ wins·log rate − c·exposure − Σ log wins!, which needs only the non-zero wins."""
        residuals = scores[self.first] - scores[self.second] - 1
        log_rates = jnp.sum(self.wins) * jnp.log(density) + jnp.sum(self.degrees * log_activity)
        log_rates -= beta / 2 * jnp.sum(self.wins * residuals**2)
        return log_rates - density * exposure - jnp.sum(gammaln(self.wins + 1))

    @property
    def n_pairs(self) -> int:
        """The number of unordered pairs that could have met, and are not hidden."""
        n_items = len(self.degrees)
        return (n_items * (n_items - 1) - self.hidden.shape[1]) // 2

    def by_pair(self, scores: Array, log_activity: Array, beta: Array, density: Any) -> Array:
        """Return each observable pair's log-likelihood, in the order of `numpy.triu_indices`."""
        n_items = len(self.degrees)
        require_memory(6 * n_items**2, "The pointwise likelihood", "Use srbayes.compare.")
        wins, observable = np.zeros((n_items, n_items)), np.ones((n_items, n_items), bool)
        wins[self.first, self.second], observable[*self.hidden] = self.wins, False
        log_rates = jnp.log(density) + log_activity[:, None] + log_activity
        log_rates -= beta / 2 * (scores[:, None] - scores - 1) ** 2
        one_way = wins * log_rates - jnp.exp(log_rates) - gammaln(wins + 1)
        return (one_way + one_way.T)[np.triu(observable, 1)]
