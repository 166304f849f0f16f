"""Solve an assembled system in rounds: iterate in float32, and measure the true residual in
float64.

The compiled loop is then bare conjugate gradients. It compiles in half the time, and takes four
times the columns in twice the time.
"""

from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array

from srbayes.linalg._assembled import Assembled, precision_matrix
from srbayes.linalg._cg import conjugate_gradients
from srbayes.linalg._iterative import MAX_STEPS, ROUND_GAIN, SINGLE_STEPS, attainable, norms
from srbayes.linalg._precondition import Own, own_blocks, reciprocal, solve_own
from srbayes.linalg._system import Design, System
from srbayes.utils._devices import send_beside
from srbayes.utils._runtime import aligned_zeros, compiled, in_this_scope
from srbayes.utils._threads import in_stretches

_NARROW, _WIDE = 4, 16  # columns: most solves have no more than the first
_MANY = 3 * _WIDE  # columns, which pay for compiling a second loop


@partial(compiled, columns=True)
def _iterate(
    design: Design, own: Own, matrix: Assembled, rhs: Array, goal: Array, most: Any
) -> Array:
    return conjugate_gradients(matrix.multiply, partial(solve_own, design, own), rhs, goal, most)[0]


class Rounds:
    """For a system on the host."""

    def __init__(self, system: System) -> None:
        self._design, self._own = system.design, own_blocks(system)
        self._matrix = precision_matrix(system)
        self._sent: dict[np.dtype, Any] = {}

    def _arguments(self, dtype: np.dtype) -> Any:
        """All that the loop needs. Its design has no rows, so one loop serves every model."""
        if dtype not in self._sent:
            bare = Design(None, None, self._design.components, owners=self._design.owners)
            own = jax.tree.map(lambda x: x.astype(dtype), self._own)
            self._sent[dtype] = send_beside((bare, own, Assembled.of(self._matrix, dtype)))
        return self._sent[dtype]

    def _updates(self, residuals: np.ndarray, goals: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """For residuals of norm 1, in batches that share the cores."""
        size, count = residuals.shape
        arguments, width = self._arguments(dtype), _WIDE if count >= _MANY else _NARROW
        most = SINGLE_STEPS if dtype == np.float32 else MAX_STEPS

        @in_this_scope
        def solve_batch(places: range) -> np.ndarray:
            rhs, goal = aligned_zeros((size, width), dtype), np.ones(width, dtype)
            rhs[:, : len(places)] = residuals[:, places.start : places.stop]
            goal[: len(places)] = np.maximum(0.9 * goals[places], ROUND_GAIN[dtype])
            return np.asarray(_iterate(*arguments, rhs, goal, most))[:, : len(places)]

        return np.hstack(in_stretches(solve_batch, count, width))

    def solve(
        self, rhs: np.ndarray, goals: np.ndarray, start: np.ndarray | None
    ) -> tuple[np.ndarray, bool]:
        """As `_iterative.solve`. Once float32 stops gaining on a column, float64 takes over."""
        center, rhs = self._design.center, self._design.center(rhs)
        solution = np.zeros(rhs.shape) if start is None else center(np.array(start))
        residuals = rhs.copy() if start is None else center(rhs - self._matrix @ solution)
        left, reachable = norms(residuals), goals
        for dtype in map(np.dtype, (np.float32, np.float64)):
            at = np.flatnonzero(left > reachable)
            while len(at):
                updates = self._updates(
                    residuals.take(at, 1) / left[at], goals[at] / left[at], dtype
                )
                moved = center(solution.take(at, 1) + left[at] * updates)
                remaining = center(rhs.take(at, 1) - self._matrix @ moved)
                before, after = left[at], norms(remaining)
                is_better = after < before  # and false for NaN
                for whole, part in ((solution, moved), (residuals, remaining), (left, after)):
                    whole[..., at[is_better]] = part.compress(is_better, -1)
                if (left > goals).any():
                    reachable = attainable(goals, reciprocal(self._own.softness), solution, rhs)
                at = at[(after < before / 4) & (after > reachable[at])]
        return solution, bool(np.all(left <= reachable))
