"""`parameters` and `check`."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import league, quiet, random_wins, refuses
from own_families import STUDENT, drawn_games
from planted import KEEP, games_with, races, term

import srbayes as sr


@pytest.mark.parametrize("model", ["springs", "directions"])
def test_a_hyperparameters_interval_follows_the_marginal_likelihoods_curvature(model):
    data = sr.read(games_with(["groups"], n_games=1200)[0], keep=KEEP)
    beta = {"springs": 1, "directions": 0.25}[model]
    options = {"model": model, "formula": "(1 | item) + (1 | item:court)", "beta": beta}
    fit = sr.fit(data, priors={"prior_sd": 0.4}, **options)
    ((estimate, _, low, high),) = fit.parameters().to_numpy()
    assert estimate == pytest.approx(fit.spreads["groups"])

    logs = np.log(estimate) + np.linspace(-1, 1, 21)
    heights = [
        sr.fit(data, priors={"prior_sd": 0.4, "groups_sd": x}, **options).log_evidence
        for x in np.exp(logs)
    ]
    median = 0.3 / np.sqrt(beta)  # of the prior on the sd
    density = np.exp(heights - np.max(heights) - ((logs - np.log(median)) / 1.5) ** 2 / 2)
    ends = np.interp([0.05, 0.95], (np.cumsum(density) - density / 2) / density.sum(), logs)
    np.testing.assert_allclose(np.log([low, high]), ends, atol=0.12)


@quiet
@pytest.mark.parametrize(
    ("options", "sites"),
    [
        ({}, ["beta", "prior_sd"]),
        ({"alpha": 2}, ["beta"]),
        ({"alpha": 0}, ["beta"]),
        ({"alpha": 0, "beta": "likelihood"}, []),
        ({"solver": "sparse", "terms": [term("grounds")]}, ["beta", "prior_sd", "grounds_sd"]),
        ({"matched": True}, ["beta", "typical_sd", "matched_odds"]),
        ({"model": "directions"}, ["prior_sd", "log_ties"]),
        pytest.param(
            {"model": "poisson", "method": "laplace"},
            ["expected_total", "beta", "prior_sd", "activity_sd"],
            marks=pytest.mark.slow,
        ),
        pytest.param(
            {"model": "directions", "method": "nuts"},
            ["prior_sd", "log_ties"],
            marks=pytest.mark.slow,
        ),
    ],
)
def test_every_learnt_scale_has_an_interval(options, sites):
    fit = sr.fit(league(), **options)
    table = fit.parameters()
    assert list(table.index) == sites and list(table) == ["estimate", "sd", "low", "high"]
    assert ((table["low"] < table["estimate"]) & (table["estimate"] < table["high"])).all()
    assert (fit.parameters(0.5)["high"] < table["high"]).all()
    assert set(sites) <= set(fit.to_arviz()["posterior"].data_vars)


def test_the_statistics_are_what_they_say():
    wins = random_wins(9, 0, density=0.9)
    observed = sr.fit(wins).check(n=20)["observed"]
    scores = sr.ground_state(wins, alpha=2).to_numpy()
    assert observed["upsets"] == pytest.approx(wins[scores[:, None] < scores].sum() / wins.sum())
    beat, met = wins > wins.T, wins != wins.T
    triads = [
        (a, b, c)
        for a, b, c in itertools.combinations(range(9), 3)
        if met[a, b] & met[b, c] & met[a, c]
    ]
    circular = [beat[a, b] == beat[b, c] == beat[c, a] for a, b, c in triads]
    assert observed["circular_triads"] == pytest.approx(np.mean(circular))
    assert observed["kept_winner"] == pytest.approx(
        np.mean((wins * wins.T == 0)[wins + wins.T > 1])
    )


def test_a_check_finds_pairs_that_keep_their_winner():
    random = np.random.default_rng(0)
    bouts = [(*random.permutation(pair), 5) for pair in itertools.combinations(range(10), 2)]
    without, given = (
        sr.fit(bouts, model="directions", pair_effects=x).check(n=200) for x in (False, True)
    )
    assert without["p_value"]["kept_winner"] < 0.011
    assert without["high"]["kept_winner"] < 0.5 < given["low"]["kept_winner"]


@pytest.mark.slow
def test_a_check_finds_heavy_tails():
    games = drawn_games("student", n_games=6000)[0]
    normal, heavy = (sr.fit(games, model=STUDENT, priors=x).check(n=100) for x in ({"df": 200}, {}))
    assert normal["p_value"]["margin_tail"] < 0.05 < heavy["p_value"]["margin_tail"]


def test_races_are_checked_and_checks_are_drawn():
    assert list(sr.fit(races()[0], model="directions").check(n=20).index) == ["upsets"]
    table = sr.fit(league(), model="directions").check(n=20)
    ax = sr.plot.check(table)
    assert [label.get_text() for label in ax.get_yticklabels()][-1] == "ties"
    assert f"{table['observed']['ties']:.3g}" in [text.get_text() for text in ax.texts]
    with refuses("Posterior.check"):
        sr.plot.check(pd.DataFrame({"a": [1]}))
