"""The details of each comparison: its time, who was listed first, and what else its row said.

`Records` hold the entries in the source's order. `Events` are made from them for a model: winners
first, with only the details that it uses, and added up where those agree.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from srbayes._errors import InputError, listing, show, suggestion, warn
from srbayes.data._ids import joined_ids
from srbayes.data._labels import as_index, joined
from srbayes.data._rows import Rows, distinct, make_rows, renumbered, stacked, swapped, winner_first
from srbayes.data._times import Times

BLANK = -1  # the code of an empty cell
NO_GROUP = "(none)"  # the level of such a cell, in a grouping that was not asked for
MAX_ORDERED = 5_000_000  # entries, beyond which records may be added up and lose their order


class Events(NamedTuple):
    """Rows with the details that were asked for, each parallel to them."""

    rows: Rows  # winner first (tie: lower position first), sorted by first and then second
    times: np.ndarray | None  # days since 1970 for dates, or else the column's own numbers
    columns: Mapping[str, np.ndarray]  # int32 positions in each column's levels, or `BLANK`
    covariates: np.ndarray  # shape (n_rows, k): the advantage of `rows.first`
    sides: np.ndarray | None = None  # +1 where the source listed `rows.first` first, or else −1
    totals: np.ndarray | None = None  # the sum of the two scores, whose difference is the margin

    def take(self, selection: np.ndarray | slice) -> "Events":
        times = None if self.times is None else self.times[selection]
        sides = None if self.sides is None else self.sides[selection]
        totals = None if self.totals is None else self.totals[selection]
        columns = {name: codes[selection] for name, codes in self.columns.items()}
        covariates = self.covariates[selection]
        return Events(self.rows.take(selection), times, columns, covariates, sides, totals)

    def details(self) -> list[np.ndarray]:
        """Return every array beside the rows, in the order in which events are sorted."""
        arrays = (self.times, *self.columns.values(), *self.covariates.T, self.sides, self.totals)
        return [array for array in arrays if array is not None]

    def merged(self) -> "Events":
        """Add up the events that agree in every detail."""
        rows, sample = distinct(self.rows, self.details())
        events = self.take(sample)._replace(rows=rows)
        for array in (events.covariates, *events.details()):
            array.setflags(write=False)  # they are cached and shared
        return events


class KeptColumn(NamedTuple):
    """A column as categories: entry e has the level `labels[codes[e]]`, or its code is `BLANK`."""

    name: str
    labels: pd.Index
    codes: np.ndarray
    is_factor: bool = False  # whether it was declared as categories, even if they are numbers

    def followed_by(self, other: "KeptColumn") -> "KeptColumn":
        """Return both columns' entries. This column's levels keep their positions."""
        labels, moved = joined(self.labels, other.labels)
        theirs = np.append(moved, BLANK)[other.codes]
        codes = np.concatenate([self.codes, theirs], dtype=np.int32)
        return self._replace(labels=labels.rename(self.name), codes=codes)


def mean_column(covariate: str) -> str:
    """Name the kept column that holds the mean of two sides' own values of a covariate."""
    return f"{covariate} (mean)"


def _spelling(name: Any) -> str:
    return re.sub(r"[\W_]", "", str(name)).casefold()


