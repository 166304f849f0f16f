"""What a page says of a benchmark's tasks. Every figure comes from `Posterior.tasks`."""

from typing import NamedTuple

import pandas as pd

from srbayes._errors import counted
from srbayes.forecasting._words import percent
from srbayes.report._board import Board
from srbayes.utils._text import printable

_HARDEST, _MOST_ROWS = 10, 2_000

ALL_TASKS = "tasks-all"  # the anchor of the full list
TASKS_GUIDE = (
    "Pass rate is the share of attempts that passed. Difficulty is the score, in log-odds above "
    "the average item, that gives an even chance of passing. Discrimination is how much more often "
    "better items pass: 1 is typical, at 0 all do alike, and below 0 better items do worse."
)


class TaskList(NamedTuple):
    anchor: str
    heading: str
    mention: str  # at the top of the page; empty for a list that has no link there
    guide: str
    table: pd.DataFrame  # of text

    @property
    def is_long(self) -> bool:
        return len(self.table) > 2 * _HARDEST


def task_lists(board: Board) -> list[TaskList]:
    """The tasks that deserve a look, and then all of them. A fit without tasks has no lists."""
    if not board.has_tasks:
        return []
    tasks = board.posterior.tasks(board.level)
    cells, is_suspect, rates = _cells(tasks, board.share), tasks["suspect"], tasks["pass_rate"]
    is_tried = tasks["attempts"] > 0
    suspects = cells[is_suspect].drop(columns="Difficulty")
    unpassed, unfailed = (cells.loc[is_tried & (rates == x), ["Task", "Attempts"]] for x in (0, 1))
    lists = [
        TaskList(
            "tasks-suspect",
            "Tasks whose answer key looks wrong",
            f"{len(suspects):,} whose answer key looks wrong",
            "Better items very probably pass these no more often than worse ones do, so they have "
            "no difficulty. Check how they are marked.",
            suspects,
        ),
        TaskList(
            "tasks-unpassed",
            "Tasks that nobody passed",
            f"{len(unpassed):,} that nobody passed",
            "They may be very hard, or broken. The results cannot tell which.",
            unpassed,
        ),
        TaskList(
            "tasks-unfailed",
            "Tasks that everybody passed",
            f"{len(unfailed):,} that everybody passed",
            "They say nothing of which item is better.",
            unfailed,
        ),
        TaskList(
            "tasks-hardest",
            "The hardest tasks that were passed",
            "",
            "",
            cells[(rates > 0) & ~is_suspect].head(_HARDEST),
        ),
        TaskList(ALL_TASKS, "All tasks", "", "The hardest come first.", cells),
    ]
    return [_shortened(one) for one in lists if len(one.table)]


def _cells(tasks: pd.DataFrame, share: str) -> pd.DataFrame:
    figure = "{:z.2f}".format
    has_difficulty = tasks["difficulty"].notna() & ~tasks["suspect"]
    low, high = (tasks[f"discrimination_{end}"].map(figure) for end in ("low", "high"))
    columns = {
        "Task": list(map(printable, tasks.index)),
        "Pass rate": [percent(rate) if rate else "0%" for rate in tasks["pass_rate"]],
        "Difficulty": tasks["difficulty"].map(figure).where(has_difficulty, "–"),
        "Discrimination": tasks["discrimination"].map(figure),
        f"Its {share} interval": low + " to " + high,
        "Attempts": tasks["attempts"].map("{:,.10g}".format),
    }
    return pd.DataFrame(columns, tasks.index)


def _shortened(tasks: TaskList) -> TaskList:
    if len(tasks.table) <= _MOST_ROWS:
        return tasks
    guide = (
        f"{tasks.guide} These are the first {_MOST_ROWS:,} of {counted(len(tasks.table), 'task')}."
    )
    return tasks._replace(guide=guide, table=tasks.table.head(_MOST_ROWS))
