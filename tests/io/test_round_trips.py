"""Random comparisons, written in every layout, are read back. Random damage is never a crash."""

import contextlib
import gzip
import io
import json
from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from scipy import sparse

import srbayes as sr

NAMES = np.array(["Ann Lee", "bo", "O'Neil, Cy", "Zoë", 'Al "Big" X', "007", "NA", "李"], object)


def random_games(seed, ties):
    random = np.random.default_rng(seed)
    size = random.integers(20, 400)
    first = random.integers(0, len(NAMES), size)
    second = (first + random.integers(1, len(NAMES), size)) % len(NAMES)
    signs = random.choice([1, -1, 0] if ties else [1, -1], size)
    return pd.DataFrame({"a": NAMES[first], "b": NAMES[second], "sign": signs})


def tally(games):
    """How often each (winner, loser) and each tied pair comes up."""
    return Counter(
        (a, b)[::sign] if sign else frozenset((a, b))
        for a, b, sign in games.itertuples(index=False)
    )


def read_tally(data):
    rows = data.rows()
    games = pd.DataFrame({"a": data.labels[rows.first], "b": data.labels[rows.second]})
    games["sign"] = rows.lengths.astype(int)
    return tally(games.loc[games.index.repeat(rows.weights.astype(int))])


def coded(games, header, win, tie, loss):
    cells = games["sign"].map({1: win, 0: tie, -1: loss})
    return games.assign(sign=cells).set_axis(header.split(), axis=1)


def ranked(games):
    won = games["sign"] > 0
    a, b = games["a"], games["b"]
    return pd.DataFrame({"winner": a.where(won, b), "loser": b.where(won, a)})


def one_hot(games, header):
    flags = {sign: (games["sign"] == sign).astype(int) for sign in (1, -1, 0)}
    return pd.concat([games[["a", "b"]], pd.DataFrame(flags)], axis=1).set_axis(
        header.split(), axis=1
    )


def totals(games):
    return one_hot(games, "p1 p2 wins losses draws").groupby(["p1", "p2"], as_index=False).sum()


def scored(games):
    scores = {"home_score": 2 + games["sign"], "away_score": 2}
    return pd.DataFrame({"away": games["b"], "home": games["a"], **scores})


def named(games):
    winners = ranked(games)["winner"].where(games["sign"] != 0, "draw")
    return games.assign(sign=winners).set_axis(["team1", "team2", "winner"], axis=1)


def twice(games):
    mirror = pd.DataFrame({"a": games["b"], "b": games["a"], "sign": -games["sign"]})
    return coded(pd.concat([games, mirror], ignore_index=True), "team opponent result", *"WDL")


def matrix(games, rows, columns, margins=False):
    wins = ranked(games).rename(columns={"winner": "actor", "loser": "recipient"})
    names = pd.CategoricalDtype(NAMES)
    table = pd.crosstab(wins[rows].astype(names), wins[columns].astype(names), dropna=False)
    table = pd.DataFrame(table.to_numpy(), NAMES, NAMES)
    if margins:
        table["Total"] = table.sum(axis=1)
        table.loc["Total"] = table.sum()
    return table.reset_index(names=f"{rows}\\{columns}")


def pgn(games):
    lines = []
    for white, black, result in coded(games, "a b c", "1-0", "1/2-1/2", "0-1").to_numpy():
        white, black = (json.dumps(name, ensure_ascii=False) for name in (white, black))
        lines.append(f'[White {white}]\n[Black {black}]\n[Result "{result}"]\n\n1. e4 {result}\n')
    return "\n".join(lines)


def graph(games, generate):
    return "\n".join(generate(nx.MultiDiGraph(ranked(games).to_numpy().tolist())))


def to_excel(table):
    stream = io.BytesIO()
    table.to_excel(stream, index=False)
    return stream.getvalue()


# For each layout: whether it can hold ties, how to write it, and the options that it needs.
GO = {"codes": {"B": "first", "W": "second", "J": "tie"}}
LAYOUTS = {
    "winner and loser": (False, ranked, {}),
    "counts": (False, lambda games: ranked(games).value_counts().reset_index(), {}),
    "roles": (False, lambda games: ranked(games).set_axis(["aggressor", "victim"], axis=1), {}),
    "matrix": (False, lambda games: matrix(games, "actor", "recipient"), {}),
    "matrix by column": (False, lambda games: matrix(games, "recipient", "actor", True), {}),
    "names": (True, named, {}),
    "sides": (True, lambda games: coded(games, "left right winner", "left", "tie", "right"), {}),
    "shares": (True, lambda games: coded(games, "first second result", 1, 0.5, 0), {}),
    "fights": (True, lambda games: coded(games, "red blue outcome", "W/L", "D/D", "L/W"), {}),
    "codes": (True, lambda games: coded(games, "p1 p2 result", *"BJW"), GO),
    "scores": (True, scored, {}),
    "one-hot": (True, lambda games: one_hot(games, "a b winner_a winner_b winner_tie"), {}),
    "totals": (True, totals, {}),
    "twice": (True, twice, {"listed_twice": True}),
    "pgn": (True, pgn, {}),
    "gml": (False, lambda games: graph(games, nx.generate_gml), {}),
    "graphml": (False, lambda games: graph(games, nx.generate_graphml), {}),
}
FORMATS = [
    lambda table: table.to_csv(index=False).encode(),
    lambda table: table.to_csv(index=False, sep=";", decimal=",").encode("utf-16"),
    lambda table: gzip.compress(table.to_csv(index=False, sep="\t").encode()),
    lambda table: table.to_json(orient="records", lines=True).encode(),
    lambda table: table.to_json(orient="split", index=False).encode(),
    lambda table: table.to_parquet(),
    to_excel,
]


def files(written):
    return [written.encode()] if isinstance(written, str) else [form(written) for form in FORMATS]


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_reads_back(name):
    ties, write, options = LAYOUTS[name]
    for seed in range(2):
        games = random_games([seed, *name.encode()], ties)
        for content in files(write(games)):
            assert read_tally(sr.read(io.BytesIO(content), **options)) == tally(games)


PIECES = [b"", b",", b"\n", b'"', b" ", b"\t", b"#", b"[", b"]", b"{", b"}", b"\0", b"\xff", b"-1"]
PIECES += [b"1e999", b"NA", b"null", b"[]", b"{}", b"\\ud800", b"winner", b"Total", b"0", b"date"]


def damaged(content, random):
    for _ in range(random.integers(1, 4)):
        at = random.integers(len(content) + 1)
        piece = PIECES[random.integers(len(PIECES))] if random.random() < 0.9 else random.bytes(3)
        content = content[:at] + piece + content[at + random.choice([0, 1, 5, 40, 10**4]) :]
    return content


@quiet
@pytest.mark.parametrize("name", LAYOUTS)
def test_any_bytes_give_a_result_or_an_input_error(name):
    ties, write, options = LAYOUTS[name]
    random, stream = np.random.default_rng(list(name.encode())), io.BytesIO()
    sparse.save_npz(stream, sparse.csr_array([[0, 1], [2, 0]]), compressed=False)
    samples = [*files(write(random_games(0, ties)[:6])), stream.getvalue()]
    for trial in range(120):
        content = damaged(samples[trial % len(samples)], random)
        with contextlib.suppress(sr.InputError):
            data = sr.read(io.BytesIO(content), **options)
            assert np.isfinite(data.rows()).all() and data.total > 0
