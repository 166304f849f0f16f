"""The public terms and priors, against one dense regression."""

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from helpers import MODE_METHODS, league, quiet, refuses, says
from planted import KEEP, Regression, games_with, term
from scipy.special import expit

import srbayes as sr

TERMS = ["groups", "slopes", "grounds", "offsets", "clusters"]
GAMES, _ = games_with(TERMS)
DATA = sr.read(GAMES, keep=KEEP)
PLAIN = {"pair_effects": False, "matched": False}
MODELS = pytest.mark.parametrize("model", ["springs", "directions"])
KNOWN = pd.DataFrame({"mean": [1.5, 0.5, -1.0, 2.0], "sd": [0.2, 0.4, 0.3, 1.0]}, [0, 2, 3, 7])


def assert_scores_match(fit, oracle, rtol=1e-4):
    mean, sd = oracle.moments(oracle.to_scores)
    table = fit.summary().sort_index()
    np.testing.assert_allclose(table["score"], mean, atol=1e-4)
    np.testing.assert_allclose(table["sd"], sd, rtol=rtol)


@MODELS
@pytest.mark.parametrize("names", [*([name] for name in TERMS), TERMS], ids="+".join)
def test_terms_match_a_dense_regression(names, model):
    fit = sr.fit(
        DATA, model=model, method=MODE_METHODS[model], terms=list(map(term, names)), **PLAIN
    )
    oracle = Regression(GAMES, fit)
    assert_scores_match(fit, oracle)
    assert fit.log_evidence == pytest.approx(oracle.log_evidence, abs=1e-3)
    for name in names:
        found = fit.effects(term=name).sort_index()
        np.testing.assert_allclose(found[["estimate", "sd"]].T, oracle.unknowns(name), atol=1e-4)

    gaps, sds = oracle.moments(oracle.design(GAMES[:20]))
    expected = expit(fit.slope * gaps / np.sqrt(1 + np.pi / 8 * (fit.slope * sds) ** 2))
    np.testing.assert_allclose(fit.forecast(GAMES[:20])["p_first"], expected, atol=1e-4)


@MODELS
def test_terms_by_iteration_and_after_saving(model, tmp_path):
    fit = sr.fit(
        DATA,
        model=model,
        method=MODE_METHODS[model],
        terms=list(map(term, TERMS)),
        solver="sparse",
        **PLAIN,
    )
    assert_scores_match(fit, Regression(GAMES, fit), rtol=0.15)
    fit.save(tmp_path / "fit")
    loaded = sr.load(tmp_path / "fit")
    pd.testing.assert_frame_equal(loaded.forecast(GAMES[:5]), fit.forecast(GAMES[:5]))
    pd.testing.assert_frame_equal(loaded.within(2).summary(), fit.within(2).summary())
    with refuses("compare"):
        _ = fit.log_evidence


@MODELS
@pytest.mark.parametrize("solver", ["dense", "sparse"])
def test_what_was_known_is_a_prior_in_logits(model, solver):
    known = sr.terms.Known(KNOWN["mean"], KNOWN["sd"])
    fit = sr.fit(
        DATA,
        model=model,
        method=MODE_METHODS[model],
        terms=[known],
        solver=solver,
        pair_effects=False,
    )
    rtol = 1e-4 if solver == "dense" else 0.15
    assert_scores_match(fit, Regression(GAMES, fit, known=KNOWN), rtol)


@MODELS
def test_a_known_item_that_never_played_can_be_predicted(model, tmp_path):
    earlier = sr.fit(league(n_items=14, n_games=900), model=model)
    fit = sr.fit(league(n_games=30, seed=1), model=model, terms=[sr.terms.Known(earlier)])
    fit.save(tmp_path / "fit")
    expected = earlier.predict(12, 13, "N")
    for posterior in (fit, sr.load(tmp_path / "fit")):
        assert posterior.predict(12, 13, "N") == pytest.approx(expected, abs=0.02)
    assert len(fit.scores) == 12


def test_several_groupings_are_crossed():
    data = sr.read(GAMES, group=["court", "referee"])
    fit = sr.fit(data, **PLAIN)
    terms = [sr.terms.Groups("court", name="a"), sr.terms.Groups("referee", name="b")]
    same = sr.fit(DATA, terms=terms, **PLAIN)
    assert list(fit.spreads.index) == ["items", "court", "referee"]
    both = fit.within(1, by="court").within(5, by="referee")
    np.testing.assert_allclose(both.scores, same.within(5, "b").within(1, "a").scores, atol=1e-6)
    with refuses("by="):
        fit.within(1)


def test_offsets_give_a_covariate_a_coefficient_at_each_level():
    random = np.random.default_rng(0)
    games, _ = games_with([], n_games=3000)
    games["rest"], steepness = random.normal(size=3000), np.array([-1.0, 0, 1, 2])
    games["result"] = 1 * (random.logistic(size=3000) < games["rest"] * steepness[games["court"]])
    data = sr.read(games, keep=["court"], covariates=["rest"])
    fit = sr.fit(data, model="directions", terms=[sr.terms.Offsets("court", slope="rest")])
    own = fit.effects(scale="logit", term="offsets")["estimate"].sort_index()
    common = fit.effects(scale="logit").loc["rest", "estimate"]
    np.testing.assert_allclose(own + common, steepness, atol=0.4)


