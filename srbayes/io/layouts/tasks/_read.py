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
from srbayes.data._events import KeptColumn as Kept
from srbayes.data._events import Records
from srbayes.data._roles import all_labels
from srbayes.data._rows import make_rows
from srbayes.io.layouts.contests._build import coded
from srbayes.io.layouts.rows import _details
from srbayes.io.layouts.rows._results import check_meanings
from srbayes.io.layouts.rows._sides import has_column, position
from srbayes.io.layouts.tasks import _ids
from srbayes.io.layouts.tasks._grid import is_mostly_binary, looks_like_a_grid, read_grid
from srbayes.io.layouts.tasks._marks import MEANINGS, settled_codes, shares
from srbayes.io.table import _headers, _values
from srbayes.io.table._table import Column, Table

_PARTS = {"item": "solver", "task": "task", "passed": "passed"}  # with their usual headers
_PASSES = {"pass rate", "passes", "successes", "n passed", "num passed", "n correct", "num correct"}
# Headers that are too vague to show that a table is one of tasks, but will do once that is known.
_VAGUE = {
    "item": {"name"},
    "task": {"id", "doc id", "sample id", "example id", "test id", "test", "sample"},
    "passed": {"mark", "score", "result", "outcome", "grade", "value", "exact match", "acc"},
}
_ATTEMPTS = {"attempts", "trials", "runs", "samples", "n", "total", "tries"}
_BESIDE = {"layout", "header", "sheet", "encoding", "decimal", "where", "items", "codes"}


def _worse(words: tuple[str, ...], part: str) -> bool:
    return "id" not in words if part == "task" else words[0] in ("subject", "item", "system")


def _usual(table: Table, part: str) -> list[int]:
    """The columns with a usual header for the "item", the "task" or "passed"."""
    found = [at for at, name in enumerate(table.names) if _headers.is_called(_PARTS[part], name)]
    if part == "passed" and not found:
        return [at for at, name in enumerate(table.names) if _headers.phrase(name) in _PASSES]
    # Beside a model, a subject is what a question is about. An id is a better label than a text.
    return sorted(found, key=lambda at: _worse(_headers.words(table.names[at]), part))


def _parts(table: Table, options: Mapping[str, Any]) -> dict[str, int]:
    """The columns of the item, the task and the result. A grid has at most one that is named."""
    if len(options.get("item", ())) > 1:
        raise InputError("In a table of tasks, item= names one column.")
    named = {"item": options["item"][0]} if options.get("item") else {}
    named |= {part: options[part] for part in ("task", "passed") if part in options}
    found = {part: position(table, part, name) for part, name in named.items()}
    parts = dict(found)
    for part in _PARTS:
        for at in _usual(table, part):
            if at not in parts.values():
                parts.setdefault(part, at)
    is_long = "passed" in found or len(parts) > 1
    if is_long or not is_mostly_binary(table):
        guessed = dict(parts)
        for part, headers in _VAGUE.items():
            for at, name in enumerate(table.names):
                if at not in guessed.values() and _headers.phrase(name) in headers:
                    guessed.setdefault(part, at)
        if len(guessed) == len(_PARTS) or "passed" in found:
            return guessed
    # In a grid, a column called "passed" or "correct" holds each row's total.
    is_grid = len(found) < 2 and (len(parts) < 2 or is_mostly_binary(table))
    return found if is_grid else parts


def is_task_grid(frame: pd.DataFrame, options: Mapping[str, Any]) -> bool:
    """Whether this is a grid whose index holds the labels of its rows."""
    if options.keys() & {"item", "task", "passed"} or frame.empty or frame.index.nlevels > 1:
        return False
    table, index = Table.of_frame(frame), frame.index
    if index.name is None and index.equals(pd.RangeIndex(len(frame))):
        return False
    if any(_usual(table, part) for part in ("item", "task")):
        return False
    is_numbered = index.name is None and index.dtype.kind in "iu"
    if is_numbered and any(dtype.kind not in "biuf" for dtype in frame.dtypes):
        return False  # the names are in a column
    if options.get("layout") == "tasks":
        return not _parts(table, options)
    has_sides = any(sides.holds_items for sides in _headers.find_sides(table.names))
    return options.keys() <= {"where", "codes"} and not has_sides and is_mostly_binary(table)


