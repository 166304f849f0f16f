"""The one container for data: labelled items, and the comparisons between them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from srbayes._errors import InputError, counted, show, warn
from srbayes.data import _limits
from srbayes.data._contests import Contests
from srbayes.data._events import Events, Records, joined_records
from srbayes.data._labels import joined
from srbayes.data._numbers import EITHER_MARK, likely_mark, to_tally
from srbayes.data._roles import own_labels
from srbayes.data._rows import (
    Rows,
    Tally,
    merged,
    pair_keys,
    renumbered,
    stacked,
    values_in,
    whole_if_possible,
)
from srbayes.data._times import Clock
from srbayes.utils._text import printable


class PairCounts(NamedTuple):
    """One row per pair of items, `first` < `second`, with the first's wins and losses."""

    first: np.ndarray
    second: np.ndarray
    wins: np.ndarray
    losses: np.ndarray


@dataclass(frozen=True)
class Origin:
    """What predictions need to know of how the data was read."""

    options: Mapping[str, Any] = field(default_factory=dict)  # as given to `read`, for fixtures
    assumed_venues: bool = False  # the first side was taken as the host, with no header to say so
    roles: Mapping[str, Any] = field(default_factory=dict)  # the columns of sides and outcomes
    separator: str = ""  # of a text file, which hints at its decimal mark
    has_ids: bool = False  # whether contests are named by a column, and not by their row numbers
    notes: tuple[str, ...] = ()  # what the reader left out or counted apart


