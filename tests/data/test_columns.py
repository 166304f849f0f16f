"""Kept columns, groupings, judges, sides and filters; and reading more results alike."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from helpers import league, quiet, records, refuses, says

import srbayes as sr
from srbayes.data._packing import pack, unpack
from srbayes.io._fixtures import read_fixtures
from srbayes.io._read import read_like

GAMES = """date;home;away;result;surface;round;Referee;altitude;neutral;rest
13/01/2020;bo;ann;A;clay;final;rae;1,5;false;2
14/01/2020;ann;bo;H;clay;heat;;0,25;true;1
15/01/2020;cy;bo;D;grass;heat;sam;1,5;false;-3
"""
OPTIONS = {"group": ["surface", "round"], "judge": "referee", "keep": ["altitude", "neutral"]}
OPTIONS |= {"covariates": ["rest"], "time": "date"}
LISTED = [
    ("ann", "bo", -1, "clay", "final", "rae", "1,5", "false", -2, -1),
    ("ann", "bo", 0, "clay", "heat", None, "0,25", "true", 1, 1),
    ("bo", "cy", -1, "grass", "heat", "sam", "1,5", "false", 3, -1),
]


def read(text=GAMES, **options):
    return sr.read(io.StringIO(text), **options)


def reloaded(data):
    header, arrays = pack(data)
    return unpack(json.loads(json.dumps(header)), arrays)


def everything(data):
    return data.events(times=True, columns=data.kept_columns, covariates=True, sides=True)


def listed(data):
    events = everything(data)
    rows = events.rows
    cells = [
        [[*data.levels(name), None][code] for code in codes]
        for name, codes in events.columns.items()
    ]
    sides = data.labels[rows.first], data.labels[rows.second]
    found = zip(*sides, rows.venues, *cells, events.covariates[:, 0], events.sides, strict=True)
    return sorted(found, key=lambda row: row[3:5])


def test_columns_and_sides_survive_copies():
    data, lines = read(**OPTIONS), GAMES.splitlines()
    assert (data.groupings, data.judge_column) == (("surface", "round"), "Referee")
    assert "2 × 2 groups, 2 judges" in repr(data) and "keep=['altitude', 'neutral']" in repr(data)
    late, early = ("\n".join([lines[0], *part]) for part in (lines[3:], lines[1:3]))
    total = read(late, **OPTIONS) + read(early, **OPTIONS)
    assert list(total.levels("surface")) == ["grass", "clay"]
    for copy in (data, total, reloaded(data), data.with_events(everything(data))):
        assert listed(copy) == LISTED and copy.judge_column == "Referee"
    assert reloaded(data).origin == data.origin
    assert data.to_frame()["Referee"].isna().tolist() == [False, True, False]


def test_levels_as_numbers():
    data = read(**OPTIONS)
    assert data.numbers("Altitude").tolist() == [0.25, 1.5]
    with refuses("'surface' holds 'clay'"):
        data.numbers("surface")
    with refuses("no column 'wind': it kept 'surface', 'round'.*keep='wind'"):
        data.events(columns=["wind"])
    with refuses("'1,500' could have a decimal mark"):
        read(GAMES.replace("1,5", "1,500").replace("0,25", "7"), **OPTIONS).numbers("altitude")


def test_only_a_list_means_several():
    frame = pd.DataFrame([["a", "b", "x"]], columns=pd.Index(["winner", "loser", ("g", 1)]))
    assert reloaded(sr.read(frame, group=("g", 1))).groupings == ("('g', 1)",)
    with refuses("given twice"):
        read(group=["round", "round"])
    with refuses("Line 3, column 'Referee': the group is missing"):
        read(group="referee")
    assert read().judge_column is None


def test_a_kept_weight_is_no_count():
    with says("'weight' looks like a count"):
        assert read("winner,loser,weight\na,b,70", keep="weight").total == 1


def test_sides_are_known_only_where_one_was_listed_first():
    assert not sr.read([("a", "b")]).has_sides
    assert sr.read([("a", "b")]).events(sides=True).sides is None
    games = league(3, 3000)
    for data in (sr.read(games), reloaded(sr.read(games[:900]) + sr.read(games[900:]))):
        events = data.events(sides=True)
        won = events.rows.weights[(events.sides == 1) & (events.rows.lengths > 0)].sum()
        assert won == (games["home_score"] > games["away_score"]).sum()


@quiet
@pytest.mark.parametrize("n_items", [3, 30])
def test_entries_know_their_source_rows(n_items):
    games = league(n_items, 3000).astype({"home_score": float, "away_score": float})
    games.loc[::7, ["home_score", "away_score"]] = np.nan
    games.loc[::11, "away"] = games["home"]
    kept = games.dropna().query("home != away and not neutral")
    text = io.StringIO(games.to_csv(index=False).replace("\n", "\n\n", 5))
    for source, shift in ((games.set_axis(games.index + 10), 10), (text, 0)):
        events, positions = sr.read(source, where={"neutral": False}).source_rows()
        np.testing.assert_array_equal(positions, kept.index + shift)
        lead = kept["home_score"] - kept["away_score"]
        np.testing.assert_array_equal(events.rows.lengths * events.sides, lead)
    assert sr.read(np.eye(2)[::-1]).source_rows()[1] is None


@pytest.mark.parametrize(
    ("where", "total"),
    [
        ({"surface": "clay"}, 2),
        ({"Surface": ["CLAY", "grass"], "round": "heat"}, 2),
        ({"referee": None}, 1),
        ({"referee": {"not": ["rae", "sam"]}}, 1),
        ({"altitude": 1.5, "neutral": False}, 2),
    ],
)
def test_where(where, total):
    assert read(where=where).total == total


def test_where_says_what_it_did_not_find(write):
    with refuses("no rows.*'surface' must be 'hard'. It holds 'clay', 'grass'"):
        read(where={"surface": "hard"})
    with says("No row has 'finl'.*Did you mean 'final'"):
        read(where={"round": {"not": "finl"}})
    with refuses(r"No column 'wind' \(for where\)"):
        read(where={"wind": 1})
    paths = [write(f"winner,loser,year\na,b,{year}", str(year)) for year in (2001, 2002, 2003)]
    assert sr.read(paths, where={"year": [2001, 2003]}).total == 2


def test_flags(run, write):
    flags = "--where round!=final --where surface=clay --where surface=grass --judge referee"
    flags += " --group surface --group round --keep altitude"
    _, _, note = run("significance", write(GAMES), *flags.split(), "--draws", 10)
    assert "judge='Referee', group=['surface', 'round'], keep='altitude': 3 items, 2 comp" in note
    assert "COLUMN=VALUE" in run("rank", write(GAMES), "--where", "clay")[2]


def test_fixtures_bring_the_columns_that_they_have():
    like = reloaded(read(**OPTIONS, where={"round": "heat"}))
    games = pd.DataFrame({"home": "ann", "away": ["bo", "cy"], "rest": 0, "referee": ["x", None]})
    found = read_fixtures(games.assign(court="clay"), like, group=["court", "away"])
    assert found.columns == {
        "surface": ["clay", "clay"],
        "round": ["bo", "cy"],
        "Referee": ["x", None],
    }
    assert read_fixtures(games.assign(round=["heat", None]), like).second == ["bo", "cy"]
    assert read_fixtures(games.assign(round="later"), like).second == ["bo", "cy"]
    with says("Left out 1 fixture by column 'round'"):
        assert list(read_fixtures(games.assign(round=["final", "heat"]), like).index) == [1]


def test_new_results_are_read_as_the_first_were():
    like = reloaded(read(**OPTIONS, header=True))
    text = GAMES.splitlines()[0] + "\n01/02/2020;di;ann;A;hard;heat;rae;2;false;0"
    frame = pd.read_csv(io.StringIO(text), sep=";")
    for source in (io.StringIO(text), frame, io.StringIO(frame.to_json(orient="records"))):
        total = like + read_like(source, like)
        assert total.to_frame()["date"].max() == pd.Timestamp("2020-02-01")
        assert (
            list(total.labels) == ["ann", "bo", "cy", "di"]
            and total.kept_columns == like.kept_columns
        )
    assert read_like(like, like) is like
    with refuses("lack 'date', 'round', 'rest'"):
        read_like(frame.drop(columns=["date", "round", "rest"]), like)
    with refuses("lack 'round'"):
        read_like(read(), like)


def test_new_results_in_another_layout():
    like = read("us,them,out\na,b,U\nb,a,T", codes={"U": "first", "T": "second"}, header=True)
    assert records(read_like([("b", "c", 2)], like)) == [("b", "c", 2)]
    assert records(read_like(io.StringIO("us,them,out\nb,c,T"), like)) == [("c", "b", 1)]
    with says("as the winner"):
        like = read("source,target\na,b")
    assert records(read_like(io.StringIO("source,target\nb,c"), like)) == [("b", "c", 1)]
    assert records(read_like(np.array([[0, 2], [0, 0]]), like)) == [(0, 1, 2)]
