"""The project as a whole: its examples, its notebooks and what it ships."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "sports_league",
        "llm_leaderboard",
        "animal_hierarchy",
        "custom_model",
        "learn_half_life",
        "adaptive_study",
    ],
)
def test_examples_run_quietly(name, tmp_path, data_folder):
    done = subprocess.run(
        [sys.executable, ROOT / "examples" / f"{name}.py"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "") and done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
def test_notebooks_have_outputs_and_run(path, tmp_path, data_folder, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(path, 4)
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")
    nbclient.NotebookClient(notebook, timeout=1800).execute(cwd=str(tmp_path))


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_outside_the_checkout(source, tmp_path, data_folder):
    def run(*command):
        return subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True)

    if source == "wheel":
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", ROOT)
    run(sys.executable, "-m", "venv", "venv")
    package = next(tmp_path.glob("*.whl")) if source == "wheel" else f"git+{ROOT.as_uri()}"
    run(tmp_path / "venv/bin/pip", "install", package)
    done = run(
        tmp_path / "venv/bin/srbayes", "rank", data_folder.resolve() / "paper" / "history.csv"
    )
    assert done.stderr.startswith("srbayes: note: Read as") and done.stderr.count("\n") == 2
    assert len(re.findall(r"^ +\d+ +\d+-\d+ ", done.stdout, re.M)) == 144


def test_the_figures_name_benchmarks_that_exist():
    commands = runpy.run_path(ROOT / "benchmarks" / "figures.py")["commands"]()
    assert ("intervals.py", "kinds") in commands
    for script, case in commands:
        source = (ROOT / "benchmarks" / script).read_text(encoding="utf-8").replace("_", "-")
        assert case.split("-1e")[0] in source  # a case may end in its size
