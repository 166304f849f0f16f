"""Find the table in a grid of cells: a text file or a sheet, with titles, comments or no header."""

import itertools
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from srbayes._errors import InputError, counted, show, warn
from srbayes.data import _headers
from srbayes.data._table import Table, clean
from srbayes.data._values import is_numeric

HEAD = 300  # records looked at to find the table


class Record(NamedTuple):
    """One row of cells. A comment's cells are what follows its `#`."""

    line: int
    cells: Sequence[Any]
    comment: bool = False


class Start(NamedTuple):
    """Where the data begins among the records, and its column names if it has any."""

    position: int
    names: list[Any] | None
    width: int


def filled(record: Record) -> list[Any]:
    """A record's cleaned cells, less the empty ones at the end."""
    cells = [clean(cell) for cell in record.cells]
    while cells and cells[-1] is None:
        cells.pop()
    return cells


def _size(cells: Sequence[Any]) -> int:
    return sum(cell is not None for cell in cells)


def names_columns(cells: Sequence[Any], wanted: Collection[Any]) -> bool:
    """Whether these cells surely are a header: they hold known names, or those asked for."""
    asked = {_headers.phrase(name) for name in wanted if not str(name).isdigit()}
    texts = [cell for cell in cells if isinstance(cell, str) and len(cell) < 100]
    known = [text for text in texts if _headers.is_heading(text) or _headers.phrase(text) in asked]
    return len(known) >= 2 or (len(known) == 1 and bool(_headers.find_sides(texts)))


