"""The paper's own quantities: Table S2, β, significance and the generators."""

import numpy as np
import pandas as pd
import pytest
from helpers import quiet, random_wins, refuses, says
from scipy import stats

import srbayes as sr

FIELDS = [
    "energy_per_edge",
    "accuracy",
    "beta_likelihood",
    "beta_accuracy",
    "violations",
    "min_violations",
]
TABLE_S2 = {
    "parakeets_g1": (0.17355, 0.93019, 2.69688, 6.03446, 76, 42, 0.00810, 2.60415),
    "parakeets_g2": (0.19294, 0.93199, 2.77981, 18.12274, 75, 36, 0.01082, 1.87901),
    "business": (0.25102, 0.88140, 2.03715, 3.13620, 1171, 808, 0.01900, 2.12493),
    "computer_science": (0.21959, 0.88210, 2.23008, 8.74184, 516, 255, 0.01341, 2.42264),
    "history": (0.18553, 0.90870, 2.38845, 5.73889, 397, 227, 0.01206, 2.23379),
}


@pytest.mark.parametrize("name", TABLE_S2)
def test_table_s2(name, data_folder):
    path = data_folder / "paper" / f"{name}.csv"
    found = sr.describe(path)
    values = [getattr(found, field) for field in (*FIELDS, "weighted_violations", "depth")]
    np.testing.assert_allclose(values, TABLE_S2[name], atol=6e-6, rtol=0)
    assert sr.significance(path).p_value <= 1e-4


@quiet
def test_agony_counts_places():
    found = sr.describe([("A", "B", 9), ("B", "C", 9), ("A", "C", 9), ("C", "A", 2), ("B", "A", 1)])
    assert (found.violations, found.min_violations, found.agony) == (3, 3, 2 * 2 + 1)


@pytest.mark.parametrize("objective", ["likelihood", "accuracy"])
def test_beta_is_capped_without_upsets(objective):
    with says("capped"):
        assert sr.fit_beta([("A", "B")], {"A": 1, "B": 0}, objective=objective) == 100


def test_beta_for_two_items_has_a_closed_form():
    data = [("A", "B", 3), ("B", "A", 1)]
    for objective in ("likelihood", "accuracy"):
        assert sr.fit_beta(data, [0.25, 0], objective=objective) == pytest.approx(2 * np.log(3))
    with says("no better than a coin"):
        assert sr.fit_beta(data, pd.Series({"B": 1.0, "A": 0.0})) == 0
    with refuses("no score for 'B'"):
        sr.fit_beta(data, {"A": 1})


@quiet
def test_p_is_uniform_on_random_graphs():
    graphs = (sr.simulate(np.zeros(25), beta=0, mean_degree=5, seed=seed) for seed in range(150))
    values = [sr.significance(graph, draws=199, seed=1).p_value for graph in graphs]
    assert stats.kstest(values, "uniform").pvalue > 0.01


def test_p_matches_the_binomial_test_and_ties_stay():
    games = pd.DataFrame({"first": "A", "second": "B", "result": [1, 0, 0.5], "count": [8, 2, 5]})
    result = sr.significance(games, draws=20_000)
    assert result.p_value == pytest.approx(stats.binomtest(8, 10).pvalue, abs=0.01)
    assert result.null_energies.max() == pytest.approx(10 / 15 / 2)


@pytest.mark.parametrize("n_items", [30, 2500])
def test_a_tree_is_never_significant(n_items):
    parents = np.random.default_rng(0).integers(0, np.arange(1, n_items))
    tree = list(zip(parents.tolist(), range(1, n_items), strict=True))
    assert sr.significance(tree, draws=32).p_value == 1


def test_significance_needs_whole_counts():
    with refuses(r"whole counts.*0\.5"):
        sr.significance(random_wins(6, 0) + 0.5 * np.eye(6, k=-5), null="comparisons")


@pytest.mark.parametrize("model", ["poisson", "bernoulli"])
@pytest.mark.parametrize("n_items", [300, 3000])
def test_generators_follow_the_kernel(model, n_items):
    scores = sr.planted_scores(n_items, seed=1).to_numpy()
    data = sr.simulate(scores, beta=2, mean_degree=20, model=model)
    gaps = (scores[:, None] - scores)[~np.eye(n_items, dtype=bool)]
    edges = [-20, 0, 0.5, 0.9, 1.3, 1.8, 20]
    expected = np.histogram(gaps, edges, weights=np.exp(-((gaps - 1) ** 2)))[0]
    expected *= 20 * n_items / expected.sum()
    first, second, weights, *_ = data.rows()
    observed = np.histogram(scores[first] - scores[second], edges, weights=weights)[0]
    assert stats.chi2.sf(np.sum((observed - expected) ** 2 / expected), 6) > 1e-3
    assert data.n_items == n_items
    assert (weights.max() == 1) == (model == "bernoulli")


def test_bernoulli_saturates_but_keeps_the_mean_degree():
    scores = sr.planted_scores(102, kind="tiers")
    totals = [
        sr.simulate(scores, beta=5, mean_degree=15, model="bernoulli", seed=s).total
        for s in range(20)
    ]
    assert np.mean(totals) == pytest.approx(15 * 102, rel=0.01)
    with refuses("too high"):
        sr.simulate([0, 1, 2], beta=1, mean_degree=5, model="bernoulli")


def test_planted_tiers_and_labels():
    tiers = sr.planted_scores(30_000, kind="tiers").to_numpy().reshape(3, -1)
    np.testing.assert_allclose([tiers.mean(1), tiers.var(1)], [[-4, 0, 4], [2, 0.5, 1]], atol=0.07)
    data = sr.simulate({"x": 1, "y": 0, "far": 90}, beta=3, mean_degree=4)
    assert list(data.labels) == ["x", "y", "far"]
