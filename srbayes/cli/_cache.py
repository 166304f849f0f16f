"""Keep what JAX compiles between runs. The cache only saves time: no failure of it is an error."""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

from srbayes.utils._folders import cache_folder

MOST_BYTES = 128 * 2**20
_FAILURE = re.compile(r"Error (reading|writing) persistent compilation cache(?: entry for '(\w+))?")


def _folder() -> Path:
    return cache_folder() / "compiled"


@contextlib.contextmanager
def compiled_code() -> Iterator[None]:
    """Ask JAX to use the cache, unless the user has one of their own, and trim it afterwards."""
    with contextlib.suppress(OSError, RuntimeError):
        _folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        if os.access(_folder(), os.W_OK):
            os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(_folder()))
            os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
            # On some CPUs XLA logs an error at each reload, and carries on. A real failure raises.
            os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    try:
        yield
    finally:
        with contextlib.suppress(OSError, RuntimeError):
            trim(_folder(), MOST_BYTES)


def trim(folder: Path, most_bytes: int) -> None:
    """Keep the entries that were used last. JAX's own limit needs a further package, and locks."""
    entries = [(path.stat(), path) for path in folder.iterdir() if path.is_file()]
    entries.sort(key=lambda entry: max(entry[0].st_atime, entry[0].st_mtime), reverse=True)
    total = 0
    for status, path in entries:
        total += status.st_size
        if total > most_bytes:
            path.unlink(missing_ok=True)


def handle_failure(warning: str) -> bool:
    """Whether a warning is about the cache. A damaged entry goes, as JAX would never replace it."""
    failure = _FAILURE.match(warning)
    if failure and failure[2]:
        with contextlib.suppress(OSError, RuntimeError):
            for path in _folder().glob(f"{failure[2]}-*"):
                path.unlink(missing_ok=True)
    return failure is not None
