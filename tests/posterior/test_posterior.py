"""What a posterior can be asked."""

import itertools

import jax
import numpy as np
import pandas as pd
import pytest
from helpers import league, quiet, random_wins, refuses, says
from scipy import stats

import srbayes as sr

NAMES = ["Ada", "Bo", "Cy", "Di", "Ed", "Flo", "Gus", "Hal"]


@pytest.fixture(scope="module")
def posterior():
    return sr.fit(pd.DataFrame(random_wins(8, 0, 0.6), NAMES, NAMES))


def test_summary(posterior):
    table, wins = posterior.summary(level=0.8), posterior.data.adjacency()
    columns = "score sd score_low score_high rank rank_low rank_high wins losses component"
    assert list(table.columns) == columns.split()
    assert list(table["rank"]) == list(range(1, 9)) and table["score"].is_monotonic_decreasing
    np.testing.assert_allclose(
        table["score_high"], table["score"] + stats.norm.ppf(0.9) * table["sd"]
    )
    np.testing.assert_array_equal(
        table.loc[NAMES, ["wins", "losses"]].T, [wins.sum(1), wins.sum(0)]
    )
    elo = posterior.summary(scale="elo")["score"]
    np.testing.assert_allclose(elo, 1000 + table["score"] * posterior.slope * 400 / np.log(10))


@quiet
@pytest.mark.parametrize("solver", ["dense", "sparse"])
@pytest.mark.parametrize("alpha", [0, 1])
@pytest.mark.slow
def test_draws_have_the_covariance(solver, alpha):
    island = league(3, 20, 1).assign(home=lambda x: x["home"] + 6, away=lambda x: x["away"] + 6)
    posterior = sr.fit(pd.concat([league(6, 40), island]), alpha=alpha, solver=solver)
    draws, covariance = posterior.draws(6000), posterior.covariance()
    sds = np.sqrt(np.diag(covariance))
    assert np.abs((draws.mean() - posterior.scores) / sds).max() < 0.05  # 4 standard errors
    assert np.abs((draws.cov() - covariance) / np.outer(sds, sds)).max(axis=None) < 0.07
    assert posterior.prob_above(0, 1) == pytest.approx((draws[0] > draws[1]).mean(), abs=0.025)
    ranks = posterior.draws(6000, ranks=True)
    assert ranks.max().max() == (9 if alpha else 6)
    np.testing.assert_allclose(
        posterior.prob_top(2)[ranks.columns],
        (ranks <= 2).mean(),
        atol=0.03 + 0.07 * (solver == "sparse"),
    )


def test_draws_are_seeded_and_independent_across_fits():
    one, other = (sr.fit(random_wins(8, 0) * scale) for scale in (1, 2))
    assert one.draws(5, seed=1).equals(one.draws(5, seed=1))
    assert not one.draws(5, seed=1).equals(one.draws(5, seed=2))
    assert abs(np.corrcoef(one.draws(2000)[0], other.draws(2000)[0])[0, 1]) < 0.09


def test_predict_forms(posterior):
    one = posterior.predict("Ada", "Bo")
    assert isinstance(one, float) and one + posterior.predict("Bo", "Ada") == pytest.approx(1)
    np.testing.assert_allclose(
        posterior.predict(["Ada", "Cy"], pd.Series(["Bo", "Cy"])), [one, 0.5]
    )
    assert posterior.predict("Ada", ["Bo", "Cy"])[0] == one
    assert posterior.predict([], []).shape == (0,)


def test_unseen_items_take_the_prior(posterior):
    with refuses("Unknown item 'Adda'. Did you mean 'Ada'"):
        posterior.predict("Adda", "Bo")
    with says("1 unseen item.*'Zed'"):
        chance = posterior.predict("Ada", "Zed", unknown="prior")
    with says("groups"):
        roster = sr.fit(sr.read(posterior.data, items=["Zed", "Ada"]))
    assert chance == pytest.approx(roster.predict("Ada", "Zed"))


def test_labels_match_exactly_then_as_text_and_never_by_position():
    posterior = sr.fit([(10, 20, 3), (20, (1, 2), 2)])
    assert posterior.predict("10", "20") == posterior.predict(10, 20)
    assert posterior.predict((1, 2), 10) < 0.5
    with refuses("Unknown item 0"):
        posterior.prob_above(0, 1)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda p: p.predict(["Ada", "Bo"], ["Cy"]), "lengths must agree"),
        (lambda p: p.predict("Ada", "Bo", "H"), "no home advantage"),
        (lambda p: p.predict_outcomes("Ada", "Bo", "H"), "no home advantage"),
        (lambda p: p.expected_counts("Ada", "Bo"), "model='poisson'"),
        (lambda p: p.summary(level=90), "between 0 and 1"),
        (lambda p: p.summary(scale="Elo"), "Did you mean 'elo'"),
        (lambda p: p.prob_top(0), "from 1 to 8"),
        (lambda p: p.prob_above(["Ada"], "Bo"), "not a label"),
        (lambda p: p.tiers(9), "from 1 to 8"),
        (lambda p: p.draws(10**13), "memory"),
        (lambda p: p.home_advantage_interval(), "needs venues"),
        (lambda p: sr.fit(league()).predict(0, 1), "venue is needed"),
        (lambda p: sr.fit(league()).predict(0, 1, "X"), "Unknown venue 'X'"),
    ],
)
def test_bad_questions(posterior, ask, cause):
    with refuses(cause):
        ask(posterior)


