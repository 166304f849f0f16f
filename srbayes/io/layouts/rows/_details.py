"""Read the columns that describe a comparison: its time, its group and its covariates."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from srbayes._errors import InputError, listing, show
from srbayes.data._events import Groups, Log
from srbayes.data._labels import as_index, in_order
from srbayes.data._rows import Rows
from srbayes.data._times import TimeColumn, Times
from srbayes.io import _values
from srbayes.io._table import Table
from srbayes.io.layouts import _headers
from srbayes.io.layouts.rows._sides import Roles, position

# Each covariate's name, then its column, or two columns to subtract.
Covariates = tuple[tuple[Any, ...], ...]


@dataclass
class Details:
    """Positions of the columns that describe a comparison. A covariate has one or two."""

    time: int | None
    group: int | None
    covariates: dict[str, tuple[int, ...]]

    def positions(self) -> set[int]:
        single = {at for at in (self.time, self.group) if at is not None}
        return single.union(*self.covariates.values())


def named(table: Table, options: Mapping[str, Any]) -> Details:
    """The details that the user asked for."""
    time, group = (
        None if options.get(option, False) is False else position(table, option, options[option])
        for option in ("time", "group")
    )
    covariates = {
        name: tuple(position(table, "covariates", column) for column in columns)
        for name, *columns in options.get("covariates", ())
    }
    return Details(time, group, covariates)


def guess_time(table: Table, roles: Roles) -> int | None:
    """The column whose name best promises a time. Its cells are not looked at."""
    taken = roles.used().values()
    ranks = {at: _headers.time_rank(name) for at, name in enumerate(table.names) if at not in taken}
    found = [(rank, at) for at, rank in ranks.items() if rank is not None]
    return min(found)[1] if found else roles.time


def covariate_columns(given: Any) -> Covariates:
    """Check the `covariates=` option, and give its several forms one shape."""
    if isinstance(given, str | int):
        given = [given]
    if not isinstance(given, Iterable):
        raise InputError(f"covariates= must be a list of columns or a dict; got {show(given)}.")
    pairs = given.items() if isinstance(given, Mapping) else [(name, name) for name in given]
    found = []
    for name, source in pairs:
        columns = tuple(source) if isinstance(source, tuple | list) else (source,)
        simple = all(isinstance(part, str | int | np.integer) for part in (name, *columns))
        if len(columns) not in (1, 2) or not simple:
            raise InputError(
                f"The covariate {show(name)} must be one column. To subtract two, name the "
                "difference: covariates={'length': ('words_a', 'words_b')}."
            )
        found.append((str(name), *columns))
    names = [name for name, *_ in found]
    if len(set(names)) < len(names):
        raise InputError(f"A covariate is given twice: {listing(names)}.")
    return tuple(found)


def time_column(table: Table, at: int, options: Mapping[str, Any]) -> TimeColumn:
    """The cells as they are: parsing them is slow, and most fits never need it."""
    cells = table.frame.iloc[:, at].reset_index(drop=True).copy()
    decimal = options.get("decimal", "," if table.separator == ";" else ".")
    return TimeColumn(cells, table.names[at], table.where, options.get("dayfirst"), decimal)


def read_groups(table: Table, at: int) -> Groups:
    column = table.column(at)
    column.reject(column.each(lambda value: value is None, bool), "group", "")
    labels = in_order(dict.fromkeys(column.values))
    codes = column.each({label: code for code, label in enumerate(labels)}.__getitem__, np.int32)
    return Groups(str(column.name), as_index(labels).rename(str(column.name)), codes)


def read_covariate(table: Table, positions: tuple[int, ...], decimal: str | None) -> np.ndarray:
    """One column's numbers, or the first column's less the second's."""
    values = [_values.measurements(table, at, decimal, "covariate") for at in positions]
    return values[0] if len(values) == 1 else values[0] - values[1]


def read_log(
    table: Table, details: Details, options: Mapping[str, Any], rows: Rows, picks: np.ndarray | None
) -> Log:
    """Row r of `table` is the comparison `rows[picks[r]]`, or with no `picks`, `rows[r]`."""
    times = groups = None
    if details.time is not None:
        column = time_column(table, details.time, options)
        times = Times(str(column.name), "time" in options, (column.parse,))
    if details.group is not None:
        groups = read_groups(table, details.group)
    covariates = {
        name: read_covariate(table, positions, options.get("decimal"))
        for name, positions in details.covariates.items()
    }
    return Log(rows, picks, times, groups, covariates)
