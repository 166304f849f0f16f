"""Reading races, rankings and teams."""
# ruff: noqa: E501

import io
import itertools
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import quiet, records, refuses, says

import srbayes as sr
from srbayes.data._packing import pack, unpack
from srbayes.data._teams import lineups, team
from srbayes.io._entries import read_entries
from srbayes.io._read import read_like

RACES = """race,date,driver,car,grid,position
Spa,2020-08-30,Bo,McLaren,2,2
Spa,2020-08-30,McLaren,Lotus,1,1
Spa,2020-08-30,Ann,McLaren,3,4
Spa,2020-08-30,Cy,Lotus,4,2
Imola,2020-11-01,Ann,McLaren,1,1
Imola,2020-11-01,Bo,McLaren,2,DNF
Imola,2020-11-01,Cy,Lotus,3,3
Imola,2020-11-01,Di,Lotus,4,
"""
ROLES = {"item": ["driver", "car"], "covariates": ["grid"], "unplaced": "last"}
DOUBLES = """date,home1,home2,away1,away2,home_score,away_score,rest
2021-01-01,Ann,Bo,Cy,Di,1,3,2
2021-01-02,Ann,,Bo,Cy,2,2,0
"""
BALLOTS = """# DATA TYPE: toi
# ALTERNATIVE NAME 1: Tea
# ALTERNATIVE NAME 2: Milk, hot
# ALTERNATIVE NAME 3: Gin
# ALTERNATIVE NAME 4: Ale
7: 3,{1,2}
2: {2,3},1
1: 1
"""


def read(text, **options):
    return sr.read(io.StringIO(text.replace(" / ", "\n")), **options)


def orders(data):
    """Each contest as text: sides are joined by > or =, and members by +."""
    contests, found = data.contests, []
    labels = [label[1] if isinstance(label, tuple) else label for label in data.labels]
    for start, stop in itertools.pairwise(contests.starts):
        text = ""
        for side in range(start, stop):
            members = contests.items[slice(*contests.member_starts[side : side + 2])]
            if side > start:
                text += "=" if contests.places[side] == contests.places[side - 1] else ">"
            text += "+".join(str(labels[item]) for item in members)
        found.append(text)
    return found


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("race,driver,position / 1,b,2 / 1,a,7 / 1,c,1", {}, ["c>b>a"]),
        ("game;player;score / 1;b;2,5 / 1;a;7 / 1;c;2,5", {}, ["a>b=c"]),
        ("Event,Name,Pos / x,a,1st / x,b,T2 / x,c,=2", {}, ["a>b=c"]),
        ("race,runner,time / x,a,1:00:01 / x,b,59:59.5 / x,c,61:00", {"place": "time"}, ["b>a>c"]),
        ("race,runner,time,place / x,a,9.9,1 / x,b,10,2 / x,c,11,3", {}, ["a>b>c"]),
        ("year,race,driver,pos / 1,x,a,1 / 1,x,b,2 / 1,x,c,3 / 2,x,b,1 / 2,x,a,2", {}, ["a>b>c", "b>a"]),
        ("u,v / a,3 / b,1 / c,2", {"contest": False, "item": "u", "place": "v"}, ["b>c>a"]),
        ("game,team,player,result,map / 1,x,a,L,m / 1,y,b,W,m / 1,x,c,L,m", {}, ["b>a+c"]),
        ("race,driver,team,place / 1,a,x,1 / 1,b,x,2 / 1,c,y,3", {}, ["a>b>c"]),
        ("a,b / c,b,a,d / b,c,a", {"layout": "rankings"}, ["a>b", "c>b>a>d", "b>c>a"]),
        ("voter,2nd,1st,3rd / v,a,b,c / w,c,a,", {"layout": "rankings"}, ["b>a>c", "a>c"]),
        ("task,a,b,c / x,.1,.3,.1 / y,3,2,1", {"layout": "scores"}, ["b>a=c", "a>b>c"]),
        ("winner1,winner2,loser1,loser2 / d,c,a,b", {}, ["c+d>a+b"]),
        ("team1_player1,team1_player2,team2_player1,team2_player2,score1,score2 / a,b,c,d,0,1", {}, ["c+d>a+b"]),
        ("p,q,r,won / a,b,c,0", {"first": ["p", "q"], "second": "r", "result": "won"}, ["c>a+b"]),
        ("3 / 1,a / 2,b / 3,c / 5,5,2 / 3,2,1,3 / 2,{1,3},2", {}, ["b>a>c", "a=c>b"]),
    ],
)  # fmt: skip
def test_layouts(text, options, expected):
    data = read(text, **options)
    assert orders(data) == expected
    assert orders(sr.read(data.to_frame())) == expected


