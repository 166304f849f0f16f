"""Seasons and brackets as commands, plots, pages and reprs."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from leagues import seasons

import srbayes as sr

MARKUP = "<b>$\\x$\x1b"


@pytest.fixture
def export(tmp_path, monkeypatch):
    """Three seasons, of which the last has 20 games to come."""
    monkeypatch.chdir(tmp_path)
    games = seasons(240).iloc[:, :5]
    games.insert(0, "Season", games["date"].dt.year)
    games.loc[games.index[-20:], ["home_score", "away_score"]] = np.nan
    games.to_csv("all.csv", index=False)
    games.drop(columns="Season").to_csv("plain.csv", index=False)
    games[-20:].iloc[:, 1:4].to_csv("fixtures.csv", index=False)
    games[games["Season"] == 2022].to_csv("last.csv", index=False)
    return games


def table_of(outcome):
    status, out, err = outcome
    assert status == 0, err
    return pd.read_csv(io.StringIO(out), index_col=0)


def test_an_export_is_enough(export, run):
    status, out, err = run("season", "all.csv")
    this_year = export[export["Season"] == 2022].dropna()
    assert status == 0 and out.startswith(f"7 teams, {len(this_year)} games played and 20 to come")
    assert "'Season' is '2022'" in err and "warning" not in err

    posterior = sr.fit(export.dropna())
    posterior.save("fit.srb")
    expected = posterior.season(export[-20:], this_year, runs=200).table
    for arguments in (
        ["all.csv"],
        ["plain.csv", "--since", "2022-01-01"],
        ["all.csv", "fixtures.csv", "--played", "last.csv"],
        ["fit.srb", "last.csv"],
    ):
        table = table_of(run("season", *arguments, "--runs", 200, "--format", "csv"))
        np.testing.assert_allclose(table.loc[expected.index], expected)


def test_several_seasons_are_never_added_up_in_silence(export, run):
    assert "may be several seasons" in run("season", "plain.csv", "--runs", 5)[2]
    status, _, err = run("season", "all.csv", "fixtures.csv")
    assert status == 2 and "of 3 seasons" in err


def test_the_flags_of_a_season(export, run):
    flags = ["season", "all.csv", "--runs", 500, "--format", "csv", "--no-played"]
    rules = ["--points", "2,1,0", "--adjust", "team 0=-99", "--tiebreak", "wins"]
    table = table_of(run(*flags, *rules, "--chance", "down=6-7", "--chance", "1,2"))
    assert table.loc["team 0", ["points_now", "down"]].tolist() == [-99, 1]
    assert table["p_1,2"].sum() == pytest.approx(2) and table["points"].sum() == pytest.approx(-59)
    stakes = table_of(run(*flags, "--stakes", "1-3", "--stakes-for", "team 2"))
    assert len(stakes) == 20 and stakes["swing"].is_monotonic_decreasing
    assert run("season", "all.csv", "-o", "a.html", "--title", "Cup", "--plot", "a.svg")[0] == 0


def test_the_flags_of_a_bracket(export, run, write):
    draw = write('team\nteam 0\nbye\n\n"team 1"\nteam 2\n', "draw.txt")
    played = write("winner,loser\nteam 1,team 2\n", "cup.csv")
    names = ["team 0", "BYE", "team 1", "team 2"]
    table = table_of(run("bracket", "all.csv", draw, "--played", played, "--format", "csv"))
    assert table["round_1"].to_dict() == {"team 0": 1, "team 1": 1, "team 2": 0}
    won = ["--won", "team 1", "team 2"]
    assert table_of(run("bracket", "all.csv", *names, *won, "--format", "csv")).equals(table)
    assert run("bracket", "all.csv", draw, "-o", "a.html", "--plot", "a.svg")[0] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("season all.csv --points three", "--points takes numbers"),
        ("season all.csv --chance 5-2", "--chance takes places"),
        ("season all.csv --chance points=1", "another column"),
        ("season all.csv --title x", "only to HTML"),
        ("season all.csv --played last.csv -o last.csv", "would overwrite"),
        ("season -", "Give a file of fixtures"),
        ("bracket all.csv nowhere.txt", "'nowhere.txt' cannot be read"),
    ],
)
def test_bad_flags_are_named(arguments, message, export, run):
    status, _, err = run(*arguments.split())
    assert status == 2 and message in err


@pytest.mark.parametrize("kind", ["season", "bracket"])
def test_labels_stay_text(kind):
    posterior = sr.fit([(MARKUP, "b", 3), ("b", MARKUP, 2), ("b", 7, 2), (7, MARKUP, 1)])
    fixtures = pd.DataFrame({"first": [MARKUP, "b", 7], "second": ["b", 7, MARKUP]})
    result, options = posterior.bracket([MARKUP, None, "b", 7]), {}
    if kind == "season":
        result, options = posterior.season(fixtures, adjust={MARKUP: -1}), {"chances": {MARKUP: 3}}
    page = getattr(sr.report, kind)(result, title=MARKUP, **options)
    for text in (page, result._repr_html_()):
        assert "&lt;b&gt;" in text and "<b>" not in text and "\x1b" not in text
    assert "<b>$\\x$\\x1b" in repr(result)
    figure = getattr(sr.plot, kind)(result).figure
    figure.canvas.draw()
    plt.close(figure)
    for module in (sr.plot, sr.report):
        with pytest.raises(sr.InputError, match=f"Posterior.{kind}, not Posterior"):
            getattr(module, kind)(posterior)
