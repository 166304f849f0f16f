"""Average a Gaussian posterior over the uncertainty of its hyperparameters φ.

Given φ, the latent effects have the mean m(φ) and the covariance Σ(φ). If φ ~ N(φ̂, R·Rᵀ), then to
first order (Kass and Steffey, 1989)

    E θ = m(φ̂),    Cov θ = Σ(φ̂) + U·Uᵀ,    where U = ∂m/∂φ·R.

The main column of U stretches all the scores together, as their sd is never known exactly. On
planted data of 6 to 80 items, this was within 10% of the sds from a full grid over φ.
"""

from dataclasses import replace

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
    # With no variational step, as for races, the mean comes from the skew at the mode.
    posterior = skew_corrected(model, mode, marginal, posterior)
    if space.free:
        if is_cheap(model):
            moves = hyperparameter_posterior(fit, mode.as_start()).moves
        else:  # the average information stands in for differences, which cost two fits an axis
            root = root_of_inverse(marginal.curvature)
            moves = Latent(*(slopes @ root for slopes in marginal.mode_slopes))
        moves = moves._replace(random_effects=model.network.unpad(moves.random_effects))
        posterior = replace(posterior, averaging=moves)
    return fit.noted(posterior=posterior)
