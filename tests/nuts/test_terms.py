"""The terms under NUTS, and the NumPyro models' pointwise likelihoods."""

import arviz as az
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from helpers import league, quiet
from numpyro import handlers
from numpyro.infer import MCMC, NUTS, Predictive, log_likelihood
from numpyro.infer.util import log_density
from oracle import season
from scipy import stats

import srbayes as sr
from srbayes.inference.nuts._convergence import judge

SIZE = np.random.default_rng(0).normal(size=30)
TRUTH = 0.8 * SIZE + 0.3 * np.cos(np.arange(30))
FIGHTS = sr.simulate(TRUTH, beta=2, mean_degree=20)


def prior_draws(model, data, count=3, **options):
    return Predictive(model, num_samples=count)(jax.random.key(0), data, **options)


def test_poisson_has_one_site_with_a_point_for_every_pair():
    with jax.enable_x64(True):
        draws = prior_draws(sr.models.poisson, FIGHTS, alpha=1, beta=1)
        latent = {
            name: draws[name]
            for name in ("scores", "activity_sd", "activity_base", "expected_total")
        }
        ((name, points),) = log_likelihood(
            sr.models.poisson, latent, FIGHTS, alpha=1, beta=1
        ).items()
        draws, points = jax.device_get((draws, points))
    scores, activity = draws["scores"][0], draws["activity"][0]
    rates = (
        draws["density"][0]
        * np.outer(activity, activity)
        * np.exp(-((scores[:, None] - scores - 1) ** 2) / 2)
    )
    one_way = stats.poisson.logpmf(FIGHTS.adjacency().toarray(), rates)
    assert name == "comparisons" and points.shape == (3, 435)
    np.testing.assert_allclose(points[0], (one_way + one_way.T)[np.triu_indices(30, 1)], rtol=1e-9)


def test_the_poisson_density_builds_nothing_square():
    data = sr.simulate(sr.planted_scores(3000), beta=2, mean_degree=3)
    sites = {"scores": jnp.zeros(3000), "beta": 2.0, "prior_sd": 1.0, "activity_sd": 0.5}
    sites |= {"activity_base": jnp.zeros(3000), "expected_total": 9000.0}
    program = jax.make_jaxpr(lambda x: log_density(sr.models.poisson, (data,), {}, x)[0])(sites)
    assert max(var.aval.size for step in program.eqns for var in step.outvars) < 100 * 3000


@pytest.mark.slow
def test_directions_points_are_pairs_and_add_up():
    data = sr.read(season(), time="day", group="court", covariates=["rest"])
    options = {"drift": True, "pair_effects": True, "matched": True}
    trace = handlers.trace(handlers.seed(sr.models.directions, 0)).get_trace(data, **options)
    site = {name: np.asarray(message["value"]) for name, message in trace.items()}
    assert {"drift", "groups", "pairs", "covariates", "newcomer", "matched_odds"} < site.keys()
    assert [name for name, message in trace.items() if message.get("is_observed")] == [
        "comparisons"
    ]

    plain = handlers.trace(handlers.seed(sr.models.directions, 0)).get_trace(data, groups=False)
    games, site = season(), {name: np.asarray(message["value"]) for name, message in plain.items()}
    gaps = site["scores"][games["first"]] - site["scores"][games["second"]]
    gaps += site["home_advantage"] * games["venue"] + site["covariates"] * games["rest"]
    odds = np.exp([-gaps / 2, np.full(150, site["log_ties"]), gaps / 2])
    logs = np.log(odds[(2 * games["result"]).astype(int), np.arange(150)] / odds.sum(axis=0))
    expected = pd.Series(logs).groupby([*np.sort(games[["first", "second"]]).T]).sum()
    np.testing.assert_allclose(
        plain["comparisons"]["fn"].log_prob(site["comparisons"]), expected, rtol=1e-4
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("name", "points"), [("poisson", 435), ("directions", None)])
def test_loo_on_a_users_extension(name, points):
    def model():
        getattr(sr.models, name)(FIGHTS, scores=numpyro.sample("effect", dist.Normal(0, 2)) * SIZE)

    mcmc = MCMC(NUTS(model), num_warmup=150, num_samples=150, progress_bar=False)
    mcmc.run(jax.random.key(0))
    loo = az.loo(az.from_numpyro(mcmc, log_likelihood=True), pointwise=True)
    assert loo.pareto_k.size == (points or len(FIGHTS.pair_counts.first))


