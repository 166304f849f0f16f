"""Read square matrices, where entry [i, j] counts wins of i over j, and tell them from rows."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from srbayes._errors import InputError, counted, listing, show, warn
from srbayes.data import _limits
from srbayes.data._comparisons import Comparisons, assemble
from srbayes.data._labels import as_index, joined
from srbayes.data._rows import make_rows, stacked
from srbayes.io.table import _headers, _values
from srbayes.io.table._table import Table, clean
from srbayes.io.table._words import HEADERS
from srbayes.utils._threads import in_stretches


def from_matrix(matrix: Any, labels: pd.Index | None = None, winner: str = "row") -> Comparisons:
    """Read a dense or sparse array. NaN on the diagonal is a blank."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"A matrix must be square, and this has shape {matrix.shape}. If each row is (winner, "
            "loser[, count]), pass layout='rows'."
        )
    if matrix.dtype.kind not in "biuf":
        raise InputError(
            f"A matrix must hold real numbers, not {matrix.dtype}. If each row is (winner, "
            "loser[, count]), pass layout='rows'."
        )
    n_items = matrix.shape[0]
    _limits.check_items(n_items)
    labels = pd.RangeIndex(n_items, name="item") if labels is None else labels
    if not sparse.issparse(matrix):
        matrix = sparse.coo_array(np.ma.filled(np.ma.asarray(matrix, float), np.nan))
    if matrix.format != "csr" or not matrix.has_canonical_format:
        matrix = matrix.tocoo()
        first, second, weights = matrix.row, matrix.col, matrix.data.astype(float)
        _check_entries(labels, first, second, weights)
        matrix = sparse.csr_array((weights, (first, second)), shape=matrix.shape)
    rows, is_clean = _copied_rows(matrix)
    reading = f"a matrix with a {winner} for each winner"
    if is_clean:
        return Comparisons(labels, make_rows(*rows), reading=reading)
    _check_entries(labels, *rows)
    return assemble(labels, make_rows(*rows), reading=reading, is_merged=True)


def _copied_rows(matrix: Any) -> tuple[tuple[np.ndarray, np.ndarray, np.ndarray], bool]:
    """A CSR matrix's entries as rows, and whether there are some and all can stand as they are.

    On an accelerator these passes take longer than the solve, so they are shared among threads.
    """
    bounds, n_items = matrix.indptr, matrix.shape[0]
    first, second, weights = (np.empty(matrix.nnz, kind) for kind in (np.int32, np.int32, float))

    def copy(items: range) -> bool:
        part = slice(bounds[items.start], bounds[items.stop])
        counts = np.diff(bounds[items.start : items.stop + 1])
        first[part] = np.repeat(np.arange(items.start, items.stop, dtype=np.int32), counts)
        second[part], weights[part] = matrix.indices[part], matrix.data[part]
        least, most = weights[part].min(initial=1), weights[part].max(initial=1)
        return bool(0 < least <= most <= _limits.MAX_TOTAL and np.all(first[part] != second[part]))

    is_clean = all(in_stretches(copy, n_items))
    return (first, second, weights), is_clean and matrix.nnz > 0


def _check_entries(
    labels: pd.Index, first: np.ndarray, second: np.ndarray, weights: np.ndarray
) -> None:
    if weights.min(initial=0) >= 0 and weights.max(initial=0) < np.inf:
        return
    weights[np.isnan(weights) & (first == second)] = 0
    problems = {
        "missing (NaN)": np.isnan(weights),
        "infinite": np.isinf(weights),
        "negative": weights < 0,
    }
    for problem, bad in problems.items():
        if bad.any():
            at = bad.argmax()
            raise InputError(
                f"Row {show(labels[first[at]])}, column {show(labels[second[at]])}: the count "
                f"{weights[at]:g} is {problem}."
            )


def _folded(label: Any) -> str:
    return str(clean(label)).casefold()


