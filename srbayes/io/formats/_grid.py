"""Find the table in a grid of cells: a text file or a sheet, with titles, comments or no header."""

import itertools
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from srbayes._errors import InputError, counted, listing, show, warn
from srbayes.data._numbers import is_numeric
from srbayes.io.table import _headers
from srbayes.io.table._table import Places, Table, clean
from srbayes.io.table._values import is_blank
from srbayes.io.table._words import HEADERS

HEAD = 300  # records looked at to find the table


class Record(NamedTuple):
    """One row of cells. A comment's cells are what follows its `#`."""

    line: int
    cells: Sequence[Any]
    comment: bool = False


class TableStart(NamedTuple):
    """Where the data begins among the records, and its column names if it has any."""

    position: int
    names: list[Any] | None
    width: int
    ragged: bool = False  # whether a later row may be wider


def filled(record: Record) -> list[Any]:
    """A record's cleaned cells, less the empty ones at the end."""
    cells = [clean(cell) for cell in record.cells]
    while cells and cells[-1] is None:
        cells.pop()
    return cells


def _size(cells: Sequence[Any]) -> int:
    return sum(cell is not None for cell in cells)


def _asked(wanted: Collection[Any]) -> set[str]:
    return {_headers.phrase(name) for name in wanted if not str(name).isdigit()}


def names_columns(cells: Sequence[Any], wanted: Collection[Any]) -> bool:
    """Whether these cells surely are a header: they hold known names, or those asked for."""
    asked = _asked(wanted)
    counts = Counter(cell for cell in cells if isinstance(cell, str) and len(cell) < 100)
    # A third copy tells nothing more, and a wide row of data may hold thousands.
    texts = [text for text, count in counts.items() for _ in range(min(count, 2))]
    known = [text for text in texts if _headers.is_heading(text) or _headers.phrase(text) in asked]
    if len(known) >= 2 or (len(known) == 1 and _headers.find_sides(texts)):
        return True
    if asked.intersection(map(_headers.phrase, known)) and _headers.columns_for("item", texts):
        return True
    if len(texts) > 2 and all(_headers.columns_for(part, texts) for part in ("item", "place")):
        return True
    phrases = set(map(_headers.phrase, texts))
    if phrases & HEADERS["passed"] and phrases & HEADERS["solver"]:
        return True
    if phrases & {"verdict", "grade", "preference"} and _headers.find_sides(texts):
        return True
    if known and any(_headers.phrase(text) in HEADERS["game"] for text in texts):
        return True
    numbered = {_headers.unnumbered(text) for text in texts}  # as in `winner1,winner2,loser1`
    return {"winner", "loser"} <= numbered or _headers.heads_entrants(texts)


def _is_like_data(cells: list[Any], rows: list[tuple[Record, list[Any]]]) -> bool:
    """Whether a row's cells come up again in their own columns, whatever words it holds."""
    others = {pair for _, row in rows if row != cells for pair in enumerate(row)}
    return sum(pair in others for pair in enumerate(cells) if pair[1] is not None) > 1


def _repeats_a_column(cells: list[Any], below: list[list[Any]]) -> bool:
    """Whether the distinct names down some column are all among these cells, as in a matrix."""
    if not 2 < len(below) < len(cells):
        return False
    words = {cell for cell in cells if cell is not None and not is_numeric(cell)}
    columns = map(set, itertools.zip_longest(*below))
    return any(len(column) == len(below) and column <= words for column in columns)


