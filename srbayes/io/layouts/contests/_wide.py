"""Read tables with a contest on each row: its items from best to worst, or each item's score."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError, listing, show, warn
from srbayes.data._comparisons import Comparisons, Origin
from srbayes.data._contests import NO_DETAILS
from srbayes.data._labels import as_index
from srbayes.io.layouts.contests import _build, _long, _places
from srbayes.io.layouts.contests._build import EntrantRows
from srbayes.io.layouts.rows import _details
from srbayes.io.layouts.rows._packed import MARKS, parts_of
from srbayes.io.layouts.rows._sides import PLACES_OR_POINTS, are_places, called, position
from srbayes.io.table import _headers, _values
from srbayes.io.table._table import Column, Table, clean
from srbayes.io.table._words import CELLS, HEADERS


def stacked(table: Table, columns: Sequence[int], name: str) -> Table:
    """The cells of several columns as one column, row after row."""
    table.check_cells(columns)
    block = table.frame.iloc[:, list(columns)]
    alike = len(set(block.dtypes)) == 1 or name == "score"  # else 7 and 7.0 would be mixed up
    cells = block.to_numpy(None if alike else object).ravel()
    frame = pd.DataFrame({0: pd.Series(cells, dtype=cells.dtype)})
    where = table.where.take(np.repeat(np.arange(len(table)), len(columns)))
    return Table(frame, [name], where, separator=table.separator)


def listed(
    table: Table, columns: Sequence[int], also_nobody: Any = None
) -> tuple[Column, np.ndarray, np.ndarray]:
    """The items in these columns, and each one's row and column. Empty cells are passed over."""
    cells = stacked(table, columns, "item")
    filled = cells.column(0).each(
        lambda x: x not in (None, also_nobody) and str(x).casefold() not in CELLS["nobody"], bool
    )
    items = cells.column(0).keep(filled)
    # pandas turns the numbers in a column with gaps into floats.
    whole = [int(x) if isinstance(x, float) and x.is_integer() else x for x in items.values]
    return replace(items, values=whole), *np.divmod(np.flatnonzero(filled), len(columns))


def row_names(table: Table) -> pd.Index:
    """What a contest on a row of its own is called: its line in a file, or its frame's label."""
    return pd.Index(table.where.marks, tupleize_cols=False).to_flat_index()


def _ranking_columns(table: Table, spare: list[int]) -> list[int]:
    """Columns headed 1st, 2nd and so on, in that order; or else all that could hold items."""
    ranks = {at: _headers.ordinal(table.names[at]) for at in spare}
    ordinals = sorted((rank, at) for at, rank in ranks.items() if rank is not None)
    if len(ordinals) < 2:
        return spare
    if len({rank for rank, _ in ordinals}) < len(ordinals):
        names = listing(table.names[at] for _, at in ordinals)
        raise InputError(f"Two of the columns {names} are for the same place. Remove one.")
    return [at for _, at in ordinals]


def _score_columns(table: Table, spare: list[int]) -> tuple[list[int], list[int]]:
    """The columns of numbers, and the others."""
    cells = stacked(table, spare, "score")
    numbers = np.isfinite(_values.plain_numbers(cells, 0, None))
    rest, words = cells.keep(~numbers).column(0), ~numbers
    numbers[words] = rest.each(_values.is_measurement, bool)
    words[words] = ~rest.each(_values.is_blank, bool)
    words &= ~numbers
    numbers = numbers.reshape(len(table), -1).any(axis=0)
    wordy = words.reshape(len(table), -1).mean(axis=0)
    # A method may fail on most tasks, but the first column of mostly words names the tasks.
    is_text = (~numbers & (wordy > 0)) | ((wordy > 0.5) & (np.arange(len(spare)) == 0))
    return np.compress(~is_text, spare).tolist(), np.compress(is_text, spare).tolist()


def _holds_results(table: Table, at: int, options: Mapping[str, Any]) -> bool:
    """Whether a column in `where=` is also a place or an item, and does not just describe a row.

    A column of scores is filtered only to leave out blanks or words, as `{"not": None}` does.
    """
    if options["layout"] == "rankings":
        return table.named and _headers.ordinal(table.names[at]) is not None
    own = [rule for name, *rule in options["where"] if position(table, "where", name) == at]
    drops_words = all(negated and not any(map(_values.is_numeric, x)) for negated, x in own)
    return drops_words and _values.mostly(table, at, _values.either_number)


