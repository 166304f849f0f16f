"""Estimate the hyperparameters φ by maximising the marginal likelihood (empirical Bayes).

Each round finds the posterior mode at φ, and takes a quasi-Newton step: the curvature is the
average information, refined by BFGS. Only gradients are used, because the iterative solver gives no
determinants and so no values. In place of a line search, steps stay within a trust radius that
shrinks whenever one overshoots.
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
_RADIUS = 2.0  # the longest step along any eigenvector of the curvature
_NEAR = 0.2  # after steps this short, the curvature is only refined and no longer replaced
_WITHIN_NOISE = 0.25  # a squared step, in standard errors, that a few simulations cannot improve on
_PER_UNKNOWN = 1e-4  # a gain in log p(y | φ) that changes no score by a hundredth of its sd
_FEW_UNKNOWNS = 4096  # up to here rounds are cheap, and the sds still gain from one more
_LEAST_CURVATURE = 0.02  # under that of the widest prior on a log hyperparameter


class SearchResult(NamedTuple):
    """The hyperparameters, mode and marginal likelihood of the search's last round."""

    phi: np.ndarray  # at which `mode` and `marginal` were found
    proposal: np.ndarray  # one more step on, and so nearer the maximum
    mode: Mode
    marginal: MarginalLikelihood


class SearchError(ConvergenceError):
    """The search for the hyperparameters did not converge."""


def _secant_update(curvature: np.ndarray, step: np.ndarray, fall: np.ndarray) -> np.ndarray:
    """Return the BFGS update, which agrees with the `fall` in the gradient over the last step."""
    image = curvature @ step
    predicted, measured = step @ image, step @ fall
    if not (measured > 0 and predicted > 0):
        return curvature
    return curvature - np.outer(image, image) / predicted + np.outer(fall, fall) / measured


class _QuasiNewton:
    """Chooses each step in φ, from the gradient and curvature here and at the last step."""

    def __init__(self) -> None:
        self._radius = _RADIUS
        self._last: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    def _corrected(self, gradient: np.ndarray, curvature: np.ndarray) -> np.ndarray:
        """Return the curvature to use for the next step, and adjust the trust radius."""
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
        """Return the next step in φ: a damped Newton step, clipped to the trust radius."""
        gradient = marginal.gradient
        curvature = self._corrected(gradient, marginal.curvature)
        # In log coordinates the true curvature differs from the average information by about this.
        values, vectors = np.linalg.eigh(curvature + np.diag(np.abs(gradient)) / (2 * _RADIUS))
        # Clipping each direction alone lets well-determined ones converge while vague ones travel.
        lengths = vectors.T @ gradient / np.maximum(np.abs(values), _LEAST_CURVATURE)
        step = vectors @ np.clip(lengths, -self._radius, self._radius)
        self._last = step, gradient, curvature
        return step


def _negligible_gain(design: Design, tolerance: float) -> float:
    """Return the predicted gain in log marginal likelihood below which the search stops.

    A hyperparameter that the data hardly determine may still be moving when the fit no longer is.
    With the iterative solver, the bound also allows for the noise of the simulations.
    """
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
    """Maximise log p(y | φ) + log p(φ) over φ, starting from `phi`.

    The search stops when no hyperparameter would move by more than `tolerance`, or when the gain
    would be negligible. It raises `SearchError` if neither happens. `key` seeds any simulations,
    and `start` is a guess at the first mode.
    """
    optimiser, simulations = _QuasiNewton(), None
    for _ in range(_MAX_ROUNDS):
        mode = find_mode(problem, space.prior(phi), start, ROUGH)
        marginal = marginal_likelihood(problem, space, phi, mode, key, simulations)
        if not (np.isfinite(marginal.gradient).all() and np.isfinite(marginal.curvature).all()):
            break
        step = optimiser.step(marginal)
        is_short = np.abs(step).max(initial=0) <= tolerance
        if is_short or marginal.gradient @ step <= _negligible_gain(problem.design, tolerance):
            return SearchResult(phi, phi + step, mode, marginal)
        phi, start, simulations = phi + step, mode.as_start(), marginal.expected.simulations
        del mode, marginal  # frees the factor of K before the next one is made
    raise SearchError