@pytest.mark.parametrize("k", [1, 2, 3, 8])
def test_tiers_are_the_best_of_all_cuts(posterior, k):
    ordered = posterior.scores.sort_values(ascending=False)

    def cost(tiers):
        return (ordered - ordered.groupby(tiers).transform("mean")).pow(2).sum()

    cuts = itertools.combinations(range(1, 8), k - 1)
    best = min((1 + np.searchsorted(cut, range(8), "right") for cut in cuts), key=cost)
    assert list(posterior.tiers(k)[ordered.index]) == list(best)


@pytest.mark.parametrize(
    "options",
    [{"beta": 2}, {"beta": 2, "solver": "sparse"}, {"model": "directions", "method": "laplace"}],
)
def test_influence_is_a_derivative(options):
    games = league(6, 60).assign(
        result=lambda x: np.sign(x["home_score"] - x["away_score"]) / 2 + 0.5
    )
    data = sr.read(games.drop(columns=["home_score", "away_score"]))
    found = sr.fit(data, alpha=1, **options).influence(0, 1)
    assert found["influence"].abs().is_monotonic_decreasing

    def gap(row, extra):
        more = sr.read(
            pd.DataFrame([row])
            .assign(count=extra, result=(1 + row["length"]) / 2)[
                ["first", "second", "result", "venue", "count"]
            ]
            .astype({"first": int, "second": int})
        )
        scores = sr.fit(data + more, alpha=1, **options).scores
        return scores[0] - scores[1]

    hosted = found[found["venue"] != 0]
    for row in (hosted.iloc[0], hosted[hosted["length"] == 0].iloc[0]):
        assert row["gradient"] == pytest.approx((gap(row, 2e-5) - gap(row, 1e-5)) / 1e-5, rel=1e-3)


def test_next_pairs_goes_to_the_open_question():
    settled = [
        (a, b, n) for x, y in ("AB", "AC", "BD", "CD") for a, b, n in ((x, y, 40), (y, x, 8))
    ]
    pairs = sr.fit(settled).next_pairs(99)
    assert set(pairs.loc[0, ["first", "second"]]) == {"B", "C"}
    assert (
        len({frozenset(pair) for pair in pairs[["first", "second"]].to_numpy()}) == len(pairs) == 6
    )


@quiet
@pytest.mark.slow
def test_next_pairs_settles_the_order_faster_than_random_pairs():
    def agreement(seed, chosen):
        random = np.random.default_rng(seed)
        skills, games = random.normal(0, 2.5, 20), []
        for round_ in range(13):
            pairs = [random.choice(20, 2, replace=False) for _ in range(15)]
            if chosen and round_ > 1:
                pairs = (
                    sr.fit(sr.read(games, items=range(20)))
                    .next_pairs(15)[["first", "second"]]
                    .to_numpy()
                )
            games += [
                (a, b) if random.logistic() < skills[a] - skills[b] else (b, a) for a, b in pairs
            ]
        return stats.kendalltau(sr.fit(sr.read(games, items=range(20))).scores, skills).statistic

    assert np.mean([agreement(seed, True) - agreement(seed, False) for seed in range(20)]) > 0.01


def test_replicates_replay_the_schedule():
    posterior = sr.fit(league(), model="directions")
    networks = posterior.replicate(60)
    assert {network.total for network in networks} == {300}
    assert np.mean([network.ties for network in networks]) == pytest.approx(
        posterior.data.ties, rel=0.1
    )


def test_displays_are_short_and_keep_labels_as_text():
    posterior = sr.fit(
        [
            ("<b>$x$</b>", "a\x1b[31m\u202e", 9),
            *[(n, n + 1) for n in range(30)],
            ("a\x1b[31m\u202e", 0),
        ],
        alpha=0,
        beta=1,
    )
    text, page = repr(posterior), posterior._repr_html_()
    assert "alpha = 0 (fixed)" in text and "and 23 more" in text and len(text.splitlines()) < 20
    assert "\x1b" not in text and "\u202e" not in text and r"a\x1b[31m" in text
    assert "<b>" not in page and "&lt;b&gt;" in page


def test_a_draws_effects_are_independent_of_the_noise_in_its_scores():
    fit = sr.fit(league())._fit
    design = fit.model.scores(np.arange(12), None, None, fit.hyperparameters)
    scores, effects = fit.posterior.draws(design, 500, fit.key(0, 1))
    assert np.abs(np.corrcoef(effects.T, scores.T)[0, 1:]).max() < 0.2


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"model": "directions", "drift": True}, {"pair_effects": True, "matched": True}]
)
def test_sparse_fits_run_where_jax_forbids_rank_promotion(options):
    from leagues import seasons

    expected = sr.fit(seasons(), solver="dense", **options).scores
    with jax.numpy_rank_promotion("raise"):
        fit = sr.fit(seasons(), solver="sparse", **options)
        assert np.isfinite(fit.draws(3)).all(axis=None) and fit.summary()["sd"].min() > 0
    np.testing.assert_allclose(fit.scores, expected, atol=0.03 * np.ptp(expected))


@pytest.mark.slow
@pytest.mark.parametrize("model", ["springs", "directions"])
def test_so_do_large_ones(model):
    games = sr.simulate(sr.planted_scores(140_000), beta=1, mean_degree=3)
    with jax.numpy_rank_promotion("raise"), pytest.warns(sr.SrbayesWarning, match="never met"):
        assert sr.fit(games, model=model).summary()["sd"].min() > 0
