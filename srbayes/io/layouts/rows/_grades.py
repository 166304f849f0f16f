"""Verdicts that say how much better the first side was: a grade, a slider or a probability."""

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from srbayes._errors import InputError, listing, note, show
from srbayes.io.table import _values
from srbayes.io.table._table import Column, Table, as_text

VERDICTS = ("B>>A", "B>A", "A=B", "A>B", "A>>B")  # as model judges write them
_OTHER_SPELLINGS = {"A<<B": "B>>A", "A<B": "B>A", "B=A": "A=B", "B<A": "A>B", "B<<A": "A>>B"}
_MOST_STEPS = 11  # that a message lists one by one


class GradeScale(NamedTuple):
    """What is known of a column of grades or probabilities."""

    levels: tuple[Any, ...]  # from the best for the second side to the best for the first
    first: Any  # the header of the first side, for messages
    decimal: str
    is_signed: bool = False  # whether earlier results showed that it has negative values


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
    """A column that mostly holds `A>>B` and the like, which can mean nothing else."""
    is_filled = pd.notna(table.glance)
    for at, dtype in enumerate(table.frame.dtypes):
        cells = table.glance[is_filled[:, at], at].tolist() if dtype.kind == "O" else []
        short = (cell for cell in cells if isinstance(cell, str) and len(cell) < 12)
        signed = [cell for cell in short if not {"<", "=", ">"}.isdisjoint(cell)]
        if 2 * sum(_key(cell) in VERDICTS for cell in signed) > sum(map(bool, cells)):
            return at
    return None


def which_end(column: Column, first: Any, option: str | None = None) -> str:
    """Advice on reading a column of numbers as a scale, with the options for either direction.

    `first` is the header of the first side. `option` is the one that named the column, if any.
    """
    numbers = np.array([_values.either_number(value) for value in column.values])
    numbers = numbers[np.isfinite(numbers)]
    low, high = math.floor(numbers.min()), math.ceil(numbers.max())
    if low == high:
        return "List the scale in levels=, ending with the best for the first side."
    is_stepped = not (numbers % 1).any() and high - low < _MOST_STEPS
    if option is None:
        option = "probability" if high - low == 1 and not is_stepped else "grade"
    rising = list(range(low, high + 1)) if is_stepped and option == "grade" else [low, high]
    named = f"{option}={show(column.name)}"
    return (
        f"On a scale from {low} to {high}, where {low} means that the first side, {show(first)}, "
        f"is better and {high} that the second is, pass {named}, levels={rising[::-1]}. Where "
        f"{high} means that the first is better, pass {named}, levels={rising}. The last of the "
        "levels is always the best for the first side."
    )


def _ends(levels: tuple[Any, ...]) -> tuple[float, float] | None:
    """Two numbers are the ends of a range."""
    keys = list(map(_key, levels))
    return (keys[0], keys[1]) if len(keys) == 2 and str not in map(type, keys) else None


def _shares(column: Column, role: str, ends: tuple[float, float], scale: GradeScale) -> np.ndarray:
    """From 0 at the end that is best for the second side, to 1."""
    values = _values.scores(column, scale.decimal, np.zeros(len(column.codes), bool))
    shares = (values - ends[0]) / (ends[1] - ends[0])
    if (outside := (shares < -1e-9) | (shares > 1 + 1e-9)).any():
        advice = which_end(column, scale.first, role).removesuffix(".")
        column.reject(outside, role, f"is not between {min(ends):g} and {max(ends):g}. {advice}")
    return np.clip(shares, 0, 1)


def probabilities(column: Column, scale: GradeScale) -> np.ndarray:
    ends = _ends(scale.levels or (0, 1))
    if ends is None:
        raise InputError("For a probability, levels= is two numbers, as in [2, 1].")
    _note_direction(scale)
    return _shares(column, "probability", ends, scale)


def _note_direction(scale: GradeScale) -> None:
    if scale.levels and scale.levels != VERDICTS:
        note(f"{show(scale.levels[-1])} is the best for the first side, {show(scale.first)}")


def steps(count: int) -> np.ndarray:
    """The signed grade of each of so many levels. An even number of them has no 0."""
    signed = np.arange(-(count // 2), count // 2 + 1.0)
    return signed if count % 2 else signed[signed != 0]


def grades(column: Column, scale: GradeScale) -> tuple[np.ndarray, tuple]:
    """Signed, and positive for the first side; and the levels, if it has any."""
    levels = scale.levels
    if not levels and any(_key(value) in VERDICTS for value in column.values):
        levels = VERDICTS
    if not levels:
        return _signed(column, scale), ()
    _note_direction(scale)
    if ends := _ends(levels):
        return np.round(2 * _shares(column, "grade", ends, scale) - 1, 9), levels
    known = dict(zip(map(_key, levels), steps(len(levels)), strict=True))
    values = column.each(lambda value: known.get(_key(value), np.nan))
    column.reject(np.isnan(values), "grade", f"is not one of the levels {listing(levels)}")
    return values, levels


def _signed(column: Column, scale: GradeScale) -> np.ndarray:
    """Numbers with no `levels`. Where none is negative, they are more likely on another scale."""
    words = column.each(lambda value: np.isnan(_values.either_number(value)), bool)
    problem = "is not a number. List the scale in levels=, ending with the best for the first side"
    column.reject(words, "grade", problem)
    values = _values.scores(column, scale.decimal, words)
    if values.min() >= 0 and values.max() > 0 and not scale.is_signed:
        top = math.ceil(values.max())
        is_stepped = top < _MOST_STEPS and not (values % 1).any()
        signed = list(range(-top, top + 1)) if is_stepped else [-top, top]
        raise InputError(
            f"Column {show(column.name)} runs from {values.min():g} to {values.max():g}, but with "
            "no levels= a grade is signed: 0 is a tie, and below it the second side is better. "
            f"{which_end(column, scale.first, 'grade')} If it is signed, and the first side never "
            f"lost, pass levels={signed}."
        )
    return values
