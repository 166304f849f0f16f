"""`to_jax` against the tuned engine, finite differences, dense algebra and planted truth."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from differentiable import assert_derivatives_match, assert_engine_agrees
from helpers import league, quiet, refuses
from jax.flatten_util import ravel_pytree
from numpyro.infer import MCMC, NUTS
from own_families import GRADED, LUCKY, STUDENT, drawn_games
from scipy import optimize, special

import srbayes as sr

pytestmark = quiet
PLAIN = {"pair_effects": False, "matched": False}
LAPLACE = {"model": "directions", "method": "laplace"}


@pytest.fixture(autouse=True)
def in_float64():
    with jax.enable_x64(True):
        yield


def contests(team_size, absent=()):
    random = np.random.default_rng(0)
    players = np.array([random.permutation(8)[:4] for _ in range(40)])
    sides = players.reshape(40, -1, team_size)
    strengths = sides.mean(axis=2) / 3 + random.gumbel(size=sides.shape[:2])
    places = np.argsort(np.argsort(-strengths)) + 1
    game, team, _ = np.indices(sides.shape).reshape(3, -1)
    table = pd.DataFrame({"game": game, "team": team, "player": sides.ravel()})
    roles = {"contest": "game", "team": "team", "item": "player", "place": "place"}
    return sr.read(table.assign(place=places[game, team]).drop(list(absent)), **roles)


def tasks():
    random = np.random.default_rng(0)
    model, task = np.indices((6, 12)).reshape(2, -1)
    passed = random.logistic(size=72) < (model - 2.5) / 2 - (task - 5.5) / 4
    table = pd.DataFrame({"model": model, "task": task, "passed": 1 * passed})
    return sr.read(table, item="model", task="task", passed="passed")


def grades():
    games = league(6, 120)
    grade = np.clip(games["home_score"] - games["away_score"], -2, 2)
    return sr.read(pd.DataFrame({"a": games["home"], "b": games["away"], "g": grade}), grade="g")


def judged():
    random = np.random.default_rng(0)
    first, judge = random.integers(0, 6, 600), random.integers(0, 6, 600)
    second = (first + random.integers(1, 6, 600)) % 6
    won = random.logistic(size=600) < (first - second) * np.where(judge < 2, 0, 0.8)
    table = pd.DataFrame({"first": first, "second": second, "result": 1 * won, "judge": judge})
    return sr.read(table.assign(batch=np.arange(600) % 3), judge="judge", keep=["batch"])


def two_leagues():
    other = league(10, 100, seed=1)
    return pd.concat(
        [league(10, 100), other.assign(home=other["home"] + 10, away=other["away"] + 10)]
    )


def with_shots():
    games, noise = league(6, 120), np.random.default_rng(0).poisson(6, (2, 120))
    games = games.assign(hs=games["home_score"] + noise[0], aw=games["away_score"] + noise[1])
    return sr.read(games, evidence={"shots": ("hs", "aw")})


SOME_TRAITS = pd.DataFrame({"size": [3, 1, 4, np.nan, 5, 9]})
KNOWN = sr.terms.Known({0: 1.0, 2: -0.5}, 0.3)
HELD = {"home_advantage": 0.2, "prior_sd": 0.5}
# For each: a function that makes the data, and the options of `fit`.
CASES = {
    "springs": (lambda: league(6, 120), PLAIN),
    "directions": (lambda: league(6, 120), LAPLACE | PLAIN),
    "margins": (lambda: league(6, 120), {"margins": True} | PLAIN),
    "known": (lambda: league(6, 120), {"terms": [KNOWN], "pair_effects": False}),
    "held": (lambda: league(6, 120), {"priors": HELD}),
    "components": (two_leagues, LAPLACE | {"formula": "(1 | item) + components(item)"}),
    "guessed traits": (lambda: league(6, 120), {"traits": SOME_TRAITS} | PLAIN),
    "shots": (with_shots, PLAIN),
    "goals": (lambda: league(6, 120), {"model": "goals", "method": "laplace"} | PLAIN),
    "grades": (grades, {"method": "laplace"} | PLAIN),
    "tasks": (tasks, {"method": "laplace"}),
    "judges": (judged, LAPLACE | PLAIN),
    "judged springs": (judged, PLAIN),
    "races": (lambda: contests(1), LAPLACE),
    "springs of races": (lambda: contests(1), {}),
    "teams": (lambda: contests(2), LAPLACE),
    "uneven teams": (lambda: contests(2, absent=range(0, 160, 7)), LAPLACE),
    "lucky": (lambda: drawn_games("lucky", 6, 200)[0], {"model": LUCKY} | PLAIN),
    "student": (lambda: drawn_games("student", 6, 200)[0], {"model": STUDENT} | PLAIN),
    "graded": (
        lambda: drawn_games("graded", 6, 200)[0],
        {"model": GRADED, "method": "laplace"} | PLAIN,
    ),
}
NOT_LAPLACE = ("lucky", "student")  # whose fits are always variational


def each(names, quick):
    cases = [pytest.param(x, marks=[] if x in quick else pytest.mark.slow) for x in names]
    return pytest.mark.parametrize("name", cases)


@cache
def fitted(name):
    data, options = CASES[name]
    fit = sr.fit(data(), **options)
    return fit, fit.to_jax()


@each([x for x in CASES if x not in NOT_LAPLACE], ("springs", "directions", "springs of races"))
def test_the_engine_agrees_with_it(name):
    assert_engine_agrees(*fitted(name), tolerance=1e-8 if "method" not in CASES[name][1] else 1e-4)


@each(list(CASES), ("directions",))
def test_derivatives_match_finite_differences(name):
    assert_derivatives_match(fitted(name)[1], fitted(name)[0].data.n_items)


def test_it_is_a_dense_laplace_approximation():
    random = np.random.default_rng(0)
    pairs = np.array([random.permutation(5)[:2] for _ in range(40)])
    model = sr.fit(pairs.tolist(), model="directions", **PLAIN).to_jax()
    labels = list(sr.read(pairs.tolist()).labels)
    first, second = (model.games[x].map(labels.index) for x in ("first", "second"))
    x, count = np.eye(5)[first] - np.eye(5)[second], len(first)
    weights, offset = random.uniform(0, 2, count), random.normal(size=count)
    mean, total = random.normal(size=5), weights * model.games["count"].to_numpy()

    def energy(s):
        return np.sum((s - mean) ** 2) / 2 / 0.7**2 - total @ special.log_expit(x @ s + offset)

    mode = optimize.minimize(energy, mean, tol=1e-10).x
    gaps = x @ mode + offset
    hessian = x.T * (total * special.expit(gaps) * special.expit(-gaps)) @ x + np.eye(5) / 0.7**2
    covariance, centre = np.linalg.inv(hessian), np.eye(5) - 1 / 5
    nodes = np.random.default_rng(1).normal(size=(400_000, 1))
    chances = special.expit(gaps + nodes * np.sqrt(np.diag(x @ covariance @ x.T))).mean(axis=0)
    expected = {
        model.log_evidence: -energy(mode) - np.linalg.slogdet(0.7**2 * hessian)[1] / 2,
        model.scores: centre @ mode,
        model.variances: np.diag(centre @ covariance @ centre),
        model.log_predictive: np.log(chances),
    }
    for function, values in expected.items():
        found = function({"prior_sd": 0.7}, weights=weights, offset=offset, prior_mean=mean)
        np.testing.assert_allclose(
            found, values, atol=3e-3 if function == model.log_predictive else 1e-6
        )


def test_a_weight_of_zero_holds_a_game_out():
    games = league(6, 200).assign(late=np.arange(200) >= 150)
    fit = sr.fit(sr.read(games, keep=["late"]), **PLAIN)
    model, priors = fit.to_jax(), {"prior_sd": fit.spreads["items"]}
    early = sr.fit(games[:150].drop(columns="late"), priors=priors | {"beta": fit.beta}, **PLAIN)
    weights = ~model.games["late"].to_numpy(bool)
    found = pd.Series(model.scores({}, weights=weights), fit.data.labels)
    np.testing.assert_allclose(found.sort_index(), early.scores.sort_index(), atol=1e-9)
    assert model.log_evidence({}, weights=weights) == pytest.approx(early.log_evidence, abs=1e-8)
    assert model.games["count"].sum() == 200 and set(model.params) == set(fit.parameters().index)


@pytest.mark.parametrize("name", ["springs", "directions"])
def test_its_chances_are_the_fits_forecasts(name):
    fit, model = fitted(name)
    games = model.games
    outcomes = fit.predict_outcomes(games["first"], games["second"], games["venue"])
    expected = np.where(games["length"] > 0, outcomes["win"], outcomes["tie"])
    np.testing.assert_allclose(np.exp(model.log_predictive(model.params)), expected, atol=0.01)


@pytest.mark.slow
def test_a_view_of_some_items_of_a_later_role():
    view = fitted("tasks")[0].role("task").among([2, 5, 7])
    model = view.to_jax()
    assert list(model.labels) == [2, 5, 7]
    np.testing.assert_allclose(model.scores({}), view.scores, atol=1e-5)
    harder = model.scores({}, prior_mean=pd.Series(1.0 * (np.arange(12) == 5)))
    assert np.argmax(harder - model.scores({})) == 1


@pytest.mark.slow
def test_jit_vmap_and_dtypes():
    model, sds = fitted("directions")[1], jnp.array([0.5, 1.0, 2.0])
    together = jax.jit(jax.vmap(lambda sd: model.scores({"prior_sd": sd})))(sds)
    np.testing.assert_allclose(together, [model.scores({"prior_sd": sd}) for sd in sds], atol=1e-10)
    assert together.dtype == jnp.float64
    assert model.scores({"prior_sd": jnp.float32(1)}).dtype == jnp.float32
    with jax.enable_x64(False):
        np.testing.assert_allclose(model.scores({"prior_sd": 1.0}), together[1], atol=1e-4)
        assert jax.grad(model.log_evidence)(model.params)["prior_sd"].dtype == jnp.float32


@pytest.mark.slow
def test_bad_arguments_are_named_or_give_nan():
    fit, model = fitted("directions")
    ones = np.ones(len(model.games))
    bad = {
        "Unknown site 'prior_sdd'": ({"prior_sdd": 1.0}, {}),
        "vmap": ({"prior_sd": np.ones(2)}, {}),
        "prior_sd.*positive": ({"prior_sd": -1.0}, {}),
        "dict": (1.0, {}),
        "weights.*not negative": ({}, {"weights": -ones}),
        "weights.*shape": ({}, {"weights": ones[1:]}),
        "offset must be finite": ({}, {"offset": ones * np.nan}),
        "prior_mean.*each item": ({}, {"prior_mean": ones}),
    }
    for pattern, (params, arrays) in bad.items():
        with refuses(pattern):
            model.scores(params, **arrays)
    value, slopes = jax.value_and_grad(lambda x: model.scores({}, weights=x)[0])(ones - 1.01)
    assert np.isnan(value) and np.isnan(slopes).all()
    with refuses("alpha=0"):
        sr.fit(fit.data, alpha=0).to_jax()


def test_an_absurd_scale_gives_the_limit_or_nan():
    model = fitted("directions")[1]
    scores = jax.jit(lambda sd: model.scores({"prior_sd": sd}))
    np.testing.assert_allclose(scores(1e-30), 0, atol=1e-12)
    for sd in (1e6, 1e12, 1e30, 1e200):
        found = scores(sd)
        assert np.isnan(found).all() or np.allclose(found, scores(1e3), atol=1e-3)
    with pytest.raises(sr.ConvergenceError):
        model.scores({"prior_sd": 1e200})


@pytest.mark.slow
def test_only_scores_work_at_any_size():
    fit = sr.fit(sr.simulate(sr.planted_scores(5000), beta=1, mean_degree=6), **PLAIN)
    model = fit.to_jax()
    np.testing.assert_allclose(model.scores(model.params), fit.scores[fit.data.labels], atol=1e-7)
    with refuses("dense Hessian"):
        model.log_evidence(model.params)


@pytest.mark.parametrize("model", ["springs", "directions"])
def test_what_was_learnt_comes_back_as_columns(model, tmp_path):
    random, options = np.random.default_rng(0), {"model": model, "alpha": 1.0}
    options |= {"method": "laplace"} if model == "directions" else {}
    games = league(6, 120).assign(rest=random.normal(0, 0.3, 120))
    traits = pd.DataFrame({"form": random.normal(size=7)})
    data, plain = sr.read(games, covariates=["rest"]), "(1 | item) + venue"
    formula = f"{plain} + offset(rest) + offset(form)"
    fit = sr.fit(data, formula=formula, traits=traits, **options)
    function = sr.fit(data, formula=plain, **options).to_jax()
    expected = function.scores({}, offset=function.games["rest"], prior_mean=traits["form"][:6])
    np.testing.assert_allclose(fit.scores[data.labels], expected, atol=1e-7)
    assert fit.formula == formula

    fit.save(tmp_path / "fit")
    fit = sr.load(tmp_path / "fit").update(games[:3], held="add")
    even, rested = (fit.predict(0, 1, "N", covariates={"rest": x}) for x in (0, 1))
    assert special.logit(rested) - special.logit(even) == pytest.approx(fit.slope, rel=0.15)
    unseen = fit.predict(6, 1, "N", covariates={"rest": 0}, unknown="prior")
    assert (unseen > 0.5) == (traits["form"][6] - traits["form"][:6].mean() > fit.scores[1])
    assert np.isfinite(fit.summary(scale="logit")["sd"]).all()


def test_an_offset_is_one_column_of_numbers():
    games = league(6, 60).assign(mud=np.arange(60) % 3)
    traits = pd.DataFrame({"sex": list("FMFMFM")})
    for piece in ("offset(sex)", "offset(item)", "offset(mud)", "offset(sex:mud)"):
        with refuses("An offset"):
            sr.fit(sr.read(games, keep=["mud"]), formula=f"(1 | item) + {piece}", traits=traits)


def descend(loss, start):
    start, unravel = ravel_pytree(start)
    both = jax.jit(jax.value_and_grad(lambda x: loss(unravel(x))))
    return unravel(
        optimize.minimize(both, start, jac=True, method="L-BFGS-B", options={"maxiter": 200}).x
    )


@pytest.mark.slow
def test_a_planted_half_life_is_recovered():
    """Skills forget themselves, at a known rate.

    A Kalman filter discounts by the factor ρ/(1 + information × the forecast's variance).
    """
    random, n_items, n_periods, rho = np.random.default_rng(0), 60, 40, 0.98
    skills, tables = random.normal(0, 0.5, n_items), []
    for period in range(n_periods):
        skills = rho * skills + random.normal(0, 0.5 * np.sqrt(1 - rho**2), n_items)
        first = random.integers(0, n_items, 200)
        second = (first + random.integers(1, n_items, 200)) % n_items
        won = random.logistic(size=200) < skills[first] - skills[second]
        tables.append(
            pd.DataFrame({"first": first, "second": second, "result": 1 * won, "t": period})
        )
    information, variance = 2 * 200 / n_items * 0.23, 0.25
    for _ in range(100):
        variance = rho**2 / (1 / variance + information) + 0.25 * (1 - rho**2)
    planted = np.log(0.5) / np.log(rho / (1 + information * variance))

    data = sr.read(pd.concat(tables), keep=["t"])
    model = sr.fit(data, model="directions", formula="(1 | item)").to_jax()
    periods, counts = (model.games[x].to_numpy(float) for x in ("t", "count"))

    def loss(logs):
        def ahead(now):
            weights = (
                (periods < now) * jnp.exp(logs[1]) * 0.5 ** (abs(now - periods) / jnp.exp(logs[0]))
            )
            return -model.log_predictive({}, weights=weights) @ (counts * (periods == now))

        return jax.lax.map(ahead, jnp.arange(15, n_periods)).sum()

    assert np.exp(descend(loss, jnp.array([3.0, 0.0]))[0]) == pytest.approx(planted, rel=0.4)


@pytest.mark.slow
def test_a_planted_nonlinear_prior_mean_is_recovered():
    random, size = np.random.default_rng(0), np.linspace(-2, 2, 120)
    planted = 1.5 * np.cos(1.5 * size)
    skills, first = planted + random.normal(0, 0.2, 120), random.integers(0, 120, 1500)
    second = (first + random.integers(1, 120, 1500)) % 120
    won = random.logistic(size=1500) < skills[first] - skills[second]
    fit = sr.fit(
        pd.DataFrame({"first": first, "second": second, "result": 1 * won}), **LAPLACE, **PLAIN
    )
    model, order = fit.to_jax(), fit.data.labels.to_numpy(int)

    def means(network):
        return jnp.tanh(size[order, None] * network[0] + network[1]) @ network[2]

    def loss(learnt):
        params, network = {"prior_sd": jnp.exp(learnt[0])}, learnt[1]
        return jnp.sum(network**2) / 8 - model.log_evidence(params, prior_mean=means(network))

    log_sd, network = descend(loss, (jnp.array(0.0), jnp.array(random.normal(size=(3, 6)))))
    assert np.std(means(network) - planted[order]) < 0.15 and np.exp(log_sd) < 0.4


@pytest.mark.slow
def test_nuts_on_the_evidence_agrees_with_nuts_on_everything():
    games = league(10, 400)
    model = sr.fit(games, model="directions", **PLAIN).to_jax()

    def collapsed():
        sd = numpyro.sample("prior_sd", dist.HalfNormal(4))
        numpyro.factor("games", model.log_evidence({"prior_sd": sd}))

    mcmc = MCMC(NUTS(collapsed), num_warmup=300, num_samples=2000, progress_bar=False)
    mcmc.run(jax.random.key(0))
    whole = sr.fit(games, model="directions", method="nuts", draws=1000, **PLAIN)
    ends = whole.parameters(0.8).loc["prior_sd", ["low", "high"]]
    np.testing.assert_allclose(np.quantile(mcmc.get_samples()["prior_sd"], [0.1, 0.9]), ends, 0.08)
