"""Excel workbooks: choose the sheet, and note the cells that have no value to give."""

import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from srbayes._errors import InputError, check_choice, listing, show, warn
from srbayes.io._table import Fault, Table
from srbayes.io.formats import _grid
from srbayes.io.formats._grid import Record

_UNSAVED_FORMULA = re.compile(rb"(?:f>|<(?:\w+:)?f [^<>]*/>)\s*(?:<(?:\w+:)?v ?/?>\s*)?</")


class _Sheet(NamedTuple):
    """Rows that are not empty, less `margin` empty columns on the left."""

    records: list[Record]
    faults: list[Fault]
    margin: int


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
    records, faults, margin = sheets[tables[0]]
    start = _grid.find_start(records[: _grid.HEAD], wanted, header, layout)
    for record in () if start.ragged else records[start.position :]:
        _check_width(record, start.width, margin)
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
    rows, faults = [], []
    for cells in _rows(sheet):
        values = [None if cell.data_type == "e" else cell.value for cell in cells]
        for at, cell in enumerate(cells):
            if cell.data_type == "e":
                message = f"Cell {cell.coordinate} holds the error {cell.value}. Mend or clear it."
                faults.append(Fault(cell.row, at, message))
            elif calculated and _is_unsaved(cell, calculated):
                message = (
                    f"Cell {cell.coordinate} holds a formula with no saved value. Open the "
                    "workbook in a spreadsheet program, and save it again."
                )
                faults.append(Fault(cell.row, at, message))
        first = next((at for at, value in enumerate(values) if value is not None), None)
        if first is not None:
            rows.append((cells[first].row, first, values))
    margin = min((first for _, first, _ in rows), default=0)
    records = [Record(line, values[margin:]) for line, _, values in rows]
    faults = [fault._replace(position=fault.position - margin) for fault in faults]
    return _Sheet(records, faults, margin)


def _is_unsaved(cell: Any, calculated: set[str]) -> bool:
    """A formula that gave empty text has the type of text, and is a true blank."""
    is_empty = cell.value is None and cell.data_type == "n"
    return is_empty and getattr(cell, "coordinate", None) in calculated


def _check_width(record: Record, width: int, margin: int) -> None:
    if len(record.cells) > width and len(cells := _grid.filled(record)) > width:
        from openpyxl.utils import get_column_letter

        raise InputError(
            f"Cell {get_column_letter(margin + len(cells))}{record.line} holds {show(cells[-1])}, "
            "to the right of the table. Clear it, or give its column a header."
        )
