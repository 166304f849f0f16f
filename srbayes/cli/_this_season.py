"""Find a season in the user's files: its fixtures, and which of the results count towards it."""

import os
from argparse import Namespace
from typing import Any

import numpy as np

import srbayes as sr
from srbayes._errors import InputError, counted, listing, show, warn
from srbayes.data._labels import find
from srbayes.forecasting._forecast import read_games
from srbayes.forecasting._inputs import are_one_table, expecting_fixtures, read_played
from srbayes.io._entries import Entries
from srbayes.io._fixtures import Fixtures
from srbayes.io._read import read_like

_SEASON = "season"  # the header, in any case
_LONGEST = 400  # days; results that span more are probably of several seasons
_REMEDY = "Say when this one began with --since, or give --played FILE or --no-played."


def this_season(
    arguments: Namespace, data: sr.Comparisons, dated: bool, columns: dict[str, Any]
) -> tuple[Fixtures | Entries, sr.Comparisons | None]:
    """The games to come, and those played. `columns` are for reading the fixtures."""
    source = getattr(arguments, "fixtures", arguments.files[0])
    is_export = are_one_table(source, arguments.files[0])
    beside = None if is_export else _results_beside_fixtures(source, data, columns)
    reading = {"unplayed_only": is_export or beside is not None, **columns}
    fixtures = read_games(source, data, times=dated, **reading)

    if "played" in arguments:
        with expecting_fixtures():
            return fixtures, read_played(data, arguments.played, columns)
    results, path = (data, arguments.files[0]) if beside is None else (beside, source)
    if "since" in arguments:
        return fixtures, results.subset(results.clock.to_number(arguments.since), None, {})
    tagged = _with_seasons(results, path)
    if tagged is None:
        _warn_if_long(results)
        return fixtures, results
    name = tagged.records.column(_SEASON).name
    seasons = read_games(source, tagged, **reading).columns.get(name, [])
    return fixtures, _of_season(tagged, name, seasons, arguments.notes)


def _results_beside_fixtures(
    source: str, data: sr.Comparisons, columns: dict[str, Any]
) -> sr.Comparisons | None:
    """The results in a file of fixtures, if some of its rows have one and some do not."""
    if not os.path.isfile(source):  # a stream can be read only once
        return None
    try:
        read_games(source, data, unplayed_only=True, **columns)
        with expecting_fixtures():
            return read_played(data, source, columns)
    except InputError:
        return None


def _with_seasons(results: sr.Comparisons, path: str) -> sr.Comparisons | None:
    """The results with their column of seasons, if they have one."""
    if results.records.find(_SEASON) is not None:
        return results
    if not os.path.isfile(path):
        return None
    try:
        with expecting_fixtures():
            return read_like(path, results, keep=[*results.kept_columns, _SEASON])
    except InputError:
        return None


def _of_season(
    results: sr.Comparisons, name: str, of_fixtures: list[Any], notes: list[str]
) -> sr.Comparisons | None:
    known = results.levels(name)
    seasons = [season for season in dict.fromkeys(of_fixtures) if season is not None]
    if not seasons and len(known) <= 1:
        return results
    if not seasons:
        raise InputError(f"The results are of {len(known)} seasons. {_REMEDY}")
    if len(seasons) > 1:
        raise InputError(
            f"The fixtures are of several seasons: {listing(seasons)}. Choose with --where, or "
            "give a file of just one season's fixtures."
        )
    (code,) = find(known, seasons)
    played = None if code < 0 else results.subset(None, None, {name: code})
    count = counted(0 if played is None else played.total, "result")
    notes.append(f"The table counts the {count} in which {show(name)} is {show(seasons[0])}.")
    return played


def _warn_if_long(results: sr.Comparisons) -> None:
    if not results.has_valid_times:
        return
    times = results.records.timed().parsed.values
    first, last = results.clock.to_values(np.array([times.min(), times.max()]))
    if getattr(last - first, "days", 0) > _LONGEST:
        warn(
            f"The table counts every result from {first:%Y-%m-%d} to {last:%Y-%m-%d}, which may "
            f"be several seasons. {_REMEDY}"
        )
