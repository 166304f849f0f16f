"""Arrange a large network so that multiplying by its Laplacian is mostly gathers.

Each item's neighbours are cut into chunks of `WIDTH`, and the gathers within a chunk are unrolled.
For several columns at once that is far faster than scattering over rows. The layout says only which
row is in which slot, so it is built once and serves any weights.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import sparse

from srbayes.utils._runtime import aligned_zeros, bucket
from srbayes.utils._threads import in_stretches

WIDTH = 8
BLOCKS = 1024  # runs of items, in the coarse correction for long networks
RUN = 64  # chunks that an accelerator adds up first, if they have one owner


class Ordering(NamedTuple):
    """For a long network, such as a ladder: a numbering in which neighbours are close."""

    order: Any  # (n_levels,): the item at each place
    places: Any  # (n_levels,): the place of each item
    grounded: Any  # for each block but those of padding: true for one of each connected set


class Layout(NamedTuple):
    """Each item's neighbours and rows, in chunks. With an ordering, items are numbered by place."""

    owners: Any  # (n_chunks,), ascending: the item that each chunk belongs to
    neighbours: Any  # (n_chunks, WIDTH)
    rows: Any  # (n_chunks, WIDTH): ± each slot's row number, + if the owner is first; 0 if empty
    ordering: Ordering | None
    whole_runs: Any = None  # on an accelerator, for each `RUN` chunks: whether one item owns them


def add_by_owner(layout: Layout, totals: Array, by_chunk: Array) -> Array:
    """Add a value, or a row of them, from each chunk to its owner's total."""
    owners, settings = layout.owners, dict[str, Any](wrap_negative_indices=False)
    if layout.whole_runs is None:
        settings |= {"indices_are_sorted": True, "mode": "promise_in_bounds"}
        return totals.at[owners].add(by_chunk, **settings)
    # Additions to one place wait for each other, and a hub has many thousands of chunks.
    whole, nowhere = layout.whole_runs, len(totals)
    by_run = by_chunk.reshape(-1, RUN, *by_chunk.shape[1:]).sum(axis=1, dtype=by_chunk.dtype)
    of_runs = jnp.where(whole, owners[::RUN], nowhere)
    of_chunks = jnp.where(jnp.repeat(whole, RUN), nowhere, owners)
    totals = totals.at[of_runs].add(by_run, mode="drop", **settings)
    return totals.at[of_chunks].add(by_chunk, mode="drop", **settings)


def row_starts(first: np.ndarray, n_items: int) -> np.ndarray:
    """Return where each item's rows begin, and then the end. Rows must be sorted by `first`."""
    starts = np.zeros(n_items + 1, np.int32)
    ends = np.flatnonzero(first[1:] != first[:-1])
    starts[first[ends] + 1] = ends + 1
    starts[first[-1] + 1] = len(first)
    return np.maximum.accumulate(starts, out=starts)


def link_matrices(
    first: np.ndarray, second: np.ndarray, n_items: int
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Return sparse matrices of the rows' numbers, from 1: by first item, and by second."""
    numbers, starts = np.arange(1, len(first) + 1, dtype=np.int32), row_starts(first, n_items)
    keys = second.astype(np.int64) << 32
    keys |= numbers
    keys.sort()  # several times as quick as SciPy's transpose, which waits for memory at each row
    turned = (keys & 0xFFFFFFFF).astype(np.int32)
    by_second = turned, first[turned - 1], row_starts(keys >> 32, n_items)
    parts = (numbers, second, starts), by_second
    forward, backward = (sparse.csr_array(part, shape=(n_items, n_items)) for part in parts)
    return forward, backward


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
        ordering = Ordering(order, places, grounded_blocks(_linked_blocks(forward, len(order))))

    as_first = np.diff(forward.indptr)
    chunks = (as_first + np.diff(backward.indptr) + WIDTH - 1) // WIDTH
    starts = WIDTH * (np.cumsum(chunks) - chunks)
    shape = (bucket(int(chunks.sum())), WIDTH)
    neighbours, rows = aligned_zeros(shape, np.int32), aligned_zeros(shape, np.int32)
    owners = aligned_zeros(shape[:1], np.int32)

    def fill(items: range) -> None:
        low, high = items.start, items.stop
        mine = np.repeat(np.arange(low, high, dtype=np.int32), chunks[low:high])
        owners[starts[low] // WIDTH :][: len(mine)] = mine
        for links, sign, skipped in ((forward, 1, 0), (backward, -1, as_first[low:high])):
            bounds = links.indptr[low : high + 1]
            slots = np.repeat(starts[low:high] + skipped - bounds[:-1], np.diff(bounds))
            slots += np.arange(bounds[0], bounds[-1])
            neighbours.ravel()[slots] = links.indices[bounds[0] : bounds[-1]]
            rows.ravel()[slots] = sign * links.data[bounds[0] : bounds[-1]]

    in_stretches(fill, n_items)
    owners[chunks.sum() :] = n_items - 1
    return Layout(owners, neighbours, rows, ordering)


def _renumbered(links: sparse.csr_array, order: np.ndarray, places: np.ndarray) -> sparse.csr_array:
    rows = links[order]
    return sparse.csr_array((rows.data, places[rows.indices], rows.indptr), shape=links.shape)


def count_blocks(n_items: int) -> int:
    """Return the number of blocks that hold items, rounded up to one of a few sizes."""
    return -(-n_items // (128 * bucket(n_items) // BLOCKS)) * 128


def _linked_blocks(forward: sparse.csr_array, n_levels: int) -> np.ndarray:
    links, width = forward.tocoo(), n_levels // BLOCKS
    linked = np.zeros((count_blocks(forward.shape[0]),) * 2, bool)
    linked[links.row // width, links.col // width] = True
    return linked


def grounded_blocks(linked: np.ndarray) -> np.ndarray:
    """Mark one block of each connected set, given which blocks are linked."""
    sets = sparse.csgraph.connected_components(sparse.csr_array(linked), directed=False)[1]
    grounded = np.zeros(len(linked), bool)
    grounded[np.unique(sets, return_index=True)[1]] = True
    return grounded