# Only the members that docs/reference/srbayes.md lists are for users. The others have no underscore
# because the package's other folders use them, and they may change in any release.
class Comparisons:
    """Who met whom, and how it ended. Made by `srbayes.read`; `a + b` joins two.

    Attributes
    ----------
    labels : pandas.Index
        The items. Rows and matrices refer to them by position.
    has_margins : bool
        Whether the source gave scores, so that `margins=True` can be used.
    """

    contests: Contests | None = None  # races, rankings and teams have these, and no rows

    def __init__(
        self, labels: pd.Index, rows: Rows, *, has_margins: bool = False, reading: str = ""
    ) -> None:
        self.labels = labels
        self.has_margins = has_margins
        self._rows = rows
        self.reading = reading  # how the source was understood, in words
        self.records = Records(rows)  # the entries in the source's order, with their details
        self.origin = Origin()
        self._cached_events: dict[tuple[Any, ...], Events] = {}

    # The public API

    @property
    def n_items(self) -> int:
        """N, the number of items."""
        return len(self.labels)

    @cached_property
    def total(self) -> float:
        """M, the number of comparisons, ties included: an int unless counts are fractional."""
        total = float(self._rows.weights.sum())
        return int(total) if total.is_integer() and total < 2**53 else total

    @cached_property
    def ties(self) -> float:
        """How many of the comparisons were ties."""
        if values_in(self._rows.lengths).all():
            return 0.0
        return float(self._rows.weights[self._rows.lengths == 0].sum())

    @cached_property
    def has_venues(self) -> bool:
        """Whether any comparison took place at one side's home."""
        return bool(values_in(self._rows.venues).any())

    def rows(self, *, margins: bool = False) -> Rows:
        """The arrays `first, second, weights, lengths, venues`, ready for `srbayes.core`.

        `first` is the winner. A length is 0 for a tie, and for a win 1, or with `margins=True` the
        margin. A venue is where `first` played. Identical comparisons share a row.
        """
        if margins and not self.has_margins:
            raise InputError(
                "margins=True needs scores, and this data has none. Read it with first_score= and "
                "second_score=."
            )
        return self._rows if margins else self._outcomes

    def adjacency(self) -> sparse.csr_array:
        """The N×N matrix whose entry [i, j] counts wins of i over j. Ties are not in it."""
        rows = self._rows.take(self._rows.lengths > 0)
        shape = (self.n_items, self.n_items)
        return sparse.csr_array((rows.weights, (rows.first, rows.second)), shape=shape)

    def to_frame(self) -> pd.DataFrame:
        """The comparisons by label, in columns that `srbayes.read` recognises.

        Plain wins are `winner, loser, count`. Otherwise the sides are `first, second`, with a
        `result` (1 or 0.5), or with `first_score, second_score` holding the margin and 0. A `venue`
        column is added when there are venues. Times, groups, judges, kept columns and covariates
        follow, each covariate as the advantage of the side shown first.

        Races, rankings and teams get a row for each entrant, with its `contest` and its `place`.
        """
        events = self.events(
            margins=self.has_margins,
            times=self._shows_times,
            columns=self.kept_columns,
            covariates=True,
        )
        rows = events.rows
        if self.task_name is not None:
            passed = rows.first < rows.second
            item = self.labels_by_role[0][np.minimum(rows.first, rows.second)]
            outcomes = [("item", item), ("passed", 1 * passed)]
            return self.frame_with([*outcomes, ("count", whole_if_possible(rows.weights))], events)
        names = ("first", "second") if self.ties or self.has_margins else ("winner", "loser")
        columns: dict[str, Any] = {
            name: self.labels[side] for name, side in zip(names, rows[:2], strict=True)
        }
        if self.has_margins:
            columns |= {"first_score": rows.lengths, "second_score": 0.0}
        elif self.ties:
            columns["result"] = (1 + rows.lengths) / 2
        if self.has_venues:
            columns["venue"] = rows.venues.astype(int)
        columns["count"] = whole_if_possible(rows.weights)
        return self.frame_with(list(columns.items()), events)

    def __add__(self, other: "Comparisons") -> "Comparisons":
        """Join two data sets, matching items by label and keeping the details that both have."""
        if not isinstance(other, Comparisons):
            return NotImplemented
        if self.has_margins != other.has_margins:
            warn("Only one of the two has scores, so the sum keeps results but no margins.")
        if self.has_venues != other.has_venues:
            warn("Only one of the two has home games, so the other's count as neutral.")
        if self.task_name != other.task_name:
            raise InputError("A table of tasks adds only to another, with the same task= column.")
        total = self._joined(other)
        # Fixtures follow the first's options, but an edge for the first side must hold in both.
        options = dict(self.origin.options)
        if not other.has_first_advantage:
            options.pop("first_advantage", None)
        hosted = [part for part in (self, other) if part.has_venues]
        assumed = bool(hosted) and all(part.has_assumed_venues for part in hosted)
        total.origin = replace(self.origin, options=options, assumed_venues=assumed)
        return total.with_roles_in_order()

    def __radd__(self, other: int) -> "Comparisons":
        return self if other == 0 else NotImplemented  # so that sum() works

    def __repr__(self) -> str:
        facts = self.size_in_words()
        if self.ties:
            facts.append(counted(self.ties, "tie"))
        if self.has_venues:
            facts.append("first side's advantage" if self.has_first_advantage else "venues")
        if self.has_margins:
            facts.append("grades" if self.was_read_with("grade") else "margins")
        if self.has_times:
            facts.append("times")
        if self.groupings:
            sizes = [len(self.levels(name)) for name in self.groupings]
            facts.append(" × ".join([*map(str, sizes[:-1]), counted(sizes[-1], "group")]))
        if self.judge_column is not None and self.task_name is None:
            facts.append(counted(len(self.levels(self.judge_column)), "judge"))
        if self.covariate_names:
            facts.append(counted(len(self.covariate_names), "covariate"))
        reading = f"; read as {printable(self.reading)}" if self.reading else ""
        notes = "".join(f"; {printable(note)}" for note in self.origin.notes)
        return f"<Comparisons: {', '.join(facts)}{reading}{notes}>"

    # The records, and summaries of them

    def events(
        self,
        *,
        margins: bool = False,
        times: bool = False,
        columns: Sequence[str] = (),
        covariates: bool = False,
        sides: bool = False,
        totals: bool = False,
    ) -> Events:
        """Return `rows` with the details that are asked for, merged only where those agree too.

        With `margins` and `totals`, the scores are (total + length) / 2 and (total − length) / 2.
        """
        rows = self.rows(margins=margins)
        covariates = covariates and bool(self.covariate_names)
        sides = sides and self.has_sides
        totals = totals and self.has_totals
        if not (times or columns or covariates):
            if not (sides or totals):
                return Events(rows, None, {}, np.empty((len(rows.first), 0)))
            records = self.records.without_details()
        else:
            records = self.records
        key = (margins, times, tuple(columns), covariates, sides, totals)
        if key not in self._cached_events:
            self._cached_events[key] = records.unmerged(*key).merged()
        return self._cached_events[key]

    def source_rows(self) -> tuple[Events, np.ndarray | None]:
        """Return the unmerged entries with every detail, and each one's source row, if known.

        A row is a DataFrame's index label, or else a position from 0.
        """
        records = self.records
        events = records.unmerged(
            self.has_margins, self.has_valid_times, self.kept_columns, True, True, True
        )
        return events, None if records.positions is None else records.positions.to_numpy()

    @cached_property
    def _outcomes(self) -> Rows:
        """The rows without their margins, merged again."""
        if not self.has_margins:
            return self._rows
        return merged(self._rows._replace(lengths=np.sign(self._rows.lengths)))

    @cached_property
    def pair_counts(self) -> PairCounts:
        """Wins and losses by pair. Ties are left out."""
        rows = self._rows.take(self._rows.lengths > 0)
        keys, pair = np.unique(pair_keys(rows.first, rows.second), return_inverse=True)
        forward = rows.first < rows.second
        wins, losses = (np.bincount(pair, rows.weights * side) for side in (forward, ~forward))
        return PairCounts(keys >> 32, keys & 0xFFFFFFFF, wins.astype(float), losses.astype(float))

    @cached_property
    def tally(self) -> Tally:
        """Each item's wins, losses and ties."""
        return Tally.of(self._rows, self.n_items)

    @property
    def games_played(self) -> np.ndarray:
        """How many comparisons, or contests, each item took part in."""
        return self.tally.degrees

    def whole_counts(self, purpose: str, rows: Rows | None = None) -> np.ndarray:
        """Return the count on each of `rows`, by default `rows()`, as integers.

        Other counts are an error that names the `purpose`, which treats comparisons one by one.
        """
        counts = whole_if_possible((self.rows() if rows is None else rows).weights)
        if counts.dtype.kind != "i":
            example = counts[np.argmax((counts % 1 > 0) | (counts >= 2**53))]
            raise InputError(
                f"{purpose} needs whole counts, not fractional or vast ones like {example:g}."
            )
        return counts

    @property
    def has_times(self) -> bool:
        """Whether a time column was named or recognised. It may yet fail to parse."""
        return self.records.times is not None

    @property
    def clock(self) -> Clock:
        """The conversion between times as given and as numbers. It raises with no usable times."""
        return self.records.timed().parsed.clock

    @property
    def has_valid_times(self) -> bool:
        """Whether there are usable times. Bad ones are an error only for what needs them."""
        try:
            return self.clock is not None
        except InputError:
            return False

    @property
    def has_sides(self) -> bool:
        """Whether the source listed one side first, whoever won."""
        return self.records.has_sides

    @property
    def has_totals(self) -> bool:
        """Whether the scores themselves are known. Older saved files hold only the margins."""
        return self.records.totals is not None

    @property
    def _ids(self) -> pd.Index | None:
        """Each entry's id, if the source had a column that names each game or contest."""
        return self.records.ids

    # How the records were read

    def was_read_with(self, part: str) -> bool:
        """Return whether a column held a "grade", a "probability" or "picks"."""
        return part in self.origin.roles

    @property
    def has_assumed_venues(self) -> bool:
        """Whether the first side was taken as the host, with no header to say so."""
        return self.origin.assumed_venues

    @property
    def has_first_advantage(self) -> bool:
        """Whether the venues stand for being listed first, as with `first_advantage=True`."""
        return bool(self.origin.options.get("first_advantage"))

    @property
    def declined_venues(self) -> bool:
        """Whether the data was read with `venue=False`."""
        return self.origin.options.get("venue") is False

    @property
    def has_entrant_rows(self) -> bool:
        """Whether the source had a row for each entrant, so that covariates are each side's own."""
        return "item" in self.origin.options

    @property
    def has_unnamed_options(self) -> bool:
        """Whether these are choices among options that have only attributes, and no labels."""
        return self.was_read_with("picks") and self.origin.options.get("item") == ()

    @property
    def ranks_unplaced_last(self) -> bool:
        """Whether entrants who may not have started were read as tying for last."""
        return "last" in (self.origin.options.get("unplaced"), self.origin.options.get("unlisted"))

    @property
    def picks(self) -> str | None:
        """For choices from a set, what was picked: "best", or "best and worst"."""
        return self.origin.roles.get("picks")

    @property
    def grade_levels(self) -> Sequence[Any]:
        """The grades in order, or a slider's two ends; empty if they are plain signed numbers."""
        return self.origin.options.get("levels", ())

    @property
    def column_roles(self) -> dict[str, str]:
        """The option of `read` that names each column that gave the sides or the outcome."""
        roles = {str(name): role for role, name in self.origin.roles.items()}
        for option, *members in self.origin.options.get("teams", ()):
            roles |= dict.fromkeys(map(str, members), option)
        return roles

    # Columns

    @property
    def kept_columns(self) -> tuple[str, ...]:
        """The names of the columns that were carried along, with the groupings and the judge."""
        return tuple(self.records.kept)

    @property
    def groupings(self) -> tuple[str, ...]:
        """The names of the kept columns that divide the games into groups."""
        return self.records.groupings

    @property
    def guessed_columns(self) -> tuple[str, ...]:
        """The groupings and the judge that were known by their headers, and not asked for."""
        return tuple(x for x in self.records.optional if x in (*self.groupings, self.judge_column))

    @property
    def judge_column(self) -> str | None:
        """The name of the kept column that says who voted, if there is one."""
        return self.records.judge

    def levels(self, name: str) -> pd.Index:
        """Return the distinct values of a kept column, which its codes refer to."""
        return self.records.column(name).labels

    def numbers(self, name: str, values: Sequence[Any] | None = None) -> np.ndarray:
        """Return each level of a kept column as a number, or else other `values` of that column."""
        levels = self.levels(name).tolist()
        if values is None and {*map(type, levels)} <= {int, float} and np.isfinite(levels).all():
            return np.array(levels, float)
        values = levels if values is None else list(values)
        mark = self.origin.options.get("decimal")
        if mark is None:
            mark, doubt = likely_mark([*levels, *values], self.origin.separator)
            if doubt is not None:
                raise InputError(f"Column {show(name)}: the number {show(doubt)} {EITHER_MARK}.")
        numbers = np.array([to_tally(value, mark) for value in values], float)
        if not np.isfinite(numbers).all():
            value = values[int(np.argmin(np.isfinite(numbers)))]
            raise InputError(f"Column {show(name)} holds {show(value)}, not a finite number.")
        return numbers

    @property
    def covariate_names(self) -> tuple[str, ...]:
        """The covariates' names, in the order of the columns of `Events.covariates`."""
        return tuple(self.records.covariates)

    @property
    def covariate_sources(self) -> dict[str, tuple[str, ...]]:
        """The column that each covariate was read from, or the two whose difference it is."""
        given = {name: tuple(map(str, x)) for name, *x in self.origin.options.get("covariates", ())}
        return {name: given.get(name, (name,)) for name in self.covariate_names}

    @property
    def odds_columns(self) -> tuple[Any, ...]:
        """The columns of the odds that were offered on each game."""
        return tuple(self.origin.options.get("odds") or ())

    @property
    def evidence_columns(self) -> list[tuple[Any, Any]]:
        """For each of a game's other outcomes, such as shots, the columns of the two sides."""
        return [(first, second) for _, first, second in self.origin.options.get("evidence", ())]

    # Roles: the kinds of item, such as drivers and cars

    @property
    def task_name(self) -> str | None:
        """In a table of tasks, what they are called. They are a second role, and the judges."""
        return self.origin.roles.get("tasks")

    @property
    def role_names(self) -> tuple[str, ...]:
        """The columns that the items came from, if each entrant had a row."""
        names = tuple(map(str, self.origin.options.get("item") or ("item",)))
        if self.task_name is None:
            return names
        return names[0] if "passed" in self.origin.options else "item", self.task_name

    @cached_property
    def roles(self) -> np.ndarray:
        """Each item's position in `role_names`."""
        if self.task_name is None:
            return np.zeros(self.n_items, np.int32)
        are_tasks = [isinstance(x, tuple) and x[0] == self.task_name for x in self.labels]
        return np.array(are_tasks, np.int32)

    @cached_property
    def labels_by_role(self) -> list[pd.Index]:
        """The labels of each role's items, as the source spelt them."""
        if self.task_name is None and self.contests is None:
            return [self.labels]
        return [own_labels(self.labels, self.roles, at) for at in range(len(self.role_names))]

    # Derived data sets

    def subset(
        self, since: float | None, until: float | None, levels: Mapping[str, int]
    ) -> "Comparisons | None":
        """Return the results between two times and at some levels of kept columns, or None."""
        times = None if since is None and until is None else self.records.timed().parsed.values
        codes = {name: self.records.column(name).codes for name in levels}
        conditions = [codes[name] == level for name, level in levels.items()]
        if times is not None:
            conditions.append(times >= (-np.inf if since is None else since))
            conditions.append(times <= (np.inf if until is None else until))
        if not conditions:
            return self
        chosen = np.all(conditions, axis=0)
        return self._entries_at(chosen) if chosen.any() else None

    def _entries_at(self, chosen: np.ndarray) -> "Comparisons":
        """Return the entries of the records that this mask picks."""
        return self.with_events(self.source_rows()[0].take(chosen))

    def with_rows(self, rows: Rows) -> "Comparisons":
        """Return the same items with these rows, and no details."""
        data = Comparisons(self.labels, rows, has_margins=self.has_margins)
        data.origin = self.origin
        return data

    def with_events(self, events: Events) -> "Comparisons":
        """Return the same items, clock, levels and covariate names, with these events."""
        data = self.with_rows(merged(events.rows))
        data.records = self.records.holding(events)
        return data

    def relabelled(self, labels: pd.Index, positions: np.ndarray) -> "Comparisons":
        """Return the same comparisons among `labels`, where item i is at `positions[i]`."""
        rows = renumbered(self._rows, positions)
        data = assemble(labels, rows, has_margins=self.has_margins, reading=self.reading)
        data.origin = self.origin
        if self.records.rows is not self._rows or self.records.has_details:
            data.records = replace(self.records, rows=renumbered(self.records.rows, positions))
        return data

    def with_roles_in_order(self) -> "Comparisons":
        """Return the data with every item before every task, as a join may not leave them."""
        if self.task_name is None or (np.diff(self.roles) >= 0).all():
            return self
        order = np.argsort(self.roles, kind="stable")
        return self.relabelled(self.labels[order], np.argsort(order))

    def _joined(self, other: "Comparisons") -> "Comparisons":
        """Return the rows and the records of both, among the items of both."""
        if other.contests is not None:
            from srbayes.data._contest_data import as_contests  # which builds on this class

            return as_contests(self)._joined(other)
        margins = self.has_margins and other.has_margins
        labels, positions = joined(self.labels, other.labels)
        theirs = renumbered(other.rows(margins=margins), positions)
        total = assemble(labels, stacked(self.rows(margins=margins), theirs), has_margins=margins)
        sizes = self.records.size, other.records.size
        records = joined_records(self.records, other.records, positions, margins, sizes)
        total.records = records or total.records
        return total

    # Tables and text

    @property
    def _shows_times(self) -> bool:
        """Whether `to_frame` has times: they were asked for, or were found and can be parsed."""
        times = self.records.times
        if times is None or times.requested:
            return times is not None
        try:
            return self.clock is not None
        except InputError as error:
            if times.name.casefold() not in ("time", "day", "week"):  # as 15:00, or Friday
                warn(f"The frame has no times, as they cannot be read. {error}")
            return False

    def frame_with(self, outcomes: list[tuple[str, Any]], events: Events) -> pd.DataFrame:
        """Return a table of these columns and the details of `events`, with no name twice."""
        details = list(self.records.columns(events))
        if events.times is not None and self.records.timed().name in self.kept_columns:
            details[1:] = [pair for pair in details[1:] if pair[0] != self.records.timed().name]
        columns: dict[str, Any] = {}
        for name, values in (*outcomes, *details):
            while name in columns:
                name += "_"
            columns[name] = values
        return pd.DataFrame(columns)

    def size_in_words(self) -> list[str]:
        """Return how much data there is, such as ["20 items", "380 comparisons"]."""
        if self.task_name is not None:
            items, tasks = map(len, self.labels_by_role)
            return [counted(items, "item"), counted(tasks, "task"), counted(self.total, "attempt")]
        return [counted(self.n_items, "item"), counted(round(self.total, 6), "comparison")]


def assemble(
    labels: pd.Index,
    rows: Rows,
    *,
    has_margins: bool = False,
    reading: str = "",
    is_merged: bool = False,
) -> Comparisons:
    """Make `Comparisons` from checked rows, less those that carry no information."""
    _limits.check_items(len(labels))
    selves = rows.first == rows.second
    if selves.any() or not values_in(rows.weights).all():
        dropped = selves & (rows.weights > 0)
        if dropped.any():
            warn(
                f"Dropped {counted(rows.weights[dropped].sum(), 'self-comparison')} (such as "
                f"{show(labels[rows.first[dropped][0]])}): they say nothing about rank."
            )
        keep = ~selves & (rows.weights > 0)
        rows = rows.take(keep)
    if not len(rows.first):
        raise InputError(
            "The data has no comparisons: no rows, or only zero counts and self-comparisons."
        )
    data = Comparisons(
        labels, rows if is_merged else merged(rows), has_margins=has_margins, reading=reading
    )
    if any(values_in(column).max() > _limits.MAX_TOTAL for column in (rows.weights, rows.lengths)):
        raise InputError(f"A count or a margin is over the limit of {_limits.MAX_TOTAL:g}.")
    return data
