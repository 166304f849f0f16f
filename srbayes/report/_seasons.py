"""A season's or a knockout's odds, as one HTML file that needs no network and no script."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from srbayes._errors import InputError, show
from srbayes.forecasting._bracket import Bracket
from srbayes.forecasting._draw import BYE
from srbayes.forecasting._races import Championship
from srbayes.forecasting._schedule import Schedule
from srbayes.forecasting._season import Season
from srbayes.forecasting._words import percent, plain
from srbayes.report._cells import round_ticks, whole_percent
from srbayes.report._render import render

_FIXTURES = 8  # listed for each chance
_LEAST_SWING = 0.005  # of a fixture that is worth listing
_LEAST_RUNS = 1000  # with fewer, the fixtures that seem to matter most are picked by noise
_MOST_PLACES = 64  # columns in the grid of places
_TREE = 128  # places in the largest draw that is shown whole
_TIEBREAKS = {
    "margin": "their total margin",
    "wins": "their number of wins",
    "head_to_head": "the points in their games with each other",
}
_WHOLE = (
    "Each run takes one draw of every team's strength and plays all of its games from that draw, "
    "so the odds allow for the ratings being wrong. A dash means in no run, and 100% in every run."
)


class _Cell(NamedTuple):
    text: str
    shade: int  # in percent of the fullest


def _shaded(chance: float, text: str | None = None) -> _Cell:
    return _Cell(percent(chance) if text is None else text, round(100 * chance**0.6))


def _expect(value: Any, kind: type, method: str) -> None:
    if not isinstance(value, kind):
        raise InputError(
            f"This page needs the result of Posterior.{method}, not {type(value).__name__}."
        )


def season(
    season: Season, *, title: str = "The season's odds", chances: Mapping[str, Any] | None = None
) -> str:
    """A page with the projected table, the chance of each place, and the games that matter most.

    Parameters
    ----------
    season
        The result of `Posterior.season`.
    title : str
        The heading.
    chances : dict
        The columns beside the chance of the title: from a heading to its places, as in
        `{"Relegated": range(18, 21)}`. By default, the last places.
    """
    _expect(season, Season, "season")
    season._chances(chances)  # checks them
    n_teams = len(season.table)
    usual = {"Last": n_teams} if n_teams < 12 else {"Bottom three": range(n_teams - 2, n_teams + 1)}
    named: dict[str, Any] = {"Title": 1, **(usual if chances is None else chances)}
    table, league = season.table, season._league
    low, high = table["points_low"].min(), table["points_high"].max()
    ticks, _ = round_ticks(low, high, least_span=high - low or 1.0)
    ends = table[["points_low", "points", "points_high"]].to_numpy(float)
    columns = season._chances(named)
    stakes = {name: _decisive(season, places) for name, places in named.items()}
    return render(
        "season.html",
        title=title,
        styles=["seasons.css"],
        headline=". ".join([season._headline(), *_span(season)]),
        who="Entrant" if isinstance(league, Championship) else "Team",
        share=f"{100 * season.level:g}%",
        cells=list(zip(*season._cells().values(), strict=True)),
        bars=np.clip(100 * (ends - ticks[0]) / (ticks[-1] - ticks[0]), 0, 100).tolist(),
        ticks=list(map(plain, ticks)),
        headings=list(columns),
        chances=[list(map(_shaded, row)) for row in zip(*columns.values(), strict=True)],
        places=_places(season.places),
        stakes={name: frame for name, frame in stakes.items() if len(frame)},
        method=[_WHOLE, _rules(season), *_adjustments(league.labels, league.added), *season._fit],
    )


def _span(season: Season) -> list[str]:
    schedule = season._league.schedule
    if not isinstance(schedule, Schedule) or schedule.dates is None:
        return []
    first, last = schedule.dates.min().date(), schedule.dates.max().date()
    span = f"on {first}" if first == last else f"from {first} to {last}"
    return [f"The games to come are {span}."]


def _places(places: pd.DataFrame) -> list[list[_Cell]]:
    shown = places.to_numpy()[:, :_MOST_PLACES]
    return [[_shaded(chance, whole_percent(chance)) for chance in row] for row in shown]


def _decisive(season: Season, places: Any) -> pd.DataFrame:
    """The fixtures that move a chance the most, as text."""
    if season._league.schedule is None or season.runs < _LEAST_RUNS:
        return pd.DataFrame()
    stakes = season._stakes(places, None).reset_index(drop=True)
    best = stakes[stakes["swing"] >= _LEAST_SWING].nlargest(_FIXTURES, "swing")
    frame = pd.DataFrame({"Game": best["first"].map(str) + " v " + best["second"].map(str)})
    if (dates := getattr(season._league.schedule, "dates", None)) is not None:
        frame["Game"] += dates[best.index].strftime(", %d\u00a0%b").to_numpy(object)
    frame["Chance for"] = best["team"].map(str)
    results = {"chance": "Now", "if_win": "If 1", "if_tie": "If tied", "if_loss": "If 2"}
    for name in best.columns.intersection(list(results)):
        frame[results[name]] = ["no run" if np.isnan(x) else percent(x) for x in best[name]]
    return frame


def _rules(season: Season) -> str:
    league = season._league
    if isinstance(league, Championship):
        merit = _TIEBREAKS["wins"] if league.tiebreak == "wins" else "the number of sides they beat"
        earnings = ", ".join(map(plain, league.points[:-1]))
        return f"The first places earn {earnings}. Those who are level are split by {merit}."
    win, tie, loss = map(plain, league.points)
    if league.overtime is not None:
        won, lost = map(plain, league.awards[3:])
        win, loss = f"{win} ({won} in overtime)", f"{loss} ({lost} in overtime)"
    return (
        f"A win earns {win}, a tie {tie} and a loss {loss}. Level teams are split by "
        f"{_TIEBREAKS[league.tiebreak]}, and then by lot."
    )


def _adjustments(labels: pd.Index, added: np.ndarray) -> list[str]:
    changed = np.flatnonzero(added)
    return [f"The points of {show(labels[at])} include {added[at]:+g}." for at in changed]


def _slot(
    winner: tuple[Any, float] | None, is_settled: bool, is_bye: bool
) -> tuple[Any, _Cell] | None:
    """What is settled already must not look like a forecast."""
    if winner is None:
        return None
    team, chance = winner
    if is_settled:
        return team, _Cell("bye" if is_bye else "won", 0)
    return team, _shaded(chance)


def bracket(bracket: Bracket, *, title: str = "The knockout's odds") -> str:
    """A page with each team's chance in each round, and the draw with its likeliest winners.

    Parameters
    ----------
    bracket
        The result of `Posterior.bracket`.
    title : str
        The heading.
    """
    _expect(bracket, Bracket, "bracket")
    entrants = bracket._entrants()
    tree: list[list[Any]] = []
    if len(entrants) <= _TREE:
        tree = [[None if team is None else (team, None) for team in entrants]]
        stages = bracket._draw.stages
        for winners, before, after in zip(bracket._likeliest(), stages, stages[1:], strict=False):
            byes = (before.reshape(-1, 2) == BYE).any(axis=1)
            tree.append(list(map(_slot, winners, after >= 0, byes)))
    names = bracket._round_names()
    rules = "Games are on neutral ground and have no ties. A bye counts as a round won."
    return render(
        "bracket.html",
        title=title,
        styles=["seasons.css"],
        headline=bracket._headline(),
        rounds=[name.capitalize() for name in names],
        outcomes=[*(f"Reach {'the ' * (name[-1] == 'l')}{name}" for name in names[1:]), "Win"],
        teams=bracket.table.index,
        chances=[list(map(_shaded, row)) for row in bracket.table.to_numpy()],
        tree=tree,
        method=[_WHOLE, rules, *bracket._fit],
    )
