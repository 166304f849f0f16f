"""A table from any source, held as distinct values and codes so that each is parsed only once."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from srbayes._errors import InputError, show
from srbayes.data._labels import in_order
from srbayes.utils._text import tidy

_GLANCE = 100  # rows


def clean(value: Any) -> Any:
    """Tidy text, and turn every kind of missing value into None."""
    if isinstance(value, str):
        return tidy(value) or None
    missing = value is pd.NA or value is pd.NaT or (isinstance(value, float) and value != value)
    return None if missing else value


def as_text(value: Any) -> str:
    """A cell's tidy text, which is empty for a missing value."""
    value = clean(value)
    return "" if value is None else str(value)


@dataclass(frozen=True, eq=False)
class Places:
    """Says where a person would find each row: "line 3". Unlike a closure, it can be pickled."""

    unit: str
    marks: Any  # a range, an array or an index, with one entry per row

    def __call__(self, row: int) -> str:
        return f"{self.unit} {show(self.marks[row])}"

    def take(self, rows: np.ndarray) -> "Places":
        if isinstance(self.marks, range):
            return Places(self.unit, self.marks.start + rows)
        return Places(self.unit, self.marks[rows])


@dataclass(frozen=True)
class Column:
    """Row `r` holds `values[codes[r]]`. `where(r)` says where a person would find that row."""

    name: Any
    codes: np.ndarray
    values: list[Any]
    where: Places

    def cell(self, row: int) -> Any:
        return self.values[self.codes[row]]

    def cells(self) -> list[Any]:
        """Every row's value."""
        return [self.values[code] for code in self.codes.tolist()]

    def each(self, function: Callable[[Any], Any], dtype: Any = float) -> np.ndarray:
        """Apply a function to every row's value."""
        return ColumnBlock(self.codes, self.values).each(function, dtype)

    def keep(self, mask: np.ndarray, where: Places | None = None) -> "Column":
        """Some rows, and only the values that they hold."""
        codes, used = pd.factorize(self.codes[mask])
        where = where or self.where.take(np.flatnonzero(mask))
        return Column(self.name, codes, [self.values[code] for code in used.tolist()], where)

    def reject(self, bad: np.ndarray, role: str, problem: str) -> None:
        """Raise for the first bad row, naming its place and its value."""
        if not bad.any():
            return
        row = int(np.argmax(bad))
        value = self.cell(row)
        what = "is missing (empty or NaN)" if value is None else f"{show(value)} {problem}"
        others = " (and later rows are wrong too)" if bad.sum() > 1 else ""
        place = self.where(row)
        raise InputError(
            f"{place[0].upper()}{place[1:]}, column {show(self.name)}: the {role} {what}{others}."
        )


class ColumnBlock(NamedTuple):
    """Several columns. Row `r` of the `c`th holds `values[codes[r, c]]`."""

    codes: np.ndarray
    values: list[Any]

    def each(self, function: Callable[[Any], Any], dtype: Any = float) -> np.ndarray:
        """Apply a function to every cell's value."""
        return np.array([function(value) for value in self.values], dtype)[self.codes]


class Fault(NamedTuple):
    """A spreadsheet's cell that holds no value where one was meant. It is read as blank."""

    line: int
    position: int
    message: str


