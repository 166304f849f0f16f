"""A NumPyro site that adds to the log density."""

import numpyro
from jax import Array
from numpyro.distributions import Unit


def factor(name: str, log_factor: Array) -> None:
    """Act as `numpyro.factor`, which fails if `numpyro.distributions` is imported after ArviZ 1.

    ArviZ loads NumPyro lazily, and the package then lacks a submodule that `factor` looks up.
    """
    unit = Unit(log_factor)
    numpyro.sample(name, unit, obs=unit.sample(None), infer={"is_auxiliary": True})
