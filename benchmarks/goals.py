"""Goals: a week at a time against the closing odds, and beside penaltyblog's Dixon–Coles model.

python benchmarks/goals.py [premier | evidence | championship | nhl | international | promoted ...]
"""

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


def dixon_coles(games, xi, since, until, days):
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
        model = models.DixonColesGoalModel(*columns, models.dixon_coles_weights(past.Date, xi))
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


def english(name, methods):
    games = league(name)
    data = sr.read(games, **READING)
    rows = backtest(games, data, methods | {"odds": "odds"}, every="7D", since=SINCE)
    if "goals" in methods:
        # Its decay is the best on the test itself, by month, which can only favour it.
        span = SINCE, games.Date.max()
        xi = min((0.001, 0.002, 0.003), key=lambda xi: dixon_coles(games, xi, *span, 28))
        seconds, (loss, count) = timed(lambda: dixon_coles(games, xi, *span, 7))
        rows.append(
            {"method": f"penaltyblog, {xi}", "games": count, "three-way": loss, "seconds": seconds}
        )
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


def promoted():
    """Teams that the record has never seen, each from a fit to all the seasons before."""
    rows = []
    for name in ("premier_league", "championship"):
        games = league(name)
        for year in range(2015, games.Season.max() + 1):
            past, coming = games[games.Season < year], games[games.Season == year]
            if not (new := list({*coming.HomeTeam} - {*past.HomeTeam})):
                continue
            fit, fixtures = sr.fit(past), coming[["HomeTeam", "AwayTeam"]]
            forecast = fit.season(fixtures, unknown="prior", runs=2000).table
            leads = np.sign(coming.FTHG - coming.FTAG)
            for team in new:
                results = pd.concat(
                    [leads[coming.HomeTeam == team], -leads[coming.AwayTeam == team]]
                )
                row = {
                    "league": name,
                    "forecast": forecast.points[team],
                    "title": forecast.p_top[team],
                }
                rows.append(row | {"earned": results.map({1: 3, 0: 1, -1: 0}).sum(), "teams": 1})
    means = dict.fromkeys(("forecast", "earned", "title"), "mean")
    show(pd.DataFrame(rows).groupby("league", as_index=False).agg(means | {"teams": "sum"}))


CASES = {
    "premier": lambda: english("premier_league", GOALS),
    "evidence": lambda: english("premier_league", INFORMED),
    "championship": lambda: english("championship", GOALS),
    "one-fit": one_fit,
    "nhl": nhl,
    "international": international,
    "promoted": promoted,
}

if __name__ == "__main__":
    run_apart(CASES, __file__)
