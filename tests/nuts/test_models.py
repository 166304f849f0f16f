"""The NumPyro models, under our samplers and under a user's."""

import os
import subprocess
import sys

import arviz as az
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from helpers import league, quiet, refuses, says
from jax.scipy.stats import poisson
from numpyro import handlers, infer
from scipy import optimize

import srbayes as sr
from srbayes.core._gauss import pair_rates, pair_sum

TRUTH = sr.planted_scores(60, seed=3) - sr.planted_scores(60, seed=3).mean()
DATA = sr.simulate(TRUTH, beta=2, mean_degree=20)


def likelihood(data, sites, **options):
    model = handlers.substitute(handlers.seed(sr.models.poisson, 0), sites)
    trace = handlers.trace(model).get_trace(data, **options)
    return trace["comparisons"]["fn"].log_factor, trace


@pytest.mark.parametrize("activity", [False, True])
@pytest.mark.parametrize(
    ("kind", "beta"), [("gaussian", 0.05), ("gaussian", 2), ("tiers", 5), ("tiers", 200)]
)
@pytest.mark.slow
def test_likelihood_and_gradient_match_the_plain_formula(kind, beta, activity):
    scores = sr.planted_scores(102, kind=kind).to_numpy()
    data = sr.simulate(scores, beta=beta, mean_degree=10)
    sites = {
        "scores": scores,
        "beta": float(beta),
        "activity_sd": 0.8,
        "activity_base": np.cos(np.arange(102)),
    }

    def ours(sites):
        return likelihood(data, sites, density=0.3, activity=activity)[0]

    def plain(sites):
        a = likelihood(data, sites)[1]["activity"]["value"] if activity else jnp.ones(102)
        s, others = sites["scores"], ~np.eye(102, dtype=bool)
        logs = jnp.log(0.3 * jnp.outer(a, a)) - sites["beta"] / 2 * (s[:, None] - s - 1) ** 2
        return poisson.logpmf(data.adjacency().toarray(), jnp.exp(logs.clip(-300)))[others].sum()

    with jax.enable_x64(True):
        found, expected = (
            jax.jit(jax.value_and_grad(function))(sites) for function in (ours, plain)
        )
    for a, b in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        np.testing.assert_allclose(a, b, atol=1e-7, rtol=0)


def test_pair_sum_over_many_chunks():
    scores, activity = np.tile(TRUTH, 201)[:-1], np.tile(1 + np.arange(60) / 60, 201)[:-1]

    def by_kind(scores, activity):  # every item is one of 60 kinds, so the plain sum stays small
        rates = np.exp(-((scores[:60, None] - scores[:60] - 1) ** 2))
        mass = np.bincount(np.arange(len(scores)) % 60, activity)
        return mass @ rates @ mass - activity @ activity / np.e, (rates + rates.T) @ mass

    with jax.enable_x64(True):
        value, gradient = jax.jit(jax.value_and_grad(pair_sum, 1))(scores, activity, 2.0)
    expected, field = by_kind(scores, activity)
    np.testing.assert_allclose(value, expected, rtol=1e-12)
    np.testing.assert_allclose(gradient, np.tile(field, 201)[:-1] - 2 * activity / np.e, rtol=1e-9)


def test_pair_sum_in_float32_and_beyond_its_reach():
    scores, ones = jnp.asarray(TRUTH.to_numpy()), jnp.ones(60)
    assert pair_sum(scores, ones, 2.0) == pytest.approx(
        float(pair_rates(scores, ones, 2.0).sum()), rel=1e-5
    )
    assert pair_sum(1e5 * scores, ones, 2.0) == np.inf


@pytest.mark.slow
def test_unobserved_pairs_are_not_zeros():
    wins = DATA.adjacency().toarray()
    i, j = np.argwhere(np.triu(wins + wins.T == 0, 1))[0]
    sites, options = {"scores": TRUTH.to_numpy()}, {"beta": 0.5, "density": 0.3, "activity": False}
    with jax.enable_x64(True):
        full = float(likelihood(DATA, sites, **options)[0])
        masked = float(likelihood(DATA, sites, unobserved=sr.read([(i, j)]), **options)[0])
    gap = TRUTH[i] - TRUTH[j]
    assert masked - full == pytest.approx(
        0.3 * np.exp(-((np.array([gap, -gap]) - 1) ** 2) / 4).sum()
    )


@pytest.mark.slow
def test_predictive_draws_networks():
    draw = infer.Predictive(sr.models.poisson, {"scores": np.tile(TRUTH, (30, 1))})
    wins = jax.jit(
        lambda key: draw(key, DATA, beta=2, density=0.5, activity=False, observed=False)
    )(jax.random.key(0))["wins"]
    assert wins.sum() / 30 == pytest.approx(
        0.5 * float(pair_rates(TRUTH.to_numpy(), np.ones(60), 2).sum()), rel=0.03
    )
    games = sr.read(league())
    drawn = infer.Predictive(sr.models.directions, num_samples=2)(
        jax.random.key(0), games, observed=False
    )
    np.testing.assert_array_equal(drawn["outcomes"].sum(-1)[0], games.rows().weights)


