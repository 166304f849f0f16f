"""What weighing judges gains, and what it costs; and how well a study can be steered."""

import os
import time
from pathlib import Path

import numpy as np
import pandas as pd
from _common import run_apart, show
from scipy import stats

import srbayes as sr

MODELS = ("springs", "directions")
DATA = os.environ.get("SRBAYES_DATA") or Path(__file__).parents[2] / "shared" / "data"


def real_votes(name):
    if name == "llmfao":
        return sr.datasets.table("llmfao").rename(columns={"worker": "judge"})
    votes = pd.read_csv(Path(DATA, "judges", f"{name}.csv"))
    return votes.iloc[:, :3].set_axis(["judge", "winner", "loser"], axis=1)


def random_pairs(n_items, count, random):
    first = random.integers(0, n_items, count)
    second = (first + random.integers(1, n_items, count)) % n_items
    return pd.DataFrame({"first": first, "second": second})


def vote(truth, pairs, random, care=1.0):
    first, second = pairs["first"].to_numpy(), pairs["second"].to_numpy()
    won = random.logistic(size=len(first)) < care * (truth[first] - truth[second])
    return pd.DataFrame({"first": first, "second": second, "result": won.astype(int)})


def panel(n_items, n_judges, each, careless, contrary, random):
    """The votes, the true logits and each judge's care."""
    truth = random.normal(0, 1.5, n_items)
    places = (np.arange(n_judges) + 0.5) / n_judges
    care = np.select([places < careless, places < careless + contrary], [0.0, -1.0], 1.0)
    judges = np.repeat(np.arange(n_judges), each)
    votes = vote(truth, random_pairs(n_items, len(judges), random), random, care[judges])
    return votes.assign(judge=judges), truth, care


def log_losses(votes, repeats):
    methods = {
        f"{model} {with_weights}": {"model": model, "judges": with_weights}
        for model in MODELS
        for with_weights in (False, True)
    }
    data = sr.read(votes, judge="judge")
    losses = sr.compare(data, methods=methods, split="comparisons", repeats=repeats).table
    row = {}
    for model in MODELS:
        plain, with_weights = losses.loc[[f"{model} False", f"{model} True"], "log_loss"]
        row |= {model: plain, f"{model}, lower by": plain - with_weights}
    return row


def held_out():
    names = ("reading_votes", "Davies2021_novice", "llmfao", "Davies2021_expert")
    rows = [{"data": x} | log_losses(real_votes(x), 2) for x in (*names, "Clark2018_Study2")]
    show(rows)


def thin():
    rows = []
    for name in ("reading_votes", "Davies2021_novice", "Davies2021_expert", "llmfao"):
        for count in (300, 1000):
            parts = (real_votes(name).sample(count, random_state=seed) for seed in range(3))
            means = pd.DataFrame(log_losses(part, 1) for part in parts).mean()
            rows.append({"data": name, "votes": count} | means.to_dict())
    show(rows)


def planted():
    def measure(model, shares, seed):
        votes, truth, care = panel(50, 40, 50, *shares, np.random.default_rng(seed))
        data = sr.read(votes, judge="judge")
        plain, with_weights = (sr.fit(data, model=model, judges=use) for use in (False, True))
        table, ranks = with_weights.summary().sort_index(), stats.rankdata(-truth)
        flagged = with_weights.judges()["suspect"].sort_index()
        return {
            "spearman without": stats.spearmanr(plain.scores, truth).statistic,
            "with": stats.spearmanr(with_weights.scores, truth).statistic,
            "ranks covered": np.mean((table["rank_low"] <= ranks) & (ranks <= table["rank_high"])),
            "contrary flagged": flagged[care < 0].mean(),
            "careless": flagged[care == 0].mean(),
            "good": flagged[care > 0].mean(),
            "separation error": with_weights.separation
            - np.corrcoef(with_weights.scores, truth)[0, 1] ** 2,
        }

    rows = []
    for name, shares in {"mixed": (0.3, 0.1), "good": (0, 0)}.items():
        for model in MODELS:
            means = pd.DataFrame(measure(model, shares, seed) for seed in range(30)).mean()
            rows.append({"judges": name, "model": model} | means.to_dict())
    show(rows)


