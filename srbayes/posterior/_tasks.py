"""The methods of `Posterior` for item response models: the tasks, and who would pass them."""

from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError, check_integer, check_level
from srbayes.data._labels import as_list
from srbayes.families.tasks._analysis import most_informative, pass_chances, task_labels, task_table
from srbayes.forecasting import _requests
from srbayes.io.layouts.tasks._ids import task_label
from srbayes.posterior._base import Viewed


def _as_labels(labels: pd.Index, tasks: Any) -> Any:
    """Return tasks' labels. A task named by several columns may be a tuple of their values."""

    def label(task: Any) -> Any:
        is_joined = isinstance(task, tuple) and task_label(task) in labels
        return task_label(task) if is_joined else task

    is_list = isinstance(tasks, list | pd.Series | pd.Index)
    return list(map(label, tasks)) if is_list else label(tasks)


class Tasked(Viewed):
    """The methods of `Posterior` that need a table of tasks."""

    def tasks(self, level: float = 0.9) -> pd.DataFrame:
        """How hard each task is and how well it tells items apart, the hardest first.

        Parameters
        ----------
        level : float
            The probability of each interval.

        Returns
        -------
        DataFrame
            By task: `attempts` and `pass_rate`; `difficulty`, the score in logits at which half
            would pass; `discrimination`, where 1 is typical; each with `_low` and `_high`; and
            `suspect`, true where better items surely do no better, as with a wrong answer key.
        """
        return task_table(self._with_view(role=0, items=None)._scores, check_level(level))

    def predict_pass(self, items: Any, tasks: Any, *, unknown: str = "error") -> Any:
        """The probability that each item passes its task.

        In a table with repeated attempts it is that of one more, given the item's own at that task.

        Parameters
        ----------
        items, tasks
            Two labels give a float. Lists, paired in order, give an array.
        unknown : "error" or "prior"
            "prior" allows items that the fit has not seen, with a warning.
        """
        fit, data, labels = self._fit, self.data, task_labels(self.data)
        sides = [as_list(data.labels_by_role[0], items), as_list(labels, _as_labels(labels, tasks))]
        lengths = {len(values) for values, is_single in sides if not is_single}
        if len(lengths) > 1:
            raise InputError("Lists of items and tasks are paired in order, so must be as long.")
        count = max(lengths, default=1)
        first, second = (
            np.resize(_requests.positions(fit, values, unknown, role), count)
            for role, (values, _) in enumerate(sides)
        )
        if (second < 0).any():
            raise InputError("A new task has no difficulty yet. Add an attempt at it with update.")
        chances = pass_chances(fit, first, second)
        return chances if lengths else float(chances[0])

    def next_tasks(self, n: int = 10, item: Any = None) -> pd.DataFrame:
        """The tasks that would place an item soonest, each chosen allowing for those above it.

        Parameters
        ----------
        n : int
            How many. There are fewer if the tasks run out.
        item
            One that has tried some already, which are left out. By default a new one, which is
            taken to be like those that are shown.

        Returns
        -------
        DataFrame
            By task: `difficulty`, `discrimination`, and the `sd` in logits that the item's score
            should have once the tasks so far are done.
        """
        n, table = check_integer("n", n, 1), self.tasks()
        position = None if item is None else int(self._positions([item])[0])
        return most_informative(table, self._scores, position, n)
