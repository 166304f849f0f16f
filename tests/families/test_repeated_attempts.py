"""Task tables in which an item tries a task more than once."""

from functools import cache

import jax
import numpy as np
import pandas as pd
import pytest
from helpers import figure, quiet
from scipy import integrate, stats
from scipy.special import expit

import srbayes as sr
from srbayes.families.directions._likelihood import LOGISTIC_BETA
from srbayes.families.tasks._likelihood import Attempts, grid_size

pytestmark = quiet
COPIES, LUCK = "count once", "share the item's luck"


def copies(runs):
    pairs = [(1, 1)] * 50 + [(1, 0)] * 12 + [(0, 1)] * 8 + [(0, 0)] * 30
    rows = [(m, f"t{i}", x) for i, two in enumerate(pairs) for m, x in zip("AB", two, strict=True)]
    return pd.DataFrame(rows * runs, columns=["model", "task", "passed"])


def planted(seed=0, n_items=6, n_tasks=40, attempts=4, luck=1.5, skills=None):
    random = np.random.default_rng(seed)
    skills = random.normal(size=n_items) if skills is None else np.array(skills)
    logits = random.normal(skills[:, None] - random.normal(0, 1.5, n_tasks), luck)
    items, tasks, runs = np.indices((len(skills), n_tasks, attempts)).reshape(3, -1)
    passed = 1 * (random.random(len(items)) < expit(logits[items, tasks]))
    table = pd.DataFrame({"model": items, "task": tasks, "run": runs, "passed": passed})
    return table, skills - skills.mean()


@cache
def lucky():
    return sr.fit(planted()[0])


def marginal(gap, sd, passes, fails):
    """The chance of one sequence of results, by adaptive quadrature."""

    def density(z):
        return expit(gap + sd * z) ** passes * expit(-gap - sd * z) ** fails * np.exp(-z * z / 2)

    return integrate.quad(density, -9, 9, epsabs=0, points=[-gap / sd])[0] / np.sqrt(2 * np.pi)


@pytest.mark.parametrize("runs", [2, 5])
def test_running_the_same_attempts_again_adds_nothing(runs):
    once, again = sr.fit(copies(1)), sr.fit(copies(runs))
    sign_test = stats.beta(1 + 12, 1 + 8).sf(0.5)  # on the tasks that tell the two apart
    assert again.prob_top(1)["A"] == pytest.approx(sign_test, abs=0.05)
    np.testing.assert_allclose(again.summary()[["score", "sd"]], once.summary()[["score", "sd"]])
    np.testing.assert_allclose(again.outlook()["sd"], once.outlook()["sd"], rtol=1e-3)
    assert COPIES in repr(again) and "repeated" not in repr(once)
    assert again.predict_pass("A", "t55") > 0.98 > 0.02 > again.predict_pass("B", "t55")


def test_a_stray_repeat_hardly_moves_the_scores():
    table = planted()[0].query("run == 0")
    fit = sr.fit(pd.concat([table, table[:1].assign(passed=1 - table.passed[:1])]))
    np.testing.assert_allclose(
        fit.scores.sort_index(), sr.fit(table).scores.sort_index(), atol=0.06
    )
    assert COPIES in repr(fit)


def test_a_luck_of_zero_takes_attempts_as_independent():
    fit = sr.fit(copies(5), priors={"luck_sd": 0})
    assert fit.prob_top(1)["A"] > 0.99 and "repeated" not in repr(fit)


@pytest.mark.parametrize("prior", [-1, [1, 2], 1e6])
def test_an_impossible_luck_is_refused(prior):
    with pytest.raises(sr.InputError, match="'luck_sd' takes one number from 0"):
        sr.fit(copies(2), priors={"luck_sd": prior})


def test_the_likelihood_of_a_cell_agrees_with_quadrature():
    gaps, passes, attempts = np.array([[0.3, 1, 2], [-2, 8, 8], [1, 0.4, 1], [2, 30, 100.0]]).T
    sd, ones, step = 2.0, np.ones(4), 1e-2
    cells = Attempts(
        LOGISTIC_BETA * ones, ones, passes, attempts, None, np.log(sd), grid_size(sd, 100)
    )
    below, here, above = (
        np.log(np.vectorize(marginal)(gaps + shift, sd, passes, attempts - passes))
        for shift in (-step, 0, step)
    )
    expected = here, (above - below) / (2 * step), (2 * here - above - below) / step**2
    np.testing.assert_allclose(cells.expand(gaps, 0.0)[:3], expected, atol=1e-4)