@dataclass(eq=False)
class Table:
    """Named columns, converted when first used.

    `named` is False when the names are only positions, and `separator` is that of a text file.
    Each row stands for `repeats` rows of the source, and the frame's index says which it was.
    `item_filters` are the columns in `where=` that hold items, and so still have a part to play.
    """

    frame: pd.DataFrame
    names: Sequence[Any]
    where: Places
    named: bool = True
    separator: str = ""
    repeats: np.ndarray | None = None
    faults: Sequence[Fault] = ()
    item_filters: Collection[Any] = ()

    def __post_init__(self) -> None:
        self.names = list(self.names)
        self._columns: dict[int, Column] = {}
        self._series: dict[int, pd.Series] = {}

    @classmethod
    def of_frame(cls, frame: pd.DataFrame) -> "Table":
        named = list(frame.columns) != list(range(frame.shape[1]))
        return cls(frame, frame.columns, Places("row", frame.index), named=named)

    @cached_property
    def glance(self) -> np.ndarray:
        """The first rows as one array, since pandas takes long over each of many columns."""
        return self.frame.head(_GLANCE).to_numpy(object)

    @cached_property
    def is_numeric(self) -> np.ndarray:
        """Whether the source declared each column as numbers. A text file declares nothing."""
        return np.array([dtype.kind in "biuf" for dtype in self.frame.dtypes], bool)

    def __len__(self) -> int:
        return len(self.frame)

    def size_of(self, mask: np.ndarray) -> int:
        """How many of the source's rows these are."""
        return int(mask.sum() if self.repeats is None else self.repeats[mask].sum())

    def is_categorical(self, position: int) -> bool:
        """Whether the source declared this column as categories. A text file declares nothing."""
        dtype = self.frame.dtypes.iloc[position]
        return not self.separator and isinstance(dtype, pd.CategoricalDtype)

    def levels(self, position: int, values: Iterable[Any]) -> list[Any]:
        """The distinct `values` of a column: in the declared order of its categories, or sorted."""
        found = in_order(dict.fromkeys(values))
        if not self.is_categorical(position):
            return found
        declared = self.frame.dtypes.iloc[position].categories.tolist()
        places = {clean(level): at for at, level in enumerate(declared)}
        return sorted(found, key=lambda level: places.get(level, len(places)))

    def check_cells(self, positions: Iterable[int]) -> None:
        """Raise for the first faulty cell in these columns, which are about to be used."""
        used = set(positions)
        for fault in self.faults:
            if fault.position in used:
                raise InputError(fault.message)

    def check_not_empty(self) -> None:
        if not len(self):
            self.check_cells(range(len(self.names)))
            raise InputError("The data has no rows.")

    def series(self, position: int) -> pd.Series:
        if position not in self._series:
            self._series[position] = self.frame.iloc[:, position]
        return self._series[position]

    def _codes(self, position: int) -> tuple[np.ndarray, list[Any]]:
        """Codes and values, of which a categorical column may have some to spare."""
        series = self.series(position)
        if isinstance(series.dtype, pd.CategoricalDtype) and not series.hasnans:
            return series.cat.codes.to_numpy(), series.cat.categories.tolist()
        return self.column(position).codes, self.column(position).values

    def column(self, position: int) -> Column:
        if position not in self._columns:
            name = self.names[position]
            series = self.series(position)
            try:
                codes, values = pd.factorize(series.array, use_na_sentinel=False)
            except TypeError as error:
                raise InputError(f"Column {show(name)} holds lists or mappings.") from error
            cleaned = [clean(value) for value in values.tolist()]
            self._columns[position] = Column(name, codes, cleaned, self.where)
        return self._columns[position]

    def numbers(self, positions: np.ndarray) -> np.ndarray:
        """Some numeric columns, as one array of floats."""
        return self.frame.iloc[:, positions].to_numpy(float, na_value=np.nan)

    def cells(self, positions: Sequence[int] | np.ndarray) -> ColumnBlock:
        """Some columns, converted all at once since pandas takes long over each of many."""
        cells = self.frame.iloc[:, positions].to_numpy(object)
        try:
            codes, values = pd.factorize(cells.ravel("F"), use_na_sentinel=False)
        except TypeError:
            for position in positions:
                self.column(position)  # which names the column that holds lists or mappings
            raise
        return ColumnBlock(codes.reshape(cells.shape, order="F"), list(map(clean, values.tolist())))

    def _take(self, rows: np.ndarray, repeats: np.ndarray | None) -> "Table":
        where = self.where.take(rows)
        return replace(self, frame=self.frame.iloc[rows], where=where, repeats=repeats)

    def take(self, rows: np.ndarray) -> "Table":
        """These rows, still known by their original places."""
        return self._take(rows, None if self.repeats is None else self.repeats[rows])

    def keep(self, mask: np.ndarray) -> "Table":
        return self if mask.all() else self.take(np.flatnonzero(mask))

    def with_columns(self, gone: Collection[int], added: Mapping[Any, Any]) -> "Table":
        """Less the columns at some positions, and with more at the end, by name."""
        kept = [at for at in range(len(self.names)) if at not in gone]
        frame = self.frame.iloc[:, kept].set_axis(range(len(kept)), axis=1)
        for values in added.values():
            frame[frame.shape[1]] = values
        faults = [
            x._replace(position=kept.index(x.position)) for x in self.faults if x.position in kept
        ]
        names = [*(self.names[at] for at in kept), *added]
        return replace(self, frame=frame, names=names, faults=faults)

    def collapsed(self, positions: Iterable[int]) -> tuple["Table", np.ndarray | None]:
        """Keep the first of the rows that agree in these columns, if most rows must be repeats.

        Also gives each of our rows' position in the result, or None if nothing changed.
        """
        if self.repeats is not None:
            return self, None
        columns = [self._codes(position) for position in positions]
        size = math.prod(len(values) for _, values in columns)
        if size > len(self) / 2:
            return self, None
        keys = np.zeros(len(self), np.int32)
        for codes, values in columns:
            keys *= len(values)
            keys += codes
        firsts, counts = np.empty(size, np.int32), np.bincount(keys, minlength=size)
        backwards = np.arange(len(self) - 1, -1, -1, dtype=np.int32)
        firsts[keys[::-1]] = backwards  # the last write stays
        rows = np.sort(firsts[counts > 0])
        moved = np.zeros(size, np.min_scalar_type(len(rows)))
        moved[keys[rows]] = np.arange(len(rows))
        return self._take(rows, counts[keys[rows]]), moved.take(keys)

    def rows_where(self, matches: Callable[[Any, Any], bool]) -> np.ndarray:
        """Rows in which `matches(name, value)` holds for every cell."""
        kinds = [isinstance(dtype, pd.CategoricalDtype) for dtype in self.frame.dtypes]
        quickest = kinds.index(max(kinds))
        codes, values = self._codes(quickest)
        hits = np.array([matches(self.names[quickest], clean(value)) for value in values], bool)
        found = hits[codes] if hits.any() else np.zeros(len(self), bool)
        rows = np.flatnonzero(found)
        for position, name in enumerate(self.names):
            if not len(rows):
                break
            cells = self.frame.iloc[rows, position].tolist()
            rows = rows[[matches(name, clean(cell)) for cell in cells]]
        found = np.zeros(len(self), bool)
        found[rows] = True
        return found


def records_table(records: list[Any], where: Places, *, counts: bool = True) -> Table:
    """A table of mappings by key, or of (winner, loser[, count]) sequences by position.

    Without `counts`, a short sequence is only short.
    """
    named = bool(records) and isinstance(records[0], dict)
    for row, record in enumerate(records):
        if not isinstance(record, dict if named else tuple | list):
            kind = "a mapping like the first" if named else "a (winner, loser[, count]) row"
            raise InputError(f"{where(row).capitalize()} is not {kind}: {show(record)}.")
    if counts and not named and {len(record) for record in records} == {2, 3}:
        records = [(*record, 1)[:3] for record in records]
    if not named and len(widths := set(map(len, records))) > 1:
        records = [(*record, *[None] * (max(widths) - len(record))) for record in records]
    frame = pd.DataFrame(records, dtype=object)
    return Table(frame, frame.columns, where, named=named)
