"""Read a column that says who won: by name, by side, by a number, or by the user's own codes."""

import math
import numbers
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from srbayes._errors import InputError, check_choice, listing, show, warn
from srbayes.data._numbers import either_number, is_numeric, to_number
from srbayes.io.layouts.rows._grades import which_end
from srbayes.io.table import _headers
from srbayes.io.table._table import Column, as_text
from srbayes.io.table._values import is_blank
from srbayes.io.table._words import CELLS, HEADERS

# Pairs of a cell's text and what it means.
Codes = tuple[tuple[str, str], ...]
SKIP = 2.0  # beside the signs +1, 0 and −1 of a result
_MEANINGS = {"first": 1.0, "tie": 0.0, "second": -1.0, "skip": SKIP}
_OTHER_MEANINGS = ("last", "pass", "fail", "partial")  # among places, and of attempts at tasks
_CREDITS = {"1": "pass", "1.0": "pass", "0.5": "partial", "0": "fail", "0.0": "fail"}

_SCORELINE = re.compile(r"(\d+(?:[.,]5)?|½|1/2) *[-–−:] *(\d+(?:[.,]5)?|½|1/2)")
_GO_RESULT = re.compile(r"([BW])\+.*")  # B+R, W+3.5
_OUTCOMES = dict.fromkeys(CELLS["won"], 1.0) | dict.fromkeys(CELLS["lost"], -1.0)
_POSITIONS = dict.fromkeys(CELLS["first"], 1.0) | dict.fromkeys(CELLS["second"], -1.0)
_SHARES = {1: 1.0, 0.5: 0.0, 0: -1.0}


def checked_codes(codes: Any) -> Codes:
    if not isinstance(codes, Mapping) or not codes:
        raise InputError(
            f"codes= must be a dict such as {{'B': 'first', 'W': 'second'}}; got {show(codes)}."
        )
    codes = {key: _CREDITS.get(str(meaning), meaning) for key, meaning in codes.items()}
    for meaning in codes.values():
        check_choice("meaning in codes=", meaning, (*_MEANINGS, *_OTHER_MEANINGS))
    pairs = tuple((as_text(key), meaning) for key, meaning in codes.items())
    if len({(_spelling(key), meaning) for key, meaning in pairs}) > len(
        {_spelling(key) for key, _ in pairs}
    ):
        raise InputError(f"codes= gives one result two meanings: {show(dict(codes))}.")
    return pairs


def _spelling(value: Any) -> str | float:
    """What makes two cells the same code: 1, "1" and "1.0" are."""
    text = as_text(value)
    return either_number(text) if is_numeric(text) else text


def check_meanings(codes: Codes, allowed: Collection[str], kind: str) -> None:
    """Refuse the codes that belong to another kind of table."""
    for key, meaning in codes:
        if meaning not in allowed:
            raise InputError(
                f"codes= says that {show(key)} means {show(meaning)}, but in {kind} a code means "
                f"one of {listing(allowed)}."
            )


def meaning_of(codes: Codes) -> Callable[[Any], str | None]:
    """A function from a cell to its meaning, or None. An exact match beats another case."""
    exact = {_spelling(key): meaning for key, meaning in codes}
    folded = {key.casefold(): meaning for key, meaning in codes}
    return lambda cell: exact.get(_spelling(cell), folded.get(as_text(cell).casefold()))


def decoder(codes: Codes) -> Callable[[Any], float]:
    """A function from a game's result to its sign, `SKIP` or NaN."""
    check_meanings(codes, _MEANINGS, "games of two sides")
    meaning = meaning_of(codes)
    return lambda cell: _MEANINGS.get(meaning(cell) or "", math.nan)


def is_tie(value: Any) -> bool:
    word = str(value).casefold()
    return word in CELLS["tie"] or word.startswith(("tie (", "tie_", "draw ("))


def is_unplayed(value: Any) -> bool:
    return is_blank(value) or str(value).casefold() in CELLS["unplayed"]


def is_void(value: Any) -> bool:
    return str(value).casefold() in CELLS["void"]


