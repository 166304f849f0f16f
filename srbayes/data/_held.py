"""Add a batch of results to a fit's data, so that each game counts once.

That the fit has a result which agrees in every detail proves little: in one season, or one day of
votes, the same pair often has the same result twice. So a result is left out only if its id shows
it to be the same game, or if the batch agrees with the fit by more than chance would explain.
"""

from typing import NamedTuple

import numpy as np

from srbayes._errors import HeldWarning, InputError, SrbayesWarning, counted
from srbayes.data._checksums import (
    ROUNDING,
    Checksums,
    Shared,
    first_positions,
    is_among,
    results_of,
)
from srbayes.data._comparisons import Comparisons
from srbayes.data._contest_data import ContestData
from srbayes.data._history import History
from srbayes.data._ids import id_checksums
from srbayes.data._labels import find
from srbayes.data._overlap import DOUBTFUL, Overlap, log_chances
from srbayes.data._overlap_by_id import by_id
from srbayes.data._overlap_by_time import comparable_times, differ_in_clock
from srbayes.data._overlap_in_order import by_order
from srbayes.data._overlap_search import OverlapSearch
from srbayes.data._rows import pair_keys
from srbayes.data._selecting import compacted, counts_of, data_at, n_entries

RULES = ("auto", "add", "skip", "replace")
_SAMPLE = 20_000  # of a large fit's last results, from which to learn how often results recur


class Combined(NamedTuple):
    """The outcome of an update."""

    data: Comparisons  # the very same object, if nothing is new
    history: History
    notes: list[SrbayesWarning]


def combine(old: Comparisons, batch: Comparisons, history: History, rule: str) -> Combined:
    """`old` with whatever is new or corrected in `batch`, by one of the `RULES`.

    Raises
    ------
    InputError
        If the rule is "auto", and it cannot be told whether some results are new.
    """
    unchanged = old
    old, batch, shared = compacted(old), compacted(batch), Shared.by(old, batch)
    if rule != "add" and shared.dates and _are_dates_shifted(old, batch, shared):
        shared = shared.without_times()
    old_times, new_times = _times(old, batch, shared)
    sent = results_of(batch, np.arange(n_entries(batch)), new_times, shared, old)
    checksum = sent.checksum()
    could_match = _could_match(old, batch, old_times, new_times, shared)
    if rule == "add" or not could_match.any():
        return Combined(old + batch, history._replace(batches=np.r_[history.batches, checksum]), [])

    held = results_of(old, _with_a_sample(could_match), old_times, shared, old)
    if not len(history.batches):
        history = history._replace(batches=np.array([held.checksum()]))
    search = OverlapSearch(sent, held, shared, rule)
    are_ids_trusted = shared.ids and search.use_ids(by_id(sent, held, old, rule))
    search.use_results()
    left_out = search.left_out(sent)
    is_all_held = np.allclose(left_out, sent.weights, rtol=ROUNDING, atol=0)
    if rule == "auto" and not are_ids_trusted and not (is_all_held and shared.times):
        _check_not_sent_again(sent, held, history, batch.total)

    # A judge's probability counts as one result in the search, and has its own weight here.
    scale = counts_of(batch) / sent.weights
    notes = _notes(search, scale, batch.total, is_all_held)
    if is_all_held:
        return Combined(unchanged, history, notes)
    if not search.accepted:
        history = history._replace(batches=np.r_[history.batches, checksum])
        return Combined(old + batch, history, notes)
    new = sent.counting(sent.weights - left_out)
    added = data_at(batch, new.positions, new.weights * scale[new.positions])
    data = _spliced(old, added, _places(new, held, search.accepted), search.accepted)
    return Combined(data, history._replace(exports=np.r_[history.exports, checksum]), notes)


def _times(old: Comparisons, batch: Comparisons, shared: Shared) -> tuple[np.ndarray, np.ndarray]:
    if not shared.times:
        return np.zeros(n_entries(old)), np.zeros(n_entries(batch))
    ours, theirs = (data.records.timed().parsed.values for data in (old, batch))
    return comparable_times(ours, theirs) if shared.dates else (ours, theirs)


def _are_dates_shifted(old: Comparisons, batch: Comparisons, shared: Shared) -> bool:
    """Whether an export has gained or lost clock times, and more of it agrees without its dates.

    Clock times are in UTC, where an evening's game may fall on the day after its local date.
    """
    if not differ_in_clock(*(data.records.timed().parsed.values for data in (old, batch))):
        return False
    times = _times(old, batch, shared)
    near = (times[0] >= times[1].min() - 2) & (times[0] <= times[1].max() + 2)
    held = results_of(old, _with_a_sample(near), times[0], shared, old)
    sent = results_of(batch, np.arange(len(times[1])), times[1], shared, old)
    run = by_order(sent.without_times(), held.without_times(), shared.without_times())
    if run is None or run.log_chance >= DOUBTFUL:
        return False
    return not is_among(sent.keys[run.repeated.positions], held.keys).all()


def _could_match(
    old: Comparisons,
    batch: Comparisons,
    old_times: np.ndarray,
    new_times: np.ndarray,
    shared: Shared,
) -> np.ndarray:
    """A quick first pass: the fit's entries that have a time, a pair or an id of the batch."""
    found = is_among(old_times, new_times)
    are_pairs = not any(isinstance(data, ContestData) for data in (old, batch))
    if are_pairs and not shared.times:
        ours, theirs = old.records, batch.records.rows
        known = find(old.labels, batch.labels)
        wanted = pair_keys(known[theirs.first], known[theirs.second])
        found = is_among(pair_keys(ours.rows.first, ours.rows.second), wanted)
        found = found if ours.picks is None else found[ours.picks]
    if old._ids is not None and batch._ids is not None:
        found = found | is_among(id_checksums(old._ids), id_checksums(batch._ids))
    return found


