"""Whether 90% intervals cover planted truth, with no options, over a whole grid of studies.

python benchmarks/intervals.py [pairs | kinds | traits | nuts | animals ...]

Each cell is run until the standard error of its coverage is under 0.015. Scores are in logits, and
are centred as the planted ones are.
"""

import itertools
import os
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from _common import show, start
from scipy import sparse, special, stats

import srbayes as sr

ERROR, LEAST_INTERVALS, LEAST_RUNS, MOST_RUNS = 0.015, 2_000, 3, 400
SIZES = [
    (6, 30),
    (20, 200),
    (20, 20_000),
    (100, 1_000),
    (100, 10**6),
    (1_000, 5_000),
    (1_000, 10**6),
]
CUTS = [-1.5, -0.4, 0.4, 1.5]


def opponents(random, n_items, n_games):
    first = random.integers(0, n_items, n_games)
    return first, (first + random.integers(1, n_items, n_games)) % n_items


def results(random, first, second, gaps):
    won = random.logistic(size=len(gaps)) < gaps
    return pd.DataFrame(
        {"winner": np.where(won, first, second), "loser": np.where(won, second, first)}
    )


def pairs(random, n_items, n_games, sd, schedule):
    """On an uneven schedule, one sd of activity is twice the games. It is random, or the skill."""
    skills = random.normal(0, sd, n_items)
    drive = {"even": 0 * skills, "uneven": random.normal(size=n_items), "by skill": skills / sd}
    activity = 2 ** drive[schedule]
    chances = np.outer(activity, activity) * special.expit(skills[:, None] - skills)
    np.fill_diagonal(chances, 0)
    wins = random.multinomial(n_games, (chances / chances.sum()).ravel()).reshape(chances.shape)
    return sr.fit(sparse.csr_array(wins)), skills


def with_trait(random, n_items, n_games, sd=1.0, slope=1.5, model="auto"):
    size = random.normal(size=n_items)
    skills = slope * size + random.normal(0, sd, n_items)
    first, second = opponents(random, n_items, n_games)
    games = results(random, first, second, skills[first] - skills[second])
    return sr.fit(games, traits=pd.DataFrame({"size": size}), model=model), skills


def with_groups(random, n_items, n_games):
    """The scores are those within the first of ten groups."""
    skills = random.normal(size=n_items) + random.normal(0, 0.7, (10, n_items))
    (first, second), group = opponents(random, n_items, n_games), random.integers(0, 10, n_games)
    games = results(random, first, second, skills[group, first] - skills[group, second])
    return sr.fit(sr.read(games.assign(topic=group), group="topic")).within(0), skills[0]


def with_drift(random, n_items, n_games):
    """Each skill takes a random walk, whose end has an sd of 1. The scores are the last."""
    paths = random.normal(size=n_items) + np.cumsum(random.normal(0, 0.1, (100, n_items)), axis=0)
    (first, second), week = opponents(random, n_items, n_games), np.arange(n_games) * 100 // n_games
    games = results(random, first, second, paths[week, first] - paths[week, second])
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(7 * week, "D")
    return sr.fit(games.assign(date=dates)), paths[-1]


def races(random, n_items, n_races, sd=1.0, field=6, placed=6):
    """Plackett–Luce orders of a `field` of entrants. Those who are not `placed` tie for last."""
    skills = random.normal(0, sd, n_items)
    entrants = np.array([random.choice(n_items, field, replace=False) for _ in range(n_races)])
    places = stats.rankdata(-skills[entrants] - random.gumbel(size=entrants.shape), axis=1)
    places = np.minimum(places, placed + 1)
    columns = {"race": np.repeat(range(n_races), field), "item": entrants.ravel()}
    table = pd.DataFrame(columns | {"place": places.ravel()})
    return sr.fit(sr.read(table, contest="race", item="item", place="place")), skills


def grades(random, n_items, n_votes):
    skills, (first, second) = random.normal(size=n_items), opponents(random, n_items, n_votes)
    felt = skills[first] - skills[second] + random.logistic(size=n_votes)
    table = pd.DataFrame({"a": first, "b": second, "grade": np.searchsorted(CUTS, felt) - 2})
    return sr.fit(sr.read(table, grade="grade", levels=range(-2, 3))), skills


def tasks(random, n_items, n_tasks):
    skills, difficulties = random.normal(size=n_items), random.normal(0, 1.5, n_tasks)
    item, task = np.indices((n_items, n_tasks)).reshape(2, -1)
    passed = random.logistic(size=len(item)) < skills[item] - difficulties[task]
    table = pd.DataFrame({"model": item, "task": task, "passed": 1 * passed})
    return sr.fit(sr.read(table, item="model", task="task", passed="passed")), skills


def goals(random, n_items, n_games):
    """The planted strength is the log ratio of goals, which the fit's slope turns into logits."""
    strengths, (home, away) = random.normal(0, 0.4, n_items), opponents(random, n_items, n_games)
    gaps = strengths[home] - strengths[away]
    scored = random.poisson(1.3 * np.exp([gaps / 2 + 0.25, -gaps / 2]))
    columns = {"home": home, "away": away, "home_score": scored[0], "away_score": scored[1]}
    posterior = sr.fit(pd.DataFrame(columns), model="goals")
    return posterior, posterior.slope * strengths


