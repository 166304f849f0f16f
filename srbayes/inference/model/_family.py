"""What inference needs of a family."""

from typing import Any

from srbayes.utils._runtime import library

SCALE_PRIOR = 2.0  # the prior sd of the scores ~ HalfNormal(2), in the Poisson model too


def half_normal_log_alpha_prior(log_alpha: Any) -> Any:
    """The log density of log α, up to a constant."""
    return -(log_alpha + library(log_alpha).exp(-log_alpha) / SCALE_PRIOR**2) / 2