def _with_a_sample(could_match: np.ndarray) -> np.ndarray:
    """The positions of those entries, and of the last few thousand.

    The first entry, and the one after each that could match, show where a run begins and ends.
    """
    chosen = could_match | np.r_[True, could_match[:-1]]
    chosen[-_SAMPLE:] = True
    return np.flatnonzero(chosen)


def _check_not_sent_again(sent: Checksums, held: Checksums, history: History, total: float) -> None:
    """Refuse a batch that is the same as an earlier one, or as the whole fit.

    It may have been sent twice, or the same fixtures may have been played again with the same
    results. A few results may well recur by chance, so they are refused only twice in a row.
    """
    checksum = sent.checksum()
    if checksum in history.exports or checksum not in (*history.batches, held.checksum()):
        return
    chances = np.append(log_chances(held), 0)[first_positions(sent.outcomes, held.outcomes)]
    chance = chances.sum() + np.log(len(history.batches))
    if checksum == history.batches[-1] or chance < DOUBTFUL:
        raise InputError(
            f"The fit already holds an identical batch of {counted(total, 'result')}, and no date "
            "or id tells the two apart. If it was sent twice, leave it out or pass held='skip'. If "
            "it really is new, pass held='add'."
        )


def _notes(
    search: OverlapSearch, scale: np.ndarray, total: float, is_all_held: bool
) -> list[SrbayesWarning]:
    """What to tell the user. Raises an `InputError` that names both readings of a real doubt."""

    def size(*parts: Checksums) -> float:
        return round(sum(float(part.weights @ scale[part.positions]) for part in parts), 6)

    notes: list[SrbayesWarning] = []
    if (doubt := search.worst_doubt()) is not None:
        n_same, n_changed = size(doubt.repeated), size(doubt.corrections)
        if doubt.log_chance < DOUBTFUL:
            raise InputError(_both_readings(n_same, n_changed, total) + doubt.remark)
        message = (
            f"{counted(n_same, 'new result')} of {total:,.12g} may be in the fit already, but "
            "chance could explain that, so all were added. To leave out what matches, pass "
            "held='skip'; to confirm this, held='add'."
        )
        notes.append(SrbayesWarning(message))

    n_held = size(*(overlap.repeated for overlap in search.accepted))
    again = "To count them again, pass held='add'."
    if is_all_held:
        found = f"Nothing is new: the fit already holds the {counted(total, 'result')} given."
        notes.append(HeldWarning(f"{found} {again}"))
    elif n_held:
        found = f"Left out {counted(n_held, 'result')} of {total:,.12g} that the fit already holds."
        notes.append(HeldWarning(f"{found} {again}"))
    if n_corrected := size(*(overlap.corrections for overlap in search.accepted)):
        message = (
            f"Corrected {counted(n_corrected, 'result')} that the fit held in another version. To "
            "keep both versions, pass held='add'."
        )
        notes.append(HeldWarning(message))
    return notes


def _both_readings(n_same: float, n_changed: float, total: float) -> str:
    found = [f"{n_same:,.12g} may be in the fit already"] if n_same else []
    if_held = "If the fit holds those games already, pass held='skip' to leave them out."
    if n_changed:
        found.append(f"{n_changed:,.12g} may correct a result that the fit holds")
        if_held = (
            "If those are the same games, pass held='replace' to take the new versions "
            "(held='skip' would keep both)."
        )
    return (
        f"Cannot tell whether this batch is all new. Of its {counted(total, 'result')}, "
        f"{' and '.join(found)}. {if_held} If they are new games, such as rematches, pass "
        "held='add'. A column that gives each game its own id would settle this."
    )


def _places(new: Checksums, held: Checksums, overlaps: list[Overlap]) -> np.ndarray:
    """Where each new result belongs among the fit's, so that the next export finds them in order.

    A correction takes the place of the old version. In a log that has its newest results first,
    they go before the rest.
    """
    places = np.full(len(new), np.inf)
    repeated = overlaps[0].repeated
    if len(repeated) and repeated.keys[0] == held.keys[0]:
        places[new.positions < repeated.positions[0]] = -1
    for overlap in overlaps:
        if len(overlap.corrections) == len(overlap.outdated):
            at = np.searchsorted(new.positions, overlap.corrections.positions)
            places[at] = overlap.outdated.positions
    return places


def _spliced(
    old: Comparisons, added: Comparisons, places: np.ndarray, overlaps: list[Overlap]
) -> Comparisons:
    """Both sets of data, less the outdated results, and with the added ones at their places."""
    outdated = np.concatenate([overlap.outdated.positions for overlap in overlaps])
    total = old + added
    if not len(outdated) and np.isinf(places).all():
        return total
    ours = np.arange(n_entries(old))
    if n_entries(total) < len(ours) + len(places):  # it is vast, and so was added up
        return data_at(old, np.delete(ours, outdated)) + added
    order = np.argsort(np.r_[ours, places], kind="stable")
    return data_at(total, order[~is_among(order, outdated)])
