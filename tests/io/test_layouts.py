"""Layouts and sources."""

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import quiet, records, refuses, says
from scipy import sparse

import srbayes as sr

WINS = [("Ann", "Bob", 2), ("Bob", "Cy", 1), ("Cy", "Ann", 1)]
MATRIX = np.array([[0, 2, 0], [0, 0, 1], [1, 0, 0]])
NAMES = ["Ann", "Bob", "Cy"]
FRAME = pd.DataFrame(WINS, columns=["winner", "loser", "count"])


@pytest.mark.parametrize(
    "source",
    [
        WINS,
        [("Ann", "Bob"), ("Bob", "Cy", 1), ("Cy", "Ann"), ("Ann", "Bob")],
        [list(row) for row in WINS],
        {(a, b): n for a, b, n in WINS},
        FRAME,
        FRAME.astype({"winner": "category"}),
        FRAME.to_dict("list"),
        FRAME.to_dict("records"),
        FRAME.set_index(["winner", "loser"]),
        FRAME.set_index(["winner", "loser"])["count"],
        FRAME.set_index(["loser", "winner"])["count"],
        pd.crosstab(FRAME["loser"], FRAME["winner"], FRAME["count"], aggfunc="sum").fillna(0),
        pl.from_pandas(FRAME),
        pl.from_pandas(FRAME).lazy(),
        pd.DataFrame(MATRIX, NAMES, NAMES)[["Cy", "Ann", "Bob"]],
        pd.DataFrame(np.where(np.eye(3), np.nan, MATRIX), NAMES, NAMES),
        nx.DiGraph([("Ann", "Bob", {"weight": 2}), ("Bob", "Cy"), ("Cy", "Ann")]),
        nx.MultiDiGraph([("Ann", "Bob"), ("Ann", "Bob"), ("Bob", "Cy"), ("Cy", "Ann")]),
    ],
)
def test_sources_in_memory(source):
    data = sr.read(source)
    assert (list(data.labels), data.n_items, data.total) == (NAMES, 3, 4)
    np.testing.assert_array_equal(data.adjacency().toarray(), MATRIX)


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"])
def test_sparse_forms_are_copied(form):
    matrix = sparse.csr_array(MATRIX.astype(float)).asformat(form)
    data = sr.read(matrix)
    matrix *= 2
    np.testing.assert_array_equal(data.adjacency().toarray(), MATRIX)


@pytest.mark.parametrize(
    "text",
    [
        "winner,loser,count\nAnn,Bob,2\nBob,Cy,1\nCy,Ann,1",
        "Loser,Winner,Weight\nBob,Ann,2\nCy,Bob,1\nAnn,Cy,1",
        "winner_id,winner_name,loser_id,loser_name,n_sets,count\n1,Ann,2,Bob,3,2\n2,Bob,3,Cy,3,1\n3,Cy,1,Ann,3,1",
        "WTeam,LTeam\nAnn,Bob\nAnn,Bob\nBob,Cy\nCy,Ann",
        "chosen,rejected\nAnn,Bob\nAnn,Bob\nBob,Cy\nCy,Ann",
        "Ann Bob\nAnn Bob\nBob Cy\nCy Ann",
        "Ann\tBob\t2\nBob\tCy\t1\nCy\tAnn\t1",
        "Ann,Bob,Ann\nBob,Ann,Ann\nBob,Cy,Bob\nAnn,Cy,Cy",
        "# winner loser count\nAnn Bob 2\nBob Cy 1\nCy Ann 1",
        "#winner,loser,count\nAnn,Bob,2\nBob,Cy,1\nCy,Ann,1",
        ",Ann,Bob,Cy\nAnn,,2,0\nBob,0,,1\nCy,1,0,",
        "team;Cy;Bob;Ann\nAnn;0;2;-\nBob;1;-;0\nCy;-;0;1",
        "loser\\winner,Ann,Bob,Cy\nAnn,,0,1\nBob,2,,0\nCy,0,1,",
        ",ANN,BOB,CY\nAnn,,2,0\nBob,0,,1\nCy,1,0,",
        "Ann, Bob, 2\nBob, Cy, 1\nCy, Ann, 1",
        "Ann Bob 2,0\nBob Cy 1,0\nCy Ann 1",
        "Ann Bob Cy\nAnn 0 2 0\nBob 0 0 1\nCy 1 0 0",
        '"winner" "loser" "count"\n"1" "Ann" "Bob" 2\n"2" "Bob" "Cy" 1\n"3" "Cy" "Ann" 1',
    ],
)
def test_layouts_of_wins(text, write):
    assert records(sr.read(write(text))) == WINS


