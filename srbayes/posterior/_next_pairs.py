"""Choose the comparisons that would tell most about the order, or about who is in the top k.

This is greedy Bayesian A-optimal design. Either goal is a loss tr(ΛΣ), where Σ is the posterior
covariance of the scores. One more comparison, with contrast u = e_i − e_j and Fisher information w,
lowers the loss by uᵀΣΛΣu / (uᵀΣu + 1/w). Each pair that is chosen updates Σ before the next.
"""

import numpy as np
from scipy.special import expit, log_ndtr, ndtr

from srbayes.core._metrics import moderated_logits
from srbayes.inference._view import Scores
from srbayes.posterior._pair_constraints import PairConstraints

_SHORTLIST = 1000  # items; the work for each pair chosen grows as its square
_ANY = PairConstraints()


def choose_pairs(
    scores: Scores, count: int, constraints: PairConstraints = _ANY
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the first items, second items and gains of up to `count` distinct pairs.

    The favourite of each pair is first, and a gain is the expected fall in the loss.
    """
    n_items, fit = len(scores.items), scores.fit
    log_doubts = None if constraints.top is None else _log_doubts(scores, constraints.top)
    listed = np.arange(n_items)
    if n_items > _SHORTLIST:
        urgency = _rivals(scores) if log_doubts is None else log_doubts
        listed = _shortlist(urgency, constraints.candidates)
    spread = np.var(scores.mean)
    if len(listed) < n_items:
        scores = scores.among(scores.items[listed])

    covariance = _covariance(scores, spread)
    gaps, variances = np.subtract.outer(scores.mean, scores.mean), _of_contrasts(covariance)
    if log_doubts is None:
        loss, unit = _order_loss(gaps, variances), 1.0
    else:  # relative to the greatest doubt, which may itself be too small for a float
        greatest = log_doubts.max()
        loss = _boundary_loss(np.exp(log_doubts[listed] - greatest), covariance)
        unit = np.exp(greatest)
    logits = moderated_logits(fit.slope, gaps, variances)
    information = fit.slope**2 * expit(logits) * expit(-logits)

    free = np.triu(~_marked(constraints.seen, listed, n_items), 1)
    if constraints.candidates is not None:
        free &= _marked(constraints.candidates, listed, n_items)
    pairs, gains = _greedily(covariance, loss, information, free, count)
    first, second = np.where(gaps[*pairs.T] >= 0, pairs.T, pairs.T[::-1])
    return scores.items[first], scores.items[second], unit * gains


def _greedily(
    covariance: np.ndarray,
    loss: np.ndarray,
    information: np.ndarray,
    free: np.ndarray,
    count: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the pairs with the greatest gains, in turn, and those gains.

    All four matrices have shape (items, items). `loss` is Λ, and `free` marks the pairs that may be
    chosen. After each choice Σ has an update of rank one, and ΣΛΣ one of rank two.
    """
    count = min(count, int(free.sum()))
    pairs, chosen_gains = np.empty((count, 2), int), np.empty(count)
    sandwich = covariance @ loss @ covariance
    for turn in range(count):
        rates = information / (1 + information * _of_contrasts(covariance))
        gains = np.where(free, rates * _of_contrasts(sandwich), -1)
        i, j = np.unravel_index(gains.argmax(), gains.shape)
        free[i, j] = False
        pairs[turn], chosen_gains[turn] = (i, j), gains[i, j]
        rate = rates[i, j]
        shift, weighted = covariance[i] - covariance[j], sandwich[i] - sandwich[j]  # Σu and ΣΛΣu
        covariance = covariance - rate * np.outer(shift, shift)
        update = rate * np.outer(shift, weighted - rate * (weighted[i] - weighted[j]) / 2 * shift)
        sandwich = sandwich - update - update.T
    return pairs, chosen_gains


# The two losses


def _order_loss(gaps: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Return Λ for the expected number of misordered pairs.

    A pair with gap d and sd σ is misordered with probability Φ(−|d|/σ). A new result moves the
    estimate of d, and that helps in proportion to φ(d/σ)/σ: most for close, unsure pairs.
    """
    weights = np.exp(-(gaps**2) / (2 * variances)) / np.sqrt(8 * np.pi * variances)
    np.fill_diagonal(weights, 0)
    return np.diag(weights.sum(axis=1)) - weights


def _boundary_loss(doubts: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Return Λ for the variances of the items' distances from the boundary of the top.

    Each variance is relative to what it is now, and weighted by the item's doubt, p(1 − p). The
    boundary is the mean of the scores, weighted likewise.
    """
    distances = np.eye(len(doubts)) - doubts / doubts.sum()
    variances = np.sum(distances @ covariance * distances, axis=1)
    # An item that holds all the doubt is the boundary, and has no distance from it.
    weights = doubts / np.maximum(variances, 1e-9 * variances.max())
    return distances.T @ (weights[:, None] * distances)


def _log_doubts(scores: Scores, top: int) -> np.ndarray:
    """Return log p(1 − p), where p is each item's chance of lying above the top's boundary.

    The boundary is found by bisection, as the score that `top` items are expected to pass.

    Unlike a count of drawn ranks, this still tells the items apart once the top is all but sure.
    """
    mean, variances = scores.mean, scores.variances
    if scores.islands is not None:
        variances = variances + _free_shift(scores, np.var(mean))
    sd = np.sqrt(np.maximum(variances, 1e-12))
    low, high = (mean - 8 * sd).min(), (mean + 8 * sd).max()
    for _ in range(40):
        line = (low + high) / 2
        if ndtr((mean - line) / sd).sum() > top:
            low = line
        else:
            high = line
    return log_ndtr((mean - line) / sd) + log_ndtr((line - mean) / sd)


# Which items and pairs to choose among


def _rivals(scores: Scores) -> np.ndarray:
    """Return how many items lie within an sd of each item."""
    mean, sd = scores.mean, np.sqrt(scores.variances)
    ordered = np.sort(mean)
    return np.searchsorted(ordered, mean + sd) - np.searchsorted(ordered, mean - sd)


def _shortlist(urgency: np.ndarray, candidates: np.ndarray | None) -> np.ndarray:
    """Return the items to choose among: the most urgent candidates', then the most urgent."""
    urgent = np.argpartition(urgency, -_SHORTLIST)[-_SHORTLIST:]
    if candidates is not None:
        by_pair = np.argsort(-urgency[candidates].max(axis=1), kind="stable")
        in_turn = np.r_[candidates[by_pair].ravel(), urgent[np.argsort(-urgency[urgent])]]
        _, firsts = np.unique(in_turn, return_index=True)
        urgent = np.r_[in_turn[np.sort(firsts)[:_SHORTLIST]], urgency.argmax()]
    return np.unique(urgent)


def _marked(pairs: np.ndarray, listed: np.ndarray, n_items: int) -> np.ndarray:
    """Return a symmetric matrix over the `listed` items that is true for these pairs."""
    places = np.full(n_items, -1)
    places[listed] = np.arange(len(listed))
    first, second = places[pairs[(places[pairs] >= 0).all(axis=1)]].T
    marks = np.zeros((len(listed), len(listed)), bool)
    marks[first, second] = marks[second, first] = True
    return marks


def _free_shift(scores: Scores, spread: float) -> float:
    """Return a wide variance that stands in for each component's shift, which has no prior."""
    return spread + 100 / scores.fit.beta


def _covariance(scores: Scores, spread: float) -> np.ndarray:
    """Return the scores' covariance, or on a large network only its diagonal, with free shifts."""
    covariance = np.diag(scores.variances) if scores.fit.is_large else scores.covariance()
    islands = scores.islands
    if islands is None:
        return covariance
    return covariance + (islands[:, None] == islands) * _free_shift(scores, spread)


def _of_contrasts(matrix: np.ndarray) -> np.ndarray:
    """Return (e_i − e_j)ᵀ·matrix·(e_i − e_j) for all i and j."""
    return np.maximum(np.add.outer(np.diag(matrix), np.diag(matrix)) - 2 * matrix, 1e-300)
