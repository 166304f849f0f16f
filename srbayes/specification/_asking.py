"""Does the data ask for drift, or for a grouping that nobody named? Score tests, before any fit.

Both start from the residuals of one plain solve. Drift makes an item's residuals agree when they
are near in time, and a grouping does when they share a level.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from srbayes._errors import InputError, warn
from srbayes.data._comparisons import Comparisons
from srbayes.data._rows import pair_keys
from srbayes.inference._selection import CLEAR_GAIN
from srbayes.inference.laplace._ground import solve_ground_state
from srbayes.inference.laplace._mode import posterior_mode
from srbayes.inference.link._held_out import HeldOut
from srbayes.inference.link._slope import best_slope
from srbayes.inference.model._model import Model
from srbayes.terms._items import ALPHA
from srbayes.terms._score_tests import gain_from

_SHRINKAGE = 2.0  # any will do, for each item's residuals are centred
_BINS, _MOST_ITEMS = 48, 2**14
# Chance alone gives this about once in twenty. Needless drift costs a forecast next to nothing, and
# missing drift costs much, so it is taken on less evidence than other terms are.
_DRIFT_GAIN = 2.0
_MEMORIES = (0.03, 0.3)  # as shares of the record: form, and careers


class _Residuals(NamedTuple):
    """One for each item in each result."""

    items: np.ndarray
    entries: np.ndarray  # the result's position in the data's log
    values: np.ndarray  # times the result's count
    weights: np.ndarray  # that count
    expected: np.ndarray  # the variance of `values`, up to a factor


def has_moments(data: Comparisons) -> bool:
    """Whether there are several times. A date that cannot be read is pointed out."""
    times = data.records.times
    try:
        return times is not None and bool(np.ptp(times.parsed.values))
    except InputError as error:
        assert times is not None
        if times.requested or "date" in times.name.casefold():
            warn(f"The times cannot be read, so the scores are taken to stand still. {error}")
        return False


class Asking:
    def __init__(self, data: Comparisons, plain: Callable[[], Model]) -> None:
        """`plain` makes springs of the data with no optional term, which contests need."""
        self._data, self._plain = data, plain

    @cached_property
    def _residuals(self) -> _Residuals:
        return self._of_pairs() if self._data.contests is None else self._of_contests()

    def _of_pairs(self) -> _Residuals:
        data, scores = self._data, solve_ground_state(self._data, _SHRINKAGE)[0]
        first, second, weights, lengths, venues = data.records.entries(data.has_margins)
        gaps = scores[first] - scores[second]
        if data.has_margins:  # which say more than wins, even to a model that will not use them
            leads = np.sign(lengths) * np.sqrt(np.abs(lengths))
            surprises = leads - gaps * ((weights * gaps) @ leads) / (weights @ gaps**2 + 1e-300)
            expected = weights
        else:
            chances = expit(gaps * self._slope(scores))
            surprises, expected = (1 + lengths) / 2 - chances, weights * chances * (1 - chances)
        if data.has_venues:
            surprises -= venues * ((weights * venues) @ surprises) / (weights @ venues**2)
        signed, weights = np.append(surprises, -surprises), np.tile(weights, 2)
        entries = np.tile(np.arange(len(first)), 2)
        moments = weights * signed, weights, np.tile(expected, 2)
        return _Residuals(np.append(first, second), entries, *moments)

    def _slope(self, scores: np.ndarray) -> float:
        first, second, weights, lengths, _ = self._data.rows()
        gaps = scores[first] - scores[second]
        return best_slope(HeldOut(first, gaps, 0 * gaps, weights, lengths))[0]

    def _of_contests(self) -> _Residuals:
        model, contests = self._plain(), self._data.contests
        assert contests is not None
        hyperparameters = {scale.name: scale.mean for scale in model.hyperparameters} | {
            ALPHA: np.log(_SHRINKAGE)
        }
        slopes = np.asarray(posterior_mode(model, hyperparameters, rtol=1e-6).rows.slopes)
        values = slopes[contests.member_sides] * contests.shares
        entries = contests.side_contests[contests.member_sides]
        weights = contests.weights[entries]
        return _Residuals(contests.items, entries, values, weights, values**2 / weights)

    def for_drift(self) -> bool:
        items, entries, values, _, _ = self._residuals
        times = self._data.records.timed().parsed.values
        moments = np.unique(times, return_inverse=True)[1]
        n_bins = min(moments.max() + 1, _BINS)
        bins = moments * n_bins // (moments.max() + 1)
        variances = self._variances()
        if self._data.contests is None:
            variances = variances * self._rematch_factor(moments)
        cells, shape = items * n_bins + bins[entries], (self._data.n_items, n_bins)
        if self._data.n_items > _MOST_ITEMS:  # the busiest say enough
            busiest = np.argsort(-self._data.games_played, kind="stable")[:_MOST_ITEMS]
            places = np.full(self._data.n_items, _MOST_ITEMS)
            places[busiest] = np.arange(_MOST_ITEMS)
            cells, shape = places[items] * n_bins + bins[entries], (_MOST_ITEMS + 1, n_bins)
        sums, spreads = (
            np.bincount(cells, x, np.prod(shape)).reshape(shape)[:_MOST_ITEMS]
            for x in (values, variances)
        )
        lags = np.abs(np.subtract.outer(np.arange(n_bins), np.arange(n_bins))) / n_bins
        kernels = (np.exp(-lags / memory) for memory in _MEMORIES)
        return max(_gain_through_time(sums, spreads, kernel) for kernel in kernels) > _DRIFT_GAIN

    def _variances(self) -> np.ndarray:
        """Scaled to what is left about each item's own level, which took one result's worth."""
        items, _, values, weights, expected = self._residuals
        shares = expected / np.maximum(np.bincount(items, expected), 1e-300)[items]
        left = values - shares * np.bincount(items, values)[items]
        freedom = expected @ np.maximum(1 - shares / weights, 0)
        return expected * np.sum(left**2 / weights) / max(freedom, 1e-300)

    def _rematch_factor(self, moments: np.ndarray) -> float:
        """A pair's bouts at one time may well agree, so they are not taken as independent."""
        rows, (_, _, values, weights, _) = self._data.records.entries(False), self._residuals
        pairs = pd.factorize(pair_keys(rows.first, rows.second))[0]
        bouts = pd.factorize(pairs * (moments.max() + 1) + moments)[0]
        count = len(bouts)
        together = np.bincount(bouts, np.sign(rows.second - rows.first) * values[:count]) ** 2
        apart = np.sum(values[:count] ** 2 / weights[:count])
        return max(together.sum() / max(apart, 1e-300), 1)

    def for_grouping(self, column: str) -> bool:
        items, entries, values, weights, _ = self._residuals
        variances = values**2 / weights
        codes = self._data.records.column(column).codes[entries]
        cells, keys = pd.factorize(items.astype(np.int64) << 32 | codes)
        owners, n_items = keys >> 32, self._data.n_items
        sums, spreads = np.bincount(cells, values), np.bincount(cells, variances)
        totals = np.maximum(np.bincount(owners, spreads, n_items), 1e-300)[owners]
        sums = sums - spreads * np.bincount(owners, sums, n_items)[owners] / totals
        left = spreads * (1 - spreads / totals)
        # A result agrees with itself whatever the grouping, so only different ones are evidence.
        with_itself = np.bincount(cells, variances**2 / np.maximum(weights, 1))
        between = np.maximum(1 - with_itself / np.maximum(spreads**2, 1e-300), 0)
        excess = np.sum((sums**2 - left) * (between > 1e-9))
        # Each result is counted for both of its sides, which at most doubles the variance.
        return gain_from(excess / 2, np.sum(between * left**2)) > CLEAR_GAIN


def _gain_through_time(sums: np.ndarray, spreads: np.ndarray, kernel: np.ndarray) -> float:
    """For each item and bin of time: the residuals' total, and its variance."""
    totals = np.maximum(spreads.sum(axis=1), 1e-300)
    sums = sums - spreads * (sums.sum(axis=1) / totals)[:, None]  # less each item's own level
    near = spreads @ kernel
    shared = np.sum(near * spreads, axis=1) / totals
    excess = np.sum(sums @ kernel * sums) - np.sum(totals - shared)
    squares = np.sum(spreads @ kernel**2 * spreads, axis=1) + shared**2
    squares -= 2 * np.sum(spreads * near**2, axis=1) / totals
    # What one side gains its opponent loses, which among few items counts for much.
    n_items = np.count_nonzero(totals > 1e-300)
    return gain_from(excess / 2, squares.sum() / 2 * n_items / max(n_items - 1, 1))