def same_labels(rows: Sequence[Any], columns: Sequence[Any]) -> bool:
    """Whether a table's rows and columns name the same items, in any order and any case."""
    return len(rows) == len(columns) > 1 and (
        {_folded(label) for label in rows} == {_folded(label) for label in columns}
    )


def _count_columns(table: Table, labels: Sequence[Any], columns: Iterable[int]) -> list[int]:
    """The `columns`, less those of text, if each of the rows' `labels` heads one of them.

    Another column of numbers stays, for it may be an item that has no row.
    """
    rows, columns = {_folded(label) for label in labels if not _is_total(label)}, list(columns)
    others = [at for at in columns if _folded(table.names[at]) not in rows]
    if len(columns) - len(others) != len(rows) or len(rows) < 2:
        return columns
    texts = {at for at in others if not _holds_counts(table, at)}
    return [at for at in columns if at not in texts]


def _holds_counts(table: Table, at: int) -> bool:
    is_plausible = _values.mostly(table, at, _values.tally_or_zero)
    return is_plausible and any(map(_values.is_numeric, table.column(at).values))


def is_matrix(frame: pd.DataFrame, layout: str | None) -> bool:
    """Whether a frame is a matrix whose index holds the labels of its rows."""
    table = Table.of_frame(frame)
    if frame.index.equals(pd.RangeIndex(len(frame))):
        # pandas' default labels say nothing, unless the axes were given names.
        axes = (frame.index.name, frame.columns.name)
        return (table.named or None not in axes) and same_labels(frame.index, frame.columns)
    if layout == "matrix":
        return True
    if len(frame) <= frame.shape[1]:
        columns = _count_columns(table, frame.index, range(frame.shape[1]))
        if same_labels(frame.index, frame.columns[columns]):
            return True
    labels = [name for name in frame.columns if not _headers.is_summary(name)]  # a total is on both
    if table.named and frame.index.nlevels == 1 and frame.index.isin(labels).any():
        odd = frame.index.symmetric_difference(frame.columns, sort=False)
        raise InputError(
            f"The index and the columns share some labels but not all: only one has "
            f"{listing(odd)}. If this is a matrix, and those are items, pass layout='matrix'."
        )
    return False


def from_frame(frame: pd.DataFrame, decimal: str | None, passing: np.ndarray) -> Comparisons:
    """Read a frame for which `is_matrix` holds."""
    table, rows = Table.of_frame(frame), frame.index
    if rows.equals(pd.RangeIndex(len(rows))):  # row numbers take the header's spelling
        rows = sorted(frame.columns, key=int)
    columns = _count_columns(table, rows, range(frame.shape[1]))
    by_column = _headers.columns_won(frame.index.name, frame.columns.name)
    return from_cells(table, rows, columns, decimal, passing, by_column)


def from_cells(
    table: Table,
    row_labels: Sequence[Any],
    columns: Sequence[int],
    decimal: str | None,
    passing: np.ndarray,
    by_column: bool = False,
) -> Comparisons:
    """Read the given `columns` of a table as a matrix, matching them to rows by label.

    Only the items whose rows are `passing` are kept. With `by_column`, it is the column that beat
    the row.
    """
    names = [table.names[at] for at in columns]
    spelt = {_folded(label): label for label in row_labels}
    if len(spelt) == len(row_labels):  # the header may be in another case
        names = [spelt.get(_folded(name), name) for name in names]
    for side in (row_labels, names):
        index = as_index(map(clean, side))
        if index.has_duplicates or index.hasnans:
            wrong = index[index.duplicated() | index.isna()]
            raise InputError(f"The matrix has missing or repeated labels: {listing(wrong)}.")
    labels, positions = joined(as_index(map(clean, row_labels)), as_index(map(clean, names)))
    decimal = _values.decimal_mark(map(table.column, columns), table.separator, decimal)
    matrix, blank = np.zeros((2, len(labels), len(labels)))
    n_rows = len(row_labels)
    for at, position in zip(columns, positions, strict=True):
        matrix[:n_rows, position], blank[:n_rows, position] = _entries(table, at, position, decimal)

    margins = _margins(matrix, labels, n_rows - 1, positions[-1])
    kept = np.setdiff1d(np.arange(len(labels)), [*margins, *np.flatnonzero(~passing)])
    labels, matrix, blank = labels[kept], matrix[np.ix_(kept, kept)], blank[np.ix_(kept, kept)]
    if blank.any():
        row, column = np.argwhere(blank)[0]
        warn(
            f"Read {counted(blank.sum(), 'blank cell')} of the matrix as 0, from row "
            f"{show(labels[row])}, column {show(labels[column])}."
        )
    matrix, winner = (matrix.T, "column") if by_column else (matrix, "row")
    if any("½" in str(value) for at in columns for value in table.column(at).values):
        return _from_points(matrix, labels, winner)
    return from_matrix(matrix, labels, winner)


