"""Moment estimates of hyperparameters from the items' records, which start the search for them."""

import math

import numpy as np

from srbayes.data._comparisons import Comparisons

_LIKELY_SHARES = (0.01, 0.4)  # α then lies between 0.5 and 98
_LEAST_VARIANCE = 0.3  # of log-odds
_ATTENUATION = 0.346  # E σ(x + z) ≈ σ(x / √(1 + 0.346·var z)) (Zeger, Liang and Albert, 1988)


def log_alpha(data: Comparisons) -> float:
    """Estimate log α, for a model with no term but the items.

    If results have variance 1, of which each score gives s, then an item with d results has net
    wins of variance d + s·d·(d − 1), and α is (1 − 2s)/s.
    """
    tally = data.tally
    degrees = tally.degrees
    met = degrees > 1
    variance = 1 - data.ties / data.total
    excess = np.sum((tally.wins - tally.losses)[met] ** 2 / degrees[met] - variance)
    share = excess / (variance * np.sum(degrees[met] - 1)) if variance and met.any() else 0.25
    return math.log(1 / np.clip(share, *_LIKELY_SHARES) - 2)


def log_odds_variances(data: Comparisons) -> np.ndarray:
    """Estimate the variances of the log-odds of two roles that meet only each other.

    Each is that of the role's empirical logits, less their noise, and scaled up for the
    attenuation by the other role's spread.
    """
    wins, losses = data.tally.wins + 0.5, data.tally.losses + 0.5
    logits, noise = np.log(wins / losses), 1 / wins + 1 / losses
    count = len(data.labels_by_role[0])
    roles = slice(count), slice(count, None)
    seen = np.maximum([logits[role].var() - noise[role].mean() for role in roles], _LEAST_VARIANCE)
    return seen * (1 + _ATTENUATION * seen[::-1])