def _is_header(cells: list[Any], below: list[list[Any]]) -> bool:
    """Judge the first row of a table by how it differs from the rest."""
    if not below:
        return False
    row_labels = {str(row[0]) for row in below}
    numbers = all(
        is_numeric(cell) for row in below for cell in row[1:] if cell and len(str(cell)) > 1
    )
    if numbers and not is_numeric(cells[0]) and row_labels <= set(map(str, cells)):
        if len(below) >= min(len(row_labels | set(map(str, cells[1:]))), HEAD // 2) > 1:
            return any(is_numeric(cell) for row in below for cell in row[1:2])  # a matrix
    seen = {cell for row in below for cell in row}
    if list(map(str, cells)) == list(map(str, range(len(cells)))):
        return not any(is_numeric(row[0]) for row in below)  # pandas' default names
    if cells[0] is None and _size(cells) >= 2 and all(is_numeric(row[0]) for row in below):
        return True  # above an index column
    if any(cell in seen for cell in cells if cell is not None):
        return False
    for position, cell in enumerate(cells):
        column = [
            row[position] for row in below if position < len(row) and row[position] is not None
        ]
        if cell is not None and column and not is_numeric(cell) and all(map(is_numeric, column)):
            return True
    if any(map(_headers.is_heading, cells)):
        return True
    # "A,B" and "Team 1,Team 2" are as likely to be items as names of columns.
    return any(
        pair.kind != "sides"
        or _headers.markers(cells[pair.first], cells[pair.second]) & {"left", "first"}
        for pair in _headers.find_sides(cells)
        if _headers.phrase(cells[pair.first]) not in ("i", "w")
    )


def find_start(head: list[Record], wanted: Collection[Any], header: bool | None) -> Start:
    """Decide where the data starts and whether a header comes first."""
    rows = [(position, filled(record)) for position, record in enumerate(head)]
    comments = {position: cells for position, cells in rows if head[position].comment}
    rows = [(position, cells) for position, cells in rows if cells and position not in comments]
    if not rows:
        raise InputError("The data has no rows.")
    width = Counter(len(cells) for _, cells in reversed(rows) if len(cells) > 1).most_common(1)
    if not width:
        raise InputError(
            f"Line {head[rows[0][0]].line} has one column, {show(rows[0][1][0])}, and at least two "
            "are needed. Separate them with commas, tabs, semicolons or spaces."
        )

    def skip_titles(count: int, least: int) -> None:
        doubtful = [(at, cells) for at, cells in rows[:count] if _size(cells) >= least]
        if doubtful:
            at, cells = doubtful[0]
            warn(
                f"Skipped {counted(len(doubtful), 'line')} above the table as a title, from line "
                f"{head[at].line}: {show(cells[0])}."
            )

    if header is not False:
        for count, (position, cells) in enumerate(rows[:50]):
            if names_columns(cells, wanted) and len(cells) >= width[0][0] - 1:
                skip_titles(count, _size(cells))
                return Start(position + 1, cells, len(cells))

    count = next(
        (
            n
            for n, (_, cells) in enumerate(rows)
            if _size(cells) > 1 and len(cells) >= width[0][0] - 1
        ),
        0,
    )
    position, cells = rows[count]
    below = [row for _, row in rows[count + 1 :]]
    if header is not False and len(comments.get(position - 1, ())) == width[0][0] and not header:
        if not _is_header(cells, below):
            skip_titles(count, 1)
            return Start(position, comments[position - 1], width[0][0])
    if header or (header is None and _is_header(cells, below)):
        skip_titles(count, 2)
        return Start(position + 1, cells, len(cells))
    skip_titles(count, 1)
    labels = Counter(cell for row in below for cell in row[:2])
    if header is None and len(below) >= 10 and 10 * len(labels) <= 2 * len(below):
        if not any(cell in labels for cell in cells[:2]):
            warn(
                f"Line {head[position].line} was read as a comparison between {show(cells[0])} and "
                f"{show(cells[1])}, who do not come up in the lines after it. If it is a header, "
                "pass header=True."
            )
    return Start(position, None, max(width[0][0], min(len(cells), 3)))


def with_row_names(start: Start, head: list[Record]) -> Start:
    """R leaves the column of row names out of the header: put it back."""
    rows = [filled(record) for record in head[start.position :] if not record.comment]
    rows = [cells for cells in rows if cells]
    if start.names is None or not any(len(cells) == start.width + 1 for cells in rows):
        return start
    leads = [str(cells[0]) for cells in rows]
    numbered = leads == [str(number) for number in range(1, len(rows) + 1)]
    if set(leads) <= set(map(str, start.names)) or (numbered and min(map(len, rows)) > start.width):
        return Start(start.position, [None, *start.names], start.width + 1)
    return start


def tabulate(records: Iterable[Record], start: Start, unit: str, separator: str = "") -> Table:
    """Gather the records from `start` on. A row with too many cells is an error."""
    lines, rows, doubtful = [], [], []
    for record in itertools.islice(records, start.position, None):
        if record.comment:
            doubtful += [record.line] * (separator != " " and len(filled(record)) == start.width)
            continue
        cells = record.cells
        if len(cells) > start.width and len(filled(record)) > start.width:
            raise InputError(
                f"{unit.capitalize()} {record.line} has {len(filled(record))} fields where the table "
                f"has {start.width}: {show(filled(record))}. Quote any name that holds the separator."
            )
        lines.append(record.line)
        rows.append([*cells[: start.width], *[None] * (start.width - len(cells))])
    if doubtful:
        warn(
            f"Skipped {counted(len(doubtful), 'line')} starting with # as comments, from line "
            f"{doubtful[0]}. Put a name in quotes if it starts that way."
        )
    frame = pd.DataFrame(rows, columns=range(start.width), dtype=object)
    return finish(frame, start, lambda row: f"{unit} {lines[row]}", separator)


def finish(frame: pd.DataFrame, start: Start, where: Callable[[int], str], separator: str) -> Table:
    """Name the columns, and drop empty rows and repeats of the header."""
    names = start.names or list(range(start.width))
    table = Table(frame, names, where, named=start.names is not None, separator=separator)
    unwanted = table.rows_where(lambda _, value: value is None)
    if table.named and any(isinstance(name, str) and not is_numeric(name) for name in names):
        repeats = table.rows_where(lambda name, value: name == value)
        if repeats.any():
            warn(f"Skipped a repeat of the header at {where(int(repeats.argmax()))}.")
        unwanted |= repeats
    return table.keep(~unwanted)
