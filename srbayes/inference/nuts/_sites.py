"""A fit's own model in NumPyro, with its terms and its priors."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array

from srbayes.core._hyperpriors import PSEUDO_COMPARISONS
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._model import Model
from srbayes.inference.nuts import _priors
from srbayes.inference.nuts._guide import Guide
from srbayes.inference.nuts._levels import by_label
from srbayes.inference.nuts._outcomes import outcome_sites, with_offset
from srbayes.terms._items import ITEMS

SINCE = "drift_since"  # the site for how far each score has drifted since its last game


def _beta(model: Model, given: float | None) -> Array:
    usual = dist.Gamma(PSEUDO_COMPARISONS / 2, PSEUDO_COMPARISONS / 2)
    return _priors.site(model, "beta", usual, model.family.beta or given)


def scores_are_levels(model: Model) -> bool:
    """Whether no other term counts in an item's score."""
    at = model.default_hyperparameters
    design = model.scores(np.arange(model.data.n_items), None, None, at)
    has_more = np.any(design.fixed_effects) or np.any(design.offset)
    return not has_more and set(design.terms) == {ITEMS}


def _whole_scores(model: Model, found: _priors.Unknowns, with_noise: bool) -> Array:
    """At the last date, with all that counts in them."""
    design = model.scores(np.arange(model.data.n_items), None, None, found.hyperparameters)
    scores = design.at(found.random_effects, found.fixed_effects)
    if with_noise and model.drifts:
        normals = numpyro.sample(f"{SINCE}_base", dist.Normal().expand(scores.shape).to_event(1))
        scores += numpyro.deterministic(SINCE, jnp.sqrt(design.noise + 1e-12) * normals)
    return numpyro.deterministic("scores", scores)


def fitted_sites(
    model: Model,
    *,
    beta: float | None = None,
    guide: Guide | None = None,
    given: Any = None,
    offsets: Any = None,
    observed: bool = True,
    with_noise: bool = False,
) -> Array:
    """Of any family but Poisson. Returns the scores."""
    drawn_beta, is_plain = _beta(model, beta), scores_are_levels(model)
    name, alpha = "scores" if is_plain else "levels", model.options.alpha
    found = _priors.unknowns(
        model, "auto" if given is not None else alpha, drawn_beta, name, given, guide
    )
    outcome_sites(model, found, drawn_beta, offsets, observed)
    if given is not None:
        numpyro.deterministic(name, found.levels)
    return found.levels if is_plain else _whole_scores(model, found, with_noise)


def as_function(fit: Fit) -> Callable[..., Array]:
    fitted, options = fit.model, fit.options
    judges = None if fitted.reliabilities is None else fit.judges

    def model(*, scores: Any = None, offset: Any = None, observed: bool = True) -> Array:
        """The fitted model. The arguments are as in `srbayes.models.directions`."""
        given = by_label(fit.data, scores)
        detailed, offsets = with_offset(fitted, offset, judges)
        beta = None if options.beta == "auto" else fit.beta
        return fitted_sites(
            detailed, beta=beta, given=given, offsets=offsets, observed=observed, with_noise=True
        )

    return model
