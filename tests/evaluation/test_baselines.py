"""Each baseline against another library, brute force or a case worked by hand."""

import itertools

import choix
import networkx as nx
import numpy as np
import pytest
from helpers import league, random_wins, refuses, says
from scipy import sparse, special, stats

import srbayes as sr
from srbayes import baselines

WINS = random_wins(12, 0, 0.9)
CHAIN = np.eye(4, k=1)


def upsets(wins, scores):
    scores = np.asarray(scores)
    return wins[scores[:, None] < scores].sum()


def test_bradley_terry():
    np.testing.assert_allclose(
        baselines.bradley_terry(WINS), choix.ilsr_pairwise_dense(WINS, tol=1e-12), atol=1e-8
    )
    # By symmetry the phantom is midway, so 1 − P(A beats B) ≈ 1e-6.
    assert np.ptp(baselines.bradley_terry([("A", "B")])) == pytest.approx(np.log(1e6), abs=0.01)


@pytest.mark.parametrize("seed", range(8))
def test_bradley_terry_balances_expected_wins_on_steep_networks(seed):
    data = sr.simulate(
        sr.planted_scores(102, kind="tiers", seed=seed), beta=5, mean_degree=5, seed=seed
    )
    wins, scores = data.adjacency().toarray(), baselines.bradley_terry(data).to_numpy()
    expected = (wins + wins.T) * special.expit(scores[:, None] - scores)
    np.testing.assert_allclose(expected.sum(axis=1), wins.sum(axis=1), atol=1e-5)


def test_colley():
    games = WINS + WINS.T
    ratings = np.linalg.solve(
        np.diag(2 + games.sum(1)) - games, 1 + (WINS.sum(1) - WINS.sum(0)) / 2
    )
    np.testing.assert_allclose(baselines.colley(WINS), ratings, atol=1e-12)
    np.testing.assert_allclose(0.5 + sr.ground_state(WINS, alpha=2) / 2, ratings, atol=1e-12)


@pytest.mark.parametrize("wins", [WINS, CHAIN, random_wins(130, 1)])
def test_pagerank_and_eigenvector(wins):
    graph = nx.from_numpy_array(wins.T, create_using=nx.DiGraph)
    expected = nx.pagerank(graph, alpha=0.6, tol=1e-14, max_iter=999)
    np.testing.assert_allclose(
        baselines.pagerank(wins, damping=0.6), list(expected.values()), atol=1e-10
    )
    if not nx.is_strongly_connected(graph):
        graph = nx.from_numpy_array(wins.T + 1 / len(wins), create_using=nx.DiGraph)
    expected = nx.eigenvector_centrality_numpy(graph, weight="weight")
    np.testing.assert_allclose(baselines.eigenvector(wins), list(expected.values()), atol=1e-9)


def test_rank_centrality():
    games = [pair for pair in zip(*np.nonzero(WINS), strict=True) for _ in range(int(WINS[pair]))]
    logs = np.log(baselines.rank_centrality(WINS))
    np.testing.assert_allclose(logs - logs.mean(), choix.rank_centrality(12, games), atol=1e-9)
    np.testing.assert_allclose(baselines.rank_centrality(CHAIN), np.array([8, 4, 2, 1]) / 15)


def test_davids_score():
    # Shares: A over B ¾, B over C 1. So w = (¾, 5/4, 0), l = (¼, ¾, 1), w₂ = (15/16, 3/16, 0) and
    # l₂ = (3/16, 3/16, ¾).
    scores = baselines.davids_score([("A", "B", 3), ("B", "A", 1), ("B", "C", 2)])
    np.testing.assert_allclose(scores, [1.25, 0.5, -1.75])


@pytest.mark.parametrize("seed", range(3))
def test_min_violations_against_every_order(seed):
    wins = random_wins(7, seed, 0.8)
    best = min(upsets(wins, order) for order in itertools.permutations(range(7)))
    assert upsets(wins, baselines.min_violations(wins)) == best
    assert (
        upsets(np.kron(np.eye(4), wins), baselines.min_violations(np.kron(np.eye(4), wins)))
        == 4 * best
    )


def test_serial_rank_is_the_fiedler_order():
    signs = np.sign(WINS - WINS.T) + np.eye(12)
    agreement = sum((1 + np.outer(column, column)) / 2 for column in signs.T)
    fiedler = nx.fiedler_vector(nx.from_numpy_array(agreement), tol=1e-12, seed=0)
    assert abs(stats.spearmanr(baselines.serial_rank(WINS), fiedler).statistic) == pytest.approx(1)


def test_sync_rank_cuts_the_circle_of_angles_at_its_best():
    signs = np.sign(WINS - WINS.T)
    rotations = np.exp(1j * np.pi * signs / 11) * (signs != 0)
    values, vectors = np.linalg.eig(rotations / np.abs(rotations).sum(1, keepdims=True))
    places = stats.rankdata(np.angle(vectors[:, values.real.argmax()])) - 1
    shifts = [(places + shift) % 12 for shift in range(12)]
    found = baselines.sync_rank(WINS)
    assert any(np.array_equal(found, shifted) for shifted in shifts)
    assert upsets(WINS, found) == min(upsets(WINS, shifted) for shifted in shifts)


@pytest.mark.parametrize("name", baselines.__all__)
def test_every_baseline_on_awkward_data(name):
    method, order = getattr(baselines, name), np.random.default_rng(0).permutation(20)
    assert list(method((order[:, None] > order) * 2).rank() - 1) == list(order)
    assert method([("A", "B")]).idxmax() == "A"
    assert np.isfinite(method(np.pad(random_wins(16, 1, 0.1, groups=3), (0, 1)))).all()
    with says("half a win.*neutral"):
        method(league())


def test_dense_baselines_state_their_limit():
    with refuses("10,000 items"):
        baselines.sync_rank(sparse.eye_array(10_001, k=1))


def test_elo_plays_in_order_of_time():
    games = league(6, 80).assign(day=np.random.default_rng(0).integers(0, 30, 80), neutral=True)
    ratings = np.full(6, 1000.0)
    for game in games.sort_values("day", kind="stable").itertuples():
        expected = 1 / (1 + 10 ** ((ratings[game.away] - ratings[game.home]) / 400))
        score = (1 + np.sign(game.home_score - game.away_score)) / 2
        ratings[[game.home, game.away]] += 32 * (score - expected) * np.array([1, -1])
    np.testing.assert_allclose(baselines.elo(sr.read(games, time="day"), 32).sort_index(), ratings)


def test_elo_without_times_warns_and_plays_every_count():
    with says("time="):
        ratings = baselines.elo([("A", "B", 2)])
    assert ratings["A"] == pytest.approx(1010 + 20 / (1 + 10 ** (20 / 400)))
    with refuses("one by one"):
        baselines.elo([("A", "B", 1e12)])
