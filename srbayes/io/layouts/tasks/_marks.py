"""The marks in a table of tasks: numbers, words or letters for how much of an attempt passed."""

import math
from collections.abc import Mapping, Sequence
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


def settled_codes(table: Table, columns: Sequence[int], options: Mapping[str, Any]) -> Codes:
    """The user's codes, with the meaning of P: partial beside C and I, and a pass beside F."""
    codes = tuple(options.get("codes", ()))
    if meaning_of(codes)("P") is not None:
        return codes
    texts = table.cells([at for at in columns if not table.is_numeric[at]])
    letters = {str(value).casefold() for value in texts.values}
    is_partial, is_pass = bool(letters & {"c", "i"}), "f" in letters
    if is_partial != is_pass and (is_partial or "p" in letters):
        return (*codes, ("P", "partial" if is_partial else "pass"))
    if "p" in letters:
        raise InputError(
            "The mark 'P' could mean a pass or partial credit. Say which, with "
            "codes={'P': 'pass'} or codes={'P': 'partial'}."
        )
    return codes


def shares(table: Table, columns: Sequence[int], codes: Codes) -> np.ndarray:
    """The share that passed in each cell of these columns, and NaN where there was no attempt."""
    meaning = meaning_of(codes)

    def share(value: Any) -> float:
        if not (_values.is_blank(value) or is_mark(value, codes)):
            return math.inf  # which is refused below
        return MEANINGS.get(meaning(value) or "", usual_share(value))

    is_plain = table.is_numeric[columns] & (not codes)  # numbers that stand for themselves
    found = np.empty((len(table), len(columns)), order="F")
    found[:, is_plain] = table.numbers(np.compress(is_plain, columns))
    found[:, ~is_plain] = table.cells(np.compress(~is_plain, columns)).each(share)
    is_wrong = (found < 0) | (found > 1)
    if is_wrong.any():
        place = int(is_wrong.any(axis=0).argmax())
        table.column(columns[place]).reject(is_wrong[:, place], "result", _NOT_A_MARK)
    return found
