"""Item labels: holding, ordering and finding them. A label is never taken as a position."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError, listing, show, suggestion, warn
from srbayes.utils._text import tidy

_SLIGHT = re.compile("[\\u0300-\\u036f\\u00ad\\u200b-\\u200f]")  # accents, and marks with no width
_PLAIN_MARKS = str.maketrans("‘’“”‐–—−", "''\"\"----")


def as_index(labels: Iterable[Any]) -> pd.Index:
    """An index that keeps each label's type, tuples included."""
    values = [label.item() if isinstance(label, np.generic) else label for label in labels]
    uniform = {type(label) for label in values} in ({int}, {str})
    dtype = None if uniform else object
    return pd.Index(values, dtype=dtype, name="item", tupleize_cols=False)


def in_order(labels: Iterable[Any]) -> list[Any]:
    """Sort labels, so that the order of rows cannot affect a result."""
    labels = list(labels)
    if all(isinstance(label, str) and label.isdigit() for label in labels):
        return sorted(labels, key=lambda label: (len(label), label))
    try:
        return sorted(labels)
    except TypeError:
        return sorted(labels, key=lambda label: (str(label), type(label).__name__))


def find(labels: pd.Index, wanted: Sequence[Any] | pd.Index) -> np.ndarray:
    """Positions of `wanted`, matched exactly and then by their text; −1 for no match."""
    wanted = wanted if isinstance(wanted, pd.Index) else as_index(wanted)
    for label in wanted if wanted.dtype == object else ():
        if not isinstance(label, Hashable):
            raise InputError(f"{show(label)} is not a label.")
    positions = labels.get_indexer(wanted)
    missed = np.flatnonzero(positions < 0)
    if len(missed):
        by_text = {tidy(str(label)): position for position, label in enumerate(labels)}
        positions[missed] = [by_text.get(tidy(str(label)), -1) for label in wanted[missed]]
    return positions


def locate(labels: pd.Index, wanted: Sequence[Any] | pd.Index, remedy: str = "") -> np.ndarray:
    """`find`, where no match is an error."""
    positions = find(labels, wanted)
    if (positions < 0).any():
        label = wanted[int(np.argmin(positions))]
        raise InputError(f"Unknown item {show(label)}.{suggestion(label, labels)}{remedy}")
    return positions


def joined(labels: pd.Index, others: pd.Index) -> tuple[pd.Index, np.ndarray]:
    """`labels` followed by whichever `others` are new, and where each of `others` ended up."""
    positions = find(labels, others)
    new = positions < 0
    positions[new] = len(labels) + np.arange(new.sum())
    return (as_index([*labels, *others[new]]) if new.any() else labels), positions


def as_list(labels: pd.Index, given: Any) -> tuple[list[Any], bool]:
    """One label or several as a list, and whether it was one. A tuple may be either."""
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    if not several or (isinstance(given, tuple) and find(labels, [given])[0] >= 0):
        return [given], True
    return given.tolist() if isinstance(given, pd.Index) else list(given), False


def _essence(text: str) -> str:
    """A label less the marks that come and go in typing. `C++` and `v1.5` keep theirs."""
    if not text.isascii():
        text = _SLIGHT.sub("", unicodedata.normalize("NFKD", text)).translate(_PLAIN_MARKS)
    words = text.casefold().removesuffix(".0").split()
    return " ".join([word.rstrip(".,;:。") for word in words]).strip("\"' ") or text


def warn_of_twins(labels: pd.Index, kind: str = "items") -> None:
    """Point out labels that are probably one item spelt two ways."""
    if labels.dtype.kind in "iu":
        return
    seen: dict[str, Any] = {}
    twins = []
    for label in labels.tolist():
        folded = _essence(str(label))
        if folded in seen:
            twins.append((seen[folded], label))
        seen[folded] = label
    if twins:
        warn(
            "Some labels differ only in case, spacing, punctuation, accents or number format, and "
            f"were kept as separate {kind}: {listing(twins, 3)}. Spell them alike "
            "if they are the same."
        )
