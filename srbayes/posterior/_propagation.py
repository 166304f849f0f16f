"""Bradley–Terry scores by expectation propagation (Minka, 2001), with their prior sd learnt.

Where pairs were chosen from earlier results, a true posterior is still right, but its Laplace
approximation finds too small a spread, and springs are misled too. This one matches moments
instead of curvature, and is close to the truth. It is dense, and knows no terms.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from srbayes.utils._quadrature import gauss_hermite
from srbayes.utils._threads import one_blas_thread

_NODES, _NODE_WEIGHTS = gauss_hermite(15)
_LOG_SD_PRIOR = 1.5  # the log of the scores' sd, in logits, is N(0, 1.5²)
_SWEEPS, _TOLERANCE, _DAMPING = 200, 3e-3, 0.8


class Votes(NamedTuple):
    """The log-odds that `first` wins is `multipliers` × (its score − `second`'s + `offsets`)."""

    first: np.ndarray  # the winner, unless they tied
    second: np.ndarray
    weights: np.ndarray
    tied: np.ndarray
    offsets: np.ndarray
    multipliers: np.ndarray


@one_blas_thread()
def propagate(votes: Votes, n_items: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The scores' posterior mean and covariance, in logits, or None if they do not settle.

    Each comparison is stood in for by a spring, tuned so that the gap has the mean and variance
    that it would have with the comparison itself.
    """
    first, second, weights = votes[:3]
    stiffness = votes.multipliers**2 / 5
    pull = votes.multipliers * ~votes.tied / 2 - stiffness * votes.offsets
    one, share_tied = np.minimum(weights, 1), np.average(votes.tied, weights=weights)
    precision, tie_odds, mean = 1.0, 2 * share_tied / max(1 - share_tied, 1e-3), np.zeros(n_items)
    for _ in range(_SWEEPS):
        covariance = _covariance(first, second, weights * stiffness, precision, n_items)
        forces = np.bincount(first, weights * pull, n_items)
        forces -= np.bincount(second, weights * pull, n_items)
        mean, earlier = covariance @ forces, mean
        own = np.diag(covariance)
        variances = own[first] + own[second] - 2 * covariance[first, second]

        # What the rest of the data says of each gap, and then with its comparison put back.
        rest_precision = np.maximum(1 / variances - one * stiffness, precision / 2)
        rest_pull = (mean[first] - mean[second]) / variances - one * pull
        rest = rest_pull / rest_precision, rest_precision**-0.5
        gaps, variances, tie_chances = _with_outcome(votes, *rest, tie_odds)
        stiffness += _DAMPING * (np.maximum(1 / variances - rest_precision, 0) / one - stiffness)
        pull += _DAMPING * ((gaps * (rest_precision + one * stiffness) - rest_pull) / one - pull)
        if share_tied:
            tie_odds *= share_tied / np.average(tie_chances, weights=weights)

        change = _log_precision_step(mean, own, precision)
        precision *= np.exp(change)
        if max(abs(change), np.abs(mean - earlier).max()) < _TOLERANCE:
            return mean, covariance
    return None


def _covariance(
    first: np.ndarray, second: np.ndarray, stiffness: np.ndarray, precision: float, n_items: int
) -> np.ndarray:
    links = np.bincount(first * n_items + second, stiffness, n_items**2).reshape(n_items, n_items)
    links = links + links.T
    matrix = np.diag(links.sum(axis=1) + precision) - links
    return linalg.cho_solve(linalg.cho_factor(matrix), np.eye(n_items))


def _with_outcome(
    votes: Votes, means: np.ndarray, sds: np.ndarray, tie_odds: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each gap's mean and variance given its outcome, and its chance of a tie (Davidson's)."""
    gaps = means[:, None] + sds[:, None] * _NODES
    halves = np.clip(votes.multipliers[:, None] * (gaps + votes.offsets[:, None]) / 2, -30, 30)
    total = 2 * np.cosh(halves) + tie_odds
    chances = np.where(votes.tied[:, None], 1, np.exp(halves)) / total
    shares = _NODE_WEIGHTS * chances ** np.minimum(votes.weights, 1)[:, None]
    shares /= shares.sum(axis=1, keepdims=True)
    shift = shares @ _NODES
    spread = np.maximum(shares @ _NODES**2 - shift**2, 0.05)  # as narrow as the nodes can show
    return means + sds * shift, sds**2 * spread, np.sum(shares * tie_odds / total, axis=1)


def _log_precision_step(mean: np.ndarray, variances: np.ndarray, precision: float) -> float:
    """Towards MacKay's condition, that the scores' energy is the number that the data determine."""
    determined = len(mean) - precision * variances.sum()
    prior_curvature = 1 / (2 * _LOG_SD_PRIOR**2)
    excess = determined - precision * mean @ mean - prior_curvature * np.log(precision)
    return float(np.clip(excess / (determined + prior_curvature), -1, 1))
