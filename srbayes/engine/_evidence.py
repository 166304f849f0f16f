"""The evidence for the log scales φ: its gradient by autodiff, and an estimate of its curvature.

At the evidence's peak, each term's springs hold as much energy in the real ground state as they do
on average in those of data simulated from the model. With both kinds of ground state held fixed,
the gradient of that difference in energy is exactly the gradient of the log evidence. The average
has covariance Q⁻¹ − K⁻¹. The dense solver forms it, and the iterative one simulates.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from srbayes.engine._newton import Mode
from srbayes.engine._problem import Problem
from srbayes.linalg import _noise, _solver, _system
from srbayes.linalg._iterative import norms
from srbayes.linalg._precondition import Chain, solve_anchored
from srbayes.linalg._solver import Factor
from srbayes.linalg._system import Design, Prior, System

ROUGH = 1e-4  # the relative residual of solves that only steer the scales
# Simulated unknowns in all. The scales' relative error is about √(2/this), or less.
_SIMULATED = 2**17
_MOST_SIMULATIONS = 128


class Evidence(NamedTuple):
    value: Array  # up to a constant; zero with the iterative solver, which has no determinants
    gradient: Array
    curvature: Array  # the average information: minus the Hessian, roughly, and never negative
    prior: Prior
    expected: Prior  # the squared stretches in a simulated ground state, at β = 1
    solved: Array


class _Average(NamedTuple):
    """What is known of data simulated from the model, with the effects held fixed."""

    expected: Prior
    gap_variances: Array  # of each row, in the posterior
    log_ratio: Array  # log det Q − log det K
    by_prior: Array  # Q⁻¹·pulls
    by_data: Array  # (Q⁻¹ − K⁻¹)·pulls
    solved: Array


def _prior_alone(design: Design, prior: Prior, pulls: Array) -> tuple[Prior, Array, Array]:
    """With no data: the variance across each of the prior's springs, log det Q, and Q⁻¹·pulls."""
    on_levels = pulls[: design.n_levels]

    def factorised() -> tuple[Array, Array, Array, Array]:
        alone = _solver.slack_system(design, prior)
        factor = _solver.factorise(alone)
        springs, gaps, log_det = _solver.spread(alone, factor)
        moves, _ = _solver.solve(alone, factor, on_levels, norms(on_levels))
        return springs.alpha, gaps, log_det, moves

    def independent() -> tuple[Array, Array, Array, Array]:
        sizes = jnp.zeros(design.n_levels).at[design.components].add(1)
        count = design.n_levels - jnp.sum(sizes > 0)
        gaps = jnp.full(len(design.first), 2 / prior.alpha)
        moves = design.of_levels().center(on_levels) / prior.alpha
        return count / prior.alpha, gaps, count * jnp.log(prior.alpha), moves

    of_levels, of_gaps, log_det, moves = _solver.if_slack(prior, factorised, independent)
    variances, pivots, of_links = 1 / prior.anchors, prior.anchors, None
    if design.owners is not None:
        count = len(design.owners)
        chain = Chain.of(prior.anchors[:count], prior.links)
        alone, with_next = chain.covariances()
        variances, pivots = variances.at[:count].set(alone), pivots.at[:count].set(chain.pivots)
        of_links = alone + jnp.roll(alone, -1) - 2 * with_next
    moves = jnp.concatenate([moves, solve_anchored(design, prior, pulls[design.n_levels :])])
    return Prior(of_levels, variances, of_links, of_gaps), log_det + jnp.sum(jnp.log(pivots)), moves


def _exact(system: System, factor: Factor, pulls: Array) -> _Average:
    design, stiffness, prior = system
    posterior = _solver.spread(system, factor)
    before, log_det, by_prior = _prior_alone(design, prior, pulls)
    expected = jax.tree.map(jnp.subtract, before, posterior.springs)
    forces = _system.row_forces(design, stiffness, by_prior)
    by_data, solved = _solver.solve(system, factor, forces, norms(forces))
    log_ratio = log_det - posterior.log_det
    return _Average(expected, posterior.rows, log_ratio, by_prior, by_data, solved)


