"""Running a study: the first pairs, the next ones, and whether there are enough votes."""

import numpy as np
import pandas as pd
import pytest
from helpers import league, quiet, refuses, says
from scipy import sparse
from scipy.special import expit
from studies import panel, random_pairs, vote

import srbayes as sr
from srbayes.posterior import _next_pairs
from srbayes.posterior._propagation import Votes, propagate


def unordered(pairs):
    return [frozenset(pair) for pair in pairs[["first", "second"]].to_numpy()]


@pytest.fixture(scope="module")
def study():
    votes, *_ = panel(careless=0, contrary=0, n_judges=6, n_items=20)
    return votes, sr.fit(sr.read(votes, judge="judge"))


@pytest.mark.parametrize("size", [2, 3, 4, 7, 10])
def test_first_pairs_are_linked_balanced_and_distinct(size):
    possible = size * (size - 1) // 2
    for n in [*range(size - 1, possible + 3), 2 * possible + 1]:
        pairs = sr.first_pairs(range(size), n, seed=n)
        firsts, seconds = (np.bincount(pairs[side], minlength=size) for side in pairs)
        links = sparse.coo_array((np.ones(n), tuple(pairs.to_numpy().T)), shape=(size, size))
        assert len(pairs) == n and (pairs["first"] != pairs["second"]).all()
        assert np.ptp(firsts + seconds) <= 1 and np.abs(firsts - seconds).max() <= 2
        assert sparse.csgraph.connected_components(links, directed=False)[0] == 1
        assert len(set(unordered(pairs))) == min(n, possible)


def test_first_pairs_mix_well_and_keep_their_labels():
    pairs = sr.first_pairs(range(300), 900)
    links = sparse.coo_array((np.ones(900), tuple(pairs.to_numpy().T)), shape=(300, 300))
    assert sparse.csgraph.shortest_path(links, directed=False).max() <= 6
    assert pairs.equals(sr.first_pairs(range(300), 900))
    assert not pairs.equals(sr.first_pairs(range(300), 900, seed=1))
    labels = ["007", 7, ("a", 1)]
    assert set(sr.first_pairs(labels, 3)["first"]) == set(labels)


@pytest.mark.parametrize(
    ("items", "n", "cause"),
    [
        (range(5), 3, "at least 4 pairs"),
        (50, 100, "list of labels"),
        ("abc", 3, "list of labels"),
        (["a"], 1, "two items"),
        (["a", "b", "a"], 3, "'a' twice"),
        (["a", None], 3, "missing"),
        ([["a"], ["b"]], 3, "not a label"),
        (range(5), 4.5, "whole number"),
    ],
)
def test_first_pairs_refuses(items, n, cause):
    with refuses(cause):
        sr.first_pairs(items, n)


def test_top_pairs_are_at_the_boundary_and_have_the_gain_of_a_dense_update(study):
    _, posterior = study
    pairs, chances = posterior.next_pairs(3, top=3), posterior.prob_top(3).sort_index()
    doubts = np.exp(_next_pairs._log_doubts(posterior._scores, 3))
    np.testing.assert_allclose(doubts, chances * (1 - chances), atol=0.04)
    assert doubts[pairs[["first", "second"]].to_numpy()].max(axis=1).min() > 0.1

    covariance, units = posterior.covariance().to_numpy(), np.eye(20)
    distances = units - doubts / doubts.sum()
    at_first = left = np.diag(distances @ covariance @ distances.T)
    for first, second, gain in pairs.itertuples(index=False):
        chance, row = posterior.predict(first, second), units[first] - units[second]
        moved = covariance @ row
        noise = 1 / (posterior.slope**2 * chance * (1 - chance))
        covariance = covariance - np.outer(moved, moved) / (row @ moved + noise)
        left, before = np.diag(distances @ covariance @ distances.T), left
        assert gain == pytest.approx(doubts @ ((before - left) / at_first), rel=1e-4)


def test_a_settled_top_still_gets_its_closest_pair():
    wins = [("a", "b", 9000), ("b", "a", 1000), ("b", "c", 9900), ("c", "b", 100)]
    pairs = sr.fit(wins).next_pairs(top=1)
    assert unordered(pairs)[0] == {"a", "b"} and np.isfinite(pairs["gain"]).all()


@pytest.mark.parametrize("shortlist", [1000, 8])
@pytest.mark.parametrize("top", [None, 2])
def test_candidates_judges_and_views(study, top, shortlist, monkeypatch):
    monkeypatch.setattr(_next_pairs, "_SHORTLIST", shortlist)
    votes, posterior = study
    given = [(0, 1), (1, 0), (5, 19), (2, 3)]
    for candidates in (given, np.array(given), pd.DataFrame(given, columns=["x", "y"])):
        found = unordered(posterior.next_pairs(9, top, candidates))
        assert len(found) == 3 and set(found) == set(map(frozenset, given))
    seen = set(unordered(votes.query("judge == 2")))
    found = set(unordered(posterior.next_pairs(999, top, judge=2)))
    assert found == set(unordered(posterior.next_pairs(999, top, judge="new"))) - seen
    few = posterior.among([0, 1, 2, 5])
    assert set().union(*unordered(few.next_pairs(99, top))) == {0, 1, 2, 5}
    assert unordered(few.next_pairs(9, top, given)) == [{0, 1}]
    with says("no pairs left"):
        assert posterior.next_pairs(3, top, votes.query("judge == 2"), judge=2).empty


