"""`srbayes.read`: tell what kind of source was given, and pass it to its reader."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from srbayes._errors import InputError, check_choice, check_flag, listing, reject_options, warn
from srbayes.data._comparisons import Comparisons
from srbayes.data._labels import as_index, joined, warn_of_twins
from srbayes.io import _values
from srbayes.io._files import read_file, records_table
from srbayes.io._objects import plain
from srbayes.io._table import Places, Table, clean
from srbayes.io.layouts import _headers
from srbayes.io.layouts._details import covariate_columns
from srbayes.io.layouts._matrix import from_cells, from_matrix, graph_table, same_labels
from srbayes.io.layouts._roles import COLUMN_OPTIONS
from srbayes.io.layouts._rows import from_rows

OPTIONS: tuple[str, ...] = (
    *COLUMN_OPTIONS,
    "items",
    "layout",
    "header",
    "sheet",
    "encoding",
    "decimal",
)
OPTIONS += ("dayfirst", "covariates", "first_advantage")


def read(
    source: Any,
    *,
    items: Iterable[Any] | None = None,
    layout: str | None = None,
    header: bool | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    covariates: Any = None,
    first_advantage: bool = False,
    **columns: Any,
) -> Comparisons:
    """Read comparisons. Usual layouts need no options, and the result's repr shows the reading.

    Parameters
    ----------
    source
        A path, an open file or "-" for stdin (delimited text, xlsx, Parquet, JSON or JSON Lines,
        perhaps compressed); a pandas or polars DataFrame; a square array or SciPy sparse matrix,
        in which [i, j] counts wins of i over j; a networkx digraph with edges from winner to
        loser; or a list of `(winner, loser[, count])`.
    **columns
        Column names, which override guesses: `winner` and `loser`, or `first` and `second` with
        `result` or with `first_score` and `second_score`; `count`; `venue` (where the first or
        the winner played: H, N, A or +1, 0, −1) or `neutral` (a flag; otherwise the first is at
        home). With no header, columns are numbered from 0. False means "there is none".
    items
        A roster: these items are kept, and come first, even if they have no comparisons.
    layout : "rows" or "matrix"
        Needed only where the source could be either.
    header : bool
        Whether a file's first row names its columns, where the guess is wrong.
    sheet, encoding, decimal
        A workbook's sheet, a text encoding, and the decimal mark ("." or ",").

    Raises
    ------
    InputError
        For a bad or ambiguous source. The message names the row and the value.
    """
    reject_options(columns, OPTIONS)
    columns = {option: name for option, name in columns.items() if name is not None}
    if layout is not None:
        check_choice("layout", layout, ("rows", "matrix"))
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    header = None if header is None else check_flag("header", header)
    wanted = [name for name in columns.values() if name is not False]
    if dayfirst is not None:
        columns["dayfirst"] = check_flag("dayfirst", dayfirst)
    if covariates is not None and covariates is not False:
        columns["covariates"] = covariate_columns(covariates)
    if check_flag("first_advantage", first_advantage):
        columns["first_advantage"] = True
    if isinstance(source, str | os.PathLike) or hasattr(source, "read"):
        source = read_file(source, wanted, header=header, sheet=sheet, encoding=encoding)
    elif (header, sheet, encoding) != (None, None, None):
        raise InputError("header=, sheet= and encoding= apply only to files.")

    if isinstance(source, Comparisons):
        _no_columns("data that has already been read", columns, layout, decimal)
        data = source
    else:
        data = _convert(source, layout, columns, decimal)
        warn_of_twins(data.labels)
    return data if items is None else _with_roster(data, items)


def _no_columns(kind: str, columns: dict[str, Any], *others: Any) -> None:
    if columns or any(other is not None for other in others):
        raise InputError(
            f"The options {listing(columns or ['layout', 'decimal'])} do not apply to {kind}."
        )


def _convert(
    source: Any, layout: str | None, columns: dict[str, Any], decimal: str | None
) -> Comparisons:
    if hasattr(source, "is_directed") and hasattr(source, "edges"):
        table, nodes = graph_table(source)
        columns = {"winner": "winner", "loser": "loser"} | columns
        return _with_roster(_rows(table, columns, decimal), nodes)
    source = plain(source)
    if isinstance(source, Mapping) and not sparse.issparse(source):
        source = _from_mapping(source)
    if isinstance(source, pd.Series) and source.index.nlevels > 1:  # as from value_counts
        named = None not in source.index.names
        source = source.reset_index(name="count") if named else _from_mapping(source.to_dict())

    if isinstance(source, pd.DataFrame):
        return _from_frame(source, layout, columns, decimal)
    if isinstance(source, Table):
        return _from_table(source, layout, columns, decimal)
    if sparse.issparse(source):
        _no_columns("a sparse matrix", columns, decimal, None if layout == "matrix" else layout)
        return from_matrix(source)
    if hasattr(source, "__array__") and not isinstance(source, pd.Series):
        array = np.asanyarray(source)
        if array.dtype.names or (layout == "rows" and array.ndim == 2):
            return _rows(Table.of_frame(pd.DataFrame(array)), columns, decimal)
        _no_columns("a matrix (pass layout='rows' if it holds rows)", columns, decimal)
        return from_matrix(array)
    if not isinstance(source, Iterable) or isinstance(source, bytes):
        raise InputError(
            f"Cannot read {type(source).__name__}. Give a path, a DataFrame, a square matrix, a "
            "networkx digraph or a list of (winner, loser[, count])."
        )
    records = [list(row) if isinstance(row, np.ndarray) else row for row in source]
    if layout is None and all(isinstance(row, tuple) for row in records):
        layout = "rows"
    return _from_table(
        records_table(records, Places("row", range(len(records)))), layout, columns, decimal
    )


def _from_mapping(source: Mapping[Any, Any]) -> Any:
    """Counts keyed by (winner, loser), or columns keyed by name."""
    if all(isinstance(key, tuple) for key in source):
        return [(*pair, count) for pair, count in source.items()]
    inner = [list(value) for value in source.values() if isinstance(value, Mapping)]
    # Columns keyed by row, as pandas writes JSON, all have the same keys, and no key is a column.
    if inner and (
        any(keys != inner[0] for keys in inner) or set(inner[0]) & set(source) or len(inner) < 2
    ):
        raise InputError(
            "A mapping of mappings does not say whether the outer or the inner key won. Pass a "
            "list of (winner, loser, count)."
        )
    try:
        return pd.DataFrame(dict(source))
    except ValueError as error:
        raise InputError(f"The mapping is not a table of columns: {error}.") from error


def _from_frame(
    frame: pd.DataFrame, layout: str | None, columns: dict[str, Any], decimal: str | None
) -> Comparisons:
    table = Table.of_frame(frame)
    numbered = frame.index.equals(pd.RangeIndex(len(frame)))
    labelled = not numbered or table.named
    if layout is None and not columns and labelled and same_labels(frame.index, frame.columns):
        layout = "matrix"
    if layout == "matrix" and not numbered:
        _no_columns("a matrix", columns)
        corner = f"{frame.index.name} {frame.columns.name}"
        return from_cells(table, frame.index, range(frame.shape[1]), decimal, corner)
    overlap = frame.index.nlevels == 1 and frame.index.isin(frame.columns).any()
    if layout is None and overlap and not numbered and table.named and not columns:
        raise InputError(
            "The index and the columns share some labels but not all. If this is a matrix with the "
            "winner on each row, pass layout='matrix'."
        )
    if any(name is not None for name in frame.index.names) and not _headers.find_sides(table.names):
        table = Table.of_frame(frame.reset_index(allow_duplicates=True))  # as from a groupby
    return _from_table(table, layout, columns, decimal)


def _from_table(
    table: Table, layout: str | None, columns: dict[str, Any], decimal: str | None
) -> Comparisons:
    n_rows, width = len(table), len(table.names)
    if layout == "rows" or (layout is None and columns) or not n_rows:
        return _rows(table, columns, decimal)
    _no_columns("a matrix", columns)
    if table.named and width > 2 and (layout or n_rows <= 2 * width):
        first = table.column(0)
        leads = [first.values[code] for code in first.codes]
        names = table.names[1:]
        if same_labels(leads, names) or (layout and n_rows != width):
            return from_cells(table, leads, range(1, width), decimal, table.names[0])
        odd = {str(lead) for lead in leads} ^ {str(name) for name in names}
        if table.names[0] is None and len(odd) < len(names):
            raise InputError(
                "This looks like a matrix, but these labels are not on both a row and a column: "
                f"{listing(sorted(odd))}. Mend them, or pass layout='matrix' if they are items."
            )
    if layout is None and n_rows == width and not _headers.find_sides(table.names) * table.named:
        cells = table.frame.to_numpy(object)[~np.eye(width, dtype=bool)]
        if all(_values.is_numeric(clean(cell)) for cell in cells):
            if width <= 3:
                raise InputError(
                    f"This {width}×{width} table of numbers could be a matrix or rows of (winner, "
                    "loser[, count]). Pass layout='matrix' or layout='rows'."
                )
            layout = "matrix"
    if layout is None:
        return _rows(table, columns, decimal)
    if n_rows != width:
        raise InputError(f"A matrix must be square, and this has shape {(n_rows, width)}.")
    labels = [str(name) for name in table.names] if table.separator else table.names
    return from_cells(table, labels, range(width), decimal)


def _with_roster(data: Comparisons, items: Iterable[Any]) -> Comparisons:
    if isinstance(items, str) or not isinstance(items, Iterable):
        raise InputError("items= must be a list of labels.")
    roster = list(dict.fromkeys(map(clean, items)))
    if None in roster:
        raise InputError("The roster of items has a missing name.")
    labels, positions = joined(as_index(roster), data.labels)
    if roster and positions.min() >= len(roster):
        warn(f"No item of the roster is in the data, whose labels are {listing(data.labels, 3)}.")
    return data._relabelled(labels, positions)


def _rows(table: Table, columns: dict[str, Any], decimal: str | None) -> Comparisons:
    return from_rows(table, columns | ({"decimal": decimal} if decimal else {}))
