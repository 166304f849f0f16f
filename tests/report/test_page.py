"""The HTML leaderboard, used in a real browser as a reader would."""

import base64
import csv
import functools
import time

import browsing
import numpy as np
import pandas as pd
import pytest
from browsing import (
    BACKSPACE,
    DOWN,
    ENTER,
    ESCAPE,
    FORMULAS,
    HOSTILE,
    LEFT,
    LONG,
    RIGHT_TO_LEFT,
    TAB,
    Page,
    awkward,
)
from helpers import league, quiet
from leagues import READING, fitted, seasons

import srbayes as sr
from srbayes.cli import main
from srbayes.report import _html, _page_data, _records

pytestmark = quiet
visit = browsing.visit

INFO = pd.DataFrame(
    [
        ("GPT 4", "OpenAI", 1800, "https://example.org/a?b=1&c=2"),
        ("GPT 4 Turbo", "OpenAI", 200, "javascript:document.title='run'"),
        ("LLaMA (7B)", "<i>Meta", 7, "HTTP://example.org/"),
        ("Łódź", "=cmd()", None, "data:text/html,x"),
        ("never played", "Nobody", 1, None),
    ],
    columns=["model", "maker", "size", "site"],
)


@functools.cache
def labels_page():
    return sr.report.html(awkward(), title=HOSTILE[0], info=INFO)


@functools.cache
def seasons_page():
    return sr.report.html(fitted(), scale="elo")


@functools.cache
def long_ranking():
    return sr.fit(sr.simulate(sr.planted_scores(520), beta=1, mean_degree=8))


@functools.cache
def long_page():
    return sr.report.html(long_ranking())


def names(page):
    return page.texts(".ranking td.item bdi")


def numbers(page, column):
    texts = page.texts(f".ranking td.{column}")
    return [pd.NA if text == "–" else float(text.replace(",", "")) for text in texts]


def ranked(view):
    return view.summary(scale="elo").dropna(subset="rank")


def chances(page):
    """That the first item wins, and that it is better."""
    texts = page.texts(".odds b:first-child")
    return [float(text.strip("<>%")) / 100 for text in texts]


def games_of(team):
    """Its results, straight from the table of games."""
    games = seasons().query("home_team == @team or away_team == @team")
    at_home = games["home_team"] == team
    margins = (games["home_score"] - games["away_score"]) * np.where(at_home, 1, -1)
    return games.assign(against=games["away_team"].where(at_home, games["home_team"]), by=margins)


def record(games):
    return [(games["by"] > 0).sum(), (games["by"] == 0).sum(), (games["by"] < 0).sum()]


# The table


def test_labels_stay_text_and_nothing_is_loaded(visit):
    page = visit(labels_page(), {"a": HOSTILE[1], "b": HOSTILE[3], "item": HOSTILE[0]})
    assert names(page) == list(awkward().summary().index)
    assert page.texts(".sides bdi") == [HOSTILE[1], HOSTILE[3]]
    assert page.text("#panel-name") == page.driver.title == HOSTILE[0]
    assert page.texts("main :is(img, script, i)") == []
    assert page.run("return performance.getEntriesByType('resource')") == []


def test_sorting(visit):
    page, table = visit(labels_page()), awkward().summary()
    page.one("th.wins button").click()
    assert numbers(page, "wins") == sorted(table["wins"], reverse=True)
    for _ in range(2):
        page.one("th.score button").click()
    assert names(page) == list(table.index[::-1])
    page.one("th.item button").click()
    assert names(page).index("team 9") + 1 == names(page).index("team 10")
    page.one("[data-key='info.size']").click()
    assert names(page)[:3] == ["LLaMA (7B)", "GPT 4 Turbo", "GPT 4"]


def test_search_forgives_spelling_and_puts_an_exact_match_first(visit):
    page, total = visit(labels_page()), len(awkward().scores)
    expected = {
        "gpt4": ["GPT 4", "GPT 4 Turbo"],
        "llama 70b": ["LLaMA-2-Chat (70B)"],
        "lodz": ["Łódź"],
        "EMILE": [HOSTILE[3]],
        "مصر": [RIGHT_TO_LEFT[0]],
        "meta": ["LLaMA (7B)"],
        "@": ["@SUM(A1)"],
        "zzz": [],
    }
    for query, found in expected.items():
        page.type("#search", query)
        assert names(page) == found
        assert page.text("#count") == f"{len(found)} of {total} items found"
    assert names(visit(labels_page(), {"sort": "-item", "q": "gpt4"})) == ["GPT 4 Turbo", "GPT 4"]


