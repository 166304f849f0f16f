"""Goals: a week at a time against the closing odds, and beside the best of penaltyblog's models.

python benchmarks/goals.py [premier | evidence | championship | nhl | international ...]
"""

import functools
import os
from pathlib import Path

import numpy as np
import pandas as pd
from _common import race, run_apart, show, timed

import srbayes as sr

FOLDER = Path(os.environ.get("SRBAYES_DATA", "."), "leagues")
READING = {
    "evidence": {"shots": ("HS", "AS"), "on_target": ("HST", "AST")},
    "odds": ["PSCH", "PSCD", "PSCA"],
}
GOALS = {"goals": {"model": "goals", "evidence": False}}
INFORMED = {"with shots": {"model": "goals"}, "and past odds": {"model": "goals", "odds": True}}
SINCE = pd.Timestamp("2015-07-07")  # a Tuesday, so that no weekend is split
# All but its Weibull copula and its two Bayesian models, which are too slow to refit so often.
PEER_MODELS = (
    "DixonColesGoalModel",
    "PoissonGoalsModel",
    "BivariatePoissonGoalModel",
    "NegativeBinomialGoalModel",
    "ZeroInflatedPoissonGoalsModel",
)


def league(name):
    return pd.read_csv(FOLDER / f"{name}.csv", parse_dates=["Date"])


def backtest(games, data, methods, **when):
    result = sr.compare(data, split="forward", methods=methods, **when)
    rows = []
    for name, given in result.predictions.groupby("method", sort=False):
        row = {"method": name, "games": len(given), "three-way": -np.log(given.probability).mean()}
        if "over" in given and given["over"].notna().all():
            row["exact score"] = -np.log(given["score_probability"]).mean()
        if "avg_over25" in games:
            played = games.loc[given["row"]]
            market = played.avg_under25 / (played.avg_over25 + played.avg_under25)
            over = (market if name == "odds" else given["over"]).to_numpy()
            row["over 2.5"] = -np.nanmean(
                np.log(np.where(played.FTHG + played.FTAG > 2, over, 1 - over))
            )
        rows.append(row | {"seconds": result.table.loc[name, "seconds"]})
    return rows


def penaltyblog(games, name, xi, since, until, days):
    """Refitted each period to the last five years. A team that it has not seen is given the
    results' shares.
    """
    from penaltyblog import models

    losses = []
    for start in pd.date_range(since, until, freq=f"{days}D"):
        coming = games[(games.Date >= start) & (games.Date < start + pd.Timedelta(days=days))]
        if not len(coming):
            continue
        past = games[(games.Date < start) & (games.Date >= start - pd.DateOffset(years=5))]
        columns = (past[x].to_numpy().copy() for x in ("FTHG", "FTAG", "HomeTeam", "AwayTeam"))
        model = getattr(models, name)(*columns, models.dixon_coles_weights(past.Date, xi))
        model.fit()
        shares = np.bincount(1 - np.sign(past.FTHG - past.FTAG)) / len(past)
        counts = pd.concat([past.HomeTeam, past.AwayTeam]).value_counts()
        for game in coming.itertuples():
            # On a game or two its estimates are wild, which would not be a fair use of it.
            is_known = min(counts.get(game.HomeTeam, 0), counts.get(game.AwayTeam, 0)) >= 5
            chances = (
                model.predict(game.HomeTeam, game.AwayTeam).home_draw_away if is_known else shares
            )
            losses.append(-np.log(chances[1 - np.sign(game.FTHG - game.FTAG)]))
    return np.mean(losses), len(losses)


def best_of_penaltyblog(games):
    """The decay, and then the model, are the best on the test itself, by month, which can only
    favour it.
    """
    span = SINCE, games.Date.max()

    @functools.cache
    def by_month(name, xi):
        loss, _ = penaltyblog(games, name, xi, *span, 28)
        print(f"{name}, {xi}, by month: {loss:.4f}", flush=True)
        return loss

    xi = min((0.001, 0.002, 0.003), key=lambda xi: by_month(PEER_MODELS[0], xi))
    name = min(PEER_MODELS, key=lambda name: by_month(name, xi))
    seconds, (loss, count) = timed(lambda: penaltyblog(games, name, xi, *span, 7))
    return {"method": f"{name}, {xi}", "games": count, "three-way": loss, "seconds": seconds}


def english(name, methods):
    games = league(name)
    data = sr.read(games, **READING)
    rows = backtest(games, data, methods | {"odds": "odds"}, every="7D", since=SINCE)
    if "goals" in methods:
        rows.append(best_of_penaltyblog(games))
    show(rows)


def one_fit():
    data = sr.read(league("premier_league"))
    goals, springs = race(
        [lambda: sr.fit(data, model="goals"), lambda: sr.fit(data, drift=True)], 3
    )
    show([{"goals, seconds": goals, "springs with drift": springs, "ratio": goals / springs}])


def nhl():
    games = pd.read_csv(FOLDER / "nhl.csv", parse_dates=["date"])
    games = games[games.date > games.date.max() - pd.DateOffset(years=6)]
    since = games.date.max() - pd.DateOffset(years=3)
    methods = GOALS | {"springs": "auto", "odds": "odds"}
    print(f"{games.date.min():%Y-%m} on, tested from {since:%Y-%m}")
    show(backtest(games, sr.read(games, odds="p_home"), methods, every="14D", since=since))


def international():
    games = sr.datasets.table("football", since=2010).dropna(subset="home_score")
    methods = GOALS | {"springs with margins": {"margins": "auto"}}
    show(backtest(games, sr.read(games), methods, every="91D", since="2018-01-01"))


CASES = {
    "premier": lambda: english("premier_league", GOALS),
    "evidence": lambda: english("premier_league", INFORMED),
    "championship": lambda: english("championship", GOALS),
    "one-fit": one_fit,
    "nhl": nhl,
    "international": international,
}

if __name__ == "__main__":
    run_apart(CASES, __file__)