@pytest.mark.parametrize(
    ("header", "results"),
    [
        ("player1,player2,winner", "Ann,Cy,draw"),
        ("left,right,winner", "left,right,tie"),
        ("model_a,model_b,winner", "model_a,model_b,tie (bothbad)"),
        ("model_a,model_b,winner", "A,B,Tie"),
        ("model_b,model_a,winner", "model_b,model_a,tie"),
        ("first,second,result", "1,0,0.5"),
        ("White,Black,Result", "1-0,0-1,1/2-1/2"),
        ("white,black,winner", "white,b,draw"),
        ("team,opponent,result", "W,L,D"),
        ("team1,team2,outcome", "1,2,X"),
        ("p1,p2,score", "3:1,0:2,1:1"),
        ("this,that,result", "first,second,tie"),
    ],
)
def test_layouts_of_results(header, results, write):
    rows = zip(["Ann,Bob", "Bob,Cy", "Cy,Ann"], results.split(","), strict=True)
    data = sr.read(write("\n".join([header, *map(",".join, rows)])))
    assert records(data) == [("Ann", "Bob", 1, 1), ("Ann", "Cy", 0.5, 1), ("Cy", "Bob", 1, 1)]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "home_team,away_team,home_score,away_score,neutral\nA,B,3,1,FALSE\nB,C,0,1,no\nC,A,2,2,TRUE",
            {},
        ),
        ("AwayTeam,HomeTeam,FTAG,FTHG,FTR,Neutral\nB,A,1,3,H,0\nC,B,1,0,A,0\nA,C,2,2,D,1", {}),
        (
            "away,home,away_goals,home_goals,neutral\nB,A,1,3,0\nC,B,1,0,0\nA,C,2,2,1",
            {"first": "away", "second": "home"},
        ),
        (
            "p,q,r,s,t\nA,B,3,1,H\nB,C,0,1,+1\nC,A,2,2,n",
            {"first": "p", "second": "q", "first_score": "r", "second_score": "s", "venue": "t"},
        ),
    ],
)
def test_scores_and_venues(text, options, write):
    expected = [("A", "B", 2, 0, 1, 1), ("A", "C", 0, 0, 0, 1), ("C", "B", 1, 0, -1, 1)]
    data = sr.read(write(text), **options)
    assert records(data) == records(sr.read(data.to_frame())) == expected


def test_names_with_spaces_and_numbers(write):
    assert records(sr.read(write("Team 1,Team 2\nTeam 2,Team 3"))) == [
        ("Team 1", "Team 2", 1),
        ("Team 2", "Team 3", 1),
    ]


def test_a_stadium_is_not_a_venue_and_a_draw_flag_is_a_tie(write):
    data = sr.read(write("winner,loser,venue,draw\nA,B,Leeds,\nB,C,York,true"))
    assert (data.has_venues, data.ties) == (False, 1)


@pytest.mark.parametrize("header", ["source,target", "# u,v", "# FromNodeId,ToNodeId"])
def test_unclear_direction_is_stated(header, write):
    with says("as the winner.*to reverse it"):
        assert records(sr.read(write(f"{header}\n1,2\n2,3"))) == [("1", "2", 1), ("2", "3", 1)]


def test_named_columns_override_and_show_in_the_repr(write):
    data = sr.read(FRAME, winner="loser", loser="winner")
    assert "winner='loser', loser='winner', count='count'" in repr(data)
    np.testing.assert_array_equal(data.adjacency().toarray(), MATRIX.T)
    assert records(sr.read(write("1 2\n2 3"), winner=1, loser=0)) == [("2", "1", 1), ("3", "2", 1)]


