"""`Comparisons` that hold contests, and conversions between contests and pairs."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from srbayes._errors import InputError, counted, listing
from srbayes.data._comparisons import Comparisons, Origin, assemble
from srbayes.data._contests import Contests, details_at, offsets
from srbayes.data._events import Events, Records
from srbayes.data._labels import joined
from srbayes.data._roles import all_labels
from srbayes.data._rows import Rows, Tally, make_rows, whole_if_possible


class ContestData(Comparisons):
    """Races, rankings or games of teams. Whatever is only for pairs raises an `InputError`."""

    contests: Contests

    def __init__(
        self, labels: pd.Index, contests: Contests, origin: Origin, reading: str = ""
    ) -> None:
        self.labels = labels
        self.has_margins = contests.scores is not None
        self.contests, self.origin, self.reading = contests, origin, reading

    @property
    def records(self) -> Records:
        return self.contests.details

    @records.setter
    def records(self, details: Records) -> None:
        self.contests = replace(self.contests, details=details)

    def _only_for_pairs(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(
            "This needs comparisons of one item with another, and the data holds contests: races, "
            "rankings or teams. Use fit or compare, which take contests whole, or to_frame for a "
            "row for each entrant."
        )

    _rows = property(_only_for_pairs)  # type: ignore[assignment]
    rows = events = source_rows = with_rows = with_events = _only_for_pairs

    @cached_property
    def total(self) -> float:
        """The number of contests."""
        return whole_if_possible(self.contests.weights.sum(keepdims=True)).item()

    @cached_property
    def ties(self) -> float:
        """How many sides tied with the one listed before them: 1 for a drawn game."""
        contests = self.contests
        ahead = np.arange(contests.n_sides) - contests.starts[contests.side_contests]
        return float(contests.weights[contests.side_contests[contests.places <= ahead]].sum())

    @cached_property
    def has_venues(self) -> bool:
        """Whether any side was at home or away."""
        return bool(self.contests.venues.any())

    @cached_property
    def tally(self) -> Tally:
        return self.contests.tally()

    @property
    def has_totals(self) -> bool:
        return self.contests.has_totals

    @property
    def _ids(self) -> pd.Index | None:
        if self.records.ids is None and self.origin.has_ids:
            return self.contests.names
        return self.records.ids

    @property
    def role_names(self) -> tuple[str, ...]:
        return self.contests.role_names

    @property
    def roles(self) -> np.ndarray:  # type: ignore[override]
        return self.contests.roles

    def with_contests(self, contests: Contests) -> "ContestData":
        """Return the same items with other contests, such as `self.contests.take(selection)`."""
        return ContestData(self.labels, contests, self.origin)

    def _entries_at(self, chosen: np.ndarray) -> "ContestData":
        return self.with_contests(self.contests.take(chosen))

    @property
    def games_played(self) -> np.ndarray:
        contests = self.contests
        weights = contests.weights[contests.side_contests[contests.member_sides]]
        return np.bincount(contests.items, weights, self.n_items)

    def relabelled(self, labels: pd.Index, positions: np.ndarray) -> "ContestData":
        roles = np.zeros(len(labels), np.int32)
        roles[positions] = self.contests.roles
        contests = self.contests.renumbered(positions, roles)
        return ContestData(labels, contests, self.origin, self.reading)

    def to_frame(self) -> pd.DataFrame:
        """A row for each entrant: its `contest`, a column for each role, and a `place` or `score`.

        `team`, `share`, `venue` and `count` are added where they say anything. Times, groups,
        judges, kept columns and covariates follow.
        """
        contests, n_roles = self.contests, len(self.role_names)
        sides = contests.member_sides[::n_roles]
        within = contests.side_contests[sides]
        names = contests.names
        if names.has_duplicates:
            names = pd.RangeIndex(1, len(names) + 1)
        columns: list[tuple[str, Any]] = [("contest", names[within])]
        for role, (name, own) in enumerate(zip(self.role_names, self.labels_by_role, strict=True)):
            first_item = np.searchsorted(contests.roles, role)
            columns.append((name, own[contests.items[role::n_roles] - first_item]))
        if len(sides) > contests.n_sides:
            columns.append(("team", sides - contests.starts[within] + 1))
        if not np.allclose(contests.shares[::n_roles] * contests.team_sizes[sides], 1):
            columns.append(("share", contests.shares[::n_roles]))
        if contests.scores is None:
            columns.append(("place", contests.places[sides]))
        else:
            scores = contests.scores
            if "teams" in self.origin.options and (contests.field_sizes == 2).all():
                # As for pairs, the frame of two teams in columns tells only the margin.
                scores = (scores - scores.reshape(-1, 2)[:, ::-1].ravel()) / 2
            columns.append(("score", scores[sides]))
        if self.has_venues:
            columns.append(("venue", np.sign(contests.venues[sides]).astype(int)))
        if (contests.weights != 1).any():
            columns.append(("count", whole_if_possible(contests.weights)[within]))

        times = self.records.timed().parsed.values[within] if self._shows_times else None
        codes = {name: codes[within] for name, codes in contests.columns.items()}
        details = Events(self.records.rows, times, codes, contests.covariates[sides])
        return self.frame_with(columns, details)

    def _joined(self, other: Comparisons) -> "ContestData":
        """Return both sets of results as contests, with the items matched role by role."""
        ours, theirs = self, as_contests(other)
        check_roles(ours, theirs)
        names = ours.role_names
        rosters, moved = zip(*map(joined, ours.labels_by_role, theirs.labels_by_role), strict=True)
        labels, roles = all_labels(rosters, names)
        firsts = offsets(np.bincount(roles))[:-1]
        stayed = [np.arange(len(own)) for own in ours.labels_by_role]
        are_both_named = all(x.origin.has_ids and x.records.ids is None for x in (ours, theirs))
        parts = []
        for data, within_roles in ((ours, stayed), (theirs, moved)):
            positions = np.concatenate(list(map(np.add, firsts, within_roles)))
            part = data.contests.renumbered(positions, roles)
            if not are_both_named:  # then the joined names are not all ids
                part = replace(part, details=replace(part.details, ids=data._ids))
            parts.append(part)
        return ContestData(labels, parts[0].followed_by(parts[1]), ours.origin)

    def size_in_words(self) -> list[str]:
        contests = self.contests
        items = counted(self.n_items, "item")
        if len(self.role_names) > 1:
            roles = zip(self.role_names, self.labels_by_role, strict=True)
            items += f" ({', '.join(f'{name}: {len(own):,}' for name, own in roles)})"
        counts = [items, f"{counted(self.total, 'contest')} of {_span(contests.field_sizes)} sides"]
        if contests.team_sizes.max() > 1:
            counts.append(f"teams of {_span(contests.team_sizes)}")
        return counts


def _span(sizes: np.ndarray) -> str:
    least, most = sizes.min(), sizes.max()
    return f"{most:,}" if least == most else f"{least:,} to {most:,}"


def check_roles(ours: Comparisons, theirs: Comparisons) -> None:
    """Raise unless both have the same roles, so that they can be joined.

    A lone role may have any name.
    """
    names, others = ours.role_names, theirs.role_names
    if names != others and len(names) + len(others) > 2:
        raise InputError(
            f"One set of results has the roles {listing(names)}, and the other {listing(others)}. "
            "Read both with the same item=."
        )


def as_contests(data: Comparisons) -> ContestData:
    """Return pairs as contests of two sides. Contests stay as they are."""
    if isinstance(data, ContestData):
        return data
    contests = contests_of_records(data.records, data.has_margins, data.n_items)
    contests = replace(contests, role_names=data.role_names)
    is_named = data.origin.has_ids and data.records.ids is not None
    if is_named:  # they were read as contests
        contests = replace(contests, names=data.records.ids)
    origin = replace(data.origin, has_ids=is_named)
    return ContestData(data.labels, contests, origin, data.reading)


def contests_of_records(records: Records, has_margins: bool, n_items: int) -> Contests:
    """Return a contest for each entry. The winner is first, or in a tie the side listed first."""
    rows = records.entries(has_margins)
    n_games, lost = len(rows.first), rows.lengths < 0

    def by_side(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        sides = np.column_stack([first, second])
        return np.where(lost[:, None], sides[:, ::-1], sides).ravel()

    def halves(edge: np.ndarray) -> np.ndarray:
        return by_side(edge / 2, -edge / 2) + 0.0  # never −0

    places = np.column_stack([np.ones(n_games), np.where(rows.lengths == 0, 1, 2)])
    covariates = {name: halves(values) for name, values in records.covariates.items()}
    scores, totals = halves(rows.lengths), records.entry_totals()
    if totals is not None:
        scores = scores + np.repeat(totals / 2, 2)
    return Contests(
        starts=2 * np.arange(n_games + 1),
        weights=np.array(rows.weights),
        names=pd.RangeIndex(n_games) if records.positions is None else records.positions,
        places=places.ravel().astype(np.int32),
        member_starts=np.arange(2 * n_games + 1),
        venues=halves(rows.venues),
        scores=scores if has_margins else None,
        items=by_side(rows.first, rows.second),
        shares=np.ones(2 * n_games),
        roles=np.zeros(n_items, np.int32),
        role_names=("item",),
        details=replace(details_at(records, np.arange(n_games)), covariates=covariates),
        has_totals=totals is not None,
    )


def simplest(data: ContestData) -> Comparisons:
    """Return ordinary pairs if every contest is one item against another, or else the data."""
    contests = data.contests
    if not contests.are_pairs:
        return data

    def edge(values: np.ndarray) -> np.ndarray:
        return values[::2] - values[1::2]

    lengths = -edge(contests.places) if contests.scores is None else edge(contests.scores)
    sides = contests.items[::2], contests.items[1::2]
    rows: Rows = make_rows(*sides, contests.weights, lengths, np.sign(edge(contests.venues)))
    pairs = assemble(data.labels, rows, has_margins=data.has_margins, reading=data.reading)
    covariates = {name: edge(values) for name, values in data.records.covariates.items()}
    totals = None
    if contests.scores is not None and contests.has_totals:
        totals = contests.scores[::2] + contests.scores[1::2]
    pairs.records = replace(
        data.records, rows=rows, covariates=covariates, totals=totals, ids=data._ids
    )
    pairs.origin = data.origin
    return pairs
