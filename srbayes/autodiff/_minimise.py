"""Minimise a smooth function by Newton's method, with derivatives by the implicit function theorem.

At the minimum ẑ(x) the gradient g(ẑ, x) is zero, so ∂ẑ/∂x = −H⁻¹·∂g/∂x. That is one more solve
with the Hessian H, however many steps the search took, and can be differentiated again. H is only
ever multiplied by vectors, in conjugate gradients.

Traced code cannot raise. So every loop has a cap, and whatever has not converged becomes NaN.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

Function = Callable[[Array], Array]

_MOST_STEPS, _MOST_HALVINGS, _MOST_ITERATIONS = 100, 40, 5_000
_STEP_RTOL = 1e-4  # solving a step that will be corrected anyway any better is wasted


class _NewtonState(NamedTuple):
    point: Array
    steps: Array
    is_done: Array


def _conjugate_gradients(product: Function, target: Array, diagonal: Array, rtol: float) -> Array:
    """Solve H·x = target. It is scaled to a unit diagonal, so that `rtol` weighs all of x alike."""
    scale = diagonal**-0.5
    scaled, _ = jax.scipy.sparse.linalg.cg(
        lambda x: scale * product(scale * x), scale * target, tol=rtol, maxiter=_MOST_ITERATIONS
    )
    return scale * scaled


def _solve(product: Function, target: Array, diagonal: Array) -> Array:
    """Return H⁻¹·target to nearly full precision, or NaN if the residual is not small."""
    eps = float(jnp.finfo(target.dtype).eps)

    def checked(product: Function, target: Array) -> Array:
        solution = _conjugate_gradients(product, target, diagonal, eps**0.75)
        error, size = (jnp.sum(x**2 / diagonal) for x in (product(solution) - target, target))
        return jnp.where(error <= eps ** (2 / 3) * size, solution, jnp.nan)

    return lax.custom_linear_solve(product, target, checked, symmetric=True)


def _newton(function: Function, start: Array, diagonal: Array) -> Array:
    """Return the minimum, by damped Newton steps from `start`, or NaN if none is found."""
    eps = float(jnp.finfo(start.dtype).eps)

    def step(state: _NewtonState) -> _NewtonState:
        point = state.point
        (value, gradient), change = jax.linearize(jax.value_and_grad(function), point)
        direction = -_conjugate_gradients(lambda x: change(x)[1], gradient, diagonal, _STEP_RTOL)
        # Where the function is not convex that may lead uphill, and the gradient never does.
        is_downhill = direction @ gradient <= 0
        direction = jnp.where(is_downhill, direction, -gradient / diagonal)
        fall, rounding = -direction @ gradient, 16 * eps * (1 + abs(value))

        def is_too_long(length: Array) -> Array:
            is_enough = function(point + length * direction) <= value - length * fall / 4 + rounding
            return ~is_enough & (length > 2.0**-_MOST_HALVINGS)

        length = lax.while_loop(is_too_long, lambda length: length / 2, jnp.ones_like(value))
        # The fall is the squared length of the step, in posterior sds.
        is_done = is_downhill & (fall <= eps * (1 + jnp.minimum(abs(value), len(point))))
        steps = jnp.where(jnp.isfinite(fall), state.steps + 1, _MOST_STEPS)
        return _NewtonState(point + length * direction, steps, is_done)

    first = _NewtonState(start, jnp.array(0), jnp.array(False))
    last = lax.while_loop(lambda x: ~x.is_done & (x.steps < _MOST_STEPS), step, first)
    return jnp.where(last.is_done, last.point, jnp.nan)


def minimise(function: Function, start: Array, diagonal: Array) -> Array:
    """Return the minimum of `function`, differentiable in whatever that closes over.

    `diagonal` is a guess at the Hessian's, which affects only the speed.
    """
    diagonal = lax.stop_gradient(diagonal)
    return lax.custom_root(
        jax.grad(function),
        start,
        solve=lambda _, start: _newton(function, start, diagonal),
        tangent_solve=partial(_solve, diagonal=diagonal),
    )
