"""Item analysis of a table of tasks: each one's difficulty and discrimination, and which to try."""

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, ndtri

from srbayes._errors import InputError
from srbayes.data._comparisons import Comparisons
from srbayes.data._labels import as_index, locate
from srbayes.data._rows import whole_if_possible
from srbayes.families.tasks._family import Tasks
from srbayes.inference._view import Scores, items_of
from srbayes.inference.model._fit import Fit
from srbayes.inference.posteriors._gaussian import half_width
from srbayes.predictive._judged import weighting_judges
from srbayes.predictive._of_fit import predictive_of
from srbayes.terms._games import UNSEEN, Games

_SURE = 0.9  # the chance that a suspect's discrimination is not positive
_QUANTILES = 41  # of the scores that an item might have


def task_labels(data: Comparisons) -> pd.Index:
    """Return the labels of the tasks, or raise if the data is not a table of tasks."""
    if data.task_name is None:
        raise InputError("This needs a table of tasks. Read it with item=, task= and passed=.")
    return data.labels_by_role[1].rename("task")


def _discriminations(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and sd of each task's discrimination, which is its reliability as a judge."""
    data, labels = fit.data, task_labels(fit.data)
    if fit.judges is None:  # they were fitted as alike
        return np.ones(len(labels)), np.zeros(len(labels))
    return fit.judges.of(locate(data.levels(data.judge_column or ""), labels))


def _difficulties(item_scores: Scores) -> tuple[np.ndarray, np.ndarray]:
    """Return each difficulty's mean and variance, in raw score from the mean of the items."""
    fit = item_scores.fit
    tasks, items = items_of(fit.data, 1), items_of(fit.data, 0)
    of_tasks = fit.model.gaps(Games.alone(tasks), fit.hyperparameters)
    of_items = fit.model.scores(items, None, None, fit.hyperparameters)
    means = fit.posterior.mean(of_tasks) - fit.posterior.mean(of_items).mean()
    return means, fit.posterior.variances_from_mean(of_tasks, of_items)


def task_table(item_scores: Scores, level: float) -> pd.DataFrame:
    """Return the table of `Posterior.tasks`, given the scores of all the items."""
    fit, reach = item_scores.fit, half_width(level)
    (discriminations, sds), (means, variances) = _discriminations(fit), _difficulties(item_scores)
    # The less sure the discrimination, the less sure a difficulty far from the items.
    variances = variances + (means * sds) ** 2 / (discriminations**2 + sds**2)
    tasks, tally, slope = items_of(fit.data, 1), fit.data.tally, fit.slope
    spans = reach * slope * np.sqrt(variances)
    columns = {
        "attempts": whole_if_possible(tally.degrees[tasks]),
        "pass_rate": tally.losses[tasks] / np.maximum(tally.degrees[tasks], 1e-300),
        "difficulty": slope * means,
        "difficulty_low": slope * means - spans,
        "difficulty_high": slope * means + spans,
        "discrimination": discriminations,
        "discrimination_low": discriminations - reach * sds,
        "discrimination_high": discriminations + reach * sds,
        "suspect": ndtr(-discriminations / np.maximum(sds, 1e-12)) > _SURE,
    }
    table = pd.DataFrame(columns, task_labels(fit.data))
    return table.sort_values("difficulty", ascending=False, kind="stable")


def pass_chances(fit: Fit, items: np.ndarray, tasks: np.ndarray) -> np.ndarray:
    """Return the chance that each item passes its task. Both are positions in the roster."""
    records, first_task = fit.data.records, items_of(fit.data, 1)[0]
    of_entries, columns = np.maximum(*records.entries(False)[:2]) - first_task, {}
    for name in fit.model.details.columns:  # each task's code as a judge, and in any grouping
        by_task = np.full(len(task_labels(fit.data)), UNSEEN)
        by_task[of_entries] = records.column(name).codes
        columns[name] = by_task[tasks - first_task]
    games = Games.alone(items)._replace(second=tasks, columns=columns)
    return expit(predictive_of(fit).log_odds(games)) if len(items) else np.zeros(0)


def most_informative(table: pd.DataFrame, shown: Scores, item: int | None, n: int) -> pd.DataFrame:
    """Choose `n` tasks of a `task_table` in turn, each to leave the least expected variance.

    This is adaptive testing by Fisher information. `item` is the position of the item to be placed.
    By default it is a new one, drawn from the scores that are `shown`.
    """
    fit, slope = shown.fit, shown.fit.slope
    table, shares = table[~table["suspect"]], (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    if item is None:
        scores = np.quantile(slope * shown.mean, shares)
        variance = np.var(scores) + slope**2 * shown.variances.mean()
    else:
        own = shown.among(np.array([item]))
        variance = slope**2 * own.variances[0]
        scores = slope * own.mean + np.sqrt(variance) * ndtri(shares)
        first, second = fit.data.records.entries(False)[:2]
        tried = np.maximum(first, second)[np.minimum(first, second) == item]
        table = table[~table.index.isin(as_index(x[1] for x in fit.data.labels[tried]))]

    discrimination = table["discrimination"].to_numpy()[:, None] if weighting_judges(fit) else 1.0
    if isinstance(family := fit.model.family, Tasks):  # luck flattens a task's curve
        discrimination = discrimination / np.sqrt(1 + np.pi / 8 * family.luck_sd(fit) ** 2)
    chances = expit(discrimination * (scores - table["difficulty"].to_numpy()[:, None]))
    information = discrimination**2 * chances * (1 - chances)  # Fisher's, by task and by score

    precision, chosen, sds = np.full(_QUANTILES, 1 / variance), list[int](), []
    for _ in range(min(n, len(table))):
        variances = np.mean(1 / (precision + information), axis=1)
        variances[chosen] = np.inf
        chosen.append(int(variances.argmin()))
        precision = precision + information[chosen[-1]]
        sds.append(np.sqrt(variances[chosen[-1]]))
    return table.iloc[chosen][["difficulty", "discrimination"]].assign(sd=sds)
