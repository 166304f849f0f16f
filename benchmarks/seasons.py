"""Seasons and brackets: coverage, agreement with forecasts, speed, and odds beside other people's.

SRBAYES_DATA=FOLDER python benchmarks/seasons.py [coverage | promoted | agreement | speed | ...]

The folder holds `epl/results_2013_2024.csv` and `leagues/`, from football-data.co.uk, and under
`ncaa/` the files of Kaggle's March Machine Learning Mania.
"""

import time
import tracemalloc

import numpy as np
import pandas as pd
from _common import run_apart, show, table

import srbayes as sr

YEARS = range(2016, 2025)
RESULTS = ["Date", "HomeTeam", "AwayTeam", "FTHG", "FTAG"]
OUTCOMES = ["win", "tie", "loss"]


def premier_league():
    games = table("epl/results_2013_2024.csv").sort_values("Date", kind="stable", ignore_index=True)
    return games.assign(Date=pd.to_datetime(games["Date"]))


def fit_before(games, row, **options):
    """On the results so far, of this season and the three before it."""
    recent = games[games["Season"] >= games.loc[row, "Season"] - 3]
    options = {"drift": True, "margins": "auto"} | options
    return sr.fit(recent.loc[: row - 1, RESULTS], **options)


def split(games, year, share, **options):
    """The fit, the fixtures and the results after a share of a season."""
    season = games.loc[games["Season"] == year, RESULTS]
    count = round(share * len(season))
    return fit_before(games, season.index[count], **options), season[count:], season[:count]


def one_by_one(forecast, now, runs=10_000):
    """Final points when each game is drawn from its own forecast."""
    lots = np.random.default_rng(0).random((runs, len(forecast)))
    won, lost = lots < forecast["win"].to_numpy(), lots > 1 - forecast["loss"].to_numpy()
    at_home, away = (np.equal.outer(forecast[x].to_numpy(), now.index) for x in ("first", "second"))
    return now.to_numpy() + (1.0 + 2 * won - lost) @ at_home + (1.0 + 2 * lost - won) @ away


def coverage():
    games, rows = premier_league(), []
    for share in (0.1, 0.5):
        whole, apart, widths = [], [], []
        for year in YEARS:
            posterior, fixtures, played = split(games, year, share)
            odds = posterior.season(fixtures, played, unknown="prior").table
            final = posterior.season([], pd.concat([played, fixtures]), runs=1).table["points"]
            final = final[odds.index]
            whole += list(final.between(odds["points_low"], odds["points_high"]))
            widths += list(odds["points_high"] - odds["points_low"])
            totals = one_by_one(posterior.forecast(fixtures, "prior"), odds["points_now"])
            apart += list(final.between(*np.quantile(totals, [0.05, 0.95], axis=0)))
        rows.append(
            {"played": share, "teams": len(whole), "whole": np.mean(whole), "needed": "0.85-0.96"}
            | {"width": np.mean(widths), "one by one": np.mean(apart)}
        )
    show(rows)


def never_seen(games, **options):
    """A row for each such team, from a fit to all the seasons before its first."""
    for year in games["Season"].unique()[1:]:
        past, season = (games.loc[x, RESULTS] for x in (games.Season < year, games.Season == year))
        if new := sorted({*season["HomeTeam"]} - {*past["HomeTeam"]}):
            posterior = sr.fit(past, **options)
            odds = posterior.season(season[RESULTS[:3]], unknown="prior").table.loc[new]
            final = posterior.season([], season, runs=1, unknown="prior").table["points"]
            yield odds.assign(earned=final)


def promoted():
    rows = []
    for name in ("ligue1", "premier_league", "championship"):
        for model in ("springs", "goals"):
            teams = pd.concat(never_seen(table(f"leagues/{name}.csv"), model=model))
            errors = teams["points"] - teams["earned"]
            covered = teams["earned"].between(teams["points_low"], teams["points_high"])
            rows.append(
                {"league": name, "model": model, "teams": len(teams), "mean error": errors.mean()}
                | {"mean absolute error": errors.abs().mean(), "covered": covered.mean()}
                | {"largest title chance": teams["p_top"].max()}
            )
    show(rows)
    print("Targets: a mean error within 5 points, and under 0.01 for a top league's title.")