def test_a_judge_may_see_a_pair_again_in_another_group():
    votes = pd.DataFrame({"winner": list("abca"), "loser": list("bcac"), "who": list("xxyy")})
    posterior = sr.fit(sr.read(votes.assign(task=list("pqpq")), judge="who", group="task"))
    assert len(posterior.next_pairs(judge="x")) == 1
    assert len(posterior.within("p").next_pairs(judge="x")) == 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"top": 20}, "from 1 to 19"),
        ({"candidates": []}, "empty"),
        ({"candidates": [0, 1]}, "pairs of labels"),
        ({"candidates": [(0, 1, 2)]}, r"\(0, 1, 2\)"),
        ({"candidates": [(0, 0)]}, "with itself"),
        ({"candidates": [(0, "zero")]}, "Unknown item 'zero'"),
    ],
)
def test_next_pairs_refuses(study, options, cause):
    with refuses(cause):
        study[1].next_pairs(**options)


def test_next_pairs_needs_judges_for_a_judge():
    with refuses("judge="):
        sr.fit(league()).next_pairs(judge="x")


def test_propagation_against_importance_sampling():
    random = np.random.default_rng(0)
    first, second = random_pairs(4, 14, random).to_numpy().T
    weights, tied = random.integers(1, 3, 14) / 1.5, np.zeros(14, bool)
    offsets, multipliers = random.normal(0, 0.5, 14), random.choice([-1, 0.5, 1.5], 14)
    mean, covariance = propagate(Votes(first, second, weights, tied, offsets, multipliers), 4)
    draws = random.normal(0, covariance.sum(axis=1)[0] ** 0.5, (100_000, 4))  # from the prior
    chances = expit(multipliers * (draws[:, first] - draws[:, second] + offsets))
    likelihoods = np.prod(chances**weights, axis=1)
    np.testing.assert_allclose(mean, np.average(draws, 0, likelihoods), atol=0.02)
    np.testing.assert_allclose(covariance, np.cov(draws.T, aweights=likelihoods), atol=0.02)


@quiet
@pytest.mark.parametrize("options", [{}, {"alpha": 0}, {"pair_effects": True}])
def test_separation_is_the_squared_correlation_with_the_truth(options):
    def error(seed):
        random = np.random.default_rng(seed)
        truth = random.normal(size=50)
        posterior = sr.fit(vote(truth, sr.first_pairs(range(50), 500, seed), random), **options)
        return posterior.separation - np.corrcoef(posterior.scores, truth)[0, 1] ** 2

    assert abs(np.mean([error(seed) for seed in range(8)])) < 0.04  # 0.015 of it is noise


@quiet
def test_every_fit_has_a_separation():
    assert sr.fit([("a", "b"), ("b", "a")]).separation == 0
    assert 0 < sr.fit([("a", "b")]).separation < 0.5
    assert sr.fit([("a", "b", 1e6), ("b", "c", 1e6)], pair_effects=False).separation > 0.9
    assert 0 < sr.fit([("a", "b", 3), ("c", "d", 3), ("d", "c", 1)], alpha=0).separation < 1
    posterior = sr.fit(league())  # with ties and venues
    by_margins = sr.fit(league(), margins=True).separation
    assert 0.5 < posterior.separation < by_margins < 1
    assert posterior.among(posterior.scores.nlargest(4).index).separation < posterior.separation
    assert posterior.among([0]).separation == 0


@pytest.mark.slow
def test_chosen_pairs_find_the_top_sooner_and_separation_is_not_fooled():
    def run(seed):
        random = np.random.default_rng(seed)
        truth = random.normal(size=50)
        votes = vote(truth, sr.first_pairs(range(50), 100, seed), random)
        for _ in range(6):
            pairs = sr.fit(votes).next_pairs(50, top=5)
            votes = pd.concat([votes, vote(truth, pairs, random)])
        chosen, plain = sr.fit(votes), sr.fit(vote(truth, random_pairs(50, 800, random), random))
        best = np.argsort(-truth)[:5]
        found = [fit.scores.nlargest(5).index.isin(best) for fit in (chosen, plain)]
        error = chosen.separation - np.corrcoef(chosen.scores, truth)[0, 1] ** 2
        return found[0].sum() - found[1].sum(), error

    lead, error = np.mean([run(seed) for seed in range(20)], axis=0)
    assert lead > 0 and abs(error) < 0.04
