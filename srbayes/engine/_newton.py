"""The one Newton loop. Every step is a spring solve, and springs need only one step.

The Hessian is [[K, B], [Bᵀ, D]]: sparse K for the local unknowns, bordered by a few effects. With
G = K⁻¹B, the effects have covariance Z = (D − BᵀG)⁻¹, and a change δ in them moves the local
unknowns by −Gδ. So each effect costs one more column in the solve.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from srbayes._runtime import compiled
from srbayes.engine._problem import Point, Problem, do_while, dot
from srbayes.linalg import _solver
from srbayes.linalg._iterative import norms
from srbayes.linalg._solver import Factor
from srbayes.linalg._system import Prior, System, prior_forces

_MAX_STEPS = 1000
_REACH = 4.0  # a logistic's curvature says little about gaps more than this far away
_STEP_RTOL = 1e-3  # solving a step that will be corrected anyway any better is wasted
_LEAST_CURVATURE = 1e-30  # a row whose curvature underflowed would cut the network in two


class Mode(NamedTuple):
    """The peak of the posterior at β = 1, and the Gaussian that matches it there."""

    point: Point
    coupling: Array  # G
    effect_covariance: Array  # Z
    stiffness: Array  # each row's curvature, from which K is built
    slopes: Array  # of each row's log-likelihood
    peak: Array  # the log posterior
    beta: Array  # the best for that peak
    solved: Array  # whether every solve could be trusted
    converged: Array


class _Search(NamedTuple):
    point: Point
    coupling: Array
    steps: Array
    solved: Array
    converged: Array


def _prior_pull(problem: Problem, prior: Prior, point: Point) -> Point:
    local = prior_forces(problem.design, prior, point.local)
    return Point(local, problem.effect_precisions * point.effects)


def _moved(point: Point, step: Point, length: Array | float) -> Point:
    return Point(point.local + length * step.local, point.effects + length * step.effects)


def _step_length(problem: Problem, prior: Prior, point: Point, step: Point, gain: Array) -> Array:
    """Halve the step until it wins a fair part of the `gain` that it promised."""
    (gaps, log_ties), (gap_step, tie_step) = problem.predictors(point), problem.predictors(step)
    pull = _prior_pull(problem, prior, step)
    linear, quadratic = dot(pull, point), dot(pull, step) / 2

    def fit(length: Array | float) -> Array:
        return problem.expand(gaps + length * gap_step, log_ties + length * tie_step).value.sum()

    before = fit(0.0)

    def too_long(length: Array) -> Array:
        rise = fit(length) - before - length * linear - length**2 * quadratic
        return (rise < 1e-4 * length * gain - _rounding(problem, before)) & (length > 1e-12)

    reach = jnp.max(jnp.abs(gap_step) * (problem.weights > 0))
    return lax.while_loop(too_long, lambda x: x / 2, _REACH / jnp.maximum(reach, _REACH))


def _rounding(problem: Problem, value: Array) -> Array:
    """How far rounding may move a log-likelihood of this size."""
    return 1e-13 * (jnp.abs(value) + 1e-3 * problem.weights.sum())


def find_mode(
    problem: Problem, prior: Prior, start: Point, coupling: Array, rtol: Array, rough: bool
) -> tuple[Mode, Factor]:
    """Climb from `start`, with `coupling` as a first guess at G.

    Iterative solves end at a residual of `rtol` times the pull of the data at θ = 0.
    """
    design, is_quadratic = problem.design, problem.likelihood.is_quadratic
    data_pull = norms(design.net(problem.weights * problem.lengths))
    tie_unit = problem.tie_unit()

    def newton_step(search: _Search) -> tuple[_Search, tuple[Array, Array, Factor]]:
        rows = problem.expand(*problem.predictors(search.point))
        gradient = _moved(
            problem.pull(rows.slope, rows.tie_slope), _prior_pull(problem, prior, search.point), -1
        )
        stiffness = jnp.maximum(rows.curvature, _LEAST_CURVATURE * problem.weights)
        by_effect = stiffness[:, None] * problem.columns + jnp.outer(rows.cross_curvature, tie_unit)
        by_tie = rows.cross_curvature @ problem.columns + tie_unit * rows.tie_curvature.sum()
        border = design.net(by_effect)
        corner = problem.columns.T @ by_effect + jnp.outer(tie_unit, by_tie)

        size = norms(gradient.local)
        goal = rtol * jnp.maximum(data_pull, size)
        if not is_quadratic:
            goal = jnp.maximum(goal, _STEP_RTOL * size)
        system = System(design, stiffness, prior)
        factor = _solver.factorise(system, rough)
        solutions, solved = _solver.solve(
            system,
            factor,
            jnp.column_stack([gradient.local, border]),
            jnp.append(goal, rtol * norms(border)),
            jnp.column_stack([jnp.zeros(design.size), search.coupling]) if len(corner) else None,
            rough,
        )
        alone, coupling = solutions[:, 0], solutions[:, 1:]
        schur = corner + jnp.diag(problem.effect_precisions) - border.T @ coupling
        covariance = jnp.linalg.inv((schur + schur.T) / 2) if len(schur) else schur
        effect_step = covariance @ (gradient.effects - border.T @ alone)
        step = Point(alone - coupling @ effect_step, effect_step)

        length, converged = jnp.ones(()), jnp.array(True)
        if not is_quadratic:
            gain = dot(gradient, step)
            length = _step_length(problem, prior, search.point, step, gain)
            converged = gain <= jnp.maximum(1e-14, 1e-4 * _rounding(problem, rows.value.sum()))
            if not design.dense:  # such a step is as small as the solver's own error
                converged |= (size <= goal) & (gain <= rtol * design.size)
        point = _moved(search.point, step, length)
        search = _Search(point, coupling, search.steps + 1, solved, converged)
        return search, (covariance, stiffness, factor)

    def unfinished(search: _Search) -> Array:
        return search.solved & ~search.converged & (search.steps < _MAX_STEPS)

    search = _Search(start, coupling, jnp.int32(0), jnp.array(True), jnp.array(False))
    if is_quadratic:
        search, (covariance, stiffness, factor) = newton_step(search)
    else:
        search, (covariance, stiffness, factor) = do_while(newton_step, unfinished, search)
    point = search.point
    rows = problem.expand(*problem.predictors(point))
    peak = rows.value.sum() - dot(point, _prior_pull(problem, prior, point)) / 2
    mode = Mode(
        point=point,
        coupling=search.coupling,
        effect_covariance=covariance,
        stiffness=stiffness,
        slopes=rows.slope,
        peak=peak,
        beta=problem.likelihood.profile(peak)[0],
        solved=search.solved,
        converged=search.converged & jnp.isfinite(peak),
    )
    return mode, factor


@compiled
def mode_at(problem: Problem, scales: Array, start: Point, coupling: Array, rtol: Array) -> Mode:
    """`find_mode`, compiled, at the given log scales."""
    return find_mode(problem, problem.prior(scales), start, coupling, rtol, rough=False)[0]