@dataclass(frozen=True, eq=False)
class Records:
    """Comparisons as the source listed them: unmerged, and with a negative length for a loss.

    Details have one value per entry. Entry e is `rows[picks[e]]`, or with no `picks`, `rows[e]`:
    millions of dated votes among a few items then take little more memory than their dates.
    """

    rows: Rows
    picks: np.ndarray | None = None
    times: Times | None = None
    kept: Mapping[str, KeptColumn] = field(default_factory=dict)  # groupings and judges too
    groupings: tuple[str, ...] = ()
    judge: str | None = None
    covariates: Mapping[str, np.ndarray] = field(default_factory=dict)
    has_sides: bool = False  # whether `rows.first` was listed first, whoever won
    positions: pd.Index | None = None  # each entry's row in the source, if that is known
    totals: np.ndarray | None = None  # first score + second score, for each of `rows`
    ids: pd.Index | None = None  # what the source called each entry, if it had a column of ids
    optional: tuple[str, ...] = ()  # the kept columns that other results need not have
    where: Callable[[int], str] | None = None  # where a person would find each entry

    @property
    def has_details(self) -> bool:
        return self.times is not None or bool(self.kept) or bool(self.covariates)

    @property
    def size(self) -> int:
        return len(self.rows.first if self.picks is None else self.picks)

    def place_of(self, entry: int) -> str:
        """Return the start of a message about an entry, such as "Row 7: "."""
        if self.where is not None:
            return f"{self.where(entry).capitalize()}: "
        return "" if self.positions is None else f"Row {show(self.positions[entry])}: "

    def timed(self) -> Times:
        """Return the times, or raise if there are none."""
        if self.times is None:
            raise InputError(
                "This needs the time of every comparison, and the data does not have them. Name a "
                "column of dates or numbers with time=."
            )
        return self.times

    def find(self, name: Any) -> KeptColumn | None:
        """Return a kept column, or None. Case, spaces and underscores do not matter."""
        if str(name) in self.kept:
            return self.kept[str(name)]
        alike = (column for key, column in self.kept.items() if _spelling(key) == _spelling(name))
        return next(alike, None)

    def column(self, name: Any) -> KeptColumn:
        """Return a kept column as `find` does, or raise if there is none."""
        column = self.find(name)
        if column is None:
            raise InputError(
                f"The data has no column {show(name)}: it kept {listing(self.kept) or 'none'}."
                f"{suggestion(name, self.kept)} To keep it, read the data with keep={show(name)}."
            )
        return column

    def entries(self, margins: bool) -> Rows:
        """Return one row for each entry. Without `margins`, a length is +1, 0 or −1."""
        rows = self.rows
        if not margins:
            rows = rows._replace(lengths=np.sign(rows.lengths))
        return rows if self.picks is None else rows.take(self.picks)

    def entry_totals(self) -> np.ndarray | None:
        """Return the sum of the two scores of each entry, if the source gave them."""
        if self.totals is None or self.picks is None:
            return self.totals
        return self.totals[self.picks]

    def unmerged(
        self,
        margins: bool,
        times: bool,
        columns: Sequence[str],
        covariates: bool,
        sides: bool,
        totals: bool = False,
    ) -> Events:
        """Return the entries in order, each with its winner first, and the chosen details."""
        when = self.timed().parsed.values if times else None
        codes = {name: self.column(name).codes for name in columns}
        rows, flipped = winner_first(self.entries(margins))
        advantages = np.empty((len(flipped), 0))
        if covariates and self.covariates:
            advantages = _turned(np.column_stack(list(self.covariates.values())), flipped)
        listed = None
        if sides and self.has_sides:
            listed = np.where(flipped, np.int8(-1), np.int8(1))
        sums = self.entry_totals() if totals else None
        return Events(rows, when, codes, advantages, listed, sums)

    def without_details(self) -> "Records":
        """Keep only who was listed first and how it ended. Entries picked from one row add up."""
        rows = self.rows
        if self.picks is not None:
            repeats = np.bincount(self.picks, minlength=len(rows.first))
            rows = make_rows(rows.first, rows.second, rows.weights * repeats, *rows[3:])
        return Records(rows, has_sides=self.has_sides, totals=self.totals)

    def holding(self, events: Events) -> "Records":
        """Return records of `events`, with these names and labels for the details they have."""
        rows, advantages = events.rows, events.covariates
        if events.sides is not None:
            rows = swapped(rows, events.sides < 0)
            advantages = _turned(advantages, events.sides < 0)
        times = None
        if events.times is not None:
            own = self.timed()
            times = Times.known(own.name, own.requested, own.parsed.clock, events.times)
        columns = [
            self.column(name)._replace(codes=codes) for name, codes in events.columns.items()
        ]
        kept = {column.name: column for column in columns}
        covariates = {}
        if advantages.shape[1]:
            covariates = dict(zip(self.covariates, advantages.T, strict=True))
        return Records(
            rows,
            times=times,
            kept=kept,
            groupings=tuple(name for name in self.groupings if name in kept),
            judge=self.judge if self.judge in kept else None,
            covariates=covariates,
            has_sides=events.sides is not None,
            totals=events.totals,
            optional=tuple(name for name in self.optional if name in kept),
        )

    def columns(self, events: Events) -> Iterator[tuple[str, Any]]:
        """Yield the name and the values of each detail of `events`, as a person would read them."""
        if events.times is not None:
            yield self.timed().name, self.timed().parsed.clock.to_values(events.times)
        for name, codes in events.columns.items():
            if name in map(mean_column, self.covariates):  # which is ours, and not the source's
                continue
            labels = self.column(name).labels
            if (codes == BLANK).any():
                labels = labels.astype(object).insert(len(labels), None)
            yield name, labels[codes]
        if events.covariates.shape[1]:
            yield from zip(self.covariates, events.covariates.T, strict=True)


def _turned(advantages: np.ndarray, flipped: np.ndarray) -> np.ndarray:
    """Return covariates as the other side's advantages, on the rows that are `flipped`."""
    return np.where(flipped[:, None], -advantages, advantages) + 0.0  # never −0


