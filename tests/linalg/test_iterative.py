"""The sparse path, against SciPy and against the dense path."""

import os
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import jax
import numpy as np
import pytest
from helpers import league, network, quiet, random_wins, refuses
from scipy import sparse, stats

import srbayes as sr
from srbayes.linalg import _factored, _noise, _solver
from srbayes.linalg._assembled import Assembled, precision_matrix
from srbayes.linalg._network import Block, Network
from srbayes.linalg._system import Design, Entry, PriorPrecision, System, summed_squares
from srbayes.posterior import _ranks
from srbayes.utils._order import drawn_ranks
from srbayes.utils._runtime import call64, padded

pytestmark = quiet


@pytest.mark.parametrize("alpha", [0, 0.5])
@pytest.mark.parametrize(
    ("kind", "n_items"),
    [
        (kind, 6000)
        for kind in ("uniform", "heavy", "ladder", "two ladders", "fragments", "weighted", "path")
    ]
    + [(kind, 140_000) for kind in ("heavy", "weighted", "path")],
)
@pytest.mark.slow
def test_true_residual_and_centring(kind, n_items, alpha):
    wins = network(kind, n_items)
    scores = sr.ground_state(wins, alpha=alpha).to_numpy()
    links, net_wins = wins + wins.T, wins.sum(1) - wins.sum(0)
    residual = (links.sum(1) + alpha) * scores - links @ scores - net_wins
    assert np.linalg.norm(residual) <= (1e-7 if kind == "path" else 1e-8) * np.linalg.norm(net_wins)
    groups = sparse.csgraph.connected_components(links > 0)[1]
    assert np.abs(np.bincount(groups, scores) / np.bincount(groups)).max() < 1e-7


@pytest.mark.parametrize(
    "options", [{}, {"margins": True}, {"alpha": 0}, {"beta": 2}, {"model": "directions"}]
)
def test_sparse_agrees_with_dense(options):
    games = league(500, 4000)
    exact, estimated = (sr.fit(games, solver=solver, **options) for solver in ("dense", "sparse"))
    for name in ("alpha", "beta", "slope", "home_advantage"):
        assert getattr(estimated, name) == pytest.approx(getattr(exact, name), rel=0.02)
    ours, theirs = estimated.summary(), exact.summary()
    assert (ours["sd"] / theirs["sd"] - 1).abs().median() < 0.01
    assert (ours - theirs)[["rank_low", "rank_high"]].abs().mean(axis=None) < 5
    games = range(100), range(100, 200), "H"
    np.testing.assert_allclose(estimated.predict(*games), exact.predict(*games), atol=0.01)
    np.testing.assert_allclose(estimated.prob_top(20), exact.prob_top(20), atol=0.06)
    assert "sd" in estimated.diagnostics["estimated"] and not exact.diagnostics["estimated"]


@pytest.mark.parametrize("kind", ["ladder", "fragments"])
@pytest.mark.slow
def test_sds_on_awkward_networks(kind):
    wins = network(kind, 1500)
    ours, theirs = (
        sr.fit(wins, alpha=0, beta=1, solver=s).summary().sort_index() for s in ("sparse", "dense")
    )
    assert (ours["sd"] / theirs["sd"] - 1)[theirs["sd"] > 0].abs().median() < 0.05
    sizes = theirs.groupby("component")["rank"].transform("size")
    errors = (ours - theirs)[["rank_low", "rank_high"]].abs().div(sizes, axis=0)
    assert errors[sizes > 20].mean(axis=None) < 0.02


@pytest.mark.parametrize("count", [2**15, 2.5, 0.1])
def test_counts_that_float32_holds_and_counts_that_it_rounds(count):
    wins = network("uniform", 300)
    wins.data[::7] = count
    found, exact = (sr.ground_state(wins, solver=solver) for solver in ("sparse", "dense"))
    np.testing.assert_allclose(found, exact, atol=1e-5)


