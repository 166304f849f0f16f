"""Families that users write: against the built-in ones, planted truth and closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from helpers import league, network, quiet, refuses
from numpyro.infer import Predictive
from own_families import BRADLEY_TERRY, GOALS, GRADED, LUCKY, STUDENT, TRUTHS, drawn_games, lucky
from planted import KEEP, games_with, races, term
from scipy import stats
from scipy.special import expit

import srbayes as sr

PLAIN = {"formula": "(1 | item)"}
WINS, MARGINS = drawn_games("lucky")[0], drawn_games("student")[0]


@pytest.mark.parametrize("terms", [[], ["grounds", "slopes"]])
@pytest.mark.parametrize("solver", ["dense", pytest.param("sparse", marks=pytest.mark.slow)])
def test_bradley_terry_as_a_family_is_directions(terms, solver):
    data = sr.read(games_with(terms)[0], keep=KEEP)
    options = {"terms": list(map(term, terms)), "solver": solver}
    ours, theirs = (sr.fit(data, model=x, **options) for x in (BRADLEY_TERRY, "directions"))
    assert ours.formula == theirs.formula and ours.slope == pytest.approx(1)
    tolerance = 1e-4 if solver == "dense" else 0.02
    for ask in ("summary", "effects"):
        found, expected = (getattr(x, ask)() for x in (ours, theirs))
        columns = found.columns.intersection(["score", "estimate", "sd"])
        np.testing.assert_allclose(found[columns], expected[columns], atol=tolerance)
    np.testing.assert_allclose(ours.parameters(), theirs.parameters(), rtol=0.02)
    assert ours.predict(0, 1, "H") == pytest.approx(theirs.predict(0, 1, "H"), abs=0.005)
    if solver == "dense":
        assert ours.log_evidence == pytest.approx(theirs.log_evidence, abs=1e-4)


def test_normal_margins_are_a_linear_mixed_model():
    normal = sr.Family(
        lambda gap, noise: dist.Normal(gap, noise), "margin", {"noise": dist.LogNormal(2, 1)}
    )
    fit = sr.fit(MARGINS, model=normal, priors={"prior_sd": 5.0}, **PLAIN)
    x = np.eye(10)[MARGINS["home"]] - np.eye(10)[MARGINS["away"]]
    y = (MARGINS["home_score"] - MARGINS["away_score"]).to_numpy()

    def log_marginal(noise):
        return stats.multivariate_normal(cov=25 * x @ x.T + noise**2 * np.eye(len(y))).logpdf(y)

    ((noise, sd, low, high),) = fit.parameters().to_numpy()
    logs = np.log(noise) + np.array([-0.01, 0, 0.01])
    below, here, above = (log_marginal(np.exp(at)) - (at - 2) ** 2 / 2 for at in logs)
    assert here > max(below, above) and fit.log_evidence == pytest.approx(log_marginal(noise))
    assert sd / noise == pytest.approx(0.01 / np.sqrt(2 * here - below - above), rel=0.02)
    assert low < noise < high

    covariance = np.linalg.inv(x.T @ x / noise**2 + np.eye(10) / 25)
    mean = covariance @ x.T @ y / noise**2
    np.testing.assert_allclose(fit.scores.sort_index(), mean, atol=1e-5)
    lead = stats.norm(x[0] @ mean, np.sqrt(noise**2 + x[0] @ covariance @ x[0]))
    row = fit.forecast(MARGINS[:1]).iloc[0]
    assert row["win"] == pytest.approx(lead.sf(0), abs=1e-3)
    expected = [lead.mean(), *lead.interval(0.9)]
    np.testing.assert_allclose(
        row[["margin", "margin_low", "margin_high"]].astype(float), expected, atol=0.3
    )


def test_luck_caps_a_forecast_and_enters_the_likelihood():
    fit = sr.fit(WINS, model=LUCKY, priors={"luck": 0.4}, **PLAIN)
    assert list(fit.parameters().index) == ["prior_sd"]
    best, worst = fit.summary().index[[0, -1]]
    gaps = fit.draws(4000).pipe(lambda draws: draws[best] - draws[worst])
    assert fit.predict(best, worst) == pytest.approx(0.2 + 0.6 * expit(gaps).mean(), abs=2e-3)

    tree = fit.to_arviz(log_likelihood=True)
    scores = pd.Series(tree["posterior"]["scores"].values[0, 0], fit.data.labels)
    signs = WINS["home_score"] - WINS["away_score"]
    leads = signs * (scores[WINS["home"]].to_numpy() - scores[WINS["away"]].to_numpy())
    found = tree["log_likelihood"]["comparisons"].values[0, 0].sum()
    assert found == pytest.approx(np.log(0.2 + 0.6 * expit(leads)).sum())


@pytest.mark.slow
@pytest.mark.parametrize("family", [LUCKY, STUDENT, GRADED, GOALS], ids=lambda x: x.name)
def test_planted_parameters_are_covered(family):
    truth, covered = pd.Series(TRUTHS[family.name][1]), []
    for seed in range(40):
        table = sr.fit(
            drawn_games(family.name, 15, 1000, seed)[0], model=family, **PLAIN
        ).parameters()
        covered += list(truth.between(table["low"][truth.index], table["high"][truth.index]))
    assert np.mean(covered) >= 0.78  # 2.5 standard errors under 0.9


@pytest.mark.slow
@pytest.mark.parametrize("family", [LUCKY, STUDENT, GRADED], ids=lambda x: x.name)
@quiet
def test_nuts_agrees_with_laplace(family, tmp_path):
    games = drawn_games(family.name, 15, 1500)[0]
    laplace, nuts = (sr.fit(games, model=family, method=x, **PLAIN) for x in ("laplace", "nuts"))
    assert nuts.diagnostics["r_hat"] < 1.03
    ours, theirs = laplace.parameters(), nuts.parameters()
    assert ((ours["estimate"] - theirs["estimate"]).abs() < 0.8 * theirs["sd"]).all()
    np.testing.assert_allclose(ours["sd"], theirs["sd"], rtol=0.35)
    np.testing.assert_allclose(*(x.forecast(games[:9])["win"] for x in (laplace, nuts)), atol=0.02)
    assert nuts.check(n=60)["p_value"].min() > 0.035 and len(nuts.influence(0, 1))
    (pointwise,) = nuts.to_arviz(log_likelihood=True)["log_likelihood"].data_vars.values()
    assert np.isfinite(pointwise).all()
    nuts.save(tmp_path / "fit")
    assert repr(sr.load(tmp_path / "fit")) == repr(nuts)


@pytest.mark.slow
@quiet
def test_a_family_that_is_not_log_concave_stays_sane_on_thin_data():
    wins = network("skilled", 3000)
    ours, theirs = (sr.fit(wins, model=x, **PLAIN) for x in (LUCKY, "directions"))
    assert ours.spreads["items"] < 4 * theirs.spreads["items"]  # whose unit is two logits
    assert ours.scores.corr(theirs.scores) > 0.99


def test_its_model_in_numpyro_has_its_parameters():
    model = sr.fit(WINS, model=LUCKY, **PLAIN).to_numpyro()
    drawn = Predictive(model, num_samples=200)(jax.random.key(0), observed=False)
    assert drawn["luck"].mean() == pytest.approx(0.25, abs=0.05)
    assert set(np.unique(drawn["outcomes"])) == {0, 1}


def test_a_saved_fit_ranks_without_its_family(tmp_path, run):
    fit, path = sr.fit(WINS, model=LUCKY, **PLAIN), tmp_path / "fit"
    fit.save(path)
    sr.load(path).save(path)  # and loses nothing by being saved so
    alone = sr.load(path)
    assert repr(alone) == repr(fit) and alone.parameters().equals(fit.parameters())
    assert '"curve":null' in sr.report.html(alone).replace(" ", "") and run("rank", path)[0] == 0
    for ask in (
        lambda: alone.predict(0, 1),
        lambda: alone.update(WINS[:3], held="add"),
        alone.check,
    ):
        with refuses("model=family"):
            ask()
    assert sr.load(path, model=LUCKY).predict(0, 1) == fit.predict(0, 1)

    other = sr.Family(lambda gap, luck: lucky(2 * gap, luck), params={"luck": dist.Beta(1, 3)})
    for wrong in (other, STUDENT, "directions"):
        with refuses("family 'lucky'|own family"):
            sr.load(path, model=wrong)


EDGE = {"edge": dist.Normal(0, 1)}


@pytest.mark.parametrize(
    ("function", "outcome", "params", "cause"),
    [
        (lambda gap, luck: 0, "win", {}, r"must take \(gap\).*luck"),
        (lambda gap: 0, "win", {"luck": 0.1}, r"must take \(gap, luck\)"),
        (lambda gap: 0, "scores", {}, r"must take \(first, second\)"),
        (lambda gap: 0, "wins", {}, "Did you mean 'win'"),
        (lambda gap, beta: 0, "win", {"beta": 1}, "'beta' is taken"),
        (lambda gap, n: 0, "win", {"n": dist.Poisson(2)}, "continuous"),
        (lambda gap: jax.nn.sigmoid(gap), "win", {}, "distribution, and not an array"),
        (lambda gap: dist.Bernoulli(0.5), "win", {}, r"has shape \(\)"),
        (lambda gap: dist.Bernoulli(logits=gap[:, None]), "win", {}, r"shape \(256, 1\)"),
        (lambda gap: dist.Bernoulli(expit(gap)), "win", {}, "jax.numpy"),
        (lambda gap: 1 / 0, "win", {}, "ZeroDivisionError"),
        (lambda gap: dist.Normal(gap), "win", {}, "support is not 0 and 1"),
        (lambda gap: dist.Poisson(jnp.exp(gap)), "win", {}, "two sides alike|likelier"),
        (lambda gap: dist.Bernoulli(0.5 + gap), "win", {}, "'probs'.*out of range"),
        (lambda gap: dist.Bernoulli(logits=jnp.sqrt(gap)), "win", {}, "NaN"),
        (lambda gap: dist.Bernoulli(logits=-gap), "win", {}, "likelier to win"),
        (lambda gap: dist.Bernoulli(logits=gap - gap[-1] / 2), "win", {}, "another's"),
        (lambda gap, edge: dist.Bernoulli(logits=gap + edge), "win", EDGE, "two sides alike"),
        (lambda gap, edge: dist.Normal(gap + edge, 9), "margin", EDGE, "two sides alike"),
        (lambda gap: dist.LogNormal(gap), "margin", {}, "outside its support"),
        (lambda gap: dist.Laplace(gap, 9), "margin", {}, "kink"),
        (lambda gap: dist.OrderedLogistic(gap, jnp.array([-1.0, 1])), "grade", {}, "support"),
    ],
)
def test_a_wrong_function_is_told_how(function, outcome, params, cause):
    with refuses(cause):
        sr.fit(MARGINS, model=sr.Family(function, outcome, params))


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        ([("a", "b")], {"model": STUDENT}, "needs scores"),
        (races()[0], {"model": LUCKY}, "two sides"),
        (WINS, {"model": lucky}, r"Family\(lucky\)"),
        (WINS, {"model": LUCKY, "margins": True}, "does not apply"),
        (WINS, {"model": LUCKY, "priors": {"lcuk": 0.1}}, "Unknown site"),
    ],
)
def test_data_and_options_that_do_not_suit_it_are_named(data, options, cause):
    with refuses(cause):
        sr.fit(data, **options)


def ordered(gap, cut):
    return dist.OrderedLogistic(gap, jnp.stack([-cut, cut]))


@pytest.mark.slow
def test_three_categories_are_a_loss_a_tie_and_a_win(tmp_path):
    """The oracle is the same function as a family of grades, on results written as margins."""
    games = league(8, 400)
    signs = np.sign(games["home_score"] - games["away_score"])
    results = games[["home", "away", "neutral"]].assign(result=(signs + 1) / 2)
    as_margins = games.assign(home_score=1 + signs, away_score=1)
    family = sr.Family(ordered, "win", {"cut": dist.HalfNormal(2)})
    expected = sr.fit(as_margins, model=sr.Family(ordered, "grade", {"cut": dist.HalfNormal(2)}))
    sr.fit(games, model=family).save(tmp_path / "fit")
    for fit in (sr.fit(results, model=family), sr.load(tmp_path / "fit", model=family)):
        np.testing.assert_allclose(fit.scores, expected.scores, atol=1e-4)
        assert fit.log_evidence == pytest.approx(expected.log_evidence, abs=1e-3)
        chances = fit.predict_outcomes(games["home"], games["away"], 1 - games["neutral"]).mean()
        np.testing.assert_allclose(chances, [np.mean(signs == x) for x in (1, 0, -1)], atol=0.02)
        assert "ties" in fit.check().index


def test_two_categories_are_a_loss_and_a_win_and_four_are_refused():
    def categorical(cuts):
        return sr.Family(lambda gap: dist.OrderedLogistic(gap, jnp.array(cuts)))

    games = games_with([])[0]
    found, expected = (sr.fit(games, model=x).scores for x in (categorical([0.0]), "directions"))
    np.testing.assert_allclose(found, expected, atol=1e-3)
    with refuses("4 categories.*outcome='grade'"):
        sr.fit(games, model=categorical([-1.0, 0, 1]))