@pytest.mark.parametrize("model", ["poisson", "directions"])
@pytest.mark.slow
def test_svi_on_a_larger_model(model):
    def regression():
        effect = numpyro.sample("effect", dist.Normal(0, 3))
        getattr(sr.models, model)(DATA, scores=effect * TRUTH.to_numpy())

    guide = infer.autoguide.AutoNormal(regression)
    svi = infer.SVI(regression, guide, numpyro.optim.Adam(0.03), infer.Trace_ELBO())
    result = svi.run(jax.random.key(0), 1000, progress_bar=False)
    assert guide.median(result.params)["effect"] == pytest.approx(
        1 if model == "poisson" else 4, rel=0.2
    )


@pytest.fixture(scope="module")
def sampled():
    return sr.fit(DATA, model="poisson")


@pytest.mark.slow
def test_nuts_recovers_planted_scores(sampled):
    table = sampled.summary().sort_index()
    assert sampled.diagnostics["converged"] and sampled.beta == pytest.approx(2, rel=0.15)
    assert TRUTH.between(table["score_low"], table["score_high"]).mean() > 0.8
    assert (table["score"] - TRUTH).std() < (sr.ground_state(DATA) - TRUTH).std()


@pytest.mark.slow
def test_draws_answer_the_same_questions(sampled, tmp_path):
    best, worst = TRUTH.idxmax(), TRUTH.idxmin()
    draws = sampled.draws(2000)
    np.testing.assert_allclose(sampled.covariance(), draws.cov(ddof=0), atol=1e-12)
    assert sampled.prob_above(0, 1) == (draws[0] > draws[1]).mean()
    assert sampled.prob_top(3).sum() == pytest.approx(3) and sampled.tiers(2)[best] == 1
    with says("unseen"):
        assert 0.5 < sampled.predict(best, "new", unknown="prior") < sampled.predict(best, worst)
    assert {0, 1} & set(sampled.influence(0, 1).loc[0, ["first", "second"]])
    assert len(sampled.next_pairs(4)) == 4 and "R-hat" in repr(sampled)
    sampled.save(tmp_path / "fit")
    assert sr.load(tmp_path / "fit").summary().equals(sampled.summary())


@pytest.mark.slow
def test_expected_counts_match_replicated_networks(sampled):
    first, second = np.indices((60, 60)).reshape(2, -1)
    expected = sampled.expected_counts(first, second)
    replicated = np.mean(
        [network.adjacency().toarray().ravel() for network in sampled.replicate(300)], 0
    )
    assert expected.sum() == pytest.approx(DATA.total, rel=0.01)
    assert np.corrcoef(expected, replicated)[0, 1] > 0.99


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("model", ["poisson", "springs", "directions"])
@pytest.mark.slow
def test_arviz(model, sampled):
    posterior = sampled if model == "poisson" else sr.fit(league(), model=model)
    tree = posterior.to_arviz(log_likelihood=True)
    scores = tree["posterior"]["scores"]
    assert scores.dims == ("chain", "draw", "item") and list(scores["item"]) == list(
        posterior.data.labels
    )
    np.testing.assert_allclose(
        az.summary(tree, var_names="scores", round_to=4)["mean"], posterior.scores, atol=0.02
    )
    assert az.plot_trace(tree, var_names=["scores"], coords={"item": [0, 1]}) is not None
    loo = az.loo(tree)
    assert 5 < (loo.p_loo if hasattr(loo, "p_loo") else loo.p) < 2 * posterior.data.n_items
    if model == "poisson":
        assert not tree["sample_stats"]["diverging"].any()
        a, b = map(int, tree["log_likelihood"]["pair"].item(0).split(" | "))
        draw, wins = tree["posterior"].isel(chain=0, draw=0), DATA.adjacency()
        rates = float(draw["density"]) * pair_rates(
            draw["scores"].values, draw["activity"].values, float(draw["beta"])
        )
        expected = poisson.logpmf(wins[a, b], rates[a, b]) + poisson.logpmf(wins[b, a], rates[b, a])
        assert tree["log_likelihood"]["comparisons"].item(0) == pytest.approx(
            float(expected), rel=1e-4
        )


@pytest.mark.slow
def test_poisson_laplace_is_close_to_nuts(sampled):
    laplace = sr.fit(DATA, model="poisson", method="laplace")
    ours, theirs = laplace.summary(), sampled.summary()
    assert laplace.beta == pytest.approx(sampled.beta, rel=0.05)
    assert (ours["sd"] / theirs["sd"]).median() == pytest.approx(1, abs=0.1)
    assert ((ours["score"] - theirs["score"]) / theirs["sd"]).abs().median() < 0.25


