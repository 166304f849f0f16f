"""How outcomes follow from the scores. Each model is a file, and meets `Likelihood`."""

from typing import Any, NamedTuple, Protocol


class Expansion(NamedTuple):
    """Each row's log-likelihood at β = 1, to second order in its predictor and in log ν, the
    log-odds of a tie. Curvatures are minus the second derivatives. A scalar stands for all rows.
    """

    value: Any
    slope: Any
    curvature: Any
    tie_slope: Any = 0.0
    tie_curvature: Any = 0.0
    cross_curvature: Any = 0.0
    leads: Any = None  # for contests: the contrasts in which the curvature is diagonal


class Profile(NamedTuple):
    """What follows from the peak of the log posterior at β = 1."""

    beta: Any
    value: Any  # the peak's part in the log evidence, up to a constant
    log_beta_variance: Any  # zero if β is given
    log_beta_slope: Any = 0.0  # of the log evidence, if β is given


class Likelihood(Protocol):
    """A pytree that holds the outcomes of the rows, and answers for itself."""

    @property
    def weights(self) -> Any:
        """How many times each row's outcome was seen."""

    @property
    def is_quadratic(self) -> bool:
        """Whether one Newton step reaches the mode."""

    def weighed(self, weights: Any) -> "Likelihood":
        """The same outcomes with other weights."""

    def expand(self, predictors: Any, log_ties: Any) -> Expansion:
        """`predictors` are the gaps of pairs, or the strengths of the sides of contests."""

    def profile(self, peak: Any, beta: float | None = None) -> Profile:
        """At the given β, or else at the best."""

    def log_probability(self, value: Any, beta: Any, share: Any = 1.0) -> Any:
        """From a `value` at β = 1, the log density of that `share` of the outcomes."""
