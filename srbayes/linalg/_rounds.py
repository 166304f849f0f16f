"""Solve an assembled system in rounds of float32 iteration, with residuals measured in float64.

The compiled loop is then bare conjugate gradients. It compiles in half the time, and takes four
times the columns in twice the time.
"""

from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array
from scipy import sparse

from srbayes.linalg._assembled import Assembled, precision_matrix
from srbayes.linalg._cg import conjugate_gradients
from srbayes.linalg._precondition import Own, own_blocks, reciprocal, solve_own
from srbayes.linalg._refinement import (
    most_steps,
    refine,
)
from srbayes.linalg._system import Design, System
from srbayes.utils._devices import send_beside
from srbayes.utils._runtime import aligned_zeros, compiled, in_this_scope
from srbayes.utils._threads import in_stretches

_NARROW, _WIDE = 4, 16  # columns: most solves have no more than the first
_MUCH_WORK = 2**26  # columns times entries, which pay for compiling the wide loop too
_COARSE = 512  # levels; the inverse among more takes longer than the steps that it saves
_RIDGE = 1e-4  # of the diagonal, or float32's rounding would grow along a shift that is nearly free


@partial(compiled, columns=True)
def _iterate(
    design: Design, own: Own, coarse: Any, matrix: Assembled, rhs: Array, goal: Array, most: Any
) -> Array:
    def precondition(residual: Array) -> Array:
        smoothed = solve_own(design, own, residual)
        if coarse is None:
            return smoothed
        return smoothed.at[:_COARSE].add(coarse @ residual[:_COARSE])

    return conjugate_gradients(matrix.multiply, precondition, rhs, goal, most)[0]


def _inverse_among_levels(design: Design, matrix: sparse.csr_array) -> np.ndarray | None:
    """Return the inverse of the levels' block of K, padded, if there is drift and few items.

    Each item's own chain cannot see that a whole region is too high. Adding this to the
    preconditioner can, as in two-level additive Schwarz.
    """
    if not design.n_chained:
        return None
    is_linked = np.diff(matrix.indptr[: design.n_levels + 1]) > 1  # which padding is not
    count = np.flatnonzero(is_linked).max(initial=0) + 1
    if count > _COARSE:
        return None
    block, inverse = matrix[:count, :count].toarray(), np.zeros((_COARSE, _COARSE))
    ridge = _RIDGE * block.diagonal() + (block.diagonal() == 0)
    inverse[:count, :count] = np.linalg.inv(block + np.diag(ridge))
    return inverse


class Rounds:
    """An iterative solver for a system on the host, which assembles K as a sparse matrix."""

    def __init__(self, system: System) -> None:
        self._design, self._own = system.design, own_blocks(system)
        self._matrix = precision_matrix(system)
        self._sent: dict[np.dtype, Any] = {}

    def _arguments(self, dtype: np.dtype) -> Any:
        """Return the loop's arguments. Their design has no rows, so one loop serves every model."""
        if dtype not in self._sent:
            bare = Design(None, None, self._design.components, owners=self._design.owners)
            inverses = self._own, _inverse_among_levels(self._design, self._matrix)
            inverses = jax.tree.map(lambda x: x.astype(dtype), inverses)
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

    def solve(
        self, rhs: np.ndarray, goals: np.ndarray, start: np.ndarray | None
    ) -> tuple[np.ndarray, bool]:
        """Solve as `_iterative.solve` does. Once float32 stops gaining, float64 takes over."""
        center, diagonal = self._design.center, reciprocal(self._own.softness)
        dtypes = map(np.dtype, (np.float32, np.float64))
        solvers = {dtype: partial(self._corrections, dtype) for dtype in dtypes}
        start = None if start is None else center(np.array(start))
        return refine(self._matrix.dot, center, diagonal, solvers, center(rhs), goals, start)
