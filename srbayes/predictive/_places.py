"""Draw the finishing order of contests from the sides' strengths."""

import numpy as np

from srbayes.data._contests import owners
from srbayes.inference.model._fit import Fit
from srbayes.predictive._of_fit import predictive_of
from srbayes.utils._order import drawn_ranks


def draw_places(
    fit: Fit, strengths: np.ndarray, starts: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Draw each side's place in its contest, for each row of `strengths`. No places are tied."""
    luck = predictive_of(fit).luck(strengths.shape, random)
    return drawn_ranks(strengths + luck, None if len(starts) == 2 else owners(starts))
