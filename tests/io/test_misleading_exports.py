"""Real exports that are easy to misread: each gives the right value, or says what is in doubt.

In the small tables here, " / " separates lines.
"""
# ruff: noqa: E501

import io
import json

import numpy as np
import pandas as pd
import pytest
from helpers import records, refuses, says

import srbayes as sr
from srbayes.io._fixtures import read_fixtures
from srbayes.io._read import read_like
from srbayes.io._traits import read_traits

CHAIN = [("ann", "bo", 1), ("bo", "cy", 1)]
GAMES = pd.DataFrame({"winner": ["ann", "bo"], "loser": ["bo", "cy"]})


def read(text, **options):
    return sr.read(io.StringIO(text.replace(" / ", "\n")), **options)


def times(*cells):
    frame = pd.DataFrame({"winner": "a", "loser": "b", "date": cells})
    data = sr.read(frame, time="date")
    return data.clock.to_values(data.source_rows()[0].times).astype(str).tolist()


def dated(days):
    return pd.DataFrame({"winner": "a", "loser": "b", "date": pd.DatetimeIndex(days).astype(str)})


@pytest.mark.parametrize("typed", ["2202-08-18", "2042-08-18", "1913-08-18"])
def test_a_mistyped_year_is_named(typed):
    games = dated(pd.date_range("2013", "2024", freq="20D"))
    clean = sr.read(games)
    assert clean.has_valid_times
    games.loc[7, "date"] = typed
    with says(f"1 time far from the rest, which run from 2013-01-01 .*'{typed}' at row 7"):
        sr.read(games).to_frame()
    with says(f"'{typed}' at row 7"):
        (clean + read_like(games[7:8], clean)).to_frame()


def test_mistyped_times_of_other_kinds():
    with says("'2202' at row 3"):
        times(2013, 2014, 2015, 2202, 2015, 2016)
    races = pd.DataFrame(
        {"race": np.arange(30) // 3, "driver": list("abc") * 10, "place": [1, 2, 3] * 10}
    )
    with says("'3019' at row 27"):
        sr.read(races.assign(year=2010 + races["race"] + 1000 * (races["race"] == 9))).to_frame()


def test_breaks_between_seasons_are_no_mistake():
    seasons = [pd.date_range(f"{year}-05", periods=40) for year in (2010, 2011, 2019)]
    assert sr.read(
        dated(np.concatenate([*seasons, seasons[2][:1] + pd.Timedelta(days=365)]))
    ).has_valid_times


def test_a_frame_keeps_guessed_dates():
    assert records(read("date,winner,loser / 2020-01-02,a,b")) == [
        ("a", "b", 1, pd.Timestamp("2020-01-02"))
    ]
    with says("no times.*dayfirst"):
        read("date,winner,loser / 01/02/2020,a,b").to_frame()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["2-Jan-70", "5-Mar-68"], ["1970-01-02", "1968-03-05"]),
        (["31/12/99", "1/1/01"], ["1999-12-31", "2001-01-01"]),
        (["13.1.25", "13.1.40"], ["1925-01-13", "1940-01-13"]),
        (["13.1.70", "13.1.24"], ["1970-01-13", "2024-01-13"]),
        (["2020-01-02 19:00 EST", "2020-07-02 7:30 PM PDT"], ["2020-01-03 00:00:00", "2020-07-03 02:30:00"]),
        (["Thu Jan 2 10:00:00 CET 2020", "1/13/20 10:00 GMT"], ["2020-01-02 09:00:00", "2020-01-13 10:00:00"]),
    ],
)  # fmt: skip
def test_centuries_and_zones(cells, expected):
    assert times(*cells) == expected


def test_a_tie_marked_by_a_name():
    data = read(
        "home_team,away_team,winner,tie,pts_win,pts_loss / ann,bo,ann,bo,17,17 / bo,cy,cy,,20,3"
    )
    assert [row[:3] for row in records(data)] == [("ann", "bo", 0.5), ("cy", "bo", 1)]


def test_a_skip_code_spares_real_wins():
    data = read(
        "p1,p2,winner / ann,bo,ann / bo,cy,ann / ann,cy,ann / cy,bo,cy", codes={"ann": "skip"}
    )
    assert records(data) == [("ann", "bo", 1), ("ann", "cy", 1), ("cy", "bo", 1)]
    assert read("a,b,pick / 0,1,0 / 0,1,2", codes={0: "skip", 1: "first", 2: "second"}).total == 1


