"""The pure functions, under jit, grad and vmap."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import dense_scores, inverse, laplacian, random_wins, refuses
from jax.test_util import check_grads

import srbayes as sr
from srbayes import core


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


def edges(wins):
    winners, losers = np.nonzero(wins)
    return winners, losers, wins[winners, losers]


@pytest.mark.parametrize("alpha", [0.0, 1e-9, 0.7])
@pytest.mark.parametrize(("n_items", "groups"), [(12, 1), (12, 3), (1100, 2)])
def test_ground_state_matches_dense_algebra(n_items, groups, alpha):
    wins = np.pad(random_wins(n_items, 0, 4 / n_items, groups), (0, 1))  # and an isolated item
    solve = jax.jit(core.solve, static_argnums=3)
    solution = solve(*edges(wins), n_items + 1, alpha)
    assert solution.converged
    np.testing.assert_allclose(solution.scores, dense_scores(wins, round(alpha, 6)), atol=1e-8)


@pytest.mark.parametrize("n_items", [15, 1100])
@pytest.mark.parametrize("alpha", [0.0, 1e-6, 2.0])
def test_float32_stays_float32(n_items, alpha):
    wins = random_wins(n_items, 1, 5 / n_items)
    with jax.enable_x64(False):
        scores = core.ground_state(*edges(wins), n_items, alpha)
    assert scores.dtype == jnp.float32
    np.testing.assert_allclose(scores, dense_scores(wins, alpha), atol=2e-4)


@pytest.mark.parametrize(("n_items", "groups", "order"), [(10, 2, 2), (1100, 1, 1)])
@pytest.mark.slow
def test_gradients_in_weights_and_lengths(n_items, groups, order):
    winners, losers, weights = edges(random_wins(n_items, 2, 4 / n_items, groups))
    lengths = np.cos(np.arange(len(weights)))

    @jax.jit
    def scores(alpha, weights, lengths):
        return core.ground_state(winners, losers, weights, n_items, alpha, lengths=lengths)

    for alpha in (0.0, 0.5):
        check_grads(partial(scores, alpha), (weights, lengths), order, eps=1e-5)


@pytest.mark.parametrize("alpha", [0.0, 0.5])
def test_gradient_in_alpha_has_its_closed_form(alpha):
    wins = random_wins(10, 3, groups=2)
    found = jax.jacrev(lambda a: core.ground_state(*edges(wins), 10, a))(alpha)
    np.testing.assert_allclose(found, -inverse(wins, alpha) @ dense_scores(wins, alpha), atol=1e-10)


def test_gradient_of_a_spring_about_to_join_two_groups():
    def first_score(weights):
        return core.ground_state([0, 2, 1], [1, 3, 2], weights, 4, 0.5)[0]

    weights, step = np.array([1.0, 2.0, 0.0]), np.array([0, 0, 1e-7])
    expected = float(first_score(weights + step) - first_score(weights)) / 1e-7
    assert jax.grad(first_score)(weights)[2] == pytest.approx(expected, rel=1e-5)


def test_vmap_over_alpha():
    wins, alphas = random_wins(8, 4), np.array([0.0, 0.1, 5.0])
    found = jax.vmap(lambda a: core.ground_state(*edges(wins), 8, a))(alphas)
    np.testing.assert_allclose(found, [dense_scores(wins, a) for a in alphas], atol=1e-10)


@pytest.mark.parametrize("alpha", [0.0, 0.3])
def test_variances_and_energy(alpha):
    wins = random_wins(10, 5, groups=2)
    centering = np.eye(10) - 0.1
    expected = np.diag(centering @ inverse(wins, alpha) @ centering) / 2
    np.testing.assert_allclose(core.posterior_variances(*edges(wins), 10, alpha, 2.0), expected)
    scores = np.sin(np.arange(10.0))
    energy = np.sum(wins * (scores[:, None] - scores - 1) ** 2) / 2 + alpha * scores @ scores / 2
    assert core.energy(scores, *edges(wins), alpha) == pytest.approx(energy)


@pytest.mark.parametrize("beta", [None, 1.5])
def test_the_marginal_likelihood_is_the_formula_and_fit_maximises_it(beta):
    wins = random_wins(14, 6)
    net, total = wins.sum(1) - wins.sum(0), wins.sum()
    q = total - net @ dense_scores(wins, 0.8)
    expected = -(total + 4) / 2 * np.log(q + 4) if beta is None else -beta * q / 2
    expected += np.log(0.8 / (np.linalg.eigvalsh(laplacian(wins)) + 0.8)).sum() / 2
    expected -= (np.log(0.8 / 2) / 1.5) ** 2 / 2
    assert core.log_evidence(*edges(wins), 14, 0.8, beta) == pytest.approx(expected)
    best = sr.fit(wins, beta=beta or "auto", pair_effects=False, matched=False).alpha
    slope = jax.grad(lambda a: core.log_evidence(*edges(wins), 14, a, beta))
    assert slope(best * (1 - 2e-4)) > 0 > slope(best * (1 + 2e-4))


def test_metrics_match_the_papers_sums_with_repeated_rows():
    wins, scores = random_wins(9, 7, 0.7), np.sin(np.arange(9.0))
    winners, losers, weights = (np.tile(column, 2) for column in edges(wins))
    arguments, gaps = (scores, winners, losers, weights / 2), scores[:, None] - scores
    chances = 1 / (1 + np.exp(-2 * 0.7 * gaps))
    accuracy = 1 - np.abs(wins - (wins + wins.T) * chances).sum() / (2 * wins.sum())
    assert jax.jit(core.sigma_L)(*arguments, 0.7) == pytest.approx(np.sum(wins * np.log(chances)))
    assert jax.jit(core.sigma_a)(*arguments, 0.7) == pytest.approx(accuracy)
    assert jax.jit(core.sigma_b)(*arguments) == pytest.approx(np.mean(gaps[wins > wins.T] > 0))


def everything(winners, losers, weights, alpha, n_items):
    rows = winners, losers, weights
    scores = core.ground_state(*rows, n_items, alpha)
    total = core.energy(scores, *rows, alpha) + core.log_evidence(*rows, n_items, alpha + 1)
    total += core.sigma_L(scores, *rows, 1.1) + core.sigma_a(scores, *rows, 1.1)
    return total + core.posterior_variances(*rows, n_items, alpha).sum()


@pytest.mark.slow
def test_gradients_through_everything():
    winners, losers, weights = edges(random_wins(8, 8))
    function = jax.jit(lambda alpha, w: everything(winners, losers, w, alpha, 8))
    for alpha in (0.0, 0.9):
        check_grads(partial(function, alpha), (weights,), 1, modes=["rev"], eps=1e-6)
    batched = jax.vmap(function)(np.array([0.0, 0.9]), np.stack([weights] * 2))
    np.testing.assert_allclose(batched, [function(0.0, weights), function(0.9, weights)])


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
@pytest.mark.parametrize("n_items", [50, 5000])
def test_lowers_for_accelerators_and_stays_on_them(platform, n_items):
    with jax.enable_x64(False):
        function = jax.jit(jax.value_and_grad(lambda *x: everything(*x, n_items), argnums=(2, 3)))
        items, reals = jax.ShapeDtypeStruct((90,), "int32"), jax.ShapeDtypeStruct((90,), "float32")
        module = jax.export.export(function, platforms=[platform])(items, items, reals, 1.0)
    assert module.platforms == (platform,)
    assert "callback" not in module.mlir_module()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([0], [5], [1.0], 2, 0.0), "from 0 to 1"),
        (([0], [1], [-1.0], 2, 0.0), "negative"),
        (([0], [1], [1.0], 2, -1.0), "alpha"),
        (([0.0], [1], [1.0], 2, 0.0), "integer"),
        (([0, 1], [1], [1.0], 2, 0.0), "one length"),
    ],
)
def test_bad_arrays_raise(arguments, cause):
    with refuses(cause):
        core.ground_state(*arguments)


def test_bad_traced_arrays_are_flagged():
    solve = jax.jit(core.solve, static_argnums=3)
    assert not solve(jnp.array([0]), jnp.array([7]), jnp.ones(1), 2, 1.0).converged
