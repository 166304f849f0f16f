"""`srbayes.read`: tell what kind of source was given, and pass it to its reader.

A file is first opened, by `_files`, into a table, a matrix, a graph or ballots. `_read_one` then
chooses the reader for that, and `layouts/_choose` the one for a table's layout. A list of files is
read one by one and added up.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from srbayes._errors import InputError, listing, taking_notes, warn
from srbayes.data._comparisons import Comparisons
from srbayes.data._contest_data import as_contests, check_roles
from srbayes.data._events import partners
from srbayes.data._labels import as_index, joined, warn_of_twins
from srbayes.io._files import is_file
from srbayes.io._inherit import for_results
from srbayes.io._objects import as_rows, graph_table, is_graph
from srbayes.io._options import OPTIONS, SOURCE_OPTIONS, checked, opened, refusing_broken_text
from srbayes.io._where import NoMatchError, Sieve
from srbayes.io.formats._preflib import Ballots, from_ballots
from srbayes.io.layouts._choose import from_table
from srbayes.io.layouts._matrix import as_matrix, from_frame, from_matrix, is_matrix
from srbayes.io.layouts.contests._build import OneSidedError
from srbayes.io.layouts.rows._read import from_rows
from srbayes.io.layouts.tasks._ids import NoItemError, told_apart, with_item_columns
from srbayes.io.layouts.tasks._read import holds_tasks, is_task_grid
from srbayes.io.table._table import Places, Table, clean
from srbayes.io.table._words import WIDE_LAYOUTS

__all__ = ["OPTIONS", "read", "read_adding", "read_like"]

_MOST_NOTES = 6  # many files may each have some


def read(
    source: Any,
    *,
    items: Iterable[Any] | None = None,
    layout: str | None = None,
    header: bool | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    covariates: Any = None,
    relative: Any = None,
    keep: Any = None,
    where: Mapping[Any, Any] | None = None,
    first_advantage: bool = False,
    codes: Mapping[Any, str] | None = None,
    listed_twice: bool | None = None,
    unplaced: str | None = None,
    unlisted: str | None = None,
    walkovers: bool | None = None,
    levels: Sequence[Any] | None = None,
    evidence: Mapping[str, Any] | None = None,
    odds: Any = None,
    split: str | bool | None = None,
    **columns: Any,
) -> Comparisons:
    """Read comparisons. Usual layouts need no options, and the result's repr shows the reading.

    Parameters
    ----------
    source
        A path, an open file or "-" for stdin (delimited text, xlsx, Parquet, JSON, JSON Lines, PGN,
        PrefLib, GML, GraphML, Pajek, .npy or .npz, perhaps compressed), or a list of paths; a
        pandas or polars DataFrame; a square array, SciPy sparse matrix or xarray, in which [i, j]
        counts wins of i over j; a networkx digraph with edges from winner to loser; or a list of
        `(winner, loser[, count])`.
    **columns
        Column names, which override guesses. With no header, columns are numbered from 0. False
        means "there is none".

        - `winner` and `loser`. Or `first` and `second`, with `result`, with `first_score` and
          `second_score`, or with the totals `first_wins`, `second_wins` and perhaps `ties`.
          For teams, each side is a list of columns, one for each member. `result` may be a list
          too, with a column for each judge.
        - `contest`, `item` and `place`, for a row for each entrant; or `score` in place of `place`
          when higher is better. `contest` may be a list of columns. So may `item`, one for each
          role (driver and car), the first being the one shown. Beside two sides, `contest` joins
          pairs into finishing orders, and False keeps them apart.
        - `grade`, beside two sides: how much better the first was, as a signed number. Or
          `probability`: a judge's chance that the first is better.
        - `item`, `task` and `passed`, for a row for each attempt at a task. `task` may be a list,
          such as a benchmark and an id within it.
        - `chosen`, in place of `place`: 1 for the pick of a set, −1 for the worst, and else 0.
        - With a contest on each row: a list of columns as `item`, and a list as `place` or `score`;
          or the columns `best` and `worst`, which name an entrant or its slot.
        - `overtime`: marks the games that went beyond regular time, for a league's points.
        - `team`: joins entrants into a side, within one contest. `share`: each member's part in it.
        - `count`: how many times the row happened.
        - `venue`: where the first or the winner played, as H, N, A or +1, 0, −1. Or `neutral`: a
          flag, where the first is otherwise at home.
        - `time`: dates or numbers. They are parsed, and can fail, only when a fit uses them.
        - `group`: such as a prompt or a surface; or a list of such columns, which are crossed.
        - `judge`: who gave each verdict.
        - `id`: names each game, so that `update` knows one that it holds already. Usual headers
          (id, game_id, match_id) need no option.

        Usual headers for a group (such as prompt, question, category, subject or surface) and for a
        judge (judge, worker, annotator, rater, voter) need no option, and are used if the marginal
        likelihood prefers.
    keep
        A column, or a list of them, to carry along for terms. They belong to the game, so unlike
        covariates they never change sign.
    where : dict
        Keeps the rows that match. It maps a column to a value, to a list of values, or to
        `{"not": values}`. Values match cells by their text, and None matches an empty cell. In a
        labelled matrix, it keeps the items whose rows match.
    covariates
        A list of columns, each the first side's (or winner's) advantage. Or a dict from a name to
        a column, or to a pair of columns to subtract. On an entrant's row they are its own values.
    relative
        The names of the covariates whose two columns give (a − b) / (a + b), as in Chatbot Arena's
        style control, and not a − b. True means all that have two columns.
    levels : list
        A grade's values, from the best for the second side to the best for the first. Two numbers
        are the ends of a slider, or of a probability's range.
    evidence : dict
        Other outcomes of the same game, each with the two sides' columns, as in
        `{"shots": ("HS", "AS")}`. They sharpen the scores, and may be blank.
    odds
        The columns of decimal odds for first, tie and second; or for the two sides; or one column
        of the first's chance. They are a benchmark in `compare`, and evidence with `odds=True`.
    split : str
        A mark that joins several names in one cell: a team, items that tied in a ranking, or both
        sides if only `first` is named. False says that each cell is one name.
    first_advantage : bool
        Whether the first side has an edge, as White does: a venue of +1 on every row.
    codes : dict
        What results mean, such as `{"B": "first", "W": "second", "D": "tie", "NC": "skip"}`. A
        word among places means "last" or "skip", and the mark of a task "pass", "fail", "partial"
        or "skip".
    listed_twice : bool
        Whether each game is listed once from each side, and should count once.
    dayfirst : bool
        Whether 01/02/2020 is in February, where the time column does not settle that.
    items
        A roster: these items are kept, and come first, even if they have no comparisons.
    unplaced : "skip" or "last"
        What to do with every entrant whose place is empty, or a word. By default those that did not
        finish (DNF) tie for last, and those that did not start (DNS) are left out. Any other word
        ties for last, with a warning. `codes` overrides both, word by word.
    unlisted : "absent" or "last"
        What a ranking says of the items that it does not list. By default, nothing.
    walkovers : bool
        Whether a row marked W/O counts as a win. By default it is no game.
    layout : "rows", "matrix", "rankings", "scores", "places" or "tasks"
        The first two are needed only where the source could be either. With "rankings", each row
        lists items from best to worst. With "scores", each item's column holds its score; or each
        item's row does, if `item` names their column. "places" is the same, where lower is better.
        "tasks" is a table of 1 and 0, with a row for each item; or for each task, if `task` names
        their column.
    header : bool
        Whether a file's first row names its columns, where the guess is wrong.
    sheet, encoding, decimal
        A workbook's sheet, a text encoding, and the decimal mark ("." or ",").

    Raises
    ------
    InputError
        For a bad or ambiguous source. The message names the row and the value.
    """
    given = {name: value for name, value in locals().items() if name in OPTIONS and name != "items"}
    options = checked(columns, **given)
    if isinstance(source, Comparisons):
        _refuse("data that has already been read", options)
        return _with_roster(source, items)
    return _read_new(source, items, lambda one: (opened(one, options), options))


def read_like(source: Any, like: Comparisons, **options: Any) -> Comparisons:
    """Read more results as `like` was read, so that they can be added to it.

    Parameters
    ----------
    source
        Anything that `read` takes.
    like
        The earlier results. Their options apply where those columns are present, and times are
        read on their clock.
    **options
        Options of `read`, which override those of `like`.

    Raises
    ------
    InputError
        If the results lack a time, a kept column or a covariate that `like` was asked to have.
    """
    if isinstance(source, Comparisons):
        data = read(source, **options)
    else:
        items = options.pop("items", None)
        data = _read_all(source, partial(_read_one_like, like=like, given=checked(options)))
        data = _with_roster(data, items)

    ours, theirs = like.records, data.records
    shared = partners(ours, theirs)
    lacking = [name for name in ours.kept if name not in {*shared, *ours.optional}]
    lacking += [name for name in ours.covariates if name not in theirs.covariates]
    if ours.times is not None and ours.times.requested and theirs.times is None:
        lacking.insert(0, ours.times.name)
    if lacking:
        raise InputError(
            f"The new results lack {listing(lacking)}, which the earlier ones were read with. Add "
            "those columns, or name them with time=, group=, judge=, keep= or covariates=."
        )
    check_roles(like, data)
    return data if like.contests is None else as_contests(data)


def read_adding(
    source: Any,
    given: Mapping[str, Any],
    wanted: Sequence[str],
    add: Callable[[Table, dict[str, Any]], dict[str, Any]],
) -> Comparisons:
    """Read a source as `read` does, letting `add` give more options once it has seen each table.

    `wanted` are names that it may ask for, which a reader of records must not pass over.
    """
    options = checked({name: value for name, value in given.items() if name != "items"})

    def open_one(one: Any) -> tuple[Any, dict[str, Any]]:
        one = opened(one, options, {"group": wanted})
        if not isinstance(one, Table | pd.DataFrame | list):
            return one, options
        return one, add(as_rows(one, options.get("layout"))[0], options)

    return _read_new(source, given.get("items"), open_one)


def _read_new(
    source: Any, items: Any, open_one: Callable[[Any], tuple[Any, dict[str, Any]]]
) -> Comparisons:
    """Read a source with no earlier data to follow, and warn of labels that look like twins.

    `open_one` returns what one source holds, and the options to read it with.
    """
    sieve = Sieve()
    data = _read_all(source, lambda one: _read_one(*open_one(one), sieve))
    sieve.warn_of_strangers()
    for roster in data.labels_by_role:
        warn_of_twins(roster)
    return _with_roster(data, items)


def _read_one_like(source: Any, like: Comparisons, given: dict[str, Any]) -> Comparisons:
    """Read one source with the options of `like` that suit it, overridden by those `given`."""
    usual = like.origin.options
    source, options = opened(source, given, usual), given
    is_array = isinstance(source, np.ndarray) and not source.dtype.names
    is_not_table = is_graph(source) or sparse.issparse(source) or isinstance(source, Ballots)
    if not (is_not_table or (is_array and "layout" not in usual)):
        table, surely_rows = as_rows(source, given.get("layout", usual.get("layout")))
        options = for_results(table, like, given)
        if surely_rows and not is_array and options.get("layout") not in WIDE_LAYOUTS:
            options["layout"] = "rows"
        if like.was_read_with("grade") and "levels" not in usual:
            options["signed"] = True  # a few grades may well all favour the first side
    data = _read_one(source, options, Sieve())

    times = data.records.times
    if times is not None and like.has_valid_times:  # one date may not show whether its day is first
        times = replace(times.on(like.clock), requested=like.records.timed().requested)
        data.records = replace(data.records, times=times)
    return data


def _are_paths(source: Any) -> bool:
    return isinstance(source, list | tuple) and bool(source) and all(map(is_file, source))


def _read_all(source: Any, read_one: Callable[[Any], Comparisons]) -> Comparisons:
    """Read one source, or add up a list of files, and keep the reader's notes with the data."""
    if isinstance(source, Iterator) and not is_file(source):
        source = list(source)
    with refusing_broken_text(), taking_notes() as notes:
        data = _add_up(source, read_one) if _are_paths(source) else read_one(source)
    data.origin = replace(data.origin, notes=tuple(notes[:_MOST_NOTES]))
    return data


