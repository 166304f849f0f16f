"""An observed site whose sum costs less than its points.

The Poisson model has a point for every pair that could have met, yet their sum takes O(N + M).
NumPyro passes a site's `intermediates` to `log_prob` when it wants the joint density, and does not
when it wants the pointwise likelihood. That is how this site tells the two requests apart. Should
it ever be asked the other way, the answer is still right, and only slower.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array
from numpyro.primitives import Messenger


class _Pointwise(dist.Distribution):
    support = dist.constraints.real

    def __init__(self, total: Array, points: Callable[[], Array], count: int) -> None:
        self.log_factor, self._points = total, points
        super().__init__(batch_shape=(count,), event_shape=(0,), validate_args=False)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        return jnp.empty(self.shape(sample_shape))

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        return self.log_factor if intermediates else self._points()


class _OfferTotal(Messenger):
    def process_message(self, msg: Any) -> None:
        if msg["type"] == "sample":
            msg["intermediates"] = [msg["fn"].log_factor]


def observe(name: str, total: Array, points: Callable[[], Array], count: int) -> None:
    """Act as `numpyro.factor(name, points())`, where `total` is the sum of the `count` points."""
    site = _Pointwise(total, points, count)
    with _OfferTotal():
        numpyro.sample(name, site, obs=site.sample(None), infer={"is_auxiliary": True})
