"""Read a table with one row per item, such as each animal's size and sex, and join it by label."""

import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from srbayes._errors import InputError, listing, show, suggestion, warn
from srbayes.data._labels import as_index, find, joined
from srbayes.io._files import is_file, read_file
from srbayes.io._objects import plain
from srbayes.io.table import _headers, _values
from srbayes.io.table._table import Places, Table, clean


class TraitTable(NamedTuple):
    """Numbers that describe items."""

    labels: pd.Index  # the data's labels in order, then any further items that were listed
    names: tuple[str, ...]  # `size`, or `sex[M]` for a level other than the first
    values: np.ndarray  # shape (len(labels), len(names))
    guessed: np.ndarray | None = None  # for each label, whether any value is only the typical one
    baselines: Mapping[
        str, str
    ] = {}  # by trait of categories: the name of its first level's column

    @property
    def traits(self) -> tuple[str, ...]:
        """`size` and `sex`."""
        return tuple(dict.fromkeys(re.sub(r"\[.*\]$", "", name) or name for name in self.names))

    def columns_of(self, trait: str) -> list[str]:
        return [name for name in self.names if name == trait or name.startswith(f"{trait}[")]


def read_traits(traits: Any, labels: pd.Index, wanted: Collection[str] | None = None) -> TraitTable:
    """Join a DataFrame or Series indexed by label, or a file whose first column is the label.

    By default every column is `wanted`.
    """
    listed, table = labelled_table(traits, labels)
    if not table.names:
        raise InputError("The traits have a column of labels, but no column of values.")
    if any(label is None for label in listed):
        raise InputError("The traits have a row with no label.")
    everyone, positions = joined(labels, as_index(listed))
    repeated = pd.Index(positions).duplicated() | as_index(listed).duplicated()
    if repeated.any():
        raise InputError(f"The traits list {show(listed[repeated.argmax()])} more than once.")
    absent = labels[np.setdiff1d(np.arange(len(labels)), positions)]
    hint = suggestion(absent[0], everyone[len(labels) :]) if len(absent) else ""
    if len(absent) == len(labels):
        raise InputError(
            f"The traits have no row for any item, such as {listing(absent, 5)}.{hint}"
        )

    places = [at for at, name in enumerate(table.names) if wanted is None or str(name) in wanted]
    baselines: dict[str, str] = {}
    columns = [pair for at in places for pair in _as_numbers(table, at, baselines)]
    names = tuple(name for name, _ in columns)
    if len(set(names)) < len(names):
        raise InputError(f"Two traits have one name: {listing(names)}.")
    values = np.full((len(everyone), len(names)), np.nan)
    values[positions] = np.column_stack([values for _, values in columns])

    missing = np.isnan(values)
    if (unknown := missing[: len(labels)].all(axis=0)).any():
        raise InputError(f"The trait {show(names[unknown.argmax()])} is missing for every item.")
    guessed = missing.any(axis=1)
    blank = everyone[np.intersect1d(np.flatnonzero(guessed), positions)]
    for items, problem, advice in ((absent, "no row", hint), (blank, "a missing value", "")):
        if len(items):
            warn(
                f"The traits have {problem} for {listing(items, 5)}. Such items are kept, at the "
                f"typical value and with a wider prior.{advice}"
            )
    typical = np.nanmean(values[: len(labels)], axis=0)
    return TraitTable(everyone, names, np.where(missing, typical, values), guessed, baselines)


def open_traits(source: Any) -> Any:
    """What a file holds, so that it is read only once."""
    return plain(read_file(source, (), {"header": True}) if is_file(source) else source)


def trait_names(source: Any) -> list[str]:
    """Of the columns of an opened source, whether or not one holds the labels."""
    if isinstance(source, pd.Series):
        return ["trait" if source.name is None else str(source.name)]
    return list(
        map(str, source.names if isinstance(source, Table) else getattr(source, "columns", ()))
    )


def raw_traits(source: Any, labels: pd.Index) -> dict[str, pd.Series]:
    """Each column's cells, by label."""
    listed, table = labelled_table(source, labels)
    cells = (table.column(at).cells() for at in range(len(table.names)))
    return {
        str(name): pd.Series(x, as_index(listed), object)
        for name, x in zip(table.names, cells, strict=True)
    }


def labelled_table(source: Any, labels: pd.Index) -> tuple[list[Any], Table]:
    """Each row's label, and the other columns."""
    source = open_traits(source)
    if isinstance(source, pd.Series):
        source = source.to_frame("trait" if source.name is None else source.name)
    if isinstance(source, pd.DataFrame):
        table = Table.of_frame(source)
        if _index_holds_labels(table, labels):
            return _without_labels(table, list(map(clean, source.index)), 0)
    elif isinstance(source, Table):
        table = source
    else:
        raise InputError(
            "traits= must be a DataFrame or Series indexed by label, or a file whose first column "
            f"is the label; got {type(source).__name__}."
        )
    return _without_labels(table, table.column(0).cells(), 1)


def _index_holds_labels(table: Table, labels: pd.Index) -> bool:
    """An index of mere row numbers gives way to a first column that names the items."""
    index = table.frame.index
    if index.name is not None or index.dtype.kind != "i" or len(table.names) < 2:
        return True
    by_index, by_column = (
        (find(as_index(dict.fromkeys(candidates)), labels) >= 0).sum()
        for candidates in (index, table.column(0).values)
    )
    if by_index == by_column:
        return not _headers.names_an_item(table.names[0])
    return bool(by_index > by_column)


def _without_labels(table: Table, listed: list[Any], skipped: int) -> tuple[list[Any], Table]:
    """Drop the leading columns, and let errors name a row by its item."""
    where = Places("item", as_index(listed))
    frame, names = table.frame.iloc[:, skipped:], table.names[skipped:]
    return listed, Table(frame, names, where, separator=table.separator)


def _as_numbers(
    table: Table, position: int, baselines: dict[str, str]
) -> list[tuple[str, np.ndarray]]:
    """Numbers as they are, or else 0 and 1 for each level but the first. A blank is NaN.

    The first level is noted in `baselines`.
    """
    known = ~table.column(position).each(_values.is_blank, bool)
    table = table.keep(known)
    column = table.column(position)
    declared = table.is_categorical(position)
    # Among numbers, a stray word is a slip. It should not turn every size into a level.
    if not len(table) or (not declared and np.mean(column.each(_values.is_measurement)) > 0.5):
        found = {str(column.name): _values.measurements(table, position, None, "trait")}
    else:
        baseline, *levels = table.levels(position, column.values)
        if not levels:
            raise InputError(f"The trait {show(column.name)} is {show(baseline)} for every item.")
        baselines[str(column.name)] = f"{column.name}[{baseline}]"
        cells = as_index(column.cells())
        found = {f"{column.name}[{level}]": cells == level for level in levels}
    values = np.full((len(found), len(known)), np.nan)
    values[:, known] = list(found.values())
    return list(zip(found, values, strict=True))
