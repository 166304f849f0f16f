"""The Laplacian of a small network, inverted exactly."""

from functools import cached_property

import numpy as np

from srbayes._errors import InputError
from srbayes._runtime import batch_size, call64, padded, require_memory, spread
from srbayes.core import _dense
from srbayes.inference._components import Components
from srbayes.inference._layout import dense_laplacian

_LEAST_PIVOT = 1e-12  # under this, fewer than four digits of the answer would be right


def _matrix_size(n_items: int) -> int:
    """Pad to one of a few sizes, each of which is compiled once."""
    sizes = (32, 128, 256, 384, 512, 768)
    return next((size for size in sizes if n_items <= size), -(-n_items // 512) * 512)


class DenseLaplacian:
    """L as a padded matrix."""

    solver = "dense"

    def __init__(
        self,
        first: np.ndarray,
        second: np.ndarray,
        weights: np.ndarray,
        n_items: int,
        components: Components | None = None,
    ) -> None:
        require_memory(8 * n_items**2, "The dense solver", "Use solver='sparse'.")
        self.first, self.second, self.weights, self.n_items = first, second, weights, n_items
        self.components = components or Components.of(first, second, n_items)
        self.matrix = dense_laplacian(first, second, weights, _matrix_size(n_items))

    def reweighted(self, weights: np.ndarray) -> "DenseLaplacian":
        return DenseLaplacian(self.first, self.second, weights, self.n_items, self.components)

    def inverse(self, alpha: float, *, seed: int = 0, rough: bool = False) -> "DenseInverse":
        return DenseInverse(self, alpha)


class DenseInverse:
    """`Inverse`, by one Cholesky factor."""

    def __init__(self, laplacian: DenseLaplacian, alpha: float) -> None:
        self.laplacian, self.alpha, self.components = laplacian, alpha, laplacian.components
        self.batch = batch_size(500)
        groups = np.arange(len(laplacian.matrix), dtype=np.int32)  # padding is on its own
        groups[: laplacian.n_items] = self.components.labels
        self._lower, pivot = call64(_dense.factor, laplacian.matrix, groups, alpha)
        if not pivot >= _LEAST_PIVOT:
            raise InputError(
                f"The counts run from {laplacian.weights.min():g} to {laplacian.weights.max():g}, "
                "a range that float64 cannot resolve. Narrow it, or use a larger alpha."
            )

    def solve(self, rhs: np.ndarray, rtol: float | None = None) -> np.ndarray:
        solution = call64(
            _dense.solve, self._lower, padded(self.components.center(rhs), len(self._lower))
        )
        return self.components.center(solution[: len(rhs)])

    @cached_property
    def _matrix(self) -> np.ndarray:
        n_items = self.laplacian.n_items
        matrix = self.solve(np.eye(n_items, len(self._lower)))[:, :n_items]
        return (matrix + matrix.T) / 2

    def block(self, items: np.ndarray) -> np.ndarray:
        return self._matrix[np.ix_(items, items)]

    @cached_property
    def _root(self) -> np.ndarray:
        return call64(_dense.covariance_root, self._lower)

    def noise(self, key: np.ndarray, start: int) -> np.ndarray:
        draws = spread(np.arange(start, start + self.batch, dtype=np.int32))
        noise = call64(_dense.sample, self._root, key, draws)
        return self.components.center(noise[: self.laplacian.n_items])

    @cached_property
    def variances(self) -> np.ndarray:
        return np.maximum(np.diag(self._matrix), 0)

    def resistances(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        matrix = self._matrix
        return np.maximum(
            matrix[first, first] + matrix[second, second] - 2 * matrix[first, second], 0
        )
