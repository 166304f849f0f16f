"""Races to come, run many times over; and the table of a season of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from srbayes.data._comparisons import Comparisons
from srbayes.data._contests import Contests, owners
from srbayes.data._labels import as_index, find, joined
from srbayes.forecasting._deviations import Deviations
from srbayes.forecasting._entries import as_judged, sides_of
from srbayes.forecasting._schedule import LOTS, RESULTS, Runs, labels_of
from srbayes.forecasting._tally import DIGITS, Standings, finishing_order
from srbayes.inference._view import View
from srbayes.inference.model._fit import Fit
from srbayes.io._entries import Entries
from srbayes.predictive._places import draw_places
from srbayes.terms._sides import Sides


def _earners(contests: Contests, labels: pd.Index, role: int) -> tuple[pd.Index, np.ndarray]:
    """Return the label and the side of each entrant's item in this role."""
    members = slice(role, None, len(contests.role_names))
    return labels[contests.items[members]], contests.member_sides[members]


@dataclass(frozen=True, eq=False)
class Calendar:
    """Races to come, with the joint posterior of their sides' strengths."""

    fit: Fit
    entries: Entries
    sides: Sides
    means: np.ndarray  # of the sides' strengths
    deviations: Deviations

    @classmethod
    def of(cls, fit: Fit, view: View, entries: Entries, unknown: str, runs: Runs) -> "Calendar":
        sides = sides_of(fit, view, entries, unknown)
        members = fit.model.gaps(sides.members, fit.hyperparameters)
        means = fit.posterior.mean(sides.strengths(members))
        deviations = Deviations.of_sides(fit, sides, entries.contests.items, runs.key)
        return cls(fit, entries, sides, means, deviations)

    def places(self, runs: Runs) -> Iterator[np.ndarray]:
        """Yield each side's place in batches of runs, with shape (n_runs, n_sides)."""
        fit, starts, random = self.fit, self.entries.contests.starts, runs.random(RESULTS)
        for count in runs.batches(len(self.means)):
            logits = fit.slope * (self.means + self.deviations.draw(count, random).T)
            logits = as_judged(fit, self.sides, starts, logits, random)
            yield draw_places(fit, logits, starts, random)

    def table(self, runs: Runs) -> pd.DataFrame:
        """Return each entrant's place, with a row for each run."""
        places = np.concatenate(list(self.places(runs)))[:, self.entries.sides]
        return pd.DataFrame(places, pd.RangeIndex(runs.total, name="run"), self.entries.index)


@dataclass(frozen=True, eq=False)
class Championship:
    """A season of races, with the same interface as `League`.

    Each member of a side earns the side's points.
    """

    labels: pd.Index
    calendar: Calendar | None
    played: Contests | None
    coming: sparse.csr_array  # from the calendar's sides to the items
    past: sparse.csr_array  # from the sides that have played to the items
    points: np.ndarray  # for each place, ending with a 0 for all the rest
    added: np.ndarray
    tiebreak: str
    runs: Runs

    schedule = None  # of games with two sides

    @staticmethod
    def among(
        calendar: Calendar | None, results: Comparisons | None, role: int
    ) -> tuple[pd.Index, list[sparse.csr_array]]:
        """Return the items of this role, and the matrices `coming` and `past`."""
        nobody = as_index([]), np.empty(0, int)
        parts, labels = [nobody, nobody], as_index([])
        if calendar is not None:
            names = labels_of(calendar.fit.data, calendar.entries.unknown)
            parts[0] = _earners(calendar.entries.contests, names, role)
        if results is not None and results.contests is not None:
            parts[1] = _earners(results.contests, labels_of(results), role)
        for names, _ in parts:
            labels = joined(labels, names.unique())[0]
        matrices = []
        for names, sides in parts:
            entries = np.ones(len(sides)), (find(labels, names), sides)
            matrices.append(sparse.csr_array(entries, (len(labels), sides.max(initial=-1) + 1)))
        return labels, matrices

    @property
    def n_left(self) -> int:
        return 0 if self.calendar is None else self.calendar.entries.contests.n_contests

    @property
    def n_played(self) -> float:
        return 0.0 if self.played is None else float(self.played.weights.sum())

    def _so_far(self, by_side: np.ndarray) -> np.ndarray:
        """Return each item's total of a value that each side of the races so far has."""
        assert self.played is not None
        return self.past @ (by_side * self.played.weights[self.played.side_contests])

    @cached_property
    def points_now(self) -> np.ndarray:
        """Each item's points so far. Sides in a dead heat share the points of their places."""
        if self.played is None:
            return self.added
        totals = np.append(0, np.cumsum(self.points))
        ahead, level = self.played.places - 1, self.played.tie_sizes
        shared = totals.take(ahead + level, mode="clip") - totals.take(ahead, mode="clip")
        return np.round(self._so_far(shared / level) + self.added, DIGITS)

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The fewest and the most points that each item can end with."""
        starts = self.coming.sum(axis=1)
        now = self.points_now
        return now + starts * self.points.min(), now + starts * self.points.max()

    def _merit(self, contests: Contests, places: np.ndarray) -> np.ndarray:
        """Return each side's part in the tiebreak: whether it won, or how many sides it beat."""
        if self.tiebreak == "wins":
            return 1.0 * (places == 1)
        return contests.field_sizes[owners(contests.starts)] - places

    def standings(self) -> Iterator[Standings]:
        """Yield the final tables of each batch of runs. Every call yields the same runs."""
        before, for_lots = np.zeros(len(self.labels)), self.runs.random(LOTS)
        if self.played is not None:
            before = self._so_far(self._merit(self.played, self.played.places))
        if self.calendar is None:
            batches = (np.empty((n, 0), int) for n in self.runs.batches(len(self.labels)))
        else:
            batches = self.calendar.places(self.runs)  # type: ignore[assignment]
        for places in batches:
            earned = self.coming @ self.points.take(places - 1, mode="clip").T
            points = np.round(self.points_now[:, None] + earned, DIGITS)
            merit = np.zeros(points.shape) + before[:, None]
            if self.calendar is not None:
                merit += self.coming @ self._merit(self.calendar.entries.contests, places).T
            yield Standings(points, finishing_order(points, merit, for_lots), places.T)
