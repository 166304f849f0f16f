"""Stacking weights, the average, the densities that `compare` shows, luck, and prior checks."""

import pickle
import warnings
from functools import cache

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from helpers import figure, quiet, refuses, says
from scipy import special, stats

import srbayes as sr
from srbayes.evaluation._stacking import stacking_weights

pytestmark = quiet
STUDENT = sr.Family(
    lambda gap, df, noise: dist.StudentT(df, gap, noise),
    "margin",
    {"df": dist.Gamma(2, 0.1), "noise": dist.HalfNormal(10)},
    name="student",
)
NORMAL = sr.Family(
    lambda gap, noise: dist.Normal(gap, noise), "margin", {"noise": dist.HalfNormal(10)}
)


def schedule(n_items, n_games, sd, seed):
    random = np.random.default_rng(seed)
    skills, home = random.normal(0, sd, n_items), random.integers(n_items, size=n_games)
    away = (home + random.integers(1, n_items, n_games)) % n_items
    return random, pd.DataFrame({"home": home, "away": away}), skills[home] - skills[away], skills


def with_luck(n_items=12, n_games=200, sd=1.5, luck=0.0, seed=0):
    random, games, gaps, skills = schedule(n_items, n_games, sd, seed)
    chances = luck / 2 + (1 - luck) * special.expit(gaps + 0.4)
    dates = pd.date_range("2020", periods=n_games)
    return games.assign(result=random.binomial(1, chances), date=dates), skills


GAMES = with_luck()[0]


def by_em(chances, counts):
    weights = np.full(chances.shape[1], 1 / chances.shape[1])
    for _ in range(20_000):
        weights = weights * np.average(chances / (chances @ weights)[:, None], 0, counts)
    return weights


@pytest.mark.parametrize("seed", range(4))
def test_weights_match_expectation_maximisation_and_copies_share(seed):
    random = np.random.default_rng(seed)
    chances = special.expit(
        random.normal(0.5, 1, (80, 1)) + random.normal(0, 1, (80, 5)) - np.arange(5) / 5
    )
    counts = random.integers(1, 5, 80)
    weights = stacking_weights(chances, counts)
    np.testing.assert_allclose(weights, by_em(chances, counts), atol=2e-4)
    twice = stacking_weights(chances[:, [0, 1, 2, 3, 4, 0]], counts)
    np.testing.assert_allclose(twice, [weights[0] / 2, *weights[1:], weights[0] / 2], atol=1e-12)


def halves(train):
    """A sound ranking of half of the items, which no other method here is like."""
    return sr.baselines.colley(train).where(np.arange(train.n_items) % 2 == 0, 0.5)


@cache
def compared():
    methods = {"springs": "springs", "away": {"home_advantage": False, "alpha": 0.1}}
    return sr.compare(GAMES, methods=methods | {"directions": "directions", "halves": halves})


@cache
def mixed():
    """An average with set weights, since the best ones may leave a method out."""
    weights = pd.Series({"directions": 0.5, "away": 0.3, "halves": 0.2})
    return compared()._refits.average(weights)


def test_the_table_has_the_weights_of_its_predictions_and_leads_with_them():
    result = compared()
    chances = result.predictions.pivot(index="row", columns="method", values="probability")
    expected = by_em(chances.to_numpy(), np.ones(len(chances)))
    weights = result.table["weight"][chances.columns]
    np.testing.assert_allclose(weights, expected, atol=0.02)  # EM is slow among near copies
    assert np.log(chances @ weights).mean() >= np.log(chances @ expected).mean() - 1e-12
    assert (
        result.average().weights.to_dict() == result.table["weight"].loc[lambda x: x > 0].to_dict()
    )
    header = repr(result).splitlines()[1].split()
    assert header[:4] == ["log_loss", "log_loss_diff", "log_loss_diff_se", "weight"]
    assert "cannot tell" in result.verdict
    assert result.verdict in repr(result)
    ample = sr.compare(with_luck(20, 2000)[0], methods=["springs", halves])
    assert "Use springs" in ample.verdict
    with refuses("Run compare again"):
        pickle.loads(pickle.dumps(result)).average()


