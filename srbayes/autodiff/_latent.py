"""The latent effects θ as a linear map of standard normals z: the non-centred form.

z has an element for each random effect, in the order of the terms, and then for each fixed effect.
In this form no sd is ever divided by, so one that is nearly zero does no harm.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srbayes._errors import InputError, show
from srbayes.inference.model._model import Model
from srbayes.inference.model._priors import GivenNormals
from srbayes.terms._design import DesignMatrix
from srbayes.terms._matched import MATCHED
from srbayes.terms._naming import BETA
from srbayes.terms._term import Hyperparameters, Term, effect_site


class StandardEffects:
    """The map from z to θ in raw score, and the prior of z."""

    def __init__(self, model: Model, design: DesignMatrix) -> None:
        self._model, self._n_items = model, model.data.n_items
        self._random = [term for term in model.terms[1:] if term.size]
        self._fixed = [term for term in model.terms if term.fixed_effects]
        self._given = {term.name: self._given_prior(term) for term in self._fixed}
        self._n_random = sum(term.size for term in model.terms)
        self.size = self._n_random + len(model.fixed_effects)

        # Σ count·x² down each column of X. The likelihood's own effect is in every game.
        counts = model.observed.game_weights
        of_random = sum(np.bincount(i, counts * x**2, self._n_random) for i, x in design.entries)
        of_fixed = counts @ np.asarray(design.fixed_effects) ** 2
        if model.own_effect_index is not None:
            of_fixed[model.own_effect_index] = counts.sum()
        self._squares = np.append(of_random, of_fixed)

    def _given_prior(self, term: Term) -> GivenNormals:
        given = GivenNormals.of(self._model.specification.priors, term)
        if given.has_others:
            raise InputError(
                f"to_jax needs a Normal prior for {show(effect_site(term))}, or a number. For any "
                "other, use to_numpyro."
            )
        return given

    def _level_sds(self, at: Hyperparameters) -> Array:
        precisions = self._model.level_precision(at).alpha * jnp.exp(at[BETA])
        return jnp.broadcast_to(precisions**-0.5, self._n_items)

    def _fixed_prior(self, at: Hyperparameters) -> tuple[Array, Array]:
        """Return the prior means and sds of the fixed effects."""
        means, sds = [jnp.zeros(0)], [jnp.zeros(0)]
        for term in self._fixed:
            usual = term.effect_sds(at) * jnp.exp(-at[BETA] / 2)
            given = self._given[term.name]
            means.append(jnp.asarray(given.means))
            sds.append(jnp.where(given.is_given, given.sds, usual))
        return jnp.concatenate(means), jnp.concatenate(sds)

    def effects(self, z: Array, at: Hyperparameters, prior_mean: Array) -> tuple[Array, Array]:
        """Return the random effects and the fixed effects."""
        parts = [prior_mean + self._level_sds(at) * z[: self._n_items]]
        for term in self._random:
            white = z[self._model.random_effect_slice(term.name)]
            parts.append(term.non_centred(white, at) * jnp.exp(-at[BETA] / 2))
        means, sds = self._fixed_prior(at)
        return jnp.concatenate(parts), means + sds * z[self._n_random :]

    def _coupling(self, at: Hyperparameters) -> Any:
        """Return γ/α, by which matched opponents tie the z of their levels together."""
        return jnp.exp(at["matched_odds"]) if MATCHED in self._model.names else 0.0

    def energy(self, z: Array, at: Hyperparameters) -> Array:
        """Return −log p(z), without its normalising constant."""
        if (matched := self._model.term(MATCHED)) is None:
            return z @ z / 2
        first, second = self._model.games.members
        return (z @ z + self._coupling(at) * matched.meetings @ (z[first] - z[second]) ** 2) / 2

    def log_det(self, at: Hyperparameters) -> Any:
        """Return the log determinant of the prior precision of z."""
        if MATCHED not in self._model.names:
            return 0.0
        return jnp.linalg.slogdet(jax.hessian(self.energy)(jnp.zeros(self._n_items), at))[1]

    def curvatures(self, at: Hyperparameters) -> Array:
        """Return a rough diagonal of the Hessian, to precondition solves.

        It takes every game to be even, and every effect to be independent of the others.
        """
        noise = jnp.exp(-at[BETA] / 2)
        sds = [self._level_sds(at)]
        sds += [
            jnp.full(x.size, noise * jnp.exp(at[x.hyperparameters[0].name])) for x in self._random
        ]
        of_data = self._squares * (jnp.concatenate([*sds, self._fixed_prior(at)[1]]) / noise) ** 2
        return (1 + of_data).at[: self._n_items].add(self._coupling(at))
