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
    """Return the scores' posterior mean and covariance, in logits, or None without convergence.

    Each comparison's likelihood is replaced by a Gaussian site in its gap, exp(shift·gap −
    precision·gap²/2). All sites are updated at once, with damping, so that each gap has the mean
    and variance that it would have with the comparison itself.
    """
    first, second, weights = votes[:3]
    site_precision = votes.multipliers**2 / 5
    site_shift = votes.multipliers * ~votes.tied / 2 - site_precision * votes.offsets
    one, share_tied = np.minimum(weights, 1), np.average(votes.tied, weights=weights)
    tie_odds = 2 * share_tied / max(1 - share_tied, 1e-3)
    prior_precision, mean = 1.0, np.zeros(n_items)
    for _ in range(_SWEEPS):
        covariance = _covariance(first, second, weights * site_precision, prior_precision, n_items)
        shifts = np.bincount(first, weights * site_shift, n_items)
        shifts -= np.bincount(second, weights * site_shift, n_items)
        mean, earlier = covariance @ shifts, mean
        diagonal = np.diag(covariance)
        variances = diagonal[first] + diagonal[second] - 2 * covariance[first, second]

        # The cavity is each gap's posterior without one copy of its site. The tilted distribution
        # is the cavity times the comparison's true likelihood.
        cavity_precision = np.maximum(1 / variances - one * site_precision, prior_precision / 2)
        cavity_shift = (mean[first] - mean[second]) / variances - one * site_shift
        cavity = cavity_shift / cavity_precision, cavity_precision**-0.5
        gaps, variances, tie_chances = _tilted_moments(votes, *cavity, tie_odds)
        new_precision = np.maximum(1 / variances - cavity_precision, 0) / one
        site_precision += _DAMPING * (new_precision - site_precision)
        new_shift = (gaps * (cavity_precision + one * site_precision) - cavity_shift) / one
        site_shift += _DAMPING * (new_shift - site_shift)
        if share_tied:
            tie_odds *= share_tied / np.average(tie_chances, weights=weights)

        change = _log_precision_step(mean, diagonal, prior_precision)
        prior_precision *= np.exp(change)
        if max(abs(change), np.abs(mean - earlier).max()) < _TOLERANCE:
            return mean, covariance
    return None


def _covariance(
    first: np.ndarray,
    second: np.ndarray,
    site_precision: np.ndarray,
    prior_precision: float,
    n_items: int,
) -> np.ndarray:
    """Return the inverse of the sites' graph Laplacian plus the prior's precision."""
    links = np.bincount(first * n_items + second, site_precision, n_items**2)
    links = links.reshape(n_items, n_items)
    links = links + links.T
    matrix = np.diag(links.sum(axis=1) + prior_precision) - links
    return linalg.cho_solve(linalg.cho_factor(matrix), np.eye(n_items))


def _tilted_moments(
    votes: Votes, means: np.ndarray, sds: np.ndarray, tie_odds: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each gap's mean and variance given its outcome, and its chance of a tie.

    The gaps' cavities are Gaussians with these `means` and `sds`. Ties follow Davidson (1970), and
    the integrals are by Gauss–Hermite quadrature.
    """
    gaps = means[:, None] + sds[:, None] * _NODES
    halves = np.clip(votes.multipliers[:, None] * (gaps + votes.offsets[:, None]) / 2, -30, 30)
    total = 2 * np.cosh(halves) + tie_odds
    chances = np.where(votes.tied[:, None], 1, np.exp(halves)) / total
    shares = _NODE_WEIGHTS * chances ** np.minimum(votes.weights, 1)[:, None]
    shares /= shares.sum(axis=1, keepdims=True)
    shift = shares @ _NODES
    spread = np.maximum(shares @ _NODES**2 - shift**2, 0.05)  # as narrow as the nodes can show
    return means + sds * shift, sds**2 * spread, np.sum(shares * tie_odds / total, axis=1)


def _log_precision_step(mean: np.ndarray, variances: np.ndarray, prior_precision: float) -> float:
    """Return a step in the log of the prior's precision α, towards MacKay's (1992) fixed point.

    There α‖mean‖² equals the effective number of parameters, apart from the weak prior on α.
    """
    determined = len(mean) - prior_precision * variances.sum()
    prior_curvature = 1 / (2 * _LOG_SD_PRIOR**2)
    excess = determined - prior_precision * mean @ mean - prior_curvature * np.log(prior_precision)
    return float(np.clip(excess / (determined + prior_curvature), -1, 1))
