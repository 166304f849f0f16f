"""A table from any source, held as distinct values and codes so that each is parsed only once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError, show
from srbayes._text import tidy


def clean(value: Any) -> Any:
    """Tidy text, and turn every kind of missing value into None."""
    if isinstance(value, str):
        return tidy(value) or None
    missing = value is pd.NA or value is pd.NaT or (isinstance(value, float) and value != value)
    return None if missing else value


@dataclass(frozen=True)
class Column:
    """Row `r` holds `values[codes[r]]`. `where(r)` says where a person would find that row."""

    name: Any
    codes: np.ndarray
    values: list[Any]
    where: Callable[[int], str]

    def each(self, function: Callable[[Any], Any], dtype: Any = float) -> np.ndarray:
        """Apply a function to every row's value."""
        return np.array([function(value) for value in self.values], dtype)[self.codes]

    def reject(self, bad: np.ndarray, role: str, problem: str) -> None:
        """Raise for the first bad row, naming its place and its value."""
        if not bad.any():
            return
        row = int(np.argmax(bad))
        value = self.values[self.codes[row]]
        what = "is missing (empty or NaN)" if value is None else f"{show(value)} {problem}"
        others = f" ({bad.sum() - 1:,} more rows are wrong too)" if bad.sum() > 1 else ""
        place = self.where(row)
        raise InputError(
            f"{place[0].upper()}{place[1:]}, column {show(self.name)}: the {role} {what}{others}."
        )


class Table:
    """Named columns, converted when first used.

    `named` is False when the names are only positions. `separator` is that of a text file.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        names: Sequence[Any],
        where: Callable[[int], str],
        *,
        named: bool = True,
        separator: str = "",
    ) -> None:
        self.frame, self.names, self.where = frame, list(names), where
        self.named, self.separator = named, separator
        self._columns: dict[int, Column] = {}

    @classmethod
    def of_frame(cls, frame: pd.DataFrame) -> "Table":
        named = list(frame.columns) != list(range(frame.shape[1]))
        return cls(frame, frame.columns, lambda row: f"row {show(frame.index[row])}", named=named)

    def __len__(self) -> int:
        return len(self.frame)

    def column(self, position: int) -> Column:
        if position not in self._columns:
            series = self.frame.iloc[:, position]
            try:
                codes, values = pd.factorize(series, use_na_sentinel=False)
            except TypeError as error:
                raise InputError(
                    f"Column {show(self.names[position])} holds lists or mappings, not single values."
                ) from error
            cleaned = [clean(value) for value in values.tolist()]
            self._columns[position] = Column(self.names[position], codes, cleaned, self.where)
        return self._columns[position]

    def keep(self, mask: np.ndarray) -> "Table":
        """The rows where `mask` holds, still known by their original places."""
        if mask.all():
            return self
        kept = np.flatnonzero(mask)
        return Table(
            self.frame.iloc[kept],
            self.names,
            lambda row: self.where(int(kept[row])),
            named=self.named,
            separator=self.separator,
        )

    def rows_where(self, matches: Callable[[Any, Any], bool]) -> np.ndarray:
        """Rows in which `matches(name, value)` holds for every cell."""
        found = self.column(0).each(lambda value: matches(self.names[0], value), bool)
        for position in range(1, len(self.names)):
            rows = np.flatnonzero(found)
            cells = self.frame.iloc[rows, position].tolist()
            found[rows] = [matches(self.names[position], clean(cell)) for cell in cells]
        return found
