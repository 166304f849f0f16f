"""Text tables: find the separator and the header, then parse."""

import io
import itertools
import re
from collections import Counter
from collections.abc import Collection
from typing import Any

from srbayes._errors import InputError
from srbayes.io.formats import _csv, _grid
from srbayes.io.formats._grid import Record
from srbayes.io.formats._long import read_body
from srbayes.io.table._table import Table

_SEPARATORS = ("\t", ";", "|", ",", " ")  # when several fit, the rarer in names comes first
_SEP_LINE = re.compile(rb'"?sep=([^"\n\x80-\xff])"?[,;\t]*(?=\n|$)', re.IGNORECASE)
_SPACED_DECIMAL = re.compile(r"[^\s,;|]+ +[^\s,;|]+ +\d+(,\d+)?")


def _head(text: bytes, separator: str) -> list[Record]:
    """The first rows, up to a line end that is not inside a quoted field."""
    field = rb'(?: *+"(?>(?:[^"]++|"")*)")?[^SEP\n]*+'
    rows = rb"(?:[ \t]*+#[^\n]*+\n|%s(?>(?:[SEP]%s)*)\n?){0,%d}" % (field, field, _grid.HEAD)
    found = re.match(rows.replace(b"SEP", re.escape(separator.encode())), text)
    return _csv.records(found[0] if found else text, separator)


def _likely_separators(text: bytes, marks: list[str], lines: list[str]) -> list[str]:
    """Where one mark splits every row evenly, those that the first line lacks are only text."""
    leading = [mark for mark in marks if mark in lines[0]]
    if leading != marks and any(_splits_evenly(text, mark) for mark in leading):
        return [*leading, " "]
    return [*marks, " "]


def _splits_evenly(text: bytes, separator: str) -> bool:
    try:
        rows = [row for row in _head(text, separator) if _grid.filled(row) and not row.comment]
    except InputError:
        return False
    return len({len(row.cells) for row in rows}) == 1


def _find_separator(text: bytes, wanted: Collection[Any], layout: str | None) -> str:
    lines = [line.decode().strip(" ") for line in itertools.islice(io.BytesIO(text), _grid.HEAD)]
    lines = [line for line in lines if line.strip() and not line.startswith("# ")]
    if any("," in line for line in lines) and all(
        _SPACED_DECIMAL.fullmatch(x.strip()) for x in lines
    ):
        return " "
    marks = [mark for mark in _SEPARATORS[:-1] if any(mark in line for line in lines)]
    if layout == "rankings":  # rows differ in width, so that cannot tell
        return max(marks, key=lambda mark: sum(mark in line for line in lines), default=" ")
    if layout == "entries" and not marks and lines and len(lines[0].split()) == 1:
        return ","  # one column, of names that may hold spaces
    shares = dict.fromkeys(_SEPARATORS, 0.0)
    for separator in _likely_separators(text, marks, lines):
        try:
            rows = [_grid.filled(record) for record in _head(text, separator) if not record.comment]
        except InputError:  # reported with its line once the separator is chosen
            rows = [line.strip().split(separator) for line in lines]
        rows = [cells for cells in rows if cells]
        widths = Counter(len(cells) for cells in rows if len(cells) > 1)
        shares[separator] = max(widths.values(), default=0) / max(len(rows), 1)
        plausible = separator != " " or max(shares.values()) == shares[" "]
        if plausible and any(_grid.names_columns(cells, wanted) for cells in rows[:50]):
            return separator
    fits = [separator for separator, share in shares.items() if share >= 0.5]
    return fits[0] if fits else max(shares, key=lambda separator: shares[separator])


def read_delimited(
    text: bytes, wanted: Collection[Any], header: bool | None, layout: str | None
) -> Table:
    """Read UTF-8 text. Every cell stays text; `wanted` are the column names the user gave."""
    if declared := _SEP_LINE.match(text):
        separator, text = declared[1].decode(), text[declared.end() :]
    else:
        separator = _find_separator(text, wanted, layout)
    head = _head(text, separator)
    start = _grid.with_row_names(_grid.find_start(head, wanted, header, layout), head)
    return read_body(text, separator, head, start)