def test_a_long_table_has_pages_and_keeps_its_headings_in_sight(visit):
    page, order = visit(long_page()), list(map(str, long_ranking().summary().index))
    assert names(page) == order[:100]
    page.run("scrollTo(0, 2000)")
    assert page.boxes("#ranking thead")[0]["top"] == 0
    page.one("#board > .pager [data-turn=next]").click()
    assert names(page) == order[100:200] and page.boxes("#heading")[0]["top"] >= 0
    page.one("[data-turn=last]").click()
    assert names(page) == order[500:] and page.text(".pager span") == "Page 6 of 6"
    page.type("#search", "1")
    assert names(page)[0] == "1"


def test_printing_has_every_row(visit):
    page = visit(long_page())
    count = "document.querySelectorAll('#ranking tbody tr').length"
    page.run(f"addEventListener('beforeprint', () => (window.printed = {count}))")
    page.driver.execute_cdp_cmd("Page.printToPDF", {"pageRanges": "1"})
    assert page.run("return printed") == 520 and len(names(page)) == 100


def test_with_scripts_off_every_row_reads(visit):
    page, table = visit(long_page(), scripts=False), long_ranking().summary()
    assert names(page) == list(map(str, table.index))
    assert numbers(page, "wins") == list(table["wins"])
    assert not any(page.each("input, select, button", "node.checkVisibility()"))


def test_the_script_draws_the_cells_of_the_plain_table(visit):
    plain = visit(labels_page(), scripts=False)
    expected = plain.rows("#ranking"), plain.texts("#ranking th"), plain.each("a", "node.href")
    page = visit(labels_page())
    assert (
        page.rows("#ranking"),
        page.texts("#ranking th"),
        page.each("a", "node.href"),
    ) == expected


@pytest.mark.parametrize(
    ("width", "scripts"), [(320, True), (1000, True), (1220, True), (1400, False)]
)
def test_the_table_fits_the_screen_and_its_bars_match_their_axis(width, scripts, visit):
    page = visit(labels_page(), width=width, scripts=scripts)
    assert page.fits_the_screen()
    ticks = list(map(float, page.texts(".axis span")))
    places = [box["left"] for box in page.boxes(".axis span")]
    start = (
        "node.getBoundingClientRect().left + parseFloat(getComputedStyle(node, '::before').left)"
    )
    starts = np.array(page.each(".bar", start))
    ends = starts + page.each(".bar", "parseFloat(getComputedStyle(node, '::before').width)")
    table = awkward().summary()
    np.testing.assert_allclose(starts, np.interp(table["score_low"], ticks, places), atol=1.5)
    np.testing.assert_allclose(ends, np.interp(table["score_high"], ticks, places), atol=1.5)


@pytest.mark.parametrize("width", [360, 1280])
def test_right_to_left_names_keep_their_direction_and_move_nothing(width, visit):
    page = visit(labels_page(), width=width)
    directions = page.each("td.item bdi", "getComputedStyle(node).direction")
    assert directions == ["rtl" if name in RIGHT_TO_LEFT else "ltr" for name in names(page)]
    for selector in ("td.rank", "td.item .name", "td.score"):
        assert len({box["left"] for box in page.boxes(selector)}) == 1


# The publisher's columns, links and downloads


def test_info_filters_and_only_web_addresses_are_links(visit):
    page = visit(labels_page())
    assert sorted(page.each("a", "node.href")) == [
        "http://example.org/",
        "https://example.org/a?b=1&c=2",
    ]
    assert "javascript:document.title='run'" in page.texts("td.info")
    assert "Nobody" not in page.texts("option")
    page.choose(".filter", "OpenAI")
    assert sorted(names(page)) == ["GPT 4", "GPT 4 Turbo"]


def test_a_link_keeps_every_choice(visit):
    page = visit(seasons_page())
    page.choose("#group", "<b>sand")
    page.choose("#date", "2021-02-24")
    page.one("th.wins button").click()
    page.type("#search", "team")
    page.one("#duel summary").click()
    page.type("#pick-a", "team0" + ENTER)
    page.type("#pick-b", "team 1" + ENTER)
    page.one("#ranking .name").click()

    def seen(page):
        return page.each("input, select", "node.value"), page.texts("#board, #verdict p, dl")

    before = seen(page)
    again = Page(page.driver.current_url)
    assert seen(again) == before and before[0][:2] == ["team 0", "team 1"]
    assert again.each("#duel, #panel", "node.open") == [True, True]


