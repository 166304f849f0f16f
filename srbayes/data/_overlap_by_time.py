"""Find held and corrected results by their time and their pair, where those name a game."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from srbayes.data._checksums import Checksums, Shared, is_among
from srbayes.data._overlap import NOTABLE, RARE, Overlap, paired

_DAY = 86_400_000  # milliseconds


def comparable_times(ours: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two arrays of dates, each cut to the precision of the other.

    Where a time is a whole day, all times of that day become it. So too for minutes and seconds.
    """
    ticks = np.rint(np.r_[ours, theirs] * _DAY).astype(np.int64)
    for unit in (1000, 60_000, _DAY):
        if (rest := ticks % unit).any():
            ticks -= rest * is_among(ticks - rest, pd.unique(ticks[rest == 0]))
    return ticks[: len(ours)] / _DAY, ticks[len(ours) :] / _DAY


def differ_in_clock(ours: np.ndarray, theirs: np.ndarray) -> bool:
    """Whether only one of two arrays of dates has clock times, where the two overlap."""
    near = ours[(ours >= theirs.min() - 2) & (ours <= theirs.max() + 2)]
    return len(near) > 0 and (np.median(near % 1) > 0) != (np.median(theirs % 1) > 0)


class TimeEvidence(NamedTuple):
    """How well a time and a pair name a game, in a fit and a batch."""

    fine_times: np.ndarray  # those of the batch at which an item has a game or two, and not many
    rematches: float  # the share of games whose pair had already met at that time
    repeats: float  # the share that had the same result too

    @classmethod
    def of(cls, sent: Checksums, held: Checksums, shared: Shared) -> "TimeEvidence":
        # A lone number may be a season that has only just begun.
        may_be_season = not shared.dates and len(pd.unique(np.r_[held.times, sent.times])) == 1
        fine = np.setdiff1d(sent.times[~sent.is_crowded], held.times[held.is_crowded])
        if may_be_season or held.is_crowded.mean() > 0.5:
            fine = fine[:0]

        def share(checksums: list[np.ndarray]) -> float:
            n_again = sum(len(x) - len(pd.unique(x)) for x in checksums)
            return n_again / (len(sent) + len(held))

        games = [x.timed(x.pairings) for x in (sent, held)]
        return cls(fine, share(games), share([sent.keys, held.keys]))


def by_time(sent: Checksums, held: Checksums, calendar: TimeEvidence) -> Overlap | None:
    """The results that agree with held ones at a fine time, and are too many to be rematches."""
    sent = sent.take(is_among(sent.times, calendar.fine_times) & is_among(sent.times, held.times))
    repeated = sent.counting(sent.matched_by(held))
    if not len(repeated):
        return None
    if bdtrc(len(repeated) - 1, len(sent), calendar.repeats) < np.exp(NOTABLE):
        return Overlap.of(repeated, -np.inf, True)
    return Overlap.of(repeated, -np.inf, False) if calendar.repeats < RARE else None


def corrected_at_times(
    sent: Checksums, held: Checksums, repeated: Checksums, calendar: TimeEvidence, shared: Shared
) -> list[Overlap]:
    """Games with another result than the fit has for that pair at that time.

    Such a game is a correction, or else the second of a double-header. `sent` and `held` are the
    results that the other lacks, and `repeated` are those of the batch that are known to be held.
    """
    at_new, at_old = paired(sent.timed(sent.pairings), held.timed(held.pairings))
    new, old = sent.take(at_new), held.take(at_old)
    is_fine = is_among(new.times, calendar.fine_times)

    # An export of that whole time would have had both games of a double-header.
    absent = np.delete(held.times, at_old)
    is_shown = np.zeros(len(new), bool)
    if len(repeated):
        first, last = repeated.times.min(), repeated.times.max()
        has_gaps = np.any((absent > first) & (absent < last))
        is_spanned = (new.times > first) | (new.times < last)
        is_shown = is_spanned & ~is_among(new.times, absent) & ~has_gaps & (is_fine | shared.dates)
    if not calendar.rematches:
        has_clock = shared.dates & (new.times % 1 > 0)
        is_shown |= is_fine & (has_clock | (len(repeated) > 0))
    is_doubtful = ~is_shown & is_fine & (new.fixtures == old.fixtures) & (calendar.rematches < RARE)

    nothing = Overlap.of(new.take(at_new[:0]), -np.inf, True)
    return [
        replace(nothing, corrections=new.take(chosen), outdated=old.take(chosen), is_exact=is_exact)
        for chosen, is_exact in ((is_shown, True), (is_doubtful, False))
        if chosen.any()
    ]
