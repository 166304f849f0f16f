"""Every term against a Gaussian process, and against planted truth."""

import functools
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import MODE_METHODS, quiet, refuses, says
from oracle import Process, season
from scipy import optimize, special, stats

import srbayes as sr

GAMES, SIZES = season(), np.array([3.0, 1.0, 4.0, 1.0, 5.0, 9.0])
# Whole counts once the courts are merged, but not within each.
HALVES = pd.DataFrame({"winner": "A", "loser": "B", "court": [0, 1], "count": 1.5})
PLAIN = {"pair_effects": False, "matched": False}
SETTINGS = {
    "effects": {"groups": False},
    "pairs": {"groups": False, "pair_effects": True},
    "groups": {},
    "everything": {"drift": True, "pair_effects": True},
}


@functools.cache
def fitted(name, solver="dense"):
    data = sr.read(GAMES, time="day", group="court", covariates=["rest"])
    return sr.fit(
        data, traits=pd.DataFrame({"size": SIZES}), solver=solver, **PLAIN | SETTINGS[name]
    )


def process(posterior):
    sds = (posterior.spreads * posterior.beta**0.5).to_dict()
    return Process(GAMES, sds, posterior.diagnostics.get("memory"), SIZES)


def check_scores(posterior, mean, covariance, sd_error):
    np.testing.assert_allclose(posterior.scores, mean, atol=1e-7)
    np.testing.assert_allclose(posterior.covariance(), covariance, atol=1e-7)
    sds = posterior.summary()["sd"].sort_index()
    np.testing.assert_allclose(sds, np.sqrt(np.diag(covariance)), rtol=sd_error)


@pytest.mark.parametrize(
    ("name", "solver"),
    [*((name, "dense") for name in SETTINGS), ("pairs", "sparse"), ("everything", "sparse")],
)
def test_views_and_effects_match_the_process(name, solver):
    posterior, sd_error = fitted(name, solver), 1e-6 if solver == "dense" else 0.15
    oracle = process(posterior)
    assert posterior.beta == pytest.approx(oracle.beta, 1e-7)
    for effect, row in posterior.effects().iterrows():
        np.testing.assert_allclose(row[["estimate", "sd"]], oracle.effect(effect), atol=1e-7)
    check_scores(posterior, *oracle.scores([33]), sd_error)
    if "groups" in posterior.spreads:
        check_scores(posterior.within(1), *oracle.scores([33], 1), sd_error)
    if "drift" in posterior.spreads:
        for day in (0, 13.5, 80):  # on a copy, between copies, and beyond them all
            check_scores(posterior.at(day).within(2), *oracle.scores([day], 2), sd_error)


@pytest.mark.parametrize("solver", ["dense", "sparse"])
@pytest.mark.parametrize("days", [(3, 30), (13, 14), (40, 60)])
@pytest.mark.slow
def test_changes_come_from_the_joint_posterior(days, solver):
    posterior = fitted("everything", solver)
    mean, covariance = process(posterior).scores(days)
    difference = np.kron([-1, 1], np.eye(6))
    found = posterior.among(range(6)).changes(*days).sort_index()
    np.testing.assert_allclose(found["change"], difference @ mean, atol=1e-7)
    sds = np.sqrt(np.diag(difference @ covariance @ difference.T))
    np.testing.assert_allclose(found["sd"], sds, rtol=1e-6 if solver == "dense" else 0.15)


@pytest.mark.slow
def test_all_hyperparameters_maximise_the_marginal_likelihood_together():
    def loss(logs):
        log_alpha, *log_sds, log_memory = logs
        sds = dict(zip(("drift", "groups", "pairs", "traits"), np.exp(log_sds), strict=True))
        oracle = Process(
            GAMES, sds | {"items": np.exp(-log_alpha / 2)}, 33 * np.exp(log_memory), SIZES
        )
        white = (logs - np.log([2, 0.3, 0.3, 0.3, 0.5, 0.5])) / [1.5, 1.5, 1.5, 1.5, 1, 1.5]
        return np.sum(white**2) / 2 - oracle.log_evidence()

    best = optimize.minimize(loss, np.zeros(6)).x
    for solver, nats in (("dense", 1e-3), ("sparse", 0.5)):
        posterior = fitted("everything", solver)
        sds = posterior.spreads[["drift", "groups", "pairs", "traits"]] * posterior.beta**0.5
        found = np.log([posterior.alpha, *sds, posterior.diagnostics["memory"] / 33])
        assert loss(found) - loss(best) < nats


