"""The results that a page carries, from which it counts records and lists the latest games."""

from typing import Any

import numpy as np
import pandas as pd

from srbayes.data._rows import whole_if_possible
from srbayes.report._board import Board

_MOST_RESULTS = 150_000  # at about 15 bytes each
_LATEST = 10  # results that an item's panel lists


def time_numbers(times: pd.Series | pd.Index) -> np.ndarray:
    """Dates as days since 1970. Numbers stay as they are."""
    if times.dtype.kind != "M":
        return np.asarray(times, float)
    return (times.to_numpy() - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")


def records(board: Board, items: pd.Index) -> dict[str, Any]:
    """Columns of results, the oldest first. An item is its place in `items`, or else −1.

    A column whose values are all alike is that one value. The first `undated` rows are totals,
    with no time. Only the first `complete` items are sure to have all their results here.
    """
    table, groupings = _on_the_page(board, items)
    is_dated, undated = "time" in table, 0
    if is_dated:
        table = table.assign(time=time_numbers(table["time"])).sort_values("time", kind="stable")
    if is_dated and len(table) > _MOST_RESULTS:
        table = _older_as_totals(table, groupings)

    complete = len(items)
    if len(table) > _MOST_RESULTS:
        sides = table[["first", "second"]].to_numpy()
        better = np.where(sides < 0, len(items), sides).min(axis=1)
        complete = int(np.partition(better, _MOST_RESULTS)[_MOST_RESULTS])
        table = table[better < complete]
    if is_dated:
        undated = int(table["time"].isna().sum())
        table = table.fillna({"time": 0})

    columns = {name: _column(values) for name, values in table.items()}
    return {
        "length": len(table),
        "complete": complete,
        "undated": undated,
        "latest": _LATEST,
        "hasMargins": board.posterior.data.has_margins,
        "groups": [columns.pop(name) for name in groupings],
        **columns,
    }


def _on_the_page(board: Board, items: pd.Index) -> tuple[pd.DataFrame, list[str]]:
    """The results of these items, and the names of the columns that hold each one's groups.

    A group is its place among the page's groups, or −1 if the page has no room for it.
    """
    places = items.get_indexer(board.posterior.data.labels)
    table = board.results.table
    table = table.assign(first=places[table["first"]], second=places[table["second"]])
    groupings: list[str] = []
    for grouping, codes in board.results.groups.items():
        on_page = np.full(codes.max(initial=0) + 1, -1)
        for place, group in enumerate(board.groups):
            if group.grouping == grouping:
                on_page[group.code] = place
        groupings.append(f"group {len(groupings)}")
        table[groupings[-1]] = on_page[codes]
    return table[(table["first"] >= 0) | (table["second"] >= 0)], groupings


def _older_as_totals(table: pd.DataFrame, groupings: list[str]) -> pd.DataFrame:
    """Keep each item's latest results whole, and add up the rest by pair, outcome and group."""
    sides = pd.Series(table[["first", "second"]].to_numpy().ravel())
    later = sides.groupby(sides).cumcount(ascending=False).to_numpy().reshape(-1, 2)
    is_latest = (later < _LATEST).any(axis=1)
    older = table[~is_latest]
    older = older.assign(margin=np.sign(older["margin"]))
    totals = older.groupby(["first", "second", "margin", *groupings], as_index=False)["count"].sum()
    return pd.concat([totals.assign(venue=0, time=np.nan), table[is_latest]])


def _column(values: pd.Series) -> Any:
    numbers = whole_if_possible(values.to_numpy(float))
    if len(numbers) and (numbers == numbers[0]).all():
        return numbers[0].item()
    return numbers.tolist()
