"""Preconditioned conjugate gradients, for one right-hand side or a batch of columns."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike


class _Iterate(NamedTuple):
    solution: Array
    residual: Array
    direction: Array
    product: Array  # of the residual with its preconditioned self
    active: Array  # the columns that still iterate
    steps: Array


def conjugate_gradients(
    multiply: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    rhs: Array,
    tolerance: ArrayLike,
    max_steps: ArrayLike,
) -> tuple[Array, Array]:
    """Iterate from zero until each column's residual norm is below `tolerance`.

    Returns the solution and the steps taken. Unlike `jax.scipy.sparse.linalg.cg`, every column
    has its own step length and stops on its own. The residual tracked here drifts from the true
    one, so callers measure that themselves.
    """

    def dot(a: Array, b: Array) -> Array:
        return jnp.sum(a * b, axis=0)

    def unfinished(residual: Array) -> Array:
        return dot(residual, residual) > jnp.square(tolerance)

    def ratio(top: Array, bottom: Array, active: Array) -> Array:
        return jnp.where(active, top / jnp.where(active, bottom, 1), 0)

    def step(state: _Iterate) -> _Iterate:
        image = multiply(state.direction)
        curvature = dot(state.direction, image)
        active = state.active & (curvature > 0)
        length = ratio(state.product, curvature, active)
        residual = state.residual - length * image
        smoothed = precondition(residual)
        product = dot(residual, smoothed)
        return _Iterate(
            solution=state.solution + length * state.direction,
            residual=residual,
            direction=smoothed + ratio(product, state.product, active) * state.direction,
            product=product,
            active=active & unfinished(residual),
            steps=state.steps + 1,
        )

    smoothed = precondition(rhs)
    product = dot(rhs, smoothed)
    start = _Iterate(jnp.zeros_like(rhs), rhs, smoothed, product, unfinished(rhs), jnp.int32(0))
    end = lax.while_loop(lambda s: jnp.any(s.active) & (s.steps < max_steps), step, start)
    return end.solution, end.steps