def test_a_short_record_with_no_upset_does_not_make_the_average_sure():
    games = [(a, b) for a in range(4) for b in range(4, 8)] * 5
    result = sr.compare(games, methods=["springs", "directions", "colley", "davids_score"])
    assert result.table["log_loss"].idxmin() in ("colley", "davids_score")
    # There are at most 16 different results, of the 30 that three different methods need.
    assert (result.table["weight"][["springs", "directions"]] >= 14 / 30 / 2).all()
    assert result.average().predict(4, 3) > 0.001


def test_forecasts_are_the_weighted_mean_of_the_members():
    average, data = mixed(), sr.read(GAMES)
    members, scores = average.members, halves(data)
    assert list(members) == ["directions", "away"]
    of_halves = special.expit(2 * sr.fit_beta(data, scores) * (scores[2] - scores[4]))
    expected = 0.5 * members["directions"].predict(2, 4, "H") + 0.3 * members["away"].predict(2, 4)
    assert average.predict(2, 4, "H") == pytest.approx(expected + 0.2 * of_halves)
    forecast = average.forecast(pd.DataFrame({"home": [2], "away": [4]}))
    assert forecast["win"][0] == pytest.approx(average.predict_outcomes(2, 4, "H")["win"].iloc[0])
    assert forecast["p_first"][0] == pytest.approx(average.predict(2, 4, "H"))
    runs = average.play(pd.DataFrame({"home": [2], "away": [4]}), runs=40_000)
    assert (runs > 0).mean().iloc[0] == pytest.approx(forecast["win"][0], abs=0.01)


def test_the_ranking_is_a_mixture_of_the_posteriors_with_their_disagreement():
    average, weights = mixed(), np.array([0.5, 0.3]) / 0.8
    tables = [x.summary(scale="logit").sort_index() for x in average.members.values()]
    means, sds = (np.array([table[name] for table in tables]) for name in ("score", "sd"))
    found = average.summary().sort_index()
    np.testing.assert_allclose(found["score"], weights @ means, atol=1e-9)
    variances = weights @ (sds**2 + (means - weights @ means) ** 2)
    np.testing.assert_allclose(found["sd"], np.sqrt(variances), rtol=0.05)
    chances = [
        x.draws(20_000, scale="logit").pipe(lambda x: x[0] > x[1]).mean()
        for x in average.members.values()
    ]
    assert average.prob_above(0, 1) == pytest.approx(weights @ chances, abs=0.03)
    assert "in forecasts only, with no posterior: halves" in repr(average)


def test_an_average_saves_loads_plots_and_makes_a_page(tmp_path):
    average = mixed()
    average.save(tmp_path / "average.srb")
    loaded = sr.load(tmp_path / "average.srb")
    assert isinstance(loaded, sr.Average)
    assert repr(loaded) == repr(average)
    assert loaded.predict(0, 1, "A") == pytest.approx(average.predict(0, 1, "A"), abs=1e-12)
    assert "weights: directions 0.5" in sr.report.html(loaded)
    assert len(sr.plot.ranks(loaded).get_yticklabels()) == 12
    for ask in (average.check, average.to_jax, average.to_numpyro, lambda: average.update(GAMES)):
        with refuses("Use one of its members"):
            ask()


def test_a_method_that_fails_once_is_named_and_gets_no_weight():
    calls = []

    def fragile(train):
        calls.append(train.total)
        if len(calls) == 2:
            raise ValueError("no")
        return sr.fit(train)

    with says("'fragile' failed in 1 of 5"):
        result = sr.compare(GAMES, methods=[fragile, "colley", "springs"])
    assert result.table.loc["fragile", "weight"] == 0
    assert result.table["weight"].sum() == pytest.approx(1)
    assert "fragile" not in result.average().weights
    assert len(calls) == 5


