"""Judges in forecasts: a game's gap is multiplied by its judge's uncertain reliability."""

import numpy as np

from srbayes.data._events import BLANK
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._judges import Judges
from srbayes.terms._games import Games
from srbayes.terms._sides import Matchups


def weighting_judges(fit: Fit) -> Judges | None:
    """Return the fit's judges, or None if the votes were not weighted by reliability."""
    return None if fit.model.reliabilities is None else fit.judges


def judges_of(fit: Fit, games: Games | Matchups) -> np.ndarray:
    """Return the code of each game's judge, or BLANK for one who is new or not named."""
    if isinstance(games, Matchups):
        members, places = games.sides.members, games.sides.starts[games.first]
    else:
        members, places = games, np.arange(len(games.first))
    codes = members.columns.get(fit.data.judge_column or "")
    return np.full(len(places), BLANK) if codes is None else codes[places]


def as_judged(
    fit: Fit, games: Games | Matchups, gaps: np.ndarray, variances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and variance of each game's gap times its judge's reliability."""
    judges = weighting_judges(fit)
    if judges is None:
        return gaps, variances
    return judges.times(judges_of(fit, games), gaps, variances)
