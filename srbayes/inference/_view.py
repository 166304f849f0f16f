"""A view is a linear map from θ to one score for each shown item."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from statistics import NormalDist

import numpy as np
import pandas as pd

from srbayes._errors import InputError
from srbayes.data._comparisons import Comparisons
from srbayes.inference.model._fit import Fit
from srbayes.inference.posteriors._gaussian import GaussianPosterior, half_width
from srbayes.inference.posteriors._pairs import probed
from srbayes.inference.posteriors._samples import SampledPosterior
from srbayes.inference.predictors._fits import predictor_fits
from srbayes.terms._design import DesignMatrix
from srbayes.terms._items import ITEMS
from srbayes.utils._runtime import random_key

# With this many items, the uncertainty of their deviations' mean is smaller than the error of an
# estimated variance, and not worth a solve.
_MANY = 100


@dataclass(frozen=True, eq=False)
class View:
    """Which scores to show: of which items, at what time, and at which levels of the columns."""

    items: np.ndarray | None = None  # positions; by default all of the role's
    time: float | None = None  # by default the last
    levels: Mapping[str, int] = field(default_factory=dict)  # by column; by default over all
    role: int = 0
    part: str = ""  # of a score that has two, such as its attack
    since: float | None = None  # if given, those with a result since then are the active ones


def items_of(data: Comparisons, role: int) -> np.ndarray:
    """Return the positions of a role's items, which are consecutive."""
    sizes = [len(labels) for labels in data.labels_by_role]
    return sum(sizes[:role]) + np.arange(sizes[role])


