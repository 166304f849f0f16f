"""What a judge makes of a gap, in a forecast: it is multiplied by an uncertain reliability."""

import numpy as np

from srbayes.data._events import BLANK
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._judges import Judges
from srbayes.terms._games import Games
from srbayes.terms._sides import Matchups


def weighing(fit: Fit) -> Judges | None:
    """The judges, if the votes were weighed by them."""
    return None if fit.model.reliabilities is None else fit.judges


def judges_of(fit: Fit, games: Games | Matchups) -> np.ndarray:
    """The judge of each game, or BLANK for one who is new or not named."""
    if isinstance(games, Matchups):
        members, places = games.sides.members, games.sides.starts[games.first]
    else:
        members, places = games, np.arange(len(games.first))
    codes = members.columns.get(fit.data.judge_column or "")
    return np.full(len(places), BLANK) if codes is None else codes[places]


def as_judged(
    fit: Fit, games: Games | Matchups, gaps: np.ndarray, variances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of each game's gap, as its judge sees it."""
    judges = weighing(fit)
    if judges is None:
        return gaps, variances
    return judges.times(judges_of(fit, games), gaps, variances)
