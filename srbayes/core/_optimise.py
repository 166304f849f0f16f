"""One-dimensional maximisation. The only module that touches jaxopt."""

import warnings
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax


def maximise(
    objective: Callable[[Array], Array], grid: Array, *, peaks: int = 1, halvings: int = 32
) -> Array:
    """Scan `grid`, then refine its highest `peaks` by bisecting on the autodiff gradient.

    Bisection converges on kinks as it does on smooth peaks. If the objective is still rising at
    an end of the grid, that end is returned.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # it announces that it is unmaintained
        import jaxopt

    def refine(index: Array) -> Array:
        low, high = grid[jnp.maximum(index - 1, 0)], grid[jnp.minimum(index + 1, len(grid) - 1)]

        def descent(x: Array) -> Array:
            # Pointing inwards at both ends guarantees a bracket that holds a maximum.
            return jnp.where(x <= low, -1.0, jnp.where(x >= high, 1.0, -jax.grad(objective)(x)))

        search = jaxopt.Bisection(
            descent, low, high, maxiter=halvings, tol=0.0, check_bracket=False
        )
        return search.run().params

    values = lax.map(objective, grid)
    if peaks == 1:
        return refine(jnp.argmax(values))
    around = jnp.pad(values, 1, constant_values=-jnp.inf)
    is_peak = (values >= around[:-2]) & (values >= around[2:])
    candidates = lax.map(refine, jnp.argsort(jnp.where(is_peak, -values, jnp.inf))[:peaks])
    return candidates[jnp.argmax(lax.map(objective, candidates))]
