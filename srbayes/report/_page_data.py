"""Everything that a leaderboard's script shows, as plain lists and numbers."""

from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

import srbayes as sr
from srbayes.report import _internals
from srbayes.report._board import PARTS, RECORD, Board
from srbayes.report._info import is_link
from srbayes.report._odds import likely_scores, odds, sample
from srbayes.report._records import records, time_numbers
from srbayes.terms._pairs import PAIRS
from srbayes.utils._text import printable

_LEADERS = 300  # items whose head-to-head figures are the posterior's own
_MOST_GROUP_PAIRS = 45_000  # the same for groups, in pairs over all of them
_MOST_FOLLOWED = 5_000  # items with a history
_MOST_POINTS = 100_000  # of all their histories, at about 20 bytes each
_SETTLED, _CURVE_POINTS = 24.0, 121  # in log-odds at the slope of even games; and points up to it
_SCORES = {"score": "score", "low": "score_low", "high": "score_high"}
_RANKS = ("rank", "rank_low", "rank_high")
_COUNTS = {"rank": "rank", "best": "rank_low", "worst": "rank_high"}
_COUNTS |= {name: name for name in RECORD}


def page_data(board: Board, info: pd.DataFrame) -> dict[str, Any]:
    """An item is known by its place in `names`, which follows the overall ranking."""
    posterior, (factor, offset) = board.posterior, _scale_line(board)
    history = None
    if board.uses("drift"):
        history = _history(board, factor, offset)
    items = _items(board, history)

    overall = _ranking(board, board.everyone, items)
    del overall["item"]  # which would count up from 0
    overall["first"] = board.first
    overall["odds"] = odds(posterior, items[:_LEADERS])
    overall["sample"] = sample(posterior, items)
    data = {
        "names": list(map(printable, items)),
        "heading": board.heading(),
        "top": board.top,
        "digits": board.digits,
        "share": board.share,
        "scoreName": board.score_name,
        "halfWidth": NormalDist().inv_cdf((1 + board.level) / 2),  # of an interval, in sds
        "curve": _curve(posterior, factor) if _internals.can_predict(posterior) else None,
        "home": None,
        "recordHeadings": board.record_headings,
        "hasTasks": board.has_tasks,
        "hasTies": bool(posterior.data.ties),
        "hasPairEffects": board.uses(PAIRS),
        "isFirstAdvantage": _internals.is_first_advantage(posterior),
        "isDates": isinstance(board.results.last_time, pd.Timestamp),
        "ranksApart": board.ranks_apart,
        "components": board.everyone["component"][board.everyone.index.isin(items)].tolist(),
        "overall": overall,
        "groups": _groups(board, items),
        "history": None,
        "isChosen": len(board.everyone) < len(board.labels),
        "scorelines": None,
        "results": records(board, items),
        "info": _info(info.iloc[info.index.get_indexer(items)]),
    }
    if posterior.home_advantage is not None and data["curve"] is not None:
        data["home"] = factor * posterior.home_advantage
    if board.has_goals:
        data["scorelines"] = likely_scores(posterior, board.everyone.loc[items])
    if history is not None:
        data["history"] = _paths(board, history, items)
    return data


def _curve(posterior: sr.Posterior, factor: float) -> dict[str, Any]:
    """The chances of a win, given a winner, and of a tie, at evenly spaced leads from 0 to one
    that settles a game.
    """
    gaps = np.linspace(0, _SETTLED / posterior.slope, _CURVE_POINTS)
    curves = {"chances": _internals.win_curve(posterior, gaps)}
    if _internals.shows_ties(posterior):
        curves["ties"] = _internals.tie_curve(posterior, gaps)
    return {"step": factor * gaps[1]} | {name: x.round(4).tolist() for name, x in curves.items()}


def _scale_line(board: Board) -> tuple[float, float]:
    """The factor and the offset that turn raw scores into those shown, anchor included."""
    if board.scale == "raw" and board.anchor is None:
        return 1.0, 0.0
    factor, shown = _internals.scale_factor(board.posterior, board.scale), board.everyone["score"]
    return factor, shown.iloc[0] - factor * board.posterior.scores[shown.index[0]]


