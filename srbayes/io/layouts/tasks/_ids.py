"""Tell tasks apart where their ids start again in each benchmark, and name items by their files.

A task that is named by several columns has their values as its label, joined by slashes.
"""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError, listing, show, warn
from srbayes.data._comparisons import Comparisons
from srbayes.data._labels import as_index
from srbayes.data._roles import all_labels
from srbayes.io.layouts.contests._build import OneSidedError
from srbayes.io.table import _headers, _values
from srbayes.io.table._table import Column, Table

_BENCHMARKS = {"benchmark", "bench", "dataset", "data set", "suite", "subset", "eval", "exam"}
# These may name a set of tasks too, or else say something about one attempt.
_KINDS = {"task", "test", "quiz", "split", "section", "subject", "category", "domain", "topic"}
_RUNS = {"run", "rerun", "seed", "epoch", "trial", "attempt", "repeat", "rep", "iteration"}


class NoItemError(OneSidedError):
    """The attempts do not say whose they are. Among several files, each may be one item's."""


def _stem(name: Any) -> str:
    return " ".join(word for word in _headers.words(name) if word not in ("id", "name"))


def names_a_run(name: Any) -> bool:
    """Whether this is a usual header for the number of a repeat."""
    return _stem(name) in _RUNS


def task_label(parts: Iterable[Any]) -> str:
    """The label of a task that is named by several values."""
    return "/".join(map(str, parts))


def _levels(table: Table, at: int) -> np.ndarray | None:
    """Each row's level of a column, or None if it has blanks or holds lists."""
    try:
        column = table.column(at)
    except InputError:
        return None
    return None if None in column.values else column.codes


def _crossed(codes: np.ndarray, others: np.ndarray) -> np.ndarray:
    """A code for each combination that occurs, from 0."""
    return pd.factorize(codes.astype(np.int64) << 32 | others)[0]


def benchmark_columns(table: Table, taken: Collection[int]) -> list[int]:
    """The columns whose headers say that they sort the tasks into sets."""
    found = [at for at, name in enumerate(table.names) if _stem(name) in _BENCHMARKS | _KINDS]
    return [at for at in found if at not in taken and _levels(table, at) is not None]


def restarting(table: Table, parts: Mapping[str, int], candidates: Iterable[int]) -> list[int]:
    """Those of the `candidates` under which the tasks' ids start again.

    A column with a vaguer header than `benchmark` must also sort an item's rows for an id into
    equal numbers of attempts, which a remark on each attempt would not do.
    """
    items, tasks, found = table.column(parts["item"]).codes, table.column(parts["task"]).codes, []
    for at in candidates:
        finer = _crossed(tasks, table.column(at).codes)
        if _stem(table.names[at]) in _BENCHMARKS:
            starts_again = finer.max() > tasks.max()
        else:
            attempts = np.bincount(_crossed(items, finer), table.repeats)
            starts_again = len(attempts) > _crossed(items, tasks).max() + 1 and not np.ptp(attempts)
        if starts_again:
            tasks = finer
            found.append(at)
    return found


def qualified(ids: Column, benchmarks: Sequence[Column], plain: str | None = None) -> Column:
    """The ids with their benchmarks in front, except in the benchmark `plain`."""
    codes = ids.codes
    for column in benchmarks:
        _values.check_names(column, "benchmark")
        codes = _crossed(codes, column.codes)
    labels = []
    for row in np.unique(codes, return_index=True)[1]:
        prefix, own = task_label(column.cell(row) for column in benchmarks), ids.cell(row)
        is_whole = prefix == plain or str(own).startswith(f"{prefix}/")
        labels.append(own if is_whole else task_label([prefix, own]))
    return replace(ids, codes=codes, values=labels)


def warn_of_hidden_benchmarks(
    table: Table, items: Column, tasks: Column, taken: Collection[int]
) -> None:
    """Repeats that differ only in a column of words may be different tasks with the same id."""
    cells = _crossed(items.codes, tasks.codes)
    has_repeats = cells.max() + 1 < len(cells)
    for at, name in enumerate(table.names if has_repeats else ()):
        if at in taken or names_a_run(name) or _headers.time_rank(name) is not None:
            continue
        codes = _levels(table, at)
        if codes is None or codes.max() > tasks.codes.max():  # such as each attempt's own answer
            continue
        finer = _crossed(cells, codes)
        is_even = not np.ptp(np.bincount(finer, table.repeats))
        are_words = len({str(x).strip("0123456789.") for x in table.column(at).values}) > 1
        if finer.max() > cells.max() and (_stem(name) in _KINDS or (is_even and are_words)):
            warn(
                f"Rows that differ in {show(name)} were read as repeated attempts at one task. If "
                f"they are different tasks, pass task=[{listing([name, tasks.name])}]."
            )
            return


def told_apart(parts: list[Comparisons]) -> list[Comparisons]:
    """Files that each hold one benchmark, with its name in front of their ids if those recur."""
    sole: list[Any] = [part.origin.options.get("sole_benchmark") for part in parts]
    if None in sole:
        return parts
    both = list(zip(parts, sole, strict=True))
    tasks = {
        (benchmark, str(own)) for part, (_, benchmark) in both for own in part.labels_by_role[1]
    }
    if len(tasks) == len({own for _, own in tasks}):
        return parts
    return [_within(part, column, benchmark) for part, (column, benchmark) in both]


def _within(data: Comparisons, column: Any, benchmark: str) -> Comparisons:
    name = str(data.task_name)
    tasks = as_index(task_label([benchmark, own]) for own in data.labels_by_role[1])
    labels, _ = all_labels([data.labels_by_role[0], tasks], ["item", name])
    renamed = data.relabelled(labels, np.arange(len(labels)))
    judges = data.records.column(name)._replace(labels=tasks.rename(name))
    renamed.records = replace(renamed.records, kept={**renamed.records.kept, name: judges})
    options = {o: x for o, x in data.origin.options.items() if o != "sole_benchmark"}
    renamed.origin = replace(data.origin, options=options | {"benchmarks": (column,)})
    return renamed


def _shared(sequences: Iterable[Sequence[str]]) -> int:
    """How many parts all of the sequences have in common at their start."""
    columns = zip(*sequences, strict=False)
    return sum(1 for _ in takewhile(lambda parts: len(set(parts)) == 1, columns))


def _names_of(paths: Sequence[PurePath]) -> list[str]:
    """What differs among the paths: the folders, or within one folder the names of the files."""
    if len({path.parent for path in paths}) == 1:
        endings = _shared(path.name.split(".")[::-1] for path in paths)
        return [path.name.rsplit(".", endings)[0] for path in paths]
    start = _shared(path.parent.parts for path in paths)
    folders = [path.parent.parts[start:] or (path.parent.name,) for path in paths]
    end = _shared(folder[:0:-1] for folder in folders)
    return ["/".join(folder[: len(folder) - end]) for folder in folders]


def with_item_columns(tables: Mapping[str, Any]) -> dict[str, Table]:
    """Each file's table with a column `item`, which holds what differs among the paths."""
    names = _names_of([PurePath(os.path.abspath(path)) for path in tables])
    if len(set(names)) < len(names):
        raise InputError(
            f"The files {listing(tables, 4)} differ in both folder and name, so their paths do not "
            "say whose attempts they hold. Give each a column for item=."
        )
    return {
        path: table.with_columns((), {"item": name})
        for (path, table), name in zip(tables.items(), names, strict=True)
    }
