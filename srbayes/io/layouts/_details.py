"""Read the columns that describe a comparison: its time, its group and its covariates."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from srbayes._errors import InputError, listing, show
from srbayes.data._events import Groups, Log
from srbayes.data._labels import as_index, in_order
from srbayes.data._rows import Rows
from srbayes.data._times import TimeColumn, Times
from srbayes.io import _values
from srbayes.io._table import Table
from srbayes.io.layouts._roles import Details

# Each covariate's name, then its column, or two columns to subtract.
Covariates = tuple[tuple[Any, ...], ...]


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
        if len(columns) not in (1, 2) or not isinstance(name, str | int | np.integer):
            raise InputError(
                f"The covariate {show(name)} must be one column. To subtract two, name the "
                "difference: covariates={'length': ('words_a', 'words_b')}."
            )
        found.append((str(name), *columns))
    names = [name for name, *_ in found]
    if len(set(names)) < len(names):
        raise InputError(f"A covariate is given twice: {listing(names)}.")
    return tuple(found)


def time_column(table: Table, position: int, options: Mapping[str, Any]) -> TimeColumn:
    """The cells as they are: parsing them is slow, and most fits never need it."""
    cells = table.frame.iloc[:, position].reset_index(drop=True).copy()
    decimal = options.get("decimal", "," if table.separator == ";" else ".")
    return TimeColumn(cells, table.names[position], table.where, options.get("dayfirst"), decimal)


def read_groups(table: Table, position: int) -> Groups:
    column = table.column(position)
    column.reject(column.each(lambda value: value is None, bool), "group", "")
    labels = in_order(dict.fromkeys(column.values))
    codes = column.each({label: at for at, label in enumerate(labels)}.__getitem__, np.int32)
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
