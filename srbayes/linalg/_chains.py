"""Recurrences along an array, and the tridiagonal matrices that they solve.

A chain is a run of values that each depend on the one before: an item's deviations over time, or
the sides of a contest. A coefficient of 0 starts a new chain, so one array holds them all.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, custom_jvp, lax
from scipy.linalg import lapack

from srbayes.linalg._system import upright
from srbayes.utils._runtime import library

_Rule = Callable[[Array, Array, Array], Array]


def accumulate(values: Any, carried: Any, *, backwards: bool = False) -> Any:
    """Return x with x[i] = values[i] + carried[i]·x[i − 1], for a vector or columns.

    If `backwards`, x[i + 1] takes the place of x[i − 1]. The coefficient that would reach outside
    the array must be 0.
    """
    if library(values, carried) is np:
        return _accumulate_on_host(values, carried, backwards)
    # An accelerator would launch a kernel for every value of a loop that took them in turn.
    return lax.platform_dependent(
        values,
        carried.astype(values.dtype),
        cpu=partial(_accumulate_in_turn, backwards=backwards),
        default=partial(_accumulate_in_parallel, backwards=backwards),
    )


def _accumulate_on_host(values: np.ndarray, carried: np.ndarray, backwards: bool) -> np.ndarray:
    if not values.size:
        return values
    bands = np.ones((2, len(carried)), order="F")
    if backwards:
        bands[0] = -np.roll(carried, 1)
    else:
        bands[1] = -np.roll(carried, -1)
    columns = values.reshape(len(values), -1)
    solution, _ = lapack.dtbtrs(bands, columns, uplo="U" if backwards else "L", diag="U")
    return np.ascontiguousarray(solution).reshape(values.shape)


def _accumulate_in_turn(values: Array, carried: Array, backwards: bool) -> Array:
    def step(previous: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        value = row[0] + row[1] * previous
        return value, value

    return lax.scan(step, jnp.zeros_like(values[0]), (values, carried), reverse=backwards)[1]


def _accumulate_in_parallel(values: Array, carried: Array, backwards: bool) -> Array:
    none = jnp.zeros_like(carried)
    below, above = (none, -carried) if backwards else (-carried, none)
    columns = values.reshape(len(values), -1)
    return lax.linalg.tridiagonal_solve(below, none + 1, above, columns).reshape(values.shape)


def _in_turn(rule: _Rule, own: Array, links: Array) -> Array:
    def step(previous: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        value = rule(previous, *row)
        return value, value

    return lax.scan(step, own[0], (own, links))[1]


def _all_at_once(rule: _Rule, own: Array, links: Array) -> Array:
    """Run the recurrence in parallel passes, each of which fixes one more place in every chain."""

    def step(state: tuple[Array, Array]) -> tuple[Array, Array]:
        values = rule(jnp.roll(state[0], 1), own, links)
        return values, jnp.any(jnp.abs(values - state[0]) > 0)

    return lax.while_loop(lambda state: state[1], step, (own, jnp.array(True)))[0]


def _pivots(diagonal: Any, links: Any) -> Any:
    """Return D in the LDLᵀ factors of a tridiagonal matrix."""
    if library(diagonal, links) is np:
        return lapack.dpttrf(diagonal, -links[:-1])[0]
    return pivots_of(diagonal, links)


@custom_jvp
def pivots_of(diagonal: Array, links: Array) -> Array:
    """Compute `_pivots` in JAX, with a derivative that is one more recurrence."""

    def eliminate(pivot: Array, own: Array, link: Array) -> Array:
        return own - link**2 / pivot

    ways = {"cpu": partial(_in_turn, eliminate), "default": partial(_all_at_once, eliminate)}
    return lax.platform_dependent(diagonal, jnp.roll(links, 1), **ways)


@pivots_of.defjvp
def _change_in_pivots(at: tuple[Array, Array], changes: tuple[Array, Array]) -> tuple[Array, Array]:
    pivots = pivots_of(*at)
    ratios = jnp.roll(at[1] / pivots, 1)
    return pivots, accumulate(changes[0] - 2 * ratios * jnp.roll(changes[1], 1), ratios**2)


class Chain(NamedTuple):
    """A factored tridiagonal precision T, of springs from each unknown to zero and to the next."""

    links: Any  # minus the entries beside the diagonal; None if there are none
    pivots: Any

    @classmethod
    def of(cls, anchors: Any, links: Any) -> "Chain":
        if links is None:
            return cls(None, anchors)
        diagonal = anchors + links + library(links).roll(links, 1)
        return cls(links, _pivots(diagonal, links))

    def covariances(self) -> tuple[Any, Any]:
        """Return the diagonal of T⁻¹, and the entries just above it."""
        xp = library(self.pivots)
        if self.links is None:
            return 1 / self.pivots, xp.zeros_like(self.pivots)
        ratios = self.links / self.pivots
        variances = accumulate(1 / self.pivots, ratios**2, backwards=True)
        return variances, ratios * xp.roll(variances, -1)

    def solve(self, rhs: Any) -> Any:
        if self.links is None:
            return rhs / upright(self.pivots, rhs)
        ratios = self.links / self.pivots
        if library(ratios, rhs) is np and rhs.size:
            return np.ascontiguousarray(lapack.dpttrs(self.pivots, -ratios[:-1], rhs)[0])
        down = accumulate(rhs, library(ratios).roll(ratios, 1))
        return accumulate(down / upright(self.pivots, rhs), ratios, backwards=True)
