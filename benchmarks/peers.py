"""Small fits and races, as ratios to a peer in the same run.

python benchmarks/peers.py [small | cars ...]
"""

import numpy as np
from _common import race, run_apart, show
from contests import finishers, online, sides_in_order, true_skill
from scipy import optimize

import srbayes as sr


def league(seed, n_items=20, n_games=200):
    random = np.random.default_rng(seed)
    skills, first = random.normal(size=n_items), random.integers(0, n_items, n_games)
    second = (first + random.integers(1, n_items, n_games)) % n_items
    won = random.logistic(size=n_games) < skills[first] - skills[second]
    return np.where(won, first, second), np.where(won, second, first)


def with_eigh(winners, losers, n_items=20):
    """The scores at the α of greatest marginal likelihood, and nothing else."""
    wins = np.bincount(winners * n_items + losers, minlength=n_items**2).reshape(n_items, n_items)
    links = wins + wins.T
    values, vectors = np.linalg.eigh(np.diag(links.sum(axis=1)) - links)
    pulls = vectors.T @ (wins.sum(axis=1) - wins.sum(axis=0))

    def surprise(log_alpha):
        held = values + np.exp(log_alpha)
        misfit = len(winners) - np.sum(pulls**2 / held)
        return len(winners) * np.log(misfit) + np.log(held).sum() - n_items * log_alpha

    best = optimize.minimize_scalar(surprise, bounds=(-8, 8), method="bounded").x
    return vectors @ (pulls / (values + np.exp(best)))


def small():
    """Warm default fits of 20 items and 200 games, each to data that has just been read."""
    rows = []
    for model, most in (("springs", 12), ("directions", 25)):
        times = []
        for seed in range(110):
            games = league(seed)
            data = sr.read(list(zip(*games, strict=True)))
            runs = [lambda d=data, m=model: sr.fit(d, model=m), lambda g=games: with_eigh(*g)]
            times.append(race(runs, 1))
        ours, theirs = 1000 * np.median(times[10:], axis=0)
        rows.append(
            {"model": model, "ms": ours, "eigh": theirs, "ratio": ours / theirs, "at most": most}
        )
    show(rows)


def cars():
    """All of Formula One's finishers, with drift, beside one pass of TrueSkill."""
    table, roles = finishers(), ["driver", "constructor"]
    contests = sides_in_order(table, roles)

    def ours():
        return sr.fit(sr.read(table, contest="contest", item=roles, place="place"), drift=True)

    ours()
    seconds, theirs = race([ours, lambda: online(true_skill, 25 / 6, 25 / 300, contests)], 3)
    show([{"seconds": seconds, "TrueSkill": theirs, "ratio": seconds / theirs, "at most": 1}])


CASES = {case.__name__: case for case in (small, cars)}

if __name__ == "__main__":
    run_apart(CASES, __file__)
