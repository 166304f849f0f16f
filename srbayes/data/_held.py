"""Which of a batch of results a fit holds already.

A result of the batch is *matched* if the fit has one that agrees in every detail. Each held result
matches once, so the second game of a double-header stays new. A match alone proves little: in one
season, or one day of votes, the same pair often has the same result twice. So a matched result is
left out only if its id, or its time, or the rest of the batch shows it to be the same one.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from srbayes._errors import HeldWarning, InputError, SrbayesWarning, counted
from srbayes.data._checksums import Details, Results, compacted
from srbayes.data._comparisons import Comparisons
from srbayes.data._contest_data import ContestData

RULES = ("auto", "add", "skip")
_ROUNDING = 1e-9  # of fractional counts, as a share of them
_LARGE_FIELD = 5  # this many sides seldom finish twice in the same order
_GAMES_A_STAMP = 1.5  # for each item, on average: one a date, and some double-headers
_MOST_GAMES_A_STAMP = 2  # the same average at any one stamp


class Sifted(NamedTuple):
    new: Comparisons | None  # None if nothing is new
    batches: np.ndarray  # checksums of all the batches so far, for the next call
    notes: list[SrbayesWarning]


def sift(old: Comparisons, batch: Comparisons, batches: np.ndarray, rule: str) -> Sifted:
    """The part of `batch` to add to `old`, by one of the `RULES`.

    Raises
    ------
    InputError
        If the batch is the same as all of `old`, or as one of the earlier `batches`, and nothing
        shows whether it was sent twice or happened twice.
    """
    details = Details.shared_by(old, batch)
    sent = Results.of(batch, details, old)
    checksum = sent.checksum()
    # Going through all the held results is slow, and two common cases have no need of it.
    if details.times:
        is_plainly_new = not np.isin(_times(batch), _times(old)).any()
    else:  # the first update must go through them, to record the batch that was fitted
        is_unseen = len(batches) > 0 and checksum not in batches and batch.total < old.total
        is_plainly_new = is_unseen and not details.ids and rule != "skip"
    if is_plainly_new:
        return Sifted(batch, np.union1d(batches, [checksum]), [])

    held = Results.of(compacted(old), details, old)
    earlier = np.union1d(batches, [held.checksum()])
    matched = _matched(sent, held)
    if rule == "auto":
        left_out = matched * _is_shown(sent, held, matched, details)
    else:
        left_out = matched * (rule == "skip")
    remaining = sent.weights - left_out
    remaining[remaining <= _ROUNDING * sent.weights] = 0

    notes: list[SrbayesWarning] = []
    if rule == "auto" and remaining.any():
        if checksum in earlier:
            raise InputError(
                f"The fit already holds an identical batch of {counted(batch.total, 'result')}, "
                "and no date or id tells the two apart. If it really is new, pass held='add'."
            )
        notes += _doubts(sent, held, matched - left_out, details)
    if left_out.any():
        notes.append(_note_of_held(left_out.sum(), batch.total, is_all=not remaining.any()))
        if not remaining.any():
            return Sifted(None, batches, notes)
        batch = _with_weights(batch, remaining)
    return Sifted(batch, np.union1d(earlier, [checksum]), notes)


def _times(data: Comparisons) -> np.ndarray:
    return pd.unique(data._log.timed().parsed.values)


def _sums_at(wanted: np.ndarray, keys: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each of `wanted`, the total weight of the equal `keys`."""
    codes, distinct = pd.factorize(wanted)
    positions = pd.Index(distinct).get_indexer(keys)
    found = positions >= 0
    return np.bincount(positions[found], weights[found], len(distinct))[codes]


def _matched(sent: Results, held: Results) -> np.ndarray:
    """How much of each sent result's count is matched. Among equals, the first listed are."""
    available = _sums_at(sent.keys, held.keys, held.weights)
    before = pd.Series(sent.weights).groupby(sent.keys).cumsum().to_numpy() - sent.weights
    matched = np.clip(available - before, 0, sent.weights)
    return np.where(matched > _ROUNDING * sent.weights, matched, 0)


def _is_shown(sent: Results, held: Results, matched: np.ndarray, details: Details) -> np.ndarray:
    """For each sent result, whether a match would be the very same result."""
    is_shown = np.zeros(len(matched), bool)
    if details.ids:
        # Where most ids come back with other results, the numbering has started again.
        reused = sent.weights[np.isin(sent.ids, held.ids)].sum()
        is_shown |= (2 * matched.sum() >= reused) | (sent.contests.field_sizes >= _LARGE_FIELD)
    if details.times and matched.any():
        is_shown |= _has_fine_time(sent, held) | _is_exported_again(sent, held, matched)
    return is_shown


