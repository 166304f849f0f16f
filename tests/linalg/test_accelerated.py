"""The code for accelerators, against the code for CPUs. With no accelerator, the CPU plays one."""

from unittest import mock

import jax
import numpy as np
import pandas as pd
import pytest
from helpers import league, network, quiet

import srbayes as sr
from srbayes.linalg import _accelerated, _chains, _iterative
from srbayes.linalg._network import Network
from srbayes.utils import _devices
from srbayes.utils._runtime import call64

pytestmark = quiet


def accelerated():
    """With no CPU to fall back on, work of any size goes to the default device."""
    return mock.patch.object(_devices, "_cpus", list)


def on_the_cpu():
    return jax.default_device(jax.devices("cpu")[0])


def both_ways(work):
    with accelerated():
        found = work()
    with on_the_cpu():
        return found, work()


@pytest.mark.parametrize(
    "kind", ["hub", "heavy", "ladder", "two ladders", "fragments", "weighted", "path"]
)
@pytest.mark.slow
def test_the_layout_holds_every_row_and_solves_alike(kind):
    wins = network(kind, 6000)
    rows = sr.read(wins).rows()
    ours, theirs = both_ways(lambda: Network.of(rows.first, rows.second, 6000))
    assert ours.design.accelerated and not theirs.design.accelerated
    np.testing.assert_array_equal(ours.components.labels, theirs.components.labels)

    layout = jax.device_get(ours.design.layout)
    if kind != "fragments":  # which take about 20 steps to cross, and may count as long or not
        assert (layout.ordering is None) == (theirs.design.layout.ordering is None)
    assert kind != "hub" or layout.whole_runs[: np.argmax(layout.owners == 5999) // 64].any()
    items = np.arange(ours.design.size) if layout.ordering is None else layout.ordering.order
    owners = np.broadcast_to(layout.owners[:, None], layout.rows.shape)
    for sign, (own_end, other_end) in ((1, rows[:2]), (-1, rows[1::-1])):
        mine = sign * layout.rows > 0
        numbers = np.abs(layout.rows[mine]) - 1
        np.testing.assert_array_equal(np.sort(numbers), np.arange(len(own_end)))
        np.testing.assert_array_equal(items[owners[mine]], own_end[numbers])
        np.testing.assert_array_equal(items[layout.neighbours[mine]], other_end[numbers])

    np.testing.assert_allclose(*both_ways(lambda: sr.ground_state(wins)), rtol=1e-6, atol=1e-6)


def test_a_ladder_is_ordered_without_the_host(monkeypatch):
    monkeypatch.setattr(_accelerated, "order_along", None)
    rows = sr.read(network("ladder", 6000)).rows()
    with accelerated():
        places = np.asarray(Network.of(rows.first, rows.second, 6000).design.layout.ordering.places)
    # The planted steps have an sd of 20 places.
    assert np.sqrt(np.mean((places[rows.first] - places[rows.second]) ** 2)) < 25


def assert_alike(ours, theirs):
    """The tolerance that the manual states for a saved fit on another device."""
    exact = ["score", "sd", "score_low", "score_high"]
    np.testing.assert_allclose(ours["summary"][exact], theirs["summary"][exact], 0, atol=1e-9)
    ranks = ["rank", "rank_low", "rank_high"]
    moves = (ours["summary"][ranks] - theirs["summary"][ranks]).abs()
    assert moves.max(axis=None) <= 1
    others = (answers["summary"].drop(columns=exact + ranks) for answers in (ours, theirs))
    pd.testing.assert_frame_equal(*others, check_exact=True)
    np.testing.assert_allclose(ours["predict"], theirs["predict"], atol=1e-9)
    np.testing.assert_allclose(ours["covariance"], theirs["covariance"], atol=1e-7)
    sds = theirs["summary"]["sd"].to_numpy()
    assert np.all(np.abs(ours["draws"] - theirs["draws"]).to_numpy() <= 0.02 * sds + 1e-12)


def answers(posterior):
    return {
        "summary": posterior.summary().sort_index(),
        "predict": posterior.predict([0, 1, 2], [3, 4, 5]),
        "covariance": posterior.covariance([0, 1, 2]),
        "draws": posterior.draws(2).sort_index(axis=1),
    }


@pytest.mark.parametrize(
    ("kind", "n_items", "options"),
    [
        ("hub", 6000, {}),
        ("repeats", 6000, {}),
        ("two leagues", 6000, {"alpha": 0, "beta": 1}),
        ("uniform", _iterative.IN_CACHE + 1, {}),
    ],
)
@pytest.mark.slow
def test_fits_agree_and_saved_ones_keep_their_answers(kind, n_items, options, tmp_path):
    wins = network(kind, n_items)
    ours, theirs = both_ways(lambda: sr.fit(wins, **options))
    assert ours.diagnostics["terms"] == theirs.diagnostics["terms"]
    np.testing.assert_allclose([ours.alpha, ours.beta], [theirs.alpha, theirs.beta], rtol=1e-3)
    np.testing.assert_allclose(ours.scores, theirs.scores, atol=1e-3)
    ours.save(tmp_path / "fit.srb")
    assert_alike(*both_ways(lambda: answers(sr.load(tmp_path / "fit.srb"))))


@pytest.mark.parametrize("solver", ["dense", pytest.param("sparse", marks=pytest.mark.slow)])
def test_terms_agree(solver):
    games = league(12, 300).assign(day=np.arange(300) % 5)

    def summarise():
        data = sr.read(games, time="day")
        return sr.fit(data, drift=solver == "sparse", solver=solver).summary().sort_index()

    ours, theirs = both_ways(summarise)
    np.testing.assert_allclose(ours[["score", "sd"]], theirs[["score", "sd"]], atol=2e-3)
    pd.testing.assert_frame_equal(*(x[["wins", "losses", "ties"]] for x in (ours, theirs)))


def test_chains_are_eliminated_all_at_once_as_they_are_in_turn():
    random = np.random.default_rng(0)
    links = random.lognormal(size=500) * (np.arange(500) % 70 > 0)
    own = 0.1 + links + np.roll(links, -1)
    matrix = np.diag(own) - np.diag(links[1:], 1) - np.diag(links[1:], -1)
    for way in (_chains._in_turn, _chains._all_at_once):
        pivots = call64(way, lambda pivot, own, link: own - link**2 / pivot, own, links)
        np.testing.assert_allclose(pivots, np.diag(np.linalg.cholesky(matrix)) ** 2, rtol=1e-10)


@pytest.mark.parametrize("backwards", [False, True])
def test_a_recurrence_is_the_same_in_every_way(backwards):
    random = np.random.default_rng(0)
    values, carried = random.normal(size=(50, 3)), random.random(50)
    carried[[0, 20, -1]] = 0
    beside = np.diag(carried[:-1], 1) if backwards else np.diag(carried[1:], -1)
    expected = np.linalg.solve(np.eye(50) - beside, values)
    ways = _chains._accumulate_on_host, _chains._accumulate_in_turn, _chains._accumulate_in_parallel
    for way in ways:
        np.testing.assert_allclose(call64(way, values, carried, backwards), expected, atol=1e-12)
