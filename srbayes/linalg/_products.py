"""Products with a Laplacian whose rows are laid out, in chunks by item or in tiles.

*Slots* hold a value for each row, in the places where the layout keeps that row.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from srbayes.linalg._layout import WIDTH, Layout, add_by_owner
from srbayes.linalg._system import gather, scatter, upright
from srbayes.linalg._tiles import Tiles


def in_slots(layout: Layout | Tiles, by_row: Array) -> Array:
    if isinstance(layout, Tiles):
        return by_row if layout.rows is None else gather(by_row, layout.rows)
    return gather(jnp.pad(by_row, (1, 0)), jnp.abs(layout.rows))


def _by_side(tiles: Tiles, like: Array, of_firsts: Array, of_seconds: Array) -> list[Array]:
    """Return separate totals for first and second items, which XLA can compute on two cores."""
    ends = (tiles.first, of_firsts), (tiles.second, of_seconds)
    return [scatter(jnp.zeros_like(like), side, x.astype(like.dtype)) for side, x in ends]


def add_degrees(layout: Layout | Tiles, totals: Array, slots: Array) -> Array:
    """Add each row's value to both of its items."""
    if isinstance(layout, Tiles):
        return sum(_by_side(layout, totals, slots, slots), totals)
    columns = [slots[:, slot].astype(totals.dtype) for slot in range(WIDTH)]
    return add_by_owner(layout, totals, sum(columns[1:], columns[0]))


def net_forces(
    layout: Layout | Tiles, slots: Array, force: Callable[[Array, Array], Array], like: Array
) -> Array:
    """Compute `Design.net` on the levels. `force` takes some rows' numbers and their slots."""
    if isinstance(layout, Tiles):
        forces = force(jnp.arange(len(slots)) if layout.rows is None else layout.rows, slots)
        return jnp.subtract(*_by_side(layout, like, forces, forces))

    def pull(slot: int) -> Array:
        rows = layout.rows[:, slot]
        forces = force(jnp.abs(rows) - 1, slots[:, slot]).astype(like.dtype)
        return upright(jnp.sign(rows).astype(like.dtype), forces) * forces

    net = add_by_owner(layout, jnp.zeros_like(like), sum(map(pull, range(1, WIDTH)), pull(0)))
    return net if layout.ordering is None else gather(net, layout.ordering.places)


def multiply_laid_out(layout: Layout | Tiles, slots: Array, diagonal: Array, x: Array) -> Array:
    """Return K·x, in the dtype of `diagonal`. Gathering x dominates, so a narrow x is quicker."""
    # Or XLA would lift the widening of the slots out of the loop, and keep a float64 copy of them.
    slots, x = lax.optimization_barrier((slots, x))
    own = upright(diagonal, x) * x

    def pulls(stiffness: Array, neighbours: Array) -> Array:
        return upright(stiffness.astype(diagonal.dtype), x) * gather(x, neighbours)

    if isinstance(layout, Tiles):
        totals = _by_side(layout, own, pulls(slots, layout.second), pulls(slots, layout.first))
        return own - jnp.add(*totals)
    columns = [pulls(slots[:, slot], layout.neighbours[:, slot]) for slot in range(WIDTH)]
    return add_by_owner(layout, own, -sum(columns[1:], columns[0]))
