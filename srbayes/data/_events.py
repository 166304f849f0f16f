"""When each comparison took place, in which group, and with what advantages."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from srbayes._errors import InputError, listing, warn
from srbayes.data._labels import joined
from srbayes.data._rows import Rows, distinct, renumbered, stacked, winner_first
from srbayes.data._times import Times


class Events(NamedTuple):
    """Rows with the details that were asked for, each parallel to them."""

    rows: Rows  # winner first (tie: lower position first), sorted by first and then second
    times: np.ndarray | None  # days since 1970 for dates, or else the column's own numbers
    groups: np.ndarray | None  # int32 positions in the data's group labels
    covariates: np.ndarray  # shape (n_rows, k): the advantage of `rows.first`

    def take(self, selection: np.ndarray | slice) -> "Events":
        times = None if self.times is None else self.times[selection]
        groups = None if self.groups is None else self.groups[selection]
        return Events(self.rows.take(selection), times, groups, self.covariates[selection])


class Groups(NamedTuple):
    """Entry e of a log is in the group `labels[codes[e]]`."""

    name: str
    labels: pd.Index
    codes: np.ndarray


@dataclass(frozen=True, eq=False)
class Log:
    """Comparisons as the source listed them: unmerged, and with a negative length for a loss.

    Details have one value per entry. Entry e is `rows[picks[e]]`, or with no `picks`, `rows[e]`:
    millions of dated votes among a few items then take little more memory than their dates.
    """

    rows: Rows
    picks: np.ndarray | None = None
    times: Times | None = None
    groups: Groups | None = None
    covariates: Mapping[str, np.ndarray] = field(default_factory=dict)

    @property
    def has_details(self) -> bool:
        return self.times is not None or self.groups is not None or bool(self.covariates)

    def timed(self) -> Times:
        if self.times is None:
            raise InputError(
                "This needs the time of every comparison, and the data does not have them. Name a "
                "column of dates or numbers with time=."
            )
        return self.times

    def entries(self, margins: bool) -> Rows:
        """One row per entry."""
        rows = self.rows
        if not margins:
            rows = rows._replace(lengths=np.sign(rows.lengths))
        return rows if self.picks is None else rows.take(self.picks)

    def events(self, margins: bool, times: bool, groups: bool, covariates: bool) -> Events:
        """Merge the entries that agree in the chosen details."""
        when = self.timed().parsed.values if times else None
        codes = self.groups.codes if groups and self.groups is not None else None
        rows, flipped = winner_first(self.entries(margins))
        advantages = np.empty((len(flipped), 0))
        if covariates:
            advantages = np.column_stack(list(self.covariates.values()))
            advantages = np.where(flipped[:, None], -advantages, advantages) + 0.0  # never −0
        details = [column for column in (when, codes, *advantages.T) if column is not None]
        totals, sample = distinct(rows, details)
        events = Events(rows, when, codes, advantages).take(sample)._replace(rows=totals)
        for column in (events.times, events.groups, events.covariates):
            if column is not None:
                column.setflags(write=False)  # they are cached and shared
        return events

    def holding(self, events: Events) -> "Log":
        """A log of `events`, with our names and labels for whichever details they have."""
        log = Log(events.rows)
        if events.times is not None:
            ours = self.timed()
            times = Times.known(ours.name, ours.requested, ours.parsed.clock, events.times)
            log = replace(log, times=times)
        if events.groups is not None and self.groups is not None:
            log = replace(log, groups=self.groups._replace(codes=events.groups))
        if events.covariates.shape[1]:
            covariates = dict(zip(self.covariates, events.covariates.T, strict=True))
            log = replace(log, covariates=covariates)
        return log

    def columns(self, events: Events) -> Iterator[tuple[str, Any]]:
        """The details of `events` by name, as a person would read them."""
        if events.times is not None:
            yield self.timed().name, self.timed().parsed.clock.to_values(events.times)
        if events.groups is not None and self.groups is not None:
            yield self.groups.name, self.groups.labels[events.groups]
        yield from zip(self.covariates, events.covariates.T, strict=True)


def joined_logs(ours: Log, theirs: Log, positions: np.ndarray, margins: bool) -> Log | None:
    """Both logs with the details that they share, if any. Their item i is our `positions[i]`."""
    times = groups = None
    if ours.times is not None and theirs.times is not None:
        times = ours.times.followed_by(theirs.times)
    elif any(log.times is not None and log.times.requested for log in (ours, theirs)):
        warn("Only one of the two has times, so the sum has none.")

    if ours.groups is not None and theirs.groups is not None:
        labels, moved = joined(ours.groups.labels, theirs.groups.labels)
        codes = np.concatenate([ours.groups.codes, moved[theirs.groups.codes]], dtype=np.int32)
        groups = Groups(ours.groups.name, labels.rename(ours.groups.name), codes)
    elif ours.groups is not None or theirs.groups is not None:
        warn("Only one of the two has groups, so the sum has none.")

    covariates = {
        name: np.concatenate([values, theirs.covariates[name]])
        for name, values in ours.covariates.items()
        if name in theirs.covariates
    }
    if unshared := sorted(ours.covariates.keys() ^ theirs.covariates.keys()):
        warn(f"Only one of the two has the covariates {listing(unshared)}, so the sum does not.")

    if times is None and groups is None and not covariates:
        return None
    rows = stacked(ours.entries(margins), renumbered(theirs.entries(margins), positions))
    return Log(rows, None, times, groups, covariates)
