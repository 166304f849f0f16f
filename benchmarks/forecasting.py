"""Drift: forward tests on real sports, coverage of planted ranks, and speed beside its peers.

python benchmarks/forecasting.py [football | ncaa | tennis | coverage | peers | million ...]
"""

import os
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from _common import peak_gigabytes, race, run_apart, show, timed
from scipy import optimize
from scipy.special import expit

import srbayes as sr


def forward(table, periods, fit, **columns):
    """Forecast each period from all that came before it, with scores frozen at its start."""
    parts = []
    for period in periods:
        past = table[table["date"] < period.start_time]
        games = table[table["date"].between(period.start_time, period.end_time)]
        if len(games):
            parts.append(
                fit(sr.read(past, time="date", **columns)).forecast(games, unknown="prior")
            )
    return pd.concat(parts)


def log_loss(forecasts, leads):
    """On the games with a winner. `leads` are the first side's."""
    leads = leads[forecasts.index]
    chances = np.where(leads > 0, forecasts["p_first"], 1 - forecasts["p_first"])
    return -np.log(chances[leads != 0]).mean()


def drifting(**options):
    return lambda data: sr.fit(data, drift=True, **options)


def three_way(chances, leads):
    outcome = 1 - np.sign(leads).astype(int)
    return -np.log(np.asarray(chances)[np.arange(len(leads)), outcome]).mean()


def elo_with_ordered_logit(games, periods):
    """Elo with margins and venues. Its k and the link are tuned on the two years before."""
    leads, hosted = (
        (games["home_score"] - games["away_score"]).to_numpy(),
        ~games["neutral"].to_numpy(),
    )
    quarters = games["date"].dt.to_period("Q")

    def frozen_gaps(k):
        ratings, frozen, now, gaps = {}, {}, None, []
        for quarter, home, away, lead, at_home in zip(
            quarters, games["home_team"], games["away_team"], leads, hosted, strict=True
        ):
            if quarter != now:
                frozen, now = dict(ratings), quarter
            gaps.append(frozen.get(home, 0) - frozen.get(away, 0))
            expected = expit((ratings.get(home, 0) - ratings.get(away, 0) + 90 * at_home) / 174)
            move = k * np.log2(2 + abs(lead)) * ((1 + np.sign(lead)) / 2 - expected)
            ratings[home], ratings[away] = ratings.get(home, 0) + move, ratings.get(away, 0) - move
        return np.array(gaps) / 174

    def chances(link, gaps, rows):
        lead = link[0] * gaps[rows] + link[1] * hosted[rows]
        win, loss = expit(lead - abs(link[2])), expit(-lead - abs(link[2]))
        return np.column_stack([win, 1 - win - loss, loss])

    tuning, test = quarters.between(periods[0] - 8, periods[0] - 1), quarters.isin(periods)
    fits = []
    for gaps in map(frozen_gaps, (10, 15, 20, 25, 30, 40)):
        best = optimize.minimize(
            lambda x, g=gaps: three_way(chances(x, g, tuning), leads[tuning]), [1, 0.5, 0.6]
        )
        fits.append((best.fun, three_way(chances(best.x, gaps, test), leads[test])))
    return min(fits)[1]


def football():
    games, periods = (
        sr.datasets.table("football", since=1990),
        pd.period_range("2018", "2025-12", freq="Q"),
    )
    games = games.dropna(subset="home_score")
    leads, rows = games["home_score"] - games["away_score"], []
    for name, fit, target in (
        ("static", partial(sr.fit, drift=False), None),
        ("no options", sr.fit, None),
        ("drift, margins='auto'", drifting(margins="auto"), 0.4465),
    ):
        found = forward(games, periods, fit)
        rows.append(
            {"fit": name, "log-loss": log_loss(found, leads), "at most": target}
            | {"three-way": three_way(found[["win", "tie", "loss"]], leads[found.index])}
            | {"ties predicted": found["tie"].mean(), "ties": np.mean(leads[found.index] == 0)}
        )
    show(
        [*rows, {"fit": "Elo, ordered logit", "three-way": elo_with_ordered_logit(games, periods)}]
    )


def ncaa():
    games = sr.datasets.table("ncaa", since=2010)
    periods, leads, rows = (
        pd.period_range("2014-11", "2016-04", freq="M"),
        games["Wscore"] - games["Lscore"],
        [],
    )
    for name, fit, target in (
        ("no options", sr.fit, 0.5430),
        ("static", partial(sr.fit, drift=False), None),
        ("springs, margins='auto'", drifting(margins="auto"), 0.5275),
    ):
        found = forward(games, periods, fit)
        rows.append({"fit": name, "log-loss": log_loss(found, leads), "at most": target})
        if "margin" in found:
            inside = leads[found.index].between(found["margin_low"], found["margin_high"])
            rows[-1]["90% margin intervals cover"] = inside.mean()
    show(rows)


