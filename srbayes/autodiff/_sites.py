"""A model's hyperparameters and parameters as users name them, and as the terms take them."""

import math
from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from srbayes._errors import InputError, check_choice, show
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._priors import is_distribution
from srbayes.terms._items import ALPHA
from srbayes.terms._matched import MATCHED
from srbayes.terms._naming import BETA
from srbayes.utils._runtime import call64


class Sites:
    """Converts between values by site, in raw score, and the logs at β = 1 that terms take."""

    def __init__(self, fit: Fit) -> None:
        model, options = fit.model, fit.options
        self._parameters, self._beta = model.family.parameters, fit.beta
        of_items = (
            "typical_sd" if MATCHED in model.names and options.alpha == "auto" else "prior_sd"
        )
        self._hyperparameters = {
            of_items if h.name == ALPHA else h.shown_as: h for h in model.hyperparameters
        }

        at, log_noise = fit.hyperparameters, -math.log(fit.beta) / 2
        fitted: dict[str, Any] = {BETA: fit.beta} if model.family.beta is None else {}
        for site, h in self._hyperparameters.items():
            fitted[site] = math.exp(h.power * at[h.name] + h.is_sd * log_noise)
        self._positive = set(fitted)
        if self._parameters.learnt:
            values = call64(self._parameters.values, tuple(map(np.float64, model.parameters(at))))
            fitted |= {name: values[name] for name in self._parameters.learnt}
        self.fitted = {site: np.asarray(value, float) for site, value in fitted.items()}

        priors = model.specification.priors
        self.fixed = {site for site, prior in priors.items() if not is_distribution(prior)}
        self.fixed |= {of_items} if options.alpha != "auto" else set()
        self.fixed |= {BETA} if options.beta != "auto" else set()

    def completed(self, params: Any) -> dict[str, Any]:
        """Check the sites in `params`, and return them with the fit's values for the rest."""
        if not isinstance(params, Mapping):
            raise InputError(
                f"params must be a dict by site, like model.params; got {show(params)}."
            )
        for site, value in params.items():
            check_choice("site", site, list(self.fitted))
            if np.shape(value) != self.fitted[site].shape:
                raise InputError(
                    f"{site!r} has shape {self.fitted[site].shape}; got {np.shape(value)}. "
                    "For several values at once, use jax.vmap."
                )
        return self.fitted | dict(params)

    def are_valid(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Tell for each site whether its value is in its support."""
        supports = {name: prior.support for name, prior in self._parameters.learnt.items()}
        return {
            site: jnp.all(jnp.isfinite(x))
            & jnp.all(x > 0 if site in self._positive else supports[site](x))
            for site, x in values.items()
        }

    def logs(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return the logs of the hyperparameters and of β, and the unconstrained parameters."""
        at = {BETA: jnp.log(values.get(BETA, self._beta))}
        for site, h in self._hyperparameters.items():
            at[h.name] = (jnp.log(values[site]) + h.is_sd * at[BETA] / 2) / h.power
        free = self._parameters.free_of(values)
        return at | dict(zip(self._parameters.coordinates, free, strict=True))
