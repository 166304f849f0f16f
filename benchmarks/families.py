"""Families that users write: how well their parameters are recovered, and what they cost.

python benchmarks/families.py [laplace | nuts | million ...]
"""

import sys
from pathlib import Path

import pandas as pd
from _common import network, run_apart, show, timed

import srbayes as sr

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from own_families import BRADLEY_TERRY, LUCKY, STUDENT, TRUTHS, drawn_games


def coverage(settings, runs, **options):
    """The share of runs in which each planted value lies in its 90% interval."""
    rows = []
    for family, n_items, n_games in settings:
        truth, tables = pd.Series(TRUTHS[family.name][1]), []
        for seed in range(runs):
            games, _ = drawn_games(family.name, n_items, n_games, seed)
            fit = sr.fit(games, model=family, formula="(1 | item)", **options)
            table = fit.parameters().loc[truth.index]
            tables.append(table.assign(covers=truth.between(table["low"], table["high"])))
        means = pd.concat(tables).groupby(level=0).mean()
        for site, value in truth.items():
            about = {"family": family.name, "items": n_items, "games": n_games, "site": site}
            rows.append(about | {"planted": value} | dict(means.loc[site, ["estimate", "covers"]]))
    show(rows)


def laplace():
    coverage([(LUCKY, 20, 1500), (LUCKY, 30, 600), (STUDENT, 20, 1500), (STUDENT, 60, 400)], 100)


def nuts():
    coverage([(LUCKY, 20, 1500), (STUDENT, 20, 1500)], 20, method="nuts", chains=2)


def million():
    """Warm `fit` and `summary`. The formula keeps the terms the same for all."""
    wins, rows = network("uniform", 10**6), []
    for model in ("directions", BRADLEY_TERRY, LUCKY):

        def summarise(model=model):
            return sr.fit(wins, model=model, formula="(1 | item)").summary()

        first, seconds = (timed(summarise)[0] for _ in range(2))
        rows.append({"model": getattr(model, "name", model), "first": first, "seconds": seconds})
        show([rows[-1] | {"ratio": seconds / rows[0]["seconds"], "at most": 1.5}])


if __name__ == "__main__":
    run_apart({case.__name__: case for case in (laplace, nuts, million)}, __file__)
