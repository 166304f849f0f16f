"""Who is active at a time, judged by how often items play in this record.

An item stays active for twice as long as a regular's longest break of late, so a summer off never
counts as leaving. One that always played seldom is given up to twice that again.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from srbayes._long_arrays import distinct

_LATELY = 0.2  # the share of the results so far that shows how often items play now
_SPARE = 2.0  # how much longer than the breaks seen so far a break may be
_OWN_GAPS = 5.0  # of an item's mean gap: at random, it would wait so long under once in a hundred
_HALF_A_YEAR = 183.0  # days; a single season shows no summer, yet its play-offs leave most idle


class Appearances(NamedTuple):
    """Each time at which each item played, sorted by item and then by time."""

    items: np.ndarray
    times: np.ndarray
    n_items: int
    is_dates: bool

    @classmethod
    def of(
        cls, items: np.ndarray, times: np.ndarray, n_items: int, is_dates: bool
    ) -> "Appearances":
        moments, codes = np.unique(times, return_inverse=True)
        keys = distinct(items.astype(np.int64) * len(moments) + codes)
        items, codes = np.divmod(keys, len(moments))
        return cls(items, moments[codes], n_items, is_dates)

    def until(self, time: float | None) -> "Appearances":
        if time is None:
            return self
        kept = self.times <= time
        return self._replace(items=self.items[kept], times=self.times[kept])

    def _by_item(self, order: slice) -> np.ndarray:
        found = np.full(self.n_items, np.nan)
        found[self.items[order]] = self.times[order]  # the last write stays
        return found

    @property
    def firsts(self) -> np.ndarray:
        """By item; NaN for one that has not played."""
        return self._by_item(slice(None, None, -1))

    @property
    def lasts(self) -> np.ndarray:
        return self._by_item(slice(None))

    @property
    def breaks(self) -> np.ndarray:
        """How long each appearance came after the item's one before; 0 for its first."""
        return np.diff(self.times, prepend=0) * (np.diff(self.items, prepend=-1) == 0)

    def horizons(self) -> np.ndarray:
        """How long each item may go without a result, and still be active."""
        since = np.quantile(self.times, 1 - _LATELY, method="lower")
        is_late = self.times >= since
        longest = np.zeros(self.n_items)
        np.maximum.at(longest, self.items[is_late], self.breaks[is_late])
        moments = np.sort(pd.unique(self.times))
        pause = np.diff(moments)[moments[1:] >= since].max(initial=0)  # of the whole record
        common = _SPARE * max(np.median(longest[self.items[is_late]]), pause)
        if self.is_dates:
            common = max(common, min(np.ptp(moments) / 4, _HALF_A_YEAR))
        n_breaks = np.maximum(np.bincount(self.items, minlength=self.n_items) - 1, 1)
        own = _OWN_GAPS * np.nan_to_num(self.lasts - self.firsts) / n_breaks
        # A steady player's mean gap is never longer than a regular's longest.
        return np.where(own > _OWN_GAPS * common / _SPARE, np.minimum(own, _SPARE * common), common)

    def active(self) -> np.ndarray:
        """By item, at the last of these times. So nobody lapses while the whole record pauses."""
        if not len(self.times):
            return np.zeros(self.n_items, bool)
        return self.times.max() - self.lasts < self.horizons() + (np.ptp(self.times) == 0)
