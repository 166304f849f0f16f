"""What the default claims in logits holds: the choice of family, and the averaged Gaussian."""

import numpy as np
import pandas as pd
import pytest
from helpers import quiet, refuses
from scipy import optimize, sparse, special, stats

import srbayes as sr
from srbayes.families.directions._family import Directions
from srbayes.terms._traits import _POOLED_SD

pytestmark = quiet
SIDES = ["winner", "loser"]


def games_of(random, skills, count, start=0):
    first = random.integers(0, len(skills), count)
    second = (first + random.integers(1, len(skills), count)) % len(skills)
    won = random.logistic(size=count) < skills[first] - skills[second]
    return pd.DataFrame(start + np.where(won, [first, second], [second, first]).T, columns=SIDES)


def planted(seed, n_items, count, sd):
    random = np.random.default_rng(seed)
    skills = random.normal(0, sd, n_items)
    return games_of(random, skills, count), skills - skills.mean()


def coverage(fit, skills):
    table = fit.summary(scale="logit")
    truth = skills[table.index] - skills[table.index].mean()
    return np.mean((table["score_low"] < truth) & (truth < table["score_high"]))


@pytest.mark.parametrize(
    ("size", "runs"),
    [((6, 30, 1), 100), ((20, 200, 3), 40), ((20, 4000, 1.5), 30), ((20, 20_000, 2), 30)],
)
@pytest.mark.slow
def test_default_intervals_in_logits_cover(size, runs):
    studies = (planted(seed, *size) for seed in range(runs))
    assert 0.85 < np.mean([coverage(sr.fit(games), skills) for games, skills in studies]) < 0.96


def test_directions_are_taken_where_they_predict_clearly_better():
    many = sr.fit(planted(0, 30, 100_000, 2)[0])
    assert many.diagnostics["model"] == "directions" and "predict left-out" in repr(many)
    assert sr.fit(planted(0, 30, 300, 2)[0]).diagnostics["model"] == "springs"
    assert sr.fit(planted(0, 30, 100_000, 0.1)[0]).diagnostics["model"] == "springs"


@pytest.mark.parametrize(
    "name", ["business", "computer_science", "history", "parakeets_g1", "parakeets_g2"]
)
def test_the_papers_networks_keep_springs(name, data_folder):
    assert sr.fit(data_folder / "paper" / f"{name}.csv").diagnostics["model"] == "springs"


def test_springs_measure_their_error_against_directions():
    games = planted(1, 8, 3000, 2)[0]
    options = {"pair_effects": False, "matched": False}
    springs, directions = (sr.fit(games, model=x, **options) for x in ("springs", "directions"))
    ours, theirs = (x.summary(scale="logit").sort_index() for x in (springs, directions))
    np.testing.assert_allclose(ours["score"], springs.slope * springs.scores.sort_index())
    expected = np.hypot(theirs["sd"], theirs["score"] - ours["score"])
    np.testing.assert_allclose(ours["sd"], expected, rtol=0.01)
    draws = springs.draws(20_000, scale="logit")
    np.testing.assert_allclose(draws.std().sort_index(), expected, rtol=0.03)
    for scale in ("logit", "elo"):
        assert springs.summary(scale=scale).index.equals(springs.summary().index)


@pytest.mark.parametrize("model", ["auto", "springs"])
def test_elo_intervals_hold_bradley_terrys_values(model):
    """A million votes with ties, in which a tie is half a win."""
    random = np.random.default_rng(0)
    skills = random.normal(0, 0.8, 40)
    first, second = np.triu_indices(40, 1)
    gaps, activity = skills[first] - skills[second], np.exp(skills[first] + skills[second])
    chances = special.softmax([gaps / 2, 0 * gaps, -gaps / 2], axis=0) * activity / activity.sum()
    counts = random.multinomial(10**6, chances.ravel()).reshape(3, -1)

    def loss(scores):
        gaps, (won, lost) = scores[first] - scores[second], counts[::2] + counts[1] / 2
        slopes = lost * special.expit(gaps) - won * special.expit(-gaps)
        value = -won @ special.log_expit(gaps) - lost @ special.log_expit(-gaps)
        return value, np.bincount(first, slopes, 40) - np.bincount(second, slopes, 40)

    best = optimize.minimize(loss, np.zeros(40), jac=True).x
    elo = 1000 + (best - best.mean()) * 400 / np.log(10)
    columns = {"first": np.tile(first, 3), "second": np.tile(second, 3), "count": counts.ravel()}
    votes = pd.DataFrame(columns | {"result": np.repeat([1, 0.5, 0], len(first))})
    table = sr.fit(votes, model=model).summary(scale="elo").sort_index()
    assert np.mean((table["score_low"] < elo) & (elo < table["score_high"])) >= 0.9