def agreement():
    """Before the first game, when a promoted team is unknown and the doubt is greatest."""
    games, rows = premier_league(), []
    for options in ({}, {"margins": False}, {"model": "directions", "margins": False}):
        posterior, fixtures, _ = split(games, 2024, 0, **options)
        runs = posterior.play(fixtures, runs=100_000, unknown="prior")
        found = np.column_stack([(runs > 0).mean(), (runs == 0).mean(), (runs < 0).mean()])
        error = np.abs(found - posterior.forecast(fixtures, "prior")[OUTCOMES]).max(axis=None)
        rows.append({"options": options, "largest difference": error, "at most": 0.025})
    show(rows)


def speed():
    posterior, fixtures, played = split(premier_league(), 2024, 0.5)
    random, rows = np.random.default_rng(0), []

    def seconds(function, *arguments, **options):
        started = time.process_time()
        function(*arguments, **options)
        return time.process_time() - started

    def megabytes(**options):
        tracemalloc.start()
        posterior.season(fixtures, played, **options)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak / 1e6

    for tiebreak in ("margin", "wins", "head_to_head"):
        ratios = [
            seconds(posterior.season, fixtures, played, tiebreak=tiebreak, runs=100_000)
            / seconds(random.standard_normal, (100_000, len(fixtures)))
            for _ in range(5)
        ]
        row = {"tiebreak": tiebreak, "CPU time / NumPy's": np.median(ratios), "at most": 6}
        for runs in (10_000, 300_000):
            row[f"MB, {runs:,} runs"] = megabytes(tiebreak=tiebreak, runs=runs)
        rows.append(row)
    show(rows)


def tournament(year, seeds, slots, results):
    """The 64 teams in the order of the draw, with their seeds and how many rounds each won."""
    holder = dict(seeds.loc[seeds["Season"] == year, ["Seed", "TeamID"]].to_numpy())
    slots = slots[slots["Season"] == year].set_index("Slot")[["StrongSeed", "WeakSeed"]]
    games = results[results["Season"] == year]
    winners = {frozenset(pair): pair[0] for pair in games[["WTeamID", "LTeamID"]].to_numpy()}
    teams = {}

    def winner(slot):
        sides = slots.loc[slot] if slot in slots.index else ()
        team = winners[frozenset(map(winner, sides))] if len(sides) else holder[slot]
        if slot.startswith("R"):
            teams[team]["won"] += 1
        elif slot[-1].isdigit():  # a seed, after any play-in game
            teams[team] = {"seed": int(slot[1:]), "won": 0}
        return team

    winner("R6CH")
    return pd.DataFrame.from_dict(teams, orient="index")


def odds_of_seeds(past, teams):
    """How often each seed has won each round, with one made-up team that tosses coins."""
    rounds = np.arange(1, 7)
    won = pd.DataFrame(past["won"].to_numpy()[:, None] >= rounds).groupby(past["seed"].to_numpy())
    return (won.sum() + 0.5**rounds).div(won.size() + 1, axis=0).loc[teams["seed"]].to_numpy()


def ncaa():
    """For each game of a round: minus the log of the chance, before the first, of its winner."""
    files = [table(f"ncaa/MNCAATourney{name}.csv") for name in ("Seeds", "Slots", "CompactResults")]
    regular = table("ncaa/RegularSeasonCompactResults.csv").drop(columns="Numot")
    years = {year: tournament(year, *files) for year in range(1985, 2017)}
    losses = []
    for year in range(1995, 2017):
        teams, past = years[year], pd.concat([years[x] for x in range(1985, year)])
        posterior = sr.fit(regular[regular["Season"] == year], margins="auto")
        ours = posterior.bracket(teams.index, runs=100_000).table.loc[teams.index].to_numpy()
        theirs = odds_of_seeds(past, teams)
        for team, number in np.argwhere(teams["won"].to_numpy()[:, None] > np.arange(6)):
            losses.append([number + 1, -np.log(ours[team, number]), -np.log(theirs[team, number])])
    losses = pd.DataFrame(losses, columns=["round", "srbayes", "seeds"])
    show(
        {"round": name, "games": len(part), "srbayes": part["srbayes"].mean()}
        | {
            "seeds": part["seeds"].mean(),
            "se of difference": (part["srbayes"] - part["seeds"]).sem(),
        }
        for name, part in [*losses.groupby("round"), ("all", losses)]
    )


if __name__ == "__main__":
    run_apart(
        {case.__name__: case for case in (coverage, promoted, agreement, speed, ncaa)}, __file__
    )
