"""`play` and `season`: runs against forecasts and dense oracles, and tables against plain loops."""

import functools
import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from leagues import fitted, seasons
from scipy.special import expit

import srbayes as sr
from srbayes.forecasting import _deviations
from srbayes.forecasting._forecast import games_of
from srbayes.forecasting._inputs import fixtures_of
from srbayes.forecasting._schedule import Runs, Schedule
from srbayes.predictive._odds import matching_odds

TEAMS = [f"team {n}" for n in range(5)]
SIDES = ["home_team", "away_team"]
SCORES = ["home_score", "away_score"]
unseen = pytest.mark.filterwarnings("ignore:.*unseen")


def round_robin(teams=TEAMS):
    games = pd.DataFrame(itertools.permutations(teams, 2), columns=SIDES)
    games.index = [f"game {n}" for n in games.index]
    dates = pd.Timestamp("2023-01-01") + pd.to_timedelta(20 * np.arange(len(games)), "D")
    return games.assign(date=dates, pitch="grass", rest=np.arange(len(games)) % 3 - 1)


def results():
    games = seasons().iloc[:, :5]
    return games[games[SIDES].isin(TEAMS).all(axis=1)].tail(30)


@functools.cache
def small(**options):
    """So few games that the scores are far from known."""
    return sr.fit(results(), **options)


def assert_follows_forecast(posterior, fixtures, **options):
    runs = posterior.play(fixtures, runs=20_000, **options)
    forecast = posterior.forecast(fixtures, **options)
    assert runs.columns.equals(fixtures.index) and len(runs) == 20_000
    for name, happened in {"win": runs > 0, "tie": runs == 0, "loss": runs < 0}.items():
        np.testing.assert_allclose(happened.mean(), forecast[name], atol=0.016)  # 4.5 errors
    return runs, forecast


@unseen
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"beta": 2.0},
        {"model": "directions"},
        pytest.param({"pair_effects": True}, marks=pytest.mark.slow),
        pytest.param({"model": "poisson", "method": "laplace"}, marks=pytest.mark.slow),
        pytest.param({"model": "directions", "method": "nuts"}, marks=pytest.mark.slow),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:.*(Poisson|diverge)")
def test_a_game_follows_its_forecast(options):
    fixtures = round_robin([*TEAMS, "new"])
    runs, _ = assert_follows_forecast(small(**options), fixtures, unknown="prior")
    assert set(np.unique(runs)) == {-1, 0, 1}
    assert_follows_forecast(small(**options), round_robin()[:1])
    assert small(**options).bracket([*TEAMS[:3], "new"], unknown="prior").table.shape == (4, 2)


@unseen
def test_margins_follow_their_forecast_with_drift_groups_and_covariates():
    runs, forecast = assert_follows_forecast(fitted(), round_robin([*TEAMS, 7]), unknown="prior")
    assert runs.dtypes.eq(int).all()
    np.testing.assert_allclose(runs.mean(), forecast["margin"], atol=0.35)  # a fifth of an sd
    inside = (runs >= forecast["margin_low"]) & (runs <= forecast["margin_high"])
    assert 0.86 < inside.mean(axis=None) < 0.94


def test_margins_that_are_not_whole_stay_so():
    games = results()
    games[SCORES] = games[SCORES] / 7
    runs, _ = assert_follows_forecast(sr.fit(games, margins=True), round_robin())
    assert runs.nunique().min() > 1000


@pytest.mark.filterwarnings("ignore:.*(connect|unseen)")
def test_teams_that_nothing_links_toss_a_coin():
    posterior = sr.fit([("a", "b", 3), ("b", "a", 1), ("c", "d", 2), ("d", "c", 1)], alpha=0)
    fixtures = pd.DataFrame({"first": ["a", "a", "e"], "second": ["b", "c", "d"]})
    assert_follows_forecast(posterior, fixtures, unknown="prior")