def steered(truth, totals, random, choose):
    """The fit at each total of votes: 100 to start with, then rounds of 25."""
    votes = vote(truth, sr.first_pairs(range(50), 100, int(random.integers(2**31))), random)
    while True:
        posterior = sr.fit(votes)
        if len(votes) in totals:
            yield posterior
        if len(votes) >= max(totals):
            return
        votes = pd.concat([votes, vote(truth, choose(posterior), random)], ignore_index=True)


def top_five():
    chosen_totals, random_totals = (200, 300, 400), (400, 600, 900, 1200, 1600)

    def found(seed):
        random = np.random.default_rng(seed)
        truth = random.normal(size=50)
        fits = list(steered(truth, chosen_totals, random, lambda fit: fit.next_pairs(25, top=5)))
        votes = vote(truth, random_pairs(50, max(random_totals), random), random)
        fits += [sr.fit(votes[:total]) for total in random_totals]
        return [fit.scores.nlargest(5).index.isin(np.argsort(-truth)[:5]).sum() for fit in fits]

    counts = np.array([found(seed) for seed in range(100)])
    pairs = ["next_pairs(top=5)"] * len(chosen_totals) + ["random"] * len(random_totals)
    columns = {"pairs": pairs, "votes": chosen_totals + random_totals}
    show(columns | {"of the top five": counts.mean(axis=0), "se": stats.sem(counts)})


def separation():
    def neighbours(fit):
        order = fit.scores.sort_values().index
        return pd.DataFrame({"first": order[::2], "second": order[1::2]})

    def measure(choose, sd, seed):
        random = np.random.default_rng(seed)
        truth = random.normal(0, sd, 50)
        (fit,) = steered(truth, [500], random, choose or (lambda _: random_pairs(50, 25, random)))
        table, true = fit.summary(), np.corrcoef(fit.scores, truth)[0, 1] ** 2
        usual = 1 / (1 + np.mean(table["sd"] ** 2) / table["score"].var())
        return true, fit.separation - true, usual - true

    ways = {"random": None, "next_pairs": lambda fit: fit.next_pairs(25), "neighbours": neighbours}
    ways["next_pairs(top=5)"] = lambda fit: fit.next_pairs(25, top=5)
    rows = []
    for name, choose in ways.items():
        for sd in (0.5, 1, 2):
            found = np.array([measure(choose, sd, seed) for seed in range(20)])
            true, error, usual = found.mean(axis=0)
            row = {"pairs": name, "true sd": sd, "squared correlation": true, "error": error}
            rows.append(row | {"se": stats.sem(found[:, 1]), "error from the fit's sds": usual})
    show(rows)


def crowd():
    def seconds(votes, model, judges):
        data = sr.read(votes, judge="judge")
        started = time.process_time()
        sr.fit(data, model=model, judges=judges)
        return time.process_time() - started

    rows = []
    for n_items in (200, 20_000):
        votes, *_ = panel(n_items, 200_000, 4, 0.3, 0.1, np.random.default_rng(0))
        for model in MODELS:
            times = [[seconds(votes, model, use) for use in (False, True)] for _ in range(2)]
            plain, with_weights = times[-1]  # the first turn compiles
            row = {"items": n_items, "model": model, "CPU seconds without": plain}
            rows.append(row | {"with": with_weights, "ratio": with_weights / plain})
    show(rows)


CASES = {"held-out": held_out, "thin": thin, "planted": planted, "top-five": top_five}
CASES |= {"separation": separation, "crowd": crowd}

if __name__ == "__main__":
    run_apart(CASES, __file__)