def test_matched_opponents_match_the_process():
    games = GAMES[["first", "second", "result", "venue"]]
    posterior = sr.fit(games, alpha=0.3, matched=True)

    def oracle(log_odds):
        return Process(games, {"items": 0.3**-0.5, "matched": (0.3 * np.exp(log_odds)) ** -0.5})

    best = optimize.minimize_scalar(lambda x: x**2 / 32 - oracle(x).log_evidence(), (-1, 1)).x
    assert posterior.spreads["matched"] ** -2 / posterior.beta == pytest.approx(
        0.3 * np.exp(best), 3e-3
    )
    mean, covariance = oracle(best).scores()
    np.testing.assert_allclose(posterior.scores, mean, atol=1e-4)
    np.testing.assert_allclose(posterior.covariance(), covariance, atol=1e-5)


@pytest.mark.parametrize("name", ["pairs", "everything"])
def test_draws_of_a_view_have_its_covariance(name):
    posterior = fitted(name)
    view = posterior.at(50).within(0) if name == "everything" else posterior
    draws, covariance = view.draws(6000), view.covariance()
    sds = np.sqrt(np.diag(covariance))
    assert np.abs((draws.mean() - view.scores) / sds).max() < 0.05  # 4 standard errors
    assert np.abs((draws.cov() - covariance) / np.outer(sds, sds)).max(axis=None) < 0.07
    assert view.prob_above(0, 1) == pytest.approx((draws[0] > draws[1]).mean(), abs=0.025)


def test_among_ranks_only_those_and_keeps_their_scores():
    posterior = fitted("everything")
    whole, some = posterior.at(9).summary(), posterior.among([4, 0, 2]).at(9)
    table = some.summary()
    assert list(table["rank"]) == [1, 2, 3] and table["rank_high"].max() == 3
    pd.testing.assert_frame_equal(
        table[["score", "sd", "wins"]], whole.loc[table.index, ["score", "sd", "wins"]]
    )
    assert some.prob_top(1).sum() == pytest.approx(1) and list(some.draws(2)) == [0, 2, 4]
    assert whole[["wins", "losses", "ties"]].sum(axis=None) == 2 * (GAMES["day"] <= 9).sum()


def test_history_is_the_views_and_idle_items_grow_unsure():
    posterior = fitted("everything")
    history = posterior.history([1, 3]).set_index(["time", "item"])
    expected = posterior.at(12).summary().loc[3, history.columns]
    np.testing.assert_allclose(history.loc[12, 3], expected)
    sds = [posterior.at(day).summary()["sd"].sort_index() for day in (33, 40, 100)]
    assert (sds[0] < sds[1]).all() and (sds[1] < sds[2]).all()


def test_the_unit_of_time_does_not_matter():
    dated = GAMES.assign(day=pd.Timestamp("2020-01-01") + pd.to_timedelta(7 * GAMES["day"], "D"))
    data = sr.read(
        dated.sample(frac=1, random_state=0), time="day", group="court", covariates=["rest"]
    )
    posterior = sr.fit(data, traits=pd.DataFrame({"size": SIZES}), **PLAIN | SETTINGS["everything"])
    np.testing.assert_allclose(
        posterior.at("2020-03-11").scores, fitted("everything").at(10).scores, atol=1e-8
    )
    assert posterior.slope == pytest.approx(fitted("everything").slope)


