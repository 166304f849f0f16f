"""Forecast a table of fixtures: one row out for each row in."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from srbayes._errors import InputError
from srbayes.data._comparisons import Comparisons
from srbayes.forecasting import _entries, _requests
from srbayes.forecasting._circumstances import columns_of, warn_of_absent
from srbayes.inference._view import View
from srbayes.inference.model._fit import Fit
from srbayes.io._entries import Entries, read_entries
from srbayes.io._fixtures import Fixtures, read_fixtures
from srbayes.predictive._base import Predictive
from srbayes.predictive._of_fit import predictive_of
from srbayes.predictive._promoted import LineUp
from srbayes.terms._effects import has_first_side_edge
from srbayes.terms._games import UNSEEN, Games
from srbayes.terms._sides import Matchups

_MARGIN_LEVEL = 0.9


def games_of(fit: Fit, fixtures: Fixtures, unknown: str) -> Games:
    """Return fixtures as `Games`: with items, venues and levels numbered as the fit has them."""
    count = len(fixtures.first)
    items = _requests.positions(fit, [*fixtures.first, *fixtures.second], unknown)
    venues = np.zeros(count)
    if has_first_side_edge(fit.model.terms):  # fixtures list their sides as the results did
        venues = np.ones(count) if fixtures.venues is None else fixtures.venues
    elif fixtures.venues is None:
        _requests.missing_venue(fit, "a column of H, N or A named with venue=, or neutral=.")
    elif _requests.uses_venues(fit):
        venues = fixtures.venues
    levels, numbers = columns_of(fit, fixtures.columns)
    details = venues, fixtures.times, levels, fixtures.covariates
    return Games(items[:count], items[count:], *details, numbers=numbers)


def line_up_of(fixtures: Fixtures, games: Games) -> LineUp:
    """Return the distinct teams that play in these fixtures, known or not."""
    items, names = np.concatenate(games.members), [*fixtures.first, *fixtures.second]
    unknown = {names[at] for at in np.flatnonzero(items == UNSEEN)}
    known = np.unique(items[items != UNSEEN])
    return LineUp(np.append(known, np.full(len(unknown), UNSEEN)), len(games.first))


def read_games(source: Any, data: Comparisons, **options: Any) -> Fixtures | Entries:
    """Read games to come, laid out as the results were. `options` are as in `read_fixtures`."""
    if isinstance(source, Fixtures | Entries):
        return source
    if data.task_name is not None:
        raise InputError("A table of tasks has no fixtures. Use predict_pass.")
    lists_entrants = "item" in options or data.has_entrant_rows
    if data.contests is not None or lists_entrants:
        return read_entries(source, data, **options)
    return read_fixtures(source, data, **options)


def forecast(
    fit: Fit, view: View, source: Any, unknown: str, over: float, columns: dict[str, Any]
) -> pd.DataFrame:
    """Return the table of `Posterior.forecast`, for pairs, two teams in columns, or races."""
    coming = read_games(source, fit.data, times=fit.model.details.times, **columns)
    warn_of_absent(fit, view, coming.times, coming.columns)
    if isinstance(coming, Fixtures):
        games = _requests.in_view(games_of(fit, coming, unknown), view)
        predictive = predictive_of(fit).for_line_up(line_up_of(coming, games))
        table = _of_two_sides(predictive, games, coming.first, coming.second)
        table = table.assign(**predictive.more_columns(games, over))
        return table.set_axis(coming.index)
    sides = _entries.sides_of(fit, view, coming, unknown)
    if not coming.in_columns:
        table = _entries.forecast_places(fit, sides, coming.contests.starts)
        return table.iloc[coming.sides].set_axis(coming.index)
    first, second = ([coming.labels[at] for at in column] for column in coming.sides.T)
    matchups = Matchups(coming.sides[:, 0], coming.sides[:, 1], sides)
    return _of_two_sides(predictive_of(fit), matchups, first, second).set_axis(coming.index)


def _of_two_sides(
    predictive: Predictive, games: Games | Matchups, first: list[Any], second: list[Any]
) -> pd.DataFrame:
    """Return the chances of each outcome, and any margins, for games of two sides."""
    table: dict[str, Any] = {"first": first, "second": second}
    table["p_first"] = expit(predictive.log_odds(games))
    table |= zip(("win", "tie", "loss"), predictive.chances(games).T, strict=True)
    if predictive.model.details.margins:
        margins = predictive.margins(games, _MARGIN_LEVEL)
        table |= zip(("margin", "margin_low", "margin_high"), margins.T, strict=True)
    return pd.DataFrame(table)
