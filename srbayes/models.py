"""The paper's generative model and its model of directions, as plain NumPyro models.

Run them under your own `NUTS`, `SVI` or `Predictive`, or call them inside a larger model. They
follow JAX's precision, so use `with jax.enable_x64(True):` for float64. Entries of `scores` are in
the order of `data.labels`.
"""

from srbayes.sampling._models import directions, poisson

__all__ = ["directions", "poisson"]
