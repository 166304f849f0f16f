"""A posterior held as draws. It answers the same questions as `Gaussian`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from srbayes.inference._components import Components
from srbayes.inference._gaussian import HOME, UNSEEN, of_items


@dataclass(frozen=True, eq=False)
class Samples:
    """`sites` and `statistics` map names to arrays of shape (chains, draws, ...)."""

    sites: dict[str, np.ndarray]
    statistics: dict[str, np.ndarray]
    components: Components

    @cached_property
    def flat(self) -> dict[str, np.ndarray]:
        """The sites with all chains joined."""
        return {name: site.reshape(-1, *site.shape[2:]) for name, site in self.sites.items()}

    @cached_property
    def mean(self) -> np.ndarray:
        return self.flat["scores"].mean(axis=0)

    @cached_property
    def variances(self) -> np.ndarray:
        return self.flat["scores"].var(axis=0)

    def parameter(self, name: str) -> np.ndarray | None:
        return self.flat.get(name)

    def interval(self, name: str, level: float) -> np.ndarray:
        return np.quantile(self.flat[name], [(1 - level) / 2, (1 + level) / 2], axis=0)

    def score_intervals(self, level: float) -> np.ndarray:
        return self.interval("scores", level)

    def covariance(self, items: np.ndarray, centered: bool) -> np.ndarray:
        deviations = self.flat["scores"][:, items] - self.mean[items]
        shift = 0 if centered else np.mean(self.flat["prior_sd"] ** 2) / len(self.mean)
        return deviations.T @ deviations / len(deviations) + shift

    def gaps(
        self, first: np.ndarray, second: np.ndarray, venues: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each draw's gaps, and the variance that unseen items add: shapes (n_draws, n_pairs)."""
        unseen = (first == UNSEEN).astype(float) + (second == UNSEEN)
        return drawn_gaps(self.flat, first, second, venues), np.outer(
            self.flat["prior_sd"] ** 2, unseen
        )

    def prob_above(self, a: int, b: int) -> float:
        return float(np.mean(self.flat["scores"][:, a] > self.flat["scores"][:, b]))

    def draws(self, count: int, key: np.ndarray) -> dict[str, np.ndarray]:
        """Stored draws in random order. None repeats until all have been used."""
        order = np.resize(np.random.default_rng(key).permutation(len(self.flat["scores"])), count)
        return {name: site[order] for name, site in self.flat.items()}


def drawn_gaps(
    draws: dict[str, np.ndarray], first: np.ndarray, second: np.ndarray, venues: np.ndarray
) -> np.ndarray:
    """s_first − s_second + h·venue in each draw."""
    gaps = of_items(draws["scores"], first) - of_items(draws["scores"], second)
    return gaps + np.outer(draws[HOME], venues) if HOME in draws else gaps
