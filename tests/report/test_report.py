"""What the Markdown and HTML leaderboards say. `test_page.py` uses the second in a browser."""

from html import unescape

import pandas as pd
import pytest
from browsing import awkward
from helpers import quiet, refuses
from leagues import fitted

import srbayes as sr

pytestmark = quiet


@pytest.fixture
def posterior():
    return awkward()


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
        assert "2 items chosen from 8 in pitch &lt;b&gt;sand as of 2021-05-01," in page
        assert "# Groups" not in page and ">Groups<" not in page


def test_bad_arguments(posterior):
    with refuses("srbayes.fit"):
        sr.report.html(posterior.data)
    with refuses("top must be"):
        sr.report.markdown(posterior, top=0)


def test_the_top_gives_the_size_the_last_date_and_the_meaning_of_the_bars():
    page = sr.report.html(fitted(), level=0.8)
    header = page.split("<header>")[1].split("</header>")[0]
    assert "7 active items, ranked from 900 comparisons, the last on 2022-10-17." in header
    assert "with 80% probability" in page and "omponent" not in header


@pytest.mark.parametrize("alpha", ["auto", 0])
def test_components_are_explained(alpha):
    islands = sr.fit([("a", "b", 3), ("b", "c", 2), ("c", "a", 1), ("x", "y", 2)], alpha=alpha)
    for page in (sr.report.markdown(islands), sr.report.html(islands)):
        assert "A component is a set of items" in page and "all but 2 items" in page
        assert ("ranked on its own" in page) == (alpha == 0)


def test_no_warning_of_the_fit_is_left_out(tmp_path):
    sr.fit([("a", "b", 3), ("b", "c", 2), ("c", "a", 1), ("x", "y", 2)]).save(tmp_path / "fit.srb")
    posterior = sr.load(tmp_path / "fit.srb")
    header = unescape(sr.report.html(posterior).split("</header>")[0])
    assert posterior.warnings and all(x.partition(". ")[0] in header for x in posterior.warnings)
    assert "alpha=" not in header and "beta=" not in header
    assert sr.report.markdown(posterior).count("**Warning:**") == len(posterior.warnings)


def test_one_fit_always_gives_the_same_page():
    assert sr.report.html(fitted()) == sr.report.html(fitted())


def test_info_comes_as_a_frame_a_series_or_a_file(posterior, write):
    frame = pd.DataFrame({"item": ["GPT 4", "retired"], "year": [2023, None]})
    sources = [frame, frame.set_index("item"), frame.set_index("item")["year"]]
    sources.append(write("item,year\nGPT 4,2023\nretired,\n"))
    first, *others = (sr.report.markdown(posterior, info=source) for source in sources)
    assert others == [first] * 3 and "retired" not in first
    (row,) = (line for line in first.splitlines() if "| GPT 4  " in line)
    assert row.split("|")[-2].strip() == "2023"


def test_info_finds_labels_that_are_numbers(write):
    numbered = sr.fit([(1, 2, 3), (2, 30, 2), (30, 1, 1)])
    text = sr.report.markdown(numbered, info=write("id,name\n30,Cy\n1,Ann\n"))
    rows = [line.split("|") for line in text.splitlines() if line.startswith("|")][2:]
    assert {row[2].strip(): row[-2].strip() for row in rows} == {"1": "Ann", "2": "", "30": "Cy"}


def test_only_web_addresses_become_links_in_markdown(posterior):
    links = {"GPT 4": "https://example.org/a_(b)|c>", "Łódź": "javascript:alert(1)"}
    text = sr.report.markdown(posterior, info=pd.Series(links))
    assert "<https://example.org/a_%28b%29%7Cc%3E>" in text and r"javascript\:alert(1)" in text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("item,maker\nnobody,x\n", "names none of the items"),
        ("item,maker\nGPT 4,x\nGPT 4,y\n", "'GPT 4' more than once"),
        ("item,maker\nGPT 4,x\n,y\n", "no label"),
        ("item,maker,maker\nGPT 4,x,y\n", "two columns called 'maker'"),
    ],
)
def test_bad_info(content, message, posterior, write):
    with refuses(message):
        sr.report.html(posterior, info=write(content))


def test_info_of_the_wrong_kind(posterior):
    with refuses("no column of values"):
        sr.report.html(posterior, info=pd.DataFrame(index=["GPT 4"]))
    with refuses("info must be"):
        sr.report.html(posterior, info=3)


@pytest.mark.parametrize(
    ("n_equals", "opening"),
    [
        (2, "Chance of truly"),
        (14, "No clear favourite. Chance"),
        (40, "No clear favourite: no item"),
    ],
)
def test_a_favourite_is_named_only_where_there_is_one(n_equals, opening):
    games = [(a, b) for a in range(n_equals) for b in range(n_equals) if a != b]
    assert f'<p id="first">{opening}' in sr.report.html(sr.fit(games, alpha=1))