@pytest.mark.parametrize(
    ("text", "warning", "total"),
    [
        ("winner,loser,number.wins\nA,B,3", "'number.wins' looks like a count", 1),
        ("winner,loser,0\nA,B,3", "'0' looks like a count", 1),
        ("winner,loser,wins,losses\nA,B,5,3", "'losses' looks like a count", 5),
        ("winner,loser\n1,2.0\n2,1.0", "number format", 2),
        (
            "winner_id,winner_name,loser_id,loser_name\n1,A,2,B\n3,A,2,B",
            "'A' has more than one id",
            2,
        ),
        ("Sieger;Verlierer\nA;B\nB;A\nA;B", "pass header=True", 4),
        ("winner,loser\nA,A\nA,B", "Dropped 1 self-comparison", 1),
        ("winner,loser\nAnn,Bob\nann,Bob", "differ only in case", 2),
        (
            "home,away,home_score,away_score\nA,B,1,0\nB,C,,\nC,D,NA,NA",
            "2 unplayed fixtures.*line 3",
            1,
        ),
        ("winner,loser\nA,B\nwinner,loser\nB,C", "repeat of the header at line 3", 2),
        ("winner,loser\nA,B\n# C,D\n#1 seed,B", "1 line starting with #.*line 3", 2),
        ("Results\nA,B\nB,C", "line 1: 'Results'", 2),
        ("winner,loser,winner_score,loser_score\nA,B,68,70", "scores left out", 1),
    ],
)
def test_nothing_is_left_out_silently(text, warning, total, write):
    with says(warning):
        assert sr.read(write(text)).total == total


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no rows"),
        ("winner,loser\n", "no rows"),
        ("winner,loser,count\nA,B,0", "no comparisons"),
        (
            "winner,loser,count\nA,B,1\n\nB,C,-2",
            "Line 4, column 'count': the count '-2' is negative",
        ),
        ("winner,loser,count\nA,B,NaN", "Line 2.*'NaN' is not a number"),
        ("winner,loser,count\nA,B,inf", "Line 2.*'inf' is infinite"),
        ("winner,loser,count\nA,B,", "Line 2.*count is missing"),
        ("A,B,x\nB,C,2\nC,A,1", "Line 1.*'x' is not a number"),
        (
            'note,winner,loser\n"two\nlines",A,B\nx,,C',
            "Line 4, column 'winner': the name is missing",
        ),
        ("winner,loser\nA,B\nC", "Line 3, column 'loser'"),
        ("A B\nC\nB C\nC A", "Line 2"),
        ("winner,loser\nA,B\nSmith, J,C", "Line 3 has 3 fields"),
        ('winner,loser,note\nA,B,"oops\nB,C,x\nC,A,y', "Line 2 has a quote"),
        ("left,right,winner\nA,B,left\nA,C,lefty", "Line 3.*'lefty' is not known"),
        ("left,right,winner\nA,B,A\nA,C,B\nA,C,C", "Line 3.*'B' is not known"),
        ("a,b,result\nA,B,1\nA,C,0\nB,C,2", "Line 4.*'2'"),
        ("home,away,home_score,away_score\nA,B,1,", "Line 2.*score is missing"),
        ("home,away,home_score,away_score,neutral\nA,B,1,0,maybe", "Line 2.*'maybe'"),
        ("winner,loser,venue\nA,B,H\nA,B,A\nA,B,Q", "Line 4.*'Q'"),
        ("winner;loser;count\nA;B;1,234", "decimal mark or a thousands separator"),
        (",A,B\nA,,-1\nB,2,", "Line 2, column 'B'.*negative"),
        (",A,B,C\nA,,1,2\nB,2,,1\nC,1,1,\nTotal,3,2,3", "looks like a matrix.*'Total'"),
        (",A,B,C\nA,,1,about 2\nB,2,,1\nC,1,1,", "Line 2, column 'C'.*'about 2'"),
        ("player1,player2\nA,B\nB,C", "Nothing says who won"),
        ("winner,loser,result\nA,B,L", "Line 2.*the winner lost"),
        # Two readings, with different rankings:
        ("left,right,winner\nA,B,0\nB,C,1", "pass result='winner'"),
        ("A,B,1\nB,C,0", "count=2.*result=2"),
        ("0,1,2\n1,2,3\n2,0,1", "layout="),
        ("home,away,date\nA,B,today", "Nothing says who won.*'home', 'away', 'date'"),
        ("winner_team,loser_team,winner_player,loser_player\nA,B,c,d", "could be any of"),
        ("home,away,home_score,away_score,winner\nA,B,1,1,A", "Line 2.*disagrees.*Choose one"),
    ],
)
def test_bad_files(text, cause, write):
    with refuses(cause):
        sr.read(write(text))


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        ([], {}, "no rows"),
        ([("A", "B", -1)], {}, "Row 0.*-1 is negative"),
        ([("A", "B", 1), ("A", "B", np.nan)], {}, "Row 1.*missing"),
        ([("A", None)], {}, "Row 0.*name is missing"),
        ([("A", "B"), "AB"], {}, "Row 1 is not"),
        ({"A": {"B": 5}, "B": {"A": 1}}, {}, "outer or the inner"),
        ([("A", "B", True), ("B", "C", False)], {}, "result=2"),
        ([(["A"], "B")], {}, "holds lists"),
        ([[0, 1], [2, 0]], {}, "layout="),
        (np.ones((2, 3)), {}, r"square.*\(2, 3\)"),
        (np.array([[0, np.inf], [1, 0]]), {}, "Row 0, column 1.*infinite"),
        (sparse.csr_array([[0, 1], [-1, 0]]), {}, "Row 1, column 0.*negative"),
        (sparse.coo_array((10**9, 10**9)), {}, "over the limit"),
        (MATRIX, {"winner": "a"}, "do not apply"),
        (FRAME, {"winner": "winer"}, "No column 'winer'.*Did you mean 'winner'"),
        (FRAME, {"looser": "loser"}, "Did you mean 'loser'"),
        (FRAME, {"winner": "loser", "loser": "loser"}, "two parts"),
        (FRAME, {"sheet": "a"}, "only to files"),
        (nx.Graph([(1, 2)]), {}, "undirected"),
        (3.5, {}, "Cannot read float"),
        ("no-such-file.csv", {}, "No such file"),
    ],
)
def test_bad_sources(source, options, cause):
    with refuses(cause):
        sr.read(source, **options)


