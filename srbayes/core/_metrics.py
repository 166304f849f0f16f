"""The paper's three measures of how well scores predict directions, and the slopes that suit them.

All rest on P(i beats j) = sigmoid(2β(s_i − s_j)). The `pair_` forms take one row per pair of
items: the gap between them, and the first's wins and losses.
"""

import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.nn import sigmoid
from jax.typing import ArrayLike

from srbayes.core._edges import as_edges
from srbayes.core._optimise import maximise
from srbayes.utils._runtime import compiled

BETA_RANGE = (1e-4, 100.0)  # for gaps whose root mean square is 1


def pair_likelihood(logits: Array, wins: Array, losses: Array) -> Array:
    """Return σ_L, which is Σ log P(outcome)."""
    return jnp.sum((wins + losses) * log_sigmoid(logits) - losses * logits)


def pair_accuracy(logits: Array, wins: Array, losses: Array) -> Array:
    """Return σ_a: one minus the share of comparisons that the expected counts get wrong."""
    return 1 - jnp.sum(jnp.abs(wins - (wins + losses) * sigmoid(logits))) / jnp.sum(wins + losses)


def pair_agreement(gaps: Array, wins: Array, losses: Array) -> Array:
    """Return σ_b: the share of pairs ordered as their majority. Equal scores earn half."""
    majority = jnp.sign(wins - losses)
    return (1 + jnp.sum(majority * jnp.sign(gaps)) / jnp.sum(jnp.abs(majority))) / 2


@compiled
def pair_metrics(logits: Array, wins: Array, losses: Array) -> tuple[Array, Array, Array]:
    """Return σ_L, σ_a and σ_b."""
    measures = pair_likelihood, pair_accuracy, pair_agreement
    likelihood, accuracy, agreement = (measure(logits, wins, losses) for measure in measures)
    return likelihood, accuracy, agreement


def _pairs(
    scores: ArrayLike, winners: ArrayLike, losers: ArrayLike, weights: ArrayLike
) -> tuple[Array, Array, Array]:
    """Merge the rows of each pair. Shapes stay fixed: spare rows have no wins or losses."""
    scores = jnp.asarray(scores)
    first, second, weights, _ = as_edges(winners, losers, weights, len(scores))
    low, high = jnp.minimum(first, second), jnp.maximum(first, second)
    order = jnp.lexsort((high, low))
    low, high, weights, forward = low[order], high[order], weights[order], (first < second)[order]
    pair = jnp.cumsum((jnp.diff(low, prepend=-1) != 0) | (jnp.diff(high, prepend=-1) != 0)) - 1
    items = jnp.zeros_like(low)
    gaps = scores[items.at[pair].max(low)] - scores[items.at[pair].max(high)]
    counts = jnp.zeros_like(weights).at[pair]
    return gaps, counts.add(weights * forward), counts.add(weights * ~forward)


def sigma_L(
    scores: ArrayLike, winners: ArrayLike, losers: ArrayLike, weights: ArrayLike, beta: ArrayLike
) -> Array:
    """Return the log-likelihood of the directions, Σ w·log sigmoid(2β(s_winner − s_loser)).

    Divide by −Σ w for the log-loss. Arrays are as in `ground_state`.
    """
    scores = jnp.asarray(scores)
    edges = as_edges(winners, losers, weights, len(scores))
    return jnp.sum(edges.weights * log_sigmoid(2 * beta * edges.gaps(scores)))


def sigma_a(
    scores: ArrayLike, winners: ArrayLike, losers: ArrayLike, weights: ArrayLike, beta: ArrayLike
) -> Array:
    """Return the paper's accuracy, 1 − Σ_ij |A_ij − (A_ij + A_ji)·P_ij| / 2M.

    Rows of the same pair are merged first. Arrays are as in `ground_state`.
    """
    gaps, wins, losses = _pairs(scores, winners, losers, weights)
    return pair_accuracy(2 * beta * gaps, wins, losses)


def sigma_b(scores: ArrayLike, winners: ArrayLike, losers: ArrayLike, weights: ArrayLike) -> Array:
    """Return the share of pairs that the scores order as their majority of wins, if they have one.

    Equal scores earn half. It is 0/0 if no pair has a majority. Arrays are as in `ground_state`.
    """
    return pair_agreement(*_pairs(scores, winners, losers, weights))


@partial(compiled, static_argnames="objective")
def best_beta(gaps: Array, wins: Array, losses: Array, objective: str) -> tuple[Array, Array]:
    """Return β_L or β_a, and whether the top of the range is as good.

    The gaps must have a root mean square of 1.
    """
    measure = pair_likelihood if objective == "likelihood" else pair_accuracy

    def value(log_beta: Array) -> Array:
        return measure(2 * jnp.exp(log_beta) * gaps, wins, losses)

    ends = math.log(BETA_RANGE[0]), math.log(BETA_RANGE[1])
    if objective == "likelihood":  # which is concave in β
        best = maximise(value, jnp.array(ends), halvings=36)
    elif len(gaps) <= 2**16:  # σ_a has a kink for each pair, which only very many pairs smooth out
        best = maximise(value, jnp.linspace(*ends, 300), peaks=4, halvings=26)
    else:
        best = maximise(value, jnp.linspace(*ends, 30))
    return jnp.exp(best), value(jnp.array(ends[1])) >= value(best) - 1e-13


def moderated_logits(slope: Any, gaps: Any, variances: Any) -> Any:
    """Return the log-odds of a win, averaged over a Gaussian gap by MacKay's probit approximation.

    Takes JAX or NumPy arrays.
    """
    return slope * gaps / gaps.__array_namespace__().sqrt(1 + math.pi / 8 * slope**2 * variances)


@jax.custom_jvp
def log_sigmoid(logits: Array) -> Array:
    """Compute `jax.nn.log_sigmoid`, with a much quicker derivative that needs no logarithm."""
    return jax.nn.log_sigmoid(logits)


log_sigmoid.defjvps(lambda change, _, logits: change * sigmoid(-logits))
