"""What inference needs of a family."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from srbayes.data._comparisons import Comparisons
from srbayes.inference.engine._likelihood import Likelihood
from srbayes.inference.engine._newton import Mode
from srbayes.inference.model._link import Link
from srbayes.inference.model._parameters import Parameters
from srbayes.linalg._network import Network
from srbayes.terms._term import Details, Term
from srbayes.utils._runtime import library

if TYPE_CHECKING:  # each of these holds a family
    from srbayes.inference.model._fit import Fit
    from srbayes.inference.model._model import Model
    from srbayes.inference.model._options import Options

SCALE_PRIOR = 2.0  # the prior sd of the scores ~ HalfNormal(2), in the Poisson model too


def half_normal_log_alpha_prior(log_alpha: Any) -> Any:
    """The log density of log α, up to a constant."""
    return -(log_alpha + library(log_alpha).exp(-log_alpha) / SCALE_PRIOR**2) / 2


class FamilyProtocol(Protocol):
    """A family says how a game's outcome follows from its gap, which is the linear predictor.

    Inference uses no more of a family than this. `families.base.BaseFamily` has the defaults.
    """

    @property
    def name(self) -> str:
        """What `model=`, reprs and saved files call it."""

    @property
    def beta(self) -> float | None:
        """The precision of a row's noise, or None if it is estimated."""

    @property
    def slope(self) -> float | None:
        """The log-odds for each unit of gap, if that is known before a fit."""

    @property
    def reads(self) -> Details:
        """What it needs of each outcome, beyond who won."""

    @property
    def parameters(self) -> Parameters:
        """The likelihood's own, which are estimated with the hyperparameters."""

    @property
    def start(self) -> Mapping[str, float]:
        """The first guess at the parameters, by unconstrained coordinate."""

    @property
    def link_type(self) -> type[Link]:
        """The record that `fit_link` makes."""

    @property
    def parts(self) -> Mapping[str, float]:
        """Views that are half the score, plus this multiple of the item's effect on the total."""

    @property
    def title(self) -> str:
        """Its name in a sentence, such as "the springs model"."""

    @property
    def unit(self) -> float:
        """The gap that the default priors take as typical."""

    @property
    def has_correlated_repeats(self) -> bool:
        """Whether one pair's results are dependent, so that they must be held out together."""

    @property
    def terms(self) -> list[Term]:
        """At most one term, for a parameter that is found with the mode, as the tie rate is."""

    def likelihood(self, model: "Model", network: Network | None) -> Likelihood:
        """Return the likelihood of the model's rows.

        Its arrays are padded and placed for a `network`. Without one they are plain NumPy arrays.
        """

    def is_variational(self, model: "Model") -> bool:
        """Tell whether this model's likelihood is averaged over each gap's posterior."""

    def first_guess(self, model: "Model") -> dict[str, float]:
        """Return the logs of any hyperparameters for which it knows a good start to the search."""

    def estimated_apart(self, model: "Model") -> dict[str, float]:
        """Return the logs of any hyperparameters that it estimates better than the search would."""

    def log_alpha_prior(self, log_alpha: float) -> float:
        """Return the log prior density of log α, up to a constant."""

    def sites(self, options: "Options") -> list[str]:
        """Name the positive numbers, beside the terms' hyperparameters, that may have a prior."""

    def fit(self, full_model: "Model", unobserved: Comparisons | None) -> "Fit":
        """Fit a model that includes every optional term. `unobserved` pairs may have met."""

    def contrary_judges(self, model: "Model", levels: np.ndarray) -> np.ndarray | None:
        """Tell which judges plainly vote against these scores, if a first fit could hide that."""

    def fit_link(self, fit: "Fit", near: Mode, slope_factor: float) -> "Fit":
        """Return a Gaussian fit with its link. Any further solves can start `near` its mode.

        `slope_factor` corrects a slope that is fitted to the same votes as the reliabilities were.
        """

    @property
    def predictor_units(self) -> Mapping[str, float]:
        """The parameters that may have a formula, each with the unit of its terms' priors."""

    @property
    def shifted_by(self) -> Collection[str]:
        """Those of them that are in the likelihood of the gaps, and so change their fit."""

    def conditional(self, fit: "Fit", parameter: str) -> "FamilyProtocol":
        """Return the family of a parameter's linear predictor, given the fit of the gaps."""

    @property
    def methods(self) -> tuple[str, ...]:
        """The ways in which it can be fitted, with the default first."""

    def predictive(self, fit: "Fit") -> Any:
        """Return the fit's `Predictive`. Inference only passes it on: see `predictive_of`."""

    # In NumPyro

    def noise(self, beta: Any) -> Any:
        """Return the unit of the default priors, in raw score."""

    def items_sd_prior(self, beta: Any) -> Any:
        """Return the default prior of the items' sd, as a NumPyro distribution."""

    def outcome_distribution(
        self, model: "Model", gaps: Any, own: Any, parameters: Any, beta: Any
    ) -> Any:
        """Return the NumPyro distribution of the results of all the rows of pairs."""
