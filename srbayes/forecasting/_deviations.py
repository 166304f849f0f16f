"""Joint draws of how far some games' gaps lie from their means, in raw score."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from srbayes.forecasting._out_of_sample import out_of_sample_root
from srbayes.inference.model._fit import Fit
from srbayes.inference.posteriors._samples import SampledPosterior
from srbayes.linalg._system import Entry
from srbayes.predictive._base import Predictive
from srbayes.predictive._of_fit import predictive_of
from srbayes.terms._design import DesignMatrix
from srbayes.terms._games import Games
from srbayes.terms._sides import Sides

_DENSE_GAMES = 1000  # up to here one dense root is quicker than its sparse parts
_MOST_UNKNOWNS = 3000  # beyond this a root costs more than a stock of draws
_STOCK = 1000  # draws
_NODES = np.linspace(-5, 5, 61)  # of a standard normal; close enough for a steep logistic
_QUANTILES = 100


@dataclass(frozen=True, eq=False)
class Deviations:
    """A draw is `rows @ (root @ normals)`, plus `unheld @ normals`, plus a column of `stock`.

    A Gaussian posterior has a root. One by sampling, or one too large for a root, has a stock.
    Every array is in float32, with a row for each game.
    """

    rows: Any = None  # sparse; None if the root has a row for each game already
    root: np.ndarray | None = None
    out_of_sample: Any = None  # sparse
    stock: np.ndarray | None = None

    @classmethod
    def of(
        cls, predictive: Predictive, games: Games, teams: np.ndarray, key: np.ndarray
    ) -> "Deviations":
        """`teams` numbers the sides, as in `out_of_sample_root`."""
        fit, gaps = predictive.fit, predictive.gaps(games)
        out_of_sample = out_of_sample_root(fit, games, teams, predictive.promoted_in(games))
        rows, unknowns = _factored(gaps, fit.data.n_items)
        posterior = fit.posterior
        if isinstance(posterior, SampledPosterior) or rows.shape[1] > _MOST_UNKNOWNS:
            return cls(out_of_sample=out_of_sample.astype(np.float32), stock=_stock(fit, gaps, key))
        covariance = posterior.covariance(unknowns)
        if len(gaps) > _DENSE_GAMES:
            return cls(rows.astype(np.float32), _root(covariance), out_of_sample.astype(np.float32))
        return cls(
            root=_root(rows @ (rows @ covariance).T + (out_of_sample @ out_of_sample.T).toarray())
        )

    @classmethod
    def of_sides(cls, fit: Fit, sides: Sides, items: np.ndarray, key: np.ndarray) -> "Deviations":
        """Of their strengths. `items` tells the members apart, known or not."""
        teams = np.unique(items, return_inverse=True)[1]
        shares = sparse.csr_array((sides.shares, np.arange(len(items)), sides.starts))
        return cls.of(predictive_of(fit), sides.members, teams[None], key).combined(shares)

    def combined(self, weights: sparse.csr_array) -> "Deviations":
        """With a row for each of these weighted sums of its rows."""
        first = "rows" if self.rows is not None else "root"
        parts = {name: getattr(self, name) for name in (first, "out_of_sample", "stock")}
        weights = weights.astype(np.float32)
        return replace(self, **{name: weights @ x for name, x in parts.items() if x is not None})

    def draw(self, count: int, random: np.random.Generator) -> np.ndarray:
        """With shape (n_games, count)."""
        if self.root is None:
            assert self.stock is not None
            values = self.stock.take(random.integers(self.stock.shape[1], size=count), axis=1)
        else:
            values = self.root @ random.standard_normal((self.root.shape[1], count), np.float32)
        if self.rows is not None:
            values = self.rows @ values
        return self._with_unheld(values, random)

    def _with_unheld(self, values: np.ndarray, random: np.random.Generator) -> np.ndarray:
        if self.out_of_sample is None or not self.out_of_sample.nnz:
            return values
        shape = self.out_of_sample.shape[1], values.shape[1]
        return values + self.out_of_sample @ random.standard_normal(shape, np.float32)

    def nodes(
        self, random: np.random.Generator, first: Any = slice(None), second: Any = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Values with shape (n, n_nodes) and their weights, for averaging over the deviations of
        the games `first`, less those of the games `second` if given.
        """

        def chosen(matrix: Any) -> Any:
            return matrix[first] if second is None else matrix[first] - matrix[second]

        if self.stock is not None:
            draws = chosen(self._with_unheld(self.stock, random))
            draws -= draws.mean(axis=1, keepdims=True)
            middles = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
            return np.quantile(draws, middles, axis=1).T, np.full(_QUANTILES, 1 / _QUANTILES)

        root = chosen(self.root) if self.rows is None else chosen(self.rows) @ self.root
        variances = np.einsum("ij,ij->i", root, root, dtype=float)
        if self.out_of_sample is not None:
            variances += chosen(self.out_of_sample).power(2).sum(axis=1)
        weights = np.exp(-(_NODES**2) / 2)
        return np.outer(np.sqrt(variances), _NODES), weights / weights.sum()


def _factored(gaps: DesignMatrix, n_items: int) -> tuple[sparse.csr_array, DesignMatrix]:
    """The few unknowns that the gaps depend on, and the matrix that makes the gaps of them.

    A season has many more games than teams, and a covariance costs a solve for each row.
    """
    assert gaps.fixed_effects is not None
    count, n_effects = gaps.fixed_effects.shape
    index = np.concatenate([entry.index for entry in gaps.entries])
    values = np.concatenate([np.broadcast_to(entry.value, count) for entry in gaps.entries])
    games = np.tile(np.arange(count), len(gaps.entries))
    used, columns = np.unique(index, return_inverse=True)
    on_random = sparse.csr_array((values, (games, columns)), shape=(count, len(used)))
    rows = sparse.hstack([on_random, sparse.csr_array(gaps.fixed_effects)], format="csr")

    # A belief wants the items' levels in an entry of their own.
    unknown = np.append(used, np.zeros(n_effects, int))
    is_local = np.arange(len(unknown)) < len(used)
    is_level = is_local & (unknown < n_items)
    levels = Entry(unknown * is_level, 1.0 * is_level)
    others = Entry(unknown, 1.0 * (is_local & ~is_level))
    fixed_effects = np.eye(len(unknown), n_effects, -len(used))
    return rows, DesignMatrix((levels, others), fixed_effects)


def _root(covariance: np.ndarray) -> np.ndarray:
    """R with R·Rᵀ = covariance, and no more columns than its rank."""
    variances, directions = np.linalg.eigh(covariance)
    kept = variances > 1e-9 * max(variances[-1], 0)
    directions, sds = directions[:, kept], np.sqrt(variances[kept])
    # Eigenvectors' signs, and their turn among equal variances, differ by processor. Turning them
    # to face fixed probes leaves a root that depends on the covariance alone, as a seed's runs do.
    probes = np.random.default_rng(0).normal(size=directions.T.shape)
    turn, triangle = np.linalg.qr((probes @ directions).T)
    return ((directions * sds) @ (turn * np.sign(np.diag(triangle)))).astype(np.float32)


def _stock(fit: Fit, gaps: DesignMatrix, key: np.ndarray) -> np.ndarray:
    """Centred draws, as columns."""
    posterior = fit.posterior
    if isinstance(posterior, SampledPosterior):
        draws = posterior.values(gaps) * predictive_of(fit).draw_slopes
    else:
        draws = posterior.draws(replace(gaps, noise=0.0), _STOCK, key)[0]
    return np.ascontiguousarray((draws - draws.mean(axis=0)).T, np.float32)
