"""Find the marks in a grid of items by tasks, among its names, totals and remarks."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from srbayes._errors import InputError, listing, note, show
from srbayes.data._labels import as_index
from srbayes.io.layouts.contests._build import coded
from srbayes.io.layouts.rows._results import Codes
from srbayes.io.layouts.tasks._ids import names_a_run
from srbayes.io.layouts.tasks._marks import is_mark, settled_codes, shares, usual_share
from srbayes.io.table import _headers, _values
from srbayes.io.table._table import Table, clean

_REMARKS = {"remark", "remarks", "note", "notes", "comment", "comments"}
_LEAST_TASKS, _GLANCE = 4, 20  # for a grid that no option names; and the rows that show it
_ROUNDING = 0.0051  # of a mean that is given to two decimal places


class Grid(NamedTuple):
    """The shares that passed, with NaN for no attempt, and the labels along both edges."""

    shares: np.ndarray
    rows: tuple[pd.Index, np.ndarray]  # the distinct labels, and each row's position among them
    columns: tuple[pd.Index, np.ndarray]
    part: str  # whether each row is an "item" or a "task"
    heading: Any  # of the column of labels, or None where the rows are numbered
    codes: Codes


def _is_binary(value: Any) -> bool:
    return is_mark(value) and not 0 < usual_share(value) < 1


def _filled(cells: pd.Series) -> list[Any]:
    return [value for value in map(clean, cells.tolist()) if not _values.is_blank(value)]


def _binary_columns(table: Table) -> np.ndarray:
    """Whether each column's first cells are mostly passes and fails. A row of totals is not."""
    cells = table.glance[:_GLANCE]
    codes, texts = pd.factorize(np.array(list(map(str, cells.ravel())), object))
    values = [None if text in ("None", "<NA>") else clean(text) for text in texts]
    votes = np.array([0 if _values.is_blank(x) else 2 * _is_binary(x) - 1 for x in values])
    return votes[codes].reshape(cells.shape).sum(axis=0) >= 0


def is_mostly_binary(table: Table) -> bool:
    """Whether enough columns hold passes and fails for this to be a grid with no option."""
    if len(table.names) < _LEAST_TASKS:
        return False
    count = _binary_columns(table).sum()
    return bool(count >= _LEAST_TASKS and 2 * count > len(table.names))


def looks_like_a_grid(table: Table) -> bool:
    """Whether a table with a header is a grid of passes and fails with a name for each row."""
    if not is_mostly_binary(table) or _headers.heads_entrants(table.names):
        return False
    # A matrix of wins has the same labels along both of its edges.
    headers = {str(name) for name in table.names if not _headers.is_summary(name)}
    for at in dict.fromkeys([0, *np.flatnonzero(~_binary_columns(table))]):
        labels = set(map(str, table.frame.iloc[:, at]))
        if not labels.isdisjoint(headers):
            return False
        if len(labels) == len(table):
            return True
    return False


def _with_its_header(table: Table) -> Table:
    """Take a first row that numbers the tasks as the header, for it was read as data."""
    if table.named or len(table) < 2 or not table.separator:
        return table
    cells = [clean(cell) for cell in table.frame.iloc[0]]
    is_distinct = len(set(cells)) == len(cells)
    if not is_distinct or 2 * sum(x is None or is_mark(x) for x in cells[1:]) > len(cells):
        return table
    if all(x is None or is_mark(x) for x in cells[1:]):
        return table
    return replace(table.take(np.arange(1, len(table))), names=cells, named=True)


def _are_distinct_words(cells: list[Any]) -> bool:
    is_word = [isinstance(cell, str) and np.isnan(_values.either_number(cell)) for cell in cells]
    return all(is_word) and len(set(cells)) == len(cells)


def _holds_marks(table: Table, codes: Codes) -> np.ndarray:
    """Whether at least half of each column's filled cells are marks, and not names such as "p"."""
    is_plain = table.is_numeric & (not codes)
    numbers, texts = table.numbers(np.flatnonzero(is_plain)), np.flatnonzero(~is_plain)
    is_share, is_other = (numbers >= 0) & (numbers <= 1), (numbers < 0) | (numbers > 1)
    votes = table.cells(texts).each(
        lambda x: 0 if _values.is_blank(x) else 2 * is_mark(x, codes) - 1, np.int8
    )
    found = np.empty(len(table.names), bool)
    found[is_plain] = is_share.sum(axis=0) >= is_other.sum(axis=0)
    found[texts] = votes.sum(axis=0) >= 0
    for at in texts.tolist():
        if _headers.names_an_item(table.names[at]):
            found[at] &= not _are_distinct_words(_filled(table.series(at)))
    return found


def _is_a_total(label: Any, cells: pd.Series) -> bool:
    """A task or a model may be called "sum", but then it has only passes and fails."""
    return _headers.is_summary(label) and not all(map(_is_binary, _filled(cells)))


def _is_no_task(table: Table, at: int) -> bool:
    """Whether a column's header marks a total, a remark, or the number of a row or run."""
    name = table.names[at]
    if not table.named:
        return False
    if _headers.is_unnamed(name):
        return at == 0 or not _filled(table.frame.iloc[:, at])
    is_aside = _headers.phrase(name) in _REMARKS or names_a_run(name)
    is_id = at == 0 and (_headers.is_index(name) or _headers.phrase(name) == "id")
    return (
        is_aside
        or is_id
        or (_headers.is_summary(name) and _is_a_total(name, table.frame.iloc[:, at]))
    )


