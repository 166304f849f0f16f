"""What every family must do. A new one joins `FAMILIES`, and is held to all of it."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from own_families import GOALS, GRADED, LUCKY, STUDENT, drawn_games

import srbayes as sr

pytestmark = quiet
# For each: the options of `fit`, and whose games it is fitted to.
FAMILIES = {
    "springs": ({}, "goals"),
    "margins": ({"margins": True}, "goals"),
    "directions": ({"model": "directions"}, "goals"),
    "lucky": ({"model": LUCKY}, "lucky"),
    "lucky with ties": ({"model": LUCKY}, "goals"),
    "student": ({"model": STUDENT}, "student"),
    "graded": ({"model": GRADED}, "graded"),
    "goals": ({"model": GOALS}, "goals"),
}
QUICK = ("springs", "directions", "lucky", "student")
EACH = pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[] if x in QUICK else pytest.mark.slow) for x in FAMILIES]
)
FIXTURES = pd.DataFrame({"home": [0, 2, 4, 1], "away": [1, 3, 5, 0]})


def games(name):
    return drawn_games(FAMILIES[name][1])[0]


@cache
def fitted(name):
    return sr.fit(games(name), pair_effects=False, matched=False, **FAMILIES[name][0])


@EACH
def test_it_finds_the_planted_order_with_either_solver(name):
    planted = drawn_games(FAMILIES[name][1])[1]
    assert np.corrcoef(fitted(name).scores.sort_index(), planted)[0, 1] > 0.9
    # On so few items, the iterative solver says too little of the hyperparameters' uncertainty.
    options = FAMILIES[name][0] | {"formula": fitted(name).formula}
    options |= {"method": "laplace"} if "model" in options else {}
    exact, found = (
        sr.fit(games(name), solver=solver, **options).summary().sort_index()
        for solver in ("dense", "sparse")
    )
    assert (
        (found["score"] - exact["score"]).abs() < 0.5 * fitted(name).summary()["sd"].sort_index()
    ).all()
    np.testing.assert_allclose(found["sd"], exact["sd"], rtol=0.15)


@EACH
def test_forecasts_are_chances_and_do_not_care_who_is_first(name):
    fit = fitted(name)
    ours, theirs = fit.predict_outcomes(0, 1, "H"), fit.predict_outcomes(1, 0, "A")
    assert ours.to_numpy().sum() == pytest.approx(1) and (ours.to_numpy() >= 0).all()
    np.testing.assert_allclose(ours.to_numpy(), theirs.to_numpy()[:, ::-1], atol=1e-9)
    table = fit.forecast(games(name)[["home", "away"]])
    np.testing.assert_allclose(table["p_first"], table["win"] / (1 - table["tie"]), atol=1e-9)
    assert table["tie"].mean() == pytest.approx(fit.data.ties / fit.data.total, abs=0.03)


@EACH
def test_runs_follow_the_forecast(name):
    forecast, runs = fitted(name).forecast(FIXTURES), fitted(name).play(FIXTURES, runs=20_000)
    np.testing.assert_allclose((runs > 0).mean(), forecast["win"], atol=0.015)
    np.testing.assert_allclose((runs == 0).mean(), forecast["tie"], atol=0.015)
    if "margin" in forecast:
        assert ((runs.mean() - forecast["margin"]).abs() < 0.1 * runs.std()).all()
        is_inside = runs.ge(forecast["margin_low"]) & runs.le(forecast["margin_high"])
        is_within = runs.gt(forecast["margin_low"]) & runs.lt(forecast["margin_high"])
        # Whole margins cannot fill a continuous interval exactly.
        assert (is_inside.mean() > 0.85).all() and (is_within.mean() < 0.95).all()
    assert fitted(name).season(FIXTURES, runs=200).places.to_numpy().sum() == pytest.approx(6)
    assert fitted(name).bracket(range(4), runs=200).table.iloc[:, -1].sum() == pytest.approx(1)


@EACH
def test_its_replicates_can_be_fitted_and_pass_its_checks(name):
    fit = fitted(name)
    (again,) = fit.replicate()
    refit = sr.fit(again, formula=fit.formula, **FAMILIES[name][0])
    assert again.total == fit.data.total and refit.scores.corr(fit.scores) > 0.6
    assert refit.check(n=60)["p_value"].min() > 0.035


@EACH
def test_an_update_agrees_with_a_refit(name):
    table, whole = games(name), fitted(name).summary()
    updated = sr.fit(table[:450], formula=fitted(name).formula, **FAMILIES[name][0]).update(
        table[450:]
    )
    assert ((updated.scores - whole["score"]).abs() / whole["sd"]).max() < 0.5


@EACH
def test_it_is_the_same_once_saved_or_pickled(name, tmp_path):
    fit = fitted(name)
    fit.save(tmp_path / "fit")
    loaded = sr.load(tmp_path / "fit", model=FAMILIES[name][0].get("model"))
    for again in (loaded, pickle.loads(pickle.dumps(fit))):
        assert repr(again) == repr(fit)
        pd.testing.assert_frame_equal(again.forecast(FIXTURES), fit.forecast(FIXTURES))
        pd.testing.assert_frame_equal(again.parameters(), fit.parameters(), rtol=1e-3)


@EACH
def test_arviz_gets_its_parameters_and_its_likelihood(name):
    fit = fitted(name)
    tree = fit.to_arviz(log_likelihood=True, posterior_predictive=True)
    for site, (_, _, low, high) in fit.parameters().iterrows():
        draws = tree["posterior"][site.partition("[")[0]].values.reshape(2000, -1)
        draws = draws[:, int(site.partition("[")[2].rstrip("]") or 0)]
        assert np.mean((low <= draws) & (draws <= high)) == pytest.approx(0.9, abs=0.01)
    # The marginal likelihood pays for the scores' freedom, which the likelihood does not.
    (pointwise,) = tree["log_likelihood"].data_vars.values()
    total = pointwise.values.sum(axis=-1).mean()
    assert 0 < total - fit.log_evidence < 4 * fit.data.n_items
    drawn = tree["posterior_predictive"]["comparisons"].values.mean(axis=(0, 1))
    assert np.corrcoef(drawn, tree["observed_data"]["comparisons"])[0, 1] > 0.7


@EACH
def test_it_is_cross_validated_and_shown(name):
    methods = {"ours": FAMILIES[name][0], "colley": "colley"}
    losses = sr.compare(games(name), methods=methods, folds=3).table["log_loss"]
    assert losses["ours"] < min(losses["colley"] + 0.04, np.log(2))
    assert '"curve":{' in sr.report.html(fitted(name)).replace(" ", "")


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
def test_it_takes_teams_judges_and_drift(name):
    random, table = np.random.default_rng(0), games(name)
    table = table.assign(judge=random.integers(0, 5, len(table)))
    table = table.assign(
        mate=random.integers(10, 13, len(table)), other=random.integers(13, 16, len(table))
    )
    scores = {"first_score": "home_score", "second_score": "away_score"}
    doubles = sr.read(table, first=["home", "mate"], second=["away", "other"], **scores)
    for data, drift in ((doubles, False), (sr.read(table, judge="judge"), True)):
        fit = sr.fit(data, drift=drift, **FAMILIES[name][0])
        assert fit.scores.corr(fitted(name).scores) > 0.95
        assert fit.replicate()[0].total == len(table) and len(fit.check(n=20))
    assert fit.judges()["reliability"].between(0.5, 1.5).all()
