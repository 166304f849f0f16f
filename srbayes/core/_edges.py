"""A list of springs from the user, checked in a way that can be traced and differentiated."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from srbayes._errors import InputError
from srbayes.linalg._components import traced_components
from srbayes.linalg._system import Design, PriorPrecision, System


class Edges(NamedTuple):
    """Springs as parallel arrays of shape (n_rows,)."""

    first: Array
    second: Array
    weights: Array
    lengths: Array

    def gaps(self, scores: Array) -> Array:
        return scores[self.first] - scores[self.second]

    def system(self, alpha: Array, n_items: int, *, dense: bool) -> System:
        """Return K = L + αI, as the solvers take it."""
        joined = lax.stop_gradient(self.weights) > 0
        components = traced_components(self.first, self.second, joined, n_items)
        design = Design(self.first, self.second, components, size=n_items, dense=dense)
        return System(design, self.weights, PriorPrecision(alpha, jnp.zeros(0, self.weights.dtype)))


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
        jnp.clip(first, 0, n_items - 1).astype(jnp.int32),  # the solvers trust their indices
        jnp.clip(second, 0, n_items - 1).astype(jnp.int32),
        jnp.where(valid, weights, jnp.nan),
        jnp.broadcast_to(lengths.astype(dtype), first.shape),
    )


def as_parameter(name: str, value: ArrayLike, edges: Edges) -> Array:
    """Check α or β as `as_edges` checks the arrays, and give it their precision."""
    value = jnp.asarray(value, edges.weights.dtype)
    if value.ndim:
        raise InputError(
            f"{name} must be one number; got shape {value.shape}. To try several, use jax.vmap."
        )
    valid = require((value >= 0) & (value < jnp.inf), f"{name} must be finite, not negative.")
    return jnp.where(valid, value, jnp.nan)
