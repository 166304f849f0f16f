"""Inputs small enough to know the right answer."""

import numpy as np
import pandas as pd
import pytest
from helpers import quiet, says
from scipy import sparse

import srbayes as sr

CHAIN = np.eye(4, k=1)
both_models = pytest.mark.parametrize("model", ["springs", "directions"])


@pytest.mark.parametrize(
    "source",
    [
        [("A", "B"), ("B", "C"), ("C", "D")],
        CHAIN,
        sparse.csr_matrix(CHAIN),
        sparse.coo_array(CHAIN),
        pd.DataFrame({"winner": list("ABC"), "loser": list("BCD")}),
        pd.DataFrame(CHAIN, list("ABCD"), list("ABCD")),
    ],
)
def test_chain(source):
    np.testing.assert_allclose(sr.ground_state(source, alpha=1), np.array([4, 1, -1, -4]) / 7)


def test_beta_likelihood():
    data = [("A", "B", 3), ("B", "A"), ("B", "C", 2)]
    assert sr.fit_beta(data, sr.ground_state(data)) == pytest.approx(1.4195, abs=5e-5)


def test_weights_are_not_rounded():
    scores = sr.ground_state([("A", "B", 0.8), ("B", "A", 0.2)])
    assert scores["A"] - scores["B"] == pytest.approx(0.6)


@pytest.mark.parametrize("data", [[("A", "B")], [("A", "B"), ("B", "C")]])
def test_one_win_proves_little(data):
    posterior = sr.fit(data)
    assert 0 < posterior.alpha < 100 and 0 < posterior.beta < 100
    assert posterior.summary()["sd"].min() > 0.2
    assert 0.5 < posterior.predict("A", "B") < 0.8


@both_models
def test_more_games_give_more_certainty(model):
    few, many = (sr.fit([("A", "B", 3 * n), ("B", "A", n)], model=model) for n in (1, 100))
    assert 0.5 < few.predict("A", "B") < many.predict("A", "B")
    assert many.predict("A", "B") == pytest.approx(0.75, abs=0.01)


@pytest.mark.parametrize("solver", ["dense", "sparse"])
def test_two_near_equals_above_a_third(solver):
    data = [("A", "B", 11), ("B", "A", 10), ("A", "C", 20), ("B", "C", 20), ("C", "A"), ("C", "B")]
    posterior = sr.fit(data, solver=solver)
    assert posterior.summary()[["rank_low", "rank_high"]].to_numpy().tolist() == [
        [1, 2],
        [1, 2],
        [3, 3],
    ]
    assert posterior.prob_top(1).sum() == pytest.approx(1)


@pytest.mark.parametrize("alpha", ["auto", 0])
def test_two_groups(alpha):
    with says("2 groups"):
        posterior = sr.fit([("A", "B", 3), ("B", "A"), ("C", "D", 3), ("D", "C")], alpha=alpha)
    if alpha == "auto":
        assert posterior.prob_above("A", "C") == pytest.approx(0.5)
        return
    assert posterior.summary()["rank"].to_dict() == {"A": 1, "B": 2, "C": 1, "D": 2}
    with says("nothing is known"):
        assert posterior.prob_above("A", "D") == posterior.predict("A", "D") == 0.5


@pytest.mark.parametrize(
    "options", [{}, {"margins": True}, {"model": "directions"}, {"solver": "sparse"}]
)
def test_only_ties(options):
    games = pd.DataFrame({"team1": list("ABA"), "team2": list("BCC"), "score1": 1, "score2": 1})
    posterior = sr.fit(games, **options)
    table = posterior.summary()
    np.testing.assert_allclose(table["score"], 0, atol=1e-12)
    assert (table["sd"] > 0.05).all() and (table["rank"] == 1).all()
    np.testing.assert_allclose(posterior.predict(list("ABA"), list("BCC")), 0.5)


def hosted(rows):
    return pd.DataFrame(rows, columns=["winner", "loser", "venue", "count"])


@both_models
def test_hosting_more_is_not_skill(model):
    games = [("A", "B", "H", 70), ("B", "A", "A", 30), ("B", "A", "H", 14), ("A", "B", "A", 6)]
    posterior = sr.fit(hosted(games), model=model)
    assert abs(posterior.scores["A"] - posterior.scores["B"]) < 0.02
    assert posterior.home_advantage_interval()[0] > 0
    assert posterior.predict("B", "A", "H") == pytest.approx(0.7, abs=0.03)


def test_skill_and_venue_can_be_confounded():
    posterior = sr.fit(hosted([("A", "B", "H", 70), ("B", "A", "A", 30)]))
    assert posterior.prob_above("A", "B") == pytest.approx(0.6, abs=0.04)


def test_labels_are_kept_as_spelt(write):
    data = sr.read(write("winner,loser\n007,7\nNA,Ünï\n7,NA\n"))
    assert set(data.labels) == {"007", "7", "NA", "Ünï"}
    assert list(sr.ground_state([(10**12, 7)]).index) == [7, 10**12]


@quiet
@both_models
@pytest.mark.parametrize("degree", [3, 20])
def test_coin_flips_predict_near_a_half(model, degree):
    posterior = sr.fit(sr.simulate(np.zeros(100), beta=0, mean_degree=degree), model=model)
    assert np.abs(posterior.predict(range(50), range(50, 100)) - 0.5).mean() < 0.04


def test_beating_a_far_weaker_item_can_lower_a_spring_score():
    ladder = [(a, b, 20) for a, b in ("AB", "BC", "CD")]
    for model, sign in (("springs", -1), ("directions", 1)):
        before, after = (
            sr.fit(x, model=model, alpha=1).scores["A"] for x in (ladder, [*ladder, ("A", "D")])
        )
        assert np.sign(after - before) == sign
