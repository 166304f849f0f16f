"""Pairs as a model sees them. `_observed_contests` answers the same questions for contests.

A *unit* is what is held out whole, a *row* is what the engine sees, and a *game* is what a term
sees. For pairs the three are one.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jax.sharding import Mesh

from srbayes.data._comparisons import Comparisons
from srbayes.data._rows import pair_keys
from srbayes.linalg._components import Components
from srbayes.linalg._network import Block, Network
from srbayes.terms._games import Games
from srbayes.terms._sides import Matchups
from srbayes.terms._term import Details

_SAMPLE = 2**16  # rows; enough to fix one slope to about a percent


class HeldOutComparisons(NamedTuple):
    """Comparisons on which to test predictions. The first side won, or they tied."""

    units: np.ndarray  # the unit that each comparison comes from
    games: Games | Matchups
    weights: np.ndarray
    margins: np.ndarray  # as they were read: 0 for a tie


class Points(NamedTuple):
    """The points of the pointwise log-likelihood. Leave-one-out omits one point at a time."""

    of_rows: np.ndarray  # the point that each row belongs to
    comparisons: np.ndarray  # how many each is worth
    keys: np.ndarray  # of the pairs, or the contests' positions


def sample(rows: np.ndarray | range, seed: int) -> tuple[np.ndarray, float]:
    """Return enough rows to estimate a sum over them all, and the factor that scales it up.

    A range must start from 0, and stands for all the rows.
    """
    if len(rows) <= _SAMPLE:
        return np.arange(len(rows)) if isinstance(rows, range) else rows, 1.0
    chosen = np.sort(np.random.default_rng(seed).choice(len(rows), _SAMPLE, replace=False))
    return chosen if isinstance(rows, range) else rows[chosen], len(rows) / _SAMPLE


class ObservedPairs:
    """Comparisons of two items, merged into rows that agree in all of the `details`."""

    def __init__(self, data: Comparisons, details: Details) -> None:
        events = details.events(data)
        self.data, self.details, self._rows = data, details, events.rows
        self.games = Games.of(events)
        self.unit_times, self.unit_columns = events.times, events.columns
        self.unit_weights = self.game_weights = events.rows.weights
        self.n_rows, self.n_comparisons = len(events.rows.first), float(data.total)

    @cached_property
    def components(self) -> Components:
        return Components.of(self._rows.first, self._rows.second, self.data.n_items)

    def by_row(self, by_game: np.ndarray) -> np.ndarray:
        return by_game

    def to_rows(self, by_unit: np.ndarray) -> np.ndarray:
        return by_unit

    def to_first_rows(self, by_unit: Any) -> Any:
        return by_unit

    def by_unit(self, by_row: Any) -> Any:
        return by_row

    @property
    def unit_shares(self) -> np.ndarray:
        """Each row's share of all the comparisons."""
        return self.unit_weights / self.n_comparisons

    def rest_lengths(self, power: float) -> tuple[np.ndarray, float]:
        """Return the margins to a power, over their root mean square; and that divisor."""
        rows = self._rows
        largest = float(rows.lengths.max()) if self.details.margins else 0
        if not largest:
            return rows.lengths, 1.0
        lengths = (rows.lengths / largest) ** power * (rows.lengths > 0)
        typical = float(np.sqrt(np.average(lengths**2, weights=rows.weights)))
        return lengths / typical, largest**power * typical

    def network(
        self, blocks: Sequence[Block], solver: str, like: Network | None, mesh: Mesh | None
    ) -> Network:
        ends = self._rows.first, self._rows.second
        return Network.of(*ends, self.data.n_items, blocks, solver, like, mesh=mesh)

    def game_curvatures(self, curvatures: np.ndarray) -> np.ndarray:
        """Return the log-likelihood's curvature in the score of each game's item."""
        return curvatures

    @cached_property
    def points(self) -> Points:
        """The points of the log-likelihood. All the meetings of a pair are one point."""
        keys, pair = np.unique(pair_keys(self._rows.first, self._rows.second), return_inverse=True)
        return Points(pair, np.bincount(pair, self.unit_weights), keys)

    def tests(
        self, units: np.ndarray | range, seed: int, weights: np.ndarray | None = None
    ) -> HeldOutComparisons:
        """Return these rows, or a sample of them, as tests. `weights` replace the rows' own."""
        rows, factor = sample(units, seed)
        weights = self.unit_weights if weights is None else weights
        return HeldOutComparisons(
            rows, self.games.take(rows), factor * weights[rows], self._rows.lengths[rows]
        )
