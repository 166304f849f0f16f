"""Average a Gaussian posterior over the uncertainty of its hyperparameters φ.

Given φ, the latent effects have the mean m(φ) and the covariance Σ(φ). If φ ~ N(φ̂, R·Rᵀ), then to
first order (Kass and Steffey, 1989)

    E θ = m(φ̂),    Cov θ = Σ(φ̂) + U·Uᵀ,    where U = ∂m/∂φ·R.

The main column of U stretches all the scores together, as their sd is never known exactly. With
few latent effects, U·Uᵀ also takes in E Σ(φ) − Σ(φ̂), which matters if that sd is barely known. The
mean stays at m(φ̂), as averaging it too gives the scores more error.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import eigh, polar

from srbayes.inference.engine._marginal_likelihood import marginal_likelihood
from srbayes.inference.engine._newton import Mode
from srbayes.inference.engine._problem import Latent
from srbayes.inference.laplace._differences import Differences, central_differences, root_of_inverse
from srbayes.inference.laplace._empirical_bayes import is_cheap, skew_corrected
from srbayes.inference.laplace._uncertainty import free_hyperparameters, hyperparameter_posterior
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._model import Model
from srbayes.inference.model._options import VARIATIONAL
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.utils._runtime import float64, random_key

_FEW_EFFECTS = 512  # latent effects, whose whole covariance matrix takes only milliseconds
_NEGLIGIBLE = 0.01  # as a share of a variance


def _covariance_correction(differences: Differences) -> np.ndarray:
    """Return E Σ(φ) − Σ(φ̂), to second order.

    The skew of the posterior of φ moves its mean off its mode (Lindley, 1980), though never by more
    than about an sd.
    """
    _, _, first, second = differences
    covariance = differences.root @ differences.root.T  # of φ
    variances = np.diag(covariance)
    sds = np.sqrt(variances)
    mean = np.clip(covariance @ second.gradient @ variances / 2, -sds, sds)
    return first.covariance @ mean + second.covariance @ variances / 2


def _with_correction(sensitivities: Latent, differences: Differences) -> Latent:
    """Return U such that U·Uᵀ is the covariance of the mean, plus the correction to Σ(φ̂).

    U keeps only the directions in which that adds to Σ(φ̂) noticeably.
    """
    stacked, covariance = np.vstack(sensitivities), differences.centre.covariance
    variances = covariance.diagonal()
    # Centred levels and given effects make it singular.
    covariance = covariance + np.diag(1e-6 * variances + (variances == 0))
    shares, vectors = eigh(stacked @ stacked.T + _covariance_correction(differences), covariance)
    is_kept = shares > _NEGLIGIBLE
    root = covariance @ vectors[:, is_kept] * np.sqrt(shares[is_kept])
    # Eigenvectors differ among processors. One fixed rotation makes the draws the same on all.
    rotation, _ = polar(root.T @ np.random.default_rng(0).normal(size=root.shape))
    return Latent(*np.split(root @ rotation, [len(sensitivities.random_effects)]))


def _sensitivities(model: Model, slopes: Latent, root: np.ndarray) -> Latent:
    """Return ∂m/∂φ·R, without the solver's padding."""
    return Latent(model.network.unpad(slopes.random_effects @ root), slopes.fixed_effects @ root)


def _by_differences(fit: Fit, mode: Mode) -> Latent:
    """Return U from the fits on either side of φ̂."""
    model, space = fit.model, free_hyperparameters(fit)
    has_few = sum(model.network.sizes) <= _FEW_EFFECTS
    differences = central_differences(model, space, mode.as_start(), with_covariance=has_few)
    hyperparameter_posterior(fit, differences)  # which the fit keeps, for their intervals
    sensitivities = _sensitivities(model, differences.first.mean, differences.root)
    return _with_correction(sensitivities, differences) if has_few else sensitivities


@float64
def averaged(fit: Fit, mode: Mode) -> Fit:
    """Return the fit with its posterior averaged, if its method asks for that.

    `mode` is the one at which its Gaussian was made.
    """
    if fit.options.method != VARIATIONAL:
        return fit
    assert isinstance(fit.posterior, GaussianPosterior)
    model, space, posterior = fit.model, free_hyperparameters(fit), fit.posterior
    key = random_key(fit.options.seed, 6)
    marginal = marginal_likelihood(model.problem, space, space.start(), mode, key)
    # With no variational step, the mean comes from the skew at the mode.
    posterior = skew_corrected(model, mode, marginal, posterior)
    if space.free:
        if is_cheap(model):
            averaging = _by_differences(fit, mode)
        else:  # the average information stands in for differences, which cost two fits an axis
            root = root_of_inverse(marginal.curvature)
            averaging = _sensitivities(model, marginal.mode_slopes, root)
        posterior = replace(posterior, averaging=averaging)
    return fit.noted(posterior=posterior)
