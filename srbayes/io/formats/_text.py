"""From bytes to UTF-8 text."""

import codecs
import re

from srbayes._errors import InputError, show, warn

# What programs save text in. Among every known encoding, a few names are too little to go by.
_ENCODINGS = ["utf_8", "cp1252"]
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]  # in which any table holds NUL bytes


def to_utf8(raw: bytes, encoding: str | None) -> bytes:
    """Re-encode as UTF-8 with no byte-order mark, and with plain line ends."""
    if encoding is None and (b"\0" in raw or not raw.isascii()):
        encoding = _detected(raw)
    try:
        if encoding not in (None, "utf_8"):
            raw = raw.decode(str(encoding)).encode()
    except (UnicodeError, LookupError) as error:
        raise InputError(f"The file cannot be decoded ({error}). Pass encoding=.") from error
    if b"\0" in raw:
        line = raw.count(b"\n", 0, raw.index(b"\0")) + 1
        raise InputError(
            f"Line {line} holds a NUL byte: this is not a text file, or it is damaged."
        )
    raw = raw.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    return raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in raw else raw


def _detected(raw: bytes) -> str:
    from charset_normalizer import from_bytes

    candidates = _ENCODINGS + _WIDE if b"\0" in raw else _ENCODINGS
    matches = from_bytes(raw, cp_isolation=candidates, threshold=100, preemptive_behaviour=False)
    best = matches.best()
    if best is not None and best.encoding in _WIDE:
        return best.encoding
    if any(match.encoding == "utf_8" for match in matches):  # which never fits by chance
        return "utf_8"
    _check_windows_text(raw)
    return "cp1252"


def _check_windows_text(raw: bytes) -> None:
    """Nearly any bytes pass for Windows-1252, so look for signs that they are something else."""
    # A file joined from both would otherwise spell each accented name in two ways.
    if re.search(rb"[\xc2-\xc5][\x80-\xbf]|\xef\xbb\xbf", raw):
        line = raw.decode(errors="replace").partition("\ufffd")[0].count("\n") + 1
        raise InputError(
            f"Line {line} is not UTF-8, though other lines are. Save the file in one encoding, or "
            "pass encoding=."
        )
    if b"\0" not in raw and (word := re.search(rb"[\xc0-\xff]{4,}", raw)):
        warn(
            f"The text was read as Windows-1252, which gives {show(word[0].decode('cp1252'))}. If "
            "that is garbled, pass encoding=, such as 'cp1251' or 'shift_jis'."
        )
