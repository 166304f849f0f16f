"""Find the posterior mode of θ = (u, b) at given hyperparameters, by Newton's method.

Minus the Hessian of the log posterior is H = [[K, B], [Bᵀ, D]]. The sparse block K = XᵀCX + Q of
the random effects u is bordered by a few fixed effects b, with B = XᵀCF, and D = FᵀCF plus their
prior precision. For a gradient (g, h), block elimination gives the step:

    G = K⁻¹B              how far u moves back as b grows
    Z = (D − BᵀG)⁻¹       the posterior covariance of b
    δb = Z·(h − Gᵀg)
    δu = K⁻¹g − G·δb

So a step is one solve with K, with one more column for each fixed effect. Written with G on both
sides, it goes uphill however rough that solve was. A Gaussian likelihood, as in the springs model,
needs only one step.

A variational likelihood is averaged over each gap's variance under the last step's Gaussian. At the
fixed point, the expected gradient is zero and K holds the expected curvatures. These are the
conditions for the Gaussian nearest to the posterior in KL divergence (Opper and Archambeau, 2009),
or with the averages of `_propagation`, for expectation propagation. Its mean stands in for the
mode.
"""

from typing import Any, NamedTuple

import jax
import numpy as np

from srbayes._errors import ConvergenceError
from srbayes.inference.engine._likelihood import GapPosterior
from srbayes.inference.engine._problem import (
    GaussianPrior,
    Latent,
    Problem,
    Quadratic,
    expand,
    reach,
    total_weight,
)
from srbayes.linalg._contests import ContestDesign
from srbayes.linalg._factored import ROUGH, Factored
from srbayes.linalg._refinement import norms
from srbayes.linalg._system import Design, System
from srbayes.utils._runtime import kernel, library

_MAX_STEPS, _PATIENCE = 1000, 100
_REACH = 4.0  # in `prior.unit`: a logistic's curvature says little about gaps further away
_SHORT = 0.25  # over which it changes by under a factor of 2, so that a full step must gain
_STEP_RTOL = 1e-3  # solving a step that will be corrected anyway any better is wasted
_SMALL_GAIN = 1e-4  # a step of a hundredth of an sd, which leaves an error of about its square


class Start(NamedTuple):
    """A starting point for Newton's method, with whatever is already known there."""

    point: Latent
    coupling: np.ndarray | None = None  # a first guess at G
    rows: Quadratic | None = None  # the likelihood at `point`
    gradient_scale: float = 0.0  # the norm of the likelihood's gradient at the prior mean
    gap_posterior: GapPosterior | None = None  # a first guess, for a variational likelihood


class Mode(NamedTuple):
    """The posterior mode, and the Gaussian approximation there, at β = 1."""

    point: Latent
    coupling: np.ndarray  # G, with shape (n_random, n_fixed)
    effect_covariance: np.ndarray  # Z, with shape (n_fixed, n_fixed)
    factored: Factored  # K, ready for solves
    rows: Quadratic  # the log-likelihood at the mode, to second order
    peak: float  # the log posterior at the mode, up to a constant
    gradient_scale: float  # the norm of the likelihood's gradient at the prior mean, for tolerances
    parameters: tuple[float, ...]  # the likelihood's
    gap_posterior: GapPosterior | None  # over which a variational likelihood was averaged

    def as_start(self) -> Start:
        """Return a start for the same problem under other hyperparameters."""
        rows = None if self.parameters else self.rows
        return Start(self.point, self.coupling, rows, self.gradient_scale, self.gap_posterior)


class _Step(NamedTuple):
    direction: Latent
    gain: float  # gradientᵀ·H⁻¹·gradient: twice the rise that the quadratic model predicts
    is_within_error: bool  # whether the gradient was no larger than the solver's own residual
    coupling: np.ndarray
    effect_covariance: np.ndarray
    factored: Factored


def _effect_covariance(schur: np.ndarray, prior: GaussianPrior) -> np.ndarray:
    """Return Z, from the Schur complement before the prior is added.

    A fixed effect that is held at a given value has zeros in its row and column.
    """
    if not schur.size:
        return schur
    free = np.ix_(prior.is_free, prior.is_free)
    precision = (schur + schur.T)[free] / 2 + np.diag(prior.effect_precisions[prior.is_free])
    covariance = np.zeros_like(schur)
    covariance[free] = np.linalg.inv(precision)
    return covariance


