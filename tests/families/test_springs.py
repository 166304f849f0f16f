"""The exact posterior against dense algebra, and its calibration against planted truth."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import dense_scores, design, inverse, league, quiet, random_wins, refuses, says
from scipy import optimize, special

import srbayes as sr


@quiet
@pytest.mark.parametrize("solver", ["dense", "sparse"])
@pytest.mark.parametrize("alpha", [0, 0.01, 2])
@pytest.mark.parametrize("seed", range(4))
def test_scores_and_covariance_match_dense_algebra(seed, alpha, solver):
    wins = np.pad(random_wins(10 + 5 * seed, seed, groups=1 + seed % 3), (0, seed % 2)) * 0.7**seed
    posterior = sr.fit(wins, alpha=alpha, beta=1.7, solver=solver)
    expected, centering = inverse(wins, alpha) / 1.7, np.eye(len(wins)) - 1 / len(wins)
    close = {"atol": 1e-9, "rtol": 0}
    np.testing.assert_allclose(posterior.scores, dense_scores(wins, alpha), **close)
    np.testing.assert_allclose(posterior.covariance(centered=False), expected, **close)
    np.testing.assert_allclose(posterior.covariance(), centering @ expected @ centering, **close)
    sds = np.sqrt(np.diag(centering @ expected @ centering).clip(0))
    tolerance = 1e-7 if solver == "dense" else 0.15
    np.testing.assert_allclose(posterior.summary()["sd"].sort_index(), sds, tolerance, 1e-7)


@quiet
@pytest.mark.parametrize("seed", range(5))
def test_relabelling_and_reversing(seed):
    wins = random_wins(15, seed, 0.2)
    order = np.random.default_rng(seed).permutation(15)
    plain, shuffled, reverse = sr.fit(wins), sr.fit(wins[np.ix_(order, order)]), sr.fit(wins.T)
    np.testing.assert_allclose(shuffled.scores, plain.scores[order], atol=1e-8)
    np.testing.assert_allclose(reverse.scores, -plain.scores, atol=1e-8)
    assert plain.predict(0, 1) == pytest.approx(1 - reverse.predict(0, 1))


@pytest.mark.parametrize("margins", [False, True])
def test_the_default_fit_by_brute_force(margins):
    """Ties, venues and margins, as an ordinary regression refitted without each game."""
    games = league(8, 90)
    rows, lead = design(games, 8), (games["home_score"] - games["away_score"]).to_numpy()
    lengths = lead / np.sqrt(np.mean(lead**2)) if margins else np.sign(lead)

    def regress(alpha, kept=slice(None)):
        prior = np.diag([alpha] * 8 + [1])
        covariance = np.linalg.inv(rows[kept].T @ rows[kept] + prior)
        mean = covariance @ rows[kept].T @ lengths[kept]
        return (
            mean,
            covariance,
            np.sum((rows[kept] @ mean - lengths[kept]) ** 2) + mean @ prior @ mean,
        )

    def loss(log_alpha):
        _, covariance, q = regress(np.exp(log_alpha))
        prior = ((log_alpha - np.log(2)) / 1.5) ** 2
        return 94 * np.log(q + 4) - 8 * log_alpha - np.linalg.slogdet(covariance)[1] + prior

    alpha = np.exp(optimize.minimize_scalar(loss).x)
    mean, covariance, q = regress(alpha)
    beta, held_out = 94 / (q + 4), []
    for game in np.flatnonzero(lead):
        others, spread, _ = regress(alpha, np.arange(90) != game)
        held_out.append(
            (np.sign(lead[game]) * rows[game] @ others, rows[game] @ spread @ rows[game] / beta)
        )

    def chance(kappa, gap, variance):
        return special.expit(2 * kappa * gap / np.sqrt(1 + np.pi * kappa**2 * variance / 2))

    search = optimize.minimize_scalar(
        lambda x: x**2 / 2 - np.log(chance(np.exp(x), *np.transpose(held_out))).sum()
    )
    posterior, kappa, game = (
        sr.fit(games, margins=margins),
        np.exp(search.x),
        np.r_[1, -1, [0] * 6, -1],
    )
    np.testing.assert_allclose(
        [posterior.alpha, posterior.beta, posterior.slope], [alpha, beta, 2 * kappa], 2e-4
    )
    np.testing.assert_allclose([*posterior.scores, posterior.home_advantage], mean, atol=2e-5)
    np.testing.assert_allclose(
        posterior.covariance(centered=False), covariance[:8, :8] / beta, atol=5e-6
    )
    assert np.ptp(posterior.home_advantage_interval()) == pytest.approx(
        2 * 1.644854 * np.sqrt(covariance[8, 8] / beta), 1e-5
    )
    assert posterior.predict(0, 1, "A") == pytest.approx(
        chance(kappa, game @ mean, game @ covariance @ game / beta), 1e-5
    )


@pytest.mark.parametrize("objective", ["likelihood", "accuracy"])
def test_the_papers_method(objective):
    wins = random_wins(12, 0, 0.8)
    posterior, scores = sr.fit(wins, alpha=0, beta=objective), sr.ground_state(wins)
    assert posterior.beta == pytest.approx(sr.fit_beta(wins, scores, objective=objective))
    assert posterior.predict(0, 1) == pytest.approx(
        special.expit(2 * posterior.beta * (scores[0] - scores[1]))
    )
    np.testing.assert_allclose(
        posterior.covariance(), inverse(wins, 0) / posterior.beta, atol=1e-10
    )


def test_beta_at_alpha_zero():
    wins = random_wins(12, 1)
    q = wins.sum() - (wins.sum(1) - wins.sum(0)) @ dense_scores(wins, 0)
    assert sr.fit(wins, alpha=0).beta == pytest.approx((wins.sum() - 12 + 1 + 4) / (q + 4))


def test_tiny_alpha_does_not_cancel():
    wins = random_wins(10, 2)
    np.testing.assert_allclose(
        sr.fit(wins, alpha=1e-14, beta=1).covariance(), inverse(wins, 0), atol=1e-10
    )


@pytest.mark.parametrize("model", ["springs", "directions"])
def test_huge_counts(model):
    posterior = sr.fit(
        [("A", "B", 3e12), ("B", "A", 1e12), ("B", "C", 3e12), ("C", "B", 1e12)], model=model
    )
    assert posterior.predict("A", "B") == pytest.approx(0.75, abs=1e-4)
    with refuses("float64 cannot resolve"):
        sr.fit([("A", "B", 1e18), ("B", "A", 1e18), ("B", "C", 1), ("C", "D", 1)], model=model)


def test_scaled_down_counts_warn():
    with says("independent comparisons"):
        sr.fit(random_wins(10, 0) / 1000)


@quiet
@pytest.mark.parametrize(("degree", "beta"), [(5, 0.5), (5, 5), (50, 1)])
def test_rank_intervals_cover_planted_ranks(degree, beta):
    covered = []
    for seed in range(10):
        scores = sr.planted_scores(100, seed=seed)
        table = (
            sr.fit(sr.simulate(scores, beta=beta, mean_degree=degree, seed=seed))
            .summary()
            .sort_index()
        )
        covered.append(
            scores.rank(ascending=False).between(table["rank_low"], table["rank_high"]).mean()
        )
    assert 0.86 <= np.mean(covered) <= 0.97


@pytest.mark.slow
def test_the_default_beats_the_paper_on_sparse_data(data_folder):
    table = sr.compare(sr.datasets.load("tennis"), methods=["springs", "paper"]).table
    assert table.loc["paper", "log_loss"] - table.loc["springs", "log_loss"] >= 0.04


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "years", "targets"),
    [
        ("ncaa", {"since": 2015, "until": 2015}, (0.532, 0.508)),
        ("football", {"since": 2018}, (0.445, 0.439)),
    ],
)
def test_venues_and_margins_help(name, years, targets, data_folder):
    methods = ["springs", "springs_margins"]
    table = sr.compare(
        sr.datasets.load(name, **years), methods=methods, split="comparisons", repeats=10
    ).table
    assert (table.loc[methods, "log_loss"] <= pd.Series(targets, methods) + 0.005).all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"alpha": -1}, "alpha must be.*-1"),
        ({"alpha": np.nan}, "alpha must be"),
        ({"beta": 0}, "beta must be"),
        ({"beta": "liklihood"}, "Did you mean 'likelihood'"),
        ({"model": "spring"}, "Did you mean 'springs'"),
        ({"alhpa": 1}, "Did you mean 'alpha'"),
        ({"model": "springs", "method": "nuts"}, "method for the springs model"),
        ({"chains": 2}, "chains does not apply"),
        ({"activity": False}, "activity does not apply"),
        ({"margins": True}, "needs scores"),
        ({"margins": "no"}, "True or False"),
        ({"model": "directions", "beta": 3}, "beta=3.0 does not apply"),
        ({"model": "poisson", "alpha": 0}, "alpha=0 does not apply"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_options(options, cause):
    with refuses(cause):
        sr.fit([("A", "B")], **options)


def test_import_is_light_and_jax_is_left_alone():
    script = """
import sys, srbayes as sr
assert not {"jax", "pandas"} & set(sys.modules)
import jax
before = dict(jax.config.values)
sr.fit([("A", "B", 3), ("B", "A")]).summary()
assert jax.config.values == before and jax.numpy.ones(1).dtype == "float32"
assert not {"numpyro", "matplotlib", "arviz"} & set(sys.modules)
"""
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", script], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
