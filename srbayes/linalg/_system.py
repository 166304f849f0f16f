"""A system of springs, K = XᵀCX + Q, and the products with it that every solver needs.

The unknowns are one level for each item, followed by those of any other terms. A row of X is +1 on
its first item, −1 on its second, and has a few more entries. C holds each row's stiffness, and the
prior precision Q is springs too. Padding is rows of zero stiffness and unknowns in no row.

Shifting all the levels of a connected component moves no row, so each such shift is independent
of everything else, with precision α·size. Solvers work with the shifts taken out. That keeps them
finite at α = 0, and free of cancellation near it.
"""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from srbayes.linalg._layout import Layout

# Indices are checked once, on the way in. Checking them at every product would double its cost.
_TRUSTED: dict[str, Any] = {"mode": "promise_in_bounds", "wrap_negative_indices": False}


def gather(values: Array, index: Array) -> Array:
    """`values[index]`, for indices known to be in range."""
    return values.at[index].get(**_TRUSTED)


def scatter(totals: Array, index: Array, values: Array) -> Array:
    """`totals` with `values` added at `index`, for indices known to be in range."""
    return totals.at[index].add(values, **_TRUSTED)


def upright(vector: Array, like: Array) -> Array:
    """Shape a vector so that it scales the rows of `like`, which may be a vector or columns."""
    if like.ndim == 2 and jnp.ndim(vector) == 1:
        return vector[:, None]
    return vector


class Entry(NamedTuple):
    """One entry of each row of a sparse matrix. `value` may be the same scalar for all rows."""

    index: Any
    value: Any


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Design:
    """X, and what the solvers should know of its shape."""

    first: Array
    second: Array
    components: Array  # (n_levels,): each level's component, by any number under n_levels
    entries: tuple[Entry, ...] = ()  # of the unknowns after the levels
    owners: Array | None = None  # if copies of the items come next, the item of each, ascending
    layout: Layout | None = None  # a quicker way to multiply the levels
    size: int = field(default=0, metadata={"static": True})
    dense: bool = field(default=True, metadata={"static": True})
    # Whether all else is one offset for each pair, which the solvers eliminate in closed form.
    only_offsets: bool = field(default=False, metadata={"static": True})

    @property
    def n_levels(self) -> int:
        return len(self.components)

    def of_levels(self) -> "Design":
        """The items' part alone."""
        return replace(self, entries=(), owners=None, size=self.n_levels, only_offsets=False)

    def level_gaps(self, x: Array) -> Array:
        return gather(x, self.first) - gather(x, self.second)

    def gaps(self, x: Array) -> Array:
        """X·x, for a vector or for columns."""
        total = self.level_gaps(x)
        for index, value in self.entries:
            total += upright(value, x) * gather(x, index)
        return total

    def level_net(self, forces: Array) -> Array:
        zeros = jnp.zeros((self.size, *forces.shape[1:]), forces.dtype)
        return scatter(zeros, self.first, forces) - scatter(zeros, self.second, forces)

    def net(self, forces: Array) -> Array:
        """Xᵀ·forces: the net force on each unknown."""
        total = self.level_net(forces)
        for index, value in self.entries:
            total = scatter(total, index, upright(value, forces) * forces)
        return total

    def degrees(self, stiffness: Array) -> Array:
        """The diagonal of XᵀCX."""
        total = scatter(jnp.zeros(self.size, stiffness.dtype), self.first, stiffness)
        total = scatter(total, self.second, stiffness)
        for index, value in self.entries:
            total = scatter(total, index, value**2 * stiffness)
        return total

    def center(self, x: Array) -> Array:
        """Take each component's shift out of the levels."""
        return x.at[: self.n_levels].add(-component_means(x[: self.n_levels], self.components))


def component_means(values: Array, components: Array) -> Array:
    """Replace each value by the mean of its component."""
    sizes = scatter(jnp.zeros(len(values), values.dtype), components, jnp.ones((), values.dtype))
    sums = scatter(jnp.zeros_like(values), components, values)
    return gather(sums / upright(jnp.maximum(sizes, 1), values), components)


class Prior(NamedTuple):
    """The stiffness of each of Q's springs. The same shape serves for their squared stretches."""

    alpha: Array  # from every level to zero
    anchors: Array  # from each other unknown to zero
    links: Array | None = None  # from each copy to the next; zero where an item's copies end
    slack: Array | None = None  # between the levels of each row's two items


class System(NamedTuple):
    design: Design
    stiffness: Array
    prior: Prior


