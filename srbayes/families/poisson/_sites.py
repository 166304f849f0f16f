"""The Poisson model as NumPyro sites."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array

from srbayes._errors import InputError
from srbayes.core._gauss import pair_rates
from srbayes.data._comparisons import Comparisons
from srbayes.families.poisson._likelihood import ACTIVITY_PRIOR, LOG_BETA_SD, Counts
from srbayes.families.poisson._pointwise import observe
from srbayes.inference.model._model import Model
from srbayes.inference.nuts import _priors
from srbayes.inference.nuts._levels import by_label, level_site
from srbayes.inference.nuts._priors import site, with_traits
from srbayes.utils._runtime import require_memory


def poisson_sites(
    model: Model,
    unobserved: Comparisons | None,
    *,
    alpha: Any,
    beta: Any,
    activity: bool,
    density: Any = "auto",
    given: Any = None,
    observed: bool = True,
) -> Array:
    """Declare the NumPyro sites of `srbayes.models.poisson`, and return the scores."""
    n_items, counts = model.data.n_items, Counts.of(model.data, unobserved)
    fixed = None if _priors.is_auto("beta", beta) else beta
    beta = _priors.site(model, "beta", dist.LogNormal(0, LOG_BETA_SD), fixed)
    latent = _priors.sample_latent(model, alpha, beta, level_site(model), given)
    scores = with_traits(model, latent, given)
    log_activity = jnp.zeros(n_items)
    if activity:
        log_activity = _sample_log_activity(model, counts.degrees)
        numpyro.deterministic("activity", jnp.exp(log_activity))
    exposure = counts.exposure(scores, log_activity, beta)
    if _priors.is_auto("density", density):
        total = _priors.site(model, "expected_total", dist.LogNormal(*counts.total_prior))
        density = numpyro.deterministic("density", total / exposure)
    else:
        density = numpyro.deterministic("density", jnp.asarray(density, float))
        numpyro.deterministic("expected_total", density * exposure)
    if observed:
        at = scores, log_activity, beta, density
        total = counts.log_likelihood(*at, exposure)
        observe("comparisons", total, lambda: counts.by_pair(*at), counts.n_pairs)
    else:
        require_memory(4 * n_items**2, "A matrix of all wins", "Use srbayes.simulate.")
        rates = density * pair_rates(scores, jnp.exp(log_activity), beta)
        numpyro.sample("wins", dist.Poisson(rates).to_event(2))
    return scores


def as_function(fitted: Model) -> Callable[..., Array]:
    def model(*, scores: Any = None, offset: Any = None, observed: bool = True) -> Array:
        """The fitted model. The arguments are as in `srbayes.models.poisson`."""
        if offset is not None:
            raise InputError("offset does not apply to the Poisson model.")
        options, given = fitted.options, by_label(fitted.data, scores)
        settings: Any = {"beta": options.beta, "activity": options.activity, "observed": observed}
        alpha = options.alpha if given is None else "auto"
        return poisson_sites(fitted, None, alpha=alpha, given=given, **settings)

    return model


class _ActivityBase(dist.Independent):
    """Normal(0, width), except for the prior of the mean of `units` × value.

    Nothing depends on that mean, so its prior can be swapped for a narrow one that mixes well.
    """

    pytree_data_fields = ("units", "spread")

    def __init__(self, width: Array, spread: Array) -> None:
        super().__init__(dist.Normal(0, width), 1)
        self.units, self.spread = spread / width, spread

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        mean, count = jnp.mean(self.units * value, axis=-1), self.units.shape[-1]
        wide = dist.Normal(0, self.spread / count**0.5)
        narrow = dist.Normal(0, jnp.linalg.norm(self.units) / count)
        return jnp.asarray(super().log_prob(value) + narrow.log_prob(mean) - wide.log_prob(mean))


def _sample_log_activity(model: Model, degrees: np.ndarray) -> Array:
    """Sample log a ~ N(0, τ²) less its mean, which c absorbs, by partial non-centring.

    For small τ the units are τ, which removes the funnel. For large τ they are the width that an
    item's own comparisons allow, which keeps τ from dragging every item with it.
    """
    spread = site(model, "activity_sd", dist.HalfNormal(ACTIVITY_PRIOR))
    prior = _ActivityBase(jnp.sqrt(1 + spread**2 * degrees), spread)
    logs = prior.units * numpyro.sample("activity_base", prior)
    return logs - logs.mean()
