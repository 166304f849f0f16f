"""The ground state, its energy and its variances, differentiable in every real argument."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from srbayes.core import _dense
from srbayes.core._cg import conjugate_gradients
from srbayes.core._edges import Edges, as_edges, as_parameter, component_means

_FACTOR_LIMIT = 1024  # items; above it, an N×N factor costs more than iterating


class Solution(NamedTuple):
    """A ground state, with the evidence that it is one.

    Attributes
    ----------
    scores : Array, shape (n_items,)
        Each connected component has mean zero.
    residual : Array
        ‖Ks − b‖ relative to ‖b‖ + ‖diag(K)·s‖, the size of the terms that had to cancel.
    converged : Array
        Whether the residual is at the level of rounding.
    """

    scores: Array
    residual: Array
    converged: Array


@partial(jax.jit, static_argnames="n_items")
def solve_edges(edges: Edges, alpha: Array, n_items: int) -> Solution:
    """Solve (L + αI) s = b. Derivatives cost one more solve, by the implicit function theorem."""
    fixed, fixed_alpha = lax.stop_gradient((edges, alpha))
    components = fixed.components(n_items)
    diagonal = fixed.degrees(n_items) + fixed_alpha
    eps = jnp.finfo(diagonal.dtype).eps

    def multiply(springs: Edges, shrinkage: Array, scores: Array) -> Array:
        return springs.net(springs.weights * springs.gaps(scores), n_items) + shrinkage * scores

    def center(values: Array) -> Array:
        return values - component_means(values, components)

    if n_items <= _FACTOR_LIMIT:
        lower, _ = _dense.factor(fixed.laplacian(n_items), components, fixed_alpha)

        def solve_centered(rhs: Array) -> Array:
            return _dense.solve(lower, rhs)

    else:

        def solve_centered(rhs: Array) -> Array:
            return conjugate_gradients(
                partial(multiply, fixed, fixed_alpha),
                lambda residual: center(center(residual) / jnp.where(diagonal > 0, diagonal, 1)),
                rhs,
                8 * eps * jnp.linalg.norm(rhs),
                10 * n_items,
            )[0]

    def invert(_: object, rhs: Array) -> Array:
        # Shifts of a component answer to α alone; at α = 0 this is the pseudo-inverse.
        shifts = component_means(rhs, components)
        softness = jnp.where(fixed_alpha > 0, 1 / jnp.where(fixed_alpha > 0, fixed_alpha, 1), 0)
        return center(solve_centered(rhs - shifts)) + softness * shifts

    net_wins = edges.net(edges.weights * edges.lengths, n_items)
    # In exact arithmetic these means are zero. Their derivatives need not be: a spring of weight
    # zero may be about to join two components.
    net_wins -= lax.stop_gradient(component_means(net_wins, components))
    scores = lax.custom_linear_solve(
        partial(multiply, edges, alpha), net_wins, invert, symmetric=True
    )
    scores -= lax.stop_gradient(component_means(scores, components))

    found, target = lax.stop_gradient((scores, net_wins))
    size = jnp.linalg.norm(target) + jnp.linalg.norm(diagonal * found)
    residual = jnp.linalg.norm(multiply(fixed, fixed_alpha, found) - target)
    residual /= jnp.where(size == 0, 1, size)
    return Solution(scores, residual, residual <= eps**0.5)


def solve(
    winners: ArrayLike,
    losers: ArrayLike,
    weights: ArrayLike,
    n_items: int,
    alpha: ArrayLike = 0.0,
    *,
    lengths: ArrayLike = 1.0,
) -> Solution:
    """Find the `ground_state`, and return it with its residual and a convergence flag."""
    edges = as_edges(winners, losers, weights, n_items, lengths)
    return solve_edges(edges, as_parameter("alpha", alpha, edges), n_items)


def ground_state(
    winners: ArrayLike,
    losers: ArrayLike,
    weights: ArrayLike,
    n_items: int,
    alpha: ArrayLike = 0.0,
    *,
    lengths: ArrayLike = 1.0,
) -> Array:
    """The scores that minimise `energy`: the solution of (L + αI) s = Σ w·y·(e_winner − e_loser).

    Parameters
    ----------
    winners, losers : integer arrays, shape (n_rows,)
    weights : array, shape (n_rows,)
        The stiffness w of each spring: how many comparisons the row stands for.
    n_items : int
        Static under `jit`.
    alpha : scalar
        Shrinkage towards zero. It may be 0, and may be traced.
    lengths : scalar or array, shape (n_rows,)
        The rest length y of each spring: 1 for a win, 0 for a tie, or a margin.

    Returns
    -------
    Array, shape (n_items,)
        Each connected component has mean zero. Traced code cannot raise, so a failed solve or bad
        traced input gives all NaN; `solve` returns the status as data.
    """
    solution = solve(winners, losers, weights, n_items, alpha, lengths=lengths)
    return solution.scores * jnp.where(solution.converged, 1, jnp.nan)


def edge_energy(edges: Edges, scores: Array, alpha: Array) -> Array:
    """`energy`, for arrays that have been checked."""
    stretch = edges.gaps(scores) - edges.lengths
    return (jnp.sum(edges.weights * stretch**2) + alpha * jnp.sum(scores**2)) / 2


def energy(
    scores: ArrayLike,
    winners: ArrayLike,
    losers: ArrayLike,
    weights: ArrayLike,
    alpha: ArrayLike = 0.0,
    *,
    lengths: ArrayLike = 1.0,
) -> Array:
    """H(s) = ½ Σ w (s_winner − s_loser − y)² + ½ α Σ s². Arguments are as in `ground_state`."""
    scores = jnp.asarray(scores)
    edges = as_edges(winners, losers, weights, len(scores), lengths)
    return edge_energy(edges, scores, as_parameter("alpha", alpha, edges))


def posterior_variances(
    winners: ArrayLike,
    losers: ArrayLike,
    weights: ArrayLike,
    n_items: int,
    alpha: ArrayLike = 0.0,
    beta: ArrayLike = 1.0,
) -> Array:
    """The variance of each score about the mean score, under the covariance (L + αI)⁻¹/β.

    At α = 0 each score is measured from the mean of its own component. Exact, so the cost grows
    as `n_items`³. Arguments are as in `ground_state`; the result has shape (n_items,).
    """
    edges = as_edges(winners, losers, weights, n_items)
    alpha, beta = as_parameter("alpha", alpha, edges), as_parameter("beta", beta, edges)
    return _variances(edges, alpha, n_items) / beta


@partial(jax.jit, static_argnames="n_items")
def _variances(edges: Edges, alpha: Array, n_items: int) -> Array:
    groups = stiffened_groups(edges, alpha, n_items)
    lower, _ = _dense.factor(edges.laplacian(n_items), groups, alpha)
    centering = jnp.eye(n_items, dtype=lower.dtype) - _dense.shift_projector(groups, lower.dtype)
    return jnp.sum(centering * _dense.solve(lower, centering), axis=0)


def stiffened_groups(edges: Edges, alpha: Array, n_items: int) -> Array:
    """The shifts to take out: each component's at α = 0, and otherwise only the common one."""
    return jnp.where(alpha > 0, 0, lax.stop_gradient(edges).components(n_items))
