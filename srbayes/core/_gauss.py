"""The Poisson model's sum over all pairs, Σ_{i≠j} a_i·a_j·exp(−β/2·(s_i − s_j − 1)²), in O(N).

The Gaussian is replaced by its Fourier series, in which the double sum factorises:
Σ_k c_k·|Σ_i a_i·exp(iω_k·s_i)|². The period leaves 8 standard deviations of room and the series
runs to 8 in frequency, so both errors are near exp(−32) ≈ 1e-14 of (Σa)². The number of terms
follows the scores' range and β at run time, and so the bound holds wherever a sampler goes.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

_REACH = 8.0
_SIDE = 8  # terms come in blocks of 8×8, as products of 8 low and 8 high powers
_MAX_TERMS = 2**14
_CHUNK = 5120  # items at a time, so that their powers stay in cache
_DIRECT_LIMIT = 48  # items; below this the plain sum is quicker


def kernel(gaps: Array, beta: ArrayLike) -> Array:
    """Return exp(−β/2·(gap − 1)²): the relative rate of wins across a gap."""
    return jnp.exp(-0.5 * beta * (gaps - 1) ** 2)


def pair_rates(scores: Array, activity: Array, beta: ArrayLike) -> Array:
    """Return every term of the sum over pairs, as an N×N matrix with a zero diagonal."""
    rates = jnp.outer(activity, activity) * kernel(scores[:, None] - scores[None, :], beta)
    return jnp.where(jnp.eye(len(scores), dtype=bool), 0, rates)


def pair_sum(scores: Array, activity: Array, beta: ArrayLike) -> Array:
    """Return the sum over pairs, to about 1e-13·(Σa)² in float64.

    It is infinite, so that a sampler rejects the point, if range·√β is over about 12,000.
    """
    if len(scores) <= _DIRECT_LIMIT:
        return jnp.sum(pair_rates(scores, activity, beta))
    beta = jnp.asarray(beta, scores.dtype)
    total = _transform(scores, activity, beta) - jnp.sum(activity**2) * jnp.exp(-beta / 2)
    # Below its own error the sum could be negative, and its log would reward a sampler for it.
    return jnp.maximum(total, 100 * jnp.finfo(total.dtype).eps * jnp.sum(activity) ** 2)


def _powers(base: Array) -> tuple[Array, Array]:
    """Return base⁰ to base⁷ as rows, and base⁸."""
    powers = [jnp.ones_like(base), base]
    while len(powers) <= _SIDE:
        half = len(powers) // 2
        powers.append(powers[half] * powers[len(powers) - half])
    return jnp.stack(powers[:_SIDE]), powers[_SIDE]


def _block(base: Array, lead: Array) -> tuple[Array, Array, Array]:
    """Return factors such that high[b]·low[a] = lead·base^(8b + a), and the next block's lead."""
    low, stride = _powers(base)
    high, leap = _powers(stride)
    return low, lead * high, lead * leap


def _by_chunk(function: Callable[..., Any], *chunked: Array) -> Any:
    if len(chunked[0]) == 1:
        return jax.tree.map(lambda result: result[None], function(*(x[0] for x in chunked)))
    return lax.map(lambda chunk: function(*chunk), chunked)


def _series(scores: Array, activity: Array, beta: Array) -> tuple[Array, Array, Array, Array]:
    """Return the sum with i = j included, and its gradients in scores, activity and β."""
    period = lax.stop_gradient(jnp.ptp(scores) + 1 + _REACH / jnp.sqrt(beta))
    spacing = 2 * jnp.pi / period
    n_terms = _REACH * jnp.sqrt(beta) / spacing
    feasible = n_terms <= _MAX_TERMS
    offsets = jnp.arange(_SIDE**2, dtype=scores.dtype).reshape(_SIDE, _SIDE)
    n_chunks = -(-len(scores) // _CHUNK)
    angles, masses = (
        jnp.pad(x, (0, -len(x) % n_chunks)).reshape(n_chunks, -1)
        for x in (spacing * scores, activity)
    )
    bases = lax.complex(jnp.cos(angles), jnp.sin(angles))

    def gather(base: Array, lead: Array, mass: Array) -> Array:
        low, high, _ = _block(base, lead)
        return (high * mass) @ low.T

    def add_block(state: Any) -> Any:
        start, leads, field, pull, by_beta = state
        frequency = spacing * (start + offsets)
        coefficient = jnp.exp(-(frequency**2) / (2 * beta)) * jnp.cos(frequency)
        coefficient *= jnp.where(frequency == 0, 1, 2) * jnp.sqrt(2 * jnp.pi / beta) / period
        moments = _by_chunk(gather, bases, leads, masses).sum(axis=0)
        weighted = coefficient * moments.conj()

        def scatter(base: Array, lead: Array) -> tuple[Array, Array, Array]:
            low, high, lead = _block(base, lead)
            back = jnp.concatenate([weighted, frequency * weighted]) @ low
            return (
                lead,
                (high * back[:_SIDE]).real.sum(axis=0),
                -(high * back[_SIDE:]).imag.sum(axis=0),
            )

        leads, more_field, more_pull = _by_chunk(scatter, bases, leads)
        by_beta += jnp.sum((weighted * moments).real * (frequency**2 / beta - 1)) / (2 * beta)
        return start + _SIDE**2, leads, field + more_field, pull + more_pull, by_beta

    zero, zeros = jnp.zeros_like(beta), jnp.zeros_like(angles)
    start = (zero, jnp.ones_like(bases), zeros, zeros, zero)
    end = lax.while_loop(lambda state: feasible & (state[0] < n_terms), add_block, start)
    field, pull = (x.ravel()[: len(scores)] for x in end[2:4])
    return jnp.where(feasible, activity @ field, jnp.inf), 2 * activity * pull, 2 * field, end[4]


@jax.custom_jvp
def _transform(scores: Array, activity: Array, beta: Array) -> Array:
    return _series(scores, activity, beta)[0]


@_transform.defjvp
def _transform_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    # A loop of variable length has no reverse-mode rule, so it yields the gradients as it goes.
    value, by_scores, by_activity, by_beta = _series(*primals)
    return value, by_scores @ tangents[0] + by_activity @ tangents[1] + by_beta * tangents[2]
