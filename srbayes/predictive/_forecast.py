"""Forecast a table of fixtures: one row out for each row in."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from srbayes.beliefs._gaussian import half_width
from srbayes.data._comparisons import Comparisons
from srbayes.inference._state import State
from srbayes.inference._view import View
from srbayes.io._entries import Entries, read_entries
from srbayes.io._fixtures import Fixtures, read_fixtures
from srbayes.predictive import _entries, _predict, _requests
from srbayes.predictive._circumstances import columns_of, warn_of_absent
from srbayes.predictive._outcomes import margin_line
from srbayes.terms._effects import VENUE
from srbayes.terms._loadings import Games
from srbayes.terms._sides import Matchups

_MARGIN_LEVEL = 0.9


def games_of(state: State, fixtures: Fixtures, unknown: str) -> Games:
    count = len(fixtures.first)
    found = _requests.positions(state, [*fixtures.first, *fixtures.second], unknown)
    venues = np.zeros(count)
    if fixtures.venues is None:
        _requests.missing_venue(state, "a column of H, N or A named with venue=, or neutral=.")
    elif VENUE in state.model.names:
        venues = fixtures.venues
    levels, numbers = columns_of(state, fixtures.columns)
    details = venues, fixtures.times, levels, fixtures.covariates
    return Games(found[:count], found[count:], *details, numbers=numbers)


def read_games(source: Any, data: Comparisons, **options: Any) -> Fixtures | Entries:
    """Games to come, laid out as the results were. `options` are as in `read_fixtures`."""
    if isinstance(source, Fixtures | Entries):
        return source
    lists_entrants = "item" in options or "item" in data._origin.options
    if data._contests is not None or lists_entrants:
        return read_entries(source, data, **options)
    return read_fixtures(source, data, **options)


def forecast(
    state: State, view: View, source: Any, unknown: str, columns: dict[str, Any]
) -> pd.DataFrame:
    coming = read_games(source, state.data, times=state.options.drift, **columns)
    warn_of_absent(state, view, coming.times, coming.columns)
    if isinstance(coming, Fixtures):
        games = _requests.in_view(games_of(state, coming, unknown), view)
        return _of_two_sides(state, games, coming.first, coming.second).set_axis(coming.index)
    sides = _entries.sides_of(state, view, coming, unknown)
    if not coming.in_columns:
        table = _entries.forecast_places(state, sides, coming.contests.starts)
        return table.iloc[coming.sides].set_axis(coming.index)
    first, second = ([coming.labels[at] for at in column] for column in coming.sides.T)
    matchups = Matchups(coming.sides[:, 0], coming.sides[:, 1], sides)
    return _of_two_sides(state, matchups, first, second).set_axis(coming.index)


def _of_two_sides(
    state: State, games: Games | Matchups, first: list[Any], second: list[Any]
) -> pd.DataFrame:
    win, tie, loss = _predict.outcome_chances(state, games).T
    table: dict[str, Any] = {"first": first, "second": second}
    table |= {
        "p_first": expit(_predict.log_odds(state, games)),
        "win": win,
        "tie": tie,
        "loss": loss,
    }
    if state.options.margins:
        factor, noise = margin_line(state)
        gaps, variances = _predict.gap_moments(state, games)
        margin = np.where(np.isinf(variances), 0, factor * gaps)
        reach = half_width(_MARGIN_LEVEL) * np.sqrt(factor**2 * variances + noise)
        table |= {"margin": margin, "margin_low": margin - reach, "margin_high": margin + reach}
    return pd.DataFrame(table)