def _add_up(paths: Sequence[Any], read_one: Callable[[Any], Comparisons]) -> Comparisons:
    """Read each file, and return the sum of their results.

    A file that `where=` empties is passed over, unless all are. Files that each hold only one
    entrant's results are stacked, and read as one table.
    """
    parts, unmatched, one_sided = [], [], []
    for path in paths:
        try:
            parts.append(read_one(path))
        except NoMatchError as error:
            unmatched.append(error)
        except InputError as error:
            if len(paths) > 1 and not isinstance(error, FileNotFoundError):
                error.args = (f"In {str(path)!r}: {error}",)
            if not isinstance(error, OneSidedError) or error.table is None:
                raise
            one_sided.append((path, error))
    if one_sided and (parts or len(one_sided) == 1):
        raise one_sided[0][1]
    if one_sided:  # a file for each entrant
        tables: Mapping[str, Any] = {str(path): error.table for path, error in one_sided}
        if isinstance(
            one_sided[0][1], NoItemError
        ):  # attempts at tasks, whose paths name the items
            tables = with_item_columns(tables)
        return read_one(_joined(tables))
    if not parts:
        raise unmatched[0]
    parts = told_apart(parts)
    readings = dict.fromkeys(part.reading for part in parts)
    while len(parts) > 1:  # in pairs, so that many files are not each copied many times
        parts = [sum(parts[at + 1 : at + 2], parts[at]) for at in range(0, len(parts), 2)]
    parts[0].reading = "; and as ".join(list(readings)[:3])
    return parts[0]