def tennis():
    path = Path(os.environ.get("SRBAYES_DATA", "."), "tennis", "atp_2000_2009.csv")
    if not path.is_file():
        return print("Skipped: this needs atp_2000_2009.csv in $SRBAYES_DATA/tennis.")
    games = pd.read_csv(path).fillna({"surface": "unknown"})
    games["date"] = pd.to_datetime(games.pop("tourney_date").astype(str))
    periods, leads, rows = (
        pd.period_range("2008", "2009-12", freq="Q"),
        pd.Series(1, games.index),
        [],
    )
    for name, fit, group, target in (
        ("no options", sr.fit, None, None),
        ("static", partial(sr.fit, drift=False), None, None),
        ("without surfaces", sr.fit, False, 0.5960),
    ):
        found = forward(games, periods, fit, group=group)
        rows.append({"fit": name, "log-loss": log_loss(found, leads), "at most": target})
    show(rows)


def planted(n_items, n_games, seed, drift=0.8, memory=40, days=100):
    """Logistic games between skills that wander and fade. Returns them and the skills by day."""
    random, kept = np.random.default_rng(seed), np.exp(-1 / memory)
    skills = random.normal(0, drift, (days, n_items))
    for day in range(1, days):
        skills[day] = kept * skills[day - 1] + np.sqrt(1 - kept**2) * skills[day]
    skills += random.normal(size=n_items)
    day, first = random.integers(0, days, n_games), random.integers(0, n_items, n_games)
    second = (first + random.integers(1, n_items, n_games)) % n_items
    won = random.logistic(size=n_games) < skills[day, first] - skills[day, second]
    columns = {"winner": np.where(won, first, second), "loser": np.where(won, second, first)}
    return sr.read(pd.DataFrame(columns | {"day": day}), time="day"), skills


def coverage():
    rows = []
    for model in ("springs", "directions"):
        for n_items, n_games in ((20, 600), (50, 5000), (300, 15_000)):
            covered = []
            for seed in range(10):
                data, skills = planted(n_items, n_games, seed)
                posterior = sr.fit(data, model=model, drift=True)
                for day in (50, 99):
                    table = posterior.at(day).summary()
                    truth = pd.Series(skills[day]).rank(ascending=False)[table.index]
                    covered.append(truth.between(table["rank_low"], table["rank_high"]).mean())
            middle, end = np.reshape(covered, (-1, 2)).mean(axis=0)
            rows.append(
                {"model": model, "items": n_items, "games": n_games, "middle": middle, "end": end}
            )
    show(rows)
    print("The share of planted ranks inside their 90% intervals. Target: 0.86 to 0.96.")


def peers():
    import kickscore
    import whr

    games = sr.datasets.table("football", since=1990).dropna(subset="home_score")
    days = (games["date"] - games["date"].min()).dt.days
    signs = np.sign(games["home_score"] - games["away_score"])
    results = list(zip(games["home_team"], games["away_team"], signs, days, strict=True))

    def with_whr():
        base = whr.Base(config={"w2": 14})
        for home, away, sign, day in results:
            base.create_game(home, away, {1: "B", 0: "D", -1: "W"}[sign], day, 0)
        base.iterate(50)

    def with_kickscore():
        model = kickscore.TernaryModel(margin=0.4)
        kernel = kickscore.kernel.Constant(0.5) + kickscore.kernel.Exponential(0.2, 3650.0)
        for team in {*games["home_team"], *games["away_team"]}:
            model.add_item(team, kernel=kernel)
        for home, away, sign, day in results:
            winner, loser = (away, home) if sign < 0 else (home, away)
            model.observe([winner], [loser], t=float(day), tie=sign == 0)
        model.fit()

    rows, (slowest, _) = [], timed(with_kickscore)
    for options in ({}, {"margins": "auto"}):

        def ours(options=options):
            return sr.fit(games, drift=True, **options).summary()

        first, _ = timed(ours)
        warm, theirs = race([ours, with_whr], 3)
        rows.append(
            {"options": str(options), "first call": first, "warm": warm, "whr": theirs}
            | {"times whr": warm / theirs, "kickscore": slowest, "times kickscore": warm / slowest}
        )
    show(rows)
    print("Targets: at most 1.5 times whr's 50 sweeps, and 0.1 times kickscore.")


def million():
    rows = []
    for n_items in (10_000, 100_000):
        data = planted(n_items, 10 * n_items, 0, days=500, memory=200)[0]
        first, _ = timed(lambda data=data: sr.fit(data, drift=True).summary())
        warm, _ = timed(lambda data=data: sr.fit(data, drift=True).summary())
        rows.append(
            {"games": data.total, "first call": first, "warm": warm, "peak GB": peak_gigabytes()}
        )
    show(rows)
    print(
        f"Ten times the data: {warm / rows[0]['warm']:.1f} times as long. Targets: 15, and 2.5 GB."
    )


CASES = {case.__name__: case for case in (football, ncaa, tennis, coverage, peers, million)}

if __name__ == "__main__":
    run_apart(CASES, __file__)
