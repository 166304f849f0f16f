"""Random right-hand sides z with covariance K, so that K⁻¹z is a draw from the posterior."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srbayes.linalg._iterative import Iteration
from srbayes.linalg._products import net_forces
from srbayes.linalg._solver import Factor, is_laid_out
from srbayes.linalg._system import System, link_net, prior_diagonal
from srbayes.utils._runtime import library

# Simulated unknowns in all. The hyperparameters' relative error is about √(2/this), or less.
_SIMULATED = 2**17
_MOST_SIMULATIONS = 128


def normal_columns(key: Array, draws: Array, size: int) -> Array:
    """Return standard normals of shape (size, len(draws)).

    A column depends on its draw number alone, and so not on batching or on the number of devices.
    """
    key = jax.random.wrap_key_data(key, impl="threefry2x32")

    def column(draw: Array) -> Array:
        return jax.random.normal(jax.random.fold_in(key, draw), (size,), jnp.float32)

    return jax.vmap(column, out_axes=1)(draws)


def _scrambled(words: Array) -> Array:
    """MurmurHash3's last step, after which every bit depends on every other."""
    words = (words ^ (words >> 16)) * np.uint32(0x85EBCA6B)
    words = (words ^ (words >> 13)) * np.uint32(0xC2B2AE35)
    return words ^ (words >> 16)


def signs(key: Array, draws: Array, springs: Array) -> Array:
    """Return a random ±1 for each numbered spring and draw, in shape (len(springs), len(draws)).

    Signs have the covariance of normals, and estimate sums of squares with less noise. They are
    hashed from those two numbers, so that both ends of a spring can work its sign out for
    themselves. JAX's generator would have to be stored for every row, and then gathered.
    """
    by_draw = _scrambled(draws.astype(jnp.uint32) ^ key[0])
    by_spring = _scrambled(springs.astype(jnp.uint32) ^ key[1])
    is_odd = _scrambled(by_spring[:, None] + by_draw[None]) >> 31
    return 1 - 2 * is_odd.astype(jnp.float32)


def _pulls(stiffness: Array, noise: Array) -> Array:
    return library(stiffness).sqrt(stiffness).astype(noise.dtype)[:, None] * noise


def _count_springs(system: System) -> int:
    design, stiffness, prior = system
    extra = [len(springs) for springs in (prior.links, design.meetings) if springs is not None]
    return design.size + len(stiffness) + sum(extra)


def _shake(system: System, noise: Array) -> tuple[Array, Array]:
    """Return forces with covariance Q, and forces with covariance XᵀCX.

    `noise` has a row of unit variance for each spring. Solving K against the sum of the two results
    gives a draw with covariance K⁻¹.
    """
    design, stiffness, prior = system

    def pulls(springs: Array, start: int) -> Array:
        return _pulls(springs, noise[start : start + len(springs)])

    on_prior = pulls(prior_diagonal(design, prior), 0)
    on_rows = design.net(pulls(stiffness, design.size))
    used = design.size + len(stiffness)
    if prior.links is not None:
        on_prior += link_net(design, pulls(prior.links, used))
        used += len(prior.links)
    if system.between is not None:
        on_prior += design.level_net(pulls(system.between, used))
    return on_prior, on_rows


def normal_forces(system: System, key: Array, draws: Array) -> tuple[Array, Array]:
    """Return Gaussian forces with covariances Q and XᵀCX, in float32, a column for each draw."""
    return _shake(system, normal_columns(key, draws, _count_springs(system)))


def sign_forces(
    system: System, factor: Factor | None, key: Any, draws: Any, dtype: jnp.dtype
) -> tuple[Array, Array]:
    """Return forces with covariances Q and XᵀCX from random signs, with a column for each draw.

    A `factor` that holds a layout gives the same forces as the rows do, more quickly.
    """
    design, _, prior = system
    if factor is None or not is_laid_out(system, factor):
        springs = library(system.stiffness).arange(_count_springs(system))
        return _shake(system, signs(key, draws, springs).astype(dtype))
    layout, inner = design.layout, factor.inner
    assert layout is not None and isinstance(inner, Iteration) and inner.slots is not None

    def force(rows: Array, stiffness: Array) -> Array:
        return _pulls(stiffness, signs(key, draws, design.size + rows).astype(dtype))

    noise = signs(key, draws, jnp.arange(design.size)).astype(dtype)
    on_rows = net_forces(layout, inner.slots, force, noise)
    return _pulls(prior_diagonal(design, prior), noise), on_rows


def count_simulations(size: int) -> int:
    """Return how many simulated data sets estimate a trace, for `size` unknowns."""
    return min(max(_SIMULATED // size, 1), _MOST_SIMULATIONS)