def count_simulations(size: int) -> int:
    return min(max(_SIMULATED // size, 1), _MOST_SIMULATIONS)


def _simulated(
    system: System, factor: Factor, pulls: Array, key: Array, start: Array
) -> tuple[_Average, Array]:
    """The random numbers are the same at every φ, so the last round's solutions are a good start.

    Also returns this round's. A simulated truth less its ground state is a posterior draw.
    """
    design, _, prior = system
    count = count_simulations(design.size)
    on_prior, on_rows = _noise.sign_forces(system, factor, key, jnp.arange(count), pulls.dtype)
    truths, drawn = _solver.solve_prior(design, prior, jnp.hstack([on_prior, pulls]), ROUGH)
    forces = _solver.data_forces(system, factor, truths).at[:, :count].add(on_rows)
    # These are averaged over, and so can be rougher than the real ground state.
    fits, solved = _solver.solve(
        system, factor, forces, 10 * ROUGH * norms(forces), start, rough=True
    )

    expected = jax.tree.map(lambda x: x / count, _system.stretches(design, fits[:, :count]))
    gap_variances = jnp.mean(design.gaps((truths - fits)[:, :count]) ** 2, axis=1)
    responses = truths[:, count:], fits[:, count:]
    return _Average(expected, gap_variances, jnp.zeros(()), *responses, drawn & solved), fits


def _through_curvature(problem: Problem, mode: Mode, average: _Average, pulls: Array) -> Array:
    """The mode moves with φ. That changes the rows' curvatures, and so the log determinant."""
    covariance, tie_unit = mode.effect_covariance, problem.tie_unit()
    loadings = problem.columns - problem.design.gaps(mode.coupling)
    gap_variances = average.gap_variances + jnp.sum(loadings @ covariance * loadings, axis=1)
    with_ties, of_ties = loadings @ covariance @ tie_unit, tie_unit @ covariance @ tie_unit

    def log_volume(gaps: Array, log_ties: Array) -> Array:
        rows = problem.expand(gaps, log_ties)
        on_ties = 2 * rows.cross_curvature * with_ties + rows.tie_curvature * of_ties
        return -jnp.sum(rows.curvature * gap_variances + on_ties) / 2

    force = problem.pull(*jax.grad(log_volume, (0, 1))(*problem.predictors(mode.point)))
    effect_moves = covariance @ mode.coupling.T @ pulls
    local_moves = average.by_data - average.by_prior - mode.coupling @ effect_moves
    return force.local @ local_moves + force.effects @ effect_moves


def weigh(
    problem: Problem,
    scales: Array,
    free: Array,
    mode: Mode,
    factor: Factor,
    key: Array,
    simulations: Array,
) -> tuple[Evidence, Array]:
    """The evidence around `mode`, and the simulated ground states to start from next time."""
    design, local = problem.design, mode.point.local
    system = System(design, mode.stiffness, problem.prior(scales))
    beta, fit, log_beta_variance = problem.likelihood.profile(mode.peak)
    # How the prior's pull on the mode changes with each scale: a column for each.
    pulls = jax.jacfwd(lambda at: _system.prior_forces(design, problem.prior(at), local))(scales)
    if design.dense:
        average = _exact(system, factor, pulls)
    else:
        average, simulations = _simulated(system, factor, pulls, key, simulations)

    # What the effects could explain, the local unknowns are not expected to.
    expected, log_ratio, shared = average.expected, average.log_ratio, pulls[:0]
    if mode.coupling.shape[1]:
        root = jnp.linalg.cholesky(mode.effect_covariance)
        explained = mode.coupling @ root
        expected = jax.tree.map(jnp.subtract, expected, _system.stretches(design, explained))
        log_ratio += 2 * jnp.sum(jnp.log(jnp.diag(root)))
        shared = explained.T @ pulls

    real = _system.stretches(design, local[:, None])
    excess = jax.tree.map(lambda simulated, found: simulated - beta * found, expected, real)

    def balance(at: Array) -> Array:
        energy = _system.prior_energy(problem.prior(at), excess) / 2
        return energy + problem.log_hyperprior(at, free)

    gradient = jax.grad(balance)(scales)
    if not problem.likelihood.is_quadratic:
        gradient += _through_curvature(problem, mode, average, pulls)

    with_beta = beta * local @ pulls / 2
    curvature = beta * (pulls.T @ average.by_data - shared.T @ shared) / 2
    curvature -= log_beta_variance * jnp.outer(with_beta, with_beta)
    curvature -= jax.hessian(problem.log_hyperprior)(scales, free)
    value = fit + log_ratio / 2 + problem.log_hyperprior(scales, free)
    value = value if design.dense else jnp.zeros(())
    curvature = (curvature + curvature.T) / 2
    found = system.prior, expected, average.solved
    return Evidence(value, gradient, curvature, *found), simulations
