"""The marks in a table of tasks: numbers, words or letters for how much of an attempt passed."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from srbayes._errors import InputError
from srbayes.io.layouts.rows._results import Codes, meaning_of
from srbayes.io.table import _values
from srbayes.io.table._table import Table

_WORDS = dict.fromkeys(("pass", "passed", "correct", "solved", "resolved", "c"), 1.0)
_WORDS |= dict.fromkeys(("fail", "failed", "incorrect", "wrong", "unsolved", "unresolved"), 0.0)
_WORDS |= {"i": 0.0, "partial": 0.5}
MEANINGS = {"pass": 1.0, "fail": 0.0, "partial": 0.5, "skip": math.nan}  # in codes=
_NOT_A_MARK = (
    "is not 1 for a pass, 0 for a fail, or between. Say what it means with codes=, or for a "
    "number of passes name the number of attempts with count="
)


def usual_share(value: Any) -> float:
    """The share of an attempt that passed, by the usual marks; NaN for anything else."""
    if (word := str(value).casefold()) in _WORDS:
        return _WORDS[word]
    number = _values.either_number(value)
    share = _values.to_flag(value) if math.isnan(number) else number
    return share if 0 <= share <= 1 else math.nan


def is_mark(value: Any, codes: Codes = ()) -> bool:
    """Whether a cell could be the result of an attempt."""
    if not math.isnan(usual_share(value)) or str(value).casefold() == "p":
        return True
    return bool(codes) and meaning_of(codes)(value) is not None


def settled_codes(table: Table, columns: Iterable[int], options: Mapping[str, Any]) -> Codes:
    """The user's codes, with the meaning of P: partial beside C and I, and a pass beside F."""
    codes = tuple(options.get("codes", ()))
    if meaning_of(codes)("P") is not None:
        return codes
    texts = (table.column(at).values for at in columns if at not in table.numbers)
    letters = {str(value).casefold() for values in texts for value in values}
    is_partial, is_pass = bool(letters & {"c", "i"}), "f" in letters
    if is_partial != is_pass and (is_partial or "p" in letters):
        return (*codes, ("P", "partial" if is_partial else "pass"))
    if "p" in letters:
        raise InputError(
            "The mark 'P' could mean a pass or partial credit. Say which, with "
            "codes={'P': 'pass'} or codes={'P': 'partial'}."
        )
    return codes


def shares(table: Table, at: int, codes: Codes) -> np.ndarray:
    """The share that passed in each cell of a column, and NaN where there was no attempt."""
    if at in table.numbers and not codes:
        values = table.numbers[at]
        if not ((values < 0) | (values > 1)).any():
            return values
    column, meaning = table.column(at), meaning_of(codes)
    is_known = column.each(lambda x: _values.is_blank(x) or is_mark(x, codes), bool)
    column.reject(~is_known, "result", _NOT_A_MARK)
    return column.each(lambda x: MEANINGS.get(meaning(x) or "", usual_share(x)))
