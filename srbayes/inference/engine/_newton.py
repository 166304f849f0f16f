"""The one Newton loop. Every step is a spring solve, and springs need only one step.

The Hessian is [[K, B], [Bᵀ, D]]: sparse K for the local unknowns, bordered by a few effects. With
G = K⁻¹B, the effects have covariance Z = (D − BᵀG)⁻¹, and a change δ in them moves the local
unknowns by −Gδ. So each effect costs one more column in the solve.

A blurred likelihood is averaged over the Gaussian of the last step. The loop then ends at the mean
of the nearest Gaussian to the posterior (variational inference), which stands in for the mode.
"""

from typing import Any, NamedTuple

import numpy as np

from srbayes._errors import ConvergenceError
from srbayes.inference.engine._problem import (
    GaussianPrior,
    Latent,
    Problem,
    Quadratic,
    expand,
    reach,
    total_weight,
)
from srbayes.linalg._factored import ROUGH, Factored
from srbayes.linalg._refinement import norms
from srbayes.linalg._system import System

_MAX_STEPS = 1000
_REACH = 4.0  # units; a logistic's curvature says little about gaps more than this far away
_STEP_RTOL = 1e-3  # solving a step that will be corrected anyway any better is wasted
_SMALL_GAIN = 1e-4  # a step of a hundredth of an sd, which leaves an error of about its square


class Start(NamedTuple):
    """Where to climb from, with whatever is known there already."""

    point: Latent
    coupling: np.ndarray | None = None  # a first guess at G
    rows: Quadratic | None = None  # the likelihood at `point`
    data_pull: float = 0.0  # the norm of the likelihood's gradient at θ = 0, which sets the scale
    gap_variances: Any = (
        None  # for a blurred likelihood, a first guess at the variances of the gaps
    )


class Mode(NamedTuple):
    """The peak of the posterior at β = 1, and the Gaussian that matches it there."""

    point: Latent
    coupling: np.ndarray  # G
    effect_covariance: np.ndarray  # Z
    factored: Factored  # K
    rows: Quadratic
    peak: float  # the log posterior
    data_pull: float
    parameters: tuple[float, ...]
    gap_variances: Any

    def as_start(self) -> Start:
        """For the same problem under other beliefs."""
        rows = None if self.parameters else self.rows
        return Start(self.point, self.coupling, rows, self.data_pull, self.gap_variances)


class _Step(NamedTuple):
    direction: Latent
    gain: float  # twice the rise that the quadratic promises
    is_within_error: bool  # whether the gradient was no larger than the solver's own residual
    coupling: np.ndarray
    effect_covariance: np.ndarray
    factored: Factored


def _effect_covariance(schur: np.ndarray, prior: GaussianPrior) -> np.ndarray:
    """Zero for the effects that are held."""
    if not schur.size:
        return schur
    free = np.ix_(prior.is_free, prior.is_free)
    precision = (schur + schur.T)[free] / 2 + np.diag(prior.effect_precisions[prior.is_free])
    covariance = np.zeros_like(schur)
    covariance[free] = np.linalg.inv(precision)
    return covariance


def _newton_step(problem: Problem, prior: GaussianPrior, at: Start, rtol: float) -> _Step:
    rows = at.rows
    assert rows is not None
    design = problem.design if rows.leads is None else problem.design.with_leads(rows.leads)
    gradient = rows.gradient.moved(prior.resistance(design, prior.departure(at.point)), -1)

    size = float(norms(gradient.random_effects))
    least = rtol * max(at.data_pull, size)
    goal = least if problem.likelihood.is_quadratic else max(least, _STEP_RTOL * size)
    guesses = None
    if at.coupling is not None and at.coupling.size:
        guesses = np.column_stack([np.zeros(design.size), at.coupling])
    factored = Factored(System(design, rows.stiffness, prior.precision), rough=rtol >= ROUGH)
    needs_factor = problem.likelihood.is_quadratic or problem.likelihood.is_variational
    solutions = (factored.solve_to if needs_factor else factored.solve_once)(
        np.column_stack([gradient.random_effects, rows.border]),
        np.append(goal, rtol * norms(rows.border)),
        guesses,
    )

    alone, coupling = solutions[:, 0], solutions[:, 1:]
    covariance = _effect_covariance(rows.corner - rows.border.T @ coupling, prior)
    of_effects = covariance @ (gradient.fixed_effects - rows.border.T @ alone)
    direction = Latent(alone - coupling @ of_effects, of_effects)
    gain = gradient.dot(direction)
    is_within_error = not design.dense and size <= least and gain <= rtol * design.size
    return _Step(direction, gain, is_within_error, coupling, covariance, factored)


def _log_posterior(problem: Problem, prior: GaussianPrior, point: Latent, rows: Quadratic) -> float:
    departure = prior.departure(point)
    return rows.value - departure.dot(prior.resistance(problem.design, departure)) / 2


