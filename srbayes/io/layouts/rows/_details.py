"""Read the columns that describe a comparison: its time, covariates and kept columns."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError, listing, show
from srbayes.data._comparisons import Comparisons
from srbayes.data._events import BLANK, NO_GROUP, KeptColumn, Records, mean_column
from srbayes.data._labels import as_index, warn_of_twins
from srbayes.data._overtime import is_overtime
from srbayes.data._times import TimeColumn, Times
from srbayes.io.layouts.rows._id_column import read_ids
from srbayes.io.layouts.rows._sides import Roles, called, has_column, is_date, position
from srbayes.io.table import _headers, _values
from srbayes.io.table._table import Table
from srbayes.io.table._words import HEADERS

# Each covariate's name, then its column, or two columns to subtract.
Covariates = tuple[tuple[Any, ...], ...]
_GLANCE = 2**17  # rows in which some value must come twice, if the column is to be read through


@dataclass
class DetailColumns:
    """Positions of the columns that describe a comparison. A covariate has one or two."""

    time: int | None
    groups: list[int]
    judge: int | None
    keep: list[int]
    filters: list[int]
    covariates: dict[str, tuple[int, ...]]
    relative: Collection[str] = ()  # the covariates whose difference is divided by their sum
    optional: list[int] = field(default_factory=list)  # kept, though other results may lack them
    id: int | None = None

    def aside(self) -> set[int]:
        """The columns that have a part already."""
        single = {at for at in (self.time, self.judge, self.id) if at is not None}
        return single.union(self.groups, self.optional, *self.covariates.values())

    def carried(self) -> set[int]:
        """The columns that may have a part too: a kept `neutral` still marks neutral ground."""
        return {*self.keep, *self.filters}

    def kept(self) -> list[int]:
        judges = [] if self.judge is None else [self.judge]
        return list(dict.fromkeys([*self.groups, *judges, *self.keep, *self.optional]))


def named(table: Table, options: Mapping[str, Any]) -> DetailColumns:
    """The details that the user asked for."""
    time, judge, game = (
        None if options.get(option, False) is False else position(table, option, options[option])
        for option in ("time", "judge", "id")
    )
    groups, keep = (
        [position(table, option, name) for name in options.get(option, ())]
        for option in ("group", "keep")
    )
    if len(set(groups)) < len(groups):
        raise InputError(f"A grouping is given twice: {listing(options['group'])}.")
    # The rows were chosen before the table was reshaped, which may have taken a column away.
    filtered = [name for name, *_ in options.get("where", ()) if name not in table.item_filters]
    filters = [position(table, "where", name) for name in filtered if has_column(table, name)]
    covariates = {
        name: tuple(position(table, "covariates", column) for column in columns)
        for name, *columns in options.get("covariates", ())
    }
    relative = [str(name) for name in options.get("relative", ())]
    afterwards = [("evidence", x) for _, *columns in options.get("evidence", ()) for x in columns]
    afterwards += [("odds", name) for name in options.get("odds", ())]
    if options.get("overtime", False) is not False:
        afterwards.append(("overtime", options["overtime"]))
    optional = [position(table, *pair) for pair in afterwards]
    return DetailColumns(time, groups, judge, keep, filters, covariates, relative, optional, game)


def guess_time(table: Table, roles: Roles) -> int | None:
    """The column whose name best promises a time. Dates are finer than a season, by any name."""
    taken = roles.used().values()
    found = [at for at in _headers.time_columns(table.names) if at not in taken]
    if found and {"year", "season", "week"} & set(_headers.words(table.names[found[0]])):
        found.sort(key=lambda at: not is_date(table.frame.iat[0, at]))
    return found[0] if found else roles.time


def guess_columns(
    table: Table, details: DetailColumns, taken: Collection[int], options: Mapping[str, Any]
) -> None:
    """Add the groupings and the judge that have usual headers, unless they were declined.

    A fit uses them only if the marginal likelihood prefers. A column that tells nothing, or that
    repeats another, is passed over.
    """
    taken = {*taken, *details.aside(), *details.keep, *(x.position for x in table.faults)}
    spare = [at for at in range(len(table.names)) if table.named and at not in taken]
    spare.sort(key=lambda at: _precedence(table.names[at]))
    known: list[Any] = [_partition(table, at) for at in details.groups]
    for at in spare:
        is_group = _headers.is_called("group", table.names[at]) and options.get("group") != ()
        is_judge = _headers.is_called("judge", table.names[at]) and "judge" not in options
        if not (is_group or (is_judge and details.judge is None)):
            continue
        codes = _partition(table, at)
        if codes is None or (is_group and any(np.array_equal(codes, x) for x in known)):
            continue
        details.optional.append(at)
        if is_group:
            details.groups.append(at)
            known.append(codes)
        else:
            details.judge = at


def _precedence(name: Any) -> tuple[bool, bool]:
    """Calls that name no grouping mean the first. Among columns that agree, ids are brief."""
    return not _headers.is_called("main group", name), "id" not in _headers.words(name)


def guess_overtime(
    table: Table, details: DetailColumns, roles: Roles, options: Mapping[str, Any]
) -> None:
    """Keep a column of OT and SO beside two scores, for a league's points."""
    if roles.first_score is None or "overtime" in options:
        return
    for at, name in enumerate(table.names):
        is_usual = _headers.is_unnamed(name) or _headers.phrase(name) in HEADERS["overtime"]
        if is_usual and at not in {*roles.used().values(), *details.aside()}:
            head = table.frame.iloc[:_GLANCE, at]
            if head.dtype.kind == "O" and any(map(is_overtime, head.astype(str).unique())):
                details.optional.append(at)
                return


