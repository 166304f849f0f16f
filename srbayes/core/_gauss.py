"""The Poisson model's sum over all pairs, Σ_{i≠j} a_i·a_j·exp(−β/2·(s_i − s_j − 1)²), in O(N).

The Gaussian is replaced by its Fourier series, in which the double sum factorises:
Σ_k c_k·|Σ_i a_i·exp(iω_k·s_i)|². The period leaves 8 standard deviations of room and the series
runs to 8 in frequency, so both errors are near exp(−32) ≈ 1e-14 of (Σa)². The number of terms
follows the scores' range and β at run time, and so the bound holds wherever a sampler goes.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

_REACH = 8.0
_SIDE = 8  # terms come in blocks of 8×8, as products of 8 low and 8 high powers
_MAX_TERMS = 2**14
_DIRECT_LIMIT = 48  # items; below this the plain sum is quicker


def kernel(gaps: Array, beta: ArrayLike) -> Array:
    """exp(−β/2·(gap − 1)²): the relative rate of wins across a gap."""
    return jnp.exp(-beta / 2 * (gaps - 1) ** 2)


def pair_rates(scores: Array, activity: Array, beta: ArrayLike) -> Array:
    """Every term of the sum, as an N×N matrix with a zero diagonal."""
    rates = jnp.outer(activity, activity) * kernel(scores[:, None] - scores[None, :], beta)
    return jnp.where(jnp.eye(len(scores), dtype=bool), 0, rates)


def pair_sum(scores: Array, activity: Array, beta: ArrayLike) -> Array:
    """The sum, to about 1e-13·(Σa)² in float64.

    It is infinite, so that a sampler rejects the point, if range·√β is over about 12,000.
    """
    if len(scores) <= _DIRECT_LIMIT:
        return jnp.sum(pair_rates(scores, activity, beta))
    beta = jnp.asarray(beta, scores.dtype)
    total = _transform(scores, activity, beta) - jnp.sum(activity**2) * jnp.exp(-beta / 2)
    # Below its own error the sum could be negative, and its log would reward a sampler for it.
    return jnp.maximum(total, 100 * jnp.finfo(total.dtype).eps * jnp.sum(activity) ** 2)


def _powers(base: Array) -> tuple[Array, Array]:
    """base⁰ to base⁷ as rows, and base⁸."""
    powers = [jnp.ones_like(base), base]
    while len(powers) <= _SIDE:
        half = len(powers) // 2
        powers.append(powers[half] * powers[len(powers) - half])
    return jnp.stack(powers[:_SIDE]), powers[_SIDE]


def _series(scores: Array, activity: Array, beta: Array) -> tuple[Array, Array, Array, Array]:
    """The sum with i = j included, and its gradients in scores, activity and β."""
    period = lax.stop_gradient(jnp.ptp(scores) + 1 + _REACH / jnp.sqrt(beta))
    spacing = 2 * jnp.pi / period
    n_terms = _REACH * jnp.sqrt(beta) / spacing
    feasible = n_terms <= _MAX_TERMS
    low, stride = _powers(lax.complex(jnp.cos(spacing * scores), jnp.sin(spacing * scores)))
    high, leap = _powers(stride)
    offsets = jnp.arange(_SIDE**2, dtype=scores.dtype).reshape(_SIDE, _SIDE)

    def add_block(state: tuple[Array, ...]) -> tuple[Array, ...]:
        start, high, field, pull, by_beta = state
        frequency = spacing * (start + offsets)
        coefficient = jnp.exp(-(frequency**2) / (2 * beta)) * jnp.cos(frequency)
        coefficient *= jnp.where(frequency == 0, 1, 2) * jnp.sqrt(2 * jnp.pi / beta) / period
        moments = (high * activity) @ low.T
        weighted = coefficient * moments.conj()
        back = jnp.concatenate([weighted, frequency * weighted]) @ low
        field += jnp.sum((high * back[:_SIDE]).real, axis=0)
        pull -= jnp.sum((high * back[_SIDE:]).imag, axis=0)
        by_beta += jnp.sum((weighted * moments).real * (frequency**2 / beta - 1)) / (2 * beta)
        return start + _SIDE**2, high * leap, field, pull, by_beta

    zero, zeros = jnp.zeros_like(beta), jnp.zeros_like(scores)
    _, _, field, pull, by_beta = lax.while_loop(
        lambda state: feasible & (state[0] < n_terms), add_block, (zero, high, zeros, zeros, zero)
    )
    return jnp.where(feasible, activity @ field, jnp.inf), 2 * activity * pull, 2 * field, by_beta


@jax.custom_jvp
def _transform(scores: Array, activity: Array, beta: Array) -> Array:
    return _series(scores, activity, beta)[0]


@_transform.defjvp
def _transform_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    # A loop of variable length has no reverse-mode rule, so it yields the gradients as it goes.
    value, by_scores, by_activity, by_beta = _series(*primals)
    return value, by_scores @ tangents[0] + by_activity @ tangents[1] + by_beta * tangents[2]
