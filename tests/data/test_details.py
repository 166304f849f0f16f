"""Times, groups, covariates and traits: read, merged, joined and saved."""

import datetime
import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import league, quiet, refuses, says

import srbayes as sr
from srbayes.data._packing import pack, unpack
from srbayes.io._traits import read_traits

VOTES = pd.DataFrame(
    [
        ("bo", "ann", "right", "2020-01-02", "maths", 30, 10),
        ("ann", "bo", "left", "2020-01-02", "maths", 10, 30),
        ("ann", "bo", "left", "2020-01-03", "code", 5, 0),
        ("cy", "bo", "tie", "2020-01-01", "code", 7, 3),
    ],
    columns=["left", "right", "winner", "date", "prompt", "words_left", "words_right"],
)
OPTIONS = {"group": "prompt", "covariates": {"length": ("words_left", "words_right")}}
DAY = 18_262  # 1 January 2020
EVENTS = [
    ("ann", "bo", 2, 1, DAY + 1, "maths", -20),
    ("ann", "bo", 1, 1, DAY + 2, "code", 5),
    ("bo", "cy", 1, 0, DAY, "code", -4),
]


def listed(data):
    rows, times, kept, covariates, *_ = data.events(times=True, columns=["prompt"], covariates=True)
    sides = data.labels[rows.first], data.labels[rows.second]
    details = times, data.levels("prompt")[kept["prompt"]], covariates[:, 0]
    return list(zip(*sides, rows.weights, rows.lengths, *details, strict=True))


def timed(cells, name="date", **options):
    """Row r is the only win of item r, so that events keep the order of the cells."""
    frame = pd.DataFrame({"winner": range(len(cells)), "loser": len(cells), name: cells})
    return sr.read(frame, **options)


def test_rows_merge_only_where_the_chosen_details_agree():
    data = sr.read(VOTES, **OPTIONS)
    assert listed(data) == listed(sr.read(VOTES[::-1], **OPTIONS)) == EVENTS
    assert data.events().rows is data.rows() and data.rows().weights.tolist() == [3, 1]
    assert data.events(columns=["prompt"]).rows.weights.tolist() == [1, 2, 1]
    assert "times, 2 groups, 1 covariate" in repr(data) and "group='prompt'" in repr(data)
    plain = sr.read(VOTES, time=False).events(covariates=True)
    assert not plain.columns and plain.covariates.shape == (2, 0)


def test_details_survive_copies():
    data = sr.read(VOTES, time="date", **OPTIONS)
    header, arrays = pack(data)
    events = data.events(times=True, columns=["prompt"], covariates=True)
    for copy in (
        pickle.loads(pickle.dumps(data)),
        unpack(json.loads(json.dumps(header)), arrays),
        sr.read(VOTES[:3], **OPTIONS) + sr.read(VOTES[3:], **OPTIONS),
        sr.read(data, items=["ann", "al", "bo"]),
        sr.read(data.to_frame(), group="prompt", covariates=["length"]),
        data.with_events(events),
    ):
        assert listed(copy) == EVENTS
    assert listed(data.with_events(events.take(np.array([2])))) == EVENTS[2:]
    assert list(sr.read(VOTES).to_frame()) == [
        "first",
        "second",
        "result",
        "count",
        "date",
        "prompt",
    ]
    with says("groups"), says("covariates 'length'"):
        assert (data + sr.read(VOTES, group=False)).groupings == ()


@quiet
@pytest.mark.parametrize("n_items", [3, 30])  # few items, so that repeats are collapsed; and many
def test_details_stay_with_their_rows_when_others_are_left_out(n_items):
    games = league(n_items, 3000).astype({"home_score": float, "away_score": float})
    games["day"] = np.arange(len(games), dtype=float)
    games.loc[::7, ["home_score", "away_score", "day"]] = np.nan
    games.loc[::11, "away"] = games["home"]
    events = sr.read(games).events(margins=True, times=True)
    kept = games.dropna().query("home != away")
    events = events.take(np.argsort(events.times))
    lead = kept["home_score"] - kept["away_score"]
    np.testing.assert_array_equal(events.times, kept["day"])
    np.testing.assert_array_equal(events.rows.lengths, abs(lead))
    np.testing.assert_array_equal(events.rows.first[lead < 0], kept["away"][lead < 0])
    assert set(events.rows.weights) == {1}


