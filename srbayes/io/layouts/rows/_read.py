"""Read a table that has one comparison, or one pair's counts, on each row."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError, show, warn
from srbayes.data._comparisons import Comparisons, Origin, assemble
from srbayes.data._events import Records
from srbayes.data._limits import MAX_TOTAL
from srbayes.data._rows import Rows, make_rows
from srbayes.io.layouts.rows import _details, _grades, _outcomes, _twice
from srbayes.io.layouts.rows._id_column import guess_id
from srbayes.io.layouts.rows._roles import (
    OUTCOME_OPTIONS,
    SIDE_OPTIONS,
    assign_roles,
    host,
    read_venues,
    warn_of_flags,
)
from srbayes.io.layouts.rows._sides import Roles, called, kind_of_sides, name_of
from srbayes.io.table import _headers, _values
from srbayes.io.table._table import Table
from srbayes.io.table._words import HEADERS

# A spreadsheet's error in these is a blank, which is skipped with a warning or means "no".
_MAY_BE_BLANK = ("first_score", "second_score", "tie")
_NUMERIC = ("count", "first_score", "second_score", "first_wins", "second_wins", "ties")
_NUMERIC += ("grade", "probability")  # type: ignore[assignment]


def from_rows(source: Table, options: Mapping[str, Any]) -> Comparisons:
    """Read a table, given the options that the user passed."""
    return read_games(source, options)[0]


def read_games(source: Table, options: Mapping[str, Any]) -> tuple[Comparisons, Table]:
    """`from_rows`, and the table's row for each entry of the data's records."""
    source.check_not_empty()
    details = _details.named(source, options)
    roles = assign_roles(source, options, details)
    if options.get("first_advantage") and (roles.ranked or options.get("listed_twice")):
        raise InputError(
            "first_advantage=True needs each game once, with two sides and a result. Here "
            "nothing says who went first."
        )
    if "time" not in options:
        details.time = _details.guess_time(source, roles)
    _details.guess_columns(source, details, roles.used().values(), options)
    _details.guess_overtime(source, details, roles, options)
    if "id" not in options:
        details.id = guess_id(source, roles.used().values())
    source = _outcomes.without_walkovers(source, roles, options)
    source.check_cells(at for role, at in roles.used().items() if role not in _MAY_BE_BLANK)
    _warn_of_namesakes(source, roles)

    # Long logs repeat themselves, so each distinct row is read once. Totals make several
    # comparisons of a row, which `picks` could not describe.
    table, picks = source, None
    if roles.first_wins is None and roles.probability is None:
        statuses = called(source, HEADERS["status"]) if roles.first_score is not None else []
        table, picks = source.collapsed({*roles.used().values(), *statuses})
    options = dict(options)  # which learns of any levels
    labels, once, totals, origins = _comparisons(table, roles, options)
    repeats = 1 if table.repeats is None else table.repeats[origins]
    if options.get("listed_twice"):
        once = once._replace(
            weights=once.weights * _twice.share_once(labels, once, repeats, roles.ranked)
        )
    rows = once if table.repeats is None else once._replace(weights=once.weights * repeats)
    if "listed_twice" not in options and not roles.ranked:
        opposed = kind_of_sides(table, roles)[0] == "opposed"
        if _twice.is_mirrored(rows, opposed=opposed) and _dates_pair_up(source, details):
            warn(
                "Every game seems to be listed twice, once from each side. To count each once, "
                "pass listed_twice=True; if they are separate games, listed_twice=False."
            )

    has_margins = roles.first_score is not None or roles.grade is not None
    reading = _reading(table, roles, details)
    data = assemble(labels, rows, has_margins=has_margins, reading=reading)
    taken = {*roles.used().values(), *details.aside(), *details.filters}
    warn_of_flags(source, taken, ties=bool(data.ties), venues=data.has_venues or "venue" in options)
    data.origin = _origin(table, roles, options)

    # Rows that were left out may have any details, so they go before those are read.
    entries = rows if picks is None else once
    telling = (rows.first != rows.second) & (rows.weights > 0)
    if not telling.all():
        entries, origins = entries.take(telling), origins[telling]
        totals = None if totals is None else totals[telling]
    if totals is not None and not np.isfinite(totals).all():
        raise InputError(f"A score is over the limit of {MAX_TOTAL:g}.")
    used, picks = _sources_of(origins, len(table), picks)
    has_sides = not roles.ranked and not options.get("listed_twice")
    positions = source.frame.index[used] if source.repeats is None else None
    data.records = Records(entries, picks, has_sides=has_sides, positions=positions, totals=totals)
    if not isinstance(used, slice):
        source = source.take(used)
    if totals is not None:
        data.records = replace(data.records, where=source.where)
    if details.aside() or details.kept():
        data.records = _details.with_details(data.records, source, details, options)
        _details.check_evidence(source, options)
    return data, source


def _origin(table: Table, roles: Roles, options: Mapping[str, Any]) -> Origin:
    """What later tables need to know, to be read in the same way."""
    settled = (*SIDE_OPTIONS, *OUTCOME_OPTIONS)
    names = {role: name_of(table, at) for role, at in roles.used().items() if role in settled}
    assumed = False
    if roles.neutral is not None and "neutral" not in options and not host(table, roles):
        options, assumed = {**options, "neutral": table.names[roles.neutral]}, True
    return Origin(options, assumed, names, table.separator)


def _comparisons(
    table: Table, roles: Roles, options: dict[str, Any]
) -> tuple[pd.Index, Rows, np.ndarray | None, np.ndarray]:
    """The labels, the unmerged comparisons, the sum of each one's scores, and its row."""
    codes = options.get("codes", ())
    played = _outcomes.played(table, roles, codes)
    table, origins = table.keep(played), np.flatnonzero(played)
    labels, first, second = _values.items(table.column(roles.first), table.column(roles.second))
    numeric = [at for role, at in roles.used().items() if role in _NUMERIC]
    decimal = _values.decimal_mark(
        map(table.column, numeric), table.separator, options.get("decimal")
    )
    weights = 1 if roles.count is None else _values.counts(table.column(roles.count), decimal)
    rows = make_rows(first, second, weights, 1, read_venues(table, roles, options))
    scale = _grades.GradeScale(
        options.get("levels", ()), table.names[roles.first], decimal, options.pop("signed", False)
    )
    if roles.grade is not None:
        grades, levels = _grades.grades(table.column(roles.grade), scale)
        options |= {"levels": levels} if levels else {}
        return labels, rows._replace(lengths=grades + 0.0), None, origins
    if roles.first_wins is not None or roles.probability is not None:
        if roles.probability is None:
            chosen, signs, counts = _outcomes.totals(table, roles, decimal)
        else:  # a share of a win for each side
            shares = _grades.probabilities(table.column(roles.probability), scale)
            shares = np.column_stack([shares, 1 - shares])
            chosen, sides = np.nonzero(shares)
            signs, counts = 1.0 - 2 * sides, shares[chosen, sides]
        rows = rows.take(chosen)
        rows = rows._replace(weights=rows.weights * counts, lengths=signs)
        return labels, rows, None, origins[chosen]
    stated = _outcomes.signs(table, roles, codes, guessed="result" not in options)
    scores = _outcomes.scores(table, roles, stated, decimal, guessed="first_score" not in options)
    lengths, totals = scores or (stated, None)
    return labels, make_rows(first, second, weights, lengths, rows.venues), totals, origins


