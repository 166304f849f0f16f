"""Learn all the log scales together, by quasi-Newton steps up the evidence, in one compiled loop.

Only gradients are used, for the iterative solver gives no values. In place of a line search, steps
stay within a radius that shrinks whenever one overshoots.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from srbayes._runtime import compiled
from srbayes.engine._evidence import ROUGH, Evidence, count_simulations, weigh
from srbayes.engine._newton import Mode, find_mode
from srbayes.engine._problem import Point, Problem, do_while

_MAX_ROUNDS = 80
_RADIUS = 2.0  # the longest step in any log scale
_NEAR = 0.2  # after steps this short, the curvature is only refined and no longer replaced
_WITHIN_NOISE = 0.25  # a squared step, in standard errors, that a few simulations cannot improve on
_PER_UNKNOWN = 1e-4  # a gain in log evidence that changes no score by a hundredth of its sd
_FEW_UNKNOWNS = 4096  # up to here rounds are cheap, and the sds still gain from one more
_LEAST_CURVATURE = 0.02  # under that of the widest prior on a log scale


class Learnt(NamedTuple):
    """The last round's findings."""

    scales: Array  # at which `mode` and `evidence` were found
    proposal: Array  # one more step on, and so nearer the peak
    mode: Mode
    evidence: Evidence
    converged: Array


class _Climb(NamedTuple):
    scales: Array
    point: Point
    coupling: Array
    simulations: Array
    step: Array  # that led here
    gradient: Array  # before that step
    curvature: Array
    radius: Array
    rounds: Array
    running: Array


def _secant_update(curvature: Array, step: Array, fall: Array) -> Array:
    """BFGS: make the curvature agree with the `fall` in the gradient over the last step."""
    image = curvature @ step
    predicted, measured = step @ image, step @ fall
    updated = curvature - jnp.outer(image, image) / predicted + jnp.outer(fall, fall) / measured
    return jnp.where((measured > 0) & (predicted > 0), updated, curvature)


def _next_step(climb: _Climb, evidence: Evidence, free: Array) -> tuple[Array, Array, Array]:
    """The step, and the curvature and radius that gave it."""
    gradient, last_length = free * evidence.gradient, jnp.max(jnp.abs(climb.step))
    is_near = (climb.rounds > 0) & (last_length < _NEAR)
    curvature = jnp.where(is_near, climb.curvature, jnp.outer(free, free) * evidence.curvature)
    # The gradient changes exponentially over a long step, and a secant then misleads.
    secant = _secant_update(curvature, climb.step, climb.gradient - gradient)
    slope_before, slope_after = climb.gradient @ climb.step, gradient @ climb.step
    curvature = jnp.where((last_length < 1) | (slope_after < 0), secant, curvature)

    overshot = slope_after < -slope_before / 2
    radius = jnp.where(overshot, last_length / 2, jnp.minimum(1.5 * climb.radius, _RADIUS))
    # In log scales the true curvature differs from the average information by about the gradient.
    values, vectors = jnp.linalg.eigh(curvature + jnp.diag(jnp.abs(gradient)) / (2 * _RADIUS))
    # Shortening each direction alone lets well-known scales settle while vague ones travel.
    lengths = vectors.T @ gradient / jnp.maximum(jnp.abs(values), _LEAST_CURVATURE)
    return free * (vectors @ jnp.clip(lengths, -radius, radius)), curvature, radius


@compiled
def learn_scales(
    problem: Problem, start: Array, free: Array, tolerance: Array, key: Array
) -> Learnt:
    """Climb from `start` until no log scale would move by more than `tolerance`.

    `free` is 1 for each scale to learn, and 0 for each to hold. `key` seeds the simulations.
    """
    design, count = problem.design, len(start)

    def one_round(climb: _Climb) -> tuple[_Climb, Learnt]:
        prior = problem.prior(climb.scales)
        mode, factor = find_mode(
            problem, prior, climb.point, climb.coupling, jnp.array(ROUGH), rough=True
        )
        evidence, simulations = weigh(
            problem, climb.scales, free, mode, factor, key, climb.simulations
        )
        gradient = free * evidence.gradient
        step, curvature, radius = _next_step(climb, evidence, free)
        # A scale that the data hardly touch may still be moving, while the fit no longer is.
        negligible: ArrayLike = 25 * tolerance**2
        if not design.dense:
            noise = min(_WITHIN_NOISE, 2 / count_simulations(design.size))
            in_scores = design.n_levels if design.only_offsets else design.size
            negligible = noise + _PER_UNKNOWN * max(in_scores - _FEW_UNKNOWNS, 0)
        settled = (jnp.max(jnp.abs(step)) <= tolerance) | (gradient @ step <= negligible)
        sound = mode.solved & mode.converged & evidence.solved & jnp.all(jnp.isfinite(step))
        running = sound & ~settled & (climb.rounds < _MAX_ROUNDS)
        learnt = Learnt(climb.scales, climb.scales + step, mode, evidence, sound & settled)
        starts = learnt.proposal, mode.point, mode.coupling, simulations
        return _Climb(*starts, step, gradient, curvature, radius, climb.rounds + 1, running), learnt

    n_simulations = 0 if design.dense else count_simulations(design.size) + count
    climb = _Climb(
        scales=start,
        point=problem.origin(),
        coupling=jnp.zeros((design.size, problem.columns.shape[1])),
        simulations=jnp.zeros((design.size, n_simulations)),
        step=jnp.zeros(count),
        gradient=jnp.zeros(count),
        curvature=jnp.zeros((count, count)),
        radius=jnp.array(_RADIUS, start.dtype),
        rounds=jnp.int32(0),
        running=jnp.array(True),
    )
    return do_while(one_round, lambda climb: climb.running, climb)[1]
