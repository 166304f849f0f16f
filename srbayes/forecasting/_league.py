"""A league table at the end of each run: points, tiebreaks and places."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from srbayes.data._rows import Rows
from srbayes.forecasting._inputs import Played
from srbayes.forecasting._overtime import Overtime
from srbayes.forecasting._schedule import LOTS, OVERTIME, SIZES, Batch, Runs, Schedule
from srbayes.forecasting._tally import DIGITS, Standings, finishing_order


class _GamesToTeams(NamedTuple):
    """Sparse sums from games to teams. Each has shape (n_teams, n_games)."""

    both: sparse.csr_array
    net: sparse.csr_array

    @classmethod
    def of(cls, teams: np.ndarray, weights: np.ndarray, n_teams: int) -> "_GamesToTeams":
        games = np.arange(len(weights))
        shape = n_teams, len(games)
        first, second = (sparse.csr_array((weights, (side, games)), shape=shape) for side in teams)
        return cls(first + second, first - second)


@dataclass(frozen=True, eq=False)
class League:
    """A season of two-sided games: the results so far, the games to come, and the rules."""

    labels: pd.Index  # those of the schedule come first
    schedule: Schedule | None  # None once every game has been played
    so_far: Played  # by position in `labels`
    points: np.ndarray  # for a win, a tie and a loss
    added: np.ndarray  # by team
    tiebreak: str
    runs: Runs
    overtime: Overtime | None = None

    @property
    def played(self) -> Rows:
        return self.so_far.rows

    @property
    def awards(self) -> np.ndarray:
        """Every number of points that one game can earn."""
        if self.overtime is None:
            return self.points
        return np.append(self.points, self.points[::2] + self.overtime.changes)

    @property
    def n_left(self) -> int:
        return self._teams.shape[1]

    @property
    def n_played(self) -> float:
        return float(self.played.weights.sum())

    @cached_property
    def _teams(self) -> np.ndarray:
        return np.empty((2, 0), int) if self.schedule is None else self.schedule.teams

    @cached_property
    def _coming(self) -> _GamesToTeams:
        return _GamesToTeams.of(self._teams, np.ones(self.n_left, np.float32), len(self.labels))

    @cached_property
    def _past(self) -> _GamesToTeams:
        teams = np.array([self.played.first, self.played.second])
        return _GamesToTeams.of(teams, np.asarray(self.played.weights, float), len(self.labels))

    @cached_property
    def _past_signs(self) -> np.ndarray:
        return np.sign(self.played.lengths)[:, None]

    def _earned(
        self, sides: _GamesToTeams, signs: np.ndarray, counts: np.ndarray | None = None
    ) -> np.ndarray:
        """Return each team's points in each run, from all games or from those `counts` marks."""
        if counts is None:
            games = sides.both.sum(axis=1, dtype=float)[:, None]
        else:
            games, signs = sides.both @ counts.astype(signs.dtype), signs * counts
        decided = (sides.both @ np.abs(signs)).astype(float)
        net = sides.net @ signs
        win, tie, loss = self.points
        return win * (decided + net) / 2 + tie * (games - decided) + loss * (decided - net) / 2

    @cached_property
    def points_now(self) -> np.ndarray:
        """Each team's points from the games played, with any adjustment."""
        points = self._earned(self._past, self._past_signs)
        if self.overtime is not None and self.so_far.overtime is not None:
            signs = self._past_signs * self.so_far.overtime[:, None]
            points += self._in_overtime(self._past, signs)
        return np.round(points[:, 0] + self.added, DIGITS)

    def _in_overtime(self, sides: _GamesToTeams, signs: np.ndarray) -> np.ndarray:
        """Return the change in each team's points. `signs` is 0 except for games in overtime."""
        assert self.overtime is not None
        (for_win, for_loss), wins = self.overtime.changes, _wins(sides, signs)
        return for_win * wins + for_loss * (sides.both @ np.abs(signs) - wins)

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The fewest and the most points that each team can end with."""
        games = np.bincount(self._teams.ravel(), minlength=len(self.labels))
        now = self.points_now
        return now + games * self.awards.min(), now + games * self.awards.max()

    def _batches(self) -> Iterator[Batch]:
        if self.schedule is not None:
            needs_margins = self.tiebreak == "margin" or bool(self.overtime)
            return self.schedule.play(self.runs, sizes=needs_margins)
        counts = self.runs.batches(len(self.labels))
        return (Batch(np.empty((0, count), np.float32), None) for count in counts)

    def standings(self) -> Iterator[Standings]:
        """Yield the final tables of each batch of runs. Every call yields the same runs."""
        for_sizes, for_lots, for_overtime = map(self.runs.random, (SIZES, LOTS, OVERTIME))
        for batch in self._batches():
            points = self.points_now[:, None] + self._earned(self._coming, batch.signs)
            if self.overtime is not None:
                went_on = self.overtime.drawn(batch, for_overtime)
                points += self._in_overtime(self._coming, batch.signs * went_on)
            points = np.round(points, DIGITS)
            if self.tiebreak == "margin":
                tiebreak = self._margins(batch, for_sizes)
            elif self.tiebreak == "wins":
                tiebreak = _wins(self._past, self._past_signs) + _wins(self._coming, batch.signs)
            else:
                tiebreak = self._head_to_head(batch.signs, points)
            order = finishing_order(points, np.round(tiebreak, DIGITS), for_lots)
            yield Standings(points, order, batch.signs)

    @cached_property
    def _past_sizes(self) -> np.ndarray:
        """Evenly spaced quantiles of the margins of the wins so far."""
        wins = self.played.take(self.played.lengths > 0)
        if not len(wins.first):
            return np.ones(1, np.float32)
        middles = (np.arange(256) + 0.5) / 256
        sizes = np.quantile(wins.lengths, middles, weights=wins.weights, method="inverted_cdf")
        return sizes.astype(np.float32)

    def _margins(self, batch: Batch, random: np.random.Generator) -> np.ndarray:
        """Return each team's total margin in each run, plus a fraction for the goals it scored.

        If the fit has no margins, those of the wins to come are drawn from the wins so far.
        """
        margins, sizes = batch.margins, self._past_sizes
        if margins is None and np.ptp(sizes) == 0:
            margins = batch.signs * sizes[0]
        elif margins is None:
            chosen = random.integers(len(sizes), size=batch.signs.shape, dtype=np.uint8)
            margins = batch.signs * sizes.take(chosen)
        difference = (self._past.net @ self.played.lengths)[:, None] + self._coming.net @ margins
        has_goals = batch.totals is not None or not self.n_left
        if self.so_far.totals is None or not has_goals or (self.so_far.totals % 1).any():
            return difference
        # Among teams with one difference, the more goals in their games, the more they scored.
        goals = (self._past.both @ self.so_far.totals)[:, None]
        goals = goals + (0 if batch.totals is None else self._coming.both @ batch.totals)
        return difference + goals / (2 * np.abs(goals).max() + 1)

    def _head_to_head(self, signs: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return the points that each team won against teams that end level with it."""
        level_before = points[self.played.first] == points[self.played.second]
        level_after = points[self._teams[0]] == points[self._teams[1]]
        before = self._earned(self._past, self._past_signs, level_before)
        return before + self._earned(self._coming, signs, level_after)


def _wins(sides: _GamesToTeams, signs: np.ndarray) -> np.ndarray:
    """Return each team's number of wins in each run."""
    return (sides.both @ np.abs(signs) + sides.net @ signs) / 2
