"""K as one sparse matrix, for systems with several terms and few enough rows to assemble.

A product with the rows must scatter every entry, which XLA's CPU code does ten times as slowly as
it gathers. In this form nearly all of it is gathers. And the form is the same whatever the terms
are, so one compiled loop serves them all.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from scipy import sparse

from srbayes.linalg._precondition import reciprocal
from srbayes.linalg._system import (
    System,
    gather,
    prior_diagonal,
    scatter,
    upright,
)
from srbayes.utils._runtime import aligned_zeros, bucket, padded

_WIDTH = 8
_BLOCK = 2048  # chunks, whose products stay in the cache
# A step of iteration, in the time of LAPACK's flops: for each entry, and in entries for any step.
_FLOPS_PER_ENTRY, _STEP_OVERHEAD = 25, 30_000
_FEWEST_STEPS = 30  # that even a well-linked network needs


class Assembled(NamedTuple):
    """Each row of K in chunks of one width, and the chunks in blocks."""

    index: Any  # shape (n_blocks, block, width)
    values: Any
    owners: Any  # the row of each chunk
    n_filled: Any  # blocks; the rest are padding, which costs a product nothing

    @classmethod
    def of(cls, matrix: sparse.csr_array, dtype: np.dtype) -> "Assembled":
        lengths = np.diff(matrix.indptr)
        chunks = -(-lengths // _WIDTH)
        owners = np.repeat(np.arange(len(lengths), dtype=np.int32), chunks)
        capacity = max(bucket(len(owners)), 8 * _BLOCK)
        starts = _WIDTH * (np.cumsum(chunks) - chunks)
        slots = np.arange(matrix.nnz) + np.repeat(starts - matrix.indptr[:-1], lengths)
        shape = capacity // _BLOCK, _BLOCK, _WIDTH
        index, values = aligned_zeros(shape, np.int32), aligned_zeros(shape, dtype)
        index.ravel()[slots], values.ravel()[slots] = matrix.indices, matrix.data
        n_filled = np.int32(-(-len(owners) // _BLOCK))
        return cls(index, values, padded(owners, capacity).reshape(shape[:2]), n_filled)

    def multiply(self, x: Any) -> Any:
        def add_block(block: Any, total: Any) -> Any:
            index, values = self.index[block], self.values[block]
            parts = [upright(values[:, at], x) * gather(x, index[:, at]) for at in range(_WIDTH)]
            return scatter(total, self.owners[block], sum(parts[1:], parts[0]))

        return lax.fori_loop(0, self.n_filled, add_block, jnp.zeros_like(x))


def precision_matrix(system: System) -> sparse.csr_array:
    """Return K as a SciPy sparse matrix, for a system on the host."""
    design, stiffness, prior = system
    springs, transposed = design.springs
    of_rows = None if design.second is None else stiffness
    parts = prior_diagonal(design, prior), prior.links, system.between, of_rows
    scales = np.concatenate([part for part in parts if part is not None])
    assert len(scales) == springs.shape[0]
    scaled = transposed.data * scales[transposed.indices], transposed.indices, transposed.indptr
    matrix = sparse.csr_array(scaled, transposed.shape) @ springs
    if design.second is None:
        return matrix + design.sparse_gram(stiffness)  # type: ignore[attr-defined]
    return matrix


def sooner_than_a_factor(system: System, rhs: np.ndarray) -> np.ndarray | None:
    """Return K⁻¹·rhs to full precision, by conjugate gradients on the host.

    Return None if that would take more than a quarter of the time of a dense factor.
    """
    design = system.design
    step_cost = _FLOPS_PER_ENTRY * (design.n_products + _STEP_OVERHEAD) * rhs.shape[1]
    most_steps = int(design.n_factored**3 / 3 / 4 / step_cost)
    if most_steps < _FEWEST_STEPS:
        return None
    matrix, columns = precision_matrix(system), []
    jacobi = sparse.diags_array(reciprocal(matrix.diagonal()))
    for column in design.center(rhs).T:
        solution, failed = sparse.linalg.cg(
            matrix, column, rtol=1e-11, maxiter=most_steps, M=jacobi
        )
        if failed:
            return None
        columns.append(solution)
    return design.center(np.column_stack(columns))
