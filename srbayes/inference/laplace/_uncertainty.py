"""The posterior uncertainty of a fit's hyperparameters, and of its family's parameters.

Near its maximum, the marginal likelihood is nearly Gaussian in their logs. Its curvature comes from
differences of its gradient, about a standard error to each side, and so needs neither sampling nor
a determinant.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, softmax

from srbayes.inference.engine._marginal_likelihood import marginal_likelihood
from srbayes.inference.engine._newton import find_mode
from srbayes.inference.laplace._empirical_bayes import (
    Optimum,
    estimate_hyperparameters,
    skew_corrected,
)
from srbayes.inference.laplace._hyperparameters import FreeHyperparameters
from srbayes.inference.laplace._mode import gaussian_at, start_from
from srbayes.inference.model._fit import Fit, per_fit
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.inference.posteriors._samples import SampledPosterior
from srbayes.linalg._factored import ROUGH
from srbayes.terms._items import ALPHA
from srbayes.terms._matched import MATCHED
from srbayes.terms._naming import BETA
from srbayes.utils._runtime import float64, progress, random_key

N_DRAWS = 2000  # as many as ArviZ is given of the scores
_WIDEST = 4.0  # no sd of a log is wider than the widest prior
_LONGEST_STEP = 1.0
_GRID = np.linspace(-3, 3, 13)  # in sds of log α


def even_normals(root: np.ndarray) -> np.ndarray:
    """Return a row of zeros, then N_DRAWS draws from N(0, R·Rᵀ), where R is `root`.

    The draws are shuffled, evenly spaced normal quantiles, and are the same on every call.
    """
    quantiles = np.tile(ndtri((np.arange(N_DRAWS) + 0.5) / N_DRAWS), (len(root), 1))
    lower = np.linalg.cholesky(root @ root.T)  # unlike eigenvectors, the same on every processor
    drawn = lower @ np.random.default_rng(0).permuted(quantiles, axis=1)
    return np.vstack([np.zeros(len(root)), drawn.T])


def root_of_inverse(curvature: np.ndarray, widest: float = _WIDEST) -> np.ndarray:
    """Return R such that R·Rᵀ is the inverse of `curvature`, with no sd above `widest`."""
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    return vectors / np.sqrt(np.maximum(np.abs(values), widest**-2))


class HyperparameterPosterior(NamedTuple):
    """The Gaussian approximation N(φ̂, R·Rᵀ) to the posterior of the free hyperparameters."""

    space: FreeHyperparameters  # whose `start()` is φ̂
    root: np.ndarray  # R

    def sd(self, name: str) -> float:
        """Return the marginal sd of one of φ."""
        return float(np.linalg.norm(self.root[self.space.names.index(name)]))


@per_fit
def hyperparameter_posterior(fit: Fit) -> HyperparameterPosterior:
    """Return the approximate posterior of the hyperparameters that a fit estimated, and of β."""
    options, held = fit.options, set()
    at = fit.hyperparameters | {BETA: math.log(fit.beta)}
    if options.alpha != "auto":
        held.add(ALPHA)
    if options.beta != "auto":
        held.add(BETA)
    if options.alpha == 0:  # which has no marginal likelihood, so a faint prior stands in
        at[ALPHA] = math.log(1e-6)
    space = FreeHyperparameters(fit.model, at, held, with_beta=True)
    return HyperparameterPosterior(space, _covariance_root(fit, space) if space.free else np.eye(0))


@float64
def _covariance_root(fit: Fit, space: FreeHyperparameters) -> np.ndarray:
    """Return R, from central differences of the gradient along the axes of a rough covariance."""
    assert isinstance(fit.posterior, GaussianPosterior)
    problem, estimate, key = fit.model.problem, space.start(), random_key(fit.options.seed, 6)
    mode = find_mode(problem, space.prior(estimate), start_from(fit.model, fit.posterior), ROUGH)
    rough = root_of_inverse(marginal_likelihood(problem, space, estimate, mode, key).curvature)
    steps = rough * np.minimum(1, _LONGEST_STEP / np.abs(rough).max(axis=0))

    def gradient(phi: np.ndarray) -> np.ndarray:
        moved = find_mode(problem, space.prior(phi), mode.as_start(), ROUGH / 10)
        return marginal_likelihood(problem, space, phi, moved, key).gradient

    with progress("Weighing the hyperparameters"):
        differences = [(gradient(estimate - h) - gradient(estimate + h)) / 2 for h in steps.T]
    curvature = steps.T @ np.column_stack(differences)
    return steps @ root_of_inverse(curvature, _WIDEST / _LONGEST_STEP * 2)


def fits_across_alpha(fit: Fit) -> list[tuple[Fit, float]]:
    """Return fits on a grid that spans the posterior of log α, each with its posterior weight.

    The fit stands alone if α was given or has a prior of the user's, or if it was estimated from
    so many items that its error hardly matters.
    """
    model = fit.model
    has_prior = model.hyperparameters[0].shown_as in model.specification.priors
    if fit.options.alpha != "auto" or has_prior or fit.is_large:
        return [(fit, 1.0)]

    def evaluated(log_alpha: float) -> Optimum:
        at = fit.hyperparameters | {ALPHA: log_alpha}
        return estimate_hyperparameters(model, at, at.keys() - {ALPHA}, tolerance=math.inf)

    centre, sd = fit.hyperparameters[ALPHA], hyperparameter_posterior(fit).sd(ALPHA)
    beta_at_centre, fits, log_densities = evaluated(centre).marginal.beta, [], []
    for log_alpha in centre + sd * _GRID:
        at, optimum = fit.hyperparameters | {ALPHA: log_alpha}, evaluated(log_alpha)
        beta = fit.beta * optimum.marginal.beta / beta_at_centre
        posterior = skew_corrected(optimum, gaussian_at(model, at, optimum.mode, beta))
        moved = replace(fit, hyperparameters=at, posterior=posterior)
        fits.append(replace(moved, alpha=posterior.alpha, beta=beta))
        log_densities.append(optimum.marginal.value)
    return list(zip(fits, softmax(log_densities), strict=True))


def _of_gaussian(fit: Fit) -> dict[str, np.ndarray]:
    """Return `hyperparameter_draws` from the Gaussian approximation."""
    model, posterior, (space, root) = fit.model, fit.posterior, hyperparameter_posterior(fit)
    draws = {}
    if space.free:
        phi = space.start() + even_normals(root)
        shown = list(map(space.as_shown, phi))
        draws = {site: np.array([one[site] for one in shown]) for site in shown[0]}
        draws |= model.family.parameters.values_in(phi[:, phi.shape[1] - space.n_parameters :])
    if MATCHED in model.names:  # α then stands for a level's total prior precision
        draws = {"typical_sd" if site == "prior_sd" else site: x for site, x in draws.items()}

    mean, sd, *_ = map(model.own_effect, posterior.effect_summary(0.9))
    if sd:
        draws[model.family.terms[0].site] = mean + sd * even_normals(np.eye(1))[:, 0]
    return draws


def _of_samples(fit: Fit, posterior: SampledPosterior) -> dict[str, np.ndarray]:
    """Return `hyperparameter_draws` from the sampled sites, with their mean as the estimate."""
    model = fit.model
    sites = [BETA, "typical_sd" if MATCHED in model.names else "prior_sd"]
    sites += [h.name for h in model.hyperparameters[1:]] + model.family.sites(model.options)
    sites += [*model.family.parameters.learnt, *(term.site for term in model.family.terms)]
    drawn = {site: posterior.flat[site] for site in sites if np.ptp(posterior.flat.get(site, 0))}
    return {site: np.concatenate([x.mean(axis=0, keepdims=True), x]) for site, x in drawn.items()}


@per_fit
def hyperparameter_draws(fit: Fit) -> dict[str, np.ndarray]:
    """Return, by site, each learnt hyperparameter or parameter: its estimate, and then draws."""
    if isinstance(fit.posterior, SampledPosterior):
        return _of_samples(fit, fit.posterior)
    return _of_gaussian(fit)