def holds_tasks(table: Table, options: Mapping[str, Any]) -> bool:
    """Whether the options, the header or the cells show that this is a table of tasks."""
    if options.get("layout") == "tasks" or options.keys() & {"task", "passed"}:
        return True
    if "layout" in options or not table.named or not len(table):
        return False
    if not options.keys() <= {*_BESIDE, "item", "group", "keep", "count", "time", "dayfirst"}:
        return False
    if all(_usual(table, part) or part in options for part in _PARTS):
        return not _headers.heads_pairs(table.names)
    has_sides = any(sides.holds_items for sides in _headers.find_sides(table.names))
    return not has_sides and looks_like_a_grid(table)


def task_roles(table: Table, options: Mapping[str, Any]) -> tuple[str, ...]:
    """What a formula calls the items and the tasks of this table; nothing if it has no tasks."""
    if not (is_task_grid(table.frame, options) or holds_tasks(table, options)):
        return ()
    parts = _parts(table, options)
    if len(parts) < len(_PARTS):
        return "item", "task"
    return str(table.names[parts["item"]]), str(table.names[parts["task"]])


def from_tasks(table: Table, options: Mapping[str, Any]) -> Comparisons:
    """Read a table of attempts, or a grid."""
    check_meanings(options.get("codes", ()), MEANINGS, "a table of tasks")
    parts = _parts(table, options)
    if len(parts) == len(_PARTS):
        return _from_attempts(table, parts, options)
    if len(parts) < 2 and "passed" not in parts:
        return _from_grid(table, parts, options)
    columns = listing(table.names, 60)
    if parts.keys() == {"task", "passed"}:
        error = _ids.NoItemError(
            f"Name the column item=, out of {columns}; or give a list of files, one for each item."
        )
        error.table = table
        raise error
    raise InputError(f"Name the columns item=, task= and passed=, out of {columns}.")


def _count_column(table: Table, parts: Mapping[str, int], options: Mapping[str, Any]) -> int | None:
    """The column that says how many attempts each row stands for.

    A header such as `attempts` is believed only beside pass rates or numbers of passes. Beside 1
    and 0 it may say how many tries one pass took.
    """
    if "count" in options:
        return None if options["count"] is False else position(table, "count", options["count"])
    spare = {
        " ".join(word for word in _headers.words(name) if word != "num").removeprefix("n "): at
        for at, name in enumerate(table.names)
        if at not in parts.values()
    }
    if "count" in spare:
        return spare["count"]
    results = table.column(parts["passed"]).each(_values.either_number)
    if np.any((results > 0) & (results != 1)):
        for at in (at for name, at in spare.items() if name in _ATTEMPTS):
            attempts = table.column(at).each(_values.either_number)
            passes = results if np.any(results > 1) else results * attempts
            is_whole = np.abs(passes - np.round(passes)) <= 0.005 * attempts  # two decimal places
            if np.all(np.isnan(results) | (is_whole & (passes <= attempts))):
                return at
    return None


def _results(
    table: Table, parts: Mapping[str, int], options: Mapping[str, Any]
) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    """Each row's share that passed and number of attempts, and the options that say how."""
    at, count = parts["passed"], _count_column(table, parts, options)
    attempts, settled = np.ones(len(table)), {}
    if count is not None:
        attempts = _values.count_column(table, count, options.get("decimal"))
        settled["count"] = table.names[count]
        passes = table.column(at).each(_values.either_number)
        # Once a column has held numbers of passes, a 1 in a later table is one pass too.
        was_of_passes = options.get("passes_of") == settled["count"]
        if was_of_passes or (np.any(passes > 1) and "codes" not in options):
            is_wrong = ~((passes >= 0) & (passes <= attempts))
            is_wrong &= ~table.column(at).each(_values.is_blank, bool)
            table.column(at).reject(is_wrong, "number of passes", "is not from 0 to the count")
            settled["passes_of"] = settled["count"]
            return passes / np.where(attempts > 0, attempts, 1), attempts, settled
    if codes := settled_codes(table, [at], options):
        settled["codes"] = codes
    return shares(table, [at], codes)[:, 0], attempts, settled


