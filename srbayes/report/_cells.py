"""The cells of a plain table, as text, and the ticks over a column of bars."""

import math
from typing import Any

import numpy as np
import pandas as pd

from srbayes.utils._text import printable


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


def text_columns(frame: pd.DataFrame, n_words: int | None = None) -> list[bool]:
    """Which columns hold words, and so line up on the left.

    Where figures are text already, `n_words` says how many of the first columns are words.
    """
    if n_words is not None:
        return [at < n_words for at in range(frame.shape[1])]
    return [not pd.api.types.is_numeric_dtype(dtype) for dtype in frame.dtypes]


def time_text(value: Any) -> str:
    """A date without its midnight. Anything else is as it prints."""
    return printable(value).removesuffix(" 00:00:00")


def whole_percent(chance: float) -> str:
    """For a crowded grid. It is empty under half a percent, and 100 only if certain."""
    if 0.995 <= chance < 1:
        return ">99"
    return f"{max(100 * chance, 1):.0f}" if chance >= 0.005 else ""


def round_ticks(
    low: float, high: float, least_span: float = 1e-8, most_steps: int = 6
) -> tuple[np.ndarray, int]:
    """A few round numbers that enclose the range, and the decimals that they need."""
    least_step = max(high - low, least_span) / most_steps
    power = 10.0 ** math.floor(math.log10(least_step))
    step = next(power * size for size in (1, 2, 5, 10) if power * size >= least_step)
    first = math.floor(low / step)
    last = max(math.ceil(high / step), first + 1)
    return step * np.arange(first, last + 1), max(-math.floor(math.log10(step) + 1e-9), 0)