def test_a_link_to_what_is_gone_shows_the_ranking(visit):
    choices = {"group": "ice", "date": "1900", "sort": "age", "page": "9", "item": "x", "a": "<b>"}
    page = visit(seasons_page(), choices)
    assert names(page) == list(ranked(fitted()).index) and page.text("#heading") == "Overall"
    assert "no group called ice" in page.text("#about")
    assert page.text("#verdict") == "No item is called <b>."


def test_the_download_is_what_is_shown_and_holds_no_formula(visit, tmp_path):
    page, folder = visit(labels_page(), {"sort": "-wins"}), tmp_path / "downloads"
    settings = {"behavior": "allow", "downloadPath": str(folder)}
    page.driver.execute_cdp_cmd("Browser.setDownloadBehavior", settings)

    def downloaded():
        page.one("#download").click()
        for _ in range(600):
            for path in folder.glob("*.csv"):
                text = path.read_text("utf-8-sig")
                path.unlink()
                return list(csv.DictReader(text.splitlines()))
            time.sleep(0.05)
        pytest.fail("nothing was downloaded")

    rows = downloaded()
    defused = dict(zip(FORMULAS, ["'=1+1", "'@SUM(A1)", "'-2+3;'=4,\"5\""], strict=True))
    assert [row["Item"] for row in rows] == [defused.get(name, name) for name in names(page)]
    assert [float(row["Score"]) for row in rows] == numbers(page, "score")
    page.type("#search", "lodz")
    assert [(row["Item"], row["maker"]) for row in downloaded()] == [("Łódź", "'=cmd()")]


# Groups and dates


def test_a_group_is_named_and_back_keeps_the_menu_and_the_table_together(visit):
    page, expected = visit(seasons_page()), ranked(fitted().within("<b>sand"))
    page.choose("#group", "<b>sand")
    page.driver.get("about:blank")
    page.driver.back()
    assert page.text("#group :checked") == "<b>sand" and page.text("#heading") == "pitch: <b>sand"
    assert names(page) == list(expected.index) and numbers(page, "wins") == list(expected["wins"])
    np.testing.assert_allclose(numbers(page, "score"), expected["score"], atol=0.5)
    page.driver.back()
    page.settle()
    assert page.text("#group :checked") == page.text("#heading") == "Overall"
    assert names(page) == list(ranked(fitted()).index)
    page.one("#groups .name").click()
    assert page.text("#heading") == page.text("#groups .name")


def test_items_that_never_played_in_a_group_are_left_out(visit):
    games = seasons()
    has_seven = (games[["home_team", "away_team"]] == "team 7").any(axis=1)
    games.loc[has_seven, "pitch"] = "grass"
    posterior = sr.fit(sr.read(games, **READING), drift=True, margins=True)
    page = visit(sr.report.html(posterior), {"group": "<b>sand", "a": "team 7", "b": "team 0"})
    assert "team 7" not in names(page) and numbers(page, "rank") == list(range(1, 8))
    assert "1 item that never played in this group" in page.text("#about")
    assert "team 7 is not in this ranking" in page.text("#verdict")


@pytest.mark.parametrize("group", [None, "grass"])
def test_a_past_date_has_its_ranking_and_who_moved_since(group, visit):
    page = visit(seasons_page(), {"group": group or ""})
    dates = fitted().history()["time"].drop_duplicates().dt.strftime("%Y-%m-%d")
    assert page.texts("#date option") == ["Latest", *dates[-2::-1]]
    page.choose("#date", "2020-04-30")
    view = fitted().within(group) if group else fitted()
    then, now = view.at("2020-04-30").summary(scale="elo"), view.summary(scale="elo")
    assert names(page) == list(then.index) and "on 2020-04-30" in page.text("#heading")
    assert numbers(page, "wins") == list(then["wins"])
    assert numbers(page, "now") == list(now["rank"][then.index])
    # Team 7 stopped early, and its change ends there.
    finals = {
        team: view.at(last).summary(scale="elo")["score"][team]
        for team, last in now["last"].items()
    }
    change = pd.Series(finals)[then.index] - then["score"]
    np.testing.assert_allclose(numbers(page, "score"), then["score"], atol=0.52)
    np.testing.assert_allclose(numbers(page, "change"), change, atol=0.52)
    assert f"Rose most since: {change.idxmax()}" in page.text("#about")
    assert f"Fell most: {change.idxmin()}" in page.text("#about")


