"""A real browser for the tests of pages, and a fit whose labels are hard to show."""

import atexit
import functools
import os
import shutil
from urllib.parse import urlencode

import pytest

import srbayes as sr

HOSTILE = [
    "<script>document.title='run'</script>",
    "<img src=x onerror=document.title='run'>",
    "a|b *c* [d](e) `f` &amp; \\",
    "Émile </td></table><!--",
]
FORMULAS = ["=1+1", "@SUM(A1)", '-2+3;=4,"5"']
MODELS = ["GPT 4 Turbo", "GPT 4", "LLaMA-2-Chat (70B)", "LLaMA (7B)", "Łódź"]
RIGHT_TO_LEFT = ["مصر (2)", "מכבי תל אביב!"]
LONG = "Borussia Verein für Leibesübungen 1900 Mönchengladbach_and_a_word_that_never_ends_at_all"

# WebDriver's codes for keys.
BACKSPACE, TAB, ENTER = "\ue003", "\ue004", "\ue007"
CONTROL, ESCAPE, LEFT, DOWN = "\ue009", "\ue00c", "\ue012", "\ue015"


@functools.cache
def awkward():
    labels = [*MODELS, *HOSTILE, *FORMULAS, *RIGHT_TO_LEFT, LONG, "team 9", "team 10"]
    scores = sr.planted_scores(len(labels)).sort_values(ascending=False)
    scores.index = labels
    return sr.fit(sr.simulate(scores, beta=1, mean_degree=15))


IN_FIREFOX = os.environ.get("SRBAYES_BROWSER") == "firefox"
_PROGRAMS = ("firefox", "geckodriver") if IN_FIREFOX else ("chromium", "chromedriver")


@functools.cache
def browser():
    """One for the whole process, since starting it takes longer than most tests."""
    stop = pytest.fail if os.environ.get("SRBAYES_REQUIRE_BROWSER") else pytest.skip
    programs = list(map(shutil.which, _PROGRAMS))
    if not all(programs):
        stop(f"needs {' and '.join(_PROGRAMS)} on PATH")
    try:
        from selenium import webdriver
    except ImportError:
        stop("needs selenium")
    running = (_firefox if IN_FIREFOX else _chromium)(webdriver, *programs)
    atexit.register(running.quit)
    return running


def _firefox(webdriver, program, driver):
    options = webdriver.FirefoxOptions()
    options.binary_location = os.path.realpath(program)
    options.add_argument("-headless")
    options.set_preference("network.manage-offline-status", False)
    options.set_preference("services.settings.server", "data:,#remote-settings-dummy/v1")
    running = webdriver.Firefox(options, webdriver.FirefoxService(driver))
    running.execute_cdp_cmd = lambda *_: pytest.skip("needs Chromium's developer tools")
    return running


def _chromium(webdriver, chromium, driver):
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync"]
    flags += ["disable-background-networking", "disable-component-update", "disable-dev-shm-usage"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("no-sandbox")  # Chromium will not start as root with its sandbox
    for flag in flags:
        options.add_argument(f"--{flag}")
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


class Page:
    """An open page. Elements go by CSS selector."""

    def __init__(self, address, *, width=1280, dark=False, scripts=True):
        self.driver, self.width = browser(), width
        self.driver.get("about:blank")
        if IN_FIREFOX and scripts and not dark and width >= 500:
            self.driver.set_window_size(width, 900)
        else:
            self._emulate(width, dark, scripts)
        self.driver.get(address)

    def _emulate(self, width, dark, scripts):
        self.driver.execute_cdp_cmd("Page.resetNavigationHistory", {})  # a full one drops entries
        screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width < 500}
        scheme = {"name": "prefers-color-scheme", "value": "dark" if dark else "light"}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": [scheme]})
        self.driver.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": not scripts})

    def turn_to(self, **choices):
        """Follow a link within the page."""
        self.run("location.hash = arguments[0]", urlencode(choices))
        self.settle()
        return self

    def one(self, selector):
        return self.driver.find_element("css selector", selector)

    def run(self, script, *arguments):
        return self.driver.execute_script(script, *arguments)

    def each(self, selector, expression):
        """A JavaScript expression of `node`, for every match."""
        nodes = "document.querySelectorAll(arguments[0])"
        return self.run(f"return Array.from({nodes}, (node) => {expression})", selector)

    def texts(self, selector):
        return self.each(selector, "node.textContent")

    def text(self, selector):
        return self.texts(selector)[0]

    def rows(self, selector):
        return self.each(f"{selector} tbody tr", "[...node.cells].map((cell) => cell.textContent)")

    def boxes(self, selector):
        return self.each(selector, "node.getBoundingClientRect().toJSON()")

    def choose(self, selector, text):
        options = self.one(selector).find_elements("css selector", "option")
        options[self.texts(f"{selector} option").index(text)].click()

    def type(self, selector, text):
        """Replace what a field holds."""
        self.one(selector).send_keys(CONTROL + "a")
        self.one(selector).send_keys(BACKSPACE + text)

    def press(self, *keys):
        for key in keys:
            self.driver.switch_to.active_element.send_keys(key)

    def settle(self):
        """Wait for the events and the drawing that are under way."""
        frames = (
            "requestAnimationFrame(() => requestAnimationFrame(() => setTimeout(arguments[0])))"
        )
        self.driver.execute_async_script(frames)

    def fits_the_screen(self):
        return self.run("return document.documentElement.scrollWidth") <= self.width

    def is_in_sight(self, selector):
        """Whether every match that is shown has room for its text, within the screen's width."""
        has_room = "node.scrollWidth <= node.clientWidth"
        is_on_screen = "node.getBoundingClientRect().right <= innerWidth"
        return all(self.each(selector, f"{has_room} && {is_on_screen}"))

    def broken_words(self):
        """The words, numbers and dates that run over more than one line."""
        return self.run(_BROKEN_WORDS)


_BROKEN_WORDS = r"""
const walker = document.createTreeWalker(document.querySelector("main"), NodeFilter.SHOW_TEXT);
const [range, broken] = [new Range(), []];
while (walker.nextNode()) {
  const node = walker.currentNode;
  for (const word of node.data.matchAll(/\d{4}-\d\d-\d\d|[<>]?[\p{L}\d.]+%?/gu)) {
    range.setStart(node, word.index);
    range.setEnd(node, word.index + word[0].length);
    const boxes = [...range.getClientRects()].filter((box) => box.width);
    if (new Set(boxes.map((box) => box.top)).size > 1) broken.push(word[0]);
  }
}
return broken;
"""


@pytest.fixture
def visit(tmp_path):
    """Opens some HTML as a page, and fails the test if a script does."""

    def open_page(html, choices=(), **screen):
        path = tmp_path / "board.html"
        path.write_text(html, "utf-8")
        return Page(f"{path.as_uri()}#{urlencode(choices)}", **screen)

    browser()
    yield open_page
    if not IN_FIREFOX:  # whose driver has no log
        assert browser().get_log("browser") == []  # no script error, and nothing blocked
