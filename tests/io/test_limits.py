"""Input past a limit is refused, and no input gives any error but our own."""

import contextlib
import gzip
import io
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import quiet, refuses

import srbayes as sr
from srbayes.data import _limits

SEEDS = [
    'date,winner,loser,count\n# a note\n2024-01-02,"Lee, A",Bo,2\n2024-01-03,Bo,Cy,1\n',
    "home;away;home_score;away_score\nA;B;2;1\nB;C;0;0\n",
    "race,driver,position\n1,a,1\n1,b,2 DH\n1,c,DNF\n2,c,1\n2,a,0\n",
    "winner,loser\na+b,c+d\na+c,b+d\na+d,b+c\n",
    "model,task,passed\na,t,1\nb,t,0\na,u,1\nb,u,1\n",
    "a,b,verdict\nx,y,A>>B\ny,z,B>A\n",
    ",A,B\nA,0,2\nB,1,0\n",
    '{"winner": "A", "loser": "B"}\n{"winner": {"name": "C"}, "loser": "B"}\n',
    '[White "A"]\n[Black "B"]\n[Result "1-0"]\n\n1. e4 {x} 1-0\n',
    "# DATA TYPE: toi\n# ALTERNATIVE NAME 1: a\n# ALTERNATIVE NAME 2: b\n3: 1,2\n1: {1,2}\n",
    '*Vertices 2\n1 "a"\n2 "b"\n*Arcs\n1 2 3\n',
]
PIECES = [*'",;\t\n #{}[]:+-01.é\0', "1e999", "-1", "NaN", "9" * 30, "\n\n", "winner"]


def mutated(text, random):
    for _ in range(random.integers(1, 5)):
        start = random.integers(len(text) + 1)
        stop = start + random.choice([0, 0, 1, 3, 12])
        text = (
            text[:start] + PIECES[random.integers(len(PIECES))] * random.integers(2) + text[stop:]
        )
    return text


@quiet
@pytest.mark.parametrize("number", range(len(SEEDS)))
@pytest.mark.parametrize("count", [25, pytest.param(250, marks=pytest.mark.slow)])
def test_a_damaged_file_gives_data_or_an_input_error(number, count):
    random, n_read = np.random.default_rng([number, count]), 0
    for _ in range(count):
        text = mutated(SEEDS[number], random)
        with contextlib.suppress(sr.InputError):
            data = sr.read(io.BytesIO(text.encode()))
            assert np.isfinite(data.total) and data.n_items > 1, text
            n_read += 1
    assert n_read


@quiet
def test_a_damaged_formula_gives_a_fit_or_an_input_error():
    random = np.random.default_rng(0)
    games = pd.DataFrame({"winner": list("abca"), "loser": list("bcab"), "mud": [0, 1, 2, 1]})
    for _ in range(150):
        with contextlib.suppress(sr.InputError):
            formula = mutated("(1 | item) + mud + (0 + mud | item)", random)
            assert np.isfinite(sr.fit(games, formula=formula).scores).all(), formula


def test_a_stray_cell_does_not_widen_a_sheet():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in [("winner", "loser"), *[("a", "b")] * 2000]:
        book.active.append(row)
    book.active["XFD1"] = "x"
    book.save(stream)
    table = sr.io._files.read_file(io.BytesIO(stream.getvalue()), (), {})
    assert table.frame.shape == (2000, 10) and sr.read(io.BytesIO(stream.getvalue())).total == 2000


def test_deep_nesting_and_bad_bytes():
    nested = "[" * 500 + '"a"' + "]" * 500
    with refuses("nested too deeply"):
        sr.read(io.StringIO(json.dumps({"winner": 0, "loser": "b"}).replace("0", nested) * 2))
    with refuses("cannot be decoded"):
        sr.read(io.BytesIO(b"winner,loser\n\xff,b"), encoding="utf_8")


def test_vast_teams_runs_and_archives(monkeypatch):
    players = np.arange(2000)
    teams = pd.DataFrame({"game": 1, "player": players, "team": players % 2, "place": players % 2})
    with refuses("team over the limit of 200"):
        sr.read(teams, team="team")
    with refuses("runs"):
        sr.fit([("a", "b")]).season([("a", "b")], runs=10**10)
    monkeypatch.setattr(_limits, "SURELY_UNPACKED", 2**20)
    with refuses("unpacks to over the limit"):
        sr.read(io.BytesIO(gzip.compress(b"a,b\n" * 2**20)))