def test_odds_average_to_the_forecast_however_wide_the_doubt():
    forecast = np.array([[0.5, 0.9, 1.0, 0.001], [0.3, 0.0, 0.0, 0.9], [0.2, 0.1, 0.0, 0.099]])
    nodes = np.outer([0.0, 8.0, 2.0, 3.0], np.random.default_rng(0).normal(size=500))
    odds = matching_odds(forecast, nodes, np.full(500, 1 / 500))
    ratios = odds[:, :, None] * np.exp(np.array([0.5, 0, -0.5])[:, None, None] * nodes)
    np.testing.assert_allclose((ratios / ratios.sum(axis=0)).mean(axis=2), forecast, atol=2e-4)


def test_games_are_correlated_as_in_a_plain_simulation():
    posterior, fixtures = small(model="directions", home_advantage=False), round_robin()
    scores, random = posterior.draws(40_000, scale="logit"), np.random.default_rng(0)
    logits = scores[fixtures["home_team"]].to_numpy() - scores[fixtures["away_team"]].to_numpy()
    ties = np.exp(posterior._fit.posterior.fixed_effects[-1])
    is_tie = random.random(logits.shape) < ties / (ties + 2 * np.cosh(logits / 2))
    plain = np.where(is_tie, 0, np.where(random.random(logits.shape) < expit(logits), 1, -1))
    ours = posterior.play(fixtures, runs=40_000).to_numpy()
    assert np.abs(np.triu(np.corrcoef(plain.T), 1)).max() > 0.08
    np.testing.assert_allclose(np.corrcoef(ours.T), np.corrcoef(plain.T), atol=0.03)


def drawn_covariance(posterior, fixtures):
    fit, runs = posterior._fit, Runs(1, np.array([1, 2], np.uint32))
    schedule = Schedule.of(
        fit, posterior._view, fixtures_of(fit, posterior._view, fixtures, {}), "prior", runs
    )
    return np.cov(schedule.deviations.draw(100_000, runs.random(0)))


@unseen
@pytest.mark.parametrize("limit", [None, "_DENSE_GAMES", "_MOST_UNKNOWNS"])
def test_drift_and_new_teams_are_shared_as_their_prior_says(limit, monkeypatch):
    if limit:
        monkeypatch.setattr(_deviations, limit, 0)
    posterior, fixtures = fitted(), round_robin([*TEAMS[:3], "new", "newer"])
    fit = posterior._fit
    games = games_of(fit, fixtures_of(fit, posterior._view, fixtures, {}), "prior")
    gaps = fit.model.gaps(games, fit.hyperparameters)
    expected = fit.posterior.covariance(gaps) - np.diag(gaps.noise) / fit.beta

    # An Ornstein–Uhlenbeck path, less what the team's last game explains of it.
    past, days = seasons(), (fixtures["date"] - pd.Timestamp("2020-01-01")).dt.days.to_numpy()
    memory = np.exp(fit.hyperparameters["drift_memory"]) * np.ptp(past["date"]).days
    for team in fixtures["home_team"].unique():
        signs = (fixtures[SIDES] == team).to_numpy() @ [1, -1]
        shared = np.exp(-np.abs(days[:, None] - days) / memory)
        if team in TEAMS:
            last = past["date"][past[SIDES].eq(team).any(axis=1)].max()
            left = np.exp(-(fixtures["date"] - last).dt.days.to_numpy() / memory)
            shared -= np.outer(left, left)
        shared *= posterior.spreads["drift"] ** 2
        if team not in TEAMS:
            shared += 1 / (posterior.alpha * posterior.beta)
        expected += np.outer(signs, signs) * shared
    tolerance = (0.1 if limit == "_MOST_UNKNOWNS" else 0.03) * expected.max()
    np.testing.assert_allclose(drawn_covariance(posterior, fixtures), expected, atol=tolerance)


def plain_table(games, points, tiebreak):
    """Each team's (points, tiebreak), from a list of (first, second, margin)."""
    sides = games + [(second, first, -margin) for first, second, margin in games]
    earned = [(team, rival, points[1 - int(np.sign(lead))], lead) for team, rival, lead in sides]
    totals = {team: round(sum(row[2] for row in earned if row[0] == team), 9) for team in TEAMS}

    def split(team):
        own = [row for row in earned if row[0] == team]
        return {
            "margin": sum(lead for *_, lead in own),
            "wins": sum(lead > 0 for *_, lead in own),
            "head_to_head": sum(got for _, rival, got, _ in own if totals[rival] == totals[team]),
        }[tiebreak]

    return {team: (totals[team], round(split(team), 9)) for team in TEAMS}


