"""Joint posterior draws of how far some games' gaps lie from their means, in raw score.

A simulated season needs the gaps' covariance, and not only their variances: a team that is better
than we think is better in all its games. A root of a covariance Σ is a matrix R with R·Rᵀ = Σ, so
that R times independent standard normals is a draw.
"""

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
_MOST_UNKNOWNS = 3000  # latent effects; beyond this a root costs more than stored draws
_STORED_DRAWS = 1000
_NODES = np.linspace(-5, 5, 61)  # of a standard normal; close enough for a steep logistic
_QUANTILES = 100


@dataclass(frozen=True, eq=False)
class Deviations:
    """The joint distribution of the deviations of some gaps, in a form that is quick to draw from.

    With z and z′ standard normal, a draw is `rows @ root @ z + out_of_sample @ z′`. A posterior by
    sampling, or one too large for a root, has `stored` draws instead, and a random column of those
    replaces the first term. Every array is in float32.
    """

    rows: Any = None  # sparse, (games, effects); None if the root has a row for each game already
    root: np.ndarray | None = None  # of the covariance of those latent effects, or of the gaps
    out_of_sample: Any = None  # the sparse root from `out_of_sample_root`, with a row for each game
    stored: np.ndarray | None = None  # centred draws, (games, draws)

    @classmethod
    def of(
        cls, predictive: Predictive, games: Games, teams: np.ndarray, key: np.ndarray
    ) -> "Deviations":
        """Return the deviations of these games' gaps.

        `teams` numbers the sides, as in `out_of_sample_root`.
        """
        fit, gaps = predictive.fit, predictive.gaps(games)
        out_of_sample = out_of_sample_root(fit, games, teams, predictive.promoted_in(games))
        rows, effects = _factored(gaps, fit.data.n_items)
        posterior = fit.posterior
        if isinstance(posterior, SampledPosterior) or rows.shape[1] > _MOST_UNKNOWNS:
            stored = _stored_draws(fit, gaps, key)
            return cls(out_of_sample=out_of_sample.astype(np.float32), stored=stored)
        covariance = posterior.covariance(effects)
        if len(gaps) > _DENSE_GAMES:
            return cls(rows.astype(np.float32), _root(covariance), out_of_sample.astype(np.float32))
        of_gaps = rows @ (rows @ covariance).T + (out_of_sample @ out_of_sample.T).toarray()
        return cls(root=_root(of_gaps))

    @classmethod
    def of_sides(cls, fit: Fit, sides: Sides, items: np.ndarray, key: np.ndarray) -> "Deviations":
        """Return the deviations of sides' strengths. `items` tells members apart, known or not."""
        teams = np.unique(items, return_inverse=True)[1]
        shares = sparse.csr_array((sides.shares, np.arange(len(items)), sides.starts))
        return cls.of(predictive_of(fit), sides.members, teams[None], key).combined(shares)

    def combined(self, weights: sparse.csr_array) -> "Deviations":
        """Return the deviations of weighted sums of these, one for each row of `weights`."""
        first = "rows" if self.rows is not None else "root"
        parts = {name: getattr(self, name) for name in (first, "out_of_sample", "stored")}
        weights = weights.astype(np.float32)
        return replace(self, **{name: weights @ x for name, x in parts.items() if x is not None})

    def draw(self, count: int, random: np.random.Generator) -> np.ndarray:
        """Return joint draws, with shape (n_games, count)."""
        if self.root is None:
            assert self.stored is not None
            values = self.stored.take(random.integers(self.stored.shape[1], size=count), axis=1)
        else:
            values = self.root @ random.standard_normal((self.root.shape[1], count), np.float32)
        if self.rows is not None:
            values = self.rows @ values
        return self._with_out_of_sample(values, random)

    def _with_out_of_sample(self, values: np.ndarray, random: np.random.Generator) -> np.ndarray:
        if self.out_of_sample is None or not self.out_of_sample.nnz:
            return values
        shape = self.out_of_sample.shape[1], values.shape[1]
        return values + self.out_of_sample @ random.standard_normal(shape, np.float32)

    def nodes(
        self, random: np.random.Generator, first: Any = slice(None), second: Any = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return quadrature nodes, with shape (n, n_nodes), and weights for each marginal.

        They average over the deviations of the games `first`, less those of the games `second` if
        that is given.
        """

        def chosen(matrix: Any) -> Any:
            return matrix[first] if second is None else matrix[first] - matrix[second]

        if self.stored is not None:
            draws = chosen(self._with_out_of_sample(self.stored, random))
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
    """Factor the design matrix as `rows` times a matrix that picks the latent effects in use.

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

    # A posterior expects the items' levels in an entry of their own.
    positions = np.append(used, np.zeros(n_effects, int))
    is_random = np.arange(len(positions)) < len(used)
    is_level = is_random & (positions < n_items)
    levels = Entry(positions * is_level, 1.0 * is_level)
    others = Entry(positions, 1.0 * (is_random & ~is_level))
    fixed_effects = np.eye(len(positions), n_effects, -len(used))
    return rows, DesignMatrix((levels, others), fixed_effects)


def _root(covariance: np.ndarray) -> np.ndarray:
    """Return R with R·Rᵀ = covariance, and no more columns than its rank."""
    variances, vectors = np.linalg.eigh(covariance)
    kept = variances > 1e-9 * max(variances[-1], 0)
    vectors, sds = vectors[:, kept], np.sqrt(variances[kept])
    # Eigenvectors' signs, and their rotation among equal eigenvalues, differ by processor. Aligning
    # them with fixed probes makes the root, and so a seed's runs, depend on the covariance alone.
    probes = np.random.default_rng(0).normal(size=vectors.T.shape)
    rotation, triangle = np.linalg.qr((probes @ vectors).T)
    return ((vectors * sds) @ (rotation * np.sign(np.diag(triangle)))).astype(np.float32)


def _stored_draws(fit: Fit, gaps: DesignMatrix, key: np.ndarray) -> np.ndarray:
    """Return centred posterior draws of the gaps, with shape (n_games, n_draws)."""
    posterior = fit.posterior
    if isinstance(posterior, SampledPosterior):
        draws = posterior.values(gaps) * predictive_of(fit).draw_slopes
    else:
        draws = posterior.draws(replace(gaps, noise=0.0), _STORED_DRAWS, key)[0]
    return np.ascontiguousarray((draws - draws.mean(axis=0)).T, np.float32)