def partners(ours: Records, theirs: Records) -> dict[str, KeptColumn]:
    """Return, for each of our columns, theirs of that name.

    A lone grouping, or a judge, matches under any name.
    """
    matches = {name: theirs.find(name) for name in ours.kept}
    named = [[x for x in one.groupings if x not in one.optional] for one in (ours, theirs)]
    if len(named[0]) == len(named[1]) == 1:
        matches[named[0][0]] = matches[named[0][0]] or theirs.kept[named[1][0]]
    if ours.judge is not None and theirs.judge is not None:
        matches[ours.judge] = matches[ours.judge] or theirs.kept[theirs.judge]
    return {name: column for name, column in matches.items() if column is not None}


def _blank(records: Records, name: str, size: int) -> KeptColumn:
    """Return an empty optional column of `records`, for `size` other entries that lack it."""
    if name in records.groupings:
        return KeptColumn(name, as_index([NO_GROUP]), np.zeros(size, np.int32))
    return KeptColumn(name, records.kept[name].labels, np.full(size, BLANK, np.int32))


def as_grouping(column: KeptColumn) -> KeptColumn:
    """Return the column with the level `NO_GROUP` in place of its blanks."""
    if (column.codes != BLANK).all():
        return column
    labels, (code,) = joined(column.labels, as_index([NO_GROUP]))
    codes = np.where(column.codes == BLANK, code, column.codes).astype(np.int32)
    return column._replace(labels=labels.rename(column.name), codes=codes)


def _joined_columns(
    ours: Records, theirs: Records, sizes: tuple[int, int]
) -> dict[str, KeptColumn]:
    """Return the kept columns that both records have, joined, and warn of the others."""
    shared = {name: _blank(ours, name, sizes[1]) for name in ours.optional} | partners(ours, theirs)
    for name in set(ours.groupings).intersection(shared):
        if name not in ours.optional and (shared[name].codes == BLANK).any():
            raise InputError(f"The group {show(name)} is missing from some of the rows added.")
        shared[name] = as_grouping(shared[name])
    used = {column.name for column in shared.values()}
    lone = [name for name in ours.kept if name not in shared]
    lone += [name for name in theirs.kept if name not in {*used, *theirs.optional}]
    groupings = {*ours.groupings, *theirs.groupings}
    for kind, names in (("groups", groupings), ("columns", set(lone) - groupings)):
        if lost := [name for name in lone if name in names]:
            warn(f"Only one of the two has the {kind} {listing(lost)}, so the sum does not.")
    return {name: x.followed_by(shared[name]) for name, x in ours.kept.items() if name in shared}


def joined_records(
    ours: Records, theirs: Records, positions: np.ndarray, margins: bool, sizes: tuple[int, int]
) -> Records | None:
    """Return both records, of these `sizes`, in order and with the details that they share.

    Their item i is our `positions[i]`. The result is None if it would say no more than the merged
    rows do.
    """
    times = None
    if ours.times is not None and theirs.times is not None:
        times = ours.times.followed_by(theirs.times)
    elif any(x.times is not None and x.times.requested for x in (ours, theirs)):
        warn("Only one of the two has times, so the sum has none.")

    kept = _joined_columns(ours, theirs, sizes)
    covariates = {
        name: np.concatenate([values, theirs.covariates[name]])
        for name, values in ours.covariates.items()
        if name in theirs.covariates
    }
    if unshared := sorted(ours.covariates.keys() ^ theirs.covariates.keys()):
        warn(f"Only one of the two has the covariates {listing(unshared)}, so the sum does not.")

    total = Records(
        ours.rows,
        times=times,
        kept=kept,
        groupings=tuple(name for name in ours.groupings if name in kept),
        judge=ours.judge if ours.judge in kept else None,
        covariates=covariates,
        has_sides=ours.has_sides and theirs.has_sides,
        optional=ours.optional,
    )
    has_totals = ours.totals is not None and theirs.totals is not None
    if ours.ids is not None or theirs.ids is not None:
        total = replace(total, ids=joined_ids(ours.ids, theirs.ids, sizes))
    elif not total.has_details and sum(sizes) > MAX_ORDERED:
        if not (total.has_sides or has_totals):
            return None
        ours, theirs = ours.without_details(), theirs.without_details()

    # Our entries stay as picks from a few rows, if that is what they are.
    own_rows = replace(ours, picks=None).entries(margins)
    rows = stacked(own_rows, renumbered(theirs.entries(margins), positions))
    picks = None
    if ours.picks is not None:
        added = np.arange(len(own_rows.first), len(rows.first))
        picks = np.concatenate([ours.picks, added], dtype=np.int32)
    totals = np.concatenate([ours.totals, theirs.entry_totals()]) if has_totals else None
    return replace(total, rows=rows, picks=picks, totals=totals)
