"""The scores, their variances and the games' chances, from a `LaplaceModel`."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srbayes.autodiff._model import Inputs, LaplaceModel
from srbayes.families.base._family import family_of
from srbayes.inference._view import View, items_of
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._model import Model
from srbayes.inference.predictors._summaries import predictors_evidence
from srbayes.terms._design import DesignMatrix
from srbayes.terms._naming import BETA
from srbayes.utils._quadrature import gauss_hermite

_NODES = 21


class Answers:
    """The four functions of a `JaxModel`, of `Inputs` that are known to be valid."""

    def __init__(self, fit: Fit, model: Model, view: View) -> None:
        self._model, self._view, self._laplace = model, view, LaplaceModel(model)
        self._log_chances = family_of(fit).log_chances(fit, model)
        self._of_predictors = 0.0 if fit.is_large else predictors_evidence(fit)
        first = items_of(model.data, view.role)[0]
        self._shown = slice(None) if view.items is None else view.items - first

    def log_evidence(self, inputs: Inputs) -> Array:
        return self._laplace.log_evidence(inputs) + self._of_predictors

    def _score_design(self, inputs: Inputs) -> DesignMatrix:
        items = items_of(self._model.data, self._view.role)
        return self._model.scores(items, self._view.time, self._view.levels, inputs.at)

    def _centred(self, z: Array, inputs: Inputs) -> Array:
        """Return the scores at z. The fixed effects' columns are centred already."""
        design, effects = self._score_design(inputs), self._laplace.effects(z, inputs)
        return design.at(*effects) - jnp.mean(design.of_random(effects[0]) + design.offset)

    def scores(self, inputs: Inputs) -> Array:
        return self._centred(self._laplace.mode(inputs), inputs)[self._shown]

    def variances(self, inputs: Inputs) -> Array:
        mode, design = self._laplace.mode(inputs), self._score_design(inputs)
        variances = self._laplace.variances(partial(self._centred, inputs=inputs), mode, inputs)
        # What θ does not hold, such as drift since the last game, is independent, yet centred.
        noise, n_items = design.noise * jnp.exp(-inputs.at[BETA]), len(variances)
        return (variances + noise * (1 - 2 / n_items) + jnp.mean(noise) / n_items)[self._shown]

    def log_predictive(self, inputs: Inputs) -> Array:
        """Return log E[p(y | η)] for each game, by Gauss–Hermite quadrature over its gap η."""
        laplace, mode = self._laplace, self._laplace.mode(inputs)
        gaps, own = laplace.predictors(mode, inputs)
        parameters = self._model.parameters(inputs.at)

        def log_chances(gaps: Array) -> Array:
            return self._model.observed.by_unit(self._log_chances(gaps, own, parameters))

        if self._model.data.contests is not None:  # which have no single gap
            return log_chances(gaps)
        sds = jnp.sqrt(laplace.variances(lambda z: laplace.predictors(z, inputs)[0], mode, inputs))
        nodes, weights = gauss_hermite(_NODES)
        at_nodes = jax.vmap(log_chances)(gaps + nodes[:, None] * sds)
        return jax.nn.logsumexp(at_nodes + np.log(weights)[:, None], axis=0)
