"""The results that a page carries, from which it counts records and lists the latest games."""

from typing import Any

import numpy as np
import pandas as pd

from srbayes.data._rows import whole_if_possible
from srbayes.report._board import Board
from srbayes.report._cells import time_text
from srbayes.report._internals import unplaced_words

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
    table, groupings = _with_groups(board)
    if "time" in table:
        table = table.assign(time=time_numbers(table["time"])).sort_values("time", kind="stable")
    places, entrants = items.get_indexer(board.labels), board.results.entrants
    if entrants is None:
        table = table.assign(first=places[table["first"]], second=places[table["second"]])
        table, extras = _of_pairs(table, groupings, len(items))
    else:
        entrants = entrants.assign(item=places[entrants["item"]])
        table, extras = _of_contests(table, entrants, len(items))
        extras["noPlace"] = unplaced_words(board.posterior)

    columns = {name: _column(values) for name, values in table.items()}
    about = {
        "length": len(table),
        "latest": _LATEST,
        "hasMargins": board.posterior.data.has_margins,
    }
    return about | {"groups": [columns.pop(name) for name in groupings]} | columns | extras


def _with_groups(board: Board) -> tuple[pd.DataFrame, list[str]]:
    """The results, and the names of the columns that hold each one's groups.

    A group is its place among the page's groups, or −1 if the page has no room for it.
    """
    columns: dict[str, np.ndarray] = {}
    for grouping, codes in board.results.groups.items():
        on_page = np.full(codes.max(initial=0) + 1, -1)
        for place, group in enumerate(board.groups):
            if group.grouping == grouping:
                on_page[group.code] = place
        columns[f"group {len(columns)}"] = on_page[codes]
    return board.results.table.assign(**columns), list(columns)


def _complete_items(owners: np.ndarray, n_items: int) -> int:
    """How many leading items there is room for, if each row is needed by its owner."""
    if len(owners) <= _MOST_RESULTS:
        return n_items
    return int(np.partition(owners, _MOST_RESULTS)[_MOST_RESULTS])


def _of_contests(
    table: pd.DataFrame, entrants: pd.DataFrame, n_items: int
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The entrants of contest c are `starts[c]` up to `starts[c + 1]`, from best to worst."""
    entrants = entrants[entrants["item"] >= 0]
    complete = _complete_items(entrants["item"].to_numpy(), n_items)
    entrants = entrants[entrants["item"] < complete]
    table = table[table.index.isin(entrants["contest"])]
    rows = table.index.get_indexer(entrants["contest"])
    entrants = entrants.iloc[np.argsort(rows, kind="stable")].drop(columns="contest")
    extras = {
        "complete": complete,
        "undated": 0,
        "name": list(map(_contest_name, table["name"])),
        "starts": np.append(0, np.cumsum(np.bincount(rows))).tolist(),
        "entrants": {name: _column(values) for name, values in entrants.items()},
    }
    return table.drop(columns="name"), extras


def _contest_name(name: Any) -> str:
    """One that was named by several columns has a tuple."""
    if isinstance(name, tuple):
        return ", ".join(map(time_text, name))
    return time_text(name)


def _of_pairs(
    table: pd.DataFrame, groupings: list[str], n_items: int
) -> tuple[pd.DataFrame, dict[str, Any]]:
    table = table[(table["first"] >= 0) | (table["second"] >= 0)]
    if "time" in table and len(table) > _MOST_RESULTS:
        table = _older_as_totals(table, groupings)
    sides = table[["first", "second"]].to_numpy()
    better = np.where(sides < 0, n_items, sides).min(axis=1)
    complete, undated = _complete_items(better, n_items), 0
    table = table[better < complete]
    if "time" in table:
        undated = int(table["time"].isna().sum())
        table = table.fillna({"time": 0})
    return table, {"complete": complete, "undated": undated}


def _older_as_totals(table: pd.DataFrame, groupings: list[str]) -> pd.DataFrame:
    """Keep each item's latest results whole, and add up the rest by pair, outcome and group."""
    sides = pd.Series(table[["first", "second"]].to_numpy().ravel())
    later = sides.groupby(sides).cumcount(ascending=False).to_numpy().reshape(-1, 2)
    is_latest = (later < _LATEST).any(axis=1)
    older = table[~is_latest]
    older = older.assign(margin=np.sign(older["margin"]))
    totals = older.groupby(["first", "second", "margin", *groupings], as_index=False)["count"].sum()
    return pd.concat([totals.assign(venue=0, time=np.nan), table[is_latest]]).fillna({"total": 0})


def _column(values: pd.Series) -> Any:
    numbers = whole_if_possible(values.to_numpy(float))
    if len(numbers) and (numbers == numbers[0]).all():
        return numbers[0].item()
    return numbers.tolist()
