"""How large networks are arranged and solved, at sizes where dense algebra can check it."""

import numpy as np
import pandas as pd
import pytest
from helpers import league, network, quiet
from scipy import sparse

import srbayes as sr
from srbayes.linalg import _assembled, _network, _rounds, _tiles
from srbayes.linalg._bipartite import Bipartite, as_bipartite
from srbayes.linalg._components import if_shallow
from srbayes.linalg._network import Network

pytestmark = quiet


@pytest.mark.parametrize("kind", ["uniform", "heavy", "weighted"])
def test_many_tiles_give_the_scores_of_dense_algebra(kind, monkeypatch):
    monkeypatch.setattr(_tiles, "_BITS", 7)
    monkeypatch.setattr(_tiles, "_ROWS", 50)
    wins = network(kind, 1000)
    rows = sr.read(wins).rows()
    tiles = Network.of(rows.first, rows.second, 1000, solver="sparse", wide=False).design.layout
    assert isinstance(tiles, _tiles.Tiles) and (np.diff(tiles.rows) < 0).any()
    found, exact = (sr.ground_state(wins, alpha=0.1, solver=x) for x in ("sparse", "dense"))
    np.testing.assert_allclose(found, exact, atol=1e-6)


def table_with_holes():
    random = np.random.default_rng(0)
    gaps = random.normal(size=(30, 1)) - random.normal(size=70)
    passed = pd.DataFrame(1.0 * (random.logistic(size=gaps.shape) < gaps))
    passed = passed.mask(random.random(gaps.shape) < 0.3).add_prefix("m", axis=0).add_prefix("t")
    return sr.read(passed.rename_axis(index="model", columns="task"))


def test_a_table_held_as_a_matrix_gives_the_fit_of_dense_algebra(monkeypatch):
    options = {"method": "laplace", "judges": False, "priors": {"prior_sd": 1, "task_sd": 1}}
    exact = sr.fit(table_with_holes(), solver="dense", **options).summary()
    monkeypatch.setattr(_network, "_FEW_ROWS", 0)
    fit = sr.fit(table_with_holes(), solver="sparse", **options)
    assert isinstance(fit._fit.model.network.design.layout, Bipartite)
    found = fit.summary().loc[exact.index]
    np.testing.assert_allclose(found["score"], exact["score"], atol=1e-6)
    np.testing.assert_allclose(found["sd"], exact["sd"], rtol=0.03)


def test_a_table_finds_the_row_between_any_two_items():
    first, second, *_ = table_with_holes().rows()
    values, expected = np.random.default_rng(0).random(len(first)), np.zeros((100, 100))
    expected[first, second] = expected[second, first] = values
    found = as_bipartite(first, second, 100).between(values, *np.indices((100, 100)))
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("first", "second"),
    [([0, 0, 1], [1, 3, 2]), ([0, 1, 2], [2, 3, 0]), (range(5), range(5, 10))],
    ids=["a row within one side", "two rows in a cell", "mostly empty"],
)
def test_other_networks_are_no_tables(first, second):
    assert as_bipartite(np.array(first), np.array(second), max(second) + 1) is None


@pytest.mark.parametrize("seed", range(20))
def test_a_flood_finds_the_components_that_scipy_finds(seed):
    random = np.random.default_rng(seed)
    n_items = int(random.integers(50, 5000))
    first, second = random.integers(0, n_items, (2, int(n_items * random.uniform(1.2, 4))))
    first, second = np.sort(first).astype(np.int32), second.astype(np.int32)
    links = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(n_items, n_items))
    count, labels = sparse.csgraph.connected_components(links, directed=False)
    found = if_shallow(first, second, n_items)
    assert found.count == count == len(set(zip(found.labels, labels, strict=True)))


def test_a_long_network_is_not_taken_for_a_shallow_one_even_beside_one():
    rows = sr.read(network("uniform", 3000)).rows()
    path = np.arange(3000, 6000, dtype=np.int32)
    assert if_shallow(path[:-1] - 3000, path[1:] - 3000, 3000) is None
    first, second = np.append(rows.first, path[:-1]), np.append(rows.second, path[1:])
    assert if_shallow(first, second, 6000) is None