def test_totals_by_subscript():
    data = read("i,j,r_ij,w_ij,w_ji,t_ij / 1,2,10,3,5,2 / 1,3,8,4,4,0")
    assert (data.total, data.ties, data.adjacency()[1, 0]) == (18, 2, 5)


def test_other_numbers_beside_an_edge_are_named():
    with says("to reverse it.*numbers in 'u_beat_v', 'v_beat_u' were not used"):
        read("u,v,u_beat_v,v_beat_u / a,b,3,5")


def game(result, moves, *tags):
    return " / ".join(
        [*tags, '[White "ann"]', '[Black "bo"]', f'[Result "{result}"]', f"1. e4 {moves}", ""]
    )


def test_pgn():
    with says("at line 1, has 1-0 against 1/2-1/2"):
        read(game("1-0", "{0-1} e5 1/2-1/2"))
    with says("Skipped 1 row with no result"):
        assert read(game("0-0", "0-0") + game("1-0", "0-0 1-0")).total == 1
    data = read(game("1-0", "1-0", '[Date "2020.??.??"]', '[UTCDate "2020.05.06"]'))
    assert records(data)[0][-1] == pd.Timestamp("2020-05-06")
    text = game("1-0", "1-0", '[Termination "forfeit"]') + game("0-1", "0-1")
    assert records(read(text, where={"Termination": {"not": "forfeit"}})) == [("bo", "ann", 1)]
    assert read("white,black,result / a,b,0-0 / a,b,2-1").ties == 1


def test_json():
    for games in (GAMES, GAMES.set_axis(["x", "y"]), GAMES[:1]):
        for source in (io.StringIO(games.to_json(orient="index")), games.to_dict("index")):
            assert records(sr.read(source)) == CHAIN[: len(games)]
    played = {"team1": "ann", "team2": "bo", "score": {"ft": [3, 1], "ht": [0, 1]}}
    text = json.dumps({"name": "Cup", "matches": [played]})
    assert records(read(text)) == [("ann", "bo", 2, 0, 1)]
    assert records(read(text, first_score="score.ht.0", second_score="score.ht.1"))[0][0] == "bo"
    votes = [
        {"winner": {"name": "ann", "id": 4}, "loser": {"name": "bo", "id": 5}, "meta": {"count": 9}}
    ]
    assert records(read(json.dumps(votes))) == CHAIN[:1]
    assert read(json.dumps(votes), count="meta.count").total == 9
    assert read('[{"winners": ["a", "b"], "losers": ["c", "d"]}]').contests.n_sides == 2


def test_graphs():
    gml = 'graph [ directed 1 node [ id 0 label "1e5" ] node [ id 1 label "b" ] edge [ source 0 target 1 weight 2e-05 ] ]'
    assert records(read(gml)) == [("1e5", "b", 2e-05)]
    for scope in ('for="edge"', 'for="all"', ""):
        key = (
            f'<key id="w" {scope} attr.name="weight" attr.type="double"><default>3</default></key>'
        )
        graph = '<graph edgedefault="directed"><node id="a"/><node id="b"/><edge source="a" target="b"/></graph>'
        assert (
            read(
                f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{key}{graph}</graphml>'
            ).total
            == 3
        )
    pajek = '% a note / *Vertices 3 / 1 "Ann Lee" / 2 "bo" / *Arcs / 1 2 2.5 / 2 3 / *Edges'
    assert records(read(pajek)) == [("Ann Lee", "bo", 2.5), ("bo", "3", 1)]
    with refuses("undirected"):
        read(pajek + " / 1 3")
    with refuses("TRF"):
        read("012 Open / 022 Leeds / 001    1 m  g Ann    2400 ENG  1.0  1     2 w 1")


def test_ranking_points_and_walkovers():
    text = "Date,Winner,Loser,WRank,LRank,WPts,LPts,Wsets,Lsets / 2020-01-01,ann,bo,9,2,800,5000,2,0 / 2020-01-02,bo,cy,2,7,5000,900,,"
    assert not read(text).has_margins
    data = read(text, first_score="Wsets", second_score="Lsets")
    assert [row[:3] for row in records(data)] == [("ann", "bo", 2), ("bo", "cy", 1)]


