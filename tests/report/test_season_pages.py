"""The pages of a season and of a cup."""

import functools
import itertools

import browsing
import numpy as np
import pandas as pd
import pytest
from helpers import quiet

import srbayes as sr

pytestmark = quiet
visit = browsing.visit

NAMES = ["Wolverhampton Wanderers", "Mönchengladbach", "Middlesbrough", "Bournemouth"]
TEAMS = [*NAMES, *(f"Team {number}" for number in range(36))]


@functools.cache
def fitted():
    scores = sr.planted_scores(len(TEAMS)).sort_values(ascending=False).set_axis(TEAMS)
    return sr.fit(sr.simulate(scores, beta=0.3, mean_degree=12))


def fixtures(n_teams):
    games = pd.DataFrame(itertools.combinations(TEAMS[:n_teams], 2), columns=["first", "second"])
    return games.assign(date=pd.date_range("2025-01-01", periods=len(games)))


@pytest.mark.parametrize(
    ("n_teams", "flags", "headings"),
    [(6, [], ["Last"]), (12, [], ["Bottom three"]), (6, ["--chance", "Europe=1-4"], ["Europe"])],
)
def test_the_commands_page_has_the_last_places(n_teams, flags, headings, run, tmp_path, visit):
    fit, games, output = (tmp_path / name for name in ("fit", "games.csv", "a.html"))
    fitted().save(fit)
    fixtures(n_teams).to_csv(games, index=False)
    assert run("season", fit, games, "--no-played", "--runs", 200, "-o", output, *flags)[0] == 0
    page = visit(output.read_text("utf-8"))
    assert page.texts("#table thead .chance") == ["Title", *headings]
    chances = [float(row[-1].strip("<>%-") or 0) for row in page.rows("#table")]
    n_places = {"Last": 1, "Bottom three": 3, "Europe": 4}[headings[0]]
    assert np.sum(chances) == pytest.approx(100 * n_places, abs=1)


@pytest.mark.parametrize("kind", ["season", "bracket"])
def test_words_and_numbers_stay_whole_on_a_phone(kind, visit):
    if kind == "season":
        chances = {"Qualification": range(1, 5), "Relegated": range(12, 15)}
        html = sr.report.season(fitted().season(fixtures(14), runs=1000), chances=chances)
    else:
        html = sr.report.bracket(
            fitted().bracket(
                [*TEAMS[:16], *itertools.chain(*([x, None] for x in TEAMS[16:]))], runs=500
            )
        )
    for width in (320, 390):
        page = visit(html, width=width)
        assert page.broken_words() == [] and page.fits_the_screen()
        assert page.is_in_sight("#stakes td, .rounds td:last-child")
