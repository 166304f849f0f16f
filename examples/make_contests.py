"""Write races.csv and doubles.csv: invented results, from known strengths.

Run `python examples/make_contests.py` to write both again, beside this file.
"""

from pathlib import Path

import numpy as np
import pandas as pd

NAMES = "Abara Bellini Castro Dahl Endo Farouk Grant Horvat Ito Jansen Kowal Lindqvist".split()  # noqa: SIM905
CARS = ["Arrow", "Bolt", "Comet", "Dart", "Ember", "Flint"]


def races(random: np.random.Generator) -> pd.DataFrame:
    """Three seasons of ten races. Drivers change cars between seasons, and some do not finish."""
    skill, pace = random.normal(0, 0.8, len(NAMES)), random.normal(0, 1, len(CARS))
    tables = []
    for year in (2021, 2022, 2023):
        car = random.permutation(len(NAMES)) // 2
        strength = skill + pace[car]
        for number, date in enumerate(pd.date_range(f"{year}-04-01", periods=10, freq="3W"), 1):
            grid = pd.Series(strength + random.gumbel(size=len(NAMES))).rank(ascending=False)
            form = strength - 0.05 * grid + random.gumbel(size=len(NAMES))
            position = form[random.random(len(NAMES)) > 0.08].rank(ascending=False)
            table = pd.DataFrame({"driver": NAMES, "car": np.take(CARS, car), "grid": grid})
            table.insert(0, "race", f"{year} round {number}")
            table.insert(1, "date", date)
            tables.append(table.assign(position=position).sort_values(["position", "grid"]))
    table = pd.concat(tables).astype({"grid": int, "position": "Int64"})
    return table.assign(position=table["position"].astype("string").fillna("DNF"))


def doubles(random: np.random.Generator) -> pd.DataFrame:
    """A club's 200 games, with partners drawn by lot. A pair is as strong as its mean."""
    skill, rows = random.normal(0, 1.2, len(NAMES)), []
    for date in pd.date_range("2023-01-05", periods=50, freq="7D").repeat(4):
        players = random.choice(len(NAMES), 4, replace=False)
        lead = skill[players[:2]].mean() - skill[players[2:]].mean()
        if random.logistic() > lead:
            players = players[::-1]
        rows.append([date, *np.take(NAMES, players)])
    return pd.DataFrame(rows, columns=["date", "winner1", "winner2", "loser1", "loser2"])


if __name__ == "__main__":
    for make in (races, doubles):
        path = Path(__file__).with_name(f"{make.__name__}.csv")
        make(np.random.default_rng(0)).to_csv(path, index=False, lineterminator="\n")
