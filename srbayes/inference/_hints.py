"""Notice when a fit is misleading, or when another would serve better."""

import numpy as np

from srbayes._errors import listing, warn
from srbayes._long_arrays import matches
from srbayes.data._rows import values_in
from srbayes.inference._ground import level_inverse
from srbayes.inference._model import Model
from srbayes.inference._state import State
from srbayes.terms._effects import Covariates

_SURELY = 1.645  # sds: with 95% probability
_MOST_CHECKED = 1000  # upsets of the order, the largest first
_BY_LUCK = 0.05  # the chance that some item would sweep a rival so by tossing coins
_EXPLAINED = 1e-6  # the share of a covariate that the items must leave unexplained


def contradictions(state: State) -> tuple[np.ndarray, np.ndarray]:
    """Winners, and items that they beat and yet are ranked below, against all of the record.

    Springs pull a far better winner back down. That shows where an item is unbeaten and surely
    below one that it beat, or where it won every one of more meetings than luck would give it.
    """
    data, model, belief = state.data, state.model, state.belief
    if model.drifts or data._contests is not None or data._task_name:
        return np.zeros(0, int), np.zeros(0, int)
    rows, tally = data.rows(), data._tally
    unbeaten = np.flatnonzero((tally.losses == 0) & (tally.ties == 0)).astype(np.int32)
    least = np.log2(data.n_items / _BY_LUCK)  # meetings in a sweep
    rows_of_a_sweep = 3 if data.has_venues else 1
    may_sweep = values_in(rows.weights).max() * rows_of_a_sweep >= least
    if not (len(unbeaten) or may_sweep):
        return np.zeros(0, int), np.zeros(0, int)

    loadings = model.scores(np.arange(data.n_items), None, None, state.scales)
    scores = belief.mean(loadings)
    wins = matches(rows.first, unbeaten)[1]
    gaps = scores[rows.first[wins]] - scores[rows.second[wins]]
    wins = wins[gaps < 0][np.argsort(gaps[gaps < 0])[:_MOST_CHECKED]]
    winners, losers = rows.first[wins], rows.second[wins]
    if len(wins):
        (gaps,), (variances,) = belief.gaps(loadings.take(winners).minus(loadings.take(losers)))
        sure = gaps < -_SURELY * np.sqrt(variances)
        winners, losers = winners[sure], losers[sure]
    if may_sweep:
        first, second, won, lost = data._pairs
        ahead, behind = np.where(won > lost, (first, second), (second, first))
        swept = (np.minimum(won, lost) == 0) & (won + lost >= least)
        records = (tally.wins - tally.losses) / np.maximum(tally.degrees, 1e-300)
        swept &= (scores[ahead] < scores[behind]) & (records[ahead] > records[behind])
        swept = np.flatnonzero(swept)[np.argsort(-(won + lost)[swept], kind="stable")]
        winners, losers = np.append(winners, ahead[swept]), np.append(losers, behind[swept])
    return winners, losers


def warn_of_item_covariates(model: Model) -> None:
    """A covariate that is a difference of two items' own values cannot be told from their skill."""
    if Covariates.name not in model.names or model.data._contests is not None:
        return
    term = model.term(Covariates.name)
    rows, values, n_items = model.rows, term.columns(model.games).effects, model.data.n_items
    if len(rows.first) < 2 * n_items:  # so few rows can explain anything
        return
    weighted = rows.weights[:, None] * values
    pulls = np.zeros((n_items, values.shape[1]))
    np.add.at(pulls, rows.first, weighted)
    np.subtract.at(pulls, rows.second, weighted)
    by_item = level_inverse(model.network.of_levels(), model.problem.likelihood.weights, 0.0).solve(
        pulls, 1e-6
    )
    left = 1 - np.sum(pulls * by_item, axis=0) / np.sum(weighted * values, axis=0)
    names = [term.covariates[at] for at in np.flatnonzero(left < _EXPLAINED)]
    if names:
        warn(
            f"The covariate {listing(names)} is collinear with the items: it depends only on who "
            "plays. Only the prior tells its effect from their skill, and the scores leave it out. "
            "To count it in the scores, give it to traits=."
        )
