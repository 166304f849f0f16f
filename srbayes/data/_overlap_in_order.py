"""Find held results by their order: a batch that repeats a run of the fit's rows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from srbayes.data._checksums import Checksums, Shared, first_positions, sums_at
from srbayes.data._order_free import mixed
from srbayes.data._overlap import CERTAIN, DOUBTFUL, Overlap, log_chances, log_odds_of_rematches

_BASE = 0x9E3779B97F4A7C15  # odd, and so it has an inverse modulo 2⁶⁴


class _Sequence:
    """Gives the checksum of any stretch of rows in constant time, by a polynomial hash."""

    def __init__(self, results: Checksums) -> None:
        self.rows = results.counted(results.keys)
        self.fixtures = results.timed(results.fixtures)
        powers, self._inverses = (
            np.cumprod(np.full(len(results), base, np.uint64))
            for base in (_BASE, pow(_BASE, -1, 2**64))
        )
        self._sums = np.append(np.uint64(0), np.cumsum(self.rows * powers))

    def checksums(self, starts: np.ndarray, lengths: np.ndarray | int) -> np.ndarray:
        return (self._sums[starts + lengths] - self._sums[starts]) * self._inverses[starts]


def by_order(sent: Checksums, held: Checksums, shared: Shared) -> Overlap | None:
    """The overlap of the two sequences. An export may list its rows either way round."""
    if not np.any(pd.Index(held.keys).isin(sent.keys)):
        return None
    theirs, steps = _Sequence(held), _log_steps(held)
    forwards = _as_listed(sent, held, theirs, steps, shared)
    if forwards is not None and forwards.log_chance < DOUBTFUL:
        return forwards
    backwards = _as_listed(sent.take(np.arange(len(sent))[::-1]), held, theirs, steps, shared)
    # One row shows no order: a rerun of the same fixtures may well end as the fit does.
    if backwards is not None and len(backwards.repeated) > 1 and backwards.log_chance < CERTAIN:
        return backwards
    return forwards


def _as_listed(
    sent: Checksums, held: Checksums, theirs: _Sequence, steps: np.ndarray, shared: Shared
) -> Overlap | None:
    """The least probable unbroken overlap, or else long runs with edits between."""
    ours = _Sequence(sent)
    whole = _unbroken(sent, ours, theirs, steps)
    if whole is not None and whole.log_chance < DOUBTFUL:
        return whole
    # Without a date, nothing shows that a row with another result is the same game.
    may_correct = shared.dates or len(pd.unique(held.times)) > 1
    return _with_edits(sent, held, ours, theirs, steps, may_correct) or whole


def _log_steps(held: Checksums) -> np.ndarray:
    """For each held row, the log of the chance that a new log has it, after the row before it.

    A sorted log, or one with a fixed schedule, has runs that are no surprise. So the chance is
    at least the share of the other times that the row before was followed by this one.
    """
    rows = held.counted(held.outcomes)
    before = np.roll(rows, 1)
    steps = mixed(before, rows)
    usual = (sums_at(steps, steps) - 1) / np.maximum(sums_at(rows, rows) - 1, 1)
    is_repeat = rows == before
    is_repeat[0] = False
    share_of_repeats = is_repeat.mean()
    # A batch that begins with the fit's last row may only be going on with it.
    is_repeat[np.flatnonzero(~is_repeat)[-1]] = True
    usual = np.maximum(usual, share_of_repeats * is_repeat)
    return np.log(np.maximum(np.exp(log_chances(held)), usual).clip(np.finfo(float).tiny))


def _unbroken(
    sent: Checksums, ours: _Sequence, theirs: _Sequence, steps: np.ndarray
) -> Overlap | None:
    """Slide the batch along the fit, and find where the two agree for as long as they overlap."""
    n_sent, n_held = len(ours.rows), len(theirs.rows)
    shifts = np.r_[
        np.flatnonzero(theirs.rows == ours.rows[0]),
        -1 - np.flatnonzero(ours.rows[1:] == theirs.rows[0]),
    ]
    in_sent, in_held = np.maximum(-shifts, 0), np.maximum(shifts, 0)
    lengths = np.minimum(n_sent - in_sent, n_held - in_held)
    agree = ours.checksums(in_sent, lengths) == theirs.checksums(in_held, lengths)
    if not agree.any():
        return None
    in_sent, in_held, lengths = in_sent[agree], in_held[agree], lengths[agree]

    so_far = np.append(0, np.cumsum(steps))
    chances = so_far[in_held + lengths] - so_far[in_held]
    # Where one lies within the other, it could have done so at many places.
    is_within = (lengths == min(n_sent, n_held)) & (in_sent + n_held - in_held - lengths > 0)
    chances += is_within * np.log(abs(n_held - n_sent) + 1)
    best = int(np.argmin(chances))
    repeated = sent.take(in_sent[best] + np.arange(lengths[best]))
    # A short batch with nothing else in it may be the same fixtures, played again.
    is_exact = len(repeated) < n_sent or log_odds_of_rematches(repeated, 0) < DOUBTFUL
    return Overlap.of(repeated, chances[best], is_exact)


def _with_edits(
    sent: Checksums,
    held: Checksums,
    ours: _Sequence,
    theirs: _Sequence,
    steps: np.ndarray,
    may_correct: bool,
) -> Overlap | None:
    """An export in which a few rows were changed, removed or put in."""
    places = np.log(len(sent)) + np.log(len(held))
    width = np.ceil((places - DOUBTFUL) / max(-steps.mean(), 1e-9))  # of an improbable run
    if width > min(len(sent), len(held)):
        return None
    partners = _aligned(ours, theirs, int(width))
    at = np.flatnonzero(partners >= 0)
    if not len(at):
        return None

    # A run has a loose end where it stops for no reason, with more rows on both sides.
    is_free = np.r_[False, partners < 0, False]
    n_loose = np.sum(is_free[at] & (partners[at] > 0))
    n_loose += np.sum(is_free[at + 2] & (partners[at] < len(held) - 1))
    n_jumps = np.sum((np.diff(at) == 1) & (np.diff(partners[at]) != 1))
    agrees = ours.rows[at] == theirs.rows[partners[at]]
    same, changed = at[agrees], at[~agrees]
    if log_odds_of_rematches(sent.take(same), len(changed) + n_loose + n_jumps) > 0:
        return None
    is_exact = not n_loose and (may_correct or not len(changed))
    overlap = Overlap.of(sent.take(same), places + steps[partners[same]].sum(), is_exact)
    return replace(overlap, corrections=sent.take(changed), outdated=held.take(partners[changed]))


def _aligned(ours: _Sequence, theirs: _Sequence, width: int) -> np.ndarray:
    """Each of our rows' partner among theirs, or −1.

    An alignment starts from `width` rows that agree, and spreads both ways while the fixtures do.
    """
    windows = [x.checksums(np.arange(len(x.rows) - width + 1), width) for x in (ours, theirs)]
    seeds = first_positions(*windows)
    starts = np.flatnonzero(seeds >= 0)
    partners, is_taken = np.full(len(ours.rows), -1), np.zeros(len(theirs.rows), bool)

    def reach(mine: slice, other: slice) -> int:
        """For how many rows of these slices the fixtures agree and are free."""
        size = width
        while True:
            arrays = ours.fixtures[mine], partners[mine], theirs.fixtures[other], is_taken[other]
            n = min(size, *map(len, arrays))
            fixtures, found, wanted, taken = (array[:n] for array in arrays)
            stops = (fixtures != wanted) | (found >= 0) | taken
            if stops.any() or n < size:
                return int(np.append(stops, True).argmax())
            size *= 4

    end = 0
    while (turn := np.searchsorted(starts, end)) < len(starts):
        i, j = starts[turn], seeds[starts[turn]]
        ahead = reach(slice(i, None), slice(j, None))
        end = i + max(ahead, 1)
        if ahead >= width:
            behind = reach(slice(i, None, -1), slice(j, None, -1)) - 1
            partners[i - behind : end] = np.arange(j - behind, j + ahead)
            is_taken[j - behind : j + ahead] = True
    return partners
