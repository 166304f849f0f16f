"""The cells of a plain table, as text."""

from typing import Any

import pandas as pd

from srbayes._text import printable


def frame_cells(frame: pd.DataFrame) -> list[tuple[str, list[str]]]:
    """Any table's headings and cells, as text."""
    return [(printable(name), list(map(_cell, values))) for name, values in frame.items()]


def _cell(value: Any) -> str:
    if pd.isna(value) is True:
        return ""
    if not isinstance(value, float):
        return printable(value)
    if abs(value) < 100:
        return f"{value:z.3g}"
    return f"{value:.0f}"


def text_columns(frame: pd.DataFrame) -> list[bool]:
    """Which columns hold words, and so line up on the left."""
    return [not pd.api.types.is_numeric_dtype(dtype) for dtype in frame.dtypes]


def time_text(value: Any) -> str:
    """A date without its midnight. Anything else is as it prints."""
    return printable(value).removesuffix(" 00:00:00")
