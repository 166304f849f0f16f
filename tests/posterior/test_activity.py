"""Who is ranked, and when "now" is: play-offs, occasional teams and mistyped dates."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import says

import srbayes as sr


def rounds(teams):
    """A double round robin, as a list of pairs for each round."""
    teams, half = list(teams), len(teams) // 2
    for turn in range(2 * len(teams) - 2):
        pairs = zip(teams[:half], teams[: half - 1 : -1], strict=True)
        yield [pair[:: (-1) ** turn] for pair in pairs]
        teams.insert(1, teams.pop())


def played(rows):
    """Rows of a time and two teams. A team with a lower number tends to win."""
    table = pd.DataFrame(rows, columns=["time", "a", "b"])
    won = np.random.default_rng(0).logistic(size=len(table)) < (table.b - table.a) / 8
    sides = {"winner": table.a.where(won, table.b), "loser": table.b.where(won, table.a)}
    return pd.DataFrame({"time": table.time, **sides})


def ranked(table, **reading):
    summary = sr.fit(sr.read(table, **reading), drift=True).summary()
    return set(summary.index[summary["rank"].notna()])


def dated_league():
    """Three seasons from August to May. Each year one team makes way for another."""
    rows = []
    for season in range(3):
        start = pd.Timestamp(2021 + season, 8, 14)
        for week, pairs in enumerate(rounds([*range(9), 9 + season])):
            rows += [(start + pd.Timedelta(days=16 * week), *pair) for pair in pairs]
    return played(rows).rename(columns={"time": "date"})


@pytest.mark.parametrize(("n_teams", "weeks"), [(20, 3), (8, 6)])
@pytest.mark.parametrize("clock", ["week", "date", "season and day"])
def test_play_offs_leave_the_whole_league_ranked(clock, n_teams, weeks):
    schedule = [*rounds(range(n_teams)), *[[(0, 3), (1, 2)]] * weeks, [(0, 1)]]
    table = played([(week, *pair) for week, pairs in enumerate(schedule) for pair in pairs])
    days = 7 * table.time
    times = {
        "week": {"week": table.time},
        "date": {"date": pd.Timestamp("2020-01-04") + pd.to_timedelta(days, "D")},
        "season and day": {"Season": 2020, "Daynum": days},
    }
    assert ranked(table.drop(columns="time").assign(**times[clock])) == set(range(n_teams))


def test_a_team_that_left_a_league_timed_by_rounds_is_not_ranked():
    schedule = itertools.chain(rounds(range(12)), rounds(range(1, 13)))
    table = played([(week, *pair) for week, pairs in enumerate(schedule) for pair in pairs])
    assert ranked(table) == set(range(1, 13))


def test_an_occasional_guest_is_not_ranked_and_a_promoted_team_is():
    rows = []
    for season in range(8):  # team 9 is away for six years
        start = pd.Timestamp(2010 + season, 8, 14)
        teams = [*range(8), 10 + (season == 7), 9 if season in (0, 7) else 8]
        for week, pairs in enumerate(rounds(teams)):
            rows += [(start + pd.Timedelta(days=16 * week), *pair) for pair in pairs]
    rows += [(pd.Timestamp(year, 7, 1), 0, 20) for year in (2011, 2014, 2017)]
    table = played(rows).query("time < '2017-08-20'")
    assert ranked(table) == {*range(12)}  # those that just went down have yet to lapse


@pytest.mark.parametrize("row", [-1, -7, -40])
def test_a_year_typed_one_too_high_is_named_and_does_not_move_now(row, tmp_path):
    table = dated_league()
    clean, row = sr.fit(table, drift=True), len(table) + row
    table.loc[row, "date"] += pd.DateOffset(years=1)
    with says(f"1 time far from the rest.* at row {row}.*as of 2024-05-12"):
        fit = sr.fit(table, drift=True)
    fit.save(tmp_path / "fit")
    for found in (fit, sr.load(tmp_path / "fit")):
        assert found.summary()["active"].to_dict() == clean.summary()["active"].to_dict()
        pd.testing.assert_series_equal(found.scores, found.at("2024-05-12").scores, atol=1e-3)
        assert (found.scores - clean.scores).abs().max() < 0.2 * clean.summary()["sd"].min()


@pytest.mark.parametrize("years", [-1, 1])
def test_a_wrong_year_within_the_record_is_named(years):
    table = dated_league()
    table.loc[130, "date"] += pd.DateOffset(years=years)
    with says("1 time far from the neighbouring rows.* at row 130"):
        sr.read(table).to_frame()


def test_no_opening_game_and_no_order_of_rows_is_taken_for_a_slip():
    table = dated_league()
    logs = [table[:stop] for stop in (91, 92, 181, 183)]
    logs += [table[::-1], table.sample(frac=1, random_state=0), table.sort_values("winner")]
    for log in logs:
        assert sr.read(log).records.timed().present == sr.read(log).clock.to_number(log.date.max())


@pytest.mark.slow
def test_the_tournament_leaves_all_of_the_ncaa_ranked(data_folder):
    names = "RegularSeasonCompactResults.csv", "MNCAATourneyCompactResults.csv"
    season, cup = (pd.read_csv(data_folder / "ncaa" / name) for name in names)
    games = pd.concat([season, cup.set_axis(season.columns, axis=1)], ignore_index=True)
    assert len(ranked(games.query("Season == 2015"))) == 351


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*never met")
def test_the_top_of_international_football_plays_regularly(data_folder):
    games = pd.read_csv(data_folder / "football/results.csv").query("date >= '1990'")
    summary = sr.fit(games).summary()
    lately = games.query("date >= '2022-07'")[["home_team", "away_team"]].stack().value_counts()
    assert lately[summary.index[:30]].min() >= 20
    assert summary.active["Tonga"] and not summary.active["Basque Country"]
