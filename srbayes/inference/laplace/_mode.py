"""Run the engine on a model, and turn the mode that it finds into a Gaussian belief.

For springs that Gaussian is the exact posterior.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from srbayes.inference.engine._newton import Mode, Start, find_mode
from srbayes.inference.engine._problem import Point
from srbayes.inference.laplace._hyperparameters import beliefs_at
from srbayes.inference.model._model import Model
from srbayes.inference.posteriors._gaussian import Gaussian
from srbayes.inference.posteriors._pairs import make_inverse
from srbayes.linalg._factored import fine_rtol
from srbayes.linalg._system import System
from srbayes.terms._naming import BETA
from srbayes.terms._term import Scales
from srbayes.utils._runtime import float64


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


def log_alpha(alpha: float) -> float:
    return math.log(alpha) if alpha > 0 else -math.inf
