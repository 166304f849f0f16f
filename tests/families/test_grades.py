"""Graded verdicts, and what more of them would buy."""

import numpy as np
import pandas as pd
import pytest
from helpers import figure, quiet
from scipy import optimize, special

import srbayes as sr

pytestmark = quiet
CUTS = np.array([-2.0, -0.5, 0.5, 2.0])


def planted(seed=0, n_items=8, count=600, prompt_sd=0.0, n_prompts=20):
    random = np.random.default_rng(seed)
    skills, first = random.normal(size=n_items), random.integers(0, n_items, count)
    second = (first + random.integers(1, n_items, count)) % n_items
    prompts = random.integers(0, n_prompts, count)
    worth = skills + prompt_sd * random.normal(size=(n_prompts, n_items))
    felt = worth[prompts, first] - worth[prompts, second] + random.logistic(size=count)
    table = pd.DataFrame({"a": first, "b": second, "grade": np.searchsorted(CUTS, felt) - 2})
    return table.assign(prompt=prompts) if prompt_sd else table, skills - skills.mean()


def fit(table, **options):
    return sr.fit(sr.read(table, grade="grade", **options))


def test_it_agrees_with_a_direct_ordinal_regression():
    table = planted(count=6000)[0]

    def chances(theta, a, b):
        cuts = np.r_[-np.inf, -theta[9], -theta[8], theta[8], theta[9], np.inf]
        return np.diff(special.expit(cuts - (theta[a] - theta[b])[:, None]))

    def loss(theta):
        given = chances(theta, table.a, table.b)[np.arange(len(table)), table.grade + 2]
        return -np.log(np.maximum(given, 1e-12)).mean()

    best = optimize.minimize(loss, np.r_[np.zeros(8), 0.4, 1.5]).x
    found = fit(table).predict_grades([0, 2], [1, 5])
    assert list(found) == [-2, -1, 0, 1, 2]
    np.testing.assert_allclose(found, chances(best, [0, 2], [1, 5]), atol=0.01)


def test_scales_in_words_or_other_numbers_give_the_same_fit():
    table = planted()[0]
    words, expected = np.array(["B>>A", "B>A", "A=B", "A>B", "A>>B"]), fit(table).scores
    arena = table.assign(verdict=words[table.grade + 2]).drop(columns="grade")
    likert = fit(table.assign(grade=3 - table.grade), levels=[5, 4, 3, 2, 1])
    for other in (sr.fit(arena), likert):
        np.testing.assert_allclose(other.scores, expected, atol=1e-6)
    assert list(likert.predict_grades(0, 1)) == [5, 4, 3, 2, 1]


@pytest.mark.parametrize("kept", [[-2, -1, 1, 2], [-2, 0, 2], [0, 1, 2], [2]])
def test_levels_that_nobody_used(kept):
    table = planted()[0]
    chances = fit(table[table.grade.isin(kept)], levels=range(-2, 3)).predict_grades(0, 1)
    assert chances.to_numpy().sum() == pytest.approx(1) and chances.to_numpy().min() >= 0


@pytest.mark.slow
def test_a_slider():
    table, skills = planted()
    felt = skills[table.a] - skills[table.b] + np.random.default_rng(0).logistic(size=len(table))
    slid = fit(table.assign(grade=np.rint(100 * special.expit(felt / 2))), levels=[0, 100])
    assert np.corrcoef(slid.scores.sort_index(), skills)[0, 1] > 0.97


def test_it_is_saved_updated_compared_and_shown(tmp_path, run):
    table = planted()[0]
    table[:400].to_csv(tmp_path / "a.csv", index=False)
    assert run("rank", tmp_path / "a.csv", "--grade", "grade", "--save", tmp_path / "f")[0] == 0
    updated, whole = sr.load(tmp_path / "f").update(table[400:]), fit(table)
    np.testing.assert_allclose(updated.predict_grades(0, 1), whole.predict_grades(0, 1), atol=0.03)
    losses = sr.compare(whole.data, methods=["auto", "colley"], folds=3).table["log_loss"]
    assert losses["auto"] < losses["colley"] + 0.005
    assert "Head to head" in sr.report.html(whole) and len(sr.plot.grades(whole).collections) >= 5


@pytest.mark.slow
def test_planted_scores_and_cut_points_are_covered():
    scores, cuts = [], []
    for seed in range(60):
        table, skills = planted(seed, n_items=20, count=800)
        found = fit(table)
        rows = found.summary(scale="logit").sort_index()
        scores += list((rows.score_low <= skills) & (skills <= rows.score_high))
        rows = found.parameters().filter(like="cut", axis=0)
        cuts += list((rows.low <= CUTS[2:]) & (CUTS[2:] <= rows.high))
    figure("graded scores covered", np.mean(scores), 0.85, 0.95)
    figure("cut-points covered", np.mean(cuts), 0.85, 0.95)


@pytest.mark.slow
@pytest.mark.parametrize(("prompt_sd", "groups"), [(0, "same"), (0.8, "same"), (0.8, "new")])
def test_the_outlook_foresees_four_times_the_data(prompt_sd, groups):
    ratios = []
    for seed in range(4):
        n_prompts = 80 if groups == "new" else 20
        table = planted(seed, 12, 6000, prompt_sd, n_prompts)[0]
        part = table[table.prompt < 20] if groups == "new" else table[:1500]
        foreseen = fit(part).outlook(times=[4], groups=groups)["sd"].iloc[0]
        ratios.append(foreseen / fit(table).summary()["sd"].median())
    figure(f"outlook, {groups} prompts of sd {prompt_sd}", np.mean(ratios), 0.85, 1.15)


@pytest.mark.slow
def test_the_ribbons_are_in_agrestis_order(data_folder):
    found = fit(data_folder / "verdicts/ribbons.csv").summary().index
    assert [str(label)[-1] for label in found] == list("35124")


@pytest.mark.slow
def test_against_one_baseline_a_score_is_not_taken_for_a_pairs_effect():
    random = np.random.default_rng(0)
    skills, models = random.normal(0, 2, 40), np.arange(40).repeat(60)
    prompts = np.tile(np.arange(30).repeat(2), 40)
    felt = skills[models] + 1.5 * random.normal(size=(40, 30))[models, prompts]
    grades = np.searchsorted(CUTS, felt + random.logistic(size=len(felt))) - 2
    found = fit(pd.DataFrame({"a": models, "b": 40, "grade": grades, "prompt": prompts}))
    assert "pair" not in found.formula and found.separation > 0.9
