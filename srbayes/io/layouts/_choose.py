"""Tell a table's layout (tasks, contests or pairs), and pass it to the reader for that."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from srbayes._errors import InputError, listing
from srbayes.data._comparisons import Comparisons
from srbayes.io.layouts.contests._build import OneSidedError
from srbayes.io.layouts.contests._long import LONG_OPTIONS, from_long
from srbayes.io.layouts.contests._orders import with_orders
from srbayes.io.layouts.contests._slots import from_slots
from srbayes.io.layouts.contests._teams import find_teams, from_teams
from srbayes.io.layouts.contests._wide import from_wide
from srbayes.io.layouts.rows._packed import unpacked
from srbayes.io.layouts.rows._read import read_games
from srbayes.io.layouts.rows._roles import OUTCOME_OPTIONS, SIDE_OPTIONS
from srbayes.io.layouts.rows._versus import split_sides
from srbayes.io.layouts.tasks._read import from_tasks, holds_tasks
from srbayes.io.table import _headers
from srbayes.io.table._table import Table
from srbayes.io.table._words import WIDE_LAYOUTS

PAIR_OPTIONS = (
    *SIDE_OPTIONS,
    *OUTCOME_OPTIONS,
    "teams",
    "neutral",
    "first_advantage",
    "listed_twice",
    *("evidence", "odds", "overtime", "levels", "verdicts"),
)


def refuse_options(kind: str, options: Mapping[str, Any], unfit: Collection[str]) -> None:
    """Raise if any of the `unfit` options was given, and not as False, for this kind of table."""
    names = [option for option, value in options.items() if option in unfit and value is not False]
    if "teams" in names:
        names[names.index("teams")] = options["teams"][0][0]
    if names:
        raise InputError(f"The options {listing(names)} do not apply to {kind}.")


def is_long(table: Table, options: Mapping[str, Any]) -> bool:
    """Return whether the table has a row for each entrant, by the options or else by its header."""
    given = {option for option, value in options.items() if value is not False}
    if given & set(LONG_OPTIONS) == {"contest"}:  # which may also gather pairs into orders
        has_entrants = bool(_headers.columns_for("item", table.names))
        is_paired = _headers.heads_pairs(table.names) and not has_entrants
        return not (is_paired or given & set(SIDE_OPTIONS))
    if given & set(LONG_OPTIONS):
        return True
    return given.isdisjoint(PAIR_OPTIONS) and _headers.heads_entrants(table.names)


def from_table(table: Table, options: Mapping[str, Any]) -> Comparisons:
    """Read any table but a matrix, by the first layout that fits.

    They are tried in this order: attempts at tasks; a contest on each row, in slots or in a wide
    layout; a row for each entrant; and games of two sides, on a row each.
    """
    table.check_not_empty()
    if holds_tasks(table, options):
        unfit = {*PAIR_OPTIONS, *LONG_OPTIONS, "venue", "judge", "covariates", "slots"} - {"item"}
        refuse_options("a table of tasks", options, unfit)
        return from_tasks(table, options)
    if "slots" in options:
        refuse_options("a table with a contest on each row", options, PAIR_OPTIONS)
        return from_slots(table, options)
    if options.get("layout") in WIDE_LAYOUTS:
        unfit = {*PAIR_OPTIONS, *LONG_OPTIONS, "venue"} - {"contest"}
        unfit = unfit | {"codes"} if options["layout"] == "rankings" else unfit - {"item"}
        refuse_options(f"layout={options['layout']!r}", options, unfit)
        return from_wide(table, options)
    if is_long(table, options):
        refuse_options("a table with a row for each entrant", options, {*PAIR_OPTIONS, "split"})
        try:
            return from_long(table, options)
        except OneSidedError as error:
            error.table = table
            raise
    refuse_options("games of two sides, on a row each", options, ["unplaced", "unlisted"])
    tidy, tidy_options, mark = unpacked(table, options)
    if teams := find_teams(tidy, tidy_options):
        if options.get("contest"):
            raise InputError("contest= joins pairs of single items. For teams, give each a row.")
        data = from_teams(tidy, teams, tidy_options)
    else:
        paired = tidy if tidy_options.keys() & set(SIDE_OPTIONS) else split_sides(tidy)
        data = with_orders(*read_games(paired, tidy_options), tidy_options)
    if tidy is not table:  # later tables are packed as this one was
        origin = data.origin
        roles = {o: name for o, name in options.items() if o in origin.roles or o in SIDE_OPTIONS}
        levels = {o: x for o, x in origin.options.items() if o == "levels"}
        data.origin = replace(origin, options={**options, **levels, "split": mark}, roles=roles)
        data.reading += f", split={mark!r}" * bool(mark)
    return data
