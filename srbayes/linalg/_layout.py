"""Arrange a large network so that multiplying by its Laplacian is mostly gathers.

Each item's neighbours are cut into chunks of `WIDTH`, and the gathers within a chunk are unrolled.
On a CPU that is several times faster than scattering over rows. The layout says only which row is
in which slot, so it is built once and serves any weights.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from srbayes._runtime import aligned_zeros, bucket

WIDTH = 8
BLOCKS = 1024  # runs of items, in the coarse correction for long networks
_STRIDE = 2**15  # items laid out at a time, so that temporaries stay in cache


class Ordering(NamedTuple):
    """For a long network, such as a ladder: a numbering in which neighbours are close."""

    order: Any  # (n_levels,): the item at each place
    places: Any  # (n_levels,): the place of each item
    grounded: Any  # for each block but those of padding: true for one of each connected set


class Layout(NamedTuple):
    """Items are numbered by their places, if there is an ordering."""

    owners: Any  # (n_chunks,), ascending: the item that each chunk belongs to
    neighbours: Any  # (n_chunks, WIDTH)
    rows: Any  # (n_chunks, WIDTH): ±(1 + each slot's row), + if the owner is first; 0 if empty
    ordering: Ordering | None


def link_matrices(
    first: np.ndarray, second: np.ndarray, n_items: int
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """1 + each row's number, by first item and by second. Rows come sorted by their first."""
    indptr = np.zeros(n_items + 1, np.int32)
    ends = np.flatnonzero(first[1:] != first[:-1])
    indptr[first[ends] + 1] = ends + 1
    indptr[first[-1] + 1] = len(first)
    np.maximum.accumulate(indptr, out=indptr)
    numbers = np.arange(1, len(first) + 1, dtype=np.int32)
    forward = sparse.csr_array((numbers, second, indptr), shape=(n_items, n_items))
    return forward, forward.T.tocsr()


def build_layout(
    forward: sparse.csr_array, backward: sparse.csr_array, order: np.ndarray | None
) -> Layout:
    """Give each item whole chunks, holding the rows it is first in and then the rest."""
    n_items = forward.shape[0]
    ordering = None
    if order is not None:
        order = np.concatenate([order, np.arange(n_items, bucket(n_items))], dtype=np.int32)
        places = np.empty_like(order)
        places[order] = np.arange(len(order), dtype=np.int32)
        with ThreadPoolExecutor(2) as pool:
            renumber = partial(_renumbered, order=order[:n_items], places=places)
            forward, backward = pool.map(renumber, (forward, backward))
        ordering = Ordering(order, places, _grounded_blocks(forward, len(order) // BLOCKS))

    as_first = np.diff(forward.indptr)
    chunks = (as_first + np.diff(backward.indptr) + WIDTH - 1) // WIDTH
    starts = WIDTH * (np.cumsum(chunks) - chunks)
    shape = (bucket(int(chunks.sum())), WIDTH)
    neighbours, rows = aligned_zeros(shape, np.int32), aligned_zeros(shape, np.int32)
    owners = aligned_zeros(shape[:1], np.int32)

    def fill(low: int) -> None:
        high = min(low + _STRIDE, n_items)
        mine = np.repeat(np.arange(low, high, dtype=np.int32), chunks[low:high])
        owners[starts[low] // WIDTH :][: len(mine)] = mine
        for links, sign, skipped in ((forward, 1, 0), (backward, -1, as_first[low:high])):
            bounds = links.indptr[low : high + 1]
            slots = np.repeat(starts[low:high] + skipped - bounds[:-1], np.diff(bounds))
            slots += np.arange(bounds[0], bounds[-1])
            neighbours.ravel()[slots] = links.indices[bounds[0] : bounds[-1]]
            rows.ravel()[slots] = sign * links.data[bounds[0] : bounds[-1]]

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(fill, range(0, n_items, _STRIDE)))
    owners[chunks.sum() :] = n_items - 1
    return Layout(owners, neighbours, rows, ordering)


def _renumbered(links: sparse.csr_array, order: np.ndarray, places: np.ndarray) -> sparse.csr_array:
    rows = links[order]
    return sparse.csr_array((rows.data, places[rows.indices], rows.indptr), shape=links.shape)


def _grounded_blocks(forward: sparse.csr_array, width: int) -> np.ndarray:
    links = forward.tocoo()
    count = -(-forward.shape[0] // (128 * width)) * 128  # a few sizes, each compiled once
    linked = np.zeros((count, count), bool)
    linked[links.row // width, links.col // width] = True
    sets = sparse.csgraph.connected_components(sparse.csr_array(linked), directed=False)[1]
    grounded = np.zeros(count, bool)
    grounded[np.unique(sets, return_index=True)[1]] = True
    return grounded
