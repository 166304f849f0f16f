"""Races, rankings and teams, fitted."""

import io
import itertools
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import league, quiet, refuses, says
from planted import covered, grand_prix, races, read_prix
from scipy import optimize, special, stats

import srbayes as sr
from srbayes.data._contest_data import as_contests

EXAMPLES = Path(__file__).parents[2] / "examples"
RACES, TRUTH = races(n_items=8, n_races=40)
MODELS = pytest.mark.parametrize("model", ["springs", "directions"])
SOLVERS = pytest.mark.parametrize("solver", ["dense", "sparse"])


@MODELS
@pytest.mark.parametrize("options", [{}, {"drift": True}], ids=["still", "drift"])
def test_contests_of_two_are_pairs(model, options):
    data = sr.read(league().assign(season=np.arange(300) // 30), time="season")
    pairs = sr.fit(data, model=model, pair_effects=False, matched=False, **options)
    contests = sr.fit(as_contests(data), model=model, **options)
    columns = ["score", "sd", "wins", "losses", "ties"]
    pd.testing.assert_frame_equal(contests.summary()[columns], pairs.summary()[columns], atol=1e-3)
    assert contests.log_evidence == pytest.approx(pairs.log_evidence, abs=1e-2)
    assert contests.home_advantage == pytest.approx(pairs.home_advantage, abs=1e-3)


def centred_sds(covariance):
    centre = np.eye(len(covariance)) - 1 / len(covariance)
    return np.sqrt(np.diag(centre @ covariance @ centre))


@pytest.mark.parametrize("solver", ["dense", "sparse"])
@pytest.mark.slow
def test_directions_is_plackett_luce(solver):
    orders = [field["driver"].to_numpy() for _, field in RACES.groupby("race")]

    def energy(scores):
        stages = (scores[order[at:]] for order in orders for at in range(len(order)))
        return sum(special.logsumexp(left) - left[0] for left in stages) + 3 / 8 * scores @ scores

    mode = optimize.minimize(energy, np.zeros(8)).x
    hessian = 3 / 4 * np.eye(8)
    for order in orders:
        for at in range(len(order)):
            shares = special.softmax(mode[order[at:]])
            hessian[np.ix_(order[at:], order[at:])] += np.diag(shares) - np.outer(shares, shares)
    fit = sr.fit(RACES, model="directions", method="laplace", alpha=3, solver=solver)
    np.testing.assert_allclose(fit.scores.sort_index(), mode, atol=1e-4)
    sds = np.sqrt(np.diag(fit.covariance(list(range(8)))))
    np.testing.assert_allclose(sds, centred_sds(np.linalg.inv(hessian)), rtol=1e-3)


@SOLVERS
def test_springs_tie_each_team_to_a_free_point(solver):
    random = np.random.default_rng(0)
    table = pd.DataFrame(
        {"game": np.repeat(np.arange(30), 6), "team": np.tile([0, 0, 1, 1, 2, 2], 30)}
    )
    table["player"] = np.concatenate([random.permutation(8)[:6] for _ in range(30)])
    table["place"] = np.repeat(random.integers(1, 4, 90), 2)
    table["minutes"] = random.integers(1, 5, 180)
    precision, pull = 2 * np.eye(8), np.zeros(8)
    for _, game in table.groupby("game"):
        x = game.pivot(index="team", columns="player", values="minutes")
        x = x.reindex(columns=range(8)).fillna(0).to_numpy()
        x = (np.eye(3) - 1 / 3) @ (x / x.sum(axis=1, keepdims=True))
        places = stats.rankdata(game["place"][::2])
        lengths = special.ndtri((4 - places - 3 / 8) / 3.25) / (2 * special.ndtri(1.625 / 2.25))
        precision, pull = precision + 2 * x.T @ x, pull + 2 * x.T @ lengths
    data = sr.read(
        table, contest="game", item="player", team="team", share="minutes", place="place"
    )
    fit = sr.fit(data, alpha=2, beta=1, solver=solver)
    np.testing.assert_allclose(fit.scores.sort_index(), np.linalg.solve(precision, pull), atol=1e-5)
    sds = np.sqrt(np.diag(fit.covariance(list(range(8)))))
    np.testing.assert_allclose(sds, centred_sds(np.linalg.inv(precision)), rtol=1e-4)


def test_nascar_has_the_published_worths(data_folder):
    table = pd.read_csv(data_folder / "nascar" / "nascar_2002.csv")
    always_last = ["Andy Hillenburg", "Gary Bradberry", "Jason Hedlesky", "Randy Renfrow"]
    logits = sr.fit(
        table[~table["driver"].isin(always_last)], model="directions", alpha=1e-6
    ).scores
    expected = {"PJ Jones": 4.15, "Scott Pruett": 3.62, "Mark Martin": 2.08, "Dave Marcis": 0.03}
    expected |= {"Joe Varde": -0.15, "Dick Trickle": -0.31}
    found = logits[list(expected)] - logits["Austin Cameron"]
    assert found.to_dict() == pytest.approx(expected, abs=0.01)


@pytest.mark.slow
@MODELS
@pytest.mark.parametrize(("sizes", "n_races"), [((2, 3, 5, 8, 20), 60), ((25,), 12)])
def test_rank_intervals_cover_on_planted_races(model, sizes, n_races):
    planted = (races(50, sizes, n_races, seed) for seed in range(40))
    share = np.mean([covered(sr.fit(table, model=model), truth) for table, truth in planted])
    print(model, sizes, share)
    assert 0.87 <= share <= 0.97


@MODELS
def test_roles_separate_the_driver_from_the_car(model, tmp_path):
    table, drivers, cars = grand_prix()
    fit = sr.fit(read_prix(table), model=model)
    for view, truth in ((fit, drivers), (fit.role("car"), cars)):
        assert np.corrcoef(view.scores.sort_index(), truth)[0, 1] > 0.9
        assert view.scores.mean() == pytest.approx(0, abs=1e-9)
    low, high = fit.effects(0.99, scale="logit").loc["grid", ["low", "high"]]
    assert low < -0.1 < high and list(fit.spreads.index) == ["driver", "car"]
    best, worst = (sr.team(driver=0, car=int(at)) for at in (cars.argmax(), cars.argmin()))
    assert fit.predict(best, worst) > 0.85
    fit.role("car").save(tmp_path / "fit")
    pd.testing.assert_frame_equal(sr.load(tmp_path / "fit").summary(), fit.role("car").summary())


def test_roles_by_iteration_have_the_exact_sds():
    data = read_prix(grand_prix(20)[0])
    options = {"drift": True, "priors": {"prior_sd": 0.3, "car_sd": 0.5}, "model": "directions"}
    cars = sr.fit(data, solver="sparse", **options).role("car")
    exact = np.sqrt(np.diag(cars.covariance()))
    np.testing.assert_allclose(cars.summary()["sd"].sort_index(), exact, rtol=0.15)


def test_a_forecast_is_plackett_luce_over_the_posterior():
    fit, field = sr.fit(RACES, model="directions"), [5, 0, 3, 6]
    entries = pd.DataFrame({"race": 99, "driver": field}, list("abcd"))
    found, worths = fit.forecast(entries), np.exp(fit.draws(4000)[field].to_numpy())
    chances = np.zeros((4, 4))
    for order in map(list, itertools.permutations(range(4))):
        left = np.cumsum(worths[:, order[::-1]], axis=1)[:, ::-1]
        chances[order, range(4)] += np.prod(worths[:, order] / left, axis=1).mean()
    assert list(found.index) == list("abcd") and found["win"].sum() == pytest.approx(1)
    np.testing.assert_allclose(found["win"], chances[:, 0], atol=0.015)
    np.testing.assert_allclose(found["top_3"], 1 - chances[:, 3], atol=0.015)
    np.testing.assert_allclose(found["place"], chances @ [1, 2, 3, 4], atol=0.04)
    places = fit.play(entries, runs=20_000)
    np.testing.assert_allclose((places == 1).mean(), found["win"], atol=0.015)


@MODELS
def test_teams_that_never_played_together(model):
    table = pd.read_csv(EXAMPLES / "doubles.csv")
    fit = sr.fit(table, model=model)
    a, b, c, d = fit.summary().index[[0, 1, -2, -1]]
    chance = fit.predict(sr.team(a, b), sr.team(c, d))
    assert 0.7 < chance < 1 and fit.predict(sr.team(d, c), sr.team(b, a)) == pytest.approx(
        1 - chance
    )
    fixtures = table[:3]
    wins = (fit.play(fixtures, runs=20_000) > 0).mean()
    np.testing.assert_allclose(wins, fit.forecast(fixtures)["win"], atol=0.015)
    season = fit.season(fixtures, table[3:10], points=(1, 0, 0), runs=100)
    assert season.table["points"].sum() == pytest.approx(10)


def test_a_larger_team_has_an_effect_of_its_size():
    random, rows = np.random.default_rng(0), []
    for game in range(300):
        players, size = random.permutation(10)[:5], random.integers(1, 5)
        first_won = random.logistic() < 1.5 * np.log(size / (5 - size))
        rows += [
            (game, x, at < size, 1 + ((at < size) != first_won)) for at, x in enumerate(players)
        ]
    table = pd.DataFrame(rows, columns=["game", "player", "team", "place"])
    low, high = sr.fit(table, model="directions").effects(0.99, "logit").iloc[0][["low", "high"]]
    assert 0.8 < low < 1.5 < high


@MODELS
def test_a_season_of_races(model):
    table, *_ = grand_prix(12)
    played, coming = table[table["race"] < 9], table[table["race"] >= 9].drop(columns="place")
    fit, points = sr.fit(read_prix(played), model=model, drift=True), (10, 6, 4, 1)
    earned = played["place"].map(dict(enumerate(points, 1))).fillna(0)
    for role in ("driver", "car"):
        season = fit.role(role).season(coming, played, points, runs=2000)
        now = earned.groupby(played[role]).sum()
        np.testing.assert_allclose(season.table["points_now"].sort_index(), now)
        assert season.table["points"].sum() == pytest.approx(12 * sum(points))
        np.testing.assert_allclose(season.places.sum(), 1)
    page = sr.report.season(season)
    assert "The first places earn 10, 6, 4, 1" in page and ">Entrant<" in page
    final = fit.season(None, played, points, runs=10).table
    assert (final["points"] == final["points_now"]).all()
    assert fit.bracket([0, 1, 2, 3], runs=100).table.iloc[:, -1].sum() == pytest.approx(1)


@pytest.mark.parametrize("split", ["pairs", "forward"])
def test_compare_holds_contests_out_whole(split):
    data, seen = read_prix(grand_prix(20)[0]), []

    def no_idea(train):
        seen.append(train.to_frame().groupby("contest").size())
        return np.arange(train.n_items) % 2

    result = sr.compare(data, methods=["springs", "directions", no_idea], folds=2, split=split)
    assert all((sizes == 12).all() and len(sizes) < 20 for sizes in seen)
    assert result.table.index[-1] == "no_idea" and result.table["log_loss"].iloc[1] < 0.55
    ours = result.predictions.query("method == 'springs'")
    assert len(ours) == 66 * ours["contest"].nunique()


@quiet
@MODELS
def test_every_answer_takes_contests(model):
    table = grand_prix(15)[0].assign(wet=lambda x: x["race"] % 2, heat=lambda x: x["race"] % 5)
    reading = {"item": ["driver", "car"], "group": "wet", "keep": ["heat"]}
    data = sr.read(table, contest="race", place="place", **reading)
    traits = pd.DataFrame({"age": np.cos(np.arange(12))})
    fit = sr.fit(data, model=model, drift=True, traits=traits, terms=[sr.terms.Slopes("heat")])
    for view in (fit, fit.role("car").within(1).at("2020-05-01")):
        count = len(view.scores)
        assert view.prob_top(2).sum() == pytest.approx(2) and 0 < view.separation < 1
        assert (
            view.history()["item"].nunique()
            == len(view.changes("2020-02-01", "2020-06-01"))
            == count
        )
        assert len(view.next_pairs(2)) == 2 and 0 < view.steepness()["estimate"] < 1
        assert "Leaderboard" in sr.report.html(view) and "|" in sr.report.markdown(view)
        for draw in (
            sr.plot.report,
            sr.plot.adjacency,
            sr.plot.history,
            sr.plot.rank_probabilities,
        ):
            draw(view)
            plt.close("all")
    (again,) = fit.replicate()
    assert again.total == 15 and not again.to_frame().equals(data.to_frame())
    assert np.corrcoef(sr.fit(again).scores, fit.scores)[0, 1] > 0.3


def test_what_is_only_for_pairs_says_so():
    for options in ({"model": "poisson"}, {"pair_effects": True}, {"beta": "likelihood"}):
        with refuses("is for pairs"):
            sr.fit(RACES, **options)
    for function in (sr.significance, sr.dominance, sr.ground_state):
        with refuses("holds contests"):
            function(RACES)
    with refuses("holds contests"):
        sr.fit(RACES).influence(0, 1)
    with says("unseen item"):
        sr.fit(RACES).forecast(pd.DataFrame({"driver": [0, 1, 77]}), unknown="prior")


@quiet
def test_contests_on_the_command_line(run, tmp_path):
    table, *_ = grand_prix(12)
    table["car"] = "car " + table["car"].astype(str)
    table.loc[table["race"] >= 10, "place"] = np.nan
    table.to_csv(path := tmp_path / "prix.csv", index=False)
    roles = "--item", "driver", "--item", "car"

    def frame(*words):
        status, out, err = run(*words, "--format", "csv")
        assert status == 0, err
        return pd.read_csv(io.StringIO(out))

    assert len(frame("rank", path, *roles, "--role", "car", "--min-comparisons", 20)) == 6
    assert frame("forecast", path, *roles).groupby("contest")[
        "win"
    ].sum().tolist() == pytest.approx([1, 1])
    assert 0 < frame("predict", path, "0+car 1", "1+car 2", *roles)["probability"][0] < 1
    assert frame("season", path, *roles, "--points", "3,2,1")["points"].sum() == pytest.approx(72)
    assert len(frame("compare", path, "--folds", 2)) == 2
    assert len(frame("history", path, "--top", 2)) == 20
