"""Connected components: found quickly on the host, or under a trace."""

from functools import cached_property
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import sparse

from srbayes._long_arrays import matches

WIDE_LEVELS = 20  # a network that takes more steps than this to cross is long, like a ladder
_SMALL = 2000  # items; a side component no larger than this is quick to solve even if it is long


class Components:
    """`labels[i]` numbers item i's component, from 0 for the largest."""

    def __init__(self, labels: np.ndarray) -> None:
        others = np.flatnonzero(labels != 0)  # usually few
        sizes = np.bincount(labels[others], minlength=1)
        sizes[0] = len(labels) - len(others)
        order = np.argsort(-sizes, kind="stable")
        self.sizes, self.count = sizes[order], len(sizes)
        numbers = np.argsort(order)
        self.labels = np.full(len(labels), numbers[0], np.int32)
        self.labels[others] = numbers[labels[others]]

    @classmethod
    def of(cls, first: np.ndarray, second: np.ndarray, n_items: int) -> "Components":
        links = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(n_items, n_items))
        return cls(sparse.csgraph.connected_components(links, directed=False)[1])

    @classmethod
    def given_one(cls, first: np.ndarray, second: np.ndarray, reached: np.ndarray) -> "Components":
        """From the items of one whole component. Only the rows of the rest are looked at."""
        labels, rest = np.zeros(len(reached), np.int32), np.flatnonzero(~reached).astype(np.int32)
        if len(rest):
            owners, rows = matches(first, rest)
            ends = owners, np.searchsorted(rest, second[rows])
            links = sparse.coo_array((np.ones(len(rows)), ends), shape=(len(rest),) * 2)
            labels[rest] = 1 + sparse.csgraph.connected_components(links, directed=False)[1]
        return cls(labels)

    def are_small_but_for(self, item: int) -> bool:
        """Whether every component but this item's is quick to solve, whatever its shape."""
        return bool(np.delete(self.sizes, self.labels[item]).max(initial=0) <= _SMALL)

    @cached_property
    def item_sizes(self) -> np.ndarray:
        return self.sizes[self.labels]


def traced_components(first: Array, second: Array, joined: Array, n_items: int) -> Array:
    """Label each item by the lowest item that the `joined` rows connect it to.

    Hooking and pointer jumping take a few passes over the rows. That is slower on a CPU than the
    searches below, so it serves where the rows are traced, or spread over devices.
    """

    def hook(state: tuple[Array, Array]) -> tuple[Array, Array]:
        roots, _ = state
        a, b = roots[first], roots[second]
        higher = jnp.where(joined & (a != b), jnp.maximum(a, b), n_items)  # or out of range
        hooked = roots.at[higher].min(jnp.minimum(a, b), mode="drop")
        hooked = lax.while_loop(lambda r: jnp.any(r[r] != r), lambda r: r[r], hooked)
        return hooked, jnp.any(hooked != roots)

    def changed(state: tuple[Array, Array]) -> Array:
        return state[1]

    start = jnp.arange(n_items, dtype=jnp.int32), jnp.array(True)
    roots, _ = lax.while_loop(changed, hook, start)
    return roots


class Shape(NamedTuple):
    """A large network's components and, if it is long, an order in which neighbours are close."""

    components: Components
    order: np.ndarray | None


def survey(first: np.ndarray, forward: sparse.csr_array, backward: sparse.csr_array) -> Shape:
    """Explore a matrix of links and its transpose. `first` is the row of each link.

    Most networks are crossed in a few breadth-first steps from their busiest item, which is many
    times quicker than a general search for components, and also shows that they are not long.
    """
    hub = int(np.argmax(np.diff(forward.indptr) + np.diff(backward.indptr)))
    reached, finished = _flood(forward, backward, hub)
    if finished:
        components = Components.given_one(first, forward.indices, reached)
        if components.are_small_but_for(hub):
            return Shape(components, None)

    links = sparse.csr_array(forward + backward, dtype=float)
    order = _sweep(links, np.array([hub]))
    reached[order] = True
    components = Components.given_one(first, forward.indices, reached)
    if components.count > 1:
        starts = np.empty(components.count, np.int32)
        starts[components.labels] = np.arange(len(reached))
        order = np.concatenate([order, _sweep(links, starts[~reached[starts]])])
    far_ends = np.empty(components.count, np.int32)
    far_ends[components.labels[order]] = order  # the last one written stays
    order = _sweep(links, far_ends)
    if components.count > 1:
        order = order[np.argsort(components.labels[order], kind="stable")]
    return Shape(components, order)


def _flood(
    forward: sparse.csr_array, backward: sparse.csr_array, start: int
) -> tuple[np.ndarray, bool]:
    """The items within a few steps of `start`, and whether that is its whole component."""
    reached = np.zeros(forward.shape[0], bool)
    reached[start] = True
    frontier, left = np.array([start]), len(reached) - 1
    for _ in range(WIDE_LEVELS):
        found = np.zeros_like(reached)
        if len(frontier) <= left:
            for links in (forward, backward):
                found[links[frontier].indices] = True
        else:  # cheaper to ask each remaining item whether it touches the rest
            rest, marks = np.flatnonzero(~reached), reached.astype(np.float32)
            found[rest] = forward[rest] @ marks + backward[rest] @ marks > 0
        frontier = np.flatnonzero(found & ~reached)
        reached[frontier] = True
        left -= len(frontier)
        if not len(frontier) or not left:
            return reached, True
    return reached, False


def _sweep(links: sparse.csr_array, starts: np.ndarray) -> np.ndarray:
    """Breadth-first order from several items at once, through a root added above them."""
    root = links.shape[0]
    indices = np.concatenate([links.indices, starts], dtype=np.int32)
    indptr = np.append(links.indptr, len(indices)).astype(np.int32)
    rooted = sparse.csr_array((np.ones(len(indices)), indices, indptr), shape=(root + 1, root + 1))
    return sparse.csgraph.breadth_first_order(rooted, root, return_predecessors=False)[1:]
