"""Whole warm calls on a GPU, beside CuPy's Jacobi conjugate gradients in the same run.

python benchmarks/gpu.py [ground | fit | vast | small ...]

It needs JAX with CUDA, and a CuPy whose `cg` takes `rtol`. It generates its own data. With no GPU
it runs at a hundredth of the size against SciPy, which shows only that the script works.
"""

import os

os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # leave CuPy some memory

import jax
from _common import network, race, run_apart, show, timed
from scale import with_scipy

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
    return linalg.cg(sparse.diags(degrees) - links, net_wins, rtol=1e-8, M=jacobi)[0].get()


PEER = with_cupy if ON_GPU else with_scipy


def against_the_peer(ours, wins):
    first, _ = timed(lambda: ours(wins))
    PEER(wins)
    warm, theirs = race([lambda: ours(wins), lambda: PEER(wins)], 3)
    return {"first call": first, "seconds": warm, PEER.__name__: theirs, "solves": warm / theirs}


def ground():
    cases = [("uniform", 1), ("heavy", 1), ("ladder", 1), ("uniform", 10), ("heavy", 10)]
    show(
        [
            {"network": kind, "items": size * MILLION}
            | against_the_peer(sr.ground_state, network(kind, size * MILLION))
            for kind, size in cases
        ]
    )


def fit():
    show([against_the_peer(lambda wins: sr.fit(wins).summary(), network("uniform", MILLION))])


def vast():
    wins = network("uniform", 10 * MILLION) + network("uniform", 10 * MILLION, seed=1)
    first, warm = (timed(lambda: sr.fit(wins).summary())[0] for _ in range(2))
    show([{"comparisons": wins.sum(), "first call": first, "seconds": warm}])


def small():
    data, rows = sr.simulate(sr.planted_scores(144), beta=2, mean_degree=27), []
    for device in dict.fromkeys([jax.devices()[0], jax.devices("cpu")[0]]):
        with jax.default_device(device):
            first, warm = (timed(lambda: sr.fit(data, model="poisson"))[0] for _ in range(2))
        rows.append({"NUTS on": device.device_kind, "first call": first, "seconds": warm})
    show(rows)


CASES = {case.__name__: case for case in (ground, fit, vast, small)}

if __name__ == "__main__":
    run_apart(CASES, __file__)
