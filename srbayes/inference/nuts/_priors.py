"""The terms' priors as NumPyro sites, in raw score."""

from collections.abc import Collection
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array

from srbayes._errors import InputError, check_number
from srbayes.inference.model._model import Model
from srbayes.inference.model._priors import effect_priors, is_distribution
from srbayes.inference.nuts._guide import Guide
from srbayes.inference.nuts._levels import level_prior, matched_levels
from srbayes.terms._items import ALPHA, ITEMS
from srbayes.terms._matched import MATCHED
from srbayes.terms._term import Hyperparameter, Term, effect_site
from srbayes.terms._traits import MissingTraits, Traits

_FLAT = 100.0  # the sd of the levels that stands for α = 0


class LatentDraw(NamedTuple):
    """One draw of the latent effects θ and the hyperparameters."""

    levels: Array
    others: Array  # the random effects after the levels
    fixed_effects: Array
    hyperparameters: dict[str, Any]  # their logs

    @property
    def random_effects(self) -> Array:
        return jnp.concatenate([self.levels, self.others])


class _FlooredLogNormal(dist.LogNormal):
    """A log-normal whose density, up to a constant, has a hyperparameter's floor. Draws do not."""

    pytree_aux_fields = ("hyperparameter",)

    def __init__(self, loc: Any, hyperparameter: Hyperparameter) -> None:
        self.hyperparameter = hyperparameter
        super().__init__(loc, hyperparameter.sd)

    def log_prob(self, value: Any, intermediates: Any = None) -> Any:
        penalty = self.hyperparameter.floor_penalty(jnp.log(value))
        return super().log_prob(value, intermediates) - penalty


def is_auto(name: str, value: Any) -> bool:
    """Tell whether a value is "auto". Traced values, from a larger model, pass unchecked."""
    return not isinstance(value, Array) and check_number(name, value, words=("auto",)) == "auto"


def site(model: Model, name: str, usual: dist.Distribution, given: Any = None) -> Array:
    """Sample from the `given` prior, the user's, or else the `usual` one. A number is fixed."""
    prior: Any = model.specification.priors.get(name, usual) if given is None else given
    shape = usual.shape()
    if not is_distribution(prior):
        value = jnp.broadcast_to(jnp.asarray(prior, float), shape)
        return jnp.asarray(numpyro.deterministic(name, value))
    if shape and not prior.event_shape:
        prior = prior.expand(shape).to_event(1)
    return jnp.asarray(numpyro.sample(name, prior))


def _log_hyperparameter(model: Model, h: Hyperparameter, noise: Any) -> Array:
    """Sample a hyperparameter in raw score, and return its log."""
    log_scale = h.mean + jnp.log(noise) * h.is_sd
    if h.sd is None:
        usual = dist.FoldedDistribution(dist.StudentT(3, 0, jnp.exp(log_scale)))
    elif h.floor:
        usual = _FlooredLogNormal(log_scale, h)
    else:
        usual = dist.LogNormal(log_scale, h.sd)
    return jnp.log(site(model, h.name, usual))


def _items_sd(model: Model, alpha: Any, beta: Any) -> Array:
    name = "typical_sd" if MATCHED in model.names else "prior_sd"
    usual = model.family.items_sd_prior(beta)
    if model.options.alpha == 0:
        return site(model, name, usual, _FLAT)
    return site(model, name, usual, None if is_auto("alpha", alpha) else (alpha * beta) ** -0.5)


def _level_precision(
    model: Model, alpha: Any, beta: Any, hyperparameters: dict[str, Any]
) -> tuple[Any, Any]:
    """Return the levels' prior precisions, and the γ of matched opponents if they are in use.

    The hyperparameters that it samples are added to `hyperparameters`.
    """
    hyperparameters[ALPHA] = -2 * jnp.log(_items_sd(model, alpha, beta))
    for term in model.terms[1:]:
        if not (term.size or term.fixed_effects):
            for h in term.hyperparameters:
                hyperparameters[h.name] = _log_hyperparameter(model, h, model.family.noise(beta))
    prior = model.level_precision(hyperparameters)
    return prior.alpha, prior.gamma


def separate_sites(model: Model, term: Term) -> dict[str, Any]:
    """Return a site and any prior for each fixed effect, if one has a prior by its own name."""
    priors = effect_priors(model.specification.priors, term)
    if all(prior is None for prior in priors):
        return {}
    return {f"{effect_site(term)}_{at}_base": prior for at, prior in enumerate(priors)}


