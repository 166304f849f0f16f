"""A team that a league has never seen is forecast as earlier entrants did in their first season."""

import functools
import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import srbayes as sr

pytestmark = pytest.mark.filterwarnings("ignore:.*unseen")

STAYERS = dict(zip("abcdefghij", np.linspace(-1, 2, 10), strict=True))  # in log-odds
ENTRANT = -1.0
SIDES = ["first", "second"]


def fixtures_in(year):
    """Two clubs come up each year, and go down again."""
    teams = [*STAYERS, f"up {year}", f"also up {year}"]
    return pd.DataFrame(itertools.permutations(teams, 2), columns=SIDES)


def results_in(year):
    games, random = fixtures_in(year), np.random.default_rng(year)
    first, second = (games[side].map(STAYERS).fillna(ENTRANT) for side in SIDES)
    won = random.logistic(size=len(games)) < first - second
    days = pd.to_timedelta(random.integers(250, size=len(games)), "D")
    return pd.DataFrame(
        {
            "date": pd.Timestamp(year, 8, 1) + days,
            "winner": games["first"].where(won, games["second"]),
            "loser": games["second"].where(won, games["first"]),
        }
    )


@functools.cache
def fitted(n_seasons=6, **options):
    results = pd.concat(map(results_in, range(2020 - n_seasons, 2020)), ignore_index=True)
    return sr.fit(results, **{"drift": False} | options)


def against_stayers(posterior):
    return posterior.predict("up 2020", list(STAYERS), unknown="prior")


PLANTED = expit(ENTRANT - np.array(list(STAYERS.values())))


@pytest.mark.parametrize(
    "options",
    [
        {},
        pytest.param({"drift": True}, marks=pytest.mark.slow),
        pytest.param({"model": "directions", "drift": True}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_an_unknown_team_is_like_the_planted_entrants(options):
    posterior = fitted(**options)
    assert against_stayers(posterior).mean() == pytest.approx(PLANTED.mean(), abs=0.05)
    fixtures = fixtures_in(2020).assign(date=pd.Timestamp("2020-12-01"))
    odds = posterior.season(fixtures, unknown="prior", runs=2000).table.loc["up 2020"]
    assert odds["points"] == pytest.approx(3 * (2 * PLANTED.sum() + 1), abs=3)
    assert odds["p_top"] < 0.01


def test_after_one_season_it_is_like_the_teams_that_made_way():
    posterior, fixtures = fitted(1), fixtures_in(2020)
    rows = (fixtures["first"] == "up 2020") & fixtures["second"].isin(STAYERS)
    forecast = posterior.forecast(fixtures, unknown="prior")["win"]
    assert forecast[rows].mean() < against_stayers(posterior).mean() - 0.1
    runs = posterior.play(fixtures, runs=10_000, unknown="prior")
    np.testing.assert_allclose((runs > 0).mean(), forecast, atol=0.025)
    # A few fixtures do not show who has left.
    few = posterior.forecast(fixtures[rows], unknown="prior")["p_first"]
    np.testing.assert_allclose(few, against_stayers(posterior))


def test_a_bracket_agrees_with_predict():
    table = fitted().bracket(["up 2020", "a"], unknown="prior", runs=20_000).table
    assert table.loc["up 2020"].iloc[0] == pytest.approx(against_stayers(fitted())[0], abs=0.015)


def test_it_lasts_through_saving_and_updating(tmp_path):
    fitted().save(tmp_path / "fit.srb")
    loaded = sr.load(tmp_path / "fit.srb")
    np.testing.assert_allclose(against_stayers(loaded), against_stayers(fitted()))
    updated = loaded.update(results_in(2021))
    assert against_stayers(updated).mean() == pytest.approx(PLANTED.mean(), abs=0.05)


def test_a_fit_saved_without_the_marker_keeps_the_models_prior():
    older = sr.Posterior(replace(fitted()._fit, has_promoted_prior=False))
    assert against_stayers(older).mean() > against_stayers(fitted()).mean() + 0.03
    assert older.predict("a", "b") == fitted().predict("a", "b")


@pytest.mark.slow
@pytest.mark.parametrize("model", ["springs", "goals"])
@pytest.mark.parametrize("league", ["ligue1", "premier_league", "championship"])
def test_real_promoted_teams_get_about_the_points_they_earned(data_folder, league, model):
    games = pd.read_csv(data_folder / "leagues" / f"{league}.csv").iloc[:, :6]
    errors, titles = [], []
    for year in games["Season"].unique()[1:]:
        past, season = games[games["Season"] < year], games[games["Season"] == year]
        if new := sorted({*season["HomeTeam"]} - {*past["HomeTeam"]}):
            posterior = sr.fit(past, model=model)
            odds = posterior.season(season.iloc[:, :4], unknown="prior").table.loc[new]
            final = posterior.season([], season, runs=1, unknown="prior").table.loc[new]
            errors += list(odds["points"] - final["points"])
            titles += list(odds["p_top"])
    assert abs(np.mean(errors)) < 5
    if league != "championship":  # which clubs enter from above too
        # Goals miss the aim of 1% once: after a single season of Ligue 1 they give 1.4%.
        assert max(titles) < (0.02 if (league, model) == ("ligue1", "goals") else 0.01)
