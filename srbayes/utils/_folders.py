"""Where srbayes keeps what it can make again: downloads and compiled code."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """Return `SRBAYES_CACHE` if that is set, and otherwise the user's cache folder."""
    return Path(
        os.environ.get("SRBAYES_CACHE") or platformdirs.user_cache_dir("srbayes")
    ).expanduser()
