"""Cheap approximate inverses of K, which make conjugate gradients converge in few steps."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import cho_solve

from srbayes.linalg._layout import BLOCKS, Layout, add_by_owner
from srbayes.linalg._system import Design, Prior, System, gather, prior_diagonal, scatter, upright

_Rule = Callable[[Array, Array, Array], Array]


def _in_turn(rule: _Rule, own: Array, links: Array) -> Array:
    def step(previous: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        value = rule(previous, *row)
        return value, value

    return lax.scan(step, own[0], (own, links))[1]


def _all_at_once(rule: _Rule, own: Array, links: Array) -> Array:
    """Each pass settles one more place in every chain, so the longest sets the number of passes."""

    def step(state: tuple[Array, Array]) -> tuple[Array, Array]:
        values = rule(jnp.roll(state[0], 1), own, links)
        return values, jnp.any(jnp.abs(values - state[0]) > 0)

    return lax.while_loop(lambda state: state[1], step, (own, jnp.array(True)))[0]


def _along_chains(rule: _Rule, own: Array, links: Array) -> Array:
    """x[i] = rule(x[i − 1], own[i], links[i]), which is own[i] wherever a link of 0 starts a chain.

    An accelerator would launch a kernel for every value of a loop that took them in turn.
    """
    ways = {"cpu": partial(_in_turn, rule), "default": partial(_all_at_once, rule)}
    return lax.platform_dependent(own, links, **ways)


class Chain(NamedTuple):
    """A tridiagonal matrix T over the copies. With no links it is diagonal."""

    diagonal: Array
    links: Array | None  # minus the entries beside the diagonal
    pivots: Array  # of its LDLᵀ factors

    @classmethod
    def of(cls, anchors: Array, links: Array | None) -> "Chain":
        if links is None:
            return cls(anchors, None, anchors)
        before = jnp.roll(links, 1)
        diagonal = anchors + links + before

        def eliminate(pivot: Array, own: Array, link: Array) -> Array:
            return own - link**2 / pivot

        return cls(diagonal, links, _along_chains(eliminate, diagonal, before))

    def covariances(self) -> tuple[Array, Array]:
        """The diagonal of T⁻¹, and the entries just above it."""
        if self.links is None:
            return 1 / self.diagonal, jnp.zeros_like(self.diagonal)
        ratios = self.links / self.pivots

        def carry(following: Array, own: Array, ratio: Array) -> Array:
            return own + ratio**2 * following

        variances = _along_chains(carry, 1 / self.pivots[::-1], ratios[::-1])[::-1]
        return variances, ratios * jnp.roll(variances, -1)

    def solve(self, rhs: Array) -> Array:
        if self.links is None:
            return rhs / upright(self.diagonal, rhs)
        # On a CPU two plain sweeps are many times quicker than LAPACK, which pivots and transposes.
        return lax.platform_dependent(rhs, cpu=self._sweep, default=self._solve_in_parallel)

    def _sweep(self, rhs: Array) -> Array:
        assert self.links is not None

        def carry(previous: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
            value = row[0] + row[1] * previous
            return value, value

        ratios, start = self.links / self.pivots, jnp.zeros_like(rhs[0])
        _, down = lax.scan(carry, start, (rhs, jnp.roll(ratios, 1)))
        return lax.scan(carry, start, (down / upright(self.pivots, rhs), ratios), reverse=True)[1]

    def _solve_in_parallel(self, rhs: Array) -> Array:
        assert self.links is not None
        below, above = -jnp.roll(self.links, 1), -self.links
        columns = rhs.reshape(len(rhs), -1)
        return lax.linalg.tridiagonal_solve(below, self.diagonal, above, columns).reshape(rhs.shape)


class Own(NamedTuple):
    """K within each item, whose level and copies are solved together; elsewhere, its diagonal.

    A copy and its level appear in the same rows, so that on their own they would take many steps
    to tell apart.
    """

    softness: Array  # 1 / the diagonal; for a level, once its copies have given way
    chain: Chain | None
    give: Array | None  # how far each copy moves back when its level moves by 1


def own_blocks(system: System) -> Own:
    design, stiffness, prior = system
    degrees = design.degrees(stiffness)
    diagonal = degrees + prior_diagonal(design, prior)
    if prior.slack is not None:
        diagonal = diagonal.at[: design.n_levels].add(design.of_levels().degrees(prior.slack))
    chain = give = None
    if design.owners is not None:
        copies = slice(design.n_levels, design.n_levels + len(design.owners))
        chain = Chain.of(diagonal[copies], prior.links)
        give = chain.solve(degrees[copies])
        diagonal = scatter(diagonal, design.owners, -give * degrees[copies])
    return Own(reciprocal(diagonal), chain, give)


def reciprocal(diagonal: Array) -> Array:
    """1/x, and 0 for an unknown that nothing holds."""
    return jnp.where(diagonal > 0, 1 / diagonal, 0)


def solve_own(design: Design, own: Own, rhs: Array) -> Array:
    softness = upright(own.softness, rhs)
    if design.owners is None or own.chain is None or own.give is None:
        return softness * rhs
    start, stop = design.n_levels, design.n_levels + len(design.owners)
    give = upright(own.give, rhs)
    levels = softness[:start] * scatter(rhs[:start], design.owners, -give * rhs[start:stop])
    copies = own.chain.solve(rhs[start:stop]) - give * gather(levels, design.owners)
    return jnp.concatenate([levels, copies, softness[stop:] * rhs[stop:]])


def solve_anchored(design: Design, prior: Prior, rhs: Array) -> Array:
    """Solve Q exactly for the unknowns after the levels. `rhs` holds only those."""
    if prior.links is None:
        return rhs / upright(prior.anchors, rhs)
    count = len(prior.links)
    copies = Chain.of(prior.anchors[:count], prior.links).solve(rhs[:count])
    return jnp.concatenate([copies, rhs[count:] / upright(prior.anchors[count:], rhs)])


class Coarse(NamedTuple):
    """K⁻¹ among vectors that are constant on each of `BLOCKS` runs of a long network's items."""

    inverse: Array
    linked: Array  # by place: 1 for an item that is in some row


