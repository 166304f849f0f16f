"""`BaseFamily`: the defaults of every family, and all that the library asks of one.

`inference.model._family.FamilyProtocol` describes the members that inference uses. The rest, for
checking arguments, reporting and saving, are described here.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple, Self, cast

import numpy as np

from srbayes.data._comparisons import Comparisons
from srbayes.families.base._moments import log_alpha
from srbayes.inference._gaussian_fit import fit_gaussian
from srbayes.inference.engine._likelihood import Likelihood
from srbayes.inference.engine._newton import Mode
from srbayes.inference.model._family import SCALE_PRIOR, half_normal_log_alpha_prior
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._link import Link
from srbayes.inference.model._model import Model
from srbayes.inference.model._options import VARIATIONAL, Options
from srbayes.inference.model._parameters import Parameters
from srbayes.inference.posteriors._samples import SampledPosterior
from srbayes.inference.predictors._summaries import draws_with_predictors
from srbayes.linalg._network import Network
from srbayes.predictive._base import Predictive
from srbayes.terms._items import ALPHA
from srbayes.terms._other_outcomes import EVIDENCE
from srbayes.terms._term import Details, Term
from srbayes.utils._devices import device_for, working_on
from srbayes.utils._runtime import importing_numpyro

FAMILIES: dict[str, type["BaseFamily"]] = {}  # by name, as `model=` and saved files know them

# With more, the variational steps take five times as long as Laplace's with a correction for skew.
_MOST_VARIATIONAL_ROWS = 2**20


class Member(NamedTuple):
    """One of the fits that an average mixes."""

    name: str
    weight: float
    fit: Fit
    has_posterior: bool  # or else it is a baseline's plain scores


class BaseFamily:
    """The base class of families, with defaults that suit a likelihood that is a true density.

    A subclass that is declared with a name, as in `class Probit(BaseFamily, name="probit")`, is a
    built-in family.
    """

    name: str
    beta: float | None = 1.0
    slope: float | None = None
    reads = Details()
    parameters = Parameters({})
    start: Mapping[str, float] = {}
    link_type: type[Link] = Link
    parts: Mapping[str, float] = {}
    predictor_units: Mapping[str, float] = {}
    shifted_by: Collection[str] = ()

    methods: tuple[str, ...] = (VARIATIONAL, "laplace", "nuts")  # the default first
    takes: Collection[str] = ("solver", "mesh")  # of the options that only some families have
    members: Sequence[Member] = ()  # of an average
    can_predict = True
    takes_schedule_as_given = True  # or else who meets whom is an outcome too
    expects_drift = False  # whether dated results drift without the data having to show it

    def __init_subclass__(cls, name: str = "") -> None:
        if name:
            assert name not in FAMILIES, f"Two families are called {name!r}."
            cls.name, FAMILIES[name] = name, cls

    @property
    def title(self) -> str:
        return f"the {self.name} model"

    @property
    def unit(self) -> float:
        return (self.beta or 1.0) ** -0.5

    @property
    def has_correlated_repeats(self) -> bool:
        return False

    # Specifying a model

    @classmethod
    def is_usual_for(cls, data: Comparisons) -> bool:
        """Tell whether data that was read in this way gets this family, with no option."""
        return False

    @property
    def terms(self) -> list[Term]:
        return []

    def usual_predictors(self, data: Comparisons, terms: Sequence[Term]) -> dict[str, str]:
        """Return the formula of each parameter that has one unasked, beside these gap's terms."""
        return {}

    def allows(self, term: Term) -> bool:
        """Tell whether a model of this family may have the term."""
        return True

    def on(self, data: Comparisons, priors: dict[str, Any]) -> tuple[Self, dict[str, Any]]:
        """Check the data, and return the family prepared for it and the `priors` left unused."""
        return self, priors

    def for_more(self, data: Comparisons) -> Self:
        """Return the family for data that adds to a fit's: itself, unless that needs another."""
        return self

    def sites(self, options: Options) -> list[str]:
        return []

    def log_alpha_prior(self, log_alpha: float) -> float:
        return half_normal_log_alpha_prior(log_alpha)

    def is_variational(self, model: Model) -> bool:
        return (
            model.options.method == VARIATIONAL and model.observed.n_rows <= _MOST_VARIATIONAL_ROWS
        )

    def first_guess(self, model: Model) -> dict[str, float]:
        is_plain = len(model.hyperparameters) == 1 and model.data.contests is None
        return {ALPHA: log_alpha(model.data)} if is_plain else {}

    def estimated_apart(self, model: Model) -> dict[str, float]:
        return {}

    def likelihood(self, model: Model, network: Network | None) -> Likelihood:
        raise NotImplementedError

    # Fitting it

    def fit(self, full_model: Model, unobserved: Comparisons | None) -> Fit:
        if full_model.options.method != "nuts":
            return fit_gaussian(full_model)
        with importing_numpyro():
            from srbayes.inference.nuts._sample import sample
        with working_on(device_for(max(full_model.observed.n_rows, full_model.data.n_items))):
            return sample(full_model)

    def contrary_judges(self, model: Model, levels: np.ndarray) -> np.ndarray | None:
        return None

    def fit_link(self, fit: Fit, near: Mode, slope_factor: float) -> Fit:
        raise NotImplementedError

    def conditional(self, fit: Fit, parameter: str) -> "BaseFamily":
        raise NotImplementedError

    def predictive(self, fit: Fit) -> Predictive:
        raise NotImplementedError

    # Reporting it

    @property
    def remark(self) -> str:
        """A line for the printed fit, about any choice that the family made from the data."""
        return ""

    def density_of(self, fit: Fit) -> str:
        """Name what its likelihood is of. Only likelihoods of the same thing can be compared."""
        return (
            "exact scores" if self.reads.totals else "margins" if self.reads.margins else "results"
        )

    def log_chances(self, fit: Fit, model: Model) -> Callable[..., Any]:
        """Return the log chance of one outcome of each of `model`'s rows, as a traceable function.

        It takes the rows' predictors, the likelihood's own effect, and its parameters.
        """
        once = model.of_results().with_weights(np.ones(model.observed.n_rows))
        return lambda gaps, own, parameters: fit.beta * once.at(parameters).expand(gaps, own).value

    def log_odds_fit(self, fit: Fit) -> Fit | None:
        """Return another fit, if it is that one's posterior that holds in logits and Elo."""
        return None

    def estimates(self, fit: Fit) -> dict[str, np.ndarray]:
        """Return the estimate of each of the likelihood's parameters that was not fixed."""
        if isinstance(fit.posterior, SampledPosterior):
            return {name: fit.posterior.flat[name].mean(axis=0) for name in self.parameters.learnt}
        free = np.array([fit.model.parameters(fit.hyperparameters)])
        return {name: values[0] for name, values in self.parameters.values_in(free).items()}

    def parameter_draws(self, fit: Fit) -> dict[str, np.ndarray]:
        """Return each estimated hyperparameter or parameter by site: its estimate, then draws."""
        return draws_with_predictors(fit)

    # Saving it

    def saved(self, fit: Fit) -> Any:
        """Return its part of a file's header: its name, or a dict with the name as "built_in"."""
        return self.name

    def restored(self, header: Mapping[str, Any], data: Comparisons) -> Self:
        """Return the family as it was when `saved` gave this dict."""
        raise NotImplementedError

    def draws_to_save(self, fit: Fit) -> Mapping[str, np.ndarray]:
        """Return those of `parameter_draws` that a loaded fit could not work out again."""
        return fit.kept_draws

    # In NumPyro

    def noise(self, beta: Any) -> Any:
        return beta**-0.5

    def items_sd_prior(self, beta: Any) -> Any:
        from numpyro import distributions

        return distributions.HalfNormal(SCALE_PRIOR * self.noise(beta))

    def outcome_distribution(
        self, model: Model, gaps: Any, own: Any, parameters: Any, beta: Any
    ) -> Any:
        raise NotImplementedError

    def as_function(self, fit: Fit) -> Callable[..., Any]:
        """Return the fit's model as a plain NumPyro function."""
        with importing_numpyro():
            from srbayes.inference.nuts._sites import as_function
        return as_function(fit)


def family_of(fit: Fit) -> BaseFamily:
    """Return the fit's family, with the members that lie beyond inference's protocol."""
    return cast(BaseFamily, fit.model.family)


def density_of(fit: Fit) -> str:
    """Name what a fit's likelihood is of, with any other outcomes that it learns from."""
    return family_of(fit).density_of(fit) + " and other outcomes" * (EVIDENCE in fit.model.names)
