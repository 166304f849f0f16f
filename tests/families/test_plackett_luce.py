"""Tied places with directions, against Efron's likelihood written out stage by stage."""

import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from scipy import optimize, special

import srbayes as sr

pytestmark = quiet


def stages(contest):
    """For each place that is taken: its side's members, and each rival's share of its worth."""
    sides, places = contest
    for place in np.unique(places)[:-1]:
        tied = np.flatnonzero(places == place)
        for taken, side in enumerate(tied):
            shares = np.where(places == place, 1 - taken / len(tied), places > place)
            yield sides[side], shares


def efron(contests, alpha):
    """The mode, and the sds of the centred scores there."""
    n_items = contests[0][0].shape[1]

    def expansion(scores):
        precision = alpha / 4
        energy, gradient = precision * scores @ scores / 2, precision * scores
        hessian = precision * np.eye(n_items)
        for contest in contests:
            sides = contest[0]
            for placed, shares in stages(contest):
                normaliser = special.logsumexp(sides @ scores, b=shares)
                chances = shares * np.exp(sides @ scores - normaliser)
                mean = chances @ sides
                energy += normaliser - placed @ scores
                gradient = gradient + mean - placed
                hessian += (sides.T * chances) @ sides - np.outer(mean, mean)
        return energy, gradient, hessian

    mode = optimize.minimize(lambda x: expansion(x)[:2], np.zeros(n_items), jac=True, tol=1e-7).x
    centre = np.eye(n_items) - 1 / n_items
    return mode, np.sqrt(np.diag(centre @ np.linalg.inv(expansion(mode)[2]) @ centre))


def contests_in(table, n_items):
    """A matrix of each side's members, and the sides' places."""
    contests = []
    for _, game in table.groupby("game"):
        teams = [team for _, team in game.groupby("team")]
        sides = np.array([np.eye(n_items)[team["player"]].mean(axis=0) for team in teams])
        contests.append((sides, np.array([team["place"].iloc[0] for team in teams])))
    return contests


def games(places_of, n_games, n_items, seed, team_size=1):
    random, rows = np.random.default_rng(seed), []
    for game in range(n_games):
        places = np.repeat(places_of(random), team_size)
        for at, (player, place) in enumerate(
            zip(random.permutation(n_items), places, strict=False)
        ):
            rows.append((game, at // team_size, player, place))
    return pd.DataFrame(rows, columns=["game", "team", "player", "place"])


def read(table, n_items):
    roles = {"contest": "game", "team": "team", "item": "player", "place": "place"}
    return sr.read(table, items=range(n_items), **roles)


def check(data, contests, alpha, sd_rtol):
    fit = sr.fit(data, model="directions", method="laplace", alpha=alpha)
    mode, sds = efron(contests, alpha)
    np.testing.assert_allclose(fit.scores[list(range(len(mode)))], mode, atol=1e-4)
    found = np.sqrt(np.diag(fit.covariance(list(range(len(mode))))))
    np.testing.assert_allclose(found, sds, rtol=sd_rtol)


@pytest.mark.parametrize(
    ("places", "n_games"), [([1, 1, 3], 1), ([1, 1, 2, 2, 3, 3], 30), ([1, 2, 2, 2, 2, 2, 7], 9)]
)
def test_fixed_patterns_of_ties(places, n_games):
    n_items = len(places)
    table = games(lambda _: places, n_games, n_items, seed=0)
    check(read(table, n_items), contests_in(table, n_items), alpha=2, sd_rtol=0.03)
    assert np.isfinite(sr.fit(read(table, n_items), model="directions").scores).all()


@pytest.mark.parametrize("seed", range(8))
def test_random_patterns_of_ties(seed):
    def places_of(random):
        return np.sort(random.integers(1, random.integers(3, 6), random.integers(3, 7)))

    table = games(places_of, 15, 12, seed, team_size=1 + seed % 2)
    # A tie below the first place bends the curvature a little, which the rows cannot follow.
    check(read(table, 12), contests_in(table, 12), alpha=0.5, sd_rtol=0.03)


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(x, marks=pytest.mark.slow) for x in (2, 3, 4, 5))]
)
def test_tables_of_passes_and_failures(seed):
    """Most pass, so the ties are wide, and the last item always fails."""
    random = np.random.default_rng(seed)
    n_items = 6 + 5 * seed
    passed = random.random((12, n_items)) < (0.5, 0.97)[seed % 2]
    passed[:, -1] = False
    contests = [(np.eye(n_items), 2 - row) for row in passed.astype(int)]
    table = pd.DataFrame(passed.astype(int), columns=[f"m{at:02}" for at in range(n_items)])
    data = sr.read(table, layout="scores")
    check(data.relabelled(pd.RangeIndex(n_items), np.arange(n_items)), contests, 0.1, 1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_drawn_games_of_teams_are_davidsons_ties(seed):
    table = games(lambda random: [1, 1 + (random.random() > 0.25)], 60, 10, seed, team_size=2)
    table.loc[table["game"] == 0, "place"] = 1
    contests = contests_in(table, 10)
    differences = np.array([sides[0] - sides[1] for sides, _ in contests])
    drawn = np.array([places[0] == places[1] for _, places in contests])

    def energy(unknowns):
        scores, log_ties = unknowns[:-1], np.full(60, unknowns[-1])
        gaps = differences @ scores / 2
        surprise = special.logsumexp([gaps, log_ties, -gaps], 0) - np.where(drawn, log_ties, gaps)
        return surprise.sum() + scores @ scores / 4 + unknowns[-1] ** 2 / 8

    fit = sr.fit(read(table, 10), model="directions", method="laplace", alpha=2)
    mode = optimize.minimize(energy, np.zeros(11)).x
    np.testing.assert_allclose(fit.scores.sort_index(), mode[:-1], atol=1e-4)