def test_a_forecast_is_predict_in_each_fixtures_own_view():
    posterior, fixtures = fitted("everything"), GAMES.drop(columns="result").iloc[[9, 2, 5]]
    found = posterior.forecast(fixtures)
    assert list(found.index) == [9, 2, 5]
    np.testing.assert_allclose(found[["win", "tie", "loss"]].sum(axis=1), 1)
    for label, game in fixtures.iterrows():
        view = posterior.at(game["day"]).within(game["court"])
        chance = view.predict(
            *game[["first", "second", "venue"]], covariates={"rest": game["rest"]}
        )
        assert found.loc[label, "p_first"] == pytest.approx(chance)


def test_a_rematch_includes_the_pairs_offset():
    circle = [("A", "B", 30), ("B", "C", 30), ("C", "A", 30), ("A", "D", 9), ("D", "A", 8)]
    for model in ("springs", "directions"):
        posterior = sr.fit(circle, model=model)
        assert "pairs" in repr(posterior)
        assert posterior.predict(list("ABC"), list("BCA")).min() > 0.85
        assert posterior.predict("B", "D") == pytest.approx(0.5, abs=0.1)


def contests(first, second, skills, random):
    won = random.logistic(size=len(first)) < skills[first] - skills[second]
    return pd.DataFrame(
        {"winner": np.where(won, first, second), "loser": np.where(won, second, first)}
    )


def random_pairs(n_items, n_games, random):
    first = random.integers(0, n_items, n_games)
    return first, (first + random.integers(1, n_items, n_games)) % n_items


def ladder(n_items, random):
    first = random.integers(0, n_items - 1, 10 * n_items)
    second = np.minimum(first + random.integers(1, 6, len(first)), n_items - 1)
    return contests(first, second, 0.3 * np.arange(n_items), random)


@pytest.mark.parametrize("model", ["springs", "directions"])
@pytest.mark.parametrize("n_items", [100, pytest.param(5000, marks=pytest.mark.slow)])
def test_a_ladder_keeps_its_order(n_items, model):
    posterior = sr.fit(ladder(n_items, np.random.default_rng(0)), model=model)
    assert posterior.diagnostics["terms"] == ["items", "matched"]
    assert stats.spearmanr(posterior.scores, range(n_items))[0] > 0.98
    assert posterior.spreads["items"] == pytest.approx(posterior.scores.std(), rel=0.05)


@pytest.mark.parametrize("solver", ["dense", pytest.param("sparse", marks=pytest.mark.slow)])
def test_a_ladder_of_long_rivalries_takes_both_terms(solver):
    random = np.random.default_rng(0)
    first = np.tile(np.arange(120), 4)
    second = first + np.repeat([1, 2, 3, 4], 120)
    wins = random.binomial(20, special.expit(0.25 * (first - second) + random.normal(size=480)))
    games = [*zip(first, second, wins, strict=True), *zip(second, first, 20 - wins, strict=True)]
    posterior = sr.fit(games, solver=solver)
    assert posterior.diagnostics["terms"] == ["items", "matched", "pairs"]
    assert stats.spearmanr(posterior.scores, range(124))[0] > 0.98


@pytest.mark.slow
def test_thousands_of_small_groups():
    random = np.random.default_rng(0)
    skills, (first, second) = random.normal(size=30), random_pairs(30, 4000, random)
    leads = skills[first] - skills[second] + random.normal(0, 2, 4000)  # shared by five votes
    won = random.logistic(size=(5, 4000)) < leads
    columns = {"winner": np.where(won, first, second), "loser": np.where(won, second, first)}
    votes = pd.DataFrame({name: x.ravel() for name, x in columns.items()})
    data = sr.read(votes.assign(prompt=np.tile(np.arange(4000), 5)), group="prompt")
    posterior = sr.fit(data, model="directions")
    assert posterior.diagnostics["terms"] == ["items", "groups"]
    table = posterior.summary().sort_index()
    assert pd.Series(-skills).rank().between(table["rank_low"], table["rank_high"]).mean() > 0.8
    absent = np.setdiff1d(range(30), [first[0], second[0]])
    there = posterior.within(0).summary().loc[absent]
    assert np.ptp(there["score"] - table["score"][absent]) < 1e-9
    assert (there["sd"] > 3 * table["sd"][absent]).all()


