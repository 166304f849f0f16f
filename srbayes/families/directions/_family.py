"""Directions: the Bradley–Terry model, with Davidson's ties, and Plackett–Luce for races.

For a game with the gap η, and a race whose sides have the strengths s:

    P(win) : P(tie) : P(loss) = e^(η/2) : ν : e^(−η/2)
    P(side i is next | the sides that are left) = exp(sᵢ) / Σⱼ exp(sⱼ)

Without ties ν = 0, and the first line is logistic regression: P(win) = 1 / (1 + e^(−η)).
"""

from typing import Any

import jax.numpy as jnp
import numpy as np

from srbayes.data._comparisons import Comparisons
from srbayes.families.base._family import BaseFamily
from srbayes.families.directions._likelihood import LOGISTIC_BETA, BradleyTerry
from srbayes.families.directions._plackett_luce import PlackettLuce
from srbayes.families.directions._tie_rate import TIE_UNITS, TieRate
from srbayes.families.directions._ties import Ties
from srbayes.families.directions._variational import MOST_SIDES, VariationalPlackettLuce
from srbayes.inference.engine._likelihood import Likelihood
from srbayes.inference.engine._newton import Mode
from srbayes.inference.link._held_out import forward
from srbayes.inference.link._slope import FORWARD_SD, judged_slope, leave_out_wins
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._link import LinkSlopes
from srbayes.inference.model._model import Model
from srbayes.inference.model._observed_contests import ObservedContests
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.inference.posteriors._pairs import PairsInverse
from srbayes.linalg._chains import accumulate
from srbayes.linalg._network import Network
from srbayes.predictive._logistic import LogisticPredictive
from srbayes.terms._effects import TIES
from srbayes.terms._term import Term


class Directions(BaseFamily, name="directions"):
    """The Bradley–Terry family, which reads only who won (Bradley and Terry, 1952)."""

    beta: float = LOGISTIC_BETA
    slope: float = 1.0  # the gap is the log-odds of a win
    predictor_units = shifted_by = TIE_UNITS

    @property
    def terms(self) -> list[Term]:
        return [Ties()]

    @classmethod
    def is_usual_for(cls, data: Comparisons) -> bool:
        return data.was_read_with("probability") or data.picks == "best"

    def likelihood(self, model: Model, network: Network | None) -> Likelihood:
        observed, send = model.observed, model.sender(network)
        weights, reliabilities = model.weights_and_reliabilities(network)
        has_ties = model.own_effect_index is not None
        if not isinstance(observed, ObservedContests):
            return BradleyTerry(weights, send(model.lengths, brief=True), reliabilities, has_ties)

        places, tie_sizes = observed.contests.places, observed.contests.tie_sizes
        sizes, firsts, ahead = observed.sizes, observed.firsts, observed.ahead
        exact = PlackettLuce(
            weights=weights,
            lengths=send(1.0 * (tie_sizes == 1)),
            reliabilities=reliabilities,
            has_ties=has_ties,
            has_next=send(1.0 * (ahead < sizes - 1)),
            winners=send(firsts),
            tie_starts=send((firsts + places - 1).astype(np.int32)),
            gone=send((ahead - places + 1) / tie_sizes),
            is_placed=send(1.0 * (places + tie_sizes <= sizes)),
            is_duel=send(1.0 * ((sizes == 2) & (ahead == 0))),
        )
        if network is None or not self.averages_contests(model):
            return exact
        is_tied = (tie_sizes > 1) | (has_ties & (sizes == 2))  # a duel that could have been
        is_tempered = accumulate(1.0 * is_tied, 1.0 * (ahead > 0)) > 0
        return VariationalPlackettLuce(
            **vars(exact), is_tempered=send(1.0 * is_tempered), variances=send(np.zeros(len(sizes)))
        )

    def averages_contests(self, model: Model) -> bool:
        """Tell whether to average over the posterior here. The engine does so for sides in twos."""
        assert isinstance(model.observed, ObservedContests)
        sizes = model.observed.sizes
        return sizes.max() > 2 and len(sizes) <= MOST_SIDES and self.is_variational(model)

    def conditional(self, fit: Fit, parameter: str) -> TieRate:
        return TieRate(fit, self.slope, float(fit.model.own_effect(fit.posterior.fixed_effects)))

    def fit_link(self, fit: Fit, near: Mode, slope_factor: float) -> Fit:
        """Return the fit with its slopes, which are 1 since the gap is already in log-odds.

        There are two exceptions. With drift, the slope is fitted on forecasts forward in time. With
        pair effects, the slope for pairs that have never met is fitted on held-out pairs.
        """
        model, posterior, slopes = fit.model, fit.posterior, LinkSlopes.alike(self.slope)
        assert isinstance(posterior, GaussianPosterior)
        if model.drifts:
            ahead = forward(model, fit.hyperparameters, fit.beta, near)
            slopes = LinkSlopes.alike(judged_slope(model, ahead, self.slope, FORWARD_SD))
        elif isinstance(posterior.inverse, PairsInverse):
            strangers = leave_out_wins(model, posterior).each_pair(posterior.inverse)
            slopes = slopes._replace(strangers=judged_slope(model, strangers, self.slope))
        return fit.with_slopes(slopes)

    def predictive(self, fit: Fit) -> LogisticPredictive:
        return LogisticPredictive(fit)

    def outcome_distribution(
        self, model: Model, gaps: Any, own: Any, parameters: Any, beta: Any
    ) -> Any:
        """Return the multinomial distribution of each row's wins, ties and losses."""
        from numpyro import distributions

        counts = model.data.whole_counts("Drawing outcomes", model.rows)
        gaps = gaps if model.reliabilities is None else model.reliabilities * gaps
        ties = jnp.full_like(gaps, -jnp.inf if own is None else own) + model.shifts.get(TIES, 0)
        logits = jnp.stack([gaps / 2, ties, -gaps / 2], -1)
        most = int(counts.max())
        return distributions.Multinomial(jnp.asarray(counts), logits=logits, total_count_max=most)
