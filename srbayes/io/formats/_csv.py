"""The one CSV parser, which is Arrow's, and the mending that loose text needs before it."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from srbayes._errors import InputError, show
from srbayes.data import _limits
from srbayes.io.formats import _grid
from srbayes.io.formats._grid import Record

_BLOCK = 2**22  # bytes that one of Arrow's threads parses at a time
_HASH = re.compile(rb"^[ \t]*#", re.MULTILINE)
_SPARE_SPACES = re.compile(rb'("[^"\n]*")|^ +| +(?= |$)', re.MULTILINE)
# Groups are atomic, as `(?>(?:…)*)`: before 3.11.5, Python matches possessive ones wrongly.
# In turn: a line that may be a comment; a field in quotes; one such as `"Big" Al` or `5'10"`,
# whose quotes are part of it; and a quote that is never closed.
_LOOSE = rb"""(?P<hash>^[ \t]*\#[^\n]*)|(?:^|(?<=[SEP]))(?:
    [ ]*+(?P<quoted>"(?>(?:[^"]++|"")*)")(?>(?:(?![SEP])[^\S\n])*)(?=[SEP\n]|\Z)
    |(?P<spelt>(?:[ ]*+"[^"\n]*+"|[ ]*+[^SEP\n"]++(?="))[^SEP\n]++)
    |[ ]*+")"""


class RowsOfWidth(NamedTuple):
    """The rows that have one number of fields, as an Arrow table of text, and their lines."""

    cells: Any
    lines: np.ndarray


def _is_comment(line: str, separator: str) -> bool:
    """Whether a line that starts with # is a comment. `#1 seed,Bo` is data."""
    rest = line.lstrip().lstrip("#")
    if rest[:1] == separator != " ":
        return False  # a column called "#"
    if not rest[:1].strip() or separator not in rest.strip():
        return True
    return _grid.names_columns(rest.strip().split(separator), ())


def _is_strict(text: bytes, separator: str) -> bool:
    """Whether there are no comments, and quotes only around whole fields. Quick, on any size."""
    if b"#" in text and _HASH.search(text):
        return False
    if b'"' not in text:
        return True
    borders = np.isin(np.arange(256), list(b'"\n' + separator.encode()))
    characters, opened = np.frombuffer(text, np.uint8), 0
    for start in range(0, len(text), _BLOCK):
        quotes = start + np.flatnonzero(characters[start : start + _BLOCK] == ord('"'))
        beside = np.concatenate([quotes[opened::2] - 1, quotes[1 - opened :: 2] + 1])
        if not borders[characters.take(beside, mode="clip")].all():
            return False
        opened = (opened + len(quotes)) % 2
    return not opened


def mended(text: bytes, separator: str, line: int = 1) -> tuple[bytes, list[Record]]:
    """Strict CSV with the same lines, and the comments that were taken out of it."""
    if separator == " ":
        text = text.replace(b"\t", b" ")
        if text.startswith(b" ") or any(spare in text for spare in (b"  ", b" \n", b"\n ")):
            text = _SPARE_SPACES.sub(rb"\1", text)
    if _is_strict(text, separator):
        return text, []
    if text.count(b"\n") > _limits.MAX_IRREGULAR_LINES:
        raise InputError(
            f"The file is over the limit of {_limits.MAX_IRREGULAR_LINES:,} lines for one with "
            "comments or stray quotes. Remove those, or add up repeated rows into a count column."
        )
    fields = _LOOSE.replace(b"SEP", re.escape(separator.encode()))
    loose, in_data = (
        re.compile(p, re.M | re.X) for p in (fields, fields.replace(b"^[ ", b"(?!)[ "))
    )
    pieces, comments, done, position = [], [], 0, 0
    while found := loose.search(text, position):
        if found["hash"] and not _is_comment(found[0].decode(), separator):
            position = found.start() + 1
            if not (found := in_data.match(text, found.start())):
                continue
        pieces.append(text[done : found.start()])
        line += pieces[-1].count(b"\n")
        if found["hash"]:
            words = found[0].decode().lstrip("# \t").replace('"', "")
            comments.append(Record(line, words.split(separator), comment=True))
        elif found["quoted"]:
            pieces.append(found["quoted"])
        elif found["spelt"]:
            pieces.append(b'"%s"' % found["spelt"].replace(b'"', b'""'))
        else:
            whole = text[text.rfind(b"\n", 0, found.start()) + 1 :].partition(b"\n")[0].decode()
            raise InputError(
                f"Line {line} has a quote that is not closed properly: {show(whole.strip())}."
            )
        line += found[0].count(b"\n")
        done = position = found.end()
    return b"".join([*pieces, text[done:]]), comments


def _arrow(
    text: Any, separator: str, types: list[Any], quoted: bool, on_odd_row: Any = None
) -> Any:
    from pyarrow import csv

    names = list(map(str, range(len(types))))
    # Arrow numbers the odd rows only on one thread, and then one block holds any row.
    block = _BLOCK if on_odd_row is None else min(len(text) + 1, 2**31 - 1)
    return csv.read_csv(
        text,
        csv.ReadOptions(column_names=names, block_size=block, use_threads=on_odd_row is None),
        csv.ParseOptions(
            delimiter=separator,
            ignore_empty_lines=False,
            newlines_in_values=quoted,
            invalid_row_handler=on_odd_row,
        ),
        csv.ConvertOptions(column_types=dict(zip(names, types, strict=True)), check_utf8=False),
    )


def parse(
    text: bytes, separator: str, types: list[Any], line: int = 1, offset: int = 0
) -> Iterator[RowsOfWidth]:
    """Strict CSV from this `line` on, which starts at `offset`: first the rows that fit `types`,
    and then the others by width.
    """
    import pyarrow

    quoted, odd_rows = text.find(b'"', offset) >= 0, defaultdict(dict)  # type: ignore[var-annotated]

    def note(row: Any) -> str:
        odd_rows[row.actual_columns][row.number - 1] = row.text
        return "skip"

    body = memoryview(text)[offset:]  # a copy would take half as long as parsing
    buffer = pyarrow.py_buffer(body or b"\n")
    try:
        cells = _arrow(buffer, separator, types, quoted)
    except pyarrow.ArrowInvalid:
        _check_fields(text[offset:], separator, line)
        cells = _arrow(buffer, separator, types, quoted, note)
    odd = [row for rows in odd_rows.values() for row in rows]
    lines = np.arange(line, line + len(cells) + len(odd))
    if quoted and len(lines) < text.count(b"\n", offset) + (not text.endswith(b"\n")):
        # Fields span lines. A row ends at each line end that follows an even number of quotes.
        characters = np.frombuffer(text, np.uint8)[offset:]
        quotes, ends = (np.flatnonzero(characters == ord(mark)) for mark in '"\n')
        lines[1:] = (
            line + 1 + np.flatnonzero(np.searchsorted(quotes, ends) % 2 == 0)[: len(lines) - 1]
        )
    yield RowsOfWidth(cells, np.delete(lines, odd) if odd else lines)
    for width, rows in odd_rows.items():
        buffer = pyarrow.py_buffer("\n".join([*rows.values(), ""]).encode())
        cells = _arrow(buffer, separator, [pyarrow.string()] * width, quoted, note)
        yield RowsOfWidth(cells, lines[list(rows)])


def _check_fields(text: bytes, separator: str, line: int) -> None:
    if len(text) <= _limits.MAX_FIELD:
        return
    fields = rb'"(?>(?:[^"]++|"")*)"|[^%s\n]++' % re.escape(separator.encode())
    for field in re.finditer(fields, text):
        if field.end() - field.start() > _limits.MAX_FIELD:
            line += text.count(b"\n", 0, field.start())
            raise InputError(
                f"Line {line} has a field over the limit of {_limits.MAX_FIELD:,} characters."
            )


def records(text: bytes, separator: str) -> list[Record]:
    """Every row and comment of a short text, in order."""
    import pyarrow

    strict, comments = mended(text, separator)
    found: dict[int, Record] = {}
    for cells, lines in parse(strict, separator, [pyarrow.string()]):
        rows = zip(*(column.to_pylist() for column in cells.columns), strict=True)
        found |= {line: Record(line, row) for line, row in zip(lines.tolist(), rows, strict=True)}
    found |= {comment.line: comment for comment in comments}
    return [found[line] for line in sorted(found)]
