"""Turn cells into numbers, names, results and venues. A cell that makes no sense is an error."""

import math
import numbers
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError, listing, show, warn
from srbayes.data import _limits
from srbayes.data._labels import as_index, in_order
from srbayes.io._table import Column, Table
from srbayes.io.layouts import _headers

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?inf(inity)?", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+") for mark in ".,"}
_SPACED = re.compile(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3}(?!\d))")
_SCORELINE = re.compile(r"(\d+(?:[.,]5)?|½|1/2) *[-–−:] *(\d+(?:[.,]5)?|½|1/2)")
_BLANKS = {"na", "n/a", "#n/a", "nan", "null", "-", "–", "?"}
_UNPLAYED = {"none", "tbd"}
_TRUTHS = {"true": 1.0, "false": 0.0}
_TIES = {"tie", "tied", "draw", "drawn", "d", "t", "x", "=", "equal", "both", "neither", "bothbad"}
_TIES |= {"both bad", "both_bad", "½", "1/2"}
_OUTCOMES = dict.fromkeys(("w", "win", "won", "true", "yes"), 1.0)
_OUTCOMES |= dict.fromkeys(("l", "loss", "lose", "lost", "false", "no"), -1.0)
_POSITIONS = {"first": 1.0, "second": -1.0, "left": 1.0, "right": -1.0, "a": 1.0, "b": -1.0}
_POSITIONS |= {"model_a": 1.0, "model_b": -1.0}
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


def counts(column: Column, decimal: str) -> np.ndarray:
    values = column.each(lambda value: to_number(value, decimal))
    column.reject(np.isnan(values), "count", "is not a number")
    column.reject(np.isinf(values), "count", "is infinite")
    column.reject(values < 0, "count", "is negative")
    return values


def is_blank(value: Any) -> bool:
    """Whether a cell is empty, or holds a usual mark for a missing value."""
    return value is None or _word(value) in _BLANKS


def no_score(column: Column) -> np.ndarray:
    return column.each(lambda value: is_blank(value) or _word(value) in _UNPLAYED, bool)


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
    values = column.each(lambda value: _TRUTHS.get(_word(value), to_number(value, mark)))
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


def is_tie(value: Any) -> bool:
    return _word(value) in _TIES or _word(value).startswith(("tie (", "tie_", "draw ("))


def _side_words(first: Any, second: Any) -> dict[str, float]:
    """How a result may point at a side: by its column's name, its initial, or its position."""
    own: dict[str, float] = {}
    for name, other, sign in ((first, second, 1.0), (second, first, -1.0)):
        if isinstance(name, str):
            marks = {mark for mark in _headers.markers(name, other) if not mark.isdigit()}
            own |= dict.fromkeys({_headers.phrase(name), *marks}, sign)
            own |= {f"{mark} {verb}": sign for mark in marks for verb in ("win", "wins")}
            own |= {mark[0]: sign for mark in marks & {"home", "away", "white", "black"}}
    if {"l", "left", "right"} & own.keys():
        own |= {"l": own.get("left", -1.0), "r": own.get("right", -1.0)}
    reversed_sides = any(own.get(word) == -sign for word, sign in _POSITIONS.items())
    if "home" in own or "white" in own:
        reversed_sides = True  # here "a" is away and "b" is black, so positions would mislead
    general = {_headers.phrase(word): sign for word, sign in _POSITIONS.items()}
    return _OUTCOMES | ({} if reversed_sides else general) | own


def _number_codes(column: Column, guessed: bool) -> dict[float, float]:
    """Choose among the numeric conventions for a result, and refuse where they disagree."""
    used = {either_number(value) for value in column.values if not isinstance(value, bool)}
    used &= {-1, 0, 0.5, 1, 2}
    name = show(column.name)
    if used == {0, 1, 2} or (
        guessed and 0 in used and used <= {0, 1} and "winner" in _headers.words(column.name)
    ):
        if 2 in used:
            column.reject(
                column.each(either_number) == 2,
                "result",
                "stands beside 0 and 1, so 0 could be a loss or a tie: use 1, 0 and 0.5",
            )
        raise InputError(
            f"Column {name} holds 0 and 1, which could number the winning side or say whether the "
            f"first won. If 1 means that the first side won, pass result={name}; if not, swap "
            "first= and second= too."
        )
    if 2 in used and used <= {1, 2}:
        return {1: 1.0, 2: -1.0}
    if -1 in used and used <= {-1, 0, 1}:
        if 0 in used:
            warn(f"Column {name} holds -1, so 1 was read as a win, 0 as a tie and -1 as a loss.")
        return {1: 1.0, 0: 0.0, -1: -1.0}
    return {1: 1.0, 0.5: 0.0, 0: -1.0}


def scoreline(value: Any) -> float:
    """+1, 0 or −1 from a cell such as 2-1 or ½-½; otherwise NaN."""
    match = _SCORELINE.fullmatch(str(value))
    if match is None:
        return math.nan
    ours, theirs = (0.5 if part in ("½", "1/2") else either_number(part) for part in match.groups())
    return float(np.sign(ours - theirs))


def results(column: Column, first: Column, second: Column, *, guessed: bool) -> np.ndarray:
    """+1, 0 or −1 for the first side, from the winner's name or from a code."""

    def spelling(value: Any) -> Any:
        return to_number(value) if isinstance(value, numbers.Real) else _word(value)

    def naming(side: Column, key: Any) -> np.ndarray:
        codes = {key(value): code for code, value in enumerate(column.values)}
        ours = column.each(lambda value: codes[key(value)], np.int32)
        return ours == side.each(lambda value: codes.get(key(value), -1), np.int32)

    by_name = np.where(column.each(is_tie, bool), 0.0, np.nan)
    if {*map(spelling, column.values)} & {*map(spelling, first.values + second.values)}:
        for key in (spelling, str):  # an exact match overrides one that ignores case
            by_name[naming(second, key)] = -1.0
            by_name[naming(first, key)] = 1.0
    named = np.isfinite(by_name)
    if named.all() and not all(map(is_numeric, column.values)):
        return by_name

    words = _side_words(first.name, second.name)
    mostly_names = np.mean(np.abs(by_name) == 1) > 0.5
    codes = {1: 1.0, 0.5: 0.0, 0: -1.0} if mostly_names else _number_codes(column, guessed)

    def decode(value: Any) -> float:
        if is_numeric(value):
            return codes.get(either_number(value), math.nan)
        fallback = 0.0 if is_tie(value) else scoreline(value)
        return words.get(_headers.phrase(value), fallback)

    by_code = column.each(decode)
    coded = np.isfinite(by_code)
    if named.all() and coded.all() and "winner" not in _headers.words(column.name):
        column.reject(
            by_name != by_code,
            "result",
            "could be the winner's name or a code for the first side: call the column 'winner' if "
            "it holds names, or write first/second",
        )
    best = by_name if named.sum() >= coded.sum() and named.any() else by_code
    expected = listing([first.name, second.name])
    column.reject(
        np.isnan(best),
        "result",
        f"is not known: give the winner's name, a side ({expected}), 1, 0, 0.5, 1-0 or 'tie'",
    )
    return best