def test_layout_settles_a_doubt():
    square = [[0, 1, 2], [1, 2, 3], [2, 0, 0]]
    assert records(sr.read(square, layout="rows")) == [(0, 1, 2), (1, 2, 3)]
    crosstab = pd.crosstab(pd.Series(["A", "B"]), pd.Series(["B", "C"]))
    with refuses("layout='matrix'"):
        sr.read(crosstab)
    assert records(sr.read(crosstab, layout="matrix")) == [("A", "B", 1), ("B", "C", 1)]


def test_rosters_and_isolated_nodes_are_kept():
    assert list(sr.read(WINS, items=["Zed", "Cy"]).labels) == ["Zed", "Cy", "Ann", "Bob"]
    with says("No item of the roster"):
        sr.read(MATRIX, items=NAMES)
    graph = nx.DiGraph([((0, 1), 5)])
    graph.add_node("alone")
    assert list(sr.read(graph).labels) == [(0, 1), 5, "alone"]


def test_adding_matches_by_label_then_by_text(write):
    total = sr.read([(7, 8), (8, 9)]) + sr.read(write("winner,loser\n7,8\n10,7"))
    assert records(total) == [("10", 7, 1), (7, 8, 2), (8, 9, 1)]
    assert sum([total, total]).total == 8
    with says("no margins"):
        assert not (total + sr.read(write("team1,team2,score1,score2\n7,8,3,0"))).has_margins


@quiet
@pytest.mark.parametrize(
    ("name", "options", "size"),
    [
        ("football/results.csv", {}, (337, 49_520, 11_258)),
        ("llmfao/crowd-comparisons.csv", {}, (59, 8_931, 3_471)),
        ("tennis/atp_matches_2023.csv", {}, (440, 2_966, 0)),
        ("animals/dogs.txt", {}, (27, 1_143, 0)),
        ("animals/mice.txt", {}, (30, 1_230, 0)),
        ("animals/baboons.txt", {}, (53, 4_464, 0)),
        ("animals/hyenas.txt", {}, (29, 1_913, 0)),
        (
            "ncaa/RegularSeasonCompactResults.csv",
            {"winner": "Wteam", "loser": "Lteam", "venue": "Wloc"},
            (364, 145_289, 0),
        ),
        (
            "parakeets/aggXquarter.txt",
            {"winner": "actor", "loser": "target", "count": "number.wins"},
            (40, 2_373, 0),
        ),
        ("faculty/History_edgelist.txt", {"winner": "u", "loser": "v"}, (145, 4_538 - 191, 0)),
        ("snap/Wiki-Vote.txt", {"winner": "ToNodeId", "loser": "FromNodeId"}, (7_115, 103_689, 0)),
    ],
)
def test_real_files(name, options, size, data_folder):
    data = sr.read(data_folder / name, **options)
    assert (data.n_items, data.total, data.ties) == size
