"""Places and scores as people write them. Lower is better, and NaN is no place."""

import math
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError, counted, listing, note, show, warn
from srbayes.data._numbers import to_number, to_tally
from srbayes.io.layouts.rows._results import check_meanings, meaning_of
from srbayes.io.table import _values
from srbayes.io.table._table import Column, Table
from srbayes.io.table._words import CELLS

_PLACE = re.compile(
    r"(?:t-?|=|p|#|dh)? ?(\d+) ?(?:st|nd|rd|th|t|=|\(t\))?(?:=| ?\(?dh\)?)?", re.IGNORECASE
)
_DURATION = re.compile(r"\d+(:\d\d){1,2}([.,]\d+)?")
_DOTTED = re.compile(r"(\d+)\.([0-5]\d\.\d+)")  # minutes, and seconds
_LIKE_DIGITS = re.compile("[lIoO|]+")
_MOST_WORDS = 50  # that a warning lists
WORST = 3.0  # the place of the worst of a set
_FATES = dict.fromkeys(CELLS["won"], 1.0) | dict.fromkeys(CELLS["lost"], 3.0)
_FATES |= dict.fromkeys(CELLS["tie"], 2.0)


def _place(value: Any, decimal: str) -> float:
    """3 from `3`, `3rd`, `T3` or `=3`; or the seconds in a finishing time such as `1:02:03.5`."""
    number, text = to_number(value, decimal), str(value)
    if not math.isnan(number):
        return number
    if place := _PLACE.fullmatch(text):
        return float(place[1])
    if dotted := _DOTTED.fullmatch(text):
        return 60 * float(dotted[1]) + float(dotted[2])
    if _DURATION.fullmatch(text):
        units = reversed(text.replace(",", ".").split(":"))
        return sum(float(unit) * 60**power for power, unit in enumerate(units))
    return math.nan


def _may_be_number(value: Any) -> bool:
    is_typo = bool(_LIKE_DIGITS.fullmatch(str(value)))
    return is_typo or _values.is_measurement(value) or any(map(str.isdigit, str(value)))


def unranked(places: np.ndarray, contests: np.ndarray) -> np.ndarray:
    """Where places count from 1, a 0 or a −1 is a mark for having none."""
    is_mark, is_placed = places <= 0, places > 0
    marks = np.unique(places[is_mark]).tolist()
    if marks not in ([0], [-1]) or (places[is_placed] % 1).any():
        return np.zeros(len(places), bool)
    n_marks, n_firsts = (np.bincount(contests, x) for x in (is_mark, places == 1))
    has_next = np.bincount(contests, is_placed) > 0
    from_one = n_firsts[has_next].all() and (marks == [-1] or (n_marks[has_next] == 0).any())
    if from_one:
        warn(
            f"Places count from 1, so {marks[0]:g} was read as no place, for "
            f"{counted(is_mark.sum(), 'entrant')}. They are left out, unless unplaced='last'."
        )
    return is_mark & from_one


def places(table: Table, at: int, options: Mapping[str, Any], *, scored: bool) -> np.ndarray:
    """A column of places, or of scores negated. A word, or a cell in `codes=`, is no place."""
    codes, has_place = options.get("codes", ()), np.ones(len(table), bool)
    if codes:
        check_meanings(codes, ("last", "skip"), "a column of places or scores")
        meaning = meaning_of(codes)
        has_place = table.column(at).each(lambda value: meaning(value) is None, bool)
    found = np.full(len(table), np.nan)
    found[has_place] = _parsed(table.keep(has_place), at, options.get("decimal"), scored)
    return found


def _parsed(table: Table, at: int, decimal: str | None, scored: bool) -> np.ndarray:
    """NaN for a word or a blank. A cell that is nearly a number is an error."""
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