def test_one_that_never_played_again_has_no_change(visit):
    page = visit(seasons_page(), {"date": "2020-12-26", "sort": "-change"})
    assert str(fitted().summary()["last"]["team 7"].date()) == "2020-12-26"
    assert (names(page)[-1], page.texts("td.change")[-1]) == ("team 7", "")
    assert "team 7" not in page.text("#about")


def test_back_returns_to_every_view(visit):
    page, views = visit(seasons_page()), []

    def view():
        return (
            page.each("#search", "node.value")[0],
            page.text("#heading"),
            page.texts("#panel[open] h2"),
        )

    for step in (
        lambda: page.one("#search").send_keys("team 1"),
        lambda: page.choose("#group", "grass"),
        lambda: page.one("#search").send_keys(BACKSPACE * 6),
        lambda: page.one("#search").send_keys("team 9" + BACKSPACE + "2"),
        lambda: page.press(BACKSPACE * 6),
        lambda: page.one("#ranking .name").click(),
        lambda: page.one("#panel .name").click(),
    ):
        views.append(view())
        step()
    assert [seen[0] for seen in views] == ["", "team 1", "team 1", "", "team 2", "", ""]
    for expected in reversed(views):
        page.driver.back()
        page.settle()
        assert view() == expected


def test_top_holds_in_every_ranking(visit):
    page = visit(sr.report.html(fitted(), top=2))
    assert names(page) == list(fitted().summary().index[:2])
    page.choose("#date", "2020-04-30")
    assert names(page) == list(fitted().at("2020-04-30").summary().index[:2])


# Head to head, and an item's panel


@pytest.mark.parametrize(
    ("a", "b", "venue", "group"),
    [
        ("team 2", "team 4", "", ""),
        ("team 4", "team 2", "a", ""),
        ("team 6", "team 7", "b", "grass"),
    ],
)
def test_head_to_head_equals_the_posterior(a, b, venue, group, visit):
    page = visit(seasons_page(), {"a": a, "b": b, "venue": venue, "group": group})
    view = fitted().within(group) if group else fitted()
    expected = [view.predict(a, b, {"a": "H", "b": "A", "": "N"}[venue]), view.prob_above(a, b)]
    assert chances(page) == pytest.approx(expected, abs=0.00051)
    assert "approximate" not in page.text("#verdict")
    outcomes = view.predict_outcomes(a, b, {"a": "H", "b": "A", "": "N"}[venue]).iloc[0]
    shown = [float(text.strip("%")) / 100 for text in page.texts("#outcomes b")]
    assert shown == pytest.approx(list(outcomes), abs=0.00052)
    games = games_of(a).query("against == @b")
    wins, ties, losses = record(games.query("pitch == @group") if group else games)
    assert f"{a} won {wins}, {b} won {losses}, {ties} tied." in page.text("#record")


def check_approximate(page, view, a, b, venue="N"):
    """Gives how many of the chances were single figures."""
    exact = {"wins": view.predict(a, b, venue), "better": view.prob_above(a, b)}
    assert "approximate" in page.text("#verdict")
    n_figures = 0
    for name, text in zip(
        page.each(".odds", "node.id"), page.texts(".odds b:first-child"), strict=True
    ):
        ends = [float(end) / 100 for end in text.strip("<>%").split("–")]
        slack = 0.02 if len(ends) == 1 else 0.005
        assert ends[0] - slack <= exact[name] <= ends[-1] + slack, (name, a, b, text)
        n_figures += len(ends) == 1
    outcomes = view.predict_outcomes(a, b, venue).iloc[0]
    texts = page.texts("#outcomes b")
    assert len(texts) == (3 if view.data.ties and page.texts("#wins") else 0)
    for text, chance in zip(texts, outcomes, strict=False):
        ends = [float(end) / 100 for end in text.strip("<>%").split("–")]
        assert ends[0] - 0.02 <= chance <= ends[-1] + 0.02, (a, b, texts, outcomes)
    return n_figures


def test_head_to_head_is_exact_among_the_leaders_and_close_beyond(visit):
    posterior, order = long_ranking(), long_ranking().summary().index
    a, b = order[[299, 250]]
    page, expected = visit(long_page(), {"a": a, "b": b}), [posterior.predict(a, b)]
    assert chances(page) == pytest.approx([*expected, posterior.prob_above(a, b)], abs=0.00051)
    assert "approximate" not in page.text("#verdict")
    pairs = order[[400, 250]], order[[500, 3]], order[[401, 402]]
    assert sum(check_approximate(page.turn_to(a=a, b=b), posterior, a, b) for a, b in pairs) >= 2


