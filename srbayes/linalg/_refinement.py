"""Iterative refinement: solve for the true residual, add the correction, and repeat.

Conjugate gradients in float32 gain about five digits before their rounding errors take over. A
residual that is measured in float64 lets the next round gain as many again (Higham, 2002, ch. 12).
The loop runs under `jit` for JAX's arrays, and in Python for NumPy's.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from srbayes.linalg._system import upright
from srbayes.utils._runtime import library

MAX_STEPS = 20_000
SINGLE_STEPS = 500  # a float32 round that takes longer than this has stalled
# The most that one round can shrink a residual by, before its own rounding errors take over.
ROUND_GAIN = {jnp.dtype("float32"): 3e-5, jnp.dtype("float64"): 5e-9}


def norms(x: Any) -> Any:
    """Return the Euclidean norm of a vector, or of each column."""
    if library(x) is np:  # which sums over the rows of a few columns very slowly
        return np.sqrt(np.einsum("i...,i...->...", x, x))
    return (x**2).sum(axis=0) ** 0.5


def attainable(goal: Any, diagonal: Any, solution: Any, rhs: Any) -> Any:
    """Return the goal for the residual, raised to what rounding allows.

    That matters on a long chain, whose scores dwarf the right-hand side.
    """
    floor = 8 * jnp.finfo(rhs.dtype).eps * norms(upright(diagonal, solution) * solution)
    xp = library(floor)
    return xp.maximum(goal, xp.minimum(floor, 1e-5 * norms(rhs)))


class _Progress(NamedTuple):
    solution: Any
    residual: Any
    norms: Any  # of each column's residual
    goal: Any  # for those norms, raised where rounding would not allow it
    is_improving: Any  # by column: whether its last round gained enough to try another


def refine(
    multiply: Callable[[Any], Any],
    center: Callable[[Any], Any],
    diagonal: Any,
    solvers: Mapping[np.dtype, Callable[[Any, Any], Any]],
    rhs: Any,
    goal: Any,
    start: Any,
) -> tuple[Any, Any]:
    """Solve K·x = rhs until each column's residual has a norm under its `goal`.

    Parameters
    ----------
    multiply, center, diagonal
        K·x in full precision; x without the shifts that K cannot see; and the diagonal of K.
    solvers
        By precision, the quickest first. Each takes residuals of norm 1 and a tolerance for each,
        and returns corrections. It is used for as long as it cuts some residual to a quarter.

    Returns
    -------
    The solution, and whether every column met its goal.
    """
    xp = library(rhs)
    while_loop = _while_loop if xp is np else lax.while_loop

    def is_active(state: _Progress) -> Any:
        return state.is_improving & (state.norms > state.goal)

    def one_round(dtype: np.dtype, state: _Progress) -> _Progress:
        scale = xp.where(state.norms > 0, state.norms, 1)
        tolerance = xp.maximum(0.9 * state.goal / scale, ROUND_GAIN[dtype])
        tolerance = xp.where(is_active(state), tolerance, xp.inf)
        correction = solvers[dtype](state.residual / scale, tolerance)
        # Rounding leaves a little along the free shifts, which no step could remove.
        solution = center(state.solution + scale * correction)
        residual = center(rhs - multiply(solution))
        remaining, reachable = norms(residual), attainable(goal, diagonal, solution, rhs)
        is_usable = remaining <= xp.maximum(state.norms, reachable)  # false for NaN
        return _Progress(
            xp.where(is_usable, solution, state.solution),
            xp.where(is_usable, residual, state.residual),
            xp.where(is_usable, remaining, state.norms),
            xp.where(is_usable, reachable, state.goal),
            remaining < state.norms / 4,
        )

    residual = rhs if start is None else center(rhs - multiply(start))
    solution, everywhere = xp.zeros_like(rhs) if start is None else start, xp.ones_like(goal, bool)
    state = _Progress(solution, residual, norms(residual), goal, everywhere)
    for dtype in solvers:
        state = state._replace(is_improving=everywhere)
        state = while_loop(lambda x: is_active(x).any(), partial(one_round, dtype), state)
    return state.solution, xp.all(state.norms <= state.goal)


def most_steps(dtype: np.dtype, of_full: np.dtype) -> int:
    """Return the limit on one round's steps, for a solve whose full precision is `of_full`."""
    return MAX_STEPS if dtype == of_full else SINGLE_STEPS


def _while_loop(condition: Callable[[Any], Any], body: Callable[[Any], Any], state: Any) -> Any:
    while condition(state):
        state = body(state)
    return state
