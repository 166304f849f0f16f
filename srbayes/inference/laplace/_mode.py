"""Run the engine on a model, and turn the mode that it finds into a Gaussian belief.

For springs that Gaussian is the exact posterior.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from srbayes.inference.engine._newton import Mode, Start, find_mode
from srbayes.inference.engine._problem import Latent
from srbayes.inference.laplace._hyperparameters import prior_at
from srbayes.inference.model._model import Model
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.inference.posteriors._pairs import make_inverse
from srbayes.linalg._factored import fine_rtol
from srbayes.linalg._system import System
from srbayes.terms._naming import BETA
from srbayes.terms._term import Hyperparameters
from srbayes.utils._runtime import float64


def start_from(model: Model, posterior: GaussianPosterior) -> Start:
    """At a fit's own mode, for a family may have others."""
    pad = model.network.pad
    return Start(
        Latent(pad(posterior.random_effects), posterior.fixed_effects), pad(posterior.coupling)
    )


@float64
def posterior_mode(
    model: Model,
    hyperparameters: Hyperparameters,
    near: Mode | Start | None = None,
    weights: np.ndarray | None = None,
    rtol: float | None = None,
) -> Mode:
    """The mode at fixed scales, from one `near` it. `weights` stand in for the units' own."""
    problem = model.problem
    if weights is not None:
        by_row = model.network.send_rows(model.observed.to_rows(weights))
        problem = problem._replace(likelihood=problem.likelihood.with_weights(by_row))
    if isinstance(near, Mode):
        near = Start(near.point, near.coupling, None, near.data_pull, near.gap_variances)
    return find_mode(
        problem, prior_at(model, hyperparameters), near, rtol or fine_rtol(problem.design.size)
    )


def beta_at(model: Model, hyperparameters: Hyperparameters, mode: Mode) -> float:
    """As the user gave it, as it was learnt with the scales, or else the best for this mode."""
    given = model.options.given_beta
    if given is None and BETA in hyperparameters:
        given = math.exp(hyperparameters[BETA])
    return float(model.problem.likelihood.profile(mode.peak, given).beta)


class GaussianArrays(NamedTuple):
    """A Gaussian, with no padding."""

    point: Latent
    coupling: np.ndarray
    effect_covariance: np.ndarray
    stiffness: np.ndarray
    leads: np.ndarray | None


@float64
def make_gaussian(
    model: Model,
    hyperparameters: Hyperparameters,
    saved: GaussianArrays,
    beta: float,
    sent: Any = None,
) -> GaussianPosterior:
    """A loaded fit is made as a fresh one is. The stiffness may have been `sent` already."""
    network, prior = model.network, model.prior_precision(hyperparameters)
    design = network.design
    if saved.leads is not None:  # padding has a lead of 1
        design = design.with_leads(network.send_rows(saved.leads, fill=1))
    stiffness = network.send_rows(saved.stiffness) if sent is None else sent
    inverse = make_inverse(network, System(design, stiffness, prior), model.options.seed)
    alpha = model.options.alpha
    if isinstance(alpha, str):
        alpha = math.exp(hyperparameters["alpha"]) if model.is_anchored else float(prior.alpha)
    for term in model.terms:
        alpha = term.shrinkage(
            alpha, saved.point.random_effects[: model.data.n_items], beta, hyperparameters
        )
    return GaussianPosterior(
        inverse=inverse,
        random_effects=saved.point.random_effects,
        fixed_effects=saved.point.fixed_effects,
        coupling=saved.coupling,
        effect_covariance=saved.effect_covariance,
        stiffness=saved.stiffness,
        leads=saved.leads,
        alpha=alpha,
        gamma=prior.gamma,
        beta=beta,
    )


def unpadded(model: Model, mode: Mode) -> GaussianArrays:
    system, count = mode.factored.system, model.observed.n_rows
    random_effects, coupling = (
        model.network.unpad(x) for x in (mode.point.random_effects, mode.coupling)
    )
    leads = getattr(system.design, "leads", None)
    by_row = (
        np.asarray(system.stiffness)[:count],
        None if leads is None else np.asarray(leads)[:count],
    )
    return GaussianArrays(
        Latent(random_effects, mode.point.fixed_effects), coupling, mode.effect_covariance, *by_row
    )


def gaussian_at(
    model: Model, hyperparameters: Hyperparameters, mode: Mode, beta: float
) -> GaussianPosterior:
    return make_gaussian(
        model, hyperparameters, unpadded(model, mode), beta, mode.factored.system.stiffness
    )


def log_alpha(alpha: float) -> float:
    return math.log(alpha) if alpha > 0 else -math.inf
