"""The leaderboard page: its size, its cost beside the fit, and how quickly a browser answers.

    python benchmarks/page.py [football] [football-elo] [large]

Each case runs in a process of its own, so that its fit is from cold. It needs chromium,
chromedriver and selenium, as the tests of the page do.
"""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from _common import run_apart, show

import srbayes as sr

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from browsing import Page

# Each is timed in the page, up to the end of the layout that it causes.
_TIMED = """
const start = performance.now();
%s;
document.body.getBoundingClientRect();
return performance.now() - start;
"""
_SEARCH = "const box = document.getElementById('search'); box.value = '%s';"
_SEARCH += "box.dispatchEvent(new Event('input'))"
_ACTIONS = {
    "last page": "document.querySelector('[data-turn=last]').click()",
    "sort": "document.querySelector('th.wins button').click()",
    "search": _SEARCH % "1",
    "clear it": _SEARCH % "",
    "panel": "document.querySelector('#ranking .name').click()",
}


def cpu_seconds(function):
    started = time.process_time()
    result = function()
    return time.process_time() - started, result


def measure(read, scale="raw", **options):
    data = read()
    of_fit, posterior = cpu_seconds(lambda: sr.fit(data, **options))
    of_page, html = cpu_seconds(lambda: sr.report.html(posterior, scale=scale))
    costs = {"fit, CPU s": of_fit, "page, CPU s": of_page, "ratio": of_page / of_fit}
    show([{"items": data.n_items, "MB": len(html.encode()) / 1e6} | costs])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "board.html")
        path.write_text(html, "utf-8")
        page = Page(path.as_uri())
        times = {"open": page.run("return performance.getEntriesByType('navigation')[0].duration")}
        time.sleep(1)  # as a reader would, before typing
        times |= {name: page.run(_TIMED % action) for name, action in _ACTIONS.items()}
    show([{f"{name}, ms": round(value) for name, value in times.items()}])


def large_network():
    return sr.simulate(sr.planted_scores(100_000), beta=1, mean_degree=8)


FOOTBALL = partial(sr.datasets.load, "football")
CASES = {
    "football": partial(measure, FOOTBALL, drift=True),
    "football-elo": partial(measure, FOOTBALL, "elo", drift=True),
    "large": partial(measure, large_network),
}

if __name__ == "__main__":
    run_apart(CASES, __file__)
