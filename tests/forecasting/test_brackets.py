"""`bracket`, against the exact recursion within each draw of the scores."""

import functools

import numpy as np
import pandas as pd
import pytest
from leagues import fitted
from scipy.special import expit

import srbayes as sr

DRAW = list("ahdebgcf")


@functools.cache
def posterior():
    random = np.random.default_rng(1)
    pairs = np.array([random.permutation(8)[:2] for _ in range(60)])
    won = random.random(60) < expit((pairs[:, 1] - pairs[:, 0]) / 2)
    return sr.fit(
        np.array(list("abcdefgh"))[np.where(won[:, None], pairs, pairs[:, ::-1])].tolist()
    )


def exact(logits):
    """The chance of winning each round, given each row of scores."""
    beats, slots = expit(logits[:, :, None] - logits[:, None]), np.arange(logits.shape[1])
    alive, rounds = np.ones_like(logits), []
    for number in range(len(slots).bit_length() - 1):
        meet = (slots[:, None] >> number) ^ 1 == slots >> number
        alive = alive * np.einsum("dij,dj->di", beats * meet, alive)
        rounds.append(alive.mean(axis=0))
    return np.transpose(rounds)


def test_rounds_match_the_exact_recursion():
    table = posterior().bracket(DRAW, runs=100_000).table
    assert list(table) == ["round_1", "round_2", "round_3"]
    assert table["round_3"].is_monotonic_decreasing
    np.testing.assert_allclose(table.sum(), [4, 2, 1], rtol=1e-14)
    logits = posterior().slope * posterior().draws(20_000)[DRAW].to_numpy()
    np.testing.assert_allclose(table.loc[DRAW], exact(logits), atol=0.012)
    first = posterior().predict(DRAW[::2], DRAW[1::2])
    np.testing.assert_allclose(table["round_1"][DRAW[::2]], first, atol=0.007)


def test_an_unknown_team_keeps_its_score_from_round_to_round():
    with pytest.warns(sr.SrbayesWarning, match="unseen"):
        table = posterior().bracket(["x", "d", "e", None], unknown="prior", runs=50_000).table
        alone = posterior().predict("x", "e", unknown="prior")
    assert table.loc["x", "round_2"] / table.loc["x", "round_1"] > alone + 0.04


def test_byes_and_results_are_respected():
    draw = ["a", None, "g", "h", None, None, np.nan, "b"]
    table = posterior().bracket(draw).table
    assert table.loc["a", "round_1"] == table.loc["b", "round_2"] == 1
    np.testing.assert_allclose(table.sum(), [3, 2, 1])
    played = [("h", "a"), ("h", "g")]  # in any order
    table = posterior().bracket(draw, played).table
    assert table["round_2"].to_dict() == {"b": 1, "h": 1, "a": 0, "g": 0}
    assert table.loc["h", "round_3"] == pytest.approx(posterior().predict("h", "b"), abs=0.02)
    frame = pd.DataFrame(played, columns=["winner", "loser"])
    assert posterior().bracket(draw, frame).table.equals(table)
    assert not posterior().bracket(draw, frame, seed=1).table.equals(table)


def test_a_bracket_follows_the_view():
    view = fitted().at("2020-03-01").within("grass")
    chance = view.bracket(["team 0", "team 1"], runs=40_000).table.loc["team 0", "round_1"]
    assert chance == pytest.approx(view.predict("team 0", "team 1", "N"), abs=0.01)
    assert chance < 0.3 < 0.7 < fitted().bracket(["team 0", "team 1"]).table.loc["team 0"].item()


@pytest.mark.parametrize(
    ("draw", "played", "message"),
    [
        (DRAW[:6], None, "6 places, which is not a power of two"),
        (["a", None], None, "at least two teams"),
        ("abcd", None, "draw must be a list"),
        ({"a", "b"}, None, "draw must be a list"),
        (["a", "b", "c", "a"], None, "'a' is in the draw more than once"),
        (["a", "z"], None, "Unknown item 'z'"),
        (DRAW, [("a", "z")], "'z' is not in the draw"),
        (DRAW, [("a", "d")], "'a' over 'd': they can meet only in round 2"),
        (DRAW, [("h", "a"), ("d", "e"), ("a", "d")], "'a' went out in round 1"),
        (DRAW, [("a", "h"), ("h", "a")], "'h' over 'a': their game already has a result"),
        (DRAW, [("a", "a")], "cannot meet itself"),
        (DRAW, ("a", "h"), "list of .winner, loser. pairs"),
        (DRAW, [("a", "h", 2)], "list of .winner, loser. pairs"),
    ],
)
def test_bad_input_is_named(draw, played, message):
    with pytest.raises(sr.InputError, match=message):
        posterior().bracket(draw, played)
