"""A seeded log of results in every layout. The index numbers the games from 0."""

import numpy as np
import pandas as pd


def _sides(random, n_items, size, width=2):
    """Distinct items for each row, which tend to be in order from best to worst."""
    drawn = np.argsort(random.random((size, n_items)), axis=1)[:, :width]
    order = np.argsort(2 * drawn / n_items + random.gumbel(size=drawn.shape), axis=1)
    return np.char.add("p", np.take_along_axis(drawn, order, axis=1).astype(str))


def wins(random, size, n_items=12):
    return pd.DataFrame(_sides(random, n_items, size), columns=["winner", "loser"])


def _listed(random, size, n_items=12):
    """Two sides in a random order, and whether the first won."""
    sides, won = _sides(random, n_items, size), random.random(size) < 0.5
    return np.where(won[:, None], sides, sides[:, ::-1]).T, won


def scores(random, size):
    (home, away), won = _listed(random, size)
    goals = random.poisson([0.8 + won, 1.6 - won])
    return pd.DataFrame({"home": home, "away": away}).assign(
        home_score=goals[0], away_score=goals[1]
    )


def votes(random, size):
    (a, b), won = _listed(random, size, 6)
    columns = {"model_a": a, "model_b": b, "winner": np.where(won, "model_a", "model_b")}
    details = {"prompt": random.integers(15, size=size), "judge": random.integers(8, size=size)}
    return pd.DataFrame(columns | details)


def grades(random, size):
    (a, b), won = _listed(random, size)
    return pd.DataFrame({"a": a, "b": b, "grade": (2 * won - 1) * random.integers(3, size=size)})


def probabilities(random, size):
    (a, b), won = _listed(random, size)
    return pd.DataFrame({"a": a, "b": b, "p": random.beta(1 + won, 2 - won).round(2)})


def tasks(random, size):
    model, task = np.divmod(np.arange(size), 25)
    passed = random.random(size) < 0.2 + 0.6 * task / 25
    return pd.DataFrame({"model": np.char.add("m", model.astype(str)), "task": task}).assign(
        passed=1 * passed
    )


def teams(random, size):
    return pd.DataFrame(
        _sides(random, 10, size, 4), columns=["winner1", "winner2", "loser1", "loser2"]
    )


def rankings(random, size):
    return pd.DataFrame(_sides(random, 7, size, 4), columns=["1st", "2nd", "3rd", "4th"])


def races(random, size):
    """A row for each entrant. The index is the race's number, so `.loc` takes whole races."""
    race = np.repeat(np.arange(size), 4)
    columns = {"driver": _sides(random, 9, size, 4).ravel(), "place": np.tile([1, 2, 3, 4], size)}
    return pd.DataFrame({"race": race} | columns, index=race)


def best_worst(random, size):
    ordered = _sides(random, 8, size, 3)
    shown = pd.DataFrame(random.permuted(ordered, axis=1), columns=["x", "y", "z"])
    return shown.assign(best=ordered[:, 0], worst=ordered[:, 2])


def dated(make, each_day):
    def with_dates(random, size):
        table = make(random, size)
        days = pd.to_timedelta(table.index.to_numpy() // each_day, "D")
        return table.assign(date=(pd.Timestamp("2024-01-01") + days).strftime("%Y-%m-%d"))

    return with_dates


def with_ids(make):
    def numbered(random, size):
        table = make(random, size)
        return table.assign(game_id=[f"g{1000 + 7 * n}" for n in table.index])

    return numbered


def few_items(random, size):
    return wins(random, size, 4)


BEST_WORST = {"item": ["x", "y", "z"], "best": "best", "worst": "worst"}
# Each has a maker, the options of `read`, and those of `fit`.
LOGS = {
    "wins": (wins, {}, {}),
    "few items": (few_items, {}, {"model": "directions"}),
    "dated wins": (dated(wins, 3), {}, {"drift": False}),
    "busy days": (dated(few_items, 40), {}, {"drift": False}),
    "wins with ids": (with_ids(few_items), {}, {}),
    "scores": (scores, {}, {"margins": True}),
    "goals": (dated(scores, 3), {}, {"model": "goals", "drift": False}),
    "votes": (votes, {}, {}),
    "grades": (grades, {"grade": "grade"}, {}),
    "probabilities": (probabilities, {"probability": "p"}, {}),
    "probabilities with ids": (with_ids(probabilities), {"probability": "p"}, {}),
    "tasks": (tasks, {}, {}),
    "teams": (teams, {}, {}),
    "teams with ids": (with_ids(teams), {}, {}),
    "rankings": (rankings, {"layout": "rankings"}, {}),
    "races": (races, {}, {}),
    "dated races": (dated(races, 1), {}, {"drift": False}),
    "best-worst": (best_worst, BEST_WORST, {}),
    "best-worst with ids": (with_ids(best_worst), BEST_WORST, {}),
}
