"""Everything that a fit found. A `Posterior` is a labelled view of this."""

import json
import zlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from srbayes._errors import InputError
from srbayes.data._activity import Appearances
from srbayes.data._comparisons import Comparisons
from srbayes.inference.model._model import Model
from srbayes.inference.model._options import Options
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.inference.posteriors._samples import SampledPosterior
from srbayes.terms._entrants import appearances
from srbayes.utils._runtime import random_key

if TYPE_CHECKING:
    from srbayes.predictive._base import Predictive


FOREIGN = "own_likelihood"  # among the diagnostics of draws that cannot predict
OTHER_GAPS = "own_offset"  # and of those that can, but cannot score the data's own games
DRAWN = "drawn_"  # starts the names of `kept_draws` among a state's extras


class LinkSlopes(NamedTuple):
    """The log-odds of winning per unit of gap. With pair effects, a gap means one thing for a pair
    that has an effect, and another for the rest.
    """

    scores: float
    rematch: float
    strangers: float

    @classmethod
    def alike(cls, slope: float) -> "LinkSlopes":
        return cls(slope, slope, slope)


@dataclass(frozen=True, eq=False)
class Fit:
    model: Model
    hyperparameters: dict[str, float]  # their logs
    posterior: GaussianPosterior | SampledPosterior
    alpha: float
    beta: float
    slopes: LinkSlopes | None  # the draws of a user's own model may have none
    diagnostics: dict[str, Any]
    warnings: tuple[str, ...] = ()
    extras: dict[str, np.ndarray] = field(default_factory=dict)  # more that was learnt; all saved
    # How many comparisons the scales were learnt from, if `update` has added more since.
    learnt_from: float | None = None
    cache: dict[str, Any] = field(default_factory=dict, init=False)  # of what is worked out on use

    @property
    def data(self) -> Comparisons:
        return self.model.data

    @property
    def options(self) -> Options:
        return self.model.options

    @property
    def known_slopes(self) -> LinkSlopes:
        if self.slopes is None:
            raise InputError(
                "These draws do not say what a unit of score is worth in log-odds. Pass like= or "
                "slope= to from_draws."
            )
        return self.slopes

    @property
    def slope(self) -> float:
        return self.known_slopes.scores

    @cached_property
    def predictive(self) -> "Predictive":
        """What the fit expects of games."""
        if self.diagnostics.get(FOREIGN):
            raise InputError(
                "These draws may be of a likelihood that we do not know, so they only rank. Pass "
                "from_draws that likelihood as model=, or slope= if wins are logistic in the gap."
            )
        return self.model.family.predictive(self)

    @cached_property
    def appearances(self) -> Appearances:
        """For a fit with times."""
        return appearances(self.data, self.model.games)

    @property
    def kept_draws(self) -> dict[str, np.ndarray]:
        """Of scales and parameters, by site, where they could not be worked out again."""
        kept = (name for name in self.extras if name.startswith(DRAWN))
        return {name.removeprefix(DRAWN): self.extras[name] for name in kept}

    @property
    def islands(self) -> np.ndarray | None:
        """Each item's component, if ranks hold only within each."""
        components = self.posterior.components
        return components.labels if self.alpha == 0 and components.count > 1 else None

    @property
    def is_large(self) -> bool:
        """Whether joint draws are too dear to use freely."""
        return self.posterior.is_estimated

    @cached_property
    def _fingerprint(self) -> int:
        """A checksum of what went in, and so the same on every machine."""
        options, labels = self.options, list(map(str, self.data.labels[:1000]))
        settings = [options.method, options.alpha, options.beta, options.margins, options.seed]
        fixed_effects = [effect.name for effect in self.model.fixed_effects]
        given = [options.family.name, settings, self.model.names, fixed_effects, labels]
        checksum = zlib.crc32(json.dumps(given).encode())
        contests = self.data.contests
        for column in self.data._rows if contests is None else (contests.items, contests.places):
            checksum = zlib.crc32(np.ascontiguousarray(column).data, checksum)
        return checksum

    def noted(self, **notes: Any) -> "Fit":
        """With other diagnostics or warnings, and all that was worked out still good."""
        fit = replace(self, **notes)
        fit.cache.update(self.cache)
        return fit

    def key(self, seed: int, *stream: int) -> np.ndarray:
        """For draws that are independent of any other fit's."""
        return random_key(seed, self._fingerprint, *stream)
