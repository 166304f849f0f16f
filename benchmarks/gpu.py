"""Whole warm calls on a GPU, beside CuPy's Jacobi conjugate gradients in the same run.

python benchmarks/gpu.py [ground | fit | vast | families | gradients | small ...]

It needs JAX with CUDA, and CuPy. It generates its own data. With no GPU it runs at a hundredth of
the size against SciPy, which shows only that the script works.
"""

import inspect
import os
from functools import partial

os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # leave CuPy some memory

import jax
import numpy as np
import pandas as pd
from _common import crowded, network, race, run_apart, sd_error, show, timed
from families import LUCKY
from scale import residual, with_scipy

import srbayes as sr

ON_GPU = jax.default_backend() == "gpu"
MILLION = 10**6 if ON_GPU else 10**4


def with_cupy(wins):
    import cupy
    from cupyx.scipy import sparse
    from cupyx.scipy.sparse import linalg

    wins = sparse.csr_matrix(
        (cupy.asarray(wins.data), cupy.asarray(wins.indices), cupy.asarray(wins.indptr)), wins.shape
    )
    ones = cupy.ones(wins.shape[0])
    links = (wins + wins.T).tocsr()
    degrees, net_wins = links @ ones, wins @ ones - wins.T @ ones
    jacobi = sparse.diags(1 / cupy.maximum(degrees, 1))
    tolerance = {"rtol" if "rtol" in inspect.signature(linalg.cg).parameters else "tol": 1e-8}
    return linalg.cg(sparse.diags(degrees) - links, net_wins, M=jacobi, **tolerance)[0].get()


PEER = with_cupy if ON_GPU else with_scipy


def against_the_peer(ours, wins):
    first, _ = timed(lambda: ours(wins))
    PEER(wins)
    warm, theirs = race([lambda: ours(wins), lambda: PEER(wins)], 3)
    return {"first call": first, "seconds": warm, PEER.__name__: theirs, "solves": warm / theirs}


def ground():
    rows = []
    for kind, size, most in (
        *((kind, size, 1) for size in (1, 10) for kind in ("uniform", "heavy")),
        ("ladder", 1, 1),
    ):
        wins = network(kind, size * MILLION)
        rows.append(
            {"network": kind, "items": size * MILLION}
            | against_the_peer(sr.ground_state, wins)
            | {"at most": most, "residual": residual(wins, sr.ground_state(wins))}
        )
    show(rows)


def fit():
    wins = network("uniform", MILLION)
    figures = against_the_peer(lambda wins: sr.fit(wins).summary(), wins)
    show([figures | {"at most": 20, "median sd error": sd_error(sr.fit(wins))}])


def vast():
    wins = crowded(10 * MILLION, 100 * MILLION)
    first, warm = (timed(lambda: sr.fit(wins).summary())[0] for _ in range(2))
    show([{"comparisons": wins.sum(), "first call": first, "seconds": warm, "at most": 10}])


def scorelines(n_clubs, n_games):
    random = np.random.default_rng(0)
    attack, defence = random.normal(0, 0.3, (2, n_clubs))
    home = random.integers(0, n_clubs, n_games)
    away = (home + random.integers(1, n_clubs, n_games)) % n_clubs
    goals = {
        "home_goals": random.poisson(np.exp(0.4 + attack[home] - defence[away])),
        "away_goals": random.poisson(np.exp(0.1 + attack[away] - defence[home])),
    }
    return sr.read(pd.DataFrame({"home_team": home, "away_team": away} | goals))


def families():
    """A family that a user wrote, and goals, beside the same fit held to the CPU."""
    rows, cpu = [], jax.devices("cpu")[0]
    for name, data, options in (
        ("a user's", network("uniform", MILLION), {"model": LUCKY, "formula": "(1 | item)"}),
        ("goals", scorelines(MILLION // 10, MILLION), {"model": "goals"}),
    ):

        def on(device, data=data, options=options):
            with jax.default_device(device):
                return sr.fit(data, **options).summary()["score"].sort_index()

        first, scores = timed(lambda on=on: on(None))
        difference = (scores - on(cpu)).abs().max()
        chosen, on_cpu = race([lambda on=on: on(None), lambda on=on: on(cpu)], 1)
        rows.append(
            {"family": name, "first call": first, "seconds": chosen, "held to the CPU": on_cpu}
            | {"ratio": chosen / on_cpu, "at most": 1, "largest difference": difference}
        )
    show(rows)


@jax.enable_x64(True)
def gradients():
    """The gradient of one score in every row's weight, by `to_jax`, on the GPU and on the CPU."""
    wins, results = network("uniform", MILLION), {}
    for name, device in (("first device", jax.devices()[0]), ("CPU", jax.devices("cpu")[0])):
        with jax.default_device(device):
            fit = sr.fit(wins)
            model, weights = fit.to_jax(), jax.numpy.ones(len(fit.data.rows().first))
            gradient = jax.jit(jax.grad(lambda w, m=model: m.scores(m.params, weights=w)[0]))
            (first, _), (warm, found) = (timed(partial(gradient, weights)) for _ in range(2))
        results[name] = {"first call": first, "seconds": warm, "norm": np.linalg.norm(found)}
    show(pd.DataFrame(results).T.reset_index(names="on"))


def small():
    """Left to choose its device, small work should take no longer than when held to the CPU."""
    data, rows = sr.simulate(sr.planted_scores(144), beta=2, mean_degree=27), []
    for model in ("springs", "directions", "poisson"):

        def on(device, model=model):
            with jax.default_device(device):
                return sr.fit(data, model=model).summary()

        places = None, jax.devices("cpu")[0], jax.devices()[0]
        runs = [lambda device=device: on(device) for device in places]
        race(runs, rounds=1)  # to compile
        chosen, on_cpu, on_default = race(runs, rounds=1 if model == "poisson" else 9)
        rows.append(
            {"model": model, "seconds": chosen, "held to the CPU": on_cpu}
            | {"held to the first device": on_default, "ratio": chosen / on_cpu, "at most": 1.2}
        )
    show(rows)


CASES = {case.__name__: case for case in (ground, fit, vast, families, gradients, small)}

if __name__ == "__main__":
    run_apart(CASES, __file__)