def _tops_a_matrix(cells: list[Any], below: list[list[Any]]) -> bool:
    """Whether the rows below are numbers, under an empty corner or led by these cells."""
    leads, labels = {str(row[0]) for row in below}, set(map(str, cells[1:]))
    counts = Counter(itertools.chain.from_iterable(row[1:] for row in below))
    entries = sum(count for cell, count in counts.items() if not is_blank(cell))
    numbers = sum(count for cell, count in counts.items() if is_numeric(cell))
    if is_numeric(cells[0]) or len(labels) < 2 or not 2 * numbers >= entries > 0:
        return False
    if leads <= labels | {str(cells[0])} and len(below) >= min(len(leads | labels), HEAD // 2):
        return True
    if any(map(is_numeric, cells)):
        return False
    # A label may be misspelt. Then only the diagonal may hold anything but numbers.
    nearly = 2 * len(leads & labels) >= len(labels) and len(leads) == len(below)
    return cells[0] is None or (nearly and 3 * numbers >= 2 * entries)


def _tops_a_crosstable(cells: list[Any], below: list[list[Any]]) -> bool:
    """Whether the cells count from 1 up to the number of rows below, after a heading."""
    numbers = [str(cell) for cell in cells if is_numeric(cell)]
    counts_rows = numbers == [str(number + 1) for number in range(len(below))]
    return counts_rows and len(below) > 2 and not is_numeric(cells[0])


def _shape(cell: Any) -> tuple[bool, bool]:
    """Whether a cell starts in lower case, and whether it has a digit."""
    text = str(cell)
    return text[0].islower(), any(character.isdigit() for character in text)


def _differs_in_shape(cells: list[Any], below: list[list[Any]]) -> bool:
    """Whether the first two cells are unlike the labels below, which are like one another."""
    pair = cells[:2]
    labels = [cell for row in below for cell in row[:2] if cell is not None]
    if not all(isinstance(cell, str) for cell in pair) or any(map(is_numeric, cells)):
        return False
    if len(set(labels)) == len(labels):  # with no item seen twice, there is too little to go by
        return False
    # As in `bird1,bird2` above names that say nothing of birds.
    ours, theirs = map(_headers.words, pair)
    if len(ours) == 2 and (ours[1], theirs) in (("1", (ours[0], "2")), ("a", (ours[0], "b"))):
        return not any(ours[0] in _headers.words(label) for label in labels)
    # As in `groomer,groomee` and `pecked,pecker`.
    stems, endings = {cell[:-2].casefold() for cell in pair}, {cell[-2:] for cell in pair}
    if len(stems) == 1 and len(pair[0]) > 5 and endings in ({"er", "ed"}, {"er", "ee"}):
        return True
    shapes = set(map(_shape, labels))
    wordy = all(len(cell) > 2 and not any(map(str.isdigit, cell)) for cell in pair)
    return wordy and len(shapes) == 1 and shapes.isdisjoint(map(_shape, pair))


def _is_header(cells: list[Any], below: list[list[Any]]) -> bool:
    """Judge the first row of a table by how it differs from the rest."""
    if not below:
        return False
    if any(tops(cells, below) for tops in (_tops_a_matrix, _repeats_a_column, _tops_a_crosstable)):
        return True
    numbered = [is_numeric(row[0]) for row in below]
    if list(map(str, cells)) == list(map(str, range(len(cells)))):
        return not any(numbered)  # pandas' default names
    if cells[0] is None and _size(cells) >= 2 and all(numbered):
        return True  # above an index column
    own = {x for x in cells if x is not None and not _headers.is_summary(x)}  # totals cross
    if {cell for row in below for cell in row} & own:
        return False
    for at, cell in enumerate(cells):
        column = [row[at] for row in below if at < len(row) and row[at] is not None]
        if cell is not None and column and not is_numeric(cell) and all(map(is_numeric, column)):
            return True
    # "A,B" could be items, and so could "Team 1,Team 2" if more teams are named that way.
    nouns = set(_headers.words(cells[0])) & HEADERS["names"] - set(_headers.words(below[0][0]))
    telling = {"left", "first"} | nouns
    for pair in _headers.find_sides(cells):
        first = cells[pair.first]
        evident = pair.kind not in ("sides", "opposed") or telling & set(_headers.words(first))
        if evident and _headers.phrase(first) not in ("i", "w"):
            return True
    return any(map(_headers.is_heading, cells)) or _differs_in_shape(cells, below)


def _needs_to_be_header(cells: list[Any], below: list[list[Any]], wanted: Collection[Any]) -> bool:
    """Whether a row of words that never come back is a header, since nothing else could be read.

    That is so if an option names one of them, or if the columns are too many to go by position.
    """
    if {cell for row in below for cell in row} & (set(cells) - {None}):
        return False
    if not _asked(wanted).isdisjoint(map(_headers.phrase, cells)):
        return True
    has_digits = any(character.isdigit() for character in str(cells[-1]))  # as in `ann v bo 1-0`
    is_wordy = not any(map(is_numeric, cells)) and not has_digits
    return not wanted and len(cells) > 3 and bool(below) and is_wordy


def _skip_titles(titles: list[tuple[Record, list[Any]]], least: int) -> None:
    """Warn of lines above the table that have enough cells to have been data."""
    doubtful = [(record, cells) for record, cells in titles if _size(cells) >= least]
    if doubtful:
        record, cells = doubtful[0]
        warn(
            f"Skipped {counted(len(doubtful), 'line')} above the table as a title, from line "
            f"{record.line}: {show(cells[0])}."
        )


def _warn_of_strangers(line: int, cells: list[Any], below: list[list[Any]]) -> None:
    """Two names that never come back, among items that all do, may be an unknown header."""
    labels = {cell for row in below for cell in row[:2]}
    # A short file shows less, so there the cells must at least be words.
    wordy = all(str(cell).isalpha() and len(str(cell)) > 4 for cell in cells[:2])
    closed = len(below) >= 1.5 * len(labels) and (wordy or bool(below))
    closed = closed or (wordy and len(below) >= len(labels) > 2)
    if closed and not labels & set(cells[:2]) and not all(map(is_numeric, cells[:2])):
        warn(
            f"Line {line} was read as a comparison between {listing(cells[:2])}, who do not come "
            "up in the lines after it. If it is a header, pass header=True."
        )


def _heads_entries(cells: list[Any], wanted: Collection[Any]) -> bool:
    """With no places or scores below, only the words show that a row is a header."""
    asked = _asked(wanted)
    known = not asked.isdisjoint(map(_headers.phrase, cells))
    return known or bool(_headers.columns_for("item", cells))


def _start_of_list(
    head: list[Record], positions: list[int], wanted: Collection[Any], header: bool | None
) -> TableStart:
    """Rankings, or a list of entrants. Any row may be short, so only a header shows a title."""
    rows = [filled(head[at]) for at in positions]
    asked = _asked(wanted)

    def is_header(cells: list[Any], below: list[list[Any]]) -> bool:
        if not asked.isdisjoint(map(_headers.phrase, cells)):
            return True
        if len(cells) == 1:
            return bool(_headers.columns_for("item", cells))
        ordinals = [cell for cell in cells if _headers.ordinal(cell) is not None]
        others = {cell for row in below for cell in row if cell is not None}
        among_numbers = all(map(is_numeric, ordinals)) and any(map(is_numeric, others))
        return (
            len(ordinals) > 1 and others.isdisjoint(ordinals) and bool(others) and not among_numbers
        )

    for n, cells in enumerate(rows[:10] if header is not False else ()):
        if header or is_header(cells, [*rows[:n], *rows[n + 1 :]]):
            _skip_titles([(head[at], filled(head[at])) for at in positions[:n]], 2)
            return TableStart(positions[n] + 1, cells, len(cells))
    if header is None and not wanted and {*rows[0]}.isdisjoint(itertools.chain(*rows[1:])):
        _warn_of_strangers(head[positions[0]].line, rows[0], rows[1:])
    return TableStart(positions[0], None, max(map(len, rows)), ragged=True)


def find_start(
    head: list[Record], wanted: Collection[Any], header: bool | None, layout: str | None = None
) -> TableStart:
    """Decide where the data starts and whether a header comes first."""
    cleaned = list(map(filled, head))
    positions = [at for at, record in enumerate(head) if cleaned[at] and not record.comment]
    rows = [(head[at], cleaned[at]) for at in positions]
    if not rows:
        raise InputError("The data has no rows.")
    widths = Counter(len(cells) for _, cells in reversed(rows) if len(cells) > 1)
    if layout == "rankings" or (layout == "entries" and not widths):
        return _start_of_list(head, positions, wanted, header)
    if not widths:
        raise InputError(
            f"Line {rows[0][0].line} has one column, {show(rows[0][1][0])}, and at least two are "
            "needed. Separate them with commas, tabs, semicolons or spaces."
        )
    width = widths.most_common(1)[0][0]
    wide = [n for n, (_, cells) in enumerate(rows) if _size(cells) > 1 and len(cells) >= width - 1]
    for n in wide[:50] if header is not False else ():
        cells = rows[n][1]
        if names_columns(cells, wanted) and (n == wide[0] or not _is_like_data(cells, rows)):
            _skip_titles(rows[:n], _size(cells))
            return TableStart(positions[n] + 1, cells, len(cells))

    n = wide[0] if wide else 0
    position, (record, cells), below = positions[n], rows[n], [row for _, row in rows[n + 1 :]]
    is_headed = layout in ("scores", "places") or (
        layout == "entries" and _heads_entries(cells, wanted)
    )
    is_headed = is_headed or _needs_to_be_header(cells, below, wanted)
    if header or (header is None and (is_headed or _is_header(cells, below))):
        _skip_titles(rows[:n], 2)
        return TableStart(position + 1, cells, len(cells))
    _skip_titles(rows[:n], 1)
    above = head[position - 1]
    if header is None and position and above.comment and len(filled(above)) == width:
        return TableStart(position, filled(above), width)
    numbered = any(str(name).isdigit() for name in wanted)  # so the user knows of no header
    if header is None and not numbered:
        _warn_of_strangers(record.line, cells, below)
    return TableStart(position, None, max(width, min(len(cells), 3)))


def with_row_names(start: TableStart, head: list[Record]) -> TableStart:
    """R leaves the column of row names out of the header: put it back."""
    rows = [filled(record) for record in head[start.position :] if not record.comment]
    rows = [cells for cells in rows if cells]
    if start.names is None or not any(len(cells) == start.width + 1 for cells in rows):
        return start
    leads = [str(cells[0]) for cells in rows]
    numbered = leads == [str(number) for number in range(1, len(rows) + 1)]
    if set(leads) <= set(map(str, start.names)) or (numbered and min(map(len, rows)) > start.width):
        return TableStart(start.position, [None, *start.names], start.width + 1)
    return start


def check_width(record: Record, start: TableStart, unit: str) -> None:
    if len(cells := filled(record)) > start.width:
        raise InputError(
            f"{unit.capitalize()} {record.line} has {len(cells)} fields where the table has "
            f"{start.width}: {show(cells)}. Quote any name that holds the separator."
        )


def warn_of_comments(comments: Iterable[Record], start: TableStart, separator: str) -> None:
    """Point out comments that have the fields to have been data."""
    doubtful = [
        row.line for row in comments if separator != " " and len(filled(row)) == start.width
    ]
    if doubtful:
        warn(
            f"Skipped {counted(len(doubtful), 'line')} starting with # as comments, from line "
            f"{doubtful[0]}. Put a name in quotes if it starts that way."
        )


def tabulate(records: Sequence[Record], start: TableStart, unit: str, separator: str = "") -> Table:
    """Gather the records from `start` on, which fit its width."""
    records = records[start.position :]
    if start.ragged:
        start = start._replace(width=max(len(filled(record)) for record in records))
    rows = [
        [*cells[: start.width], *[None] * (start.width - len(cells))] for _, cells, _ in records
    ]
    frame = pd.DataFrame(np.array(rows, object).reshape(len(rows), start.width), dtype=object)
    return finish(frame, start, Places(unit, np.array([row.line for row in records])), separator)


def finish(
    frame: pd.DataFrame,
    start: TableStart,
    where: Places,
    separator: str,
    repeats: np.ndarray | None = None,
) -> Table:
    """Name the columns, and drop empty rows and repeats of the header."""
    names = start.names or list(range(start.width))
    table = Table(
        frame, names, where, named=start.names is not None, separator=separator, repeats=repeats
    )
    unwanted = table.rows_where(lambda _, value: value is None)
    if table.named and any(isinstance(name, str) and not is_numeric(name) for name in names):
        headers = table.rows_where(lambda name, value: name == value)
        if headers.any():
            warn(f"Skipped a repeat of the header at {where(int(headers.argmax()))}.")
        unwanted |= headers
    table = table.keep(~unwanted)
    table.frame.index = pd.RangeIndex(len(table))  # as pandas would number the rows
    return table
