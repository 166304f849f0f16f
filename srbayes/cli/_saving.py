"""`--save`: one command at a time may write a fit, so that none undoes another's work."""

import contextlib
import hashlib
import os
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

import srbayes as sr
from srbayes._errors import InputError
from srbayes.cli._messages import say
from srbayes.cli._output import resolved
from srbayes.utils._atomic import is_stream
from srbayes.utils._folders import cache_folder


@contextlib.contextmanager
def claiming_the_fit(arguments: Namespace) -> Iterator[None]:
    """Keep other commands from saving to the same file, from before it is read until the end."""
    with contextlib.ExitStack() as stack:
        if "save" in arguments:
            # With no cache folder to lock in, `save_fit` still notices another writer.
            with contextlib.suppress(OSError, NotImplementedError):
                if _version(arguments.save) != ():
                    stack.callback(_acquired(arguments).release)
            arguments.version_found = _version(arguments.save)
        yield


def save_fit(arguments: Namespace, posterior: sr.Posterior) -> None:
    """Save, if that was asked for. A program or a user with another cache ignores our lock."""
    if "save" not in arguments:
        return
    if _version(arguments.save) != arguments.version_found:
        raise InputError(
            f"{arguments.save!r} was changed while this command ran, so nothing was saved. Run it "
            "again."
        )
    posterior.save(arguments.save)


def _acquired(arguments: Namespace) -> FileLock:
    target = resolved(arguments.save)
    folder = cache_folder() / "locks"  # and not beside the fit, where it would be litter
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / hashlib.sha256(os.fsencode(target)).hexdigest())
    try:
        lock.acquire(timeout=0)
    except Timeout:
        # Only an update in place builds on what the other saves. Anything else would discard it.
        if "fit" not in arguments or resolved(arguments.fit) != target:
            raise InputError(
                f"Another command is saving to {arguments.save!r}. Wait for it, or choose another "
                "name."
            ) from None
        if "quiet" not in arguments:
            say("note", f"Waiting for another command that is saving to {arguments.save!r}.")
        lock.acquire()
    return lock


def _version(path: str) -> tuple[int, ...] | None:
    """What any write to a file changes. A pipe or a device has (), and an absent file None."""
    target = Path(os.path.expanduser(path))
    try:
        status = target.stat()
    except OSError:
        return None
    return () if is_stream(target) else (status.st_ino, status.st_size, status.st_mtime_ns)
