"""Connected components: found quickly on the host, or under a trace."""

from functools import cached_property

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import sparse

from srbayes.linalg._layout import row_starts
from srbayes.utils._long_arrays import matches

WIDE_LEVELS = 20  # a network that takes more steps than this to cross is long, like a ladder
_SMALL = 2000  # items; a side component no larger than this is quick to solve even if it is long

_FEW_ROWS, _FEW_STEPS = 2**12, 5  # such a flood takes less time than SciPy's checks of its input


class Components:
    """The connected components. `labels[i]` is item i's, numbered from 0 for the largest."""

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
        reached = np.arange(n_items) == 0
        if len(first) <= _FEW_ROWS and _flood(first, second, reached, _FEW_STEPS) and reached.all():
            return cls(np.zeros(n_items, np.int32))
        links = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(n_items, n_items))
        return cls(sparse.csgraph.connected_components(links, directed=False)[1])

    @classmethod
    def given_one(cls, first: np.ndarray, second: np.ndarray, reached: np.ndarray) -> "Components":
        """Find the components, given that `reached` marks a whole one, whose rows are skipped."""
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


def if_shallow(first: np.ndarray, second: np.ndarray, n_items: int) -> Components | None:
    """Return the components, or None if the network is long. Rows must be sorted by `first`.

    Most networks are crossed in a few breadth-first steps from a busy item, which is many times
    quicker than a general search for components.
    """
    starts = row_starts(first, n_items)
    hub = int(np.argmax(np.diff(starts)))
    reached, n_steps = _flood_downwards(starts, second, hub)
    _, rows = matches(first, np.flatnonzero(~reached).astype(first.dtype))  # the rest are within it
    if not _flood(first[rows], second[rows], reached, WIDE_LEVELS - n_steps // 2):
        return None
    components = Components.given_one(first, second, reached)
    return components if components.are_small_but_for(hub) else None


def _flood_downwards(starts: np.ndarray, second: np.ndarray, hub: int) -> tuple[np.ndarray, int]:
    """Return the items reached from `hub` by going from winners to losers, and the steps taken.

    That direction needs no transpose of the rows. A step goes about half as far as one that goes
    both ways.
    """
    reached, frontier, n_steps = np.zeros(len(starts) - 1, bool), np.array([hub]), 0
    reached[hub] = True
    while len(frontier) and n_steps < 2 * WIDE_LEVELS:
        stops = starts[frontier + 1]
        counts = stops - starts[frontier]
        rows = np.repeat(stops - np.cumsum(counts), counts)
        rows += np.arange(len(rows))
        neighbours = np.zeros_like(reached)
        neighbours[second.take(rows).astype(np.intp)] = True
        frontier, n_steps = np.flatnonzero(neighbours > reached), n_steps + 1
        reached |= neighbours
    return reached, n_steps


def _flood(first: np.ndarray, second: np.ndarray, reached: np.ndarray, most_steps: int) -> bool:
    """Spread `reached` along the rows both ways, in place. Return whether it stopped growing."""
    for _ in range(most_steps):
        crossing = np.flatnonzero(reached[first] != reached[second])
        if not len(crossing):
            return True
        reached[first[crossing]] = reached[second[crossing]] = True
    return False


def order_along(
    first: np.ndarray, forward: sparse.csr_array, backward: sparse.csr_array
) -> tuple[Components, np.ndarray]:
    """Return a long network's components, and an order in which neighbours are close.

    The network is given as a matrix of links and its transpose. `first` is the row of each link.
    """
    hub = int(np.argmax(np.diff(forward.indptr) + np.diff(backward.indptr)))
    reached = np.zeros(forward.shape[0], bool)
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
    return components, order


def _sweep(links: sparse.csr_array, starts: np.ndarray) -> np.ndarray:
    """Return the breadth-first order from several items, through a root added above them."""
    root = links.shape[0]
    indices = np.concatenate([links.indices, starts], dtype=np.int32)
    indptr = np.concatenate([links.indptr, [len(indices)]], dtype=np.int32)
    rooted = sparse.csr_array((np.ones(len(indices)), indices, indptr), shape=(root + 1, root + 1))
    return sparse.csgraph.breadth_first_order(rooted, root, return_predecessors=False)[1:]
