"""The ids of games, in one spelling. A file gives as text what a DataFrame gives as a number."""

from typing import Any

import numpy as np
import pandas as pd

NO_ID = ""
_WHOLE_NUMBER = r"-?[0-9]{1,18}(?:\.0)?"


def _text(value: Any) -> str:
    if isinstance(value, tuple):  # a contest that several columns name
        return ", ".join(map(_text, value))
    return str(value)


def _texts(ids: pd.Index) -> pd.Series:
    cells = pd.Series(ids.array)
    texts = cells.map(_text) if cells.dtype == object else cells.astype(str)
    return texts.where(cells.notna(), NO_ID).astype("string").str.strip()


def _whole_numbers(texts: pd.Series) -> np.ndarray:
    return texts.str.removesuffix(".0").astype("int64[pyarrow]").to_numpy(np.int64)


def plain_ids(ids: pd.Index) -> pd.Index:
    """Integers if every id is a whole number, and otherwise text, with `NO_ID` for a blank."""
    if ids.dtype == np.int64:
        return ids
    texts = _texts(ids)
    if texts.str.fullmatch(_WHOLE_NUMBER).all():
        return pd.Index(_whole_numbers(texts))
    return pd.Index(texts)


def joined_ids(ours: pd.Index | None, theirs: pd.Index | None, sizes: tuple[int, int]) -> pd.Index:
    """Return the ids of two sets of records of these sizes. One without any gets blanks."""
    first, second = (
        pd.Index([NO_ID], dtype="string").repeat(size) if ids is None else plain_ids(ids)
        for ids, size in zip((ours, theirs), sizes, strict=True)
    )
    if first.dtype != second.dtype:
        first, second = first.astype("string"), second.astype("string")
    return first.append(second)


def id_checksums(ids: pd.Index) -> np.ndarray:
    """A 64-bit checksum of each id, which is 0 for a blank."""

    def of_numbers(numbers: np.ndarray) -> np.ndarray:
        return pd.util.hash_array(numbers) | np.uint64(1)

    ids = plain_ids(ids)
    if ids.dtype == np.int64:
        return of_numbers(ids.to_numpy())
    texts = pd.Series(ids)
    checksums = pd.util.hash_array(texts.to_numpy(object), categorize=False)
    are_numbers = texts.str.fullmatch(_WHOLE_NUMBER).to_numpy(bool)
    checksums[are_numbers] = of_numbers(_whole_numbers(texts[are_numbers]))
    checksums[(texts == NO_ID).to_numpy(bool)] = 0
    return checksums
