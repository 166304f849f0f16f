"""W: the inverse of K with its shifts left out, for asking questions of a finished fit.

The factor stays on the device. Questions and answers are unpadded NumPy arrays.
"""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srbayes._devices import batch_size
from srbayes._errors import ConvergenceError, InputError
from srbayes._runtime import compiled, float64
from srbayes._threads import in_stretches
from srbayes.linalg import _dense, _solver
from srbayes.linalg._iterative import IN_CACHE, norms
from srbayes.linalg._network import Network
from srbayes.linalg._noise import normal_columns
from srbayes.linalg._system import Entry, System

_CHUNK = 2**17  # values
_LARGE_MATRIX = 1024  # unknowns; beyond this, forming all of W takes longer than most questions
_FEW = 32  # entries for each unknown


def solver_failure(dense: bool, weights: np.ndarray) -> Exception:
    """What to tell the user when a solve could not be trusted."""
    if dense:
        return InputError(
            f"The counts run from {weights[weights > 0].min():g} to {weights.max():g}, a range "
            "that float64 cannot resolve. Narrow it, or use a larger alpha."
        )
    return ConvergenceError(
        "The sparse solver did not converge: its residual stayed too large. Use a larger alpha, "
        "narrow the range of the counts, or pass solver='dense'."
    )


def fine_rtol(size: int) -> float:
    """The relative residual of a solve whose result is reported."""
    return 1e-8 if size > IN_CACHE else 1e-11


_factorise = compiled(_solver.factorise, static_argnames="rough")


@partial(compiled, static_argnames="rough")
def _solve(
    system: System, factor: _solver.Factor, rhs: Array, rtol: Array, rough: bool = False
) -> tuple[Array, Array]:
    return _solver.solve(system, factor, rhs, rtol * norms(system.design.center(rhs)), rough=rough)


class Inverse:
    """What both solvers share. Subclasses add `noise` and `variances`."""

    batch: int  # how many columns to take at a time
    is_exact: bool

    def __init__(self, network: Network, system: System) -> None:
        self.network, self.system = network, system
        self.size = sum(network.sizes)
        self.slack: np.ndarray | None = None  # the stiffness of each row's slack spring, if any

    def __getstate__(self) -> dict[str, Any]:
        """JAX would unpickle its float64 arrays as float32, so they travel as NumPy's."""

        def on_host(leaf: Any) -> Any:
            return np.asarray(leaf) if isinstance(leaf, Array) else leaf

        return jax.tree.map(on_host, vars(self))

    @cached_property
    @float64
    def factor(self) -> _solver.Factor:
        return _factorise(self.system)

    @cached_property
    @float64
    def rough_factor(self) -> _solver.Factor:
        """For solves of a few digits. On a large network it takes half the memory."""
        return _factorise(self.system, rough=True) if self._is_vast else self.factor

    @property
    def _is_vast(self) -> bool:
        return not self.system.design.dense and self.system.design.size > IN_CACHE

    def require(self, trusted: Array | np.ndarray) -> None:
        if not np.all(trusted):
            raise solver_failure(self.system.design.dense, np.asarray(self.system.stiffness))

    @float64
    def solve(self, rhs: np.ndarray, rtol: float | None = None) -> np.ndarray:
        """W·rhs, for a vector or for columns."""
        rtol = rtol or fine_rtol(self.system.design.size)
        columns = self.network.pad(rhs.reshape(len(rhs), -1))
        count = columns.shape[1]
        width = 1 if count < 8 else self.batch  # two shapes, each compiled once
        results = []
        for start in range(0, count, width):
            part = columns[:, start : start + width]
            if part.shape[1] < width:
                part = np.pad(part, ((0, 0), (0, width - part.shape[1])))
            results.append(_solve(self.system, self.factor, self.network.spread(part), rtol))
        solutions, trusted = zip(*jax.device_get(results), strict=True)
        self.require(np.array(trusted))
        joined = solutions[0] if len(solutions) == 1 else np.hstack(solutions)
        return self.network.unpad(joined)[:, :count].reshape(rhs.shape)

    @float64
    def solve_roughly(self, rhs: np.ndarray) -> np.ndarray:
        """W·rhs to two digits, for a vector."""
        if not self._is_vast:  # where it would save less than it took to compile
            return self.solve(rhs, 1e-2)
        column = self.network.pad(rhs[:, None])
        solution, trusted = _solve(self.system, self.rough_factor, column, 1e-2, rough=True)
        self.require(trusted)
        return self.network.unpad(solution)[:, 0]

    def noise(self, key: np.ndarray, start: int, levels_only: bool = False) -> np.ndarray:
        """`batch` Gaussian columns with covariance W, numbered from `start`."""
        raise NotImplementedError

    def variances(self, entries: Sequence[Entry]) -> np.ndarray:
        """aᵀWa, for each row a of a sparse matrix."""
        raise NotImplementedError

    def split(self, entries: Sequence[Entry]) -> tuple[np.ndarray, np.ndarray | None]:
        """For rough draws of scores, in float32: S such that their covariance is about S·Sᵀ, and
        the sd of any independent part besides.
        """
        raise NotImplementedError


