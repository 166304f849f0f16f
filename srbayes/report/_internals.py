"""All that a page needs of a fit and cannot ask through its public members."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import srbayes as sr
from srbayes._errors import InputError
from srbayes.beliefs._samples import Samples
from srbayes.io._traits import _labelled_table


class Results(NamedTuple):
    """The comparisons that a view's records count: up to its time, and in its group."""

    table: pd.DataFrame  # first (the winner), second, margin (0 for a tie), venue, count; any time
    groups: dict[str, np.ndarray]  # for each grouping, each row's position among its levels
    last_time: Any  # of all that were fitted, or None


def results(posterior: sr.Posterior) -> Results:
    """Items are positions in the data's labels. Times are timestamps, or else numbers."""
    data, view = posterior.data, posterior._view
    events = data._events(margins=data.has_margins, times=_has_times(data), groups=True)
    rows, last_time = events.rows, None
    table = pd.DataFrame({"first": rows.first, "second": rows.second, "margin": rows.lengths})
    table = table.assign(venue=rows.venues, count=rows.weights)
    kept = np.ones(len(table), bool)
    if events.times is not None:
        table["time"] = data._clock.to_values(events.times)
        last_time = table["time"].max()
        if view.time is not None:
            kept &= events.times <= view.time
    if view.group is not None:
        kept &= events.groups == view.group
    groups = {name: np.asarray(events.groups)[kept] for name in groupings(posterior)}
    return Results(table[kept], groups, last_time)


def _has_times(data: sr.Comparisons) -> bool:
    """A column that only looked like dates must not stop a page whose fit never used it."""
    try:
        return data._has_times and data._clock is not None
    except InputError:
        return False


def groupings(posterior: sr.Posterior) -> dict[str, pd.Index]:
    """The levels of each grouping that was fitted, unless the view is within a group already."""
    data = posterior.data
    if "groups" not in posterior.diagnostics.get("terms", ()) or posterior._view.group is not None:
        return {}
    return {str(data._group_name): data._group_labels}


def within(posterior: sr.Posterior, grouping: str, level: Any) -> sr.Posterior:
    return posterior.within(level)


def view_groups(posterior: sr.Posterior) -> list[tuple[str, Any]]:
    """The grouping and the level of each group that the view is within."""
    data, group = posterior.data, posterior._view.group
    if group is None or data._group_labels is None:
        return []
    return [(str(data._group_name), data._group_labels[group])]


def view_time(posterior: sr.Posterior) -> Any:
    """The time that was given to `at`, or None."""
    if posterior._view.time is None:
        return None
    return posterior.data._clock.to_values(posterior._view.time)[0]


def stored_draws(posterior: sr.Posterior, items: pd.Index) -> np.ndarray | None:
    """For a fit by sampling, the draws that `prob_above` counts, with a column for each item."""
    if not isinstance(posterior._state.belief, Samples):
        return None
    return posterior._scores.among(posterior.data.labels.get_indexer(items)).stored


def is_first_advantage(posterior: sr.Posterior) -> bool:
    """Whether the venue stands for going first, and not for playing at home."""
    return posterior.data._first_advantage


def headlines(posterior: sr.Posterior) -> list[str]:
    """How the data was read and fitted."""
    lines = list(posterior._headlines())
    if posterior.data._reading:
        lines.insert(0, f"read as {posterior.data._reading}")
    return lines


def labelled_columns(source: Any, labels: pd.Index) -> tuple[list[Any], list[tuple[Any, list]]]:
    """Read a table of items as `traits=` does: its labels, and each column's name and cells."""
    listed, table = _labelled_table(source, labels)
    table.check_cells(range(len(table.names)))
    return listed, [(name, table.column(at).cells()) for at, name in enumerate(table.names)]
