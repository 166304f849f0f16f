"""Find times that are probably mistyped, as when one year is written for another."""

import numpy as np
import pandas as pd

_YEAR = 365.25  # days
_STRAY_DAYS = 300  # a mistyped year is at least this far from the dates around it
_FEW = 3


def mistyped(times: np.ndarray, are_dates: bool) -> np.ndarray:
    """Which entries of a log to warn of. The `times` are in the order of its rows."""
    strays = _cut_off(times, are_dates)
    return strays | _out_of_order(times) if are_dates else strays


def present(times: np.ndarray, are_dates: bool) -> float:
    """The last time, passing over up to three later ones that are cut off from the rest.

    The order of the rows plays no part, for a saved fit does not keep it.
    """
    last = times[~_cut_off(times, are_dates)].max()
    return float(last if len(pd.unique(times[times > last])) <= _FEW else times.max())


def _cut_off(times: np.ndarray, are_dates: bool) -> np.ndarray:
    strays = _far_from_the_rest(times, are_dates)
    if are_dates:
        strays[~strays] = _after_a_skipped_season(times[~strays])
    return strays


def _far_from_the_rest(times: np.ndarray, are_dates: bool) -> np.ndarray:
    """The few times at either end that a wide gap cuts off, as a mistyped year would be."""
    few = min(max(_FEW, len(times) // 100), len(times) // 5)
    low, high = np.partition(times, [few, -1 - few])[[few, -1 - few]]
    distinct = np.sort(pd.unique(times))
    gaps = np.diff(distinct)
    inner = (distinct[:-1] >= low) & (distinct[1:] <= high)
    reach = (high - low) * (0.5 if len(times) >= 100 else 2)  # few times are unevenly spread
    reach = max(reach, 3 * gaps[inner].max(initial=0), _STRAY_DAYS * are_dates)
    wide = (gaps > reach) & (reach > 0)
    start = distinct[1:][wide & (distinct[1:] <= low)].max(initial=-np.inf)
    end = distinct[:-1][wide & (distinct[:-1] >= high)].min(initial=np.inf)
    return (times < start) | (times > end)


def _after_a_skipped_season(days: np.ndarray) -> np.ndarray:
    """The last few dates, if they follow a break that the record's own calendar does not explain.

    Such a break is over three months long, longer than any in the later half of the record, and
    covers dates that had many results a year before. The opening game of a season follows no such
    break.
    """
    few = min(_FEW, len(days) // 5)
    latest = np.sort(np.partition(days, -1 - few)[-1 - few :])
    for at in np.flatnonzero(np.diff(latest) > _YEAR / 4):
        start, end = latest[at : at + 2]
        rest = days[days <= start]
        usual = np.diff(np.sort(pd.unique(rest[rest >= np.median(rest)]))).max(initial=0)
        skipped = np.count_nonzero((rest > start - _YEAR) & (rest < end - _YEAR))
        last_year = np.count_nonzero(rest > start - _YEAR)
        if end - start > usual and skipped > max(_FEW, last_year / 10):
            return days > start
    return np.zeros(len(days), bool)


def _out_of_order(days: np.ndarray) -> np.ndarray:
    """In a log that is otherwise in order, the rows that lie far from both of their neighbours."""
    strays, steps = np.zeros(len(days), bool), np.diff(days)
    if len(days) < 100:  # too few to show an order
        return strays
    into, out_of = steps[:-1], steps[1:]
    is_jump = np.minimum(np.abs(into), np.abs(out_of)) > _STRAY_DAYS
    strays[1:-1] = is_jump & (into * out_of < 0)
    rest = np.diff(days[~strays])
    is_sorted = not (rest < -_STRAY_DAYS).any() or not (rest > _STRAY_DAYS).any()
    is_sorted &= bool(min(np.mean(rest < 0), np.mean(rest > 0)) < 0.01)
    return strays & (is_sorted and strays.sum() <= _FEW)
