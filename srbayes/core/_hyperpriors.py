"""The priors of α and β for springs, and β's part in the marginal likelihood."""

import math
from typing import Any, NamedTuple

from srbayes.utils._runtime import library

# These keep α and β finite on tiny data, and on data with no upsets.
PSEUDO_COMPARISONS = 4.0  # each with a squared residual of 1
LOG_ALPHA_MEAN = math.log(2.0)  # Colley's shrinkage
LOG_ALPHA_SD = 1.5


class Profile(NamedTuple):
    """The noise precision β, and its part in the log marginal likelihood."""

    beta: Any
    value: Any  # the log marginal likelihood without its determinants, up to a constant
    log_beta_variance: Any  # zero if β is given
    log_beta_slope: Any = 0.0  # the log marginal likelihood's derivative in log β, if β is given


def normal_log_alpha_prior(log_alpha: Any) -> Any:
    """Return the log prior density of log α, up to a constant."""
    return -(((log_alpha - LOG_ALPHA_MEAN) / LOG_ALPHA_SD) ** 2) / 2


def profile_beta(freedom: Any, peak: Any, beta: Any = None) -> Profile:
    """Integrate β out of the marginal likelihood, unless it is given.

    `peak` is the log posterior at the mode with β = 1, or −q/2 for a penalised sum of squares q.
    With M degrees of `freedom` and m pseudo-comparisons, β has the prior Gamma(m/2, m/2). Its
    posterior mean is (M + m)/(q + m), and the integral is −½(M + m)·log(q + m) on the log scale, up
    to a constant.
    """
    count, misfit = freedom + PSEUDO_COMPARISONS, PSEUDO_COMPARISONS - 2 * peak
    if beta is None:
        return Profile(count / misfit, -count / 2 * library(misfit).log(misfit), 2 / count)
    return Profile(beta, beta * peak, 0.0, freedom / 2 + beta * peak)
