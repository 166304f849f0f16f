"""The Gaussian posterior of θ = (u, b), and the moments and draws of linear functions of it.

The covariance is never formed. It is the sum of three independent parts, so that a quantity aᵀu +
fᵀb has

    β·variance = aᵀWa + (f − Gᵀa)ᵀ·Z·(f − Gᵀa) + Σ_c (Σ_{i ∈ c} aᵢ)² / (α·n_c).

W is the covariance of the random effects u given the fixed effects b: K⁻¹, without the shifts. Z is
the covariance of b, and a change δ in b moves u by −Gδ. The last term is for the *shift* of each
connected component c: the mean of its n_c levels, of which the data say nothing.

That is the posterior at the estimated hyperparameters. Averaging over them adds a fourth part,
U·Uᵀ. See `laplace/_averaging.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from statistics import NormalDist
from typing import Any

import numpy as np

from srbayes.inference.engine._problem import Latent
from srbayes.inference.posteriors._inverse import Inverse, squared_norms
from srbayes.linalg._components import Components
from srbayes.linalg._sweep import is_worth_sweeping, swept_covariance
from srbayes.terms._design import DesignMatrix
from srbayes.utils._runtime import progress
from srbayes.utils._threads import one_blas_thread

_BLOCK = 2**24  # values in a block of right-hand sides


def half_width(level: float) -> float:
    """Return the half-width of a standard normal's central interval with probability `level`."""
    return NormalDist().inv_cdf((1 + level) / 2)


