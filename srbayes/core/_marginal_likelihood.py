"""The marginal likelihood of α in the springs model, as a function to differentiate.

Let λ be the eigenvalues of the Laplacian L, q twice the ground state's energy, and M the total
weight. With β integrated out, `log_evidence` is, up to a constant,

    −½(M + m)·log(q + m) + ½ Σ log(α/(λ + α)) + log p(log α).

With β fixed, the first term is −½βq. The m pseudo-comparisons and the prior keep tiny data finite.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from srbayes.core._edges import Edges, as_edges, as_parameter, require
from srbayes.core._hyperpriors import normal_log_alpha_prior, profile_beta
from srbayes.core._springs import dense_system, edge_energy, solve_edges
from srbayes.linalg import _dense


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
    """Return the log marginal likelihood of α plus its log prior, up to terms free of α.

    `srbayes.fit` maximises this when items are the only term: no venues, covariates, pair effects
    or the like. Exact, so the cost grows as `n_items`³.

    Parameters
    ----------
    winners, losers, weights, n_items, lengths
        As in `ground_state`.
    alpha : scalar
        Above 0.
    beta : scalar, optional
        Integrated out unless given.
    """
    edges = as_edges(winners, losers, weights, n_items, lengths)
    alpha = as_parameter("alpha", alpha, edges)
    require(alpha > 0, "The evidence needs alpha above 0.")
    beta = None if beta is None else as_parameter("beta", beta, edges)
    return _log_evidence(edges, alpha, beta, n_items)


@partial(jax.jit, static_argnames="n_items")
def _log_evidence(edges: Edges, alpha: Array, beta: Array | None, n_items: int) -> Array:
    peak = -edge_energy(edges, solve_edges(edges, alpha, n_items).scores, alpha)
    log_det = _dense.factorise(dense_system(edges, alpha, n_items)).log_det
    log_ratio = (n_items - 1) * jnp.log(alpha) - log_det
    fit = profile_beta(edges.weights.sum(), peak, beta).value
    return fit + log_ratio / 2 + normal_log_alpha_prior(jnp.log(alpha))