def point_at_sides(codes: Codes) -> bool:
    return any(meaning in ("first", "second") for _, meaning in codes)


def _points(value: Any) -> list[float]:
    match = _SCORELINE.fullmatch(str(value))
    parts = match.groups() if match else ()
    return [0.5 if part == "1/2" else either_number(part) for part in parts]


def scoreline(value: Any) -> float:
    """+1, 0 or −1 from a cell such as 2-1 or ½-½; otherwise NaN."""
    points = _points(value)
    return float(np.sign(points[0] - points[1])) if points else math.nan


def points_given(value: Any) -> float | None:
    """The sum of a cell such as 2-1 or ½-½."""
    points = _points(value)
    return sum(points) if points else None


def by_name(column: Column, first: Column, second: Column) -> np.ndarray:
    """+1 or −1 where a result is one side's name, 0 where it is a word for a tie, or else NaN."""

    def spelling(value: Any) -> Any:
        return to_number(value) if isinstance(value, numbers.Real) else str(value).casefold()

    def naming(side: Column, key: Callable[[Any], Any]) -> np.ndarray:
        codes = {key(value): code for code, value in enumerate(column.values) if value is not None}
        ours = column.each(lambda value: -2 if value is None else codes[key(value)], np.int32)
        return ours == side.each(lambda value: codes.get(key(value), -1), np.int32)

    signs = np.where(column.each(is_tie, bool), 0.0, np.nan)
    if {*map(spelling, column.values)} & {*map(spelling, first.values + second.values)}:
        for key in (spelling, str):  # an exact match overrides one that ignores case
            signs[naming(second, key)] = -1.0
            signs[naming(first, key)] = 1.0
    return signs


def _word(value: Any) -> str:
    go = _GO_RESULT.fullmatch(str(value))
    return _headers.phrase(go[1] if go else value)


def _side_words(first: Any, second: Any) -> dict[str, float]:
    """How a result may point at a side: by its column's name, its initial, or its position."""
    own: dict[str, float] = {}
    for name, other, sign in ((first, second, 1.0), (second, first, -1.0)):
        if isinstance(name, str):
            marks = {mark for mark in _headers.markers(name, other) if not mark.isdigit()}
            own |= dict.fromkeys({_headers.phrase(name), *marks}, sign)
            own |= {f"{mark} {verb}": sign for mark in marks for verb in ("win", "wins")}
            own |= {mark[0]: sign for mark in marks & CELLS["initial"]}
    if {"l", "left", "right"} & own.keys():
        own |= {"l": own.get("left", -1.0), "r": own.get("right", -1.0)}
    # Beside "home", "a" is away, and beside "white", "b" is black: positions would mislead.
    reversed_sides = any(own.get(word) == -sign for word, sign in _POSITIONS.items())
    if reversed_sides or "home" in own or "white" in own:
        return own
    return _POSITIONS | own


def _word_codes(column: Column, first: Any, second: Any) -> dict[str, float]:
    """Words either point at a side or tell the first side's fate. Letters cannot mix the two."""
    sides = _side_words(first, second)
    used = {_word(value) for value in column.values} & {*sides, *_OUTCOMES}
    if used <= sides.keys():
        return sides
    if used <= _OUTCOMES.keys():
        return _OUTCOMES
    letters = {word for word in used if len(word) == 1}
    if letters - sides.keys() and letters - _OUTCOMES.keys():
        cells = sorted(value for value in column.values if _word(value) in letters)
        raise InputError(
            f"Column {show(column.name)} holds {listing(cells)}, which do not say which side won. "
            "Say what each means with codes=, a dict from each to 'first', 'second', 'tie' or "
            "'skip'."
        )
    return _OUTCOMES | sides


