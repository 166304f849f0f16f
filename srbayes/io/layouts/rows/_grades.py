"""Verdicts that say how much better the first side was: a grade, a slider or a probability."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from srbayes._errors import InputError, listing, show
from srbayes.io import _values
from srbayes.io._table import Column, Table, as_text

VERDICTS = ("B>>A", "B>A", "A=B", "A>B", "A>>B")  # as model judges write them
_OTHER_SPELLINGS = {"A<<B": "B>>A", "A<B": "B>A", "B=A": "A=B", "B<A": "A>B", "B<<A": "A>>B"}
_GLANCE = 100  # rows


def checked_levels(given: Any) -> tuple[Any, ...]:
    is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping | set)
    levels = [x.item() if isinstance(x, np.generic) else x for x in given] if is_list else []
    is_plain = all(isinstance(level, str | numbers.Real) for level in levels)
    if len(levels) < 2 or not is_plain or len(set(map(_key, levels))) < len(levels):
        raise InputError(
            "levels= lists different values, from the best for the second side to the best for "
            f"the first; got {show(given)}."
        )
    return tuple(levels)


def _key(value: Any) -> Any:
    """A file gives a level as text, and in any case."""
    number = _values.either_number(value)
    if not np.isnan(number):
        return float(number)
    text = as_text(value).upper()
    bare = text.strip("[]").replace(" ", "")
    return _OTHER_SPELLINGS.get(bare, bare if bare in VERDICTS else text)


def column_of_verdicts(table: Table) -> int | None:
    """One of `A>>B` and the like, which can mean nothing else."""
    head = table.frame.head(_GLANCE)
    for at, dtype in enumerate(head.dtypes):
        cells = head.iloc[:, at].dropna().tolist() if dtype.kind == "O" else []
        if (
            cells
            and isinstance(cells[0], str)
            and len(cells[0]) < 12
            and _key(cells[0]) in VERDICTS
        ):
            return at
    return None


def _ends(levels: tuple[Any, ...]) -> tuple[float, float] | None:
    """Two numbers are the ends of a range."""
    keys = list(map(_key, levels))
    return (keys[0], keys[1]) if len(keys) == 2 and str not in map(type, keys) else None


def _shares(column: Column, role: str, ends: tuple[float, float], decimal: str) -> np.ndarray:
    """From 0 at the end that is best for the second side, to 1."""
    values = _values.scores(column, decimal, np.zeros(len(column.codes), bool))
    shares = (values - ends[0]) / (ends[1] - ends[0])
    problem = f"is not between {ends[0]:g} and {ends[1]:g}. Give its range with levels="
    column.reject((shares < -1e-9) | (shares > 1 + 1e-9), role, problem)
    return np.clip(shares, 0, 1)


def probabilities(column: Column, levels: tuple[Any, ...], decimal: str) -> np.ndarray:
    ends = _ends(levels or (0, 1))
    if ends is None:
        raise InputError("For a probability, levels= is two numbers, as in [2, 1].")
    return _shares(column, "probability", ends, decimal)


def steps(count: int) -> np.ndarray:
    """The signed grade of each of so many levels. An even number of them has no 0."""
    signed = np.arange(-(count // 2), count // 2 + 1.0)
    return signed if count % 2 else signed[signed != 0]


def grades(column: Column, levels: tuple[Any, ...], decimal: str) -> tuple[np.ndarray, tuple]:
    """Signed, and positive for the first side; and the levels, if it has any."""
    if not levels and any(_key(value) in VERDICTS for value in column.values):
        levels = VERDICTS
    if not levels:
        words = column.each(lambda value: np.isnan(_values.either_number(value)), bool)
        column.reject(words, "grade", "is not a number. List the scale's values in levels=")
        values = _values.scores(column, decimal, words)
        if values.min() > 0 or (values.min() == 0 and values.max() > 3):
            raise InputError(
                f"Column {show(column.name)} runs from {values.min():g} to {values.max():g}, and a "
                "grade is signed: 0 is a tie, and below it the second side is better. List this "
                "scale in levels=, from the best for the second side to the best for the first."
            )
        return values, ()
    if ends := _ends(levels):
        return np.round(2 * _shares(column, "grade", ends, decimal) - 1, 9), levels
    known = dict(zip(map(_key, levels), steps(len(levels)), strict=True))
    values = column.each(lambda value: known.get(_key(value), np.nan))
    column.reject(np.isnan(values), "grade", f"is not one of the levels {listing(levels)}")
    return values, levels
