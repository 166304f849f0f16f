"""The family of an average: its forecasts are a mixture of its members' own."""

import copy
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
from scipy.special import expit, log_expit, logsumexp

from srbayes._errors import InputError
from srbayes.families.base._family import Member, family_of
from srbayes.families.directions._family import Directions
from srbayes.inference.model._fit import Fit
from srbayes.predictive._base import AnyGames, Predictive
from srbayes.predictive._logistic import LogisticPredictive
from srbayes.predictive._of_fit import predictive_of
from srbayes.predictive._promoted import LineUp

AVERAGE = "average"


def refuse_average(*_: Any, **__: Any) -> NoReturn:
    raise InputError(
        "An average has no likelihood of its own, which this needs. Use one of its members. For "
        "new results, compare and average again."
    )


class Stacked(Directions):
    """Scores in logits, with the forecasts of several fits."""

    name = AVERAGE
    as_function = refuse_average

    def __init__(self, members: Sequence[Member]) -> None:
        self.members = members
        self.can_predict = all(family_of(member.fit).can_predict for member in members)

    def predictive(self, fit: Fit) -> "StackedPredictive":
        return StackedPredictive(fit)


class StackedPredictive(LogisticPredictive):
    """The weighted mean of the members' chances of a tie, and of a win given a winner."""

    is_bradley_terry = False
    _of_the_data = property(refuse_average)

    def __init__(self, fit: Fit) -> None:
        super().__init__(fit)
        members = family_of(fit).members
        self._weights = np.array([member.weight for member in members])
        self._members = [predictive_of(member.fit) for member in members]

    def for_line_up(self, line_up: LineUp) -> Predictive:
        informed = copy.copy(self)
        informed._members = [member.for_line_up(line_up) for member in self._members]
        return informed

    def _in_batches(self, games: AnyGames, compute: Any) -> np.ndarray:
        return compute(games)  # each member makes its own batches

    def _log_odds(self, games: AnyGames) -> np.ndarray:
        logits = np.array([member.log_odds(games) for member in self._members])
        win, loss = (logsumexp(log_expit(x), 0, self._weights[:, None]) for x in (logits, -logits))
        return win - loss

    def _chances(self, games: AnyGames) -> np.ndarray:
        logits, tie = self._log_odds(games), np.zeros(len(games.first))
        if self.fit.data.ties:
            tie = self._weights @ [member.chances(games)[:, 1] for member in self._members]
        return np.column_stack([(1 - tie) * expit(logits), tie, (1 - tie) * expit(-logits)])

    def curve(self, gaps: np.ndarray) -> np.ndarray:
        return self._weights @ [member.curve(gaps / member.fit.slope) for member in self._members]
