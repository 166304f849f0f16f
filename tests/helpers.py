"""Small data sets, and slow, obvious oracles."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import srbayes as sr

quiet = pytest.mark.filterwarnings("ignore::srbayes.SrbayesWarning")


def says(pattern):
    return pytest.warns(sr.SrbayesWarning, match=pattern)


def refuses(pattern):
    return pytest.raises(sr.InputError, match=pattern)


def figure(name, value, low, high):
    """Check that a measured figure is within bounds. `pytest -rP` shows it."""
    print(f"figure: {name}: {value:.4g}")
    assert low <= value <= high, name


def random_wins(n_items, seed, density=0.3, groups=1):
    """A matrix of counts with a planted order, in `groups` unconnected blocks."""
    random = np.random.default_rng(seed)
    skills, block = random.normal(size=n_items), np.arange(n_items) % groups
    rates = 3 / (1 + np.exp(skills - skills[:, None]))
    wins = random.poisson(rates) * (random.random(rates.shape) < density)
    wins += np.eye(n_items, k=groups, dtype=int)
    return (wins * (block == block[:, None]) * (1 - np.eye(n_items))).astype(float)


def laplacian(wins):
    return np.diag((wins + wins.T).sum(axis=1)) - wins - wins.T


def inverse(wins, alpha):
    return np.linalg.pinv(laplacian(wins) + alpha * np.eye(len(wins)), rcond=1e-12, hermitian=True)


def dense_scores(wins, alpha):
    return inverse(wins, alpha) @ (wins.sum(axis=1) - wins.sum(axis=0))


def league(n_items=12, n_games=300, seed=0):
    """Games with goals, draws, a home advantage and some neutral venues."""
    random = np.random.default_rng(seed)
    skills, home = random.normal(0, 0.35, n_items), random.integers(0, n_items, n_games)
    away = (home + random.integers(1, n_items, n_games)) % n_items
    neutral = random.random(n_games) < 0.2
    lead = skills[home] - skills[away] + 0.2 * ~neutral
    goals = random.poisson(1.3 * np.exp([lead, -lead]))
    columns = {"home": home, "away": away, "home_score": goals[0], "away_score": goals[1]}
    return pd.DataFrame(columns | {"neutral": neutral})


def design(games, n_items):
    """A row per game: +1 for the host, −1 for the visitor, then the venue."""
    units = np.eye(n_items)
    return np.column_stack([units[games["home"]] - units[games["away"]], ~games["neutral"]])


def records(data):
    return sorted(data.to_frame().itertuples(index=False, name=None), key=str)


def network(kind, n_items, seed=0):
    """A matrix of wins with shuffled labels, and about five rows for each item."""
    random = np.random.default_rng(seed)
    first, second = random.integers(0, n_items, (2, 5 * n_items))
    weights, steps = np.ones(5 * n_items), np.rint(random.normal(0, n_items / 300, 5 * n_items))
    if kind == "heavy":
        activity = 1 + random.pareto(1.3, n_items)
        first, second = random.choice(n_items, (2, 5 * n_items), p=activity / activity.sum())
    elif kind in ("ladder", "two ladders"):
        second = np.clip(first + steps.astype(int), 0, n_items - 1)
        weights *= (kind == "ladder") | ((first < n_items // 3) == (second < n_items // 3))
    elif kind == "fragments":
        weights *= np.arange(5 * n_items) < 0.6 * n_items
    elif kind == "weighted":
        weights = random.lognormal(0, 2, 5 * n_items)
    elif kind == "hub":  # one item is in a fifth of the rows
        first[:n_items] = 0
    elif kind == "two leagues":
        second = second - second % 2 + first % 2
    elif kind in ("skilled", "repeats"):  # a lower number tends to win; once, or four times over
        upset = random.logistic(size=len(first)) > 3 * (second - first) / n_items
        first, second = np.where(upset, second, first), np.where(upset, first, second)
        weights *= 4 if kind == "repeats" else 1
    elif kind == "path":
        first, second, weights = (
            np.arange(n_items - 1),
            np.arange(1, n_items),
            weights[: n_items - 1],
        )
    labels = random.permutation(n_items)
    return sparse.csr_array(
        (weights * (first != second), (labels[first], labels[second])), shape=(n_items,) * 2
    )


# The methods whose Gaussian is centred on the mode, which is what the dense oracles find.
MODE_METHODS = {"springs": "exact", "directions": "laplace"}
