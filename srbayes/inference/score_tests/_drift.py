"""The score test of drift: do an item's residuals agree when they are near in time?"""

import numpy as np
import pandas as pd

from srbayes.data._rows import pair_keys
from srbayes.inference.score_tests._pilot import PilotResiduals
from srbayes.inference.score_tests._test import ScoreTest, gain_from
from srbayes.terms._drift import Drift

_BINS, _MOST_ITEMS = 48, 2**14
_MEMORIES = (0.03, 0.3)  # as shares of the record: form, and careers


def drift_tests(term: Drift, residuals: PilotResiduals) -> list[ScoreTest]:
    """Return a test for a short memory, and one for a long memory."""
    items, entries, values = residuals.items, residuals.entries, residuals.values
    times = residuals.data.records.timed().parsed.values
    moments = np.unique(times, return_inverse=True)[1]
    n_bins = min(moments.max() + 1, _BINS)
    bins = moments * n_bins // (moments.max() + 1)
    variances = _variances(residuals)
    if residuals.data.contests is None:
        variances = variances * _rematch_factor(residuals, moments)
    cells, shape = items * n_bins + bins[entries], (residuals.data.n_items, n_bins)
    if residuals.data.n_items > _MOST_ITEMS:  # the busiest say enough
        busiest = np.argsort(-residuals.data.games_played, kind="stable")[:_MOST_ITEMS]
        places = np.full(residuals.data.n_items, _MOST_ITEMS)
        places[busiest] = np.arange(_MOST_ITEMS)
        cells, shape = places[items] * n_bins + bins[entries], (_MOST_ITEMS + 1, n_bins)
    sums, cell_variances = (
        np.bincount(cells, x, np.prod(shape)).reshape(shape)[:_MOST_ITEMS]
        for x in (values, variances)
    )
    lags = np.abs(np.subtract.outer(np.arange(n_bins), np.arange(n_bins))) / n_bins
    kernels = (np.exp(-lags / memory) for memory in _MEMORIES)
    return [ScoreTest(_gain_through_time(sums, cell_variances, kernel), {}) for kernel in kernels]


def _variances(residuals: PilotResiduals) -> np.ndarray:
    """Return the residuals' variances, scaled to their spread about each item's own mean.

    That mean takes one degree of freedom from each item.
    """
    items, values = residuals.items, residuals.values
    weights, expected = residuals.weights, residuals.expected
    shares = expected / np.maximum(np.bincount(items, expected), 1e-300)[items]
    centred = values - shares * np.bincount(items, values)[items]
    freedom = expected @ np.maximum(1 - shares / weights, 0)
    return expected * np.sum(centred**2 / weights) / max(freedom, 1e-300)


def _rematch_factor(residuals: PilotResiduals, moments: np.ndarray) -> float:
    """Return the factor, at least 1, by which a pair's bouts at one time inflate the variance.

    Such bouts may well agree, so they are not taken as independent.
    """
    rows = residuals.data.records.entries(False)
    values, weights = residuals.values, residuals.weights
    pairs = pd.factorize(pair_keys(rows.first, rows.second))[0]
    bouts = pd.factorize(pairs * (moments.max() + 1) + moments)[0]
    count = len(bouts)
    together = np.bincount(bouts, np.sign(rows.second - rows.first) * values[:count]) ** 2
    apart = np.sum(values[:count] ** 2 / weights[:count])
    return max(together.sum() / max(apart, 1e-300), 1)


def _gain_through_time(sums: np.ndarray, variances: np.ndarray, kernel: np.ndarray) -> float:
    """Return the gain of a random effect over time, whose correlation between bins is `kernel`.

    `sums` holds the residuals' totals and `variances` their variances, each with shape (n_items,
    n_bins).
    """
    totals = np.maximum(variances.sum(axis=1), 1e-300)
    sums = sums - variances * (sums.sum(axis=1) / totals)[:, None]  # less each item's own level
    smoothed = variances @ kernel
    shared = np.sum(smoothed * variances, axis=1) / totals
    excess = np.sum(sums @ kernel * sums) - np.sum(totals - shared)
    squares = np.sum(variances @ kernel**2 * variances, axis=1) + shared**2
    squares -= 2 * np.sum(variances * smoothed**2, axis=1) / totals
    # What one side gains its opponent loses, which among few items counts for much.
    n_items = np.count_nonzero(totals > 1e-300)
    return gain_from(excess / 2, squares.sum() / 2 * n_items / max(n_items - 1, 1))
