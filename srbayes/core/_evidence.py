"""The evidence for α in the springs model, and its maximum.

With λ the eigenvalues of L and q twice the ground-state energy, the log evidence is, up to a
constant, −½(M + ν)·log(q + ν) + ½ Σ log(α/(λ + α)) + log p(log α) when β is learnt. With β fixed,
the first term is −½βq. The ν pseudo-comparisons and the prior keep tiny data finite.
"""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from srbayes.core import _dense
from srbayes.core._edges import Edges, as_edges, as_parameter, require
from srbayes.core._optimise import maximise
from srbayes.core._springs import edge_energy, solve_edges

PSEUDO_COMPARISONS = 4.0
LOG_ALPHA_MEAN = math.log(2.0)
LOG_ALPHA_SD = 1.5
LOG_ALPHA_RANGE = (-20.0, 30.0)


def _combine(
    misfit: Array, log_ratio: Array, total: ArrayLike, log_alpha: Array, beta: ArrayLike | None
) -> Array:
    if beta is None:
        fit = (total + PSEUDO_COMPARISONS) * jnp.log(misfit + PSEUDO_COMPARISONS)
    else:
        fit = beta * misfit
    return (log_ratio - fit - ((log_alpha - LOG_ALPHA_MEAN) / LOG_ALPHA_SD) ** 2) / 2


def log_evidence(
    winners: ArrayLike,
    losers: ArrayLike,
    weights: ArrayLike,
    n_items: int,
    alpha: ArrayLike,
    beta: ArrayLike | None = None,
    *,
    lengths: ArrayLike = 1.0,
) -> Array:
    """The objective by which `srbayes.fit` chooses α > 0, its prior included.

    β is integrated out unless given. Terms that do not depend on α are left out. Exact, so the
    cost grows as `n_items`³. Arguments are as in `ground_state`.
    """
    edges = as_edges(winners, losers, weights, n_items, lengths)
    alpha = as_parameter("alpha", alpha, edges)
    require(alpha > 0, "The evidence needs alpha above 0.")
    beta = None if beta is None else as_parameter("beta", beta, edges)
    return _log_evidence(edges, alpha, beta, n_items)


@partial(jax.jit, static_argnames="n_items")
def _log_evidence(edges: Edges, alpha: Array, beta: Array | None, n_items: int) -> Array:
    misfit = 2 * edge_energy(edges, solve_edges(edges, alpha, n_items).scores, alpha)
    together = jnp.zeros(n_items, jnp.int32)
    lower, _ = _dense.factor(edges.laplacian(n_items), together, alpha)
    shift = alpha + _dense.shift_stiffness(edges.degrees(n_items), together)[0]
    log_det = 2 * jnp.sum(jnp.log(jnp.diag(lower))) - jnp.log(shift)
    log_ratio = (n_items - 1) * jnp.log(alpha) - log_det
    return _combine(misfit, log_ratio, edges.weights.sum(), jnp.log(alpha), beta)


class Spectrum(NamedTuple):
    """L's eigenvalues (0 for a free shift), and two regressions at α = 0: column 0 of the rest
    lengths on the items, column 1 of the venues. `modes` holds their solutions in the eigenbasis
    and `fitted` in the items' basis; both have shape (n_items, 2).
    """

    eigenvalues: Array
    modes: Array
    fitted: Array


@jax.jit
def decompose(laplacian: Array, rhs: Array) -> Spectrum:
    """One eigendecomposition, after which the evidence costs O(N) for each α."""
    eigenvalues, vectors = jnp.linalg.eigh(laplacian)
    resolved = eigenvalues > 1e-14 * eigenvalues[-1]
    modes = (
        jnp.where(resolved[:, None], vectors.T @ rhs, 0)
        / jnp.where(resolved, eigenvalues, 1)[:, None]
    )
    return Spectrum(jnp.where(resolved, eigenvalues, 0), modes, vectors @ modes)


@jax.jit
def best_alpha(
    spectrum: Spectrum, misfits: Array, total: ArrayLike, beta: ArrayLike | None
) -> Array:
    """Maximise the evidence, with home advantage h ~ N(0, 1/β) integrated out.

    `misfits` is the 2×2 weighted Gram matrix of the two regressions' residuals. Building q up from
    it adds only positive terms, where Σ w·y² − bᵀK⁻¹b would cancel.
    """
    eigenvalues, modes, _ = spectrum

    def evidence(log_alpha: Array) -> Array:
        alpha = jnp.exp(log_alpha)
        gram = misfits + (modes.T * (alpha * eigenvalues / (eigenvalues + alpha))) @ modes
        home_precision = 1 + gram[1, 1]
        misfit = gram[0, 0] - gram[0, 1] ** 2 / home_precision
        log_ratio = -jnp.sum(jnp.log1p(eigenvalues / alpha)) - jnp.log(home_precision)
        return _combine(misfit, log_ratio, total, log_alpha, beta)

    return jnp.exp(maximise(evidence, jnp.linspace(*LOG_ALPHA_RANGE, 201)))