@pytest.mark.parametrize("model", ["springs", "directions"])
def test_clean_data_takes_no_term(model):
    random = np.random.default_rng(0)
    for spread in (0, 0.5, 0.5, 1, 1, 1):
        games = contests(*random_pairs(30, 300, random), random.normal(0, spread, 30), random)
        posterior = sr.fit(games, model=model)
        assert posterior.diagnostics["terms"] == ["items"]
        np.testing.assert_allclose(
            posterior.scores, sr.fit(games, model=model, **PLAIN).scores, atol=1e-4
        )


def test_skills_that_stand_still_give_about_the_static_answer():
    random = np.random.default_rng(1)
    games = contests(*random_pairs(10, 900, random), random.normal(size=10), random)
    data = sr.read(games.assign(day=np.arange(900) // 100), time="day")
    static, drifting = (sr.fit(data, drift=drift, **PLAIN) for drift in (False, True))
    assert (drifting.scores - static.scores).abs().max() < static.summary()["sd"].mean()


def test_an_unbeaten_item_below_its_victim_is_mended_or_named():
    games = [("A", "B", 5), ("A", "D", 50), ("B", "C", 50), ("C", "D", 50)]
    assert sr.fit(games).summary().loc["A", "rank_low"] == 1
    with says("'A' is unbeaten.*below 'B'.*model='directions'"):
        sr.fit(games, model="springs", **PLAIN)
    assert sr.fit(games, **PLAIN).summary().index[0] == "A"


def test_a_new_item_is_predicted_from_its_traits():
    random = np.random.default_rng(0)
    size = np.append(random.normal(size=20), 3)
    games = contests(*random_pairs(20, 400, random), 2 * size + random.normal(0, 0.3, 21), random)
    traits = pd.DataFrame({"size": size, "sex": random.choice(["F", "M"], 21)})
    posterior = sr.fit(games, traits=traits, model="directions")
    effects = posterior.effects(0.99, scale="logit")
    assert (effects["low"] < [2, 0]).all() and (effects["high"] > [2, 0]).all()
    with says("unseen"):
        known, unknown = posterior.predict(
            [20, "nobody"], np.abs(size - size[:20].mean()).argmin(), unknown="prior"
        )
    assert known > 0.97 and 0.3 < unknown < 0.7


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (0, "'extra' is constant"),
        (7, "'extra' is constant.*first_advantage"),
        (3 * GAMES["rest"], "'extra' is collinear with 'rest'"),
        (GAMES["rest"] - GAMES["venue"], "'extra' is collinear with 'venue', 'rest'"),
        (GAMES["rest"].where(GAMES.index != 4), "'extra'.*missing"),
        ("long", "'extra'.*'long'"),
    ],
)
def test_a_bad_covariate_is_named(values, cause):
    with refuses(cause):
        sr.fit(sr.read(GAMES.assign(extra=values), covariates=["rest", "extra"]))


def test_a_covariate_of_the_items_alone_is_named():
    games = GAMES.assign(bigger=SIZES[GAMES["first"]] - SIZES[GAMES["second"]])
    with says("'bigger' is collinear with the items.*traits="):
        sr.fit(sr.read(games, covariates=["rest", "bigger"]), **PLAIN)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: sr.fit(sr.read(GAMES.assign(day=1), time="day"), drift=True), "same time"),
        (lambda: sr.fit([("A", "B")], drift=True), "time="),
        (lambda: sr.fit([("A", "B")], matched="yes"), "True or False, or 'auto'"),
        (lambda: sr.fit([("A", "B")], margins="auto"), "needs scores"),
        (lambda: sr.fit([("A", "B")], model="poisson", pair_effects=True), "does not apply"),
        (lambda: sr.fit(GAMES, traits=pd.DataFrame({"legs": [4] * 6})), "'legs' is constant"),
        (lambda: fitted("groups").at(3), "drift=True"),
        (lambda: sr.fit(sr.read(HALVES, group="court"), **PLAIN).replicate(), "whole counts"),
        (lambda: fitted("groups").within("clay"), "Unknown group 'clay'"),
        (lambda: fitted("effects").within(1), "group="),
        (lambda: fitted("effects").among([]), "at least one"),
        (lambda: fitted("effects").predict(0, 1, 0, covariates={"rset": 1}), "Unknown covariate"),
        (lambda: fitted("effects").predict(0, 1, 0, covariates={"rest": np.nan}), "finite"),
        (lambda: fitted("effects").summary(anchor=3), r"\(label, number\)"),
    ],
)
def test_bad_requests(ask, cause):
    with refuses(cause):
        ask()