def test_the_finest_time_and_the_total_score():
    data = read(
        "season,week,gameday,away_team,away_score,home_team,home_score,result,total / 2020,1,2020-09-10,ann,20,bo,34,14,54"
    )
    assert records(data) == [("bo", "ann", 14, 0, 1, 1, pd.Timestamp("2020-09-10"))]


@pytest.mark.parametrize("options", [{}, {"venue": 2}, {"venue": "2"}])
def test_a_column_with_no_header(options):
    text = "Week,Winner/tie,,Loser/tie,PtsW,PtsL\n1,ann,@,bo,20,3\n1,bo,,cy,7,7\n2,cy,N,ann,3,0"
    expected = [
        ("ann", "bo", 17, 0, -1, 1, 1),
        ("bo", "cy", 0, 0, 1, 1, 1),
        ("cy", "ann", 3, 0, 0, 1, 2),
    ]
    assert records(read(text, **options)) == expected
    assert records(sr.read(pd.read_csv(io.StringIO(text)), **options)) == expected


@pytest.mark.parametrize(
    "text",
    [
        ",ann,bo,cy / ann,X,1,½ / bo,0,X,1 / cy,½,0,X",
        "Player,1,2,3,Total / ann,X,1,½,1½ / bo,0,X,1,1 / cy,½,0,X,½",
        "No,Name,Elo,1,2,3,Pts / 1,ann,2000,*,1,½,1.5 / 2,bo,1900,0,*,1,1 / 3,cy,1800,½,0,*,0.5",
    ],
)
def test_crosstables(text):
    assert records(read(text)) == [("ann", "bo", 1, 1), ("ann", "cy", 0.5, 1), ("bo", "cy", 1, 1)]


@pytest.mark.parametrize(
    "text",
    [
        "match,winner / ann vs. bo,ann / cy vs. bo,bo",
        "Game,Result / ann v bo,1-0 / cy v bo,0-1",
        "fixture,score / ann - bo,2-1 / cy - bo,0-3",
        "ann vs. bo,ann / cy vs. bo,bo",
        "ann vs. bo 1-0 / cy vs. bo 0-1",
        "ann beat bo / bo beat cy",
    ],
)
def test_two_sides_in_one_column(text):
    data = read(text)
    assert records(data) == CHAIN
    assert read_fixtures(pd.DataFrame({"match": ["cy vs ann"]}), data).second == ["ann"]
    assert records(read_like(io.StringIO(text.replace(" / ", "\n")), data)) == CHAIN


def test_a_name_may_hold_a_dash():
    assert read("GPT - 4,ann / GPT - 4,bo").n_items == 3


def test_relative_covariates():
    text = "a,b,winner,len_a,len_b / ann,bo,a,30,10 / bo,cy,a,0,0"
    data = read(text, covariates={"length": ("len_a", "len_b")}, relative="length")
    assert [row[-1] for row in records(data)] == [0.5, 0]
    fixtures = read_fixtures(io.StringIO("a,b,len_a,len_b\nann,cy,1,4"), data)
    assert fixtures.covariates.tolist() == [[-0.6]]
    with refuses("two columns"):
        read(text, covariates=["len_a"], relative=True)


def test_missing_traits_are_typical():
    traits = pd.DataFrame({"size": [1, None, 3, 8], "sex": ["F", "M", "M", "NA"]}, list("abcz"))
    with says("no row for 'd'"), says("a missing value for 'b', 'z'"):
        found = read_traits(traits, pd.Index(list("abcd")))
    assert found.guessed.tolist() == [False, True, False, True, True]
    np.testing.assert_allclose(found.values, [[1, 0], [2, 1], [3, 1], [2, 2 / 3], [8, 2 / 3]])


def test_encodings():
    for text in ("Ann,Åsa\n", "€uro,Bo\nAnn,São Paulo\n"):
        for encoding in ("cp1252", "utf-8", "utf-16-le", "utf-16-be", "utf-32"):
            assert records(sr.read(io.BytesIO(text.encode(encoding)))) == records(read(text))
    data = sr.read(io.BytesIO("winner,loser\nЗенит,Спартак".encode("cp1251")))
    assert "read as cp1252; if names are garbled, pass encoding=" in repr(data)