def _appearances(results: Results) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each entrant: its stamp, its count, and 1 if that is its item's first at the stamp."""
    contests = results.contests
    entrants = slice(None, None, len(contests.role_names))  # a car may be in a race twice
    within = contests.side_contests[contests.member_sides[entrants]]
    table = pd.DataFrame({"stamp": results.stamps[within], "item": contests.items[entrants]})
    return results.stamps[within], results.weights[within], 1.0 - table.duplicated().to_numpy()


def _has_fine_time(sent: Results, held: Results) -> np.ndarray:
    """Whether a result's time is as good as a name for it, as an item has about one game then."""
    of_held = stamps, games, items = _appearances(held)
    # A lone number may be a season that has only just begun.
    is_lone = (stamps == stamps[0]).all() and (sent.stamps == stamps[0]).all()
    may_be_season = is_lone and not held.contests.details.timed().parsed.clock.is_dates
    if may_be_season or games.sum() > _GAMES_A_STAMP * items.sum():
        return np.zeros(len(sent.keys), bool)
    is_fine = np.ones(len(sent.keys), bool)
    for stamps, games, items in (of_held, _appearances(sent)):
        games_then, items_then = (_sums_at(sent.stamps, stamps, x) for x in (games, items))
        is_fine &= games_then <= _MOST_GAMES_A_STAMP * items_then
    return is_fine


def _is_covered(sent: Results, held: Results, matched: np.ndarray) -> np.ndarray:
    """Whether the batch has all the results that the fit holds at each result's time."""
    held_then = _sums_at(sent.stamps, held.stamps, held.weights)
    matched_then = _sums_at(sent.stamps, sent.stamps, matched)
    return (held_then > 0) & (matched_then >= (1 - _ROUNDING) * held_then)


def _is_exported_again(sent: Results, held: Results, matched: np.ndarray) -> np.ndarray:
    """Coarse times show an export by its having every held result of a time, and maybe more."""
    is_covered = _is_covered(sent, held, matched)
    if len(np.unique(sent.stamps[is_covered])) > 1:
        # An export of the last so many rows may begin part of the way through a time.
        return np.ones(len(matched), bool)
    # One result may recur by chance; and so may a few, in a long run of votes among few items.
    n_matched, n_sent = matched[is_covered].sum(), sent.weights[is_covered].sum()
    is_long_run = n_sent > max(4 * n_matched, 2 * len(np.unique(sent.keys[is_covered])))
    return is_covered & (n_matched > 1 and not is_long_run)


def _doubts(
    sent: Results, held: Results, doubtful: np.ndarray, details: Details
) -> list[SrbayesWarning]:
    """A warning, if more matched results are being added than chance would explain."""
    if not doubtful.any():
        return []
    is_suspect = (doubtful * _is_covered(sent, held, doubtful)).any()
    if details.times:
        # Where the same result often comes twice at one time, as with votes, matches are usual.
        usual = 1 - len(pd.unique(held.keys)) / max(held.weights.sum(), len(held.keys))
        is_suspect |= usual < 0.01 or doubtful.sum() > max(0.5, 2 * usual) * sent.weights.sum()
    if not is_suspect:
        return []
    message = (
        f"{counted(doubtful.sum(), 'new result')} of {sent.weights.sum():,.12g} may be in the fit "
        "already, but no date or id proves it, so all were added. To leave out whatever matches "
        "a held result, pass held='skip'; to confirm this, held='add'."
    )
    return [SrbayesWarning(message)]


def _note_of_held(count: float, total: float, *, is_all: bool) -> HeldWarning:
    if is_all:
        found = f"Nothing is new: the fit already holds the {counted(total, 'result')} given."
    else:
        found = f"Left out {counted(count, 'result')} of {total:,.12g} that the fit already holds."
    return HeldWarning(f"{found} To count them again, pass held='add'.")


def _with_weights(data: Comparisons, weights: np.ndarray) -> Comparisons:
    """The same entries with these counts, less those of 0."""
    kept = weights > 0
    if isinstance(data, ContestData):
        return data._with_contests(replace(data._contests, weights=weights).take(kept))
    events, _ = data._source_rows()
    part = data._with_events(events._replace(rows=events.rows._replace(weights=weights)).take(kept))
    if data._log.ids is not None:
        part._log = replace(part._log, ids=data._log.ids[kept])
    return part
