"""Excel workbooks: choose the sheet, and note the cells that have no value to give."""

import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from srbayes._errors import InputError, check_choice, listing, show, warn
from srbayes.data._limits import MAX_EMPTY_CELLS
from srbayes.io.formats import _grid
from srbayes.io.formats._grid import Record
from srbayes.io.table._table import Fault, Table

_UNSAVED_FORMULA = re.compile(rb"(?:f>|<(?:\w+:)?f [^<>]*/>)\s*(?:<(?:\w+:)?v ?/?>\s*)?</")
_GAP = 8  # empty columns that are kept side by side


class _Sheet(NamedTuple):
    """Rows that are not empty, with their cells in `columns`, which are counted from 0."""

    records: list[Record]
    faults: list[Fault]
    columns: list[int]


def read_workbook(
    raw: bytes, wanted: Collection[Any], header: bool | None, name: str | None, layout: str | None
) -> Table:
    """The sheet called `name`, or else the first that has a known header."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles, which are not read
            sheets = dict(_sheets(raw, name))
    except InputError:
        raise
    except Exception as error:  # openpyxl lets errors from zip, XML and its own checks through
        raise InputError(f"The file is not a readable .xlsx workbook or zip: {error}.") from error

    def has_header(sheet: _Sheet) -> bool:
        return any(_grid.names_columns(_grid.filled(row), wanted) for row in sheet.records[:50])

    used = [title for title, sheet in sheets.items() if any(map(_grid.filled, sheet.records))]
    tables = [title for title in used if has_header(sheets[title])] or used
    if len(tables) > 1:
        warn(f"Read only the first of the sheets {listing(tables)}. Choose another with sheet=.")
    if not tables:
        causes = [fault.message for sheet in sheets.values() for fault in sheet.faults]
        raise InputError(causes[0] if causes else "The data has no rows.")
    records, faults, columns = sheets[tables[0]]
    start = _grid.find_start(records[: _grid.HEAD], wanted, header, layout)
    for record in () if start.ragged else records[start.position :]:
        _check_width(record, start.width, columns)
    table = _grid.tabulate(records, start, "row")
    above = records[start.position - 1].line if start.position else 0
    table.faults = [fault for fault in faults if fault.line > above]
    return table


def _sheets(raw: bytes, name: str | None) -> Iterator[tuple[str, _Sheet]]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    if name is not None:
        check_choice("sheet", name, book.sheetnames)
    # openpyxl gives values or formulas, not both, so finding unsaved ones takes a second pass.
    archive, formulas = zipfile.ZipFile(io.BytesIO(raw)), None
    parts = [part for part in archive.namelist() if "worksheets/" in part]
    if any(_UNSAVED_FORMULA.search(archive.read(part)) for part in parts):
        formulas = openpyxl.load_workbook(io.BytesIO(raw), read_only=True)
    for sheet in book.worksheets:
        if name in (None, sheet.title):
            written = () if formulas is None else _rows(formulas[sheet.title])
            calculated = {
                cell.coordinate for row in written for cell in row if cell.data_type == "f"
            }
            yield sheet.title, _read_sheet(sheet, calculated)


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some writers state the wrong ones
    return filter(None, sheet.iter_rows())


def _read_sheet(sheet: Any, calculated: set[str]) -> _Sheet:
    from openpyxl.cell.read_only import EMPTY_CELL

    rows, faults, n_empty = [], [], 0
    for padded in _rows(sheet):
        cells = {at: cell for at, cell in enumerate(padded) if cell is not EMPTY_CELL}
        if (n_empty := n_empty + len(padded) - len(cells)) > MAX_EMPTY_CELLS:
            raise InputError(
                f"The sheet {show(sheet.title)} has over the limit of {MAX_EMPTY_CELLS:,} empty "
                "cells among its filled ones. Clear those far to the right of the table."
            )
        for at, cell in cells.items():
            if cell.data_type == "e":
                message = f"Cell {cell.coordinate} holds the error {cell.value}. Mend or clear it."
                faults.append(Fault(cell.row, at, message))
            elif calculated and _is_unsaved(cell, calculated):
                message = (
                    f"Cell {cell.coordinate} holds a formula with no saved value. Open the "
                    "workbook in a spreadsheet program, and save it again."
                )
                faults.append(Fault(cell.row, at, message))
        kept = {at: x for at, x in cells.items() if x.data_type != "e" and x.value is not None}
        if kept:
            rows.append((kept[min(kept)].row, {at: cell.value for at, cell in kept.items()}))
    columns = _in_use(sorted({at for _, values in rows for at in values}))
    places = {at: place for place, at in enumerate(columns)}
    records = [Record(line, list(map(values.get, columns))) for line, values in rows]
    faults = [fault._replace(position=places.get(fault.position, -1)) for fault in faults]
    return _Sheet(records, faults, columns)


def _in_use(filled: list[int]) -> list[int]:
    """The filled columns and a few after each, so that a stray cell does not widen the table."""
    return sorted({at + step for at in filled for step in range(_GAP)})


def _is_unsaved(cell: Any, calculated: set[str]) -> bool:
    """A formula that gave empty text has the type of text, and is a true blank."""
    is_empty = cell.value is None and cell.data_type == "n"
    return is_empty and getattr(cell, "coordinate", None) in calculated


def _check_width(record: Record, width: int, columns: list[int]) -> None:
    if len(record.cells) > width and len(cells := _grid.filled(record)) > width:
        from openpyxl.utils import get_column_letter

        letter = get_column_letter(columns[len(cells) - 1] + 1)
        raise InputError(
            f"Cell {letter}{record.line} holds {show(cells[-1])}, "
            "to the right of the table. Clear it, or give its column a header."
        )
