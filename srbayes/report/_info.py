"""The publisher's own columns, such as maker, licence or a link, joined to the items by label."""

import re
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError, listing, show
from srbayes.data._labels import find
from srbayes.io._files import is_file
from srbayes.io._objects import plain
from srbayes.report import _internals
from srbayes.report._cells import time_text
from srbayes.utils._text import printable

_LINK = re.compile(r"https?://[^\s/\\?#][^\s]*", re.IGNORECASE | re.ASCII)


def is_link(text: str) -> bool:
    """Only web addresses: `javascript:` and `data:` would run in the reader's browser."""
    return _LINK.fullmatch(text) is not None


def read_info(source: Any, labels: pd.Index) -> pd.DataFrame:
    """Text, with a row for each of `labels`. What is not given is empty."""
    if source is None:
        return pd.DataFrame(index=labels)
    if not is_file(source):
        source = plain(source)
        if not isinstance(source, pd.DataFrame | pd.Series):
            raise InputError(
                "info must be a DataFrame, a Series or a file, with the labels as its index or its "
                f"first column; got {type(source).__name__}."
            )
    if isinstance(source, pd.Series) and source.name is None:
        source = source.rename("Info")
    listed, columns = _internals.labelled_columns(source, labels)
    names = pd.Index([printable(name) for name, _ in columns])
    if not len(names):
        raise InputError("The info has a column of labels, but no column of values.")
    if names.has_duplicates:
        raise InputError(f"The info has two columns called {show(names[names.duplicated()][0])}.")

    positions = _positions(listed, labels)
    is_known = positions >= 0
    table = np.full((len(labels), len(names)), "", object)
    for at, (_, cells) in enumerate(columns):
        table[positions[is_known], at] = np.array(list(map(_text, cells)), object)[is_known]
    return pd.DataFrame(table, labels, names)


def _positions(listed: list[Any], labels: pd.Index) -> np.ndarray:
    """Where each row's item is among `labels`, or −1: a list may name items that never played."""
    if any(label is None for label in listed):
        raise InputError("The info has a row with no label.")
    positions = find(labels, listed)
    if not (positions >= 0).any():
        raise InputError(
            f"The info names none of the items. Its first column must hold labels such as "
            f"{listing(labels, 3)}; it has {listing(listed, 3) or 'no rows'}."
        )
    repeated = pd.Index(positions).duplicated() & (positions >= 0)
    if repeated.any():
        raise InputError(f"The info lists {show(listed[repeated.argmax()])} more than once.")
    return positions


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):  # whole numbers become floats in a column with gaps
        return f"{value:.15g}"
    return time_text(value)
