"""The Laplacian L of a list of springs, in a form that can be traced and differentiated."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from srbayes._errors import InputError


class Edges(NamedTuple):
    """Springs as parallel arrays of shape (n_rows,)."""

    first: Array
    second: Array
    weights: Array
    lengths: Array

    def gaps(self, scores: Array) -> Array:
        return scores[self.first] - scores[self.second]

    def net(self, forces: Array, n_items: int) -> Array:
        """Σ force·(e_first − e_second)."""
        return (
            jnp.zeros(n_items, forces.dtype).at[self.first].add(forces).at[self.second].add(-forces)
        )

    def degrees(self, n_items: int) -> Array:
        zeros = jnp.zeros(n_items, self.weights.dtype)
        return zeros.at[self.first].add(self.weights).at[self.second].add(self.weights)

    def laplacian(self, n_items: int) -> Array:
        links = jnp.zeros((n_items, n_items), self.weights.dtype)
        links = links.at[self.first, self.second].add(self.weights)
        return jnp.diag(self.degrees(n_items)) - links - links.T

    def components(self, n_items: int) -> Array:
        """Label each item by the lowest item it is joined to, by hooking and pointer jumping."""

        def hook(state: tuple[Array, Array]) -> tuple[Array, Array]:
            roots, _ = state
            a, b = roots[self.first], roots[self.second]
            lower = jnp.where(self.weights > 0, jnp.minimum(a, b), n_items)
            hooked = roots.at[jnp.maximum(a, b)].min(lower)
            hooked = lax.while_loop(lambda r: jnp.any(r[r] != r), lambda r: r[r], hooked)
            return hooked, jnp.any(hooked != roots)

        start = (jnp.arange(n_items, dtype=jnp.int32), jnp.array(True))
        return lax.while_loop(lambda state: state[1], hook, start)[0]


def component_means(values: Array, components: Array) -> Array:
    """Replace each value by the mean of its component."""
    zeros = jnp.zeros_like(values)
    return zeros.at[components].add(values)[components] / zeros.at[components].add(1)[components]


def require(condition: ArrayLike, message: str) -> Array:
    """Raise now if the condition is known to fail. Under a trace, return it to act on later."""
    if not isinstance(condition, jax.core.Tracer) and not np.all(condition):
        raise InputError(message)
    return jnp.all(jnp.asarray(condition))


def as_edges(
    winners: ArrayLike,
    losers: ArrayLike,
    weights: ArrayLike,
    n_items: int,
    lengths: ArrayLike = 1.0,
) -> Edges:
    """Check the arrays. Traced values cannot raise, so bad ones turn the result into NaN."""
    first, second, weights, lengths = map(jnp.asarray, (winners, losers, weights, lengths))
    if isinstance(n_items, jax.core.Tracer):
        raise InputError("n_items sets array shapes: mark it static, with static_argnames.")
    if first.ndim != 1 or first.shape != second.shape or weights.shape not in ((), first.shape):
        raise InputError(
            "winners, losers and weights must be vectors of one length; got shapes "
            f"{first.shape}, {second.shape} and {weights.shape}."
        )
    if not all(jnp.issubdtype(side.dtype, jnp.integer) for side in (first, second)):
        raise InputError("winners and losers must be integer item numbers.")
    valid = require(
        (jnp.minimum(first, second) >= 0) & (jnp.maximum(first, second) < n_items),
        f"winners and losers must be item numbers from 0 to {n_items - 1}.",
    )
    valid &= require((weights >= 0) & (weights < jnp.inf), "weights must be finite, not negative.")
    valid &= require(jnp.isfinite(lengths), "lengths must be finite.")
    dtype = jnp.result_type(weights, lengths, 1.0)
    weights = jnp.where(first == second, 0, weights).astype(dtype)
    return Edges(
        first.astype(jnp.int32),
        second.astype(jnp.int32),
        jnp.where(valid, weights, jnp.nan),
        jnp.broadcast_to(lengths.astype(dtype), first.shape),
    )


def as_parameter(name: str, value: ArrayLike, edges: Edges) -> Array:
    """Check α or β as `as_edges` checks the arrays, and give it their precision."""
    value = jnp.asarray(value, edges.weights.dtype)
    valid = require((value >= 0) & (value < jnp.inf), f"{name} must be finite, not negative.")
    return jnp.where(valid, value, jnp.nan)
