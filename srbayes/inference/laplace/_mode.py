"""Find a model's posterior mode, and the Gaussian that matches the curvature there.

That is Laplace's approximation. For springs it is the exact posterior.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from srbayes.inference.engine._newton import Mode, Start, find_mode
from srbayes.inference.engine._problem import Latent
from srbayes.inference.laplace._hyperparameters import prior_at
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._model import Model
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.inference.posteriors._pairs import make_inverse
from srbayes.linalg._factored import fine_rtol
from srbayes.linalg._system import System
from srbayes.terms._naming import BETA
from srbayes.terms._term import Hyperparameters
from srbayes.utils._runtime import float64


def start_from(model: Model, posterior: GaussianPosterior) -> Start:
    """Return a start at a fit's own mode, since a family's posterior may have others."""
    pad = model.network.pad
    point = Latent(pad(posterior.random_effects), posterior.fixed_effects)
    return Start(point, pad(posterior.coupling))


@float64
def posterior_mode(
    model: Model,
    hyperparameters: Hyperparameters,
    start: Mode | Start | None = None,
    weights: np.ndarray | None = None,
    rtol: float | None = None,
) -> Mode:
    """Maximise log p(y | θ) + log p(θ | φ) over the latent effects θ, by Newton's method.

    A `start` from a nearby problem saves steps. `weights` replace those of the rows of pairs, or of
    the contests, which is how data is held out.
    """
    problem = model.problem
    if weights is not None:
        by_row = model.network.send_rows(model.observed.to_rows(weights))
        problem = problem._replace(likelihood=problem.likelihood.with_weights(by_row))
    if isinstance(start, Mode):
        start = Start(start.point, start.coupling, None, start.gradient_scale, start.gap_posterior)
    prior = prior_at(model, hyperparameters)
    return find_mode(problem, prior, start, rtol or fine_rtol(problem.design.size))


def beta_at(model: Model, hyperparameters: Hyperparameters, mode: Mode) -> float:
    """Return β as it was given, or estimated with the hyperparameters, or else its profile.

    The profile is the best β for this mode.
    """
    given = model.options.given_beta
    if given is None and BETA in hyperparameters:
        given = math.exp(hyperparameters[BETA])
    return float(model.problem.likelihood.profile(mode.peak, given).beta)


class GaussianArrays(NamedTuple):
    """The arrays that define a Gaussian posterior at β = 1, with no padding."""

    point: Latent  # the mean
    coupling: np.ndarray  # (n_random, n_fixed): G of `engine/_newton.py`
    effect_covariance: np.ndarray  # (n_fixed, n_fixed)
    stiffness: np.ndarray  # (n_rows,): the curvature of each row's log-likelihood
    leads: np.ndarray | None  # for contests: the contrasts in which that curvature is diagonal


@float64
def make_gaussian(
    model: Model,
    hyperparameters: Hyperparameters,
    arrays: GaussianArrays,
    beta: float,
    padded_curvatures: Any = None,
) -> GaussianPosterior:
    """Return the Gaussian posterior that these arrays define, for a fresh fit or a loaded one.

    The random effects' precision is β(XᵀWX + Q), where W holds the rows' curvatures. Pass
    `padded_curvatures` if they are already on the solver's device.
    """
    network, prior = model.network, model.prior_precision(hyperparameters)
    design = network.design
    if arrays.leads is not None:  # padding has a lead of 1
        design = design.with_leads(network.send_rows(arrays.leads, fill=1))
    if padded_curvatures is None:
        padded_curvatures = network.send_rows(arrays.stiffness)
    inverse = make_inverse(network, System(design, padded_curvatures, prior), model.options.seed)
    alpha = model.options.alpha
    if isinstance(alpha, str):
        alpha = math.exp(hyperparameters["alpha"]) if model.is_anchored else float(prior.alpha)
    levels = arrays.point.random_effects[: model.data.n_items]
    for term in model.terms:
        alpha = term.shrinkage(alpha, levels, beta, hyperparameters)
    return GaussianPosterior(
        inverse=inverse,
        random_effects=arrays.point.random_effects,
        fixed_effects=arrays.point.fixed_effects,
        coupling=arrays.coupling,
        effect_covariance=arrays.effect_covariance,
        stiffness=arrays.stiffness,
        leads=arrays.leads,
        alpha=alpha,
        gamma=prior.gamma,
        beta=beta,
    )


def unpadded(model: Model, mode: Mode) -> GaussianArrays:
    """Return the arrays of the Gaussian at this mode, without the solver's padding."""
    system, count, unpad = mode.factored.system, model.observed.n_rows, model.network.unpad
    leads = getattr(system.design, "leads", None)
    return GaussianArrays(
        point=Latent(unpad(mode.point.random_effects), mode.point.fixed_effects),
        coupling=unpad(mode.coupling),
        effect_covariance=mode.effect_covariance,
        stiffness=np.asarray(system.stiffness)[:count],
        leads=None if leads is None else np.asarray(leads)[:count],
    )


def gaussian_at(
    model: Model, hyperparameters: Hyperparameters, mode: Mode, beta: float
) -> GaussianPosterior:
    """Return the Gaussian centred on this mode, whose precision is the curvature there."""
    arrays = unpadded(model, mode)
    return make_gaussian(model, hyperparameters, arrays, beta, mode.factored.system.stiffness)


def log_alpha(alpha: float) -> float:
    return math.log(alpha) if alpha > 0 else -math.inf


def carried_over(fit: Fit, model: Model) -> Start:
    """Return the old mode as a start, in the new model's numbering. New effects start at 0."""
    old, posterior = fit.model, fit.posterior
    columns = np.column_stack([posterior.random_effects, posterior.coupling])  # type: ignore[union-attr]
    carried = np.zeros((sum(model.network.sizes), columns.shape[1]))
    for term in old.terms:
        if term.size:
            places = model.term(term.name).index(model.data).get_indexer(term.index(old.data))
            block = carried[model.random_effect_slice(term.name)]
            block[places[places >= 0]] = columns[old.random_effect_slice(term.name)][places >= 0]

    names = [effect.name for effect in model.fixed_effects]
    places = [names.index(effect.name) for effect in old.fixed_effects]
    fixed_effects, coupling = np.zeros(len(names)), np.zeros((len(carried), len(names)))
    fixed_effects[places], coupling[:, places] = posterior.fixed_effects, carried[:, 1:]
    pad = model.network.pad
    return Start(Latent(pad(carried[:, 0]), fixed_effects), pad(coupling))
