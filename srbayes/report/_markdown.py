"""A leaderboard in Markdown, with GitHub's tables."""

import html
import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

import srbayes as sr
from srbayes._text import printable
from srbayes.report._board import Board
from srbayes.report._cells import frame_cells, text_columns

# Emphasis, code, links, cells, maths, emoji and mentions; and the dot that makes www. a link.
_MARKUP = re.compile(r"[\\`*_\[\]|~$#@{}]|:(?=\S)|(?<=www)\.", re.IGNORECASE)


def markdown(
    posterior: sr.Posterior,
    *,
    title: str = "Leaderboard",
    top: int | None = None,
    level: float = 0.9,
    scale: str = "raw",
    anchor: tuple[Any, float] | None = None,
) -> str:
    """The ranking as Markdown, with how it was made. The parameters are those of `html`."""
    board = Board(posterior, title, top, level, scale, anchor)
    summary = board.summary()
    columns = board.cells(summary)
    blocks = [
        f"# {_escaped(printable(title))}",
        f"{_escaped(board.extent(len(summary)))} {board.guide()}",
        _table(columns.values(), [name == "item" for name in columns]),
    ]
    effects, groups = board.effects(), board.groups()
    if len(effects):
        blocks += ["## Effects", board.effects_guide(), markdown_table(effects)]
    if groups:
        blocks += ["## Groups", board.groups_guide(groups), markdown_table(board.leaders(groups))]
    blocks += ["## How it was made", "\n".join(f"- {_escaped(line)}" for line in board.method())]
    return "\n\n".join(blocks) + "\n"


def markdown_table(frame: pd.DataFrame) -> str:
    """Any table, without its index."""
    return _table(frame_cells(frame), text_columns(frame))


def _escaped(text: str) -> str:
    return html.escape(_MARKUP.sub(r"\\\g<0>", text), quote=False)


def _table(columns: Iterable[tuple[str, list[str]]], on_left: list[bool]) -> str:
    """Padded, so that it also reads well as plain text."""
    padded = []
    for (heading, cells), left in zip(columns, on_left, strict=True):
        texts = [_escaped(text) for text in (heading, *cells)]
        width = min(max(3, *map(len, texts)), 40)  # one long label must not widen every row
        texts.insert(1, ":".ljust(width, "-") if left else ":".rjust(width, "-"))
        padded.append([text.ljust(width) if left else text.rjust(width) for text in texts])
    return "\n".join(f"| {' | '.join(row)} |" for row in zip(*padded, strict=True))
