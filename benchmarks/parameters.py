"""Formulas for ties, totals and noise: what they gain on real votes, and whether intervals hold.

python benchmarks/parameters.py [real | planted | unplanted ...]
"""

import sys

import numpy as np
import numpyro.distributions as dist
import pandas as pd
from _common import show, start, table
from scipy import special

import srbayes as sr

RUNS = 100
NOISY = sr.Family(
    lambda gap, noise: dist.Normal(gap, noise), "margin", {"noise": dist.HalfNormal(10)}
)


def log_loss(fit, games, signs):
    forecast = fit.forecast(games, "prior")
    chances = np.select(
        [signs > 0, signs == 0], [forecast["win"], forecast["tie"]], forecast["loss"]
    )
    return -np.log(chances).mean()


def with_and_without(train, test, signs):
    fit = sr.fit(train)
    plain = sr.fit(train, model=fit.diagnostics["model"], formula=fit.formula.partition(";")[0])
    return {"default": log_loss(fit, test, signs), "one rate": log_loss(plain, test, signs)}


def real():
    """llmfao by five folds of its pairs on a prompt, and football's last games from the rest."""
    votes = table("llmfao/crowd-comparisons.csv")
    folds = votes["id"].map(dict(zip(ids := votes["id"].unique(), _dealt(len(ids)), strict=True)))
    signs = votes["winner"].map({"left": 1, "tie": 0, "right": -1})
    parts = (folds == fold for fold in range(5))
    losses = [with_and_without(votes[~x], votes[x].drop(columns="winner"), signs[x]) for x in parts]
    rows = [{"data": "llmfao", **pd.DataFrame(losses).mean()}]

    games = table("football/results.csv").dropna(subset="home_score")
    years, signs = games["date"].str[:4].astype(int), games["home_score"] - games["away_score"]
    losses = [
        with_and_without(games[years < year], games[years == year], signs[years == year])
        for year in range(2018, 2026)
    ]
    show([*rows, {"data": "football, 2018–25", **pd.DataFrame(losses).mean()}])
    print("Three-way log-loss. Targets: 0.78 for llmfao, and no worse than one rate for football.")


def _dealt(count):
    return np.random.default_rng(0).permutation(count) % 5


def schedule(random, n_games, n_items=20):
    """Games with a referee each and a column x of 0 and 1; their gaps; and the items' skills."""
    first = random.integers(n_items, size=n_games)
    second = (first + random.integers(1, n_items, n_games)) % n_items
    columns = {"judge": random.integers(30, size=n_games), "x": 1 * (random.random(n_games) < 0.3)}
    skills = random.normal(size=n_items)
    games = pd.DataFrame({"first": first, "second": second} | columns)
    return games, skills[first] - skills[second]


def with_ties(random, games, gaps, log_ties):
    chances = special.softmax(np.column_stack([-gaps / 2, log_ties, gaps / 2]), axis=1)
    return games.assign(result=random.multinomial(1, chances).argmax(axis=1) / 2)


def with_goals(random, games, gaps, shifts):
    rates = 1.3 * np.exp(shifts + np.array([[0.2], [-0.2]]) * gaps)
    return games.assign(
        **dict(zip(("first_score", "second_score"), random.poisson(rates), strict=True))
    )


def with_margins(random, games, gaps, shifts):
    return games.assign(first_score=random.normal(5 * gaps, 8 * np.exp(shifts)), second_score=0)


def planted():
    """1,500 games. x has an effect, and each of 30 judges has one from a normal distribution."""
    studies = [
        ("ties", "springs", with_ties, 0.7, 0.8),
        ("ties", "directions", with_ties, 0.7, 0.8),
        ("total", "goals", with_goals, -0.2, 0.15),
        ("noise", NOISY, with_margins, 0.5, 0.3),
    ]
    rows = []
    for name, model, play, effect, sd in studies:
        runs = []
        for random in map(np.random.default_rng, range(RUNS)):
            (games, gaps), judges = schedule(random, 1500), random.normal(0, sd, 30)
            games = play(
                random, games, gaps, effect * games["x"].to_numpy() + judges[games["judge"]]
            )
            fit = sr.fit(games, model=model, formula=f"(1 | item); {name} ~ x + (1 | judge)")
            fixed, levels = fit.effects().loc[f"{name} ~ x"], fit.effects(term=f"{name}_judge")
            spread, truth = fit.parameters().loc[f"{name}_judge_sd"], judges[levels.index]
            runs.append(
                {"estimate": fixed["estimate"], "effect": fixed["low"] < effect < fixed["high"]}
                | {"levels": np.mean((levels["low"] < truth) & (truth < levels["high"]))}
                | {"sd": spread["low"] < sd < spread["high"]}
            )
        row = {"parameter": name, "model": fit.diagnostics["model"], "planted": effect}
        rows.append(row | pd.DataFrame(runs).mean().to_dict())
    show(rows)
    print("The share of 90% intervals that cover. Target: 0.85 to 0.95.")


def unplanted():
    """How often the default gives ties a formula, where their rate depends on nothing."""
    rows = []
    for n_games, rule in [
        (200, "Davidson"),
        (2_000, "Davidson"),
        (20_000, "Davidson"),
        (2_000, "any gap"),
    ]:
        taken = []
        for random in map(np.random.default_rng, range(RUNS)):
            games, gaps = schedule(random, n_games)
            log_ties = np.logaddexp(gaps / 2, -gaps / 2) * (rule == "any gap") - 0.7
            games = with_ties(random, games, gaps, log_ties).assign(
                prompt=random.integers(10, size=n_games)
            )
            taken.append("ties" in sr.fit(games).formula)
        rows.append({"games": n_games, "ties follow": rule, "taken": np.mean(taken)})
    show(rows)
    print("With a judge and a prompt to choose from. Target: at most 0.1.")


CASES = {"real": real, "planted": planted, "unplanted": unplanted}

if __name__ == "__main__":
    for case in sys.argv[1:] or CASES:
        start(case)
        CASES[case]()
