"""Contests as ragged arrays: sides within contests, and members within sides."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from srbayes.data._events import Records, joined_records
from srbayes.data._labels import as_index
from srbayes.data._rows import Tally, make_rows

NO_DETAILS = Records(make_rows([], []))


def offsets(sizes: np.ndarray) -> np.ndarray:
    """Return where each segment of these sizes starts, and then where the last one ends."""
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def owners(starts: np.ndarray) -> np.ndarray:
    """Return the segment that each element is in, given the segments' offsets."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def segments(starts: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the elements of the chosen segments, and the offsets of those segments among them."""
    sizes = np.diff(starts)[chosen]
    new_starts = offsets(sizes)
    elements = np.repeat(starts[chosen] - new_starts[:-1], sizes) + np.arange(new_starts[-1])
    return elements, new_starts


def ranked_anew(starts: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Return places such as 1, 2, 2, 4, from keys that are sorted within each contest."""
    leads_a_tie = np.ones(len(keys), bool)
    leads_a_tie[1:] = keys[1:] != keys[:-1]
    leads_a_tie[starts[:-1]] = True
    leaders = np.maximum.accumulate(np.where(leads_a_tie, np.arange(len(keys)), 0))
    return (leaders - starts[owners(starts)] + 1).astype(np.int32)


@dataclass(frozen=True, eq=False)
class Contests:
    """Contests of two or more sides, each side having one or more members.

    Contest c has the sides `starts[c]:starts[c + 1]`, from best to worst. Side s has the members
    `member_starts[s]:member_starts[s + 1]`. A side is made of entrants, and each entrant gives one
    member for each role, in the order of the roles: `items.reshape(-1, n_roles)` lists entrants.
    An item of the first role is in a contest once at most. Others may repeat, even within a side.

    Attributes
    ----------
    starts : (n_contests + 1,) int64
        Offsets into the sides.
    weights : (n_contests,) float
        How many times each contest happened. All are positive.
    names : pandas.Index
        What the source called each contest. After `+`, a name may come twice.
    times : (n_contests,) float, or None
        As in `Events`. They are parsed on first use, so a bad one raises `InputError` only then.
    columns : mapping to (n_contests,) int32
        As in `Events`: codes for each grouping, kept column and judge.
    places : (n_sides,) int32
        One more than the number of sides ahead: 1, 2, 2, 4. Tied sides have the same place.
    member_starts : (n_sides + 1,) int64
        Offsets into the members.
    covariates : (n_sides, n_covariates) float
        An entrant's own values, or a team's mean by share. What describes a game of two teams in
        columns is split, as half to the first and minus half to the second.
    venues : (n_sides,) float
        +0.5 at home, −0.5 away and 0 on neutral ground, so that a host's edge is 1.
    scores : (n_sides,) float, or None
        Higher is better. Where only a margin is known, they are half of it, and minus half.
    items : (n_members,) int32
        Positions in the data's labels.
    shares : (n_members,) float
        Positive, and adding up to 1 for each role within a side.
    roles : (n_items,) int32
        Each item's position in `role_names`, in rising order.
    role_names : tuple of str
        The columns that the items came from, or just "item".
    details : Records
        Holds no rows: only the unparsed times, the columns' levels, any ids and the covariates.
    has_totals : bool
        Whether `scores` are the source's own, and not only right in their differences.
    has_unplaced : (n_contests,) bool, or None for none
        Whether the sides that come last were given no place, as when they did not finish.
    """

    starts: np.ndarray
    weights: np.ndarray
    names: pd.Index
    places: np.ndarray
    member_starts: np.ndarray
    venues: np.ndarray
    scores: np.ndarray | None
    items: np.ndarray
    shares: np.ndarray
    roles: np.ndarray
    role_names: tuple[str, ...]
    details: Records = NO_DETAILS
    has_totals: bool = False
    has_unplaced: np.ndarray | None = None

    @property
    def n_contests(self) -> int:
        return len(self.weights)

    @property
    def n_sides(self) -> int:
        return len(self.places)

    @property
    def times(self) -> np.ndarray | None:
        times = self.details.times
        return None if times is None else times.parsed.values

    @property
    def columns(self) -> Mapping[str, np.ndarray]:
        return {name: column.codes for name, column in self.details.kept.items()}

    @cached_property
    def covariates(self) -> np.ndarray:
        return np.column_stack([np.empty((self.n_sides, 0)), *self.details.covariates.values()])

    @property
    def field_sizes(self) -> np.ndarray:
        """The number of sides in each contest."""
        return np.diff(self.starts)

    @property
    def team_sizes(self) -> np.ndarray:
        """The number of entrants on each side. A driver with a car is one."""
        return np.diff(self.member_starts) // len(self.role_names)

    @cached_property
    def side_contests(self) -> np.ndarray:
        """The contest that each side is in."""
        return owners(self.starts)

    @cached_property
    def member_sides(self) -> np.ndarray:
        """The side that each member is on."""
        return owners(self.member_starts)

    @cached_property
    def tie_sizes(self) -> np.ndarray:
        """How many sides share each side's place, itself included."""
        leaders = self.starts[self.side_contests] + self.places - 1
        return np.bincount(leaders)[leaders]

    @property
    def unplaced(self) -> np.ndarray:
        """Whether each side is last only for having no place."""
        if self.has_unplaced is None:
            return np.zeros(self.n_sides, bool)
        last_places = np.where(self.has_unplaced, self.places[self.starts[1:] - 1], 0)
        return self.places == last_places[self.side_contests]

    @property
    def are_pairs(self) -> bool:
        """Whether each contest is one item against another."""
        return len(self.items) == self.n_sides == 2 * self.n_contests

    def tally(self) -> Tally:
        """Return how many sides each item beat, lost to and tied with."""
        ahead, level = self.places - 1, self.tie_sizes - 1
        behind = self.field_sizes[self.side_contests] - 1 - ahead - level
        weights = self.weights[self.side_contests]
        totals = [
            np.bincount(self.items, (weights * sides)[self.member_sides], len(self.roles))
            for sides in (behind, ahead, level)
        ]
        return Tally(*totals)

    def take(self, selection: np.ndarray | slice) -> "Contests":
        """Return some whole contests, by a mask, a slice or positions. The items do not change."""
        chosen = np.arange(self.n_contests)[selection]
        sides, starts = segments(self.starts, chosen)
        members, member_starts = segments(self.member_starts, sides)
        covariates = {name: values[sides] for name, values in self.details.covariates.items()}
        return replace(
            self,
            starts=starts,
            weights=self.weights[chosen],
            names=self.names[chosen],
            places=self.places[sides],
            member_starts=member_starts,
            venues=self.venues[sides],
            scores=None if self.scores is None else self.scores[sides],
            items=self.items[members],
            shares=self.shares[members],
            details=replace(details_at(self.details, chosen), covariates=covariates),
            has_unplaced=None if self.has_unplaced is None else self.has_unplaced[chosen],
        )

    def ordered_by(self, keys: np.ndarray) -> "Contests":
        """Return the same fields with other results: a lower key is a better place."""
        sides = np.lexsort((keys, self.side_contests))
        members, member_starts = segments(self.member_starts, sides)
        covariates = {name: values[sides] for name, values in self.details.covariates.items()}
        return replace(
            self,
            places=ranked_anew(self.starts, keys[sides]),
            member_starts=member_starts,
            venues=self.venues[sides],
            scores=None if self.scores is None else self.scores[sides],
            items=self.items[members],
            shares=self.shares[members],
            details=replace(self.details, covariates=covariates),
            has_unplaced=None,
        )

    def renumbered(self, positions: np.ndarray, roles: np.ndarray) -> "Contests":
        """Return the same contests among items with these `roles`, item i at `positions[i]`."""
        return replace(self, items=positions[self.items].astype(np.int32), roles=roles)

    def followed_by(self, other: "Contests") -> "Contests":
        """Return both sets of contests, which are among the same items, with shared details."""
        scores = None
        if self.scores is not None and other.scores is not None:
            scores = np.concatenate([self.scores, other.scores])
        sizes = self.n_contests, other.n_contests
        details = joined_records(self.details, other.details, np.empty(0, int), False, sizes)
        return replace(
            self,
            starts=np.concatenate([self.starts, self.n_sides + other.starts[1:]]),
            weights=np.concatenate([self.weights, other.weights]),
            names=as_index([*self.names, *other.names]).rename(None),
            places=np.concatenate([self.places, other.places]),
            member_starts=np.concatenate(
                [self.member_starts, len(self.items) + other.member_starts[1:]]
            ),
            venues=np.concatenate([self.venues, other.venues]),
            scores=scores,
            items=np.concatenate([self.items, other.items]),
            shares=np.concatenate([self.shares, other.shares]),
            details=details or NO_DETAILS,
            has_totals=self.has_totals and other.has_totals,
            has_unplaced=np.concatenate([x.unplaced[x.starts[1:] - 1] for x in (self, other)]),
        )


def details_at(records: Records, chosen: np.ndarray) -> Records:
    """Return the times, kept columns and ids of the chosen entries, and nothing else of them."""
    kept = {name: x._replace(codes=x.codes[chosen]) for name, x in records.kept.items()}
    times = None if records.times is None else records.times.take(chosen)
    parts = {name: getattr(records, name) for name in ("groupings", "judge", "optional")}
    ids = None if records.ids is None else records.ids[chosen]
    return replace(NO_DETAILS, times=times, kept=kept, ids=ids, **parts)
