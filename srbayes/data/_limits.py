"""How much input is accepted. Each limit is far above real use, and is checked early."""

from srbayes._errors import InputError

MAX_ITEMS = 20_000_000
MAX_LABEL = 10_000  # characters in a name
MAX_FIELD = 10_000_000  # characters in any field of a text file, used or not
MAX_BYTES = 2 * 2**30  # of a file, once unpacked
MAX_ROWS = 50_000_000  # of a text file, once repeated rows are added up
MAX_IRREGULAR_LINES = 20_000_000  # of one whose comments and stray quotes must be mended, in Python
MAX_PACKING = 250  # how many times over a file may unpack, once it is past `SURELY_UNPACKED`
SURELY_UNPACKED = 2**28
MAX_TEAM = 200  # members of a side
MAX_RUNS = 100_000_000  # of a season, a bracket or a forecast
MAX_DEPTH = 50  # of a JSON field that is read
MAX_EMPTY_CELLS = 20_000_000  # of a sheet, to the left of filled ones
MAX_TOTAL = 1e100  # comparisons, or a margin: their squares must stay finite


def check_items(n_items: int) -> None:
    if n_items > MAX_ITEMS:
        raise InputError(f"The data has {n_items:,} items, over the limit of {MAX_ITEMS:,}.")


def check_bytes(n_bytes: int, limit: int | None = None) -> None:
    limit = MAX_BYTES if limit is None else limit
    if n_bytes > limit:
        raise InputError(
            f"The file is over the limit of {limit / 2**30:g} GiB, unpacked. Add up repeated rows "
            "into a count column, or pass a DataFrame or a sparse matrix."
        )


def check_entrants(count: int) -> None:
    if count > MAX_ROWS:
        raise InputError(f"That makes {count:,} entrants, which is over the limit of {MAX_ROWS:,}.")