def test_layouts_in_memory():
    assert orders(sr.read([("a", "b", "c"), ("b", "a")], layout="rankings")) == ["a>b>c", "b>a"]
    assert orders(sr.read(np.array([[2, 0, 1]]), layout="rankings")) == ["2>0>1"]
    scores = pd.DataFrame({"a": [1, 2], "b": [2, np.nan], "c": [0.5, 3]}, index=["x", "y"])
    with says("Skipped 1 entrant"):
        data = sr.read(scores, layout="scores")
    assert orders(data) == ["b>a>c", "c>a"] and list(data.contests.names) == ["x", "y"]


def test_untidy_tables():
    titled = "Drinks survey / voter,first,second,third / v,a,b,c"
    assert orders(read(titled, layout="rankings")) == ["a>b>c"]
    assert orders(read("4,5,6 / 1,2,3", layout="rankings")) == ["4>5>6", "1>2>3"]
    with says("'Mean', which sums up a row"), says("line 3, which sums up"):
        data = read("task,a,b,c,Mean / x,1,2,3,2 / Average,1,2,3,2", layout="scores")
    assert orders(data) == ["c>b>a"]
    with refuses("Line 3, column 'b': the score '2x'"):
        read("task,a,b,c / x,1,2,3 / y,1,2x,3", layout="scores")
    with says("separate contests"):
        read("race,driver,place / Spa,a,1 / Spa,b,2 / SPA,c,3 / SPA,d,4")


def test_unplaced_entrants_and_lone_sides():
    data = read(RACES, unplaced="skip")
    assert orders(data) == ["Ann>Cy", "McLaren>Bo=Cy>Ann"]
    assert data.contests.places.tolist() == [1, 2, 1, 2, 2, 4]
    assert orders(read(RACES))[0] == "Ann>Cy>Bo=Di"
    assert orders(read(RACES.replace("DNF", "DNS")))[0].count("=") == 0
    with says("Skipped 1 contest with only one side, such as 'Monza'"):
        read(RACES + "Monza,2020-12-01,Ann,Lotus,1,1", unplaced="last")
    with says("Skipped 1 contest with no results, from line 10"):
        read(RACES + "Monza,2020-12-01,Ann,Lotus,1, / Monza,2020-12-01,Bo,Lotus,2,", **ROLES)


def test_roles_have_items_of_their_own():
    data = read(RACES, **ROLES)
    contests = data.contests
    assert [list(own) for own in data.labels_by_role] == [
        ["Ann", "Bo", "Cy", "Di", "McLaren"],
        ["Lotus", "McLaren"],
    ]
    assert contests.roles.tolist() == [0] * 5 + [1] * 2 and data.labels.is_unique
    assert contests.covariates[4:, 0].tolist() == [1, 2, 4, 3] and (contests.shares == 1).all()
    assert np.diff(contests.times) == -63
    assert "7 items (driver: 5, car: 2), 2 contests of 4 sides, 2 ties" in repr(data)
    assert [tally[:2].tolist() for tally in data.tally] == [[3, 1], [3, 3], [0, 2]]


def test_shares_of_a_team():
    text = "game,team,player,min,age,score / 1,x,a,30,20,5 / 1,x,b,10,40,5 / 1,y,c,40,9,7"
    contests = read(text, share="min", covariates=["age"]).contests
    assert contests.shares.tolist() == [1, 0.75, 0.25]
    assert contests.covariates.tolist() == [[9], [25]] and contests.scores.tolist() == [7, 5]
    with says("1 entrant with a share of 0"):
        assert orders(read(text + " / 1,y,d,0,9,7", share="min")) == ["c>a+b"]


