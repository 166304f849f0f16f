"""Whether the interval of steepness covers, and how well held-out winners are predicted.

python benchmarks/calibration.py [steepness | venues | next-pairs ...]
"""

import sys

import numpy as np
from _common import play, real, show, start, wins_only
from scipy import special, stats

import srbayes as sr


def steepness():
    rows = []
    for spread, n_bouts in ((0.5, 150), (1.5, 150), (1.5, 600), (3, 150), (3, 600)):
        covered = []
        for seed in range(100):
            random = np.random.default_rng(seed)
            skills, first = np.sort(random.normal(0, spread, 15)), random.integers(0, 15, n_bouts)
            wins = play(first, (first + random.integers(1, 15, n_bouts)) % 15, skills, random)
            planted = np.polyfit(range(15), special.expit(skills[:, None] - skills).sum(axis=1), 1)[
                0
            ]
            _, low, high = sr.fit(wins, model="directions").steepness()
            covered.append(low < planted < high)
        rows.append({"skill sd": spread, "bouts": n_bouts, "covered": np.mean(covered)})
    show(rows)
    print("15 animals, the directions model and 90% intervals. Target: 0.85.")


def venues():
    methods = {
        "wins only": lambda train: sr.fit(wins_only(train)),
        "ties and venue": "springs",
        "margins too": "springs_margins",
        "directions": "directions",
    }
    rows = []
    for name, targets in (("ncaa", "0.532, 0.508"), ("football", "0.445, 0.439")):
        table = sr.compare(real(name), methods=methods, split="comparisons", repeats=10).table
        rows.append({"data": name, **table["log_loss"][list(methods)], "targets": targets})
    show(rows)


def next_pairs():
    def misordered(seed, chosen):
        random = np.random.default_rng(seed)
        skills = random.normal(0, 1.5, 40)

        def at_random(count):
            first = random.integers(0, 40, count)
            return first, (first + random.integers(1, 40, count)) % 40

        wins, shares = play(*at_random(80), skills, random), []
        for _ in range(31):
            posterior = sr.fit(wins)
            shares.append((1 - stats.kendalltau(posterior.scores, skills).statistic) / 2)
            pairs = (
                posterior.next_pairs(20)[["first", "second"]].to_numpy().T
                if chosen
                else at_random(20)
            )
            wins = wins + play(*pairs, skills, random)
        return shares[10::10]

    chosen, random = (
        np.array([misordered(seed, way) for seed in range(40)]) for way in (True, False)
    )
    columns = {
        "comparisons": [280, 480, 680],
        "next_pairs": chosen.mean(0),
        "random": random.mean(0),
    }
    show(columns | {"se of the difference": stats.sem(chosen - random)})
    print("The share of pairs in the wrong order: 40 items, 80 random games, then rounds of 20.")


CASES = {"steepness": steepness, "venues": venues, "next-pairs": next_pairs}

if __name__ == "__main__":
    for case in sys.argv[1:] or CASES:
        start(case)
        CASES[case]()
