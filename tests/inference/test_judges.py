"""Judges' reliabilities."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import quiet, refuses, says
from planted import covered, races
from scipy import stats
from studies import panel

import srbayes as sr

VOTES, TRUTH, CARE = panel()
DATA = sr.read(VOTES, judge="judge")
MODELS = pytest.mark.parametrize("model", ["springs", "directions"])


def spearman(fit, truth):
    return stats.spearmanr(fit.scores.sort_index(), truth).statistic


@MODELS
@pytest.mark.parametrize("solver", ["dense", "sparse"])
def test_bad_judges_are_found_and_weigh_less(model, solver, tmp_path):
    fit = sr.fit(DATA, model=model, solver=solver)
    assert spearman(fit, TRUTH) > spearman(sr.fit(DATA, model=model, judges=False), TRUTH)
    table = fit.judges().sort_index()
    assert table["suspect"][CARE < 0].all() and not table["suspect"][CARE > 0].any()
    assert (table["comparisons"] == 50).all() and table["reliability"].mean() == pytest.approx(
        1, abs=0.05
    )

    fixtures = pd.DataFrame(
        {"first": TRUTH.argmax(), "second": TRUTH.argmin(), "judge": [12, 39, 99]}
    )
    contrary, good, new = fit.forecast(fixtures)["p_first"]
    assert contrary < 0.5 < new < good
    fit.save(tmp_path / "fit")
    pd.testing.assert_frame_equal(sr.load(tmp_path / "fit").judges(), fit.judges())
    pd.testing.assert_frame_equal(
        sr.load(tmp_path / "fit").forecast(fixtures), fit.forecast(fixtures)
    )


def test_weighed_springs_are_a_weighted_regression():
    fit = sr.fit(DATA, matched=False, pair_effects=False)
    r = fit.judges()["reliability"][VOTES["judge"]].to_numpy()
    x = np.eye(50)[VOTES["first"]] - np.eye(50)[VOTES["second"]]
    precision = x.T * np.abs(r) @ x + fit.alpha * np.eye(50)
    expected = np.linalg.solve(precision, x.T @ (r * (2 * VOTES["result"] - 1)))
    np.testing.assert_allclose(fit.scores.sort_index(), expected, atol=2e-3)


def test_judges_are_reported_even_if_they_were_not_weighed():
    unweighed = sr.fit(DATA, judges=False)
    pd.testing.assert_series_equal(unweighed.scores, sr.fit(VOTES.drop(columns="judge")).scores)
    pd.testing.assert_frame_equal(unweighed.judges(), sr.fit(DATA).judges())
    with refuses("judge="):
        sr.fit(sr.read(VOTES, judge=False)).judges()


def test_a_side_bias_is_found():
    biases = np.repeat([1.5, 0, -1.5, 0], 5)
    votes, *_ = panel(careless=0, contrary=0, n_judges=20, each=150, biases=biases)
    found = sr.fit(sr.read(votes, judge="judge")).judges()["side_bias"].sort_index()
    assert np.abs(found - biases).mean() < 0.3
    winners = VOTES.rename(columns={"first": "winner", "second": "loser"}).query("result == 1")
    assert (
        "side_bias" not in sr.fit(sr.read(winners.drop(columns="result"), judge="judge")).judges()
    )


@pytest.mark.parametrize(
    ("judges", "message"),
    [
        (np.zeros(2000), "no second judge"),
        (np.arange(2000), "more than one vote"),
        (VOTES["judge"].where(VOTES.index % 10 > 0), "missing from 200 votes"),
    ],
)
def test_what_cannot_be_learnt_is_said(judges, message):
    with says(message):
        fit = sr.fit(sr.read(VOTES.assign(judge=judges), judge="judge"))
    assert np.isfinite(fit.judges()["reliability"]).all() and spearman(fit, TRUTH) > 0.8


@MODELS
def test_judges_with_ties_groups_and_covariates(model):
    random = np.random.default_rng(0)
    votes = VOTES.assign(topic=random.integers(0, 3, 2000), length=random.normal(size=2000))
    votes["result"] = votes["result"].where(random.random(2000) > 0.1, 0.5)
    fit = sr.fit(sr.read(votes, judge="judge", group="topic", covariates=["length"]), model=model)
    assert fit.judges()["suspect"].sort_index()[CARE < 0].all()
    assert fit.forecast(votes)["tie"].mean() == pytest.approx(0.1, abs=0.025)
    assert fit.replicate()[0].total == 2000 and len(fit.influence(0, 1))


@MODELS
def test_judges_of_rankings(model):
    table, truth = races(n_items=20, sizes=[4], n_races=400, sd=1.5)
    table["judge"] = table["race"] % 10
    table["place"] = table["place"].where(table["judge"] > 1, 5 - table["place"])
    fit = sr.fit(sr.read(table, judge="judge"), model=model)
    assert set(fit.judges().query("suspect").index) == {0, 1} and spearman(fit, truth) > 0.95
    entries = pd.DataFrame({"driver": np.argsort(-truth)[[0, 10, 19]]})
    contrary, good = (fit.forecast(entries.assign(judge=x))["win"][0] for x in (0, 5))
    assert contrary < 0.2 < 0.6 < good


def test_compare_scores_votes_with_their_judge():
    methods = {"weighed": {}, "alike": {"judges": False}}
    losses = sr.compare(DATA, methods=methods, split="comparisons", folds=3).table["log_loss"]
    assert losses["weighed"] < losses["alike"] - 0.05


@quiet
def test_the_command_the_plot_and_the_pages(run, tmp_path):
    votes = VOTES.assign(judge=VOTES["judge"].map("<b>{}".format))
    votes.to_csv(path := tmp_path / "votes.csv", index=False)
    status, out, _ = run(
        "judges", path, "--judge", "judge", "--top", 4, "--plot", tmp_path / "a.png"
    )
    assert status == 0 and all(f"<b>{judge}" in out for judge in range(12, 16))
    assert "--judge" in run("judges", path, "--no-judge")[2]
    fit = sr.fit(sr.read(votes, judge="judge"))
    for page in (sr.report.html(fit), sr.report.judges(fit)):
        assert "&lt;b&gt;12" in page and "<b>12" not in page and "suspect" in page
    plt.close("all")


@pytest.mark.slow
@MODELS
@pytest.mark.parametrize("bad", [(12, 4), (0, 0)], ids=["mixed", "good"])
def test_planted_judges(model, bad):
    rows, flags = [], []
    for seed in range(30):
        votes, truth, care = panel(seed, *bad)
        fit, alike = (
            sr.fit(sr.read(votes, judge="judge"), model=model, judges=x) for x in (True, False)
        )
        rows.append([spearman(fit, truth) - spearman(alike, truth), covered(fit, truth)])
        flags.append(fit.judges()["suspect"].sort_index())
    (gain, coverage), flagged = (
        np.mean(rows, axis=0),
        pd.Series(np.mean(flags, axis=0)).groupby(care).mean(),
    )
    assert 0.86 <= coverage <= 0.97 and flagged[1] <= 0.02
    if any(bad):
        assert gain > 0.035 and flagged[-1] >= 0.95 and flagged[0] > 0.4
    else:
        assert gain > -0.001


@pytest.mark.slow
@quiet
@MODELS
@pytest.mark.parametrize(("name", "least"), [("reading_votes", 0.006), ("Davies2021_novice", 0.01)])
def test_real_judges_gain(model, name, least, data_folder):
    votes = pd.read_csv(data_folder / "judges" / f"{name}.csv").iloc[:, :3]
    data = sr.read(votes.set_axis(["judge", "winner", "loser"], axis=1), judge="judge")
    methods = {"weighed": {"model": model}, "alike": {"model": model, "judges": False}}
    losses = sr.compare(data, methods=methods, split="comparisons").table["log_loss"]
    assert losses["weighed"] < losses["alike"] - least
