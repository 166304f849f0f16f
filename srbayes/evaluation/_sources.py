"""Trace held-out comparisons back to the rows of the user's table.

Folds are dealt from merged events, so that the order of the rows cannot affect them. Rows that
merged agree in every detail, so it does not matter which of them stands for a held-out count.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from srbayes.data._comparisons import Comparisons
from srbayes.data._events import Events

_MOST_REPEATS = 2**20  # rows beyond the distinct ones; each would be predicted by every method


class Sources:
    """Hands out the table's rows, each once, as the folds take counts from the merged `events`."""

    def __init__(self, data: Comparisons, events: Events) -> None:
        self._data, self._totals = data, events.rows.weights
        self._entries, _ = data.source_rows()
        rows = self._entries.rows
        keys = [rows.first, rows.second, rows.lengths, rows.venues, *self._entries.details()]
        order = np.lexsort(keys[::-1])  # as the events are sorted
        is_new = np.r_[True, np.any([np.diff(key[order]) != 0 for key in keys], axis=0)]
        before = np.cumsum(rows.weights[order]) - rows.weights[order]

        # Lay each event's rows end to end. A fold takes the next stretch of that line.
        self._event, self._starts = np.empty(len(order), int), np.empty(len(order))
        self._event[order] = np.cumsum(is_new) - 1
        self._starts[order] = before - before[is_new][self._event[order]]
        self._taken = np.zeros(len(self._totals))

    @staticmethod
    def are_known(data: Comparisons, events: Events) -> bool:
        """Return whether the table's rows are known, and few enough to predict one by one."""
        positions = data.records.positions
        return positions is not None and len(positions) <= len(events.rows.first) + _MOST_REPEATS

    def take(self, counts: np.ndarray) -> Comparisons:
        """Return the next rows that make up these counts of each event, in the table's order."""
        weights, event = self._entries.rows.weights, self._event
        low, high = self._taken[event], (self._taken + counts)[event]
        self._taken = self._taken + counts
        shares = np.minimum(self._starts + weights, high) - np.maximum(self._starts, low)
        shares = np.where((counts == self._totals)[event], weights, shares)  # with no rounding
        kept = np.flatnonzero(shares > 0)
        weighted = self._entries._replace(rows=self._entries.rows._replace(weights=shares))
        part = self._data.with_events(weighted.take(kept))
        assert self._data.records.positions is not None
        part.records = replace(part.records, positions=self._data.records.positions[kept])
        return part


def describe_rows(test: Comparisons) -> pd.DataFrame:
    """Return the row, the sides and the details of each of `test`'s entries that has a winner."""
    events, positions = test.source_rows()
    decided = events.rows.lengths > 0
    events = events.take(decided)
    columns = {} if positions is None else {"row": positions[decided]}
    columns["winner"] = test.labels[events.rows.first]
    columns["loser"] = test.labels[events.rows.second]
    reserved = ("method", "probability", "count", "fold", "row")
    for name, values in test.records.columns(events._replace(covariates=events.covariates[:, :0])):
        while name in columns or name in reserved:
            name += "_"
        columns[name] = values
    return pd.DataFrame(columns)