@pytest.mark.parametrize(
    "options",
    [{"margins": True}, {"model": "directions"}, {"model": "goals"}, {"pair_effects": True}],
    ids=str,
)
def test_head_to_head_on_past_dates_is_within_two_points_with_ties_and_groups(options, visit):
    posterior = sr.fit(sr.read(seasons(), group="pitch"), drift=True, groups=True, **options)
    page, random, n_figures = visit(sr.report.html(posterior)), np.random.default_rng(0), 0
    for date in random.choice(page.texts("#date option")[1:-12], 10):
        a, b = (f"team {number}" for number in random.choice(7, 2, replace=False))
        group, venue = random.choice(["", "grass"]), random.choice(["", "a", "b"])
        view = (posterior.within(group) if group else posterior).at(date)
        page.turn_to(a=a, b=b, date=date, group=group, venue=venue)
        n_figures += check_approximate(page, view, a, b, {"a": "H", "b": "A", "": "N"}[venue])
    assert n_figures or "pair_effects" in options


def test_where_groups_drift_apart_only_the_overall_ranking_has_a_past(visit):
    posterior = sr.fit(seasons(), formula="(1 | item) + drift(item) + drift(item:pitch)")
    page = visit(sr.report.html(posterior), {"date": "2020-04-30"})
    assert "2020-04-30" in page.text("#heading")
    page.turn_to(date="2020-04-30", group="grass")
    assert page.text("#heading") == "pitch: grass" and "overall ranking only" in page.text("#about")


def test_active_since_is_named_and_leaves_the_past_whole(visit, tmp_path):
    fitted().save(tmp_path / "fit")
    board = tmp_path / "since.html"
    main(["rank", str(tmp_path / "fit"), "--active-since", "2022", "--output", str(board)])
    page = visit(board.read_text("utf-8"))
    assert page.text(".lead").startswith("7 items with a result since 2022-01-01")
    assert "team 7" not in names(page) and "team 7" in names(page.turn_to(date="2020-04-30"))


def test_the_latest_dates_are_closer_together(visit):
    games = pd.concat([seasons()] * 2, ignore_index=True)
    games["date"] = pd.date_range("1950-01-01", "2020-01-01", len(games)).normalize()
    page = visit(sr.report.html(sr.fit(games, drift=True)))
    steps = -pd.to_datetime(page.texts("#date option")[1:]).diff().days[1:]
    assert steps[:30].max() < steps[-30:].min() / 2


@pytest.mark.slow
def test_head_to_head_of_a_fit_by_sampling(visit):
    posterior = sr.fit(seasons(), model="directions", method="nuts")
    page = visit(sr.report.html(posterior), {"a": "team 7", "b": "team 2"})
    expected = [posterior.predict("team 7", "team 2", 0), posterior.prob_above("team 7", "team 2")]
    assert chances(page) == pytest.approx(expected, abs=0.00051)


def test_any_item_has_a_panel(visit):
    page, games = visit(seasons_page()), games_of("team 6")
    page.one(f"#ranking tr:nth-child({names(page).index('team 6') + 1}) .name").click()
    assert "–".join(map(str, record(games))) in page.texts("#panel dd")
    rows = page.rows("#panel")
    for pitch, played in games.groupby("pitch"):
        rank = fitted().within(pitch).summary().loc["team 6", "rank"]
        (row,) = (row for row in rows if row[0] == pitch)
        assert (row[1], row[3]) == (f"{rank} of 7", "–".join(map(str, record(played))))

    date, against, result = next(row for row in rows if row[0].startswith("20"))
    last = games[games["date"] == games["date"].max()]
    assert date == str(last["date"].iloc[0].date())
    margin = {"Won": 1, "Tied": 0, "Lost": -1}[result.split()[0]]
    assert margin in np.sign(last.loc[last["against"] == against[:6], "by"]).tolist()

    path = fitted().history(["team 6"], scale="elo")
    assert len(page.each("#panel .band", "node.points.length")) == 1
    page.one("#panel svg").send_keys(LEFT)
    when, _, score, _, low, high = path.iloc[-2]
    assert (
        page.text("#panel figcaption")
        == f"{when.date()}team 6 {score:.0f} ({low:.0f} to {high:.0f})"
    )


