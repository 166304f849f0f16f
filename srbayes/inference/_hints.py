"""Notice when a fit is misleading, or when another would serve better."""

from typing import Any

import numpy as np
from scipy.special import expit

from srbayes._errors import InputError, listing, show, warn
from srbayes._long_arrays import matches
from srbayes.inference._ground import level_inverse
from srbayes.inference._model import Model
from srbayes.inference._state import State
from srbayes.terms._effects import Covariates
from srbayes.terms._loadings import Games

_SURELY = 1.645  # sds: with 95% probability
_MOST_CHECKED = 1000  # upsets of the order, the largest first
_PLAIN_DRIFT = 5.0  # standard errors
_EXPLAINED = 1e-6  # the share of a covariate that the items must leave unexplained


def warn_of_unbeaten(state: State) -> None:
    """Springs pull a far better winner back down, at worst below an item that it beat."""
    model, belief = state.model, state.belief
    if model.drifts or state.data._contests is not None:
        return
    rows, tally = model.rows, state.data._tally
    unbeaten = np.flatnonzero((tally.losses == 0) & (tally.ties == 0)).astype(np.int32)
    loadings = model.scores(np.arange(state.data.n_items), None, None, state.scales)
    scores, wins = belief.mean(loadings), matches(rows.first, unbeaten)[1]
    gaps = scores[rows.first[wins]] - scores[rows.second[wins]]
    wins = wins[gaps < 0][np.argsort(gaps[gaps < 0])[:_MOST_CHECKED]]
    if not len(wins):
        return
    winners, losers = rows.first[wins], rows.second[wins]
    (gaps,), (variances,) = belief.gaps(loadings.take(winners).minus(loadings.take(losers)))
    sure = gaps < -_SURELY * np.sqrt(variances)
    if sure.any():
        winner, loser = state.data.labels[[winners[sure][0], losers[sure][0]]]
        warn(
            f"{show(winner)} is unbeaten, yet surely ranked below {show(loser)}, which it beat. "
            "With springs, beating far weaker opponents lowers a score; with model='directions' "
            "it never does."
        )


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


def plainly_drifts(posterior: Any) -> bool:
    """Whether, in a static fit of dated results, items do better in some eras than in others.

    Each item's results are cut in two at their mean date. Without drift, the difference between
    the halves' residuals has a known variance.
    """
    state: State = posterior._state
    data = state.data
    if state.model.details.times or not data._has_times or data._contests is not None:
        return False
    try:
        events = state.model.details._replace(times=True, margins=False, totals=False).events(data)
    except InputError:  # times that cannot be read are an error only for those who use them
        return False
    rows, times = events.rows, events.times
    assert times is not None
    gaps = state.belief.mean(state.model.columns(Games.of(events)))
    residuals = (1 + rows.lengths) / 2 - expit(state.known_slopes.rematch * gaps)

    items, signed = np.concatenate(rows[:2]), np.concatenate([residuals, -residuals])
    weights, times = np.tile(rows.weights, 2), np.tile(times - times.min(), 2)
    totals = np.maximum(np.bincount(items, weights), 1e-300)
    is_late = np.sign(times - (np.bincount(items, weights * times) / totals)[items])
    is_late -= (np.bincount(items, weights * is_late) / totals)[items]
    trends = np.bincount(items, weights * is_late * signed) ** 2
    by_chance = np.bincount(items, weights * (is_late * signed) ** 2)
    ratios = trends[by_chance > 1e-9] / by_chance[by_chance > 1e-9]
    return bool(ratios.sum() - len(ratios) > _PLAIN_DRIFT * np.sqrt(2 * max(len(ratios), 8)))
