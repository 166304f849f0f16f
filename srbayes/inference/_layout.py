"""Arrange a large network for the sparse solver. This costs as much as many iterations do."""

import numpy as np
from scipy import sparse

from srbayes._runtime import aligned_zeros, bucket, padded
from srbayes.core._sparse import BLOCKS, WIDTH, Layout


def link_matrices(
    first: np.ndarray, second: np.ndarray, weights: np.ndarray, n_items: int
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The weights by first item and by second. Rows come sorted, so only one needs a sort."""
    with np.errstate(over="ignore"):
        single = weights.astype(np.float32)
    indptr = np.searchsorted(first, np.arange(n_items + 1, dtype=first.dtype)).astype(np.int32)
    values = single if np.array_equal(single, weights) else weights
    forward = sparse.csr_array((values, second, indptr), shape=(n_items, n_items))
    return forward, forward.T.tocsr()


def reordered(links: sparse.csr_array, order: np.ndarray) -> sparse.csr_array:
    """Renumber the items, so that `order[k]` becomes item k."""
    position = np.empty(len(order), np.int32)
    position[order] = np.arange(len(order), dtype=np.int32)
    rows = links[order]
    return sparse.csr_array((rows.data, position[rows.indices], rows.indptr), shape=links.shape)


def build_layout(forward: sparse.csr_array, backward: sparse.csr_array) -> Layout:
    """Give each item whole chunks, holding the items it beat and then those that beat it."""
    n_items = forward.shape[0]
    runs = np.empty((n_items, 3), np.intp)
    runs[:, 0], runs[:, 1] = np.diff(forward.indptr), np.diff(backward.indptr)
    links = runs[:, 0] + runs[:, 1]
    chunks = (links + WIDTH - 1) // WIDTH
    runs[:, 2] = chunks * WIDTH - links
    kind = np.repeat(np.tile(np.arange(3, dtype=np.int8), n_items), runs.ravel())

    shape = (bucket(len(kind) // WIDTH), WIDTH)
    neighbours, weights = aligned_zeros(shape, np.int32), aligned_zeros(shape, forward.dtype)
    degrees = aligned_zeros((bucket(n_items),), float)
    for which, matrix in enumerate((forward, backward)):
        slots = np.flatnonzero(kind == which)
        neighbours.ravel()[slots] = matrix.indices
        weights.ravel()[slots] = matrix.data
        degrees[:n_items] += matrix @ np.ones(n_items)
    owners = np.repeat(np.arange(n_items, dtype=np.int32), chunks)
    return Layout(padded(owners, fill=n_items - 1), neighbours, weights, degrees)  # type: ignore[arg-type]


def dense_laplacian(
    first: np.ndarray, second: np.ndarray, weights: np.ndarray, size: int
) -> np.ndarray:
    """L as a matrix. Springs from an item to itself cancel."""
    links = np.bincount(first.astype(np.intp) * size + second, weights, size**2).reshape(size, size)
    np.fill_diagonal(links, 0)
    links = links + links.T
    return np.diag(links.sum(axis=1)) - links


def block_laplacian(
    forward: sparse.csr_array, degrees: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """L between `BLOCKS` runs of consecutive items, and how many linked items each run has."""
    links, width = forward.tocoo(), len(degrees) // BLOCKS
    sizes = (degrees > 0).reshape(BLOCKS, width).sum(axis=1)
    return dense_laplacian(links.row // width, links.col // width, links.data, BLOCKS), sizes
