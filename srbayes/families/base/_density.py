"""The likelihood of any density p(y | η) of a game's outcome, with derivatives by autodiff.

A win or a loss uses its Fisher information as its curvature, which for Bradley–Terry is the true
one. Other outcomes use the true curvature, which is negative where the density is not log-concave.
Such a density is always fitted variationally, for its mode says little about the posterior around
it, and Laplace's approximation to the marginal likelihood can grow without bound.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array

from srbayes.inference.engine._likelihood import Expansion, Likelihood
from srbayes.linalg._system import STATIC
from srbayes.utils._runtime import row_kernel

# log p(outcomes | gaps, parameters), where the outcomes are one array or two. Any columns of the
# game that the density reads follow them.
LogDensity = Callable[..., Array]
# Fits start at gaps of 0, where autodiff gets a smooth function wrong if it is written with abs.
_OFF_ZERO = 1e-30
_LEAST_CHANCE = 1e-15  # of a loss, below which rounding has taken all of its digits


def with_slope(function: Callable[[Array], Array], gaps: Array) -> tuple[Array, Array]:
    """Return an elementwise function's values and derivatives, from one forward pass."""
    return jax.jvp(function, (gaps,), (jnp.ones_like(gaps),))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Density(Likelihood):
    """The likelihood of a `log_density` of the gap. A judge's reliability multiplies the gap."""

    weights: Any
    outcomes: tuple[Any, ...]  # of each row's first side
    usual: tuple[Any, ...]  # one possible outcome, for rows of padding
    reliabilities: Any
    is_first: Any  # if the rows are the sides of games: 1 for the first of each two
    beta: Any
    parameters: tuple[Any, ...]
    log_density: LogDensity = field(metadata=STATIC)
    is_log_concave: bool = field(metadata=STATIC)  # type: ignore[misc]
    shifts: dict[str, Any] = field(default_factory=dict)

    is_exact = False

    def at(self, parameters: tuple[Any, ...]) -> Self:
        return replace(self, parameters=parameters)

    def shifted(self, shifts: Mapping[str, Any]) -> Self:
        return replace(self, shifts={**self.shifts, **shifts})

    def _log_density(self, gaps: Array, outcomes: tuple[Any, ...]) -> Array:
        shifts = {"shifts": self.shifts} if self.shifts else {}
        return self.log_density(gaps, outcomes, self.parameters, **shifts)

    def _expand_one(self, gaps: Array, outcomes: tuple[Array, ...]) -> tuple[Array, Array, Array]:
        """Return each row's log density, slope and curvature, for a weight of 1."""

        def density(gaps: Array) -> Array:
            return self._log_density(gaps, outcomes)

        (value, slope), (_, second) = with_slope(lambda x: with_slope(density, x), gaps)  # type: ignore
        return value, slope, -second

    @row_kernel
    def expand(self, predictors: Any, own: Any) -> Expansion:
        gaps, weights = predictors, self.weights / self.beta
        if self.is_first is not None:
            gaps, weights = self.is_first * (gaps - jnp.roll(gaps, -1)), self.is_first * weights
        outcomes = tuple(
            jnp.where(weights > 0, seen, usual) if jnp.ndim(seen) else seen
            for seen, usual in zip(self.outcomes, self.usual, strict=True)
        )
        reliability = 1.0 if self.reliabilities is None else self.reliabilities

        gaps = reliability * gaps + _OFF_ZERO
        value, slope, curvature = self._expand_one(gaps, outcomes)
        slope = weights * reliability * slope
        if self.is_first is not None:
            slope = slope - jnp.roll(slope, 1)
        return Expansion(weights * value, slope, weights * reliability**2 * curvature)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class WinDensity(Density):
    """The likelihood of a function that gives only the chance p of a win.

    The outcome y is the first side's share of the win, so a tie counts half for each side. A row
    has the log-likelihood y·log p + (1 − y)·log(1 − p), and the Fisher information p′²/(p(1 − p)).
    """

    def _expand_one(self, gaps: Array, outcomes: tuple[Array, ...]) -> tuple[Array, Array, Array]:
        def log_win(gaps: Array) -> Array:
            return self._log_density(gaps, (jnp.ones(()), *outcomes[1:]))

        share, (value, slope) = outcomes[0], with_slope(log_win, gaps)
        loss = jnp.maximum(-jnp.expm1(value), _LEAST_CHANCE)
        slope_of_loss = -slope * (1 - loss) / loss
        information = -slope * slope_of_loss
        if not jnp.ndim(share) and self.is_first is None:  # every row is a win
            return value, slope, information
        value = share * value + (1 - share) * jnp.log(loss)
        return value, share * slope + (1 - share) * slope_of_loss, information