@pytest.mark.parametrize(
    "cells",
    [
        ["2020-01-02", "2020-01-31"],
        ["2020-01-02T01:00:00+01:00", "2020-01-31 00:00"],
        ["2020/1/2", "2020.01.31"],
        ["02.01.2020", "31.1.2020"],
        ["1/2/2020 0:00", "1/31/20 12:00 AM"],
        ["2 Jan 2020", "Friday, January 31, 2020"],
        ["02-Jan-20", "31-Jan-20"],
        [20200102, 20200131],
        ["20200102", "20200131"],
        [43832, 43861],
        [1577923200, 1580428800.0],
        ["1577923200000", "1580428800000"],
        [datetime.date(2020, 1, 2), datetime.datetime(2020, 1, 31)],
        pd.to_datetime(["2020-01-02", "2020-01-31"]),
        pd.to_datetime(["2020-01-02", "2020-01-31"], utc=True).tz_convert("Asia/Tokyo"),
        pd.Categorical(["2020-01-02", "2020-01-31"]),
    ],
)
def test_ways_to_write_a_date(cells):
    data = timed(cells)
    assert data.events(times=True).times.tolist() == [DAY + 1, DAY + 30]
    assert data.clock.to_number(cells[0]) == DAY + 1
    assert data.clock.to_number(2020) == data.clock.to_number("2020") == DAY
    assert data.clock.to_number("2011-12") == data.clock.to_number("2011-12-01")
    assert data.clock.to_values([DAY + 0.5])[0] == pd.Timestamp("2020-01-01 12:00")


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        ([2019, 1990], [2019, 1990]),
        (["3", "1.5"], [3, 1.5]),
        (["2011-12", "1999/2000"], [2011, 1999]),
        (["Week 10", "Week 9"], [10, 9]),
    ],
)
def test_times_that_are_numbers(cells, numbers):
    data = timed(cells, "season")
    assert data.events(times=True).times.tolist() == numbers
    assert data.clock.to_number(cells[0]) == numbers[0]
    with refuses("'2020-01-02' is not a number"):
        data.clock.to_number("2020-01-02")


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["01/02/2020", "03/04/2020"], "Row 0.*dayfirst="),
        (["13/02/2020", "14/02/2020", "02/15/2020"], "Row 2.*dayfirst=True"),
        (["2020-01-02", None], "Row 1, column 'date': the time is missing"),
        (["2020-01-02", "today"], "Row 1.*'today'"),
        (["2020-01-02", "2020-02-30"], "Row 1.*'2020-02-30'"),
        (["17:11", "5 May"], "Row 0.*'17:11'"),
        ([20200102, 20200103, 20201301], "Row 2.*20201301"),
        ([1, np.inf], "Row 1.*inf"),
        ([[1], [2]], "Row 0"),
    ],
)
def test_a_bad_time_is_an_error_only_when_used(cells, cause):
    data = timed(cells)
    for copy in (data, unpack(*pack(data))):
        assert copy.has_times and copy.total == len(cells)
        with refuses(cause):
            copy.events(times=True)


def test_dayfirst_settles_a_doubt_and_no_times_name_the_option():
    assert timed(["02/01/2020"], dayfirst=True).events(times=True).times == [DAY + 1]
    assert timed(["02/01/2020"], dayfirst=False).events(times=True).times == [DAY + 31]
    with refuses("time="):
        timed([1], time=False).events(times=True)


def test_first_advantage_is_a_venue_for_the_first_side():
    data = sr.read(VOTES, first_advantage=True)
    assert data.has_first_advantage and data.rows().venues.tolist() == [-1, 1, -1]
    with refuses("who went first"):
        sr.read([("a", "b")], first_advantage=True)


@pytest.mark.parametrize("cell", [None, np.inf, "long"])
def test_a_bad_covariate_is_named(cell):
    with refuses("Row 2, column 'words': the covariate"):
        sr.read(VOTES.assign(words=[1, 2, cell, 4]), covariates=["words"])


def test_damaged_details_are_refused():
    header, arrays = pack(sr.read(VOTES, **OPTIONS))
    for name in ("events/kept/0", "events/rows/first", "rows/second"):
        with pytest.raises(ValueError, match="do not match"):
            unpack(header, arrays | {name: arrays[name] + 5})


TRAITS = pd.DataFrame({"name": ["cy", "7", "ann"], "size": [3, 2, 1.5], "sex": ["M", "F", "M"]})
LABELS = pd.Index(["ann", 7])


def test_traits_join_by_label(write):
    files = write(TRAITS.to_csv(index=False)), write(TRAITS.to_parquet(), "traits.parquet")
    for source in (TRAITS, TRAITS.set_index("name"), pl.from_pandas(TRAITS), *files):
        labels, names, values, *_ = read_traits(source, LABELS)
        assert (list(labels), names) == (["ann", 7, "cy"], ("size", "sex[M]"))
        assert values.tolist() == [[1.5, 1], [2, 0], [3, 1]]
    assert read_traits(TRAITS.set_index("name")["size"], LABELS).names == ("size",)


@pytest.mark.parametrize(
    ("traits", "cause"),
    [
        (TRAITS[:1], "no row for any item, such as 'ann'"),
        (TRAITS.iloc[[0, 1, 2, 0]], "'cy' more than once"),
        (TRAITS.assign(size=[1, None, None]), "'size' is missing for every item"),
        (TRAITS.assign(size=[1, 2, "big"]), "Item 'ann', column 'size'.*'big'"),
        (TRAITS.assign(sex="M"), "'sex' is 'M' for every item"),
    ],
)
def test_bad_traits(traits, cause):
    with refuses(cause):
        read_traits(traits, LABELS)
