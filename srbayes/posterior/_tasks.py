"""What a table of tasks says of its tasks, and of who would pass them."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, ndtri

from srbayes._errors import InputError, check_integer, check_level
from srbayes.data._labels import as_index, as_list, locate
from srbayes.data._rows import whole_if_possible
from srbayes.families.tasks._family import Tasks
from srbayes.forecasting import _requests
from srbayes.inference._view import items_of
from srbayes.inference.judges._weighing import Judges
from srbayes.inference.posteriors._gaussian import half_width
from srbayes.io.layouts.tasks._ids import task_label
from srbayes.posterior._base import Viewed
from srbayes.predictive._judged import weighing
from srbayes.terms._games import Games

_SURE = 0.9  # the chance that a suspect's discrimination is not positive
_QUANTILES = 41  # of the scores that a new item might have


def _as_labels(labels: pd.Index, tasks: Any) -> Any:
    """A task that was named by several columns may be given as a tuple of their values."""

    def label(task: Any) -> Any:
        is_joined = isinstance(task, tuple) and task_label(task) in labels
        return task_label(task) if is_joined else task

    is_list = isinstance(tasks, list | pd.Series | pd.Index)
    return list(map(label, tasks)) if is_list else label(tasks)


class Tasked(Viewed):
    def _task_labels(self) -> pd.Index:
        if self.data.task_name is None:
            raise InputError("This needs a table of tasks. Read it with item=, task= and passed=.")
        return self.data.labels_by_role[1].rename("task")

    def _judge_codes(self) -> np.ndarray:
        return locate(self.data.levels(self.data.judge_column or ""), self._task_labels())

    def _discriminations(self) -> tuple[np.ndarray, np.ndarray]:
        judges = Judges.among(self._fit.extras)
        if judges is None:  # they were fitted as alike
            return np.ones(len(self._task_labels())), np.zeros(len(self._task_labels()))
        return judges.of(self._judge_codes())

    def _difficulties(self) -> tuple[np.ndarray, np.ndarray]:
        """In raw score, from the mean of the items' scores; and their variances."""
        self._task_labels()
        fit, tasks, items = self._fit, items_of(self.data, 1), items_of(self.data, 0)
        of_tasks = fit.model.gaps(Games.alone(tasks), fit.hyperparameters)
        of_items = fit.model.scores(items, None, None, fit.hyperparameters)
        means = fit.posterior.mean(of_tasks) - fit.posterior.mean(of_items).mean()
        # A gap to a typical item has that item's own error too, which the mean of all has not.
        typical = np.argsort(self.data.games_played[items])[-1]
        gaps = of_tasks.minus(of_items.take(np.full(len(tasks), typical)))
        own = self._with_view(role=0, items=None)._scores.variances[typical]
        variances = fit.posterior.variances(gaps)
        return means, np.maximum(variances - own, variances / 4)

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
        reach, slope, tally = half_width(check_level(level)), self._fit.slope, self.data.tally
        (means, variances), (sharpness, sds) = self._difficulties(), self._discriminations()
        # The less sure the discrimination, the less sure a difficulty far from the items.
        variances = variances + (means * sds) ** 2 / (sharpness**2 + sds**2)
        tasks, spans = items_of(self.data, 1), reach * slope * np.sqrt(variances)
        columns = {
            "attempts": whole_if_possible(tally.degrees[tasks]),
            "pass_rate": tally.losses[tasks] / np.maximum(tally.degrees[tasks], 1e-300),
            "difficulty": slope * means,
            "difficulty_low": slope * means - spans,
            "difficulty_high": slope * means + spans,
            "discrimination": sharpness,
            "discrimination_low": sharpness - reach * sds,
            "discrimination_high": sharpness + reach * sds,
            "suspect": ndtr(-sharpness / np.maximum(sds, 1e-12)) > _SURE,
        }
        table = pd.DataFrame(columns, self._task_labels())
        return table.sort_values("difficulty", ascending=False, kind="stable")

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
        fit, data, labels = self._fit, self.data, self._task_labels()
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
        second_codes = second - items_of(data, 1)[0]
        columns = {name: codes[second_codes] for name, codes in self._task_columns().items()}
        games = Games.alone(first)._replace(second=second, columns=columns)
        chances = expit(fit.predictive.log_odds(games)) if count else np.zeros(0)
        return chances if lengths else float(chances[0])

    def _task_columns(self) -> dict[str, np.ndarray]:
        """Each task's code as a judge, and in any grouping."""
        log, tasks = self.data.records, items_of(self.data, 1)
        places, columns = np.maximum(*log.entries(False)[:2]) - tasks[0], {}
        for name in self._fit.model.details.columns:
            columns[name] = np.full(len(tasks), -1)
            columns[name][places] = log.column(name).codes
        return columns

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
        n, table, slope = check_integer("n", n, 1), self.tasks(), self._fit.slope
        table, shares = table[~table["suspect"]], (np.arange(_QUANTILES) + 0.5) / _QUANTILES
        scores = np.quantile(slope * self._scores.mean, shares)
        variance = np.var(scores) + slope**2 * self._scores.variances.mean()
        if item is not None:
            own = self._scores.among(self._positions([item]))
            variance = slope**2 * own.variances[0]
            scores = slope * own.mean + np.sqrt(variance) * ndtri(shares)
            first, second = self.data.records.entries(False)[:2]
            tried = np.maximum(first, second)[np.minimum(first, second) == own.items[0]]
            table = table[~table.index.isin(as_index(x[1] for x in self.data.labels[tried]))]
        sharpness = table["discrimination"].to_numpy()[:, None] if weighing(self._fit) else 1.0
        if isinstance(family := self._fit.model.family, Tasks):  # luck flattens a task's curve
            sharpness = sharpness / np.sqrt(1 + np.pi / 8 * family.luck_sd(self._fit) ** 2)
        chances = expit(sharpness * (scores - table["difficulty"].to_numpy()[:, None]))
        information = sharpness**2 * chances * (1 - chances)
        known, chosen, sds = np.full(_QUANTILES, 1 / variance), list[int](), []
        for _ in range(min(n, len(table))):
            left = np.mean(1 / (known + information), axis=1)
            left[chosen] = np.inf
            chosen.append(int(left.argmin()))
            known = known + information[chosen[-1]]
            sds.append(np.sqrt(left[chosen[-1]]))
        return table.iloc[chosen][["difficulty", "discrimination"]].assign(sd=sds)
