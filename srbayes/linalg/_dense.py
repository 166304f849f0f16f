"""The exact solver, for systems small enough to hold as a matrix.

K is singular at α = 0, and nearly so when α is small, because each connected component can shift
freely. Stiffening exactly those shifts leaves every other direction as it was, so one Cholesky
factor serves all α.

The two kernels, the factor and its inverse, know only the size of a matrix. So another model, or
other data, compiles nothing.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import jax.scipy.linalg
import numpy as np
import scipy.linalg
from jax import Array, lax

from srbayes._runtime import aligned_zeros, compiled, library
from srbayes.linalg._system import (
    Design,
    Entry,
    Prior,
    System,
    link_entries,
    prior_diagonal,
    springs_matrix,
    variances_across,
)

# Each pivot keeps a share of its diagonal entry, and the precision lost is about eps / share.
_LEAST_PIVOT = 1e-12  # under this, fewer than four digits of a float64 answer would be right
_SMALLEST_HALF = 256  # below this, more pieces cost more to compile than they save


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


def _at_a_compiled_size(function: Callable[[Array], Array]) -> Callable[[Any], Any]:
    """Pad a host's matrix with the identity, which a factor and an inverse both leave alone."""
    on_device = compiled(function, columns=True)

    def call(matrix: Any) -> Any:
        if library(matrix) is jnp:
            return function(matrix)
        size = len(matrix)
        whole = aligned_zeros((matrix_size(size),) * 2, matrix.dtype)
        np.fill_diagonal(whole, 1)
        whole[:size, :size] = matrix
        return np.asarray(on_device(whole))[:size, :size]

    return call


@_at_a_compiled_size
def _cholesky(matrix: Array) -> Array:
    # LAPACK reads by column, so the transpose of this symmetric matrix needs no copy.
    return lax.linalg.cholesky(matrix.T, symmetrize_input=False)


@_at_a_compiled_size
def covariance_root(lower: Array) -> Array:
    """R such that R·Rᵀ is the inverse of lower·lowerᵀ.

    Halving the matrix turns most of the work into products, and skips the zeros.
    """
    half = len(lower) // 2
    if half < _SMALLEST_HALF:
        identity = jnp.eye(len(lower), dtype=lower.dtype)
        return jax.scipy.linalg.solve_triangular(lower, identity, lower=True).T
    top, bottom = covariance_root(lower[:half, :half]), covariance_root(lower[half:, half:])
    # Or a GPU would multiply float32 with ten bits.
    across = jnp.matmul(top, lower[half:, :half].T, precision="highest")
    corner = -jnp.matmul(across, bottom, precision="highest")
    return jnp.block([[top, corner], [jnp.zeros_like(corner.T), bottom]])


def _stiff_shifts(design: Design, matrix: Any) -> tuple[Any, Any, Any]:
    """A matrix that stiffens only the shifts; and by level, how much, and its component's size."""
    xp, components = library(matrix), design.components
    together = components[:, None] == components
    degrees = xp.diag(matrix)[: design.n_levels]
    if xp is jnp:
        degrees = lax.stop_gradient(degrees)
    # A component's least degree is at least half its softest mode, so conditioning is kept.
    least = xp.where(together, degrees, np.inf).min(axis=1)
    extra, sizes = xp.where(least > 0, least, 1), together.sum(axis=1).astype(matrix.dtype)
    return together * (extra / sizes)[:, None], extra, sizes


def factorise(system: System) -> Cholesky:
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
        matrix += xp.pad(shifts, (0, design.size - design.n_levels))
        of_shifts = xp.sum(xp.log(prior.alpha + extra) / sizes)
    matrix += xp.diag(prior_diagonal(design, prior))

    lower = _cholesky(matrix)
    pivots = xp.diag(lower) ** 2
    resolved = xp.min(pivots / xp.diag(matrix)) >= _LEAST_PIVOT
    return Cholesky(lower, xp.sum(xp.log(pivots)) - of_shifts, resolved)


def solve(design: Design, factor: Cholesky, rhs: Any) -> Any:
    algebra: Any = scipy.linalg if library(factor.lower, rhs) is np else jax.scipy.linalg
    moves = algebra.cho_solve((factor.lower, True), design.center(rhs), check_finite=False)
    return design.center(moves)


def inverse(design: Design, root: Any) -> Any:
    """K⁻¹ with the shifts left out, from the `covariance_root` of its factor."""
    centered = design.center(root)
    return centered @ centered.T


def level_gap_variances(design: Design, covariance: Any) -> Any:
    """Of the difference between each row's two levels."""
    return variances_across(covariance, [Entry(design.first, 1.0), Entry(design.second, -1.0)])


def spring_variances(design: Design, covariance: Any) -> Prior:
    """Under this covariance, the variance across each spring that a prior could have."""
    diagonal = covariance.diagonal()
    links = gamma = None
    if design.owners is not None:
        links = variances_across(covariance, link_entries(design))
    if design.meetings is not None:
        gamma = design.meetings @ level_gap_variances(design, covariance)
    return Prior(diagonal[: design.n_levels], diagonal[design.n_levels :], links, gamma)