def _task_column(
    table: Table, parts: Mapping[str, int], options: Mapping[str, Any]
) -> tuple[Column, dict[str, Any]]:
    """Each row's task, told apart by its benchmark if need be, and the options that say how."""
    ids = table.column(parts["task"])
    if "benchmarks" in options:
        names = options["benchmarks"]
        if not has_column(table, names[0]) and all("/" in str(own) for own in ids.values):
            return ids, {}  # they are whole labels already
        columns = [table.column(position(table, "task", name)) for name in names]
        return _ids.qualified(ids, columns), {}
    if "sole_benchmark" in options:  # the earlier results had one, and these may have others
        name, plain = options["sole_benchmark"]
        if has_column(table, name):
            return _ids.qualified(ids, [table.column(position(table, "task", name))], plain), {}

    usual = _ids.benchmark_columns(table, parts.values())
    if columns := [table.column(at) for at in _ids.restarting(table, parts, usual)]:
        return _ids.qualified(ids, columns), {"benchmarks": tuple(x.name for x in columns)}
    for column in map(table.column, usual):
        if len(column.values) == 1:
            return ids, {"sole_benchmark": (column.name, str(column.values[0]))}
    return ids, {}


def _from_attempts(
    table: Table, parts: Mapping[str, int], options: Mapping[str, Any]
) -> Comparisons:
    table.check_cells(parts.values())
    details = _details.named(table, options)
    passed, weights, of_results = _results(table, parts, options)
    if table.repeats is not None:
        weights = weights * table.repeats
    if (is_missing := np.isnan(passed)).any():
        note(f"left out {counted(table.size_of(is_missing), 'row')} with no result")
        table, passed, weights = table.keep(~is_missing), passed[~is_missing], weights[~is_missing]
        table.check_not_empty()
    for part in ("item", "task"):
        _values.check_names(table.column(parts[part]))
    items, (tasks, of_tasks) = table.column(parts["item"]), _task_column(table, parts, options)
    _ids.warn_of_hidden_benchmarks(table, items, tasks, {*parts.values(), *details.kept()})

    names = {part: table.names[parts[part]] for part in _PARTS}
    settled = {**options, **names, **of_results, **of_tasks, "item": (names["item"],)}
    if "benchmarks" in settled and parts["task"] in details.kept():
        raise InputError(f"In task=, put the column of ids last, after {show(names['task'])}.")
    data, rows = _attempts(coded(items), coded(tasks), passed, weights, str(tasks.name), settled)
    log = _details.with_details(data.records, table.take(rows), details, options)
    positions = table.frame.index[rows] if table.repeats is None else None
    data.records = replace(
        log, kept={**log.kept, **data.records.kept}, judge=data.judge_column, positions=positions
    )
    reading = {part: show(name) for part, name in names.items()}
    if "benchmarks" in settled:
        reading["task"] = f"[{listing([*settled['benchmarks'], names['task']])}]"
    if "count" in of_results:
        reading["count"] = show(of_results["count"])
    reading |= _details.reading(table, details)
    data.reading = ", ".join(f"{option}={value}" for option, value in reading.items())
    return data


def _from_grid(table: Table, edge: Mapping[str, int], options: Mapping[str, Any]) -> Comparisons:
    """`edge` has the column of labels under "item" or "task", if the user named it."""
    if "benchmarks" in options:
        raise InputError("task= takes a list only with a row for each attempt. Name passed= too.")
    if unfit := options.keys() - {*_BESIDE, *edge}:
        raise InputError(f"The options {listing(sorted(unfit))} need a row for each attempt.")
    grid = read_grid(table, edge, options)
    rows, places = (x.astype(np.int32) for x in np.nonzero(~np.isnan(grid.shares)))
    sides = [
        (labels, codes.astype(np.int32)[chosen])
        for (labels, codes), chosen in ((grid.rows, rows), (grid.columns, places))
    ]
    if grid.part == "task":
        sides.reverse()
    settled = {**options, "layout": "tasks"} | ({"codes": grid.codes} if grid.codes else {})
    data, _ = _attempts(sides[0], sides[1], grid.shares[rows, places], 1.0, "task", settled)
    data.reading = "layout='tasks'"
    if grid.heading is not None:
        data.reading += f", {grid.part}={show(grid.heading)}"
    return data


def _attempts(
    items: tuple[pd.Index, np.ndarray],
    tasks: tuple[pd.Index, np.ndarray],
    passed: np.ndarray,
    weights: Any,
    name: str,
    options: Mapping[str, Any],
) -> tuple[Comparisons, np.ndarray]:
    """Each side has its labels and codes. Also return the attempt behind each record."""
    counts = np.column_stack([weights * passed, weights * (1 - passed)])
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
    data.records = Records(entries, kept={name: judges}, judge=name)
    data.origin = Origin(options, roles={"tasks": name})
    return data, rows