def _naming_column(
    table: Table, labelling: list[int], texts: list[int], filters: Collection[int]
) -> list[int]:
    """The column that names each row, if any: by its header, or else one of distinct words."""
    worded = [at for at in sorted(filters) if not _values.mostly(table, at, _values.either_number)]
    distinct = [at for at in (*texts, *worded) if len(table.column(at).values) == len(table)]
    contests = [at for at in labelling if _headers.columns_for("contest", [table.names[at]])]
    items = [at for at in (*texts, *distinct) if _lists_items(table, [at], {})]
    items = [at for at in items if at in distinct or not labelling]
    if items and not contests:
        return items[:1]
    usual = [at for at in distinct if _headers.names_a_row(table.names[at])]
    return (labelling or usual or distinct)[:1]


def from_wide(table: Table, options: Mapping[str, Any]) -> Comparisons:
    """Read a table of the layout "rankings", "places" or "scores"."""
    layout, decimal = options["layout"], options.get("decimal")
    details = _details.named(table, options)
    if details.covariates:
        raise InputError(
            "covariates= needs a number for each entrant, so give each a row of its own. To carry "
            "a column that describes the whole contest, use keep=."
        )
    naming = [position(table, o, name) for o in ("item", "contest") for name in options.get(o, ())]
    filters = [at for at in details.filters if not _holds_results(table, at, options)]
    taken = {*naming, *details.aside(), *details.keep, *filters}
    count = next(iter(called(table, HEADERS["count"] | {"n", "votes", "voters"}, taken)), None)
    if options.get("count", False) is not False:
        count = position(table, "count", options["count"])
    elif "count" in options or (layout != "rankings" and count not in called(table, {"count"})):
        count = None
    spare = [at for at in range(len(table.names)) if at not in taken and at != count]
    dated, labelling = [], []
    texts: list[int] = []
    if table.named:
        dated = [at for at in _headers.time_columns(table.names) if at in (*spare, *filters)]
        if dated and "time" not in options:
            details.time = dated[0]
        labelling = [
            at for at in spare if at not in dated and _headers.names_a_row(table.names[at])
        ]
        spare = sorted({*spare} - {*dated, *labelling})

    if layout == "rankings":
        columns = _ranking_columns(table, spare)
    else:
        columns, texts = _score_columns(table, spare) if spare else ([], [])
        if summaries := [at for at in columns if _headers.is_summary(table.names[at])]:
            warn(f"Left out {listing(table.names[at] for at in summaries)}, which sums up a row.")
            columns = [at for at in columns if at not in summaries]
    naming = naming or _naming_column(table, labelling, texts, set(filters) - set(dated))
    if texts := [at for at in texts if at not in naming]:
        warn(f"Left out the columns {listing(table.names[at] for at in texts)}: no scores.")
    if len(columns) < 2:
        raise InputError(
            f"layout={layout!r} needs at least two columns of {layout}, among "
            f"{listing(table.names, 60)}."
        )
    if layout == "rankings":
        entrants = _ranked(table, columns, options.get("split"))
    else:
        table = _without_summaries(table, naming)
        if layout == "scores" and are_places(table.frame.iloc[:, columns]):
            warn(PLACES_OR_POINTS)
        if options.get("item") or _lists_items(table, naming, options):
            return _by_columns(table, naming[0], columns, options)
        entrants = _scored(table, columns, options)
    if not len(entrants.places):
        raise InputError("The data has no comparisons: every ranking is empty.")

    has_ids = False
    if naming and all(None not in table.column(at).values for at in naming):
        names, positions = _long.contests_of(table, naming)
        entrants.names = names[positions]
        has_ids = not all(_headers.is_index(table.names[at]) for at in naming)
    _details.guess_columns(table, details, {*columns, count}, options)  # type: ignore[arg-type]
    entrants.details = _details.with_details(NO_DETAILS, table, details, options)
    entrants.weights = np.ones(len(table)) if table.repeats is None else table.repeats * 1.0
    reading = {"layout": show(layout)} | _details.reading(table, details)
    if naming:
        reading["contest"] = _details.quoted(table, naming)
    if count is not None:
        entrants.weights = entrants.weights * _values.count_column(table, count, decimal)
        reading["count"] = show(table.names[count])
    origin = Origin(options, separator=table.separator, has_ids=has_ids)
    return _build.built(entrants, origin, reading)


