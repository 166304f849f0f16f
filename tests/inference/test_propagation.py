"""Expectation propagation, against the textbook's algorithm, exact integrals and NUTS."""

import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from scipy import sparse, special

import srbayes as sr

pytestmark = quiet
Z = np.linspace(-12, 12, 4001)


def moments(mean, variance, wins):
    """Of a gap with a normal prior, after that many wins."""
    gaps = mean + variance**0.5 * Z
    masses = special.softmax(wins * special.log_expit(gaps) - Z**2 / 2)
    return masses @ gaps, masses @ (gaps - masses @ gaps) ** 2


def one_site_at_a_time(wins, sd):
    """Return the mean and sd of the centred scores."""
    identity, (winners, losers) = np.eye(len(wins)), np.nonzero(wins)
    design = identity[winners] - identity[losers]
    precisions, shifts = np.zeros((2, len(design)))
    for at in np.tile(np.arange(len(design)), 25):
        covariance = np.linalg.inv(identity / sd**2 + design.T * precisions @ design)
        means, row = covariance @ design.T @ shifts, design[at]
        variance = row @ covariance @ row
        cavity, pull = 1 / variance - precisions[at], row @ means / variance - shifts[at]
        mean, variance = moments(pull / cavity, 1 / cavity, wins[winners[at], losers[at]])
        precisions[at], shifts[at] = 1 / variance - cavity, mean / variance - pull
    return means, np.sqrt(np.diag(covariance) - sd**2 / len(wins))


def fitted(data, sd):
    return sr.fit(data, model="directions", formula="(1 | item)", alpha=4 / sd**2)


def steep_wins():
    random = np.random.default_rng(0)
    wins = np.triu(random.poisson(4, (7, 7)) * (random.random((7, 7)) < 0.7), 1)
    wins[3, 2] = 1
    return wins


@pytest.mark.parametrize(("wins", "sd"), [(1, 1), (3, 2), (20, 4), (500, 10)])
def test_one_run_of_wins_has_its_exact_mean_and_sd(wins, sd):
    mean, variance = moments(0, 2 * sd**2, wins)
    top = fitted(sparse.csr_array([[0, wins], [0, 0]]), sd).summary().iloc[0]
    np.testing.assert_allclose([2 * top["score"], 2 * top["sd"]], [mean, variance**0.5], rtol=0.01)


@pytest.mark.parametrize("sd", [1, 6])
def test_newtons_steps_end_where_the_textbooks_updates_do(sd):
    wins = steep_wins()
    table = fitted(sparse.csr_array(wins), sd).summary().sort_index()
    expected = np.column_stack(one_site_at_a_time(wins, sd))
    np.testing.assert_allclose(table[["score", "sd"]], expected, atol=0.005 * sd)


def test_teams_are_propagated_as_pairs_are():
    """Each team keeps its two members, so that it is one item whose score is their mean."""
    wins = steep_wins()
    sides = np.repeat(np.transpose(np.nonzero(wins)), wins[wins > 0], axis=0)
    entries = [
        (game, team, f"{team}{member}", place)
        for game, teams in enumerate(sides)
        for place, team in enumerate(teams, 1)
        for member in "ab"
    ]
    table = pd.DataFrame(entries, columns=["game", "team", "player", "place"])
    data = sr.read(table, contest="game", item="player", team="team", place="place")
    scores = fitted(data, 4 * 2**0.5).scores.sort_index()
    np.testing.assert_allclose(scores[::2], one_site_at_a_time(wins, 4)[0], atol=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_pairs_that_are_decided_for_good_converge(seed):
    random = np.random.default_rng(seed)
    skills, edges = random.normal(0, 10, 10), random.normal(0, 15, (10, 10))
    chances = special.expit(skills[:, None] - skills + edges - edges.T) * (1 - np.eye(10))
    fit = sr.fit(sparse.csr_array(random.poisson(500 * chances)), model="directions")
    assert fit.spreads["pairs"] > 8 and np.isfinite(fit.summary()["sd"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hyenas", "parakeets_g1"])
def test_a_hierarchy_with_few_upsets_has_the_sds_of_nuts(name, data_folder):
    data = sr.datasets.load(name)
    options = {"model": "directions", "formula": "(1 | item) + (1 | pair)"}
    ours, theirs = (sr.fit(data, **options, method=x) for x in ("variational", "nuts"))
    ratios = ours.summary()["sd"] / theirs.summary()["sd"]
    assert ratios.median() == pytest.approx(1, abs=0.1)
    assert ours.spreads["pairs"] == pytest.approx(theirs.spreads["pairs"], rel=0.1)
