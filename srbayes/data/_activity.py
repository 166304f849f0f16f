"""Who is active at a time, judged by how often items play in this record.

An item is active unless it has left, or plays only occasionally. It has left once it has been idle
for twice a regular's longest recent break, so a summer off does not count, and the others have
played on without it, so play-offs do not either. No rule needs the unit of the times.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

_LATELY = 0.2  # the share of the results so far that shows how often items play now
_SPARE = 2.0  # how much longer than the breaks seen so far a break may be
_OWN_GAPS = 5.0  # of an item's mean gap: at random, it would wait so long under once in a hundred
_SELDOM = 4.0  # times a regular's mean gap
_HALF_A_YEAR = 183.0  # days; a single season shows no summer, yet its play-offs leave most idle
# Play-offs add fewer games than this for each team of a league, and a season adds more.
STRETCH = 10
SEASON = 40  # games for each team, in a long season
# An item is occasional with under this share of a regular's games, unless it has _ENOUGH anyway.
_OCCASIONAL, _ENOUGH = 1 / 4, 5
_FOUR_YEARS = 1461.0  # days; the cycle of the rarest regular tournaments


@dataclass(frozen=True, eq=False)
class Appearances:
    """Each time at which each item played, sorted by item and then by time."""

    items: np.ndarray
    times: np.ndarray
    counts: np.ndarray  # of the item's games at that time
    n_items: int
    is_dates: bool
    present: float = np.inf  # any later time is probably mistyped

    @classmethod
    def of(
        cls, items: np.ndarray, times: np.ndarray, n_items: int, is_dates: bool
    ) -> "Appearances":
        moments, codes = np.unique(times, return_inverse=True)
        keys, counts = np.unique(items.astype(np.int64) * len(moments) + codes, return_counts=True)
        items, codes = np.divmod(keys, len(moments))
        return cls(items, moments[codes], counts, n_items, is_dates)

    def until(self, time: float | None) -> "Appearances":
        if time is None:
            return self
        kept = self.times <= time
        return replace(
            self, items=self.items[kept], times=self.times[kept], counts=self.counts[kept]
        )

    def without_strays(self) -> "Appearances":
        """With any times after the present moved back to it."""
        return replace(self, times=np.minimum(self.times, self.present))

    def _by_item(self, order: slice) -> np.ndarray:
        found = np.full(self.n_items, np.nan)
        found[self.items[order]] = self.times[order]  # the last write stays
        return found

    @cached_property
    def firsts(self) -> np.ndarray:
        """By item; NaN for one that has not played."""
        return self._by_item(slice(None, None, -1))

    @cached_property
    def lasts(self) -> np.ndarray:
        return self._by_item(slice(None))

    @cached_property
    def breaks(self) -> np.ndarray:
        """How long each appearance came after the item's one before; 0 for its first."""
        return np.diff(self.times, prepend=0) * (np.diff(self.items, prepend=-1) == 0)

    def _games_by_item(self, chosen: np.ndarray) -> np.ndarray:
        return np.bincount(self.items, self.counts * chosen, self.n_items)

    @cached_property
    def _start_of_lately(self) -> float:
        return np.quantile(self.times, 1 - _LATELY, method="lower")

    @cached_property
    def _mean_gaps(self) -> np.ndarray:
        n_breaks = np.maximum(np.bincount(self.items, minlength=self.n_items) - 1, 1)
        return np.nan_to_num(self.lasts - self.firsts) / n_breaks

    @cached_property
    def _common_horizon(self) -> float:
        """Twice the longest recent break of a regular, or of the whole record."""
        since = self._start_of_lately
        is_late = self.times >= since
        longest = np.zeros(self.n_items)
        np.maximum.at(longest, self.items[is_late], self.breaks[is_late])
        moments = self.progress[0]
        pause = np.diff(moments)[moments[1:] >= since].max(initial=0)
        common = _SPARE * max(np.median(longest[self.items[is_late]]), pause)
        return max(common, min(np.ptp(moments) / 4, _HALF_A_YEAR)) if self.is_dates else common

    def horizons(self) -> np.ndarray:
        """By item, the longest break that does not count as time away."""
        common, own = self._common_horizon, _OWN_GAPS * self._mean_gaps
        # A steady player's mean gap is never longer than a regular's longest.
        return np.where(own > _OWN_GAPS * common / _SPARE, np.minimum(own, _SPARE * common), common)

    @cached_property
    def progress(self) -> tuple[np.ndarray, np.ndarray]:
        """A clock that counts games: the distinct times, and how many games each member of the
        field had played before each of them. One more value follows, for the end of the record.

        The size of the field is the effective number of items that played lately, (Σn)² / Σn².
        """
        lately = self._games_by_item(self.times >= self._start_of_lately)
        codes, moments = pd.factorize(self.times, sort=True)
        played = np.append(0, np.cumsum(np.bincount(codes, self.counts)))
        return moments, played * (lately @ lately) / lately.sum() ** 2

    def _start_of_last(self, games: float) -> float:
        """The time since which the field has played so many games each, or else the first."""
        moments, played = self.progress
        return moments[max(np.searchsorted(played, played[-1] - games, "right") - 1, 0)]

    def in_last_stretch(self) -> np.ndarray:
        """By item, whether it played in the field's last `STRETCH` games each, or in the last
        quarter of a shorter record.
        """
        return self.lasts >= self._start_of_last(min(STRETCH, self.progress[1][-1] / 4))

    def have_left(self) -> np.ndarray:
        """By item, at the last of these times. True too for one that has yet to play."""
        gaps, horizons = self._mean_gaps, self.horizons()
        # One that plays far less often than a regular may be idle for several of its own gaps.
        is_seldom = gaps > _SELDOM * np.median(gaps[self.items])
        own = is_seldom * np.minimum(_OWN_GAPS * gaps, _SPARE * self._common_horizon)
        is_recent = self.times.max() - self.lasts < np.maximum(horizons, own)
        return ~(is_recent | self.in_last_stretch())

    def are_occasional(self) -> np.ndarray:
        """By item, whether it played far less than a regular in a recent window.

        The window covers two horizons, a season's games and, with dates, four years. A debutant is
        judged on the part since its first game. One that came back within the window passes if it
        had twice enough games before it left, so a promoted team is a regular at once.
        """
        now, horizon = self.times.max(), self._common_horizon
        window = max(_SPARE * horizon, _FOUR_YEARS * self.is_dates)
        since = min(now - window, self._start_of_last(SEASON))
        is_inside = self.times >= since
        games = self._games_by_item(is_inside)
        regular = np.median(games[self.items[is_inside]])

        # A debutant could have played only in the share of the window's games since it came.
        moments, played = self.progress
        start = played[np.searchsorted(moments, since)]
        debuts = played[np.searchsorted(moments, np.nan_to_num(self.firsts, nan=now))]
        shares = np.minimum((played[-1] - debuts) / (played[-1] - start), 1)
        needed = np.minimum(np.floor(_OCCASIONAL * regular * shares), _ENOUGH)

        returns = np.flatnonzero(is_inside & (self.breaks > horizon))
        left_at = np.full(self.n_items, -np.inf)
        left_at[self.items[returns]] = self.times[returns - 1]
        ends = left_at[self.items]
        earlier = self._games_by_item((self.times <= ends) & (self.times >= ends - (now - since)))
        return (games < needed) & (earlier < 2 * needed)

    def active(self) -> np.ndarray:
        """By item, at the last of these times. So nobody lapses while the whole record pauses."""
        if not len(self.times):
            return np.zeros(self.n_items, bool)
        seen = self.without_strays()
        return ~seen.have_left() & ~seen.are_occasional()
