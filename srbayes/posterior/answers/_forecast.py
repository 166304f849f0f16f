"""Forecast a table of fixtures: one row out for each row in."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from srbayes._errors import counted, listing, warn
from srbayes.beliefs._gaussian import half_width
from srbayes.data._labels import find
from srbayes.inference._state import State
from srbayes.io._fixtures import Fixtures, read_fixtures
from srbayes.posterior._view import View
from srbayes.posterior.answers import _predict, _requests
from srbayes.posterior.answers._outcomes import margin_line
from srbayes.terms._effects import VENUE
from srbayes.terms._loadings import UNSEEN, Games

_MARGIN_LEVEL = 0.9


def _games(state: State, fixtures: Fixtures, unknown: str) -> Games:
    count, options = len(fixtures.first), state.options
    found = _requests.positions(state, [*fixtures.first, *fixtures.second], unknown)
    venues = np.zeros(count)
    if fixtures.venues is None:
        _requests.missing_venue(state, "a column of H, N or A named with venue=, or neutral=.")
    elif VENUE in state.model.names:
        venues = fixtures.venues
    groups, known = None, state.data._group_labels
    if options.groups and fixtures.groups is not None and known is not None:
        groups = find(known, fixtures.groups)
        new = list(dict.fromkeys(fixtures.groups[at] for at in np.flatnonzero(groups == UNSEEN)))
        if new:
            warn(f"{counted(len(new), 'unseen group')} took the overall scores: {listing(new, 3)}.")
    return Games(found[:count], found[count:], venues, fixtures.times, groups, fixtures.covariates)


def forecast(
    state: State, view: View, source: Any, unknown: str, columns: dict[str, Any]
) -> pd.DataFrame:
    fixtures = source
    if not isinstance(source, Fixtures):
        fixtures = read_fixtures(source, state.data, times=state.options.drift, **columns)
    games = _requests.in_view(_games(state, fixtures, unknown), view)
    win, tie, loss = _predict.outcome_chances(state, games).T
    table = {"first": fixtures.first, "second": fixtures.second}
    table |= {
        "p_first": expit(_predict.log_odds(state, games)),
        "win": win,
        "tie": tie,
        "loss": loss,
    }
    if state.options.margins:
        factor, noise = margin_line(state)
        (gaps,), (variances,) = state.belief.gaps(state.model.gaps(games, state.scales))
        margin = np.where(np.isinf(variances), 0, factor * gaps)
        reach = half_width(_MARGIN_LEVEL) * np.sqrt(factor**2 * variances + noise)
        table |= {"margin": margin, "margin_low": margin - reach, "margin_high": margin + reach}
    return pd.DataFrame(table).set_axis(fixtures.index)
