"""A leaderboard in Markdown, with GitHub's tables."""

import html
import re
from collections.abc import Iterable
from typing import Any
from urllib.parse import quote

import pandas as pd

import srbayes as sr
from srbayes.report._board import Board
from srbayes.report._cells import frame_cells, text_columns
from srbayes.report._info import is_link, read_info
from srbayes.report._tasks import ALL_TASKS, TASKS_GUIDE, task_lists
from srbayes.utils._text import printable

# Emphasis, code, links, cells, maths, emoji and mentions; and the dot that makes www. a link.
_MARKUP = re.compile(r"[\\`*_\[\]|~$#@{}]|:(?=\S)|(?<=www)\.", re.IGNORECASE)
_URL_MARKS = ":/?#@!&+,;=%"  # those that can end neither a link nor a cell


def markdown(
    posterior: sr.Posterior,
    *,
    title: str = "Leaderboard",
    top: int | None = None,
    level: float = 0.9,
    scale: str = "raw",
    anchor: tuple[Any, float] | None = None,
    info: Any = None,
) -> str:
    """The ranking as Markdown, with how it was made. The parameters are those of `html`."""
    board = Board(posterior, title, top, level, scale, anchor)
    details = read_info(info, board.labels)
    blocks = [f"# {_escaped(printable(title))}", f"{_escaped(board.extent())} {board.guide()}"]
    blocks += [f"> **Warning:** {_escaped(message)}" for message in board.warnings()]
    blocks += [_ranking(board, details), board.components_guide()]
    if board.has_tasks:
        blocks += ["## Tasks", TASKS_GUIDE]
    for tasks in task_lists(board):
        if tasks.anchor != ALL_TASKS:
            blocks += [f"### {tasks.heading}", tasks.guide, markdown_table(tasks.table, n_words=1)]
    effects = board.effects()
    if len(effects):
        blocks += ["## Effects", board.effects_guide(), markdown_table(effects)]
    if board.groups:
        blocks += ["## Groups", _escaped(board.groups_guide()), markdown_table(board.leaders())]
    blocks += ["## How it was made", "\n".join(f"- {_escaped(line)}" for line in board.method())]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _ranking(board: Board, details: pd.DataFrame) -> str:
    summary = board.summary()
    cells = board.cells(summary)
    if summary["component"].nunique() > 1:
        cells["component"] = ("Component", list(map(str, summary["component"])))
    columns = [(heading, list(map(_escaped, texts))) for heading, texts in cells.values()]
    for name, values in details.iloc[details.index.get_indexer(summary.index)].items():
        columns.append((name, list(map(_linked, values))))
    return _table(columns, [name == "item" for name in cells] + [True] * details.shape[1])


def _linked(text: str) -> str:
    if is_link(text):
        return f"<{quote(text, safe=_URL_MARKS, errors='replace')}>"
    return _escaped(text)


def markdown_table(frame: pd.DataFrame, n_words: int | None = None) -> str:
    """Any table, without its index. `n_words` is as in `text_columns`."""
    columns = [(heading, list(map(_escaped, cells))) for heading, cells in frame_cells(frame)]
    return _table(columns, text_columns(frame, n_words))


def _escaped(text: str) -> str:
    return html.escape(_MARKUP.sub(r"\\\g<0>", text), quote=False)


def _table(columns: Iterable[tuple[str, list[str]]], on_left: list[bool]) -> str:
    """Of cells that are Markdown already. Padded, so that it also reads well as plain text."""
    padded = []
    for (heading, cells), left in zip(columns, on_left, strict=True):
        texts = [_escaped(heading), *cells]
        width = min(max(3, *map(len, texts)), 40)  # one long label must not widen every row
        texts.insert(1, ":".ljust(width, "-") if left else ":".rjust(width, "-"))
        padded.append([text.ljust(width) if left else text.rjust(width) for text in texts])
    return "\n".join(f"| {' | '.join(row)} |" for row in zip(*padded, strict=True))
