"""The ground state, its energy and its variances, differentiable in every real argument."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from srbayes.core._edges import Edges, as_edges, as_parameter
from srbayes.linalg import _dense, _solver
from srbayes.linalg._precondition import reciprocal
from srbayes.linalg._system import System, component_means, multiply

_FACTOR_LIMIT = 1024  # items; above it, an N×N factor costs more than iterating
_LARGEST_CORRECTION = 0.01  # relative; the error that is left is about its square


class Solution(NamedTuple):
    """A ground state, with the diagnostics of its solve.

    Attributes
    ----------
    scores : Array, shape (n_items,)
        Each connected component has mean zero.
    residual : Array
        ‖Ks − b‖ relative to ‖b‖ + ‖diag(K)·s‖, the size of the terms that had to cancel.
    converged : Array
        Whether the residual is at the level of rounding, and a correction for it was small.
    """

    scores: Array
    residual: Array
    converged: Array


@partial(jax.jit, static_argnames="n_items")
def solve_edges(edges: Edges, alpha: Array, n_items: int) -> Solution:
    """Solve (L + αI) s = b. Derivatives cost one more solve, by the implicit function theorem."""
    system = edges.system(alpha, n_items, dense=n_items <= _FACTOR_LIMIT)
    fixed, design = lax.stop_gradient(system), system.design
    factor, eps = _solver.factorise(fixed), jnp.finfo(edges.weights.dtype).eps

    def solve_centered(rhs: Array) -> Array:
        goal = 8 * eps * jnp.linalg.norm(rhs)
        return _solver.solve(fixed, factor, rhs[:, None], goal[None])[0][:, 0]

    def invert(_: object, rhs: Array) -> Array:
        # Shifts of a component answer to α alone; at α = 0 this is the pseudo-inverse.
        shifts = component_means(rhs, design.components)
        return solve_centered(rhs) + reciprocal(fixed.prior.alpha) * shifts

    net_wins = design.net(edges.weights * edges.lengths)
    # In exact arithmetic these means are zero. Their derivatives need not be: a spring of weight
    # zero may be about to join two components.
    net_wins -= lax.stop_gradient(component_means(net_wins, design.components))
    scores = lax.custom_linear_solve(partial(multiply, system), net_wins, invert, symmetric=True)
    scores -= lax.stop_gradient(component_means(scores, design.components))

    # A small residual can hide a large error along a long chain. Solving for the forces that are
    # left over measures the error itself, and takes some of it away.
    solved, target, springs = lax.stop_gradient((scores, net_wins, edges))
    unbalanced = design.net(springs.weights * (springs.lengths - springs.gaps(solved)))
    unbalanced -= fixed.prior.alpha * solved
    correction = solve_centered(unbalanced)
    diagonal = design.degrees(fixed.stiffness) + fixed.prior.alpha
    size = jnp.linalg.norm(target) + jnp.linalg.norm(diagonal * solved)
    residual = jnp.linalg.norm(multiply(fixed, solved + correction) - target)
    residual /= jnp.where(size == 0, 1, size)
    reach = jnp.max(jnp.abs(solved)) + jnp.max(jnp.abs(springs.lengths), initial=0)
    accurate = jnp.max(jnp.abs(correction)) <= _LARGEST_CORRECTION * reach
    return Solution(scores + correction, residual, accurate & (residual <= eps**0.5))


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
    """Return the scores that minimise `energy`. They solve (L + αI) s = Σ w·y·(e_winner − e_loser).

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
    """Return `energy`, for arrays that have been checked."""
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
    """Return H(s) = ½ Σ w (s_winner − s_loser − y)² + ½ α Σ s².

    Arguments are as in `ground_state`.
    """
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
    """Return each score's variance about the mean score, under the covariance (L + αI)⁻¹/β.

    At α = 0 each score is measured from the mean of its own component. Exact, so the cost grows
    as `n_items`³. Arguments are as in `ground_state`; the result has shape (n_items,).
    """
    edges = as_edges(winners, losers, weights, n_items)
    alpha, beta = as_parameter("alpha", alpha, edges), as_parameter("beta", beta, edges)
    return _variances(edges, alpha, n_items) / beta


@partial(jax.jit, static_argnames="n_items")
def _variances(edges: Edges, alpha: Array, n_items: int) -> Array:
    system = dense_system(edges, alpha, n_items)
    root = _dense.covariance_root(_dense.factorise(system).lower)
    return jnp.sum(system.design.center(root) ** 2, axis=1)


def dense_system(edges: Edges, alpha: Array, n_items: int) -> System:
    """Return K for the dense solver, with only the common shift taken out unless α = 0.

    Derivatives then see a spring of weight zero that is about to join two components.
    """
    system = edges.system(alpha, n_items, dense=True)
    components = jnp.where(alpha > 0, 0, system.design.components)
    return system._replace(design=replace(system.design, components=components))
