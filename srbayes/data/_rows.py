"""Comparisons as parallel arrays, and how identical ones are added up."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from srbayes.utils._long_arrays import add_up, grouped, on_best_device


class Rows(NamedTuple):
    """Comparisons as parallel read-only arrays, sorted by `first` and then `second`."""

    first: np.ndarray  # the winner's position in `labels`; for a tie, the lower position
    second: np.ndarray
    weights: np.ndarray  # how many identical comparisons
    lengths: np.ndarray  # 0 for a tie; for a win, 1 or the margin
    venues: np.ndarray  # where `first` played: +1 home, 0 neutral, −1 away

    def take(self, selection: np.ndarray | slice) -> "Rows":
        rest = (column[selection] if column.strides[0] else column[:1] for column in self[2:])
        return make_rows(self.first[selection], self.second[selection], *rest)


def make_rows(first: Any, second: Any, weights: Any = 1, lengths: Any = 1, venues: Any = 0) -> Rows:
    """Return rows whose columns have the right types. A constant column takes no memory."""
    dtypes = (np.int32, np.int32, float, float, float)
    columns = zip((first, second, weights, lengths, venues), dtypes, strict=True)
    return Rows(*(np.broadcast_to(np.asarray(c, dtype), len(first)) for c, dtype in columns))


def values_in(column: np.ndarray) -> np.ndarray:
    """Return a column to search or to broadcast: if it is constant, just its first value."""
    return column if column.strides[0] else column[:1]


class Tally(NamedTuple):
    """Each item's wins, losses and ties."""

    wins: np.ndarray
    losses: np.ndarray
    ties: np.ndarray

    @property
    def degrees(self) -> np.ndarray:
        return self.wins + self.losses + self.ties

    @classmethod
    def of(cls, rows: Rows, n_items: int) -> "Tally":
        is_win = values_in(rows.lengths) > 0
        if is_win.all():
            wins, losses = by_side(rows.first, rows.second, rows.weights, size=n_items)
            return cls(wins, losses, np.zeros(n_items))
        decided = by_side(rows.first, rows.second, rows.weights * is_win, size=n_items)
        tied = by_side(rows.first, rows.second, rows.weights * ~is_win, size=n_items)
        return cls(*decided, np.add(*tied))


@on_best_device
def by_side(xp: Any, first: Any, second: Any, values: Any, *, size: int) -> tuple[Any, Any]:
    """Return each item's total of `values` over the rows where it is first, and where second."""
    return add_up(xp, first, values, size), add_up(xp, second, values, size)


def pair_keys(first: np.ndarray, second: np.ndarray, xp: Any = np) -> np.ndarray:
    """Return one integer for each unordered pair."""
    return xp.minimum(first, second).astype(np.int64) << 32 | xp.maximum(first, second)


def swapped(rows: Rows, flip: np.ndarray) -> Rows:
    """Return the same comparisons, told from the other side where `flip` is true."""
    if not flip.any():
        return rows
    first, second = np.where(flip, rows.second, rows.first), np.where(flip, rows.first, rows.second)
    lengths, venues = (np.where(flip, -column, column) + 0.0 for column in rows[3:])  # never −0
    return Rows(first, second, rows.weights, lengths, venues)


def winner_first(rows: Rows) -> tuple[Rows, np.ndarray]:
    """Swap the sides of each loss (a negative length) and unordered tie. Also return which."""
    flip = (rows.lengths < 0) | ((rows.lengths == 0) & (rows.first > rows.second))
    return swapped(rows, flip), flip


def equal_rows(rows: Rows, details: Iterable[np.ndarray] = ()) -> tuple[np.ndarray, np.ndarray]:
    """Group the rows that agree, in `details` too, and number the groups in sorted order.

    Returns one row of each group, and each row's group.
    """
    first, second, _, lengths, venues = rows
    keys = first.astype(np.int64) * (int(second.max(initial=0)) + 1) + second
    for column in (lengths, venues, *details):
        if len(column) and column.min() < column.max():
            codes, values = pd.factorize(column, sort=True)
            if int(keys.max()) * len(values) >= 2**62:  # renumber, or the keys would overflow
                keys = np.unique(keys, return_inverse=True)[1]
            keys = keys * len(values) + codes
    return grouped(keys)


def distinct(rows: Rows, details: Iterable[np.ndarray] = ()) -> tuple[Rows, np.ndarray]:
    """Sort and add up rows that agree, in `details` too. Also return a source row for each sum."""
    first, second, weights, lengths, venues = rows
    sample, groups = equal_rows(rows, details)
    totals = np.bincount(groups, weights)
    return make_rows(first[sample], second[sample], totals, lengths[sample], venues[sample]), sample


def merged(rows: Rows) -> Rows:
    """Put the winner first (a negative length is a loss), then add up and sort identical rows."""
    return distinct(winner_first(rows)[0])[0]


def stacked(ours: Rows, theirs: Rows) -> Rows:
    """Return one set of rows after another, unmerged."""
    return make_rows(*map(np.concatenate, zip(ours, theirs, strict=True)))


def renumbered(rows: Rows, positions: np.ndarray) -> Rows:
    """Return the same rows, with item i moved to `positions[i]`."""
    return make_rows(positions[rows.first], positions[rows.second], *rows[2:])


def whole_if_possible(values: np.ndarray) -> np.ndarray:
    """Return counts as integers, unless that would change them."""
    whole = np.all(values == np.rint(values)) and values.max(initial=0) < 2**53
    return values.astype(np.int64) if whole else values