@pytest.mark.parametrize(
    ("tiebreak", "points"),
    [("margin", (3, 1, 0)), ("wins", (1, 0.5, 0)), ("head_to_head", (0.3, 0.1, -0.1))],
)
def test_a_season_is_the_table_of_each_run(tiebreak, points):
    posterior, fixtures, played = fitted(), round_robin()[::2], results().tail(10)
    season = posterior.season(fixtures, played, points, tiebreak=tiebreak, level=0.8, runs=300)
    leads = played["home_score"] - played["away_score"]
    past = list(zip(played["home_team"], played["away_team"], leads, strict=True))
    runs = posterior.play(fixtures, runs=300).to_numpy()
    coming = [list(zip(*fixtures[SIDES].to_numpy().T, run, strict=True)) for run in runs]
    tables = [plain_table(past + games, points, tiebreak) for games in coming]

    for team in TEAMS:
        row, totals = season.table.loc[team], [table[team][0] for table in tables]
        assert row["points_now"] == plain_table(past, points, tiebreak)[team][0]
        assert row["points"] == pytest.approx(np.mean(totals))
        ends = np.sort(totals)[[29, 269]]
        assert [row["points_low"], row["points_high"]] == pytest.approx(ends)
        # Lots can put a team anywhere between its best and its worst place.
        best = np.array([sum(x > table[team] for x in table.values()) + 1 for table in tables])
        worst = np.array([sum(x >= table[team] for x in table.values()) for table in tables])
        for place in range(1, 6):
            chance = season.chance(range(1, place + 1))[team]
            assert np.mean(worst <= place) <= chance <= np.mean(best <= place)
    for axis in (0, 1):
        np.testing.assert_allclose(season.places.sum(axis=axis), 1, rtol=1e-14)
    assert season.table["p_top"].equals(season.places[1])
    assert season.table["place"].is_monotonic_increasing


def test_a_finished_season_with_a_deduction_and_a_lot():
    played = [("a", "b"), ("b", "c"), ("c", "a"), ("d", "a"), ("a", "d")]
    season = small().season([], played, adjust={"a": -6, "d": 0.5})
    assert season.table["points"].to_dict() == {"d": 3.5, "b": 3, "c": 3, "a": 0}
    assert season.table["points_low"].equals(season.table["points_high"])
    assert season.places.loc["a", 4] == season.places.loc["d", 1] == 1
    assert season.places.loc["b", 2] == pytest.approx(0.5, abs=0.02)
    with pytest.raises(sr.InputError, match="nothing is at stake"):
        season.stakes()


def test_one_table_can_hold_results_and_fixtures(tmp_path):
    played, fixtures = results(), round_robin().iloc[:, :3]
    export = pd.concat([played, fixtures], ignore_index=True)
    export.to_csv(tmp_path / "all.csv", index=False)
    expected = small().season(fixtures, played, runs=200).table
    for source in (export, tmp_path / "all.csv"):
        pd.testing.assert_frame_equal(small().season(source, source, runs=200).table, expected)


def test_results_need_no_dates_or_covariates_and_columns_can_be_named():
    names = {"home_team": "x", "away_team": "y"}
    fixtures, played = round_robin(), results().drop(columns="date")
    expected = fitted().season(fixtures, played, runs=50).table
    for source in (played, played.rename(columns=names)):
        renamed = fixtures.rename(columns=names).assign(at="H")
        source = source.assign(at="H")
        columns = {"first": "x", "second": "y", "venue": "at"}
        if "x" in source:
            columns |= {"first_score": "home_score", "second_score": "away_score"}
        table = fitted().season(renamed, source, runs=50, **columns).table
        pd.testing.assert_frame_equal(table, expected)


