"""Arrange a large network for the sparse solver. This costs as much as many iterations do."""

from concurrent.futures import Executor
from typing import Any

import numpy as np
from scipy import sparse

from srbayes._runtime import aligned_zeros, bucket, padded
from srbayes.core._sparse import BLOCKS, WIDTH, Layout


def link_matrices(
    first: np.ndarray, second: np.ndarray, weights: np.ndarray, n_items: int, pool: Executor
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The weights by first item and by second. Rows come sorted, so only one needs a sort."""
    starts = pool.submit(np.searchsorted, first, np.arange(n_items + 1, dtype=first.dtype))
    with np.errstate(over="ignore"):
        single = weights.astype(np.float32)
    values = single if np.array_equal(single, weights) else weights
    indptr = starts.result().astype(np.int32)
    forward = sparse.csr_array((values, second, indptr), shape=(n_items, n_items))
    return forward, forward.T.tocsr()


def reordered(links: sparse.csr_array, order: np.ndarray) -> sparse.csr_array:
    """Renumber the items, so that `order[k]` becomes item k."""
    position = np.empty(len(order), np.int32)
    position[order] = np.arange(len(order), dtype=np.int32)
    rows = links[order]
    return sparse.csr_array((rows.data, position[rows.indices], rows.indptr), shape=links.shape)


def row_sums(links: sparse.csr_array) -> np.ndarray:
    """In float64, without a float64 copy of the matrix."""
    sums, used = np.zeros(links.shape[0]), np.diff(links.indptr) > 0
    sums[used] = np.add.reduceat(links.data, links.indptr[:-1][used], dtype=float)
    return sums


def build_layout(
    forward: sparse.csr_array, backward: sparse.csr_array, pool: Executor
) -> tuple[Layout, np.ndarray]:
    """Give each item whole chunks, holding the items it beat and then those that beat it.

    Also returns each item's weight as the first of a row, less its weight as the second.
    """
    n_items = forward.shape[0]
    beaten = np.diff(forward.indptr)
    chunks = (beaten + np.diff(backward.indptr) + WIDTH - 1) // WIDTH
    starts = WIDTH * (np.cumsum(chunks) - chunks)
    shape = (bucket(int(chunks.sum())), WIDTH)
    neighbours, weights = aligned_zeros(shape, np.int32), aligned_zeros(shape, forward.dtype)

    def fill(links: sparse.csr_array, offsets: np.ndarray) -> np.ndarray:
        slots = np.repeat(offsets - links.indptr[:-1], np.diff(links.indptr))
        slots += np.arange(links.nnz, dtype=np.int32)
        neighbours.ravel()[slots] = links.indices
        weights.ravel()[slots] = links.data
        return row_sums(links)

    as_first = pool.submit(fill, forward, starts)
    as_second = fill(backward, starts + beaten)
    owners = padded(np.repeat(np.arange(n_items, dtype=np.int32), chunks), fill=n_items - 1)
    arrays: Any = owners, neighbours, weights, padded(as_first.result() + as_second)
    return Layout(*arrays), as_first.result() - as_second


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
