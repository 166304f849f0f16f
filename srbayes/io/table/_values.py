"""Turn cells into numbers, names, venues and flags. A cell that makes no sense is an error."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError
from srbayes.data import _limits
from srbayes.data._labels import as_index, in_order
from srbayes.data._numbers import (
    EITHER_MARK,
    either_number,
    is_numeric,
    likely_mark,
    to_number,
    to_tally,
)
from srbayes.io.table._table import Column, Table

_BLANKS = {"na", "n/a", "#n/a", "nan", "null", "-", "–", "?"}
_VENUES = {"h": 1.0, "home": 1.0, "n": 0.0, "neutral": 0.0, "a": -1.0, "away": -1.0}
_VENUES |= {"@": -1.0, "at": -1.0, "vs": 1.0, "vs.": 1.0}
_FLAGS = dict.fromkeys(("true", "t", "yes", "y", "wahr", "vrai", "verdadero"), 1.0)
_FLAGS |= dict.fromkeys(("false", "f", "no", "n", "falsch", "faux", "falso"), 0.0)


def _word(value: Any) -> str:
    return str(value).casefold()


def decimal_mark(columns: Iterable[Column], separator: str, given: str | None) -> str:
    """The mark that these columns use. 1,234 alone is an error."""
    if given is not None:
        return given
    columns = list(columns)
    mark, doubt = likely_mark((value for column in columns for value in column.values), separator)
    if doubt is not None:
        for column in columns:
            column.reject(column.each(lambda value: value == doubt, bool), "number", EITHER_MARK)
    return mark


def counts(
    column: Column, decimal: str, parse: Callable[[Any, str], float] = to_number
) -> np.ndarray:
    values = column.each(lambda value: parse(value, decimal))
    column.reject(np.isnan(values), "count", "is not a number")
    column.reject(np.isinf(values), "count", "is infinite")
    column.reject(values < 0, "count", "is negative")
    return values


def count_column(table: Table, position: int, decimal: str | None) -> np.ndarray:
    column = table.column(position)
    return counts(column, decimal_mark([column], table.separator, decimal))


def mostly(table: Table, position: int, parse: Callable[[Any], float]) -> bool:
    """Whether more than half of a column's cells can be parsed."""
    try:
        return bool(np.mean(np.isfinite(table.column(position).each(parse))) > 0.5)
    except InputError:  # a column of lists, which is no cause for an error while it is unused
        return False


def is_blank(value: Any) -> bool:
    """Whether a cell is empty, or holds a usual mark for a missing value."""
    return value is None or _word(value) in _BLANKS


def tally_or_zero(value: Any, decimal: str | None = None) -> float:
    """A tally, where an empty cell is 0. With no `decimal`, either mark will do."""
    if value is None:
        return 0.0
    if decimal is None and is_numeric(value):
        return either_number(value)
    return to_tally(value, decimal or ".")


def is_measurement(value: Any) -> bool:
    return is_numeric(value) or not math.isnan(to_tally(value))


def plain_numbers(table: Table, position: int, decimal: str | None) -> np.ndarray:
    """The cells that are plainly numbers, and NaN for the rest. Cell by cell would be slow."""
    series = table.frame.iloc[:, position]
    if series.dtype.kind in "biuf":
        return series.to_numpy(float, copy=True, na_value=np.nan)
    if not table.separator or isinstance(series.dtype, pd.CategoricalDtype):
        return np.full(len(series), np.nan)
    # Beside semicolons, 1.234 is in doubt.
    mark = decimal or ("" if table.separator == ";" else ".")
    fraction = rf"([{mark}][0-9]+)?" if mark else r"([.,]([0-9]{1,2}|[0-9]{4,}))?"
    text = series.astype("string[pyarrow]")
    text = text.where(text.str.fullmatch(rf"-?[0-9]+{fraction}([eE][+-]?[0-9]+)?").fillna(False))
    if not mark and text.str.contains(",").any() and text.str.contains(".", regex=False).any():
        return np.full(len(series), np.nan)
    numbers = text.str.replace(",", ".").astype("float64[pyarrow]")
    return numbers.to_numpy(float, copy=True, na_value=np.nan)


def measurements(table: Table, position: int, decimal: str | None, role: str) -> np.ndarray:
    """A column of finite numbers, where true is 1 and false is 0."""
    values = plain_numbers(table, position, decimal)
    if np.isfinite(values).all():
        return values
    column = table.column(position)
    mark = decimal_mark([column], table.separator, decimal)
    values = column.each(lambda value: to_tally(value, mark))
    column.reject(~np.isfinite(values), role, "is not a finite number")
    return values


def scores(column: Column, decimal: str, excused: np.ndarray) -> np.ndarray:
    values = column.each(lambda value: to_number(value, decimal))
    column.reject(~np.isfinite(values) & ~excused, "score", "is not a finite number")
    return values


def check_names(column: Column, role: str = "name") -> None:
    if any(value is None for value in column.values):
        column.reject(column.each(lambda value: value is None, bool), role, "")
    if any(isinstance(value, str) and len(value) > _limits.MAX_LABEL for value in column.values):
        too_long = column.each(lambda value: len(str(value)) > _limits.MAX_LABEL, bool)
        column.reject(too_long, "name", f"is over the limit of {_limits.MAX_LABEL:,} characters")


def items(first: Column, second: Column) -> tuple[pd.Index, np.ndarray, np.ndarray]:
    """The labels of both columns in order, and each row's two positions among them."""
    check_names(first)
    check_names(second)
    labels = in_order(dict.fromkeys(first.values + second.values))
    position = {label: at for at, label in enumerate(labels)}.__getitem__
    return as_index(labels), first.each(position, np.int32), second.each(position, np.int32)


def to_venue(value: Any) -> float:
    """+1, 0 or −1 from those numbers or from H, N or A; otherwise NaN."""
    number = either_number(value)
    return number if number in (1, 0, -1) else _VENUES.get(_word(value).strip(), math.nan)


def marks_away_games(column: Column) -> bool:
    """Whether a column holds only `@`, `N` and, for a game at home, nothing."""
    return "@" in column.values and set(column.values) <= {"@", "N", None}


def venues(column: Column) -> np.ndarray:
    values = column.each(to_venue)
    if set(column.values) <= {"@", "N", None} and (marks_away_games(column) or column.name is None):
        values[np.isnan(values)] = 1
    column.reject(np.isnan(values), "venue", "is not H, N or A (or +1, 0 or -1)")
    return values


def to_flag(value: Any) -> float:
    number = either_number(value)
    return number if number in (0, 1) else _FLAGS.get(_word(value), math.nan)


def flags(column: Column) -> np.ndarray:
    values = column.each(to_flag)
    column.reject(np.isnan(values), "flag", "is not true or false (or 1 or 0)")
    return values
