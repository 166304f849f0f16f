"""A list of fixtures, played many times over, a batch of runs at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from srbayes._errors import InputError, show
from srbayes._runtime import progress
from srbayes.data._labels import as_index, find
from srbayes.inference._state import State
from srbayes.io._fixtures import Fixtures
from srbayes.posterior._view import View
from srbayes.posterior.answers import _predict, _requests
from srbayes.posterior.answers._forecast import _games
from srbayes.posterior.seasons._deviations import Deviations
from srbayes.posterior.seasons._margins import Margins
from srbayes.posterior.seasons._odds import draw_results, matching_odds

_CELLS = 2**17  # in a batch, so that its arrays stay in cache
_LEAST_BATCH = 32


class Runs(NamedTuple):
    """How many runs to make, and where their random numbers come from."""

    total: int
    key: np.ndarray

    def random(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([*self.key, stream])

    def batches(self, width: int) -> Iterator[int]:
        """The number of runs in each batch, for runs of `width` values."""
        size = max(_CELLS // max(width, 1), _LEAST_BATCH)
        with progress("Playing", self.total) as bar:
            for start in range(0, self.total, size):
                count = min(size, self.total - start)
                yield count
                bar.update(count)


# Each use has its own stream, so that a seed gives the same results with or without their sizes.
SETUP, RESULTS, SIZES, LOTS = range(4)


class Batch(NamedTuple):
    """Arrays with shape (n_games, n_runs), in float32."""

    signs: np.ndarray  # +1 if the first side won, 0 for a tie, −1 if it lost
    margins: np.ndarray | None  # the first side's, if they were wanted and the fit has them


def spelt_as_fitted(state: State, names: list[Any]) -> list[Any]:
    """Labels match by their text too, so 7 and "7" must not become two teams."""
    labels = state.data.labels
    fitted = labels.tolist()
    found = find(labels, names)
    return [name if at < 0 else fitted[at] for name, at in zip(names, found, strict=True)]


@dataclass(frozen=True, eq=False)
class Schedule:
    index: pd.Index  # the caller's
    labels: pd.Index  # of the teams that play
    teams: np.ndarray  # shape (2, n_games): the sides, as positions in `labels`
    slope: float
    deviations: Deviations
    odds: np.ndarray  # shape (3, n_games, 1)
    margins: Margins | None

    @classmethod
    def of(
        cls, state: State, view: View, fixtures: Fixtures, unknown: str, runs: Runs
    ) -> "Schedule":
        games = _requests.in_view(_games(state, fixtures, unknown), view)
        names = spelt_as_fitted(state, [*fixtures.first, *fixtures.second])
        labels = as_index(dict.fromkeys(names))
        teams = find(labels, names).reshape(2, -1)
        for at in np.flatnonzero(teams[0] == teams[1]):
            raise InputError(
                f"Fixture {show(fixtures.index[at])} has {show(names[at])} on both sides."
            )

        deviations = Deviations.of(state, games, teams, runs.key)
        nodes, weights = deviations.nodes(runs.random(SETUP))
        forecast = _predict.outcome_chances(state, games).T
        slope = float(state.slope)
        odds = matching_odds(forecast, slope * nodes, weights)[:, :, None]
        margins = Margins.of(state, games, nodes**2 @ weights) if state.options.margins else None
        return cls(fixtures.index, labels, teams, slope, deviations, odds, margins)

    def play(self, runs: Runs, *, sizes: bool = True) -> Iterator[Batch]:
        for_results, for_sizes = runs.random(RESULTS), runs.random(SIZES)
        for count in runs.batches(len(self.index)):
            deviations = self.deviations.draw(count, for_results)
            won, lost = draw_results(self.odds, self.slope * deviations, for_results)
            signs = np.subtract(won, lost, dtype=np.float32)
            if sizes and self.margins is not None:
                yield Batch(signs, self.margins.draw(signs, deviations, for_sizes))
            else:
                yield Batch(signs, None)

    def table(self, runs: Runs) -> pd.DataFrame:
        """Every result: a row for each run."""
        is_whole = self.margins is None or self.margins.is_whole
        values = np.empty((len(self.index), runs.total), int if is_whole else float)
        start = 0
        for signs, margins in self.play(runs):
            stop = start + signs.shape[1]
            values[:, start:stop] = signs if margins is None else margins + 0.0  # never −0
            start = stop
        return pd.DataFrame(values.T, pd.RangeIndex(runs.total, name="run"), self.index, copy=False)
