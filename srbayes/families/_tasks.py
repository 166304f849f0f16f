"""Task tables: an item passes with the log-odds discrimination × (score − difficulty).

That is the directions model, in which each task is both an item's opponent and the game's judge.
"""

from typing import Any

import numpy as np

from srbayes._errors import InputError
from srbayes.data._comparisons import Comparisons
from srbayes.families._directions import Directions
from srbayes.inference._judges import judge_codes
from srbayes.inference._model import Model

_SURELY = 2.0  # standard errors


class Tasks(Directions):
    name = "tasks"

    def is_usual_for(self, data: Comparisons) -> bool:
        return data._task_name is not None

    def on(self, data: Comparisons, priors: dict[str, Any]) -> tuple["Tasks", dict[str, Any]]:
        if data._task_name is None:
            raise InputError("model='tasks' needs a table of attempts: item=, task= and passed=.")
        return self, priors

    def contrary_judges(self, model: Model, levels: np.ndarray) -> np.ndarray:
        """With a wrong key, a task that most fail looks merely hard, and its own difficulty then
        hides that the best items fail it most. So look at each task's slope alone.
        """
        first, second, weights, *_ = model.rows
        tasks, passed = judge_codes(model), first < second
        scores, totals = levels[np.minimum(first, second)], np.bincount(tasks, weights) + 1e-300

        def means(values: np.ndarray) -> np.ndarray:
            return np.bincount(tasks, weights * values) / totals

        rates, centres = means(passed), means(scores)
        covariances = means(passed * scores) - rates * centres
        by_chance = rates * (1 - rates) * np.maximum(means(scores**2) - centres**2, 0) / totals
        return covariances < -_SURELY * np.sqrt(by_chance) - 1e-12