def _ranked(table: Table, columns: list[int], mark: str | None) -> EntrantRows:
    """With a `mark`, a cell may hold several items, which tied."""
    items, rows, ranks = listed(table, columns)
    words = ~items.each(_values.is_numeric, bool)
    if not table.named and words[rows == 0].all() and are_places(table.frame.iloc[1:, columns]):
        raise InputError(f"The first row looks like a header. {PLACES_OR_POINTS}")
    if mark:
        names = pd.Series(items.cells()).map(lambda cell: parts_of(cell, mark)).explode().dropna()
        cells, (codes, labels) = names.index.to_numpy(), pd.factorize(names)
        items = Column(items.name, codes, list(labels), items.where.take(cells))
        rows, ranks = rows[cells], ranks[cells]
    elif mark is None:
        _warn_of_joined(items.values)
    return EntrantRows(row_names(table), rows, {"item": items}, ranks.astype(float))


def _warn_of_joined(labels: list[Any]) -> None:
    known = set(labels)
    for label, mark in (
        (x, y) for x in labels if isinstance(x, str) for y in MARKS + "=" if y in x
    ):
        if len(names := parts_of(label, mark)) > 1 and known.issuperset(names):
            warn(
                f"{show(label)} was read as one item, but is made of others. If they tied, pass "
                f"split={mark!r}; if not, split=False."
            )
            return


def _lists_items(table: Table, naming: list[int], options: Mapping[str, Any]) -> bool:
    """Whether the column that would name the contests is headed as items are, such as `Model`."""
    name = table.names[naming[0]] if naming and "contest" not in options else ""
    return bool(_headers.columns_for("item", [name])) and not _headers.names_a_row(name)


def _by_columns(
    table: Table, at: int, columns: list[int], options: Mapping[str, Any]
) -> Comparisons:
    """An item on each row, and a contest in each column."""
    if unfit := options.keys() & {"contest", "time", "group", "judge", "keep", "count"}:
        raise InputError(
            f"With an item on each row, {listing(sorted(unfit))} cannot describe a contest."
        )
    found = _scored(table, columns, options)
    rows, tasks = found.contests, found.roles["item"]
    items = replace(table.column(at), codes=table.column(at).codes[rows], where=tasks.where)
    entrants = replace(
        found, names=as_index(tasks.values), contests=tasks.codes, roles={"item": items}
    )
    reading = {"layout": show(options["layout"]), "item": show(table.names[at])}
    return _build.built(entrants, Origin(options, separator=table.separator, has_ids=True), reading)


def _without_summaries(table: Table, naming: list[int]) -> Table:
    """A row of totals or means is no contest."""
    names = table.column(naming[0]).cells()[-3:] if naming else table.frame.index[-3:]
    is_summary = np.zeros(len(table), bool)
    is_summary[-3:] = [_headers.is_summary(name) for name in names]
    if is_summary.any() and not is_summary.all():
        warn(f"Left out {table.where(int(is_summary.argmax()))}, which sums up the other rows.")
        return table.keep(~is_summary)
    return table


def _scored(table: Table, columns: list[int], options: Mapping[str, Any]) -> EntrantRows:
    cells, scored = stacked(table, columns, "score"), options["layout"] == "scores"
    rows, items = np.divmod(np.arange(len(cells)), len(columns))
    try:
        places = _places.places(cells, 0, options, scored=scored)
    except InputError:
        for at in columns:  # to name the column too
            _places.places(table, at, options, scored=scored)
        raise
    kept = np.ones(len(cells), bool)
    rule = options.get("unplaced")
    unranked = ~kept if scored else _places.unranked(places, rows)
    places = np.where(unranked, np.nan, places)
    if np.isnan(places).any():  # a blank in a grid was not measured, or not ranked
        kept = _places.placed(places, rows, cells.column(0), options, scored=True)
        kept &= ~unranked | (rule == "last")
    labels = [clean(table.names[at]) for at in columns]
    if table.separator:
        labels = [label if label is None else str(label) for label in labels]
    if (repeated := as_index(labels).duplicated()).any():
        raise InputError(f"Two columns are called {show(labels[repeated.argmax()])}.")
    column = Column("header", items, labels, cells.where).keep(kept)
    return EntrantRows(row_names(table), rows[kept], {"item": column}, places[kept], scored=scored)
