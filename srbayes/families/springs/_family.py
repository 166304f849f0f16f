"""Springs, the paper's model. A rest length is its gap plus Gaussian noise: an exact posterior.

Its likelihood says nothing of chances. The slope, the ties and the margins in points are therefore
fitted afterwards, on comparisons that were held out.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from srbayes.core._hyperpriors import LOG_ALPHA_MEAN, LOG_ALPHA_SD, normal_log_alpha_prior
from srbayes.families.base._family import BaseFamily
from srbayes.families.directions._family import Directions
from srbayes.families.springs._likelihood import ContestSprings, PairSprings
from srbayes.families.springs._link import SpringsLink, held_out_slopes
from srbayes.families.springs._predictive import SpringsPredictive
from srbayes.inference.engine._likelihood import Likelihood
from srbayes.inference.engine._newton import Mode
from srbayes.inference.laplace._empirical_bayes import (
    ROUGHLY,
    estimate_hyperparameters,
    is_cheap,
    skew_corrected,
)
from srbayes.inference.laplace._mode import gaussian_at
from srbayes.inference.link._held_out import forward
from srbayes.inference.link._slope import papers_beta
from srbayes.inference.model._diagnostics import Diagnostics
from srbayes.inference.model._fit import Fit, per_fit
from srbayes.inference.model._link import LinkSlopes
from srbayes.inference.model._model import Model
from srbayes.inference.model._observed_contests import ObservedContests
from srbayes.inference.model._options import Options
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.linalg._network import Network
from srbayes.terms._naming import BETA


class Springs(BaseFamily, name="springs"):
    methods, beta = ("exact",), None
    link_type = SpringsLink
    takes = (*BaseFamily.takes, "margins", "alpha=0", "beta", "objective")

    def sites(self, options: Options) -> list[str]:
        return [BETA]

    def log_alpha_prior(self, log_alpha: float) -> float:
        return normal_log_alpha_prior(log_alpha)

    def likelihood(self, model: Model, network: Network | None) -> Likelihood:
        observed, send = model.observed, model.sender(network)
        weights, judged = model.weights_and_reliabilities(network)
        count = observed.n_comparisons * _effective_share(
            observed.unit_weights, model.reliabilities
        )
        if model.options.alpha == 0:  # every score that is free uses up a comparison
            components = model.components if network is None else network.components
            count -= len(components.labels) - components.count
        if not isinstance(observed, ObservedContests):
            return PairSprings(weights, send(model.lengths, brief=True), judged, count)

        sizes, lasts = observed.sizes, (observed.firsts + observed.sizes - 1).astype(np.int32)
        by_side = map(send, (lasts, 1 / sizes, 1 / (sizes - observed.ahead)))
        return ContestSprings(weights, send(model.lengths), judged, count, *by_side)

    def fit_link(self, fit: Fit, near: Mode, slope_factor: float) -> Fit:
        """Fit the slope from gaps to log-odds on held-out comparisons. A given β sets it to 2β."""
        model, options, posterior = fit.model, fit.options, fit.posterior
        assert isinstance(posterior, GaussianPosterior)
        if isinstance(options.beta, str) and options.beta != "auto":
            posterior = replace(posterior, beta=papers_beta(model, posterior, options.beta))
        ahead = forward(model, fit.hyperparameters, posterior.beta, near) if model.drifts else None

        slopes = LinkSlopes.alike(2 * posterior.beta)
        if options.beta == "auto":
            held_out = held_out_slopes(fit, posterior, near, ahead)
            slopes = LinkSlopes(*(slope_factor * x for x in held_out))
        link = SpringsLink(slopes, forward=ahead if options.margins or model.data.ties else None)

        found = Diagnostics()
        if options.margins:
            found = Diagnostics(margin_scale=model.rest_lengths(1.0)[1], margin_power=model.power)
        return replace(fit, posterior=posterior, beta=posterior.beta, link=link, diagnostics=found)

    def predictive(self, fit: Fit) -> "SpringsPredictive":
        return SpringsPredictive(fit)

    def effects_in_log_odds(self, fit: Fit, level: float) -> tuple[np.ndarray, ...]:
        """A springs effect is a change in the chance of winning, and no one slope turns that and
        its error into log-odds. So they come from directions, unless the fit was told its scale.
        """
        options = fit.options
        is_told = options.beta != "auto" or options.alpha == 0 or fit.model.specification.priors
        if is_told or options.method == "draws":
            return super().effects_in_log_odds(fit, level)
        summary, count = _as_directions(fit).effect_summary(level), len(fit.model.fixed_effects)
        return tuple(values[:count] / fit.slope for values in summary)

    def items_sd_prior(self, beta: Any) -> Any:
        from jax.numpy import log
        from numpyro.distributions import LogNormal

        return LogNormal(-(LOG_ALPHA_MEAN + log(beta)) / 2, LOG_ALPHA_SD / 2)

    def outcome_distribution(
        self, model: Model, gaps: Any, own: Any, parameters: Any, beta: Any
    ) -> Any:
        """Each row's mean rest length."""
        from numpyro.distributions import Normal

        judged = 1.0 if model.reliabilities is None else model.reliabilities
        return Normal(np.sign(judged) * gaps, (beta * model.rows.weights * abs(judged)) ** -0.5)


def _effective_share(weights: np.ndarray, reliabilities: np.ndarray | None) -> float:
    """Kish's, of votes that are weighed. A careless vote's weak spring is little stretched, and
    if it counted in full towards β, the others would seem more precise than they are.
    """
    if reliabilities is None:
        return 1.0
    total = weights @ np.abs(reliabilities)
    return float(total**2 / (weights.sum() * (weights @ reliabilities**2)))


@per_fit
def _as_directions(fit: Fit) -> GaussianPosterior:
    """The same terms under directions, with the same effects in order, and then any log ν.

    Where a search is dear, it takes the springs' scales, converted by their slope.
    """
    model, family = fit.model, Directions()
    options = replace(model.options, family=family, method="laplace", margins=False)
    constants = model.constants_in_unit(fit.slope, Directions.beta)
    terms = [*model.specification.terms, *family.terms]
    logistic = model.remade(options=options, terms=terms, constants=constants)
    reliabilities = None if model.options.margins else model.reliabilities  # whose rows are others
    logistic = replace(logistic, power=1.0, unit=None, mesh=None, reliabilities=reliabilities)

    log_unit = math.log(fit.slope / family.unit / math.sqrt(fit.beta))
    at = {
        x.name: fit.hyperparameters[x.name] + x.is_sd * log_unit / x.power
        for x in model.hyperparameters
    }
    found = estimate_hyperparameters(
        logistic, at, tolerance=ROUGHLY if is_cheap(logistic) else math.inf
    )
    return skew_corrected(
        found, gaussian_at(logistic, found.evaluated_at, found.mode, Directions.beta)
    )