def _line_search(
    problem: Problem, prior: GaussianPrior, at: Start, step: _Step, rounding: float
) -> tuple[Latent, Quadratic]:
    """Halve the step until it wins a fair part of what it promised."""
    assert at.rows is not None
    if not (step.direction.random_effects.any() or step.direction.fixed_effects.any()):
        return at.point, at.rows  # the gradient was within the solver's goal already
    before = _log_posterior(problem, prior, at.point, at.rows)
    length = _REACH / max(float(reach(problem, step.direction)) / prior.unit, _REACH)
    while True:
        point = at.point.moved(step.direction, length)
        rows = expand(problem, point)
        rise = _log_posterior(problem, prior, point, rows) - before
        if rise >= 0.1 * length * step.gain - rounding or not length > 1e-12:
            return point, rows
        length /= 2


def _prepared(problem: Problem, prior: GaussianPrior, start: Start | None) -> Start:
    """With the held effects at their values, and the likelihood expanded."""
    origin = Latent(np.zeros(problem.design.size), prior.effect_means)
    if start is None:
        rows = expand(problem, origin)
        return Start(origin, None, rows, float(norms(rows.gradient.random_effects)))
    data_pull = start.data_pull or float(norms(expand(problem, origin).gradient.random_effects))
    fixed_effects = np.where(prior.is_free, start.point.fixed_effects, prior.effect_means)
    point = Latent(start.point.random_effects, fixed_effects)
    return Start(point, start.coupling, start.rows or expand(problem, point), data_pull)


def _close_enough(problem: Problem, prior: GaussianPrior, rtol: float) -> float:
    """A gain that is not worth another step. With a curvature that is not the true one, each step
    adds only a digit or so. The gain is the sum of the unknowns' squared moves, in their sds.
    """
    of_dense = 1e-8 if problem.likelihood.is_variational else 1e-10
    squared_move = of_dense if problem.design.dense else max(rtol, 1e-6)
    return squared_move * problem.design.size * prior.unit**2


class _DampedVariances:
    """The variances over which a likelihood is averaged. They and the mean can chase each other,
    so they follow less closely whenever they turn back.
    """

    def __init__(self, variances: Any) -> None:
        self.variances, self._share, self._change = variances, 1.0, 0.0

    def follow(self, wanted: Any) -> Any:
        if self.variances is None:
            self.variances = wanted
            return wanted
        change = np.asarray(wanted) - np.asarray(self.variances)
        has_turned = np.sum(change * self._change) < 0
        self._share = self._share / 2 if has_turned else min(1.25 * self._share, 1.0)
        self.variances, self._change = np.asarray(self.variances) + self._share * change, change
        return self.variances


def find_mode(problem: Problem, prior: GaussianPrior, start: Start | None, rtol: float) -> Mode:
    """Climb to the peak of the posterior, by default from the prior's mean.

    Iterative solves end at a residual of `rtol` times the pull of the data at that mean.
    """
    gap_variances = _DampedVariances(None if start is None else start.gap_variances)
    problem = problem.at(prior.parameters, gap_variances.variances)
    at = _prepared(problem, prior, start)
    for _ in range(_MAX_STEPS):
        step = _newton_step(problem, prior, at, rtol)
        if problem.likelihood.is_quadratic:
            point = at.point.moved(step.direction, 1.0)
            rows, converged = expand(problem, point), True
        else:
            assert at.rows is not None
            rounding = 1e-13 * (abs(at.rows.value) + 1e-3 * float(total_weight(problem.likelihood)))
            point, rows = _line_search(problem, prior, at, step, rounding)
            converged = step.is_within_error or step.gain <= max(1e-14, 1e-4 * rounding)
            if problem.design.dense and rtol >= ROUGH and problem.likelihood.is_exact:
                converged |= step.gain <= _SMALL_GAIN * prior.unit**2
            if not problem.likelihood.is_exact:
                converged |= step.gain <= max(_close_enough(problem, prior, rtol), 10 * rounding)
            if problem.likelihood.is_variational and (
                gap_variances.variances is None or not converged
            ):
                problem = problem.at(
                    prior.parameters, gap_variances.follow(step.factored.row_variances())
                )
                rows, converged = expand(problem, point), False
        if not np.isfinite(rows.value):
            break
        if converged:
            peak = _log_posterior(problem, prior, point, rows)
            gaussian = step.coupling, step.effect_covariance, step.factored
            return Mode(
                point,
                *gaussian,
                rows,
                peak,
                at.data_pull,
                prior.parameters,
                gap_variances.variances,
            )
        at = Start(point, step.coupling, rows, at.data_pull)
    raise ConvergenceError("Newton's method did not find the mode. Use a larger alpha.")
