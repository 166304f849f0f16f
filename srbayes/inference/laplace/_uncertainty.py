"""The posterior uncertainty of a fit's hyperparameters, and of its family's parameters.

Near its maximum, the marginal likelihood is nearly Gaussian in their logs. Its curvature comes from
differences of its gradient, about a standard error to each side, and so needs neither sampling nor
a determinant.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.special import ndtri, softmax

from srbayes.inference.engine._marginal_likelihood import MarginalLikelihood, marginal_likelihood
from srbayes.inference.engine._newton import Mode, Start, find_mode
from srbayes.inference.engine._problem import Latent
from srbayes.inference.laplace._empirical_bayes import (
    Optimum,
    estimate_hyperparameters,
    skew_corrected,
)
from srbayes.inference.laplace._hyperparameters import FreeHyperparameters
from srbayes.inference.laplace._mode import gaussian_at, start_from
from srbayes.inference.model._fit import Fit, per_fit
from srbayes.inference.model._options import VARIATIONAL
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
_FEW_EFFECTS = 512  # latent effects, whose whole covariance matrix takes only milliseconds
_GRID = np.linspace(-3, 3, 13)  # in sds of log α


def stratified_normals(root: np.ndarray) -> np.ndarray:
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
    moves: Latent  # ∂θ̂/∂φ·R: how far the mode moves along each column of R
    widening: np.ndarray | None  # E Σ(φ) − Σ(φ̂), for a variational fit with few latent effects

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


class _AtPoint(NamedTuple):
    """What is found at one φ. Its differences have a last axis, with a place for each step."""

    gradient: np.ndarray  # of log p(φ | y), along each step
    mean: Latent
    covariance: Any  # Σ(φ), or None if it is not wanted


def _stacked(points: Iterable[_AtPoint]) -> _AtPoint:
    return jax.tree.map(lambda *values: np.stack(values, axis=-1), *points)


def _widening(first: _AtPoint, second: _AtPoint, of_phi: np.ndarray) -> np.ndarray:
    """Return E Σ(φ) − Σ(φ̂) to second order, from the first and second differences.

    `of_phi` is the covariance of φ, in steps. The skew of its posterior moves its mean off its
    mode (Lindley, 1980), though never by more than about an sd.
    """
    variances = np.diag(of_phi)
    sds = np.sqrt(variances)
    mean = np.clip(of_phi @ second.gradient @ variances / 2, -sds, sds)
    return first.covariance @ mean + second.covariance @ variances / 2


@per_fit
@float64
def hyperparameter_posterior(fit: Fit, start: Start | None = None) -> HyperparameterPosterior:
    """Return the approximate posterior of the free hyperparameters. `start` is near the mode.

    Its curvature, and the mode's slopes, are central differences along the axes of a rough
    covariance: the inverse of the average information.
    """
    assert isinstance(fit.posterior, GaussianPosterior)
    space, problem, key = (
        free_hyperparameters(fit),
        fit.model.problem,
        random_key(fit.options.seed, 6),
    )
    if not space.free:
        return HyperparameterPosterior(space, np.eye(0), Latent(np.eye(0), np.eye(0)), None)
    estimate = space.start()
    mode = find_mode(
        problem, space.prior(estimate), start or start_from(fit.model, fit.posterior), ROUGH
    )
    marginal = marginal_likelihood(problem, space, estimate, mode, key)
    rough = root_of_inverse(marginal.curvature)
    steps = rough * np.minimum(1, _LONGEST_STEP / np.abs(rough).max(axis=0))

    is_widened = fit.options.method == VARIATIONAL and sum(fit.model.network.sizes) <= _FEW_EFFECTS

    def summarised(phi: np.ndarray, mode: Mode, marginal: MarginalLikelihood) -> _AtPoint:
        covariance = None
        if is_widened:
            gaussian = gaussian_at(fit.model, space.at(phi), mode, marginal.beta)
            covariance = gaussian.latent_covariance()
        return _AtPoint(steps.T @ marginal.gradient, mode.point, covariance)

    def evaluated(step: np.ndarray) -> _AtPoint:
        phi = estimate + step
        moved = find_mode(problem, space.prior(phi), mode.as_start(), ROUGH / 10)
        return summarised(phi, moved, marginal_likelihood(problem, space, phi, moved, key))

    with progress("Weighing the hyperparameters"):
        centre = summarised(estimate, mode, marginal)
        ahead, behind = (_stacked(map(evaluated, sign * steps.T)) for sign in (1, -1))
    first = jax.tree.map(lambda a, b: (a - b) / 2, ahead, behind)
    second = jax.tree.map(lambda a, b, c: a + b - 2 * c[..., None], ahead, behind, centre)
    in_steps = root_of_inverse(-first.gradient, _WIDEST / _LONGEST_STEP * 2)
    moves = Latent(*(slopes @ in_steps for slopes in first.mean))
    widening = _widening(first, second, in_steps @ in_steps.T) if is_widened else None
    return HyperparameterPosterior(space, steps @ in_steps, moves, widening)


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
    model, posterior, (space, root, *_) = fit.model, fit.posterior, hyperparameter_posterior(fit)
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
