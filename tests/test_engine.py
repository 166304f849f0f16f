"""How the engine uses the device, and the figures that are published from a fit."""

import jax
import numpy as np
import pandas as pd
import pytest
from helpers import league, quiet, says
from jax._src.array import ArrayImpl
from scipy import sparse

import srbayes as sr
from srbayes.beliefs import _probes
from srbayes.inference import _laplace


@quiet
@pytest.mark.parametrize("solver", ["dense", "sparse"])
def test_trips_to_the_host_do_not_grow_with_the_iterations(solver, monkeypatch):
    fetch, trips, slopes = ArrayImpl._value.fget, [], []
    monkeypatch.setattr(ArrayImpl, "_value", property(lambda x: trips.append(1) or fetch(x)))
    launches, launch = [], _laplace.learn_scales
    monkeypatch.setattr(_laplace, "learn_scales", lambda *x: launches.append(x) or launch(*x))
    monkeypatch.setattr(_probes, "_BUDGET", 0)  # how many probes are needed is another matter
    counts = []
    # The second is so steep that α ends far from its start, after many more Newton steps.
    for upsets in (20, 0):
        trips.clear()
        wins = np.triu(np.full((12, 12), 30), 1) + np.tril(np.full((12, 12), upsets), -1)
        posterior = sr.fit(
            wins, model="directions", solver=solver, pair_effects=False, matched=False
        )
        counts.append(len(trips)), slopes.append(posterior.alpha)
    assert slopes[0] > 100 * slopes[1] and 0 < counts[0] == counts[1]
    with jax.enable_x64(True):
        assert "callback" not in str(jax.make_jaxpr(launch.__wrapped__)(*launches[-1]))


@pytest.mark.parametrize("solver", ["dense", "sparse"])
def test_the_whole_fit_lowers_for_a_gpu(solver, monkeypatch):
    launches, launch = [], _laplace.learn_scales

    def stop(*arguments):
        launches.append(arguments)
        raise StopIteration

    monkeypatch.setattr(_laplace, "learn_scales", stop)
    with pytest.raises(StopIteration):
        sr.fit(
            sr.read(league().assign(day=np.arange(300) % 9), time="day"), drift=True, solver=solver
        )
    with jax.enable_x64(True):
        traced = jax.jit(launch.__wrapped__).trace(*launches[0])
        assert "callback" not in traced.lower(lowering_platforms=("cuda",)).as_text()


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
