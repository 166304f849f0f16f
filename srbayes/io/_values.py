"""Turn cells into numbers, names, venues and flags. A cell that makes no sense is an error."""

import math
import numbers
import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from srbayes.data import _limits
from srbayes.data._labels import as_index, in_order
from srbayes.io._table import Column, Table

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?inf(inity)?", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+") for mark in ".,"}
_SPACED = re.compile(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3}(?!\d))")
_BLANKS = {"na", "n/a", "#n/a", "nan", "null", "-", "–", "?"}
_TRUTHS = {"true": 1.0, "false": 0.0}
_VENUES = {"h": 1.0, "home": 1.0, "n": 0.0, "neutral": 0.0, "a": -1.0, "away": -1.0}
_FLAGS = dict.fromkeys(("true", "t", "yes", "y", "wahr", "vrai", "verdadero"), 1.0)
_FLAGS |= dict.fromkeys(("false", "f", "no", "n", "falsch", "faux", "falso"), 0.0)


def _word(value: Any) -> str:
    return str(value).casefold()


def to_number(value: Any, decimal: str = ".") -> float:
    """A cell as a float, or NaN. The other of "." and "," may group thousands."""
    if isinstance(value, numbers.Real | Decimal):
        try:
            return float(value)
        except OverflowError:
            return math.inf
    if not isinstance(value, str):
        return math.nan
    whole, point, fraction = _SPACED.sub("", value).replace("−", "-").partition(decimal)
    group = "," if decimal == "." else "."
    if _GROUPED[group].fullmatch(whole):
        whole = whole.replace(group, "")
    elif group in whole:
        return math.nan
    text = whole + "." * bool(point) + fraction
    return float(text) if _NUMBER.fullmatch(text) else math.nan


def either_number(value: Any) -> float:
    number = to_number(value)
    return to_number(value, ",") if math.isnan(number) else number


def is_numeric(value: Any) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return not math.isnan(either_number(value))


def decimal_mark(columns: Iterable[Column], separator: str, given: str | None) -> str:
    """Tell 1,5 from 1.5 by the cells that can be read only one way. 1,234 alone is an error."""
    if given is not None:
        return given
    votes = {".": 0, ",": 0}
    doubts = []
    for column in columns:
        for code, value in enumerate(column.values):
            if isinstance(value, str) and ("," in value or "." in value):
                readable = [mark for mark in ".," if not math.isnan(to_number(value, mark))]
                if len(readable) == 1:
                    votes[readable[0]] += 1
                elif readable and ("," in value or separator == ";"):
                    doubts.append((column, code))
    if doubts and not any(votes.values()):
        column, code = doubts[0]
        column.reject(
            column.codes == code,
            "number",
            "could have a decimal mark or a thousands separator: pass decimal=',' or decimal='.'",
        )
    return "," if votes[","] > votes["."] else "."


def counts(
    column: Column, decimal: str, parse: Callable[[Any, str], float] = to_number
) -> np.ndarray:
    values = column.each(lambda value: parse(value, decimal))
    column.reject(np.isnan(values), "count", "is not a number")
    column.reject(np.isinf(values), "count", "is infinite")
    column.reject(values < 0, "count", "is negative")
    return values


def is_blank(value: Any) -> bool:
    """Whether a cell is empty, or holds a usual mark for a missing value."""
    return value is None or _word(value) in _BLANKS


def to_tally(value: Any, decimal: str = ".") -> float:
    """A number, where true is 1 and false is 0."""
    return _TRUTHS.get(_word(value), to_number(value, decimal))


def tally_or_zero(value: Any, decimal: str | None = None) -> float:
    """A tally, where an empty cell is 0. With no `decimal`, either mark will do."""
    if value is None:
        return 0.0
    if decimal is None and is_numeric(value):
        return either_number(value)
    return to_tally(value, decimal or ".")


def is_measurement(value: Any) -> bool:
    return is_numeric(value) or _word(value) in _TRUTHS


def measurements(table: Table, position: int, decimal: str | None, role: str) -> np.ndarray:
    """A column of finite numbers, where true is 1 and false is 0."""
    series = table.frame.iloc[:, position]
    if series.dtype.kind in "biuf":  # cell by cell would be slow, as few values repeat
        values = series.to_numpy(float, copy=True, na_value=np.nan)
        if np.isfinite(values).all():
            return values
    column = table.column(position)
    mark = decimal_mark([column], table.separator, decimal)
    values = column.each(lambda value: to_tally(value, mark))
    column.reject(~np.isfinite(values), role, "is not a finite number")
    return values


def scores(column: Column, decimal: str) -> np.ndarray:
    values = column.each(lambda value: to_number(value, decimal))
    column.reject(~np.isfinite(values), "score", "is not a finite number")
    return values


def check_names(column: Column) -> None:
    if any(value is None for value in column.values):
        column.reject(column.each(lambda value: value is None, bool), "name", "")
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


def venues(column: Column) -> np.ndarray:
    values = column.each(to_venue)
    column.reject(np.isnan(values), "venue", "is not H, N or A (or +1, 0 or -1)")
    return values


def to_flag(value: Any) -> float:
    number = either_number(value)
    return number if number in (0, 1) else _FLAGS.get(_word(value), math.nan)


def flags(column: Column) -> np.ndarray:
    values = column.each(to_flag)
    column.reject(np.isnan(values), "flag", "is not true or false (or 1 or 0)")
    return values
