"""Score tests: what an optional term would gain, judged from the fit without it."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

Relax = Callable[[np.ndarray], np.ndarray]  # solves for the levels alone, at α = 0


class Residuals(NamedTuple):
    """What a fit leaves unexplained. Arrays by row may be padded, and on a device."""

    first: Any
    second: Any
    weights: Any
    slopes: Any  # of each row's log-likelihood, at β = 1
    stiffness: Any
    between: Any  # the stiffness of the prior along each row, if it has any
    held: np.ndarray  # by item: the total stiffness of its rows
    levels: np.ndarray
    alpha: float
    beta: float
    # In a ground state of simulated data, at β = 1: the levels' sum of squares, and the square of
    # each row's difference between two levels.
    usual_squares: float
    usual_gaps: Callable[[], Any]


class ScoreTest(NamedTuple):
    """A reason to try a term."""

    gain: float  # in log evidence, roughly: from its slope and curvature without the term
    start: Mapping[str, float]  # the log scales at which to look for the peak
    # The gain from a sharper model of the same fault. It counts if the term itself gains at all.
    support: float = 0.0
    cost: float = 0.0  # how much more than usual it must gain


def gain_from(slope: float, information: float) -> float:
    """The rise to the top of a parabola, if it lies on the side where the term exists."""
    if slope <= 0 or information <= 0:
        return 0.0
    return float(slope**2 / (2 * information))
