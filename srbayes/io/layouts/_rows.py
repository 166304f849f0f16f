"""Read a table that has one comparison, or one count of them, on each row."""

from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError, counted, listing, show, warn
from srbayes.data._comparisons import Comparisons, Origin, assemble, make_rows
from srbayes.io import _values
from srbayes.io._table import Table
from srbayes.io.layouts import _headers
from srbayes.io.layouts._details import read_log
from srbayes.io.layouts._roles import Details, Roles, assign_roles, guess_time, host, named_details


def from_rows(source: Table, options: dict[str, Any]) -> Comparisons:
    """Read a table, given the options that the user passed."""
    if not len(source):
        raise InputError("The data has no rows.")
    details = named_details(source, options)
    roles = assign_roles(source, options, details.positions())
    if options.get("first_advantage"):
        _check_first_advantage(roles, options)
    if "time" not in options:
        details.time = guess_time(source, roles.used().values())
    _warn_of_namesakes(source, roles)
    table, picks = source.collapsed(roles.used().values())
    played = _played(table, roles)
    table = table.keep(played)
    labels, first, second = _values.items(table.column(roles.first), table.column(roles.second))
    numeric = [at for at in (roles.count, roles.first_score, roles.second_score) if at is not None]
    decimal = _values.decimal_mark(
        map(table.column, numeric), table.separator, options.get("decimal")
    )
    weights = 1 if roles.count is None else _values.counts(table.column(roles.count), decimal)

    signs = _signs(table, roles, guessed="result" not in options)
    margins = _margins(table, roles, signs, decimal, guessed="first_score" not in options)
    venues = 0 if options.get("venue") is False else _venues(table, roles)
    if options.get("first_advantage"):
        venues = 1
    once = make_rows(first, second, weights, signs if margins is None else margins, venues)
    rows = once if table.repeats is None else once._replace(weights=once.weights * table.repeats)
    data = assemble(
        labels, rows, has_margins=margins is not None, reading=_reading(table, roles, details)
    )
    data._origin = Origin(options)
    if details.positions():
        # Rows that were left out may have any details, so they go before those are read.
        telling = (rows.first != rows.second) & (rows.weights > 0)
        kept = played.copy()
        kept[played] = telling
        if not kept.all():
            source = source.keep(kept if picks is None else kept[picks])
            if picks is not None:
                picks = (np.cumsum(kept) - 1)[picks[kept[picks]]]
        entries = (rows if picks is None else once).take(telling)
        data._log = read_log(source, details, options, entries, picks)
    return data


def _check_first_advantage(roles: Roles, options: dict[str, Any]) -> None:
    if roles.ranked:
        raise InputError(
            "first_advantage=True needs two sides and a result. Here the first column is the "
            "winner, so nothing says who went first."
        )
    if any(options.get(option, False) is not False for option in ("venue", "neutral")):
        raise InputError("Give first_advantage=True, or venue= or neutral=; not both.")
    roles.venue = roles.neutral = None


def _reading(table: Table, roles: Roles, details: Details) -> str:
    """The options that would give this reading."""
    used = roles.used() | {"time": details.time, "group": details.group}
    parts = [f"{role}={show(table.names[at])}" for role, at in used.items() if at is not None]
    if details.covariates:
        parts.append(f"covariates=[{listing(details.covariates)}]")
    return ", ".join(parts)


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


def _played(table: Table, roles: Roles) -> np.ndarray:
    """Which rows are not fixtures that have no scores yet."""
    if roles.ranked or roles.first_score is None or roles.second_score is None:
        return np.ones(len(table), bool)
    unplayed = _values.no_score(table.column(roles.first_score))
    unplayed &= _values.no_score(table.column(roles.second_score))
    if roles.result is not None:
        unplayed &= _values.no_score(table.column(roles.result))
    if unplayed.all():
        raise InputError("The data has no comparisons: every row is an unplayed fixture.")
    if unplayed.any():
        count = unplayed.sum() if table.repeats is None else table.repeats[unplayed].sum()
        warn(
            f"Skipped {counted(count, 'unplayed fixture')} with both scores empty, from "
            f"{table.where(int(unplayed.argmax()))}."
        )
    return ~unplayed


def _signs(table: Table, roles: Roles, *, guessed: bool) -> np.ndarray | None:
    """+1, 0 or −1 for the first side, or None if only the scores tell."""
    if roles.result is not None:
        sides = table.column(roles.first), table.column(roles.second)
        return _values.results(table.column(roles.result), *sides, guessed=guessed)
    if not roles.ranked:
        return None
    if roles.tie is None:
        return np.broadcast_to(1.0, len(table))
    column = table.column(roles.tie)
    if _headers.phrase(column.name) in _headers.TIES:
        marked = table.keep(column.each(lambda value: value is not None, bool))
        _values.flags(marked.column(roles.tie))
        return 1.0 - (column.each(_values.to_flag) == 1)
    tied = column.each(lambda value: _values.is_tie(value) or _values.either_number(value) == 0.5)
    lost = column.each(lambda value: str(value).casefold() in ("l", "loss", "lost"), bool)
    column.reject(
        lost, "result", "says that the winner lost: name the sides with first= and second="
    )
    if not tied.any():
        roles.tie = None
    return 1.0 - tied


def _margins(
    table: Table, roles: Roles, signs: np.ndarray | None, decimal: str, *, guessed: bool
) -> np.ndarray | None:
    """The first side's lead. Scores that were only guessed give way to a stated winner."""
    if roles.first_score is None or roles.second_score is None:
        return None
    ours, theirs = table.column(roles.first_score), table.column(roles.second_score)
    try:
        margins = _values.scores(ours, decimal) - _values.scores(theirs, decimal)
        if signs is not None:
            ours.reject(
                np.sign(margins) != signs,
                "score",
                f"against {show(theirs.name)} disagrees with the stated result",
            )
    except InputError as error:
        if signs is None or not guessed:
            raise
        if not roles.ranked:
            raise InputError(
                f"{error} Choose one: pass result={show(table.names[roles.result or 0])}, or "
                f"first_score={show(ours.name)} and second_score={show(theirs.name)}."
            ) from None
        warn(f"{error} The winners were kept, and the scores left out.")
        roles.first_score = roles.second_score = None
        return None
    return margins


def _venues(table: Table, roles: Roles) -> np.ndarray | int:
    if roles.venue is not None:
        return _values.venues(table.column(roles.venue))
    if roles.neutral is not None:
        return (host(table, roles) or 1) * (1 - _values.flags(table.column(roles.neutral)))
    return host(table, roles)
