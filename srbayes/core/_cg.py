"""Preconditioned conjugate gradients, for one right-hand side or a batch of columns."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike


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

    def step(state: Any) -> Any:
        solution, residual, direction, product, active, steps = state
        image = multiply(direction)
        curvature = dot(direction, image)
        active &= curvature > 0
        length = jnp.where(active, product / jnp.where(active, curvature, 1), 0)
        residual = residual - length * image
        smoothed = precondition(residual)
        new_product = dot(residual, smoothed)
        turn = jnp.where(active, new_product / jnp.where(active, product, 1), 0)
        return (
            solution + length * direction,
            residual,
            smoothed + turn * direction,
            new_product,
            active & unfinished(residual),
            steps + 1,
        )

    smoothed = precondition(rhs)
    start = (jnp.zeros_like(rhs), rhs, smoothed, dot(rhs, smoothed), unfinished(rhs), jnp.int32(0))
    end = lax.while_loop(lambda state: jnp.any(state[4]) & (state[5] < max_steps), step, start)
    return end[0], end[5]
