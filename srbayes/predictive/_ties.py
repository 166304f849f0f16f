"""Davidson's ties in forecasts, and the estimate of ν for a likelihood that has no ties."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import expit

from srbayes.utils._quadrature import normal_expectation

_N_NODES = 15
_LOG_ODDS_REACH = 50.0  # a bracket that holds any log-odds worth telling apart


def root_between(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy import optimize  # slow to import, and most fits never get here

    return optimize.brentq(function, low, high, xtol=1e-10)


def mean_tie_chance(
    logits: np.ndarray, sds: np.ndarray, log_ties: np.ndarray | float
) -> np.ndarray:
    """Return the chance of a tie, averaged over N(logits, sds²) by Gauss–Hermite quadrature."""
    if not sds.any():
        return expit(tie_log_odds(logits, log_ties))
    return normal_expectation(lambda x: expit(tie_log_odds(x, log_ties)), logits, sds, _N_NODES)


def matching_log_ties(
    logits: np.ndarray, sds: np.ndarray, tied: np.ndarray, weights: np.ndarray
) -> float:
    """Return the log ν that predicts the observed share of ties.

    Half a tie and half a win are added to the data, which keeps it finite.
    """
    share = (weights @ tied + 0.5) / (weights.sum() + 1)

    def excess(log_ties: float) -> float:
        return float(np.average(mean_tie_chance(logits, sds, log_ties), weights=weights) - share)

    reach = _LOG_ODDS_REACH + np.abs(logits).max() + 7 * sds.max()
    return root_between(excess, -reach, reach)


def tie_log_odds(logits: Any, log_ties: Any) -> Any:
    """Return the log-odds of a tie, log ν − log(e^(x/2) + e^(−x/2)), for NumPy `logits` x."""
    return log_ties - np.logaddexp(logits / 2, -logits / 2)
