"""W for a large system: draws by solving against noise, and variances from random probes.

If z has covariance K, then K⁻¹z has covariance K⁻¹. So a draw costs one solve (Papandreou and
Yuille, 2010).

Variances are Rao–Blackwellised (Sidén et al., 2018). Given all other items, an item's level and
deviations have the known covariance M⁻¹, where M is the item's own block of K. By the law of total
variance, its block of W is M⁻¹ plus the covariance of the conditional mean. Only that second part,
usually by far the smaller, is estimated. A *probe* is one draw of the conditional mean, (K⁻¹ −
M⁻¹)·z, with z made from random signs.
"""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srbayes.inference.posteriors._inverse import Inverse, mixed, sums_of_squares
from srbayes.linalg import _noise, _solver
from srbayes.linalg._bipartite import Bipartite
from srbayes.linalg._factored import ROUGH, Factored
from srbayes.linalg._iterative import IN_CACHE
from srbayes.linalg._network import Network
from srbayes.linalg._precondition import Own, own_blocks, solve_own
from srbayes.linalg._refinement import norms
from srbayes.linalg._system import Entry, System, as_sparse
from srbayes.utils._devices import batch_size
from srbayes.utils._long_arrays import grouped, matches
from srbayes.utils._runtime import compiled, float64, kernel, progress, random_key
from srbayes.utils._threads import in_stretches

_BATCH = 16  # float32 columns that fill a cache line
_NARROW_BATCH = 4
_SD_ERROR = 0.025  # probes are added until a typical sd has this relative standard error
_CHEAP = 2**19  # values; this many are drawn even if fewer would do
_BUDGET = 2**26  # values; no more are drawn even if the error is still larger
_FEW_VARIANCES = 64  # the most that `solve_for_variances` computes exactly in one request
_CHECKED = 2**14  # scores, from which the typical error is worked out


@partial(compiled, columns=True, static_argnames=("gaussian", "rough"))
def _shaken(
    system: System,
    factor: _solver.Factor,
    own: Own,
    key: Array,
    draws: Array,
    rtol: Array,
    *,
    gaussian: bool,
    rough: bool,
) -> tuple[Array, Array]:
    """Return columns of draws from N(0, W) if `gaussian`, or else of probes.

    The second result tells whether the solves converged.
    """
    design = system.design
    if gaussian:
        on_prior, on_rows = _noise.normal_forces(system, key, draws)
    else:
        on_prior, on_rows = _noise.sign_forces(system, factor, key, draws, jnp.dtype("float32"))
    rhs = design.center((on_prior + on_rows).astype(jnp.float64))
    solutions, trusted = _solver.solve(system, factor, rhs, rtol * norms(rhs), rough=rough)
    if gaussian:
        return solutions, trusted
    owned = design.n_levels + (0 if design.owners is None else len(design.owners))
    probes = solutions.at[:owned].add(-solve_own(design, own, rhs)[:owned])
    return probes.astype(jnp.float32), trusted


class _OwnCovariance(NamedTuple):
    """M⁻¹, stored by random effect.

    Among an item's deviations it is T⁻¹, the inverse of their tridiagonal block, plus a rank-one
    part through the item's level.
    """

    owners: np.ndarray
    softness: np.ndarray  # by item: the variance of its level, given all other items
    follows: np.ndarray  # how far an unknown moves with its level: 1, −give, or 0 if not owned
    alone: np.ndarray  # the diagonal of T⁻¹
    fading: np.ndarray | None  # running sums of the log of T⁻¹'s decay along each chain


