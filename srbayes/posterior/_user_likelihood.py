"""Whether the draws of a user's own model came from the likelihood that we would give them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from srbayes.inference.model._fit import Fit
from srbayes.inference.model._model import Model
from srbayes.inference.nuts._outcomes import OFFSET_SITE
from srbayes.inference.posteriors._samples import SampledPosterior
from srbayes.inference.predictors._fits import as_sampled, predictor_fits, shifts_and_others
from srbayes.terms._naming import reserved_names
from srbayes.terms._term import effect_site
from srbayes.utils._runtime import call64

_OF_POISSON = ("density", "expected_total")
_CHECKED_DRAWS = 3
_FLOAT32_RTOL = 1e-4  # the sampler may have run in single precision


def has_own_likelihood(draws: Any, sites: Mapping[str, np.ndarray], model: Model) -> bool:
    """Return whether the results may follow another family than `model`'s.

    If so, `model` cannot predict.

    A sampler shows whether its model observes anything but our results. Among bare draws, a number
    that we do not know may be a parameter of the likelihood.
    """
    if hasattr(draws, "get_samples"):
        from numpyro import handlers

        program = handlers.trace(handlers.seed(draws.sampler.model, 0))
        trace = program.get_trace(*draws._args, **draws._kwargs)
        observed = {name for name, site in trace.items() if site.get("is_observed")}
        return observed.isdisjoint({"comparisons", "wins"})
    known = {*reserved_names(), *model.family.parameters.names, *_OF_POISSON, OFFSET_SITE}
    known |= {name for term in model.terms for name in (term.name, effect_site(term))}
    known |= {h.shown_as for h in model.hyperparameters}
    of_predictors = tuple(f"{name}_" for name in model.specification.predictors)
    return any(
        x.ndim == 2
        and not name.endswith(("_sd", "_base", "_memory", "_odds"))
        and not name.startswith(of_predictors)
        and name not in known
        for name, x in sites.items()
    )


def has_other_gaps(draws: Any, fit: Fit, like: Fit | None, slope: float | None) -> bool:
    """Return whether the user's model gave the data's games other log-odds than `fit` does.

    That is so if it had an offset, or another `slope`. A sampler can be asked for its
    log-likelihood, which shows any other difference too.
    """
    posterior, family = fit.posterior, fit.model.family
    assert isinstance(posterior, SampledPosterior)
    if OFFSET_SITE in posterior.sites or slope not in (None, family.slope):
        return True
    if not hasattr(draws, "get_samples") or "density" in posterior.sites:  # Poisson takes no offset
        return False

    from numpyro.infer import log_likelihood

    some = {name: x[:_CHECKED_DRAWS] for name, x in draws.get_samples().items()}
    pointwise = log_likelihood(draws.sampler.model, some, *draws._args, **draws._kwargs)
    if "comparisons" not in pointwise:  # the user has vouched for it, with model= or slope=
        return False
    user_totals = [float(np.sum(points)) for points in pointwise["comparisons"]]
    # A model of totals takes the gaps as given, and the user's has those of the fit it grew from.
    source = like if like is not None and like.data is fit.data else fit
    our_totals = [_log_likelihood(fit, source, draw) for draw in range(len(user_totals))]
    return not np.allclose(our_totals, user_totals, rtol=_FLOAT32_RTOL)


def _log_likelihood(fit: Fit, source: Fit, draw: int) -> float:
    """Return the log-likelihood of all the data at one draw, with the submodels of `source`."""
    posterior = fit.posterior
    assert isinstance(posterior, SampledPosterior)
    model, fixed_effects = fit.model, posterior.effect_columns[:, draw]
    design = model.columns(model.games)
    gaps = model.observed.by_row(design.at(posterior.random_draws[:, draw], fixed_effects))
    parameters = tuple(x[draw] for x in model.family.parameters.free_in(posterior.flat))

    submodels, effects = {}, {}
    for name, subfit in predictor_fits(fit).items():
        if isinstance(drawn := subfit.posterior, SampledPosterior):
            submodels[name] = as_sampled(source, name, predictor_fits(source)[name].model)
            effects[name] = drawn.random_draws[:, draw], drawn.effect_columns[:, draw]
    shifts, of_others = shifts_and_others(model, submodels, effects)
    given = model.own_effect(fixed_effects), parameters, shifts, posterior.flat["beta"][draw]
    return float(np.sum(call64(model.log_likelihoods, gaps, *given) + of_others))
