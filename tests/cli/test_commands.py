"""The command line."""

import contextlib
import inspect
import io
import json

import pandas as pd
import pytest
from helpers import league

import srbayes as sr
from srbayes.cli._flags import FITTING, READING
from srbayes.cli._messages import as_flags
from srbayes.io._options import OPTIONS
from srbayes.utils._runtime import progress

GAMES = "winner,loser,count\nAnn,Bob,3\nBob,Ann,1\nBob,Cy,4\nCy,Ann,1\n"


def test_rank_in_each_format(run, write, tmp_path):
    path = write(GAMES)
    expected = sr.fit(path, alpha=2).summary(level=0.5, scale="elo")
    options = ("--alpha", 2, "--level", 0.5, "--scale", "elo")
    status, out, err = run("rank", path, *options)
    assert (
        (status, err.count("\n")) == (0, 1)
        and "alpha = 2 (fixed), beta = " in out
        and "50% ranks" in out
    )
    found = pd.read_csv(io.StringIO(run("rank", path, *options, "--format", "csv")[1]), index_col=0)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)
    assert run("rank", path, *options, "--top", 2, "--output", tmp_path / "out.json")[1] == ""
    assert [row["score"] for row in json.loads((tmp_path / "out.json").read_text())] == list(
        expected["score"][:2]
    )


def test_save_plot_and_predict(run, write, tmp_path):
    path, saved = write(league().to_csv(index=False)), tmp_path / "fit.srb"
    assert (
        run("rank", path, "--model", "directions", "--save", saved, "--plot", tmp_path / "a.png")[0]
        == 0
    )
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    rows = json.loads(run("predict", saved, 1, 2, 3, 4, "--venue", "-1", "--format", "json")[1])
    assert rows[1]["tie"] == sr.load(saved).predict_outcomes(3, 4, "A")["tie"].item()
    assert run("predict", path, 1, 2, "--venue", "A", "--model", "directions")[1].startswith(
        f"P(1 beats 2) = {rows[0]['probability']:.3f}"
    )
    assert "does not apply to a saved" in run("predict", saved, 1, 2, "--alpha", 1)[2]


def test_simulate_then_test_and_compare(run, tmp_path):
    path = tmp_path / "games.csv"
    run(
        "simulate",
        "--n-items",
        40,
        "--mean-degree",
        3,
        "--beta",
        5,
        "-o",
        path,
        "--truth",
        tmp_path / "truth.csv",
    )
    assert sr.read(path).n_items == len(pd.read_csv(tmp_path / "truth.csv")) == 40
    assert (
        json.loads(run("significance", path, "--draws", 99, "--format", "json")[1])[0]["p_value"]
        == 0.01
    )
    out = run("compare", path, "--methods", "paper,colley", "--folds", 2, "--format", "csv")[1]
    assert set(pd.read_csv(io.StringIO(out))["method"]) == {"paper", "colley"}


def test_labels_stay_text_and_warnings_go_to_stderr(run, write):
    path = write("winner,loser\n=1+1,@x\n-5,\x1b[2J\n")
    status, out, err = run("rank", path, "--format", "csv", "--quiet")
    assert set(pd.read_csv(io.StringIO(out))["item"]) == {"'=1+1", "'@x", "-5", r"\x1b[2J"}
    assert (
        status == 0
        and err.startswith("srbayes: warning: The items form 2 groups")
        and err.count("\n") == 1
    )
    assert "\x1b" not in run("rank", path)[1] + run("rank", path, "--format", "json")[1]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("rank {} --alpha -1", "alpha must be"),
        ("rank {} --winner winer", "Did you mean 'winner'"),
        ("rank {} --alhpa 1", "Did you mean '--alpha'"),
        ("rank {} --top x", "--top"),
        ("rank {} --chains 2", "does not apply"),
        ("rank {} --output {}", "would overwrite the input"),
        ("rank {} --save {}/no/file", "does not exist"),
        ("rank {} --plot {}.doc", "picture format"),
        ("rank {}x", "Did you mean 'data.csv'"),
        ("predict {} Anne Bob", "Did you mean 'Ann'"),
        ("predict {} Ann", "pairs"),
        ("predict {} Zed Bob", "Pass --unknown 'prior' to"),
        ("rank {} --margins", "--margins needs scores"),
        ("rank {} --code B", "equals sign"),
        ("rank {} --code B=first --code B=tie", "'B' two values"),
        ("rank {} --covariate a=b,c,d", "NAME=COLUMN,COLUMN"),
        ("rank {} --title Ours", "only to Markdown and HTML"),
        ("rank {} --info makers.csv", "--info applies only to Markdown and HTML"),
        ("rank {} --format html --info absent.csv", "absent.csv"),
        ("compare {} --split forward", "with --time."),
        ("rank {} --margins auto", "--auto-margins"),
        ("simulate --beta -1", "beta must be"),
        ("", "required"),
    ],
)
def test_bad_input_exits_2_with_one_line(arguments, cause, run, write):
    path = write(GAMES)
    status, out, err = run(*(word.replace("{}", str(path)) for word in arguments.split()))
    assert (status, out, err.count("\n")) == (2, "", 1) and cause in err
    assert path.read_text() == GAMES


