"""How much each fixture's result moves a chance, from the runs in which it went each way."""

import numpy as np
import pandas as pd

from srbayes.forecasting._league import League

_RESULTS = {"if_win": 1, "if_tie": 0, "if_loss": -1}


def stakes(league: League, places: np.ndarray, team: int | None) -> pd.DataFrame:
    """Return a team's chance of ending in `places` given each result of each fixture.

    `places` count from 0. With no `team`, each fixture is given for the team whose chance it moves
    most. The swing is the mean absolute change in that chance.
    """
    schedule, labels = league.schedule, league.labels
    assert schedule is not None
    teams = np.arange(len(labels)) if team is None else np.array([team])
    seen, reached = _counts(league, places, teams)

    chances = reached.sum(axis=0) / league.runs.total
    swings = np.abs(reached - seen[:, :, None] * chances).sum(axis=0) / league.runs.total
    games, chosen = np.arange(league.n_left), swings.argmax(axis=1)
    table = {
        "first": labels[schedule.teams[0]],
        "second": labels[schedule.teams[1]],
        "team": labels[teams[chosen]],
        "chance": chances[games, chosen],
    }
    for at, name in enumerate(_RESULTS):
        if name == "if_tie" and not schedule.match.can_tie:
            continue
        table[name] = reached[at, games, chosen] / np.where(seen[at] > 0, seen[at], np.nan)
    return pd.DataFrame(table | {"swing": swings[games, chosen]}).set_axis(schedule.index)


def _counts(league: League, places: np.ndarray, teams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Count the runs with each result of each game, and those in which teams reached the places.

    The two shapes are (3, n_games) and (3, n_games, n_teams).
    """
    seen = np.zeros((len(_RESULTS), league.n_left))
    reached = np.zeros((*seen.shape, len(teams)))
    for _, order, signs in league.standings():
        is_there = np.zeros(order.shape, np.float32)
        np.put_along_axis(is_there, order[:, places], 1, axis=1)
        for at, sign in enumerate(_RESULTS.values()):
            happened = (signs == sign).astype(np.float32)
            seen[at] += happened.sum(axis=1)
            reached[at] += happened @ is_there[:, teams]
    return seen, reached