@pytest.mark.filterwarnings("ignore")
def test_arviz_compares_fits_with_and_without_a_term():
    data = sr.read(season(12, 600), covariates=["rest"])
    options = {"model": "directions", "pair_effects": False, "matched": False}
    trees = {
        str(used): sr.fit(data, covariates=used, **options).to_arviz(log_likelihood=True)
        for used in (False, True)
    }
    assert list(trees["True"]["posterior"]["covariate"]) == ["rest"]
    assert list(az.compare(trees).index) == ["True", "False"]


@quiet
@pytest.mark.parametrize(
    "options",
    [
        {"groups": False},
        {"drift": True, "groups": False},
        {"pair_effects": True, "matched": True},
    ],
    ids=str,
)
@pytest.mark.slow
def test_nuts_agrees_with_laplace(options, tmp_path):
    data = sr.read(season(10, 900), time="day", group="court", covariates=["rest"])
    plain = dict.fromkeys(("pair_effects", "matched", "drift"), False)
    options = {"model": "directions"} | plain | options
    traits = pd.DataFrame({"size": SIZE[:10]})
    laplace, nuts = (sr.fit(data, method=m, traits=traits, **options) for m in ("laplace", "nuts"))
    assert nuts.diagnostics["r_hat"] < 1.05
    np.testing.assert_allclose(nuts.spreads[1:2], laplace.spreads[1:2], rtol=0.5)
    effects = laplace.effects()
    assert ((nuts.effects() - effects)["estimate"] / effects["sd"]).abs().max() < 0.6
    for view in [lambda x: x] + [lambda x: x.at(13), lambda x: x.at(60)] * options["drift"]:
        ours, theirs = view(laplace).summary(), view(nuts).summary()
        assert (ours["sd"] / theirs["sd"]).median() == pytest.approx(1, abs=0.2)
        assert ((ours["score"] - theirs["score"]) / theirs["sd"]).abs().median() < 0.35
    nuts.save(tmp_path / "fit")
    assert sr.load(tmp_path / "fit").summary().equals(nuts.summary())


@pytest.mark.parametrize("method", ["laplace", pytest.param("nuts", marks=pytest.mark.slow)])
@pytest.mark.slow
def test_poisson_recovers_a_trait(method):
    posterior = sr.fit(FIGHTS, model="poisson", method=method, traits=pd.DataFrame({"size": SIZE}))
    _, sd, low, high = posterior.effects(0.99).loc["size"]
    assert low < np.polyfit(SIZE, TRUTH, 1)[0] < high and sd < 0.12
    if method == "laplace":  # whose chains are independent draws
        chains = posterior.to_arviz()["posterior"]["scores"].values[..., 0]
        assert np.abs(np.corrcoef(chains) - np.eye(4)).max() < 0.15


def test_r_hat_is_arvizs_and_fails_on_nan():
    random = np.random.default_rng(0)
    for draws in (
        random.normal(size=(2, 100)) * [[1], [2]],  # the plain R-hat sees nothing wrong here
        random.standard_cauchy((4, 101)) + np.arange(4)[:, None],
    ):
        assert judge(draws)[0] == pytest.approx(float(az.rhat(draws)), rel=1e-3)
        assert judge(draws)[0] > 1.05
    draws[0, 0] = np.nan
    assert judge(draws) == (1e9, 0)


@pytest.mark.slow
def test_the_directions_model_still_takes_a_traced_alpha():
    def density(alpha):
        sites = {"scores": jnp.zeros(12), "home_advantage": 0.0, "log_ties": 0.0}
        return log_density(sr.models.directions, (league(),), {"alpha": alpha}, sites)[0]

    assert jax.grad(density)(2.0) == pytest.approx(11 / 2 / 2.0, rel=1e-5)


@quiet
@pytest.mark.parametrize("model", ["directions", pytest.param("poisson", marks=pytest.mark.slow)])
@pytest.mark.slow
def test_a_second_run_of_the_same_shape_does_not_compile(model, caplog):
    wins = np.random.default_rng(0).integers(1, 9, (5, 5)) * (1 - np.eye(5))
    options = {"model": model, "method": "nuts", "chains": 2, "warmup": 100, "draws": 100}
    options |= {"pair_effects": False, "matched": False}
    favoured = [wins * (1 + 9 * (np.arange(5) == item))[:, None] for item in (0, 3)]
    assert sr.fit(favoured[0], **options).scores.idxmax() == 0
    with jax.log_compiles():
        assert sr.fit(favoured[1], seed=1, **options).scores.idxmax() == 3
    assert "Compiling" not in caplog.text
