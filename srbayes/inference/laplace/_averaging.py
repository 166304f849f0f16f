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
from srbayes.inference.laplace._empirical_bayes import is_cheap, skew_corrected
from srbayes.inference.laplace._uncertainty import (
    free_hyperparameters,
    hyperparameter_posterior,
    root_of_inverse,
)
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._options import VARIATIONAL
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.utils._runtime import float64, random_key

_NEGLIGIBLE = 0.01  # as a share of a variance


def _widened(posterior: GaussianPosterior, moves: Latent, widening: np.ndarray) -> Latent:
    """Return U such that U·Uᵀ is the covariance of the `moves` plus the `widening`.

    U keeps only the directions in which that adds to the `posterior`'s variance noticeably.
    """
    stacked, covariance = np.vstack(moves), posterior.latent_covariance()
    variances = covariance.diagonal()
    # Centred levels and given effects make it singular.
    covariance = covariance + np.diag(1e-6 * variances + (variances == 0))
    shares, vectors = eigh(stacked @ stacked.T + widening, covariance)
    is_kept = shares > _NEGLIGIBLE
    root = covariance @ vectors[:, is_kept] * np.sqrt(shares[is_kept])
    # Eigenvectors differ among processors. One fixed rotation makes the draws the same on all.
    rotation, _ = polar(root.T @ np.random.default_rng(0).normal(size=root.shape))
    return Latent(*np.split(root @ rotation, [len(moves.random_effects)]))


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
        widening = None
        if is_cheap(model):
            *_, moves, widening = hyperparameter_posterior(fit, mode.as_start())
        else:  # the average information stands in for differences, which cost two fits an axis
            root = root_of_inverse(marginal.curvature)
            moves = Latent(*(slopes @ root for slopes in marginal.mode_slopes))
        moves = moves._replace(random_effects=model.network.unpad(moves.random_effects))
        if widening is not None:
            moves = _widened(posterior, moves, widening)
        posterior = replace(posterior, averaging=moves)
    return fit.noted(posterior=posterior)