@pytest.mark.parametrize(("wins", "losses"), [(3, 0), (5, 2), (1, 0)])
def test_the_variational_gaussian_has_the_posteriors_mean(wins, losses):
    gaps = np.linspace(-20, 20, 4001)
    density = stats.norm.pdf(gaps, 0, 8**0.5) * special.expit(gaps) ** wins
    density *= special.expit(-gaps) ** losses
    mean = np.average(gaps, weights=density)
    sd = np.average((gaps - mean) ** 2, weights=density) ** 0.5
    fit = sr.fit(sparse.csr_array([[0, wins], [losses, 0]]), model="directions", alpha=1)
    assert 2 * fit.scores[0] == pytest.approx(mean, rel=0.01)
    assert 2 * fit.summary()["sd"][0] == pytest.approx(sd, rel=0.02)


def test_every_answer_uses_the_averaged_posterior(tmp_path):
    games = planted(2, 6, 30, 2)[0]
    fit = sr.fit(games, model="directions")
    held = sr.fit(games, model="directions", alpha=fit.alpha)
    sds, narrow = (x.summary()["sd"].sort_index() for x in (fit, held))
    np.testing.assert_allclose(fit.scores, held.scores, atol=0.01)
    assert (sds >= narrow).all() and (sds > 1.05 * narrow).any()
    np.testing.assert_allclose(fit.draws(40_000).std().sort_index(), sds, rtol=0.02)
    np.testing.assert_allclose(np.diag(fit.covariance(list(range(6)))), sds**2)

    fit.save(tmp_path / "fit")
    pd.testing.assert_frame_equal(sr.load(tmp_path / "fit").summary(), fit.summary())
    updated = fit.update([(0, 1)])
    again = sr.fit(updated.data, model="directions")
    np.testing.assert_allclose(*(x.summary()["sd"].sort_index() for x in (updated, again)), 0.1)


def test_sds_are_those_of_a_grid_over_a_barely_known_sd():
    games = planted(0, 80, 100, 1.5)[0]
    options = {"model": "directions", "formula": "(1 | item)"}
    fit, grid = sr.fit(games, **options), np.linspace(-3, 4, 15)
    given = [sr.fit(games, alpha=np.exp(log_alpha), **options) for log_alpha in grid]
    log_prior = np.array([Directions().log_alpha_prior(log_alpha) for log_alpha in grid])
    weights = special.softmax([x.log_evidence for x in given] + log_prior)
    means, sds = np.transpose([x.summary().sort_index()[["score", "sd"]] for x in given], (2, 0, 1))
    exact = np.sqrt(weights @ (sds**2 + means**2) - (weights @ means) ** 2)
    assert np.median(fit.summary()["sd"].sort_index() / exact) == pytest.approx(1, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "tolerance"),
    [((6, 30, 1), 0.1), ((20, 100, 1), 0.1), ((20, 200, 3), 0.1), ((80, 100, 1.5), 0.15)],
)
def test_sds_are_those_of_nuts(size, tolerance):
    """The last study's are 0.90 of those of very long chains, and short ones vary by 0.03."""
    games, options = planted(0, *size)[0], {"model": "directions", "pair_effects": False}
    fits = sr.fit(games, **options), sr.fit(games, method="nuts", draws=10_000, **options)
    ours, theirs = (x.summary()["sd"].sort_index() for x in fits)
    assert np.median(ours / theirs) == pytest.approx(1, abs=tolerance)