class Scores:
    """The posterior of one linear function of θ for each shown item, centred over the role.

    `design` has a row for every item of the role. No comparison can see a shift that all items
    share, and its prior variance would widen every score. The posterior already takes that shift
    out of the levels, unless they are anchored. Here it is taken out of all the other random
    effects.
    """

    def __init__(
        self, fit: Fit, design: DesignMatrix, items: np.ndarray | None, role: int = 0
    ) -> None:
        self.fit, self._all, self._role = fit, design, role
        everyone = items_of(fit.data, role)
        self._n_items, self._first = len(everyone), int(everyone[0])
        self._chosen = slice(None) if items is None else items - self._first
        self.items = everyone if items is None else items
        self.design = design.take(self._chosen)
        self._uncentred = design if fit.model.is_anchored else design.without(ITEMS)

    @classmethod
    def of(cls, fit: Fit, view: View) -> "Scores":
        """Return the scores that a view shows."""
        everyone = items_of(fit.data, view.role)
        return cls.mapped(
            fit, view, lambda x: x.model.scores(everyone, view.time, view.levels, x.hyperparameters)
        )

    @classmethod
    def mapped(cls, fit: Fit, view: View, design: Callable[[Fit], DesignMatrix]) -> "Scores":
        """Return the view of any quantity, given the `design` matrix that it has in a fit."""
        scores = cls(fit, design(fit), view.items, view.role)
        if not view.part:
            return scores
        family, (other,) = fit.model.family, predictor_fits(fit).values()
        return PartScores(scores, cls(other, design(other), view.items), family.parts[view.part])

    def among(self, items: np.ndarray) -> "Scores":
        return Scores(self.fit, self._all, items, self._role)

    @cached_property
    def labels(self) -> pd.Index:
        return self.fit.data.labels_by_role[self._role][self._chosen]

    @property
    def islands(self) -> np.ndarray | None:
        """The shown items' components, if ranks hold only within each."""
        islands = self.fit.islands
        return None if islands is None else islands[self.items]

    @cached_property
    def mean(self) -> np.ndarray:
        """The posterior mean of each shown score."""
        posterior = self.fit.posterior
        if not self._uncentred.entries:
            return posterior.mean(self.design)
        common = self._uncentred.of_random(posterior.random_effects) + self._uncentred.offset
        return posterior.mean(self.design) - common.mean()

    def _centred_draws(
        self, values: np.ndarray, fixed_effects: np.ndarray, key: np.ndarray
    ) -> np.ndarray:
        """Turn draws of Xθ, shaped (n_draws, n_items), into draws of the shown scores.

        This adds the noise of the effects that θ does not hold, and subtracts the common shift.
        """
        assert self._all.fixed_effects is not None
        sds = np.sqrt(self._all.noise / self.fit.beta)
        values = values + sds * np.random.default_rng([*key, 1]).normal(size=values.shape)
        common = values.mean(axis=1) - fixed_effects @ self._all.fixed_effects.mean(axis=0)
        return (values - common[:, None])[:, self._chosen]

    def draws(self, count: int, key: np.ndarray, *, rough: bool = False) -> np.ndarray:
        """Return joint draws, shaped (count, n_shown). `rough` ones need no iterative solves."""
        posterior = self.fit.posterior
        draw = posterior.rough_draws if rough else posterior.draws
        if not self._uncentred.entries:
            return draw(self.design, count, key)[0]
        return self._centred_draws(*draw(self._all, count, key), key)

    @cached_property
    def stored(self) -> np.ndarray:
        """The scores in each draw of a sampled posterior, shaped (n_draws, n_shown)."""
        posterior = self.fit.posterior
        assert isinstance(posterior, SampledPosterior)
        if not self._uncentred.entries:
            return posterior.values(self.design)
        key = random_key(self.fit.options.seed, 7)
        return self._centred_draws(posterior.values(self._all), posterior.effect_columns.T, key)

    def _average_row(self, design: DesignMatrix) -> np.ndarray:
        """Return the design matrix's mean row over the items, with shape (n_random, 1)."""
        average = np.zeros((len(self.fit.posterior.random_effects), 1))
        for index, value in design.entries:
            np.add.at(average[:, 0], index, value / self._n_items)
        return average

    def _common_part(
        self, posterior: GaussianPosterior, rtol: float | None
    ) -> tuple[np.ndarray, float]:
        """Return each score's covariance with the common shift, and the shift's variance."""
        average = self._average_row(self._uncentred)
        own, estimated = self._all.noise, probed(posterior.inverse)
        if estimated and rtol and self.fit.model.is_anchored:
            # Use the same probes as the variances did, so that the errors cancel, and no solve.
            coupling, beta = posterior.coupling, posterior.beta
            fixed_effects = -posterior.effect_covariance @ (coupling.T @ average) / beta
            random_effects = estimated.as_probed(average) / beta - coupling @ fixed_effects
            of_random, of_fixed = posterior.averaging_response(average, 0 * fixed_effects)
            random_effects, fixed_effects = random_effects + of_random, fixed_effects + of_fixed
            own = own + estimated.known_variances(self._all.entries)
        else:
            random_effects, fixed_effects = posterior.response(
                average, np.zeros((len(posterior.fixed_effects), 1)), rtol
            )
        noise = np.broadcast_to(own, self._n_items) / (self._n_items * posterior.beta)
        with_mean = self.design.apply(random_effects, fixed_effects)[:, 0] + noise[self._chosen]
        return with_mean, float(average[:, 0] @ random_effects[:, 0] + noise.mean())

    @cached_property
    def variances(self) -> np.ndarray:
        """The posterior variance of each shown score: Var(s) − 2·Cov(s, shift) + Var(shift)."""
        posterior = self.fit.posterior
        if isinstance(posterior, SampledPosterior):
            return self.stored.var(axis=0)
        variances = posterior.variances(self.design)
        model = self.fit.model
        shared = [x for term in model.terms if term.is_shared for x in self._all.of_term(term.name)]
        estimated = probed(posterior.inverse)
        if shared and estimated and not model.is_anchored:
            # The probes' error in the shared effects would swamp what is left after centring.
            average = self._average_row(DesignMatrix(tuple(shared)))
            variances -= estimated.error_through(self.design.entries, average) / posterior.beta
        is_shared = shared or model.is_anchored
        is_worth_a_solve = posterior.inverse.is_exact or self._n_items < _MANY or is_shared
        if self._uncentred.entries and is_worth_a_solve:
            with_mean, of_mean = self._common_part(posterior, 1e-3)
            variances = variances - 2 * with_mean + of_mean
        return np.maximum(variances, 0)

    def intervals(self, level: float) -> np.ndarray:
        """Return the central credible intervals, with shape (2, n_shown)."""
        if isinstance(self.fit.posterior, SampledPosterior):
            return np.quantile(self.stored, [(1 - level) / 2, (1 + level) / 2], axis=0)
        return self.mean + np.array([[-1], [1]]) * half_width(level) * np.sqrt(self.variances)

    def covariance(self, centered: bool = True) -> np.ndarray:
        """Return the posterior covariance, with the common shift's variance if not `centered`."""
        posterior = self.fit.posterior
        if isinstance(posterior, SampledPosterior):
            deviations = self.stored - self.stored.mean(axis=0)
            shift = 0 if centered else np.mean(posterior.flat["prior_sd"] ** 2) / self._n_items
            return deviations.T @ deviations / len(deviations) + shift
        matrix = posterior.covariance(self.design, centered=centered)
        if centered and self._uncentred.entries:
            with_mean, of_mean = self._common_part(posterior, None)
            matrix += of_mean - np.add.outer(with_mean, with_mean)
        return matrix

    def gap(self, a: int, b: int) -> DesignMatrix:
        """Return the design matrix of s_a − s_b, for any two items, shown or not."""
        first, second = (self._all.take(np.array([item - self._first])) for item in (a, b))
        return first.minus(second)

    def prob_above(self, a: int, b: int) -> float:
        """Return the posterior probability that s_a > s_b."""
        posterior = self.fit.posterior
        if isinstance(posterior, GaussianPosterior):
            return posterior.prob_positive(self.gap(a, b))
        first, second = self.among(np.array([a, b])).stored.T
        return float(np.mean(first > second))


