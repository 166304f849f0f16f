"""Beyond one device: rows split over a mesh, and over processes."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from helpers import quiet, refuses
from threadpoolctl import threadpool_info, threadpool_limits

import srbayes as sr
from srbayes.inference.laplace import _empirical_bayes

EXAMPLE = Path(__file__).parents[2] / "examples" / "several_hosts.py"


def run_on_cpus(count, script):
    flags = f"--xla_force_host_platform_device_count={count}"
    environment = os.environ | {"XLA_FLAGS": flags, "JAX_PLATFORMS": "cpu"}
    subprocess.run(
        [sys.executable, "-c", script], env=environment, cwd=Path(__file__).parents[1], check=True
    )


@quiet
@pytest.mark.slow
def test_the_core_posterior_is_the_fit():
    data = sr.simulate(sr.planted_scores(400), beta=0.5, mean_degree=3)
    expected = sr.fit(data, pair_effects=False, matched=False)
    first, second, weights, _, _ = data.rows()
    scores, sd, alpha, beta = sr.core.posterior(first, second, weights, 400, key=jax.random.key(0))
    # On data this weak, α has a standard error of a fifth.
    np.testing.assert_allclose([alpha, beta], [expected.alpha, expected.beta], rtol=0.06)
    np.testing.assert_allclose(scores, sr.ground_state(data, alpha=float(alpha)), atol=1e-3)
    assert np.median(np.abs(sd / expected.summary()["sd"].sort_index().to_numpy() - 1)) < 0.02
    assert np.isnan(
        sr.core.posterior(first, second, -weights, 400, key=jax.random.key(0)).scores
    ).all()


@pytest.mark.slow
def test_four_devices_each_hold_a_quarter_of_the_rows():
    script = """
import jax, pickle, numpy as np, srbayes as sr
from jax.sharding import NamedSharding, PartitionSpec
from helpers import league
mesh = jax.make_mesh((2, 2), ("a", "b"))
games = sr.read(league(300, 9000).assign(day=np.arange(9000) % 3), time="day")
for options in ({}, {"solver": "sparse", "model": "directions", "drift": True}):
    options |= {"pair_effects": False, "matched": False}
    alone, shared = sr.fit(games, **options), sr.fit(games, mesh=mesh, **options)
    np.testing.assert_allclose(shared.scores, alone.scores, atol=0.01)
    sds = (fit.summary()["sd"].sort_index() for fit in (shared, alone))
    np.testing.assert_allclose(*sds, rtol=0.01)
    assert abs(shared.prob_above(0, 1) - alone.prob_above(0, 1)) < 0.01
    problem = shared._fit.model.problem
    for rows in (problem.design.first, problem.likelihood.weights, problem.columns):
        assert [len(shard.data) for shard in rows.addressable_shards] == [len(rows) // 4] * 4
rows = [np.array(x[:8000]) for x in games.rows()[:4]]
split = jax.device_put(rows, NamedSharding(mesh, PartitionSpec(("a", "b"))))
key = jax.random.key(0)
cores = (sr.core.posterior(*x[:3], 300, lengths=x[3], key=key) for x in (split, rows))
for ours, theirs in zip(*cores):
    np.testing.assert_allclose(ours, theirs, rtol=1e-3, atol=1e-4, equal_nan=False)
with jax.default_device(jax.devices()[3]):
    factored = sr.fit(league(), solver="sparse")._fit.posterior.inverse.factored
    assert factored.sent.stiffness.devices() == {jax.devices()[3]}
    sr.fit(league()).summary()
with jax.set_mesh(mesh):
    within_a_mesh = sr.fit(games, **options).summary()
np.testing.assert_allclose(within_a_mesh["score"].sort_index(), alone.scores, atol=1e-9)
again = pickle.loads(pickle.dumps(shared))
assert abs(again.prob_above(0, 1) - shared.prob_above(0, 1)) < 1e-6
"""
    run_on_cpus(4, script)


@pytest.mark.slow
def test_small_work_stays_on_the_cpu_unless_a_device_is_chosen():
    """Of two virtual devices, the default one plays the accelerator."""
    script = """
import jax, numpy as np, srbayes as sr
from helpers import league
from srbayes.utils import _devices
from srbayes.inference.nuts import _sample
accelerator, cpu = jax.devices()
_devices._cpus = lambda: [cpu]
def places(posterior):
    factored = posterior._fit.posterior.inverse.factored
    return {array.device for array in jax.tree.leaves((factored.sent, factored.factor))}
options = {"alpha": 1, "beta": 1, "solver": "sparse"}
small = sr.fit(league(), **options)
assert places(small) == {cpu} and small.draws(3).shape == (3, len(small.scores))
with jax.default_device(accelerator):
    chosen = sr.fit(league(), **options)
    assert places(chosen) == {accelerator}
np.testing.assert_allclose(chosen.scores, small.scores, atol=1e-12)
def stop(*arguments, **options):
    raise StopIteration(_devices.usable_devices())
_sample.run_chains = stop
try:
    sr.fit(league(), model="poisson", alpha=1, beta=1)
except StopIteration as stopped:
    chains_on = stopped.value
assert chains_on == [cpu]
_devices._FOR_THE_CPU = 100
assert places(sr.fit(league(), **options)) == {accelerator}
with jax.default_device(cpu):
    assert places(sr.fit(league(), **options)) == {cpu}
"""
    run_on_cpus(2, script)


@pytest.mark.slow
def test_two_processes_agree_with_one():
    printed = subprocess.check_output([sys.executable, EXAMPLE], text=True, timeout=300)
    assert "rows here: 10000 of 20000" in printed
    own_rows = runpy.run_path(EXAMPLE)["own_rows"]
    rows = map(np.concatenate, zip(own_rows(0), own_rows(1), strict=True))
    scores, sd, alpha, beta = sr.core.posterior(*rows, 2000, key=jax.random.key(0))
    found = re.search(r"alpha (\S+) beta (\S+) first score (\S+) sd (\S+)", printed).groups()
    np.testing.assert_allclose(np.array(found, float), [alpha, beta, scores[0], sd[0]], atol=2e-3)


def test_a_mesh_is_checked():
    with refuses("jax.sharding.Mesh"):
        sr.fit([("A", "B")], mesh=4)
    with refuses("mesh does not apply"):
        sr.fit([("A", "B")], model="poisson", mesh=jax.make_mesh((1,), ("rows",)))


def test_blas_has_one_thread_only_while_fitting(monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    seen, launch = [], _empirical_bayes.search_hyperparameters
    monkeypatch.setattr(
        _empirical_bayes, "search_hyperparameters", lambda *x: seen.append(threads()) or launch(*x)
    )
    with threadpool_limits(2, "blas"):
        sr.fit([("A", "B")])
        assert seen[0] == {1} and threads() == {2}
