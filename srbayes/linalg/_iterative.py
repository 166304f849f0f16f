"""The solver for large systems: conjugate gradients, refined until the true residual is small."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from srbayes.linalg import _precondition
from srbayes.linalg._cg import conjugate_gradients
from srbayes.linalg._layout import Layout
from srbayes.linalg._precondition import Coarse, Own
from srbayes.linalg._products import add_degrees, in_slots, multiply_laid_out
from srbayes.linalg._system import Design, System, gather, multiply, upright
from srbayes.linalg._tiles import Tiles
from srbayes.utils._runtime import library

MAX_STEPS = 20_000
IN_CACHE = 2**17  # unknowns; up to here float64 is as quick as float32, and precision is cheap
_NARROW = 8  # columns; out of cache, fewer than this are quicker one at a time
SINGLE_STEPS = 500  # a float32 round that takes longer than this has stalled
# The most that one round can shrink a residual by, before its own rounding errors take over.
ROUND_GAIN = {jnp.dtype("float32"): 3e-5, jnp.dtype("float64"): 5e-9}


class Iteration(NamedTuple):
    """What is worked out once for each K. With `slots`, vectors are in the layout's order."""

    own: Own
    coarse: Coarse | None
    diagonal: Array
    slots: Array | None  # the stiffness in each slot of the layout


def _in_single(design: Design, rough: bool = False) -> bool:
    """Whether float32 iterations are quicker. Long networks need more digits than it has, and with
    more terms, a loop for each precision would take long to compile.
    """
    layout = design.layout
    if layout is None or layout.ordering is not None or (design.entries and not rough):
        return False
    return design.size > IN_CACHE or isinstance(layout, Tiles)


def factorise(system: System, rough: bool) -> Iteration:
    design, stiffness, prior = system
    layout, coarse = design.layout, None
    if isinstance(layout, Layout) and layout.ordering is not None:
        on_levels = stiffness if system.between is None else stiffness + system.between
        coarse = _precondition.coarse_blocks(layout, in_slots(layout, on_levels), prior.alpha)
    if layout is None or design.entries:
        own = _precondition.own_blocks(system)
        return Iteration(own, coarse, _precondition.reciprocal(own.softness), None)
    if rough and _in_single(design):
        stiffness = stiffness.astype(jnp.float32)
    slots = in_slots(layout, stiffness)
    alpha = jnp.full(design.size, prior.alpha)
    if layout.ordering is not None and jnp.ndim(prior.alpha):
        alpha = gather(alpha, layout.ordering.order)
    diagonal = add_degrees(layout, alpha, slots)
    return Iteration(Own(_precondition.reciprocal(diagonal), None, None), coarse, diagonal, slots)


def _one_at_a_time(columns: Array) -> bool:
    """XLA's gathers and sums over a plain vector are several times quicker than over a few columns
    that do not fit in the cache.
    """
    width = columns.shape[1]
    return width == 1 or (width < _NARROW and len(columns) > IN_CACHE)


def laplacian_product(system: System, factor: Iteration, columns: Array) -> Array:
    """(K − αI)·columns, for a factor with slots."""
    layout = system.design.layout
    assert layout is not None and factor.slots is not None
    product = partial(multiply_laid_out, layout, factor.slots, factor.diagonal)
    placed = columns if layout.ordering is None else gather(columns, layout.ordering.order)
    forces = lax.map(product, placed.T).T if _one_at_a_time(placed) else product(placed)
    if layout.ordering is not None:
        forces = gather(forces, layout.ordering.places)
    return forces - upright(system.prior.alpha, columns) * columns


class _Operator(NamedTuple):
    multiply: Callable[[Array], Array]
    precondition: Callable[[Array], Array]
    dtype: jnp.dtype


def _operator(system: System, factor: Iteration, dtype: jnp.dtype) -> _Operator:
    design, coarse = system.design, factor.coarse
    layout = design.layout
    if layout is not None and factor.slots is not None:
        softness = factor.own.softness.astype(dtype)
        narrowest = dtype if dtype.itemsize < factor.slots.dtype.itemsize else factor.slots.dtype
        arrays = factor.slots.astype(narrowest), factor.diagonal.astype(dtype)

        def in_place(residual: Array) -> Array:
            smoothed = upright(softness, residual) * residual
            if coarse is not None:
                smoothed += _precondition.solve_coarse(coarse, residual)
            return smoothed

        return _Operator(partial(multiply_laid_out, layout, *arrays), in_place, dtype)

    def in_dtype(x: Any) -> Any:
        return jnp.asarray(x, dtype) if jnp.result_type(x) == jnp.float64 else x

    system, own = jax.tree.map(in_dtype, (system, factor.own))

    def precondition(residual: Array) -> Array:
        smoothed = _precondition.solve_own(design, own, residual)
        if coarse is not None and layout is not None and layout.ordering is not None:
            moves = _precondition.solve_coarse(coarse, gather(residual, layout.ordering.order))
            smoothed = smoothed.at[layout.ordering.order].add(moves)
        return smoothed

    return _Operator(partial(multiply, system), precondition, dtype)


