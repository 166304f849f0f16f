"""The table of the ranking."""

from dataclasses import replace

import numpy as np
import pandas as pd

from srbayes._threads import in_stretches
from srbayes.data._rows import Tally, whole_if_possible
from srbayes.inference._state import State
from srbayes.inference._view import View
from srbayes.posterior._ranks import Ranking


def _record(state: State, view: View) -> dict[str, np.ndarray]:
    """Every item's wins, losses and ties: up to the view's time, and in its groups."""
    observed, data, tally = state.model.observed, state.data, state.data._tally
    if view.time is not None or view.levels:
        counted = np.ones(len(observed.unit_weights), bool)
        if view.time is not None:
            counted &= observed.unit_times <= view.time  # type: ignore[operator]
        for column, level in view.levels.items():
            counted &= observed.unit_columns[column] == level
        if data._contests is None:
            tally = Tally.of(
                state.model.rows._replace(weights=observed.unit_weights * counted), data.n_items
            )
        else:
            tally = replace(data._contests, weights=observed.unit_weights * counted).tally()
    record = {"wins": tally.wins, "losses": tally.losses}
    return record | {"ties": tally.ties} if state.data.ties else record


def _in_order(columns: dict[str, np.ndarray], order: np.ndarray) -> dict[str, np.ndarray]:
    """Each value taken waits for memory, so long tables gain from threads."""
    ordered = {name: np.empty(len(order), values.dtype) for name, values in columns.items()}

    def fill(stretch: range) -> None:
        part = slice(stretch.start, stretch.stop)
        for name, values in columns.items():
            ordered[name][part] = values.take(order[part])

    in_stretches(fill, len(order))
    return ordered


def summary(
    ranking: Ranking, view: View, level: float, factor: float, offset: float
) -> pd.DataFrame:
    scores, state = ranking.scores, ranking.scores.state
    order, ranks = ranking.best_first
    best, worst = ranking.intervals(level)
    low, high = scores.intervals(level)
    record = {name: whole_if_possible(x[scores.items]) for name, x in _record(state, view).items()}
    columns = {
        "score": offset + factor * scores.mean,
        "sd": factor * np.sqrt(scores.variances),
        "score_low": offset + factor * low,
        "score_high": offset + factor * high,
        "rank": ranks,
        "rank_low": np.minimum(best, ranks),
        "rank_high": np.maximum(worst, ranks),
        "wins": record.pop("wins"),
        "losses": record.pop("losses"),
        "component": state.belief.components.labels[scores.items],
    }
    columns |= record  # ties come last, so that the other columns keep their places
    return pd.DataFrame(_in_order(columns, order), scores.labels[order], copy=False)
