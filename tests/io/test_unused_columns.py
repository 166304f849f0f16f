"""Columns that are not used change no reading, in any layout and wherever they stand."""

import io
import itertools
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import srbayes as sr

NAMES = np.array(["ann", "bo", "cy", "di", "ed", "flo"])
SIZE = 24  # games or contests
HEADERS = [
    ("answer_a", "answer_b"),
    ("notes", "comment"),
    ("referee", "city"),
    ("url", "source_file"),
    ("updated", "checked_by"),
    ("elo_1", "elo_2"),
    ("Remarks", "Extra"),
]
WORDS = {
    "commas": lambda n: f"{['Yes', 'No', 'Well'][n % 3]}, sir",
    "slashes": lambda n: f"{2010 + n % 5}/{2011 + n % 5}",
    "plus signs": lambda n: f"{NAMES[n % 6]}+{NAMES[n // 6 % 6]}",
    "other marks": lambda n: ["Tom & Jerry", "a; b; c", 'a "quote"', "x | y", "ann vs. bo"][n % 5],
    "dates": lambda n: f"{13 + n % 15}/0{1 + n % 9}/2012",
    "prose": lambda n: ["A>B", "see above", None, "two\nlines", "winner", "n/a", "so so"][n % 7],
}
NUMBERS = {"whole": lambda n: n % 4, "fractions": lambda n: n / 8 - 3}


def _fields(random, width):
    return NAMES[[random.permutation(6)[:width] for _ in range(SIZE)]]


def _frame(columns, values, **more):
    return pd.DataFrame(values, columns=columns.split(",")).assign(**more)


def _games(columns, **choices):
    def make(random):
        more = {name: random.choice(values, SIZE) for name, values in choices.items()}
        return _frame(columns, _fields(random, len(columns.split(","))), **more)

    return make


def _packed(random):
    a, b, c, d = _fields(random, 4).astype(object).T
    return pd.DataFrame({"winner": a + "+" + b, "loser": c + "+" + d})


def _versus(random):
    a, b = _fields(random, 2).astype(object).T
    return pd.DataFrame({"match": a + " vs. " + b, "winner": np.where(a < b, a, b)})


