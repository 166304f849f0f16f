"""From bytes to UTF-8 text."""

import codecs

from srbayes._errors import InputError, note

# What programs save text in. Among every known encoding, a few names are too little to go by.
_ENCODINGS = ["utf_8", "cp1252"]
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]  # in which any table holds NUL bytes


def to_utf8(raw: bytes, encoding: str | None) -> bytes:
    """Re-encode as UTF-8 with no byte-order mark, and with plain line ends."""
    try:
        if encoding is not None:
            raw = raw.decode(encoding).encode()
        elif b"\0" in raw or not raw.isascii():
            raw = _decoded(raw)
    except (UnicodeError, LookupError) as error:
        raise InputError(f"The file cannot be decoded ({error}). Pass encoding=.") from error
    if b"\0" in raw:
        line = raw.count(b"\n", 0, raw.index(b"\0")) + 1
        raise InputError(
            f"Line {line} holds a NUL byte: this is not a text file, or it is damaged."
        )
    raw = raw.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    return raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in raw else raw


def _decoded(raw: bytes) -> bytes:
    from charset_normalizer import from_bytes

    candidates = _ENCODINGS + _WIDE if b"\0" in raw else _ENCODINGS
    matches = from_bytes(raw, cp_isolation=candidates, threshold=100, preemptive_behaviour=False)
    names = [match.encoding for match in matches]
    if not names:
        raise UnicodeError("it is not UTF-8, UTF-16 or Windows-1252")
    if "utf_8" in names and names[0] not in _WIDE:  # it never fits by chance
        return raw
    note(f"the text was read as {names[0]}; if names are garbled, pass encoding=")
    return raw.decode(names[0]).encode()
