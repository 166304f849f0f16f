"""How large a win is, once a run has settled who won."""

import math
from typing import NamedTuple

import numpy as np

from srbayes.inference._state import State
from srbayes.predictive._outcomes import margin_line
from srbayes.predictive._predict import gap_moments
from srbayes.terms._loadings import Games
from srbayes.terms._sides import Matchups

_REACH = 60.0  # so that an exponential stays within float32


class Margins(NamedTuple):
    """The margin is logistic around the run's expected margin, cut off to agree with the result."""

    means: np.ndarray  # shape (n_games, 1)
    widths: np.ndarray  # the logistic's scale, in the same shape
    factor: float  # the margin for a unit of raw score
    is_whole: bool  # whether every margin in the data was a whole number

    @classmethod
    def of(cls, state: State, games: Games | Matchups, drawn_variances: np.ndarray) -> "Margins":
        """`drawn_variances` is the part of each gap's variance that the runs draw."""
        factor, noise = margin_line(state)
        gaps, variances = gap_moments(state, games)
        unknowable = np.isinf(variances)
        undrawn = np.where(unknowable, 0, np.maximum(variances - drawn_variances, 0))
        means = np.where(unknowable, 0, factor * gaps)
        sds = np.sqrt(noise + factor**2 * undrawn)
        widths = np.maximum(sds * math.sqrt(3) / math.pi, 1e-6 * factor)
        observed = state.model.observed
        is_whole = not (observed.tests(range(len(observed.unit_weights)), 0).margins % 1).any()
        columns = (values[:, None].astype(np.float32) for values in (means, widths))
        return cls(next(columns), next(columns), float(factor), is_whole)

    def draw(
        self, signs: np.ndarray, deviations: np.ndarray, random: np.random.Generator
    ) -> np.ndarray:
        """The first side's margins, for results of +1, 0 or −1."""
        least = 0.5 if self.is_whole else 0.0
        expected = signs * (self.means + self.factor * deviations)  # for the winner
        # Of the wins, a uniform share is larger: invert the tail 1/(1 + e^((x − expected)/width)).
        share = np.maximum(random.random(signs.shape, np.float32), 2.0**-24)
        at_least = np.exp(np.clip((least - expected) / self.widths, -_REACH, _REACH))
        sizes = expected + self.widths * np.log((at_least + (1 - share)) / share)
        if self.is_whole:
            return signs * np.maximum(np.rint(sizes), 1)
        return signs * np.maximum(sizes, 1e-6 * self.widths)
