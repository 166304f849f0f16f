"""A fit's own model in NumPyro, with its terms and its priors."""

from collections.abc import Callable, Mapping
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
from srbayes.inference.predictors._fits import as_sampled, predictor_fits
from srbayes.terms._items import ITEMS

SINCE = "drift_since"  # the site for how far each score has drifted since its last game


def _beta(model: Model, given: float | None) -> Array:
    usual = dist.Gamma(PSEUDO_COMPARISONS / 2, PSEUDO_COMPARISONS / 2)
    return _priors.site(model, "beta", usual, model.family.beta or given)


def scores_are_levels(model: Model) -> bool:
    """Tell whether an item's score is its level alone, with no other term in it."""
    at = model.default_hyperparameters
    design = model.scores(np.arange(model.data.n_items), None, None, at)
    has_more = np.any(design.fixed_effects) or np.any(design.offset)
    return not has_more and set(design.terms) == {ITEMS}


def _whole_scores(model: Model, latent: _priors.LatentDraw, with_noise: bool) -> Array:
    """Record the site `scores`: each item's score at the last date, with every term in it."""
    design = model.scores(np.arange(model.data.n_items), None, None, latent.hyperparameters)
    scores = design.at(latent.random_effects, latent.fixed_effects)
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
    predictors: Mapping[str, Model] | None = None,
) -> Array:
    """Declare the model's priors and likelihood as NumPyro sites, and return the scores.

    This serves every family but Poisson. `given` are levels from a larger model, and a `guide`
    reparameterises the levels. `with_noise` adds the drift since each item's last game.
    """
    drawn_beta, is_plain = _beta(model, beta), scores_are_levels(model)
    name, alpha = "scores" if is_plain else "levels", model.options.alpha
    if given is not None:
        alpha = "auto"
    latent = _priors.sample_latent(model, alpha, drawn_beta, name, given, guide)
    outcome_sites(model, latent, drawn_beta, offsets, observed, predictors)
    if given is not None:
        numpyro.deterministic(name, latent.levels)
    return latent.levels if is_plain else _whole_scores(model, latent, with_noise)


def as_function(fit: Fit) -> Callable[..., Array]:
    """Return a fit's model as a NumPyro model function."""
    fitted, options = fit.model, fit.options
    judges = None if fitted.reliabilities is None else fit.judges
    predictors = {name: as_sampled(fit, name, x.model) for name, x in predictor_fits(fit).items()}

    def model(*, scores: Any = None, offset: Any = None, observed: bool = True) -> Array:
        """The fitted model. The arguments are as in `srbayes.models.directions`."""
        given = by_label(fit.data, scores)
        detailed, offsets = with_offset(fitted, offset, judges)
        beta = None if options.beta == "auto" else fit.beta
        return fitted_sites(
            detailed,
            beta=beta,
            given=given,
            offsets=offsets,
            observed=observed,
            with_noise=True,
            predictors=predictors,
        )

    return model
