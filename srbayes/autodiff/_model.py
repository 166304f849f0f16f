"""The latent Gaussian model, stated once and plainly. The tuned engine is tested against this.

    θ = θ(z, φ),    z ~ N(0, I)      the latent effects, as a linear map of standard normals
    η = Xθ + offset                  each game's gap
    y | η ~ family                   each game's outcome

Only the log joint density is written down. The mode ẑ, the Hessian H of minus that density, and
all derivatives come from autodiff. Laplace's approximation, which is exact for springs, is then

    z | y ~ N(ẑ, H⁻¹),    log p(y | φ) = log p(y, ẑ | φ) + ½ log det(2π·H⁻¹).
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from srbayes.autodiff._latent import StandardEffects
from srbayes.autodiff._minimise import minimise
from srbayes.inference.model._model import Model
from srbayes.terms._naming import BETA
from srbayes.terms._term import Hyperparameters


class Inputs(NamedTuple):
    """All that can be differentiated."""

    at: Hyperparameters  # the logs of φ and β, and the family's unconstrained parameters
    weights: Array  # (n_games,): a factor on each game's log-likelihood
    offset: Array  # (n_games,): an addition to each game's gap
    prior_mean: Array  # (n_items,): the mean of each item's level


class LaplaceModel:
    """A model's posterior and marginal likelihood, as pure functions of the `Inputs`."""

    def __init__(self, model: Model) -> None:
        self.model, self.design = model, model.columns(model.games)
        self.latent, self.likelihood = StandardEffects(model, self.design), model.likelihood()

    def effects(self, z: Array, inputs: Inputs) -> tuple[Array, Array]:
        """Return θ, as its random and its fixed effects."""
        return self.latent.effects(z, inputs.at, inputs.prior_mean)

    def predictors(self, z: Array, inputs: Inputs) -> tuple[Array, Any]:
        """Return η, and any effect of the likelihood's own, such as the log rate of ties."""
        observed, (random_effects, fixed_effects) = self.model.observed, self.effects(z, inputs)
        gaps = observed.by_row(self.design.at(random_effects, fixed_effects))
        own = self.model.own_effect(fixed_effects)
        return gaps + observed.to_first_rows(inputs.offset), 0.0 if own is None else own

    def energy(self, z: Array, inputs: Inputs) -> Array:
        """Return −log p(y, z | φ), without the prior's normalising constant."""
        observed, beta = self.model.observed, jnp.exp(inputs.at[BETA])
        likelihood = self.likelihood.at(self.model.parameters(inputs.at))
        values = observed.by_unit(likelihood.expand(*self.predictors(z, inputs)).value)
        log_likelihoods = likelihood.log_probability(values, beta, observed.unit_shares)
        return self.latent.energy(z, inputs.at) - inputs.weights @ log_likelihoods

    def mode(self, inputs: Inputs) -> Array:
        """Return ẑ. This needs no matrix, and so works at any size."""
        energy = partial(self.energy, inputs=inputs)
        return minimise(energy, jnp.zeros(self.latent.size), self.latent.curvatures(inputs.at))

    def _factor(self, mode: Array, inputs: Inputs) -> Array:
        """Return the lower triangular L, where H = L·Lᵀ."""
        return jnp.linalg.cholesky(jax.hessian(self.energy)(mode, inputs))

    def log_evidence(self, inputs: Inputs) -> Array:
        """Return log p(y | φ). The powers of 2π in the prior and in the integral cancel."""
        mode = self.mode(inputs)
        log_det = 2 * jnp.log(jnp.diag(self._factor(mode, inputs))).sum()
        return (self.latent.log_det(inputs.at) - log_det) / 2 - self.energy(mode, inputs)

    def variances(self, linear: Callable[[Array], Array], mode: Array, inputs: Inputs) -> Array:
        """Return the diagonal of J·H⁻¹·Jᵀ: the variances of a `linear` function of z."""
        factor = self._factor(mode, inputs)
        root = jax.scipy.linalg.solve_triangular(factor, jnp.eye(len(mode)), lower=True)
        return jnp.sum(jax.vmap(jax.linearize(linear, mode)[1])(root) ** 2, axis=0)
