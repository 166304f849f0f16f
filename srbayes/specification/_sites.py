"""Check that each of the user's priors is of a site that the model has, and suits it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from srbayes._errors import InputError, check_choice, show
from srbayes.inference.model._model import Model
from srbayes.inference.model._options import Options
from srbayes.inference.model._priors import (
    as_normal,
    bounds,
    describe,
    has_a_density,
    is_distribution,
    prior_shape,
)
from srbayes.terms._additive import with_scores
from srbayes.terms._term import Term, effect_site


def _check_hyperparameter(site: str, prior: Any) -> None:
    if prior_shape(prior):
        raise InputError(
            f"The site {site!r} is one number, and its prior has shape {prior_shape(prior)}."
        )
    if not is_distribution(prior):
        if prior <= 0:
            raise InputError(
                f"The site {site!r} must be positive, and priors fixes it at {prior:g}."
            )
    elif bounds(prior)[0] < 0 or prior.is_discrete:
        raise InputError(
            f"The site {site!r} must be positive, and its prior {describe(prior)} has other values "
            "in its support. Use one such as HalfNormal, LogNormal or TruncatedNormal(low=0)."
        )


def _check_effects(site: str, term: Term, prior: Any, options: Options) -> None:
    """Check the prior of a term's site, or of one of its effects by name."""
    is_whole = site == effect_site(term)
    names = [effect.name for effect in term.fixed_effects] if is_whole else [site]
    if prior_shape(prior) not in ((), (len(names),) if is_whole and not term.site else ()):
        raise InputError(
            f"The site {site!r} holds {', '.join(map(show, names))}, and its prior has shape "
            f"{prior_shape(prior)}."
        )
    if is_distribution(prior) and prior.is_discrete:
        raise InputError(
            f"The site {site!r} is continuous, and its prior {describe(prior)} is not."
        )
    if is_distribution(prior) and as_normal(prior) is None and options.method != "nuts":
        raise InputError(
            f"The prior of {site!r} is {describe(prior)}, and method {options.method!r} takes only "
            "a number or a Normal for an effect. Use model='directions' with method='nuts'."
        )


def _check_priors(
    priors: Mapping[str, Any], terms: Sequence[Term], options: Options, others: Sequence[str] = ()
) -> None:
    """Check priors against the sites of these terms, and the `others`, which are positive."""
    hyperparameters = [*(h.shown_as for term in terms for h in term.hyperparameters), *others]
    fixed_effects = {x.name: term for term in terms for x in term.fixed_effects}
    fixed_effects |= {effect_site(term): term for term in terms if term.fixed_effects}

    for site, prior in priors.items():
        check_choice("site", site, [*hyperparameters, *fixed_effects])
        if site in hyperparameters:
            _check_hyperparameter(site, prior)
        else:
            _check_effects(site, fixed_effects[site], prior, options)
            if site != (whole := effect_site(fixed_effects[site])) and whole in priors:
                raise InputError(f"priors has {site!r} beside {whole!r}, which holds it. Give one.")
        if is_distribution(prior) and not has_a_density(prior):
            raise InputError(
                f"The prior of {site!r}, {describe(prior)}, has a parameter out of range."
            )


def check_sites(model: Model) -> None:
    """Refuse any prior that is for a site that the model lacks, or that does not suit its site."""
    priors, options = model.specification.priors, model.options
    _check_priors(priors, model.terms, options, options.family.sites(options))
    for predictor in model.specification.predictors.values():
        if predictor.priors:
            # No fit has given the scores yet, and any that vary will do to find the sites.
            terms = with_scores(predictor.terms, lambda items, _: np.sqrt(items + 1.0))
            alone = replace(model.specification, terms=terms)
            context = alone.context(model.data, model.games, model.observed.game_weights)
            _check_priors(predictor.priors, alone.terms_on(context), options)

    uses_raw_score = priors or any(term.needs_beta for term in model.terms)
    if uses_raw_score and isinstance(options.beta, str) and options.beta != "auto":
        raise InputError(
            f"beta={options.beta!r} would rescale the priors. Leave beta to be learnt."
        )
