"""Each family's `to_jax` against Laplace's method on a likelihood that is written out here."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from jax.nn import log_sigmoid, sigmoid
from jax.scipy import stats
from own_families import STUDENT
from scipy import optimize

import srbayes as sr
from srbayes.inference.predictors._summaries import predictors_evidence

pytestmark = [quiet, pytest.mark.slow]
RANDOM = np.random.default_rng(0)
ORDERS = np.array([RANDOM.permutation(5)[:3] for _ in range(60)])
A, B = ORDERS.T[:2]
GOALS = RANDOM.poisson(1.5 * np.exp([(A - B) / 8, (B - A) / 8]))
GAMES = pd.DataFrame({"team1": A, "team2": B, "score1": GOALS[0], "score2": GOALS[1]})
OPTIONS = {"formula": "(1 | item)", "method": "laplace"}


@pytest.fixture(autouse=True)
def in_float64():
    with jax.enable_x64(True):
        yield


def assert_is_laplace(fit, params, log_likelihood, sds, constant=0.0):
    """The first five effects are the items' scores, and `sds` are all the effects' prior sds."""
    sds = np.asarray(sds, float)

    def energy(x):
        return -log_likelihood(x).sum() - stats.norm.logpdf(x, 0, sds).sum()

    gradient, hessian = jax.jit(jax.grad(energy)), jax.jit(jax.hessian(energy))
    near = optimize.minimize(jax.jit(energy), 0 * sds, jac=gradient).x
    mode = optimize.root(gradient, near, jac=hessian, tol=1e-13).x
    covariance, centre = np.linalg.inv(hessian(mode)), np.eye(5) - 1 / 5
    model = fit.to_jax()
    evidence = np.linalg.slogdet(2 * np.pi * covariance)[1] / 2 - energy(mode) + constant
    variances, order = np.diag(centre @ covariance[:5, :5] @ centre), list(model.labels)
    assert model.log_evidence(params) == pytest.approx(float(evidence), abs=1e-7)
    np.testing.assert_allclose(model.scores(params), (centre @ mode[:5])[order], atol=1e-7)
    np.testing.assert_allclose(model.variances(params), variances[order], atol=1e-7)


def test_goals_split_their_total_binomially():
    def log_likelihood(s):
        return stats.binom.logpmf(GOALS[0], GOALS.sum(axis=0), sigmoid(s[A] - s[B]))

    fit = sr.fit(GAMES, model="goals", **OPTIONS)
    of_totals = predictors_evidence(fit._fit)
    assert_is_laplace(fit, {"prior_sd": 0.4}, log_likelihood, [0.4] * 5, of_totals)


def test_grades_are_a_cumulative_logit():
    grades, cuts = np.clip(GOALS[0] - GOALS[1], -2, 2), np.array([-60, -1.5, -0.5, 0.5, 1.5, 60])

    def log_likelihood(s):
        gaps = s[A] - s[B]
        return jnp.log(sigmoid(cuts[grades + 3] - gaps) - sigmoid(cuts[grades + 2] - gaps))

    fit = sr.fit(sr.read(pd.DataFrame({"a": A, "b": B, "g": grades}), grade="g"), **OPTIONS)
    params = {"prior_sd": 0.8, "steps": np.array([0.5, 1.0])}
    assert_is_laplace(fit, params, log_likelihood, [0.8] * 5)


def test_a_users_family_has_its_true_curvature():
    def log_likelihood(s):
        return stats.t.logpdf(GOALS[0] - GOALS[1], 4, s[A] - s[B], 1.5)

    params = {"prior_sd": 0.8, "df": 4.0, "noise": 1.5}
    assert_is_laplace(sr.fit(GAMES, model=STUDENT, **OPTIONS), params, log_likelihood, [0.8] * 5)


def test_races_are_plackett_luce():
    def log_likelihood(s):
        return sum(jax.nn.log_softmax(s[ORDERS[:, place:]])[:, 0] for place in (0, 1))

    race, place = np.indices(ORDERS.shape).reshape(2, -1)
    table = pd.DataFrame({"race": race, "item": ORDERS.ravel(), "place": place + 1})
    data = sr.read(table, contest="race", item="item", place="place")
    fit = sr.fit(data, model="directions", **OPTIONS)
    assert_is_laplace(fit, {"prior_sd": 0.8}, log_likelihood, [0.8] * 5)


def test_tasks_are_a_rasch_model_with_an_intercept():
    item, task = np.indices((5, 8)).reshape(2, -1)
    passed = np.random.default_rng(1).logistic(size=40) < (item - 2) / 2 - (task - 3.5) / 3

    def log_likelihood(x):
        return log_sigmoid((2 * passed - 1) * (x[item] - x[5 + task] + x[13]))

    table = pd.DataFrame({"model": item, "task": task, "passed": 1 * passed})
    fit = sr.fit(sr.read(table, item="model", task="task", passed="passed"), judges=False)
    params = {"prior_sd": 0.8, "task_sd": 1.2}
    assert_is_laplace(fit, params, log_likelihood, [0.8] * 5 + [1.2] * 8 + [4])