def _column_of_labels(table: Table, others: list[int]) -> tuple[str, int | None]:
    """What each row is, and which column names it. `others` are the columns that are no tasks."""
    for part, role in (("item", "solver"), ("task", "task")):
        for at in dict.fromkeys([0, *others]):
            if _headers.is_called(role, table.names[at]):
                return part, at
    others = [
        at
        for at in others
        if _headers.phrase(table.names[at]) not in _REMARKS
        and not _headers.is_summary(table.names[at])
        and not names_a_run(table.names[at])
    ]
    texts = [at for at in others if not _values.mostly(table, at, _values.either_number)]
    named = [at for at in texts if _headers.names_an_item(table.names[at])]
    candidates = named or texts or [at for at in others if at == 0]
    if len(candidates) > 1 and candidates[0] != 0:
        names = listing([table.names[at] for at in candidates])
        raise InputError(f"Name the column of the items with item=, out of {names}.")
    return "item", candidates[0] if candidates else None


def _mean_lines(grid: np.ndarray) -> np.ndarray:
    """Whether each row is the mean of the others, as a margin under any name would be."""
    is_filled = ~np.isnan(grid)
    totals, counts = np.nansum(grid, axis=0), is_filled.sum(axis=0)
    found = np.zeros(len(grid), bool)
    for row in np.flatnonzero(((grid > 0) & (grid < 1)).any(axis=1)):
        cells = is_filled[row] & (counts > 2)  # in fewer cells or lines, it could be chance
        means = (totals[cells] - grid[row, cells]) / (counts[cells] - 1)
        found[row] = cells.sum() > 3 and np.abs(means - grid[row, cells]).max() < _ROUNDING
    return found & (2 * found.sum() < len(grid))


def _refuse_measurements(grid: np.ndarray, headers: list[Any]) -> None:
    """Among passes and fails, a column of fractions may be a cost or a rate, and no task."""
    are_fractions = 2 * ((grid > 0) & (grid < 1)).sum(axis=0) > (~np.isnan(grid)).sum(axis=0)
    if are_fractions.any():
        raise InputError(
            f"The column {show(headers[are_fractions.argmax()])} holds fractions, where the others "
            "hold passes and fails. If it is a task too, pass layout='tasks'; or else remove it."
        )


def _footer(grid: np.ndarray) -> np.ndarray:
    """Which rows come after the last that has a mark, as a line that names the source does."""
    has_marks = ~np.isnan(grid).all(axis=1)
    return (np.cumsum(has_marks[::-1])[::-1] == 0) & has_marks.any()


def read_grid(table: Table, edge: Mapping[str, int], options: Mapping[str, Any]) -> Grid:
    """`edge` has the column of labels under "item" or "task", if the user named it."""
    table = _with_its_header(table)
    is_task = _holds_marks(table, options.get("codes", ()))
    is_task &= [not _is_no_task(table, at) for at in range(len(table.names))]
    others = np.flatnonzero(~is_task).tolist()
    part, first = next(iter(edge.items())) if edge else _column_of_labels(table, others)
    columns = [at for at in np.flatnonzero(is_task).tolist() if at != first]
    others = [at for at in others if at != first]
    unexplained = [at for at in others if not _is_no_task(table, at)]
    if len(unexplained) >= len(columns):  # too many to be asides, so say what is wrong with one
        shares(table, unexplained, options.get("codes", ()))
    if not columns:
        raise InputError(f"No column holds passes and fails, out of {listing(table.names, 60)}.")
    table.check_cells(columns if first is None else [first, *columns])

    row_labels = table.frame.index.tolist() if first is None else table.column(first).cells()
    is_total = np.array([_headers.is_summary(label) for label in row_labels])
    for row in np.flatnonzero(is_total):
        is_total[row] = _is_a_total(row_labels[row], table.frame.iloc[row, columns])
    rows, body = np.flatnonzero(~is_total), table.keep(~is_total)
    codes = settled_codes(body, columns, options)
    grid = shares(body, columns, codes).astype(np.float32, order="C")

    asides, mean_columns = _mean_lines(grid) | _footer(grid), _mean_lines(grid.T)
    if asides.any() or mean_columns.any():
        is_total[rows[asides]], body = True, body.keep(~asides)
        others += np.array(columns)[mean_columns].tolist()
        grid, columns = grid[~asides][:, ~mean_columns], [x for x in columns if x not in others]
    for line, gone in (
        ("rows", [row_labels[row] for row in np.flatnonzero(is_total)]),
        ("columns", [table.names[at] for at in sorted(others)]),
    ):
        if gone:
            note(f"left out the {line[:-1] if len(gone) == 1 else line} {listing(gone)}")

    headers = [clean(table.names[at]) for at in columns]
    if None in headers:
        raise InputError(f"Column {columns[headers.index(None)]} holds marks, and needs a name.")
    if options.get("layout") != "tasks" and not edge:
        _refuse_measurements(grid, headers)
    if first is None:
        down = as_index(range(len(body))), np.arange(len(body))
    else:
        _values.check_names(body.column(first))
        down = coded(body.column(first))
    of_columns, across = pd.factorize(as_index(headers))
    heading = None if first is None else table.names[first]
    return Grid(grid, down, (as_index(across), of_columns), part, heading, codes)
