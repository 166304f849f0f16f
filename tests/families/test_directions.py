"""The directions model's Laplace posterior against plain autodiff on the whole log posterior."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import design, league
from scipy import optimize

import srbayes as sr


@pytest.mark.parametrize("ties", [True, False])
def test_mode_covariance_and_prior_scale(ties):
    games = league(7, 80)
    games = games if ties else games[games["home_score"] != games["away_score"]]
    rows, outcome = (
        design(games, 7),
        1 - np.sign(games["home_score"] - games["away_score"]).to_numpy(),
    )

    def energy(point, alpha):
        gaps = rows @ point[:8] / 2
        logits = jnp.stack([gaps, jnp.full_like(gaps, point[8] if ties else -1e3), -gaps], 1)
        fit = jax.nn.log_softmax(logits)[np.arange(len(rows)), outcome].sum()
        return (alpha * point[:7] @ point[:7] + point[7] ** 2 + point[8] ** 2) / 8 - fit

    with jax.enable_x64(True):
        gradient, hessian = jax.jit(jax.grad(energy)), jax.jit(jax.hessian(energy))

        def mode(alpha):
            return optimize.root(gradient, np.zeros(9), (alpha,), jac=hessian, tol=1e-12).x

        def loss(log_alpha):
            alpha = np.exp(log_alpha)
            volume = np.linalg.slogdet(hessian(mode(alpha), alpha))[1] - 7 * log_alpha
            return float(energy(mode(alpha), alpha) + volume / 2 + 1 / (8 * alpha) + log_alpha / 2)

        posterior = sr.fit(games, model="directions", method="laplace")
        assert posterior.alpha == pytest.approx(np.exp(optimize.minimize_scalar(loss).x), rel=1e-3)
        point = mode(posterior.alpha)
        covariance = np.linalg.inv(hessian(point, posterior.alpha))
    np.testing.assert_allclose([*posterior.scores, posterior.home_advantage], point[:8], atol=1e-8)
    np.testing.assert_allclose(posterior.covariance(centered=False), covariance[:7, :7], atol=1e-7)


def test_outcome_probabilities_match_the_frequencies():
    games = league(10, 4000)
    posterior = sr.fit(games, model="directions")
    request = games["home"], games["away"], 1 - games["neutral"]
    outcomes = posterior.predict_outcomes(*request)
    signs = np.sign(games["home_score"] - games["away_score"])
    np.testing.assert_allclose(
        outcomes.mean(), [np.mean(signs == sign) for sign in (1, 0, -1)], atol=0.01
    )
    np.testing.assert_allclose(outcomes.sum(axis=1), 1)
    np.testing.assert_allclose(outcomes["win"] / (1 - outcomes["tie"]), posterior.predict(*request))


def test_a_perfect_hierarchy_stays_finite():
    posterior = sr.fit(np.triu(np.full((12, 12), 50), 1), model="directions")
    assert list(posterior.summary().index) == list(range(12))
    assert 0.9 < posterior.predict(0, 1) < 1
