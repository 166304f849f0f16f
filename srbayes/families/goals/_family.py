"""Goals: each side's count is Poisson, with a rate from its attack and the other's defence.

A score is strength, which is attack plus defence. `inference/_tempo.py` has their difference.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import gammaln

from srbayes._errors import InputError, show
from srbayes.data._comparisons import Comparisons
from srbayes.families.base._family import BaseFamily
from srbayes.families.goals._likelihood import Split, Total
from srbayes.families.goals._predictive import LINK, USUAL_TOTAL, GoalsPredictive
from srbayes.families.goals._scorelines import MOST_GOALS, fitted_tilts
from srbayes.families.goals._tempo import learn_tempo, mismatch, tempo_fit, tempo_model
from srbayes.inference.engine._likelihood import Likelihood
from srbayes.inference.engine._newton import Mode
from srbayes.inference.link._left_out_votes import each_vote
from srbayes.inference.model._fit import Fit, LinkSlopes
from srbayes.inference.model._model import Model
from srbayes.linalg._network import Network
from srbayes.terms._term import Details

_MOST_USUAL = 12.0  # goals for one side, on average
_NEVER_LEVEL = 50  # games with no draw, after which there is taken to be overtime
_FOR_FRACTIONS = (
    " For expected goals, read the goals themselves as the scores, and name the other two columns "
    "as in evidence={'xg': ('home_xg', 'away_xg')}. With no goals, use springs with margins='auto'."
)


def scores_of(model: Model) -> np.ndarray:
    """With a row for each of the model's, and a column for each side."""
    events = model.details.events(model.data)
    if events.totals is None:
        raise InputError("This fit is of goals, and the new results have no scores.")
    return (events.totals[:, None] + events.rows.lengths[:, None] * [1, -1]) / 2


def check_counts(data: Comparisons) -> None:
    """Every score must be one that a Poisson count could have."""
    if data.contests is not None:
        raise InputError("model='goals' is for pairs, and the data holds races, rankings or teams.")
    if not data.has_totals:
        raise InputError(
            "model='goals' needs both sides' scores, and this data has none. Read it with "
            "first_score= and second_score=."
        )
    log = data.records
    rows, totals = log.entries(margins=True), log.entry_totals()
    scores: Any = np.round((totals[:, None] + rows.lengths[:, None] * [1, -1]) / 2, 9)  # type: ignore[index]
    for at in np.flatnonzero(((scores < 0) | (scores % 1 > 0)).any(axis=1)).tolist():
        game = f"{show(data.labels[rows.first[at]])} against {show(data.labels[rows.second[at]])}"
        remedy = _FOR_FRACTIONS if (scores[at] >= 0).all() else ""
        raise InputError(
            f"{log.place_of(at)}{game} has the score {scores[at, 0]:g} to {scores[at, 1]:g}. Goals "
            f"are whole numbers, 0 or more.{remedy}"
        )
    usual = np.average(scores.mean(axis=1), weights=rows.weights)
    if usual > _MOST_USUAL or scores.max() > 10 * MOST_GOALS:
        raise InputError(
            f"A side scores {usual:.0f} on average and up to {scores.max():g}, and such points are "
            "not rare events, as goals are. Use springs with margins='auto'."
        )


class _Totals(BaseFamily):
    """The family of tempo."""

    name = "tempo"

    def __init__(self, totals: np.ndarray, expected: np.ndarray) -> None:
        self._rows = totals, expected

    def likelihood(self, model: Model, network: Network | None) -> Likelihood:
        return Total(*map(model.sender(network), (model.rows.weights, *self._rows)))


class Goals(BaseFamily):
    name, reads, takes = "goals", Details(margins=True, totals=True), ("solver",)
    expects_drift = True  # squads change, and this family is for forecasts
    parts = {"attack": 1.0, "defence": -1.0}  # noqa: RUF012

    def on(self, data: Comparisons, priors: dict[str, Any]) -> tuple["Goals", dict[str, Any]]:
        check_counts(data)
        return self, priors

    def likelihood(self, model: Model, network: Network | None) -> Likelihood:
        if network is not None:  # new results have not been checked
            check_counts(model.data)
        (ours, theirs), send = scores_of(model).T, model.sender(network)
        ways = gammaln(ours + theirs + 1) - gammaln(ours + 1) - gammaln(theirs + 1)
        weights, judged = model.weights_and_reliabilities(network)
        return Split(weights, send(ours), send(theirs), send(ways), judged)

    def _mismatches(self, fit: Fit) -> np.ndarray:
        return np.exp(mismatch(fit.posterior.mean(fit.model.columns(fit.model.games))))

    def _tempo_model(self, fit: Fit) -> Model:
        expected = fit.extras[USUAL_TOTAL] * self._mismatches(fit)
        return tempo_model(fit, _Totals(scores_of(fit.model).sum(axis=1), expected))

    def second_predictor(self, fit: Fit) -> Fit:
        if "tempo" not in fit.cache:
            fit.cache["tempo"] = tempo_fit(fit, self._tempo_model(fit))
        return fit.cache["tempo"]

    def fit_link(self, fit: Fit, near: Mode, judged: float) -> Fit:
        model, scores, weights = fit.model, scores_of(fit.model), fit.model.rows.weights
        usual = (weights @ scores.sum(axis=1) + 1) / (weights @ self._mismatches(fit) + 1 / 3)
        fit = replace(fit, extras=fit.extras | {USUAL_TOTAL: np.array(usual)})
        of_tempo = self._tempo_model(fit)
        fit = replace(fit, extras=fit.extras | learn_tempo(fit, of_tempo))
        tempo = tempo_fit(fit, of_tempo)
        gaps = each_vote(model, fit.hyperparameters, fit.posterior, fit.beta).gaps
        log_totals = (
            np.log(usual) + each_vote(of_tempo, tempo.hyperparameters, tempo.posterior, 1.0).gaps
        )
        settles = not fit.data.ties and fit.data.total >= _NEVER_LEVEL
        link = np.append(fitted_tilts(gaps, log_totals, scores, weights, settles), settles)
        fit = replace(fit, extras=fit.extras | {LINK: link})
        chance = self.predictive(fit).curve(np.array([0.1]))[0]
        fit = replace(fit, slopes=LinkSlopes.alike(float(np.log(chance / (1 - chance)) / 0.1)))
        fit.cache["tempo"] = tempo
        return fit

    def predictive(self, fit: Fit) -> GoalsPredictive:
        return GoalsPredictive(fit, partial(self.second_predictor, fit))

    def outcome_distribution(
        self, model: Model, gaps: Any, own: Any, parameters: Any, beta: Any
    ) -> Any:
        """The first side's share of each row's goals."""
        from numpyro import distributions

        return distributions.Binomial(scores_of(model).sum(axis=1).astype(int), logits=gaps)