def test_a_page_says_what_it_left_out(visit, monkeypatch):
    monkeypatch.setattr(_records, "_MOST_RESULTS", 120)
    monkeypatch.setattr(_page_data, "_MOST_FOLLOWED", 3)
    monkeypatch.setattr(_html, "_MOST_PLAIN_ROWS", 5)
    html, order = sr.report.html(fitted()), fitted().summary().index
    page = visit(html, {"item": order[-1], "date": "2020-04-30"})
    assert "results of only the leading" in page.text("#panel")
    assert "history for only the leading 3" in page.text("#panel")
    assert "All but today’s leading 3" in page.text("#about")
    page = visit(html, {"a": order[0], "b": order[-1]})
    wins, ties, losses = record(games_of(order[0]).query("against == @order[-1]"))
    assert f"won {wins}, {order[-1]} won {losses}, {ties} tied." in page.text("#record")
    assert "only the first 5 rows" in visit(html, scripts=False).text("#board")


# Several groupings, and contests


def test_each_grouping_has_its_own_rankings(visit):
    games = seasons().assign(light=lambda games: np.where(games["rest"] > 0, "night", "grass"))
    posterior = sr.fit(sr.read(games, group=["pitch", "light"]), groups=True)
    html = sr.report.html(posterior)
    for by in ("pitch", "light"):  # both have a level called grass
        page = visit(html, {"by": by, "group": "grass", "a": "team 0", "b": "team 1"})
        expected = ranked(posterior.within("grass", by=by))
        assert page.text("#heading") == f"{by}: grass" and names(page) == list(expected.index)
        n_met = games[by][games_of("team 0").query("against == 'team 1'").index].eq("grass").sum()
        assert page.text("#record").startswith(f"{n_met} meetings in this group")
    page = visit(sr.report.html(posterior.within("night", by="light")))
    assert page.text("#heading") == "light: night"
    assert page.each("optgroup", "node.label") == ["pitch"]


@functools.cache
def races():
    """Twelve races of six drivers, two to a car. Places are rounded, so some are shared."""
    random, rows = np.random.default_rng(0), []
    for race in range(12):
        date = pd.Timestamp("2024-01-01") + pd.Timedelta(days=30 * race)
        paces = np.round(np.arange(6) / 2 + random.normal(0, 1.5, 6))
        for driver, place in enumerate(pd.Series(paces).rank(method="min")):
            rows.append((f"<b>race {race}", date, f"driver {driver}", f"car {driver // 2}", place))
    table = pd.DataFrame(rows, columns=["race", "date", "driver", "car", "place"])
    data = sr.read(table, contest="race", item=["driver", "car"], place="place")
    return table, sr.fit(data, drift=True)


@pytest.mark.parametrize("role", ["driver", "car"])
def test_races_show_places_and_who_finished_ahead(role, visit):
    (table, posterior), a, b = races(), f"{role} 1", f"{role} 2"
    view = posterior.role(role)
    html = sr.report.html(view, info=pd.Series({a: "red"}, name="colour"))
    page = visit(html, {"a": a, "b": b, "item": a})
    assert names(page) == list(view.summary().index) and "from 12 contests" in page.text(".lead")
    assert page.text("#heading") == f"Overall, by {role}" and "red" in page.texts("#panel dd")
    assert chances(page) == pytest.approx([view.predict(a, b), view.prob_above(a, b)], abs=0.00051)
    ours, theirs = (table[table[role] == name] for name in (a, b))
    lead = ours.merge(theirs, on="race").eval("place_y - place_x")
    expected = f"{a} was ahead in {(lead > 0).sum()}, {b} was ahead in {(lead < 0).sum()}"
    assert expected in page.text("#record")
    date, race, place = next(row for row in page.rows("#panel") if row[0].startswith("2024"))
    assert (date, race) == ("2024-11-26", "<b>race 11")
    last_place = ours.loc[ours["race"] == race, "place"].max()
    assert place.removeprefix("joint ") == f"{last_place:.0f} of 6"

    page, then = visit(html, {"date": "2024-04-30"}), view.at("2024-04-30").summary()
    best = table[table["date"] <= "2024-04-30"].groupby([role, "race"])["place"].min()
    assert numbers(page, "won") == list(best.eq(1).groupby(role).sum()[then.index])
    assert numbers(page, "entered") == [5] * len(then)
    won = table[table["place"] == 1].groupby(role)["race"].nunique()
    for page in (visit(html, scripts=False), visit(html)):
        assert numbers(page, "won") == [won.get(name, 0) for name in names(page)]


