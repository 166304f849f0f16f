"""Chances and points as a person reads them."""

SHOWN = 30  # rows in a repr


def percent(chance: float) -> str:
    """Rounding never makes a chance look certain or impossible. A dash means in no run."""
    if chance == 0:
        return "-"
    if chance < 0.001:
        return "<0.1%"
    if 0.999 < chance < 1:
        return ">99.9%"
    return "100%" if chance == 1 else f"{100 * chance:.1f}%"


def plain(points: float) -> str:
    return f"{points:z.6g}"


def top_rows(columns: dict[str, list[str]], top: int | None) -> tuple[dict[str, list[str]], int]:
    """The first rows of a table, and how many are left out."""
    count = len(columns["item"])
    return {name: cells[:top] for name, cells in columns.items()}, max(count - (top or count), 0)
