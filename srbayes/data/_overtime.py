"""Which games went beyond regular time."""

import re
from typing import Any

import numpy as np

from srbayes.data._comparisons import Comparisons

_MARK = re.compile(r"(final ?[/(]? ?)?(\d?ot\d?|so|s/o|a?et|a?p|pens?|overtime|shoot-?out)\)?")
_YES = re.compile(r"true|yes|y|x|[1-9](\.0)?")  # in a column that was named for it


def is_overtime(value: Any) -> bool:
    return bool(_MARK.fullmatch(str(value).casefold()))


def overtime_marks(data: Comparisons) -> np.ndarray | None:
    """Return whether each entry went to overtime, or None if the data does not say."""
    records, named = data.records, data.origin.options.get("overtime", False)
    others = [name for name in records.optional if name not in data.guessed_columns]
    for column in map(records.find, others if named is False else [named]):
        if column is None:
            continue
        texts = [str(label).casefold() for label in column.labels]
        marks = [is_overtime(x) or bool(named is not False and _YES.fullmatch(x)) for x in texts]
        if any(marks) or named is not False:
            return np.array([*marks, False])[column.codes]
    return None
