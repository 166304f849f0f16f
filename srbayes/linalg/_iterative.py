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
from srbayes.linalg._refinement import (
    MAX_STEPS,
    ROUND_GAIN,
    most_steps,
    norms,
    refine,
)
from srbayes.linalg._system import Design, System, gather, multiply, upright
from srbayes.linalg._tiles import Tiles

IN_CACHE = 2**17  # unknowns; up to here float64 is as quick as float32, and precision is cheap
_NARROW = 8  # columns; out of cache, fewer than this are quicker one at a time


class Iteration(NamedTuple):
    """The preconditioner for one K. With `slots`, vectors are in the layout's order."""

    own: Own
    coarse: Coarse | None
    diagonal: Array
    slots: Array | None  # the stiffness in each slot of the layout


def _in_single(design: Design, rough: bool = False) -> bool:
    """Tell whether to iterate in float32, which is quicker on a large network.

    Long networks need more digits than it has. With more terms, a loop for each precision would
    take long to compile.
    """
    layout = design.layout
    if layout is None or layout.ordering is not None or (design.entries and not rough):
        return False
    return design.size > IN_CACHE or isinstance(layout, Tiles)


def factorise(system: System, rough: bool) -> Iteration:
    """Prepare the preconditioner: each item's own block, and a coarse level for a long network."""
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
    """Tell whether to solve the columns one by one.

    XLA's gathers and sums over a plain vector are several times quicker than over a few columns
    that do not fit in the cache.
    """
    width = columns.shape[1]
    return width == 1 or (width < _NARROW and len(columns) > IN_CACHE)


def laplacian_product(system: System, factor: Iteration, columns: Array) -> Array:
    """Return (K − αI)·columns, for a factor with slots."""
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
    """Return the product with K and its preconditioner, both in `dtype`."""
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


def _refine(
    system: System,
    factor: Iteration,
    components: Array,
    rhs: Array,
    goal: Array,
    start: Array | None,
) -> tuple[Array, Array]:
    """Solve by iterative refinement: in float32 first, if the system is large."""

    def correction(dtype: np.dtype, residual: Array, tolerance: Array) -> Array:
        multiply, precondition, _ = _operator(system, factor, dtype)
        residual, tolerance = residual.astype(dtype), tolerance.astype(dtype)
        most = most_steps(dtype, rhs.dtype)
        return conjugate_gradients(multiply, precondition, residual, tolerance, most)[0]

    dtypes = [np.dtype("float32"), rhs.dtype] if _in_single(system.design) else [rhs.dtype]
    solvers = {dtype: partial(correction, dtype) for dtype in dtypes}
    center = replace(system.design, components=components).center
    full = _operator(system, factor, rhs.dtype)
    return refine(full.multiply, center, factor.diagonal, solvers, rhs, goal, start)


def _one_round(
    system: System, factor: Iteration, rhs: Array, goal: Array, start: Array | None
) -> tuple[Array, Array]:
    """Solve in one round, for a goal so far above rounding that the tracked residual holds."""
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
    """Solve K·x = rhs until each column's residual norm is under its `goal`.

    Return x without its shifts, and whether every column converged.
    """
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