def test_teams_in_columns_split_what_describes_the_game():
    data = read(DOUBLES, covariates=["rest"])
    contests = data.contests
    assert orders(data) == ["Cy+Di>Ann+Bo", "Ann=Bo+Cy"]
    assert contests.venues.tolist() == [-0.5, 0.5, 0.5, -0.5]
    assert contests.covariates[:, 0].tolist() == [-1, 1, 0, 0]
    assert contests.scores.tolist() == [3, 1, 2, 2] and np.diff(contests.times) == 1


def test_preflib():
    with says("Skipped 1 contest with only one side"):
        data = read(BALLOTS)
    assert list(data.labels) == ["Tea", "Milk, hot", "Gin", "Ale"] and data.total == 9
    assert orders(data) == ["Gin>Tea=Milk, hot", "Milk, hot=Gin>Tea"]


def test_two_single_items_are_pairs():
    long = "game,date,team,venue,x,score / 1,2020,a,H,3,1 / 1,2020,b,A,1,4 / 2,2021,b,H,0,2 / 2,2021,c,A,0,2"
    wide = "date,home,away,x,home_score,away_score / 2020,a,b,2,1,4 / 2021,b,c,0,2,2"
    data = read(long, covariates=["x"])
    assert data.contests is None and records(data) == records(read(wide, covariates=["x"]))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("race,driver,place / x,a,1 / x,b,2 / x,a,3", {}, "Line 4: the contest 'x' lists 'a' twice"),
        ("winner1,winner2,loser1,loser2 / a,b,c,a", {}, "Line 2: .* has 'a' on both sides"),
        ("winner1,winner2,loser1,loser2 / a,b,,", {}, "Line 2 has no name in any of 'loser1'"),
        ("a,b,a", {"layout": "rankings"}, "lists 'a' twice"),
        ("race,driver,place / x,a,1 / x,b,2x", {}, "Line 3, column 'place': the place '2x'"),
        ("race,driver,place / x,a,1 / ,b,2", {}, "the contest is missing"),
        ("race,driver,place / x,a,1 / y,b,2", {}, "every contest has one side"),
        ("race,driver,t,place / x,a,1,1 / x,b,1,2", {"team": "t"}, "one team different places"),
        ("race,driver,g,place / x,a,1,1 / x,b,2,2", {"group": "g"}, "more than one value in column 'g'"),
        ("race,driver,g,place / x,a,1,1 / x,b,2,2", {"share": "g"}, "needs team="),
        (RACES, {"place": "grid", "score": "position"}, "not both"),
        (RACES, {"item": "driver", "winner": "car"}, "'winner' do not apply"),
        (DOUBLES, {"first": ["home1", "home2"]}, "both sides"),
        (BALLOTS + "1: 2,9", {}, "Line 9.* '9' has no name"),
        (BALLOTS + "1: 2,{3", {}, "Line 9 is not a ballot"),
        (BALLOTS.replace("toi", "wmd"), {}, "type 'wmd'"),
    ],
)  # fmt: skip
def test_bad_contests_are_refused(text, options, message):
    with refuses(message):
        read(text, **options)


def test_nothing_takes_contests_for_pairs():
    data = read(RACES, **ROLES)
    for use in (data.rows, data.adjacency, data.events, lambda: data.pair_counts):
        with refuses("holds contests"):
            use()


def test_joining_selecting_and_saving():
    data = read(RACES, group="race", **ROLES)
    header, *lines = RACES.splitlines()
    early = read(" / ".join([header, *lines[:4]]), group="race", **ROLES)
    late = read_like(io.StringIO("\n".join([header, *lines[4:]])), early)
    assert records(early + late) == records(data)
    assert (early + late).contests.roles.tolist() == data.contests.roles.tolist()
    assert records(data.with_contests(data.contests.take(np.array([False, True])))) == records(
        early
    )
    for original in (data, read(DOUBLES, covariates=["rest"])):
        saved, arrays = pack(original)
        for copy in (
            unpack(json.loads(json.dumps(saved)), arrays),
            pickle.loads(pickle.dumps(original)),
        ):
            assert records(copy) == records(original) and repr(copy) == repr(original)
    with pytest.raises(ValueError, match="do not match"):
        unpack(saved, arrays | {"contests/items": arrays["contests/items"] + 1})
    with refuses("the roles"):
        data + read(RACES, unplaced="last")
    assert sr.read(data, items=["Zed", "Bo"]).labels_by_role[0].tolist()[:3] == ["Zed", "Bo", "Ann"]