def covered(posterior, skills):
    """The shares of scores and of ranks inside their intervals, and whether springs were kept."""
    table = posterior.summary(scale="logit")
    truth = pd.Series(skills)[table.index.astype(int)].set_axis(table.index)
    ranks = truth[table["rank"].notna()].rank(ascending=False)
    return {
        "scores": (truth - truth.mean()).between(table["score_low"], table["score_high"]).mean(),
        "ranks": ranks.between(
            *(table.loc[ranks.index, x] for x in ("rank_low", "rank_high"))
        ).mean(),
        "springs": posterior.diagnostics["model"] == "springs",
    }


def cell(study, n_items, *arguments):
    runs = []
    for seed in range(MOST_RUNS):
        runs.append(covered(*study(np.random.default_rng(seed), n_items, *arguments)))
        is_enough = len(runs) >= max(LEAST_RUNS, LEAST_INTERVALS / n_items)
        if is_enough and stats.sem([run["scores"] for run in runs]) < ERROR:
            break
    return {"runs": len(runs)} | pd.DataFrame(runs).mean().to_dict()


def report(rows):
    table = pd.DataFrame(rows)
    show(table)
    low, high = table["scores"].agg(["min", "max"])
    print(f"Scores: {low:.3f} to {high:.3f}; ranks: from {table['ranks'].min():.3f}.")
    print("Targets: 0.86 to 0.96 for scores, and 0.88 for ranks.")


def grid_of_pairs():
    cells = itertools.product(SIZES, (0.3, 1, 3), ("even", "uneven", "by skill"))
    report(
        {"items": n, "games": games, "sd": sd, "schedule": kind} | cell(pairs, n, games, sd, kind)
        for (n, games), sd, kind in cells
    )


def other_kinds():
    sizes = {
        with_trait: [(80, 100), (100, 5_000)],
        with_groups: [(10, 500), (30, 10_000)],
        with_drift: [(10, 500), (30, 10_000)],
        races: [(12, 10), (50, 2_000)],
        grades: [(8, 60), (50, 10_000)],
        tasks: [(5, 40), (50, 300)],
        goals: [(8, 56), (20, 1_900)],
    }
    report(
        {"kind": study.__name__, "items": n, "size": size} | cell(study, n, size)
        for study in sizes
        for n, size in sizes[study]
    )


def traits():
    rows = []
    for model, sd, slope in itertools.product(("springs", "directions"), (1, 2), (0.5, 1.5, 3)):
        study = partial(with_trait, n_items=80, n_games=100, sd=sd, slope=slope, model=model)
        fits = (study(np.random.default_rng(seed))[0] for seed in range(500))
        found = pd.DataFrame([fit.effects(scale="logit").loc["size"] for fit in fits])
        is_inside = (found["low"] < slope) & (slope < found["high"])
        row = {"model": model, "residual sd": sd, "slope": slope}
        row |= {"estimate": found["estimate"].mean(), "se": found["estimate"].sem()}
        rows.append(row | {"covered": is_inside.mean()})
    show(rows)
    print("80 items and 100 fights. Targets: an estimate within 15%, and coverage of 0.85.")


def over_nuts(study, *arguments):
    ratios = {"variational": [], "laplace": []}
    for seed in range(5):
        data = study(np.random.default_rng(seed), *arguments)[0].data
        fit = partial(sr.fit, data, model="directions", formula="(1 | item)")
        exact = fit(method="nuts", draws=10_000).summary()["sd"]
        for method in ratios:
            ratios[method].append((fit(method=method).summary()["sd"] / exact).median())
    row = {"study": f"{study.__name__}{arguments}"}
    row |= {method: np.mean(x) for method, x in ratios.items()}
    return row | {"worst variational": max(ratios["variational"], key=lambda x: abs(x - 1))}


def against_nuts():
    of_pairs = [(6, 30, 0.3), (6, 30, 1), (6, 30, 3), (20, 200, 1), (20, 200, 3), (80, 100, 1.5)]
    of_races = [(20, 4, 1), (12, 10, 3), (60, 30, 1.5, 3), (20, 6, 1.5, 6, 3), (30, 30, 1.5, 6, 1)]
    rows = [over_nuts(pairs, *size, "even") for size in of_pairs]
    show(rows + [over_nuts(races, *size) for size in of_races])
    print("The median sd of a score, over that of NUTS, in five studies. Target: within 10%.")


def animals():
    """Five-fold cross-validation by pair, on 80 small groups from DomArchive."""
    table = pd.read_csv(Path(os.environ["SRBAYES_DATA"], "animals", "small_groups.csv"))
    methods, losses = {"default": {}, "directions": {"model": "directions"}}, []
    for _, study in table.groupby("study"):
        compared = sr.compare(study.drop(columns="study"), methods=methods, repeats=1)
        losses.append(compared.table["log_loss"][list(methods)])
    show([{"groups": len(losses), **pd.DataFrame(losses).mean()}])


CASES = {"pairs": grid_of_pairs, "kinds": other_kinds, "traits": traits}
CASES |= {"nuts": against_nuts, "animals": animals}

if __name__ == "__main__":
    for case in sys.argv[1:] or CASES:
        start(case)
        CASES[case]()
