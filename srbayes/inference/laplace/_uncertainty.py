"""How sure a fit is of its scales and its family's parameters.

Around its peak the evidence is nearly Gaussian in their logs. Its curvature comes from the change
in its gradient, a standard error to each side, and so needs neither sampling nor a determinant.
"""

import math

import numpy as np
from scipy.special import ndtri

from srbayes.inference.engine._marginal_likelihood import marginal_likelihood
from srbayes.inference.engine._newton import find_mode
from srbayes.inference.laplace._hyperparameters import FreeHyperparameters
from srbayes.inference.laplace._mode import start_from
from srbayes.inference.model._fit import Fit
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


def even_normals(root: np.ndarray) -> np.ndarray:
    """A row of zeros, and then rows with the covariance R·Rᵀ, from evenly spaced quantiles."""
    quantiles = np.tile(ndtri((np.arange(N_DRAWS) + 0.5) / N_DRAWS), (len(root), 1))
    lower = np.linalg.cholesky(root @ root.T)  # unlike eigenvectors, the same on every processor
    drawn = lower @ np.random.default_rng(0).permuted(quantiles, axis=1)
    return np.vstack([np.zeros(len(root)), drawn.T])


def root_of_inverse(curvature: np.ndarray, widest: float = _WIDEST) -> np.ndarray:
    """R such that R·Rᵀ is the covariance."""
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    return vectors / np.sqrt(np.maximum(np.abs(values), widest**-2))


@float64
def _covariance_root(fit: Fit, hyperparameters: FreeHyperparameters) -> np.ndarray:
    problem, peak, key = fit.model.problem, hyperparameters.start(), random_key(fit.options.seed, 6)
    assert isinstance(fit.posterior, GaussianPosterior)
    mode = find_mode(
        problem, hyperparameters.prior(peak), start_from(fit.model, fit.posterior), ROUGH
    )
    rough = root_of_inverse(
        marginal_likelihood(problem, hyperparameters, peak, mode, key).curvature
    )
    steps = rough * np.minimum(1, _LONGEST_STEP / np.abs(rough).max(axis=0))

    def gradient(phi: np.ndarray) -> np.ndarray:
        near = find_mode(problem, hyperparameters.prior(phi), mode.as_start(), ROUGH / 10)
        return marginal_likelihood(problem, hyperparameters, phi, near, key).gradient

    with progress("Weighing the scales"):
        falls = (
            np.column_stack([gradient(peak - step) - gradient(peak + step) for step in steps.T]) / 2
        )
    return steps @ root_of_inverse(steps.T @ falls, _WIDEST / _LONGEST_STEP * 2)


def _of_gaussian(fit: Fit) -> dict[str, np.ndarray]:
    model, options, posterior = fit.model, fit.options, fit.posterior
    at, held = fit.hyperparameters | {BETA: math.log(fit.beta)}, set()
    if options.alpha != "auto":
        held.add(ALPHA)
    if options.beta != "auto":
        held.add(BETA)
    if options.alpha == 0:  # which has no evidence, so the rest is weighed beside a faint prior
        at[ALPHA] = math.log(1e-6)

    hyperparameters, draws = FreeHyperparameters(model, at, held, with_beta=True), {}
    if hyperparameters.free:
        phi = hyperparameters.start() + even_normals(_covariance_root(fit, hyperparameters))
        shown = list(map(hyperparameters.as_shown, phi))
        draws = {site: np.array([one[site] for one in shown]) for site in shown[0]}
        draws |= model.family.parameters.values_in(
            phi[:, phi.shape[1] - hyperparameters.n_parameters :]
        )
    if MATCHED in model.names:  # where the items' scale is the total stiffness on a level
        draws = {"typical_sd" if site == "prior_sd" else site: x for site, x in draws.items()}

    mean, sd, *_ = map(model.own_effect, posterior.effect_summary(0.9))
    if sd:
        draws[model.family.terms[0].site] = mean + sd * even_normals(np.eye(1))[:, 0]
    return draws


def _of_samples(fit: Fit, posterior: SampledPosterior) -> dict[str, np.ndarray]:
    model = fit.model
    sites = [BETA, "typical_sd" if MATCHED in model.names else "prior_sd"]
    sites += [
        hyperparameter.name for hyperparameter in model.hyperparameters[1:]
    ] + model.family.sites(model.options)
    sites += [*model.family.parameters.learnt, *(term.site for term in model.family.terms)]
    drawn = {site: posterior.flat[site] for site in sites if np.ptp(posterior.flat.get(site, 0))}
    return {site: np.concatenate([x.mean(axis=0, keepdims=True), x]) for site, x in drawn.items()}


def hyperparameter_draws(fit: Fit) -> dict[str, np.ndarray]:
    """By site: the estimate, and then the draws."""
    if "scale draws" not in fit.cache:
        posterior = fit.posterior
        draws = (
            _of_samples(fit, posterior)
            if isinstance(posterior, SampledPosterior)
            else _of_gaussian(fit)
        )
        fit.cache["scale draws"] = draws
    return fit.cache["scale draws"]
