"""Functions that JAX cannot differentiate say so, where they could have given a gradient of 0."""

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from helpers import refuses

import srbayes as sr

WINS = np.array([[0, 2, 1], [1, 0, 3], [1, 1, 0.0]])
CALLS = {
    "alpha": lambda x: sr.fit(WINS, alpha=x),
    "beta": lambda x: sr.fit(WINS, beta=x),
    "target_accept": lambda x: sr.fit(WINS, method="nuts", target_accept=x),
    "margins": lambda x: sr.fit(WINS, margins=x),
    "a fixed site": lambda x: sr.fit(WINS, priors={"prior_sd": x}),
    "a prior": lambda x: sr.fit(WINS, priors={"prior_sd": dist.HalfNormal(x)}),
    "data": lambda x: sr.fit(WINS * x),
    "Known": lambda x: sr.terms.Known({0: x, "other": 0.0}, 1.0),
    "compare": lambda x: sr.compare(WINS, methods=[{"alpha": x}]),
    "ground_state": lambda x: sr.ground_state(WINS, alpha=x),
    "bradley_terry": lambda x: sr.baselines.bradley_terry(WINS, regularization=x),
    "pagerank": lambda x: sr.baselines.pagerank(WINS, damping=x),
}


@pytest.mark.parametrize("transform", [jax.grad, jax.jit])
@pytest.mark.parametrize("name", CALLS)
def test_a_tracer_is_sent_to_the_differentiable_functions(name, transform):
    with refuses("traced by JAX.*srbayes.core"):
        transform(CALLS[name])(0.5)


def test_a_jax_array_that_is_not_traced_is_a_number():
    assert sr.fit(WINS, alpha=jax.numpy.asarray(0.5)).alpha == pytest.approx(0.5)
