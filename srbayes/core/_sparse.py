"""Solves with K = L + αI for large networks, on a layout made for fast gathers.

Each item's neighbours are cut into chunks of `WIDTH`, and the gathers within a chunk are unrolled.
On a CPU that is several times faster than scattering over edges. Right-hand sides have shape
(n_padded, n_columns).
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import cho_solve
from jax.typing import ArrayLike

from srbayes.core._cg import conjugate_gradients
from srbayes.core._dense import normal_columns

WIDTH = 8
BLOCKS = 1024


class Layout(NamedTuple):
    """L, padded with springs of weight zero."""

    owners: Array  # (n_chunks,), ascending: the item that each chunk belongs to
    neighbours: Array  # (n_chunks, WIDTH)
    weights: Array  # (n_chunks, WIDTH); float32 when that is exact
    degrees: Array  # (n_padded,)


def _multiply(layout: Layout, diagonal: Array, x: Array) -> Array:
    """K·x, in the precision of `diagonal`. The cost is in gathering x, so a narrow x is quicker."""

    def gather(slot: int) -> Array:
        rows = x.at[layout.neighbours[:, slot]]
        values = rows.get(mode="promise_in_bounds", wrap_negative_indices=False)
        return layout.weights[:, slot, None].astype(diagonal.dtype) * values

    pulls = sum(map(gather, range(1, WIDTH)), gather(0))
    return (
        (diagonal * x)
        .at[layout.owners]
        .add(-pulls, indices_are_sorted=True, mode="promise_in_bounds", wrap_negative_indices=False)
    )


def _norms(columns: Array) -> Array:
    return jnp.sqrt(jnp.sum(jnp.squeeze(columns) ** 2, axis=0)).reshape(-1)


@jax.jit
def coarse_inverse(block_laplacian: Array, block_alpha: Array) -> Array:
    """Invert K restricted to vectors that are constant on each of `BLOCKS` runs of items.

    The Laplacian comes grounded, so only blocks with no links out are singular. They get zero.
    """
    linked = jnp.diag(block_laplacian) > 0
    ridge = jnp.where(linked, block_alpha + 1e-12 * jnp.diag(block_laplacian), 1.0)
    lower = jnp.linalg.cholesky(block_laplacian + jnp.diag(ridge))
    return cho_solve((lower, True), jnp.eye(BLOCKS)) * linked


@cache
def refiner(one_column: bool) -> Callable[..., Any]:
    """`_refine`, compiled. For one column, narrow vectors keep x86 from using its gather
    instruction, which is slower than plain loads.
    """
    options = {"xla_cpu_prefer_vector_width": 128} if one_column else None
    try:
        jax.jit(jnp.negative, compiler_options=options)(1)
    except jax.errors.JaxRuntimeError:  # this XLA does not know the option
        options = None
    return jax.jit(_refine, static_argnames="single", compiler_options=options)


def _refine(
    layout: Layout,
    coarse: Array | None,
    alpha: ArrayLike,
    rhs: Array,
    solution: Array,
    residual: Array,
    goal: Array,
    max_steps: ArrayLike,
    *,
    single: bool,
) -> tuple[Array, Array, Array, Array, Array]:
    """One round of conjugate gradients on the residual, in float32 if `single`.

    Returns the new solution, its true residual in float64, and for each column the residual's norm
    and the norm that rounding alone would leave; then the steps taken.
    """
    dtype = jnp.float32 if single else jnp.float64
    diagonal = (layout.degrees + alpha)[:, None]
    scale = _norms(residual)
    scale = jnp.where(scale > 0, scale, 1)
    inverse = jnp.where(diagonal > 0, 1 / diagonal, 0).astype(dtype)

    def precondition(r: Array) -> Array:
        if coarse is None:
            return inverse * r
        blocks = r.reshape(BLOCKS, -1, r.shape[1])
        correction = jnp.broadcast_to((coarse @ blocks.sum(axis=1))[:, None], blocks.shape)
        return inverse * r + correction.reshape(r.shape) * (layout.degrees > 0)[:, None]

    working = layout._replace(weights=layout.weights.astype(dtype)) if single else layout
    multiply = partial(_multiply, working, diagonal.astype(dtype))
    # XLA's sums over a plain vector are several times quicker than over a single column.
    shape = rhs.shape if rhs.shape[1] > 1 else rhs.shape[:1]
    update, steps = conjugate_gradients(
        lambda x: multiply(x.reshape(rhs.shape)).reshape(shape),
        lambda r: precondition(r.reshape(rhs.shape)).reshape(shape),
        (residual / scale).astype(dtype).reshape(shape),
        jnp.maximum(0.9 * goal / scale, 3e-5 if single else 5e-9).astype(dtype).reshape(shape[1:]),
        max_steps,
    )
    update = update.reshape(rhs.shape)
    solution += scale * update
    if single:
        residual -= scale * _multiply(layout, diagonal, update)
    else:
        residual = rhs - _multiply(layout, diagonal, solution)
    floor = 8 * jnp.finfo(jnp.float64).eps * _norms(diagonal * solution)
    return solution, residual, _norms(residual), floor, steps


@partial(jax.jit, static_argnames=("n_items", "gaussian"))
def shake(
    first: Array,
    second: Array,
    root_weights: Array,
    alpha: ArrayLike,
    key: Array,
    draws: Array,
    *,
    n_items: int,
    gaussian: bool,
) -> Array:
    """Random forces with covariance K, a column per draw: noise on every spring, α's included.

    Solving against them gives covariance K⁻¹. Random signs have the same covariance as Gaussians
    and come 32 to a word; the draws of one call must then be under 32 apart.
    """
    size = len(first) + n_items
    if gaussian:
        noise = normal_columns(key, draws, size, jnp.dtype("float32"))
    else:
        key = jax.random.fold_in(jax.random.wrap_key_data(key, impl="threefry2x32"), draws.min())
        words = jax.random.bits(key, (size, 1), jnp.uint32)
        noise = 1 - 2 * ((words >> (draws % 32).astype(jnp.uint32)) & 1).astype(jnp.float32)
    forces = root_weights[:, None] * noise[n_items:]
    anchors = jnp.sqrt(alpha) * noise[:n_items].astype(forces.dtype)
    return anchors.at[first].add(forces).at[second].add(-forces)
