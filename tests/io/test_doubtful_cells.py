"""Words among places, scales with two ends, scores against a stated winner, and unknown headers.

In the small tables here, " / " separates lines.
"""

import io
import re

import numpy as np
import pandas as pd
import pytest
from helpers import league, records, refuses, says

import srbayes as sr
from srbayes.io._read import read_like

HORSES = "race,horse,position / 1,Ash,1 / 1,Cob,WV / 1,Dun,2 / 1,Elm,{} / 2,Ash,2 / 2,Cob,1"


def text(lines):
    return io.StringIO(lines.replace(" / ", "\n"))


def read(lines, **options):
    return sr.read(text(lines), **options)


def places(data):
    return data.to_frame().query("contest == '1'").set_index("horse")["place"].to_dict()


def test_each_unknown_word_is_named_with_what_was_assumed():
    with says(r"2 entrants \('WV', 'RR'\), from line 3.*tie for last.*codes={'WV': 'skip'}"):
        assert places(read(HORSES.format("RR"))) == {"Ash": 1, "Dun": 2, "Cob": 3, "Elm": 3}
    with says(r"1 entrant \('WV'\)"):
        read(HORSES.format("DNF"))
    with says(r"1 entrant \('RR'\)"):
        assert "Cob" not in places(read(HORSES.format("RR"), codes={"wv": "skip"}))


@pytest.mark.parametrize(
    ("cell", "options"),
    [
        ("RR", {"codes": {"WV": "skip", "RR": "last"}}),
        ("DNS", {"codes": {"WV": "skip", "DNS": "last"}}),
        ("99", {"codes": {"WV": "skip", 99: "last"}}),
        ("RR", {"codes": {"WV": "skip"}, "unplaced": "last"}),
        ("RR", {"codes": {"RR": "last"}, "unplaced": "skip"}),
    ],
)
def test_codes_tell_words_apart(cell, options):
    data = read(HORSES.format(cell), **options)
    assert places(data) == {"Ash": 1, "Dun": 2, "Elm": 3}
    later = read_like(text(HORSES.format(cell)), data)
    assert records(later) == records(data)


@pytest.mark.parametrize(
    ("lines", "options"),
    [
        ("race,Ash,Cob,Dun / r1,1,WV,2 / r2,2,1,3", {"layout": "places"}),
        ("race,Ash,Cob,Dun / r1,90,WV,70 / r2,20,30,10", {"layout": "scores"}),
        (
            "h1,h2,h3,p1,p2,p3 / Ash,Cob,Dun,1,WV,2 / Ash,Cob,Dun,2,1,3",
            {"item": ["h1", "h2", "h3"], "place": ["p1", "p2", "p3"]},
        ),
    ],
)
def test_unknown_words_in_other_layouts(lines, options):
    with says("'WV'"):
        assert len(read(lines, **options).to_frame()) == 6
    assert len(read(lines, codes={"WV": "skip"}, **options).to_frame()) == 5


def test_a_code_of_another_layout_is_refused():
    with refuses("'WV' means 'tie', but in a column of places.*'last', 'skip'"):
        read(HORSES.format(3), codes={"WV": "tie"})
    with refuses("'x' means 'last', but in games of two sides"):
        read("a,b,result / ann,bo,x", codes={"x": "last"})


@pytest.mark.parametrize("named", [None, "grade", "probability"])
@pytest.mark.parametrize("cells", [(1.9, 1.25, 2), (2, 1.5, 2), (5, 1, 4), (95, 30, 70), (2, 0, 2)])
def test_the_advice_on_a_scale_puts_each_end_right(cells, named):
    """The high end favours the second side here, so bo is the better."""
    table = pd.DataFrame({"model_a": "ann", "model_b": "bo", "preference": cells})
    with pytest.raises(sr.InputError) as error:
        sr.read(table, **({named: "preference"} if named else {}))
    pattern = r"that the second is, pass (\w+)='preference', levels=\[(.*?)\]"
    option, levels = re.search(pattern, str(error.value)).groups()
    data = sr.read(table, **{option: "preference"}, levels=list(map(int, levels.split(","))))
    wins = data.adjacency().toarray()
    assert wins[1, 0] > wins[0, 1]
    assert "is the best for the first side, 'model_a'" in repr(data)


