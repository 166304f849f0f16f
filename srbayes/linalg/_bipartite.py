"""Lay out a table, such as of models by tasks, as the matrix that it is.

Every row then joins one of the first few items to one of the rest. If most such pairs have a row,
a product with the Laplacian is two dense products, which need no index.
"""

from typing import Any, NamedTuple

import numpy as np

from srbayes.utils._runtime import aligned_zeros

_LEAST_FILLED = 0.25  # of the cells; an emptier matrix takes more memory than lists of neighbours


class Bipartite(NamedTuple):
    """The row in each cell. The first items are down the matrix, and the rest are across it."""

    rows: Any  # ± each cell's row number, from 1; + if the item down is first; 0 if empty
    ordering: None = None  # items keep their numbers

    def between(self, by_row: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Return the value of the row that joins each pair of items, or 0 if none does."""
        rows = np.asarray(self.rows)
        down, across = np.minimum(first, second), np.maximum(first, second) - len(rows)
        is_cell = (down < len(rows)) & (across >= 0)
        numbers = is_cell * rows.take(down * rows.shape[1] + across, mode="clip")
        return np.append(0.0, by_row)[np.abs(numbers)]


def as_bipartite(first: np.ndarray, second: np.ndarray, n_items: int) -> Bipartite | None:
    """Return the layout, or None unless the rows fill enough of a table with one to a cell."""
    down = np.minimum(first, second)
    n_down = int(down.max()) + 1
    n_across = n_items - n_down
    if not _LEAST_FILLED * n_down * n_across <= len(first) <= n_down * n_across:
        return None
    across = np.maximum(first, second) - n_down
    if across.min() < 0:
        return None
    rows, numbers = aligned_zeros((n_down, n_across), np.int32), np.arange(1, len(first) + 1)
    rows[down, across] = np.where(first < second, numbers, -numbers)
    return Bipartite(rows) if np.count_nonzero(rows) == len(first) else None
