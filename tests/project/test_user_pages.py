"""The commands and the Python on the pages for each kind of user run as they are printed."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from leagues import seasons

from srbayes.cli import main

ROOT = Path(__file__).parents[2]


@pytest.fixture
def users_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("examples").symlink_to(ROOT / "examples")
    random, games = np.random.default_rng(0), seasons()
    sides = games[["home_team", "away_team"]]
    lead = games["home_score"] - games["away_score"]

    votes = sides.replace("team 2", "birch").set_axis(["model_a", "model_b"], axis=1)
    votes["winner"] = np.select([lead > 0, lead < 0], ["model_a", "model_b"], "tie")
    for name, high in (("prompt", 20), ("worker", 8), ("words_a", 300), ("words_b", 300)):
        votes[name] = random.integers(0, high, len(votes))
    votes.to_csv("votes.csv", index=False)

    results = games.iloc[:, :5].replace({"team 0": "Otters", "team 1": "Wolves"})
    results["date"] += pd.DateOffset(years=3)
    results.loc[results.index[-3:], ["home_score", "away_score"]] = np.nan
    results.to_csv("results.csv", index=False)
    results.iloc[-3:, :3].to_csv("fixtures.csv", index=False)

    fights = sides[lead > 0].set_axis(["winner", "loser"], axis=1)
    fights.to_csv("fights.csv", index=False)
    animals = {"id": np.unique(sides), "size": random.normal(size=8), "sex": list("MFFM" * 2)}
    pd.DataFrame(animals).to_csv("animals.csv", index=False)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Skipped 3 unplayed")
@pytest.mark.parametrize(
    "page",
    ["leaderboards", "forecasting", "dominance", "comparing", "command-line", "contests", "judges"],
)
def test_a_page_runs(page, users_files, capsys):
    text = (ROOT / "docs" / f"{page}.md").read_text("utf-8")
    for block in re.findall(r"```sh\n(.*?)```", text, re.S):
        for line in block.replace("\\\n", "").splitlines():
            assert main(shlex.split(line, comments=True)[1:]) == 0, capsys.readouterr().err
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.S)), {})
    assert capsys.readouterr().out
