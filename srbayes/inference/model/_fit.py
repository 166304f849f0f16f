"""Everything that a fit estimated. A `Posterior` is a labelled view of this."""

import json
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np

from srbayes._errors import InputError
from srbayes.data._activity import Appearances
from srbayes.data._comparisons import Comparisons
from srbayes.data._history import History
from srbayes.inference.model._diagnostics import Diagnostics
from srbayes.inference.model._judges import Judges
from srbayes.inference.model._link import Link, LinkSlopes
from srbayes.inference.model._model import Model
from srbayes.inference.model._options import Options
from srbayes.inference.model._predictor import Predictor
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.inference.posteriors._samples import SampledPosterior
from srbayes.terms._entrants import appearances
from srbayes.terms._games import Games
from srbayes.utils._runtime import random_key

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Fit:
    """A model, with everything that was estimated from its data."""

    model: Model
    hyperparameters: dict[str, float]  # on the log scale, by name
    posterior: GaussianPosterior | SampledPosterior  # of the latent effects
    alpha: float  # the items' prior precision, over β
    beta: float  # the precision of a row's noise
    link: Link = field(default_factory=lambda: Link(None))
    judges: Judges | None = None
    predictors: Mapping[str, Predictor] = field(default_factory=dict)  # by parameter
    # Draws of hyperparameters and parameters by site, where they could not be worked out again.
    kept_draws: Mapping[str, np.ndarray] = field(default_factory=dict)
    # Whether an unknown team is forecast as earlier entrants did, and not from the model's prior.
    has_promoted_prior: bool = False
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
    warnings: tuple[str, ...] = ()
    # If `update` has added results: the batches so far, and how many comparisons the
    # hyperparameters were estimated from.
    history: History | None = None
    learnt_from: float | None = None
    _memo: dict[Callable[..., Any], Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def data(self) -> Comparisons:
        return self.model.data

    @property
    def options(self) -> Options:
        return self.model.options

    @property
    def known_slopes(self) -> LinkSlopes:
        if self.link.slopes is None:
            raise InputError(
                "These draws do not say what a unit of score is worth in log-odds. Pass like= or "
                "slope= to from_draws."
            )
        return self.link.slopes

    @property
    def slope(self) -> float:
        """The log-odds of winning for each unit of gap in raw score."""
        return self.known_slopes.scores

    def with_slopes(self, slopes: LinkSlopes | None) -> "Fit":
        """Return the same fit with other slopes in its link."""
        return replace(self, link=replace(self.link, slopes=slopes))

    @cached_property
    def appearances(self) -> Appearances:
        """The record of when each item played. The data must have times."""
        return appearances(self.data, self.model.games)

    @property
    def islands(self) -> np.ndarray | None:
        """Each item's connected component, if α = 0 leaves them unlinked; otherwise None."""
        components = self.posterior.components
        return components.labels if self.alpha == 0 and components.count > 1 else None

    @property
    def is_large(self) -> bool:
        """Whether the posterior's variances are estimated, and joint draws are costly."""
        return self.posterior.is_estimated

    @cached_property
    def _fingerprint(self) -> int:
        """A checksum of the fit's inputs, which is therefore the same on every machine."""
        options, labels = self.options, list(map(str, self.data.labels[:1000]))
        settings = [options.method, options.alpha, options.beta, options.margins, options.seed]
        fixed_effects = [effect.name for effect in self.model.fixed_effects]
        given = [options.family.name, settings, self.model.names, fixed_effects, labels]
        checksum = zlib.crc32(json.dumps(given).encode())
        contests = self.data.contests
        for column in (
            self.data.rows(margins=self.data.has_margins)
            if contests is None
            else (contests.items, contests.places)
        ):
            checksum = zlib.crc32(np.ascontiguousarray(column).data, checksum)
        return checksum

    def mean_scores(self, items: np.ndarray, games: Games) -> np.ndarray:
        """Return the posterior mean score of one item in each game."""
        alone = games._replace(first=items, second=None)
        return self.posterior.mean(self.model.scores_in(alone, self.hyperparameters))

    def noted(self, **notes: Any) -> "Fit":
        """Return the fit with other diagnostics or warnings, keeping its memoised results."""
        fit = replace(self, **notes)
        fit._memo.update(self._memo)
        return fit

    def key(self, seed: int, *stream: int) -> np.ndarray:
        """Return a random key whose draws are independent of any other fit's."""
        return random_key(seed, self._fingerprint, *stream)


def per_fit(function: Callable[..., T]) -> Callable[..., T]:
    """Decorate a function of a fit, so that it is computed once and then kept with the fit.

    Any further arguments serve only the first call, as a starting point does.
    """

    @wraps(function)
    def remembered(fit: Fit, *hints: Any) -> T:
        if remembered not in fit._memo:
            fit._memo[remembered] = function(fit, *hints)
        return fit._memo[remembered]

    return remembered