def evidence_columns(given: Any) -> Covariates:
    """Check the `evidence=` option, and give it the shape of `covariates=`."""
    pairs = given.values() if isinstance(given, Mapping) else [None]
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise InputError(
            "evidence= maps a name to the first side's column and the second's, as in "
            f"{{'shots': ('HS', 'AS')}}; got {show(given)}."
        )
    return covariate_columns(given)


def check_evidence(table: Table, options: Mapping[str, Any]) -> None:
    """A blank is fine, and any other cell must be a number that could be."""
    odds = options.get("odds", ())
    rules: list[tuple[Any, str, str, float, float]] = [
        (x, "evidence", "is not a number of 0 or more", 0, np.inf)
        for _, *pair in options.get("evidence", ())
        for x in pair
    ]
    if len(odds) == 1:
        rules.append((odds[0], "chance", "is not between 0 and 1", 1e-300, 1 - 1e-16))
    else:
        rules += [
            (x, "price", "is not decimal odds, which are over 1", 1 + 1e-15, np.inf) for x in odds
        ]
    for name, role, problem, low, high in rules:
        column = table.column(position(table, role, name))
        values = column.each(_values.either_number)
        is_fine = np.isfinite(values) & (values >= low) & (values <= high)
        column.reject(~is_fine & ~column.each(_values.is_blank, bool), role, problem)


def _partition(table: Table, at: int) -> np.ndarray | None:
    """Which rows share a value; or None if all do, or none."""
    cells = table.frame.iloc[:, at]
    try:
        if table.repeats is None and cells.iloc[:_GLANCE].is_unique:
            return None
        codes = pd.factorize(cells, use_na_sentinel=False)[0]
    except TypeError:  # lists or mappings
        return None
    return codes if codes.any() else None


def quoted(table: Table, positions: list[int]) -> str:
    """The value of an option that would name these columns."""
    names = [at if table.names[at] is None else table.names[at] for at in positions]
    return show(names[0]) if len(names) == 1 else f"[{listing(names)}]"


def reading(table: Table, details: DetailColumns) -> dict[str, str]:
    """The options that would name these details, with their values quoted."""
    single = {"time": details.time, "judge": details.judge}
    columns = {option: [at] for option, at in single.items() if at is not None}
    columns |= {"group": details.groups, "keep": details.keep}
    parts = {option: quoted(table, at) for option, at in columns.items() if at}
    others = [at for at in details.optional if at not in (*details.groups, details.judge)]
    if others:
        parts["keep"] = quoted(table, [*details.keep, *others])
    if details.covariates:
        parts["covariates"] = f"[{listing(details.covariates)}]"
    return parts


def covariate_columns(given: Any) -> Covariates:
    """Check the `covariates=` option, and give its several forms one shape."""
    if isinstance(given, str | int):
        given = [given]
    if not isinstance(given, Iterable):
        raise InputError(f"covariates= must be a list of columns or a dict; got {show(given)}.")
    pairs = given.items() if isinstance(given, Mapping) else [(name, name) for name in given]
    found = []
    for name, source in pairs:
        columns = tuple(source) if isinstance(source, tuple | list) else (source,)
        simple = all(isinstance(part, str | int | np.integer) for part in (name, *columns))
        if len(columns) not in (1, 2) or not simple:
            raise InputError(
                f"The covariate {show(name)} must be one column. To subtract two, name the "
                "difference: covariates={'length': ('words_a', 'words_b')}."
            )
        found.append((str(name), *columns))
    names = [name for name, *_ in found]
    if len(set(names)) < len(names):
        raise InputError(f"A covariate is given twice: {listing(names)}.")
    return tuple(found)