def _from_points(points: np.ndarray, labels: pd.Index, winner: str) -> Comparisons:
    """A crosstable, in which half a point to each of two players is a draw."""
    drawn = (points % 1 == 0.5) & (points.T % 1 == 0.5)
    wins, ties = sparse.coo_array(points - drawn / 2), np.nonzero(np.triu(drawn))
    rows = stacked(make_rows(wins.row, wins.col, wins.data), make_rows(ties[0], ties[1], lengths=0))
    return assemble(labels, rows, reading=f"a crosstable with each player's points in its {winner}")


def _entries(table: Table, at: int, diagonal: int, decimal: str) -> tuple[np.ndarray, np.ndarray]:
    """A column's counts, and which of them were blank. The diagonal may hold any mark."""
    column = table.column(at)
    blank = column.each(_values.is_blank, bool)
    empty, own_line = blank.copy(), None
    if diagonal < len(table):
        empty[diagonal], blank[diagonal] = not _values.is_numeric(column.cell(diagonal)), False
        own_line = table.where.marks[diagonal]
    for fault in table.faults:
        if fault.position == at and fault.line != own_line:
            raise InputError(fault.message)
    codes = np.where(empty, len(column.values), column.codes)
    return _values.counts(replace(column, codes=codes, values=[*column.values, 0]), decimal), blank


def _is_total(label: Any) -> bool:
    return _headers.phrase(label) in HEADERS["total"] or label == "Σ"


def _margins(matrix: np.ndarray, labels: pd.Index, last_row: int, last_column: int) -> list[int]:
    """The positions of any row and column that only add up the others."""
    named = [at for at in sorted({0, last_row, last_column}) if _is_total(labels[at])]
    unnamed = not named and last_row == last_column and matrix[last_row, last_row] > 0
    margins = [last_row] if unnamed else named
    items = np.setdiff1d(np.arange(len(labels)), margins)
    inner = matrix[np.ix_(items, items)]
    lines = [(matrix[items, at], inner.sum(axis=1)) for at in margins]
    lines += [(matrix[at, items], inner.sum(axis=0)) for at in margins]
    adds_up = [np.allclose(stated, sums) for stated, sums in lines if unnamed or stated.any()]
    if adds_up and all(adds_up):
        if unnamed:
            warn(f"Left out the row and column {show(labels[last_row])}, which add up the others.")
        return margins
    doubtful = [labels[at] for at in named if at or "total" in _headers.phrase(labels[at])]
    if doubtful:
        warn(
            f"{listing(doubtful)} in the matrix does not add up the other rows and columns, so it "
            "was read as an item. If it holds totals, mend or remove it."
        )
    return []


def _label_column(table: Table) -> int:
    """The first column, unless the cells of another name the columns of counts."""
    headers = {_folded(name): at for at, name in enumerate(table.names)}
    for at, first_cell in enumerate(table.frame.iloc[0]):
        if not isinstance(first_cell, str) or _values.is_numeric(first_cell):
            continue
        if _folded(first_cell) in headers:
            labels = [_folded(x) for x in table.column(at).cells() if not _is_total(x)]
            if len(headers.keys() & set(labels)) == len(labels) > 2:
                return at
    return 0


