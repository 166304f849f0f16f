"""Arrange a large network for the sparse solver. This costs as much as many iterations do."""

from concurrent.futures import Executor
from typing import Any

import numpy as np
from scipy import sparse

from srbayes._runtime import aligned_zeros, bucket, padded
from srbayes.core._sparse import BLOCKS, WIDTH, Layout

_STRIDE = 2**15  # items laid out at a time, so that temporaries stay in cache


def link_matrices(
    first: np.ndarray, second: np.ndarray, weights: np.ndarray, n_items: int
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The weights by first item and by second. Rows come sorted, so only one needs a sort."""
    with np.errstate(over="ignore"):
        single = weights.astype(np.float32)
    values = single if np.array_equal(single, weights) else weights
    indptr, ends = np.zeros(n_items + 1, np.int32), np.flatnonzero(first[1:] != first[:-1])
    indptr[first[ends] + 1], indptr[first[-1] + 1] = ends + 1, len(first)
    np.maximum.accumulate(indptr, out=indptr)
    forward = sparse.csr_array((values, second, indptr), shape=(n_items, n_items))
    return forward, forward.T.tocsr()


def reordered(links: sparse.csr_array, order: np.ndarray) -> sparse.csr_array:
    """Renumber the items, so that `order[k]` becomes item k."""
    position = np.empty(len(order), np.int32)
    position[order] = np.arange(len(order), dtype=np.int32)
    rows = links[order]
    return sparse.csr_array((rows.data, position[rows.indices], rows.indptr), shape=links.shape)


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

    owners, sums = aligned_zeros(shape[:1], np.int32), np.zeros((2, n_items))

    def fill(low: int) -> None:
        items = np.arange(low, min(low + _STRIDE, n_items), dtype=np.int32)
        part = slice(low, items[-1] + 1)
        mine = np.repeat(items, chunks[part])
        owners[starts[low] // WIDTH :][: len(mine)] = mine
        for side, links in enumerate((forward, backward)):
            bounds = links.indptr[low : items[-1] + 2]
            counts, span = np.diff(bounds), slice(bounds[0], bounds[-1])
            slots = np.repeat(starts[part] + side * beaten[part] - bounds[:-1], counts)
            slots += np.arange(span.start, span.stop)
            neighbours.ravel()[slots] = links.indices[span]
            weights.ravel()[slots] = links.data[span]
            used = counts > 0
            sums[side, part][used] = np.add.reduceat(
                links.data[span], bounds[:-1][used] - span.start, dtype=float
            )

    list(pool.map(fill, range(0, n_items, _STRIDE)))
    owners[chunks.sum() :] = n_items - 1
    arrays: Any = owners, neighbours, weights, padded(sums[0] + sums[1])
    return Layout(*arrays), sums[0] - sums[1]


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
    """L between `BLOCKS` runs of consecutive items, and how many linked items each run has.

    One block of each connected set is tied down. A small ridge in place of that would magnify
    rounding errors along the free shift, until the iteration broke down.
    """
    links, width = forward.tocoo(), len(degrees) // BLOCKS
    matrix = dense_laplacian(links.row // width, links.col // width, links.data, BLOCKS)
    groups = sparse.csgraph.connected_components(sparse.csr_array(matrix), directed=False)[1]
    grounded = np.unique(groups, return_index=True)[1]
    matrix[grounded, grounded] *= 2
    return matrix, (degrees > 0).reshape(BLOCKS, width).sum(axis=1)