class PartScores(Scores):
    """A part of a score, such as attack: s/2 ± t, where t is of an independent second fit."""

    def __init__(self, whole: Scores, other: Scores, sign: float) -> None:
        super().__init__(whole.fit, whole._all, whole.items)
        self._whole, self._other, self._sign = whole, other, sign

    def among(self, items: np.ndarray) -> Scores:
        return PartScores(self._whole.among(items), self._other.among(items), self._sign)

    @cached_property
    def mean(self) -> np.ndarray:
        return self._whole.mean / 2 + self._sign * self._other.mean

    @cached_property
    def variances(self) -> np.ndarray:
        return self._whole.variances / 4 + self._other.variances

    def draws(self, count: int, key: np.ndarray, *, rough: bool = False) -> np.ndarray:
        others = self._other.draws(count, key ^ np.uint32(1), rough=rough)
        return self._whole.draws(count, key, rough=rough) / 2 + self._sign * others

    @cached_property
    def stored(self) -> np.ndarray:
        others = self._other.draws(len(self._whole.stored), random_key(self.fit.options.seed, 12))
        return self._whole.stored / 2 + self._sign * others

    def covariance(self, centered: bool = True) -> np.ndarray:
        return self._whole.covariance(centered) / 4 + self._other.covariance(centered)

    def gap(self, a: int, b: int) -> DesignMatrix:
        raise InputError("This is for the whole score, and not for attack or defence alone.")

    def prob_above(self, a: int, b: int) -> float:
        pair, signs = self.among(np.array([a, b])), np.array([1, -1])
        return NormalDist().cdf(pair.mean @ signs / np.sqrt(signs @ pair.covariance() @ signs))


class ScoresAgainst(Scores):
    """Scores whose errors are measured against the posterior of a `reference` fit.

    The mean m stays, so that the order is the same on every scale. If the reference has the mean r
    and the covariance Σ, the expected squared error of m is Σ + (r − m)(r − m)ᵀ. `unit` is the raw
    score that one of the reference's is worth.
    """

    def __init__(self, shown: Scores, reference: Scores, unit: float) -> None:
        super().__init__(shown.fit, shown._all, shown.items, shown._role)
        self._shown, self._reference, self._unit = shown, reference, unit

    def among(self, items: np.ndarray) -> Scores:
        return ScoresAgainst(self._shown.among(items), self._reference.among(items), self._unit)

    @cached_property
    def mean(self) -> np.ndarray:
        return self._shown.mean

    @property
    def _distances(self) -> np.ndarray:
        return self._unit * self._reference.mean - self.mean

    @cached_property
    def variances(self) -> np.ndarray:
        return self._unit**2 * self._reference.variances + self._distances**2

    def draws(self, count: int, key: np.ndarray, *, rough: bool = False) -> np.ndarray:
        errors = self._reference.draws(count, key, rough=rough) - self._reference.mean
        normals = np.random.default_rng([*key, 6]).normal(size=(count, 1))
        return self.mean + self._unit * errors + normals * self._distances

    def covariance(self, centered: bool = True) -> np.ndarray:
        of_distances = np.outer(self._distances, self._distances)
        return self._unit**2 * self._reference.covariance(centered) + of_distances