def mixed(columns: np.ndarray, entries: Sequence[Entry], part: slice = slice(None)) -> np.ndarray:
    """Some rows of a sparse matrix times the columns, in the columns' precision."""
    total = None
    for index, value in entries:
        rows = columns.take(index[part], axis=0)
        rows *= np.asarray(value[part, None] if np.ndim(value) else value, columns.dtype)
        total = rows if total is None else np.add(total, rows, out=total)
    assert total is not None
    return total


def sums_of_squares(columns: np.ndarray, entries: Sequence[Entry]) -> np.ndarray:
    """Of each row of `mixed`, a few at a time so that they stay in cache."""
    squares = np.empty(len(entries[0].index))

    def fill(stretch: range) -> None:
        part = slice(stretch.start, stretch.stop)
        rows = mixed(columns, entries, part)
        squares[part] = np.einsum("ij,ij->i", rows, rows, dtype=float)

    in_stretches(fill, len(squares), max(_CHUNK // columns.shape[1], 1))
    return squares


_inverse = compiled(_dense.inverse)
_root = compiled(_dense.covariance_root)


@partial(compiled, columns=True)
def _centered_root(system: System) -> tuple[Array, Array]:
    """R such that W = R·Rᵀ. As one program its steps share memory, which is slow to come by."""
    factor = _dense.factorise(system)
    return system.design.center(_dense.covariance_root(factor.lower)), factor.resolved


@compiled
def _sample(system: System, root: Array, key: Array, draws: Array) -> Array:
    """A product, unlike a triangular solve, shards over devices."""
    return system.design.center(root @ normal_columns(key, draws, len(root)).astype(jnp.float64))


class DenseInverse(Inverse):
    is_exact = True

    def __init__(self, network: Network, system: System) -> None:
        super().__init__(network, system)
        self.batch = batch_size(500)

    @cached_property
    @float64
    def _matrix(self) -> np.ndarray:
        matrix = _inverse(self.system.design, self._root)
        return self.network.unpad(self.network.unpad(matrix).T).T

    @cached_property
    @float64
    def _root(self) -> Array:
        assert isinstance(self.factor.inner, _dense.Cholesky)
        self.require(np.asarray(self.factor.inner.resolved))
        return _root(self.factor.inner.lower)

    @float64
    def noise(self, key: np.ndarray, start: int, levels_only: bool = False) -> np.ndarray:
        draws = self.network.spread(np.arange(start, start + self.batch, dtype=np.int32))
        return self.network.unpad(_sample(self.system, self._root, key, draws))

    @cached_property
    @float64
    def _centered_root(self) -> np.ndarray:
        root, resolved = _centered_root(self.system)
        self.require(np.asarray(resolved))
        return self.network.unpad(root)

    def split(self, entries: Sequence[Entry]) -> tuple[np.ndarray, np.ndarray | None]:
        return mixed(self._centered_root.astype(np.float32), entries), None

    def variances(self, entries: Sequence[Entry]) -> np.ndarray:
        if self.size > _LARGE_MATRIX and len(entries) * len(entries[0].index) < _FEW * self.size:
            return sums_of_squares(self._centered_root, entries)
        total = sum(a * b * self._matrix[i, j] for i, a in entries for j, b in entries)
        return np.maximum(total, 0)
