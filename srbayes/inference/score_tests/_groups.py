"""The score test of groups: do an item's residuals agree when they share a level of a column?"""

import numpy as np
import pandas as pd

from srbayes.inference.score_tests._pilot import PilotResiduals
from srbayes.inference.score_tests._test import ScoreTest, gain_from
from srbayes.terms._varying import Varying


def group_tests(term: Varying, residuals: PilotResiduals) -> list[ScoreTest]:
    """Return the one test of a deviation for each item at each level."""
    (column,) = term.by
    items, entries = residuals.items, residuals.entries
    values, weights = residuals.values, residuals.weights
    variances = values**2 / weights
    codes = residuals.data.records.column(column).codes[entries]
    cells, keys = pd.factorize(items.astype(np.int64) << 32 | codes)
    owners, n_items = keys >> 32, residuals.data.n_items
    sums, cell_variances = np.bincount(cells, values), np.bincount(cells, variances)
    totals = np.maximum(np.bincount(owners, cell_variances, n_items), 1e-300)[owners]
    sums = sums - cell_variances * np.bincount(owners, sums, n_items)[owners] / totals
    expected = cell_variances * (1 - cell_variances / totals)
    # A result agrees with itself whatever the grouping, so only different results count.
    with_itself = np.bincount(cells, variances**2 / np.maximum(weights, 1))
    between = np.maximum(1 - with_itself / np.maximum(cell_variances**2, 1e-300), 0)
    excess = np.sum((sums**2 - expected) * (between > 1e-9))
    # Each result is counted for both of its sides, which at most doubles the variance.
    return [ScoreTest(gain_from(excess / 2, np.sum(between * expected**2)), {})]
