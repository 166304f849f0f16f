"""Run the engine on a model, and turn the mode that it finds into a Gaussian belief.

For springs that Gaussian is the exact posterior.
"""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from srbayes._errors import ConvergenceError
from srbayes._runtime import float64, random_key
from srbayes.beliefs._gaussian import Gaussian
from srbayes.beliefs._pairs import make_inverse
from srbayes.engine._evidence import Evidence, volume_force
from srbayes.engine._newton import Mode, Start, find_mode
from srbayes.engine._problem import Point
from srbayes.engine._search import SearchError, learn_scales
from srbayes.inference._model import Model
from srbayes.inference._priors import BETA
from srbayes.inference._scales import FreeScales, beliefs_at
from srbayes.linalg._factored import fine_rtol
from srbayes.linalg._system import System
from srbayes.terms._term import Scales

ROUGHLY = 0.02  # in a log scale: enough to compare models, and to be one step from the peak
CLOSELY = 2e-3  # and the step that is then proposed leaves a tenth of that


class Found(NamedTuple):
    """A model's best log scales, and what the engine knew near them."""

    model: Model
    scales: dict[str, float]
    weighed_at: dict[str, float]  # where the mode and the evidence were found: a step short
    free: list[str]  # those that were learnt, in the order of the evidence's gradient
    mode: Mode
    evidence: Evidence


def is_cheap(model: Model) -> bool:
    """Whether a round of the search takes only milliseconds."""
    design = model.network.design
    return design.dense and design.n_factored <= 512


def _tolerance(model: Model) -> float:
    """In a log scale, whose standard error is rarely under 0.05."""
    return CLOSELY if is_cheap(model) else ROUGHLY


@float64
def learn(
    model: Model,
    at: Scales,
    held: Collection[str] = (),
    tolerance: float = 0.0,
    start: Start | None = None,
) -> Found:
    """Maximise the evidence from the log scales `at`, as closely as is cheap or to a `tolerance`.

    With an infinite tolerance, the evidence is only weighed. `start` is a guess at the mode.
    """
    scales = FreeScales(model, at, held)
    goal = max(tolerance, _tolerance(model))
    key = random_key(model.options.seed, 6)
    try:
        learnt = learn_scales(model.problem, scales, scales.start(), goal, key, start)
    except SearchError:
        raise ConvergenceError(
            f"The search for {' and '.join(scales.names)} did not converge. Pass a number as "
            "alpha, fix a scale with priors=, or leave out a term."
        ) from None
    best, weighed_at = scales.at(learnt.proposal), scales.at(learnt.phi)
    return Found(model, best, weighed_at, scales.names, learnt.mode, learnt.evidence)


def weigh(
    model: Model, at: Scales, held: Collection[str] = (), start: Start | None = None
) -> Evidence:
    """The evidence at these log scales."""
    return learn(model, at, held, math.inf, start).evidence


def start_from(model: Model, belief: Gaussian) -> Start:
    """At a fit's own mode, for a family may have others."""
    pad = model.network.pad
    return Start(Point(pad(belief.local), belief.effects), pad(belief.coupling))


@float64
def settle(
    model: Model,
    scales: Scales,
    near: Mode | Start | None = None,
    weights: np.ndarray | None = None,
    rtol: float | None = None,
) -> Mode:
    """The mode at fixed scales, from one `near` it. `weights` stand in for the units' own."""
    problem = model.problem
    if weights is not None:
        by_row = model.network.send_rows(model.observed.to_rows(weights))
        problem = problem._replace(likelihood=problem.likelihood.weighed(by_row))
    if isinstance(near, Mode):
        near = Start(near.point, near.coupling, None, near.data_pull, near.blur)
    return find_mode(
        problem, beliefs_at(model, scales), near, rtol or fine_rtol(problem.design.size)
    )


def beta_at(model: Model, scales: Scales, mode: Mode) -> float:
    """As the user gave it, as it was learnt with the scales, or else the best for this mode."""
    given = model.options.given_beta
    if given is None and BETA in scales:
        given = math.exp(scales[BETA])
    return float(model.problem.likelihood.profile(mode.peak, given).beta)


class Saved(NamedTuple):
    """A Gaussian, with no padding."""

    point: Point
    coupling: np.ndarray
    effect_covariance: np.ndarray
    stiffness: np.ndarray
    leads: np.ndarray | None


@float64
def make_belief(
    model: Model, scales: Scales, saved: Saved, beta: float, sent: Any = None
) -> Gaussian:
    """A loaded fit is made as a fresh one is. The stiffness may have been `sent` already."""
    network, prior = model.network, model.springs(scales)
    design = network.design
    if saved.leads is not None:  # padding has a lead of 1
        design = design.with_leads(network.send_rows(saved.leads, fill=1))
    stiffness = network.send_rows(saved.stiffness) if sent is None else sent
    inverse = make_inverse(network, System(design, stiffness, prior), model.options.seed)
    alpha = model.options.alpha
    if isinstance(alpha, str):
        alpha = math.exp(scales["alpha"]) if model.is_anchored else float(prior.alpha)
    for term in model.terms:
        alpha = term.shrinkage(alpha, saved.point.local[: model.data.n_items], beta, scales)
    return Gaussian(
        inverse=inverse,
        local=saved.point.local,
        effects=saved.point.effects,
        coupling=saved.coupling,
        effect_covariance=saved.effect_covariance,
        stiffness=saved.stiffness,
        leads=saved.leads,
        alpha=alpha,
        gamma=prior.gamma,
        beta=beta,
    )


def unpadded(model: Model, mode: Mode) -> Saved:
    system, count = mode.factored.system, model.observed.n_rows
    local, coupling = (model.network.unpad(x) for x in (mode.point.local, mode.coupling))
    leads = getattr(system.design, "leads", None)
    by_row = (
        np.asarray(system.stiffness)[:count],
        None if leads is None else np.asarray(leads)[:count],
    )
    return Saved(Point(local, mode.point.effects), coupling, mode.effect_covariance, *by_row)


def belief_at(model: Model, scales: Scales, mode: Mode, beta: float) -> Gaussian:
    return make_belief(model, scales, unpadded(model, mode), beta, mode.factored.system.stiffness)


@float64
def at_its_mean(found: Found, belief: Gaussian) -> Gaussian:
    """Move a Gaussian from the mode to the posterior mean, to first order in the skew.

    A lopsided result rules out a small gap more firmly than a large one, so the mode is too flat.
    """
    problem = found.model.problem
    if problem.likelihood.is_quadratic or problem.likelihood.is_blurred:
        return belief
    force = volume_force(problem, found.mode, found.evidence.expected.row_variances())
    on_local = found.model.network.unpad(force.local)
    local, effects = belief.response(on_local[:, None], force.effects[:, None], 1e-4)
    return replace(belief, local=belief.local + local[:, 0], effects=belief.effects + effects[:, 0])


def log_alpha(alpha: float) -> float:
    return math.log(alpha) if alpha > 0 else -math.inf
