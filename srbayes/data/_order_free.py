"""An order of contests that owes nothing to the order of rows, to names, or to counts.

Folds and samples are dealt along it, so the same results always give the same fit.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from srbayes.data._contests import Contests

_ODD = np.uint64(0x9E3779B97F4A7C15)  # any odd multiplier makes the order of columns count
_ROUNDS = 2  # of telling items apart by whom they met


def mixed(*columns: np.ndarray) -> np.ndarray:
    """One checksum for each row of these columns."""
    total = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        bits = column.view(np.uint64) if column.dtype.kind == "f" else column.astype(np.uint64)
        total = pd.util.hash_array(total * _ODD + bits + _ODD)
    return total


def _rounded(*columns: np.ndarray) -> list[np.ndarray]:
    return [values.round(6) + 0.0 for values in columns]  # never −0


def _keys(contests: Contests, details: list[np.ndarray]) -> np.ndarray:
    """Equal for contests that nothing but names tells apart."""
    of_items = mixed(contests.roles, *_rounded(*contests.tally()))
    scores = [] if contests.scores is None else [contests.scores]
    of_sides = mixed(contests.places, *_rounded(contests.venues, *contests.covariates.T, *scores))
    within = contests.side_contests[contests.member_sides]
    counts = np.rint(contests.weights).astype(np.uint64)[within]
    for _ in range(_ROUNDS):
        members = mixed(of_items[contests.items], *_rounded(contests.shares))
        sides = mixed(np.add.reduceat(members, contests.member_starts[:-1]), of_sides)
        keys = mixed(np.add.reduceat(sides, contests.starts[:-1]), *details)
        of_items = of_items.copy()
        np.add.at(
            of_items, contests.items, counts * mixed(keys[within], sides[contests.member_sides])
        )
    return keys


class Kinds(NamedTuple):
    """Contests that are alike are of one kind. The kinds are in an order that looks random."""

    of_contests: np.ndarray
    examples: np.ndarray  # a contest of each kind
    weights: np.ndarray  # of the contests

    @classmethod
    def of(cls, contests: Contests, details: list[np.ndarray], seed: int) -> "Kinds":
        """`details` are by contest, and also tell them apart."""
        keys = mixed(_keys(contests, details), np.full(contests.n_contests, seed))
        _, examples, kinds = np.unique(keys, return_index=True, return_inverse=True)
        return cls(kinds, examples, contests.weights)

    def dealt(self, folds: int) -> np.ndarray:
        """Each fold's weight of each contest, when copies are dealt out in turn like cards."""
        totals = np.bincount(self.of_contests, self.weights)
        if (totals % 1).any():
            return self.weights * (self.of_contests % folds == np.arange(folds)[:, None])
        so_far = (np.append(0, np.cumsum(totals)) + np.arange(folds)[::-1, None]) // folds
        return (np.diff(so_far) / totals)[:, self.of_contests] * self.weights

    def merged(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For a weight on each contest: an example of each kind that has any, and its total."""
        totals = np.bincount(self.of_contests, weights)
        return self.examples[totals > 0], totals[totals > 0]
