"""Read a season's fixtures and the results so far, as the fitted data was read."""

import os
import warnings
from collections.abc import Iterator, Sized
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from srbayes._errors import InputError
from srbayes.data._comparisons import Comparisons
from srbayes.data._contest_data import ContestData
from srbayes.data._contests import NO_DETAILS
from srbayes.data._labels import as_index, joined
from srbayes.data._overtime import overtime_marks
from srbayes.data._rows import Rows, make_rows, merged, winner_first
from srbayes.forecasting._circumstances import warn_of_absent
from srbayes.forecasting._forecast import read_games
from srbayes.forecasting._schedule import labels_of, side_names, spelt_as_fitted
from srbayes.inference._view import View
from srbayes.inference.model._fit import Fit
from srbayes.io._entries import Entries
from srbayes.io._fixtures import Fixtures
from srbayes.io._read import read_like

_OF_FIXTURES = ("covariates", "group", "judge", "keep", "time")  # a table needs none of these


def is_empty(source: Any) -> bool:
    return source is None or (
        isinstance(source, Sized)
        and not isinstance(source, str | Fixtures | Entries)
        and not len(source)
    )


def are_one_table(fixtures: Any, played: Any) -> bool:
    if isinstance(fixtures, str | os.PathLike) and isinstance(played, str | os.PathLike):
        return os.path.realpath(fixtures) == os.path.realpath(played)
    return played is fixtures


@contextmanager
def expecting_fixtures() -> Iterator[None]:
    """Silence the warning about unplayed rows, for a table whose fixtures are used too."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Skipped .* unplayed fixture")
        yield


def fixtures_of(
    fit: Fit, view: View, source: Any, columns: dict[str, Any], *, unplayed_only: bool = False
) -> Fixtures | Entries:
    """Read the games to come, and warn of columns that the fit uses and they lack."""
    dated = fit.model.details.times
    games = read_games(source, fit.data, times=dated, unplayed_only=unplayed_only, **columns)
    warn_of_absent(fit, view, games.times, games.columns)
    return games


def are_races(games: Fixtures | Entries | None, results: Comparisons | None) -> bool:
    """Return whether points go by place. The games to come decide, if there are any."""
    if games is not None:
        return isinstance(games, Entries) and not games.in_columns
    contests = None if results is None else results.contests
    return contests is not None and bool(contests.field_sizes.max() > 2)


def read_played(like: Comparisons, source: Any, columns: dict[str, Any]) -> Comparisons | None:
    """Read the season's results so far as `like` was read, or return None if there are none.

    `columns` describe the fixtures. They apply here too, unless they do not fit this table.
    """
    if is_empty(source):
        return None
    if isinstance(source, Comparisons):
        return source
    if isinstance(like, ContestData):  # with no times or covariates to insist on
        like = like.with_contests(replace(like.contests, details=NO_DETAILS))
    else:
        like = like.with_rows(like.rows())
    given = {name: value for name, value in columns.items() if name not in _OF_FIXTURES}
    failure = None
    for options in [given, {}] if given else [{}]:
        try:
            return read_like(source, like, **options)
        except InputError as error:
            failure = failure or error
    assert failure is not None
    failure.args = (f"In played: {failure}",)
    raise failure


def _between_teams(results: Comparisons) -> Comparisons:
    """Return contests of two sides as pairs, with each line-up as one item."""
    contests = results.contests
    assert contests is not None
    if contests.field_sizes.max() > 2:
        raise InputError("played has contests of more than two sides, and the fixtures have two.")
    sides, names = pd.factorize(as_index(side_names(contests, labels_of(results))))
    scores = -contests.places if contests.scores is None else contests.scores
    rows = make_rows(sides[::2], sides[1::2], contests.weights, scores[::2] - scores[1::2])
    return Comparisons(names, merged(rows), has_margins=results.has_margins)


class Played(NamedTuple):
    """The results so far, with the winner first."""

    rows: Rows
    totals: np.ndarray | None = None  # of the two scores
    overtime: np.ndarray | None = None  # whether each went beyond regular time, if that is known


def among_teams(fit: Fit, results: Comparisons | None, labels: pd.Index) -> tuple[pd.Index, Played]:
    """Return `labels` followed by any other teams that have played, and the results among them."""
    if results is None:
        nobody, nothing = np.empty(0, np.int32), np.empty(0)
        return labels, Played(make_rows(nobody, nobody, nothing, nothing, nothing), nothing)
    if results.contests is not None:
        results = _between_teams(results)
    rows = winner_first(results.records.entries(results.has_margins))[0]
    active, sides = np.unique([rows.first, rows.second], return_inverse=True)
    names = as_index(spelt_as_fitted(fit, results.labels[active].tolist()))
    labels, positions = joined(labels, names)
    first, second = positions[sides.reshape(2, -1)]
    rows = rows._replace(first=first, second=second)
    return labels, Played(rows, results.records.entry_totals(), overtime_marks(results))
