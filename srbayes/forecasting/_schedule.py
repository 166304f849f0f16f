"""A list of fixtures, played many times over, a batch of runs at a time."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from srbayes._errors import InputError, show
from srbayes.data._comparisons import Comparisons
from srbayes.data._contests import Contests
from srbayes.data._labels import as_index, find
from srbayes.forecasting import _requests
from srbayes.forecasting._deviations import Deviations
from srbayes.forecasting._entries import sides_of
from srbayes.forecasting._forecast import games_of, line_up_of
from srbayes.inference._view import View
from srbayes.inference.model._fit import Fit
from srbayes.io._entries import Entries, side_labels
from srbayes.io._fixtures import Fixtures
from srbayes.predictive._base import Match
from srbayes.predictive._of_fit import predictive_of
from srbayes.terms._games import Games
from srbayes.terms._sides import Matchups
from srbayes.utils._runtime import progress

_CELLS = 2**17  # in a batch, so that its arrays stay in cache
_LEAST_BATCH = 32


class Runs(NamedTuple):
    """How many runs to make, and where their random numbers come from."""

    total: int
    key: np.ndarray

    def random(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([*self.key, stream])

    def batches(self, width: int) -> Iterator[int]:
        """Yield the number of runs in each batch, for runs of `width` values."""
        size = max(_CELLS // max(width, 1), _LEAST_BATCH)
        with progress("Playing", self.total) as bar:
            for start in range(0, self.total, size):
                count = min(size, self.total - start)
                yield count
                bar.update(count)


# Each use has its own stream, so that a seed gives the same winners with or without margins.
SETUP, RESULTS, SIZES, LOTS, OVERTIME = range(5)


class Batch(NamedTuple):
    """The results of a batch of runs. Arrays have shape (n_games, n_runs), in float32."""

    signs: np.ndarray  # +1 if the first side won, 0 for a tie, −1 if it lost
    margins: np.ndarray | None  # the first side's, if they were wanted and the fit has them
    totals: np.ndarray | None = None  # of the two scores, if the fit has them


def spelt_as_fitted(fit: Fit, names: list[Any]) -> list[Any]:
    """Return the names as the fit spells them, so that 7 and "7" do not become two teams."""
    labels = fit.data.labels
    fitted = labels.tolist()
    places = find(labels, names)
    return [name if at < 0 else fitted[at] for name, at in zip(names, places, strict=True)]


def labels_of(data: Comparisons, unknown: Sequence[Any] = ()) -> pd.Index:
    """Return the labels of every role's items as the source spelt them, and then `unknown`."""
    return as_index([*itertools.chain(*data.labels_by_role), *unknown])


def side_names(contests: Contests, labels: pd.Index) -> list[Any]:
    """Return a name for each side, which is the same in whatever order its members are listed."""
    names = side_labels(contests, labels)
    sizes = contests.team_sizes
    return [
        name if size == 1 else " + ".join(sorted(name.split(" + ")))
        for name, size in zip(names, sizes, strict=True)
    ]


def _of_teams(
    fit: Fit, view: View, entries: Entries, unknown: str, runs: Runs
) -> tuple[Matchups, Deviations]:
    """Return games between two teams each, and the deviations of their gaps."""
    sides, (first, second) = sides_of(fit, view, entries, unknown), entries.sides.T
    units = sparse.eye_array(entries.contests.n_sides, format="csr")
    strengths = Deviations.of_sides(fit, sides, entries.contests.items, runs.key)
    return Matchups(first, second, sides), strengths.combined(units[first] - units[second])


@dataclass(frozen=True, eq=False)
class Schedule:
    """Fixtures, ready to be played from the posterior predictive distribution.

    Each run draws the `deviations` of all the gaps jointly, and `match` draws the results given
    them.
    """

    index: pd.Index  # the caller's
    labels: pd.Index  # of the teams that play
    teams: np.ndarray  # shape (2, n_games): the sides, as positions in `labels`
    deviations: Deviations
    match: Match
    dates: pd.Index | None  # of the games, if the fit reads them

    @classmethod
    def of(
        cls, fit: Fit, view: View, fixtures: Fixtures | Entries, unknown: str, runs: Runs
    ) -> "Schedule":
        """Check the fixtures, and prepare the joint distribution of their gaps."""
        if isinstance(fixtures, Entries):
            every = side_names(fixtures.contests, labels_of(fit.data, fixtures.unknown))
            names = [every[at] for at in fixtures.sides.T.ravel()]
        else:
            names = spelt_as_fitted(fit, [*fixtures.first, *fixtures.second])
        labels = as_index(dict.fromkeys(names))
        teams = find(labels, names).reshape(2, -1)
        for at in np.flatnonzero(teams[0] == teams[1]):
            raise InputError(
                f"Fixture {show(fixtures.index[at])} has {show(names[at])} on both sides."
            )

        games: Games | Matchups
        predictive = predictive_of(fit)
        if isinstance(fixtures, Entries):
            games, deviations = _of_teams(fit, view, fixtures, unknown, runs)
        else:
            games = _requests.in_view(games_of(fit, fixtures, unknown), view)
            predictive = predictive.for_line_up(line_up_of(fixtures, games))
            deviations = Deviations.of(predictive, games, teams, runs.key)
        match = predictive.match(games, *deviations.nodes(runs.random(SETUP)))
        has_dates = fixtures.times is not None and fit.data.clock.is_dates
        dates = fit.data.clock.to_values(fixtures.times) if has_dates else None
        return cls(fixtures.index, labels, teams, deviations, match, dates)

    def play(self, runs: Runs, *, sizes: bool = True) -> Iterator[Batch]:
        """Yield the results of each batch of runs. `sizes` says whether to draw margins too."""
        for_results, for_sizes = runs.random(RESULTS), runs.random(SIZES)
        for count in runs.batches(len(self.index)):
            deviations = self.deviations.draw(count, for_results)
            yield Batch(*self.match.play(deviations, for_results, for_sizes if sizes else None))

    def table(self, runs: Runs) -> pd.DataFrame:
        """Return every result, with a row for each run and a column for each game."""
        values = np.empty((len(self.index), runs.total), int if self.match.is_whole else float)
        start = 0
        for signs, margins, _ in self.play(runs):
            stop = start + signs.shape[1]
            values[:, start:stop] = signs if margins is None else margins + 0.0  # never −0
            start = stop
        return pd.DataFrame(values.T, pd.RangeIndex(runs.total, name="run"), self.index, copy=False)

    def scores(self, runs: Runs) -> pd.DataFrame:
        """Return every score, with a row for each run and a column for each side of each game."""
        _, *parts = zip(*self.play(runs), strict=True)
        if parts[1][0] is None:
            raise InputError("scores=True needs model='goals'.")
        margins, totals = (np.hstack(batches).T.astype(int) for batches in parts)
        sides = {"first_score": (totals + margins) // 2, "second_score": (totals - margins) // 2}
        tables = {name: pd.DataFrame(values, columns=self.index) for name, values in sides.items()}
        return pd.concat(tables, axis=1).rename_axis("run")
