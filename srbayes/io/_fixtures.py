"""Read games that are yet to be played, in the way that the results were read."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from srbayes._errors import InputError, counted, listing, show, warn
from srbayes.data._comparisons import Comparisons
from srbayes.io._files import is_file
from srbayes.io._inherit import inherited
from srbayes.io._objects import as_rows
from srbayes.io._options import FILE_OPTIONS, checked, opened, refusing_broken_text
from srbayes.io._where import Sieve, matches
from srbayes.io.layouts.rows import _details, _outcomes, _roles, _sides
from srbayes.io.layouts.rows._roles import SIDE_OPTIONS
from srbayes.io.layouts.rows._sides import Roles, has_column, position
from srbayes.io.layouts.rows._versus import split_sides
from srbayes.io.table import _values
from srbayes.io.table._table import Table


class Fixtures(NamedTuple):
    """One entry per row, in the caller's order."""

    index: pd.Index  # type: ignore[assignment]  # the caller's, if they gave a frame
    first: list[Any]
    second: list[Any]
    venues: np.ndarray | None  # where `first` plays; None if nothing says
    times: np.ndarray | None  # on the data's clock
    groups: list[Any] | None
    covariates: np.ndarray  # shape (n_rows, k), in the order of the data's covariates
    columns: Mapping[str, list[Any]]  # the data's kept columns that are here; None is blank


def read_fixtures(
    source: Any,
    like: Comparisons,
    *,
    times: bool = False,
    unplayed_only: bool = False,
    **columns: Any,
) -> Fixtures:
    """Read two sides on each row, with their venue, covariates and kept columns.

    Parameters
    ----------
    source
        A file or a table, as for `read`. It needs no result.
    like
        The results. The options that they were read with apply where those columns are present.
    times
        Whether to parse the times.
    unplayed_only
        Whether `source` holds results too, and only the rows that have none yet are wanted.
    **columns
        Options of `read`, which override those of `like`.
    """
    given = checked(columns)
    with refusing_broken_text():
        table = fixtures_table(source, like, given, unplayed_only)
        options = inherited(table, like, given)
        wanted, fixtures = fixtures_in(table, like, options, given, times, unplayed_only)
    if isinstance(source, pd.DataFrame | pd.Series):
        return fixtures._replace(index=source.index[wanted])
    return fixtures


def fixtures_table(
    source: Any,
    like: Comparisons,
    given: Mapping[str, Any],
    unplayed_only: bool,
    layout: str | None = None,
) -> Table:
    """Open a source of fixtures or entries."""
    usual = dict(like.origin.options)
    if not (unplayed_only and is_file(source)):  # another file may be laid out in another way
        usual = {option: value for option, value in usual.items() if option not in FILE_OPTIONS}
    table = as_rows(opened(source, given, usual | {"layout": layout}))[0]
    if not len(table):
        raise InputError("The fixtures have no rows.")
    return table if given.keys() & set(SIDE_OPTIONS) else split_sides(table)


def fixtures_in(
    table: Table,
    like: Comparisons,
    options: Mapping[str, Any],
    given: Mapping[str, Any],
    times: bool,
    unplayed_only: bool,
) -> tuple[np.ndarray, Fixtures]:
    """Which rows are wanted, and their fixtures. `options` are the `given` and the inherited."""
    details = _details.named(table, options)
    wanted = np.ones(len(table), bool)
    if unplayed_only:
        roles = _roles.assign_roles(table, {**options, "count": False}, details)
        wanted = _outcomes.gaps(table, roles, options.get("codes", ())).unplayed
        if not wanted.any():
            raise InputError("Every row has a result, so there is nothing to forecast.")
    else:
        roles = fixture_roles(table, options, details)
    wanted = passing(table, wanted, options, given, unplayed_only)
    table = table.keep(wanted)

    table.check_cells([roles.first, roles.second])
    first, second = table.column(roles.first), table.column(roles.second)
    _values.check_names(first)
    _values.check_names(second)

    when = None
    if times and "time" not in options:
        details.time = _details.guess_time(table, roles)
    if times and details.time is not None:
        when = _details.time_column(table, details.time, options).parse(like.clock).values
    kept = kept_cells(table, like, given)
    groups = kept.get(like.groupings[0]) if like.groupings else None
    venues = _venues(table, roles, options)
    covariates = _covariates(table, details, like.covariate_names, options.get("decimal"))
    means = _details.own_means(table, details, options.get("decimal"))
    kept |= {name: values.tolist() for name, values in means.items()}
    sides = first.cells(), second.cells()
    return wanted, Fixtures(
        pd.RangeIndex(len(table)), *sides, venues, when, groups, covariates, kept
    )