def _entrants(columns, outcomes):
    def make(random):
        rows = zip(_fields(random, 4).ravel(), itertools.cycle(outcomes), strict=False)
        return _frame(columns, [(n // 4, *row) for n, row in enumerate(rows)])

    return make


def _split_orders(random):
    orders = enumerate(_fields(random, 3))
    return _frame(
        "race,winner,loser", [(n, *x) for n, y in orders for x in itertools.combinations(y, 2)]
    )


def _slots(random):
    sets = _fields(random, 3)
    return _frame("a,b,c", np.sort(sets), best=sets[:, 0], worst=sets[:, 1])


def _attempts(random):
    rows = [(name, f"t{task}", random.integers(2)) for name in NAMES for task in range(5)]
    return _frame("model,task,passed", rows)


def _grid(corner, columns, most):
    def make(random):
        counts = random.integers(most + 1, size=(6, len(columns)))
        counts *= NAMES[:, None] != np.array(columns)
        return pd.DataFrame({corner: NAMES} | dict(zip(columns, counts.T, strict=True)))

    return make


def _scores_by_task(random):
    scores = dict(zip(NAMES, random.integers(100, size=(6, SIZE)), strict=True))
    return pd.DataFrame({"task": [f"t{n}" for n in range(SIZE)]} | scores)


TASKS = [f"task {n}" for n in range(20)]
GOALS = {"home_score": range(5), "away_score": range(4)}
LAYOUTS = {
    "pairs": (_games("winner,loser"), {}),
    "counts": (_games("winner,loser", count=[1, 2, 5]), {}),
    "edges": (_games("source,target"), {}),
    "named pairs": (_games("pecker,pecked"), {"winner": "pecker", "loser": "pecked"}),
    "scores": (_games("home_team,away_team", **GOALS, neutral=[True, False]), {}),
    "dated scores": (_games("home,away", **GOALS, date=["2020-01-05", "2020-02-05"]), {}),
    "totals": (_games("player1,player2", wins=[1, 2], losses=[0, 3]), {}),
    "votes": (_games("model_a,model_b", winner=["model_a", "model_b", "tie"], prompt=[1, 2]), {}),
    "chess": (_games("white,black", result=["1-0", "0-1", "1/2-1/2"]), {}),
    "versus": (_versus, {}),
    "verdicts": (_games("model_a,model_b", verdict=["A>>B", "A>B", "A=B", "B>A"]), {}),
    "grades": (_games("a,b", grade=[-2, -1, 0, 1, 2]), {"grade": "grade"}),
    "probabilities": (_games("a,b", p=[0.25, 0.5, 0.875]), {"probability": "p"}),
    "races": (_entrants("race,driver,position", [1, 2, 3, "DNF"]), {}),
    "points": (_entrants("game,player,score", [30, 20, 20, 5]), {}),
    "split races": (_split_orders, {}),
    "rankings": (_games("1st,2nd,3rd"), {"layout": "rankings"}),
    "teams": (_games("winner1,winner2,loser1,loser2"), {}),
    "teams in a cell": (_packed, {}),
    "attempts": (_attempts, {}),
    "best and worst": (_slots, {"item": ["a", "b", "c"], "best": "best", "worst": "worst"}),
    "choices": (_entrants("case,option,chosen", [1, 0, 0, -1]), {}),
}
# Here any column of numbers is one more item or task, so only the others can be unused.
GRIDS = {
    "matrix": (_grid("name", list(NAMES), 4), {}),
    "task grid": (_grid("model", TASKS, 1), {}),
    "scores by task": (_scores_by_task, {"layout": "scores"}),
    "scores by item": (_grid("model", TASKS, 99), {"layout": "scores"}),
}


def _with_unused(table, random, kind, kinds):
    """Two columns of one `kind`, as two sides would be, and perhaps two more of any."""
    table = table.copy()
    pairs = random.permutation(HEADERS)[: random.integers(1, 3)]
    for headers, own in zip(pairs, [kind, random.choice(list(kinds))], strict=False):
        for header in headers:
            cells = [kinds[own](n) for n in random.integers(1000, size=len(table))]
            table.insert(random.integers(table.shape[1] + 1), str(header), cells)
    return table


def _reading(table, options, as_text):
    """The data, how it was read, and the warnings but for those on columns that were left out."""
    source = io.StringIO(table.to_csv(index=False)) if as_text else table
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        data = sr.read(source, **options)
    said = [str(x.message).partition(" The numbers in")[0] for x in caught]
    frame = data.to_frame()
    if as_text and "contest" in frame:  # some are named by their line, and a cell may have two
        frame["contest"] = pd.factorize(frame["contest"])[0]
    described = repr(data).partition("; left out the")[0].removesuffix(">")
    return frame.to_dict("list"), described, [x for x in said if "Left out the columns" not in x]


@pytest.mark.parametrize("layout", [*LAYOUTS, *GRIDS])
def test_unused_columns_change_no_reading(layout):
    make, options = (LAYOUTS | GRIDS)[layout]
    kinds = WORDS if layout in GRIDS else WORDS | NUMBERS
    if layout not in GRIDS or layout == "matrix":  # elsewhere it is an item with no results
        kinds = kinds | {"blanks": lambda n: None}
    random = np.random.default_rng(list(layout.encode()))
    table = make(random)
    for as_text in (False, True):
        expected = _reading(table, options, as_text)
        for kind in kinds:
            wider = _with_unused(table, random, kind, kinds)
            assert _reading(wider, options, as_text) == expected, wider.head(3).to_csv()


@pytest.mark.parametrize("layout", ["races", "choices", "attempts", "pairs", "votes"])
def test_coordinates_are_not_two_sides(layout):
    table = LAYOUTS[layout][0](np.random.default_rng(0))
    wider = table.assign(x=np.arange(len(table)) % 7, y=np.arange(len(table)) % 3 + 0.5)
    assert _reading(wider, {}, True) == _reading(table, {}, True)


def test_answers_beside_verdicts_leave_them_grades():
    votes = pd.read_csv(Path(__file__).parents[2] / "examples" / "verdicts.csv")
    wider = votes.assign(answer_a="Yes, sir", answer_b="No, sir")
    assert repr(sr.read(wider)) == repr(sr.read(votes))
    assert "800 comparisons" in repr(sr.read(wider)) and "grades" in repr(sr.read(wider))


def test_a_season_and_a_date_with_slashes_leave_the_venues():
    text = (
        "Season,Date,HomeTeam,AwayTeam,FTHG,FTAG\n2012/2013,13/07/2012,Ajax,Brest,2,0\n"
        "2012/2013,14/07/2012,Brest,Caen,1,1\n2012/2013,01/08/2012,Caen,Ajax,0,3"
    )
    games = sr.read(io.StringIO(text)).to_frame()
    assert games["first"].tolist() == ["Ajax", "Ajax", "Brest"]
    assert games["venue"].tolist() == [1, -1, 1]
    assert games["Date"].astype(str).tolist() == ["2012-07-13", "2012-08-01", "2012-07-14"]
