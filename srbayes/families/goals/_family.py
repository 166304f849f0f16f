"""Goals: Maher's (1982) Poisson model of the two scores.

    goals of i against j ~ Poisson(λᵢⱼ),    log λᵢⱼ = mean + attackᵢ − defenceⱼ

An item's score is its strength, attack + defence, so a game's gap is η = log(λᵢⱼ/λⱼᵢ). The main fit
estimates strength from how each game's goals were split, which is binomial. `_totals.py` estimates
attack − defence from the totals, and `_scorelines.py` allows for dependence between the two counts.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import gammaln

from srbayes._errors import InputError, show
from srbayes.data._comparisons import Comparisons
from srbayes.families.base._family import BaseFamily
from srbayes.families.goals._likelihood import Split, scores_of
from srbayes.families.goals._link import GoalsLink
from srbayes.families.goals._predictive import GoalsPredictive
from srbayes.families.goals._scorelines import MOST_GOALS, ScoreTilts, fitted_tilts
from srbayes.families.goals._totals import TOTAL, Totals, mismatch_factors
from srbayes.inference.engine._likelihood import Likelihood
from srbayes.inference.engine._newton import Mode
from srbayes.inference.link._left_out_votes import each_vote
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._link import LinkSlopes
from srbayes.inference.model._model import Model
from srbayes.inference.predictors._estimation import with_other_predictors
from srbayes.inference.predictors._fits import predictor_fits
from srbayes.linalg._network import Network
from srbayes.terms._drift import Drift
from srbayes.terms._effects import Venue
from srbayes.terms._names import VENUE
from srbayes.terms._term import Details, Term

_MOST_USUAL = 12.0  # goals for one side, on average
_NEVER_LEVEL = 50  # games with no draw, after which there is taken to be overtime
_FOR_FRACTIONS = (
    " For expected goals, read the goals themselves as the scores, and name the other two columns "
    "as in evidence={'xg': ('home_xg', 'away_xg')}. With no goals, use springs with margins='auto'."
)


def check_counts(data: Comparisons) -> None:
    """Raise unless every score is a whole number, small enough to be a count of rare events."""
    if data.contests is not None:
        raise InputError("model='goals' is for pairs, and the data holds races, rankings or teams.")
    if not data.has_totals:
        raise InputError(
            "model='goals' needs both sides' scores, and this data has none. Read it with "
            "first_score= and second_score=."
        )
    records = data.records
    rows, totals = records.entries(margins=True), records.entry_totals()
    scores: Any = np.round((totals[:, None] + rows.lengths[:, None] * [1, -1]) / 2, 9)  # type: ignore[index]
    for at in np.flatnonzero(((scores < 0) | (scores % 1 > 0)).any(axis=1)).tolist():
        game = f"{show(data.labels[rows.first[at]])} against {show(data.labels[rows.second[at]])}"
        remedy = _FOR_FRACTIONS if (scores[at] >= 0).all() else ""
        raise InputError(
            f"{records.place_of(at)}{game} has the score {scores[at, 0]:g} to {scores[at, 1]:g}. "
            f"Goals are whole numbers, 0 or more.{remedy}"
        )
    usual = np.average(scores.mean(axis=1), weights=rows.weights)
    if usual > _MOST_USUAL or scores.max() > 10 * MOST_GOALS:
        raise InputError(
            f"A side scores {usual:.0f} on average and up to {scores.max():g}, and such points are "
            "not rare events, as goals are. Use springs with margins='auto'."
        )


class Goals(BaseFamily, name="goals"):
    """The Poisson family of scores, with a linear predictor for the gap and one for the total."""

    reads, takes = Details(margins=True, totals=True), ("solver",)
    link_type, predictor_units = GoalsLink, {TOTAL: 1.0}
    expects_drift = True  # squads change, and this family is for forecasts
    parts = {"attack": 1.0, "defence": -1.0}  # noqa: RUF012

    def on(self, data: Comparisons, priors: dict[str, Any]) -> tuple["Goals", dict[str, Any]]:
        check_counts(data)
        return self, priors

    def likelihood(self, model: Model, network: Network | None) -> Likelihood:
        if network is not None:  # new results have not been checked
            check_counts(model.data)
        (first, second), send = scores_of(model).T, model.sender(network)
        log_ways = gammaln(first + second + 1) - gammaln(first + 1) - gammaln(second + 1)
        weights, reliabilities = model.weights_and_reliabilities(network)
        return Split(weights, send(first), send(second), send(log_ways), reliabilities)

    def usual_predictors(self, data: Comparisons, terms: Sequence[Term]) -> dict[str, str]:
        """Teams differ in tempo. If strength drifts, so do they and the rate of scoring."""
        pieces = ["drift(item)", "drift(1)"] * any(isinstance(term, Drift) for term in terms)
        has_hosts = any(isinstance(x, Venue) and not x.is_of_first_side for x in terms)
        has_neutral = not data.rows().venues.all()
        return {TOTAL: " + ".join([*pieces, "(1 | item)", *[VENUE] * (has_hosts and has_neutral)])}

    def conditional(self, fit: Fit, parameter: str) -> Totals:
        assert isinstance(fit.link, GoalsLink)
        return Totals(fit, fit.link.usual_total)

    def fit_link(self, fit: Fit, near: Mode, slope_factor: float) -> Fit:
        """Fit the totals given the gaps, and then the tilts of the scores on held-out games."""
        model, scores, weights = fit.model, scores_of(fit.model), fit.model.rows.weights
        # One made-up game of three goals keeps tiny data sensible.
        usual_total = (weights @ scores.sum(axis=1) + 1) / (weights @ mismatch_factors(fit) + 1 / 3)
        link = GoalsLink(None, usual_total=float(usual_total), tilts=ScoreTilts(np.zeros(0), False))
        fit = with_other_predictors(replace(fit, link=link))
        totals = predictor_fits(fit)[TOTAL]

        gaps = each_vote(model, fit.hyperparameters, fit.posterior, fit.beta).gaps
        shifts = each_vote(totals.model, totals.hyperparameters, totals.posterior, 1.0).gaps
        settles = not fit.data.ties and fit.data.total >= _NEVER_LEVEL
        tilts = fitted_tilts(gaps, np.log(usual_total) + shifts, scores, weights, settles)
        link = replace(link, tilts=ScoreTilts(tilts, settles))

        # The slope is that of the chance of a win, among sides that are nearly even.
        chance = GoalsPredictive(fit.noted(link=link)).curve(np.array([0.1]))[0]
        slope = float(np.log(chance / (1 - chance)) / 0.1)
        return fit.noted(link=replace(link, slopes=LinkSlopes.alike(slope)))

    def predictive(self, fit: Fit) -> GoalsPredictive:
        return GoalsPredictive(fit)

    def outcome_distribution(
        self, model: Model, gaps: Any, own: Any, parameters: Any, beta: Any
    ) -> Any:
        """Return the binomial distribution of the first side's goals, given each row's total."""
        from numpyro import distributions

        return distributions.Binomial(scores_of(model).sum(axis=1).astype(int), logits=gaps)