def as_matrix(
    table: Table, layout: str | None, decimal: str | None, passing: np.ndarray
) -> Comparisons | None:
    """Read a table as a matrix, if `layout` or its shape says that it is one."""
    n_rows, width = len(table), len(table.names)
    if table.named and (numbered := _numbered_crosstable(table, decimal, passing)):
        return numbered
    if table.named and width > 2 and (layout or n_rows <= 2 * width):
        lead = _label_column(table)
        leads = table.column(lead).cells()
        columns = _count_columns(table, leads, (at for at in range(width) if at != lead))
        names = [table.names[at] for at in columns]
        items = leads[:-1] if _is_total(leads[-1]) else leads
        led_by_names = any(not (_values.is_numeric(x) or _values.is_blank(x)) for x in leads[1:])
        if (
            same_labels(leads, names)
            or (_is_total(names[-1]) and same_labels(items, names[:-1]))
            or (layout and (n_rows != width or led_by_names))
        ):
            table.check_cells([lead])
            by_column = _headers.columns_won(table.names[lead])
            return from_cells(table, leads, columns, decimal, passing, by_column)
        if layout is None:
            _refuse_near_miss(table, leads, names)
    if layout is None:
        if n_rows != width or (table.named and _headers.find_sides(table.names)):
            return None
        cells = table.frame.to_numpy(object)[~np.eye(width, dtype=bool)]
        if not all(_values.is_numeric(clean(cell)) for cell in cells):
            return None
        if width <= 3:
            raise InputError(
                f"This {width}×{width} table of numbers could be a matrix or rows of (winner, "
                "loser[, count]). Pass layout='matrix' or layout='rows'."
            )
    if n_rows != width:
        raise InputError(f"A matrix must be square, and this has shape {(n_rows, width)}.")
    labels = [str(name) for name in table.names] if table.separator else table.names
    return from_cells(table, labels, range(width), decimal, passing)


def _numbered_crosstable(
    table: Table, decimal: str | None, passing: np.ndarray
) -> Comparisons | None:
    """Read a table whose columns 1 to n stand for its n rows, with names to their left."""
    heads, n_rows = list(map(str, table.names)), len(table)
    start = heads.index("1") if "1" in heads else 0
    columns = range(start, start + n_rows)
    if n_rows < 2 or columns.stop > len(heads):
        return None
    if heads[start : columns.stop] != [str(number + 1) for number in range(n_rows)]:
        return None
    worded = [at for at in range(start) if not _values.mostly(table, at, _values.either_number)]
    named = [at for at in worded if _headers.names_an_item(table.names[at])] or worded
    if not named:
        return None
    labels = table.column(named[0]).cells()
    names = [*table.names[:start], *labels, *table.names[columns.stop :]]
    return from_cells(replace(table, names=names), labels, columns, decimal, passing)


def _refuse_near_miss(table: Table, leads: list[Any], names: Sequence[Any]) -> None:
    """Raise if the rows and the columns share most labels, but not all."""
    rows, columns = {str(lead) for lead in leads}, {str(name) for name in names}
    if table.names[0] is None:
        near = len(rows ^ columns) < len(names)
    else:
        near = 2 * len(rows & columns) >= len(names) and len(rows) == len(leads)
        near = near and not _headers.find_sides(table.names)
    if not near or rows == columns:
        return
    table.check_cells([0])
    faults = [f"row {show(row)} has no matching column" for row in sorted(rows - columns)[:3]]
    faults += [f"column {show(name)} has no matching row" for name in sorted(columns - rows)[:3]]
    raise InputError(
        f"This looks like a matrix, but {', and '.join(faults)}. Spell them alike, or pass "
        "layout='matrix' if they are separate items or totals."
    )