def _number_codes(column: Column, first: Any, second: Any, guessed: bool) -> dict[float, float]:
    """Choose among the numeric conventions for a result, and refuse where they disagree."""
    used = {either_number(value) for value in column.values if not isinstance(value, bool)}
    used &= {-1, 0, 0.5, 1, 2}
    name, heading = show(column.name), set(_headers.words(column.name))
    if used == {0, 1, 2}:
        column.reject(
            column.each(either_number) == 2,
            "result",
            "stands beside 0 and 1, so 0 could be a loss or a tie: say what each means with codes=",
        )
    marks = _headers.markers(first, second) | _headers.markers(second, first)
    numbered_from_0 = isinstance(first, str) and not first.isdigit() and marks == {"0", "1"}
    if numbered_from_0 and heading & {"won", "win", "wins"}:
        numbered_from_0 = False
    picks = guessed and heading & HEADERS["picks a side"] and 0 in used and used <= {0, 1}
    if picks or (numbered_from_0 and used & {0, 1}):
        doubt = (
            f"Column {name} holds 0 or 1, which could number the winning side or say whether the "
            f"first won. If 0 means that {show(first)} won, pass codes={{0: 'first', 1: 'second'}}"
        )
        if guessed and "winner" in heading and not numbered_from_0:
            raise InputError(f"{doubt}; if 1 does, pass result={name}.")
        if guessed and numbered_from_0:
            raise InputError(f"{doubt}; if 1 does, codes={{1: 'first', 0: 'second'}}.")
        warn(f"{doubt}. It was read as codes={{1: 'first', 0: 'second'}}.")
    if 2 in used and used <= {1, 2}:
        return {1: 1.0, 2: -1.0}
    if -1 in used and used <= {-1, 0, 1}:
        if 0 in used:
            warn(f"Column {name} holds -1, so 1 was read as a win, 0 as a tie and -1 as a loss.")
        return {1: 1.0, 0: 0.0, -1: -1.0}
    return _SHARES


def _tells_the_seconds_fate(column: Column, first: Any, second: Any) -> bool:
    """Whether the header is such as `away_won`, where true is a loss for the first side."""
    heading = set(_headers.words(column.name))
    is_theirs = heading & _headers.markers(second, first)
    is_ours = heading & _headers.markers(first, second)
    is_flag = {_word(value) for value in column.values} <= {*_OUTCOMES, "0", "1", "0 0", "1 0"}
    return bool(heading & {"won", "win", "wins"} and is_theirs and not is_ours and is_flag)


def results(column: Column, first: Column, second: Column, *, guessed: bool) -> np.ndarray:
    """+1, 0 or −1 for the first side, from the winner's name or from a usual code."""
    named_signs = by_name(column, first, second)
    named = np.isfinite(named_signs)
    if named.all() and not all(map(is_numeric, column.values)):
        return named_signs

    words, codes = _OUTCOMES | _side_words(first.name, second.name), _SHARES
    if np.mean(np.abs(named_signs) == 1) <= 0.5:
        words = _word_codes(column, first.name, second.name)
        codes = _number_codes(column, first.name, second.name, guessed)

    def decode(value: Any) -> float:
        if is_numeric(value):
            return codes.get(either_number(value), math.nan)
        fallback = 0.0 if is_tie(value) else scoreline(value)
        return words.get(_word(value), fallback)

    coded_signs = column.each(decode)
    if _tells_the_seconds_fate(column, first.name, second.name):
        coded_signs = -coded_signs
    coded = np.isfinite(coded_signs)
    if named.all() and coded.all() and "winner" not in _headers.words(column.name):
        column.reject(
            named_signs != coded_signs,
            "result",
            "could be the winner's name or a code for the first side: call the column 'winner' if "
            "it holds names, or say what the codes mean with codes=",
        )
    best = named_signs if named.sum() >= coded.sum() and named.any() else coded_signs
    if np.isnan(best).any() and not named.any() and np.isfinite(column.each(either_number)).all():
        advice = which_end(column, first.name).removesuffix(".")
        problem = "is not known: say what it means with codes=, or read it as a scale"
        column.reject(np.isnan(best), "result", f"{problem} with grade= or probability=. {advice}")
    column.reject(
        np.isnan(best),
        "result",
        f"is not known: give the winner's name, a side ({listing([first.name, second.name])}), 1, "
        "0, 0.5, 1-0 or 'tie', or say what it means with codes=. If it says how much better, "
        "name the column with grade= or probability=, and list its levels=, ending with the best "
        "for the first side",
    )
    return best
