"""What the models ask of a Laplacian, and the choice of solver by size."""

from typing import Protocol

import numpy as np

from srbayes._errors import check_choice
from srbayes.data._comparisons import Rows
from srbayes.inference._components import Components
from srbayes.inference._exact import DenseLaplacian
from srbayes.inference._iterative import SparseLaplacian

SOLVERS = ("auto", "dense", "sparse")
DENSE_LIMIT = 2048  # items
_SAMPLE_LIMIT = 2**18  # rows

Laplacian = DenseLaplacian | SparseLaplacian


class Inverse(Protocol):
    """W: the inverse of K = L + αI among scores that have mean zero in every component.

    Shifts of whole components are independent of all this, with variance 1/(α·size), and are left
    to the caller. That keeps W finite at α = 0, and free of cancellation near it.
    """

    alpha: float
    components: Components
    batch: int

    @property
    def laplacian(self) -> Laplacian: ...

    def solve(self, rhs: np.ndarray, rtol: float | None = None) -> np.ndarray:
        """W·rhs, for a vector or for columns."""

    def block(self, items: np.ndarray) -> np.ndarray:
        """W among the given items, exactly."""

    def noise(self, key: np.ndarray, start: int) -> np.ndarray:
        """`batch` Gaussian columns with covariance W, numbered from `start`."""

    @property
    def variances(self) -> np.ndarray:
        """The diagonal of W."""

    def resistances(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """(e_first − e_second)ᵀ W (e_first − e_second), for each pair."""


def make_laplacian(rows: Rows, n_items: int, solver: str = "auto") -> Laplacian:
    check_choice("solver", solver, SOLVERS)
    dense = solver == "dense" or (solver == "auto" and n_items <= DENSE_LIMIT)
    kind = DenseLaplacian if dense else SparseLaplacian
    return kind(rows.first, rows.second, rows.weights, n_items)


def net(rows: Rows, forces: np.ndarray, n_items: int) -> np.ndarray:
    """Σ force·(e_first − e_second)."""
    return np.bincount(rows.first, forces, n_items) - np.bincount(rows.second, forces, n_items)


def net_wins(rows: Rows, laplacian: Laplacian) -> np.ndarray:
    """b = Σ w·y·(e_first − e_second). For plain wins the sparse layout has found it already."""
    if isinstance(laplacian, SparseLaplacian) and np.all(rows.lengths == 1):
        return laplacian.balance
    return net(rows, rows.weights * rows.lengths, laplacian.n_items)


def sample_rows(n_rows: int, seed: int) -> tuple[np.ndarray, float]:
    """Enough rows to estimate a sum over them all, and the factor that scales it back up."""
    if n_rows <= _SAMPLE_LIMIT:
        return np.arange(n_rows), 1.0
    chosen = np.random.default_rng(seed).choice(n_rows, _SAMPLE_LIMIT, replace=False)
    return np.sort(chosen), n_rows / _SAMPLE_LIMIT
