"""Cheap approximate inverses of K, which make conjugate gradients converge in few steps."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import cho_solve

from srbayes.linalg._chains import Chain
from srbayes.linalg._layout import BLOCKS, Layout, add_by_owner
from srbayes.linalg._system import (
    Design,
    PriorPrecision,
    System,
    gather,
    prior_diagonal,
    scatter,
    upright,
)
from srbayes.utils._runtime import library


class Own(NamedTuple):
    """The block-Jacobi preconditioner: K within each item, and elsewhere its diagonal.

    An item's block holds its level and its deviations. They appear in the same rows, so that
    treated separately they would take many steps to tell apart.
    """

    softness: Any  # 1 / the diagonal; for a level, with its deviations eliminated
    chain: Chain | None
    give: Any  # how far each deviation moves back when its level moves by 1


def own_blocks(system: System) -> Own:
    """Factorise each item's block of K, by eliminating its deviations."""
    design, stiffness, prior = system
    degrees = design.degrees(stiffness)
    diagonal = degrees + prior_diagonal(design, prior)
    if system.between is not None:
        diagonal = diagonal + design.level_degrees(system.between)
    start, chain, give = design.n_levels, None, None
    count = design.n_chained or (0 if design.owners is None else len(design.owners))
    if count:
        chain = Chain.of(diagonal[start : start + count], prior.links)
    if chain is not None and design.owners is not None:
        shared = degrees[start : start + len(design.owners)]
        give = chain.solve(library(shared).pad(shared, (0, count - len(shared))))[: len(shared)]
        diagonal = scatter(diagonal, design.owners, -give * shared)
    return Own(reciprocal(diagonal), chain, give)


def reciprocal(diagonal: Array) -> Array:
    """Return 1/x, or 0 for an unknown with no precision."""
    xp = library(diagonal)
    return xp.where(diagonal > 0, 1 / xp.where(diagonal > 0, diagonal, 1), 0)


def solve_own(design: Design, own: Own, rhs: Any) -> Any:
    """Apply the inverse of the block-Jacobi preconditioner to `rhs`."""
    softness = upright(own.softness, rhs)
    if own.chain is None:
        return softness * rhs

    start, stop = design.n_levels, design.n_levels + len(own.chain.pivots)
    chained, rest = own.chain.solve(rhs[start:stop]), softness[stop:] * rhs[stop:]
    if own.give is None:
        return library(chained).concatenate([softness[:start] * rhs[:start], chained, rest])

    give, count = upright(own.give, rhs), len(own.give)
    forces = scatter(rhs[:start], design.owners, -give * rhs[start : start + count])
    levels = softness[:start] * forces
    deviations = chained[:count] - give * gather(levels, design.owners)
    return library(levels).concatenate([levels, deviations, chained[count:], rest])


def solve_anchored(design: Design, prior: PriorPrecision, rhs: Any) -> Any:
    """Solve Q exactly for the unknowns after the levels. `rhs` holds only those."""
    if prior.links is None:
        return rhs / upright(prior.anchors, rhs)
    count = len(prior.links)
    deviations = Chain.of(prior.anchors[:count], prior.links).solve(rhs[:count])
    rest = rhs[count:] / upright(prior.anchors[count:], rhs)
    return library(deviations).concatenate([deviations, rest])


class Coarse(NamedTuple):
    """K⁻¹ among vectors that are constant on each of `BLOCKS` runs of a long network's items."""

    inverse: Array
    linked: Array  # by place: 1 for an item that is in some row


def coarse_blocks(layout: Layout, slots: Array, alpha: Array) -> Coarse:
    """Build the coarse correction. `slots` holds the stiffness in each slot of the layout."""
    assert layout.ordering is not None
    ordering, n_levels = layout.ordering, len(layout.ordering.order)
    width, count = n_levels // BLOCKS, len(ordering.grounded)
    of_owner, of_neighbour = layout.owners[:, None] // width, layout.neighbours // width
    crossing = (layout.rows != 0) & (of_owner != of_neighbour)
    cells = jnp.where(
        crossing, of_owner * count + of_neighbour, count**2
    )  # out of range, and so dropped
    links = jnp.zeros(count**2, alpha.dtype).at[cells].add(slots.astype(alpha.dtype), mode="drop")
    links = links.reshape(count, count)
    # One block of each connected set is tied down. A small ridge in place of that would magnify
    # rounding errors along the free shift, until the iteration broke down.
    degrees = links.sum(axis=1) * (1 + ordering.grounded)
    in_use = (layout.rows[:, 0] != 0).astype(jnp.int32)
    linked = add_by_owner(layout, jnp.zeros(n_levels, jnp.int32), in_use) > 0
    anchors = alpha.mean() * linked.reshape(BLOCKS, width).sum(axis=1)[:count] + 1e-12 * degrees
    lower = jnp.linalg.cholesky(jnp.diag(jnp.where(degrees > 0, degrees + anchors, 1)) - links)
    inverse = cho_solve((lower, True), jnp.eye(count)) * (degrees > 0)
    return Coarse(inverse, linked.astype(alpha.dtype))


def solve_coarse(coarse: Coarse, rhs: Array) -> Array:
    """Apply the coarse correction. `rhs` holds the levels, in the layout's order."""
    blocks = rhs.reshape(BLOCKS, -1, *rhs.shape[1:])
    sums, count = blocks.sum(axis=1), len(coarse.inverse)
    moves = sums.at[:count].set(coarse.inverse @ sums[:count])  # the rest are not linked
    moves = jnp.broadcast_to(moves[:, None], blocks.shape)
    return moves.reshape(rhs.shape) * upright(coarse.linked, rhs)
