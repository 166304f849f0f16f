"""W, the posterior covariance of the random effects given the fixed effects, at β = 1.

W is K⁻¹ with each component's shift projected out. This file has its interface, and the exact form
from a Cholesky factor. Arguments and results are NumPy arrays, without the solvers' padding.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from srbayes.linalg import _dense
from srbayes.linalg._factored import Factored, fine_rtol
from srbayes.linalg._network import Network
from srbayes.linalg._system import Design, Entry, System
from srbayes.utils._runtime import fetched, float64
from srbayes.utils._threads import in_stretches

_CHUNK = 2**17  # values
_LARGE_MATRIX = 1024  # unknowns; beyond this, forming all of W takes longer than most requests
_FEW = 32  # entries for each unknown, below which a request does without all of W


class Inverse:
    """Products with W, for either solver. Subclasses add `noise`, `variances` and `split`."""

    batch: int  # how many columns to take at a time
    is_exact: bool

    def __init__(self, network: Network, factored: Factored) -> None:
        self.network, self.factored = network, factored
        self.size = sum(network.sizes)

    @property
    def system(self) -> System:
        return self.factored.system

    @property
    def is_anchored(self) -> bool:
        """Whether W includes the shifts, as it must when the levels' prior precisions differ."""
        return self.system.design.anchored

    @cached_property
    def rough(self) -> Factored:
        """K, factored for solves to a few digits. On a large network it takes half the memory."""
        return Factored(self.system, rough=True) if self.factored.is_vast else self.factored

    def solve(self, rhs: np.ndarray, rtol: float | None = None) -> np.ndarray:
        """Return W·rhs, for a vector or for columns."""
        columns = self.network.pad(rhs.reshape(len(rhs), -1))
        solutions = self.factored.solve(columns, rtol or fine_rtol(self.system.design.size))
        return self.network.unpad(solutions).reshape(rhs.shape)

    def solve_roughly(self, rhs: np.ndarray) -> np.ndarray:
        """Return W·rhs to two digits, for a vector."""
        return self.network.unpad(self.rough.solve(self.network.pad(rhs[:, None]), 1e-2))[:, 0]

    def noise(self, key: np.ndarray, start: int, levels_only: bool = False) -> np.ndarray:
        """Return `batch` draws from N(0, W) as columns, numbered from `start`.

        With `levels_only`, the rows after the levels may be left out.
        """
        raise NotImplementedError

    def variances(self, entries: Sequence[Entry]) -> np.ndarray:
        """Return aᵀWa for each row a of the sparse matrix with these entries."""
        raise NotImplementedError

    def split(self, entries: Sequence[Entry]) -> tuple[np.ndarray, np.ndarray | None]:
        """Return S and d, in float32, such that scores have a covariance near S·Sᵀ + diag(d²).

        They serve for rough draws. d is None if S holds all of the covariance.
        """
        raise NotImplementedError


def mixed(columns: np.ndarray, entries: Sequence[Entry], part: slice = slice(None)) -> np.ndarray:
    """Return A[part]·columns in the columns' dtype, for the sparse matrix A with these entries."""
    total = None
    for index, value in entries:
        rows = columns.take(index[part], axis=0)
        rows *= np.asarray(value[part, None] if np.ndim(value) else value, columns.dtype)
        total = rows if total is None else np.add(total, rows, out=total)
    assert total is not None
    return total


def squared_norms(rows_in: Callable[[slice], np.ndarray], n_rows: int, width: int) -> np.ndarray:
    """Return the squared norm of each row of a matrix that is made a cache-sized part at a time."""
    squares = np.empty(n_rows)

    def fill(chunk: range) -> None:
        part = slice(chunk.start, chunk.stop)
        rows = rows_in(part)
        squares[part] = np.einsum("ij,ij->i", rows, rows, dtype=float)

    in_stretches(fill, n_rows, max(_CHUNK // width, 1))
    return squares


def sums_of_squares(columns: np.ndarray, entries: Sequence[Entry]) -> np.ndarray:
    """Return the squared norm of each row of A·columns, for the sparse A with these entries."""
    return squared_norms(partial(mixed, columns, entries), len(entries[0].index), columns.shape[1])


class DenseInverse(Inverse):
    """W, computed exactly from the Cholesky factor of K."""

    batch, is_exact = 500, True

    @cached_property
    @float64
    def _root(self) -> np.ndarray:
        """A matrix R such that W = R·Rᵀ."""
        cholesky = fetched(self.factored.factor.inner)
        assert isinstance(cholesky, _dense.Cholesky)
        self.factored.require(cholesky.resolved)
        # Padding is independent of the rest, so the factor's other entries are as they would be.
        lower = self.network.unpad(self.network.unpad(cholesky.lower).T).T
        plain = Design(None, None, self.network.components.labels, anchored=self.is_anchored)
        return plain.center(_dense.covariance_root(lower))

    @cached_property
    @float64
    def _matrix(self) -> np.ndarray:
        return self._root @ self._root.T

    def noise(self, key: np.ndarray, start: int, levels_only: bool = False) -> np.ndarray:
        random = np.random.default_rng([*key, 101, start])  # a seed's last zeros are ignored
        return self._root @ random.normal(size=(self.size, self.batch))

    def split(self, entries: Sequence[Entry]) -> tuple[np.ndarray, np.ndarray | None]:
        return mixed(self._root.astype(np.float32), entries), None

    def variances(self, entries: Sequence[Entry]) -> np.ndarray:
        if self.size > _LARGE_MATRIX and len(entries) * len(entries[0].index) < _FEW * self.size:
            return sums_of_squares(self._root, entries)
        total = sum(a * b * self._matrix[i, j] for i, a in entries for j, b in entries)
        return np.maximum(total, 0)
