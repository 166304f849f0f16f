"""The Python and the commands on every page run as printed, and print what the page shows.

A page's blocks run in order, in an empty folder beside `examples/`. A `text` block that directly
follows a `python` block is its output.
"""

import re
import shlex
from pathlib import Path

import pytest

from srbayes.cli import main

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"```(python|sh)\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.S)
NUMBER = re.compile(r"(?<![\w.])-?\d+(?:\.\d+)?")
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if re.search(r"^(```python|```sh\nsrbayes )", page.read_text("utf-8"), re.M)
]


def assert_shown(printed, shown):
    """The words must match, and each number to 2% or two in its last digit, as platforms differ."""
    message = f"The page shows\n{shown}\nbut its code prints\n{printed}"
    assert NUMBER.sub("#", printed).split() == NUMBER.sub("#", shown).split(), message
    for got, expected in zip(NUMBER.findall(printed), NUMBER.findall(shown), strict=True):
        last_digit = 10.0 ** -len(expected.partition(".")[2])
        assert float(got) == pytest.approx(float(expected), rel=0.02, abs=2 * last_digit), message


def supply_files_of_the_input_page(data_folder):
    """That page shows how to read other people's files, which are not in `examples/`."""
    for name in ("parakeets/aggXquarter.txt", "snap/Wiki-Vote.txt"):
        Path(Path(name).name).symlink_to(data_folder / name)
    game = '[Event "Final"]\n[White "{}"]\n[Black "{}"]\n[Termination "{}"]\n'
    game += '[Result "1-0"]\n\n1-0\n\n'
    games = [("a", "b", "Normal"), ("b", "c", "Normal"), ("c", "a", "Time forfeit")]
    Path("games.pgn").write_text("".join(game.format(*tags) for tags in games), "utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_page_runs(page, request, tmp_path, monkeypatch, capsys):
    text = page.read_text("utf-8")
    data = request.getfixturevalue("data_folder").resolve() if "sr.datasets" in text else None
    monkeypatch.chdir(tmp_path)
    Path("examples").symlink_to(ROOT / "examples")
    if page.stem == "input":
        supply_files_of_the_input_page(data)

    names = {}
    for language, code, shown in BLOCK.findall(text):
        capsys.readouterr()
        if language == "python":
            exec(code, names)
            if shown:
                assert_shown(capsys.readouterr().out, shown)
        else:
            for line in code.replace("\\\n", "").splitlines():
                if line.startswith("srbayes "):  # the other lines install or test the project
                    assert main(shlex.split(line, comments=True)[1:]) == 0, capsys.readouterr().err
