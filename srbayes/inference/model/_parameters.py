"""A family's parameters: their priors, and the unconstrained coordinates that are estimated."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from srbayes._errors import InputError
from srbayes.inference.model._priors import check_priors, describe, has_a_density, is_distribution
from srbayes.utils._runtime import call64, compiled


class Parameters:
    """The parameters of a likelihood, mapped to and from unconstrained scalar coordinates.

    A prior that is a number fixes its parameter. A vector has one coordinate for each of its
    degrees of freedom.
    """

    def __init__(self, priors: Any) -> None:
        self.priors = check_priors(priors, "params")
        self.names = list(self.priors)
        self.learnt = {name: x for name, x in self.priors.items() if is_distribution(x)}
        self._transforms = {name: _transform(name, prior) for name, prior in self.learnt.items()}
        self._shapes = {
            name: self._transforms[name].inverse_shape(prior.shape())
            for name, prior in self.learnt.items()
        }
        self.coordinates = [
            f"{name}[{at}]"
            for name, shape in self._shapes.items()
            for at in range(math.prod(shape))
        ]

    def _by_name(self, free: Sequence[Any]) -> dict[str, Any]:
        remaining = iter(free)
        return {
            name: jnp.stack([next(remaining) for _ in range(math.prod(shape))]).reshape(shape)
            for name, shape in self._shapes.items()
        }

    def values(
        self, free: Sequence[Any], shifts: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """Return every parameter by name, from a scalar for each coordinate, traced or not.

        `shifts` are added to some of them first, on the unconstrained scale.
        """
        unconstrained = self._by_name(free)
        unconstrained |= {name: unconstrained[name] + x for name, x in (shifts or {}).items()}
        fixed = {name: jnp.asarray(x) for name, x in self.priors.items() if name not in self.learnt}
        return fixed | {name: self._transforms[name](x) for name, x in unconstrained.items()}

    def moved(self, name: str, values: Any, shifts: Any) -> Any:
        """Return a parameter's values, after adding `shifts` on its unconstrained scale."""
        if (transform := self._transforms.get(name)) is None:  # a site that has no constraint
            return values + shifts
        return call64(lambda x: transform(transform.inv(x) + shifts), values)

    def in_condition(self, free: Sequence[Any], shifts: Mapping[str, float]) -> tuple[Any, ...]:
        """Return the coordinates plus any `shifts`, which go by coordinate or by parameter."""
        return tuple(
            x + shifts.get(name, 0) + shifts.get(name.rpartition("[")[0], 0)
            for name, x in zip(self.coordinates, free, strict=True)
        )

    def free_of(self, values: Mapping[str, Any]) -> tuple[Any, ...]:
        """Return the unconstrained coordinates of these values. This inverts `values`."""
        return tuple(
            x for name, f in self._transforms.items() for x in jnp.ravel(f.inv(values[name]))
        )

    def free_in(self, draws: Mapping[str, np.ndarray]) -> tuple[np.ndarray, ...]:
        """Return each unconstrained coordinate of some draws, with shape (n_draws,)."""
        if not self.learnt:
            return ()
        return call64(jax.vmap(self.free_of), {name: draws[name] for name in self.learnt})

    def values_in(self, free: np.ndarray) -> dict[str, np.ndarray]:
        """Return the estimated parameters, from coordinates of shape (n_draws, n_coordinates)."""
        values = call64(jax.vmap(self.values), tuple(free.T)) if self.learnt else {}
        return {name: values[name] for name in self.learnt}

    def traced_log_prior(self, free: Sequence[Any]) -> Any:
        """Return the log prior density of the coordinates, with the transforms' Jacobian."""
        total = jnp.zeros(())
        for name, coordinates in self._by_name(free).items():
            transform = self._transforms[name]
            value = transform(coordinates)
            total += self.learnt[name].log_prob(value).sum()
            total += transform.log_abs_det_jacobian(coordinates, value).sum()
        return total

    @cached_property
    def _log_prior(self) -> Any:
        return compiled(self.traced_log_prior)

    def log_prior(self, free: np.ndarray) -> float:
        return float(call64(self._log_prior, free))

    def __getstate__(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if name != "_log_prior"}


def _transform(name: str, prior: Any) -> Any:
    """Return the bijection from the real numbers to a prior's support."""
    from numpyro.distributions import biject_to

    if prior.is_discrete:
        raise InputError(
            f"The parameter {name!r} must be continuous, and its prior {describe(prior)} is not."
        )
    if not prior.event_shape and not has_a_density(prior):
        raise InputError(f"The prior of {name!r}, {describe(prior)}, has a parameter out of range.")
    return biject_to(prior.support)
