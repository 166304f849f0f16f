"""Open a file, whatever it is packed in, and hand it to the parser for its format."""

import bz2
import gzip
import io
import json
import lzma
import os
import re
import sys
import warnings
import zipfile
import zlib
from collections.abc import Collection
from typing import IO, Any

import pandas as pd

from srbayes._errors import InputError, check_choice, listing, show, suggestion, warn
from srbayes.data import _limits
from srbayes.io._table import Places, Table
from srbayes.io.formats import _grid
from srbayes.io.formats._delimited import read_delimited, to_utf8
from srbayes.io.formats._grid import Record

_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open, b"BZh91AY": bz2.open}
_JSON = re.compile(rb'(?:\s*(?:#|//|```)[^\n]*\n){0,9}\s*(\{\s*["}]|\[\s*[\[{\]])')
_CHUNK = 2**24


def open_path(path: str | os.PathLike[str]) -> IO[bytes]:
    """Open for reading, or say plainly why not."""
    path = os.path.expanduser(path)
    try:
        return open(path, "rb")
    except FileNotFoundError as error:
        folder, name = os.path.split(path)
        beside = os.listdir(folder or ".") if os.path.isdir(folder or ".") else []
        raise MissingFileError(f"No such file: {path!r}.{suggestion(name, beside)}") from error
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot read {show(path)}: {getattr(error, 'strerror', error)}."
        ) from error


class MissingFileError(InputError, FileNotFoundError):
    """Bad input that can also be caught as the usual error for a missing file."""


def _drain(stream: IO[Any]) -> bytes:
    """Read to the end, stopping at the size limit, or at once if the content is only padding."""
    chunks, size = [], 0
    while chunk := stream.read(_CHUNK):
        chunks.append(chunk.encode() if isinstance(chunk, str) else chunk)
        size += len(chunks[-1])
        _limits.check_bytes(size)
        if len(chunk) == _CHUNK and chunk[:64] == chunk[:1] * 64 and chunk == chunk[:1] * _CHUNK:
            raise InputError(
                f"The file has a field over the limit of {_limits.MAX_FIELD:,} characters."
            )
    return b"".join(chunks)


def _contents(source: Any) -> bytes:
    if source == "-":
        raw = _drain(getattr(sys.stdin, "buffer", sys.stdin))
    elif hasattr(source, "read"):
        raw = _drain(source)
    else:
        with open_path(source) as stream:
            size = os.fstat(stream.fileno()).st_size
            _limits.check_bytes(size)
            raw = stream.read() if size else _drain(stream)  # a pipe has no size
    for magic, unpack in _PACKERS.items():
        if raw.startswith(magic):
            try:
                return _drain(unpack(io.BytesIO(raw)))
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"The compressed file is damaged: {error}.") from error
    return raw


