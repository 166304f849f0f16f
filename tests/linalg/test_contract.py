"""What both solvers must do, on every shape of system, against one dense matrix."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from srbayes.inference.posteriors._pairs import make_inverse
from srbayes.linalg._network import Block, Network
from srbayes.linalg._system import Entry, PriorPrecision, System

N_ITEMS, N_ROWS, ALPHA = 12, 150, 0.7
SHAPES = {
    "levels": (),
    "pairs": ("pairs",),
    "deviations": ("deviations",),
    "chain": ("chain",),
    "shared chain": ("shared chain",),
    "all": ("chain", "shared chain", "deviations", "pairs"),
}
pytestmark = [
    pytest.mark.parametrize("shape", SHAPES),
    pytest.mark.parametrize("solver", ["dense", "sparse"]),
]


def block_of(kind, first, second, random):
    if kind == "pairs":
        keys, pairs = np.unique(
            np.minimum(first, second) * N_ITEMS + np.maximum(first, second), return_inverse=True
        )
        return Block(len(keys), [Entry(pairs, np.sign(second - first))], is_pairs=True)
    level = random.integers(0, 3, N_ROWS)
    if kind == "shared chain":
        return Block(3, [Entry(level, random.normal(size=N_ROWS))], times=np.arange(3))
    entries = [Entry(3 * first + level, 1.0), Entry(3 * second + level, -1.0)]
    owners, times = np.divmod(np.arange(3 * N_ITEMS), 3)
    return Block(3 * N_ITEMS, entries, owners, times=times if kind == "chain" else None)


def built(shape, solver):
    """An inverse; and by dense algebra, X and the covariance with the common shift left out."""
    random = np.random.default_rng(0)
    first = np.sort(random.integers(0, N_ITEMS, N_ROWS)).astype(np.int32)
    second = ((first + random.integers(1, N_ITEMS, N_ROWS)) % N_ITEMS).astype(np.int32)
    blocks = [block_of(kind, first, second, random) for kind in SHAPES[shape]]
    network, stiffness = (
        Network.of(first, second, N_ITEMS, blocks, solver),
        random.uniform(0.5, 2, N_ROWS),
    )

    x, q = [np.eye(N_ITEMS)[first] - np.eye(N_ITEMS)[second]], [ALPHA * np.eye(N_ITEMS)]
    links = []
    for block, length in zip(blocks, network.lengths[1:], strict=True):
        units = np.eye(block.size)
        x.append(sum((value * units[index].T).T for index, value in block.entries))
        q.append(2 * units)
        if block.times is not None:
            links.append(np.pad(5.0 * (block.times < 2), (0, length - block.size)))
            steps = units - np.roll(units, 1, axis=1)
            q[-1] = q[-1] + steps.T * links[-1][: block.size] @ steps
    x = np.hstack(x)
    precision = x.T * stiffness @ x + block_diag(*q)
    covariance = np.linalg.inv(precision)
    covariance[:N_ITEMS, :N_ITEMS] -= 1 / (ALPHA * N_ITEMS)

    anchors = np.full(network.design.size - network.design.n_levels, 2.0)
    prior = PriorPrecision(np.float64(ALPHA), anchors, np.concatenate(links) if links else None)
    inverse = make_inverse(network, System(network.design, network.send_rows(stiffness), prior))
    return inverse, x, precision, covariance


def test_it_solves(shape, solver):
    inverse, _, _, covariance = built(shape, solver)
    forces = np.random.default_rng(1).normal(size=(len(covariance), 3))
    np.testing.assert_allclose(inverse.solve(forces), covariance @ forces, atol=1e-9)


def test_it_gives_variances(shape, solver):
    inverse, x, precision, covariance = built(shape, solver)
    found = inverse.variances([Entry(np.arange(N_ITEMS), 1.0)])
    np.testing.assert_allclose(
        found, np.diag(covariance)[:N_ITEMS], rtol=1e-9 if solver == "dense" else 0.2
    )
    if solver == "dense":  # which alone has determinants
        of_all = inverse.factored.variances()
        np.testing.assert_allclose(of_all.rows, np.sum(x @ covariance * x, axis=1))
        assert of_all.log_det == pytest.approx(np.linalg.slogdet(precision)[1] - np.log(ALPHA))


@pytest.mark.slow
def test_it_draws(shape, solver):
    inverse, _, _, covariance = built(shape, solver)
    key = np.array([1, 2], np.uint32)
    draws = np.hstack([inverse.noise(key, start) for start in range(0, 2000, inverse.batch)])
    sds = np.sqrt(np.diag(covariance))
    assert np.abs((np.cov(draws) - covariance) / np.outer(sds, sds)).max() < 0.13  # five errors