def _newton_step(problem: Problem, prior: GaussianPrior, at: Start, rtol: float) -> _Step:
    """Return the Newton step from `at`, by the block elimination in the module's docstring."""
    rows = at.rows
    assert rows is not None
    design = problem.design if rows.leads is None else problem.design.with_leads(rows.leads)
    gradient = rows.gradient.moved(prior.resistance(design, prior.departure(at.point)), -1)

    gradient_norm = float(norms(gradient.random_effects))
    least = rtol * max(at.gradient_scale, gradient_norm)
    goal = least if problem.likelihood.is_quadratic else max(least, _STEP_RTOL * gradient_norm)
    guesses = None
    if at.coupling is not None and at.coupling.size:
        guesses = np.column_stack([np.zeros(design.size), at.coupling])
    factored = Factored(System(design, rows.stiffness, prior.precision), rough=rtol >= ROUGH)
    needs_factor = problem.likelihood.is_quadratic or problem.likelihood.is_variational
    solve = factored.solve_to if needs_factor else factored.solve_once
    solutions = solve(
        np.column_stack([gradient.random_effects, rows.border]),
        np.append(goal, rtol * norms(rows.border)),
        guesses,
    )

    given_fixed, coupling = solutions[:, 0], solutions[:, 1:]
    covariance = _effect_covariance(rows.corner - rows.border.T @ coupling, prior)
    fixed_step = covariance @ (gradient.fixed_effects - gradient.random_effects @ coupling)
    direction = Latent(given_fixed - coupling @ fixed_step, fixed_step)
    gain = gradient.dot(direction)
    is_within_error = not design.dense and gradient_norm <= least and gain <= rtol * design.size
    return _Step(direction, gain, is_within_error, coupling, covariance, factored)


def _log_posterior(problem: Problem, prior: GaussianPrior, point: Latent, rows: Quadratic) -> float:
    """Return the log-likelihood less the prior's quadratic penalty, at β = 1."""
    departure = prior.departure(point)
    return rows.value - departure.dot(prior.resistance(problem.design, departure)) / 2


def _line_search(
    problem: Problem,
    prior: GaussianPrior,
    at: Start,
    step: _Step,
    rounding: float,
    least_gain: float,
) -> tuple[Latent, Quadratic | None]:
    """Halve the step until it meets Armijo's condition, and return the new point and expansion.

    The first trial changes no gap by more than `_REACH` units. `rounding` is the error to allow in
    the log posterior. On a concave variational objective, a short step is taken untested while the
    gains keep falling. It has no expansion, which the next variances would outdate.
    """
    assert at.rows is not None
    if not (step.direction.random_effects.any() or step.direction.fixed_effects.any()):
        return at.point, at.rows  # the gradient was within the solver's goal already
    farthest = float(reach(problem, step.direction)) / prior.unit
    likelihood = problem.likelihood
    is_safe = likelihood.is_log_concave and farthest <= _SHORT and step.gain < least_gain / 2
    if likelihood.is_variational and is_safe:
        return at.point.moved(step.direction, 1.0), None
    before = _log_posterior(problem, prior, at.point, at.rows)
    length = _REACH / max(farthest, _REACH)
    while True:
        point = at.point.moved(step.direction, length)
        rows = expand(problem, point)
        rise = _log_posterior(problem, prior, point, rows) - before
        if rise >= 0.1 * length * step.gain - rounding or not length > 1e-12:
            return point, rows
        length /= 2


def _prepared(problem: Problem, prior: GaussianPrior, start: Start | None) -> Start:
    """Complete a start: set the held fixed effects to their values, and expand the likelihood."""
    origin = Latent(np.zeros(problem.design.size), prior.effect_means)
    if start is None:
        rows = expand(problem, origin)
        return Start(origin, None, rows, float(norms(rows.gradient.random_effects)))
    gradient_scale = start.gradient_scale or float(
        norms(expand(problem, origin).gradient.random_effects)
    )
    fixed_effects = np.where(prior.is_free, start.point.fixed_effects, prior.effect_means)
    point = Latent(start.point.random_effects, fixed_effects)
    return Start(point, start.coupling, start.rows or expand(problem, point), gradient_scale)


def _negligible_gain(problem: Problem, prior: GaussianPrior, rtol: float) -> float:
    """Return the gain below which another step is not worth taking.

    It is for a rough mode, or for an inexact curvature, with which each step adds only a digit or
    so. The gain is the sum of the effects' squared moves, in their sds.
    """
    if problem.design.dense and problem.likelihood.is_exact:
        return _SMALL_GAIN * prior.unit**2
    of_dense = 1e-10
    if problem.likelihood.is_variational:  # whose error shrinks by only a half or so at each step
        of_dense = 1e-6 if rtol >= ROUGH else 1e-8
    squared_move = of_dense if problem.design.dense else max(rtol, 1e-6)
    return squared_move * problem.design.size * prior.unit**2


