"""What `to_jax` must do for any fit. These need float64."""

import jax
import numpy as np
from jax.flatten_util import ravel_pytree


def assert_engine_agrees(fit, model, tolerance):
    table = fit.summary().loc[fit.data.labels_by_role[0]]

    @jax.jit
    def answers(params):
        return model.log_evidence(params), model.scores(params), model.variances(params)

    expected = fit.log_evidence, table["score"], table["sd"] ** 2
    for ours, theirs in zip(answers(model.params), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=tolerance / 10, atol=tolerance)


def assert_derivatives_match(model, n_items):
    """Each argument's gradient of all four functions, and the evidence's Hessian, along a line."""
    random, count = np.random.default_rng(0), len(model.games)
    at = {"params": model.params, "weights": random.uniform(0.5, 1.5, count)}
    at |= {"offset": random.normal(0, 0.1, count), "prior_mean": random.normal(0, 0.1, n_items)}
    point, unravel = ravel_pytree(at)
    direction = random.normal(size=len(point)) * np.minimum(abs(point), 0.1)

    def total(x):
        functions = model.log_evidence, model.scores, model.variances, model.log_predictive
        values = ravel_pytree([function(**unravel(x)) for function in functions])[0]
        return values @ np.cos(np.arange(len(values)))

    both, step = jax.jit(jax.value_and_grad(total)), 3e-4
    for name in at:
        is_moved = {key: jax.tree.map(lambda x: 0 * x + (key == name), at[key]) for key in at}  # noqa: B023
        line = direction * ravel_pytree(is_moved)[0]
        change = (both(point + step * line)[0] - both(point - step * line)[0]) / (2 * step)
        np.testing.assert_allclose(both(point)[1] @ line, change, 1e-5, 1e-7, err_msg=name)

    gradient = jax.grad(lambda x: model.log_evidence(**unravel(x)))
    bent = jax.jit(lambda x: jax.jvp(gradient, (x,), (direction,)))
    change = (bent(point + step * direction)[0] - bent(point - step * direction)[0]) / (2 * step)
    np.testing.assert_allclose(bent(point)[1], change, atol=1e-5 * abs(change).max())
