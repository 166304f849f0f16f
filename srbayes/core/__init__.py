"""SpringRank as pure JAX functions, for use under `jit`, `grad` and `vmap`.

Comparisons are parallel arrays: row `e` says that item `winners[e]` beat item `losers[e]`,
`weights[e]` times. Items are numbered 0 to `n_items` − 1, and `n_items` must be static under
`jit`. Results follow the precision of the inputs: for float64, create the arrays and call the
functions inside `with jax.enable_x64(True):`.
"""

from srbayes.core._marginal_likelihood import log_evidence
from srbayes.core._metrics import sigma_a, sigma_b, sigma_L
from srbayes.core._posterior import posterior
from srbayes.core._springs import Solution, energy, ground_state, posterior_variances, solve

__all__ = [
    "Solution",
    "energy",
    "ground_state",
    "log_evidence",
    "posterior",
    "posterior_variances",
    "sigma_L",
    "sigma_a",
    "sigma_b",
    "solve",
]