@pytest.mark.parametrize("kind", ["heavy", "ladder"])
def test_the_layout_gives_the_forces_that_the_rows_give(kind):
    rows, key, draws = sr.read(network(kind, 6000)).rows(), np.uint32([3, 4]), np.arange(16)
    design = Network.of(rows.first, rows.second, 6000).design
    assert (design.layout.ordering is not None) == (kind == "ladder")

    @jax.jit
    def forces(system):
        factor = _solver.factorise(system)
        on_prior, on_rows = _noise.sign_forces(system, factor, key, draws, float)
        return on_prior, on_rows, _solver.data_forces(system, factor, on_prior)

    weights = padded(np.random.default_rng(0).lognormal(size=len(rows.first)))
    laid_out, by_row = (
        call64(forces, System(x, weights, PriorPrecision(0.5, np.zeros(0))))
        for x in (design, replace(design, layout=None))
    )
    np.testing.assert_allclose(laid_out, by_row, atol=1e-9)


def test_hashed_signs_are_independent():
    """Between draws, between neighbouring springs, and between keys that differ in one bit."""
    count = 2**15
    signs = [
        _noise.signs(np.uint32(key), np.arange(40), np.arange(count + 1))
        for key in ([7, 9], [7, 1033])
    ]
    columns = np.hstack([signs[0][:-1], signs[0][1:], signs[1][:-1], np.ones((count, 1))])
    z = (columns.T @ columns / np.sqrt(count))[np.triu_indices(121, 1)]
    assert np.abs(z).max() < 4.5 and z.std() == pytest.approx(1, abs=0.04)


def test_ranks_of_draws_are_those_of_a_full_sort():
    draws = (
        np.random.default_rng(0).normal(size=(6, 4096)) * 10.0 ** np.arange(-100, 200, 50)[:, None]
    )
    draws[:, 5] = 0
    np.testing.assert_array_equal(drawn_ranks(draws, None), stats.rankdata(-draws, axis=1))


@pytest.mark.parametrize("kind", ["skilled", "repeats"])
@pytest.mark.slow
def test_the_search_by_iteration_agrees_with_the_exact_one(kind):
    wins = network(kind, 1100)
    quick, exact = (sr.fit(wins, solver=solver) for solver in ("sparse", "auto"))
    assert exact.diagnostics["solver"] == "dense" and "alpha" in quick.diagnostics["estimated"]
    assert quick.diagnostics["terms"] == exact.diagnostics["terms"]
    assert ("pairs" in quick.diagnostics["terms"]) == (kind == "repeats")
    np.testing.assert_allclose([quick.alpha, quick.beta], [exact.alpha, exact.beta], rtol=0.05)
    table = exact.summary().sort_index()
    np.testing.assert_allclose(table["sd"] ** 2, np.diag(exact.covariance()), rtol=1e-9)
    drawn = exact.draws(2000, ranks=True).quantile([0.05, 0.95]).T.to_numpy()
    assert np.abs(table[["rank_low", "rank_high"]] - drawn).mean(axis=None) < 12
    if kind == "skilled":  # given its hyperparameters, the rest is exact
        links = (wins + wins.T).toarray()
        inverse = np.linalg.inv(np.diag(links.sum(1) + exact.alpha) - links)
        np.testing.assert_allclose(table["score"], inverse @ (wins.sum(1) - wins.sum(0)), atol=1e-9)
        variances = (np.diag(inverse) - 1 / (1100 * exact.alpha)) / exact.beta
        np.testing.assert_allclose(table["sd"] ** 2, variances, rtol=1e-9)


@pytest.mark.slow
def test_iteration_finds_pair_effects_that_explain_nearly_everything():
    """Every pair has the same result four times, so the offsets leave the rows next to no noise."""
    found, exact = (sr.fit(network("repeats", 500), solver=s) for s in ("sparse", "dense"))
    assert found.diagnostics["terms"] == exact.diagnostics["terms"] == ["items", "pairs"]
    np.testing.assert_allclose(found.spreads, exact.spreads, rtol=0.05)
    np.testing.assert_allclose(found.scores, exact.scores, atol=0.02)


