"""The sections of a page that only one family has."""

from typing import Any

import numpy as np
import pandas as pd

from srbayes._placing import nudges
from srbayes._text import printable
from srbayes.report import _internals
from srbayes.report._board import Board

_MOST_TEAMS, _MOST_TASKS = 24, 10


def attack_and_defence(board: Board) -> list[dict[str, Any]]:
    """With goals, the leading teams, each with its place on a chart in percent."""
    if not _internals.has_goals(board.posterior):
        return []
    teams = board.summary().index[:_MOST_TEAMS]
    values = np.array([board.posterior.role(x).scores[teams] for x in ("attack", "defence")])
    spans = np.maximum(np.ptp(values, axis=1, keepdims=True), 1e-9)
    places = np.round(100 * (values - values.min(axis=1, keepdims=True)) / spans, 1)
    names, (across, up) = list(map(printable, teams)), places
    widths = np.array([1.3 * len(name) + 2 for name in names])
    lines = nudges(np.where(across > 70, across - widths, across), up, widths, 3.2)
    columns = {"name": names, "attack": values[0], "defence": values[1], "x": across}
    columns |= {"y": 100 - up, "nudge": -1.2 * lines}
    return pd.DataFrame(columns).to_dict("records")  # type: ignore[return-value]


def task_tables(board: Board) -> dict[str, pd.DataFrame]:
    """By heading: the hardest tasks that anyone passed, and those whose key looks wrong."""
    if not _internals.has_tasks(board.posterior):
        return {}
    tasks = board.posterior.tasks(board.level)
    headings = {"pass_rate": "Pass rate", "difficulty": "Difficulty"}
    shown = tasks[[*headings, "discrimination"]].rename(columns=headings)
    shown = shown.rename(columns=str.capitalize).rename_axis("Task")
    tables = {
        "The hardest tasks that were passed": shown[tasks["pass_rate"] > 0].head(_MOST_TASKS),
        "Tasks whose answer key looks wrong": shown[tasks["suspect"]].head(10 * _MOST_TASKS),
    }
    return {heading: table.reset_index() for heading, table in tables.items() if len(table)}