def test_the_reading_is_noted_unless_quiet(run, write):
    games = league(n_games=100)
    path = write(games.to_csv(index=False))
    ties, hosted = sum(games["home_score"] == games["away_score"]), sum(~games["neutral"])
    note = run("rank", path)[2]
    assert note.startswith("srbayes: note: Read as first='home', second='away', first_score=")
    assert note.endswith(f": 12 items, 100 comparisons, {ties} ties, {hosted} home venues.\n")
    assert run("rank", path, "--quiet")[2] == ""


@pytest.mark.parametrize(
    "label", ["llama beta=0.1", "it's alpha=1 ", "a 'b' \" sheet=x", "x model=y " * 20]
)
def test_labels_in_messages_are_not_taken_for_options(label, run, write):
    message = run("predict", write(GAMES), label, "Bob")[2]
    assert repr(label)[:70] in message and "Pass --unknown 'prior'" in message


def test_options_in_messages_become_flags():
    message = (
        "Pass codes={'B': 'first', 'no win': 'skip'}, listed_twice=True or count=False (time=)."
    )
    flags = "Pass --code B=first --code 'no win=skip', --listed-twice or --no-count (--time)."
    assert as_flags(message) == flags


def test_home_advantage_with_no_venues_names_the_flag_that_helps(run, write):
    path = write("white,black,result\nann,bo,1-0\nbo,ann,1-0\nbo,cy,0-1\ncy,ann,1-0\n")
    assert "--first-advantage" in run("rank", path, "--home-advantage")[2]
    _, out, err = run("rank", path, "--home-advantage", "--first-advantage", "--quiet")
    assert err == "" and "advantage = " in out


def test_dominance_and_the_pairs_null(run, write):
    path = write(GAMES)
    (row,) = json.loads(run("dominance", path, "--format", "json")[1])
    assert row["steepness"] == sr.dominance(path).steepness and row["transitivity"] == -3
    assert "steepness" in run("dominance", path)[1]
    assert "whole pairs flipped" in run("significance", path, "--null", "pairs")[1]
    chain = write("winner,loser\nAnn,Bob\nBob,Cy\n")
    (row,) = json.loads(run("dominance", chain, "--format", "json")[1])
    assert row["transitivity"] is None and "no triangle" in row["notes"]


def test_pages_follow_the_name_of_the_output(run, write, tmp_path):
    path = write(GAMES)
    for name, page in (("board.md", sr.report.markdown), ("board.html", sr.report.html)):
        run("rank", path, "-o", tmp_path / name, "--title", "Ours", "--top", 2, "--scale", "elo")
        expected = page(sr.fit(path), title="Ours", top=2, scale="elo")
        assert (tmp_path / name).read_text("utf-8") == expected
    assert "| Ann " in run("predict", path, "Ann", "Bob", "--format", "markdown")[1]
    assert "<bdi>Ann</bdi></td>" in run("predict", path, "Ann", "Bob", "--format", "html")[1]


def test_info_adds_columns_to_a_page(run, write):
    path, info = write(GAMES), write("name,maker\nAnn,Acme\n", "makers.csv")
    page = run("rank", path, "--format", "html", "--info", info)[1]
    assert page == sr.report.html(sr.fit(path), info=info) and "Acme" in page
    assert "would overwrite" in run("rank", path, "--info", info, "--output", info)[2]


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_on_a_terminal(terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    with contextlib.redirect_stderr(stream), progress("Sampling", 2) as bar:
        bar.refresh()
    assert ("Sampling" in stream.getvalue()) == terminal


@pytest.mark.parametrize(
    ("text", "flags", "counts"),
    [
        (
            "a,b,r\nann,bo,B\nbo,cy,W\ncy,ann,D\nann,cy,x=y\n",
            "--first a --second b --result r --code B=first --code W=second "
            "--code D=tie --code x=y=skip",
            "3 comparisons, 1 tie",
        ),
        (
            "a,b,x,y,z\nann,bo,3,1,2\n",
            "--first a --second b --first-wins x --second-wins y --ties z",
            "6 comparisons, 2 ties",
        ),
        (
            "team,opponent,result\nann,bo,W\nbo,ann,L\nbo,cy,W\ncy,bo,L\n",
            "--listed-twice",
            "2 comparisons",
        ),
        (
            "white,black,result\nann,bo,1-0\nbo,ann,1-0\n",
            "--first-advantage",
            "an advantage for the first side",
        ),
    ],
    ids=["codes", "totals", "listed twice", "first advantage"],
)
def test_reading_flags(text, flags, counts, run, write):
    status, _, err = run("dominance", write(text), *flags.split())
    assert status == 0 and counts in err.splitlines()[-1]


def test_several_files_are_joined(run, write):
    paths = write(GAMES, "2023.csv"), write("loser,winner\nAnn,Di\nDi,Cy\n", "2024.csv")
    found = pd.read_csv(
        io.StringIO(run("rank", paths[0], "--format", "csv", paths[1])[1]), index_col=0
    )
    expected = sr.fit(sr.read(paths[0]) + sr.read(paths[1])).summary()
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)
    assert "would overwrite the input" in run("rank", *paths, "-o", paths[1])[2]


def test_every_option_of_read_and_fit_has_a_flag():
    assert {name.removesuffix("_at") for name in READING} == set(OPTIONS)
    fitting = set(inspect.signature(sr.fit).parameters) - {"data", "seed", "mesh", "unknown"}
    assert {name.removeprefix("fit_") for name in FITTING} == fitting
