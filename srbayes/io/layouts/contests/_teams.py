"""Read games of two teams, with a column for each member.

How a game ended is read just as it is for a pair, from a table in which each team is one column.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from srbayes._errors import InputError, counted, listing, warn
from srbayes.data._comparisons import Comparisons
from srbayes.data._contests import details_at
from srbayes.io.layouts.contests import _build, _wide
from srbayes.io.layouts.contests._build import EntrantRows
from srbayes.io.layouts.rows import _details
from srbayes.io.layouts.rows._read import from_rows
from srbayes.io.layouts.rows._roles import SIDE_OPTIONS
from srbayes.io.layouts.rows._sides import position
from srbayes.io.table import _headers
from srbayes.io.table._table import Table

_STAND_INS = ("\0first", "\0second")  # no cell of a result can name these


class Teams(NamedTuple):
    """Each team's columns, under the option that would name them."""

    options: tuple[str, str]
    columns: tuple[list[int], list[int]]

    def named(self, table: Table) -> tuple[tuple[Any, ...], ...]:
        """As `options["teams"]` holds them."""
        sides = zip(self.options, self.columns, strict=True)
        return tuple((option, *(table.names[at] for at in own)) for option, own in sides)


def find_teams(table: Table, options: Mapping[str, Any]) -> Teams | None:
    """The teams that the user named, or numbered headers such as `winner1,winner2,loser1,...`."""
    if "teams" in options:
        ours, theirs = (
            [position(table, option, name) for name in names] for option, *names in options["teams"]
        )
        if len({*ours, *theirs}) < len(ours) + len(theirs):
            raise InputError("One column is given twice among the members of the teams.")
        return Teams((options["teams"][0][0], options["teams"][1][0]), (ours, theirs))
    if not table.named or options.keys() & set(SIDE_OPTIONS):
        return None

    members = defaultdict(list)
    for at, name in enumerate(table.names):
        if stem := _headers.unnumbered(name):
            members[stem].append(at)
    stems = [stem for stem, columns in members.items() if len(columns) > 1]
    found = [sides for sides in _headers.find_sides(stems) if sides.holds_items]
    if not found:
        return None
    in_teams = {at for sides in found for stem in sides[2:] for at in members[stems[stem]]}
    for sides in _headers.find_sides(table.names):
        if sides.holds_items and sides.first not in in_teams:
            return None  # the teams have names of their own, and those are the items
    best = min(found, key=lambda sides: sides.content == "ids")
    roles = ("winner", "loser") if best.kind == "ranked" else ("first", "second")
    return Teams(roles, (members[stems[best.first]], members[stems[best.second]]))


def as_pairs(table: Table, teams: Teams) -> tuple[Table, dict[str, str]]:
    """The table with a stand-in for each team, and the options that name those two columns."""
    members = {*teams.columns[0], *teams.columns[1]}
    names = [name for at, name in enumerate(table.names) if at not in members]
    # What the members' headers share may say which team is at home, or whose score is whose.
    heads = [_headers.shared_words([table.names[at] for at in own]) for own in teams.columns]
    if len(set(heads) - {"", *map(_headers.phrase, names)}) < 2:
        heads = [f"{option} side" for option in teams.options]
    stand_ins = (pd.Categorical.from_codes(np.zeros(len(table), int), [x]) for x in _STAND_INS)
    pairs = table.with_columns(members, dict(zip(heads, stand_ins, strict=True)))
    pairs = replace(pairs, frame=pairs.frame.reset_index(drop=True), repeats=None)
    return pairs, dict(zip(teams.options, heads, strict=True))


def entrants_of(
    table: Table, teams: Teams, venues: np.ndarray, covariates: Mapping[str, np.ndarray]
) -> EntrantRows:
    """The members on each row, all level. The first team's edges are split between the two."""
    items, rows, columns = _wide.listed(
        table, [*teams.columns[0], *teams.columns[1]], also_nobody="NA"
    )
    sides = (columns >= len(teams.columns[0])).astype(int)
    empty = np.bincount(2 * rows + sides, minlength=2 * len(table)) == 0
    if empty.any():
        row, side = divmod(int(empty.argmax()), 2)
        names = listing(table.names[at] for at in teams.columns[side])
        raise InputError(f"{table.where(row).capitalize()} has no name in any of {names}.")
    halves = 0.5 - sides
    return EntrantRows(
        _wide.row_names(table),
        rows,
        {"item": items},
        np.zeros(len(rows)),
        teams=sides,
        venues=venues[rows] * halves + 0.0,  # never −0
        covariates={name: values[rows] * halves + 0.0 for name, values in covariates.items()},
    )


def _without_self_meetings(table: Table, teams: Teams) -> Table:
    if len(teams.columns[0]) != len(teams.columns[1]):
        return table
    members = _wide.stacked(table, [*teams.columns[0], *teams.columns[1]], "item").column(0)
    ours, theirs = np.sort(members.codes.reshape(len(table), 2, -1)).transpose(1, 0, 2)
    is_named = (
        members.each(lambda value: value is not None, bool).reshape(len(table), -1).any(axis=1)
    )
    is_self = (ours == theirs).all(axis=1) & is_named
    if not is_self.any() or is_self.all():
        return table
    count, where = counted(table.size_of(is_self), "game"), table.where(int(is_self.argmax()))
    warn(f"Skipped {count} of a team against itself, from {where}.")
    return table.keep(~is_self)


def from_teams(table: Table, teams: Teams, options: Mapping[str, Any]) -> Comparisons:
    """Read games of two teams, given the options that the user passed."""
    if options.get("listed_twice"):
        raise InputError("listed_twice=True does not apply to teams. Keep one listing with where=.")
    table = _without_self_meetings(table, teams)
    pairs, sides = as_pairs(table, teams)
    games = from_rows(pairs, {o: value for o, value in options.items() if o != "teams"} | sides)
    records = games.records
    rows, played = records.entries(games.has_margins), table.take(np.asarray(records.positions))

    entrants = entrants_of(played, teams, rows.venues, records.covariates)
    assert entrants.teams is not None
    entrants.places = rows.lengths[entrants.contests] * (entrants.teams - 0.5)
    if (totals := records.entry_totals()) is not None:
        entrants.places = entrants.places - totals[entrants.contests] / 2
    entrants.scored = games.has_margins
    entrants.weights = rows.weights * (1 if played.repeats is None else played.repeats)
    entrants.details = details_at(records, np.arange(len(played)))

    settled = {o: v for o, v in games.origin.options.items() if o not in SIDE_OPTIONS}
    outcomes = {o: name for o, name in games.origin.roles.items() if o not in SIDE_OPTIONS}
    origin = replace(games.origin, options=settled | {"teams": teams.named(table)}, roles=outcomes)
    reading = {o: _details.quoted(table, at) for o, at in zip(*teams, strict=True)}
    data = _build.built(entrants, origin, reading)
    data.reading += games.reading.partition(repr(sides[teams.options[1]]))[2]
    return data