def placed(
    places: np.ndarray,
    contests: np.ndarray,
    cells: Column,
    options: Mapping[str, Any],
    *,
    scored: bool,
) -> np.ndarray:
    """Which entrants to keep, where NaN is no place. Those that are kept with none tie for last.

    `codes=` decides first, then `unplaced=`, and then the usual meaning of each word.
    """
    has_place = ~np.isnan(places)
    if not has_place.any():
        raise InputError(f"The data has no results: column {show(cells.name)} holds no number.")
    unplayed = np.bincount(contests, has_place)[contests] == 0
    if unplayed.any():
        warn(
            f"Skipped {counted(len(np.unique(contests[unplayed])), 'contest')} with no results, "
            f"from {cells.where(int(unplayed.argmax()))}."
        )
    unplaced = ~has_place & ~unplayed
    if not unplaced.any():
        return has_place
    meaning, rule = meaning_of(options.get("codes", ())), options.get("unplaced")
    is_last = cells.each(lambda value: (meaning(value) or rule) == "last", bool)
    if rule is None:
        uncoded = unplaced & cells.each(lambda value: meaning(value) is None, bool)
        is_last |= _started(cells, uncoded, scored)
    return has_place | (unplaced & is_last)


def _started(cells: Column, unplaced: np.ndarray, scored: bool) -> np.ndarray:
    """Which of the `unplaced` took part, by their words. A blank score was simply not measured."""

    def among(words: Collection[str]) -> np.ndarray:
        return unplaced & cells.each(lambda value: str(value).casefold() in words, bool)

    def marks(chosen: np.ndarray) -> list[Any]:
        found = (cells.values[code] for code in pd.unique(cells.codes[chosen]))
        return ["" if mark is None else mark for mark in found]

    def described(chosen: np.ndarray, limit: int = 6) -> str:
        return f"{counted(chosen.sum(), 'entrant')} ({listing(marks(chosen), limit)})"

    fell = {"f"} if among(CELLS["over jumps"]).any() else set()
    stayed_out = among(CELLS["non-starter"] - fell)
    blank = unplaced & cells.each(_values.is_blank, bool)
    unmeasured = blank & scored
    unfinished = (among(CELLS["non-finisher"]) | blank) & ~stayed_out & ~unmeasured
    unknown = unplaced & ~(stayed_out | unmeasured | unfinished)
    if unmeasured.any():
        warn(
            f"Skipped {described(unmeasured)} with no score, from "
            f"{cells.where(int(unmeasured.argmax()))}. To rank them last, pass unplaced='last'; to "
            "confirm this, unplaced='skip'."
        )
    if unknown.any():
        word = show(marks(unknown)[0])
        warn(
            f"Column {show(cells.name)} has words that are not known for "
            f"{described(unknown, _MOST_WORDS)}, from {cells.where(int(unknown.argmax()))}. They "
            "were taken to have started and not finished, and so tie for last. Say what each word "
            f"means with codes={{{word}: 'skip'}} to leave them out, or codes={{{word}: 'last'}}."
        )
    if stayed_out.any():
        note(f"left out {described(stayed_out)} that did not start")
    if unfinished.any():
        note(f"tied for last {described(unfinished)} that did not finish")
    return unfinished | unknown


def picks(column: Column, contests: np.ndarray) -> np.ndarray:
    """Places from 1 for the best of a set, −1 for the worst, and 0 or a blank for the others.
    A set with no pick has none.
    """
    words = {"best": 1.0, "most": 1.0, "worst": -1.0, "least": -1.0}

    def mark(value: Any) -> float:
        if _values.is_blank(value):
            return 0.0
        number = words.get(str(value).casefold(), _values.either_number(value))
        return _values.to_flag(value) if math.isnan(number) else number

    marks = column.each(mark)
    column.reject(~np.isin(marks, (-1, 0, 1)), "choice", "is not 1, 0 or -1")
    bests, worsts = (np.bincount(contests, marks == x)[contests] for x in (1, -1))
    if worsts.any():
        remedy = "in its set. List the columns that tell the sets apart in contest="
        column.reject((bests > 1) & (marks == 1), "choice", f"is not the only best {remedy}")
        column.reject((worsts > 1) & (marks == -1), "choice", f"is not the only worst {remedy}")
        column.reject((bests == 0) & (marks == -1), "choice", f"has no best beside it {remedy}")
    return np.where(bests > 0, WORST - 1 - marks, np.nan)
