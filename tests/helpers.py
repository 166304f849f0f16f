"""Small data sets, and slow, obvious oracles."""

import numpy as np
import pandas as pd
import pytest

import srbayes as sr

quiet = pytest.mark.filterwarnings("ignore::srbayes.SrbayesWarning")


def says(pattern):
    return pytest.warns(sr.SrbayesWarning, match=pattern)


def refuses(pattern):
    return pytest.raises(sr.InputError, match=pattern)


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