def test_stakes_split_the_runs_by_a_result():
    fixtures, adjust = round_robin(), dict(zip(TEAMS, np.arange(5) / 10, strict=True))  # no lots
    season = small().season(fixtures, adjust=adjust, runs=2000)
    runs = small().play(fixtures, runs=2000)
    totals = pd.DataFrame(adjust, runs.index)
    for game, (first, second) in fixtures[SIDES].iterrows():
        totals[first] += runs[game].map({1: 3, 0: 1, -1: 0})
        totals[second] += runs[game].map({1: 0, 0: 1, -1: 3})
    is_low = totals.rank(axis=1, ascending=False)["team 2"] >= 4

    stakes = season.stakes([4, 5], "team 2")
    for game, row in stakes.iterrows():
        after = is_low.groupby(runs[game]).mean()
        assert [row["if_loss"], row["if_tie"], row["if_win"]] == pytest.approx(list(after))
        assert row["swing"] == pytest.approx((runs[game].map(after) - is_low.mean()).abs().mean())
    assert stakes["chance"].eq(season.chance([4, 5])["team 2"]).all()
    assert (season.stakes([4, 5])["swing"] >= stakes["swing"] - 1e-12).all()
    with pytest.warns(sr.SrbayesWarning, match="20 fixtures, a result came up in no run"):
        small().season(fixtures, runs=1).stakes()


def test_a_seed_gives_the_same_answer_after_saving(tmp_path):
    fitted().save(tmp_path / "fit.srb")
    runs = fitted().play(round_robin(), runs=50, seed=4)
    assert runs.equals(sr.load(tmp_path / "fit.srb").play(round_robin(), runs=50, seed=4))
    assert not runs.equals(fitted().play(round_robin(), runs=50, seed=5))


@pytest.mark.parametrize("variances", [[5, 3, 2, 1, 0, 0], [2, 2, 2, 1, 1, 0], [0] * 6])
def test_a_root_does_not_turn_with_rounding(variances):
    random = np.random.default_rng(0)
    directions = np.linalg.qr(random.normal(size=(6, 6)))[0]
    covariance = directions * variances @ directions.T
    root = _deviations._root(covariance)
    assert root.shape == (6, np.count_nonzero(variances))
    np.testing.assert_allclose(root @ root.T, covariance, atol=1e-5)
    for noise in 1e-13 * random.normal(size=(5, 6, 6)):
        rounded = covariance * (1 + noise + noise.T)
        np.testing.assert_allclose(_deviations._root(rounded), root, atol=1e-5)


def test_memory_does_not_grow_with_the_runs():
    def peak(runs):
        tracemalloc.start()
        small().season(round_robin(), runs=runs)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(1)
    assert peak(200_000) < 1.1 * peak(20_000)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixtures": round_robin(["team 0", "Taem 9"])}, "Unknown item 'Taem 9'"),
        ({"fixtures": round_robin(["team 0"] * 2)}, "'game 0' has 'team 0' on both sides"),
        ({"fixtures": []}, "no rows"),
        ({"played": 3}, "In played"),
        ({"points": (3, 1)}, "a win, a tie and a loss"),
        ({"points": (3, np.nan, 0)}, "a win, a tie and a loss"),
        ({"adjust": {"team 6": -3}}, "'team 6' is not in this season"),
        ({"adjust": {"team 0": "3"}}, "not a finite number"),
        ({"adjust": [1]}, "must map teams"),
        ({"tiebreak": "goals"}, "Unknown tiebreak"),
        ({"runs": 0}, "runs must be"),
        ({"level": 90}, "level must"),
        ({"rnus": 5}, "rnus"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(sr.InputError, match=message):
        small().season(**{"fixtures": round_robin(), **options})


@pytest.mark.parametrize("places", [0, 6, [], "1", [1.5]])
def test_bad_places_are_named(places):
    with pytest.raises(sr.InputError, match="place"):
        small().season(round_robin(), runs=5).chance(places)


@pytest.mark.slow
@unseen
def test_intervals_hold_for_a_real_league(data_folder):
    games = pd.read_csv(data_folder / "epl" / "results_2013_2024.csv").iloc[:, :6]
    covered = []
    for year in range(2016, 2025):
        season = games[games["Season"] == year]
        known = games[games["Season"] >= year - 1].loc[: season.index[37]]
        posterior = sr.fit(known, drift=True, margins="auto")
        table = posterior.season(season[38:], season[:38], runs=2000, unknown="prior").table
        final = posterior.season([], season, runs=1).table["points"][table.index]
        covered += list(final.between(table["points_low"], table["points_high"]))
    assert 0.85 <= np.mean(covered) <= 0.96
