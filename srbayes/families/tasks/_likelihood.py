"""Repeated attempts at a task: a binomial whose log-odds have a normal random effect.

For k passes in n attempts at the gap η, the marginal likelihood is

    ∫ p^k (1 − p)^(n − k) φ(z) dz,  where  logit p = η + σz.

It is log-concave in η. The integral is a trapezoid rule on one grid of z, so the slope and the
curvature are the exact derivatives of the value. Laplace's method over the random effects would be
quicker, but with a few attempts in each cell it underestimates σ.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from srbayes.families.directions._likelihood import LOGISTIC_BETA, BradleyTerry
from srbayes.inference.engine._likelihood import Expansion, Likelihood
from srbayes.linalg._system import STATIC
from srbayes.utils._runtime import library, row_kernel

# A cell with more attempts is scaled down to this many, which bounds the size of the grid.
_MOST_ATTEMPTS = 256
_REACH = 6.0  # of the grid, in sds of the random effect
_BATCH = 1024  # rows whose grids are held at once


def capped(passes: np.ndarray, attempts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return passes and attempts at the same rates, with at most `_MOST_ATTEMPTS` in a cell."""
    scale = _MOST_ATTEMPTS / np.maximum(attempts, _MOST_ATTEMPTS)
    return scale * passes, scale * attempts


def grid_size(sd: float, attempts: float) -> int:
    """Return enough nodes to be one posterior sd of z apart, rounded up so fits share code."""
    narrowest = (1 + sd**2 * min(attempts, _MOST_ATTEMPTS) / 4) ** -0.5
    return 16 * math.ceil(2 * _REACH / narrowest / 16)


def luck_posterior(gaps: Any, sd: Any, passes: Any, attempts: Any, size: int) -> tuple[Any, ...]:
    """Return each cell's log marginal likelihood, and the posterior of its luck on the grid.

    The posterior is two arrays, with the nodes on a last axis: each node's weight, and the chance
    of a pass there. The arguments may be NumPy or JAX arrays.
    """
    xp, nodes = library(gaps, sd), np.linspace(-_REACH, _REACH, size)
    log_prior = -(nodes**2) / 2 - np.log(np.exp(-(nodes**2) / 2).sum())
    logits = gaps[..., None] + sd * nodes
    log_fails = -xp.logaddexp(0, logits)
    logs = passes[..., None] * logits + attempts[..., None] * log_fails + log_prior
    highest = logs.max(axis=-1, keepdims=True)
    if xp is jnp:
        highest = jax.lax.stop_gradient(highest)
    masses = xp.exp(logs - highest)
    total = masses.sum(axis=-1, keepdims=True)
    return (highest + xp.log(total))[..., 0], masses / total, xp.exp(logits + log_fails)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Discounted(Likelihood):
    """The Bradley–Terry likelihood, in which a repeated attempt has less than full weight."""

    weights: Any
    discounts: Any
    reliabilities: Any

    is_elementwise = is_log_concave = True

    def expand(self, predictors: Any, own: Any) -> Expansion:
        plain = BradleyTerry(self.weights * self.discounts, 1.0, self.reliabilities, has_ties=False)
        return plain.expand(predictors, own)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Attempts(Likelihood):
    """The marginal likelihood of each cell's attempts, with its luck integrated out.

    A cell has a row for its passes and one for its fails, which share its log-likelihood. Each row
    is seen from its winner, and the task's discrimination multiplies the gap.
    """

    weights: Any
    shares: Any  # of the cell's log-likelihood, for each unit of weight
    wins: Any  # of the row's winner in the cell
    attempts: Any
    reliabilities: Any
    log_sd: Any
    size: int = field(metadata=STATIC)  # of the grid

    def at(self, parameters: tuple[Any, ...]) -> Self:
        return replace(self, log_sd=parameters[0]) if parameters else self

    def _expand_one(self, row: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
        """Return one cell's log-likelihood, slope and curvature, by Louis's (1982) identities."""
        (gap, wins, attempts), sd = row, jnp.exp(self.log_sd)
        value, masses, chances = luck_posterior(gap, sd, wins, attempts, self.size)
        mean = masses @ chances
        variance = masses @ (chances - mean) ** 2
        curvature = attempts * (masses @ (chances * (1 - chances))) - attempts**2 * variance
        return value, wins - attempts * mean, jnp.maximum(curvature, 0)

    @row_kernel
    def expand(self, predictors: Any, own: Any) -> Expansion:
        reliability = 1.0 if self.reliabilities is None else self.reliabilities
        rows = reliability * predictors, self.wins, self.attempts
        one = jax.checkpoint(self._expand_one)  # or a gradient would keep every row's grid
        value, slope, curvature = jax.lax.map(one, rows, batch_size=_BATCH)
        weights = self.weights * self.shares / LOGISTIC_BETA
        return Expansion(
            weights * value, weights * reliability * slope, weights * reliability**2 * curvature
        )
