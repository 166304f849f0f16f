"""A Gaussian belief about θ, asked about linear maps of it.

Its covariance, times β, is the sum of three independent parts: W; the effects, with covariance Z,
which move the local unknowns by −G; and each component's shift, with variance 1/(α·size).
"""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from srbayes.inference.posteriors._inverse import Inverse
from srbayes.linalg._components import Components
from srbayes.linalg._sweep import is_worth_sweeping, swept_covariance
from srbayes.terms._design import DesignMatrix
from srbayes.utils._runtime import progress
from srbayes.utils._threads import one_blas_thread

_BLOCK = 2**24  # values in a block of right-hand sides


def half_width(level: float) -> float:
    """Of a standard normal's central interval."""
    return NormalDist().inv_cdf((1 + level) / 2)


@dataclass(frozen=True, eq=False)
class GaussianPosterior:
    """With `centered`, levels are relative to their mean; at α = 0, always to their component's."""

    inverse: Inverse
    random_effects: np.ndarray
    fixed_effects: np.ndarray
    coupling: np.ndarray  # G
    effect_covariance: np.ndarray  # Z
    stiffness: np.ndarray  # of each row, kept so that W can be made again
    leads: np.ndarray | None  # likewise, for contests
    alpha: float
    gamma: float | None  # how firmly the prior ties opponents together, if it does
    beta: float

    n_parts = 1  # of the mixture that `gaps` gives

    @property
    def is_estimated(self) -> bool:
        return not self.inverse.is_exact

    @property
    def components(self) -> Components:
        return self.inverse.network.components

    @property
    def _effect_root(self) -> np.ndarray:
        """The Cholesky factor of Z, in which an effect that the user fixed has zeros."""
        is_fixed = np.diag(self.effect_covariance) == 0
        return np.linalg.cholesky(self.effect_covariance + np.diag(is_fixed)) * ~is_fixed

    def mean(self, design: DesignMatrix) -> np.ndarray:
        return design.at(self.random_effects, self.fixed_effects)

    def summary(self, design: DesignMatrix, level: float) -> tuple[np.ndarray, ...]:
        """Each quantity's mean, sd and central interval."""
        mean, sd = self.mean(design), np.sqrt(self.variances(design))
        return mean, sd, mean - half_width(level) * sd, mean + half_width(level) * sd

    def effect_summary(self, level: float) -> tuple[np.ndarray, ...]:
        """Each effect's mean, sd and central interval."""
        sd = np.sqrt(np.diag(self.effect_covariance) / self.beta)
        reach = half_width(level) * sd
        return self.fixed_effects, sd, self.fixed_effects - reach, self.fixed_effects + reach

    def _on_effects(self, design: DesignMatrix) -> np.ndarray:
        """How each quantity moves with the effects, once the local unknowns have responded."""
        if not len(self.fixed_effects):
            return np.zeros((len(design), 0))
        return design.fixed_effects - design.of_random(self.coupling)

    def _on_shifts(self, design: DesignMatrix) -> list[tuple[np.ndarray, Any]]:
        """The component and the value of each entry that is on the levels."""
        labels = self.components.labels
        if self.inverse.is_anchored:
            return []
        on_levels = [entry for entry in design.entries if entry.index.max(initial=0) < len(labels)]
        return [(labels[index], value) for index, value in on_levels]

    def _shift_variances(self, design: DesignMatrix, centered: bool) -> np.ndarray:
        """Times α. Summed in an order that leaves exactly zero for a gap within a component."""
        shifts, sizes = self._on_shifts(design), self.components.sizes
        total = np.zeros(len(design)) + design.unseen
        for component, value in shifts:
            net = sum(other * (theirs == component) for theirs, other in shifts)
            total += value * net / sizes[component]
        if centered:
            total -= sum(value for _, value in shifts) ** 2 / sizes.sum()
        return total

    def variances(self, design: DesignMatrix, *, centered: bool = True) -> np.ndarray:
        """Exact with the dense solver, and estimated with the iterative one."""
        on_effects = self._on_effects(design)
        total = self.inverse.variances(design.entries) + design.noise
        total += np.sum(on_effects @ self.effect_covariance * on_effects, axis=1)
        if self.alpha > 0:
            total += self._shift_variances(design, centered) / self.alpha
        return total / self.beta

    def gaps(self, design: DesignMatrix) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of each gap, with shape (1, n_games).

        At α = 0 nothing is known across components: the variance is infinite.
        """
        variances = self.variances(design, centered=False)
        if self.alpha == 0:
            variances[self._shift_variances(design, False) > 0] = np.inf
        return self.mean(design)[None], variances[None]

    def response(
        self, forces: np.ndarray, on_effects: np.ndarray, rtol: float | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The covariance of θ with each column's quantity, leaving out the shifts."""
        fixed_effects = self.effect_covariance @ (on_effects - self.coupling.T @ forces)
        random_effects = self.inverse.solve(forces, rtol) - self.coupling @ fixed_effects
        return random_effects / self.beta, fixed_effects / self.beta

    def sweeps(self, design: DesignMatrix) -> bool:
        """Whether their covariance comes from one sweep through time, and not a solve for each."""
        return is_worth_sweeping(self.inverse.network, self.inverse.system, design.entries)

    def _covariance_of_unknowns(self, design: DesignMatrix, rtol: float | None) -> np.ndarray:
        """Leaving out the shifts. It takes a sweep through time, or a solve for each quantity."""
        assert design.fixed_effects is not None
        if self.sweeps(design):
            on_effects = self._on_effects(design)
            of_effects = on_effects @ self.effect_covariance @ on_effects.T
            swept = swept_covariance(self.inverse.network, self.inverse.system, design.entries)
            return (swept + of_effects) / self.beta

        count, width = len(design), max(_BLOCK // len(self.random_effects), self.inverse.batch)
        matrix = np.empty((count, count))
        with progress("Solving", count) as bar:
            for start in range(0, count, width):
                part = slice(start, start + width)
                forces = design.take(part).forces(len(self.random_effects))
                responses = self.response(forces, design.fixed_effects[part].T, rtol)
                matrix[:, part] = design.apply(*responses)
                bar.update(forces.shape[1])
        return matrix

    def covariance(
        self, design: DesignMatrix, *, centered: bool = True, rtol: float | None = None
    ) -> np.ndarray:
        """Exact at any size, unless `rtol` lets the solves stop early."""
        matrix = self._covariance_of_unknowns(design, rtol)
        rest = np.diag(np.zeros(len(design)) + design.noise)
        if self.alpha > 0:
            shifts, sizes = self._on_shifts(design), self.components.sizes
            for ours, value in shifts:
                for theirs, other in shifts:
                    shared = (ours[:, None] == theirs) / sizes[theirs] - centered / sizes.sum()
                    rest += np.reshape(value, (-1, 1)) * other * shared / self.alpha
        return (matrix + matrix.T) / 2 + rest / self.beta

    def prob_positive(self, design: DesignMatrix) -> float:
        """For one quantity."""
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
        """`noise(start)` is a batch of the quantities' draws under W alone, as columns."""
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
                    moves = random.normal(size=(len(part), len(sizes))) / np.sqrt(
                        self.alpha * sizes
                    )
                    moves -= (moves @ sizes / sizes.sum())[:, None]
                    for component, value in shifts:
                        part += value * moves[:, component]
                bar.update(len(part))
        values /= np.sqrt(self.beta)
        values += self.mean(design)
        return values, self.fixed_effects + changes / np.sqrt(self.beta)

    def draws(
        self, design: DesignMatrix, count: int, key: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Joint draws of the part of the quantities that θ holds, and of the effects, on rows.

        The same key gives the same θ, whatever the loadings.
        """
        n_items = len(self.components.labels)
        levels_only = all(index.max(initial=0) < n_items for index, _ in design.entries)

        def noise(start: int) -> np.ndarray:
            return design.of_random(self.inverse.noise(key, start, levels_only))

        return self._draws(design, count, key, noise)

    in_each_draw = draws

    def effect_draws(self, count: int, key: np.ndarray) -> np.ndarray:
        """Those that `draws` gives for this key, with none of its solves."""
        normals = np.random.default_rng(key).normal(size=(count, len(self.fixed_effects)))
        return self.fixed_effects + normals @ self._effect_root.T / np.sqrt(self.beta)

    def rough_draws(
        self, design: DesignMatrix, count: int, key: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """`draws` of scores, for no solves and in float32: random mixtures of columns that carry
        what items share, plus any part that is each item's own.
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
