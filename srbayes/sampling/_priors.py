"""The terms' priors as NumPyro sites, in coordinates that NUTS crosses easily."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array

from srbayes._errors import InputError, check_number
from srbayes._runtime import require_memory
from srbayes.inference._model import Model
from srbayes.likelihoods._directions import SCALE_PRIOR
from srbayes.linalg._system import Prior
from srbayes.terms._matched import Matched
from srbayes.terms._term import Scale, effect_site

ACTIVITY_PRIOR = 1.0  # τ ~ HalfNormal(1)


def is_auto(name: str, value: Any) -> bool:
    """Traced values, from a larger model, pass unchecked."""
    return not isinstance(value, Array) and check_number(name, value, words=("auto",)) == "auto"


def parameter(name: str, value: Any, prior: dist.Distribution) -> Array:
    """Sample a positive site if `value` is "auto", and otherwise record the value."""
    if is_auto(name, value):
        return jnp.asarray(numpyro.sample(name, prior))
    return jnp.asarray(numpyro.deterministic(name, jnp.asarray(value, float)))


def _log_scale(scale: Scale) -> Array:
    return jnp.log(numpyro.sample(scale.name, dist.LogNormal(scale.mean, scale.sd)))


def laplacian_modes(model: Model, term: Matched) -> tuple[np.ndarray, np.ndarray]:
    """L's eigenvalues and eigenvectors, but for the common shift."""
    rows, n_items = model.rows, model.data.n_items
    require_memory(6 * n_items**2, "NUTS with matched opponents", "Use method='laplace'.")
    links = np.zeros((n_items, n_items))
    np.add.at(links, (rows.first, rows.second), term.meetings)
    links += links.T
    # Lowering the common shift puts it first, even if other components' shifts are free too.
    values, vectors = np.linalg.eigh(np.diag(links.sum(axis=1)) - links - 1)
    return np.maximum(values[1:], 0), vectors[:, 1:]


def _matched_levels(model: Model, term: Matched, alpha: Any) -> Array:
    """Under a precision of αI + γL, the modes of L are independent."""
    typical = "auto" if is_auto("alpha", alpha) else 1 / jnp.sqrt(alpha)
    total = parameter("typical_sd", typical, dist.HalfNormal(SCALE_PRIOR)) ** -2
    anchor, _, _, gamma = term.springs(
        Prior(total, None), {"matched_odds": _log_scale(term.scales[0])}, 0
    )
    values, vectors = laplacian_modes(model, term)
    sds = (anchor + gamma * values) ** -0.5
    levels = vectors @ numpyro.sample("modes_base", dist.Normal(0, sds).to_event(1))
    widest = jnp.inf if term.fixed_alpha else jnp.mean(levels**2) + 1 / total  # see `shrinkage`
    numpyro.deterministic("prior_sd", jnp.sqrt(jnp.minimum(1 / anchor, widest)))
    return levels


def _levels(model: Model, site: str, alpha: Any, beta: Array, weak: bool) -> Array:
    for term in model.terms:
        if isinstance(term, Matched):
            return numpyro.deterministic(site, _matched_levels(model, term, alpha))
    fixed = "auto" if is_auto("alpha", alpha) else 1 / jnp.sqrt(alpha * beta)
    prior_sd, shape = (
        parameter("prior_sd", fixed, dist.HalfNormal(SCALE_PRIOR)),
        (model.data.n_items,),
    )
    # The likelihood ignores a common shift, which would otherwise mix slowly.
    if weak:  # in units of their sd, for weak data otherwise makes a funnel
        base = numpyro.sample("scores_base", dist.ZeroSumNormal(1.0, shape))
        return numpyro.deterministic(site, prior_sd * base)
    return jnp.asarray(numpyro.sample(site, dist.ZeroSumNormal(prior_sd, shape)))


def unknowns(
    model: Model, alpha: Any, beta: Array, given: Any, weak: bool = False
) -> tuple[Array, Array, Array]:
    """Sample every term. Returns the local unknowns, the effects, and the items' overall scores.

    `given` scores, from a larger model, stand in for the levels.
    """
    n_items, has_traits = model.data.n_items, model.traits is not None
    if given is None:
        levels = _levels(model, "levels" if has_traits else "scores", alpha, beta, weak)
    elif jnp.shape(given) != (n_items,) or not is_auto("alpha", alpha) or "matched" in model.names:
        raise InputError(
            f"scores= must have shape ({n_items},), and leaves no use for alpha= or matched=."
        )
    else:
        levels = jnp.asarray(given, float)

    local, effects, scores = [levels], [jnp.zeros(0)], levels
    for term in model.terms[1:]:
        if term.size:
            scales = {scale.name: _log_scale(scale) for scale in term.scales}
            white = numpyro.sample(
                f"{term.name}_base", dist.Normal().expand([term.size]).to_event(1)
            )
            local.append(
                numpyro.deterministic(term.name, term.unknowns(jnp.asarray(white), scales))
            )
        if term.effects:
            sds = np.array([effect.prior_sd for effect in term.effects])
            prior = dist.Normal(0, sds[0]) if term.site else dist.Normal(0, sds).to_event(1)
            effects.append(jnp.atleast_1d(numpyro.sample(effect_site(term), prior)))
        if term.name == "traits":
            values = jnp.asarray(model.term("traits").values[:n_items])
            scores = levels + values @ effects[-1]
            if given is None:
                numpyro.deterministic("scores", scores)
    return jnp.concatenate(local), jnp.concatenate(effects), scores


class _ActivityBase(dist.Independent):
    """Normal(0, width), but for the mean of `units` × value. Nothing depends on that mean, so its
    prior can be swapped for a narrow one that mixes well.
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


def log_activity(degrees: np.ndarray) -> Array:
    """log a ~ N(0, τ) less its mean, which c absorbs; sampled in units that suit any τ.

    For small τ the units are τ, which removes the funnel. For large τ they are the width that an
    item's own comparisons allow, which keeps τ from dragging every item with it.
    """
    spread = jnp.asarray(numpyro.sample("activity_sd", dist.HalfNormal(ACTIVITY_PRIOR)))
    prior = _ActivityBase(jnp.sqrt(1 + spread**2 * degrees), spread)
    logs = prior.units * numpyro.sample("activity_base", prior)
    return logs - logs.mean()
