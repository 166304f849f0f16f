"""Draw the margin of a simulated game, given who won it."""

from typing import NamedTuple

import numpy as np

_REACH = 60.0  # so that an exponential stays within float32


class Margins(NamedTuple):
    """A logistic distribution around a run's expected margin, truncated to fit the result."""

    means: np.ndarray  # shape (n_games, 1)
    widths: np.ndarray  # the logistic's scale, in the same shape
    factor: float  # the margin for a unit of raw score
    is_whole: bool  # whether every margin in the data was a whole number

    def draw(
        self, signs: np.ndarray, deviations: np.ndarray, random: np.random.Generator
    ) -> np.ndarray:
        """Draw the first side's margins, for results of +1, 0 or −1."""
        least = 0.5 if self.is_whole else 0.0
        expected = signs * (self.means + self.factor * deviations)  # for the winner
        # Of the wins, a uniform share is larger: invert the tail 1/(1 + e^((x − expected)/width)).
        share = np.maximum(random.random(signs.shape, np.float32), 2.0**-24)
        at_least = np.exp(np.clip((least - expected) / self.widths, -_REACH, _REACH))
        sizes = expected + self.widths * np.log((at_least + (1 - share)) / share)
        if self.is_whole:
            return signs * np.maximum(np.rint(sizes), 1)
        return signs * np.maximum(sizes, 1e-6 * self.widths)
