"""A Gaussian posterior whose precision is a Laplacian, bordered by a few extra parameters.

With precision β·[[K, C], [Cᵀ, D]], G = K⁻¹C and Z = D − CᵀG, the extras have covariance Z⁻¹/β,
and a change δ in them moves the scores by −Gδ. The extras are home advantage and the log odds of a
tie, so each costs one more solve.
"""

from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from srbayes._runtime import progress
from srbayes.inference._components import Components
from srbayes.inference._laplacian import Inverse

HOME = "home_advantage"
TIES = "log_ties"
UNSEEN = -1  # the position of an item that was not in the data


class Bordered(NamedTuple):
    """The solution of a bordered system, with G and Z⁻¹."""

    scores: np.ndarray
    extras: np.ndarray
    coupling: np.ndarray
    extra_covariance: np.ndarray


def solve_bordered(
    inverse: Inverse,
    rhs: np.ndarray,
    extra_rhs: np.ndarray,
    border: np.ndarray,
    corner: np.ndarray,
    rtol: float | None = None,
) -> Bordered:
    """Solve [[K, border], [borderᵀ, corner]]·(scores, extras) = (rhs, extra_rhs)."""
    solved = inverse.solve(np.column_stack([rhs, border]), rtol)
    coupling = solved[:, 1:]
    covariance = np.linalg.inv(corner - border.T @ coupling)
    extras = covariance @ (extra_rhs - border.T @ solved[:, 0])
    return Bordered(solved[:, 0] - coupling @ extras, extras, coupling, covariance)


def of_items(values: np.ndarray, items: np.ndarray) -> np.ndarray:
    """Look up along the last axis, with zero for an unseen item."""
    return np.where(items == UNSEEN, 0, values[..., items])


@dataclass(frozen=True, eq=False)
class Gaussian:
    """Scores are relative to their mean; at α = 0, to the mean of their own component."""

    inverse: Inverse
    solution: Bordered
    names: tuple[str, ...]  # of the extras
    beta: float

    @property
    def mean(self) -> np.ndarray:
        return self.solution.scores

    @property
    def components(self) -> Components:
        return self.inverse.components

    def parameter(self, name: str) -> np.ndarray | None:
        """An extra's mean, with shape (1,), or None if the model has no such parameter."""
        return self.solution.extras[[self.names.index(name)]] if name in self.names else None

    def interval(self, name: str, level: float) -> np.ndarray:
        at = self.names.index(name)
        sd = np.sqrt(self.solution.extra_covariance[at, at] / self.beta)
        return self.solution.extras[at] + np.array([-sd, sd]) * _half_width(level)

    def score_intervals(self, level: float) -> np.ndarray:
        return self.mean + np.array([[-1], [1]]) * _half_width(level) * np.sqrt(self.variances)

    def _shift_variances(self, sizes: np.ndarray | int) -> np.ndarray:
        """β times the variance of the mean of so many items, under the prior."""
        alpha = self.inverse.alpha
        return (1 / alpha if alpha > 0 else 0.0) / np.asarray(sizes)

    def _through_extras(self, loadings: np.ndarray) -> np.ndarray:
        return np.sum(loadings @ self.solution.extra_covariance * loadings, axis=1)

    @cached_property
    def within_variances(self) -> np.ndarray:
        """β times each score's variance about its component's mean."""
        return self.inverse.variances + self._through_extras(self.solution.coupling)

    @cached_property
    def variances(self) -> np.ndarray:
        shifts = self._shift_variances(self.components.item_sizes) - self._shift_variances(
            len(self.mean)
        )
        return (self.within_variances + shifts) / self.beta

    def covariance(self, items: np.ndarray, centered: bool) -> np.ndarray:
        groups, coupling = self.components.labels[items], self.solution.coupling[items]
        shifts = (groups[:, None] == groups) * self._shift_variances(self.components.sizes[groups])
        shifts -= centered * self._shift_variances(len(self.mean))
        extras = coupling @ self.solution.extra_covariance @ coupling.T
        return (self.inverse.block(items) + extras + shifts) / self.beta

    def loadings(self, first: np.ndarray, second: np.ndarray, venues: np.ndarray) -> np.ndarray:
        """How each gap moves with the extras, once the scores have responded to them."""
        coupling = self.solution.coupling.T
        direct = np.outer(venues, [name == HOME for name in self.names])
        return direct - (of_items(coupling, first) - of_items(coupling, second)).T

    def gaps(
        self, first: np.ndarray, second: np.ndarray, venues: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of s_first − s_second + h·venue, each with shape (1, n_pairs).

        At α = 0 nothing is known across components: the variance is infinite.
        """
        home = self.parameter(HOME)
        means = of_items(self.mean, first) - of_items(self.mean, second)
        means = means if home is None else means + home * venues
        labels = self.components.labels
        apart = (labels[first] != labels[second]) | (first == UNSEEN) | (second == UNSEEN)
        variances = self.inverse.resistances(np.maximum(first, 0), np.maximum(second, 0))
        if apart.any():
            sizes = self.components.item_sizes
            alone = sum(
                of_items(self.inverse.variances, side)
                + self._shift_variances(np.where(side == UNSEEN, 1, sizes[side]))
                for side in (first, second)
            )
            variances = np.where(apart, alone if self.inverse.alpha > 0 else np.inf, variances)
        variances = variances + self._through_extras(self.loadings(first, second, venues))
        return means[None], variances[None] / self.beta

    def response(self, a: int, b: int) -> tuple[np.ndarray, np.ndarray]:
        """The covariance of s_a − s_b with the scores, within components, and with the extras."""
        pull = np.zeros(len(self.mean))
        pull[a] += 1
        pull[b] -= 1
        extras = -self.solution.extra_covariance @ (self.solution.coupling.T @ pull)
        return (
            self.inverse.solve(pull) - self.solution.coupling @ extras
        ) / self.beta, extras / self.beta

    def prob_above(self, a: int, b: int) -> float:
        scores, _ = self.response(a, b)
        variance = scores[a] - scores[b]
        if self.components.labels[a] != self.components.labels[b]:
            variance += self._shift_variances(self.components.item_sizes[[a, b]]).sum() / self.beta
        return NormalDist().cdf((self.mean[a] - self.mean[b]) / np.sqrt(variance))

    def draws(self, count: int, key: np.ndarray) -> dict[str, np.ndarray]:
        """Joint draws by name: scores with shape (count, n_items), and each extra."""
        random = np.random.default_rng(key)
        sizes, batch = self.components.sizes, self.inverse.batch
        root = np.linalg.cholesky(self.solution.extra_covariance)
        changes = random.normal(size=(count, len(self.names))) @ root.T
        scores = np.empty((count, len(self.mean)))
        with progress("Drawing", count) as bar:
            for start in range(0, count, batch):
                part = scores[start : start + batch]
                part[:] = self.inverse.noise(key, start).T[: len(part)]
                part -= changes[start : start + batch] @ self.solution.coupling.T
                if len(sizes) > 1:
                    shifts = (
                        random.normal(size=(len(part), len(sizes)))
                        * self._shift_variances(sizes) ** 0.5
                    )
                    shifts -= (shifts @ sizes / sizes.sum())[:, None]
                    part += shifts[:, self.components.labels]
                bar.update(len(part))
        scores /= np.sqrt(self.beta)
        scores += self.mean
        extras = self.solution.extras + changes / np.sqrt(self.beta)
        return {"scores": scores} | dict(zip(self.names, extras.T, strict=True))


def _half_width(level: float) -> float:
    return NormalDist().inv_cdf((1 + level) / 2)
