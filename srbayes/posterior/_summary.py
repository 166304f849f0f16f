"""The table of the ranking."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from srbayes.data._rows import Tally, whole_if_possible
from srbayes.inference._view import Scores, View
from srbayes.inference.model._fit import Fit
from srbayes.posterior._ranks import Ranking
from srbayes.utils._threads import in_stretches

_RANKS = ("rank", "rank_low", "rank_high")


def _record(fit: Fit, view: View) -> dict[str, np.ndarray]:
    """Return every item's wins, losses and ties, up to the view's time and in its groups."""
    observed, data, tally = fit.model.observed, fit.data, fit.data.tally
    if view.time is not None or view.levels:
        counted = np.ones(len(observed.unit_weights), bool)
        if view.time is not None:
            counted &= observed.unit_times <= view.time  # type: ignore[operator]
        for column, level in view.levels.items():
            counted &= observed.unit_columns[column] == level
        weights = observed.unit_weights * counted
        if data.contests is None:
            tally = Tally.of(fit.model.rows._replace(weights=weights), data.n_items)
        else:
            tally = replace(data.contests, weights=weights).tally()
    record = {"wins": tally.wins, "losses": tally.losses}
    return record | {"ties": tally.ties} if fit.data.ties else record


def _in_order(columns: dict[str, np.ndarray], order: np.ndarray) -> dict[str, np.ndarray]:
    """Return the columns in this order. That is bound by memory latency, so threads help."""
    ordered = {name: np.empty(len(order), values.dtype) for name, values in columns.items()}

    def fill(stretch: range) -> None:
        part = slice(stretch.start, stretch.stop)
        for name, values in columns.items():
            ordered[name][part] = values.take(order[part])

    in_stretches(fill, len(order))
    return ordered


def _columns(
    scores: Scores, view: View, ranks: dict[str, Any], level: float, factor: float, offset: float
) -> dict[str, Any]:
    """Return the table's columns in the items' own order, with scores in the display's units."""
    fit, (low, high) = scores.fit, scores.intervals(level)
    record = {name: whole_if_possible(x[scores.items]) for name, x in _record(fit, view).items()}
    columns = {
        "score": offset + factor * scores.mean,
        "sd": factor * np.sqrt(scores.variances),
        "score_low": offset + factor * low,
        "score_high": offset + factor * high,
        **ranks,
        "wins": record.pop("wins"),
        "losses": record.pop("losses"),
        "component": fit.posterior.components.labels[scores.items],
    }
    return columns | record  # ties come last, so that the other columns keep their places


def _ranks(ranking: Ranking, level: float) -> dict[str, np.ndarray]:
    """Return each item's rank and rank interval, which is widened if need be to hold the rank."""
    ranks, (best, worst) = ranking.best_first[1], ranking.intervals(level)
    columns = ranks, np.minimum(best, ranks), np.maximum(worst, ranks)
    return dict(zip(_RANKS, columns, strict=True))


def summary(
    ranking: Ranking, scores: Scores, view: View, level: float, factor: float, offset: float
) -> pd.DataFrame:
    """Return the table of the ranking, best first. A score is shown as offset + factor × raw."""
    order = ranking.best_first[0]
    columns = _columns(scores, view, _ranks(ranking, level), level, factor, offset)
    return pd.DataFrame(_in_order(columns, order), scores.labels[order], copy=False)


def with_the_idle(
    ranking: Ranking | None,
    scores: Scores,
    view: View,
    active: np.ndarray,
    level: float,
    factor: float,
    offset: float,
) -> pd.DataFrame:
    """Return the `summary` of the ranked items, followed by the rest of `scores` with no rank.

    It has two more columns: `last`, the time of each item's latest result, and `active`.
    """
    fit, places = scores.fit, np.zeros(0, int)
    ranks: dict[str, Any] = {name: np.zeros(len(active), int) for name in _RANKS}
    if ranking is not None:
        places = np.searchsorted(scores.items, ranking.scores.items)
        for name, values in _ranks(ranking, level).items():
            ranks[name][places] = values
        places = places[ranking.best_first[0]]
    idle = np.flatnonzero(ranks["rank"] == 0)
    if len(idle):
        ranks = {name: pd.arrays.IntegerArray(x, x == 0) for name, x in ranks.items()}
    table = pd.DataFrame(_columns(scores, view, ranks, level, factor, offset), scores.labels)
    lasts = fit.appearances.until(view.time).lasts[scores.items]
    has_played = ~np.isnan(lasts)
    times = fit.data.clock.to_values(np.where(has_played, lasts, 0))
    table = table.assign(last=times.where(has_played), active=active)
    return table.iloc[np.append(places, idle[np.argsort(-scores.mean[idle], kind="stable")])]
