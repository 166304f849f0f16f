"""How the engine uses the device, and the figures that are published from a fit."""

import inspect

import jax
import numpy as np
import pandas as pd
import pytest
from helpers import league, quiet, says
from scipy import sparse

import srbayes as sr
from srbayes.linalg import _factored
from srbayes.utils import _runtime


@quiet
def test_another_model_of_the_same_size_compiles_nothing(caplog):
    games = league(6).assign(day=np.arange(300) % 3, court=np.arange(300) % 2)
    data = sr.read(games, time="day", keep=["court"])
    for model in ("springs", "directions"):
        sr.fit(data, model=model, pair_effects=False)
    variations = (
        {"drift": True},
        {"terms": [sr.terms.Grounds(), sr.terms.Groups("court")]},
        {"matched": True, "pair_effects": True},
        {"priors": {"home_advantage": 0.1}},
    )
    with jax.log_compiles():
        jax.jit(lambda x: x + 1)(1)
        assert "Compiling" in caplog.text  # so that silence below means something
        caplog.clear()
        for options in variations:
            for model in ("springs", "directions"):
                sr.fit(data, model=model, **{"pair_effects": False} | options)
    assert "Compiling" not in caplog.text


@quiet
def test_a_solve_iterates_on_the_device_in_one_launch(monkeypatch):
    launches, solve = [], _factored._solve
    monkeypatch.setattr(
        _factored, "_solve", lambda *x, **settings: launches.append(x) or solve(*x, **settings)
    )
    chain = sparse.diags_array(np.random.default_rng(0).lognormal(size=299), offsets=1)
    inverse = sr.fit(chain, alpha=0, beta=1, solver="sparse")._fit.posterior.inverse
    forces = np.eye(300)[0] - np.eye(300)[-1]  # which takes hundreds of steps to cross
    launches.clear()
    moves = inverse.solve(forces)
    assert len(launches) == 1 and moves @ forces == pytest.approx(np.sum(1 / chain.diagonal(1)))


@quiet
@pytest.mark.parametrize("solver", ["dense", pytest.param("sparse", marks=pytest.mark.slow)])
def test_every_kernel_of_a_fit_lowers_for_a_gpu(solver, monkeypatch):
    texts, device_of = {}, _runtime.device_of

    def lower_too(leaves):
        caller = inspect.currentframe().f_back.f_locals
        if "jitted" in caller and caller["function"] not in texts:
            traced = caller["jitted"](()).trace(*caller["args"], **caller["kwargs"])
            texts[caller["function"]] = traced.lower(lowering_platforms=("cuda",)).as_text()
        return device_of(leaves)

    monkeypatch.setattr(_runtime, "device_of", lower_too)
    monkeypatch.setattr("srbayes.linalg._network._FEW_ROWS", 0)
    data = sr.read(league().assign(day=np.arange(300) % 9), time="day")
    sr.fit(data, model="directions", drift=True, solver=solver)
    assert len(texts) >= 4 and not any("callback" in text for text in texts.values())


@pytest.mark.slow
def test_float32_on_a_long_uneven_chain_is_right_or_says_not():
    for n_items, sigma in ((1000, 1), (1000, 2), (1500, 1), (200, 1)):
        weights = np.random.default_rng(0).lognormal(0, sigma, n_items - 1).astype(np.float32)
        solution = sr.core.solve(np.arange(n_items - 1), np.arange(1, n_items), weights, n_items)
        error = np.abs(solution.scores - ((n_items - 1) / 2 - np.arange(n_items))).max() / n_items
        assert error < 1e-3 or not solution.converged
    assert solution.converged  # the short one is within reach


@pytest.mark.parametrize("model", ["springs", "directions"])
def test_elo_counts_a_tie_as_half_a_win(model):
    games = pd.DataFrame(
        {"first": "A", "second": "B", "result": [1, 0, 0.5], "count": [4000, 2000, 4000]}
    )
    posterior = sr.fit(games, model=model)
    table = posterior.summary(scale="elo", anchor=("B", 1200))
    np.testing.assert_allclose(table["score"], [1200 + 400 * np.log10(0.6 / 0.4), 1200], atol=0.5)
    assert (
        table["sd"].equals(posterior.summary(scale="elo")["sd"])
        and list(table["ties"]) == [4000] * 2
    )
    np.testing.assert_allclose(posterior.predict_outcomes("A", "B"), [[0.4, 0.4, 0.2]], atol=0.002)


def test_springs_forecast_ties_and_margins():
    games = league(10, 6000)
    past, future = games[:3000], games[3000:]
    found, leads = (
        sr.fit(past, margins="auto").forecast(future),
        future["home_score"] - future["away_score"],
    )
    assert found["tie"].mean() == pytest.approx(np.mean(leads == 0), abs=0.02)
    assert leads.between(found["margin_low"], found["margin_high"]).mean() == pytest.approx(
        0.9, abs=0.03
    )
    assert np.polyfit(found["margin"], leads, 1)[0] == pytest.approx(1, abs=0.12)


def test_margins_that_are_only_noise_are_played_down():
    games = league(10, 3000)
    leads = np.sign(games["home_score"] - games["away_score"])
    noise = np.random.default_rng(0).lognormal(0, 2, 3000)
    noisy = games.assign(home_score=leads * noise, away_score=0)
    powers = [sr.fit(x, margins="auto").diagnostics["margin_power"] for x in (noisy, games)]
    assert powers[0] <= 0.2 < powers[1]


def test_a_true_venue_warns():
    posterior = sr.fit(league())
    with says("venue=True.*at home"):
        assert posterior.predict(0, 1, True) == posterior.predict(0, 1, "H")


def test_steepness_is_its_definition_over_draws():
    posterior = sr.fit(league(), model="directions", alpha=1)
    logits = np.sort(posterior.draws(4000, scale="logit"), axis=1)
    sums = np.sum(1 / (1 + np.exp(logits[:, None] - logits[:, :, None])), axis=2)
    slopes = np.polyfit(np.arange(12), sums.T, 1)[0]
    expected = [slopes.mean(), *np.quantile(slopes, [0.05, 0.95])]
    np.testing.assert_allclose(posterior.steepness(), expected, atol=0.01)


@pytest.mark.parametrize("n_items", [1500, pytest.param(3000, marks=pytest.mark.slow)])
@pytest.mark.slow
def test_leagues_joined_by_one_game_move_together(n_items):
    """Whichever league is higher, its best item leads it: independent scores would miss that."""
    random = np.random.default_rng(0)
    skills = random.normal(0, 0.5, n_items)
    skills[0] = 5
    first, second = random.integers(0, n_items, (2, 40 * n_items))
    first[:300] = 0
    won = random.logistic(size=len(first)) < skills[first] - skills[second]
    ends = np.where(won, first, second), np.where(won, second, first)
    one = sparse.csr_array((1.0 * (first != second), ends), shape=(n_items,) * 2)
    bridge = sparse.csr_array(([1.0], ([5], [9])), shape=one.shape)
    posterior = sr.fit(sparse.block_array([[one, bridge], [None, one]]).tocsr(), alpha=0)
    exact = np.mean(posterior.draws(400, ranks=True)[0] <= 10)
    assert exact > 0.5 and posterior.prob_top(10)[0] == pytest.approx(exact, abs=0.15)
