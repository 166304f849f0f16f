"""The exact solver, for systems small enough to hold as a matrix.

K is singular at α = 0, and nearly so when α is small, because each connected component can shift
freely. Stiffening exactly those shifts leaves every other direction as it was, so one Cholesky
factor serves all α.

Few rows stay on the host, where LAPACK does the work and nothing is compiled. Many rows, and traced
ones, take the same steps in JAX.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import jax.scipy.linalg
import numpy as np
from jax import lax
from scipy.linalg import lapack

from srbayes.linalg._system import (
    Design,
    Entry,
    PriorPrecision,
    System,
    link_entries,
    prior_diagonal,
    springs_matrix,
    variances_across,
)
from srbayes.utils._runtime import library

# Each pivot keeps a share of its diagonal entry, and the precision lost is about eps / share.
_LEAST_PIVOT = 1e-12  # under this, fewer than four digits of a float64 answer would be right


class Cholesky(NamedTuple):
    lower: Any  # the factor of K with its shifts stiffened
    log_det: Any  # of K with its shifts left out
    resolved: Any  # whether rounding left enough of every pivot


def matrix_size(size: int) -> int:
    """Pad to one of a few sizes, each of which is compiled once."""
    for choice in (32, 128, 256, 384, 512, 768):
        if size <= choice:
            return choice
    return -(-size // 512) * 512


def _cholesky(matrix: Any) -> Any:
    """Return the lower Cholesky factor, or NaN if rounding has left the matrix indefinite.

    On the host the matrix is overwritten.
    """
    if library(matrix) is jnp:
        # LAPACK reads by column, so the transpose of this symmetric matrix needs no copy.
        return lax.linalg.cholesky(matrix.T, symmetrize_input=False)
    lower, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    return np.full_like(lower, np.nan) if failed else lower


def covariance_root(lower: Any) -> Any:
    """Return R such that R·Rᵀ is the inverse of lower·lowerᵀ."""
    if library(lower) is np:
        return lapack.dtrtri(lower, lower=True)[0].T
    identity = jnp.eye(len(lower), dtype=lower.dtype)
    return jax.scipy.linalg.solve_triangular(lower, identity, lower=True).T


def _stiff_shifts(design: Design, matrix: Any) -> tuple[Any, Any, Any]:
    """Return a matrix that adds precision to the components' shifts, and to nothing else.

    Also return, for each level, the precision that is added and the size of its component.
    """
    xp, components = library(matrix), design.components
    degrees = matrix.diagonal()[: design.n_levels]
    if xp is np and not components.any():  # one number then serves for all
        extra = degrees.min() or 1.0
        return extra / len(degrees), np.full(len(degrees), extra), len(degrees)
    together = components[:, None] == components
    if xp is jnp:
        degrees = lax.stop_gradient(degrees)
    # A component's least degree is at least half its softest mode, so conditioning is kept.
    least = xp.where(together, degrees, np.inf).min(axis=1)
    extra, sizes = xp.where(least > 0, least, 1), together.sum(axis=1).astype(matrix.dtype)
    return together * (extra / sizes)[:, None], extra, sizes


def _added(matrix: Any, places: Any, values: Any) -> Any:
    """Add `values` at `places`. NumPy does it in place, since a copy costs as much as a factor."""
    if library(matrix, values) is jnp:
        return jnp.asarray(matrix).at[places].add(values)
    matrix[places] += values
    return matrix


def factorise(system: System) -> Cholesky:
    """Return the Cholesky factor of K with its shifts stiffened, and log det K without them."""
    design, stiffness, prior = system
    matrix = design.gram(stiffness)
    xp = library(matrix)
    if system.between is not None:
        matrix += design.laplacian(system.between)
    if prior.links is not None:
        matrix += springs_matrix(design.size, link_entries(design), prior.links)
    of_shifts = 0.0
    if not design.anchored:
        shifts, extra, sizes = _stiff_shifts(design, matrix)
        levels = slice(design.n_levels)
        matrix = _added(matrix, (levels, levels), shifts)
        of_shifts = (xp.log(prior.alpha + extra) / sizes).sum()
    matrix = _added(matrix, (np.arange(design.size),) * 2, prior_diagonal(design, prior))

    diagonal = matrix.diagonal().copy()
    lower = _cholesky(matrix)
    pivots = lower.diagonal() ** 2
    resolved = (pivots / diagonal).min() >= _LEAST_PIVOT
    return Cholesky(lower, xp.log(pivots).sum() - of_shifts, resolved)


def solve(design: Design, factor: Cholesky, rhs: Any) -> Any:
    """Return K⁻¹·rhs with the shifts left out."""
    forces = design.center(rhs)
    if library(factor.lower, rhs) is jnp:
        return design.center(jax.scipy.linalg.cho_solve((factor.lower, True), forces))
    return design.center(lapack.dpotrs(factor.lower, forces, lower=True)[0]) if rhs.size else rhs


def inverse(design: Design, root: Any) -> Any:
    """Return K⁻¹ with the shifts left out, from the `covariance_root` of its factor."""
    centered = design.center(root)
    return centered @ centered.T


def level_gap_variances(design: Design, covariance: Any) -> Any:
    """Return the variance of the difference between each row's two levels."""
    return variances_across(covariance, [Entry(design.first, 1.0), Entry(design.second, -1.0)])


def spring_variances(design: Design, covariance: Any) -> PriorPrecision:
    """Return the variance across each spring that a prior could have, under this covariance."""
    diagonal = covariance.diagonal()
    links = gamma = None
    if design.n_chained:
        links = variances_across(covariance, link_entries(design))
    if design.meetings is not None:
        gamma = design.meetings @ level_gap_variances(design, covariance)
    return PriorPrecision(diagonal[: design.n_levels], diagonal[design.n_levels :], links, gamma)
