"""Into NumPyro and back, NUTS with users' terms, and ArviZ."""

import arviz as az
import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from helpers import MODE_METHODS, league, quiet, refuses, says
from numpyro import handlers
from numpyro.infer import MCMC, NUTS
from numpyro.infer.util import log_density
from planted import KEEP, games_with, grand_prix, races, read_prix, term
from scipy import stats
from scipy.special import log_expit
from studies import panel

import srbayes as sr

TERMS = ["groups", "slopes", "grounds", "offsets", "clusters"]
GAMES = games_with(TERMS)[0].assign(day=np.arange(400) // 40)
DATA = sr.read(GAMES, keep=KEEP, time="day")
MODELS = pytest.mark.parametrize("model", ["springs", "directions"])


def trace(model, values, *args, **kwargs):
    with jax.enable_x64(True):
        traced = handlers.trace(handlers.substitute(handlers.seed(model, 0), values))
        return traced.get_trace(*args, **kwargs)


def log_likelihood(sites):
    return np.asarray(sites["comparisons"]["fn"].log_factor).sum()


@MODELS
def test_the_function_has_the_fits_terms_and_priors(model):
    priors = {"grounds_sd": 0.2, "home_advantage": dist.Normal(0.3, 0.1)}
    terms = [term("grounds"), term("clusters")]
    fit = sr.fit(DATA, model=model, terms=terms, priors=priors, pair_effects=False)
    sites = trace(fit.to_numpyro(), {})
    value = {name: np.asarray(site["value"]) for name, site in sites.items()}
    assert value["grounds_sd"] == 0.2 and sites["home_advantage"]["fn"].loc == 0.3
    scores = value["levels"] + value["clusters"][np.arange(9) % 3]
    np.testing.assert_allclose(value["scores"], scores, atol=1e-12)

    gaps = scores[GAMES["home"]] - scores[GAMES["away"]] + value["home_advantage"]
    gaps, signs = gaps + value["grounds"][GAMES["home"]], 2 * GAMES["result"] - 1
    expected = log_expit(signs * gaps)
    if model == "springs":
        expected = stats.norm.logpdf(signs, gaps, value["beta"] ** -0.5)
    assert log_likelihood(sites) == pytest.approx(expected.sum())


@MODELS
def test_the_fits_mode_is_the_functions(model):
    fit = sr.fit(races()[0], model=model, method=MODE_METHODS[model])
    fixed = {"prior_sd": fit.spreads["items"], "beta": fit.beta}

    def height(scores):
        return log_density(fit.to_numpyro(), (), {}, fixed | {"scores": scores})[0]

    with jax.enable_x64(True):
        slopes = np.asarray(jax.jit(jax.grad(height))(fit.scores.to_numpy()))
    assert np.ptp(slopes) < 1e-3  # the scores sum to zero, so a common slope cannot move them


def test_scores_by_label_and_offsets():
    scores = pd.Series(np.linspace(-1, 1, 9))
    rows, given = DATA.rows(), {"scores": scores[::-1], "home_advantage": False}
    gaps = scores.to_numpy()[rows.first] - scores.to_numpy()[rows.second]
    offset = np.cos(np.arange(len(gaps)))
    sites = trace(sr.models.directions, {}, DATA, offset=offset, **given)
    assert log_likelihood(sites) == pytest.approx(rows.weights @ log_expit(gaps + offset))

    def thin_air(games):
        return games["venue"] * games["height"] / 10

    sites = trace(sr.models.directions, {}, DATA, offset=thin_air, **given)
    lead = (
        scores[GAMES["home"]].to_numpy() - scores[GAMES["away"]].to_numpy() + GAMES["height"] / 10
    )
    assert log_likelihood(sites) == pytest.approx(log_expit((2 * GAMES["result"] - 1) * lead).sum())
    with refuses("each of data.rows"):
        trace(sr.models.directions, {}, DATA, offset=np.zeros(3))


def as_dict(fit):
    posterior = fit.to_arviz()["posterior"]
    return {name: posterior[name].to_numpy() for name in posterior.data_vars}


@MODELS
def test_a_fits_own_draws_give_its_answers_back(model, tmp_path):
    terms = list(map(term, ["groups", "grounds", "clusters"]))
    fit = sr.fit(DATA, model=model, terms=terms, drift=True, pair_effects=False)
    back = sr.from_draws(DATA, as_dict(fit), like=fit)
    back.save(tmp_path / "back")
    for ours, theirs in (
        (back, fit),
        (sr.load(tmp_path / "back").at(3).within(1), fit.at(3).within(1)),
    ):
        np.testing.assert_allclose(ours.scores, theirs.scores, atol=0.03)
        np.testing.assert_allclose(
            ours.summary()["sd"].sort_index(), theirs.summary()["sd"].sort_index(), rtol=0.1
        )
    np.testing.assert_allclose(back.forecast(GAMES)["win"], fit.forecast(GAMES)["win"], atol=0.02)


def test_scores_alone_give_a_ranking_and_with_a_slope_predictions(tmp_path):
    fit = sr.fit(league(), margins=True)
    draws = fit.draws(2000)
    bare = sr.from_draws(fit.data, {"scores": draws.iloc[:, ::-1] + 5})
    np.testing.assert_allclose(bare.scores, draws.mean(), atol=1e-9)
    bare.save(tmp_path / "bare")
    assert "no slope" in repr(sr.load(tmp_path / "bare")) and 0 < bare.separation < 1
    assert "Leaderboard" in sr.report.html(bare)
    plt.close(sr.plot.ranks(bare).figure)
    for question in (lambda: bare.predict(0, 1), lambda: bare.summary(scale="logit")):
        with refuses("like= or slope="):
            question()
    sloped = sr.from_draws(fit.data, {"scores": draws.to_numpy()}, slope=fit.slope)
    assert sloped.predict(0, 1) == pytest.approx(fit.predict(0, 1, "N"), abs=0.01)
    alike, fixtures = sr.from_draws(fit.data, {"scores": draws}, like=fit), league()[:5]
    np.testing.assert_allclose(
        alike.forecast(fixtures)["margin"], fit.forecast(fixtures)["margin"], atol=0.05
    )
    assert alike.season(fixtures, runs=50).places.sum().tolist() == pytest.approx(
        [1] * len(set(fixtures["home"]) | set(fixtures["away"]))
    )
    with refuses("your own model"):
        alike.update(fixtures)


@pytest.mark.parametrize(
    ("draws", "cause"),
    [
        ({"skill": np.zeros((5, 9))}, "no site 'scores', only 'skill'"),
        ({"scores": np.zeros((5, 8))}, r"\(draws, 9\)"),
        ({"scores": np.full((5, 9), np.nan)}, "NaN"),
        ({"scores": np.zeros((5, 9)), "home_advantage": np.zeros(4)}, "home_advantage"),
        ([1, 2], "an MCMC or a dict"),
    ],
)
def test_bad_draws_are_named(draws, cause):
    with refuses(cause):
        sr.from_draws(DATA, draws)


@quiet
@pytest.mark.filterwarnings("ignore:Estimated shape parameter", "ignore:Passing a dict or None")
@MODELS
@pytest.mark.parametrize("source", [league(), races()[0]], ids=["pairs", "races"])
def test_predictive_checks_and_loo_work(model, source):
    fit = sr.fit(source, model=model)
    result = fit.to_arviz(log_likelihood=True, posterior_predictive=True)
    (name,) = result["observed_data"].data_vars
    seen, drawn = (result[x][name].to_numpy() for x in ("observed_data", "posterior_predictive"))
    assert np.corrcoef(seen, drawn.mean(axis=(0, 1)))[0, 1] > 0.5
    assert drawn.std() == pytest.approx(seen.std(), rel=0.2)
    loo = az.loo(result)
    assert (loo.elpd_loo if hasattr(loo, "elpd_loo") else loo.elpd) == pytest.approx(
        fit.log_evidence, abs=25
    )
    plot = az.plot_ppc if hasattr(az, "plot_ppc") else az.plot_ppc_dist
    plot(result, **{"num_pp_samples" if plot.__name__ == "plot_ppc" else "num_samples": 5})
    plt.close("all")


KNOWN = sr.terms.Known({0: 2.0, 1: -1.0, 4: 0.0}, 0.3)
SAMPLED = {
    # With so many spreads and nine items, NUTS is up to 22% wider, which leaves little for noise.
    "terms": (DATA, {"terms": [*map(term, TERMS), KNOWN], "target_accept": 0.95, "draws": 1500}),
    "drift": (DATA, {"drift": True, "priors": {"drift_sd": 0.6}, "target_accept": 0.9}),
    "roles": (read_prix(grand_prix(20)[0]), {"drift": True, "target_accept": 0.95}),
    "judges": (sr.read(panel(n_items=10)[0], judge="judge"), {}),
}


@pytest.mark.slow
@quiet
@pytest.mark.parametrize("case", SAMPLED)
def test_nuts_agrees_with_laplace(case, tmp_path):
    data, options = SAMPLED[case]
    sampled = sr.fit(data, model="directions", method="nuts", chains=2, **options)
    of_model = {k: x for k, x in options.items() if k not in ("target_accept", "draws")}
    laplace = sr.fit(data, model="directions", method="laplace", **of_model)
    sampled.save(tmp_path / "fit")
    ours, theirs = sr.load(tmp_path / "fit").summary().sort_index(), laplace.summary().sort_index()
    assert sampled.diagnostics["r_hat"] < 1.05 and sampled.slope == laplace.slope
    assert ((ours["score"] - theirs["score"]) / theirs["sd"]).abs().max() < 0.6
    np.testing.assert_allclose(ours["sd"], theirs["sd"], rtol=0.3)


@pytest.mark.slow
@quiet
def test_the_guide_leaves_the_posterior_as_the_plain_model_has_it():
    priors = {"home_advantage": dist.Uniform(1.0, 1.2), "drift_memory": 0.5}
    options = {"model": "directions", "drift": True, "priors": priors, "pair_effects": False}
    fit = sr.fit(DATA, method="nuts", draws=1000, target_accept=0.9, **options)
    mcmc = MCMC(
        NUTS(fit.to_numpyro(), target_accept_prob=0.9),
        num_warmup=500,
        num_samples=4000,
        progress_bar=False,
    )
    mcmc.run(jax.random.key(0))
    plain = sr.from_draws(DATA, mcmc, like=fit)
    assert 1.0 < fit.home_advantage < 1.2
    np.testing.assert_allclose(fit.spreads, plain.spreads, rtol=0.08, atol=0.02)
    np.testing.assert_allclose(fit.scores, plain.scores, atol=0.12)
    with says("refitted"):
        assert fit.update(GAMES[-5:].assign(day=10)).data.total == 405


@pytest.mark.slow
def test_a_springs_model_is_changed_in_numpyro_and_comes_back():
    fit = sr.fit(DATA, pair_effects=False, matched=False)
    fitted = fit.to_numpyro()

    def model():
        thin_air = numpyro.sample("thin_air", dist.Normal(0, 0.1))
        fitted(offset=lambda games: thin_air * jnp.array(games["venue"] * (games["height"] - 5)))

    mcmc = MCMC(NUTS(model), num_warmup=300, num_samples=2000, progress_bar=False)
    mcmc.run(jax.random.key(0))
    back = sr.from_draws(DATA, mcmc, like=fit)
    np.testing.assert_allclose(back.scores, fit.scores, atol=0.03)
    assert (
        back.beta == pytest.approx(fit.beta, rel=0.03)
        and "thin_air" in back.to_arviz()["posterior"]
    )
    assert back.predict(0, 1, "H") == pytest.approx(fit.predict(0, 1, "H"), abs=0.02)


@pytest.mark.slow
@quiet
def test_a_sampled_fit_has_the_outlook_of_its_laplace_fit():
    options = {"model": "directions", "formula": "(1 | item) + venue + (1 | item:court)"}
    sampled = sr.fit(DATA, method="nuts", chains=2, **options)
    for groups in ("same", "new"):
        found, expected = (x.outlook(groups=groups) for x in (sampled, sr.fit(DATA, **options)))
        np.testing.assert_allclose(found["sd"], expected["sd"], rtol=0.15)
        assert found["sd"].is_monotonic_decreasing
