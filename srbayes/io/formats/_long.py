"""The body of a text table, however long, as columns of one width."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError
from srbayes.data import _limits
from srbayes.io.formats import _csv, _grid
from srbayes.io.formats._grid import Record, TableStart
from srbayes.io.table._table import Places, Table

_PIECE = 2**23  # bytes of a vast file that are held as rows at one time
_VAST = 5_000_000  # lines, above which repeated rows are added up as they are read


def read_body(text: bytes, separator: str, head: list[Record], start: TableStart) -> Table:
    """Read the rows of `text` from `start` on."""
    import pyarrow

    text, comments = _csv.mended(text, separator)
    above = head[start.position - 1].line if start.position else 0
    _grid.warn_of_comments([row for row in comments if row.line > above], start, separator)
    if start.position == len(head):
        return _grid.tabulate([], start, "line", separator)
    line, offset = head[start.position].line, 0
    for _ in range(line - 1):
        offset = text.index(b"\n", offset) + 1

    repeats = None
    expected = text.count(b"\n", offset, offset + _PIECE) * max(len(text) / _PIECE, 1)
    if expected > _VAST and not start.ragged:
        cells, lines, repeats = _distinct_rows(_pieces(text, offset, line), separator, start)
    else:
        # Dictionaries are quickest for repeated names, and slow for ids and timestamps.
        sample, types = [record.cells for record in head[start.position :]], []
        coded = pyarrow.dictionary(pyarrow.int32(), pyarrow.string())
        for at in range(start.width):
            is_long = len(head) >= _grid.HEAD // 2
            repeated = is_long and len(
                {row[at : at + 1] for row in map(tuple, sample)}
            ) < 0.7 * len(sample)
            types.append(coded if repeated else pyarrow.large_string())
        cells, lines = _even(list(_csv.parse(text, separator, types, line, offset)), start)
    start = start._replace(width=cells.num_columns)
    return _grid.finish(_as_frame(cells), start, Places("line", lines), separator, repeats)


def _as_frame(cells: Any) -> pd.DataFrame:
    """A wide table becomes one block of objects, since pandas takes long over each of many."""
    if cells.num_columns <= cells.num_rows:
        return cells.to_pandas()
    columns = np.array([column.to_numpy() for column in cells.columns], object)
    return pd.DataFrame(columns.T, columns=cells.column_names, dtype=object)


def _even(parts: list[_csv.RowsOfWidth], start: TableStart) -> _csv.RowsOfWidth:
    """All rows in order. Short ones are filled out, and long ones may only end in empty cells."""
    import pyarrow
    from pyarrow import compute

    if len(parts) == 1:
        return parts[0]
    width, too_long, tables = start.width, [], []
    for cells, lines in parts:
        for at in range(start.width, cells.num_columns):
            row = compute.index(compute.match_substring_regex(cells[at], r"[^\s\pZ]"), True).as_py()
            if row >= 0:
                width = max(width, at + 1)
                too_long.append((lines[row], row, cells))
    if too_long and not start.ragged:
        line, row, cells = min(too_long, key=lambda found: found[0])
        _grid.check_width(
            Record(line, [column[row].as_py() for column in cells.columns]), start, "line"
        )
    for cells, _ in parts:
        columns = [column.cast(pyarrow.large_string()) for column in cells.columns[:width]]
        columns += [pyarrow.nulls(len(cells), pyarrow.large_string())] * (width - len(columns))
        tables.append(pyarrow.table(columns, names=list(map(str, range(width)))))
    lines = np.concatenate([part.lines for part in parts])
    order = np.argsort(lines, kind="stable")
    return _csv.RowsOfWidth(pyarrow.concat_tables(tables).take(order), lines[order])


def _pieces(text: bytes, offset: int, line: int) -> Iterator[tuple[bytes, int]]:
    """Stretches of whole rows, and the line on which each starts."""
    while offset < len(text):
        end = text.find(b"\n", offset + _PIECE) + 1 or len(text)
        in_quotes = text.find(b'"', offset, end) >= 0 and text.count(b'"', offset, end) % 2
        while in_quotes:
            last, end = end, text.find(b"\n", end) + 1 or len(text)
            in_quotes ^= text.count(b'"', last, end) % 2
        yield text[offset:end], line
        offset, line = end, line + text.count(b"\n", offset, end)


def _distinct_rows(
    pieces: Iterator[tuple[bytes, int]], separator: str, start: TableStart
) -> tuple[Any, np.ndarray, np.ndarray]:
    """Each distinct row, where it first comes and how often. Memory follows their number."""
    import pyarrow

    def added_up(table: Any) -> Any:
        sums = table.group_by(names, use_threads=False).aggregate([("row", "min"), ("n", "sum")])
        return sums.select([*names, "row_min", "n_sum"]).rename_columns([*names, "row", "n"])

    names, types = list(map(str, range(start.width))), [pyarrow.string()] * start.width
    parts, worthwhile = [], True
    for piece, line in pieces:
        part, lines = _even(list(_csv.parse(piece, separator, types, line)), start)
        part = part.cast(pyarrow.schema(zip(names, types, strict=True)))
        part = part.append_column("row", [lines]).append_column("n", [np.ones_like(lines)])
        if worthwhile:
            part = added_up(part)
            worthwhile = len(part) < 0.9 * len(lines)  # not so where each row has an id
        parts.append(part)
        # Adding up whenever the rows have doubled keeps both the time and the memory in proportion.
        if worthwhile and sum(map(len, parts)) > 2 * len(parts[0]):
            parts = [added_up(pyarrow.concat_tables(parts))]
        if sum(map(len, parts)) > _limits.MAX_ROWS:
            raise InputError(
                f"The file is over the limit of {_limits.MAX_ROWS:,} different rows. Drop the "
                "columns that are not needed, or pass a DataFrame or a sparse matrix."
            )
    table = pyarrow.concat_tables(parts)
    if not np.all(np.diff(table["row"].to_numpy()) > 0):
        table = table.sort_by("row")
    return table.select(names), table["row"].to_numpy(), table["n"].to_numpy()
