"""Points for games that go beyond regular time, as in ice hockey."""

from typing import NamedTuple

import numpy as np

from srbayes._errors import InputError
from srbayes.data._overtime import overtime_marks
from srbayes.forecasting._inputs import Played
from srbayes.forecasting._schedule import Batch
from srbayes.inference.model._fit import Fit
from srbayes.predictive._of_fit import predictive_of


class Overtime(NamedTuple):
    """How overtime changes a game's points, and how often a game goes to it."""

    changes: np.ndarray  # to the points of a win and of a loss
    share: float  # of the wins that go to overtime: those by one, or with no margins all

    @classmethod
    def of(cls, points: np.ndarray, fit: Fit, played: Played) -> "Overtime":
        """Estimate the share of games in overtime, from the fitted data or else those played.

        `points` are for a win, a win in overtime, a loss in overtime and a loss.
        """
        changes, rows, marks = points[1:3] - points[::3], played.rows, played.overtime
        fitted = None if fit.data.contests is not None else overtime_marks(fit.data)
        if fitted is not None:  # which has the most games
            rows, marks = fit.data.records.entries(fit.data.has_margins), fitted
        elif marks is None and (len(rows.first) or predictive_of(fit).overtime_share is None):
            raise InputError(
                "Four points are for a win, a win in overtime, a loss in overtime and a loss, and "
                "no column says which games went to overtime. Name one with overtime=."
            )
        if marks is None:
            return cls(changes, predictive_of(fit).overtime_share or 0.0)
        margins = np.abs(rows.lengths)
        could = rows.weights * ((margins == 1) if fit.model.details.margins else (margins > 0))
        return cls(changes, float(could @ marks / max(could.sum(), 1)))

    def drawn(self, batch: Batch, random: np.random.Generator) -> np.ndarray:
        """Draw whether each game of each run went to overtime."""
        margins = batch.signs if batch.margins is None else batch.margins
        return (np.abs(margins) == 1) & (random.random(margins.shape, np.float32) < self.share)