def _joined(tables: Mapping[str, Any]) -> Table:
    """Stack tables by path into one with the columns that they share, keeping each row's source."""
    frames = [
        x.frame.set_axis(list(map(str, x.names)), axis=1).astype(object) for x in tables.values()
    ]
    frame = pd.concat(frames, join="inner", ignore_index=True)
    marks = [f"{path}, {x.where(row)}" for path, x in tables.items() for row in range(len(x))]
    separator = next(iter(tables.values())).separator
    return Table(
        frame, frame.columns, Places("the row of", np.array(marks, object)), separator=separator
    )


def _refuse(kind: str, options: Iterable[str]) -> None:
    """Raise if there are any `options`, saying that they do not apply to this kind of source."""
    if names := list(options):
        raise InputError(f"The options {listing(names)} do not apply to {kind}.")


def _read_one(source: Any, options: dict[str, Any], sieve: Sieve) -> Comparisons:
    """Read a source that has been opened: ballots, a graph, a matrix, or else a table.

    A frame or a table is tried as a matrix first, unless its layout or the options call for rows.
    `sieve` applies `where=`.
    """
    conditions = options.get("where", ())
    if isinstance(source, Ballots):
        allowed = {"encoding", "layout", "unplaced", "unlisted"}
        _refuse("PrefLib's ballots", options.keys() - allowed)
        return from_ballots(source, options)
    if is_graph(source):
        table, nodes = graph_table(source)
        table = sieve.applied(table, conditions)
        data = from_rows(table, {"winner": "winner", "loser": "loser"} | options)
        return _with_roster(data, nodes)

    layout, decimal = options.get("layout"), options.get("decimal")
    for_rows = [option for option in options if option not in (*SOURCE_OPTIONS, "where")]
    is_array = isinstance(source, np.ndarray) and not source.dtype.names
    if layout == "matrix":
        _refuse("a matrix", for_rows)
    elif sparse.issparse(source):
        _refuse("a sparse matrix", options)
    elif is_array and layout is None:
        _refuse("a matrix (pass layout='rows' if it holds rows)", options)
    if sparse.issparse(source) or (is_array and (layout in (None, "matrix") or source.ndim != 2)):
        _refuse("a matrix with no labels", options.keys() & {"where"})
        return from_matrix(source)

    may_be_matrix = layout == "matrix" or (layout is None and not for_rows)
    if may_be_matrix and isinstance(source, pd.DataFrame) and is_matrix(source, layout):
        with_labels = Table.of_frame(source.reset_index(allow_duplicates=True))
        return from_frame(source, decimal, sieve.passing(with_labels, conditions))
    if isinstance(source, pd.DataFrame) and is_task_grid(source, options):
        source = source.rename_axis(source.index.name or "item").reset_index()
    table, surely_rows = as_rows(source, layout)
    may_be_matrix &= not holds_tasks(table, options)
    if may_be_matrix and len(table) and table.repeats is None and (layout or not surely_rows):
        matrix = as_matrix(table, layout, decimal, sieve.passing(table, conditions))
        if matrix is not None:
            return matrix
    return from_table(sieve.applied(table, conditions), options)


def _with_roster(data: Comparisons, items: Iterable[Any] | None) -> Comparisons:
    """Return the data with `items` first among its labels, even those with no comparisons."""
    if items is None:
        return data
    if isinstance(items, str) or not isinstance(items, Iterable):
        raise InputError("items= must be a list of labels.")
    roster = list(dict.fromkeys(map(clean, items)))
    if None in roster:
        raise InputError("The roster of items has a missing name.")
    labels, positions = joined(as_index(roster), data.labels)
    if roster and positions.min() >= len(roster):
        warn(f"No item of the roster is in the data, whose labels are {listing(data.labels, 3)}.")
    return data.relabelled(labels, positions).with_roles_in_order()
