"""The commands that play games to come: `season` and `bracket`."""

import csv
import re
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import srbayes as sr
from srbayes._errors import InputError, check_integer, show
from srbayes.cli._flags import READING
from srbayes.cli._inputs import (
    fit_data,
    given,
    is_posterior,
    load_data,
    load_posterior,
    may_drift,
    numbers,
    read_options,
)
from srbayes.cli._output import as_table, check_title, emit, emit_or_page, save_picture
from srbayes.cli._predictions import check_fixtures, without
from srbayes.cli._this_season import this_season
from srbayes.cli._views import apply_view
from srbayes.data._labels import find
from srbayes.forecasting._inputs import expecting_fixtures, read_played
from srbayes.forecasting._words import percent
from srbayes.io.formats._text import to_utf8
from srbayes.utils._text import as_text

_HEADERS = ("team", "player", "item", "name", "draw")  # that a file of the draw may start with


def season(arguments: Namespace) -> None:
    options = _shared_options(arguments) | given(arguments, "tiebreak", "level")
    if "points" in arguments:
        options["points"] = _points(arguments.points)
    if "adjust" in arguments:
        options["adjust"] = numbers("--adjust", arguments.adjust, "Otters=-3")
    chances = dict(map(_named_places, getattr(arguments, "chance", [])))
    at_stake = _places("--stakes", getattr(arguments, "stakes", "1"))

    posterior, fixtures, played = _fit_and_season(arguments)
    result = apply_view(posterior, arguments).season(fixtures, played, **options)
    if "stakes" in arguments or "stakes_for" in arguments:
        stakes = result.stakes(at_stake, getattr(arguments, "stakes_for", None))
        stakes = stakes.sort_values("swing", ascending=False, kind="stable")
        emit(arguments, stakes, lambda: as_table(stakes))
    else:
        table, cells = result.table.reset_index(), result._cells()
        for name, chance in result._chances(chances).items():
            if name in table or name in cells:
                raise InputError(f"--chance cannot be named {show(name)}: another column is.")
            table[name], cells[name] = chance.to_numpy(), list(map(percent, chance))
        text = as_text([result._headline()], cells, 0)
        page = partial(sr.report.season, result, chances=chances or None)
        emit_or_page(arguments, table, lambda: text, page)
    if "plot" in arguments:
        save_picture(arguments.plot, sr.plot.season(result))


def bracket(arguments: Namespace) -> None:
    options = _shared_options(arguments)
    names = _draw_in(arguments.draw[0]) if len(arguments.draw) == 1 else arguments.draw
    posterior = apply_view(_posterior(arguments), arguments)
    known = find(posterior.data.labels, names) >= 0
    draw = [
        None if name.casefold() in ("bye", "-") and not is_known else name
        for name, is_known in zip(names, known, strict=True)
    ]
    if len(arguments.draw) == 1 and draw and not known[0] and names[0].casefold() in _HEADERS:
        del draw[0]
    played = getattr(arguments, "won", []) + _winners_and_losers(arguments, posterior.data)

    result = posterior.bracket(draw, played, **options)
    text = as_text(result._lines(), result._cells(), 0)
    page = partial(sr.report.bracket, result)
    emit_or_page(arguments, result.table.reset_index(), lambda: text, page)
    if "plot" in arguments:
        save_picture(arguments.plot, sr.plot.bracket(result))


def _shared_options(arguments: Namespace) -> dict[str, Any]:
    check_title(arguments)
    check_integer("--runs", getattr(arguments, "runs", 1), 1)
    return given(arguments, "runs", "seed", "unknown")


def _posterior(arguments: Namespace) -> sr.Posterior:
    """--seed is for the runs too, so unlike elsewhere it applies to a saved posterior."""
    if is_posterior(arguments.files[0]):
        return load_posterior(without(arguments, "seed"))
    return load_posterior(arguments)


def _fit_and_season(arguments: Namespace) -> tuple[sr.Posterior, Any, sr.Comparisons | None]:
    (results,) = arguments.files
    check_fixtures(arguments)
    if is_posterior(results):  # then the flags for reading are for the fixtures
        posterior = _posterior(without(arguments, *READING))
        dated = posterior._fit.model.details.times
        return posterior, *this_season(arguments, posterior.data, dated, read_options(arguments))
    with expecting_fixtures():
        data = load_data(arguments)
    # Any fault in the fixtures shows before the long fit.
    fixtures, played = this_season(arguments, data, may_drift(arguments, data), {})
    return fit_data(data, arguments), fixtures, played


def _points(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--points takes numbers, as in 3,1,0; got {show(text)}.") from None


def _places(flag: str, text: str) -> list[int]:
    """Places such as `1`, `18-20` or `1,3-4`."""
    places: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,6})(?:-(\d{1,6}))?\s*", part)
        if not match or int(match[1]) > int(match[2] or match[1]):
            raise InputError(f"{flag} takes places, as in 1 or 18-20; got {show(text)}.")
        places += range(int(match[1]), int(match[2] or match[1]) + 1)
    return places


def _named_places(text: str) -> tuple[str, list[int]]:
    name, _, places = text.rpartition("=")
    return name or f"p_{places}", _places("--chance", places)


def _draw_in(path: str) -> list[str]:
    """A name on each line. One with a comma may be quoted, as a spreadsheet would."""
    try:
        lines = to_utf8(Path(path).expanduser().read_bytes(), None).decode().splitlines()
    except OSError as error:
        raise InputError(
            f"The draw must be two or more teams, or a text file of them; {path!r} cannot be "
            f"read: {getattr(error, 'strerror', None) or error}."
        ) from None
    names = [next(csv.reader([line]))[0] if line.startswith('"') else line for line in lines]
    return [name.strip() for name in names if name.strip()]


def _winners_and_losers(arguments: Namespace, like: sr.Comparisons) -> list[tuple[Any, Any]]:
    results = read_played(like, getattr(arguments, "played", None), {})
    if results is None:
        return []
    rows = results.rows()
    pairs = list(zip(results.labels[rows.first], results.labels[rows.second], strict=True))
    for (first, second), length in zip(pairs, rows.lengths, strict=True):
        if length == 0:
            raise InputError(
                f"The bracket cannot hold the tie of {show(first)} and {show(second)}. Leave it "
                "out of --played, and say who went through with --won."
            )
    return pairs
