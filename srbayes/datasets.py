"""Public data sets, downloaded on first use from a pinned commit, checksummed and cached.

They are other people's work, and several are for non-commercial use only: see `info`. To work
offline, set `SRBAYES_DATA` to a folder with the files; `SRBAYES_DATA_URL` names a mirror.
"""

from srbayes.io._datasets import external_ranks, info, load, table

__all__ = ["external_ranks", "info", "load", "table"]
