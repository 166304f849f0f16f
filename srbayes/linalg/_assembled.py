"""K as one sparse matrix, for systems with several terms and few enough rows to assemble.

A product with the rows must scatter every entry, which XLA's CPU code does ten times as slowly as
it gathers. In this form nearly all of it is gathers. And the form is the same whatever the terms
are, so one compiled loop serves them all.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from srbayes._runtime import bucket, padded
from srbayes.linalg._system import (
    Entry,
    System,
    as_sparse,
    gather,
    link_entries,
    prior_diagonal,
    scatter,
    upright,
)

_WIDTH = 16


class Assembled(NamedTuple):
    """Each row of K in chunks of one width. The rows' first chunks come first, in order."""

    index: Any  # shape (n_chunks, width)
    values: Any
    owners: Any  # the row of each later chunk

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "Assembled":
        size, lengths = matrix.shape[0], np.diff(matrix.indptr)
        later = np.maximum(lengths - 1, 0) // _WIDTH
        owners = padded(np.repeat(np.arange(size, dtype=np.int32), later), bucket(int(later.sum())))
        # Where each row's entries would start, were its first chunk just before its later ones.
        starts = _WIDTH * (size + np.cumsum(later) - later - 1)
        rows = np.repeat(np.arange(size), lengths)
        within = np.arange(matrix.nnz) - matrix.indptr[rows]
        slots = within + np.where(within < _WIDTH, _WIDTH * rows, starts[rows])
        index, values = (np.zeros((size + len(owners), _WIDTH), x) for x in (np.int32, float))
        index.ravel()[slots], values.ravel()[slots] = matrix.indices, matrix.data
        return cls(index, values, owners)

    def multiply(self, x: Any) -> Any:
        parts = [
            upright(self.values[:, at], x) * gather(x, self.index[:, at]) for at in range(_WIDTH)
        ]
        by_chunk = sum(parts[1:], parts[0])
        return scatter(by_chunk[: len(x)], self.owners, by_chunk[len(x) :])


def precision_matrix(system: System) -> sparse.csr_array:
    """K, for a system on the host."""
    design, stiffness, prior = system

    def springs(entries: list[Entry], stiffness: np.ndarray) -> sparse.csr_array:
        rows = as_sparse(entries, design.size)
        return rows.T.tocsr() @ (sparse.diags_array(stiffness, dtype=float) @ rows)

    total = sparse.diags_array(prior_diagonal(design, prior), format="csr")
    if prior.links is not None:
        total += springs(link_entries(design), prior.links)
    if system.between is not None:
        total += springs(design.row_entries()[:2], system.between)
    if design.second is None:
        return total + design.sparse_gram(stiffness)  # type: ignore[attr-defined]
    return total + springs(design.row_entries(), stiffness)
