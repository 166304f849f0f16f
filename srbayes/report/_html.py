"""A leaderboard as one HTML page: a plain table, which a script makes one to explore."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import srbayes as sr
from srbayes.report._board import Board
from srbayes.report._cells import round_ticks
from srbayes.report._goals import attack_charts
from srbayes.report._info import is_link, read_info
from srbayes.report._judges import judges_part
from srbayes.report._page_data import page_data
from srbayes.report._render import render
from srbayes.report._tasks import TASKS_GUIDE, task_lists

_MOST_ITEMS = 200_000  # unless `top` asks for more; at about 50 bytes each
_MOST_PLAIN_ROWS = 10_000  # on paper or with scripts off, where all are laid out at once
# `games` is one of two files that answer the same questions: of pairs, or of contests.
_SCRIPTS = (
    "dom format data state search views columns table csv chart results {games} item outcomes duel "
    "main"
)


def html(
    posterior: sr.Posterior,
    *,
    title: str = "Leaderboard",
    top: int | None = None,
    level: float = 0.9,
    scale: str = "raw",
    anchor: tuple[Any, float] | None = None,
    info: Any = None,
) -> str:
    """The ranking as a web page, with a search, a panel for each item, and head-to-head odds.

    Effects, groups and past dates appear where the fit has them. The page holds all that it needs,
    and is forbidden to load anything else.

    Parameters
    ----------
    posterior
        A fit, or a view of one.
    title
        The page's heading.
    top
        Show only this many of the best items, in each ranking.
    level, scale, anchor
        As in `Posterior.summary`.
    info : DataFrame, Series or path
        More columns to show and to filter by. The index or the first column holds the labels, and
        items may be missing. Values that are http or https addresses become links.
    """
    board = Board(posterior, title, top, level, scale, anchor)
    if top is None and len(posterior.scores) > _MOST_ITEMS:
        board = replace(board, top=_MOST_ITEMS)
    details = read_info(info, board.labels)
    games = "contests" if board.has_contests else "pairs"
    return render(
        "board.html",
        title=title,
        styles=["board.css"],
        scripts=[f"{name}.js" for name in _SCRIPTS.format(games=games).split()],
        data=page_data(board, details) | {"mostPrinted": _MOST_PLAIN_ROWS},
        board=board,
        table=_plain_table(board, details),
        judges=judges_part(posterior, level),
        charts=attack_charts(board),
        tasks=task_lists(board),
        tasks_guide=TASKS_GUIDE,
        is_link=is_link,
    )


def _plain_table(board: Board, details: pd.DataFrame) -> dict[str, Any]:
    """The ranking as it reads with scripts off."""
    summary = board.summary().iloc[:_MOST_PLAIN_ROWS]
    cells = board.cells(summary)
    ends = summary[["score_low", "score", "score_high"]].to_numpy()
    ticks, decimals = round_ticks(ends.min(), ends.max())
    columns = {name: texts for name, (_, texts) in cells.items()}
    extras = {
        "component": summary["component"].tolist(),
        "bar": (100 * (ends - ticks[0]) / np.ptp(ticks)).tolist(),
        "info": details.to_numpy()[details.index.get_indexer(summary.index)].tolist(),
    }
    return {
        "headings": {name: heading for name, (heading, _) in cells.items()},
        "info": list(details.columns),
        "ticks": [f"{tick:z.{decimals}f}" for tick in ticks],
        "rows": pd.DataFrame(columns | extras).to_dict("records"),
    }
