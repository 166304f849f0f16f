"""Repeated attempts in a table of tasks, and how far they agree.

A *cell* is one item at one task. Its attempts share the item's luck with that task, so ten of them
say less about the item than one attempt at each of ten tasks.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from srbayes.data._comparisons import Comparisons
from srbayes.data._rows import Rows, pair_keys

_ONE_ATTEMPT = 1 + 1e-6  # the two shares of a partial pass add up to 1 only within rounding
# Repeats that agree this well add at most a quarter to the first attempt, however many there are.
_LEAST_OF_COPIES = 0.8
_FEW_CELLS = 10  # with repeats; the standard error of a correlation is then over 0.3


class Repeats(NamedTuple):
    """Over the cells with several attempts: the summed chances that two attempts differ."""

    within: float  # for two attempts of the cell
    between: float  # for one of the cell's and another item's, less what is due to its lead
    are_strays: bool  # whether they are a few cells, in a table of mostly single attempts

    @classmethod
    def of(cls, data: Comparisons) -> "Repeats | None":
        """None unless some item repeated a task that another item also tried."""
        rows = data.rows()
        if rows.weights.max() <= 1 and np.diff(np.sort(pair_keys(rows.first, rows.second))).all():
            return None
        items, tasks, passes, fails = data.pair_counts
        attempts = passes + fails
        rates, others = passes / attempts, np.bincount(tasks)[tasks] - 1
        tells = (attempts > _ONE_ATTEMPT) & (others > 0)
        if not tells.any():
            return None
        theirs = (np.bincount(tasks, rates)[tasks] - rates) / np.maximum(others, 1)
        leads = (rates - theirs) * (others > 0)
        usual_leads = totals_in(items, leads) / np.maximum(totals_in(items, others > 0), 1)
        # A strong item differs from a weak one at most tasks, and that is no sign of luck.
        between = rates * (1 - rates) + theirs * (1 - theirs) + (leads - usual_leads) ** 2
        attempts = np.maximum(attempts, 2)
        within = 2 * rates * (1 - rates) * attempts / (attempts - 1)
        are_strays = bool(tells.sum() < min(_FEW_CELLS, len(tells) / 2))
        return cls(float(within[tells].sum()), float(between[tells].sum()), are_strays)

    @property
    def correlation(self) -> float:
        """The intraclass correlation of a cell's attempts, by moments."""
        return max(1 - self.within / max(self.between, 1e-300), 0.0)

    @property
    def count_once(self) -> bool:
        """Whether they nearly always agree, as at temperature 0, or are too few to tell."""
        return self.are_strays or self.correlation >= _LEAST_OF_COPIES

    def discount(self, attempts: np.ndarray) -> np.ndarray:
        """What each of a cell's attempts is worth: the inverse of Kish's design effect."""
        correlation = 1.0 if self.count_once else self.correlation
        return 1 / (1 + np.maximum(attempts - 1, 0) * correlation)


def cells_of(rows: Rows, details: Iterable[np.ndarray] = ()) -> np.ndarray:
    """Each row's cell, numbered from 0. Rows that differ in any of the `details` are kept apart."""
    cells = pd.factorize(pair_keys(rows.first, rows.second))[0]
    for values in details:
        cells = pd.factorize(cells << 32 | pd.factorize(values)[0])[0]
    return cells


def totals_in(cells: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each row, the sum of the values over its cell."""
    return np.bincount(cells, values)[cells]


def once_for_each_cell(rows: Rows) -> np.ndarray:
    """The rows' weights, scaled so that a cell's add up to one attempt at most."""
    return rows.weights / np.maximum(totals_in(cells_of(rows), rows.weights), 1)


def for_each_cell(rows: Rows, luck: Any) -> Any:
    """From each cell's luck, along the last axis, to each row's as its winner sees it."""
    return luck[..., cells_of(rows)] * np.sign(rows.second - rows.first)
