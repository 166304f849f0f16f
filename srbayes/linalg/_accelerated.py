"""Lay out and explore a network on an accelerator, from nothing but the two ends of each row.

The host's way takes many times as long as the solve that follows it there. Here a sort makes the
layout, and breadth-first steps over that layout find the main component and the order of a ladder.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from srbayes.linalg._components import WIDE_LEVELS, Components, if_shallow, order_along
from srbayes.linalg._layout import (
    BLOCKS,
    RUN,
    WIDTH,
    Layout,
    Ordering,
    add_by_owner,
    count_blocks,
    grounded_blocks,
    link_matrices,
)
from srbayes.linalg._system import gather
from srbayes.utils._runtime import bucket, padded, padded_on_device

_MOST_LEVELS = 2000  # each step visits every row, so the host is quicker along a thin chain
_SMOOTHINGS = 4  # which order the items within each breadth-first level


class Ends(NamedTuple):
    """Padded rows. Each row of padding joins a different level to itself, so that their zeros are
    not all added to one place.
    """

    first: Array
    second: Array


@partial(jax.jit, static_argnames="n_levels")
def _with_loops(ends: Ends, n_rows: Array, n_levels: int) -> Ends:
    rows = jnp.arange(len(ends.first), dtype=jnp.int32)
    return Ends(*(jnp.where(rows < n_rows, side, rows % n_levels) for side in ends))


def send_ends(first: np.ndarray, second: np.ndarray, n_levels: int) -> Ends:
    return _with_loops(Ends(*map(padded_on_device, (first, second))), len(first), n_levels)


def _search(ordered: Array, count: int, side: str) -> Array:
    wanted = jnp.arange(count, dtype=jnp.int32)
    return jnp.searchsorted(ordered, wanted, side, method="scan_unrolled")


@partial(jax.jit, static_argnames="n_levels")
def _sort_by_item(ends: Ends, n_levels: int) -> tuple[Array, Array, Array]:
    """Return the signed row numbers sorted by item, each item's start, and running chunk counts."""
    numbers = jnp.arange(1, len(ends.first) + 1, dtype=jnp.int32)
    items = jnp.concatenate([jnp.where(ends.first != ends.second, side, n_levels) for side in ends])
    items, rows = lax.sort((items, jnp.concatenate([numbers, -numbers])), num_keys=1)
    bounds = _search(items, n_levels + 1, "left")
    return rows, bounds, jnp.cumsum((jnp.diff(bounds) + WIDTH - 1) // WIDTH, dtype=jnp.int32)


@partial(jax.jit, static_argnames="n_chunks")
def _cut_into_chunks(ends: Ends, rows: Array, bounds: Array, stops: Array, n_chunks: int) -> Layout:
    owners = jnp.minimum(_search(stops, n_chunks, "right"), len(stops) - 1)
    earlier = jnp.arange(n_chunks, dtype=jnp.int32) - gather(jnp.pad(stops, (1, 0)), owners)
    places = (gather(bounds, owners) + WIDTH * earlier)[:, None] + np.arange(WIDTH, dtype=np.int32)
    filled = places < gather(bounds, owners + 1)[:, None]
    rows = jnp.where(filled, gather(rows, places * filled), 0)
    sums = gather(ends.first + ends.second, jnp.maximum(jnp.abs(rows) - 1, 0))
    neighbours = jnp.where(filled, sums - owners[:, None], owners[:, None])
    return Layout(owners, neighbours, rows, None, owners[::RUN] == owners[RUN - 1 :: RUN])


def _lay_out(ends: Ends, n_levels: int) -> tuple[Layout, Array]:
    """Return the layout, and where each item's rows begin. An empty slot names its owner."""
    rows, bounds, stops = _sort_by_item(ends, n_levels)
    return _cut_into_chunks(ends, rows, bounds, stops, bucket(int(stops[-1]))), bounds


@partial(jax.jit, static_argnames="n_levels")
def _flood(layout: Layout, start: Array, most_steps: int, n_levels: int) -> tuple[Array, Array]:
    """Return each item's breadth-first depth from `start`, or −1, and the number of steps taken."""

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        depths, steps, _ = state
        touching = jnp.any(gather(depths, layout.neighbours) == steps, axis=1).astype(jnp.int32)
        is_new = (add_by_owner(layout, jnp.zeros_like(depths), touching) > 0) & (depths < 0)
        return jnp.where(is_new, steps + 1, depths), steps + 1, jnp.any(is_new)

    depths = jnp.full(n_levels, -1, jnp.int32).at[start].set(0)
    state = depths, jnp.int32(0), jnp.array(True)
    depths, steps, _ = lax.while_loop(lambda x: x[2] & (x[1] < most_steps), step, state)
    return depths, steps


@jax.jit
def _order_along(layout: Layout, depths: Array, labels: Array) -> Array:
    """Order the reached items by their smoothed depth, and then the other components in turn."""
    positions = depths.astype(jnp.float32)
    slots = add_by_owner(
        layout, jnp.ones_like(positions), jnp.full(len(layout.owners), WIDTH, jnp.float32)
    )
    for _ in range(_SMOOTHINGS):
        around = gather(positions, layout.neighbours).sum(axis=1)
        positions = add_by_owner(layout, positions, around) / slots
    thousandths = (1000 * positions).astype(jnp.int32)
    keys = jnp.where(depths >= 0, thousandths, thousandths.max() + 1 + labels)
    return jnp.argsort(keys).astype(jnp.int32)


@partial(jax.jit, static_argnames="n_blocks")
def _renumber(ends: Ends, order: Array, n_blocks: int) -> tuple[Ends, Array, Array]:
    """Return the ends renumbered by `order`, each item's place, and which blocks are linked."""
    numbers = jnp.arange(len(order), dtype=jnp.int32)
    places = jnp.zeros_like(order).at[order].set(numbers, unique_indices=True)
    ends = Ends(*(gather(places, side) for side in ends))
    of_first, of_second = (side // (len(order) // BLOCKS) for side in ends)
    linked = jnp.zeros((n_blocks, n_blocks), jnp.int32).at[of_first, of_second].set(1, mode="drop")
    return ends, places, linked > 0


def explore(
    first: np.ndarray, second: np.ndarray, ends: Ends, n_items: int
) -> tuple[Layout, Components]:
    """Return the layout and components of rows that are on the host and, as `ends`, the device."""
    n_levels = bucket(n_items)
    layout, bounds = _lay_out(ends, n_levels)
    hub = jnp.argmax(jnp.diff(bounds))
    depths, steps = _flood(layout, hub, _MOST_LEVELS, n_levels)
    components = None
    if steps < _MOST_LEVELS:
        components = Components.given_one(first, second, np.asarray(depths >= 0)[:n_items])

    if components is None or not components.are_small_but_for(int(hub)):
        if (components := if_shallow(first, second, n_items)) is not None:
            return layout, components
        components, order = order_along(first, *link_matrices(first, second, n_items))
        order = np.concatenate([order, np.arange(n_items, n_levels)], dtype=np.int32)
    elif steps <= WIDE_LEVELS:
        return layout, components
    else:
        from_one_end, _ = _flood(layout, jnp.argmax(depths), 2 * _MOST_LEVELS, n_levels)
        order = _order_along(layout, from_one_end, padded(components.labels, fill=n_items))

    ends, places, linked = _renumber(ends, order, count_blocks(n_items))
    ordering = Ordering(order, places, grounded_blocks(np.asarray(linked)))
    return _lay_out(ends, n_levels)[0]._replace(ordering=ordering), components
