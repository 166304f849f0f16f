"""The priors of α and β for springs, and β's part in the marginal likelihood."""

import math
from typing import Any, NamedTuple

from srbayes.utils._runtime import library

# These keep α and β finite on tiny data, and on data with no upsets.
PSEUDO_COMPARISONS = 4.0  # each with a squared stretch of 1
LOG_ALPHA_MEAN = math.log(2.0)  # Colley's shrinkage
LOG_ALPHA_SD = 1.5


class Profile(NamedTuple):
    """What follows from the peak of the log posterior at β = 1."""

    beta: Any
    value: Any  # the peak's part in the log evidence, up to a constant
    log_beta_variance: Any  # zero if β is given
    log_beta_slope: Any = 0.0  # of the log evidence, if β is given


def normal_log_alpha_prior(log_alpha: Any) -> Any:
    """The log density of log α, up to a constant."""
    return -(((log_alpha - LOG_ALPHA_MEAN) / LOG_ALPHA_SD) ** 2) / 2


def profile_beta(freedom: Any, peak: Any, beta: Any = None) -> Profile:
    """β has a Gamma prior, from the pseudo-comparisons, and is integrated out unless given."""
    count, misfit = freedom + PSEUDO_COMPARISONS, PSEUDO_COMPARISONS - 2 * peak
    if beta is None:
        return Profile(count / misfit, -count / 2 * library(misfit).log(misfit), 2 / count)
    return Profile(beta, beta * peak, 0.0, freedom / 2 + beta * peak)
