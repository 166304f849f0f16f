"""Write a file so that it holds either its old content or all of the new."""

import io
import os
import re
import stat
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from srbayes._errors import InputError

_DESCRIPTOR_FOLDER = re.compile(r"/dev/fd|/proc/.+/fd")
_MOST_LINKS = 40  # where Linux, too, gives up on a loop of symbolic links
_unfinished: set[Path] = set()


def write_atomically(path: str | os.PathLike[str], write: Callable[[BinaryIO], object]) -> None:
    """Call `write` on a new file beside `path`, and rename that once it is whole.

    A symbolic link is followed, and a file that is replaced keeps its permissions. A pipe, a
    device or `/dev/stdout` cannot be replaced, so it is sent the content once that is complete.

    Raises
    ------
    InputError
        If the file cannot be written, or cannot be replaced by renaming. Any earlier file is then
        as it was.
    """
    check_writable(path)
    target = Path(os.path.expanduser(path))
    try:
        if is_stream(target):
            _append(target, write)
        else:
            _replace(Path(os.path.realpath(target)), write)
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"Cannot save to {os.fspath(path)!r}: {reason}.") from error


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a read-only file, and a file in a read-only folder.

    Renaming would get round the first. The second could only be overwritten in place, where a
    full disk or a crash would destroy it.
    """
    target = Path(os.path.expanduser(path))
    if not os.path.isfile(target) or is_stream(target):
        return
    if not os.access(target, os.W_OK):
        raise InputError(f"Cannot save to {os.fspath(path)!r}: the file is read-only.")
    if not os.access(Path(os.path.realpath(target)).parent, os.W_OK):
        raise InputError(
            f"Cannot save to {os.fspath(path)!r}: its folder is read-only, so the file cannot be "
            "replaced safely. Save to another folder, or make this one writable."
        )


def discard_unfinished() -> None:
    """Remove any half-written file, for a process that is about to exit without unwinding."""
    for temporary in list(_unfinished):
        temporary.unlink(missing_ok=True)


def is_stream(path: Path) -> bool:
    """Whether `path` is anything but a regular file, or names one that a process has open."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            return True
    except FileNotFoundError:
        return False
    for _ in range(_MOST_LINKS):
        if _DESCRIPTOR_FOLDER.fullmatch(os.path.realpath(path.parent)):
            return True
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return False


def _append(target: Path, write: Callable[[BinaryIO], object]) -> None:
    content = io.BytesIO()  # zip and picture writers seek, which a pipe cannot
    write(content)
    with open(target, "ab") as stream:  # appending honours the shell's >>
        stream.write(content.getvalue())


def _replace(target: Path, write: Callable[[BinaryIO], object]) -> None:
    temporary = target.parent / f".{uuid.uuid4().hex}.tmp"
    _unfinished.add(temporary)
    try:
        with open(temporary, "xb") as stream:
            if target.exists():  # before any content, in case the file is private
                temporary.chmod(stat.S_IMODE(target.stat().st_mode))
            write(stream)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)
        _unfinished.discard(temporary)
