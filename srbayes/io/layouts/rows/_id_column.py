"""The column that gives each game an id, by which `update` knows a game that it has already."""

import re
from collections.abc import Collection

import pandas as pd

from srbayes.io.table._table import Table

# Headers are compared without case, spaces or punctuation. The more specific kind comes first.
_USUAL_HEADERS = (
    re.compile(
        "(game|match|fixture|bout|fight|duel|battle|vote|comparison|attempt|result|record)"
        "(id|uuid|no|num|number)"
    ),
    re.compile("id|uuid|guid"),
)


def guess_id(table: Table, taken: Collection[int]) -> int | None:
    """The position of a column with a usual header for ids, among those that are not `taken`.

    A wrong guess changes no fit, and `update` checks that the values behave as ids do.
    """
    headers = [re.sub(r"[\W_]", "", str(name)).casefold() for name in table.names]
    for pattern in _USUAL_HEADERS:
        for at, header in enumerate(headers):
            if at not in taken and pattern.fullmatch(header):
                return at
    return None


def read_ids(table: Table, at: int | None) -> pd.Index | None:
    """The cells as they are. They are only tidied when a fit is saved or updated."""
    if at is None:
        return None
    return pd.Index(table.frame.iloc[:, at].array, tupleize_cols=False, copy=True)
