"""The interface of a likelihood: each row's log-likelihood and its derivatives.

Each family provides a subclass of `Likelihood`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from srbayes.core._hyperpriors import Profile


class Expansion(NamedTuple):
    """Each row's log-likelihood at β = 1, to second order in its predictor and the own effect.

    Slopes are first derivatives, and curvatures are minus the second derivatives. Each field has a
    value for each row, or a scalar that stands for all rows. `Likelihood` defines the own effect.
    """

    value: Any
    slope: Any
    curvature: Any
    own_slope: Any = 0.0
    own_curvature: Any = 0.0
    cross_curvature: Any = 0.0
    leads: Any = None  # for contests: the contrasts in which the curvature is diagonal


class GapPosterior(NamedTuple):
    """What the Gaussian posterior says of each row's gap, besides its mean."""

    variances: Any  # at β = 1
    leverages: Any = None  # the row's own share of its gap's precision, for expectation propagation
    unit_leverages: Any = None  # for contests: those of independent sides with a variance of 1

    @classmethod
    def of(cls, variances: Any, curvatures: Any) -> "GapPosterior":
        """Return it for rows with these curvatures. Estimated variances may be too large."""
        variances = np.asarray(variances)
        return cls(variances, np.minimum(variances * np.asarray(curvatures), 1))


class Likelihood:
    """A pytree that holds the outcomes of the rows, and computes their log-likelihood.

    The log-likelihood is β times what `expand` gives. It may depend on one *own effect*: a fixed
    effect, such as the tie rate, that is in no linear predictor but is found with the mode. It may
    also have any number of *parameters*, which are estimated with the hyperparameters.
    """

    weights: Any  # how many times each row's outcome was seen
    is_quadratic: ClassVar[bool] = False  # whether one Newton step reaches the mode
    is_exact: ClassVar[bool] = True  # whether the curvature is the true second derivative
    is_log_concave: ClassVar[bool] = False  # whether it is known to be, in the predictors
    is_elementwise: ClassVar[bool] = False  # whether `expand` broadcasts, and takes NumPy's arrays

    def expand(self, predictors: Any, own: Any) -> Expansion:
        """Return each row's log-likelihood, with its first and second derivatives.

        `predictors` are the gaps of pairs, or the strengths of the sides of contests. `own` is the
        value of the own effect.
        """
        raise NotImplementedError

    def with_weights(self, weights: Any) -> Self:
        """Return the likelihood of the same outcomes with other weights."""
        return replace(self, weights=weights)  # type: ignore[type-var]

    def at(self, parameters: tuple[Any, ...]) -> Self:
        """Return the likelihood at these values of its parameters, which are unconstrained."""
        return self

    def shifted(self, shifts: Mapping[str, Any]) -> Self:
        """Return the likelihood with an addition on each row to some parameters, by name."""
        return self

    @property
    def is_variational(self) -> bool:
        """Whether `expand` averages each row over the posterior of its gap."""
        return False

    def averaged_over(self, gaps: GapPosterior) -> Self:
        """Return the likelihood averaged over this posterior of the gaps, if it is variational."""
        return self

    def with_more(self, count: float) -> Self:
        """Return the likelihood with `count` more observations behind its estimate of β, if any."""
        return self

    def profile(self, peak: Any, beta: float | None = None) -> Profile:
        """Return β and its part in the marginal likelihood. By default β is 1 unless given.

        `peak` is the log posterior at the mode, at β = 1. A likelihood with a noise precision
        estimates β when none is given.
        """
        beta = beta or 1.0
        return Profile(beta, beta * peak, 0.0)

    def log_probability(self, value: Any, beta: Any, share: Any = 1.0) -> Any:
        """Return the log density of a `share` of the outcomes, from their `value` at β = 1."""
        return beta * value


@dataclass(frozen=True)
class ModifiedLikelihood(Likelihood):
    """A likelihood that alters the `expand` of a `base`, whose weights and parameters it keeps."""

    base: Any

    @property
    def weights(self) -> Any:  # type: ignore[override]
        return self.base.weights

    @property
    def is_log_concave(self) -> bool:  # type: ignore[override]
        return self.base.is_log_concave

    def with_weights(self, weights: Any) -> Self:
        return replace(self, base=self.base.with_weights(weights))

    def at(self, parameters: tuple[Any, ...]) -> Self:
        return replace(self, base=self.base.at(parameters))

    def shifted(self, shifts: Mapping[str, Any]) -> Self:
        return replace(self, base=self.base.shifted(shifts))

    def profile(self, peak: Any, beta: float | None = None) -> Profile:
        return self.base.profile(peak, beta)

    def log_probability(self, value: Any, beta: Any, share: Any = 1.0) -> Any:
        return self.base.log_probability(value, beta, share)