@MODELS
def test_priors_fix_sites_and_hold_effects(model):
    priors = {"prior_sd": 0.3, "grounds_sd": 0.2, "home_advantage": dist.Normal(0.5, 0.02)}
    fit = sr.fit(
        DATA, model=model, method=MODE_METHODS[model], terms=[term("grounds")], priors=priors
    )
    assert fit.spreads.to_dict() == pytest.approx({"items": 0.3, "grounds": 0.2})
    assert_scores_match(fit, Regression(GAMES, fit, venue=(0.5, 0.02)))
    assert "home_advantage ~ Normal(0.5, 0.02)" in repr(fit)
    fixed = sr.fit(DATA, model=model, priors={"home_advantage": 0.1})
    assert fixed.effects().loc["venue"].tolist() == pytest.approx([0.1, 0, 0.1, 0.1])


@MODELS
def test_a_hyperparameter_maximises_the_marginal_likelihood_times_its_prior(model, tmp_path):
    prior = dist.LogNormal(np.log(0.1), 0.3)
    options = {"model": model, "terms": [term("grounds")], "beta": 0.25} | PLAIN

    def height(sd):  # in the log of the sd, where this prior is normal
        fit = sr.fit(DATA, priors={"prior_sd": 0.4, "grounds_sd": sd}, **options)
        return fit.log_evidence - (np.log(sd / 0.1) / 0.3) ** 2 / 2

    fit = sr.fit(DATA, priors={"prior_sd": 0.4, "grounds_sd": prior}, **options)
    best = fit.spreads["grounds"]
    assert height(best) > max(height(0.98 * best), height(1.02 * best))
    fit.save(tmp_path / "fit")
    assert repr(sr.load(tmp_path / "fit")) == repr(fit)


def test_a_bounded_prior_holds_its_scale():
    fit = sr.fit(DATA, model="directions", priors={"prior_sd": dist.Uniform(0.05, 0.1)})
    assert 0.075 < fit.spreads["items"] < 0.1


def test_log_evidence_and_compare_both_find_the_planted_term():
    data = sr.read(games_with(["slopes"], n_games=1000)[0], keep=KEEP)
    methods = {
        "plain": {},
        "right": {"terms": [term("slopes")]},
        "wrong": {"terms": [term("groups")]},
    }
    log_ml = {name: sr.fit(data, **options).log_evidence for name, options in methods.items()}
    assert log_ml["right"] > 3 + max(log_ml["plain"], log_ml["wrong"])
    assert sr.compare(data, methods=methods, split="comparisons").table.index[0] == "right"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"terms": [sr.terms.Slopes("heigth")]}, "height"),
        ({"terms": [term("grounds"), term("grounds")]}, "duplicates"),
        ({"terms": [sr.terms.Grounds(name="drift")]}, "taken"),
        ({"terms": ["grounds"]}, "srbayes.terms"),
        ({"terms": [sr.terms.Clusters({"x": 1, "y": 2})]}, "None of the labels"),
        ({"terms": [sr.terms.Known({"x": 1}, 1)]}, "None of the labels"),
        ({"terms": [sr.terms.Offsets("court", slope="rest")]}, "covariate"),
        ({"terms": [term("grounds")], "model": "poisson"}, "Poisson"),
        ({"priors": {"drift_sd": 1}, "drift": False}, "Unknown site 'drift_sd'.*prior_sd"),
        ({"priors": {"prior_sd": -1}}, "positive"),
        ({"priors": {"prior_sd": dist.Normal(0, 1)}}, "support"),
        ({"priors": {"prior_sd": 1}, "alpha": 2}, "alpha="),
        ({"priors": {"home_advantage": dist.HalfNormal(1)}}, "nuts"),
        ({"priors": {"home_advantage": "wide"}}, "home_advantage"),
    ],
)
def test_bad_terms_and_priors_are_named(options, cause):
    with refuses(cause):
        sr.fit(DATA, **options)


def test_fixtures_that_lack_a_terms_column_say_what_was_assumed():
    fit = sr.fit(DATA, terms=[term("slopes")], **PLAIN)
    with says("no column 'height'"):
        chance = fit.forecast(GAMES[["home", "away"]][:1])["p_first"].iloc[0]
    assert chance == pytest.approx(fit.predict(*GAMES.iloc[0, :2].astype(int), "H"))


@quiet
def test_terms_and_priors_on_the_command_line(run, tmp_path):
    GAMES.to_csv(path := tmp_path / "games.csv", index=False)
    pd.Series(np.arange(9) % 3, name="league").to_csv(tmp_path / "leagues.csv", index_label="team")
    KNOWN.set_axis(["score", "sd"], axis=1).to_csv(tmp_path / "known.csv", index_label="team")
    texts = ["grounds", "slopes=height", "groups=court", "offsets=referee"]
    texts += [f"clusters={tmp_path / 'leagues.csv'}", f"known={tmp_path / 'known.csv'}"]
    flags = [word for text in texts for word in ("--term", text)]
    flags += ["--prior", "grounds_sd=HalfNormal(0.1)", "--prior", "home_advantage=0.2"]
    assert run("rank", path, *flags, "--save", tmp_path / "fit", "--within", 1)[0] == 0

    terms = [*map(term, ["grounds", "slopes", "groups", "offsets", "clusters"])]
    terms.append(sr.terms.Known(KNOWN["mean"], KNOWN["sd"]))
    priors = {"grounds_sd": dist.HalfNormal(0.1), "home_advantage": 0.2}
    expected = sr.fit(DATA, terms=terms, priors=priors).scores
    np.testing.assert_allclose(sr.load(tmp_path / "fit").scores, expected, atol=1e-6)
    assert "slopes=COLUMN" in run("rank", path, "--term", "slopes")[2]
    assert "a number or a distribution" in run("rank", path, "--prior", "prior_sd=1+")[2]
    assert "HalfNormal" in run("rank", path, "--prior", "prior_sd=HalfNorml(1)")[2]
    assert "once" in run("rank", path, "--anchor", "1=0", "--anchor", "2=1")[2]
