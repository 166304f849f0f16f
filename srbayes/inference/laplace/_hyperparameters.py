"""A model's free scales as the plain vector φ that the engine searches, with their priors.

By default φ holds log scales in units of a row's noise. A scale with a prior of the user's is
measured as the user sees it, in raw score, and is mapped from φ into that prior's support. For
springs the two units differ by √β, so β then joins the search.
"""

import math
from collections.abc import Collection
from typing import Any

import numpy as np
from scipy.special import expit, logit

from srbayes.core._hyperpriors import PSEUDO_COMPARISONS
from srbayes.inference.engine._problem import GaussianPrior
from srbayes.inference.model._model import Model
from srbayes.inference.model._priors import as_normal, bounds, is_distribution
from srbayes.terms._items import ALPHA
from srbayes.terms._naming import BETA
from srbayes.terms._term import Hyperparameter, Hyperparameters, effect_site
from srbayes.utils._runtime import call64

_BETA = Hyperparameter(BETA, math.log(1.5), math.inf)


def _into_support(prior: Any, free: float) -> tuple[float, float]:
    """A value, and the log of its derivative."""
    low, high = bounds(prior)
    if math.isinf(high):
        return low + math.exp(free), free
    width = high - low
    return low + width * expit(free), math.log(width) - np.logaddexp(0, free) - np.logaddexp(
        0, -free
    )


def _out_of_support(prior: Any, value: float) -> float:
    """The reverse, or the middle of the support for a value that is outside it."""
    low, high = bounds(prior)
    if not low < value < high:
        return 0.0
    return math.log(value - low) if math.isinf(high) else float(logit((value - low) / (high - low)))


def uses_beta(model: Model) -> bool:
    """Whether any prior is in raw score, and so depends on β."""
    return bool(model.specification.priors) or any(term.needs_beta for term in model.terms)


class FreeHyperparameters:
    """Those that are neither `held` nor fixed by the user are learnt, starting from `at`."""

    def __init__(
        self,
        model: Model,
        at: Hyperparameters,
        held: Collection[str] = (),
        *,
        with_beta: bool = False,
    ) -> None:
        """β comes first, if a prior depends on it or if `with_beta`. The family's come last."""
        self._model, self._parameters = model, model.family.parameters
        self._hyperparameters = [_BETA] * (with_beta or uses_beta(model)) + model.hyperparameters
        self._hyperparameters += [
            Hyperparameter(*pair, math.inf) for pair in model.family.start.items()
        ]
        self._at = {
            hyperparameter.name: at.get(hyperparameter.name, hyperparameter.mean)
            for hyperparameter in self._hyperparameters
        }
        given = model.specification.priors
        self._priors = {
            x.name: given[x.shown_as] for x in self._hyperparameters if x.shown_as in given
        }
        self._given_beta = model.options.given_beta
        if self._given_beta is not None and BETA in self._at:
            self._priors[BETA] = self._given_beta
        fixed = {name for name, prior in self._priors.items() if not is_distribution(prior)}
        self.free = [x for x in self._hyperparameters if x.name not in fixed and x.name not in held]
        self.names = [hyperparameter.name for hyperparameter in self.free]
        self.n_parameters = sum(name in self._parameters.coordinates for name in self.names)
        self.log_beta_direction = np.array([name == BETA for name in self.names], float)

    @staticmethod
    def _log_unit(hyperparameter: Hyperparameter, at: Hyperparameters) -> float:
        """Of a row's noise, in raw score."""
        return -at.get(BETA, 0.0) / 2 if hyperparameter.is_sd else 0.0

    def start(self) -> np.ndarray:
        phi = []
        for hyperparameter in self.free:
            log_value = self._at[hyperparameter.name]
            if hyperparameter.name in self._priors:
                shown = math.exp(
                    hyperparameter.power * log_value + self._log_unit(hyperparameter, self._at)
                )
                log_value = _out_of_support(self._priors[hyperparameter.name], shown)
            phi.append(log_value)
        return np.array(phi, float)

    def at(self, phi: np.ndarray) -> dict[str, float]:
        """All the log scales, as the terms take them."""
        at = self._at | dict(zip(self.names, phi.tolist(), strict=True))
        for hyperparameter in self._hyperparameters:
            prior = self._priors.get(hyperparameter.name)
            if hyperparameter.name in self.names and prior is not None:
                shown = _into_support(prior, at[hyperparameter.name])[0]
            elif prior is not None and not is_distribution(prior):
                shown = float(prior)
            else:
                continue
            at[hyperparameter.name] = (
                math.log(shown) - self._log_unit(hyperparameter, at)
            ) / hyperparameter.power
        return at

    def beta(self, phi: np.ndarray) -> float | None:
        return math.exp(self.at(phi)[BETA]) if BETA in self._at else self._given_beta

    def prior(self, phi: np.ndarray) -> GaussianPrior:
        return prior_at(self._model, self.at(phi))

    def _log_density(self, hyperparameter: Hyperparameter, free: float) -> float:
        if hyperparameter.name in self._priors:
            value, log_slope = _into_support(self._priors[hyperparameter.name], free)
            return (
                float(call64(self._priors[hyperparameter.name].log_prob, np.float64(value)))
                + log_slope
            )
        if hyperparameter.name == ALPHA:
            return self._model.family.log_alpha_prior(free)
        if hyperparameter.name == BETA:
            return PSEUDO_COMPARISONS / 2 * (free - math.exp(free))
        return -(((free - hyperparameter.mean) / hyperparameter.sd) ** 2) / 2

    def log_prior(self, phi: np.ndarray) -> float:
        total = sum(map(self._log_density, self.free, phi))
        if self.n_parameters:
            total += self._parameters.log_prior(phi[-self.n_parameters :])
        return float(total)

    def as_shown(self, phi: np.ndarray) -> dict[str, float]:
        """The scales that are learnt, by site and in raw score. It needs `with_beta`."""
        at, hyperparameters = self.at(phi), self.free[: len(self.free) - self.n_parameters]
        return {
            x.shown_as: math.exp(x.power * at[x.name] + self._log_unit(x, at))
            for x in hyperparameters
        }


def prior_at(model: Model, at: Hyperparameters) -> GaussianPrior:
    """The prior on θ at these log scales."""
    means, precisions = [np.zeros(0)], [np.zeros(0)]
    for term in (term for term in model.terms if term.fixed_effects):
        mean: Any = 0.0
        sd = np.array([effect.prior_sd for effect in term.fixed_effects])
        prior = model.specification.priors.get(effect_site(term))
        if prior is not None and not is_distribution(prior):
            mean, sd = prior, 0 * sd
        elif prior is not None and (normal := as_normal(prior)):  # NUTS applies any other
            mean = normal[0]
            sd = np.broadcast_to(normal[1], sd.shape) * math.exp(at.get(BETA, 0) / 2)
        means.append(np.broadcast_to(mean, sd.shape))
        precisions.append(np.divide(1, sd**2, out=np.full(sd.shape, np.inf), where=sd > 0))
    of_effects = np.concatenate(means), np.concatenate(precisions)
    return GaussianPrior(
        model.prior_precision(at), *of_effects, model.parameters(at), model.family.unit
    )
