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
from srbayes.families.springs._predictive import _FORWARD, Calibrated
from srbayes.inference.engine._likelihood import Likelihood
from srbayes.inference.engine._newton import Mode
from srbayes.inference.laplace._empirical_bayes import ROUGHLY, at_its_mean, is_cheap, learn
from srbayes.inference.laplace._mode import belief_at
from srbayes.inference.link._held_out import HeldOut, each_contest, forward
from srbayes.inference.link._slope import FORWARD_SD, judged_slope, leave_out_wins, papers_beta
from srbayes.inference.model._fit import Slopes, State
from srbayes.inference.model._model import Model
from srbayes.inference.model._observed_contests import ObservedContests
from srbayes.inference.model._options import Options
from srbayes.inference.posteriors._gaussian import Gaussian
from srbayes.inference.posteriors._pairs import PairsInverse
from srbayes.linalg._network import Network
from srbayes.terms._naming import BETA
from srbayes.terms._units import in_new_unit


class Springs(BaseFamily):
    name, methods, beta = "springs", ("exact",), None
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

    def calibrated(self, state: State, near: Mode, judged: float) -> State:
        model, options, belief, extras = state.model, state.options, state.belief, state.extras
        assert isinstance(belief, Gaussian)
        if isinstance(options.beta, str) and options.beta != "auto":
            belief = replace(belief, beta=papers_beta(model, belief, options.beta))
        ahead = forward(model, state.scales, belief.beta, near) if model.drifts else None
        if ahead is not None and (options.margins or model.data.ties):
            extras = extras | {_FORWARD: np.array(ahead, float)}

        slopes = Slopes.alike(2 * belief.beta)  # the paper's
        if options.beta == "auto":
            slopes = Slopes(*(judged * x for x in _held_out_slopes(state, belief, near, ahead)))
        diagnostics = {}
        if options.margins:
            diagnostics = {"margin_scale": model.rest_lengths(1.0)[1], "margin_power": model.power}
        return replace(
            state,
            belief=belief,
            beta=belief.beta,
            slopes=slopes,
            diagnostics=diagnostics,
            extras=extras,
        )

    def predictive(self, state: State) -> "Calibrated":
        return Calibrated(state)

    def effects_in_log_odds(self, state: State, level: float) -> tuple[np.ndarray, ...]:
        """A springs effect is a change in the chance of winning, and no one slope turns that and
        its error into log-odds. So they come from directions, unless the fit was told its scale.
        """
        options = state.options
        is_told = options.beta != "auto" or options.alpha == 0 or state.model.recipe.priors
        if is_told or options.method == "draws":
            return super().effects_in_log_odds(state, level)
        if "directions" not in state.cache:
            state.cache["directions"] = _as_directions(state)
        summary, count = state.cache["directions"].effect_summary(level), len(state.model.effects)
        return tuple(values[:count] / state.slope for values in summary)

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


def _held_out_slopes(state: State, belief: Gaussian, near: Mode, ahead: HeldOut | None) -> Slopes:
    model = state.model
    if model.data._contests is not None:
        held_out = each_contest(model, state.scales, belief.beta, near) if ahead is None else ahead
        return Slopes.alike(judged_slope(model, held_out))

    leave_out = leave_out_wins(model, belief)
    if isinstance(belief.inverse, PairsInverse):
        strangers = judged_slope(model, leave_out.each_pair(belief.inverse))
        rematch = judged_slope(model, leave_out.each_rematch())
        return Slopes(rematch, rematch, strangers)
    within = judged_slope(model, leave_out.each_comparison())
    return Slopes.alike(within if ahead is None else judged_slope(model, ahead, within, FORWARD_SD))


def _as_directions(state: State) -> Gaussian:
    """The same terms under directions, with the same effects in order, and then any log ν.

    Where a search is dear, it takes the springs' scales, converted by their slope.
    """
    model, family = state.model, Directions()
    options = replace(model.options, family=family, method="laplace", margins=False)
    constants = in_new_unit(model.constants(), state.slope, Directions.beta)
    terms = [*model.recipe.terms, *family.terms]
    logistic = model.remade(options=options, terms=terms, constants=constants)
    reliabilities = None if model.options.margins else model.reliabilities  # whose rows are others
    logistic = replace(logistic, power=1.0, unit=None, mesh=None, reliabilities=reliabilities)

    log_unit = math.log(state.slope / family.unit / math.sqrt(state.beta))
    at = {x.name: state.scales[x.name] + x.is_sd * log_unit / x.power for x in model.scales}
    found = learn(logistic, at, tolerance=ROUGHLY if is_cheap(logistic) else math.inf)
    return at_its_mean(found, belief_at(logistic, found.weighed_at, found.mode, Directions.beta))
