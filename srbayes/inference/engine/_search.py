"""Learn all the log scales together, by quasi-Newton steps up the evidence.

Only gradients are used, for the iterative solver gives no values. In place of a line search, steps
stay within a radius that shrinks whenever one overshoots.
"""

from typing import NamedTuple

import numpy as np

from srbayes._errors import ConvergenceError
from srbayes.inference.engine._marginal_likelihood import (
    HyperparameterSpace,
    MarginalLikelihood,
    marginal_likelihood,
)
from srbayes.inference.engine._newton import Mode, Start, find_mode
from srbayes.inference.engine._problem import Problem
from srbayes.linalg._factored import ROUGH
from srbayes.linalg._noise import count_simulations
from srbayes.linalg._system import Design

_MAX_ROUNDS = 80
_RADIUS = 2.0  # the longest step in any log scale
_NEAR = 0.2  # after steps this short, the curvature is only refined and no longer replaced
_WITHIN_NOISE = 0.25  # a squared step, in standard errors, that a few simulations cannot improve on
_PER_UNKNOWN = 1e-4  # a gain in log evidence that changes no score by a hundredth of its sd
_FEW_UNKNOWNS = 4096  # up to here rounds are cheap, and the sds still gain from one more
_LEAST_CURVATURE = 0.02  # under that of the widest prior on a log scale


class SearchResult(NamedTuple):
    """The last round's findings."""

    phi: np.ndarray  # at which `mode` and `marginal` were found
    proposal: np.ndarray  # one more step on, and so nearer the peak
    mode: Mode
    marginal: MarginalLikelihood


class SearchError(ConvergenceError):
    """The scales did not settle."""


def _secant_update(curvature: np.ndarray, step: np.ndarray, fall: np.ndarray) -> np.ndarray:
    """BFGS: make the curvature agree with the `fall` in the gradient over the last step."""
    image = curvature @ step
    predicted, measured = step @ image, step @ fall
    if not (measured > 0 and predicted > 0):
        return curvature
    return curvature - np.outer(image, image) / predicted + np.outer(fall, fall) / measured


class _Climber:
    """Chooses each step, from the evidence here and what the last step showed."""

    def __init__(self) -> None:
        self._radius = _RADIUS
        self._last: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    def _corrected(self, gradient: np.ndarray, curvature: np.ndarray) -> np.ndarray:
        """The curvature to trust. Also adjusts the radius."""
        if self._last is None:
            return curvature
        step, gradient_before, curvature_before = self._last
        length = np.abs(step).max()
        slope_before = gradient_before @ step
        slope_after = gradient @ step
        if slope_after < -slope_before / 2:
            self._radius = length / 2
        else:
            self._radius = min(1.5 * self._radius, _RADIUS)
        if length < _NEAR:
            curvature = curvature_before
        # The gradient changes exponentially over a long step, and a secant then misleads.
        if length < 1 or slope_after < 0:
            return _secant_update(curvature, step, gradient_before - gradient)
        return curvature

    def step(self, marginal: MarginalLikelihood) -> np.ndarray:
        gradient = marginal.gradient
        curvature = self._corrected(gradient, marginal.curvature)
        # In log scales the true curvature differs from the average information by about this.
        values, vectors = np.linalg.eigh(curvature + np.diag(np.abs(gradient)) / (2 * _RADIUS))
        # Shortening each direction alone lets well-known scales settle while vague ones travel.
        lengths = vectors.T @ gradient / np.maximum(np.abs(values), _LEAST_CURVATURE)
        step = vectors @ np.clip(lengths, -self._radius, self._radius)
        self._last = step, gradient, curvature
        return step


def _negligible_gain(design: Design, tolerance: float) -> float:
    """A scale that the data hardly touch may still be moving, while the fit no longer is."""
    if design.dense:
        return 25 * tolerance**2
    noise = min(_WITHIN_NOISE, 2 / count_simulations(design.size))
    return noise + _PER_UNKNOWN * max(design.n_factored - _FEW_UNKNOWNS, 0)


def search_hyperparameters(
    problem: Problem,
    space: HyperparameterSpace,
    phi: np.ndarray,
    tolerance: float,
    key: np.ndarray,
    start: Start | None = None,
) -> SearchResult:
    """Climb from `phi` until no log scale would move by more than `tolerance`.

    `key` seeds any simulations, and `start` is a guess at the first mode.
    """
    climber, simulations = _Climber(), None
    for _ in range(_MAX_ROUNDS):
        mode = find_mode(problem, space.prior(phi), start, ROUGH)
        marginal = marginal_likelihood(problem, space, phi, mode, key, simulations)
        if not (np.isfinite(marginal.gradient).all() and np.isfinite(marginal.curvature).all()):
            break
        step = climber.step(marginal)
        is_short = np.abs(step).max(initial=0) <= tolerance
        if is_short or marginal.gradient @ step <= _negligible_gain(problem.design, tolerance):
            return SearchResult(phi, phi + step, mode, marginal)
        phi, start, simulations = phi + step, mode.as_start(), marginal.expected.simulations
        del mode, marginal  # and with them a factor, before the next is made
    raise SearchError
