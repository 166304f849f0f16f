"""The manual as a site: its links, its reference, its notebooks and its search."""

import base64
import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from browsing import browser

import srbayes as sr

ROOT = Path(__file__).parents[2]
COMPARISONS = ["n_items", "total", "ties", "has_venues", "rows", "adjacency", "to_frame"]


def public_names(owner=sr, path="srbayes"):
    """Each public object by its dotted path, through modules and the members of classes."""
    if inspect.ismodule(owner):
        # `baselines.elo` is public, though it is kept out of the list that programs loop over.
        names = [*owner.__all__, *(["elo"] if owner is sr.baselines else [])]
    elif owner is sr.Comparisons:  # whose other members are for the package's own use
        names = COMPARISONS
    elif owner in (sr.Posterior, sr.Season):
        names = dir(owner)
    else:
        names = []
    for name in names:
        if not name.startswith("_"):
            member = getattr(owner, name)
            yield f"{path}.{name}", member
            yield from public_names(member, f"{path}.{name}")


def test_every_public_name_is_documented():
    pages = "\n".join(page.read_text("utf-8") for page in ROOT.glob("docs/reference/*.md"))
    drawn = set(re.findall(r"^::: (\S+)", pages, re.M))
    for path, member in public_names():
        assert inspect.getdoc(member), f"{path} has no docstring"
        # A page draws a module's functions and classes, with their members, but not its modules.
        if not inspect.ismodule(member) and path.rpartition(".")[0] in drawn:
            drawn.add(path)
        assert path in drawn, f"no page in docs/reference/ reaches {path}"


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page, target)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    pytest.importorskip("mkdocs")
    pytest.importorskip("nbconvert")
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.mark.slow
def test_the_built_reference_has_every_public_name(site):
    # MkDocs reads the source without running it, so it misses a name that is only imported lazily.
    pages = "\n".join(page.read_text("utf-8") for page in site.glob("reference/*.html"))
    headings = set(re.findall(r'<h\d id="([^"]+)"', pages))
    assert not {path for path, _ in public_names()} - headings


@pytest.mark.slow
def test_the_reference_shows_no_member_of_a_family_or_a_term(site):
    pages = "\n".join(page.read_text("utf-8") for page in site.glob("reference/*.html"))
    assert not re.findall(r'id="(srbayes\.(?:Family|terms\.\w+)\.[^"]+)"', pages)


@pytest.mark.slow
def test_the_readmes_anchors_are_on_the_site(site):
    readme = (ROOT / "README.md").read_text("utf-8")
    for page, anchor in re.findall(r"\]\(docs/([^)#]+)\.md#([^)]+)\)", readme):
        assert f'id="{anchor}"' in (site / f"{page}.html").read_text("utf-8"), (page, anchor)


@pytest.mark.slow
def test_the_site_loads_only_its_own_files(site):
    for page in set(site.rglob("*.html")) - {site / "404.html"}:
        loaded = r'<(?:script|link|img)\b[^>]*\b(?:src|href)="([^"]+)"'
        for target in re.findall(loaded, page.read_text("utf-8")):
            assert (page.parent / target).is_file(), (page, target)


@pytest.mark.slow
def test_the_reference_shows_only_the_public_members_of_comparisons(site):
    page = (site / "reference" / "srbayes.html").read_text("utf-8")
    assert set(re.findall(r'<h\d id="srbayes\.Comparisons\.([^"]+)"', page)) == set(COMPARISONS)


@pytest.mark.slow
def test_each_notebook_is_a_page_with_its_saved_plots(site):
    home = (site / "index.html").read_text("utf-8")
    for path in ROOT.glob("notebooks/*.ipynb"):
        cells = json.loads(path.read_text("utf-8"))["cells"]
        outputs = [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]
        saved = [base64.b64decode(data["image/png"]) for data in outputs if "image/png" in data]
        page = (site / "notebooks" / f"{path.stem}.html").read_text("utf-8")
        images = re.findall(r'<img\b[^>]*\bsrc="([^"]+)"', page)
        assert [(site / "notebooks" / image).read_bytes() for image in images] == saved, path
        assert not re.findall(r"<table [^>]*>", page), "the theme styles only plain tables"
        assert f'href="notebooks/{path.stem}.html"' in home, f"{path} is not in the nav"


@pytest.mark.slow
def test_a_link_to_a_notebook_leads_to_its_page(site):
    for page in site.rglob("*.html"):
        downloads = re.findall(r'href="([^"]+\.ipynb)"', page.read_text("utf-8"))
        assert downloads == ([f"{page.stem}.ipynb"] if page.parent.name == "notebooks" else [])


@pytest.mark.slow
def test_a_formula_in_a_table_shows_its_bar_unescaped(site):
    assert "<td><code>(1 | item)</code></td>" in (site / "formulas.html").read_text("utf-8")


# The theme's own search, without a server. Its worker takes an index (0), and then a query (2).
SEARCH = """
const [source, index, query, done] = arguments;
const worker = new Worker(URL.createObjectURL(new Blob([source])));
worker.onmessage = ({data: message}) => {
  if (message.type === 1) worker.postMessage({type: 2, data: query});
  else done(message.data.items.map((sections) => sections[0].location));
};
worker.postMessage({type: 0, data: {...index, options: {suggest: false}}});
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("query", "page"),
    [
        ("random effect", "terms"),
        ("item response", "verdicts"),
        ("MaxDiff", "verdicts"),
        ("BradleyTerry2", "other-tools"),
        ("brms", "other-tools"),
        ("lme4", "other-tools"),
        ("ltm", "other-tools"),
    ],
)
def test_a_search_for_a_standard_term_finds_its_page_first(site, query, page):
    [worker] = site.glob("assets/javascripts/workers/search.*.min.js")
    index = json.loads((site / "search" / "search_index.json").read_text("utf-8"))
    browser().get((site / "index.html").as_uri())
    found = browser().execute_async_script(SEARCH, worker.read_text("utf-8"), index, query)
    assert found[0].partition("#")[0] == f"{page}.html", found[:5]
