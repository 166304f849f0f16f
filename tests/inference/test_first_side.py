"""With no options, the side listed first gets an edge if the marginal likelihood prefers one."""

import numpy as np
import pandas as pd
import pytest
from helpers import figure, quiet, refuses
from scipy.optimize import minimize
from scipy.special import log_expit

import srbayes as sr
from srbayes.specification._first_side import _regression, first_side_has_edge

SKILLS = np.linspace(1, -1, 12)  # model 6 is seventh


def votes(edge=0.6, count=3000, seed=0, usually_first=6):
    random = np.random.default_rng(seed)
    first = random.integers(0, 12, count)
    second = (first + random.integers(1, 12, count)) % 12
    moves = (second == usually_first) & (random.random(count) < 0.9)
    first, second = np.where(moves, (second, first), (first, second))
    won = random.logistic(size=count) < SKILLS[first] - SKILLS[second] + edge
    winners = np.where(won, "model_a", "model_b")
    return pd.DataFrame({"model_a": first, "model_b": second, "winner": winners})


def sorted_in(table, rows):
    """With the winner listed first in these rows."""
    table, rows = table.copy(), rows & (table["winner"] == "model_b")
    table.loc[rows, ["model_a", "model_b"]] = table.loc[rows, ["model_b", "model_a"]].to_numpy()
    table.loc[rows, "winner"] = "model_a"
    return table


def has_edge(table):
    return first_side_has_edge(sr.read(table))


def test_the_model_that_is_usually_first_gets_its_true_rank():
    table = votes(count=20_000)
    fit = sr.fit(table)
    assert fit.summary().loc[6, "rank"] == 7
    assert sr.fit(table, home_advantage=False).summary().loc[6, "rank"] < 6
    assert "chosen from the data: springs; an edge for the first side" in repr(fit)
    assert fit.effects(scale="logit").loc["venue", "estimate"] == pytest.approx(0.6, abs=0.06)


@pytest.mark.parametrize("model", ["springs", "directions"])
def test_it_is_the_edge_that_first_advantage_asks_for(model, tmp_path):
    table = votes()
    asked = sr.fit(sr.read(table, first_advantage=True), model=model)
    fit = sr.fit(table, model=model)
    assert fit.formula == "(1 | item) + venue"
    fit.save(tmp_path / "fit")
    for other in (fit, sr.load(tmp_path / "fit"), sr.fit(table, model=model, formula=fit.formula)):
        pd.testing.assert_series_equal(other.scores, asked.scores, atol=1e-4)
        pd.testing.assert_frame_equal(
            other.forecast(table[:5]), asked.forecast(table[:5]), atol=1e-4
        )
        assert other.predict(3, 4) == pytest.approx(asked.predict(3, 4, 0), abs=1e-4)
        assert other.predict(3, 4, -1) == pytest.approx(asked.predict(3, 4, -1), abs=1e-4)

    more = votes(count=500, seed=1)
    pd.testing.assert_frame_equal(
        fit.update(more).effects(), asked.update(more).effects(), atol=1e-4
    )
    with refuses("do not say which side"):
        fit.update([(0, 1)])


def test_held_out_votes_and_replicates_have_the_edge():
    methods = {"edge": {}, "none": {"home_advantage": False}}
    losses = sr.compare(votes(), methods=methods, folds=2).table["log_loss"]
    assert losses["edge"] < losses["none"] - 0.02
    assert first_side_has_edge(sr.fit(votes()).replicate()[0])


def test_options_can_decline_it():
    assert sr.fit(sr.read(votes(), venue=False)).formula == "(1 | item)"
    assert sr.fit(votes(), alpha=1).formula == "(1 | item)"


def test_the_regression_agrees_with_a_general_optimiser():
    rows = sr.read(votes(count=400)).records.entries(False)
    x = np.random.default_rng(1).uniform(-1, 1, 400)

    def loss(unknowns):
        scores, edge, slope = unknowns[:12], *unknowns[12:]
        gaps = scores[rows.first] - scores[rows.second] + edge + slope * x
        return (scores @ scores / 9 + edge**2) / 2 - log_expit(rows.lengths * gaps).sum()

    expected = minimize(loss, np.zeros(14)).x[12]
    assert _regression(rows, [x], 12).edge == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_real_edge_is_found_whoever_is_usually_first_and_however_the_rows_are_ordered(seed):
    for usually_first in (None, 0, 6, 11):
        table = votes(seed=seed, usually_first=usually_first)
        assert has_edge(table)
        assert has_edge(table.sort_values("winner"))
        assert has_edge(table.sort_values(["model_a", "model_b"]))
    assert has_edge(votes(-0.6, seed=seed))


@pytest.mark.parametrize("seed", range(3))
def test_a_file_that_lists_the_winner_first_has_none(seed):
    table, random = votes(0, seed=seed, usually_first=None), np.random.default_rng(seed + 10)
    place, chance = np.arange(len(table)) / len(table), random.random(len(table))
    for rows in (
        place < 2,
        place < 0.5,
        place > 0.8,
        place % 0.1 < 0.03,
        chance < 0.4,
        chance < 0.97,
    ):
        assert not has_edge(sorted_in(table, rows))
    for rows in (place < 0.5, chance < 0.5):  # where one model was usually first beforehand
        assert not has_edge(sorted_in(votes(0, seed=seed), rows))

    # Pairs in the order of their labels, but for some that were turned round.
    low, high = np.sort(table[["model_a", "model_b"]].to_numpy()).T
    is_low = (table["winner"] == "model_a") == (table["model_a"] == low)
    ordered = table.assign(model_a=low, model_b=high, winner=np.where(is_low, "model_a", "model_b"))
    assert not has_edge(sorted_in(ordered, chance < 0.5))
    assert not has_edge(ordered)  # where the better model is always first


@pytest.mark.slow
def test_chance_seldom_gives_an_edge_and_a_few_hundred_votes_show_one():
    figure("edges by chance", np.mean([has_edge(votes(0, 400, x)) for x in range(400)]), 0, 0.01)
    figure("edges found", np.mean([has_edge(votes(0.6, 600, x)) for x in range(100)]), 0.95, 1)


@quiet
def test_the_left_answer_has_an_edge_in_llmfao(data_folder):
    table = pd.read_csv(data_folder / "llmfao" / "crowd-comparisons.csv")
    fit = sr.fit(table[["left", "right", "winner", "prompt"]])
    assert fit.effects(scale="logit").loc["venue", "low"] > 0
