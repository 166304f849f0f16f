"""The data keeps each game's two scores, and not only their margin."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from helpers import league, quiet

import srbayes as sr
from srbayes.data._contest_data import as_contests, simplest
from srbayes.data._packing import pack, unpack
from srbayes.evaluation._folds import splits

GAMES = league(n_items=4).drop(columns="neutral")
TABLES = {
    "plain": GAMES,
    "dated": GAMES.assign(date=pd.date_range("2020-01-01", periods=len(GAMES))),
    "long": pd.concat([GAMES] * 400, ignore_index=True),  # whose distinct rows are read once
}
DOUBLES = pd.DataFrame(
    [("a", "b", "c", "d", 21, 15), ("a", "c", "b", "d", 9, 21)],
    columns=["home1", "home2", "away1", "away2", "home_score", "away_score"],
)


def listed(table):
    games = table[["home", "away", "home_score", "away_score"]].itertuples(index=False)
    return Counter(frozenset([(a, x), (b, y)]) for a, b, x, y in games)


def held(data):
    events, games = data.events(margins=True, totals=True), Counter()
    for first, second, count, margin, _, total in zip(*events.rows, events.totals, strict=True):
        scores = (total + margin) / 2, (total - margin) / 2
        games[frozenset(zip(data.labels[[first, second]], scores, strict=True))] += count
    return games


@pytest.mark.parametrize("kind", TABLES)
def test_scores_survive_whatever_is_done_to_the_data(kind):
    table = TABLES[kind]
    data = sr.read(table)
    copies = [
        data,
        sr.read(table[:100]) + sr.read(table[100:]),
        sr.read(table, items=[9, 3, 2, 1, 0]),
        data.with_events(data.source_rows()[0]),
        unpack(*pack(data)),
        simplest(as_contests(data)),
    ]
    for split in ("pairs", "comparisons"):
        train, test = next(splits(data, 3, split, np.random.default_rng(0)))
        copies.append(train + test)
    expected = listed(table)
    for copy in copies:
        assert copy.has_totals and held(copy) == expected


def test_scores_survive_an_update():
    assert held(sr.fit(GAMES[:280]).update(GAMES[280:]).data) == listed(GAMES)


def test_rows_are_split_by_their_totals_only_on_request():
    data = sr.read(GAMES)
    plain = data.events(margins=True, sides=True)
    assert plain.totals is None
    assert len(plain.rows.first) < len(data.events(margins=True, totals=True).totals)


@quiet
def test_totals_are_absent_where_any_scores_are_unknown():
    header, arrays = pack(sr.read(GAMES))
    del arrays["events/totals"]
    older, wins = unpack(header, arrays), sr.read([(0, 1), (1, 2)])
    for data in (older, wins, older + sr.read(GAMES), sr.read(GAMES) + wins):
        assert not data.has_totals and not as_contests(data).has_totals
        assert data.events(totals=True).totals is None


def test_teams_in_columns_keep_their_scores():
    data = sr.read(DOUBLES)
    for copy in (data, unpack(*pack(data)), sr.read(DOUBLES[:1]) + sr.read(DOUBLES[1:])):
        assert copy.has_totals and copy.contests.scores.tolist() == [21, 15, 21, 9]
    assert data.to_frame()["score"].tolist()[::2] == [3, -3, 6, -6]
