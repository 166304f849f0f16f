"""Dominance measures, and the test that flips whole pairs."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import quiet, random_wins, refuses, says
from scipy import sparse, stats

import srbayes as sr
from srbayes.evaluation import _dominance

MEASURES = ["unknown_pairs", "consistency", "steepness", "transitivity", "linearity"]
# From formulas that match DomArchive's published figures (Strauss et al. 2022).
REFERENCE = {
    "dogs": (0.4416, 0.7865, 0.3531, 0.9646, 0.3550),
    "mice": (0.2598, 0.7919, 0.4206, 0.7552, 0.4202),
    "hyenas": (0.4409, 0.9707, 0.3714, 0.9786, 0.3901),
    "parakeets_g1": (0.1714, 0.8998, 0.6637, 0.8774, 0.5734),
}


def coin_per_pair(seed, n_items=10):
    """No hierarchy, but each pair's winner wins three times."""
    heads = np.random.default_rng(seed).random((n_items, n_items)) < 0.5
    return 3.0 * (np.triu(heads, 1) + np.triu(~heads, 1).T)


@pytest.mark.parametrize("name", REFERENCE)
def test_real_hierarchies_match_the_reference(name, data_folder):
    found = sr.dominance(sr.datasets.load(name))
    values = [getattr(found, measure) for measure in MEASURES]
    np.testing.assert_allclose(values, REFERENCE[name], atol=0.005, rtol=0)
    assert found.linearity_p < 0.01 and found.repeatability > 0.7 and not found.notes


def test_a_perfect_line():
    found = sr.dominance(20 * np.triu(np.ones((6, 6)), 1))
    assert [getattr(found, name) for name in MEASURES] == pytest.approx([0, 1, 1, 1, 1])
    assert found.repeatability > 0.99
    assert found.linearity_p == pytest.approx(720 / 2**15, abs=0.005)  # 6! of the tournaments


def test_triangles_against_brute_force(monkeypatch):
    monkeypatch.setattr(_dominance, "_PATHS_AT_ONCE", 40)  # several blocks
    wins = random_wins(25, 3, 0.6)
    beats = wins > wins.T
    triangles = [beats[np.ix_(trio, trio)].sum(1) for trio in itertools.combinations(range(25), 3)]
    transitive = np.mean([won.max() == 2 for won in triangles if won.sum() == 3])
    assert sr.dominance(wins).transitivity == pytest.approx(4 * (transitive - 0.75))


@pytest.mark.parametrize("density", [0.1, 0.9])
def test_the_normal_limit_agrees_with_randomising(density, monkeypatch):
    random = np.random.default_rng(1)
    wins = (random.random((60, 60)) < density * (0.5 + np.tri(60) / 14)) * (1 - np.eye(60))
    randomised = sr.dominance(wins).linearity_p
    monkeypatch.setattr(_dominance, "_MOST_RANDOMISED", 10)
    assert 0.05 < randomised < 0.95
    assert sr.dominance(wins).linearity_p == pytest.approx(randomised, abs=0.02)


def test_undefined_measures_say_why():
    found = sr.dominance([("A", "B")])
    assert set(found.notes) == {"linearity", "linearity_p", "transitivity", "repeatability"}
    assert np.isnan([getattr(found, name) for name in found.notes]).all()
    assert "no triangle" in repr(found) and found.steepness == pytest.approx(1)
    assert "whole counts" in sr.dominance(random_wins(6, 0) / 3).notes["repeatability"]


def test_noise_does_not_repeat():
    noise = sr.simulate(np.zeros(60), beta=0, mean_degree=20)
    assert abs(sr.dominance(noise).repeatability) < 0.25


def test_ties_are_half_wins():
    games = pd.DataFrame({"first": "A", "second": "B", "result": [1, 0.5], "count": [3, 1]})
    with says("half a win"):
        assert sr.dominance(games).consistency == 3 / 4
    with refuses("Every comparison is a tie"):
        sr.dominance(games[1:])


@pytest.mark.slow
def test_a_large_network_with_a_hub_needs_no_dense_matrix():
    n_items = 100_000
    others = np.arange(1, n_items)
    ends = np.r_[np.zeros(n_items - 1, int), others[:-1]], np.r_[others, others[1:]]
    found = sr.dominance(sparse.csr_array((np.ones(len(ends[0])), ends), shape=(n_items, n_items)))
    assert found.transitivity == 1 and found.unknown_pairs > 0.9999


def test_flipping_pairs_against_every_flip():
    wins = np.array([[0, 3, 1, 2.5], [1, 0, 4, 0], [0, 0, 0, 2], [0, 1, 0, 0]])
    pairs = list(itertools.combinations(range(4), 2))
    energies = []
    for flips in itertools.product([False, True], repeat=len(pairs)):
        flipped = wins.copy()
        for i, j in itertools.compress(pairs, flips):
            flipped[i, j], flipped[j, i] = wins[j, i], wins[i, j]
        winners, losers = flipped.nonzero()
        roots = np.sqrt(flipped[winners, losers])
        springs = roots[:, None] * (np.eye(4)[winners] - np.eye(4)[losers])
        stretch = springs @ np.linalg.lstsq(springs, roots)[0] - roots
        energies.append(stretch @ stretch / (2 * wins.sum()))
    found = sr.significance(wins, null="pairs")
    assert found.p_value == pytest.approx(np.mean(energies <= energies[0] + 1e-9), abs=0.02)
    assert found.null_energies.mean() == pytest.approx(np.mean(energies), abs=0.003)


@quiet
def test_flipping_pairs_finds_no_hierarchy_where_there_is_none():
    tests = [sr.significance(coin_per_pair(seed), draws=199, null="pairs") for seed in range(150)]
    assert stats.kstest([test.p_value for test in tests], "uniform").pvalue > 0.01


def test_the_papers_null_warns_only_of_repeats_that_no_hierarchy_explains():
    with says("null='pairs'"):
        assert "whole pairs" in sr.significance(coin_per_pair(0), null="comparisons").doubt
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for seed in range(5):
            sr.significance(random_wins(10, seed, 1.0), draws=199)
    with refuses("Did you mean 'pairs'"):
        sr.significance(coin_per_pair(0), null="pair")
