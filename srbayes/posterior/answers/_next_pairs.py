"""Choose the comparisons that would most reduce the expected number of misordered pairs.

A pair with gap d and sd σ is misordered with probability Φ(−|d|/σ). New evidence moves the estimate
of d, and that helps in proportion to φ(d/σ)/σ: most for close, unsure pairs. So the order's stake
in the covariance Σ is tr(ΛΣ), with Λ the Laplacian of those weights. One more comparison u lowers
it by uᵀΣΛΣu / (uᵀΣu + 1/information). Pairs are chosen greedily, each allowing for those before.
"""

import numpy as np
from scipy.special import expit

from srbayes.core._metrics import moderated_logits
from srbayes.posterior._view import Scores

_SHORTLIST = 1000  # items; the work for each pair chosen grows as its square


def _shortlist(scores: Scores) -> tuple[Scores, np.ndarray]:
    """The items to choose among, and their covariance."""
    mean, state = scores.mean, scores.state
    if len(mean) > _SHORTLIST:  # those with the most rivals within an sd
        ordered, sd = np.sort(mean), np.sqrt(scores.variances)
        rivals = np.searchsorted(ordered, mean + sd) - np.searchsorted(ordered, mean - sd)
        chosen = np.sort(np.argpartition(rivals, -_SHORTLIST)[-_SHORTLIST:])
        scores = scores.among(scores.items[chosen])
    covariance = np.diag(scores.variances) if state.is_large else scores.covariance()
    islands = scores.islands
    if islands is not None:  # with no prior, stand in a wide one for the free shifts
        covariance = covariance + (islands[:, None] == islands) * (np.var(mean) + 100 / state.beta)
    return scores, covariance


def _of_gaps(matrix: np.ndarray) -> np.ndarray:
    """(e_i − e_j)ᵀ·matrix·(e_i − e_j) for all i and j."""
    return np.maximum(np.add.outer(np.diag(matrix), np.diag(matrix)) - 2 * matrix, 1e-300)


def choose_pairs(scores: Scores, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Up to `count` distinct pairs, the favourite first, and the gain from each."""
    scores, covariance = _shortlist(scores)
    state, items, gaps = scores.state, scores.items, np.subtract.outer(scores.mean, scores.mean)
    variances = _of_gaps(covariance)
    stakes = np.exp(-(gaps**2) / (2 * variances)) / np.sqrt(8 * np.pi * variances)
    np.fill_diagonal(stakes, 0)
    effects = covariance @ (np.diag(stakes.sum(axis=1)) - stakes) @ covariance
    logits = moderated_logits(state.slope, gaps, variances)
    information = state.slope**2 * expit(logits) * expit(-logits)

    free = np.triu(np.ones(gaps.shape, bool), 1)
    chosen = []
    for _ in range(min(count, free.sum())):
        rates = information / (1 + information * _of_gaps(covariance))
        gains = np.where(free, rates * _of_gaps(effects), -1)
        i, j = np.unravel_index(gains.argmax(), gains.shape)
        free[i, j] = False
        chosen.append((*(items[[i, j]] if gaps[i, j] >= 0 else items[[j, i]]), gains[i, j]))
        moved, felt, rate = covariance[i] - covariance[j], effects[i] - effects[j], rates[i, j]
        covariance = covariance - rate * np.outer(moved, moved)
        update = rate * np.outer(moved, felt - rate * (felt[i] - felt[j]) / 2 * moved)
        effects = effects - update - update.T
    first, second, gains = map(np.array, zip(*chosen, strict=True))
    return first, second, gains
