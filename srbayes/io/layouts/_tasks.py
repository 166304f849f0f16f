"""Read which items passed which tasks: a row for each attempt, or a grid of 1 and 0.

An attempt is a game between an item and a task, and the task is its judge too.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError, counted, listing, note, show
from srbayes.data._comparisons import Comparisons, Origin, assemble
from srbayes.data._events import Column as Kept
from srbayes.data._events import Log
from srbayes.data._labels import as_index
from srbayes.data._roles import all_labels
from srbayes.data._rows import make_rows
from srbayes.io import _values
from srbayes.io._table import Table, clean
from srbayes.io.layouts import _headers
from srbayes.io.layouts.contests._build import coded
from srbayes.io.layouts.rows import _details
from srbayes.io.layouts.rows._sides import position

_PARTS = {"item": "solver", "task": "task", "passed": "passed"}  # with their usual headers
_WORDS = dict.fromkeys(("pass", "passed", "correct", "solved", "resolved"), 1.0)
_WORDS |= dict.fromkeys(("fail", "failed", "incorrect", "wrong", "unsolved", "unresolved"), 0.0)
_BESIDE = {"layout", "header", "sheet", "encoding", "decimal", "where", "items"}
_LEAST_TASKS, _GLANCE = 4, 20  # for a grid that no option names; and the rows that show it


def _usual(table: Table, part: str) -> list[int]:
    return [at for at, name in enumerate(table.names) if _headers.is_called(_PARTS[part], name)]


def _is_binary(cells: pd.DataFrame) -> bool:
    values = list(dict.fromkeys(map(str, cells.head(_GLANCE).to_numpy(object).ravel())))
    return all(
        x.casefold() in ("nan", "none", "<na>") or _share(x) in (0, 1) or _values.is_blank(clean(x))
        for x in values[:16]
    )


def is_task_grid(frame: pd.DataFrame, options: Mapping[str, Any]) -> bool:
    """Whether this is a grid whose index holds the labels of its rows."""
    if options.keys() & {"item", "task"} or frame.empty or not _is_binary(frame.iloc[:, :1]):
        return False
    if options.get("layout") == "tasks":
        return True
    is_labelled = not isinstance(frame.index, pd.RangeIndex) and frame.shape[1] >= _LEAST_TASKS
    return not options and is_labelled and _is_binary(frame)


def holds_tasks(table: Table, options: Mapping[str, Any]) -> bool:
    if options.get("layout") == "tasks" or options.keys() & {"task", "passed"}:
        return True
    if "layout" in options or not table.named or not len(table):
        return False
    if not options.keys() <= {*_BESIDE, "item", "group", "keep", "count", "time", "dayfirst"}:
        return False
    if any(sides.holds_items for sides in _headers.find_sides(table.names)):
        return False
    if all(len(_usual(table, part)) == 1 or part in options for part in _PARTS):
        return True
    if len(table.names) <= _LEAST_TASKS or not _is_binary(table.frame.iloc[:, 1:]):
        return False
    # A matrix of wins has the same labels along both of its edges.
    labels = set(map(str, table.frame.iloc[:, 0]))
    return len(labels) == len(table) and labels.isdisjoint(map(str, table.names))


def _share(value: Any) -> float:
    """Of the attempts that passed."""
    if (word := str(value).casefold()) in _WORDS:
        return _WORDS[word]
    number = _values.either_number(value)
    return _values.to_flag(value) if np.isnan(number) else number


def _shares(table: Table, at: int) -> np.ndarray:
    """NaN where there was no attempt."""
    cells = table.frame.iloc[:, at]
    if cells.dtype.kind in "biuf":
        shares = cells.to_numpy(float, na_value=np.nan)
        is_bad = (shares < 0) | (shares > 1)
    else:
        column = table.column(at)
        shares = np.where(column.each(_values.is_blank, bool), np.nan, column.each(_share))
        is_bad = ~((shares >= 0) & (shares <= 1)) & ~column.each(_values.is_blank, bool)
    if is_bad.any():
        table.column(at).reject(is_bad, "result", "is not 1 for a pass, 0 for a fail, or between")
    return shares


def from_tasks(table: Table, options: Mapping[str, Any]) -> Comparisons:
    if len(options.get("item", ())) > 1:
        raise InputError("In a table of tasks, item= names one column.")
    named = {"item": options["item"][0]} if options.get("item") else {}
    named |= {part: options[part] for part in ("task", "passed") if part in options}
    found = {part: position(table, part, name) for part, name in named.items()}
    usual = {
        part: [at for at in _usual(table, part) if at not in found.values()] for part in _PARTS
    }
    parts = {part: columns[0] for part, columns in usual.items() if columns} | found
    if "passed" not in parts and len(found) < 2:
        return _from_grid(table, found or {"task" if 0 in usual["task"] else "item": 0}, options)
    if len(parts) < 3:
        raise InputError(
            f"Name the columns item=, task= and passed=, out of {listing(table.names, 60)}."
        )
    table.check_cells(parts.values())
    details, shares = _details.named(table, options), _shares(table, parts["passed"])
    if np.isnan(shares).any():
        note(f"left out {counted(table.size_of(np.isnan(shares)), 'row')} with no result")
        table, shares = table.keep(~np.isnan(shares)), shares[~np.isnan(shares)]
    for part in ("item", "task"):
        _values.check_names(table.column(parts[part]))
    weights = np.ones(len(table)) if table.repeats is None else 1.0 * table.repeats
    if options.get("count", False) is not False:
        count = position(table, "count", options["count"])
        weights = weights * _values.count_column(table, count, options.get("decimal"))
    names = {part: table.names[at] for part, at in parts.items()}
    settled = {**options, **names, "item": (names["item"],)}
    items, tasks = (coded(table.column(parts[part])) for part in ("item", "task"))
    data, rows = _attempts(items, tasks, shares, weights, str(names["task"]), settled)
    log = _details.with_details(data._log, table.take(rows), details, options)
    positions = table.frame.index[rows] if table.repeats is None else None
    data._log = replace(
        log, kept={**log.kept, **data._log.kept}, judge=data._judge, positions=positions
    )
    reading = {part: show(name) for part, name in names.items()} | _details.reading(table, details)
    data._reading = ", ".join(f"{option}={value}" for option, value in reading.items())
    return data


def _from_grid(table: Table, edge: Mapping[str, int], options: Mapping[str, Any]) -> Comparisons:
    """`edge` is the column of labels, and says whether each row is an item or a task."""
    ((part, first),) = edge.items()
    if unfit := options.keys() - {*_BESIDE, part}:
        raise InputError(f"The options {listing(sorted(unfit))} need a row for each attempt.")
    columns = [at for at in range(len(table.names)) if at != first]
    table.check_cells(range(len(table.names)))
    _values.check_names(table.column(first))
    headers = [clean(table.names[at]) for at in columns]
    if None in headers or not columns:
        raise InputError(f"Each column beside {show(table.names[first])} needs a name.")
    block = table.frame.iloc[:, columns]
    is_plain = all(dtype.kind in "biuf" for dtype in set(block.dtypes))
    grid = block.to_numpy(np.float32, na_value=np.nan) if is_plain else np.empty(0)
    if not is_plain or np.any((grid < 0) | (grid > 1)):
        grid = np.column_stack([_shares(table, at) for at in columns])
    rows, places = (x.astype(np.int32) for x in np.nonzero(~np.isnan(grid)))
    labels, codes = coded(table.column(first))
    across, of_columns = pd.factorize(as_index(headers))[::-1]
    sides = [
        (labels, codes.astype(np.int32)[rows]),
        (as_index(across), of_columns.astype(np.int32)[places]),
    ]
    if part == "task":
        sides.reverse()
    settled = {**options, "layout": "tasks"}
    data, _ = _attempts(sides[0], sides[1], grid[rows, places], 1.0, "task", settled)
    data._reading = f"layout='tasks', {part}={show(table.names[first])}"
    return data


def _attempts(
    items: tuple[pd.Index, np.ndarray],
    tasks: tuple[pd.Index, np.ndarray],
    shares: np.ndarray,
    weights: Any,
    name: str,
    options: Mapping[str, Any],
) -> tuple[Comparisons, np.ndarray]:
    """Each side has its labels and codes. Also gives the attempt behind each entry of the log."""
    counts = np.column_stack([weights * shares, weights * (1 - shares)])
    rows, failed = (x.astype(np.int32) for x in np.nonzero(counts))
    labels, _ = all_labels([items[0], tasks[0]], ["item", name])
    sides = items[1][rows], len(items[0]) + tasks[1][rows]
    counts = counts[rows, failed]
    entries = (
        make_rows(*sides, counts if np.ptp(counts) else counts[:1], 1.0 - 2 * failed)
        if len(rows)
        else make_rows([], [])
    )
    data = assemble(labels, entries)
    judges = Kept(name, tasks[0].rename(name), tasks[1][rows].astype(np.int32))
    data._log = Log(entries, kept={name: judges}, judge=name)
    data._origin = Origin(options, roles={"tasks": name})
    return data, rows
