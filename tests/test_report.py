"""The Markdown and HTML leaderboards, the second in a real browser."""

import os
import shutil

import numpy as np
import pytest
from helpers import quiet, refuses
from seasons import fitted

import srbayes as sr

pytestmark = quiet

HOSTILE = [
    "<script>document.title='run'</script>",
    "<img src=x onerror=document.title='run'>",
    "a|b *c* [d](e) `f` &amp; \\",
    "Émile </td></table><!--",
]


@pytest.fixture(scope="module")
def posterior():
    scores = sr.planted_scores(12)
    scores.index = [*HOSTILE, *(f"team {n}" for n in range(5, 13))]
    return sr.fit(sr.simulate(scores, beta=1, mean_degree=15))


def test_markdown_is_a_table_of_the_summary():
    posterior = sr.fit(
        [("Ann", "Bob", 30), ("Bob", "Ann", 10), ("Bob", "Cy", 30), ("Cy", "Bob", 9)]
    )
    text = sr.report.markdown(posterior, top=2, scale="elo", level=0.5)
    heading, rule, *rows = (
        [cell.strip() for cell in line.strip("|").split("|")]
        for line in text.splitlines()
        if line.startswith("|")
    )
    best = posterior.summary(0.5, scale="elo").iloc[0]
    assert heading[:4] == ["Rank", "Item", "Elo", "50% interval"] and set("".join(rule)) == set(
        "-:"
    )
    assert rows[0][:3] == ["1", "Ann", f"{best['score']:.0f}"] and len(rows) == 2
    assert rows[0][3] == f"{best['score_low']:.0f} to {best['score_high']:.0f}"
    assert "The top 2 of 3 items" in text and "springs model" in text


def test_labels_stay_text_in_markdown(posterior):
    text = sr.report.markdown(posterior, title="<b>#1</b>\nline")
    assert "<" not in text and r"a\|b \*c\* \[d\](e) \`f\` &amp;amp; \\" in text
    assert text.startswith(r"# &lt;b&gt;\#1&lt;/b&gt;\\nline")


def test_markdown_has_ties_effects_and_groups():
    text = sr.report.markdown(fitted(), scale="elo", anchor=("team 3", 1500))
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines()]
    by_name = {cell: row for row in rows for cell in row[:2]}
    assert by_name["team 3"][2] == "1500" and "Ties" in by_name["Rank"]
    effect = fitted().effects(scale="elo").loc["rest", "estimate"]
    assert float(by_name["rest"][1]) == pytest.approx(effect, rel=5e-3)
    leaders = fitted().within("<b>sand").summary().index[:3]
    assert by_name["&lt;b&gt;sand"][2] == ", ".join(leaders)


def test_the_page_of_a_view_says_what_it_shows():
    view = fitted().within("<b>sand").at("2021-05-01").among(["team 1", "team 2"])
    for page in (sr.report.markdown(view), sr.report.html(view)):
        assert "2 items in pitch &lt;b&gt;sand as of 2021-05-01," in page and "Groups" not in page


def test_bad_arguments(posterior):
    with refuses("srbayes.fit"):
        sr.report.html(posterior.data)
    with refuses("top must be"):
        sr.report.markdown(posterior, top=0)


@pytest.fixture(scope="module")
def browser():
    stop = pytest.fail if os.environ.get("SRBAYES_REQUIRE_BROWSER") else pytest.skip
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        stop("needs chromium and chromedriver on PATH")
    try:
        from selenium import webdriver
    except ImportError:
        stop("needs selenium")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync"]
    flags += ["disable-background-networking", "disable-component-update", "disable-dev-shm-usage"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("no-sandbox")  # Chromium will not start as root with its sandbox
    for flag in flags:
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as running:
        yield running


@pytest.fixture
def visit(browser, tmp_path):
    def open_page(html, width=1200):
        path = tmp_path / "board.html"
        path.write_text(html, "utf-8")
        screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width < 500}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        browser.get(path.as_uri())
        return browser

    yield open_page
    assert browser.get_log("browser") == []  # no script error, and nothing blocked or missing


def one(page, selector):
    return page.find_element("css selector", selector)


def column(page, name):
    cells = f"document.querySelectorAll('.ranking:not([hidden]) tr:not([hidden]) td.{name}')"
    return page.execute_script(f"return Array.from({cells}, cell => cell.textContent)")


@pytest.mark.slow
def test_the_page_sorts_and_searches_and_labels_stay_text(visit, posterior):
    page, table = visit(sr.report.html(posterior, title=HOSTILE[0])), posterior.summary()
    assert column(page, "item") == list(table.index) and page.title == HOSTILE[0]
    one(page, "th.wins button").click()
    assert list(map(int, column(page, "wins"))) == sorted(table["wins"], reverse=True)
    for _ in range(2):
        one(page, "th.score button").click()
    assert column(page, "item") == list(table.index[::-1])
    one(page, "th.item button").click()
    assert column(page, "item")[-4:] == ["team 9", "team 10", "team 11", "team 12"]
    one(page, "input").send_keys("EMILE")
    assert column(page, "item") == [HOSTILE[3]] and one(page, "output").text == "1 of 12 shown"
    assert page.execute_script("return performance.getEntriesByType('resource')") == []


@pytest.mark.slow
@pytest.mark.parametrize("width", [360, 768, 1400])
def test_the_table_fits_the_screen_and_its_bars_are_to_scale(width, visit, posterior):
    page = visit(sr.report.html(posterior), width)
    for box in (one(page, "html"), one(page, ".scroll")):
        assert box.get_property("scrollWidth") <= box.get_property("clientWidth")
    lengths = page.execute_script(
        "return Array.from(document.querySelectorAll('.bar'),"
        " bar => parseFloat(getComputedStyle(bar, '::before').width) / bar.clientWidth)"
    )
    ends = posterior.summary()[["score_low", "score_high"]].to_numpy()
    np.testing.assert_allclose(lengths, np.ptp(ends, axis=1) / np.ptp(ends), atol=0.01)


@pytest.mark.slow
def test_ten_thousand_items_are_shown_a_page_at_a_time(visit):
    posterior = sr.fit(sr.simulate(sr.planted_scores(10_000), beta=1, mean_degree=8))
    page, order = visit(sr.report.html(posterior)), list(map(str, posterior.summary().index))
    assert column(page, "item") == order[:200]
    one(page, "#more").click()
    assert column(page, "item") == order[:400]
    one(page, "th.rank button").click()
    assert column(page, "item")[0] == order[-1]
    one(page, "input").send_keys("9876")
    assert column(page, "item") == ["9876"] and not one(page, "#more").is_displayed()


@pytest.mark.slow
@pytest.mark.parametrize("width", [360, 1200])
def test_groups_history_and_effects(width, visit):
    page = visit(sr.report.html(fitted(), scale="elo"), width)
    assert one(page, "img").get_property("naturalWidth") > 0
    assert one(page, "html").get_property("scrollWidth") <= width
    assert "rest" in one(page, "table:not(.ranking)").text
    options = {option.text: option for option in page.find_elements("css selector", "option")}
    options["<b>sand"].click()
    expected = fitted().within("<b>sand").summary(scale="elo")
    assert column(page, "item") == list(expected.index)
    np.testing.assert_allclose(list(map(float, column(page, "score"))), expected["score"], atol=0.5)