def norms(x: Any) -> Any:
    """Of a vector, or of each column."""
    if library(x) is np:  # which sums over the rows of a few columns very slowly
        return np.sqrt(np.einsum("i...,i...->...", x, x))
    return (x**2).sum(axis=0) ** 0.5


def attainable(goal: Any, diagonal: Any, solution: Any, rhs: Any) -> Any:
    """A long chain's scores dwarf the right-hand side, and rounding then sets the limit."""
    floor = 8 * jnp.finfo(rhs.dtype).eps * norms(upright(diagonal, solution) * solution)
    xp = library(floor)
    return xp.maximum(goal, xp.minimum(floor, 1e-5 * norms(rhs)))


class _Progress(NamedTuple):
    solution: Array
    residual: Array
    norms: Array
    goal: Array
    steps: Array
    improving: Array


def _refine(
    system: System,
    factor: Iteration,
    components: Array,
    rhs: Array,
    goal: Array,
    start: Array | None,
) -> tuple[Array, Array]:
    """Rounds of conjugate gradients on the true residual: in float32 while that gains, if the
    system is large, and then in full precision.
    """
    full = _operator(system, factor, rhs.dtype)
    center = replace(system.design, components=components).center

    def unfinished(state: _Progress) -> Array:
        return state.improving & jnp.any(state.norms > state.goal) & (state.steps < MAX_STEPS)

    def one_round(working: _Operator, state: _Progress) -> _Progress:
        is_rough = working is not full
        scale = jnp.where(state.norms > 0, state.norms, 1)
        tolerance = jnp.maximum(0.9 * state.goal / scale, ROUND_GAIN[working.dtype])
        update, steps = conjugate_gradients(
            working.multiply,
            working.precondition,
            (state.residual / scale).astype(working.dtype),
            tolerance.astype(working.dtype),
            jnp.minimum(MAX_STEPS - state.steps, SINGLE_STEPS if is_rough else MAX_STEPS),
        )
        solution = state.solution + scale * update
        new_goal = state.goal
        if is_rough:
            residual = state.residual - scale * full.multiply(update)
        else:
            # Rounding leaves a little along the free shifts, which no step could remove.
            solution = center(solution)
            residual = center(rhs - full.multiply(solution))
            new_goal = attainable(goal, factor.diagonal, solution, rhs)
        new_norms = norms(residual)
        improving = jnp.all((new_norms <= new_goal) | (new_norms < state.norms / 4))
        usable = jnp.all(new_norms <= jnp.maximum(state.norms, new_goal))  # false for NaN
        return _Progress(
            jnp.where(usable, solution, state.solution),
            jnp.where(usable, residual, state.residual),
            jnp.where(usable, new_norms, state.norms),
            new_goal,
            state.steps + steps,
            improving,
        )

    if start is None:
        start, residual = jnp.zeros_like(rhs), rhs
    else:
        residual = center(rhs - full.multiply(start))
    state = _Progress(start, residual, norms(residual), goal, jnp.int32(0), jnp.array(True))
    if _in_single(system.design):
        single = _operator(system, factor, jnp.dtype("float32"))
        state = lax.while_loop(unfinished, partial(one_round, single), state)
        state = state._replace(improving=jnp.array(True))
    state = lax.while_loop(unfinished, partial(one_round, full), state)
    return state.solution, jnp.all(state.norms <= state.goal)


def _one_round(
    system: System, factor: Iteration, rhs: Array, goal: Array, start: Array | None
) -> tuple[Array, Array]:
    """For a goal so far above rounding that the iteration's own residual can be believed."""
    dtype = jnp.dtype("float32") if _in_single(system.design, rough=True) else rhs.dtype
    operator, scale = _operator(system, factor, dtype), norms(rhs)
    scale = jnp.where(scale > 0, scale, 1)
    residual = (rhs / scale).astype(dtype)
    if start is not None:
        residual -= operator.multiply((start / scale).astype(dtype))
    tolerance = jnp.maximum(goal / scale, ROUND_GAIN[dtype]).astype(dtype)
    update, steps = conjugate_gradients(
        operator.multiply, operator.precondition, residual, tolerance, MAX_STEPS
    )
    solution = scale * update if start is None else start + scale * update
    return solution, (steps < MAX_STEPS) & jnp.all(jnp.isfinite(norms(update)))


def solve(
    system: System, factor: Iteration, rhs: Array, goal: Array, start: Array | None, rough: bool
) -> tuple[Array, Array]:
    """Bring the norm of each column's residual under its `goal`. Returns whether that was done."""
    design = system.design
    rhs, components = design.center(rhs), design.components
    ordering = None
    if design.layout is not None and factor.slots is not None:
        ordering = design.layout.ordering
    if ordering is not None:
        rhs, components = gather(rhs, ordering.order), gather(components, ordering.order)
        start = None if start is None else gather(start, ordering.order)

    refine = partial(_refine, system, factor, components)
    if rough:
        refine = partial(_one_round, system, factor)
    if _one_at_a_time(rhs):
        columns = rhs.T, goal, None if start is None else start.T
        solutions, converged = lax.map(lambda column: refine(*column), columns)
        solution, converged = solutions.T, jnp.all(converged)
    else:
        solution, converged = refine(rhs, goal, start)
    if ordering is not None:
        solution = gather(solution, ordering.places)
    return design.center(solution), converged