def test_average_fits_each_method_with_weight_once_and_a_posterior_always_ranks():
    calls = []

    def oracle(train):
        calls.append(train.total)
        return pd.Series(with_luck()[1])

    result = sr.compare(
        GAMES, methods={"oracle": oracle, "flat": {"alpha": 1e6, "home_advantage": False}}
    )
    assert result.average().weights["oracle"] > 0.9
    alone = result._refits.average(pd.Series({"oracle": 1.0, "flat": 0.0}))
    assert alone.weights.to_dict() == {"oracle": 1, "flat": 0}
    assert alone.summary()["sd"].min() > 0
    assert calls[5:] == [200]
    with refuses("needs a method with a posterior"):
        sr.compare(GAMES, methods=["colley"]).average()


def test_going_forward_the_average_is_scored_with_earlier_weights_only():
    result = sr.compare(GAMES, methods=["springs", "colley", "elo"], split="forward", folds=3)
    table = result.predictions.pivot(index=["fold", "row"], columns="method", values="probability")
    losses = []
    for fold in (1, 2):
        past = table.loc[: fold - 1].to_numpy()
        losses.append(-np.log(table.loc[fold].to_numpy() @ by_em(past, np.ones(len(past)))).mean())
    assert result.average_log_loss["log_loss"] == pytest.approx(np.mean(losses), abs=1e-4)
    assert "With weights from earlier stretches" in repr(result)


def test_the_command_line_saves_the_average(run, write, tmp_path):
    path, saved = write(GAMES.to_csv(index=False)), tmp_path / "average.srb"
    printed = run("compare", path, "--methods", "springs", "colley", "--save", saved)[1]
    assert "weight" in printed
    assert "apart" in printed
    assert "average by stacking" in run("rank", saved)[1]


def with_margins(n_games=600, whole=False):
    random, games, gaps, _ = schedule(10, n_games, 5, 0)
    margins = gaps + 4 * random.standard_t(2.5, n_games)
    return games.assign(home_score=np.round(margins) if whole else margins, away_score=0), gaps


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.slow
def test_full_log_loss_prefers_student_on_heavy_tails_and_is_empty_for_wins(whole, tmp_path):
    games, gaps = with_margins(whole=whole)
    methods = {"t": STUDENT, "normal": NORMAL, "springs": {"margins": True}, "wins": "directions"}
    result = sr.compare(games, methods=methods, folds=3)
    losses = result.table["full_log_loss"]
    oracle = -stats.t.logpdf(games["home_score"], 2.5, gaps, 4).mean()
    assert losses["t"] == pytest.approx(oracle, abs=0.04)
    assert losses["t"] < losses["normal"] - 0.1
    assert losses["springs"] == pytest.approx(losses["normal"], abs=0.03)
    assert np.isnan(losses["wins"])

    evidence = result.table["log_evidence"]
    assert evidence["t"] == pytest.approx(sr.fit(games, model=STUDENT).log_evidence)
    assert evidence["t"] > evidence["normal"]
    assert evidence[["springs", "wins"]].isna().all()

    result._refits.average(pd.Series({"t": 0.5, "normal": 0.5})).save(tmp_path / "both.srb")
    assert 0 < sr.load(tmp_path / "both.srb", model=[NORMAL, STUDENT]).predict(0, 1, "H") < 1
    assert len(sr.load(tmp_path / "both.srb").summary()) == 10
    with refuses("lacks the family of the member 'normal'"):
        sr.load(tmp_path / "both.srb", model=STUDENT)


def test_exact_scores_and_margins_are_not_shown_together():
    random, games, gaps, _ = schedule(8, 300, 0.4, 0)
    rates = 1.4 * np.exp(np.array([[0.5], [-0.5]]) * gaps)
    scores = random.poisson(rates)
    games = games.assign(home_score=scores[0], away_score=scores[1])
    methods = {"goals": "goals", "plain": {"model": "goals", "formula": "(1 | item); total ~ 1"}}
    result = sr.compare(games, methods=methods | {"margins": {"margins": True}}, folds=3)
    oracle = -stats.poisson.logpmf(scores, rates).sum(axis=0).mean()
    assert result.table.loc["plain", "full_log_loss"] == pytest.approx(oracle, abs=0.06)
    assert np.isnan(result.table.loc["margins", "full_log_loss"])
    assert "would be of margins, and not exact scores" in result.notes["margins"][0]


