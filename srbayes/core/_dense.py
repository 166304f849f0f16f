"""Exact algebra with K = L + αI, for networks small enough to hold as a matrix.

K is singular at α = 0, and nearly so when α is small, because each connected component can shift
freely. Stiffening exactly those shifts leaves every other direction as it was, so one Cholesky
factor serves all α. Callers then centre each component.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import cho_solve, solve_triangular
from jax.typing import ArrayLike


def shift_stiffness(degrees: Array, components: Array) -> Array:
    """Each component's least degree: at least half its softest mode, so conditioning is kept."""
    least = jnp.full_like(degrees, jnp.inf).at[components].min(degrees)[components]
    return lax.stop_gradient(jnp.where(least > 0, least, 1))


def shift_projector(components: Array, dtype: jnp.dtype) -> Array:
    """The matrix that replaces each score by its component's mean."""
    together = (components[:, None] == components[None, :]).astype(dtype)
    return together / together.sum(axis=1, keepdims=True)


@jax.jit
def factor(laplacian: Array, components: Array, alpha: ArrayLike) -> tuple[Array, Array]:
    """The lower Cholesky factor of stiffened K, and the least share of a diagonal entry left in
    its pivot. Precision lost is about eps / share; the share is NaN if the factorisation failed.
    """
    stiffness = shift_stiffness(jnp.diag(laplacian), components)[:, None]
    matrix = laplacian + stiffness * shift_projector(components, laplacian.dtype)
    matrix += alpha * jnp.eye(len(matrix), dtype=matrix.dtype)
    lower = jnp.linalg.cholesky(matrix)
    return lower, jnp.min(jnp.diag(lower) ** 2 / jnp.diag(matrix))


@jax.jit
def solve(lower: Array, rhs: Array) -> Array:
    """Solve stiffened K x = rhs, for a vector or for columns."""
    return cho_solve((lower, True), rhs)


def normal_columns(key: Array, draws: Array, size: int, dtype: jnp.dtype) -> Array:
    """Standard normals of shape (size, len(draws)). A column depends on its draw number alone,
    and so not on batching or on the number of devices.
    """
    key = jax.random.wrap_key_data(key, impl="threefry2x32")
    return jax.vmap(
        lambda draw: jax.random.normal(jax.random.fold_in(key, draw), (size,), dtype), out_axes=1
    )(draws)


@jax.jit
def covariance_root(lower: Array) -> Array:
    """R such that R·Rᵀ is the inverse of lower·lowerᵀ."""
    return solve_triangular(lower, jnp.eye(len(lower)), lower=True, trans="T")


@jax.jit
def sample(root: Array, key: Array, draws: Array) -> Array:
    """Columns with covariance R·Rᵀ. A product, unlike a triangular solve, shards over devices."""
    return root @ normal_columns(key, draws, len(root), jnp.dtype("float32")).astype(root.dtype)
