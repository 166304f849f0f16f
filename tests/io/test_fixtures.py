"""Fixtures are read as the results were, and need no result."""

import io

import pandas as pd
from helpers import refuses, says

import srbayes as sr
from srbayes.data._packing import pack, unpack
from srbayes.io._fixtures import read_fixtures

RESULTS = """date,us,them,got,lost,ground,pitch,rest_us,rest_them
13/01/2020,ann,bo,2,1,H,grass,3,1
14/01/2020,bo,cy,0,0,N,clay,2,2
01/02/2020,cy,ann,,,A,clay,1,5
"""
OPTIONS = {"first": "us", "second": "them", "first_score": "got", "second_score": "lost"}
OPTIONS |= {"venue": "ground", "group": "pitch", "covariates": {"rest": ("rest_us", "rest_them")}}


def results():
    with says("unplayed"):
        return unpack(*pack(sr.read(io.StringIO(RESULTS), **OPTIONS)))


def test_the_unplayed_rows_of_a_results_file():
    like = results()
    found = read_fixtures(io.StringIO(RESULTS), like, times=True, unplayed_only=True)
    assert (found.first, found.second, found.columns) == (
        ["cy"],
        ["ann"],
        {"pitch": ["clay"], "rest (mean)": [3.0]},
    )
    assert (found.venues.tolist(), found.covariates.tolist()) == ([-1], [[-4]])
    assert like.clock.to_values(found.times)[0] == pd.Timestamp("2020-02-01")
    frame = pd.read_csv(io.StringIO(RESULTS)).set_axis(["x", "y", "z"])
    assert list(read_fixtures(frame, like, unplayed_only=True).index) == ["z"]
    with refuses("nothing to forecast"):
        read_fixtures(frame[:2], like, unplayed_only=True)


def test_rows_keep_their_order_and_index():
    frame = pd.DataFrame({"away": ["bo", "new", "bo"], "home": "ann", "rest": [1, 2, 1]}, [9, 4, 9])
    found = read_fixtures(frame.assign(neutral=[0, 1, 0], date="soon"), results())
    assert (list(found.index), found.first, found.second) == (
        [9, 4, 9],
        ["ann"] * 3,
        ["bo", "new", "bo"],
    )
    assert (found.venues.tolist(), found.covariates[:, 0].tolist()) == ([1, 0, 1], [1, 2, 1])
    assert found.times is None and not found.columns
    assert read_fixtures(frame, results(), first="away", second="home").venues.tolist() == [-1] * 3


def test_bare_pairs():
    for source in ([("ann", "bo")], io.StringIO("ann,bo"), io.StringIO("date,p,q\n2020,ann,bo")):
        with says("covariates 'rest', so those are 0"):
            found = read_fixtures(source, results())
        assert (found.first, found.second, found.venues) == (["ann"], ["bo"], None)
        assert found.covariates.tolist() == [[0]]
    chess = sr.read(io.StringIO("white,black,result\nann,bo,1-0"), first_advantage=True)
    assert read_fixtures([("bo", "ann")], chess).venues.tolist() == [1]
    with refuses("Row 1, column 1: the name is missing"):
        read_fixtures([("bo", "ann"), ("bo", None)], chess)