def coarse_blocks(layout: Layout, slots: Array, alpha: Array) -> Coarse:
    """`slots` holds the stiffness in each slot of the layout."""
    assert layout.ordering is not None
    ordering, n_levels = layout.ordering, len(layout.ordering.order)
    width, count = n_levels // BLOCKS, len(ordering.grounded)
    ours, theirs = layout.owners[:, None] // width, layout.neighbours // width
    crossing = (layout.rows != 0) & (ours != theirs)
    cells = jnp.where(crossing, ours * count + theirs, count**2)  # out of range, and so dropped
    links = jnp.zeros(count**2, alpha.dtype).at[cells].add(slots.astype(alpha.dtype), mode="drop")
    links = links.reshape(count, count)
    # One block of each connected set is tied down. A small ridge in place of that would magnify
    # rounding errors along the free shift, until the iteration broke down.
    degrees = links.sum(axis=1) * (1 + ordering.grounded)
    in_use = (layout.rows[:, 0] != 0).astype(jnp.int32)
    linked = add_by_owner(layout, jnp.zeros(n_levels, jnp.int32), in_use) > 0
    anchors = alpha * linked.reshape(BLOCKS, width).sum(axis=1)[:count] + 1e-12 * degrees
    lower = jnp.linalg.cholesky(jnp.diag(jnp.where(degrees > 0, degrees + anchors, 1)) - links)
    inverse = cho_solve((lower, True), jnp.eye(count)) * (degrees > 0)
    return Coarse(inverse, linked.astype(alpha.dtype))


def solve_coarse(coarse: Coarse, rhs: Array) -> Array:
    """`rhs` holds the levels, by place."""
    blocks = rhs.reshape(BLOCKS, -1, *rhs.shape[1:])
    sums, count = blocks.sum(axis=1), len(coarse.inverse)
    moves = sums.at[:count].set(coarse.inverse @ sums[:count])  # the rest are not linked
    moves = jnp.broadcast_to(moves[:, None], blocks.shape)
    return moves.reshape(rhs.shape) * upright(coarse.linked, rhs)
