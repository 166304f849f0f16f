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

from srbayes.inference.laplace._differences import Differences, central_differences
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
from srbayes.terms._items import ALPHA
from srbayes.terms._matched import MATCHED
from srbayes.terms._naming import BETA

N_DRAWS = 2000  # as many as ArviZ is given of the scores
_GRID = np.linspace(-3, 3, 13)  # in sds of log α


def stratified_normals(root: np.ndarray) -> np.ndarray:
    """Return a row of zeros, then N_DRAWS draws from N(0, R·Rᵀ), where R is `root`.

    The draws are shuffled, evenly spaced normal quantiles, and are the same on every call.
    """
    quantiles = np.tile(ndtri((np.arange(N_DRAWS) + 0.5) / N_DRAWS), (len(root), 1))
    lower = np.linalg.cholesky(root @ root.T)  # unlike eigenvectors, the same on every processor
    drawn = lower @ np.random.default_rng(0).permuted(quantiles, axis=1)
    return np.vstack([np.zeros(len(root)), drawn.T])


class HyperparameterPosterior(NamedTuple):
    """The Gaussian approximation N(φ̂, R·Rᵀ) to the posterior of the free hyperparameters."""

    space: FreeHyperparameters  # whose `start()` is φ̂
    root: np.ndarray  # R

    def sd(self, name: str) -> float:
        """Return the marginal sd of one of φ."""
        return float(np.linalg.norm(self.root[self.space.names.index(name)]))


def free_hyperparameters(fit: Fit) -> FreeHyperparameters:
    """Return the hyperparameters that a fit estimated, with β, starting from their estimates."""
    options, held = fit.options, set()
    at = fit.hyperparameters | {BETA: math.log(fit.beta)}
    if options.alpha != "auto":
        held.add(ALPHA)
    if options.beta != "auto":
        held.add(BETA)
    if options.alpha == 0:  # which has no marginal likelihood, so a faint prior stands in
        at[ALPHA] = math.log(1e-6)
    return FreeHyperparameters(fit.model, at, held, with_beta=True)


@per_fit
def hyperparameter_posterior(
    fit: Fit, differences: Differences | None = None
) -> HyperparameterPosterior:
    """Return the approximate posterior of the free hyperparameters, from any known differences."""
    assert isinstance(fit.posterior, GaussianPosterior)
    space = free_hyperparameters(fit)
    if not space.free:
        return HyperparameterPosterior(space, np.eye(0))
    if differences is None:
        differences = central_differences(fit.model, space, start_from(fit.model, fit.posterior))
    return HyperparameterPosterior(space, differences.steps @ differences.root)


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
        posterior = gaussian_at(model, at, optimum.mode, beta)
        posterior = skew_corrected(model, optimum.mode, optimum.marginal, posterior)
        moved = replace(fit, hyperparameters=at, posterior=posterior)
        fits.append(replace(moved, alpha=posterior.alpha, beta=beta))
        log_densities.append(optimum.marginal.value)
    return list(zip(fits, softmax(log_densities), strict=True))


def _of_gaussian(fit: Fit) -> dict[str, np.ndarray]:
    """Return `hyperparameter_draws` from the Gaussian approximation."""
    model, posterior, (space, root) = fit.model, fit.posterior, hyperparameter_posterior(fit)
    draws = {}
    if space.free:
        phi = space.start() + stratified_normals(root)
        shown = list(map(space.as_shown, phi))
        draws = {site: np.array([one[site] for one in shown]) for site in shown[0]}
        draws |= model.family.parameters.values_in(phi[:, phi.shape[1] - space.n_parameters :])
    if MATCHED in model.names:  # α then stands for a level's total prior precision
        draws = {"typical_sd" if site == "prior_sd" else site: x for site, x in draws.items()}

    mean, sd, *_ = map(model.own_effect, posterior.effect_summary(0.9))
    if sd:
        draws[model.family.terms[0].site] = mean + sd * stratified_normals(np.eye(1))[:, 0]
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
