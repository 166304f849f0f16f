"""Scores over time."""

from dataclasses import replace

import numpy as np
import pandas as pd

from srbayes._runtime import progress, require_memory
from srbayes.inference._state import State
from srbayes.inference._view import Scores, View, items_of

_MOST_TIMES = 128  # more than a plot can show, and as many as the bins can resolve


def first_times(state: State) -> np.ndarray:
    """When each item first played; infinite if it never did."""
    return np.nan_to_num(state.appearances.firsts, nan=np.inf)


def changes(
    state: State, view: View, start: float, end: float, level: float, factor: float
) -> pd.DataFrame:
    """An item that had yet to play at the earlier time only shows its first results, and not a
    rise. Such items come last. One that did not play in between is left out, unless it was chosen.
    """
    everyone = items_of(state.data, view.role)
    moves = Scores.mapped(
        state, view, lambda x: x.model.changes(everyone, start, end, x.scales, view.levels)
    )
    low, high = moves.intervals(level)
    columns = {"change": moves.mean, "sd": np.sqrt(moves.variances), "low": low, "high": high}
    table = pd.DataFrame(columns, moves.labels) * factor
    debuts = first_times(state)
    table["new"] = debuts[moves.items] > max(min(start, end), debuts.min())
    if view.items is None:
        lasts = state.appearances.until(max(start, end)).lasts
        table = table[lasts[moves.items] > min(start, end)]
    return table.sort_values(["new", "change"], ascending=[True, False], kind="stable")


def history(state: State, view: View, level: float, factor: float, offset: float) -> pd.DataFrame:
    """Each shown item from its first comparison to the view's time, in the order of time."""
    games = state.model.games
    assert games.times is not None
    items = items_of(state.data, view.role) if view.items is None else view.items
    times = np.unique(games.times)
    if view.time is not None:
        times = np.append(times[times < view.time], view.time)
    if len(times) > _MOST_TIMES:
        # Half by the calendar and half by count, so that one stray date cannot take them all.
        positions = (times - times[0]) / np.ptp(times) + np.linspace(0, 1, len(times))
        times = np.interp(np.linspace(0, 2, _MOST_TIMES), positions, times)
        if not (games.times % 1).any():  # whole days, or whole numbers, stay whole
            times = np.unique(np.append(np.floor(times[:-1]), times[-1]))
    require_memory(12 * len(items) * len(times), "This history", "Choose some with items=[...].")

    debuts = np.minimum(first_times(state), times[-1])  # one that has yet to play still gets a row
    parts = []
    with progress("Following the scores", len(times)) as bar:
        for time in times:
            present = items[debuts[items] <= time]
            if len(present):
                scores = Scores.of(state, replace(view, items=present, time=time))
                values = scores.mean, np.sqrt(scores.variances), *scores.intervals(level)
                parts.append((np.full(len(present), time), present, *values))
            bar.update()
    when, who, mean, sd, low, high = map(np.concatenate, zip(*parts, strict=True))
    labels = state.data._rosters[view.role][who - items_of(state.data, view.role)[0]]
    columns = {"time": state.data._clock.to_values(when), "item": labels}
    columns |= {"score": offset + factor * mean, "sd": factor * sd}
    return pd.DataFrame(
        columns | {"score_low": offset + factor * low, "score_high": offset + factor * high}
    )