def _items(board: Board, history: pd.DataFrame | None) -> pd.Index:
    """Those that are in the top of any ranking: overall, in a group, or on a past date."""
    everyone = board.everyone.index
    is_listed = everyone.isin(everyone if board.top is None else board.summary().index)
    for group in board.groups:
        is_listed |= everyone.isin(group.summary.index[: board.top])
    if history is not None and board.top is not None:
        scores = history["score"].where(history["active"])
        ranks = scores.groupby(history["time"]).rank(method="min", ascending=False)
        is_listed[history["place"][ranks <= board.top]] = True
    return everyone[is_listed]


def _shortened(scores: pd.Series, digits: int) -> list[float]:
    """Two more decimals than are shown. Cutting, unlike rounding, leaves the shown ones alone."""
    unit = 10 ** (digits + 2)
    return (np.trunc(np.round(scores.to_numpy() * unit, 6)) / unit).tolist()


def _ranking(board: Board, summary: pd.DataFrame, items: pd.Index) -> dict[str, Any]:
    places = items.get_indexer(summary.index)
    listed = summary[places >= 0]
    ranking = {
        "size": int(summary["rank"].count()),
        "played": len(summary),
        "item": places[places >= 0].tolist(),
    }
    ranking |= {key: _shortened(listed[name], board.digits) for key, name in _SCORES.items()}
    ranking |= {name: _shortened(listed[name], 2) for name in PARTS if name in listed}
    counts = {key: listed[name] for key, name in _COUNTS.items() if name in listed}
    return ranking | {key: x.to_numpy(object, na_value=None).tolist() for key, x in counts.items()}


def _groups(board: Board, items: pd.Index) -> list[dict[str, Any]]:
    # Where the fit's algebra is iterative, each leader of each group would cost a solve.
    n_leaders = 0
    if board.groups and not board.posterior.diagnostics.get("estimated"):
        n_leaders = int(np.sqrt(2 * _MOST_GROUP_PAIRS / len(board.groups)))
    groups = []
    for group in board.groups:
        rows = group.summary
        if len(group.idle):
            rows = pd.concat([rows.astype(dict.fromkeys(_RANKS, object)), group.idle])
        listed = rows.index[rows.index.isin(items)]
        leaders = listed[:n_leaders]
        about = {"by": printable(group.grouping), "name": group.name}
        about_pairs = {
            "odds": odds(group.whole, leaders),
            "sample": sample(group.whole, listed),
            "first": board.contenders(group.view),
        }
        groups.append(about | _ranking(board, rows, items) | about_pairs)
    return groups


def _history(board: Board, factor: float, offset: float) -> pd.DataFrame:
    """`Posterior.history` on the page's scale, with each item's `place` in the overall ranking.

    One row of each item also has its `final` score, which is the one at its last result.
    """
    everyone = board.everyone.index
    table = _internals.history(board.posterior, everyone[:_MOST_FOLLOWED], board.level, board.scale)
    stride = -(-len(table) // _MOST_POINTS)
    table = table[table["clock"].isin(np.unique(table["clock"])[::-stride])].copy()
    table["final"] = _internals.scores_when_last_seen(board.posterior, table)
    scores = [*_SCORES.values(), "final"]
    table[scores] = offset + factor * table[scores]
    table["time"] = time_numbers(table["time"])
    table["place"] = everyone.get_indexer(table["item"])
    return table


def _paths(board: Board, history: pd.DataFrame, items: pd.Index) -> dict[str, Any]:
    """Item i's path is `starts[i]` up to `starts[i + 1]` in each column. All end together."""
    places = items.get_indexer(board.everyone.index)[history["place"]]
    history = history.assign(place=places)
    listed = history[places >= 0].sort_values(["place", "time"])
    starts = np.append(0, np.cumsum(np.bincount(listed["place"])))
    paths = {key: _shortened(listed[name], board.digits) for key, name in _SCORES.items()}
    return paths | {
        "times": np.unique(history["time"]).tolist(),
        "starts": starts.tolist(),
        "active": "".join(map(str, listed["active"].astype(int))),
        "last": np.nan_to_num(time_numbers(board.everyone.loc[items, "last"])).tolist(),
        "final": _shortened(listed.groupby("place")["final"].max().fillna(0), board.digits),
        "followed": min(len(board.everyone), _MOST_FOLLOWED),
        "holdsInGroups": not _internals.drifts_by_group(board.posterior),
    }


def _info(info: pd.DataFrame) -> list[dict[str, Any]]:
    columns = []
    for name, cells in info.items():
        codes, values = pd.factorize(cells)
        column = {"name": name, "codes": codes.tolist(), "values": values.tolist()}
        columns.append(column | {"isLink": list(map(is_link, values))})
    return columns
