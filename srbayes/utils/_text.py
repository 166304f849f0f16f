"""Keep labels as plain text in everything we write."""

import html
import re
import unicodedata
from typing import Any

# C0 and C1 controls, line separators, and the overrides that reorder text on screen.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def printable(label: Any) -> str:
    """Spell out control codes, so that a label cannot drive a terminal."""
    return _CONTROLS.sub(lambda match: match[0].encode("unicode_escape").decode(), str(label))


def spreadsheet_safe(label: Any) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    text = printable(label)
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text)
    # Where spreadsheets split on semicolons, the text after one would start a cell of its own.
    text = re.sub(r';(?=[\s"]*[=+\-@])', ";'", text)
    return "'" + text if is_formula else text


def tidy(text: str) -> str:
    """Drop stray spaces, make no-break ones plain, and settle the Unicode form."""
    text = text.strip()
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text.replace("\u00a0", " ").strip(" \ufeff\u200b"))


def html_block(above: list[str], table: str, below: list[str]) -> str:
    """Put escaped lines around a table. The classes keep MathJax off labels with dollar signs."""
    head, foot = ("<br>".join(map(html.escape, lines)) for lines in (above, below))
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{head}</p>{table}<p>{foot}</p></div>'


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(
        0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
    )


def as_text(lines: list[str], columns: dict[str, list[str]], hidden: int) -> str:
    """Return the lines and then an aligned table, which counts the `hidden` rows at its end."""
    aligned = []
    for name, values in columns.items():
        widths = [_width(value) for value in (name, *values)]
        widest = max(widths)
        spaces = (" " * (widest - width) for width in widths)
        pairs = zip((name, *values), spaces, strict=True)
        aligned.append(
            [value + space if name == "item" else space + value for value, space in pairs]
        )
    table = ["  ".join(row) for row in zip(*aligned, strict=True)]
    return "\n".join([*lines, "", *table] + [f"... and {hidden:,} more"] * bool(hidden))


def as_html(lines: list[str], columns: dict[str, list[str]], hidden: int) -> str:
    import pandas as pd  # on use, for `--help` needs this module

    table = pd.DataFrame(columns).to_html(index=False, border=0, escape=True)
    return html_block(lines, table, [f"... and {hidden:,} more"] * bool(hidden))