def _fixed_effects(model: Model, term: Term, sds: Any) -> Array:
    if not (separate := separate_sites(model, term)):
        usual = dist.Normal(0, sds[0]) if term.site else dist.Normal(0, sds).to_event(1)
        return jnp.atleast_1d(site(model, effect_site(term), usual))
    effects = [
        site(model, name, dist.Normal(0, sd), prior)
        for (name, prior), sd in zip(separate.items(), sds, strict=True)
    ]
    values = effects[0] if term.site else jnp.stack(effects)
    return jnp.atleast_1d(numpyro.deterministic(effect_site(term), values))


def sample_predictor(model: Model) -> tuple[Array, Array]:
    """Sample the random and the fixed effects of a parameter's predictor, which has no levels."""
    others, fixed_effects = _other_terms(model, 1.0, {}, ())
    return jnp.concatenate([jnp.zeros(model.data.n_items), others]), fixed_effects


def _other_terms(
    model: Model, noise: Any, hyperparameters: dict[str, Any], guided: Collection[str]
) -> tuple[Array, Array]:
    """Sample the terms after the levels, and return their random and their fixed effects.

    Random effects are non-centred, and those of `guided` terms are left to the guide. The
    hyperparameters that it samples are added to `hyperparameters`.
    """
    random_effects, fixed_effects = [jnp.zeros(0)], [jnp.zeros(0)]
    for term in model.terms[1:]:
        if term.size or term.fixed_effects:
            for h in term.hyperparameters:
                hyperparameters[h.name] = _log_hyperparameter(model, h, noise)
        if term.size and term.name not in guided:
            normals = dist.Normal().expand([term.size]).to_event(1)
            white = jnp.asarray(numpyro.sample(f"{term.name}_base", normals))
            values = term.non_centred(white, hyperparameters)
            random_effects.append(numpyro.deterministic(term.name, values))
        if term.fixed_effects:
            fixed_effects.append(
                _fixed_effects(model, term, term.effect_sds(hyperparameters, noise))
            )
    return jnp.concatenate(random_effects), jnp.concatenate(fixed_effects)


def sample_latent(
    model: Model, alpha: Any, beta: Any, name: str, given: Any = None, guide: Guide | None = None
) -> LatentDraw:
    """Sample every term. The levels are the site `name`, unless a larger model has `given` them."""
    n_items, hyperparameters = model.data.n_items, dict[str, Any]()
    if given is not None:
        if jnp.shape(given) != (n_items,) or not is_auto("alpha", alpha) or MATCHED in model.names:
            raise InputError(
                f"scores= must have shape ({n_items},), and leaves no use for alpha= or matched=."
            )
        levels = jnp.asarray(given, float)
    else:
        precisions, gamma = _level_precision(model, alpha, beta, hyperparameters)
        if gamma is not None:
            total = jnp.exp(hyperparameters[ALPHA])
            matched = matched_levels(model, model.term(MATCHED), precisions, gamma, total)
            levels = numpyro.deterministic(name, matched)
        elif guide is None:
            levels = jnp.asarray(numpyro.sample(name, level_prior(model, precisions)))

    guided = () if guide is None else guide.terms
    others, fixed_effects = _other_terms(model, model.family.noise(beta), hyperparameters, guided)
    if guide is not None:
        levels, others = guide.sample(model, precisions, hyperparameters, others, fixed_effects)
        numpyro.deterministic(name, levels)
    return LatentDraw(levels, others, fixed_effects, hyperparameters)


def with_traits(model: Model, latent: LatentDraw, given: Any) -> Array:
    """Return the levels plus the traits' part, as the site `scores` unless they were `given`."""
    if Traits.name not in model.names:
        return latent.levels
    plain = model.keeping([ITEMS, Traits.name, MissingTraits.name])
    random_effects = [
        latent.random_effects[model.random_effect_slice(term.name)] for term in plain.terms
    ]
    start = model.fixed_effect_index(Traits.name) or 0
    design = plain.scores(np.arange(model.data.n_items), None, None, latent.hyperparameters)
    fixed_effects = latent.fixed_effects[start : start + len(plain.fixed_effects)]
    scores = design.at(jnp.concatenate(random_effects), fixed_effects)
    return scores if given is not None else numpyro.deterministic("scores", scores)