class _DampedUpdate:
    """The gaps' posterior in a variational fit, updated with damping.

    The variances and the mean depend on each other and can oscillate, so the update's step size is
    halved whenever it reverses direction. If the likelihood is not log-concave, the regrowth of the
    step can keep a cycle going. So its ceiling is halved too, every `_PATIENCE` steps.
    """

    def __init__(self, gaps: GapPosterior | None) -> None:
        self.current, self._share, self._change, self._steps = gaps, 1.0, 0.0, 0

    def follow(self, wanted: GapPosterior) -> GapPosterior:
        """Move toward the gaps' posterior under the latest Gaussian, and return the result."""
        if self.current is None:
            self.current = wanted
            return wanted
        changes = jax.tree.map(np.subtract, wanted, self.current)
        has_turned = np.sum(changes.variances * self._change) < 0
        self._steps += 1
        ceiling = 0.5 ** (self._steps // _PATIENCE)
        self._share = self._share / 2 if has_turned else min(1.25 * self._share, ceiling)
        self.current = jax.tree.map(lambda x, dx: x + self._share * dx, self.current, changes)
        self._change = changes.variances
        return self.current


@kernel
def with_fixed_effects(
    problem: Problem, design: Design, coupling: Any, covariance: Any, given_fixed: Any
) -> tuple[Any, Any]:
    """Return each gap's variance, from that given the fixed effects; and its slopes in those."""
    on_effects = design.contrast(problem.columns) - design.gaps(coupling)
    of_effects = library(on_effects).sum(on_effects @ covariance * on_effects, axis=1)
    return given_fixed + of_effects, on_effects


def _gap_posterior(problem: Problem, step: _Step) -> GapPosterior:
    """Return the gaps' variances and the rows' leverages, under the Gaussian of this step."""
    variances, (design, curvatures, _) = step.factored.row_variances(), step.factored.system
    if step.coupling.size:
        effects = step.coupling, step.effect_covariance
        variances, _ = with_fixed_effects(problem, design, *effects, variances)
    gaps = GapPosterior.of(variances, curvatures)
    if isinstance(design, ContestDesign):
        return gaps._replace(unit_leverages=np.asarray(curvatures * design.contrast_variances(1.0)))
    return gaps


def find_mode(problem: Problem, prior: GaussianPrior, start: Start | None, rtol: float) -> Mode:
    """Maximise log p(y | θ) + log p(θ | φ) over θ, from `start` or else from the prior mean.

    Iterative solves end at a residual of `rtol` times the norm of the likelihood's gradient at the
    prior mean. A `ConvergenceError` is raised if no mode is found.
    """
    damped = _DampedUpdate(None if start is None else start.gap_posterior)
    problem = problem.at(prior.parameters, damped.current)
    at = _prepared(problem, prior, start)
    if problem.likelihood.is_variational and start is not None and start.gap_posterior is None:
        # A first step with no variances would head back to the mode, from a start near the mean.
        step = _newton_step(problem, prior, at, max(rtol, ROUGH))
        problem = problem.at(prior.parameters, damped.follow(_gap_posterior(problem, step)))
        at = at._replace(coupling=step.coupling, rows=expand(problem, at.point))
    least_gain = np.inf
    for _ in range(_MAX_STEPS):
        step = _newton_step(problem, prior, at, rtol)
        if problem.likelihood.is_quadratic:
            point, rows, converged = at.point.moved(step.direction, 1.0), None, True
        else:
            assert at.rows is not None
            rounding = 1e-13 * (abs(at.rows.value) + 1e-3 * float(total_weight(problem.likelihood)))
            point, rows = _line_search(problem, prior, at, step, rounding, least_gain)
            least_gain = min(least_gain, step.gain)
            converged = step.is_within_error or step.gain <= max(1e-14, 1e-4 * rounding)
            if rtol >= ROUGH or not problem.likelihood.is_exact:
                converged |= step.gain <= max(_negligible_gain(problem, prior, rtol), 10 * rounding)
            needs_variances = damped.current is None or not converged
            if problem.likelihood.is_variational and needs_variances:
                problem = problem.at(prior.parameters, damped.follow(_gap_posterior(problem, step)))
                rows, converged = None, False
        rows = rows or expand(problem, point)
        if not np.isfinite(rows.value):
            break
        if converged:
            return Mode(
                point,
                step.coupling,
                step.effect_covariance,
                step.factored,
                rows,
                _log_posterior(problem, prior, point, rows),
                at.gradient_scale,
                prior.parameters,
                damped.current,
            )
        at = Start(point, step.coupling, rows, at.gradient_scale)
    raise ConvergenceError("Newton's method did not find the mode. Use a larger alpha.")
