"""What a family answers for. The defaults suit one whose likelihood is a true density."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, Self

import numpy as np

from srbayes.data._comparisons import Comparisons
from srbayes.inference._gaussian_fit import fit_gaussian
from srbayes.inference.engine._likelihood import Likelihood
from srbayes.inference.engine._newton import Mode
from srbayes.inference.laplace._uncertainty import hyperparameter_draws
from srbayes.inference.model._family import SCALE_PRIOR, half_normal_log_alpha_prior
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._model import Model
from srbayes.inference.model._options import Options
from srbayes.inference.model._parameters import Parameters
from srbayes.inference.posteriors._samples import SampledPosterior
from srbayes.linalg._network import Network
from srbayes.predictive._base import Predictive
from srbayes.terms._term import Details, Term
from srbayes.utils._devices import device_for, working_on
from srbayes.utils._runtime import importing_numpyro


class BaseFamily:
    name: str
    methods: tuple[str, ...] = ("laplace", "nuts")  # the default first
    takes: Collection[str] = ("solver", "mesh")  # of the options that only some families have
    beta: float | None = 1.0  # None if it is learnt
    slope: float | None = None  # log-odds for each unit of gap, if that is known before a fit
    can_predict = True
    takes_schedule_as_given = True  # or else who meets whom is an outcome too
    expects_drift = False  # whether dated results drift without the data having to show it
    # Views that are half of the score, plus this share of half the score in the `second_predictor`.
    parts: Mapping[str, float] = {}
    reads = Details()  # of each outcome, beyond who won
    parameters = Parameters({})  # which are learnt with the scales
    start: Mapping[str, float] = {}  # where to look for those, by coordinate

    @property
    def title(self) -> str:
        return f"the {self.name} model"

    @property
    def unit(self) -> float:
        """The gap that the default priors take as typical."""
        return (self.beta or 1.0) ** -0.5

    # Making a model

    @property
    def plainest(self) -> "BaseFamily":
        """Springs, whose one solve serves to look at the data before any family fits it."""
        from srbayes.families.springs._family import Springs

        return Springs()

    def is_usual_for(self, data: Comparisons) -> bool:
        """Whether data that was read in this way gets this family, with no option."""
        return False

    @property
    def terms(self) -> list[Term]:
        """At most one, for an effect of the likelihood's own."""
        return []

    def allows(self, term: Term) -> bool:
        return True

    def on(self, data: Comparisons, priors: dict[str, Any]) -> tuple[Self, dict[str, Any]]:
        """Itself, ready for this data; and the `priors` that are not of its parameters."""
        return self, priors

    def for_more(self, data: Comparisons) -> Self:
        """Itself, unless these results, which add to a fit's own, need another likelihood."""
        return self

    @property
    def has_correlated_repeats(self) -> bool:
        """Whether its likelihood takes all of one pair's results together."""
        return False

    def sites(self, options: Options) -> list[str]:
        """The positive numbers, beside the terms' scales, that may be given a prior."""
        return []

    def log_alpha_prior(self, log_alpha: float) -> float:
        return half_normal_log_alpha_prior(log_alpha)

    def likelihood(self, model: Model, network: Network | None) -> Likelihood:
        """Where a `network` works, or else as plain arrays with no padding."""
        raise NotImplementedError

    # Fitting it

    def fit(self, full_model: Model, unobserved: Comparisons | None) -> Fit:
        """`full_model` has every term that the recipe allows. `unobserved` pairs may have met."""
        if full_model.options.method != "nuts":
            return fit_gaussian(full_model)
        with importing_numpyro():
            from srbayes.inference.nuts._sample import sample
        with working_on(device_for(max(full_model.observed.n_rows, full_model.data.n_items))):
            return sample(full_model)

    def contrary_judges(self, model: Model, levels: np.ndarray) -> np.ndarray | None:
        """Whether each plainly votes against these scores, if the first fit could hide that."""
        return None

    def fit_link(self, fit: Fit, near: Mode, judged: float) -> Fit:
        """A Gaussian fit, with its slopes. Any more solves can start `near` its mode. `judged`
        corrects a slope that is fitted to the same votes as the judges' reliabilities were.
        """
        raise NotImplementedError

    def predictive(self, fit: Fit) -> Predictive:
        raise NotImplementedError

    def second_predictor(self, fit: Fit) -> Fit:
        """For a family with two predictors: the fit of the second, to the same rows."""
        raise NotImplementedError

    # Reporting it

    @property
    def remark(self) -> str:
        """A line for the printed fit, on a choice that was made from the data."""
        return ""

    def effects_in_log_odds(self, fit: Fit, level: float) -> tuple[np.ndarray, ...]:
        """Each effect's mean, sd and interval, over the slope."""
        return fit.posterior.effect_summary(level)

    def estimates(self, fit: Fit) -> dict[str, np.ndarray]:
        """Of its learnt parameters."""
        if isinstance(fit.posterior, SampledPosterior):
            return {name: fit.posterior.flat[name].mean(axis=0) for name in self.parameters.learnt}
        free = np.array([fit.model.parameters(fit.hyperparameters)])
        return {name: values[0] for name, values in self.parameters.values_in(free).items()}

    def parameter_draws(self, fit: Fit) -> dict[str, np.ndarray]:
        """Of every learnt scale and parameter, by site: the estimate, and then the draws."""
        return hyperparameter_draws(fit)

    def saved(self, fit: Fit) -> tuple[Any, dict[str, np.ndarray]]:
        """Its part of a file's header, and any extras that the fit will need without it."""
        return self.name, {}

    def restored(self, header: Mapping[str, Any], data: Comparisons) -> Self:
        """As it was when `saved` gave this header, if that is more than its name."""
        raise NotImplementedError

    # In NumPyro

    def noise(self, beta: Any) -> Any:
        """The unit of the default priors, in raw score."""
        return beta**-0.5

    def items_sd_prior(self, beta: Any) -> Any:
        from numpyro import distributions

        return distributions.HalfNormal(SCALE_PRIOR * self.noise(beta))

    def outcome_distribution(
        self, model: Model, gaps: Any, own: Any, parameters: Any, beta: Any
    ) -> Any:
        """Of the results of all the rows of pairs."""
        raise NotImplementedError

    def as_function(self, fit: Fit) -> Callable[..., Any]:
        with importing_numpyro():
            from srbayes.inference.nuts._sites import as_function
        return as_function(fit)
