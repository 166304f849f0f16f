"""Passes over the rows: each row's log-likelihood and its derivatives. A family makes one."""

from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Self

from srbayes.core._hyperpriors import Profile


class Expansion(NamedTuple):
    """Each row's log-likelihood at β = 1, to second order in its predictor and in the likelihood's
    own effect. Curvatures are minus the second derivatives. A scalar stands for all rows.
    """

    value: Any
    slope: Any
    curvature: Any
    own_slope: Any = 0.0
    own_curvature: Any = 0.0
    cross_curvature: Any = 0.0
    leads: Any = None  # for contests: the contrasts in which the curvature is diagonal


class Likelihood:
    """A pytree that holds the outcomes of the rows.

    The log-likelihood is β times what `expand` gives. It may have one *own effect*, which is in no
    row and is found with the mode, and any number of *parameters*, learnt with the scales.
    """

    weights: Any  # how many times each row's outcome was seen
    is_quadratic: ClassVar[bool] = False  # whether one Newton step reaches the mode
    is_exact: ClassVar[bool] = True  # whether the curvature is the true one

    def expand(self, predictors: Any, own: Any) -> Expansion:
        """`predictors` are the gaps of pairs, or the strengths of the sides of contests."""
        raise NotImplementedError

    def with_weights(self, weights: Any) -> Self:
        """The same outcomes with other weights."""
        return replace(self, weights=weights)  # type: ignore[type-var]

    def at(self, parameters: tuple[Any, ...]) -> Self:
        """With these values of its parameters, which are unconstrained scalars."""
        return self

    @property
    def is_variational(self) -> bool:
        """Whether `expand` averages each row over the uncertainty of its gap."""
        return False

    def with_gap_variances(self, variances: Any) -> Self:
        """With these variances of the gaps, at β = 1."""
        return self

    def with_more(self, count: float) -> Self:
        """Beside so many more observations, for a likelihood that learns β from their number."""
        return self

    def profile(self, peak: Any, beta: float | None = None) -> Profile:
        """At the given β, or else at the best."""
        beta = beta or 1.0
        return Profile(beta, beta * peak, 0.0)

    def log_probability(self, value: Any, beta: Any, share: Any = 1.0) -> Any:
        """From a `value` at β = 1, the log density of that `share` of the outcomes."""
        return beta * value
