"""Tables that hold more than one thing in a place: names in a cell, or a column for each judge."""

import itertools
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from srbayes._errors import InputError, show, warn
from srbayes.io.layouts.rows._roles import OUTCOME_OPTIONS, SIDE_OPTIONS
from srbayes.io.layouts.rows._sides import NamedColumns, bare_sides, kind_of_sides, position
from srbayes.io.table import _headers, _values
from srbayes.io.table._table import Column, Table, as_text

MARKS = "+,/&;"
_SAMPLE = 20  # rows
_TELL_OUTCOME = {*OUTCOME_OPTIONS, "codes", "winner"}
_UNDIRECTED = ("sides", "hosted", "opposed")
Options = dict[str, Any]


def parts_of(cell: Any, mark: str) -> list[str]:
    """The names in a cell, which may be written as a list in Python or JSON."""
    text = as_text(cell)
    if text[:1] + text[-1:] in ("()", "[]", "{}"):
        names = [name.strip().strip("'\"") for name in text[1:-1].split(mark)]
    else:
        names = [name.strip() for name in text.split(mark)]
    return [name for name in names if name]


def unpacked(table: Table, options: Mapping[str, Any]) -> tuple[Table, Options, str | bool]:
    """The table with one thing in each cell, its options, and the mark that split it."""
    options = dict(options)
    mark = options.pop("split", None)
    if "verdicts" in options:
        table, options = _by_judge(table, options)
    named = [option for option in SIDE_OPTIONS if options.get(option, False) is not False]
    if mark and named == ["first"]:
        return *_both_sides(table, options, mark), mark
    if mark is False or (mark is None and "teams" in options):
        return table, options, False
    sides = {} if "teams" in options else _sides(table, options, named)
    if mark and not sides:
        raise InputError(
            "split= needs the sides' columns. Name both, or with first= one that holds both."
        )
    if not mark and sides and (mark := _mark_of_teams(table, *sides.values())):
        warn(
            f"Names joined by {mark!r} were read as teams. To confirm this, pass "
            f"split={mark!r}; if each cell is one item, split=False."
        )
    return (*_as_teams(table, options, sides, mark), mark) if mark else (table, options, False)


def _with_columns(table: Table, gone: list[int], added: Mapping[Any, Any]) -> Table:
    table.check_cells(gone)
    return table.with_columns(gone, {name: np.asarray(x, object) for name, x in added.items()})


def _by_judge(table: Table, options: Options) -> tuple[Table, Options]:
    """A row for each verdict. A judge need not give every one."""
    columns = [position(table, "result", name) for name in options.pop("verdicts")]
    cells = table.frame.iloc[:, columns].to_numpy(object).ravel()
    judges = np.tile([as_text(table.names[at]) for at in columns], len(table))
    long = table.take(np.repeat(np.arange(len(table)), len(columns)))
    long = _with_columns(long, columns, {"each verdict": cells, "judge": judges})
    long = long.keep(~long.column(len(long.names) - 2).each(_values.is_blank, bool))
    return long, options | {"result": "each verdict", "judge": "judge"}


def _split(column: Column, mark: str) -> np.ndarray:
    """With a row for each of the table's, and None where a cell has fewer names."""
    names = [parts_of(value, mark) for value in column.values]
    by_slot = itertools.zip_longest(*names, [""])  # which gives even an empty column one slot
    return np.array(list(by_slot), object).T[column.codes]


def _both_sides(table: Table, options: Options, mark: str) -> tuple[Table, Options]:
    """Split the one column that `first=` names into two at `mark`, and name those as the sides."""
    at = position(table, "first", options["first"])
    column = table.column(at)
    is_pair = column.each(lambda value: len(parts_of(value, mark)) == 2, bool)
    column.reject(~is_pair, "game", f"is not two names with {show(mark)} between them")
    sides = dict(zip(("first side", "second side"), _split(column, mark).T, strict=True))
    names = dict(zip(SIDE_OPTIONS[2:], sides, strict=True))
    return _with_columns(table, [at], sides), options | names


def _mark_of_teams(table: Table, first: int, second: int) -> str | None:
    """The mark that joins players in most cells of both sides' columns, if there is one."""
    sample = table.frame.iloc[:_SAMPLE, [first, second]].to_numpy(object).T
    for mark in MARKS:
        shares = (np.mean([isinstance(x, str) and mark in x for x in cells]) for cells in sample)
        if min(shares) > 0.5 and _are_teams(table.column(first), table.column(second), mark):
            return mark
    return None


def _sides(table: Table, options: Options, named: list[str]) -> dict[str, int]:
    """The two sides' columns, under the options that would name them; or nothing, if in doubt."""
    if len(named) > 1:
        return {option: position(table, option, options[option]) for option in named[-2:]}
    try:
        roles = bare_sides(table, NamedColumns({}, (), ()))
    except InputError:  # the reader of rows will say why
        roles = None
    if roles is None:
        return {}
    if table.named:
        has_result = bool(_headers.names_an_outcome(table.names) or options.keys() & _TELL_OUTCOME)
    else:
        has_result = len(table.names) > 2 and _holds_scores(table, 2, MARKS + ":-")
    kind = kind_of_sides(table, roles)[0]
    is_ranked = kind in ("ranked", "dominated") or not (has_result or kind in _UNDIRECTED)
    names = SIDE_OPTIONS[:2] if is_ranked else SIDE_OPTIONS[2:]
    return dict(zip(names, (roles.first, roles.second), strict=True))


def _holds_scores(table: Table, at: int, marks: str) -> bool:
    score = re.compile(rf"\d+ ?[{re.escape(marks)}] ?\d+")
    return all(score.fullmatch(as_text(value)) for value in table.column(at).values)


def _are_teams(first: Column, second: Column, mark: str) -> bool:
    """Players recombine, and never meet themselves. `Lee, Ann` and `big/fast` are no teams."""
    ours, theirs = ([frozenset(parts_of(x, mark)) for x in side.values] for side in (first, second))
    teams = {*ours, *theirs}
    if len(frozenset().union(*teams)) > len(teams):
        return False
    games = np.unique(np.column_stack([first.codes, second.codes]), axis=0)
    return all(ours[a].isdisjoint(theirs[b]) or ours[a] == theirs[b] for a, b in games)


def _as_teams(
    table: Table, options: Options, sides: dict[str, int], mark: str
) -> tuple[Table, Options]:
    added, teams, gone = dict[Any, Any](), [], list(sides.values())
    for option, at in sides.items():
        stem = table.names[at] if table.named else option
        members = _split(table.column(at), mark).T
        names = [f"{stem} {number + 1}" for number in range(len(members))]
        added |= dict(zip(names, members, strict=True))
        teams.append((option, *names))
    options = {o: value for o, value in options.items() if o not in sides} | {"teams": tuple(teams)}
    if "winner" in options:  # beside two sides
        options["result"] = options.pop("winner")
    if "first" in sides and not table.named and len(table.names) == 3:
        options.setdefault("result", 2)
    if options.get("result", False) is not False:
        at = position(table, "result", options["result"])
        if _holds_scores(table, at, mark):
            added[table.names[at]] = table.column(at).each(lambda x: x.replace(mark, "-"), object)
            gone.append(at)
    return _with_columns(table, gone, added), options