@quiet
def test_replicates_and_influence_keep_the_details():
    posterior = fitted("everything")
    (again,) = posterior.replicate(1)
    columns = ["day", "court"]
    assert again.to_frame().groupby(columns)["count"].sum().equals(GAMES.groupby(columns).size())
    assert {"day", "court", "rest"} < set(posterior.influence(0, 1))


@pytest.mark.parametrize(
    "options",
    [{}, {"model": "directions"}, pytest.param({"solver": "sparse"}, marks=pytest.mark.slow)],
)
def test_the_term_in_the_docs_needs_no_other_file(options, tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "development.md").read_text("utf-8")
    scope = {}
    exec(re.search(r"## Adding a term.*?```python\n(.*?)```", page, re.S)[1], scope)
    random = np.random.default_rng(0)
    (home, away), losses = random_pairs(6, 1800, random), np.array([-2, -1, 0, 0, 1, 2])
    won = random.logistic(size=1800) < losses[away]
    games = pd.DataFrame({"home": home, "away": away, "result": 1.0 * won})
    posterior = sr.fit(games, formula="(1 | item) + venue + travel(item)", **options)
    posterior.save(tmp_path / "fit")
    again = sr.load(tmp_path / "fit")
    assert again.formula == "(1 | item) + travel(item) + venue"
    chances = again.predict([1, 2, 3, 4, 5, 0], range(6), "H")
    np.testing.assert_allclose(chances, special.expit(losses), atol=0.1)
    assert again.spreads["travel"] > 2 * again.spreads["items"]
    found = again.effects(term="travel", scale="logit")["estimate"]
    np.testing.assert_allclose(found - found.mean(), -losses, atol=0.5)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("model", ["springs", "directions"])
def test_a_pairs_log_likelihood_has_its_offset_integrated_out(model):
    games = [("A", "B", 30), ("B", "A", 2), ("B", "C", 30), ("C", "A", 30), ("A", "D", 9)]
    posterior = sr.fit(
        games, model=model, method=MODE_METHODS[model], pair_effects=True, matched=False
    )
    tree = posterior.to_arviz(log_likelihood=True)
    a, b = tree["posterior"]["scores"].values[0, 0, :2]
    offsets, step = np.linspace(-30, 30, 60_001, retstep=True)
    wins, losses = special.log_expit(np.outer([1, -1], a - b + offsets))
    if model == "springs":
        wins, losses = stats.norm.logpdf([[1], [-1]], a - b + offsets, posterior.beta**-0.5)
    prior = stats.norm.logpdf(offsets, 0, posterior.spreads["pairs"])
    expected = special.logsumexp(30 * wins + 2 * losses + prior, b=step)
    assert tree["log_likelihood"]["comparisons"].values[0, 0, 0] == pytest.approx(
        expected, abs=0.01
    )


@pytest.mark.parametrize("solver", ["dense", "sparse"])
def test_a_posterior_survives_pickling(solver):
    posterior = fitted("pairs", solver)
    again = pickle.loads(pickle.dumps(posterior))
    assert again.covariance().equals(posterior.covariance())
    assert again.draws(2).equals(posterior.draws(2))
    assert again.steepness().equals(posterior.steepness())
