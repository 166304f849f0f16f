"""Adding results to a fit."""

import jax
import numpy as np
import pandas as pd
import pytest
from helpers import league, quiet, refuses, says
from planted import KEEP, games_with, races, term
from studies import panel

import srbayes as sr

GAMES = league(n_games=2000).assign(date=pd.date_range("2020-01-01", periods=2000))
WITH_TERMS = games_with(["slopes", "groups"], n_games=2000)[0]
CASES = {
    "springs": (GAMES, {}, {}),
    "directions": (GAMES, {}, {"model": "directions"}),
    "margins": (GAMES, {}, {"margins": "auto"}),
    "drift": (GAMES[-900:], {}, {"drift": True, "model": "directions"}),
    "sparse": (GAMES, {}, {"solver": "sparse"}),
    "terms": (WITH_TERMS, {"keep": KEEP}, {"terms": [term("slopes"), term("groups")]}),
    "races": (races(sizes=[5], n_races=400)[0], {}, {"model": "directions"}),
    "judges": (panel()[0].sample(frac=1, random_state=0), {"judge": "judge"}, {}),
}


@pytest.mark.parametrize("case", CASES)
def test_an_update_agrees_with_a_refit(case, tmp_path):
    table, reading, options = CASES[case]
    cut = len(table) - len(table) // 100
    sr.fit(sr.read(table[:cut], **reading), **options).save(tmp_path / "fit")
    updated = sr.load(tmp_path / "fit").update(table[cut:])
    refit = sr.fit(sr.read(table, **reading), **options).summary()
    assert updated.data.total == sr.read(table, **reading).total
    assert ((updated.scores - refit["score"]).abs() / refit["sd"]).max() < 0.1
    updated.save(tmp_path / "again")
    pd.testing.assert_frame_equal(sr.load(tmp_path / "again").summary(), updated.summary())


def test_an_update_is_exact_at_the_old_hyperparameters_and_takes_new_items():
    fit, more = sr.fit(GAMES), league(n_items=14, n_games=40, seed=3)
    updated = fit.update(more)
    exact = sr.fit(fit.data + sr.read(more), alpha=fit.alpha, beta=fit.beta)
    pd.testing.assert_series_equal(updated.scores, exact.scores, atol=1e-6)
    assert (updated.alpha, updated.beta, updated.slope) == (fit.alpha, fit.beta, fit.slope)
    assert len(fit.scores) == 12


def test_a_view_is_kept_and_moves_to_the_new_date():
    view = sr.fit(GAMES[:300], drift=True).at("2020-03-01").among([1, 2, 3]).update(GAMES[300:310])
    assert list(view.scores.index) == [1, 2, 3] and "at 2020-11-05" in repr(view)


def test_an_update_compiles_nothing(caplog):
    fit = sr.fit(GAMES[:1000], drift=True)
    fit.summary()
    with jax.log_compiles():
        fit.update(GAMES[1000:1010]).summary()
    assert "Compiling" not in caplog.text


def test_an_update_warns_of_slips():
    fit = sr.fit(GAMES[:300], drift=True)
    with says("doubled"):
        fit.update(GAMES[300:700])
    with refuses("time"):
        fit.update(GAMES[300:310].drop(columns="date"))


@quiet
def test_the_update_command(run, tmp_path):
    old, new, fit = (tmp_path / name for name in ("old.csv", "new.csv", "fit.srb"))
    GAMES[:300].to_csv(old, index=False)
    GAMES[300:310].to_csv(new, index=False)
    run("rank", old, "--save", fit)
    assert "saved nothing" in run("update", fit, new)[2] and sr.load(fit).data.total == 300
    assert "would overwrite" in run("update", fit, new, "-o", fit)[2]
    expected = sr.load(fit).update(new).scores
    assert run("update", fit, new, "--save")[0] == 0
    np.testing.assert_allclose(sr.load(fit).scores, expected)