def test_a_retirement_is_no_place_even_once_saved_and_updated(visit, tmp_path):
    rows = [(race, *result) for race in "xy" for result in (("ann", 1), ("bo", 2), ("cy", "DNF"))]
    first = pd.DataFrame(rows, columns=["race", "driver", "place"])
    sr.fit(first).save(tmp_path / "fit")
    later = first.head(3).assign(race="z", place=[1, 2, 3])
    page = visit(sr.report.html(sr.load(tmp_path / "fit").update(later)), {"item": "cy"})
    expected = [["1", "0", "1", "3.0"], ["z", "3 of 3"], *([x, "Did not finish"] for x in "yx")]
    assert page.rows("#panel")[:4] == expected and "0 of 3" in page.texts("#panel dd")


def test_games_of_teams_show_partners_and_opponents(visit):
    games = [("Ann", "Bob", "Cy", "Di"), ("Ann", "Cy", "Bob", "Di"), ("Di", "Cy", "Ann", "Bob")]
    posterior = sr.fit(pd.DataFrame(games, columns=["winner1", "winner2", "loser1", "loser2"]))
    page = visit(sr.report.html(posterior), {"a": "Ann", "b": "Bob", "item": "Ann"})
    assert page.text("#record") == "1 meeting: Ann won 1, Bob won 0."
    assert page.rows("#panel")[1] == ["with Cy against Bob, Di ", "Won"]
    assert page.rows("#panel")[0][1] == "Lost"


# Phones, dark mode and the keyboard


def test_on_a_phone_long_names_leave_the_chart_whole_and_a_finger_can_hit_everything(visit):
    html = seasons_page().replace("team 0", LONG)
    page = visit(html, {"a": LONG, "b": "team 1"}, width=360)
    page.settle()
    assert page.fits_the_screen()
    for chart in page.boxes("svg"):
        assert chart["width"] > 280 and chart["height"] > 200
    assert min(box["height"] for box in page.boxes("svg text")) >= 11
    page.one("#ranking .name").click()
    page.settle()
    assert page.each("#panel", "node.scrollWidth <= node.clientWidth") == [True]
    for box in page.boxes("button, input, select, summary"):
        assert not box["width"] or min(box["width"], box["height"]) >= 43.5


@pytest.mark.parametrize("dark", [False, True])
def test_the_chart_follows_dark_mode(dark, visit):
    page = visit(seasons_page(), dark=dark)

    def is_light(selector, style):
        colour = page.each(selector, f"getComputedStyle(node).{style}")[0]
        return np.mean([float(part) for part in colour[4:-1].split(",")]) > 128

    assert is_light("body", "backgroundColor") == is_light(".chart .grid", "stroke") != dark
    assert is_light(".chart text", "fill") == is_light(".chart .line", "stroke") == dark
    assert page.each("svg", "getComputedStyle(node).backgroundColor") == ["rgba(0, 0, 0, 0)"]


def test_everything_works_by_keyboard(visit):
    page = visit(seasons_page())

    def tab_to(selector):
        for _ in range(30):
            if page.run("return document.activeElement.matches(arguments[0])", selector):
                return
            page.press(TAB)
        pytest.fail(f"Tab never reaches {selector}")

    tab_to("#group")
    page.press(DOWN)
    assert page.text("#heading").startswith("pitch: ")
    tab_to("th.wins button")
    page.press(ENTER, ENTER)
    assert numbers(page, "wins") == sorted(numbers(page, "wins"))
    tab_to("#ranking .name")
    page.press(ENTER)
    assert page.text("#panel-name") == names(page)[0]
    page.press(ESCAPE)
    page.settle()
    assert page.texts(":focus") == names(page)[:1] and "item=" not in page.driver.current_url
    page.press(ENTER)
    page.one("#compare").send_keys(ENTER)
    page.press(names(page)[1], ENTER)
    assert page.texts(".sides bdi") == names(page)[:2]


# At full size


@pytest.mark.slow
def test_wiki_vote_to_its_last_row(visit, data_folder):
    path = data_folder / "snap" / "Wiki-Vote.txt"
    posterior = sr.fit(pd.read_csv(path, sep="\t", comment="#", names=["loser", "winner"]))
    page, order = visit(sr.report.html(posterior)), list(map(str, posterior.summary().index))
    assert (
        page.text("#first") == "No clear favourite: no item has a 5% chance of truly being first."
    )
    page.one("[data-turn=last]").click()
    assert names(page) == order[7100:]
    page.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    page.settle()
    assert names(page) == order


