"""Run the engine on a model, and turn the mode that it finds into a Gaussian belief.

For springs that Gaussian is the exact posterior. The engine's loops are all compiled, so each call
here makes one trip to the device, however many steps it takes.
"""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from srbayes._errors import ConvergenceError
from srbayes._runtime import compiled, float64, random_key
from srbayes.beliefs._gaussian import Gaussian
from srbayes.beliefs._inverse import fine_rtol, solver_failure
from srbayes.beliefs._offsets import make_inverse
from srbayes.engine._evidence import Evidence
from srbayes.engine._newton import Mode, mode_at
from srbayes.engine._problem import Point, Problem
from srbayes.engine._scales import learn_scales
from srbayes.inference._model import Model
from srbayes.linalg._system import Prior, System
from srbayes.terms._term import Scales

ROUGHLY = 0.02  # in a log scale: enough to compare models, and to be one step from the peak


class Found(NamedTuple):
    """A model's best log scales, and what the engine knew near them. Arrays are padded, and those
    with a value for each row are still on the device.
    """

    model: Model
    scales: dict[str, float]
    mode: Mode
    evidence: Evidence


def is_cheap(model: Model) -> bool:
    """Whether a round of the search takes only milliseconds. It then runs to the very peak, and its
    last mode is final. Otherwise it stops a step short, and the mode is found again a step on.
    """
    design = model.network.design
    return design.dense and (design.n_levels if design.only_offsets else design.size) <= 512


def _tolerance(model: Model, n_free: int) -> float:
    """In a log scale, whose standard error is rarely under 0.05."""
    if not is_cheap(model):
        return ROUGHLY
    if n_free > 1:
        return 2e-3
    is_tiny = model.options.model == "springs" and model.network.design.n_levels <= 32
    return 1e-9 if is_tiny else 1e-5


def _fetched(mode: Mode) -> Mode:
    """On the host, but for its rows."""
    rest = jax.device_get(mode._replace(stiffness=np.zeros(0), slopes=np.zeros(0)))  # type: ignore[arg-type]
    return rest._replace(stiffness=mode.stiffness, slopes=mode.slopes)


def _require(model: Model, mode: Mode) -> None:
    if not mode.solved:
        raise solver_failure(model.network.design.dense, model.rows.weights)
    if not mode.converged:
        raise ConvergenceError("Newton's method did not find the mode. Use a larger alpha.")


@float64
def learn(model: Model, start: Scales, free: Collection[str], tolerance: float = 0.0) -> Found:
    """Maximise the evidence over the `free` scales, as closely as is cheap or to a `tolerance`.

    With an infinite tolerance, the evidence is only weighed.
    """
    names = [scale.name for scale in model.scales]
    learnt = learn_scales(
        model.problem,
        model.vector(start),
        np.array([name in free for name in names], float),
        max(tolerance, _tolerance(model, len(free))),
        random_key(model.options.seed, 6),
    )
    mode = _fetched(learnt.mode)
    _require(model, mode)
    if not learnt.converged:
        raise ConvergenceError(
            f"The search for {' and '.join(name for name in names if name in free)} did not "
            "converge. Pass a number as alpha, or leave out a term."
        )
    best = learnt.scales if is_cheap(model) and tolerance != ROUGHLY else learnt.proposal
    scales = dict(zip(names, best.tolist(), strict=True))
    value, gradient, curvature = jax.device_get(learnt.evidence[:3])
    return Found(model, scales, mode, Evidence(value, gradient, curvature, *learnt.evidence[3:]))


@float64
def settle(
    model: Model, scales: Scales, near: Mode | None, weights: Any = None, rtol: float | None = None
) -> Mode:
    """The mode at fixed scales, from one `near` it. `weights` stand in for the rows' own."""
    problem, size, n_effects = model.problem, model.network.design.size, len(model.effects)
    if weights is not None:
        problem = problem._replace(weights=model.network.send_rows(weights))
    start = Point(np.zeros(size), np.zeros(n_effects))
    coupling: Any = np.zeros((size, n_effects))
    if near is not None:
        start, coupling = near.point, near.coupling
    mode = _fetched(
        mode_at(problem, model.vector(scales), start, coupling, rtol or fine_rtol(size))
    )
    _require(model, mode)
    return mode


@compiled
def _prior(problem: Problem, scales: Array) -> Prior:
    return problem.prior(scales)


@float64
def make_belief(
    model: Model,
    scales: Scales,
    point: Point,
    coupling: np.ndarray,
    effect_covariance: np.ndarray,
    stiffness: Array,
    beta: float,
) -> Gaussian:
    """From the unknowns as they are saved, with no padding, and the rows' padded stiffness. A
    loaded fit is thus made as a fresh one is.
    """
    prior = _prior(model.problem, model.vector(scales))
    system = System(model.network.design, model.network.send(stiffness), prior)
    inverse = make_inverse(model.network, system, model.options.seed)
    given = model.options.alpha
    alpha = float(prior.alpha) if isinstance(given, str) else given
    for term in model.terms:
        alpha = term.shrinkage(alpha, point.local[: model.data.n_items], beta, scales)
    by_row = np.asarray(system.stiffness)[: len(model.rows.first)]
    return Gaussian(inverse, *point, coupling, effect_covariance, by_row, alpha, beta)


def belief_at(model: Model, scales: Scales, mode: Mode, beta: float) -> Gaussian:
    """`mode` may have more unknowns after the model's own: those of terms that were left out."""
    network = model.network
    local, coupling = (
        network.unpad(x[: network.design.size]) for x in (mode.point.local, mode.coupling)
    )
    rest = coupling, np.asarray(mode.effect_covariance), mode.stiffness, beta
    return make_belief(model, scales, Point(local, mode.point.effects), *rest)


def log_alpha(alpha: float) -> float:
    return math.log(alpha) if alpha > 0 else -math.inf
