"""A view is a linear map from θ to one score for each shown item."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from srbayes._runtime import random_key
from srbayes.beliefs._gaussian import Gaussian, half_width
from srbayes.beliefs._samples import Samples
from srbayes.inference._state import State
from srbayes.terms._loadings import Loadings

# With this many items, the uncertainty of their copies' mean is smaller than the error of an
# estimated variance, and not worth a solve.
_MANY = 100


@dataclass(frozen=True, eq=False)
class View:
    items: np.ndarray | None = None  # positions; by default all
    time: float | None = None  # by default the last
    group: int | None = None  # by default over all groups


class Scores:
    """One quantity for each shown item. `loadings` has a row for every item, shown or not.

    Levels have mean zero already. Copies are made to, for no comparison can see a shift that all
    items share, and its prior variance would otherwise widen every score.
    """

    def __init__(self, state: State, loadings: Loadings, items: np.ndarray | None) -> None:
        self.state, self._all = state, loadings
        self._n_items = state.data.n_items
        self._chosen = slice(None) if items is None else items
        self.items = np.arange(self._n_items) if items is None else items
        self.loadings = loadings.take(self._chosen)
        self._copies = Loadings(
            tuple(entry for entry in loadings.entries if entry.index.min() >= self._n_items)
        )

    @classmethod
    def of(cls, state: State, view: View) -> "Scores":
        everyone = np.arange(state.data.n_items)
        return cls(
            state, state.model.scores(everyone, view.time, view.group, state.scales), view.items
        )

    def among(self, items: np.ndarray) -> "Scores":
        return Scores(self.state, self._all, items)

    @cached_property
    def labels(self) -> pd.Index:
        return self.state.data.labels[self._chosen]

    @property
    def islands(self) -> np.ndarray | None:
        """The shown items' components, if ranks hold only within each."""
        islands = self.state.islands
        return None if islands is None else islands[self._chosen]

    @cached_property
    def mean(self) -> np.ndarray:
        belief = self.state.belief
        if not self._copies.entries:
            return belief.mean(self.loadings)
        return belief.mean(self.loadings) - self._copies.of_local(belief.local).mean()

    def _completed(self, values: np.ndarray, effects: np.ndarray, key: np.ndarray) -> np.ndarray:
        """From draws for every item, of the part that θ holds, to draws of the shown scores."""
        assert self._all.effects is not None
        sds = np.sqrt(self._all.noise / self.state.beta)
        values = values + sds * np.random.default_rng([*key, 1]).normal(size=values.shape)
        common = values.mean(axis=1) - effects @ self._all.effects.mean(axis=0)
        return (values - common[:, None])[:, self._chosen]

    def draws(self, count: int, key: np.ndarray, *, rough: bool = False) -> np.ndarray:
        """Joint draws, on rows. `rough` ones cost no solves on a large network."""
        belief = self.state.belief
        draw = belief.rough_draws if rough and isinstance(belief, Gaussian) else belief.draws
        if not self._copies.entries:
            return draw(self.loadings, count, key)[0]
        return self._completed(*draw(self._all, count, key), key)

    @cached_property
    def stored(self) -> np.ndarray:
        """For a belief that is draws: the scores in each, in order."""
        belief = self.state.belief
        assert isinstance(belief, Samples)
        if not self._copies.entries:
            return belief.values(self.loadings)
        key = random_key(self.state.options.seed, 7)
        return self._completed(belief.values(self._all), belief.effect_draws.T, key)

    def _common_part(self, belief: Gaussian, rtol: float | None) -> tuple[np.ndarray, float]:
        """Each score's covariance with the copies' mean, and the variance of that mean."""
        forces = np.zeros((len(belief.local), 1))
        for index, value in self._copies.entries:
            np.add.at(forces[:, 0], index, value / self._n_items)
        local, effects = belief.response(forces, np.zeros((len(belief.effects), 1)), rtol)
        noise = np.broadcast_to(self._all.noise, self._n_items) / (self._n_items * belief.beta)
        with_mean = self.loadings.apply(local, effects)[:, 0] + noise[self._chosen]
        return with_mean, float(forces[:, 0] @ local[:, 0] + noise.mean())

    @cached_property
    def variances(self) -> np.ndarray:
        belief = self.state.belief
        if isinstance(belief, Samples):
            return self.stored.var(axis=0)
        variances = belief.variances(self.loadings)
        if self._copies.entries and (belief.inverse.is_exact or self._n_items < _MANY):
            with_mean, of_mean = self._common_part(belief, 1e-3)
            variances = variances - 2 * with_mean + of_mean
        return np.maximum(variances, 0)

    def intervals(self, level: float) -> np.ndarray:
        """The lower ends, and the upper."""
        if isinstance(self.state.belief, Samples):
            return np.quantile(self.stored, [(1 - level) / 2, (1 + level) / 2], axis=0)
        return self.mean + np.array([[-1], [1]]) * half_width(level) * np.sqrt(self.variances)

    def covariance(self, centered: bool = True) -> np.ndarray:
        belief = self.state.belief
        if isinstance(belief, Samples):
            deviations = self.stored - self.stored.mean(axis=0)
            shift = 0 if centered else np.mean(belief.flat["prior_sd"] ** 2) / self._n_items
            return deviations.T @ deviations / len(deviations) + shift
        matrix = belief.covariance(self.loadings, centered=centered)
        if centered and self._copies.entries:
            with_mean, of_mean = self._common_part(belief, None)
            matrix += of_mean - np.add.outer(with_mean, with_mean)
        return matrix

    def gap(self, a: int, b: int) -> Loadings:
        """s_a − s_b, for any two items, shown or not."""
        return self._all.take(np.array([a])).minus(self._all.take(np.array([b])))

    def prob_above(self, a: int, b: int) -> float:
        belief = self.state.belief
        if isinstance(belief, Gaussian):
            return belief.prob_positive(self.gap(a, b))
        ours, theirs = self.among(np.array([a, b])).stored.T
        return float(np.mean(ours > theirs))