@pytest.mark.slow
def test_all_of_football_fits_in_three_megabytes(visit, data_folder):
    posterior = sr.fit(data_folder / "football" / "results.csv", drift=True)
    html = sr.report.html(posterior, scale="elo")
    assert len(html.encode()) < 3e6
    a, b = posterior.summary().index[[280, 299]]
    page = visit(html, {"a": a, "b": b, "item": posterior.summary().index[-1]})
    expected = [posterior.predict(a, b, "N"), posterior.prob_above(a, b)]
    assert chances(page) == pytest.approx(expected, abs=0.001)
    assert "approximate" not in page.text("#verdict") and page.texts("#panel .band")


@pytest.mark.slow
def test_a_hundred_thousand_items_are_all_found(visit):
    posterior = sr.fit(sr.simulate(sr.planted_scores(100_000), beta=1, mean_degree=4))
    page, last = visit(sr.report.html(posterior)), str(posterior.summary().index[-1])
    assert page.run("return document.querySelectorAll('*').length") < 3000
    page.type("#search", last)
    assert names(page)[0] == last
    page.one("#ranking .name").click()
    assert "results of only the leading" in page.text("#panel")
    pairs = posterior.summary().index.to_numpy()[[[0, 20], [3, 200], [40, 299], [9, 50_000]]]
    n_figures = [check_approximate(page.turn_to(a=a, b=b), posterior, a, b) for a, b in pairs]
    assert n_figures[:3] == [2, 2, 2]  # beyond the leaders, a chance may be a range


def test_the_idle_are_hidden_until_asked_for_and_ranked_while_they_played(visit):
    page = visit(seasons_page())
    assert "team 7" not in page.texts("#ranking td.item bdi")
    chances = fitted().prob_top(1)
    assert f"{chances.index[0]}\u2069 {100 * chances.iloc[0]:.0f}%" in page.text("#first")
    page = visit(seasons_page(), {"idle": "all"})
    assert (page.texts("td.item")[-1], page.texts("td.rank")[-1]) == ("team 7 inactive", "–")
    page = visit(seasons_page(), {"date": "2020-06-01", "item": "team 7"})
    then = fitted().at(page.one("#date").get_attribute("value")).summary(scale="elo").loc["team 7"]
    assert page.texts("#panel dd")[:2] == [f"{then['rank']} of 8", f"{then['score']:.0f}"]


def test_versions_match_whole_and_a_doubtful_name_offers_a_list(visit):
    names = ["Claude v1.2", "Claude v2", "Vicuna v1.5 (13B)", "Vicuna v1.3 (7B)"]
    html = sr.report.html(sr.fit([(a, b) for a in names for b in names if a < b]))
    for query, name in (("claude 2", names[1]), ("vicuna 1.3", names[3])):
        assert visit(html, {"q": query}).texts("#ranking td.item") == [name]
    assert "Did you mean Claude" in visit(html, {"a": "claude"}).text("#verdict")


def test_a_version_is_found_however_its_parts_are_joined(visit):
    hyphens, dots, others = "claude-opus-4-5", "Claude Opus 4.5", "qwen2_5 72B"
    labels = [hyphens, dots, others, "opus-4-50b", "opus 45", "opus-1.4.5", "opus-5-4"]
    posterior = sr.fit([(a, b) for a in labels for b in labels if a < b])
    page = visit(sr.report.html(posterior, info=pd.Series({hyphens: "Acme", "opus 45": "Acme"})))
    expected = {
        "claude opus 4.5": {hyphens, dots},
        "4.5 opus": {hyphens, dots},
        "claude 4-5": {hyphens, dots},
        "claude 4 5": {hyphens, dots},
        "acme 4.5": {hyphens},
        "qwen 2.5 72": {others},
    }
    for query, found in expected.items():
        assert set(names(page.turn_to(q=query))) == found, query


def test_likely_scores_are_the_posteriors_own(visit):
    fit = sr.fit(league(), model="goals")
    page, table = (
        visit(sr.report.html(fit), {"a": "0", "b": "1", "venue": "b"}),
        fit.scorelines(0, 1, "A"),
    )
    ours, theirs = table.stack().idxmax()
    assert f"scores: {ours}–{theirs} ({100 * table.max(axis=None):.1f}%)" in page.text("#scores")
    assert len(page.texts(".scatter.wide .team")) == 12


@pytest.mark.slow
def test_a_long_ranking_prints_to_a_pdf_with_no_bitmaps(visit):
    driver = visit(long_page()).driver
    pdf = base64.b64decode(
        driver.execute_cdp_cmd("Page.printToPDF", {"printBackground": True})["data"]
    )
    assert pdf.count(b"/Type /Page\n") > 8 and b"/Subtype /Image" not in pdf
