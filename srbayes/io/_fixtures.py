"""Read games that are yet to be played, in the way that the results were read."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from srbayes._errors import InputError, listing, warn
from srbayes.data._comparisons import Comparisons
from srbayes.io import _values
from srbayes.io._files import is_file
from srbayes.io._objects import as_rows
from srbayes.io._options import COLUMN_OPTIONS, FILE_OPTIONS, checked, opened, refusing_broken_text
from srbayes.io._table import Table
from srbayes.io.layouts import _headers
from srbayes.io.layouts.rows import _details, _outcomes, _roles, _sides
from srbayes.io.layouts.rows._roles import OUTCOME_OPTIONS, SIDE_OPTIONS
from srbayes.io.layouts.rows._sides import Roles

# If the caller gives one of a set, or a column of one is absent, none of the set is inherited.
_RIVALS = (SIDE_OPTIONS, OUTCOME_OPTIONS, ("venue", "neutral", "first_advantage"))


class Fixtures(NamedTuple):
    """One entry per row, in the caller's order."""

    index: pd.Index  # type: ignore[assignment]  # the caller's, if they gave a frame
    first: list[Any]
    second: list[Any]
    venues: np.ndarray | None  # where `first` plays; None if nothing says
    times: np.ndarray | None  # on the data's clock
    groups: list[Any] | None
    covariates: np.ndarray  # shape (n_rows, k), in the order of the data's covariates


def read_fixtures(
    source: Any,
    like: Comparisons,
    *,
    times: bool = False,
    unplayed_only: bool = False,
    **columns: Any,
) -> Fixtures:
    """Read two sides on each row, with their venue, group and covariates.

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
    given, inherited = checked(columns), like._origin.options
    with refusing_broken_text():
        same_file = unplayed_only and is_file(source)
        for_file = {
            name: inherited[name] for name in FILE_OPTIONS if same_file and name in inherited
        }
        content = opened(source, for_file | given)
        table = as_rows(content)[0]
        if not len(table):
            raise InputError("The fixtures have no rows.")
        is_frame = isinstance(source, pd.DataFrame | pd.Series)
        index = source.index if is_frame else pd.RangeIndex(len(table))

        options = _inherit(table, like, given)
        details = _details.named(table, options)
        if unplayed_only:
            roles = _roles.assign_roles(table, options | {"count": False}, details.positions())
            unplayed = _outcomes.gaps(table, roles, options.get("codes", ())).unplayed
            if not unplayed.any():
                raise InputError("Every row has a result, so there is nothing to forecast.")
            table = table.keep(unplayed)
            index = index[unplayed] if is_frame else pd.RangeIndex(len(table))
        else:
            roles = _fixture_roles(table, options, details)
        table.check_cells([roles.first, roles.second])
        first, second = table.column(roles.first), table.column(roles.second)
        _values.check_names(first)
        _values.check_names(second)

        when = groups = None
        if times and "time" not in options:
            details.time = _details.guess_time(table, roles)
        if times and details.time is not None:
            when = _details.time_column(table, details.time, options).parse(like._clock).values
        if details.group is not None:
            found = _details.read_groups(table, details.group)
            groups = found.labels[found.codes].tolist()
        venues = _venues(table, roles, options)
        covariates = _covariates(table, details, like._covariate_names, options.get("decimal"))
    return Fixtures(index, first.cells(), second.cells(), venues, when, groups, covariates)


def _inherit(table: Table, like: Comparisons, given: dict[str, Any]) -> dict[str, Any]:
    """The caller's options, and those of the results that fit this table."""
    spellings = set(map(_headers.phrase, table.names))

    def present(name: Any) -> bool:
        return name is False or _headers.phrase(name) in spellings

    options = dict(like._origin.options)
    if like._log.times is not None and "time" not in options:
        options["time"] = like._log.times.name
    absent = {name for name in COLUMN_OPTIONS if name in options and not present(options[name])}
    for rivals in _RIVALS:
        if not {*absent, *given}.isdisjoint(rivals):
            absent.update(rivals)
    options = {name: value for name, value in options.items() if name not in absent}

    # A covariate comes from the caller's columns, the results' columns, or a column of its name.
    sources = {name: (name,) for name in like._covariate_names if present(name)}
    for name, *columns in options.get("covariates", ()):
        if name in like._covariate_names and all(map(present, columns)):
            sources[name] = tuple(columns)
    sources |= {name: tuple(columns) for name, *columns in given.get("covariates", ())}
    if unknown := sources.keys() - like._covariate_names:
        raise InputError(
            f"The results were not read with the covariates {listing(sorted(unknown))}."
        )
    return options | given | {"covariates": tuple((n, *columns) for n, columns in sources.items())}


def _fixture_roles(table: Table, options: Mapping[str, Any], details: _details.Details) -> Roles:
    relevant = {
        name: options[name] for name in (*SIDE_OPTIONS, "venue", "neutral") if name in options
    }
    request = _roles.request_of(table, relevant, details.positions())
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
    table: Table, details: _details.Details, names: tuple[str, ...], decimal: str | None
) -> np.ndarray:
    values = np.zeros((len(table), len(names)))
    for at, name in enumerate(names):
        if name in details.covariates:
            values[:, at] = _details.read_covariate(table, details.covariates[name], decimal)
    if absent := [name for name in names if name not in details.covariates]:
        warn(f"The fixtures have no columns for the covariates {listing(absent)}, so those are 0.")
    return values
