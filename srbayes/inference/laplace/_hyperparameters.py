"""A model's free hyperparameters as the plain vector φ that is searched, with their priors.

By default φ holds their logs, with sds in units of a row's noise. A hyperparameter that has a prior
of the user's is measured as the user sees it, in raw score, and is mapped from φ into that prior's
support. For springs the two units differ by √β, so β then joins the search.
"""

import math
from collections.abc import Collection
from typing import Any

import numpy as np
from scipy.special import expit, logit

from srbayes.core._hyperpriors import PSEUDO_COMPARISONS
from srbayes.inference.engine._problem import GaussianPrior
from srbayes.inference.model._model import Model
from srbayes.inference.model._priors import GivenNormals, bounds, is_distribution
from srbayes.terms._items import ALPHA
from srbayes.terms._naming import BETA
from srbayes.terms._term import Hyperparameter, Hyperparameters
from srbayes.utils._runtime import call64

_BETA = Hyperparameter(BETA, math.log(1.5), math.inf)


def _into_support(prior: Any, free: float) -> tuple[float, float]:
    """Map a real number into the prior's support. Return the value and the log Jacobian."""
    low, high = bounds(prior)
    if math.isinf(high):
        return low + math.exp(free), free
    width = high - low
    log_jacobian = math.log(width) - np.logaddexp(0, free) - np.logaddexp(0, -free)
    return low + width * expit(free), log_jacobian


def _out_of_support(prior: Any, value: float) -> float:
    """Map a value in the prior's support to a real number. One outside it maps to 0."""
    low, high = bounds(prior)
    if not low < value < high:
        return 0.0
    return math.log(value - low) if math.isinf(high) else float(logit((value - low) / (high - low)))


def uses_beta(model: Model) -> bool:
    """Tell whether any prior is in raw score, and so depends on β."""
    return bool(model.specification.priors) or any(term.needs_beta for term in model.terms)


class FreeHyperparameters:
    """The space of φ: the hyperparameters that are neither `held` nor fixed by the user.

    Their order is β, if a prior depends on it or if `with_beta`; then the terms' hyperparameters;
    then the family's parameters. `at` gives the logs to start from, or to hold.
    """

    def __init__(
        self,
        model: Model,
        at: Hyperparameters,
        held: Collection[str] = (),
        *,
        with_beta: bool = False,
    ) -> None:
        self._model, self._parameters = model, model.family.parameters
        at, held = {**model.estimated_apart, **at}, {*held, *model.estimated_apart}
        every = [_BETA] * (with_beta or uses_beta(model)) + model.hyperparameters
        every += [Hyperparameter(*pair, math.inf) for pair in model.family.start.items()]
        self._hyperparameters = every
        self._at = {h.name: at.get(h.name, h.mean) for h in every}
        given = model.specification.priors
        self._priors = {h.name: given[h.shown_as] for h in every if h.shown_as in given}
        self._given_beta = model.options.given_beta
        if self._given_beta is not None and BETA in self._at:
            self._priors[BETA] = self._given_beta
        fixed = {name for name, prior in self._priors.items() if not is_distribution(prior)}
        self.free = [h for h in every if h.name not in fixed and h.name not in held]
        self.names = [h.name for h in self.free]
        self.n_parameters = sum(name in self._parameters.coordinates for name in self.names)
        self.log_beta_direction = np.array([name == BETA for name in self.names], float)

    @staticmethod
    def _log_unit(hyperparameter: Hyperparameter, at: Hyperparameters) -> float:
        """Return the log of its unit in raw score: a row's noise 1/√β for an sd, and else 1."""
        return -at.get(BETA, 0.0) / 2 if hyperparameter.is_sd else 0.0

    def start(self) -> np.ndarray:
        """Return the φ at which the search starts, with shape (len(free),)."""
        phi = []
        for h in self.free:
            log_value = self._at[h.name]
            if h.name in self._priors:
                shown = math.exp(h.power * log_value + self._log_unit(h, self._at))
                log_value = _out_of_support(self._priors[h.name], shown)
            phi.append(log_value)
        return np.array(phi, float)

    def at(self, phi: np.ndarray) -> dict[str, float]:
        """Return the log of every hyperparameter at φ, by name, as the terms take them."""
        at = self._at | dict(zip(self.names, phi.tolist(), strict=True))
        for h in self._hyperparameters:
            prior = self._priors.get(h.name)
            if h.name in self.names and prior is not None:
                shown = _into_support(prior, at[h.name])[0]
            elif prior is not None and not is_distribution(prior):
                shown = float(prior)
            else:
                continue
            at[h.name] = (math.log(shown) - self._log_unit(h, at)) / h.power
        return at

    def beta(self, phi: np.ndarray) -> float | None:
        """Return β at φ, or None if it is left to be profiled out."""
        return math.exp(self.at(phi)[BETA]) if BETA in self._at else self._given_beta

    def prior(self, phi: np.ndarray) -> GaussianPrior:
        """Return p(θ | φ), the Gaussian prior of the latent effects."""
        return prior_at(self._model, self.at(phi))

    def _log_density(self, hyperparameter: Hyperparameter, free: float) -> float:
        """Return the log prior density of one coordinate of φ, up to a constant."""
        if hyperparameter.name in self._priors:
            prior = self._priors[hyperparameter.name]
            value, log_jacobian = _into_support(prior, free)
            return float(call64(prior.log_prob, np.float64(value))) + log_jacobian
        if hyperparameter.name == ALPHA:
            return self._model.family.log_alpha_prior(free)
        if hyperparameter.name == BETA:
            return PSEUDO_COMPARISONS / 2 * (free - math.exp(free))
        return hyperparameter.log_prior(free)

    def log_prior(self, phi: np.ndarray) -> float:
        """Return log p(φ), up to a constant."""
        total = sum(map(self._log_density, self.free, phi))
        if self.n_parameters:
            total += self._parameters.log_prior(phi[-self.n_parameters :])
        return float(total)

    def as_shown(self, phi: np.ndarray) -> dict[str, float]:
        """Return the free hyperparameters by site, in raw score. This needs `with_beta`."""
        at, hyperparameters = self.at(phi), self.free[: len(self.free) - self.n_parameters]
        return {
            x.shown_as: math.exp(x.power * at[x.name] + self._log_unit(x, at))
            for x in hyperparameters
        }


def prior_at(model: Model, at: Hyperparameters) -> GaussianPrior:
    """Return p(θ | φ): the random effects' precision Q, and each fixed effect's normal prior.

    A fixed effect that the user set to a number has infinite precision.
    """
    means, precisions = [np.zeros(0)], [np.zeros(0)]
    for term in (term for term in model.terms if term.fixed_effects):
        given = GivenNormals.of(model.specification.priors, term)  # NUTS applies any other
        sd = np.where(
            given.is_given, given.sds * math.exp(at.get(BETA, 0) / 2), term.effect_sds(at)
        )
        means.append(given.means)
        precisions.append(np.divide(1, sd**2, out=np.full(sd.shape, np.inf), where=sd > 0))
    of_effects = np.concatenate(means), np.concatenate(precisions)
    return GaussianPrior(
        model.prior_precision(at), *of_effects, model.parameters(at), model.family.unit
    )
