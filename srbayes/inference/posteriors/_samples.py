"""A belief about θ held as draws. It answers the same questions as `Gaussian`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from srbayes.linalg._components import Components
from srbayes.terms._design import DesignMatrix

_AT_ONCE = 2**11  # quantities, in every draw


def _summary(columns: np.ndarray, level: float) -> tuple[np.ndarray, ...]:
    low, high = np.quantile(columns, [(1 - level) / 2, (1 + level) / 2], axis=1)
    return columns.mean(axis=1), columns.std(axis=1), low, high


@dataclass(frozen=True, eq=False)
class SampledPosterior:
    """`sites` and `statistics` map names to arrays of shape (chains, draws, ...)."""

    sites: dict[str, np.ndarray]
    statistics: dict[str, np.ndarray]
    random_sites: tuple[str, ...]  # those that make up the local unknowns, in order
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
        return self._columns(self.random_sites)

    @cached_property
    def effect_columns(self) -> np.ndarray:
        return self._columns(self.effect_sites)

    @cached_property
    def random_effects(self) -> np.ndarray:
        return self.random_draws.mean(axis=1)

    @cached_property
    def fixed_effects(self) -> np.ndarray:
        return self.effect_columns.mean(axis=1)

    def values(self, design: DesignMatrix) -> np.ndarray:
        """The part of the quantities that θ holds, with a row for each draw."""
        return design.at(self.random_draws, self.effect_columns).T

    def mean(self, design: DesignMatrix) -> np.ndarray:
        return design.at(self.random_effects, self.fixed_effects)

    def variances(self, design: DesignMatrix, *, centered: bool = True) -> np.ndarray:
        """Of the part that θ holds. The draws' levels are centred already."""
        starts = range(0, len(design), _AT_ONCE)
        parts = (self.values(design.take(slice(at, at + _AT_ONCE))) for at in starts)
        return np.concatenate([draws.var(axis=0) for draws in parts])

    def summary(self, design: DesignMatrix, level: float) -> tuple[np.ndarray, ...]:
        """Each quantity's mean, sd and central interval."""
        return _summary(self.values(design).T, level)

    def effect_summary(self, level: float) -> tuple[np.ndarray, ...]:
        return _summary(self.effect_columns, level)

    def gaps(self, design: DesignMatrix) -> tuple[np.ndarray, np.ndarray]:
        """Each draw's gaps, and the variance that is left given it: shapes (n_draws, n_games)."""
        unseen = np.outer(self.flat["prior_sd"] ** 2, np.zeros(len(design)) + design.unseen)
        return self.values(design), unseen + design.noise / self.flat["beta"][:, None]

    def order(self, count: int, key: np.ndarray) -> np.ndarray:
        """Stored draws in random order. None repeats until all have been used."""
        return np.resize(np.random.default_rng(key).permutation(len(self)), count)

    def draws(
        self, design: DesignMatrix, count: int, key: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        order = self.order(count, key)
        fixed_effects = self.effect_columns[:, order]
        return design.at(self.random_draws[:, order], fixed_effects).T, fixed_effects.T

    rough_draws = draws

    def effect_draws(self, count: int, key: np.ndarray) -> np.ndarray:
        return self.effect_columns.T[self.order(count, key)]

    def in_each_draw(
        self, design: DesignMatrix, count: int, key: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """`draws`, in the order in which they are stored."""
        return self.values(design), self.effect_columns.T

    @property
    def n_parts(self) -> int:
        """Of the mixture that `gaps` gives."""
        return len(self)