def _dates_pair_up(source: Table, details: _details.DetailColumns) -> bool:
    """A game and its mirror image share a time, so a time that comes up once rules them out."""
    if details.time is None or source.repeats is not None:
        return True
    return bool(source.frame.iloc[:, details.time].astype(str).value_counts().median() > 1)


def _sources_of(
    origins: np.ndarray, n_distinct: int, picks: np.ndarray | None
) -> tuple[np.ndarray | slice, np.ndarray | None]:
    """The rows of the source behind these distinct rows, and each one's position among them."""
    if np.array_equal(origins, np.arange(n_distinct)):
        return slice(None), picks
    if picks is None:
        return origins, None
    moved = np.full(n_distinct, -1, np.int32)
    moved[origins] = np.arange(len(origins))
    picks = moved[picks]
    return np.flatnonzero(picks >= 0), picks[picks >= 0]


def _reading(table: Table, roles: Roles, details: _details.DetailColumns) -> str:
    """The options that would give this reading."""
    parts = {role: _details.quoted(table, [at]) for role, at in roles.used().items()}
    parts |= _details.reading(table, details)
    return ", ".join(f"{option}={value}" for option, value in parts.items())


def _warn_of_namesakes(table: Table, roles: Roles) -> None:
    """Names are preferred to ids, so say if that merges two items."""
    marks = _headers.markers(table.names[roles.first], table.names[roles.second])
    for _, content, first, second in _headers.find_sides(table.names):
        ours = _headers.markers(table.names[first], table.names[second])
        if content != "ids" or ours != marks or first == roles.first:
            continue
        frame = table.frame.iloc[:, [roles.first, first, roles.second, second]]
        pairs = pd.concat(
            frame.iloc[:, at : at + 2].drop_duplicates().set_axis([0, 1], axis=1) for at in (0, 2)
        )
        names = pairs.dropna().astype(str).drop_duplicates()[0]
        if names.duplicated().any():
            warn(
                f"The name {show(names[names.duplicated()].iloc[0])} has more than one id, and was "
                "read as one item. To keep them apart, name the id columns as the two sides."
            )
