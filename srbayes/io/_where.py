"""`read(where=)`: keep the rows whose cells match."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from srbayes._errors import InputError, listing, show, suggestion, warn
from srbayes.data._numbers import either_number, is_numeric, to_tally
from srbayes.io.layouts.rows._sides import position
from srbayes.io.table._table import Column, Table, as_text, clean
from srbayes.io.table._values import is_blank

_GLANCE = 1000  # rows


class Condition(NamedTuple):
    """A row passes if its cell is one of `texts`, or with `negated`, if it is none of them."""

    column: Any
    negated: bool
    texts: tuple[str, ...]


class NoMatchError(InputError):
    """No row passed. Among several files, one may well have none."""


def checked_where(where: Any) -> tuple[Condition, ...]:
    if not isinstance(where, Mapping):
        raise InputError(f"where= must be a dict such as {{'surface': 'Clay'}}; got {show(where)}.")
    conditions = []
    for column, values in where.items():
        negated = isinstance(values, Mapping) and list(values) == ["not"]
        if negated:
            values = values["not"]
        if isinstance(values, Mapping) or callable(values):
            raise InputError(
                f"where= takes a value, a list of values or {{'not': values}} for {show(column)}; "
                f"got {show(values)}."
            )
        if isinstance(values, str | tuple) or not isinstance(values, Iterable):
            values = [values]
        conditions.append(Condition(column, negated, tuple(map(as_text, values))))
    return tuple(conditions)


def _loosely(text: str) -> str | float:
    """What makes two cells alike, where none is spelt as asked: 1 is 1.0, and True is TRUE."""
    for number in (either_number(text), to_tally(text)):
        if not math.isnan(number):
            return number
    return text.casefold().removesuffix(" 00:00:00")  # a date is its midnight


def matches(column: Column, texts: Iterable[str]) -> tuple[np.ndarray, set[str]]:
    """Which rows hold one of these texts, and which of the texts were found."""
    cells = [as_text(value) for value in column.values]
    exact = set(texts).intersection(cells)
    hits = np.array([cell in exact for cell in cells], bool)
    found = set(exact)
    if loose := {_loosely(text): text for text in texts if text not in exact}:
        alike = [loose.get(_loosely(cell)) for cell in cells]
        hits |= np.array([text is not None for text in alike], bool)
        found.update(text for text in alike if text is not None)
    return hits[column.codes], found


def _holds_items(table: Table, at: int) -> bool:
    """Whether a column shares names with another, as two sides or the places of a ranking do."""
    columns = table.frame.iloc[:_GLANCE].to_numpy(object).T
    words = [{cell for cell in cells if isinstance(cell, str)} for cells in columns]
    names = {word for word in words.pop(at) if not (is_blank(clean(word)) or is_numeric(word))}
    return any(not names.isdisjoint(other) for other in words)


class Sieve:
    """Applies conditions to one table after another, and notes values that none of them holds."""

    def __init__(self) -> None:
        self._found: set[tuple[Any, str]] = set()
        self._hints: dict[tuple[Any, str], str] = {}

    def passing(self, table: Table, conditions: Iterable[tuple[Any, ...]]) -> np.ndarray:
        """Which rows meet every condition. It is an error if none does."""
        passed = np.ones(len(table), bool)
        for name, negated, texts in conditions:
            column = table.column(position(table, "where", name))
            hits, found = matches(column, texts)
            self._found.update((name, text) for text in found)
            for text in texts:
                if text not in found:
                    self._hints[name, text] = suggestion(text, column.values)
            passed &= hits != negated
            if len(table) and not passed.any():
                raise NoMatchError(
                    f"where= leaves no rows, once column {show(column.name)} must "
                    f"{'not ' * negated}be {listing(texts)}. It holds {listing(column.values)}."
                )
        return passed

    def applied(self, table: Table, conditions: Sequence[tuple[Any, ...]]) -> Table:
        """The rows that meet every condition, in a table that knows which filters hold items."""
        if not conditions:
            return table
        filters = [name for name, *_ in conditions]
        of_items = [name for name in filters if _holds_items(table, position(table, "where", name))]
        return replace(table.keep(self.passing(table, conditions)), item_filters=of_items)

    def warn_of_strangers(self) -> None:
        """A misspelt value would otherwise keep or drop the wrong rows in silence."""
        for (name, text), hint in self._hints.items():
            if (name, text) not in self._found:
                warn(f"No row has {show(text)} in column {show(name)}, which where= names.{hint}")
