"""The average of `compare`'s default methods: how it predicts, whether it covers, and its cost.

python benchmarks/stacking.py [animals | larger | coverage | cost ...]
"""

import sys
import time

import numpy as np
import pandas as pd
from _common import real, show, start, table
from intervals import opponents
from scipy import special, stats

import srbayes as sr
from srbayes.evaluation._stacking import weights_from


def average(train):
    return sr.compare(train).average()


def animals():
    """The weights come from folds within each training set, so they never saw the test pairs."""
    studies = table("animals/small_groups.csv").groupby("study")
    _report([study.drop(columns="study") for _, study in studies])


def larger_animals():
    """The same on other networks, which had no part in the rule for short data."""
    _report([*map(real, ("dogs", "mice", "baboons", "hyenas", "parakeets_g1", "parakeets_g2"))])


def _report(networks):
    losses = [sr.compare(x, methods=["default", average]).table["log_loss"] for x in networks]
    losses = pd.DataFrame(losses).dropna(subset="average")
    gains = losses.rsub(losses["springs"], axis=0)
    behind = losses.sub(losses["average"], axis=0)
    rows = {"log-loss": losses.mean(), "gain over springs": gains.mean(), "se": gains.sem()}
    rows |= {"behind the average": behind.mean(), "its se": behind.sem()}
    show(pd.DataFrame(rows).sort_values("log-loss").head(6).reset_index())
    print(f"{len(losses)} groups. Target: ahead of springs, and within 0.005 of the best method.")


def coverage():
    rows = []
    for n_items, n_games, sd, luck, runs in [
        (8, 60, 1, 0, 80),
        (20, 400, 1.5, 0, 40),
        (50, 5_000, 1, 0, 12),
        (12, 150, 2, 0.2, 50),
        (30, 2_000, 3, 0.2, 20),
    ]:
        covered = []
        for random in map(np.random.default_rng, range(runs)):
            skills, (first, second) = (
                random.normal(0, sd, n_items),
                opponents(random, n_items, n_games),
            )
            chances = luck / 2 + (1 - luck) * special.expit(skills[first] - skills[second])
            games = pd.DataFrame({"first": first, "second": second})
            found = average(games.assign(result=random.binomial(1, chances))).summary()
            truth = pd.Series(skills - skills.mean())[found.index]
            scores = truth.between(found["score_low"], found["score_high"])
            ranks = truth.rank(ascending=False).between(found["rank_low"], found["rank_high"])
            covered.append([np.nan if luck else scores.mean(), ranks.mean()])
        row = {"items": n_items, "games": n_games, "sd": sd, "luck": luck}
        means, errors = np.mean(covered, axis=0), stats.sem(covered)
        rows.append(row | {"scores": means[0], "se": errors[0], "ranks": means[1]})
    show(rows)
    print("90% intervals. Target: 0.86 for scores without luck, and for ranks with it.")


def cost():
    rows = []
    for name in ("dogs", "history"):
        data = real(name)
        sr.compare(data)  # which compiles
        started = time.perf_counter()
        result = sr.compare(data)
        compared = time.perf_counter()
        weights_from(result._folds, list(result.table.index))
        weighed = time.perf_counter()
        members = len(result.average().weights)
        row = {"data": name, "compare, s": compared - started}
        row |= {
            "weights / compare": (weighed - compared) / (compared - started),
            "members": members,
        }
        rows.append(
            row | {"average / compare": (time.perf_counter() - weighed) / (compared - started)}
        )
    show(rows)
    print("Target: under 0.1 for the weights.")


CASES = {"animals": animals, "larger": larger_animals, "coverage": coverage, "cost": cost}

if __name__ == "__main__":
    for case in sys.argv[1:] or CASES:
        start(case)
        CASES[case]()
