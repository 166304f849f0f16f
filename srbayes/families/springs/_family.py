"""Springs: the SpringRank model (De Bacco, Larremore and Moore, 2018), a linear mixed model.

    y | η ~ N(η, 1/β)

Here η is a row's gap, and y is its rest length: 1 for a win, 0 for a tie, or a transformed margin.
The likelihood is Gaussian, so the posterior given the hyperparameters is exact.

This likelihood gives no chance of winning. The link's slope, the rate of ties and the margins in
points are therefore fitted afterwards, on held-out comparisons.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from srbayes.core._hyperpriors import LOG_ALPHA_MEAN, LOG_ALPHA_SD, normal_log_alpha_prior
from srbayes.families.base._family import BaseFamily
from srbayes.families.directions._family import Directions
from srbayes.families.directions._tie_rate import TIE_UNITS, TieRate
from srbayes.families.springs._likelihood import ContestSprings, PairSprings
from srbayes.families.springs._link import SpringsLink, held_out_slopes
from srbayes.families.springs._log_odds import directions_fit
from srbayes.families.springs._predictive import SpringsPredictive
from srbayes.inference.engine._likelihood import Likelihood
from srbayes.inference.engine._newton import Mode
from srbayes.inference.link._held_out import forward
from srbayes.inference.link._slope import papers_beta
from srbayes.inference.model._diagnostics import Diagnostics
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._link import LinkSlopes
from srbayes.inference.model._model import Model
from srbayes.inference.model._observed_contests import ObservedContests
from srbayes.inference.model._options import Options
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.inference.predictors._estimation import with_other_predictors
from srbayes.inference.predictors._fits import predictor_fits
from srbayes.linalg._network import Network
from srbayes.predictive._of_fit import predictive_of
from srbayes.terms._naming import BETA


class Springs(BaseFamily, name="springs"):
    """The Gaussian family, whose noise precision β is estimated in closed form."""

    methods, beta = ("exact",), None
    link_type, predictor_units = SpringsLink, TIE_UNITS
    takes = (*BaseFamily.takes, "margins", "alpha=0", "beta", "objective")

    def sites(self, options: Options) -> list[str]:
        return [BETA]

    def log_alpha_prior(self, log_alpha: float) -> float:
        return normal_log_alpha_prior(log_alpha)

    def likelihood(self, model: Model, network: Network | None) -> Likelihood:
        observed, send = model.observed, model.sender(network)
        weights, reliabilities = model.weights_and_reliabilities(network)
        share = _effective_share(observed.unit_weights, model.reliabilities)
        count = observed.n_comparisons * share
        if model.options.alpha == 0:  # with no prior, each free score uses up a degree of freedom
            components = model.components if network is None else network.components
            count -= len(components.labels) - components.count
        if not isinstance(observed, ObservedContests):
            return PairSprings(weights, send(model.lengths, brief=True), reliabilities, count)

        sizes, lasts = observed.sizes, (observed.firsts + observed.sizes - 1).astype(np.int32)
        by_side = map(send, (lasts, 1 / sizes, 1 / (sizes - observed.ahead)))
        return ContestSprings(weights, send(model.lengths), reliabilities, count, *by_side)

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

        diagnostics = Diagnostics()
        if options.margins:
            margin_scale = model.rest_lengths(1.0)[1]
            diagnostics = Diagnostics(margin_scale=margin_scale, margin_power=model.power)
        beta = posterior.beta
        fit = replace(fit, posterior=posterior, beta=beta, link=link, diagnostics=diagnostics)
        return with_other_predictors(fit)

    def conditional(self, fit: Fit, parameter: str) -> TieRate:
        return TieRate(fit, fit.known_slopes.rematch, SpringsPredictive(fit).matched_log_ties)

    def predictive(self, fit: Fit) -> "SpringsPredictive":
        return SpringsPredictive(fit)

    def density_of(self, fit: Fit) -> str:
        of_margins = f" from margins to the power {fit.model.power:g}"
        return "rest lengths" + of_margins * bool(fit.options.margins)

    def log_chances(self, fit: Fit, model: Model) -> Callable[..., Any]:
        """Springs have no chances of their own, so they take the logistic ones, by their link."""
        logistic: Any = Directions().likelihood(model, None)
        once = replace(
            logistic, weights=np.ones(model.observed.n_rows), has_ties=bool(fit.data.ties)
        )
        log_ties = predictive_of(fit).fixed_link().log_ties if fit.data.ties else 0.0
        for subfit in predictor_fits(fit).values():
            log_ties = log_ties + subfit.posterior.mean(subfit.model.columns(model.games))
        return lambda gaps, *_: Directions.beta * once.expand(fit.slope * gaps, log_ties).value

    def log_odds_fit(self, fit: Fit) -> Fit | None:
        """There is none if the user gave β, α = 0, priors or draws, which set the units."""
        options = fit.options
        is_told = options.beta != "auto" or options.alpha == 0 or fit.model.specification.priors
        return None if is_told or options.method == "draws" else directions_fit(fit)

    def items_sd_prior(self, beta: Any) -> Any:
        from jax.numpy import log
        from numpyro.distributions import LogNormal

        return LogNormal(-(LOG_ALPHA_MEAN + log(beta)) / 2, LOG_ALPHA_SD / 2)

    def outcome_distribution(
        self, model: Model, gaps: Any, own: Any, parameters: Any, beta: Any
    ) -> Any:
        """Return the normal distribution of each row's mean rest length."""
        from numpyro.distributions import Normal

        judged = 1.0 if model.reliabilities is None else model.reliabilities
        return Normal(np.sign(judged) * gaps, (beta * model.rows.weights * abs(judged)) ** -0.5)


def _effective_share(weights: np.ndarray, reliabilities: np.ndarray | None) -> float:
    """Return Kish's effective sample size of votes weighted by reliability, as a share of all.

    A careless vote's weak spring holds little energy. If it counted in full towards β, the other
    votes would seem more precise than they are.
    """
    if reliabilities is None:
        return 1.0
    total = weights @ np.abs(reliabilities)
    return float(total**2 / (weights.sum() * (weights @ reliabilities**2)))