@quiet
@pytest.mark.slow
def test_the_poisson_mode_nears_the_ground_state_as_beta_grows():
    def energy(point, wins, beta):
        """Minus the log posterior of the scores and log c, by the plain N×N formula."""
        scores, others = point[:-1], ~np.eye(len(wins), dtype=bool)
        log_rates = point[-1] - beta / 2 * (scores[:, None] - scores - 1) ** 2
        return jnp.sum(others * (jnp.exp(log_rates) - wins * log_rates)) + scores @ scores / 2

    distances, descent = [], jax.jit(jax.value_and_grad(energy))
    for beta in (1, 5, 20):
        data = sr.simulate(sr.planted_scores(100), beta=beta, mean_degree=15)
        options = {"method": "laplace", "activity": False, "alpha": 1 / beta, "beta": beta}
        mode, ground = (
            sr.fit(data, model="poisson", **options).scores,
            sr.ground_state(data, alpha=1 / beta),
        )
        with jax.enable_x64(True):
            start, arguments = (
                np.append(mode + 0.05 * np.cos(np.arange(100)), -1),
                (data.adjacency().toarray(), beta),
            )
            best = optimize.minimize(descent, start, arguments, "L-BFGS-B", jac=True, tol=1e-14).x
        np.testing.assert_allclose(mode, best[:-1], atol=1e-4)
        distances.append(np.linalg.norm(mode - ground) / np.linalg.norm(ground))
    assert distances[0] > 2 * distances[1] > 4 * distances[2]


@pytest.mark.slow
def test_directions_laplace_is_close_to_nuts():
    laplace, nuts = (
        sr.fit(league(20, 600), model="directions", method=m) for m in ("laplace", "nuts")
    )
    assert (laplace.summary()["sd"] / nuts.summary()["sd"]).median() == pytest.approx(1, abs=0.1)
    np.testing.assert_allclose(
        laplace.home_advantage_interval(), nuts.home_advantage_interval(), atol=0.04
    )  # a third of an sd
    np.testing.assert_allclose(
        laplace.predict_outcomes(0, 1, "H"), nuts.predict_outcomes(0, 1, "H"), atol=0.02
    )


@pytest.mark.slow
def test_nuts_crosses_the_funnel_on_coin_flips():
    flips = sr.simulate(np.zeros(30), beta=0, mean_degree=10)
    posterior = sr.fit(flips, model="directions", method="nuts")
    assert posterior.diagnostics["converged"] and abs(posterior.predict(0, 1) - 0.5) < 0.1


@pytest.mark.slow
def test_a_short_run_warns_and_poisson_says_what_it_left_out():
    with pytest.warns(sr.SrbayesWarning) as caught:
        posterior = sr.fit(league(), model="poisson", chains=2, warmup=10, draws=10)
    messages = " ".join(str(warning.message) for warning in caught)
    assert all(
        part in messages for part in ("Raise warmup and draws", "ties", "has no home advantage")
    )
    assert not posterior.diagnostics["converged"] and "NOT CONVERGED" in repr(posterior)


def test_models_check_their_options():
    with refuses("beta must be"), handlers.seed(rng_seed=0):
        sr.models.poisson(DATA, beta=-1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["computer_science", "history", "parakeets_g1"])
def test_real_networks_converge(name, data_folder):
    found = sr.fit(sr.datasets.load(name), model="poisson").diagnostics
    assert found["scores_r_hat"] < 1.02 and found["scores_ess"] > 400


@pytest.mark.slow
def test_a_league_schedule_misleads_the_poisson_model(data_folder):
    with pytest.warns(sr.SrbayesWarning) as caught:
        sr.fit(sr.datasets.load("ncaa", since=2015, until=2015), model="poisson")
    assert any("disagrees with who wins" in str(warning.message) for warning in caught)


@pytest.mark.slow
def test_chains_run_on_two_devices():
    script = """
import srbayes as sr
data = sr.simulate(sr.planted_scores(20), beta=1, mean_degree=20)
assert sr.fit(data, model="directions", method="nuts").diagnostics["r_hat"] < 1.02
"""
    environment = os.environ | {"XLA_FLAGS": "--xla_force_host_platform_device_count=2"}
    assert subprocess.run([sys.executable, "-c", script], env=environment).returncode == 0


@pytest.mark.slow
def test_the_model_runs_when_arviz_was_imported_first():
    script = """
import arviz
import numpyro.distributions
import srbayes as sr
assert len(sr.fit([("a", "b"), ("b", "c"), ("a", "c")] * 3).check(prior=True, n=20))
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
