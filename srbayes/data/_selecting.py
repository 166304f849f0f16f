"""Some of the entries of some data, in a given order and with all their details."""

from dataclasses import replace

import numpy as np

from srbayes.data._comparisons import Comparisons
from srbayes.data._contest_data import ContestData
from srbayes.data._contests import details_at
from srbayes.data._events import MAX_ORDERED, Records
from srbayes.data._rows import merged


def n_entries(data: Comparisons) -> int:
    """How many games or contests the data lists. Each may have a count."""
    return data.contests.n_contests if isinstance(data, ContestData) else data.records.size


def counts_of(data: Comparisons) -> np.ndarray:
    """How many times each entry happened."""
    if isinstance(data, ContestData):
        return data.contests.weights
    return data.records.entries(margins=True).weights


def compacted(data: Comparisons) -> Comparisons:
    """With fewer entries, where many millions differ in nothing but their position."""
    records = data.records
    needs_order = records.has_details or records.ids is not None
    if records.size <= MAX_ORDERED or records.picks is None or needs_order:
        return data
    compact = data.with_rows(data._rows)
    compact.records = records.without_details()
    return compact


def records_at(records: Records, chosen: np.ndarray) -> Records:
    """The entries at these positions of the records of pairs."""
    rows = chosen if records.picks is None else records.picks[chosen]
    return replace(
        details_at(records, chosen),
        rows=records.rows.take(rows),
        covariates={name: values[chosen] for name, values in records.covariates.items()},
        has_sides=records.has_sides,
        totals=None if records.totals is None else records.totals[rows],
    )


def data_at(
    data: Comparisons, chosen: np.ndarray, weights: np.ndarray | None = None
) -> Comparisons:
    """The entries at these positions, among the same items, and perhaps with other counts."""
    if isinstance(data, ContestData):
        contests = data.contests.take(chosen)
        if weights is not None:
            contests = replace(contests, weights=weights)
        return data.with_contests(contests)
    records = records_at(data.records, chosen)
    if weights is not None:
        records = replace(records, rows=records.rows._replace(weights=weights))
    part = data.with_rows(merged(records.rows))
    part.records = records
    return part