def dated_games():
    games = sr.simulate(sr.planted_scores(60), beta=2, mean_degree=10).to_frame()
    games["date"] = np.datetime64("2020-01-01") + (np.arange(len(games)) % 40).astype("m8[D]")
    return games


@pytest.mark.parametrize("few", [2**19, 0], ids=["on the host", "compiled"])
def test_an_assembled_system_gives_the_scores_of_dense_algebra(few, monkeypatch):
    monkeypatch.setattr(_rounds, "_FEW_ENTRIES", few)
    if few:
        monkeypatch.delattr(_rounds, "_iterate")
    priors = {"prior_sd": 1, "drift_sd": 0.5, "drift_memory": 1}
    options = {"drift": True, "priors": priors, "beta": 2, "pair_effects": False, "matched": False}
    found, exact = (sr.fit(dated_games(), solver=x, **options).scores for x in ("sparse", "dense"))
    np.testing.assert_allclose(found, exact[found.index], atol=1e-8)


def test_float64_takes_over_when_float32_gains_nothing(monkeypatch):
    games, options = dated_games(), {"drift": True, "solver": "sparse"}
    expected, kinds = sr.fit(games, **options).scores, set()
    monkeypatch.setattr(_rounds, "_FEW_ENTRIES", 0)
    iterate = _rounds._iterate

    def failing(design, own, coarse, matrix, rhs, *rest):
        kinds.add(rhs.dtype.name)
        lost = rhs.dtype == np.float32
        solved = iterate(design, own, coarse, matrix, rhs, *rest)
        return np.full(rhs.shape, np.nan) if lost else solved

    monkeypatch.setattr(_rounds, "_iterate", failing)
    np.testing.assert_allclose(sr.fit(games, **options).scores, expected, atol=1e-3)
    assert kinds == {"float32", "float64"}


@pytest.mark.slow
@pytest.mark.parametrize("coarse", [512, 0], ids=["with a coarse solve", "without"])
def test_a_slow_drift_does_not_hide_the_variance_between_regions(coarse, data_folder, monkeypatch):
    """Its stiff springs dwarf the other forces, against which a solve's residual is measured."""
    monkeypatch.setattr(_rounds, "_COARSE", coarse)
    data = sr.datasets.load("football", since=2022)
    fit = sr.fit(data, model="springs", drift=True, matched=True, priors={"drift_sd": 0.03})
    assert fit.diagnostics["solver"] == "sparse"
    sds = fit.summary()["sd"]
    exact = np.sqrt(np.diag(fit.covariance(list(sds.index))))
    assert np.median(sds / exact) == pytest.approx(1, abs=0.05)


def races():
    random = np.random.default_rng(0)
    entries = [
        (race, driver, driver // 2 + 100, place + 1)
        for race in range(30)
        for place, driver in enumerate(random.choice(12, 4, replace=False))
    ]
    table = pd.DataFrame(entries, columns=["race", "driver", "car", "place"])
    return sr.read(table, contest="race", item=["driver", "car"], place="place")


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (lambda: network("fragments", 200), {}),
        (lambda: league(20, 300), {"pair_effects": True, "matched": True}),
        (lambda: league(20, 300).assign(date=np.arange(300) // 30), {"drift": True}),
        (races, {}),
    ],
)
def test_newton_steps_with_no_factor_find_the_same_fit(data, options, monkeypatch):
    expected = sr.fit(data(), model="directions", method="laplace", **options)
    iterate, steps = sparse.linalg.cg, []
    monkeypatch.setattr(sparse.linalg, "cg", lambda *x, **y: steps.append(1) or iterate(*x, **y))
    monkeypatch.setattr(_assembled, "_FLOPS_PER_ENTRY", 1e-6)
    found = sr.fit(data(), model="directions", method="laplace", **options)
    assert steps
    np.testing.assert_allclose(found.scores, expected.scores, atol=1e-7)
    np.testing.assert_allclose(found.covariance(), expected.covariance(), atol=1e-7)