def test_arviz_is_not_given_unlike_densities_unawares():
    pytest.importorskip("arviz")
    games = with_margins(77)[0]

    def exported(**options):
        return sr.fit(games, **options).to_arviz(log_likelihood=True).log_likelihood

    with warnings.catch_warnings(action="error", category=sr.SrbayesWarning):
        assert exported(model="directions").attrs["density_of"] == "results"
        assert list(exported(model="directions", pair_effects=True).data_vars) == ["comparisons"]
    with says("is of rest lengths.*was of results"):
        exported(model="springs")
    with says("is of rest lengths from margins"):
        assert list(exported(margins=True).data_vars) == ["leads"]


def test_luck_is_recovered_and_is_a_default_method():
    games, skills = with_luck(20, 4000, 4, luck=0.25)
    posterior = sr.fit(games, model="luck", drift=False)
    estimate, sd = posterior.parameters().loc["luck", ["estimate", "sd"]]
    assert abs(estimate - 0.25) < 3 * sd < 0.1
    assert stats.spearmanr(posterior.scores.sort_index(), skills)[0] > 0.97
    assert "luck" in sr.compare(GAMES, folds=2).table.index


def test_a_prior_check_follows_the_prior_and_not_the_data():
    games = with_luck(10, 400, 3)[0]
    formula = {"model": "directions", "formula": "(1 | item)"}
    narrow = sr.fit(games, priors={"prior_sd": 0.05}, **formula).check(prior=True, n=100)
    assert narrow.loc["upsets", "low"] > 0.35
    assert narrow.loc["upsets", "p_value"] < 0.03

    wide = sr.fit(games, **formula).check(prior=True, level=0.5).loc["upsets"]
    random, shares = np.random.default_rng(0), []
    for sd in np.abs(random.normal(0, 4, 400)):  # the prior, by hand
        skills = random.normal(0, sd, 10)
        gaps = skills[games["home"]] - skills[games["away"]]
        shares.append(np.mean(special.expit(-abs(gaps))))
    np.testing.assert_allclose(wide[["low", "high"]], np.quantile(shares, [0.25, 0.75]), atol=0.04)
    with refuses("no prior to check"):
        sr.fit(games, alpha=0).check(prior=True)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["springs", "luck", "goals", "poisson", STUDENT])
def test_every_family_can_be_checked_under_its_prior(model):
    random, games, gaps, _ = schedule(8, 200, 0.4, 0)
    scores = random.poisson(1.4 * np.exp(np.array([[0.5], [-0.5]]) * gaps))
    games = games.assign(home_score=scores[0], away_score=scores[1])
    posterior = sr.fit(games, model=model, method="laplace" if model == "poisson" else None)
    prior, after = (posterior.check(prior=x, n=100).loc["upsets"] for x in (True, False))
    assert prior["high"] - prior["low"] > 1.5 * (after["high"] - after["low"])
    assert prior["p_value"] > 0.05


@pytest.mark.slow
@pytest.mark.parametrize(("luck", "true"), [(0.0, "directions"), (0.3, "luck")])
def test_the_true_model_gets_most_of_the_weight(luck, true):
    games = with_luck(30, 20_000, 3, luck)[0].drop(columns="date")
    methods = ["springs", true, "colley", *["directions"] * (true == "luck")]
    figure(
        f"weight of {true}", sr.compare(games, methods=methods).table.loc[true, "weight"], 0.7, 1
    )


@pytest.mark.slow
@pytest.mark.parametrize("study", ["Archie_2006b", "Hass_1991b"])
def test_luck_converges_where_its_variances_would_cycle(study, data_folder):
    groups = pd.read_csv(data_folder / "animals" / "small_groups.csv")
    result = sr.compare(groups[groups["study"] == study].drop(columns="study"), methods=["luck"])
    assert result.table.loc["luck", "failures"] == 0
    assert result.table.loc["luck", "log_loss"] < 0.5
