"""The posterior of θ as draws from a sampler, with the interface of `GaussianPosterior`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from srbayes.linalg._components import Components
from srbayes.terms._design import DesignMatrix

_AT_ONCE = 2**11  # quantities whose draws are held in memory together


def _summary(columns: np.ndarray, level: float) -> tuple[np.ndarray, ...]:
    low, high = np.quantile(columns, [(1 - level) / 2, (1 + level) / 2], axis=1)
    return columns.mean(axis=1), columns.std(axis=1), low, high


@dataclass(frozen=True, eq=False)
class SampledPosterior:
    """The draws of a sampler.

    `sites` and `statistics` map names to arrays of shape (chains, draws, ...).
    """

    sites: dict[str, np.ndarray]
    statistics: dict[str, np.ndarray]
    random_sites: tuple[str, ...]  # the sites that make up the random effects, in order
    effect_sites: tuple[str, ...]
    components: Components

    is_estimated = False

    @cached_property
    def flat(self) -> dict[str, np.ndarray]:
        """The sites with all chains joined."""
        return {name: site.reshape(-1, *site.shape[2:]) for name, site in self.sites.items()}

    def __len__(self) -> int:
        return len(self.flat["scores"])

    def _columns(self, names: tuple[str, ...]) -> np.ndarray:
        parts = [self.flat[name].reshape(len(self), -1) for name in names]
        return np.hstack([np.empty((len(self), 0)), *parts]).T

    @cached_property
    def random_draws(self) -> np.ndarray:
        """The draws of the random effects, with shape (n_random, n_draws)."""
        return self._columns(self.random_sites)

    @cached_property
    def effect_columns(self) -> np.ndarray:
        """The draws of the fixed effects, with shape (n_fixed, n_draws)."""
        return self._columns(self.effect_sites)

    @cached_property
    def random_effects(self) -> np.ndarray:
        return self.random_draws.mean(axis=1)

    @cached_property
    def fixed_effects(self) -> np.ndarray:
        return self.effect_columns.mean(axis=1)

    def values(self, design: DesignMatrix) -> np.ndarray:
        """Return the quantities with a row for each draw, without the parts that are not in θ."""
        return design.at(self.random_draws, self.effect_columns).T

    def mean(self, design: DesignMatrix) -> np.ndarray:
        return design.at(self.random_effects, self.fixed_effects)

    def variances(self, design: DesignMatrix, *, centered: bool = True) -> np.ndarray:
        """Return the variance of each of the `values`. The draws' levels are already centred."""
        starts = range(0, len(design), _AT_ONCE)
        parts = (self.values(design.take(slice(at, at + _AT_ONCE))) for at in starts)
        return np.concatenate([draws.var(axis=0) for draws in parts])

    def variances_from_mean(self, design: DesignMatrix, others: DesignMatrix) -> np.ndarray:
        """Return the variance of each quantity less the mean of `others`."""
        return np.var(self.values(design) - self.values(others).mean(axis=1)[:, None], axis=0)

    def summary(self, design: DesignMatrix, level: float) -> tuple[np.ndarray, ...]:
        """Return each quantity's mean, sd, and the two ends of its central interval."""
        return _summary(self.values(design).T, level)

    def effect_summary(self, level: float) -> tuple[np.ndarray, ...]:
        return _summary(self.effect_columns, level)

    def gaps(self, design: DesignMatrix) -> tuple[np.ndarray, np.ndarray]:
        """Return each gap's mean and variance given each draw, with shape (n_draws, n_games)."""
        unseen = np.outer(self.flat["prior_sd"] ** 2, np.zeros(len(design)) + design.unseen)
        return self.values(design), unseen + design.noise / self.flat["beta"][:, None]

    def order(self, count: int, key: np.ndarray) -> np.ndarray:
        """Return `count` indices of draws, shuffled. None repeats until all have been used."""
        return np.resize(np.random.default_rng(key).permutation(len(self)), count)

    def draws(
        self, design: DesignMatrix, count: int, key: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return `count` joint draws of the quantities and of the fixed effects, one to a row."""
        order = self.order(count, key)
        fixed_effects = self.effect_columns[:, order]
        return design.at(self.random_draws[:, order], fixed_effects).T, fixed_effects.T

    rough_draws = draws

    def effect_draws(self, count: int, key: np.ndarray) -> np.ndarray:
        return self.effect_columns.T[self.order(count, key)]

    def in_each_draw(
        self, design: DesignMatrix, count: int, key: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return what `draws` does, but for every stored draw in order, whatever the `count`."""
        return self.values(design), self.effect_columns.T

    @property
    def n_parts(self) -> int:
        """The number of Gaussians in the mixture that `gaps` gives: one for each draw."""
        return len(self)
