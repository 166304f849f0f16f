"""The methods of `Posterior` that play games to come: `play`, `season` and `bracket`."""

import contextlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from srbayes._errors import (
    InputError,
    check_choice,
    check_flag,
    check_integer,
    check_level,
    check_seed,
)
from srbayes.data._comparisons import Comparisons
from srbayes.data._contest_data import as_contests
from srbayes.data._labels import as_index
from srbayes.data._limits import MAX_RUNS
from srbayes.forecasting import _inputs
from srbayes.forecasting._bracket import Bracket
from srbayes.forecasting._draw import Draw
from srbayes.forecasting._knockout import rounds_won
from srbayes.forecasting._league import League
from srbayes.forecasting._overtime import Overtime
from srbayes.forecasting._races import Calendar, Championship
from srbayes.forecasting._rules import TIEBREAKS, adjustments, check_points
from srbayes.forecasting._schedule import Runs, Schedule
from srbayes.forecasting._season import Season
from srbayes.inference._view import View
from srbayes.inference.model._fit import Fit
from srbayes.posterior import _display
from srbayes.utils._runtime import require_memory
from srbayes.utils._threads import one_blas_thread

_STREAM = 23  # sets these draws apart from the fit's others with the same seed


class _Rules(NamedTuple):
    """The arguments of `season` that turn results into a table, as the user gave them."""

    points: Any
    adjust: Any
    tiebreak: str