def test_the_luck_is_learnt_from_rows_or_from_counts():
    luck = lucky().parameters().loc["luck_sd"]
    assert luck.low < 1.5 < luck.high and LUCK in repr(lucky())
    counts = planted()[0].groupby(["model", "task"]).passed.agg(passed="sum", attempts="size")
    np.testing.assert_allclose(sr.fit(counts.reset_index()).scores, lucky().scores, atol=1e-4)


def test_a_wide_gap_between_items_does_not_make_their_attempts_copies():
    assert LUCK in repr(sr.fit(planted(n_tasks=100, skills=[4, -4], luck=1.0)[0]))


def test_the_next_attempt_follows_the_record_of_its_cell():
    fit, table = lucky(), planted()[0]
    sd, tasks = fit.parameters().estimate["luck_sd"], fit.tasks().sort_index()
    gaps = tasks.discrimination * (fit.scores[0] - tasks.difficulty)
    passes = table[table.model == 0].groupby("task").passed.sum()
    so_far, with_one_more = (
        np.vectorize(marginal)(gaps, sd, passes + more, 4 - passes) for more in (0, 1)
    )
    chances = fit.predict_pass(0, list(tasks.index))
    np.testing.assert_allclose(chances, with_one_more / so_far, atol=0.02)


def test_replicates_agree_with_themselves_as_often_as_the_data():
    for fit in (lucky(), sr.fit(copies(3))):
        assert fit.check().p_value["kept_winner"] > 0.05


def test_saving_keeps_the_luck(tmp_path):
    for fit, item, task in ((lucky(), 0, 3), (sr.fit(copies(2)), "A", "t55")):
        fit.save(tmp_path / "fit")
        loaded = sr.load(tmp_path / "fit")
        assert loaded.predict_pass(item, task) == pytest.approx(fit.predict_pass(item, task))
        assert repr(loaded) == repr(fit)


def test_the_first_repeats_of_an_update_change_the_likelihood():
    table = planted()[0]
    with pytest.warns(sr.SrbayesWarning, match="made afresh"):
        fit = sr.fit(table[table.run == 0]).update(table[table.run > 0], held="add")
    np.testing.assert_allclose(fit.scores.sort_index(), lucky().scores.sort_index(), atol=1e-3)
    later = fit.update(table[table.model == 0].assign(model=6))  # a twin, placed by one solve
    assert later.scores[6] == pytest.approx(later.scores[0], abs=0.02) and LUCK in repr(later)


def test_compare_holds_out_whole_cells_or_says_that_it_does_not():
    found = sr.compare(copies(3), methods=["auto"], folds=2)
    assert found.predictions.fold.groupby(found.predictions.row % 200).nunique().eq(1).all()
    with pytest.warns(sr.SrbayesWarning, match="in different folds"):
        sr.compare(copies(3), methods=["auto"], folds=2, split="comparisons")


@pytest.mark.slow
def test_nuts_agrees_and_numpyro_draws_a_cell_s_attempts_together():
    from numpyro.infer import Predictive

    sampled = sr.fit(planted()[0], method="nuts", chains=2, warmup=200, draws=300)
    np.testing.assert_allclose(sampled.scores.sort_index(), lucky().scores.sort_index(), atol=0.2)
    lucks = (fit.parameters().estimate["luck_sd"] for fit in (sampled, lucky()))
    assert next(lucks) == pytest.approx(next(lucks), rel=0.1)

    draw = Predictive(sr.fit(copies(3)).to_numpyro(), num_samples=5)
    assert set(np.unique(draw(jax.random.key(0), observed=False)["outcomes"])) == {0, 3}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n_items", "attempts", "n_tables"), [(2, 8, 240), (12, 8, 15), (12, 2, 15)]
)
def test_planted_scores_are_covered(n_items, attempts, n_tables):
    hits = []
    for seed in range(n_tables):
        table, skills = planted(seed, n_items, 60, attempts)
        rows = sr.fit(table).summary().sort_index()
        hits += list((rows.score_low <= skills) & (skills <= rows.score_high))
    figure(f"{n_items} items with {attempts} attempts, covered", np.mean(hits), 0.85, 0.97)
