"""Places and scores as people write them. Lower is better, and NaN is no place."""

import math
import re
from typing import Any

import numpy as np

from srbayes.data._numbers import to_number, to_tally
from srbayes.io import _values
from srbayes.io._table import Table
from srbayes.io.layouts._words import CELLS

_PLACE = re.compile(r"(?:t-?|=|p|#)? ?(\d+) ?(?:st|nd|rd|th|t|=|\(t\))?=?", re.IGNORECASE)
_DURATION = re.compile(r"\d+(:\d\d){1,2}([.,]\d+)?")
_FATES = dict.fromkeys(CELLS["won"], 1.0) | dict.fromkeys(CELLS["lost"], 3.0)
_FATES |= dict.fromkeys(CELLS["tie"], 2.0)


def _place(value: Any, decimal: str) -> float:
    """3 from `3`, `3rd`, `T3` or `=3`; or the seconds in a finishing time such as `1:02:03.5`."""
    number, text = to_number(value, decimal), str(value)
    if not math.isnan(number):
        return number
    if place := _PLACE.fullmatch(text):
        return float(place[1])
    if _DURATION.fullmatch(text):
        units = reversed(text.replace(",", ".").split(":"))
        return sum(float(unit) * 60**power for power, unit in enumerate(units))
    return math.nan


def _may_be_number(value: Any) -> bool:
    return _values.is_measurement(value) or any(map(str.isdigit, str(value)))


def places(table: Table, at: int, decimal: str | None, *, scored: bool) -> np.ndarray:
    """A column of places, or of scores negated. A word is no place; a bad number is an error."""
    series = table.frame.iloc[:, at]
    if series.dtype.kind == "m":
        values = series.dt.total_seconds().to_numpy(float, na_value=np.nan)
        return -values if scored else values
    values = _values.plain_numbers(table, at, decimal)
    rest = table.keep(~np.isfinite(values)).column(at).values
    if (
        series.dtype.kind != "b"
        and np.isfinite(values).any()
        and not any(map(_may_be_number, rest))
    ):
        return -values if scored else values

    column = table.column(at)
    words = {str(value).casefold() for value in column.values if not _values.is_blank(value)}
    if words <= _FATES.keys():  # a column of wins and losses
        return column.each(lambda value: _FATES.get(str(value).casefold(), math.nan))
    mark = _values.decimal_mark([column], table.separator, decimal)
    parse = to_tally if scored else _place
    values = column.each(lambda value: parse(value, mark))
    bad = np.isinf(values)
    if np.isnan(values).any():
        bad |= np.isnan(values) & column.each(_may_be_number, bool)
    column.reject(bad, "score" if scored else "place", "is not a finite number")
    return -values if scored else values
