"""Solve an assembled system in rounds of float32 iteration, with residuals measured in float64.

The compiled loop is then bare conjugate gradients. It compiles in half the time, and takes four
times the columns in twice the time. A small system is left to SciPy, which finishes all of a fit's
solves in about the time that the loop would take to compile.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from srbayes.linalg._assembled import Assembled, precision_matrix
from srbayes.linalg._cg import conjugate_gradients
from srbayes.linalg._precondition import Own, own_blocks, reciprocal, solve_own
from srbayes.linalg._refinement import most_steps, refine
from srbayes.linalg._system import Design, System
from srbayes.utils._devices import send_beside
from srbayes.utils._runtime import aligned_zeros, compiled, in_this_scope, library
from srbayes.utils._threads import in_stretches

_NARROW, _WIDE = 4, 16  # columns: most solves have no more than the first
_FEW_ENTRIES = 2**19  # of K; at about this size SciPy and the compiled loop break even
_MUCH_WORK = 2**26  # columns times entries, which pay for compiling the wide loop too
_COARSE = 512  # levels; the inverse among more takes longer than the steps that it saves
_RIDGE = 1e-4  # of the diagonal, or float32's rounding would grow along a shift that is nearly free


def _precondition(design: Design, own: Own, coarse: Any, residual: Any) -> Any:
    """Solve within each item, and add the solve among the levels if `coarse` holds its inverse."""
    smoothed = solve_own(design, own, residual)
    if coarse is None:
        return smoothed
    levels = smoothed[: len(coarse)] + coarse @ residual[: len(coarse)]
    return library(levels).concatenate([levels, smoothed[len(coarse) :]])


@partial(compiled, columns=True)
def _iterate(
    design: Design, own: Own, coarse: Any, matrix: Assembled, rhs: Array, goal: Array, most: Any
) -> Array:
    precondition = partial(_precondition, design, own, coarse)
    return conjugate_gradients(matrix.multiply, precondition, rhs, goal, most)[0]


def _inverse_among_levels(design: Design, matrix: sparse.csr_array) -> np.ndarray | None:
    """Return the inverse of the levels' block of K, if there is drift and few items.

    Each item's own chain cannot see that a whole region is too high. Adding this to the
    preconditioner can, as in two-level additive Schwarz.
    """
    if not design.n_chained:
        return None
    is_linked = np.diff(matrix.indptr[: design.n_levels + 1]) > 1  # which padding is not
    count = np.flatnonzero(is_linked).max(initial=0) + 1
    if count > _COARSE:
        return None
    block = matrix[:count, :count].toarray()
    ridge = _RIDGE * block.diagonal() + (block.diagonal() == 0)
    return np.linalg.inv(block + np.diag(ridge))


class Rounds:
    """An iterative solver for a system on the host, which assembles K as a sparse matrix."""

    def __init__(self, system: System) -> None:
        self._design, self._own = system.design, own_blocks(system)
        self._matrix = precision_matrix(system)
        self._coarse = _inverse_among_levels(self._design, self._matrix)
        self._sent: dict[np.dtype, Any] = {}

    def _arguments(self, dtype: np.dtype) -> Any:
        """Return the loop's arguments. Their design has no rows, so one loop serves every model."""
        if dtype not in self._sent:
            bare = Design(None, None, self._design.components, owners=self._design.owners)
            coarse = jax.tree.map(lambda x: np.pad(x, (0, _COARSE - len(x))), self._coarse)
            inverses = jax.tree.map(lambda x: x.astype(dtype), (self._own, coarse))
            self._sent[dtype] = send_beside((bare, *inverses, Assembled.of(self._matrix, dtype)))
        return self._sent[dtype]

    def _corrections(self, dtype: np.dtype, residuals: np.ndarray, tolerances: Any) -> np.ndarray:
        """Solve for the residuals whose tolerance is finite, in batches that share the cores."""
        active = np.flatnonzero(np.isfinite(tolerances))
        is_much = len(active) >= _WIDE and len(active) * self._matrix.nnz >= _MUCH_WORK
        arguments, width = self._arguments(dtype), _WIDE if is_much else _NARROW
        most, corrections = most_steps(dtype, residuals.dtype), np.zeros(residuals.shape, dtype)

        @in_this_scope
        def solve_batch(places: range) -> None:
            columns, count = active[places.start : places.stop], len(places)
            rhs, goal = aligned_zeros((len(residuals), width), dtype), np.ones(width, dtype)
            rhs[:, :count], goal[:count] = residuals.take(columns, 1), tolerances[columns]
            corrections[:, columns] = np.asarray(_iterate(*arguments, rhs, goal, most))[:, :count]

        in_stretches(solve_batch, len(active), width)
        return corrections

    def _corrections_on_host(self, residuals: np.ndarray, tolerances: Any) -> np.ndarray:
        """Solve as `_corrections` does, in float64, with SciPy and a column to a thread."""
        matrix, active = self._matrix, np.flatnonzero(np.isfinite(tolerances))
        precondition = partial(_precondition, self._design, self._own, self._coarse)
        inverse = LinearOperator(matrix.shape, precondition, dtype=float)
        most, corrections = most_steps(matrix.dtype, matrix.dtype), np.zeros(residuals.shape)

        def solve_column(places: range) -> None:
            column = active[places.start]
            rhs, goal = residuals[:, column], tolerances[column]
            corrections[:, column], _ = cg(matrix, rhs, rtol=goal, maxiter=most, M=inverse)

        in_stretches(solve_column, len(active), 1)
        return corrections

    def _solvers(self, n_columns: int) -> dict[np.dtype, Callable[[Any, Any], np.ndarray]]:
        """Return the solvers for `refine`. Once float32 stops gaining, float64 takes over."""
        if self._matrix.nnz <= _FEW_ENTRIES and n_columns * self._matrix.nnz < _MUCH_WORK:
            return {np.dtype(float): self._corrections_on_host}
        dtypes = map(np.dtype, (np.float32, np.float64))
        return {dtype: partial(self._corrections, dtype) for dtype in dtypes}

    def solve(
        self, rhs: np.ndarray, goals: np.ndarray, start: np.ndarray | None
    ) -> tuple[np.ndarray, bool]:
        """Solve as `_iterative.solve` does."""
        center, diagonal = self._design.center, reciprocal(self._own.softness)
        solvers = self._solvers(rhs.shape[1])
        start = None if start is None else center(np.array(start))
        return refine(self._matrix.dot, center, diagonal, solvers, center(rhs), goals, start)
