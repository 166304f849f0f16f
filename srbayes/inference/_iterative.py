"""The Laplacian of a large network: solves by conjugate gradients, variances from random probes."""

from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any

import jax
import numpy as np

from srbayes._errors import ConvergenceError
from srbayes._runtime import batch_size, bucket, float64, padded, progress, random_key, spread
from srbayes.core import _sparse
from srbayes.inference._components import Shape, survey
from srbayes.inference._layout import block_laplacian, build_layout, link_matrices, reordered

MAX_STEPS = 20_000
_BATCH = 16  # float32 columns that fill a cache line
_IN_CACHE = 2**17  # items; up to here float64 is as quick as float32, and precision is cheap
_SD_ERROR = 0.025  # probes are added until a typical sd has this relative standard error


class SparseLaplacian:
    """L in the solver's layout, which is built once and kept."""

    solver = "sparse"

    @float64
    def __init__(
        self,
        first: np.ndarray,
        second: np.ndarray,
        weights: np.ndarray,
        n_items: int,
        shape: Shape | None = None,
    ) -> None:
        self.first, self.second, self.weights, self.n_items = first, second, weights, n_items
        forward, backward = link_matrices(first, second, weights, n_items)
        self._shape = shape or survey(forward, backward)
        self.components, self.order = self._shape
        with ThreadPoolExecutor(2) as pool:
            if self.order is not None:
                forward, backward = pool.map(reordered, (forward, backward), [self.order] * 2)
            layout, balance = build_layout(forward, backward, pool)
        self.balance = self.unarranged(balance)
        degrees = np.asarray(layout.degrees)
        self.blocks = None if self.order is None else block_laplacian(forward, degrees)
        self.degrees = self.unarranged(degrees)
        self.layout = jax.device_put(layout)

    def reweighted(self, weights: np.ndarray) -> "SparseLaplacian":
        return SparseLaplacian(self.first, self.second, weights, self.n_items, self._shape)

    def inverse(self, alpha: float, *, seed: int = 0, rough: bool = False) -> "SparseInverse":
        return SparseInverse(self, alpha, seed, rough)

    def arranged(self, values: np.ndarray) -> np.ndarray:
        """From the items' order to the layout's, with padding."""
        return padded(values if self.order is None else values[self.order])

    def unarranged(self, values: Any) -> np.ndarray:
        values = np.asarray(values)[: self.n_items]
        if self.order is None:
            return values
        result = np.empty_like(values)
        result[self.order] = values
        return result

    @cached_property
    def springs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The arguments that `shake` takes."""
        scale = self.degrees.mean()
        roots = np.sqrt(self.weights / scale).astype(np.float32)
        return padded(self.first), padded(self.second), padded(roots)

    @cached_property
    def _links(self) -> tuple[np.ndarray, np.ndarray]:
        keys = self.first.astype(np.int64) * self.n_items + self.second
        starts = np.flatnonzero(np.diff(keys, prepend=-1))
        return keys[starts], np.add.reduceat(self.weights, starts)

    def pair_weights(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The total weight of the springs between each pair."""
        keys, weights = self._links
        total = np.zeros(len(first))
        for a, b in ((first, second), (second, first)):
            wanted = a.astype(np.int64) * self.n_items + b
            at = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
            total += np.where(keys[at] == wanted, weights[at], 0)
        return total


