"""`--save` loses nothing: neither another command's results, nor a file that is not a fit."""

import os
import subprocess
import sys
from argparse import Namespace

import pytest
from helpers import league, refuses

import srbayes as sr
from srbayes.cli._saving import claiming_the_fit

GAMES = league(n_games=330)


@pytest.fixture
def files(tmp_path):
    paths = [tmp_path / name for name in ("fit.srb", "old.csv", "a.csv", "b.csv")]
    for path, table in zip(paths[1:], (GAMES[:300], GAMES[300:310], GAMES[310:]), strict=True):
        table.to_csv(path, index=False)
    sr.fit(paths[1]).save(paths[0])
    return paths


def test_two_updates_at_once_are_both_held(files, tmp_path):
    fit, _, *batches = files
    command = [sys.executable, "-m", "srbayes", "update", fit]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with claiming_the_fit(Namespace(save=str(fit))):  # until both have started
        running = [subprocess.Popen([*command, batch, "--save"], **pipes) for batch in batches]
        assert all("Waiting for another" in process.stderr.readline() for process in running)
    for process in running:
        process.communicate()
    assert [process.returncode for process in running] == [0, 0]
    assert sr.load(fit).data.total == 330
    assert set(tmp_path.iterdir()) == set(files)


def test_a_command_that_would_discard_anothers_work_fails(files, run, tmp_path):
    fit, old, new, _ = files
    link, other = tmp_path / "link.srb", tmp_path / "other.srb"
    link.symlink_to(fit)
    other.write_bytes(fit.read_bytes())
    with claiming_the_fit(Namespace(save=str(fit))):
        for command in (("rank", old), ("history", old), ("update", other, new)):
            status, _, errors = run(*command, "--save", link)
            assert status == 2 and "Another command is saving" in errors
    assert run("rank", old, "--save", link)[0] == 0


def test_a_writer_that_takes_no_lock_is_noticed(files, run, monkeypatch):
    fit, _, ours, theirs = files
    update = sr.Posterior.update

    def interrupted(self, *arguments, **options):
        update(self, theirs).save(fit)
        return update(self, *arguments, **options)

    monkeypatch.setattr(sr.Posterior, "update", interrupted)
    status, _, errors = run("update", fit, ours, "--save")
    assert status == 2 and "was changed while this command ran" in errors
    assert sr.load(fit).data.total == 320


def test_saving_needs_no_cache_folder(files, run, monkeypatch):
    fit, old, new, _ = files
    monkeypatch.setenv("SRBAYES_CACHE", str(old))
    assert run("update", fit, new, "--save")[0] == 0 and sr.load(fit).data.total == 310


def test_a_fit_never_replaces_another_kind_of_file(files, run):
    fit, old, new, _ = files
    before = old.read_bytes()
    # The absent file shows that the refusal comes before any reading.
    for command in (("update", fit), ("rank",), ("history",)):
        status, _, errors = run(*command, "--save", old, new, "absent.csv")
        assert status == 2 and "not a saved posterior" in errors
    with refuses("not a saved posterior"):
        sr.load(fit).save(old)
    assert old.read_bytes() == before


@pytest.mark.parametrize("kept", [0, 200, None], ids=["empty", "damaged", "whole"])
def test_a_fit_replaces_a_fit_or_an_empty_file(files, run, kept):
    fit, old, new, _ = files
    fit.write_bytes(fit.read_bytes()[:kept])
    assert run("rank", old, new, "--save", fit)[0] == 0 and sr.load(fit).data.total == 310


def test_a_fit_may_go_to_a_device(files, run):
    assert run("rank", files[0], "--save", os.devnull)[0] == 0