@pytest.mark.slow
def test_wiki_vote_agrees_with_dense(data_folder):
    data = sr.read(data_folder / "snap" / "Wiki-Vote.txt", winner="ToNodeId", loser="FromNodeId")
    # No optional terms, as each dense trial of one would take a minute.
    options = {"model": "springs", "pair_effects": False, "matched": False}
    ours, theirs = (sr.fit(data, solver=s, **options) for s in ("sparse", "dense"))
    np.testing.assert_allclose([ours.alpha, ours.beta], [theirs.alpha, theirs.beta], rtol=0.05)
    assert (ours.summary()["sd"] / theirs.summary()["sd"] - 1).abs().median() < 0.03


@pytest.mark.slow
def test_every_call_works_without_a_square_array():
    scores = sr.planted_scores(150_000, kind="tiers")
    tracemalloc.start()
    data = sr.simulate(scores, beta=2, mean_degree=5)
    posterior = sr.fit(data)
    table, chosen = posterior.summary(), [1, 5, 70_000]
    links = data.adjacency() + data.adjacency().T
    stiffness = sparse.diags_array(links.sum(1) + 1.0) - links
    ground = sparse.linalg.cg(
        stiffness, data.adjacency().sum(1) - data.adjacency().sum(0), rtol=1e-8
    )[0]
    assert table["score"].corr(scores) > np.corrcoef(ground, scores)[0, 1] - 0.01
    np.testing.assert_allclose(
        table["sd"][chosen], np.diag(posterior.covariance(chosen)) ** 0.5, 0.15
    )
    assert posterior.draws(2).shape == (2, 150_000)
    leaders = table.nlargest(20_000, "score_high")
    drawn = np.random.default_rng(0).normal(leaders["score"], leaders["sd"], (300, len(leaders)))
    in_top = np.mean(drawn >= np.partition(drawn, -300)[:, [-300]], axis=0)
    assert np.abs(posterior.prob_top(300)[leaders.index] - in_top).sum() < 0.35 * 300
    assert posterior.prob_above(*table.index[[0, -1]]) > 0.99 > posterior.predict(1, 5)
    assert set(posterior.tiers(3)) == {1, 2, 3} and len(posterior.next_pairs(3)) == 3
    assert sr.significance(data, draws=15).p_value == 1 / 16
    flat, wins = sr.ground_state(data).to_numpy(), data.adjacency().tocoo()
    upsets = wins.data[flat[wins.row] < flat[wins.col] - 1e-9].sum()
    assert sr.describe(data).violations == pytest.approx(upsets, abs=2)
    with refuses(r"memory.*items=\["):
        posterior.covariance()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e9  # a square array would take 180 GB


@pytest.mark.slow
def test_a_long_chain_of_uneven_springs():
    weights = np.random.default_rng(0).lognormal(0, 2, 19_999)
    scores = sr.ground_state(sparse.diags_array(weights, offsets=1))
    np.testing.assert_allclose(np.diff(scores), -1, atol=1e-4)  # a tree has no tension


@pytest.mark.parametrize("function", [sr.ground_state, sr.fit])
def test_a_solve_that_does_not_converge_raises(function, monkeypatch, request):
    # The limit is built into compiled code, which other tests must not share.
    jax.clear_caches()
    request.addfinalizer(jax.clear_caches)
    for limit in ("_iterative.MAX_STEPS", "_refinement.MAX_STEPS", "_refinement.SINGLE_STEPS"):
        monkeypatch.setattr(f"srbayes.linalg.{limit}", 1)
    with pytest.raises(sr.ConvergenceError, match="residual"):
        function(network("uniform", 3000))


@pytest.mark.parametrize(
    "make", [lambda n: random_wins(40 + n, n, 0.2), lambda n: network("uniform", 5000 + 37 * n)]
)
@pytest.mark.slow
def test_new_sizes_reuse_compiled_code(make, caplog):
    sr.fit(make(0)).summary()
    with jax.log_compiles():
        jax.jit(lambda x: x + 1)(1)
        assert "Compiling" in caplog.text  # so that silence below means something
        caplog.clear()
        for step in (1, 2, 3):
            sr.fit(make(step)).summary()
    assert "Compiling" not in caplog.text


