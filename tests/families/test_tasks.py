"""Tables of who passed which task."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import figure, quiet
from scipy.special import expit

import srbayes as sr

pytestmark = quiet


def planted(seed=0, n_items=60, n_tasks=80):
    random = np.random.default_rng(seed)
    skills, hardness = random.normal(0, 1.3, n_items), random.normal(0, 1.3, n_tasks)
    sharpness = random.lognormal(-0.03, 0.25, n_tasks)
    passed = random.random((n_items, n_tasks)) < expit(sharpness * (skills[:, None] - hardness))
    names = [f"m{n:03}" for n in range(n_items)], [f"t{n:03}" for n in range(n_tasks)]
    wide = pd.DataFrame(1 * passed, *names).rename_axis(index="model", columns="task")
    return wide, skills - skills.mean(), hardness - skills.mean()


def long(wide):
    return wide.stack().dropna().rename("passed").reset_index()


@cache
def fitted():
    return sr.fit(long(planted()[0]))


def test_wide_and_long_tables_agree_and_tasks_are_not_ranked():
    wide, skills, hardness = planted()
    np.testing.assert_allclose(sr.fit(wide).scores, fitted().scores, atol=1e-6)
    assert set(fitted().summary().index) == set(wide.index)
    assert np.corrcoef(fitted().scores.sort_index(), skills)[0, 1] > 0.95
    assert np.corrcoef(fitted().tasks().difficulty.sort_index(), hardness)[0, 1] > 0.9


def test_gaps_repeats_and_tasks_that_all_pass_or_fail():
    wide = planted()[0].assign(t000=1, t001=0)
    table = long(wide).sample(frac=0.7, random_state=0, replace=True)
    fit = sr.fit(table)
    tasks = fit.tasks()
    assert np.isfinite(tasks.drop(columns="suspect")).all(axis=None) and not tasks.suspect.any()
    assert tasks.attempts.sum() == len(table)
    easy, hard = fit.predict_pass(["m000"] * 2, ["t000", "t001"])
    assert easy > 0.8 and hard < 0.2


def test_a_flipped_key_is_a_suspect():
    wide = planted(n_items=150)[0]
    flipped = (wide.mean() - 0.5).abs().sort_values().index[:40:8]
    wide[flipped] = 1 - wide[flipped]
    suspects = set(sr.fit(wide).tasks().query("suspect").index)
    assert len(suspects & set(flipped)) >= 4 and len(suspects - set(flipped)) <= 1


def test_it_is_saved_updated_compared_and_shown(tmp_path, run):
    table = long(planted()[0]).sample(frac=1, random_state=0)
    table[:3500].to_csv(tmp_path / "a.csv", index=False)
    assert run("rank", tmp_path / "a.csv", "--save", tmp_path / "f")[0] == 0
    assert "discrimination" in run("tasks", tmp_path / "f")[1]
    assert sr.load(tmp_path / "f").update(table[3500:]).scores.corr(fitted().scores) > 0.995
    assert sr.compare(table, methods=["auto"], folds=3).table["log_loss"].iloc[0] < 0.56
    for write in (sr.report.html, sr.report.markdown):
        assert "The hardest tasks" in write(fitted())
    assert sr.plot.tasks(fitted()).collections


@pytest.mark.slow
def test_planted_scores_and_difficulties_are_covered():
    scores, tasks = [], []
    for seed in range(10):
        wide, skills, hardness = planted(seed, 100, 100)
        fit = sr.fit(wide)
        rows = fit.summary(scale="logit").sort_index()
        scores += list((rows.score_low <= skills) & (skills <= rows.score_high))
        rows = fit.tasks().sort_index()
        tasks += list((rows.difficulty_low <= hardness) & (hardness <= rows.difficulty_high))
    figure("scores from tasks covered", np.mean(scores), 0.85, 0.95)
    figure("difficulties covered", np.mean(tasks), 0.85, 0.95)


@pytest.mark.slow
def test_swe_bench(data_folder):
    table = pd.read_csv(data_folder / "tasks/swebench_verified.csv")
    is_held = np.random.default_rng(0).random(len(table)) < 0.2
    held = table[is_held]
    chances = sr.fit(table[~is_held]).predict_pass(held.agent, held.task)
    figure("SWE-bench", -np.log(np.where(held.passed, chances, 1 - chances)).mean(), 0.2, 0.3)


@pytest.mark.slow
def test_chosen_tasks_place_a_new_agent_better_than_random_ones(data_folder):
    table = pd.read_csv(data_folder / "tasks/swebench_verified.csv")
    is_new = table.agent.isin(table.agent.drop_duplicates().sort_values()[::4])
    fit, new = sr.fit(table[~is_new]), table[is_new]

    def error(tasks):
        placed = fit.update(new[new.task.isin(tasks)])
        misses = new.passed - np.asarray(placed.predict_pass(new.agent, new.task))
        return np.sqrt((misses.groupby(new.agent).mean() ** 2).mean())

    everything = table.task.drop_duplicates()
    by_lot = np.mean([error(everything.sample(50, random_state=seed)) for seed in range(5)])
    figure("error from random tasks", by_lot, 0, 0.1)
    figure("error from chosen tasks", error(fit.next_tasks(50).index), 0, by_lot)
