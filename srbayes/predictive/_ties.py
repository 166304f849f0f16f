"""Davidson's ties, for a link that did not learn of them as it fitted."""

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
    """Averaged over normal logits, by Gauss–Hermite quadrature."""
    if not sds.any():
        return expit(tie_log_odds(logits, log_ties))
    return normal_expectation(lambda x: expit(tie_log_odds(x, log_ties)), logits, sds, _N_NODES)


def matching_log_ties(
    logits: np.ndarray, sds: np.ndarray, tied: np.ndarray, weights: np.ndarray
) -> float:
    """The log ν that predicts as many ties as there were, with half a tie and half a win added."""
    share = (weights @ tied + 0.5) / (weights.sum() + 1)

    def excess(log_ties: float) -> float:
        return float(np.average(mean_tie_chance(logits, sds, log_ties), weights=weights) - share)

    reach = _LOG_ODDS_REACH + np.abs(logits).max() + 7 * sds.max()
    return root_between(excess, -reach, reach)


def tie_log_odds(logits: Any, log_ties: Any) -> Any:
    """Of a tie against a win or a loss, given the log-odds of a win against a loss. For NumPy."""
    return log_ties - np.logaddexp(logits / 2, -logits / 2)
