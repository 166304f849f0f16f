"""Rows with any number of members: the sides of contests, at a cost in proportion to their number.

A side's strength is a weighted sum over its members. A contest's curvature couples all of its k
sides, but for both likelihoods it is a sum of k − 1 squares: each side against a weighted mean of
the sides behind it (Helmert's contrasts). So a side is one row with one stiffness, as a pair is,
and its opponent is that mean. The means obey

    mean[j] = lead[j]·strength[j] + (1 − lead[j])·mean[j + 1],

where a side's lead is its share of the weight of itself and those behind it.
"""

from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
from scipy import sparse

from srbayes.linalg._chains import accumulate
from srbayes.linalg._system import (
    Design,
    Entry,
    gather,
    scatter,
    summed_squares,
    upright,
    zeros_for,
)
from srbayes.utils._runtime import library

_EXACT_CELLS = 2**21  # members times unknowns; beyond this, rows' variances are estimated
_MIXTURES = 32


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ContestDesign(Design):
    """The design matrix of contests.

    `first` and `entries` have a row for each member, and `second` is None.
    """

    sides: Any = None  # (n_members,), ascending: the side that each member is on
    shares: Any = None  # (n_members,)
    has_next: Any = None  # (n_sides,): 1 for all but the last side of each contest
    leads: Any = None  # (n_sides,): 1 for the last side of each contest

    def row_entries(self) -> list[Entry]:
        return [Entry(self.first, 1.0), *self.entries]

    def predict(self, x: Any) -> Any:
        """Return each side's strength."""
        members = gather(x, self.first)
        for index, value in self.entries:
            members = members + upright(value, x) * gather(x, index)
        zeros = zeros_for(len(self.has_next), x)
        return scatter(zeros, self.sides, upright(self.shares, x) * members)

    def pull(self, forces: Any) -> Any:
        on_members = upright(self.shares, forces) * gather(forces, self.sides)
        total = zeros_for(self.size, forces)
        for index, value in self.row_entries():
            total = scatter(total, index, (upright(value, forces) * on_members).astype(total.dtype))
        return total

    def contrast(self, predictors: Any) -> Any:
        own = upright(self.leads, predictors) * predictors
        means = accumulate(own, 1 - self.leads, backwards=True)
        behind = library(means).roll(means, -1, axis=0)
        return upright(self.has_next, means) * (predictors - behind)

    def uncontrast(self, forces: Any) -> Any:
        xp = library(forces, self.leads)
        forces = upright(self.has_next, forces) * forces
        from_ahead = accumulate(xp.roll(forces, 1, axis=0), xp.roll(1 - self.leads, 1))
        return (forces - upright(self.leads, forces) * from_ahead).astype(forces.dtype)

    def with_leads(self, leads: Any) -> "ContestDesign":
        return replace(self, leads=leads)

    def _held_from_ahead(self, stiffness: Any) -> Any:
        """Return the stiffness that rows ahead of a side put on the mean that starts at it."""
        xp = library(stiffness, self.leads)
        return accumulate(xp.roll(stiffness, 1), xp.roll(1 - self.leads, 1) ** 2)

    def degrees(self, stiffness: Any) -> Any:
        """Return the diagonal of XᵀCX, a little large for an unknown on several sides."""
        of_sides = stiffness + self.leads**2 * self._held_from_ahead(stiffness)
        of_members = self.shares**2 * gather(of_sides, self.sides)
        total = zeros_for(self.size, stiffness)
        for index, value in self.row_entries():
            total = scatter(total, index, value**2 * of_members)
        return total

    def _coupling(self, stiffness: np.ndarray) -> sparse.csr_array:
        """Return the curvature between each side and every side behind it, with half of its own."""
        leads, count = self.leads, len(self.leads)
        ends = np.flatnonzero(self.has_next == 0)
        ahead = np.arange(count)
        widths = ends[np.searchsorted(ends, ahead)] - ahead
        starts = np.cumsum(widths) - widths
        rows = np.repeat(ahead, widths)
        behind = rows + 1 + np.arange(len(rows)) - starts[rows]
        passed = np.cumsum(np.log(np.maximum(1 - leads, 1e-300)) * self.has_next)
        in_mean = leads[behind] * np.exp(passed[behind - 1] - passed[rows])
        held = self._held_from_ahead(stiffness)
        values = (leads * (1 - leads) * held - stiffness)[rows] * in_mean
        links = sparse.csr_array((values, behind, np.append(starts, len(rows))), (count, count))
        return links + sparse.diags_array((stiffness + leads**2 * held) / 2)

    @property
    def n_products(self) -> int:
        is_real, contests = self.shares > 0, np.cumsum(1 - self.has_next) - (1 - self.has_next)
        members = np.bincount(contests[self.sides[is_real]].astype(int))
        return int(members @ members) * len(self.row_entries()) ** 2

    def gram(self, stiffness: Any) -> Any:
        return self.sparse_gram(stiffness).toarray()

    def sparse_gram(self, stiffness: np.ndarray) -> sparse.csr_array:
        """Return XᵀCX as a sparse matrix. It lists pairs of sides, and so runs only on the host."""
        entries = self.row_entries()
        values = np.concatenate([value * self.shares for _, value in entries])
        places = np.tile(self.sides, len(entries)), np.concatenate([x.index for x in entries])
        table = sparse.csr_array((values, places), shape=(len(self.leads), self.size))
        half = table.T.tocsr() @ (self._coupling(stiffness) @ table)
        return half + half.T

    def contrast_variances(self, of_sides: Any) -> Any:
        """Return the variance of each contrast, for independent sides with these variances."""
        of_means = accumulate(self.leads**2 * of_sides, (1 - self.leads) ** 2, backwards=True)
        return self.has_next * (of_sides + library(of_means).roll(of_means, -1))

    def independent_variances(self, variances: Any) -> Any:
        of_members = self.shares**2 * super().independent_variances(variances)
        of_sides = scatter(zeros_for(len(self.has_next), variances), self.sides, of_members)
        return self.contrast_variances(of_sides)

    def row_variances(self, covariance: Any) -> Any:
        """Return the diagonal of X·covariance·Xᵀ, on the host only.

        On long data, where they are small, a few random draws estimate them.
        """
        trace = 1e-12 * np.trace(covariance) / len(covariance)  # for the shifts, which have none
        root = np.linalg.cholesky(covariance + trace * np.eye(len(covariance)))
        if len(self.first) * self.size > _EXACT_CELLS:
            mixtures = np.random.default_rng(0).choice([-1, 1], (self.size, _MIXTURES))
            root = root @ mixtures / np.sqrt(_MIXTURES)
        return summed_squares(self.gaps, root)