@dataclass(frozen=True, eq=False)
class GaussianPosterior:
    """The exact, Laplace or variational posterior of θ.

    Where a method takes `centered`, levels are then relative to their overall mean. At α = 0 they
    are always relative to the mean of their component.
    """

    inverse: Inverse  # W
    random_effects: np.ndarray  # the mean of u, with shape (n_random,)
    fixed_effects: np.ndarray  # the mean of b, with shape (n_fixed,)
    coupling: np.ndarray  # G, with shape (n_random, n_fixed)
    effect_covariance: np.ndarray  # Z, at β = 1
    stiffness: np.ndarray  # the rows' curvatures C, kept so that W can be made again
    leads: np.ndarray | None  # likewise, for contests
    alpha: float
    gamma: float | None  # the prior precision of the gap between opponents, if there is one
    beta: float
    averaging: Latent | None = None  # U, in raw score

    n_parts = 1  # the number of Gaussians in the mixture that `gaps` gives

    @property
    def is_estimated(self) -> bool:
        """Whether variances are Monte Carlo estimates, as they are with the iterative solver."""
        return not self.inverse.is_exact

    @property
    def components(self) -> Components:
        return self.inverse.network.components

    @property
    def _effect_root(self) -> np.ndarray:
        """The Cholesky factor of Z, with zeros for a fixed effect whose value the user gave."""
        is_fixed = np.diag(self.effect_covariance) == 0
        return np.linalg.cholesky(self.effect_covariance + np.diag(is_fixed)) * ~is_fixed

    @property
    def _averaging(self) -> Latent:
        """U, which has no columns if the posterior is at fixed hyperparameters."""
        sizes = len(self.random_effects), len(self.fixed_effects)
        return self.averaging or Latent(*(np.zeros((size, 0)) for size in sizes))

    def _on_averaging(self, design: DesignMatrix) -> np.ndarray:
        """Return each quantity's loadings on the columns of U."""
        return (
            np.zeros((len(design), 0)) if self.averaging is None else design.apply(*self.averaging)
        )

    def mean(self, design: DesignMatrix) -> np.ndarray:
        return design.at(self.random_effects, self.fixed_effects)

    def summary(self, design: DesignMatrix, level: float) -> tuple[np.ndarray, ...]:
        """Return each quantity's mean, sd, and the two ends of its central interval."""
        mean, sd = self.mean(design), np.sqrt(self.variances(design))
        return mean, sd, mean - half_width(level) * sd, mean + half_width(level) * sd

    def effect_summary(self, level: float) -> tuple[np.ndarray, ...]:
        """Return each fixed effect's mean, sd, and the two ends of its central interval."""
        variances = np.diag(self.effect_covariance) / self.beta
        sd = np.sqrt(variances + np.sum(self._averaging.fixed_effects**2, axis=1))
        reach = half_width(level) * sd
        return self.fixed_effects, sd, self.fixed_effects - reach, self.fixed_effects + reach

    def _on_effects(self, design: DesignMatrix) -> np.ndarray:
        """Return f − Gᵀa for each quantity: its slope in b, once u has responded to b."""
        if not len(self.fixed_effects):
            return np.zeros((len(design), 0))
        return design.fixed_effects - design.of_random(self.coupling)

    def _on_shifts(self, design: DesignMatrix) -> list[tuple[np.ndarray, Any]]:
        """Return the components and values of the entries on levels, unless W holds the shifts."""
        labels = self.components.labels
        if self.inverse.is_anchored:
            return []
        on_levels = [entry for entry in design.entries if entry.index.max(initial=0) < len(labels)]
        return [(labels[index], value) for index, value in on_levels]

    def _shift_variances(self, design: DesignMatrix, centered: bool) -> np.ndarray:
        """Return α·β times the variance that shifts and unseen items add to each quantity.

        The order of summation leaves exactly zero for a gap within a component.
        """
        shifts, sizes = self._on_shifts(design), self.components.sizes
        total = np.zeros(len(design)) + design.unseen
        for component, value in shifts:
            net = sum(other * (label == component) for label, other in shifts)
            total += value * net / sizes[component]
        if centered:
            total -= sum(value for _, value in shifts) ** 2 / sizes.sum()
        return total

    def variances(self, design: DesignMatrix, *, centered: bool = True) -> np.ndarray:
        """Return each quantity's variance, which the iterative solver only estimates."""
        on_effects = self._on_effects(design)
        total = self.inverse.variances(design.entries) + design.noise
        total += np.sum(on_effects @ self.effect_covariance * on_effects, axis=1)
        if self.alpha > 0:
            total += self._shift_variances(design, centered) / self.alpha
        total /= self.beta
        if width := self._averaging.fixed_effects.shape[1]:
            total += squared_norms(lambda x: self._on_averaging(design.take(x)), len(design), width)
        return total

    def variances_from_mean(self, design: DesignMatrix, others: DesignMatrix) -> np.ndarray:
        """Return the variance of each quantity less the mean of `others`, for anchored levels."""
        shares = np.full((len(others), 1), 1 / len(others))
        with_mean = self.response(*others.apply_transposed(shares, len(self.random_effects)), 1e-4)
        covariances, of_mean = design.apply(*with_mean)[:, 0], others.apply(*with_mean).mean()
        return np.maximum(self.variances(design) - 2 * covariances + of_mean, 0)

    def gaps(self, design: DesignMatrix) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and variance of each gap, both with shape (1, n_games).

        At α = 0 nothing is known across components, and the variance of such a gap is infinite.
        """
        variances = self.variances(design, centered=False)
        if self.alpha == 0:
            variances[self._shift_variances(design, False) > 0] = np.inf
        return self.mean(design)[None], variances[None]

    def response(
        self, on_random: np.ndarray, on_effects: np.ndarray, rtol: float | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the covariances of u and of b with some quantities, leaving out the shifts.

        Each quantity aᵀu + fᵀb has a column a in `on_random`, and a column f in `on_effects`.
        """
        fixed_effects = self.effect_covariance @ (on_effects - self.coupling.T @ on_random)
        random_effects = self.inverse.solve(on_random, rtol) - self.coupling @ fixed_effects
        of_random, of_fixed = self.averaging_response(on_random, on_effects)
        return random_effects / self.beta + of_random, fixed_effects / self.beta + of_fixed

    def averaging_response(self, on_random: np.ndarray, on_effects: np.ndarray) -> tuple[Any, Any]:
        """Return the part of `response` that is due to U."""
        if self.averaging is None:
            return 0.0, 0.0
        of_random, of_fixed = self.averaging
        loadings = of_random.T @ on_random + of_fixed.T @ on_effects
        return of_random @ loadings, of_fixed @ loadings

    def sweeps(self, design: DesignMatrix) -> bool:
        """Tell whether the covariance takes one sweep through time, and not a solve a quantity."""
        return is_worth_sweeping(self.inverse.network, self.inverse.system, design.entries)

    def _covariance_of_unknowns(self, design: DesignMatrix, rtol: float | None) -> np.ndarray:
        """Return the quantities' covariance under W and Z, by a sweep or by a solve for each."""
        assert design.fixed_effects is not None
        if self.sweeps(design):
            on_effects = self._on_effects(design)
            of_effects = on_effects @ self.effect_covariance @ on_effects.T
            swept = swept_covariance(self.inverse.network, self.inverse.system, design.entries)
            on_averaging = self._on_averaging(design)
            return (swept + of_effects) / self.beta + on_averaging @ on_averaging.T

        count, width = len(design), max(_BLOCK // len(self.random_effects), self.inverse.batch)
        matrix = np.empty((count, count))
        with progress("Solving", count) as bar:
            for start in range(0, count, width):
                part = slice(start, start + width)
                columns = design.take(part).dense_transposed(len(self.random_effects))
                responses = self.response(columns, design.fixed_effects[part].T, rtol)
                matrix[:, part] = design.apply(*responses)
                bar.update(columns.shape[1])
        return matrix

    def covariance(
        self, design: DesignMatrix, *, centered: bool = True, rtol: float | None = None
    ) -> np.ndarray:
        """Return the quantities' covariance matrix.

        It is exact with either solver, unless `rtol` lets the solves stop early.
        """
        matrix = self._covariance_of_unknowns(design, rtol)
        rest = np.diag(np.zeros(len(design)) + design.noise)
        rest += self._shift_covariance(self._on_shifts(design), centered)
        return (matrix + matrix.T) / 2 + rest / self.beta

    def _shift_covariance(self, shifts: list[tuple[np.ndarray, Any]], centered: bool) -> Any:
        """Return β times the covariance that shifts add. The argument is from `_on_shifts`."""
        if self.alpha == 0:
            return 0.0
        sizes, total = self.components.sizes, 0.0
        for (of_rows, value), (of_columns, other) in product(shifts, repeat=2):
            shared = (of_rows[:, None] == of_columns) / sizes[of_columns] - centered / sizes.sum()
            total += np.reshape(value, (-1, 1)) * other * shared
        return total / self.alpha

    def latent_covariance(self) -> np.ndarray:
        """Return the covariance matrix of all of θ, with the levels centred unless anchored."""
        n_random, labels = len(self.random_effects), self.components.labels
        identity = np.eye(n_random + len(self.fixed_effects))
        matrix = np.vstack(self.response(identity[:n_random], identity[n_random:]))
        if not self.inverse.is_anchored:
            levels = slice(len(labels))
            matrix[levels, levels] += self._shift_covariance([(labels, 1.0)], True) / self.beta
        return (matrix + matrix.T) / 2

    def prob_positive(self, design: DesignMatrix) -> float:
        """Return the probability that the design's one quantity is positive."""
        sd = np.sqrt(self.covariance(design, centered=False)[0, 0])
        return NormalDist().cdf(self.mean(design)[0] / sd)

    @one_blas_thread()
    def _draws(
        self,
        design: DesignMatrix,
        count: int,
        key: np.ndarray,
        noise: Callable[[int], np.ndarray],
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return draws of the quantities and fixed effects, as sums of the independent parts.

        `noise(start)` returns a batch of the quantities' draws under W alone, as columns.
        """
        random, batch = np.random.default_rng(key), self.inverse.batch
        changes = random.normal(size=(count, len(self.fixed_effects))) @ self._effect_root.T
        shifts, sizes = self._on_shifts(design), self.components.sizes
        on_effects = self._on_effects(design)
        values = np.empty((count, len(design)))
        with progress("Drawing", count) as bar:
            for start in range(0, count, batch):
                part = values[start : start + batch]
                part[:] = noise(start).T[: len(part)]
                if len(self.fixed_effects):
                    part += changes[start : start + batch] @ on_effects.T
                if shifts and len(sizes) > 1 and self.alpha > 0:
                    normals = random.normal(size=(len(part), len(sizes)))
                    moves = normals / np.sqrt(self.alpha * sizes)
                    moves -= (moves @ sizes / sizes.sum())[:, None]
                    for component, value in shifts:
                        part += value * moves[:, component]
                bar.update(len(part))
        values /= np.sqrt(self.beta)
        values += self.mean(design)
        if self.averaging is not None:
            values += self._hyperparameter_normals(count, key) @ self._on_averaging(design).T
        return values, self.effect_draws(count, key)

    def _hyperparameter_normals(self, count: int, key: np.ndarray) -> np.ndarray:
        """Return the standard normals that multiply the columns of U, with a row for each draw."""
        size = count, self._averaging.fixed_effects.shape[1]
        return np.random.default_rng([*key, 103]).normal(size=size)

    def draws(
        self, design: DesignMatrix, count: int, key: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return joint draws of the quantities and of the fixed effects, with a row for each draw.

        They leave out the design's `noise` and `unseen` parts, which are not in θ. The same key
        gives the same θ, whatever the design.
        """
        n_items = len(self.components.labels)
        levels_only = all(index.max(initial=0) < n_items for index, _ in design.entries)

        def noise(start: int) -> np.ndarray:
            return design.of_random(self.inverse.noise(key, start, levels_only))

        return self._draws(design, count, key, noise)

    in_each_draw = draws

    def effect_draws(self, count: int, key: np.ndarray) -> np.ndarray:
        """Return the fixed effects that `draws` gives for this key, with none of its solves."""
        normals = np.random.default_rng(key).normal(size=(count, len(self.fixed_effects)))
        draws = self.fixed_effects + normals @ self._effect_root.T / np.sqrt(self.beta)
        return draws + self._hyperparameter_normals(count, key) @ self._averaging.fixed_effects.T

    def rough_draws(
        self, design: DesignMatrix, count: int, key: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return approximate `draws` of scores, which need no solves.

        Each is a random combination, in float32, of columns that carry the covariance between
        items, plus any independent part of each item's own.
        """
        random, batch = np.random.default_rng([*key, 2]), self.inverse.batch
        shared, own = self.inverse.split(design.entries)

        def noise(start: int) -> np.ndarray:
            wanted = min(batch, count - start)
            values = random.standard_normal((wanted, shared.shape[1]), np.float32) @ shared.T
            if own is not None:
                values += own * random.standard_normal(values.shape, np.float32)
            return values.T

        return self._draws(design, count, key, noise)
