"""Let Arrow parse a long text table. Anything irregular is left to be read line by line."""

import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from srbayes._errors import InputError
from srbayes.data import _limits
from srbayes.io._table import Places, Table
from srbayes.io.formats import _grid
from srbayes.io.formats._grid import Record, Start

_BLOCK = 2**22  # bytes that one of Arrow's threads parses at a time
_PIECE = 2**23  # bytes of a vast file that are held as rows at one time
_VAST = 5_000_000  # lines, above which repeated rows are added up as they are read


def read_quickly(text: bytes, separator: str, head: list[Record], start: Start) -> Table | None:
    import pyarrow

    first_line, stream = head[start.position].line, io.BytesIO(text)
    offset = sum(len(stream.readline()) for _ in range(first_line - 1))
    quoted = text.find(b'"', offset) >= 0
    if not _is_regular(text, offset, separator, quoted):
        return None
    # Dictionaries are quickest for repeated names, and slow for ids and timestamps.
    sample, types = [record.cells for record in head[start.position :]], {}
    for at in range(start.width):
        repeated = len({tuple(cells[at : at + 1]) for cells in sample}) < 0.7 * len(sample)
        coded = pyarrow.dictionary(pyarrow.int32(), pyarrow.string())
        types[str(at)] = coded if repeated else pyarrow.large_string()

    body, repeats = pyarrow.py_buffer(text).slice(offset), None
    expected = text.count(b"\n", offset, offset + _BLOCK) * len(body) / _BLOCK
    try:
        if expected > _VAST:
            parsed, rows, repeats = _distinct_rows(text, offset, separator, list(types))
            where, n_rows = Places("line", first_line + rows), repeats.sum()
        else:
            parsed = _parse(body, separator, types)
            where, n_rows = Places("line", range(first_line, first_line + len(parsed))), len(parsed)
    except pyarrow.ArrowInvalid:
        return None
    if quoted and n_rows != text.count(b"\n", offset) + (not text.endswith(b"\n")):
        return None  # fields span lines, or a stray quote swallowed some
    return _grid.finish(parsed.to_pandas(), start, where, separator, repeats)


def _is_regular(text: bytes, offset: int, separator: str, quoted: bool) -> bool:
    """Whether Arrow would read the text as the slower parser does."""
    if text.find(b"#", offset) >= 0 and re.compile(rb"^[ \t]*#", re.M).search(text, offset):
        return False
    if separator == " " and text.find(b"\t", offset) >= 0:
        return False
    if not quoted:
        return True
    # Arrow would keep the quotes in `Ann, "Bo"`, and drop those in `"Big" Al`.
    opened = 0
    may_follow = np.isin(np.arange(256), list(b'"\n' + separator.encode()))
    for piece in _pieces(text, offset):
        characters = np.frombuffer(text, np.uint8)[piece]
        quotes = np.flatnonzero(characters == ord('"'))
        after = characters.take(quotes[1 - opened :: 2] + 1, mode="clip")
        if not may_follow[after].all() or (characters[quotes - 1] == ord(" ")).any():
            return False
        opened = (opened + len(quotes)) % 2
    return True


def _pieces(text: bytes, offset: int) -> Iterator[slice]:
    """Stretches of whole lines."""
    while offset < len(text):
        end = text.find(b"\n", offset + _PIECE) + 1 or len(text)
        yield slice(offset, end)
        offset = end


def _parse(buffer: Any, separator: str, types: dict[str, Any]) -> Any:
    from pyarrow import csv

    return csv.read_csv(
        buffer,
        csv.ReadOptions(column_names=list(types), block_size=_BLOCK),
        csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
        csv.ConvertOptions(column_types=types, check_utf8=False),
    )


def _distinct_rows(
    text: bytes, offset: int, separator: str, names: list[str]
) -> tuple[Any, np.ndarray, np.ndarray]:
    """Each distinct row, where it first comes and how often. Memory follows their number."""
    import pyarrow

    def added_up(table: Any) -> Any:
        sums = table.group_by(names, use_threads=False).aggregate([("row", "min"), ("n", "sum")])
        return sums.select([*names, "row_min", "n_sum"]).rename_columns([*names, "row", "n"])

    buffer, types = pyarrow.py_buffer(text), dict.fromkeys(names, pyarrow.string())
    parts, n_rows, worthwhile = [], 0, True
    for piece in _pieces(text, offset):
        part = _parse(buffer[piece], separator, types)
        rows = np.arange(n_rows, n_rows + len(part))
        part = part.append_column("row", [rows]).append_column("n", [np.ones_like(rows)])
        n_rows += len(rows)
        if worthwhile:
            part = added_up(part)
            worthwhile = len(part) < 0.9 * len(rows)  # not so where each row has an id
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
