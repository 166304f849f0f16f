"""Which options of data that has been read apply to another table: new results, or fixtures."""

from collections.abc import Mapping
from typing import Any

from srbayes._errors import InputError, listing
from srbayes.data._comparisons import Comparisons
from srbayes.io._options import COLUMN_OPTIONS, FILE_OPTIONS
from srbayes.io.layouts.contests._long import LONG_OPTIONS
from srbayes.io.layouts.rows._roles import OUTCOME_OPTIONS, SIDE_OPTIONS
from srbayes.io.layouts.rows._sides import has_column
from srbayes.io.table import _headers
from srbayes.io.table._table import Table
from srbayes.io.table._words import WIDE_LAYOUTS

# If the caller gives one of a set, or a column of one is absent, none of the set is inherited.
_RIVALS = (
    (*SIDE_OPTIONS, "teams", "item"),
    OUTCOME_OPTIONS,
    ("place", "score", "chosen"),
    ("venue", "neutral", "first_advantage"),
)


def inherited(table: Table, like: Comparisons, given: Mapping[str, Any]) -> dict[str, Any]:
    """The caller's options, and those of `like` that fit this table."""
    options = {o: value for o, value in like.origin.options.items() if o not in FILE_OPTIONS}
    if like.records.times is not None and "time" not in options:
        options["time"] = like.records.times.name
    absent = {
        option
        for option in COLUMN_OPTIONS
        if options.get(option, False) is not False and not has_column(table, options[option])
    }
    several = {option: options.get(option, ()) for option in ("contest", "item")}
    several["teams"] = [name for _, *names in options.get("teams", ()) for name in names]
    absent |= {o for o, names in several.items() if not all(has_column(table, n) for n in names)}
    for rivals in _RIVALS:
        if not {*absent, *given}.isdisjoint(rivals):
            absent.update(rivals)
    if "team" in absent:
        absent.add("share")
    paired = any(sides.holds_items for sides in _headers.find_sides(table.names))
    if given.keys() & {*SIDE_OPTIONS, "teams"} or (paired and "item" in absent - given.keys()):
        # These are pairs, after results with a row for each entrant.
        absent.update(LONG_OPTIONS, ["unplaced", "unlisted"])
    if paired and "item" in options and "item" in absent - given.keys():
        absent.add("codes")  # they explained places
    options = {option: value for option, value in options.items() if option not in absent}

    for option in ("group", "keep"):
        options[option] = tuple(name for name in options.get(option, ()) if has_column(table, name))
    options["evidence"] = tuple(
        x for x in options.get("evidence", ()) if all(has_column(table, name) for name in x[1:])
    )
    for option in ("odds", "verdicts"):
        if not all(has_column(table, name) for name in options.get(option, ())):
            del options[option]
    if options.keys().isdisjoint({"grade", "probability"}) and "levels" not in given:
        options.pop("levels", None)
    options["where"] = tuple(
        condition for condition in options.get("where", ()) if has_column(table, condition[0])
    )
    options |= {**given, "covariates": _covariates(table, like, given)}
    return {
        option: value for option, value in options.items() if value != () or option == "contest"
    }


def _covariates(table: Table, like: Comparisons, given: Mapping[str, Any]) -> tuple[Any, ...]:
    """Each comes from the caller's columns, the results' columns, or a column of its name."""
    names = like.covariate_names
    sources = {name: (name,) for name in names if has_column(table, name)}
    for name, *columns in like.origin.options.get("covariates", ()):
        if name in names and all(has_column(table, column) for column in columns):
            sources[name] = tuple(columns)
    sources |= {name: tuple(columns) for name, *columns in given.get("covariates", ())}
    if unknown := sources.keys() - names:
        raise InputError(
            f"The results were not read with the covariates {listing(sorted(unknown))}."
        )
    return tuple((name, *sources[name]) for name in names if name in sources)


def _guessed_columns(
    table: Table, like: Comparisons, options: Mapping[str, Any], given: Mapping[str, Any]
) -> dict[str, Any]:
    """Keep the groups and the judge that `like` knew by their headers.

    They would not be guessed in a few rows that all have the same value, or all differ.
    """
    names = [
        name
        for name in like.guessed_columns
        if has_column(table, name)
        and ("judge" if name == like.judge_column else "group") not in given
    ]
    return {"keep": tuple(dict.fromkeys([*options.get("keep", ()), *names]))} if names else {}


def for_results(table: Table, like: Comparisons, given: Mapping[str, Any]) -> dict[str, Any]:
    """`inherited`, for a table that says who won.

    A few rows show less than many did, so where the header is the same, nothing is guessed anew.
    """
    options, roles = inherited(table, like, given), like.origin.roles
    if like.task_name is not None:
        return options
    if options.get("layout") not in WIDE_LAYOUTS:
        options |= _guessed_columns(table, like, options, given)
    roles = {role: name for role, name in roles.items() if role != "picks"}
    if not all(has_column(table, name) for name in roles.values()):
        for option in (*SIDE_OPTIONS, *OUTCOME_OPTIONS, "codes", "listed_twice"):
            if option not in given:
                options.pop(option, None)
    elif table.named and given.keys().isdisjoint(
        {*SIDE_OPTIONS, *OUTCOME_OPTIONS, "teams", *LONG_OPTIONS}
    ):
        options = {o: value for o, value in options.items() if o not in SIDE_OPTIONS} | dict(roles)
    return options
