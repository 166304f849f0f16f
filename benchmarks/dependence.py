"""Whether error bars hold on real data, and what pairs, groups, matching and covariates gain.

python benchmarks/dependence.py [halves | prompts | left-edge | prediction | ladders | length ...]
"""

import sys

import numpy as np
import pandas as pd
from _common import NETWORKS, play, real, show, start, wins_only
from scipy import stats

import srbayes as sr

ANIMALS = ("dogs", "mice", "baboons", "hyenas", "parakeets_g1", "parakeets_g2")
INDEPENDENT = {"pair_effects": False, "matched": False}
MODELS = ("springs", "directions")


def agreement(halves):
    """How often an item's two scores differ by less than 1.645·√(sd₁² + sd₂²). It should be 90%."""
    one, other = (half.summary() for half in halves)
    both = one.index.intersection(other.index)
    gaps = (one["score"] - other["score"])[both]
    widths = np.hypot(one["sd"][both], other["sd"][both])
    return np.mean(np.abs(gaps) < 1.645 * widths)


def split_in_two(table, units, seed):
    codes, distinct = pd.factorize(units)
    side = np.random.default_rng(seed).permutation(len(distinct))[codes] % 2 == 0
    return table[side], table[~side]


def halves():
    rows = []
    for name in (*ANIMALS, "history", "football"):
        table = real(name).to_frame()
        pairs = pd.Series(map(frozenset, table.iloc[:, :2].to_numpy()))
        splits = [split_in_two(table, pairs, seed) for seed in range(20)]
        row = {"network": name}
        for model in MODELS:
            for title, options in (("independent", INDEPENDENT), ("default", {})):
                fits = [[sr.fit(half, model=model, **options) for half in two] for two in splits]
                row[f"{model}, {title}"] = np.mean(list(map(agreement, fits)))
        rows.append(row)
    show([*rows, {"network": "mean of animals", **pd.DataFrame(rows[:6]).iloc[:, 1:].mean()}])
    print("Target for the default on animals: a mean of 0.85 to 0.97, and none under 0.78.")


def prompts():
    votes, rows = sr.datasets.table("llmfao"), []
    splits = [split_in_two(votes, votes["prompt"], seed) for seed in range(10)]
    for model in MODELS:
        for group, options in ((False, INDEPENDENT), ("prompt", {})):

            def fit(data, model=model, options=options):
                return sr.fit(data, model=model, **options)

            fits = [
                [fit(sr.read(half, group=group, judge=False)) for half in two] for two in splits
            ]
            table = sr.compare(
                sr.read(votes, group=group, judge=False), methods=[fit], split="comparisons"
            ).table
            rows.append(
                {"model": model, "group": group, "coverage": np.mean(list(map(agreement, fits)))}
                | {"log-loss by vote": table["log_loss"].iloc[0]}
            )
    show(rows)
    print("Targets with groups: coverage of 0.85 to 0.97, and a log-loss of at most 0.525.")


def left_edge():
    """In log-odds, with every vote counted alike and with judges weighed."""
    votes = sr.datasets.table("llmfao")

    def fit(votes, **reading):
        return sr.fit(sr.read(votes, group="prompt", first_advantage=True, **reading))

    with_weights = fit(votes)
    suspects = with_weights.judges().query("suspect").index
    is_suspect = votes["worker"].isin(suspects)
    fits = {
        "all, alike": fit(votes, judge=False),
        f"{len(suspects)} suspects": fit(votes[is_suspect], judge=False),
        "the others": fit(votes[~is_suspect], judge=False),
        "all, weighed": with_weights,
    }
    show({"judges": name, **x.effects(scale="logit").loc["venue"]} for name, x in fits.items())


def prediction():
    methods = {"paper": "paper"}
    for model in MODELS:
        methods[f"{model}, independent"] = lambda x, m=model: sr.fit(x, model=m, **INDEPENDENT)
        methods[model] = model
    losses = pd.DataFrame(
        {
            name: sr.compare(wins_only(real(name)), methods=methods, repeats=2).table["log_loss"]
            for name in NETWORKS
        }
    ).T[list(methods)]
    losses.loc["mean"] = losses.mean()
    show(losses.rename_axis("network").reset_index())
    print("Target: each default at least 0.003 under its independent form, on the mean.")


def ladder(skills, n_games, reach, random):
    """Games between items within `reach` places of each other."""
    first = random.integers(0, len(skills), 3 * n_games)
    second = first + random.integers(1, reach + 1, 3 * n_games)
    kept = np.flatnonzero(second < len(skills))[:n_games]
    return play(first[kept], second[kept], np.sort(skills), random)


def ladders():
    random, rows = np.random.default_rng(0), []
    cases = {
        "100 items 0.3 apart, within 5": (lambda: 0.3 * np.arange(100), 5),
        "5,000 items 0.3 apart, within 5": (lambda: 0.3 * np.arange(5000), 5),
        "100 items of sd 2, within 10": (lambda: random.normal(0, 2, 100), 10),
        "100 items of sd 2, within 20": (lambda: random.normal(0, 2, 100), 20),
        "100 items of sd 2, at random": (lambda: random.normal(0, 2, 100), 99),
    }
    for name, (skills, reach) in cases.items():
        planted = [skills() for _ in range(2 if "5,000" in name else 20)]
        networks = [ladder(x, 10 * len(x), reach, random) for x in planted]
        row = {"ladder": name}
        for model in MODELS:
            for title, options in (("independent", INDEPENDENT), ("default", {})):
                scores = [sr.fit(wins, model=model, **options).scores for wins in networks]
                row[f"{model}, {title}"] = np.mean([stats.spearmanr(x, x.index)[0] for x in scores])
        rows.append(row)
    show(rows)
    print("Spearman's correlation with the planted order. Target for the default: 0.9.")


def votes_on_length(seed):
    """20,000 votes on 20 models, where 100 more words are worth 0.4 log-odds."""
    random = np.random.default_rng(seed)
    skills, usual = random.normal(0, 0.5, 20), random.uniform(150, 600, 20)
    first = random.integers(0, 20, 20_000)
    second = (first + random.integers(1, 20, 20_000)) % 20
    words = np.rint(usual[[first, second]] * random.lognormal(0, 0.3, (2, 20_000)))
    lead = skills[first] - skills[second] + 0.004 * (words[0] - words[1])
    columns = {"model_a": first, "model_b": second, "words_a": words[0], "words_b": words[1]}
    winner = np.where(random.logistic(size=20_000) < lead, "model_a", "model_b")
    votes = pd.DataFrame(columns | {"winner": winner})
    return sr.read(votes, covariates={"length": ("words_a", "words_b")}), skills


def length():
    rows = []
    for model in MODELS:
        found = []
        for seed in range(100):
            data, skills = votes_on_length(seed)
            fits = [sr.fit(data, model=model, covariates=used) for used in (True, False)]
            estimate, _, low, high = fits[0].effects(scale="logit").loc["length"]
            orders = [stats.spearmanr(fit.scores, skills)[0] for fit in fits]
            found.append([1000 * estimate, low < 0.004 < high, *orders])
        names = ["per 1,000 words", "covered", "Spearman with it", "without"]
        rows.append({"model": model} | dict(zip(names, np.mean(found, axis=0), strict=True)))
    show(rows)
    print("The planted effect is 4 log-odds per 1,000 words. Target: covered in 0.85.")


CASES = {case.__name__: case for case in (halves, prompts, prediction, ladders, length)}
CASES["left-edge"] = left_edge

if __name__ == "__main__":
    for case in sys.argv[1:] or CASES:
        start(case)
        CASES[case]()