def time_column(table: Table, at: int, options: Mapping[str, Any]) -> TimeColumn:
    """The cells as they are: parsing them is slow, and most fits never need it."""
    cells = table.frame.iloc[:, at].reset_index(drop=True).copy()
    decimal = options.get("decimal", "," if table.separator == ";" else ".")
    name = table.names[at]
    if "time" not in options and _headers.phrase(name) == "season":
        for finer in called(table, HEADERS["within a season"])[:1]:
            seasons, steps = (table.column(x).each(_values.either_number) for x in (at, finer))
            length = 366 if _headers.phrase(table.names[finer]).startswith("day") else 54
            if np.isfinite(seasons).all() and np.all((steps >= 0) & (steps < length)):
                cells, name = pd.Series(seasons + steps / length), f"{name}+{table.names[finer]}"
    return TimeColumn(cells, name, table.where, options.get("dayfirst"), decimal)


def _read_kept(table: Table, at: int, details: DetailColumns) -> KeptColumn:
    column, name = table.column(at), str(table.names[at])
    if at in details.groups and at in details.optional:
        column = replace(column, values=[NO_GROUP if x is None else x for x in column.values])
    elif at in details.optional and at != details.judge:
        values = [None if _values.is_blank(value) else value for value in column.values]
        column = replace(column, values=values)
    if at in details.groups:
        column.reject(column.each(lambda value: value is None, bool), "group", "")
    labels = table.levels(at, (value for value in column.values if value is not None))
    if at in details.groups or at == details.judge:
        # Long texts, such as whole prompts, may well differ in a comma.
        names = [label for label in labels if isinstance(label, str) and len(label) < 40]
        warn_of_twins(as_index(names), "judges" if at == details.judge else "groups")
    codes = {label: code for code, label in enumerate(labels)} | {None: BLANK}
    cells = column.each(codes.__getitem__, np.int32)
    return KeptColumn(name, as_index(labels).rename(name), cells, table.is_categorical(at))


def add_grouping(data: Comparisons, table: Table, at: int) -> None:
    """Give `data` one more guessed grouping, from a table with a row for each of its records."""
    records = data.records
    if str(table.names[at]) in records.kept or _partition(table, at) is None:
        return
    column = _read_kept(table, at, DetailColumns(None, [at], None, [], [], {}, optional=[at]))
    data.records = replace(
        records,
        kept={**records.kept, column.name: column},
        groupings=(*records.groupings, column.name),
        optional=(*records.optional, column.name),
    )


def read_covariates(
    table: Table, details: DetailColumns, decimal: str | None
) -> dict[str, np.ndarray]:
    """For each, one column's numbers; or of two columns, a − b or else (a − b) / (a + b)."""
    found = {}
    for name, positions in details.covariates.items():
        values = [_values.measurements(table, at, decimal, "covariate") for at in positions]
        found[name] = values[0] if len(values) == 1 else values[0] - values[1]
        if name in details.relative and len(values) == 2:
            for at, own in zip(positions, values, strict=True):
                if (own < 0).any():
                    table.column(at).reject(own < 0, "relative covariate", "is negative")
            total = values[0] + values[1]
            found[name] = found[name] / np.where(total == 0, 1, total)
    return found


def own_means(table: Table, details: DetailColumns, decimal: str | None) -> dict[str, np.ndarray]:
    """For each covariate that is a − b, the mean of a and b, by the name of its kept column."""
    return {
        mean_column(name): np.mean(
            [_values.measurements(table, at, decimal, "covariate") for at in positions], axis=0
        )
        for name, positions in details.covariates.items()
        if len(positions) == 2 and name not in details.relative
    }


def _kept_numbers(name: str, values: np.ndarray) -> KeptColumn:
    codes, labels = pd.factorize(values, sort=True)
    return KeptColumn(name, pd.Index(labels, name=name), codes.astype(np.int32))


def with_details(
    records: Records, table: Table, details: DetailColumns, options: Mapping[str, Any]
) -> Records:
    """Add the details from `table`, which has a row for each entry of the records."""
    times = None
    if details.time is not None:
        column = time_column(table, details.time, options)
        times = Times(str(column.name), "time" in options, (column.parse,))
    kept = {at: _read_kept(table, at, details) for at in details.kept()}
    covariates = read_covariates(table, details, options.get("decimal"))
    means = own_means(table, details, options.get("decimal"))
    columns = [*kept.values(), *(_kept_numbers(*pair) for pair in means.items())]
    return replace(
        records,
        times=times,
        kept={column.name: column for column in columns},
        groupings=tuple(kept[at].name for at in details.groups),
        judge=None if details.judge is None else kept[details.judge].name,
        covariates=covariates,
        ids=read_ids(table, details.id),
        optional=(*(kept[at].name for at in details.optional), *means),
    )
