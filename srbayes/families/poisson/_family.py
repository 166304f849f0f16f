"""SpringRank's generative Poisson model (De Bacco, Larremore and Moore, 2018).

    wins of i over j ~ Poisson(c · aᵢ·aⱼ · exp(−β/2 · (sᵢ − sⱼ − 1)²))

Here s are the scores and c is the density of the network. The activities a are 1 unless
`activity=True`. The model explains who meets whom, as well as who wins.

It is the one family that is not a latent Gaussian model of the rows, since every pair that could
have met counts. So it has only items and traits, is fitted in `_sample.py`, and always returns
draws.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from srbayes._errors import InputError
from srbayes.data._comparisons import Comparisons
from srbayes.families.base._family import BaseFamily
from srbayes.families.poisson._predictive import PoissonPredictive
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._model import Model
from srbayes.inference.model._options import Options
from srbayes.terms._naming import BETA
from srbayes.terms._term import Term
from srbayes.terms._traits import Traits
from srbayes.utils._devices import device_for, working_on
from srbayes.utils._runtime import importing_numpyro


class Poisson(BaseFamily, name="poisson"):
    """The family in which each ordered pair's count of wins is Poisson."""

    title, methods = "the Poisson model", ("nuts", "laplace")
    takes, beta = ("beta", "activity"), None
    takes_schedule_as_given = False

    def allows(self, term: Term) -> bool:
        return isinstance(term, Traits) or term.name == "team_size"

    def on(self, data: Comparisons, priors: dict[str, Any]) -> tuple["Poisson", dict[str, Any]]:
        if data.contests is not None:
            raise InputError(
                "model='poisson' is for pairs, and the data holds races, rankings or teams. Use "
                "'springs' or 'directions'."
            )
        return self, priors

    def sites(self, options: Options) -> list[str]:
        return [BETA, *["activity_sd"] * options.activity, "expected_total"]

    def fit(self, full_model: Model, unobserved: Comparisons | None) -> Fit:
        if full_model.specification.priors and full_model.options.method != "nuts":
            raise InputError("For the Poisson model, priors needs method='nuts'.")
        with importing_numpyro():
            from srbayes.families.poisson._sample import sample_poisson
        with working_on(device_for(max(full_model.observed.n_rows, full_model.data.n_items))):
            return sample_poisson(full_model, unobserved)

    def predictive(self, fit: Fit) -> "PoissonPredictive":
        return PoissonPredictive(fit)

    def parameter_draws(self, fit: Fit) -> dict[str, np.ndarray]:
        return super().parameter_draws(fit) | dict(fit.kept_draws)

    def noise(self, beta: Any) -> Any:
        return 1.0

    def density_of(self, fit: Fit) -> str:
        return "counts of wins"

    def as_function(self, fit: Fit) -> Callable[..., Any]:
        with importing_numpyro():
            from srbayes.families.poisson._sites import as_function
        return as_function(fit.model)