class SparseInverse:
    """`Inverse`, by iteration. With `rough`, only sums over many items need be accurate."""

    @float64
    def __init__(self, laplacian: SparseLaplacian, alpha: float, seed: int, rough: bool) -> None:
        self.laplacian, self.alpha, self.components = laplacian, alpha, laplacian.components
        self.batch = batch_size(_BATCH)
        self._seed, self._rough = seed, rough
        self._coarse = None
        if laplacian.blocks is not None:
            self._coarse = _sparse.coarse_inverse(laplacian.blocks[0], alpha * laplacian.blocks[1])

    def solve(self, rhs: np.ndarray, rtol: float | None = None) -> np.ndarray:
        rtol = rtol or (1e-8 if self.laplacian.n_items > _IN_CACHE else 1e-11)
        columns = self.components.center(rhs).reshape(len(rhs), -1)
        width = 1 if columns.shape[1] < self.batch // 2 else self.batch
        solutions = []
        for start in range(0, columns.shape[1], width):
            batch = columns[:, start : start + width]
            spare = width - batch.shape[1]
            solution = self._iterate(np.pad(batch, ((0, 0), (0, spare))) if spare else batch, rtol)
            solutions.append(solution[:, : batch.shape[1]])
        solution = solutions[0] if len(solutions) == 1 else np.hstack(solutions)
        return self.components.center(solution.reshape(rhs.shape))

    @float64
    def _iterate(self, columns: np.ndarray, rtol: float) -> np.ndarray:
        """Refine until the true residual is small: in float32 while that works, then in float64."""
        laplacian = self.laplacian
        sizes = norms = np.sqrt(np.einsum("ij,ij->j", columns, columns))

        def to_device(values: np.ndarray) -> jax.Array:
            return jax.device_put(spread(laplacian.arranged(values)))

        rhs = residual = to_device(columns)
        solution = jax.device_put(spread(padded(columns[:0], len(rhs))))
        single = laplacian.n_items > _IN_CACHE and self._coarse is None
        single &= bool(1e-15 < laplacian.degrees.mean() + self.alpha < 1e15)
        goal = rtol * sizes
        steps, refine = 0, _sparse.refiner(columns.shape[1] == 1)
        while True:
            state = rhs, solution, residual
            limit = 500 if single else MAX_STEPS - steps
            new_solution, new_residual, *status = refine(
                laplacian.layout,
                self._coarse,
                self.alpha,
                *state,
                goal,
                limit,
                single=single,
            )
            new_norms, floors, taken = map(np.asarray, status)
            steps += int(taken)
            # A long chain's scores dwarf the right-hand side, and rounding then sets the limit.
            goal = np.maximum(rtol * sizes, np.minimum(floors, 1e-5 * sizes))
            done = new_norms <= goal
            if done.all():
                return laplacian.unarranged(new_solution)
            improved = np.all(done | (new_norms < norms / 4))
            if steps >= MAX_STEPS or not (improved or single):
                worst = np.max(new_norms[~done] / sizes[~done])
                raise ConvergenceError(
                    f"The sparse solver did not converge: the relative residual is {worst:.1e} "
                    f"after {steps:,} steps. Use a larger alpha, narrow the range of the counts, "
                    "or pass solver='dense'."
                )
            if improved:
                solution, residual, norms = new_solution, new_residual, new_norms
            single &= bool(improved)
            if not single:  # rounding leaves a little along the free shifts, which no step removes
                centered = (
                    self.components.center(laplacian.unarranged(x)) for x in (solution, residual)
                )
                solution, residual = map(to_device, centered)

    def block(self, items: np.ndarray) -> np.ndarray:
        result = np.empty((len(items), len(items)))
        with progress("Solving", len(items)) as bar:
            for start in range(0, len(items), self.batch):
                chosen = items[start : start + self.batch]
                units = np.zeros((self.laplacian.n_items, len(chosen)))
                units[chosen, np.arange(len(chosen))] = 1
                result[:, start : start + self.batch] = self.solve(units)[items]
                bar.update(len(chosen))
        return (result + result.T) / 2

    @float64
    def _shaken(
        self, key: np.ndarray, start: int, count: int, *, gaussian: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Random forces with covariance K, and the displacements they cause."""
        laplacian, scale = self.laplacian, self.laplacian.degrees.mean()
        draws = spread(np.arange(start, start + count, dtype=np.int32))
        noise = _sparse.shake(
            *laplacian.springs, self.alpha / scale, key, draws,
            n_items=bucket(laplacian.n_items), gaussian=gaussian,
        )  # fmt: skip
        forces = self.components.center(np.sqrt(scale) * np.asarray(noise)[: laplacian.n_items])
        # A residual r can hide a variance of |r|²/α in the softest modes.
        rtol = float(np.clip(0.01 * np.sqrt(self.alpha / (scale + self.alpha)), 1e-6, 1e-3))
        return forces, self.components.center(self._iterate(forces, rtol))

    def noise(self, key: np.ndarray, start: int) -> np.ndarray:
        return self._shaken(key, start, self.batch, gaussian=True)[1]

    @cached_property
    def _softness(self) -> np.ndarray:
        diagonal = self.laplacian.degrees + self.alpha
        return 1 / np.where(diagonal > 0, diagonal, np.inf)

    @cached_property
    def probes(self) -> np.ndarray:
        """Draws of each item's mean given its neighbours, shape (n_items, n_probes).

        Given its neighbours an item's variance is known to be 1/K_ii, so only the spread of this
        mean, which is usually the far smaller part, is left to be estimated.
        """
        n_items = self.laplacian.n_items
        least = int(np.clip((2**19 if self._rough else 2**22) // n_items, 1, 256))
        most = least if self._rough else min(2**26 // n_items, 1024)
        width = 1 if self._rough and least < _BATCH // 2 else min(self.batch, 32)
        key, squares = random_key(self._seed, 1), np.zeros(n_items)
        found: list[np.ndarray] = []
        with progress("Estimating variances") as bar:
            while True:
                forces, moves = self._shaken(key, width * len(found), width, gaussian=False)
                found.append((moves - self._softness[:, None] * forces).astype(np.float32))
                squares += _square_sums(found[-1])
                count = width * len(found)
                bar.update(width)
                if count >= most or (
                    count >= least and self._sd_error(squares, count) <= _SD_ERROR
                ):
                    return np.hstack(found)

    def _known_variances(self) -> np.ndarray:
        softness, sizes = self._softness, self.components.item_sizes
        return softness * (1 - (2 - self.alpha * softness) / sizes)

    def _sd_error(self, squares: np.ndarray, count: int) -> float:
        variances = squares / count + self._known_variances()
        share = squares[variances > 0] / count / variances[variances > 0]
        return float(np.median(share) / np.sqrt(2 * count))

    @property
    def sd_error(self) -> float:
        """The relative standard error of the median item's sd."""
        return self._sd_error(_square_sums(self.probes), self.probes.shape[1])

    @cached_property
    def variances(self) -> np.ndarray:
        return np.maximum(
            _square_sums(self.probes) / self.probes.shape[1] + self._known_variances(), 0
        )

    def resistances(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        spreads = np.empty(len(first))
        for start in range(0, len(first), 2**14):
            part = slice(start, start + 2**14)
            spreads[part] = _square_sums(self.probes[first[part]] - self.probes[second[part]])
        a, b = self._softness[first], self._softness[second]
        weights = self.laplacian.pair_weights(first, second)
        known = (
            a
            + b
            - 2 * weights * a * b
            + self.alpha * (a - b) ** 2 / self.components.item_sizes[first]
        )
        estimate = spreads / self.probes.shape[1] + known
        if not self._rough:  # the bounds help each estimate, but would bias a sum
            with np.errstate(divide="ignore"):
                estimate = np.clip(estimate, np.maximum(a, b), 1 / (weights + self.alpha / 2))
        apart = self.components.labels[first] != self.components.labels[second]
        estimate = np.where(apart, self.variances[first] + self.variances[second], estimate)
        return np.where(first == second, 0, estimate)


def _square_sums(rows: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", rows, rows, dtype=float)