def test_pairs_and_contests_add_up():
    pairs, race = sr.read([("d", "a")]), sr.read([("a", "b", "c")], layout="rankings")
    assert orders(pairs + race) == ["d>a", "a>b>c"] and orders(race + pairs) == ["a>b>c", "d>a"]
    assert orders(read_like([("c", "a")], race)) == ["c>a"]


def test_entries():
    data = read(RACES, **ROLES)
    grid = {
        "driver": ["Zed", "Ann"],
        "car": ["McLaren", "Ford"],
        "grid": [1, 2],
        "date": "2021-01-01",
    }
    entries = read_entries(pd.DataFrame(grid, index=[7, 5]), data, times=True)
    assert list(entries.index) == [7, 5] and entries.unknown == ["Zed", "Ford"]
    assert entries.contests.items.reshape(2, 2)[entries.sides].tolist() == [[7, 6], [0, 8]]
    assert entries.contests.covariates[entries.sides, 0].tolist() == [1, 2]
    assert entries.times.tolist() == [18628] and not entries.in_columns
    with refuses("each of the roles"):
        read_entries(["Ann", "Bo"], data)

    drivers = read(RACES, unplaced="last")
    for source in (["Bo", "Ann Lee"], io.StringIO("driver\nBo\nAnn Lee")):
        entries = read_entries(source, drivers)
        assert [entries.labels[side] for side in entries.sides] == ["Bo", "Ann Lee"]
    text = RACES + "Monza,2020-12-01,Ann,Lotus,1,\nMonza,2020-12-01,Bo,Lotus,2,"
    assert read_entries(io.StringIO(text), drivers, unplayed_only=True).labels == ["Ann", "Bo"]

    entries = read_entries(io.StringIO("home1,home2,away1,away2\nDi,Cy,Ann,"), read(DOUBLES))
    assert [entries.labels[side] for side in entries.sides[0]] == ["Cy + Di", "Ann"]
    assert entries.contests.venues[entries.sides].tolist() == [[0.5, -0.5]]
    assert read_entries([("Di", "Bo")], read(DOUBLES)).in_columns


def test_team():
    data = read(RACES, **ROLES)
    sides = [team("Ann", "Zed", car="McLaren"), "McLaren"]
    starts, members, shares = lineups(data, sides)
    assert (starts.tolist(), members.items.tolist()) == ([0, 3, 4], [0, 7, 6, 4])
    assert shares.tolist() == [0.5, 0.5, 1, 1] and members.unknown == ["Zed"]
    assert repr(sides[0]) == "team('Ann', 'Zed', car='McLaren')"
    for bad in ((), ("a", "a"), (["a", "b"],)):
        with refuses("team"):
            team(*bad)
    with refuses("Unknown role 'cars'"):
        lineups(data, [team(cars="Lotus")])


@quiet
@pytest.mark.parametrize(
    ("path", "options", "n_items", "total"),
    [
        ("f1/results_1990_2024.csv", {"item": ["driver", "constructor"], "unplaced": "last"}, 270, 641),
        ("nascar/nascar_2002.csv", {}, 87, 36),
        ("tennis/atp_doubles_2000_2020.csv", {}, 1796, 25777),
        ("benchmarks/results-ucr-128.csv", {"contest": ["dataset_name", "iteration"]}, 8, 640),
        ("preflib/netflix.soc", {}, 4, 588),
        ("preflib/cities.soi", {}, 36, 392),
        ("preflib/skaters.toc", {}, 30, 9),
        ("preflib/aspen.toc", {}, 11, 2477),
        ("preflib/education_qualities.toi", {}, 20, 14),
    ],
)  # fmt: skip
def test_public_files(data_folder, path, options, n_items, total):
    data = sr.read(data_folder / path, **options)
    assert (data.n_items, data.total) == (n_items, total)
