"""A fit never replaces a file that is not a fit, such as the results that it was made from."""

import os
from pathlib import Path

from srbayes._errors import InputError
from srbayes.posterior._storage import is_saved
from srbayes.utils._atomic import is_stream


def check_replaceable(path: str | os.PathLike[str]) -> None:
    """Allow a new or empty file, a pipe or a device, and a saved fit, even a damaged one."""
    target = Path(os.path.expanduser(path))
    if not os.path.isfile(target) or is_stream(target) or target.stat().st_size == 0:
        return
    if not is_saved(target):
        raise InputError(
            f"Saving to {os.fspath(path)!r} would overwrite a file that is not a saved posterior. "
            "Choose another name, or delete that file first."
        )