def passing(
    table: Table,
    wanted: np.ndarray,
    options: Mapping[str, Any],
    given: Mapping[str, Any],
    same_table: bool,
) -> np.ndarray:
    """Narrow the `wanted` rows by the caller's `where`, or else by that of the results."""
    if "where" in given:
        return wanted & Sieve().passing(table, given["where"])
    return _like_the_results(table, wanted, options.get("where", ()), same_table)


def _like_the_results(
    table: Table, wanted: np.ndarray, conditions: Any, same_table: bool
) -> np.ndarray:
    """Narrow the `wanted` rows by the results' `where`, so far as it can speak of fixtures.

    It cannot where a cell is empty, or where no fixture passes, as with a status of "finished".
    """
    for name, negated, texts in conditions:
        column = table.column(position(table, "where", name))
        passes = matches(column, texts)[0] != negated
        if not (wanted & passes).any():
            continue
        dropped = wanted & ~passes & column.each(lambda value: value is not None, bool)
        if dropped.any() and not same_table:
            warn(
                f"Left out {counted(table.size_of(dropped), 'fixture')} by column {show(name)}, as "
                "where= did among the results."
            )
        wanted = wanted & ~dropped
    return wanted


def kept_cells(table: Table, like: Comparisons, given: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The cells of each kept column: from the column that the caller names, or its namesake."""
    sources: dict[str, Any] = {name: name for name in like.kept_columns}
    if like.judge_column is not None and "judge" in given:
        sources[like.judge_column] = given["judge"]
    if like.groupings and "group" in given:
        named = given["group"] or [False] * len(like.groupings)
        asked = [name for name in like.groupings if name not in like.guessed_columns]
        if not len(asked) <= len(named) <= len(like.groupings):
            raise InputError(f"group= must name a column for each of {listing(like.groupings)}.")
        sources.update(zip(like.groupings, named, strict=False))
    return {
        name: table.column(position(table, "keep", column)).cells()
        for name, column in sources.items()
        if column is not False and has_column(table, column)
    }


def fixture_roles(
    table: Table, options: Mapping[str, Any], details: _details.DetailColumns
) -> Roles:
    relevant = {
        name: options[name] for name in (*SIDE_OPTIONS, "venue", "neutral") if name in options
    }
    request = _roles.request_of(table, relevant, details)
    roles = _sides.named_sides(table, request) or _sides.bare_sides(table, request)
    if roles is None:
        raise InputError(
            f"Cannot tell which of the fixtures' columns {listing(table.names, 60)} hold the two "
            "sides. Name them with first= and second=."
        )
    roles.ranked = False
    roles.venue, roles.neutral = request.given.get("venue"), request.given.get("neutral")
    _roles.guess_venue(table, request, roles, options)
    return roles


def _venues(table: Table, roles: Roles, options: Mapping[str, Any]) -> np.ndarray | None:
    venues = _roles.read_venues(table, roles, options)
    if isinstance(venues, int):  # the same for every row, where 0 means that nothing says
        return np.full(len(table), float(venues)) if venues else None
    return venues + 0.0  # never −0


def _covariates(
    table: Table, details: _details.DetailColumns, names: tuple[str, ...], decimal: str | None
) -> np.ndarray:
    values = np.zeros((len(table), len(names)))
    found = _details.read_covariates(table, details, decimal)
    for at, name in enumerate(names):
        values[:, at] = found.get(name, 0)
    if absent := [name for name in names if name not in details.covariates]:
        warn(f"The fixtures have no columns for the covariates {listing(absent)}, so those are 0.")
    return values
