"""The statistic that all score tests share.

Let U be the slope of the log marginal likelihood in a term's variance, at zero, and I its Fisher
information. One Newton step would gain U²/2I, which is half of the usual χ² statistic (Lin, 1997).
"""

from collections.abc import Mapping
from typing import NamedTuple

CLEAR_GAIN = 3.0  # odds of 20 to 1, which chance alone gives less than once in a hundred times


class ScoreTest(NamedTuple):
    """What a term would probably gain, and where to start the search if it is tried."""

    gain: float  # in log marginal likelihood, from its slope and curvature without the term
    start: Mapping[str, float]  # the log hyperparameters from which to search
    # The gain from a sharper model of the same fault. It counts if the term itself gains at all.
    support: float = 0.0
    cost: float = 0.0  # how much more than usual it must gain


def gain_from(slope: float, information: float) -> float:
    """Return U²/2I for the `slope` U and the `information` I, or 0 unless both are positive."""
    if slope <= 0 or information <= 0:
        return 0.0
    return float(slope**2 / (2 * information))
