"""Products with a Laplacian whose rows are laid out, in chunks by item, in tiles or as a table.

*Slots* hold a value for each row, in the places where the layout keeps that row.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from srbayes.linalg._bipartite import Bipartite
from srbayes.linalg._layout import WIDTH, add_by_owner
from srbayes.linalg._system import AnyLayout, gather, scatter, upright
from srbayes.linalg._tiles import Tiles


def in_slots(layout: AnyLayout, by_row: Array) -> Array:
    if isinstance(layout, Tiles):
        return by_row if layout.rows is None else gather(by_row, layout.rows)
    return gather(jnp.pad(by_row, (1, 0)), jnp.abs(layout.rows))


def _by_side(tiles: Tiles, like: Array, of_firsts: Array, of_seconds: Array) -> list[Array]:
    """Return separate totals for first and second items, which XLA can compute on two cores."""
    ends = (tiles.first, of_firsts), (tiles.second, of_seconds)
    return [scatter(jnp.zeros_like(like), side, x.astype(like.dtype)) for side, x in ends]


def _by_item(like: Array, of_down: Array, of_across: Array) -> Array:
    """Join the values along a table's two edges, and pad them to the shape of `like`."""
    padding = jnp.zeros_like(like[len(of_down) + len(of_across) :])
    return jnp.concatenate([of_down, of_across, padding], dtype=like.dtype)


def add_degrees(layout: AnyLayout, totals: Array, slots: Array) -> Array:
    """Add each row's value to both of its items."""
    if isinstance(layout, Tiles):
        return sum(_by_side(layout, totals, slots, slots), totals)
    if isinstance(layout, Bipartite):
        return totals + _by_item(totals, *(slots.sum(axis, totals.dtype) for axis in (1, 0)))
    columns = [slots[:, slot].astype(totals.dtype) for slot in range(WIDTH)]
    return add_by_owner(layout, totals, sum(columns[1:], columns[0]))


def net_forces(
    layout: AnyLayout, slots: Array, force: Callable[[Array, Array], Array], like: Array
) -> Array:
    """Compute `Design.net` on the levels. `force` takes some rows' numbers and their slots."""
    if isinstance(layout, Tiles):
        forces = force(jnp.arange(len(slots)) if layout.rows is None else layout.rows, slots)
        return jnp.subtract(*_by_side(layout, like, forces, forces))

    def pull(rows: Array, values: Array) -> Array:
        forces = force(jnp.abs(rows) - 1, values).astype(like.dtype)
        return upright(jnp.sign(rows).astype(like.dtype), forces) * forces

    def add_line(of_across: Array, line: tuple[Array, Array]) -> tuple[Array, Array]:
        forces = pull(*line)
        return of_across - forces, forces.sum(axis=0)

    if isinstance(layout, Bipartite):  # line by line, or every cell's columns would be held at once
        zeros = jnp.zeros_like(like[: slots.shape[1]])
        of_across, of_down = lax.scan(add_line, zeros, (layout.rows, slots))
        return _by_item(like, of_down, of_across)
    pulls = [pull(layout.rows[:, slot], slots[:, slot]) for slot in range(WIDTH)]
    net = add_by_owner(layout, jnp.zeros_like(like), sum(pulls[1:], pulls[0]))
    return net if layout.ordering is None else gather(net, layout.ordering.places)


def multiply_laid_out(layout: AnyLayout, slots: Array, diagonal: Array, x: Array) -> Array:
    """Return K·x, in the dtype of `diagonal`. Gathering x dominates, so a narrow x is quicker."""
    # Or XLA would lift the widening of the slots out of the loop, and keep a float64 copy of them.
    slots, x = lax.optimization_barrier((slots, x))
    own = upright(diagonal, x) * x

    def pulls(stiffness: Array, neighbours: Array) -> Array:
        return upright(stiffness.astype(diagonal.dtype), x) * gather(x, neighbours)

    if isinstance(layout, Tiles):
        totals = _by_side(layout, own, pulls(slots, layout.second), pulls(slots, layout.first))
        return own - jnp.add(*totals)
    if isinstance(layout, Bipartite):
        down, across, _ = jnp.split(x, [len(slots), sum(slots.shape)])
        return own - _by_item(own, slots @ across, (down.T @ slots).T)
    columns = [pulls(slots[:, slot], layout.neighbours[:, slot]) for slot in range(WIDTH)]
    return add_by_owner(layout, own, -sum(columns[1:], columns[0]))