class ProbedInverse(Inverse):
    """W for the iterative solver, with variances that are Monte Carlo estimates."""

    is_exact = False
    _most_solved = 0

    def __init__(self, network: Network, factored: Factored, seed: int) -> None:
        super().__init__(network, factored)
        self.batch, self._seed = batch_size(_BATCH), seed
        self._alpha = float(np.mean(self.system.prior.alpha))
        # For pairs with no term but the levels, more is known in closed form.
        self._is_plain = not (network.blocks or network.second is None or self.is_anchored)

    @cached_property
    def _rtol(self) -> float:
        """The relative tolerance of the solves for draws and probes.

        A residual r can hide a variance of |r|²/α in the directions of least precision. It is
        measured against forces from every spring, of which those of a slow drift are the stiffest.
        """
        alpha, (design, stiffness, prior) = self._alpha, self.system
        two_ended = [x for x in (stiffness, prior.links, self.system.between) if x is not None]
        trace = 2 * sum(np.asarray(x).sum() for x in two_ended) + np.asarray(prior.anchors).sum()
        degree = trace / design.n_levels
        return float(np.clip(0.01 * np.sqrt(alpha / (degree + alpha)), 1e-6, 1e-3))

    @cached_property
    @float64
    def _own(self) -> Own:
        layout = self.system.design.layout
        is_in_order = layout is not None and layout.ordering is None
        if self.factored.is_vast and self._rtol >= ROUGH and is_in_order:
            return jax.device_get(self.rough.factor.inner.own)  # type: ignore[union-attr]
        return jax.device_get(_own_blocks(self.system))

    @float64
    def _probe_on_host(self, key: np.ndarray, count: range) -> np.ndarray:
        """Return the probes of `_shaken`, through the solver's already compiled loop."""
        design, draws = self.system.design, np.array(count, np.int32)

        def forces(places: range) -> np.ndarray:
            parts = _noise.sign_forces(self.system, None, key, draws[places], np.dtype(float))
            return design.center(np.add(*parts))

        rhs = np.hstack(in_stretches(forces, len(draws), _NARROW_BATCH))
        probes = np.array(self.factored.solve(rhs, self._rtol))
        owned = design.n_levels + (0 if design.owners is None else len(design.owners))
        probes[:owned] -= solve_own(design, self._own, rhs)[:owned]
        return self.network.unpad(probes.astype(np.float32))

    @float64
    def _draw(self, key: np.ndarray, starts: range, *, gaussian: bool) -> np.ndarray:
        """Return a batch of draws or probes for each of `starts`, side by side.

        All the batches are dispatched to the device before any is fetched.
        """
        if self.network.is_on_host and not gaussian:
            return self._probe_on_host(key, range(starts.start, starts[-1] + starts.step))
        rough, batches = self._rtol >= ROUGH, []
        solver = self.rough if rough else self.factored
        solve_batch = partial(
            _shaken, solver.sent, solver.factor, self._own, gaussian=gaussian, rough=rough
        )
        for start in starts:
            draws = self.network.spread(np.arange(start, start + starts.step, dtype=np.int32))
            batches.append(solve_batch(key, draws, self._rtol))
        columns, trusted = zip(*jax.device_get(batches), strict=True)
        self.factored.require(np.array(trusted))
        return self.network.unpad(columns[0] if len(columns) == 1 else np.hstack(columns))

    def noise(self, key: np.ndarray, start: int, levels_only: bool = False) -> np.ndarray:
        return self._draw(key, range(start, start + 1, self.batch), gaussian=True)

    @cached_property
    def probes(self) -> np.ndarray:
        """The probes, with shape (size, n_probes). A first batch shows how many are needed."""
        key, width = random_key(self._seed, 1), min(self.batch, 32)
        if self.system.design.size > IN_CACHE:  # columns are then no quicker together
            width = batch_size(_NARROW_BATCH)
        least = np.clip(_CHEAP // self.size // width * width, 1, 256)
        most = min(_BUDGET // self.size, 1024)
        with progress("Estimating variances"):
            probes = self._draw(key, range(0, least, width), gaussian=False)
            count = probes.shape[1]
            needed = min(math.ceil(count * (self._sd_error(probes) / _SD_ERROR) ** 2), most)
            if needed > count:
                more = self._draw(key, range(count, needed, width), gaussian=False)
                probes = np.hstack([probes, more])
        return probes

    def skip_probes(self) -> None:
        """Use only the known part of each variance from now on, which costs no solves."""
        self.probes = np.zeros((self.size, 1), np.float32)

    def solve_for_variances(self) -> None:
        """From now on, compute a few variances exactly: a solve each costs less than the probes."""
        self._most_solved = _FEW_VARIANCES

    def _sd_error(self, probes: np.ndarray) -> float:
        """Return the relative Monte Carlo error of the median score's sd, with these probes."""
        network = self.network
        entries = [Entry(np.arange(0, network.n_items, 1 + network.n_items // _CHECKED), 1.0)]
        if network.blocks and network.blocks[0].owners is not None:  # check scores, not levels
            deviations = np.arange(0, network.sizes[1], 1 + network.sizes[1] // _CHECKED)
            owners = network.blocks[0].owners[deviations]
            entries = [Entry(owners, 1.0), Entry(network.n_items + deviations, 1.0)]
        estimated = _mean_squares(probes, entries)
        variances = estimated + self.known_variances(entries)
        share = estimated[variances > 0] / variances[variances > 0]
        return float(np.median(share) / np.sqrt(2 * probes.shape[1])) if len(share) else 0.0

    @property
    def sd_error(self) -> float:
        """The relative standard error of the median score's sd."""
        return self._sd_error(self.probes)

    @cached_property
    def _known(self) -> _OwnCovariance:
        network, own = self.network, self._own
        n_items = network.n_items
        owners, follows = np.zeros(self.size, np.int32), np.zeros(self.size)
        owners[:n_items], follows[:n_items] = np.arange(n_items), 1
        alone, fading = np.zeros(self.size), None
        if own.chain is not None and own.give is not None:
            count = network.sizes[1]
            deviations = slice(n_items, n_items + count)
            owners[deviations] = np.asarray(network.blocks[0].owners)
            follows[deviations] = -own.give[:count]
            alone[deviations] = own.chain.covariances()[0][:count]
            if own.chain.links is not None:
                decays = own.chain.links[: count - 1] / own.chain.pivots[: count - 1]
                fading = np.zeros(self.size)
                fading[deviations][1:] = np.cumsum(np.log(np.maximum(decays, 1e-20)))
        return _OwnCovariance(owners, own.softness[:n_items], follows, alone, fading)

    @cached_property
    def _row_keys(self) -> np.ndarray:
        assert self.network.second is not None
        return self.network.first.astype(np.int64) * self.network.n_items + self.network.second

    def _curvature_between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Return the total curvature of the rows that join each pair, in either order.

        It relies on the network's rows being sorted.
        """
        curvature, total = np.asarray(self.system.stiffness), np.zeros(len(first))
        if isinstance(layout := self.system.design.layout, Bipartite):
            return layout.between(curvature, first, second)
        for a, b in ((first, second), (second, first)):
            keys = a.astype(np.int64) * self.network.n_items + b
            firsts, pair = grouped(keys)
            owners, rows = matches(self._row_keys, keys[firsts])
            total += np.bincount(owners, curvature[rows], len(firsts))[pair]
        return total

    @cached_property
    def _known_of_levels(self) -> np.ndarray:
        softness, alpha = self._known.softness, self._alpha
        return softness * (1 - (2 - alpha * softness) / self.network.components.item_sizes)

    def _known_covariances(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Return the closed-form part of W[i, j], to which the probes' covariance is added."""
        if i is j and self._is_plain:  # the usual request: the variance of every level
            return self._known_of_levels[i]
        known, components, n_items = self._known, self.network.components, self.network.n_items
        a, b = known.owners[i], known.owners[j]
        by_a, by_b = known.follows[i] * known.softness[a], known.follows[j] * known.softness[b]
        total = (a == b) * by_a * known.follows[j]
        if known.fading is not None:
            decay = np.exp(-np.abs(known.fading[i] - known.fading[j]))
            both = (known.alone[i] > 0) & (known.alone[j] > 0)
            total += (a == b) * both * known.alone[np.maximum(i, j)] * decay
        elif self.network.blocks:
            total += (i == j) * known.alone[i]
        elif self.network.second is not None and i is not j:
            # In other models this is small, and leaving it out errs on the wide side.
            total += self._curvature_between(a, b) * by_a * by_b
        if self.is_anchored:
            return total
        centring = (i < n_items) * by_b + (j < n_items) * by_a - self._alpha * by_a * by_b
        together = components.labels[a] == components.labels[b]
        return total - together * centring / components.item_sizes[a]

    def known_variances(self, entries: Sequence[Entry]) -> np.ndarray:
        """Return the closed-form part of aᵀWa, for each row a of a sparse matrix."""
        total = np.zeros(len(entries[0].index))
        for count, (i, a) in enumerate(entries):
            total += a**2 * self._known_covariances(i, i)
            for j, b in entries[:count]:
                total += 2 * a * b * self._known_covariances(i, j)
        return total

    def split(self, entries: Sequence[Entry]) -> tuple[np.ndarray, np.ndarray | None]:
        shared = mixed(self.probes, entries) / np.float32(np.sqrt(self.probes.shape[1]))
        return shared, np.sqrt(np.maximum(self.known_variances(entries), 0)).astype(np.float32)

    def variances(self, entries: Sequence[Entry]) -> np.ndarray:
        if 0 < len(entries[0].index) <= self._most_solved:
            rhs = as_sparse(entries, self.size).toarray().T
            return np.sum(rhs * self.solve(rhs, 1e-5), axis=0)
        estimate = _mean_squares(self.probes, entries) + self.known_variances(entries)
        if len(entries) == 2 and self._is_plain:
            estimate = self._bounded(estimate, *entries)
        return np.maximum(estimate, 0)

    def as_probed(self, columns: np.ndarray) -> np.ndarray:
        """Return the probes' covariance times the columns: `solve`, less the closed-form part."""
        drawn = self.probes.T @ columns.astype(np.float32) / self.probes.shape[1]
        return (self.probes @ drawn).astype(float)

    def error_through(self, entries: Sequence[Entry], shared: np.ndarray) -> np.ndarray:
        """Return the Monte Carlo error in each variance that is due to a part common to them all.

        `shared` is a column with that part's coefficients, on random effects that belong to no
        item.
        """
        errors = (self.as_probed(shared) - self.solve(shared, 1e-4))[:, 0]
        return 2 * sum(value * errors[index] for index, value in entries) - shared[:, 0] @ errors

    def _bounded(self, estimate: np.ndarray, first: Entry, second: Entry) -> np.ndarray:
        """Clip the estimated variance of a gap between two levels to bounds that must hold.

        It is at least either level's conditional variance, and at most what the pair's own rows and
        prior would give alone.
        """
        i, j, labels = first.index, second.index, self.network.components.labels
        is_gap = (first.value == -second.value) & (i != j)
        softness, alpha = self._known.softness, self._alpha
        with np.errstate(divide="ignore"):
            widest = 1 / (self._curvature_between(i, j) + alpha / 2)
        clipped = np.clip(estimate, np.maximum(softness[i], softness[j]), widest)
        estimate = np.where(is_gap & (first.value == 1), clipped, estimate)
        apart = labels[i] != labels[j]
        if apart.any():  # independent, whatever the probes happen to say
            estimate = np.where(apart, self.variances([first]) + self.variances([second]), estimate)
        return estimate


_own_blocks = kernel(own_blocks)


def _mean_squares(probes: np.ndarray, entries: Sequence[Entry]) -> np.ndarray:
    return sums_of_squares(probes, entries) / probes.shape[1]
