"""The averaged likelihood of races, against Monte Carlo, differences and an exact posterior."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from scipy import special

import srbayes as sr
from srbayes.families.directions._likelihood import LOGISTIC_BETA
from srbayes.utils._runtime import float64

pytestmark = quiet
STRENGTHS = np.array([0.3, 1.2, -0.8, 0.1, -1.5])


def read(races):
    """Each race maps its entrants to their places."""
    rows = [(at, *entry) for at, race in enumerate(races) for entry in race.items()]
    table = pd.DataFrame(rows, columns=["race", "item", "place"])
    return sr.read(table, contest="race", item="item", place="place")


def one_race(places, variances):
    """Return the design, and the expansion as a function of the strengths in finishing order."""
    model = sr.fit(read([dict(enumerate(places))]), model="directions", alpha=1)._fit.model
    likelihood = replace(model.problem.likelihood, variances=LOGISTIC_BETA * np.asarray(variances))
    return model.network.design, float64(lambda strengths: likelihood.expand(strengths, 0.0))


def log_likelihoods(draws, order, placed):
    stages = (draws[:, order[at:]] for at in range(placed))
    return sum(left[:, 0] - special.logsumexp(left, axis=1) for left in stages)


@pytest.mark.parametrize("placed", [4, 2, 1])
def test_slopes_and_curvatures_are_the_derivatives_of_the_value(placed):
    variances = np.where(np.arange(5) < placed, [2, 0.5, 3, 1, 0], 1.5)
    design, expand = one_race(np.minimum(np.arange(5), placed) + 1, variances)
    ahead, behind = ([expand(STRENGTHS + x) for x in h * np.eye(5)] for h in (1e-5, -1e-5))
    slopes = [(a.value - b.value).sum() / 2e-5 for a, b in zip(ahead, behind, strict=True)]
    hessian = [(b.slope - a.slope) / 2e-5 for a, b in zip(ahead, behind, strict=True)]
    rows = expand(STRENGTHS)
    contrasts = design.with_leads(rows.leads).contrast(np.eye(5))
    np.testing.assert_allclose(rows.slope, slopes, atol=1e-6)
    np.testing.assert_allclose(contrasts.T * rows.curvature @ contrasts, hessian, atol=1e-6)


def test_the_value_is_near_the_expected_log_likelihood():
    design, plain = one_race(range(1, 6), np.zeros(5))
    exact = log_likelihoods(STRENGTHS[None], range(5), 4)[0]
    assert LOGISTIC_BETA * plain(STRENGTHS).value.sum() == pytest.approx(exact)

    variances = design.with_leads(plain(STRENGTHS).leads).contrast_variances(0.5)
    value = LOGISTIC_BETA * one_race(range(1, 6), variances)[1](STRENGTHS).value.sum()
    draws = np.random.default_rng(0).normal(STRENGTHS, 0.5**0.5, (400_000, 5))
    expected = log_likelihoods(draws, range(5), 4).mean()
    assert value - exact == pytest.approx(expected - exact, rel=0.05)


@pytest.mark.parametrize("placed", [3, 1])
def test_the_gaussian_is_near_the_exact_posterior(placed):
    orders, sd = [[0, 1, 2, 3], [0, 2, 4, 5], [1, 3, 4, 5]], 2.0
    draws = np.random.default_rng(0).normal(0, sd, (400_000, 6))
    draws -= draws.mean(axis=1, keepdims=True)
    weights = special.softmax(sum(log_likelihoods(draws, order, placed) for order in orders))
    means = weights @ draws
    sds = np.sqrt(weights @ (draws - means) ** 2)

    data = read([{x: min(at, placed) + 1 for at, x in enumerate(order)} for order in orders])
    table = sr.fit(data, model="directions", alpha=4 / sd**2).summary().sort_index()
    np.testing.assert_allclose(table["score"], means, atol=0.1 * sds.mean())
    np.testing.assert_allclose(table["sd"], sds, rtol=0.06)  # Laplace's are up to 11% short


def test_best_and_worst_picks_are_near_their_exact_posterior():
    sets, sd = [[0, 1, 2, 3], [0, 2, 4, 5], [1, 3, 4, 5]], 2.0
    draws = np.random.default_rng(0).normal(0, sd, (400_000, 6))
    draws -= draws.mean(axis=1, keepdims=True)
    picks = (log_likelihoods(draws, x, 1) + log_likelihoods(-draws, x[:0:-1], 1) for x in sets)
    weights = special.softmax(sum(picks))
    means = weights @ draws
    sds = np.sqrt(weights @ (draws - means) ** 2)

    data = read([dict(zip(items, [1, 2, 2, 4], strict=True)) for items in sets])
    table = sr.fit(data, model="best_worst", alpha=4 / sd**2).summary().sort_index()
    np.testing.assert_allclose(table["score"], means, atol=0.25 * sds.mean())
    assert (table["sd"] / sds).median() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("size", "placed"), [(3, 1), (30, 10), (200, 1), (200, 70), (200, 200)])
@pytest.mark.parametrize("sd", [1, 4])
def test_one_race_says_nothing_of_the_spread(size, placed, sd):
    """Every order is as likely whatever the sd, so the mean square of the scores is the prior's."""
    data = read([{x: min(x, placed) + 1 for x in range(size)}])
    table = sr.fit(data, model="directions", formula="(1 | item)", alpha=4 / sd**2).summary()
    squares = table["score"] ** 2 + table["sd"] ** 2
    assert squares.sum() / (size - 1) == pytest.approx(sd**2, rel=0.05)


@pytest.mark.parametrize("solver", ["dense", "sparse"])
def test_entrants_that_tie_are_treated_alike(solver):
    """`x` and `y` have one record, and the others' scores cannot depend on names or listing."""
    races = [
        {"a": 1, "x": 2, "b": 2, "y": 2, "c": 5},
        {"b": 1, "c": 2, "a": 3, "y": 3, "d": 3, "x": 3},
        {"a": 1, "d": 2, "c": 3},
        {"b": 1, "d": 1},
        {"a": 1, "c": 2},
    ]
    names = dict(zip("abcdxy", "zwvuts", strict=True))
    renamed = [{names[x]: race[x] for x in reversed(race)} for race in races]
    options = {"model": "directions", "alpha": 1, "solver": solver}
    one, other = (sr.fit(read(x), **options).scores for x in (races, renamed))
    assert one["x"] == pytest.approx(one["y"], abs=1e-6)
    np.testing.assert_allclose(one.rename(names)[other.index], other, atol=1e-3)


@pytest.mark.slow
def test_sparse_races_have_the_spread_and_the_sds_of_nuts():
    """Laplace's method shrinks both by a fifth, as each entrant has only two races."""
    random = np.random.default_rng(0)
    skills = random.normal(0, 2, 600)
    fields = [random.choice(600, 3, replace=False) for _ in range(400)]
    orders = [field[np.argsort(-skills[field] - random.gumbel(size=3))] for field in fields]
    data = read([{x: at + 1 for at, x in enumerate(order)} for order in orders])
    options = {"model": "directions", "formula": "(1 | item)"}
    ours, theirs = (sr.fit(data, **options, method=x) for x in ("variational", "nuts"))
    assert ours.spreads["items"] == pytest.approx(theirs.spreads["items"], rel=0.1)
    assert (ours.summary()["sd"] / theirs.summary()["sd"]).median() == pytest.approx(1, abs=0.1)