def prior_diagonal(design: Design, prior: Prior) -> Array:
    """The stiffness of every unknown's spring to zero."""
    return jnp.concatenate([jnp.full(design.n_levels, prior.alpha), prior.anchors])


def link_gaps(design: Design, n_links: int, x: Array) -> Array:
    copies = x[design.n_levels : design.n_levels + n_links]
    return copies - jnp.roll(copies, -1, axis=0)


def link_net(design: Design, forces: Array) -> Array:
    after = design.size - design.n_levels - len(forces)
    widths = [(design.n_levels, after)] + [(0, 0)] * (forces.ndim - 1)
    return jnp.pad(forces - jnp.roll(forces, 1, axis=0), widths)


def prior_forces(design: Design, prior: Prior, x: Array) -> Array:
    """Q·x."""
    total = upright(prior_diagonal(design, prior), x) * x
    if prior.links is not None:
        total += link_net(design, upright(prior.links, x) * link_gaps(design, len(prior.links), x))
    if prior.slack is not None:
        total += design.level_net(upright(prior.slack, x) * design.level_gaps(x))
    return total


def row_forces(design: Design, stiffness: Array, x: Array) -> Array:
    """XᵀCX·x."""
    return design.net(upright(stiffness, x) * design.gaps(x))


def multiply(system: System, x: Array) -> Array:
    """K·x."""
    design, stiffness, prior = system
    return row_forces(design, stiffness, x) + prior_forces(design, prior, x)


def stretches(design: Design, columns: Array) -> Prior:
    """The squared stretch of each spring that a prior could have, summed over the columns."""
    squares = jnp.sum(columns**2, axis=1)
    links = None
    if design.owners is not None:
        links = jnp.sum(link_gaps(design, len(design.owners), columns) ** 2, axis=1)
    slack = jnp.sum(design.level_gaps(columns) ** 2, axis=1)
    return Prior(squares[: design.n_levels].sum(), squares[design.n_levels :], links, slack)


def prior_energy(prior: Prior, squared: Prior) -> Array:
    """Twice the energy of the prior's springs at these squared stretches: xᵀQx."""
    pairs: Any = zip(prior, squared, strict=True)
    terms = [jnp.sum(springs * squares) for springs, squares in pairs if springs is not None]
    return sum(terms[1:], terms[0])


def normal_columns(key: Array, draws: Array, size: int) -> Array:
    """Standard normals of shape (size, len(draws)). A column depends on its draw number alone,
    and so not on batching or on the number of devices.
    """
    key = jax.random.wrap_key_data(key, impl="threefry2x32")

    def column(draw: Array) -> Array:
        return jax.random.normal(jax.random.fold_in(key, draw), (size,), jnp.float32)

    return jax.vmap(column, out_axes=1)(draws)


def sign_columns(key: Array, draws: Array, size: int) -> Array:
    """Random signs, for consecutive draws. They have the covariance of normals, estimate sums of
    squares with less noise, and come 32 to a word.
    """
    key = jax.random.fold_in(jax.random.wrap_key_data(key, impl="threefry2x32"), draws.min())
    words = jax.random.bits(key, (size, -(-len(draws) // 32)), jnp.uint32)
    if words.shape[1] > 1:
        words = jnp.repeat(words, 32, axis=1)[:, : len(draws)]
    return 1 - 2 * ((words >> (draws % 32).astype(jnp.uint32)) & 1).astype(jnp.float32)


def count_springs(system: System) -> int:
    """How many rows of noise `shake` takes."""
    extra = [len(springs) for springs in system.prior[2:] if springs is not None]
    return system.design.size + len(system.design.first) + sum(extra)


def shake(system: System, noise: Array) -> tuple[Array, Array]:
    """Random forces with covariance Q, and with covariance XᵀCX: unit noise on every spring.

    Solving K against their sum gives a draw with covariance K⁻¹. The forces are in the precision
    of the noise.
    """
    design, stiffness, prior = system

    def pulls(springs: Array, start: int) -> Array:
        return jnp.sqrt(springs).astype(noise.dtype)[:, None] * noise[start : start + len(springs)]

    on_prior = pulls(prior_diagonal(design, prior), 0)
    on_rows = design.net(pulls(stiffness, design.size))
    used = design.size + len(stiffness)
    if prior.links is not None:
        on_prior += link_net(design, pulls(prior.links, used))
        used += len(prior.links)
    if prior.slack is not None:
        on_prior += design.level_net(pulls(prior.slack, used))
    return on_prior, on_rows
