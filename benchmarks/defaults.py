"""What the defaults choose, and what asking costs.

python benchmarks/defaults.py [forward | asking | significance | adaptive ...]
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from _common import NETWORKS, play, race, real, run_apart, show

import srbayes as sr


def forward():
    """The later half of each record, in three stretches."""
    tennis = pd.read_csv(Path(os.environ["SRBAYES_DATA"], "tennis", "atp_2000_2009.csv"))
    records = {
        "football since 2006": sr.datasets.load("football", since=2006),
        "NCAA, 2014-16": sr.datasets.load("ncaa", since=2014),
        "tennis, 2005-09": sr.read(tennis[tennis["tourney_date"] > 20050000]),
    }
    methods = {"no options": {}, "drift": {"drift": True}, "static": {"drift": False}}
    tables = {
        x: sr.compare(data, methods=methods, split="forward", folds=3).table
        for x, data in records.items()
    }
    show([{"data": name, **table["log_loss"]} for name, table in tables.items()])


def asking():
    random, rows = np.random.default_rng(0), []
    for n_items, count in ((20, 400), (300, 10_000), (10_000, 200_000)):
        skills, (first, second) = (
            random.normal(size=n_items),
            random.integers(0, n_items, (2, count)),
        )
        won = random.logistic(size=count) < skills[first] - skills[second]
        table = pd.DataFrame({"first": first, "second": second, "result": 1 * won})
        table = table[first != second].assign(day=lambda x: x.index * 365 // len(x))
        fits = [lambda x=x, t=table: sr.fit(t, drift=x).summary() for x in ("auto", False)]
        asked, told = race(fits, 9)
        rows.append({"items": n_items, "seconds": asked, "ratio": asked / told})
    show(rows)


def significance():
    show([{"network": x, "p": sr.significance(real(x)).p_value} for x in list(NETWORKS)[:5]])


def adaptive(n_items=40, runs=20):
    """Pairs come from `next_pairs`, with no option to say so."""
    covered = {"no options": [], "matched=False": []}
    for seed in range(runs):
        random = np.random.default_rng(seed)
        skills = random.normal(0, 1.5, n_items)
        wins = play(
            *sr.first_pairs(range(n_items), 80).to_numpy().T[:2].astype(int), skills, random
        )
        for _ in range(10):
            pairs = sr.fit(wins).next_pairs(40)
            wins = wins + play(*pairs[["first", "second"]].to_numpy().T, skills, random)
        ranks = pd.Series(skills).rank(ascending=False)
        for shares, options in zip(covered.values(), ({}, {"matched": False}), strict=True):
            table = sr.fit(wins, **options).summary().sort_index()
            shares.append(ranks.between(table["rank_low"], table["rank_high"]).mean())
    show([{name: np.mean(shares) for name, shares in covered.items()}])


if __name__ == "__main__":
    run_apart({x.__name__: x for x in (forward, asking, significance, adaptive)}, __file__)
