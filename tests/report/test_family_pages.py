"""The pages of tasks and of goals, in a real browser."""

import functools
import itertools
import re

import browsing
import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from leagues import seasons

import srbayes as sr
from srbayes.report import _odds

pytestmark = quiet
visit = browsing.visit


@functools.cache
def benchmark():
    """Nobody passes the first 21 tasks, everybody the next, and one more has a wrong key."""
    random = np.random.default_rng(0)
    leads = np.linspace(-3, 3, 50)[:, None] - random.normal(size=50)
    leads[:, :21], leads[:, 21], leads[:, 22] = -99, 99, -leads[:, 22] - 1
    passed = 1 * (random.logistic(size=leads.shape) < leads)
    rows = [(f"model {m}", f"<i>task {t}", ok) for (m, t), ok in np.ndenumerate(passed)]
    return sr.fit(pd.DataFrame(rows, columns=["model", "task", "passed"]))


def check_tasks(page, posterior):
    tasks = posterior.tasks()

    def listed(name):
        return [row[0] for row in page.rows(f"#tasks-{name}")]

    assert listed("suspect") == list(tasks.index[tasks["suspect"]])
    assert listed("unpassed") == list(tasks.index[tasks["pass_rate"] == 0])
    assert listed("unfailed") == list(tasks.index[tasks["pass_rate"] == 1])
    assert listed("all") == list(tasks.index)
    for (_, rate, difficulty, discrimination, _, attempts), task in zip(
        page.rows("#tasks-all"), tasks.itertuples(), strict=True
    ):
        assert float(rate.strip("%")) == pytest.approx(100 * task.pass_rate, abs=0.051)
        assert difficulty == ("–" if task.suspect else f"{task.difficulty:z.2f}")
        assert (discrimination, int(attempts)) == (f"{task.discrimination:z.2f}", task.attempts)
    assert page.texts("#ranking th")[-2:] == ["Passed", "Failed"]
    assert not re.search(r"Judge|Wins|Won", page.text("main"))


def test_a_page_of_tasks_agrees_with_their_table_and_links_to_them(visit):
    page = visit(sr.report.html(benchmark()), {"q": "model 1"}, width=390)
    check_tasks(page, benchmark())
    assert page.text("#jumps") == (
        "See the 50 tasks, with 1 whose answer key looks wrong, 21 that nobody passed and 1 that "
        "everybody passed."
    )
    assert all(f"{name} is" in page.text("#tasks > p") for name in page.texts("#tasks-all th")[1:4])
    page.one("[href='#tasks-unpassed']").click()
    assert 0 <= page.boxes("#tasks-unpassed td")[0]["top"] < 300
    assert page.driver.current_url.endswith("#q=model+1")
    assert page.fits_the_screen() and not page.broken_words() and not page.texts("main i")
    assert page.is_in_sight("#tasks-hardest :is(th, td)")
    assert "Passed–failed" in page.turn_to(item="model 1").texts("#panel dt")


def test_markdown_lists_the_same_tasks():
    text = sr.report.markdown(benchmark())
    assert "| Passed | Failed |" in text and "Wins" not in text
    assert text.split("nobody passed")[1].split("###")[0].count("task ") == 21


@pytest.mark.slow
def test_swe_bench(visit, data_folder):
    posterior = sr.fit(data_folder / "tasks" / "swebench_verified.csv")
    page = visit(sr.report.html(posterior), {"q": "opus 4.5"})
    check_tasks(page, posterior)
    assert "32 that nobody passed" in page.text("#jumps")
    expected = [name for name in posterior.summary().index if "opus-4-5" in name]
    assert page.texts("td.item") == expected != []


@functools.cache
def goals():
    return sr.fit(seasons(), model="goals", drift=True)


@functools.cache
def goals_page():
    return sr.report.html(goals())


@pytest.mark.parametrize("scripts", [True, False])
def test_attack_and_defence_are_columns(scripts, visit):
    page = visit(goals_page(), scripts=scripts)
    assert page.fits_the_screen()
    for part in ("attack", "defence"):
        expected = goals().role(part).scores[page.texts("td.item")]
        assert page.texts(f"td.{part}") == [f"{value:z.2f}" for value in expected]


def test_an_inactive_team_has_three_outcomes_and_likely_scores(visit):
    page = visit(goals_page(), {"a": "team 7", "b": "team 2", "venue": "b"})
    assert pd.isna(goals().summary()["rank"]["team 7"]) and "Draw" in page.text("#outcomes")
    shown = [float(text.strip("%")) / 100 for text in page.texts("#outcomes b")]
    expected = goals().predict_outcomes("team 7", "team 2", "A").iloc[0]
    assert shown == pytest.approx(list(expected), abs=0.00052)
    likeliest = goals().scorelines("team 7", "team 2", "A").stack().nlargest(4)
    found = re.findall(r"(\d+)–(\d+) \(([\d.]+)%\)", page.text("#scores"))
    assert [(int(x), int(y)) for x, y, _ in found] == list(likeliest.index)
    assert [float(x) / 100 for *_, x in found] == pytest.approx(list(likeliest), abs=0.00052)


def test_teams_with_no_room_for_exact_scores_still_get_likely_ones(visit, monkeypatch):
    monkeypatch.setattr(_odds, "_WITH_SCORES", 3)
    page = visit(sr.report.html(goals()))
    for a, b, venue in [
        ("team 7", "team 0", "a"),
        ("team 1", "team 0", "b"),
        ("team 2", "team 1", ""),
    ]:
        texts = page.turn_to(a=a, b=b, venue=venue).texts("#scores span")
        chances = goals().scorelines(a, b, {"a": "H", "b": "A", "": "N"}[venue]).stack()
        held = sum(chances[tuple(map(int, text.split("–")))] for text in texts)
        assert held > 0.95 * chances.nlargest(4).sum() and "alone" in page.text("#scores")


def check_chart(page, posterior):
    chart = ".scatter.narrow" if page.width < 500 else ".scatter.wide"
    teams = list(posterior.summary().dropna(subset="rank").index[:24])
    assert page.texts(f"{chart} .team") == teams and page.fits_the_screen()
    for a, b in itertools.combinations(page.boxes(f"{chart} .team"), 2):
        overlaps = [
            min(a[end], b[end]) - max(a[start], b[start])
            for start, end in (("left", "right"), ("top", "bottom"))
        ]
        assert min(overlaps) < 1.5  # a line of text is a little taller than its letters
    for part, ticks, along in (("attack", "across", "x"), ("defence", "upward", "y")):
        values = list(map(float, page.texts(f"{chart} .{ticks}")))
        line = np.polyfit(
            page.each(f"{chart} .{ticks}", f"node.{along}.baseVal[0].value"), values, 1
        )
        read_off = np.polyval(line, page.each(f"{chart} circle", f"node.c{along}.baseVal.value"))
        np.testing.assert_allclose(read_off, posterior.role(part).scores[teams], atol=0.005)


@pytest.mark.parametrize("width", [390, 1280])
def test_the_chart_can_be_read_off_its_axes_and_no_names_collide(width, visit):
    check_chart(visit(goals_page(), width=width), goals())


@pytest.mark.slow
def test_the_chart_of_a_crowded_league(visit, data_folder):
    games = pd.read_csv(data_folder / "leagues" / "championship.csv")
    posterior = sr.fit(games.iloc[-552:, :6], model="goals", drift=False)
    for width in (390, 1280):
        check_chart(visit(sr.report.html(posterior), width=width), posterior)
