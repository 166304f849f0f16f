"""Chances and points as a person reads them."""

SHOWN = 30  # rows in a repr


def percent(chance: float, decimals: int = 1) -> str:
    """Return a chance as text. Rounding never makes it look certain or impossible.

    A dash means that it happened in no run.
    """
    least = 10.0 ** -(decimals + 2)
    if chance == 0:
        return "-"
    if chance < least:
        return f"<{least:.{decimals}%}"
    if 1 - least < chance < 1:
        return f">{1 - least:.{decimals}%}"
    return "100%" if chance == 1 else f"{chance:.{decimals}%}"


def plain(points: float) -> str:
    return f"{points:z.6g}"


def top_rows(columns: dict[str, list[str]], top: int | None) -> tuple[dict[str, list[str]], int]:
    """Return the first rows of a table, and how many are left out."""
    count = len(columns["item"])
    return {name: cells[:top] for name, cells in columns.items()}, max(count - (top or count), 0)
