"""The exact solver, for systems small enough to hold as a matrix.

K is singular at α = 0, and nearly so when α is small, because each connected component can shift
freely. Stiffening exactly those shifts leaves every other direction as it was, so one Cholesky
factor serves all α.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import cho_solve, solve_triangular

from srbayes.linalg._system import Design, Entry, Prior, System, gather, prior_diagonal, scatter

# Each pivot keeps a share of its diagonal entry, and the precision lost is about eps / share.
_LEAST_PIVOT = 1e-12  # under this, fewer than four digits of a float64 answer would be right
_SMALLEST_HALF = 256  # below this, more pieces cost more to compile than they save


class Cholesky(NamedTuple):
    lower: Array  # the factor of K with its shifts stiffened
    log_det: Array  # of K with its shifts left out
    resolved: Array  # whether rounding left enough of every pivot


def _row_entries(design: Design) -> list[Entry]:
    return [Entry(design.first, 1.0), Entry(design.second, -1.0), *design.entries]


def _stacked(entries: list[Entry]) -> tuple[Array, Array]:
    """Indices and values, both with shape (n_entries, n_rows)."""
    values = [jnp.broadcast_to(value, index.shape) for index, value in entries]
    return jnp.stack([index for index, _ in entries]), jnp.stack(values)


def _add_springs(matrix: Array, entries: list[Entry], stiffness: Array) -> Array:
    index, values = _stacked(entries)
    products = stiffness * (values[:, None] * values[None]).astype(matrix.dtype)
    return matrix.at[index[:, None], index[None]].add(products)


def _laplacian(design: Design, stiffness: Array) -> Array:
    """Of the levels alone, for two scattered values a row in place of four."""
    first, second, size = design.first, design.second, design.size
    cells = jnp.concatenate([first * size + second, second * size + first])
    links = scatter(jnp.zeros(size**2, stiffness.dtype), cells, jnp.tile(stiffness, 2))
    links = links.reshape(size, size)
    return jnp.diag(links.sum(axis=1)) - links


def _chain(design: Design, n_links: int) -> list[Entry]:
    copies = design.n_levels + jnp.arange(n_links)
    return [Entry(copies, 1.0), Entry(jnp.roll(copies, -1), -1.0)]


def factorise(system: System) -> Cholesky:
    design, stiffness, prior = system
    n_levels, components = design.n_levels, design.components
    if not design.entries:
        matrix = _laplacian(design, stiffness if prior.slack is None else stiffness + prior.slack)
    elif prior.slack is None:
        matrix = _add_springs(jnp.zeros((design.size,) * 2), _row_entries(design), stiffness)
    else:
        matrix = _add_springs(_laplacian(design, prior.slack), _row_entries(design), stiffness)
    if prior.links is not None:
        matrix = _add_springs(matrix, _chain(design, len(prior.links)), prior.links)

    # A component's least degree is at least half its softest mode, so conditioning is kept.
    degrees = lax.stop_gradient(jnp.diag(matrix)[:n_levels])
    least = jnp.full_like(degrees, jnp.inf).at[components].min(degrees)[components]
    extra = jnp.where(least > 0, least, 1)
    together = (components[:, None] == components).astype(matrix.dtype)
    sizes = together.sum(axis=1)
    matrix += jnp.pad(together * (extra / sizes)[:, None], (0, design.size - n_levels))
    matrix += jnp.diag(prior_diagonal(design, prior))

    # LAPACK reads by column, so the transpose of this symmetric matrix needs no copy.
    lower = lax.linalg.cholesky(matrix.T, symmetrize_input=False)
    pivots = jnp.diag(lower) ** 2
    log_det = jnp.sum(jnp.log(pivots)) - jnp.sum(jnp.log(prior.alpha + extra) / sizes)
    return Cholesky(lower, log_det, jnp.min(pivots / jnp.diag(matrix)) >= _LEAST_PIVOT)


def solve(design: Design, factor: Cholesky, rhs: Array) -> Array:
    return design.center(cho_solve((factor.lower, True), design.center(rhs)))


def covariance_root(lower: Array) -> Array:
    """R such that R·Rᵀ is the inverse of lower·lowerᵀ.

    Halving the matrix turns most of the work into products, and skips the zeros.
    """
    half = len(lower) // 2
    if half < _SMALLEST_HALF:
        identity = jnp.eye(len(lower), dtype=lower.dtype)
        return solve_triangular(lower, identity, lower=True).T
    top, bottom = covariance_root(lower[:half, :half]), covariance_root(lower[half:, half:])
    corner = -top @ lower[half:, :half].T @ bottom
    return jnp.block([[top, corner], [jnp.zeros_like(corner.T), bottom]])


def inverse(design: Design, root: Array) -> Array:
    """K⁻¹ with the shifts left out, from the `covariance_root` of its factor."""
    centered = design.center(root)
    return centered @ centered.T


def _variances(covariance: Array, entries: list[Entry]) -> Array:
    index, values = _stacked(entries)
    products = values[:, None] * values[None] * covariance[index[:, None], index[None]]
    return products.sum(axis=(0, 1))


def expected_stretches(design: Design, covariance: Array) -> tuple[Prior, Array]:
    """Under this covariance, the variance across each prior spring, and across each row."""
    diagonal, n_levels = jnp.diag(covariance), design.n_levels
    links = None
    if design.owners is not None:
        links = _variances(covariance, _chain(design, len(design.owners)))
    apart = diagonal[:, None] + diagonal - 2 * covariance
    slack = gather(apart.ravel(), design.first * design.size + design.second)
    rows = _variances(covariance, _row_entries(design)) if design.entries else slack
    return Prior(diagonal[:n_levels].sum(), diagonal[n_levels:], links, slack), rows
