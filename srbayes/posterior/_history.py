"""Follow the scores over time: their paths, and their changes between two times."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from srbayes.inference._view import Scores, View, items_of
from srbayes.inference.model._fit import Fit
from srbayes.posterior._scale import Scale
from srbayes.terms._design import DesignMatrix
from srbayes.utils._runtime import progress, require_memory

_MOST_TIMES = 128  # more than a plot can show, and as many as the bins can resolve
_LATELY, _LATE_TIMES = 0.1, 40  # a share of the games, and the times that a page has among them


def first_times(fit: Fit) -> np.ndarray:
    """Return the time at which each item first played, or infinity if it never did."""
    return np.nan_to_num(fit.appearances.firsts, nan=np.inf)


def changes(scale: Scale, view: View, start: float, end: float, level: float) -> pd.DataFrame:
    """Return the posterior of each score's change from `start` to `end`, the greatest rise first.

    For an item that had yet to play at the earlier time, the change only shows its first results,
    and is no rise. Such items come last. One that did not play in between is left out, unless it
    was chosen.
    """
    fit, everyone = scale.fit, items_of(scale.fit.data, view.role)

    def design(fit: Fit) -> DesignMatrix:
        return fit.model.changes(everyone, start, end, fit.hyperparameters, view.levels)

    moves = scale.scores(partial(Scores.mapped, view=view, design=design))
    low, high = moves.intervals(level)
    columns = {"change": moves.mean, "sd": np.sqrt(moves.variances), "low": low, "high": high}
    table = pd.DataFrame(columns, moves.labels) * scale.factor
    debuts = first_times(fit)
    table["new"] = debuts[moves.items] > max(min(start, end), debuts.min())
    if view.items is None:
        lasts = fit.appearances.until(max(start, end)).lasts
        table = table[lasts[moves.items] > min(start, end)]
    return table.sort_values(["new", "change"], ascending=[True, False], kind="stable")


def usual_times(fit: Fit, view: View) -> np.ndarray:
    """Return the times of the games up to the view's time, thinned to what a plot can show."""
    games = fit.model.games
    assert games.times is not None
    times = np.unique(games.times)
    if view.time is not None:
        times = np.append(times[times < view.time], view.time)
    if len(times) > _MOST_TIMES:
        # Half by the calendar and half by count, so that one stray date cannot take them all.
        positions = (times - times[0]) / np.ptp(times) + np.linspace(0, 1, len(times))
        times = np.interp(np.linspace(0, 2, _MOST_TIMES), positions, times)
        if not (games.times % 1).any():  # whole days, or whole numbers, stay whole
            times = np.unique(np.append(np.floor(times[:-1]), times[-1]))
    return times


def finer_lately(fit: Fit, view: View) -> np.ndarray:
    """Return `usual_times`, made denser over the latest games, which readers ask about most."""
    usual, played = usual_times(fit, view), np.asarray(fit.model.games.times)
    played = played[played <= usual[-1]]
    if np.isin(played, usual).all():
        return usual
    late = np.quantile(played, np.linspace(1 - _LATELY, 1, _LATE_TIMES), method="lower")
    return np.unique([*usual[usual < late[0]], *late, usual[-1]])


def history(scale: Scale, view: View, times: np.ndarray, level: float) -> pd.DataFrame:
    """Return a long table of each shown item's score at each time, from its first comparison on."""
    fit, factor, offset = scale.fit, scale.factor, scale.offset
    items = items_of(fit.data, view.role) if view.items is None else view.items
    require_memory(12 * len(items) * len(times), "This history", "Choose some with items=[...].")

    debuts = np.minimum(first_times(fit), times[-1])  # one that has yet to play still gets a row
    parts = []
    with progress("Following the scores", len(times)) as bar:
        for time in times:
            present = items[debuts[items] <= time]
            if len(present):
                scores = scale.scores(
                    partial(Scores.of, view=replace(view, items=present, time=time))
                )
                values = scores.mean, np.sqrt(scores.variances), *scores.intervals(level)
                parts.append((np.full(len(present), time), present, *values))
            bar.update()
    when, who, mean, sd, low, high = map(np.concatenate, zip(*parts, strict=True))
    labels = fit.data.labels_by_role[view.role][who - items_of(fit.data, view.role)[0]]
    columns = {"time": fit.data.clock.to_values(when), "item": labels}
    columns |= {"score": offset + factor * mean, "sd": factor * sd}
    return pd.DataFrame(
        columns | {"score_low": offset + factor * low, "score_high": offset + factor * high}
    )
