"""The command as a process: full disks, closed pipes, Ctrl-C and the cache of compiled code."""

import os
import shlex
import subprocess
import sys

import pytest

import srbayes as sr
from srbayes.cli._cache import trim

GAMES = "winner,loser,count\nAnn,Bob,3\nBob,Ann,1\nBob,Cy,4\nCy,Ann,1\n"
SRBAYES = f"{shlex.quote(sys.executable)} -m srbayes"
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs bash, ulimit and /dev/full")


def shell(command, folder):
    return subprocess.run(["bash", "-c", command], cwd=folder, capture_output=True, text=True)


@linux
@pytest.mark.parametrize(
    "arguments",
    [
        "simulate -o old.png --format csv",
        pytest.param("simulate --truth old.png", marks=pytest.mark.slow),
        pytest.param("rank data.csv --plot old.png", marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_a_failed_write_keeps_the_old_file(arguments, write, tmp_path):
    write(GAMES)
    old = write("old", "old.png")
    done = shell(f"ulimit -f 1; {SRBAYES} {arguments}", tmp_path)
    assert done.returncode == 2 and done.stderr.endswith("'old.png': File too large.\n")
    assert old.read_text() == "old" and len(list(tmp_path.iterdir())) == 2


@linux
@pytest.mark.parametrize(
    "arguments",
    [
        "rank data.csv > /dev/full",
        "--help > /dev/full",
        pytest.param("simulate >&-", marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_a_stdout_that_takes_nothing_is_one_line(arguments, write, tmp_path):
    write(GAMES)
    done = shell(f"unset PYTHONUNBUFFERED; {SRBAYES} {arguments}", tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1) and "Cannot write" in done.stderr


@linux
@pytest.mark.slow
def test_a_reader_that_stops_early_is_no_failure(tmp_path):
    done = shell(f"set -o pipefail; {SRBAYES} simulate --n-items 3000 | head -1", tmp_path)
    assert (done.returncode, done.stdout, done.stderr) == (0, "winner,loser,count\n", "")


INTERRUPTED = """
import gc, signal
from srbayes import cli
from srbayes.utils._atomic import write_atomically

def write(stream):
    gc.callbacks.append(lambda *_: signal.raise_signal(signal.SIGINT))
    gc.collect()

signal.signal(signal.SIGINT, signal.default_int_handler)
cli.main = lambda: write_atomically("out.csv", write) or 0
cli.run()
"""


def test_ctrl_c_is_obeyed_even_within_a_callback_that_swallows_exceptions(tmp_path):
    done = subprocess.run([sys.executable, "-c", INTERRUPTED], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stderr) == (130, b"") and not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_cache_is_used_mends_itself_and_is_not_needed(write, tmp_path):
    def rank(cache):
        command = [sys.executable, "-m", "srbayes", "rank", "-", "--quiet", "--solver", "sparse"]
        environment = os.environ | {"SRBAYES_CACHE": str(cache)}
        done = subprocess.run(command, input=GAMES, env=environment, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    first = rank(tmp_path)
    entry = next((tmp_path / "compiled").iterdir())
    entry.write_bytes(b"damaged")
    assert first == rank(tmp_path) == rank(write("a file, not a folder"))
    assert not entry.exists() or entry.read_bytes() != b"damaged"


def test_the_cache_keeps_what_was_used_last(write, tmp_path):
    for name, used in (("old", 1), ("newest", 3), ("new", 2)):
        os.utime(write("x" * 100, name), (used, 1))
    trim(tmp_path, 250)
    assert {path.name for path in tmp_path.iterdir()} == {"new", "newest"}


@pytest.mark.slow
def test_a_pipe_gets_utf_8_whatever_the_locale(write):
    path = write("winner,loser\nŁukasz,bo\nbo,cy\ncy,Łukasz\n")
    environment = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "srbayes", "rank", str(path), "--format", "html"]
    page = subprocess.run(command, env=environment, capture_output=True, check=True).stdout
    assert page.decode() == sr.report.html(sr.fit(path))
