"""The exact covariance of many scores under drift, by eliminating the deviations in order of time.

Iteration costs a solve for each score. But a deviation touches only the levels, its opponents'
deviations at that time, and its own next one. Eliminated from the earliest on, all the fill stays
in one dense front, which holds the levels and about one deviation for each item. This is the
frontal method, or a Kalman filter in information form.
"""

from collections.abc import Sequence

import jax
import numpy as np
from scipy import linalg, sparse

from srbayes.linalg._assembled import precision_matrix
from srbayes.linalg._network import Network
from srbayes.linalg._system import Entry, System, as_sparse, component_means
from srbayes.utils._threads import one_blas_thread

_AT_ONCE = 256  # unknowns eliminated together
_WIDEST = 5000  # of a front, which is then 200 MB
_SOLVE_COST = 2e5  # an iterative solve takes about as long as a sweep whose front has so many cells


def is_worth_sweeping(network: Network, system: System, entries: Sequence[Entry]) -> bool:
    """Tell whether these are pairs under drift, whose front is narrow enough to beat the solves."""
    has_drift = bool(network.blocks) and network.blocks[0].times is not None
    if not has_drift or network.second is None or network.design.dense:
        return False
    if not np.all(np.asarray(system.prior.alpha) > 0):  # K is then singular
        return False
    width = len(_kept(network, entries)) + network.n_items + _AT_ONCE
    return width <= _WIDEST and width**2 <= _SOLVE_COST * len(entries[0].index)


@one_blas_thread()
def swept_covariance(network: Network, system: System, entries: Sequence[Entry]) -> np.ndarray:
    """Return A·W·Aᵀ for the sparse matrix A of `entries`, where W is K⁻¹ without the shifts."""
    n_items, kept = network.n_items, _kept(network, entries)
    by_time = n_items + np.argsort(np.asarray(network.blocks[0].times), kind="stable")
    order = np.concatenate([by_time[~np.isin(by_time, kept)], kept])
    order = network.unpad(np.arange(system.design.size))[order]
    matrix = precision_matrix(jax.device_get(system))
    precision = _schur_complement(matrix[order][:, order], len(kept))

    forces = as_sparse(entries, sum(network.sizes))[:, kept].toarray().T
    if not system.design.anchored:
        forces[:n_items] -= component_means(forces[:n_items], network.components.labels)
    root = linalg.solve_triangular(linalg.cholesky(precision, lower=True), forces, lower=True)
    return root.T @ root


def _kept(network: Network, entries: Sequence[Entry]) -> np.ndarray:
    """Return the indices of all unknowns but the deviations that are not in `entries`."""
    is_kept = np.ones(sum(network.sizes), bool)
    is_kept[network.n_items : network.n_items + network.blocks[0].size] = False
    for index, _ in entries:
        is_kept[index] = True
    return np.flatnonzero(is_kept)


def _widened(front: np.ndarray, active: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Extend a matrix among the `active` unknowns with zeros, to all that are `wanted`."""
    sources = np.full(len(wanted), len(active))
    sources[np.searchsorted(wanted, active)] = np.arange(len(active))
    return np.pad(front, (0, 1)).take(sources, axis=0).take(sources, axis=1)


def _schur_complement(matrix: sparse.csr_array, n_kept: int) -> np.ndarray:
    """Return the precision of the last `n_kept` unknowns, once all before them are eliminated."""
    n_gone = matrix.shape[0] - n_kept
    active, front = np.zeros(0, int), np.zeros((0, 0))
    for start in range(0, n_gone, _AT_ONCE):
        stop = min(start + _AT_ONCE, n_gone)
        rows, count = matrix[start:stop], stop - start
        # An item's last deviation has a link of zero to the next item's, which must not come in.
        neighbours = rows.indices[(rows.indices >= start) & (rows.data != 0)]
        widened = np.union1d(active, neighbours)
        assembled = _widened(front, active, widened)
        assembled[:count] += rows[:, widened].toarray()

        lower = linalg.cholesky(assembled[:count, :count], lower=True)
        coupling = linalg.solve_triangular(lower, assembled[:count, count:], lower=True)
        active, front = widened[count:], assembled[count:, count:] - coupling.T @ coupling
    kept = np.arange(n_gone, matrix.shape[0])
    return matrix[n_gone:, n_gone:].toarray() + _widened(front, active, kept)