def test_later_grades_may_all_favour_the_first_side():
    data = read("a,b,grade / ann,bo,2 / bo,cy,-1", grade="grade")
    assert records(read_like(text("a,b,grade / ann,cy,1"), data))[0][:3] == ("ann", "cy", 1)


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("sides", ["home,away", "winner,loser"])
def test_a_stated_winner_wins_where_a_few_scores_disagree(sides, named):
    first, second = sides.split(",")
    rows = ["ann,bo,2,0", "bo,cy,3,1", "ann,cy,4,0", "cy,ann,1,1", "cy,bo,0,3"]
    lines = " / ".join([f"{sides},{first}_score,{second}_score", *rows])
    options = {"first_score": f"{first}_score", "second_score": f"{second}_score"} if named else {}
    if first == "home":
        lines = " / ".join(
            f"{row},{'home' if n else 'winner'}" for n, row in enumerate(lines.split(" / "))
        )
        options |= {"result": "winner"} if named else {}
    with says("In 2 rows, from line 5, the scores disagree.*stated result was kept"):
        data = read(lines, **options)
    assert [row[:3] for row in records(data)][-2:] == [("cy", "ann", 1), ("cy", "bo", 1)]
    assert data.has_margins and data.ties == 0


def test_headers_state_the_winner_though_the_sides_are_named_first_and_second():
    options = {"first": "Winner", "second": "Loser", "first_score": "W", "second_score": "L"}
    with says("In 1 row, from line 2"):
        data = read("Winner,Loser,W,L / ann,bo,1,2 / bo,cy,2,0 / ann,cy,1,1", **options)
    assert [row[:3] for row in records(data)] == [
        ("ann", "bo", 1),
        ("ann", "cy", 0),
        ("bo", "cy", 2),
    ]


def test_shoot_outs_leave_whole_goals():
    games = league(n_games=200)
    games["winner"] = np.where(games["home_score"] >= games["away_score"], "home", "away")
    n_level = (games["home_score"] == games["away_score"]).sum()
    with says(f"In {n_level} rows"):
        found = sr.fit(games, model="goals")
    mended = games.assign(home_score=games.eval("home_score + (home_score == away_score)"))
    pd.testing.assert_frame_equal(found.summary(), sr.fit(mended, model="goals").summary())


def test_scores_that_often_disagree_are_refused():
    games = league().query("home_score != away_score")
    winners = np.where(games["home_score"] > games["away_score"], "home", "away")
    for wrong in (winners[::-1], np.where(winners == "home", "away", "home")):
        with refuses(rf"disagrees with the stated result, in \d+ of {len(games)} rows"):
            sr.read(games.assign(winner=wrong))


PACE = (
    'pace,tone,overall,shown / red,red,red,"red,blue" / blue,blue,blue,"red,blue" / '
    'red,blue,red,"red,blue"'
)


@pytest.mark.parametrize("options", [{}, {"result": "overall"}, {"first": "shown"}])
def test_an_unknown_header_is_listed(options):
    with refuses("The columns are 'pace', 'tone', 'overall', 'shown'") as error:
        read(PACE, **options)
    assert "no header" not in str(error.value)
    assert read(PACE, first="shown", split=",", result="overall").total == 3


def test_an_error_about_unnamed_columns_shows_the_first_row():
    with refuses("Line 1 holds 'red', 'blue', 'red', 'x', and was read as data.*header=True"):
        read("red,blue,red,x / blue,red,red,y")


def test_cells_like_those_of_a_swiss_crosstable_do_not_hide_the_columns():
    with refuses("The columns are 'who', 'up', 'down'. If this is a Swiss"):
        read("who,up,down / ann,+1,-2 / bo,+3,-1", header=True)
