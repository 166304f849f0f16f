"""Contests as a model sees them: a unit is a contest, a row is a side, and a game is a member."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from jax.sharding import Mesh
from scipy.special import ndtri

from srbayes._errors import InputError
from srbayes.data._comparisons import Comparisons
from srbayes.data._contests import segments
from srbayes.data._order_free import Kinds
from srbayes.inference.model._observed import HeldOutComparisons, Points
from srbayes.linalg._components import Components
from srbayes.linalg._network import Block, Fields, Network
from srbayes.linalg._system import scatter
from srbayes.terms._sides import Matchups, Sides
from srbayes.terms._term import Details
from srbayes.utils._runtime import library

_MOST_PAIRS = 2**15  # of sides, among which to test predictions
_PAIRS_WORK = 2**20  # a pair's variance costs the square of its members; this bounds their total


def normal_scores(places: np.ndarray, sizes: np.ndarray | int) -> np.ndarray:
    """Return Blom's approximate normal order statistics, with the sides of a pair 1 apart."""

    def blom(places: Any, sizes: Any) -> Any:
        return ndtri((sizes + 1 - places - 3 / 8) / (sizes + 1 / 4))

    return blom(places, sizes) / (2 * blom(1, 2))


class ObservedContests:
    """Races, rankings and team games, with the same methods as `ObservedPairs`."""

    def __init__(self, data: Comparisons, details: Details) -> None:
        assert data.contests is not None
        self.data, self.details, self.contests = data, details, data.contests
        contests = self.contests
        self.unit_times = contests.times if details.times else None
        self.unit_columns = {name: contests.columns[name] for name in details.columns}
        self.sides = Sides.of_contests(
            contests, self.unit_times, self.unit_columns, {}, details.covariates
        )
        self.games, self.unit_weights = self.sides.members, contests.weights
        self.game_weights = self.to_rows(contests.weights)[contests.member_sides]
        self.n_rows, self._kinds = contests.n_sides, dict[int, Kinds]()
        # A contest of k sides says as much as k − 1 comparisons.
        self.n_comparisons = float(contests.weights @ (contests.field_sizes - 1))
        self.sizes = self.to_rows(contests.field_sizes)
        self.firsts = self.to_rows(contests.starts[:-1]).astype(np.int32)
        self.ahead = np.arange(contests.n_sides) - self.firsts  # the sides listed before each

    @cached_property
    def components(self) -> Components:
        contests = self.contests
        leaders = contests.items[contests.member_starts[self.firsts]][contests.member_sides]
        return Components.of(leaders, contests.items, self.data.n_items)

    def by_row(self, by_game: np.ndarray) -> np.ndarray:
        """Sum the members' values into their sides, weighted by their shares."""
        contests = self.contests
        totals = library(by_game).zeros((contests.n_sides, *by_game.shape[1:]))
        return scatter(totals, contests.member_sides, (contests.shares * by_game.T).T)

    def to_rows(self, by_unit: np.ndarray) -> np.ndarray:
        """Repeat each contest's value for each of its sides."""
        return by_unit[self.contests.side_contests]

    def to_first_rows(self, by_unit: Any) -> Any:
        """Give each contest's value to its first side, and 0 to the others."""
        return self.to_rows(by_unit) * (self.ahead == 0)

    def by_unit(self, by_row: Any) -> Any:
        """Sum the sides' values into their contests."""
        contests = self.contests
        return scatter(library(by_row).zeros(contests.n_contests), contests.side_contests, by_row)

    @property
    def unit_shares(self) -> np.ndarray:
        """Each contest's share of all the comparisons."""
        return self.points.comparisons / self.n_comparisons

    def rest_lengths(self, power: float) -> tuple[np.ndarray, float]:
        """Return each side's response under springs, and the divisor that standardised it.

        It is the normal score of its place; or with margins, a power of its centred score.
        """
        contests = self.contests
        if not self.details.margins or contests.scores is None:
            return normal_scores(contests.places + (contests.tie_sizes - 1) / 2, self.sizes), 1.0
        means = np.bincount(contests.side_contests, contests.scores) / contests.field_sizes
        margins = 2 * (contests.scores - self.to_rows(means))  # as for two sides
        largest = np.abs(margins).max()
        if not largest:
            return margins, 1.0
        lengths = np.sign(margins) * np.abs(margins / largest) ** power / 2
        typical = np.sqrt(2 * self.to_rows(contests.weights) @ lengths**2 / self.n_comparisons)
        return lengths / typical, float(largest**power * typical)

    def network(
        self, blocks: Sequence[Block], solver: str, like: Network | None, mesh: Mesh | None
    ) -> Network:
        if mesh is not None:
            raise InputError("mesh is for pairs: a contest's rows cannot be split among devices.")
        contests, remaining = self.contests, self.sizes - self.ahead
        members = contests.items, contests.shares, contests.member_sides.astype(np.int32)
        return Network.of_contests(
            Fields(*members, remaining > 1, 1 / remaining), self.components, blocks, solver
        )

    def game_curvatures(self, curvatures: np.ndarray) -> np.ndarray:
        """Return the curvature in each member's score, averaging over a contest's sides."""
        contests = self.contests
        totals = self.to_rows(np.bincount(contests.side_contests, curvatures))
        return (totals / self.sizes)[contests.member_sides] * contests.shares**2

    @cached_property
    def points(self) -> Points:
        contests = self.contests
        worth = contests.weights * (contests.field_sizes - 1)
        return Points(contests.side_contests, worth, np.arange(contests.n_contests))

    def kinds(self, seed: int) -> Kinds:
        """Return the contests grouped into kinds that are alike, in an order set by `seed`."""
        if seed not in self._kinds:
            times = [] if self.unit_times is None else [self.unit_times + 0.0]
            self._kinds[seed] = Kinds.of(self.contests, [*times, *self.unit_columns.values()], seed)
        return self._kinds[seed]

    def tests(
        self, units: np.ndarray | range, seed: int, weights: np.ndarray | None = None
    ) -> HeldOutComparisons:
        """Return the pairs of sides within these contests, or a sample of them, as tests.

        The pairs from a contest of k sides weigh k − 1 in all. `weights` replace the contests' own.
        """
        contests, chosen = self.contests, np.zeros(self.contests.n_contests)
        chosen[units] = (self.unit_weights if weights is None else weights)[units]
        units, totals = self.kinds(0).merged(chosen)
        chosen[units] = totals
        sides = segments(contests.starts, units)[0]
        behind = (self.sizes - self.ahead - 1)[sides]
        widest = int(np.diff(contests.member_starts).max())
        most = int(np.clip(_PAIRS_WORK // widest**2, 256, _MOST_PAIRS))
        worth = self.to_rows(chosen) * 2 / self.sizes  # of each pair that a side leads
        if behind.sum() <= most:
            first = np.repeat(sides, behind)
            steps = np.arange(len(first)) - np.repeat(np.cumsum(behind) - behind, behind)
            weights = worth[first]
        else:
            random, totals = np.random.default_rng(seed), worth[sides] * behind
            picks = random.choice(len(sides), most, p=totals / totals.sum())
            first, steps = sides[picks], random.integers(behind[picks])
            weights = np.full(most, totals.sum() / most)
        second = first + 1 + steps
        margins = np.sign(contests.places[second] - contests.places[first]).astype(float)
        if self.details.margins and contests.scores is not None:
            margins = contests.scores[first] - contests.scores[second]
        games = Matchups(first, second, self.sides)
        return HeldOutComparisons(contests.side_contests[first], games, weights, margins)
