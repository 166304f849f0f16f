"""Text tables: find the encoding and the separator, then parse."""

import codecs
import contextlib
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any

from srbayes._errors import InputError, show
from srbayes.data import _limits
from srbayes.io._table import Table
from srbayes.io.formats import _grid
from srbayes.io.formats._grid import Record
from srbayes.io.formats._long import read_quickly

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = ("\t", ";", "|", ",", " ")  # when several fit, the rarer in names comes first
_SEP_LINE = re.compile(rb'"?sep=(.)"?[,;\t]*\r?(?=\n|$)', re.IGNORECASE)
_SPACED_DECIMAL = re.compile(r"[^\s,;|]+ +[^\s,;|]+ +\d+(,\d+)?")
_QUICK_FROM = 200_000  # bytes


def to_utf8(raw: bytes, encoding: str | None) -> bytes:
    """Re-encode as UTF-8 with no byte-order mark, and no bare carriage returns as line ends."""
    sample = raw[:4096]
    encoding = encoding or next((name for bom, name in _BOMS if raw.startswith(bom)), None)
    if encoding is None and sample.count(0) > len(sample) / 4:
        encoding = "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"
    try:
        if encoding is not None:
            raw = raw.decode(encoding).encode()
        elif not raw.isascii():
            raw = _utf8_or_windows(raw)
    except (UnicodeError, LookupError) as error:
        raise InputError(f"The file cannot be decoded ({error}). Pass encoding=.") from error
    if b"\0" in raw:
        line = raw.count(b"\n", 0, raw.index(b"\0")) + 1
        raise InputError(
            f"Line {line} holds a NUL byte: this is not a text file, or it is damaged."
        )
    raw = raw.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    return raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in raw else raw


def _utf8_or_windows(raw: bytes) -> bytes:
    try:
        raw.decode()
    except UnicodeDecodeError as error:
        # A file joined from both would otherwise spell each accented name in two ways.
        if re.search(rb"[\xc2-\xc5][\x80-\xbf]|\xef\xbb\xbf", raw):
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"Line {line} is not UTF-8, though other lines are. Save the file in one encoding, "
                "or pass encoding=."
            ) from error
        return raw.decode("cp1252").encode()
    return raw


@contextlib.contextmanager
def _long_fields() -> Iterator[None]:
    previous = csv.field_size_limit(_limits.MAX_FIELD)
    try:
        yield
    finally:
        csv.field_size_limit(previous)


def _records(text: bytes, separator: str) -> Iterator[Record]:
    """Parse record by record, keeping line numbers. A quoted field may span lines."""
    dialect: dict[str, Any] = {"delimiter": separator, "skipinitialspace": True}
    lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(text), "utf-8", newline="\n")
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    taken: list[str] = []

    def feed() -> Iterator[str]:
        for line in lines:
            # "#1 seed,Bo" is data. A comment loses its quotes, so that it cannot swallow lines.
            is_comment = not taken and _is_comment(line, separator)
            if '"' in line and not taken and not is_comment and separator != " ":
                line = _keep_inner_quotes(line, separator)
            taken.append(line)
            yield line.lstrip("# \t").replace('"', "") if is_comment else line

    number = 1
    try:
        for cells in csv.reader(feed(), **dialect):
            comment = _is_comment(taken[0], separator)
            if len(taken) > 1 or (not comment and taken[0].count('"') % 2):
                list(csv.reader(taken, strict=True, **dialect))
            yield Record(number, cells, comment)
            number += len(taken)
            taken.clear()
    except csv.Error as error:
        problem = "has a quote that is not closed properly"
        if "limit" in str(error):
            problem = f"has a field over the limit of {_limits.MAX_FIELD:,} characters"
        raise InputError(f"Line {number} {problem}: {show(taken[0].strip())}.") from error


def _keep_inner_quotes(line: str, separator: str) -> str:
    """Quote any field such as `"Big" Al` properly, or the parser would drop its quotes."""
    other = f"[^{re.escape(separator)}\\n]"
    whole = f' *"(?:[^"]|"")*+(?:"\\s*?(?!{other})|\\Z)'  # or left open, to go on in the next line
    fields = f'{whole}|(?P<spelt> *"[^"]*"{other}+)|{other}+'

    def quoted(field: re.Match[str]) -> str:
        return '"' + field[0].replace('"', '""') + '"' if field["spelt"] else field[0]

    return re.sub(fields, quoted, line)


def _is_comment(line: str, separator: str) -> bool:
    line = line.lstrip()
    if not line.startswith("#"):
        return False
    rest = line.lstrip("#")
    if rest[:1] == separator != " ":
        return False  # a column called "#"
    if not rest[:1].strip() or separator not in rest.strip():
        return True
    return _grid.names_columns(rest.strip().split(separator), ())


def _head(text: bytes, separator: str) -> list[Record]:
    return list(itertools.islice(_records(text, separator), _grid.HEAD))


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
    shares = {}
    for separator in _SEPARATORS:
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
    with _long_fields():
        declared = _SEP_LINE.match(text)
        if declared:
            separator, text = declared[1].decode(), text[declared.end() :]
        else:
            separator = _find_separator(text, wanted, layout)
        head = _head(text, separator)
        start = _grid.with_row_names(_grid.find_start(head, wanted, header, layout), head)
        if len(text) >= _QUICK_FROM and len(head) - start.position > _grid.HEAD // 2:
            table = read_quickly(text, separator, head, start)
            if table is not None:
                return table
        if text.count(b"\n") > _limits.MAX_IRREGULAR_LINES:
            raise InputError(
                f"The file is over the limit of {_limits.MAX_IRREGULAR_LINES:,} lines for one with "
                "comments, uneven rows or stray quotes. Remove those, or add up repeated rows "
                "into a count column."
            )
        return _grid.tabulate(_records(text, separator), start, "line", separator)
