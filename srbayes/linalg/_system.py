"""A system of springs, K = XᵀCX + Q, and the products with it that every solver needs.

The unknowns are one level for each item, followed by those of any other terms. For pairs, a row of
X is +1 on its first item, −1 on its second, and has a few more entries; `_contests` has rows with
any number of members. C holds each row's stiffness, and the prior precision Q is springs too.
Padding is rows of zero stiffness and unknowns in no row.

Shifting all the levels of a connected component moves no row. If they share one prior precision α,
each such shift is independent of everything else, with precision α·size, and solvers work with the
shifts taken out. That keeps them finite at α = 0, and free of cancellation near it.

Everything here takes NumPy or JAX arrays.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import sparse

from srbayes.linalg._bipartite import Bipartite
from srbayes.linalg._layout import Layout
from srbayes.linalg._tiles import Tiles
from srbayes.utils._runtime import library

# Indices are checked once, on the way in. Checking them at every product would double its cost.
_TRUSTED: dict[str, Any] = {"mode": "promise_in_bounds", "wrap_negative_indices": False}
STATIC = {"static": True}
AnyLayout = Layout | Tiles | Bipartite
_FEW_LEVELS = 1024
_MANY_ROWS = 4096  # on the host, these repay the making of a SciPy matrix


def gather(values: Any, index: Any) -> Any:
    """Return `values[index]`, for indices known to be in range."""
    if library(values, index) is np:
        return values.take(index, axis=0)
    return jnp.asarray(values).at[index].get(**_TRUSTED)


def scatter(totals: Any, index: Any, values: Any) -> Any:
    """Return `totals` with `values` added at `index`, for indices known to be in range."""
    if library(totals, index, values) is jnp:
        return jnp.asarray(totals).at[index].add(values, **_TRUSTED)
    if totals.ndim == 1:
        if np.shape(values) != index.shape:
            values = np.broadcast_to(values, index.shape)
        return totals + np.bincount(index, values, len(totals))
    if totals.shape[1] <= 4:
        sums = np.zeros(totals.shape)
        for at, column in enumerate(values.T):
            sums[:, at] = np.bincount(index, column, len(totals))
        return totals + sums
    ones = np.ones(len(index)), index, np.arange(len(index) + 1, dtype=index.dtype)
    return totals + sparse.csc_array(ones, shape=(len(totals), len(index))) @ values


def upright(vector: Any, like: Any) -> Any:
    """Shape a vector so that it scales the rows of `like`, which may be a vector or columns."""
    if like.ndim == 2 and np.ndim(vector) == 1:
        return vector[:, None]
    return vector


def zeros_for(size: int, values: Any) -> Any:
    """Return `size` rows of zeros, to which a vector or columns of `values` can be added."""
    return library(values).zeros((size, *values.shape[1:]), values.dtype)


class Entry(NamedTuple):
    """One entry of each row of a sparse matrix. `value` may be the same scalar for all rows."""

    index: Any
    value: Any


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Design:
    """The sparse design matrix X of the random effects, and what the solvers need of its structure.

    `first` and `second` are each row's two items, with shape (n_rows,). `size` is the number of
    columns, and `dense` chooses the solver.
    """

    first: Any
    second: Any
    components: Any  # (n_levels,): each level's component, by any number under n_levels
    entries: tuple[Entry, ...] = ()  # of the unknowns after the levels
    owners: Any = None  # if the items' deviations come next, the item of each, ascending
    meetings: Any = None  # each row's weight in L, if Q ties opponents together by γL
    layout: AnyLayout | None = None  # a quicker way to multiply the levels
    size: int = field(default=0, metadata=STATIC)
    n_chained: int = field(default=0, metadata=STATIC)  # straight after the levels, with links
    dense: bool = field(default=True, metadata=STATIC)
    # Whether all else is one effect for each pair, which the solvers eliminate in closed form.
    only_pairs: bool = field(default=False, metadata=STATIC)
    # Whether the levels differ in their prior precision, so that their shifts must stay in.
    anchored: bool = field(default=False, metadata=STATIC)
    # Whether it is on an accelerator, where additions to one place wait for each other.
    accelerated: bool = field(default=False, metadata=STATIC)

    @property
    def n_levels(self) -> int:
        return len(self.components)

    @property
    def n_factored(self) -> int:
        """How many unknowns are left for a solver."""
        return self.n_levels if self.only_pairs else self.size

    @property
    def has_terms(self) -> bool:
        """Whether a solver is left with more than a Laplacian among the levels."""
        return (bool(self.entries) or self.second is None) and not self.only_pairs

    def of_levels(self) -> "Design":
        """Return the design of the items' levels alone."""
        if not self.entries and self.meetings is None:
            return self
        alone: dict[str, Any] = {"entries": (), "owners": None, "meetings": None}
        return replace(self, size=self.n_levels, n_chained=0, only_pairs=False, **alone)

    def of_few_levels(self) -> "Design":
        """Return `of_levels`, with the dense solver if only other terms called for iteration."""
        is_few = self.entries and self.n_levels <= _FEW_LEVELS and library(self.first) is np
        return replace(self.of_levels(), dense=True, layout=None) if is_few else self.of_levels()

    @property
    def n_products(self) -> int:
        """The number of products of two entries that XᵀCX adds up."""
        return len(self.first) * len(self.row_entries()) ** 2

    def row_entries(self) -> list[Entry]:
        return [Entry(self.first, 1.0), Entry(self.second, -1.0), *self.entries]

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """X as a SciPy matrix, for a design on the host."""
        return _tidied(as_sparse(self.row_entries(), self.size))

    @cached_property
    def level_matrix(self) -> sparse.csr_array:
        """The levels' part of `matrix`, with as many columns."""
        return _tidied(as_sparse(self.row_entries()[:2], self.size))

    @cached_property
    def springs(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """A, for which K = Aᵀ·diag(s)·A, and its transpose. The rows of contests are left out.

        Its rows are the springs to zero, along chains and between opponents, and then those of X.
        """
        parts = [sparse.eye_array(self.size, format="csr")]
        if self.n_chained:
            parts.append(as_sparse(link_entries(self), self.size))
        if self.meetings is not None:
            parts.append(self.level_matrix)
        if self.second is not None:
            parts.append(self.matrix)
        springs = sparse.vstack(parts, format="csr")
        return springs, springs.T.tocsr()

    def _suits_scipy(self, x: Any) -> bool:
        """Tell whether to multiply `x` by SciPy's matrix, which takes one pass over the rows."""
        if len(self.first) < _MANY_ROWS or x.dtype != np.float64:
            return False
        return library(x, self.first, *(value for _, value in self.entries)) is np

    def level_gaps(self, x: Any) -> Any:
        if self._suits_scipy(x) and len(x) == self.size:
            return self.level_matrix @ x
        return gather(x, self.first) - gather(x, self.second)

    def level_net(self, forces: Any) -> Any:
        if self._suits_scipy(forces):
            return self.level_matrix.T @ forces
        zeros = zeros_for(self.size, forces)
        return scatter(zeros, self.first, forces) - scatter(zeros, self.second, forces)

    def level_degrees(self, stiffness: Any) -> Any:
        total = scatter(zeros_for(self.size, stiffness), self.first, stiffness)
        return scatter(total, self.second, stiffness)

    def predict(self, x: Any) -> Any:
        """Return each row's linear predictor, for a vector or for columns: for pairs, the gap."""
        if self._suits_scipy(x):
            return self.matrix @ x
        total = self.level_gaps(x)
        for index, value in self.entries:
            total = total + upright(value, x) * gather(x, index)
        return total

    def pull(self, forces: Any) -> Any:
        """Apply the transpose of `predict`."""
        if self._suits_scipy(forces):
            return self.matrix.T @ forces
        total = self.level_net(forces)
        for index, value in self.entries:
            total = scatter(total, index, (upright(value, forces) * forces).astype(total.dtype))
        return total

    def contrast(self, predictors: Any) -> Any:
        """Map linear predictors to the contrasts in which C is diagonal: for pairs, themselves."""
        return predictors

    def uncontrast(self, forces: Any) -> Any:
        """Apply the transpose of `contrast`."""
        return forces

    def with_leads(self, leads: Any) -> "Design":
        """Return the design with the contrasts that `leads` define. Pairs have only one choice."""
        return self

    def gaps(self, x: Any) -> Any:
        """Return X·x."""
        return self.contrast(self.predict(x))

    def net(self, forces: Any) -> Any:
        """Return Xᵀ·forces: the net force on each unknown."""
        return self.pull(self.uncontrast(forces))

    def degrees(self, stiffness: Any) -> Any:
        """Return the diagonal of XᵀCX."""
        total = self.level_degrees(stiffness)
        for index, value in self.entries:
            total = scatter(total, index, value**2 * stiffness)
        return total

    def gram(self, stiffness: Any) -> Any:
        """Return XᵀCX, as a dense matrix."""
        if self.entries:
            return springs_matrix(self.size, self.row_entries(), stiffness)
        return self.laplacian(stiffness)

    def laplacian(self, stiffness: Any) -> Any:
        """Return `gram` for the levels alone, by scattering one value a row in place of four."""
        cells = self.first * self.size + self.second
        if library(cells, stiffness) is np:  # with no copy, each of which costs half a factor
            both = np.concatenate([cells, self.second * self.size + self.first])
            matrix = np.bincount(both, -np.concatenate([stiffness, stiffness]), self.size**2)
            matrix[:: self.size + 1] -= matrix.reshape(self.size, -1).sum(axis=1)
            return matrix.reshape(self.size, -1)
        links = scatter(zeros_for(self.size**2, stiffness), cells, stiffness)
        links = links.reshape(self.size, self.size)
        links = links + links.T
        return library(links).diag(links.sum(axis=1)) - links

    def row_variances(self, covariance: Any) -> Any:
        """Return the diagonal of X·covariance·Xᵀ."""
        return variances_across(covariance, self.row_entries())

    def independent_variances(self, variances: Any) -> Any:
        """Return `row_variances` for independent unknowns with these variances."""
        return sum(value**2 * gather(variances, index) for index, value in self.row_entries())

    def center(self, x: Any) -> Any:
        """Take each component's shift out of the levels."""
        if self.anchored:
            return x
        xp = library(x, self.components)
        if xp is np and len(x) == self.n_levels:
            return x - component_means(x, self.components)
        means = _means_in_parallel if self.layout is not None and xp is jnp else component_means
        levels, rest = x[: self.n_levels], x[self.n_levels :]
        return xp.concatenate([levels - means(levels, self.components), rest])


def _stacked(entries: list[Entry]) -> tuple[Any, Any]:
    """Return the entries' indices and values, both with shape (n_entries, n_rows)."""
    xp = library(*(index for index, _ in entries))
    values = [xp.broadcast_to(value, index.shape) for index, value in entries]
    return xp.stack([index for index, _ in entries]), xp.stack(values)


def as_sparse(entries: Sequence[Entry], size: int) -> sparse.csr_array:
    """Return the SciPy matrix with these entries in its rows, and `size` columns."""
    index, values = (part.T.ravel() for part in _stacked(list(entries)))
    starts = np.arange(0, len(index) + 1, len(entries), dtype=index.dtype)
    return sparse.csr_array((values.astype(float), index, starts), (len(starts) - 1, size))


def _tidied(matrix: sparse.csr_array) -> sparse.csr_array:
    """Merge a matrix's repeated entries in place, which leaves the rows of padding empty."""
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def springs_matrix(size: int, entries: list[Entry], stiffness: Any) -> Any:
    """Return Σ stiffness·a·aᵀ over the rows a of a sparse matrix."""
    index, values = _stacked(entries)
    products = stiffness * (values[:, None] * values[None]).astype(stiffness.dtype)
    cells = index[:, None] * size + index[None]
    return scatter(zeros_for(size**2, stiffness), cells.ravel(), products.ravel()).reshape(size, -1)


def variances_across(covariance: Any, entries: list[Entry]) -> Any:
    """Return aᵀ·covariance·a for each row a of a sparse matrix."""
    total, flat = 0, covariance.ravel()
    for count, (i, a) in enumerate(entries):
        total = total + a**2 * gather(flat, i * (len(covariance) + 1))
        for j, b in entries[:count]:
            total = total + 2 * a * b * gather(flat, i * len(covariance) + j)
    return total


def component_means(values: Any, components: Any) -> Any:
    """Replace each value by the mean of its component."""
    xp = library(values, components)
    if xp is np and not components.any():
        return values.sum(axis=0) / len(values)
    sizes = scatter(xp.zeros(len(values), values.dtype), components, xp.ones((), values.dtype))
    sums = scatter(xp.zeros_like(values), components, values)
    return gather(sums / upright(xp.maximum(sizes, 1), values), components)


def _means_in_parallel(values: Any, components: Any) -> Any:
    """Compute `component_means` with a plain sum for component 0, usually by far the largest."""
    in_main = components == 0
    sums = jnp.sum(jnp.where(upright(in_main, values), values, 0), axis=0)
    apart = jnp.where(in_main, len(values), components)  # out of range, and so dropped
    sizes = jnp.zeros(len(values), values.dtype).at[apart].add(1, mode="drop")
    sizes = sizes.at[0].set(in_main.sum())
    totals = jnp.zeros_like(values).at[apart].add(values, mode="drop").at[0].set(sums)
    return gather(totals / upright(jnp.maximum(sizes, 1), values), components)


class PriorPrecision(NamedTuple):
    """The prior precision Q, as the stiffness of each of its springs.

        xᵀQx = Σ alpha·level² + Σ anchors·x² + Σ links·(x − next x)² + gamma·Σ meetings·gap²

    The same record also holds the springs' squared stretches, or the variances across them.
    """

    alpha: Any  # from the levels to zero: one for all, or for an anchored design one for each
    anchors: Any  # from each other unknown to zero
    links: Any = None  # from each chained unknown to the next; zero where a chain ends
    gamma: Any = None  # between opponents' levels, in proportion to the design's `meetings`


class System(NamedTuple):
    """K = XᵀCX + Q, from the `design` X, the rows' `stiffness` C, and the `prior` precision Q."""

    design: Design
    stiffness: Any
    prior: PriorPrecision

    @property
    def between(self) -> Any:
        """The stiffness of the prior along each row, or None."""
        return None if self.prior.gamma is None else self.prior.gamma * self.design.meetings


def prior_diagonal(design: Design, prior: PriorPrecision) -> Any:
    """Return the stiffness of every unknown's spring to zero."""
    xp = library(prior.alpha, prior.anchors)
    return xp.concatenate([xp.full(design.n_levels, prior.alpha), prior.anchors])


def link_entries(design: Design) -> list[Entry]:
    xp = library(design.components)
    chained = design.n_levels + xp.arange(design.n_chained)
    return [Entry(chained, 1.0), Entry(xp.roll(chained, -1), -1.0)]


def link_gaps(design: Design, x: Any) -> Any:
    chained = x[design.n_levels : design.n_levels + design.n_chained]
    return chained - library(x).roll(chained, -1, axis=0)


def link_net(design: Design, forces: Any) -> Any:
    xp, after = library(forces), design.size - design.n_levels - len(forces)
    net = forces - xp.roll(forces, 1, axis=0)
    return xp.concatenate([zeros_for(design.n_levels, forces), net, zeros_for(after, forces)])


def prior_forces(design: Design, prior: PriorPrecision, x: Any) -> Any:
    """Return Q·x."""
    total = upright(prior_diagonal(design, prior), x) * x
    if prior.links is not None:
        total = total + link_net(design, upright(prior.links, x) * link_gaps(design, x))
    if prior.gamma is not None:
        between = upright(prior.gamma * design.meetings, x)
        total = total + design.level_net(between * design.level_gaps(x))
    return total


def row_forces(design: Design, stiffness: Any, x: Any) -> Any:
    """Return XᵀCX·x."""
    return design.net(upright(stiffness, x) * design.gaps(x))


def multiply(system: System, x: Any) -> Any:
    """Return K·x."""
    design, stiffness, prior = system
    return row_forces(design, stiffness, x) + prior_forces(design, prior, x)


def summed_squares(linear: Callable[[Any], Any], columns: Any) -> Any:
    """Return the square of a linear map of each column, summed over the columns."""
    if library(columns) is np:
        return (linear(columns) ** 2).sum(axis=1)

    def add(total: Any, column: Any) -> tuple[Any, None]:
        return total + linear(column) ** 2, None

    # A column at a time, since XLA would store all their images before it summed them.
    zeros = jnp.zeros_like(jax.eval_shape(linear, columns[:, 0]))
    return jax.lax.scan(add, zeros, columns.T)[0]


def stretches(design: Design, columns: Any) -> PriorPrecision:
    """Return the squared stretch of each spring that a prior could have, summed over columns."""
    squares = (columns**2).sum(axis=1)
    links = gamma = None
    if design.n_chained:
        links = (link_gaps(design, columns) ** 2).sum(axis=1)
    if design.meetings is not None:
        gamma = design.meetings @ summed_squares(design.level_gaps, columns)
    return PriorPrecision(squares[: design.n_levels], squares[design.n_levels :], links, gamma)


def prior_energy(prior: PriorPrecision, squared: PriorPrecision) -> float:
    """Return xᵀQx, which is twice the prior's energy, from the squared `stretches` of x."""
    pairs = zip(prior, squared, strict=True)
    return sum((springs * squares).sum() for springs, squares in pairs if springs is not None)