@pytest.mark.parametrize("seed", range(4))
def test_tiny_and_lopsided_studies_converge(seed):
    random = np.random.default_rng(seed)
    for _ in range(15):
        skills = random.normal(0, random.choice([0.1, 3, 30]), random.integers(2, 12))
        games = games_of(random, skills, random.choice([1, 5, 40, 400]))
        assert np.isfinite(sr.fit(games).summary(scale="logit")["sd"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("model", ["springs", "directions"])
def test_a_trait_on_a_sparse_study(model):
    found = []
    for seed in range(100):
        random = np.random.default_rng(seed)
        size = random.normal(size=80)
        games = games_of(random, 1.5 * size + random.normal(size=80), 100)
        fit = sr.fit(games, model=model, traits=pd.DataFrame({"size": size}))
        found.append(fit.effects(scale="logit").loc["size"])
    found = pd.DataFrame(found)
    assert found["estimate"].mean() == pytest.approx(1.5, rel=0.15)
    assert np.mean((found["low"] < 1.5) & (found["high"] > 1.5)) >= 0.85


def test_useless_traits_do_not_bring_in_pair_effects():
    """In this study they would, if the prior kept the traits' sd away from zero."""
    random = np.random.default_rng(35)
    traits = pd.DataFrame(random.normal(size=(80, 32))).add_prefix("x")
    games = games_of(random, random.normal(size=80), 200)
    assert "pairs" not in sr.fit(games, model="directions", traits=traits).spreads


def test_the_prior_of_the_traits_sd_is_a_half_t():
    logs = np.linspace(-5, 3, 9)
    expected = stats.t.logpdf(np.exp(logs), 3, scale=0.5) + logs
    assert np.ptp([_POOLED_SD.log_prior(x) for x in logs] - expected) < 1e-12


def test_many_traits_share_a_learnt_sd():
    random = np.random.default_rng(0)
    traits, slopes = (
        pd.DataFrame(random.normal(size=(100, 40))).add_prefix("x"),
        random.normal(0, 0.1, 40),
    )
    games = games_of(random, traits.to_numpy() @ slopes + random.normal(0, 0.5, 100), 600)
    learnt, wide = (
        sr.fit(games, model="directions", traits=traits, priors=x) for x in ({}, {"traits_sd": 4})
    )
    assert 0.05 < learnt.spreads["traits"] < 0.2
    errors = [np.std(x.effects()["estimate"] - slopes) for x in (learnt, wide)]
    assert errors[0] < 0.7 * errors[1]


@pytest.mark.parametrize("model", ["springs", "directions"])
def test_a_close_league_keeps_its_own_spread(model, tmp_path):
    random = np.random.default_rng(0)
    wide, close = (
        games_of(random, np.linspace(-x, x, size), 1000, start)
        for x, size, start in ((2.5, 21, 0), (0.33, 20, 100))
    )
    fit = sr.fit(pd.concat([wide, close]), model=model)
    assert fit.slope * fit.spreads["component_1"] == pytest.approx(0.2, abs=0.12)
    again = sr.fit(fit.data, model=model, formula=fit.formula)
    np.testing.assert_allclose(again.scores, fit.scores, atol=0.01)
    fit.save(tmp_path / "fit")
    loaded = sr.load(tmp_path / "fit")
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    for more in ([(100, 200), (201, 101)], [(0, 100), (101, 1)]):  # it grows, or joins the other
        later = loaded.update(more).scores
        for league in (range(21), range(100, 120)):
            assert later[league].std() == pytest.approx(fit.scores[league].std(), rel=0.03)

    alike = pd.concat([wide, wide + 100])
    assert "components" not in sr.fit(alike, model=model).diagnostics["terms"]
    with refuses("components"):
        sr.fit(alike, formula="(1 | item) + components(item) + matched(item)")


def table_of(passed):
    model, task = np.indices(passed.shape).reshape(2, -1)
    table = pd.DataFrame({"model": model, "task": task, "passed": 1 * passed.ravel()})
    return sr.read(table, item="model", task="task", passed="passed")


@pytest.mark.parametrize("counts", [(12, 2, 300, 186), (12, 2, 50, 436), (30, 15, 250, 205)])
def test_two_models_are_told_apart_as_by_a_paired_test(counts):
    passed = np.repeat([[1, 0, 1, 0], [0, 1, 1, 0]], counts, axis=1)
    exact = stats.beta(counts[0] + 0.5, counts[1] + 0.5).sf(0.5)
    assert sr.fit(table_of(passed)).prob_above(0, 1) == pytest.approx(exact, abs=0.01)


def test_a_difficultys_interval_is_as_wide_as_its_information_allows():
    random = np.random.default_rng(0)
    gaps = random.normal(size=(600, 1)) - np.linspace(-1, 1, 5)
    table = sr.fit(table_of(random.logistic(size=gaps.shape) < gaps), judges=False).tasks()
    sds = (table["difficulty_high"] - table["difficulty_low"]).sort_index() / 3.29
    information = np.sum(special.expit(gaps) * special.expit(-gaps), axis=0)
    np.testing.assert_allclose(sds, information**-0.5, rtol=0.15)
