"""`Season`: how a league may end."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError, check_integer, counted, warn
from srbayes.data._rows import whole_if_possible
from srbayes.forecasting._league import League
from srbayes.forecasting._races import Championship
from srbayes.forecasting._rules import team_position
from srbayes.forecasting._stakes import stakes
from srbayes.forecasting._tally import FinishCounts
from srbayes.forecasting._words import SHOWN, percent, plain, top_rows
from srbayes.utils._runtime import require_memory
from srbayes.utils._text import as_html, as_text, printable


@dataclass(frozen=True, eq=False, repr=False)
class Season:
    """How a league may end. Made by `Posterior.season`.

    Attributes
    ----------
    table : DataFrame
        By team, the best first: `points_now`; the expected final `points`, and their interval
        `points_low, points_high`; the expected `place`; and `p_top`, the chance of coming first.
    places : DataFrame
        The chance of each team (rows) ending in each place (columns, from 1). Every row and every
        column adds up to 1.
    runs : int
        How many times the season was played.
    level : float
        The probability of the intervals.
    """

    table: pd.DataFrame
    places: pd.DataFrame
    runs: int
    level: float
    _league: League | Championship
    _fit: list[str] = field(default_factory=list)  # the posterior's headlines, for reports

    @classmethod
    def _of(cls, league: League | Championship, level: float, fit: list[str]) -> "Season":
        """Play every run of a league, and summarise its final tables."""
        n_teams = len(league.labels)
        require_memory(
            4 * n_teams**2, f"A table of {n_teams:,} teams' places", "Build on play instead."
        )
        tally = FinishCounts(*league.bounds, getattr(league, "awards", league.points))
        for standings in league.standings():
            tally.add(standings)

        numbers = pd.RangeIndex(1, n_teams + 1, name="place")
        chances = tally.places / tally.runs
        ends = [tally.points_at((1 - level) / 2), tally.points_at((1 + level) / 2)]
        now, low, high = whole_if_possible(np.array([league.points_now, *ends]))
        columns = {
            "points_now": now,
            "points": tally.mean_points(),
            "points_low": low,
            "points_high": high,
            "place": tally.places @ numbers.to_numpy() / tally.runs,
            "p_top": chances[:, 0],
        }
        order = np.argsort(columns["place"], kind="stable")
        table = pd.DataFrame(columns, league.labels).iloc[order]
        places = pd.DataFrame(chances, league.labels, numbers).iloc[order]
        return cls(table, places, tally.runs, level, league, fit)

    def _positions(self, places: Any) -> np.ndarray:
        """Return a place or several, counted from 1, as checked positions from 0."""
        is_list = isinstance(places, Iterable) and not isinstance(places, str)
        given = list(places) if is_list else [places]
        if not given:
            raise InputError("places is empty. Give a place, or several, as in range(18, 21).")
        count = len(self._league.labels)
        return np.unique([check_integer("A place", place, 1, count) for place in given]) - 1

    def chance(self, places: int | Iterable[int]) -> pd.Series:
        """Each team's chance of ending in any of some places.

        Parameters
        ----------
        places
            A place, counted from 1; or several, as in `range(18, 21)`.
        """
        shares = self.places.iloc[:, self._positions(places)].sum(axis=1)
        return (np.rint(shares * self.runs) / self.runs).rename("chance")  # so that 1 is exactly 1

    def stakes(self, places: int | Iterable[int] = 1, team: Any = None) -> pd.DataFrame:
        """How much each fixture's result moves the chance of ending in some places.

        The same runs are played again, and split by the fixture's result. So a win counts for its
        points, and for what it says of the winner's strength.

        Parameters
        ----------
        places
            As in `chance`. By default, the title.
        team
            Whose chance. By default, for each fixture, the team whose chance it moves the most.

        Returns
        -------
        DataFrame
            A row for each fixture, on its index: `first, second, team`; the team's `chance` now;
            its chance after each result for the first side, `if_win, if_tie, if_loss` (`if_tie`
            only if ties can happen); and `swing`, how far the chance will move on average.
        """
        table = self._stakes(places, team)
        if count := table.isna().any(axis=1).sum():
            warn(
                f"For {counted(count, 'fixture')}, a result came up in no run, so the chance after "
                "it is NaN. More runs may find it."
            )
        return table

    def _stakes(self, places: Any, team: Any) -> pd.DataFrame:
        league = self._league
        if isinstance(league, Championship):
            raise InputError("stakes is for games of two sides. For races, split the runs of play.")
        if league.schedule is None:
            raise InputError("No games are left to play, so nothing is at stake.")
        position = None if team is None else team_position(league.labels, team)
        return stakes(league, self._positions(places), position)

    def _chances(self, named: Any) -> dict[str, pd.Series]:
        """Return `chance` for each entry of a dict from a heading to places."""
        if not isinstance(named, Mapping | None):
            raise InputError("chances must map headings to places: {'Relegated': range(18, 21)}.")
        return {str(name): self.chance(places) for name, places in (named or {}).items()}

    def _headline(self) -> str:
        league = self._league
        who, what = ("team", "game") if isinstance(league, League) else ("entrant", "contest")
        return (
            f"{counted(len(league.labels), who)}, {counted(league.n_played, what)} played "
            f"and {league.n_left:,} to come; {counted(self.runs, 'run')}"
        )

    def _cells(self) -> dict[str, list[str]]:
        table = self.table
        ends = zip(table["points_low"], table["points_high"], strict=True)
        return {
            "item": list(map(printable, table.index)),
            "now": list(map(plain, table["points_now"])),
            "points": [f"{points:z.1f}" for points in table["points"]],
            f"{100 * self.level:g}% interval": [f"{plain(a)} to {plain(b)}" for a, b in ends],
            "place": [f"{place:.1f}" for place in table["place"]],
            "first": list(map(percent, table["p_top"])),
        }

    def __repr__(self) -> str:
        return as_text([self._headline()], *top_rows(self._cells(), SHOWN))

    def _repr_html_(self) -> str:
        return as_html([self._headline()], *top_rows(self._cells(), SHOWN))
