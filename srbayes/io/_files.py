"""Open a file, whatever it is packed in, and hand it to the parser for its format."""

import bz2
import gzip
import io
import lzma
import math
import os
import re
import sys
import zipfile
from collections.abc import Collection, Mapping
from typing import IO, Any

from srbayes._errors import InputError, listing, show, suggestion
from srbayes.data import _limits
from srbayes.io.formats import _binary, _graphs, _json, _pgn, _preflib
from srbayes.io.formats._delimited import read_delimited
from srbayes.io.formats._text import to_utf8
from srbayes.io.formats._workbook import read_workbook

_PACKERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    b"BZh[1-9]1AY": bz2.open,
}
_ZIP = b"PK\x03\x04"
_WORKBOOK = {"[Content_Types].xml", "xl/workbook.xml"}
_TRF = re.compile(rb"\A\s*0[01]2 .*\n(?:.*\n)*?001 +\d|^001 [ \d]{3}\d [ mwf][ \w]{3} .{60,}", re.M)
_MAX_LAYERS = 4  # a gzip in a zip is ordinary, but a file can be made to unpack to itself
_CHUNK = 2**24


def is_file(source: Any) -> bool:
    """Return whether a source is a path or an open file."""
    return isinstance(source, str | os.PathLike) or hasattr(source, "read")


def open_path(path: str | os.PathLike[str]) -> IO[bytes]:
    """Open a file for reading bytes, or raise an `InputError` that says plainly why not."""
    path = os.path.expanduser(path)
    try:
        return open(path, "rb")
    except FileNotFoundError as error:
        folder, name = os.path.split(path)
        beside = os.listdir(folder or ".") if os.path.isdir(folder or ".") else []
        raise MissingFileError(f"No such file: {path!r}.{suggestion(name, beside)}") from error
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"Cannot read {show(path)}: {reason}.") from error


class MissingFileError(InputError, FileNotFoundError):
    """Bad input that can also be caught as the usual error for a missing file."""


def _drain(stream: IO[Any], packed_size: float = math.inf) -> bytes:
    """Return all the bytes of a stream, raising as soon as they pass a limit.

    The limits are on their size, on its ratio to `packed_size`, and on a long run of one byte.
    """
    chunks, size = [], 0
    while chunk := stream.read(_CHUNK):
        chunks.append(chunk.encode() if isinstance(chunk, str) else chunk)
        size += len(chunks[-1])
        _limits.check_bytes(size)
        if len(chunk) == _CHUNK and chunk[:64] == chunk[:1] * 64 and chunk == chunk[:1] * _CHUNK:
            raise InputError(
                f"The file has a field over the limit of {_limits.MAX_FIELD:,} characters."
            )
        if size > max(_limits.SURELY_UNPACKED, _limits.MAX_PACKING * packed_size):
            raise InputError(
                f"The file unpacks to over the limit of {_limits.MAX_PACKING} times its size. "
                "Unpack it first, or add up repeated rows into a count column."
            )
    return b"".join(chunks)


def _contents(source: Any) -> bytes:
    """Return the bytes of a path, an open file or stdin ("-"), with any compression undone."""
    if source == "-":
        raw = _drain(getattr(sys.stdin, "buffer", sys.stdin))
    elif hasattr(source, "read"):
        raw = _drain(source)
    else:
        with open_path(source) as stream:
            size = os.fstat(stream.fileno()).st_size
            _limits.check_bytes(size)
            raw = stream.read() if size else _drain(stream)  # a pipe has no size
    for _ in range(_MAX_LAYERS):
        try:
            inner = _unpacked(raw)
        except InputError:
            raise
        except Exception as error:  # each kind of compression has errors of its own
            raise InputError(f"The compressed file is damaged: {error}.") from error
        if inner is None:
            return raw
        raw = inner
    raise InputError("The file is compressed many times over. Unpack it first.")


def _unpacked(raw: bytes) -> bytes | None:
    """Return what a compressed file holds, or None if it is not one.

    A workbook and a SciPy matrix are zips too, but are left for their own parsers.
    """
    for magic, unpack in _PACKERS.items():
        if re.match(magic, raw):
            return _drain(unpack(io.BytesIO(raw)), len(raw))
    names = _members(raw)
    if not names or _WORKBOOK & {*names} or "format.npy" in names:
        return None
    if "srbayes.npy" in names:
        raise InputError("This is a saved posterior, not data. Open it with srbayes.load.")
    if len(names) > 1:
        raise InputError(
            f"The zip file holds {listing(names, 5)}, and is not an .xlsx workbook or a SciPy "
            "matrix. Unpack it, and name the file to read."
        )
    return _drain(zipfile.ZipFile(io.BytesIO(raw)).open(names[0]), len(raw))


def _members(raw: bytes) -> list[str]:
    """Return the names of the files in a zip, less hidden ones, or none if it is not a zip."""
    if not raw.startswith(_ZIP):
        return []
    try:
        members = zipfile.ZipFile(io.BytesIO(raw)).infolist()
    except zipfile.BadZipFile:
        return []
    _limits.check_bytes(sum(member.file_size for member in members))
    names = [member.filename for member in members if not member.is_dir()]
    return [name for name in names if not os.path.basename(name).startswith(".")]


def read_file(
    source: Any,
    wanted: Collection[Any],
    usual: Mapping[str, Any],
    *,
    header: bool | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    layout: str | None = None,
) -> Any:
    """Return the `Table`, frame, list, matrix, graph or ballots in a file.

    The format is told by the content, and not by the name. `wanted` are the columns that the
    options name. `usual` holds defaults for the options, which are no error where the format does
    not take them. `layout` helps to find the header. It may also be "entries", for entrants with no
    places.
    """
    raw = _contents(source)
    headed = usual.get("header") if header is None else header
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("This is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    is_sparse = "format.npy" in _members(raw)
    if raw.startswith(_ZIP) and not is_sparse:
        _reject("a workbook", encoding=encoding)
        return read_workbook(raw, wanted, headed, sheet or usual.get("sheet"), layout)
    _reject("this file", sheet=sheet)
    if is_sparse or raw.startswith(b"\x93NUMPY"):
        _reject("a saved array", header=header, encoding=encoding)
        return _binary.read_sparse(raw) if is_sparse else _binary.read_array(raw)
    if raw.startswith(b"PAR1") and b"\0" in raw:
        _reject("Parquet", header=header, encoding=encoding)
        return _binary.read_parquet(raw)

    text = to_utf8(raw, encoding or usual.get("encoding"))
    del raw  # a long file should not be held twice
    if _json.is_json(text):
        _reject("JSON", header=header)
        return _json.read_json(text.decode(), wanted, layout)
    if _pgn.is_pgn(text):
        _reject("PGN", header=header)
        return _pgn.read_pgn(text.decode(), wanted)
    if _graphs.is_graph(text):
        _reject("a graph", header=header)
        return _graphs.read_graph(text.decode())
    if _TRF.search(text, 0, 2**14):
        raise InputError(
            "This is a FIDE tournament report (TRF), which is not read. Export the games as PGN, "
            "or as a table of white, black and result."
        )
    if _preflib.is_preflib(text):
        _reject("PrefLib", header=header)
        return _preflib.Ballots(text.decode())
    return read_delimited(text, wanted, headed, layout)


def _reject(kind: str, **options: Any) -> None:
    """Raise if any of these options was given, as they do not apply to this kind of file."""
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name}= does not apply to {kind}.")
