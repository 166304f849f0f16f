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
    # Whether it is on an accelerator, where additions to one place wait for each other.
    accelerated: bool = field(default=False, metadata={"static": True})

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
        means = _means_in_parallel if self.accelerated else component_means
        levels, rest = x[: self.n_levels], x[self.n_levels :]
        return jnp.concatenate([levels - means(levels, self.components), rest])


def component_means(values: Array, components: Array) -> Array:
    """Replace each value by the mean of its component."""
    sizes = scatter(jnp.zeros(len(values), values.dtype), components, jnp.ones((), values.dtype))
    sums = scatter(jnp.zeros_like(values), components, values)
    return gather(sums / upright(jnp.maximum(sizes, 1), values), components)


def _means_in_parallel(values: Array, components: Array) -> Array:
    """`component_means`, with a plain sum for component 0, which usually holds nearly all items."""
    in_main = components == 0
    sums = jnp.sum(jnp.where(upright(in_main, values), values, 0), axis=0)
    apart = jnp.where(in_main, len(values), components)  # out of range, and so dropped
    sizes = (
        jnp.zeros(len(values), values.dtype).at[apart].add(1, mode="drop").at[0].set(in_main.sum())
    )
    totals = jnp.zeros_like(values).at[apart].add(values, mode="drop").at[0].set(sums)
    return gather(totals / upright(jnp.maximum(sizes, 1), values), components)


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