@pytest.mark.slow
def test_two_devices_share_the_draws_and_give_the_same_ones(tmp_path):
    script = """
import sys, jax, numpy as np, srbayes as sr
from srbayes.inference.posteriors import _probes
used = set()
def watch(module, name):
    function = getattr(module, name)
    def watched(*args, **options):
        result = function(*args, **options)
        shards = jax.tree.leaves(result)[0].addressable_shards
        used.add((name, len({str(shard.index) for shard in shards})))
        return result
    setattr(module, name, watched)
watch(_probes, "_shaken")
data = sr.simulate(sr.planted_scores(20), beta=1, mean_degree=20)
draws = [sr.fit(data, alpha=1, beta=1, solver=solver).draws(40) for solver in ("dense", "sparse")]
assert used == {("_shaken", jax.device_count())}, used
np.save(sys.argv[1], draws)
"""
    for count in (1, 2):
        environment = os.environ | {"XLA_FLAGS": f"--xla_force_host_platform_device_count={count}"}
        subprocess.run(
            [sys.executable, "-c", script, tmp_path / f"{count}.npy"], env=environment, check=True
        )
    np.testing.assert_allclose(np.load(tmp_path / "1.npy"), np.load(tmp_path / "2.npy"), atol=1e-4)


@pytest.mark.parametrize("size", [1, 2048, 2049, 9000])
def test_an_assembled_matrix_multiplies_as_scipy_does(size):
    random = np.random.default_rng(size)
    lengths = np.append(1, random.choice([0, 1, 8, 9, 70], size - 1))
    places = np.repeat(np.arange(size), lengths), random.integers(0, size, lengths.sum())
    matrix = sparse.csr_array((random.normal(size=lengths.sum()), places), shape=(size, size))
    columns = random.normal(size=(size, 3))
    product = call64(jax.jit(Assembled.multiply), Assembled.of(matrix, float), columns)
    np.testing.assert_allclose(product, matrix @ columns, atol=1e-12)


@pytest.mark.parametrize("most_products", [0, 2**22])
def test_columns_solved_side_by_side_keep_their_order_and_digits(most_products, monkeypatch):
    monkeypatch.setattr(_factored, "_MOST_PRODUCTS", most_products)
    random = np.random.default_rng(0)
    first, second = np.triu_indices(30, 1)
    block = Block(5, [Entry(random.integers(0, 5, len(first)), 1.0)])
    design = Network.of(first, second, 30, [block], solver="sparse").design
    stiffness, anchors = (
        padded(random.uniform(1, 2, len(first))),
        np.ones(design.size - design.n_levels),
    )
    system = System(design, stiffness, PriorPrecision(np.float64(0.5), anchors))
    forces = design.center(random.normal(size=(design.size, 19)))
    solutions = _factored.Factored(system).solve(forces, 1e-11)
    np.testing.assert_allclose(precision_matrix(system) @ solutions, forces, atol=1e-8)


@pytest.mark.parametrize("k", [1, 10, 200])
def test_leaving_out_the_hopeless_changes_no_chance_of_a_top_place(k):
    scores = sr.fit(network("heavy", 3000), solver="sparse")._scores
    random = np.random.default_rng(1)
    drawn = scores.mean + np.sqrt(scores.variances) * random.normal(size=(4000, 3000))
    kth_best = np.partition(drawn, -k)[:, [-k]]
    floor = _ranks._surely_passed(scores.mean, np.sqrt(scores.variances), k)
    assert np.mean(kth_best < floor) < 0.003
    found = _ranks._marginal_top(scores, k)
    np.testing.assert_allclose(found, (drawn >= kth_best).mean(axis=0), atol=0.045)


def test_squared_gaps_are_summed_without_storing_them():
    random, n_rows = np.random.default_rng(0), 50_000
    first, second = random.integers(0, 100, (2, n_rows), np.int32)
    design = Design(first, second, np.zeros(100, np.int32), size=100)
    columns = random.normal(size=(100, 16)).astype(np.float32)
    summed = jax.jit(lambda x, y: summed_squares(x.gaps, y)).lower(design, columns).compile()
    expected = np.square(columns[first] - columns[second]).sum(axis=1)
    np.testing.assert_allclose(summed(design, columns), expected, rtol=1e-5)
    assert summed.memory_analysis().temp_size_in_bytes < 4 * expected.nbytes