class Playing:
    """The methods of `Posterior` that simulate games from the posterior predictive distribution.

    Each run takes one draw of the scores, their future drift and the effects, and plays every game
    from it. So a team that we underrate wins all year, as it would.
    """

    _fit: Fit
    _view: View

    def _runs(self, runs: int, seed: int) -> Runs:
        total = check_integer("runs", runs, 1, MAX_RUNS)
        return Runs(total, self._fit.key(check_seed(seed), _STREAM))

    def _league(
        self, games: Any, results: Comparisons | None, rules: _Rules, unknown: str, plan: Runs
    ) -> League:
        """Return a season of two-sided games, ready to simulate."""
        meaning = "what a win, a tie and a loss earn, as in (3, 1, 0)"
        meaning += "; or a win, a win in overtime, a loss in overtime and a loss"
        awards = check_points(rules.points, meaning, (3, 4))
        schedule, labels = None, as_index([])
        if games is not None:
            schedule = Schedule.of(self._fit, self._view, games, unknown, plan)
            labels = schedule.labels
        labels, played = _inputs.among_teams(self._fit, results, labels)
        added = adjustments(rules.adjust, labels)
        overtime = None
        if len(awards) == 4:  # a tie earns what a loss in overtime does
            awards, overtime = awards[[0, 2, 3]], Overtime.of(awards, self._fit, played)
        return League(labels, schedule, played, awards, added, rules.tiebreak, plan, overtime)

    def _championship(
        self, games: Any, results: Comparisons | None, rules: _Rules, unknown: str, plan: Runs
    ) -> Championship:
        """Return a season of races, ready to simulate."""
        awards = np.append(check_points(rules.points, "what each place earns, as in (10, 6, 4)"), 0)
        if rules.tiebreak == "head_to_head":
            raise InputError("tiebreak='head_to_head' is for games of two sides. Use 'wins'.")
        calendar, past = None, None if results is None else as_contests(results)
        if games is not None:
            calendar = Calendar.of(self._fit, self._view, games, unknown, plan)
        labels, (coming, before) = Championship.among(calendar, past, self._view.role)
        played, added = None if past is None else past.contests, adjustments(rules.adjust, labels)
        return Championship(
            labels, calendar, played, coming, before, awards, added, rules.tiebreak, plan
        )

    @one_blas_thread()
    def play(
        self,
        fixtures: Any,
        *,
        runs: int = 10_000,
        seed: int = 0,
        unknown: str = "error",
        scores: bool = False,
        **columns: Any,
    ) -> pd.DataFrame:
        """Play a table of games many times, each time from one joint draw of the scores.

        Over the runs, each game's results follow its `forecast`. Any format can be built on this.

        Parameters
        ----------
        fixtures
            A table or a file, as in `forecast`.
        runs : int
            How many times to play them.
        seed : int
            The same seed gives the same runs, here and in `season`.
        unknown : "error" or "prior"
            With "prior", a team that the fit does not know gets one score from it for each run.
        scores : bool
            With goals: give `first_score` and `second_score`, each with a column for each fixture.
        **columns
            As in `forecast`.

        Returns
        -------
        DataFrame
            A row for each run, and a column for each fixture, on the fixtures' index. It holds the
            first side's margin; or, for a fit without margins, +1, 0 or −1. A tie is exactly 0.
            For races it holds each entrant's place.
        """
        plan = self._runs(runs, seed)
        games = _inputs.fixtures_of(self._fit, self._view, fixtures, columns)
        require_memory(
            plan.total * len(games.index),
            f"{plan.total:,} runs of {len(games.index):,} games",
            "Take fewer at a time, with new seeds, or use season, which keeps only totals.",
        )
        if check_flag("scores", scores):
            return Schedule.of(self._fit, self._view, games, unknown, plan).scores(plan)
        kind: Any = Calendar if _inputs.are_races(games, None) else Schedule
        return kind.of(self._fit, self._view, games, unknown, plan).table(plan)

    @one_blas_thread()
    def season(
        self,
        fixtures: Any,
        played: Any = None,
        points: Sequence[float] = (3, 1, 0),
        adjust: Mapping[Any, float] | pd.Series | None = None,
        tiebreak: str = "margin",
        level: float = 0.9,
        *,
        runs: int = 10_000,
        seed: int = 0,
        unknown: str = "error",
        **columns: Any,
    ) -> Season:
        """The odds of a league's final table, for the teams in `fixtures` and `played`.

        Parameters
        ----------
        fixtures
            The games to come, as in `forecast`.
        played
            This season's results so far: anything that `srbayes.read` takes. They give points, and
            do not change the fit. If one table holds both, pass it as both: its rows with no result
            are then the fixtures.
        points
            What a win, a tie and a loss earn; or four, for a win, a win in overtime, a loss in
            overtime and a loss. For races, what each place earns, from the first: it goes to the
            entrant's item in the view's role.
        adjust : dict or Series
            Points to add, by team. A deduction is negative.
        tiebreak : "margin", "wins" or "head_to_head"
            What splits teams that are level on points: their total margin and, with goals, then
            the goals that they scored; their number of wins; or their points in the games among
            them. If that fails too, a lot is drawn. In races the margin is the number of sides
            beaten.
        level : float
            The probability of the intervals for final points.
        runs, seed, unknown, **columns
            As in `play`. Memory does not grow with `runs`.

        Returns
        -------
        Season
            With `.table`, `.places`, `.chance(places)` and `.stakes(places, team)`.
        """
        fit, plan, level = self._fit, self._runs(runs, seed), check_level(level)
        check_choice("tiebreak", tiebreak, TIEBREAKS)
        check_choice("unknown", unknown, ("error", "prior"))

        is_shared, games = _inputs.are_one_table(fixtures, played), None
        with _inputs.expecting_fixtures() if is_shared else contextlib.nullcontext():
            results = _inputs.read_played(fit.data, played, columns)
        if not _inputs.is_empty(fixtures):
            games = _inputs.fixtures_of(fit, self._view, fixtures, columns, unplayed_only=is_shared)
        elif results is None:
            raise InputError("The fixtures have no rows, and no games were played.")

        build = self._championship if _inputs.are_races(games, results) else self._league
        league = build(games, results, _Rules(points, adjust, tiebreak), unknown, plan)
        return Season._of(league, level, _display.headlines(fit, self._view))

    @one_blas_thread()
    def bracket(
        self,
        draw: Iterable[Any],
        played: Any = None,
        *,
        runs: int = 10_000,
        seed: int = 0,
        unknown: str = "error",
    ) -> Bracket:
        """Each round's odds in a knockout: on neutral ground, with no ties, at the view's date.

        Parameters
        ----------
        draw
            The teams in order: neighbours meet, then neighbouring winners, and so on. None is a
            bye. Its length is a power of two.
        played
            The results so far, in any order: a list of `(winner, loser)`, or a table with those
            columns. They are kept in every run, and do not change the fit.
        runs, seed, unknown
            As in `play`.

        Returns
        -------
        Bracket
            Its `.table` has each team's chance of winning each round.
        """
        fit, plan = self._fit, self._runs(runs, seed)
        checked = Draw.of(fit, draw, played)
        wins = rounds_won(fit, self._view, checked, unknown, plan)
        return Bracket._of(checked, wins, plan.total, _display.headlines(fit, self._view))
