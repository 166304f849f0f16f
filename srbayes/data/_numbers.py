"""Numbers as people write them: with either decimal mark, and perhaps grouped in thousands."""

import math
import numbers
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?inf(inity)?", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+") for mark in ".,"}
_SPACED = re.compile(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3}(?!\d))")
_TRUTHS = {"true": 1.0, "false": 0.0}
EITHER_MARK = "could have a decimal mark or a thousands separator: pass decimal=',' or decimal='.'"


def to_number(value: Any, decimal: str = ".") -> float:
    """A cell as a float, or NaN. The other of "." and "," may group thousands."""
    if isinstance(value, numbers.Real | Decimal):
        try:
            return float(value)
        except OverflowError:
            return math.inf
    if not isinstance(value, str):
        return math.nan
    if value.isascii() and value.isdigit():  # as most cells are, which then need no patterns
        return float(value)
    if value.endswith("½"):
        return to_number(value[:-1].strip() or "0", decimal) + 0.5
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


def to_tally(value: Any, decimal: str = ".") -> float:
    """A number, where true is 1 and false is 0."""
    return _TRUTHS.get(str(value).casefold(), to_number(value, decimal))


def likely_mark(values: Iterable[Any], separator: str) -> tuple[str, str | None]:
    """Tell 1,5 from 1.5 by the cells that can be read only one way.

    Also gives a cell such as 1,234 if none of the others settles what it means.
    """
    votes = {".": 0, ",": 0}
    doubts = []
    for value in values:
        if isinstance(value, str) and ("," in value or "." in value):
            readable = [mark for mark in ".," if not math.isnan(to_number(value, mark))]
            if len(readable) == 1:
                votes[readable[0]] += 1
            elif readable and ("," in value or separator == ";"):
                doubts.append(value)
    if doubts and not any(votes.values()):
        return ".", doubts[0]
    return ("," if votes[","] > votes["."] else "."), None
