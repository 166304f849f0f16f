"""How a row's outcome follows from its gap. Each model is a file, and meets `Likelihood`."""

from typing import NamedTuple, Protocol

from jax import Array


class Expansion(NamedTuple):
    """One comparison's log-likelihood on each row, to second order in its gap and in log ν, the
    log-odds of a tie. Curvatures are minus the second derivatives. All are at β = 1.
    """

    value: Array
    slope: Array
    curvature: Array
    tie_slope: Array
    tie_curvature: Array
    cross_curvature: Array


class Likelihood(Protocol):
    """A pytree, so that its numbers can change without compiling again."""

    @property
    def is_quadratic(self) -> bool:
        """Whether one Newton step reaches the mode."""

    @property
    def has_ties(self) -> bool:
        """Whether log ν is an unknown. If so, it is the last of the effects."""

    def expand(self, gaps: Array, log_ties: Array, lengths: Array) -> Expansion: ...

    def profile(self, peak: Array) -> tuple[Array, Array, Array]:
        """From the log posterior's peak at β = 1: the best β, the peak's part in the log
        evidence, and the variance of log β, which is zero if β is fixed.
        """

    def log_hyperprior(self, log_alpha: Array) -> Array:
        """The log density of log α, up to a constant."""
