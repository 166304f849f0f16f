"""Files are replaced whole or not at all."""

import errno
import os
import subprocess
import sys

import pytest
from helpers import league, refuses

import srbayes as sr
from srbayes.utils._atomic import write_atomically

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX links, modes and pipes")


def new(stream):
    stream.write(b"new")


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing_behind(write, tmp_path):
    def fill_the_disk(stream):
        stream.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    def interrupt(stream):
        stream.write(b"half")
        raise KeyboardInterrupt

    path = write("old")
    with refuses(r"data\.csv.*No space left"):
        write_atomically(path, fill_the_disk)
    with pytest.raises(KeyboardInterrupt):
        write_atomically(path, interrupt)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("locked", ["folder", "file"])
def test_a_file_that_cannot_be_replaced_is_refused(locked, write, run, tmp_path, monkeypatch):
    games, path = write(league().to_csv(index=False)), write("old", "board.html")
    read_only = (tmp_path if locked == "folder" else path).resolve()
    # Modes would not do, as they do not bind the root user.
    monkeypatch.setattr(os, "access", lambda name, _: os.path.realpath(name) != str(read_only))
    with refuses(f"{locked} is read-only"):
        write_atomically(path, new)
    status, _, errors = run("rank", games, "absent.csv", "--output", path)
    assert status == 2 and f"{locked} is read-only" in errors  # before any reading
    assert path.read_text() == "old"


@posix
def test_a_full_disk_leaves_every_kind_of_output_whole(write, run, tmp_path):
    import resource

    games = write(league().to_csv(index=False))
    names = {"fit.srb": "--save", "a.html": "--output", "a.csv": "--output", "a.png": "--plot"}
    for name, flag in names.items():
        assert run("rank", games, flag, tmp_path / name)[0] == 0
    fit = sr.load(tmp_path / "fit.srb")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (200, limits[1]))
    try:
        with refuses("Cannot save to"):
            fit.save(tmp_path / "fit.srb")
        failures = [run("rank", games, flag, tmp_path / name) for name, flag in names.items()]
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert all(status == 2 and "Cannot save to" in errors for status, _, errors in failures)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("name", ["no/such/folder", ".", "data.csv/below"])
def test_impossible_paths_are_named(name, write, tmp_path):
    write("old")
    with refuses("Cannot save to"):
        write_atomically(tmp_path / name, new)


@posix
def test_links_and_modes_are_kept(write, tmp_path):
    path, link = write("old"), tmp_path / "link"
    path.chmod(0o640)
    link.symlink_to(path.name)
    write_atomically(link, new)
    assert link.is_symlink() and path.read_text() == "new"
    assert path.stat().st_mode & 0o777 == 0o640


@posix
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write_atomically(pipe, lambda stream: (stream.write(b"few"), stream.seek(0), new(stream)))
    assert os.read(reader, 10) == b"new" and pipe.is_fifo()
    os.close(reader)


@posix
def test_stdout_that_appends_to_a_file_still_appends(write):
    log = write("old ")
    code = "from srbayes.utils._atomic import *; "
    code += "write_atomically('/dev/stdout', lambda s: s.write(b'x'))"
    with log.open("ab") as stream:
        subprocess.run([sys.executable, "-c", code], stdout=stream, check=True)
    assert log.read_text() == "old x"