def read_file(
    source: Any,
    wanted: Collection[Any],
    *,
    header: bool | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    headed: bool = False,
) -> Any:
    """A `Table`, or the frame or list that the file holds. The format is told from the content.

    `headed` is `header=True` for the formats that take it, and no error for the rest.
    """
    raw = _contents(source)
    if raw.startswith(b"PK\x03\x04"):
        _reject("a workbook", encoding=encoding)
        return _read_workbook(raw, wanted, headed or header, sheet)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("This is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    _reject("this file", sheet=sheet)
    if raw.startswith(b"PAR1") and b"\0" in raw:
        _reject("Parquet", header=header, encoding=encoding)
        return _read_parquet(raw)
    text = to_utf8(raw, encoding)
    if _JSON.match(text):
        _reject("JSON", header=header)
        return _read_json(text.decode())
    return read_delimited(text, wanted, headed or header)


def _reject(kind: str, **options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name}= does not apply to {kind}.")


def _read_workbook(
    raw: bytes, wanted: Collection[Any], header: bool | None, sheet: str | None
) -> Table:
    import openpyxl

    try:
        members = zipfile.ZipFile(io.BytesIO(raw)).infolist()
        _limits.check_bytes(sum(member.file_size for member in members))
        if any(member.filename == "srbayes.npy" for member in members):
            raise InputError("This is a saved posterior, not data. Open it with srbayes.load.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            if sheet is not None:
                check_choice("sheet", sheet, book.sheetnames)
            sheets = {
                s.title: _sheet_records(s) for s in book.worksheets if sheet in (None, s.title)
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl lets errors from zip, XML and its own checks through
        raise InputError(f"The file is not a readable .xlsx workbook: {error}.") from error

    used = [name for name, records in sheets.items() if any(map(_grid.filled, records))]
    tables = [
        name
        for name in used
        if any(_grid.names_columns(_grid.filled(record), wanted) for record in sheets[name][:50])
    ] or used
    if len(tables) > 1:
        warn(f"Read only the first of the sheets {listing(tables)}. Choose another with sheet=.")
    records = sheets[tables[0]] if tables else []
    return _grid.tabulate(records, _grid.find_start(records[: _grid.HEAD], wanted, header), "row")


def _sheet_records(sheet: Any) -> list[Record]:
    sheet.reset_dimensions()  # some writers state the wrong ones
    rows = [
        [None if cell.data_type == "e" else cell.value for cell in row] for row in sheet.iter_rows()
    ]
    starts = (at for row in rows for at, cell in enumerate(row) if cell is not None)
    margin = min(starts, default=0)
    return [Record(number, row[margin:]) for number, row in enumerate(rows, 1)]


def _read_parquet(raw: bytes) -> pd.DataFrame:
    import pyarrow
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pyarrow.BufferReader(raw))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        cells = file.metadata.num_rows * file.metadata.num_columns
        _limits.check_bytes(max(sum(group.total_byte_size for group in groups), 4 * cells))
        return file.read().to_pandas()
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"The Parquet file is damaged: {show(str(error))}.") from error


def _read_json(text: str) -> Any:
    """One document, or one on each line."""
    decoder, space = json.JSONDecoder(), re.compile(r"\s*")
    documents, lines, position, line = [], [], 0, 1
    try:
        while (gap := space.match(text, position)) and gap.end() < len(text):
            line += gap[0].count("\n")
            document, position = decoder.raw_decode(text, gap.end())
            documents.append(document)
            lines.append(line)
            line += text.count("\n", gap.end(), position)
    except json.JSONDecodeError as error:
        excerpt = show(text.split("\n")[error.lineno - 1][max(error.colno - 40, 0) :][:80])
        raise InputError(
            f"Line {error.lineno} is not valid JSON ({error.msg}): {excerpt}."
        ) from error
    except (RecursionError, ValueError) as error:
        raise InputError(
            f"Line {line} is nested too deeply, or holds too long a number."
        ) from error

    content = documents[0]
    is_record = isinstance(content, dict) and not all(
        isinstance(value, list | dict) for value in content.values()
    )
    if len(documents) == 1 and isinstance(content, dict):
        if "columns" in content and isinstance(content.get("data"), list):
            return pd.DataFrame(content["data"], content.get("index"), content["columns"], object)
        nested = [
            value
            for value in content.values()
            if isinstance(value, list) and value and isinstance(value[0], list | dict)
        ]
        if len(nested) == 1:
            content, is_record = nested[0], False
    if len(documents) > 1 or is_record:
        return records_table(documents, Places("line", pd.Index(lines)))
    if isinstance(content, list) and content and isinstance(content[0], dict):
        return records_table(content, Places("record", range(1, len(content) + 1)))
    return content


def records_table(records: list[Any], where: Places) -> Table:
    """A table of mappings by key, or of (winner, loser[, count]) sequences by position."""
    named = bool(records) and isinstance(records[0], dict)
    for row, record in enumerate(records):
        if not isinstance(record, dict if named else tuple | list):
            kind = "a mapping like the first" if named else "a (winner, loser[, count]) row"
            raise InputError(f"{where(row).capitalize()} is not {kind}: {show(record)}.")
    if not named and {len(record) for record in records} == {2, 3}:
        records = [(*record, 1)[:3] for record in records]
    frame = pd.DataFrame(records, dtype=object)
    return Table(frame, frame.columns, where, named=named)
