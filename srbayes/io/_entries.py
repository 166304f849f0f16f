"""Read contests that are yet to be held, in the way that the results were read."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from srbayes._errors import InputError, listing, warn
from srbayes.data._comparisons import Comparisons
from srbayes.data._contests import Contests
from srbayes.data._labels import as_index
from srbayes.data._roles import own_labels
from srbayes.data._teams import find_members
from srbayes.io import _fixtures
from srbayes.io._files import is_file
from srbayes.io._inherit import inherited
from srbayes.io._options import checked, refusing_broken_text
from srbayes.io.layouts._choose import is_long
from srbayes.io.layouts.contests import _build, _long, _places, _teams
from srbayes.io.layouts.contests._build import EntrantRows
from srbayes.io.layouts.rows import _details
from srbayes.io.layouts.rows._packed import unpacked
from srbayes.io.layouts.rows._roles import SIDE_OPTIONS
from srbayes.io.layouts.rows._sides import called
from srbayes.io.table import _headers
from srbayes.io.table._table import Table


class Entries(NamedTuple):
    """Contests with no results. A contest may have a single side.

    In `contests`, every place is 1 and the covariates are those of the results, in their order.
    Items are numbered as in the results, and item `n_items + i` is `unknown[i]`, which those lack.
    """

    index: pd.Index  # type: ignore[assignment]  # the caller's, if they gave a frame
    contests: Contests
    sides: np.ndarray  # each row's side; for two sides in columns, of shape (n_rows, 2)
    labels: list[Any]  # of each side: the label of its first role, or of a team "Ann + Bo"
    unknown: list[Any]
    times: np.ndarray | None  # of each contest, on the data's clock
    columns: Mapping[str, list[Any]]  # each contest's cells in the kept columns; None is blank

    @property
    def in_columns(self) -> bool:
        return self.sides.ndim == 2


def read_entries(
    source: Any,
    like: Comparisons,
    *,
    times: bool = False,
    unplayed_only: bool = False,
    **columns: Any,
) -> Entries:
    """Read a row for each entrant, or two sides on each row.

    Parameters
    ----------
    source
        A file or a table, which needs no places, and no column of contests if there is only one.
        Or a list of labels.
    like
        The results. The options that they were read with apply where those columns are present.
    times
        Whether to parse the times.
    unplayed_only
        Whether `source` holds results too, and only the contests that have none yet are wanted.
    **columns
        Options of `read`, which override those of `like`.
    """
    given = checked(columns)
    if isinstance(source, list | pd.Index | pd.Series) and not any(map(_is_row, source)):
        source = pd.Series(source).to_frame(like.role_names[0])
    with refusing_broken_text():
        table = _fixtures.fixtures_table(source, like, given, unplayed_only, "entries")
        options = inherited(table, like, given)
        if options.get("split") and not is_long(table, options):
            table, options, _ = unpacked(table, options)
        if _lists_entrants(table, options):
            wanted, entrants, when, kept = _long_entries(
                table, like, options, given, times, unplayed_only
            )
        else:
            wanted, entrants, when, kept = _paired_entries(
                table, like, options, given, times, unplayed_only
            )
        labels, contests, sides = _build.arranged(entrants)

    if not _lists_entrants(table, options):
        assert entrants.teams is not None
        by_row = np.empty((contests.n_contests, 2), int)
        by_row[entrants.contests, entrants.teams] = sides
        sides = by_row
    rosters = [own_labels(labels, contests.roles, role) for role in range(len(entrants.roles))]
    own = as_index(label for roster in rosters for label in roster)
    members = find_members(like, contests.roles, own)
    return Entries(
        source.index[wanted] if isinstance(source, pd.DataFrame) else pd.RangeIndex(len(sides)),
        replace(contests.renumbered(members.items, members.roles), role_names=like.role_names),
        sides,
        side_labels(contests, own),
        members.unknown,
        when,
        kept,
    )


_Found = tuple[np.ndarray, EntrantRows, np.ndarray | None, Mapping[str, list[Any]]]


def _is_row(entry: Any) -> bool:
    return isinstance(entry, tuple | list | dict) or (is_file(entry) and not isinstance(entry, str))


def _lists_entrants(table: Table, options: Mapping[str, Any]) -> bool:
    if options.keys() & {"teams", *SIDE_OPTIONS}:
        return False
    if "item" in options or len(table.names) == 1:
        return True
    paired = any(sides.holds_items for sides in _headers.find_sides(table.names))
    if paired or _teams.find_teams(table, options):
        return False
    return is_long(table, options) or bool(_headers.columns_for("item", table.names))


def _long_entries(
    table: Table,
    like: Comparisons,
    options: Mapping[str, Any],
    given: Mapping[str, Any],
    times: bool,
    unplayed_only: bool,
) -> _Found:
    if len(table.names) == 1:
        options = {"item": tuple(table.names), **options}
    details = _details.named(table, options)
    parts = _long.find_parts(table, {**options, "count": False}, details)
    if len(parts.item) != len(like.role_names):
        raise InputError(
            f"The entries need a column for each of the roles {listing(like.role_names)}, and "
            f"have {listing(table.names, 60)}. Name them with item=."
        )
    has_teams = like.contests is not None and like.contests.team_sizes.max() > 1
    if has_teams and "team" not in options:
        parts.team = next(iter(called(table, {"team", "side"}, parts.used())), None)

    wanted = np.ones(len(table), bool)
    outcome = parts.score if parts.place is None else parts.place
    if unplayed_only and outcome is not None:
        places = _places.places(table, outcome, options, scored=parts.place is None)
        contests = _long.contests_of(table, parts.contest)[1]
        wanted = np.bincount(contests, ~np.isnan(places))[contests] == 0
        if not wanted.any():
            raise InputError("Every contest has results, so there is nothing to forecast.")
    wanted = _fixtures.passing(table, wanted, options, given, unplayed_only)
    table = table.keep(wanted)

    named = _long.contests_of(table, parts.contest)
    if not times:
        details.time = None
    elif "time" not in options:
        details.time = _long.guess_time(table, parts, named[1])
    entrants, by_contest = _long.entrants_of(
        table, parts, details, named, np.zeros(len(table)), options
    )
    if entrants.shares is not None and not entrants.shares.all():
        entrants.refuse(int(entrants.shares.argmin()), "has an entrant with a share of 0.")
    if absent := [name for name in like.covariate_names if name not in entrants.covariates]:
        warn(f"The entries have no columns for the covariates {listing(absent)}, so those are 0.")
    zeros = np.zeros(len(table))
    entrants.covariates = {n: entrants.covariates.get(n, zeros) for n in like.covariate_names}
    when = None
    if details.time is not None:
        when = _details.time_column(by_contest, details.time, options).parse(like.clock).values
    return wanted, entrants, when, _fixtures.kept_cells(by_contest, like, given)


def _paired_entries(
    table: Table,
    like: Comparisons,
    options: Mapping[str, Any],
    given: Mapping[str, Any],
    times: bool,
    unplayed_only: bool,
) -> _Found:
    """Two teams in columns, or two single items."""
    if len(like.role_names) > 1:
        raise InputError(
            f"The entries need a row for each entrant, with its {listing(like.role_names)}."
        )
    teams = _teams.find_teams(table, options)
    if teams is None:
        roles = _fixtures.fixture_roles(table, options, _details.named(table, options))
        teams = _teams.Teams(("first", "second"), ([roles.first], [roles.second]))
    pairs, sides = _teams.as_pairs(table, teams)
    options = {o: value for o, value in options.items() if o not in SIDE_OPTIONS} | sides
    wanted, games = _fixtures.fixtures_in(pairs, like, options, given, times, unplayed_only)
    venues = np.zeros(wanted.sum()) if games.venues is None else games.venues
    covariates = dict(zip(like.covariate_names, games.covariates.T, strict=True))
    entrants = _teams.entrants_of(table.keep(wanted), teams, venues, covariates)
    return wanted, entrants, games.times, games.columns


def side_labels(contests: Contests, own: pd.Index) -> list[Any]:
    n_roles = len(contests.role_names)
    labels = own[contests.items[::n_roles]].tolist()
    if len(labels) == contests.n_sides:
        return labels
    bounds = (contests.member_starts // n_roles).tolist()
    return [" + ".join(map(str, labels[a:b])) for a, b in pairwise(bounds)]
