"""Keep labels as plain text in everything we write."""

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
    return "'" + text if is_formula else text


def tidy(text: str) -> str:
    """Drop stray spaces, make no-break ones plain, and settle the Unicode form."""
    text = text.strip()
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text.replace("\u00a0", " ").strip(" \ufeff\u200b"))
