"""Each parameter's linear predictor as a latent Gaussian model of its own, given the gaps' fit.

    parameter on row r = its own value + shift_r,    shift = intercept + X′θ′

That model is a *submodel*, and its fit a *subfit*, as in distributional regression.
The engine is the gap's. Its solvers need the items' levels, so those are there but pinned at zero.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from srbayes.inference.engine._newton import Start
from srbayes.inference.laplace._mode import carried_over, gaussian_at, posterior_mode
from srbayes.inference.model._fit import Fit, per_fit
from srbayes.inference.model._model import Model
from srbayes.inference.model._options import Options
from srbayes.inference.model._predictor import Predictor
from srbayes.inference.model._specification import Specification
from srbayes.inference.posteriors._samples import SampledPosterior
from srbayes.terms._additive import Intercept, with_scores
from srbayes.terms._design import DesignMatrix
from srbayes.terms._drift import DRIFT, Drift
from srbayes.terms._games import UNSEEN, Games
from srbayes.terms._items import ALPHA, PINNING_ALPHA, Items
from srbayes.terms._term import effect_site, unpack_constants

PINNED = {ALPHA: math.log(PINNING_ALPHA)}
_RTOL, _ROUGH_RTOL = 1e-5, 1e-3


def predictor_model(fit: Fit, parameter: str, predictor: Predictor) -> Model:
    """Return the model of a parameter's predictor, on the rows of the fit of the gaps.

    If the gaps drift too, a drift here has their bins of time, and forgets as fast as they do.
    """
    main, priors = fit.model, dict(predictor.priors)
    constants = unpack_constants(predictor.terms, predictor.constants)
    for term in predictor.terms:
        if isinstance(term, Drift) and main.drifts:
            of_tracks = constants[term.name].of_tracks if term.name in constants else None
            constants[term.name] = main.term(DRIFT).constants._replace(of_tracks=of_tracks)
            memory = np.exp(fit.hyperparameters[f"{DRIFT}_memory"])
            priors.setdefault(f"{term.name}_memory", memory)

    family = main.family.conditional(fit, parameter)
    settings = {"seed": main.options.seed, "solver": main.options.solver}
    options = Options(family, family.methods[0], PINNING_ALPHA, **settings)  # type: ignore[arg-type]
    terms = with_scores(predictor.terms, fit.mean_scores)
    terms = [Items.pinned(), *terms, Intercept(f"{parameter}_intercept", predictor.unit)]
    specification = Specification(options, terms, main.traits, priors, constants, main.details)
    return Model.of(main.data, specification)


def as_sampled(fit: Fit, parameter: str, model: Model) -> Model:
    """Return a predictor's model as NumPyro has it.

    A parameter of the gaps' likelihood has its own value as a site, and so needs no intercept.
    """
    is_shifted = parameter in fit.model.family.shifted_by
    return model.keeping(set(model.names) - {f"{parameter}_intercept"}) if is_shifted else model


def _of_draws(fit: Fit, model: Model) -> SampledPosterior | None:
    """Return a predictor's posterior from the fit's own draws, if they have all of its sites."""
    if not isinstance(fit.posterior, SampledPosterior):
        return None
    sites, terms = fit.posterior.sites, model.terms[1:]
    names = [term.name if term.size else effect_site(term) for term in terms if not term.has_offset]
    names += [h.name for term in terms for h in term.hyperparameters]
    if not sites.keys() >= set(names):
        return None
    ones = np.ones(sites["scores"].shape[:2])
    pinned = {"scores": np.zeros((*ones.shape, model.data.n_items)), "prior_sd": 0 * ones}
    return model.samples({name: sites[name] for name in names} | pinned | {"beta": ones}, {})


def solved(model: Model, at: Mapping[str, float], start: Start | None = None) -> Fit:
    """Return a predictor's Gaussian fit at these hyperparameters. A `start` makes it rough."""
    at = model.default_hyperparameters | dict(at) | PINNED
    mode = posterior_mode(model, at, start, rtol=_RTOL if start is None else _ROUGH_RTOL)
    return Fit(model, at, gaussian_at(model, at, mode, 1.0), PINNING_ALPHA, 1.0)


@per_fit
def predictor_fits(
    fit: Fit, earlier: Mapping[str, Fit] | None = None, models: Mapping[str, Model] | None = None
) -> dict[str, Fit]:
    """Return the fit of each parameter's predictor, at the hyperparameters that `fit` keeps.

    `earlier` fits, to less of the same data, start rougher and quicker solves. `models` save
    making them again.
    """
    fits = {}
    for name, predictor in fit.predictors.items():
        model = (models or {}).get(name) or predictor_model(fit, name, predictor)
        sampled = as_sampled(fit, name, model)
        if (draws := _of_draws(fit, sampled)) is not None:
            fits[name] = Fit(sampled, dict(predictor.hyperparameters), draws, PINNING_ALPHA, 1.0)
        else:
            start = carried_over(earlier[name], model) if earlier else None
            fits[name] = solved(model, predictor.hyperparameters, start)
    return fits


def shift_design(subfit: Fit, games: Games) -> DesignMatrix:
    """Return the design matrix of a predictor's shifts in any games of the gaps' model."""
    traits = subfit.model.traits  # whose labels both models list first, after the data's
    known = (
        subfit.data.n_items
        if traits is None
        else len(subfit.data.labels.union(traits.labels, sort=False))
    )
    first, second = (np.where(items < known, items, UNSEEN) for items in games.members)
    return subfit.model.gaps(games._replace(first=first, second=second), subfit.hyperparameters)


def mean_shifts(subfit: Fit, games: Games) -> np.ndarray:
    """Return a predictor's mean in games of the data, less the intercept.

    That is left to the parameter's own value, which the fit of the gaps estimates.
    """
    shifts, last = subfit.posterior.mean(subfit.model.columns(games)), subfit.model.terms[-1]
    return shifts - subfit.posterior.fixed_effects[-1] if isinstance(last, Intercept) else shifts


def with_shifts(model: Model, fit: Fit) -> Model:
    """Return a model of the fit's data, with the fitted shifts in the likelihood of its rows."""
    names = fit.predictors.keys() & model.family.shifted_by
    if not names:
        return model
    shifts = {name: mean_shifts(predictor_fits(fit)[name], model.games) for name in sorted(names)}
    return replace(model, shifts=shifts, like=model.network)


def shifts_and_others(
    model: Model, submodels: Mapping[str, Model], effects: Mapping[str, tuple[Any, Any]]
) -> tuple[dict[str, Any], Any]:
    """Return the shifts in the gaps' likelihood, and the pointwise log-likelihood of the others.

    `effects` are one draw of each predictor's random and fixed effects, which may be traced.
    """
    shifts, of_others = {}, 0.0
    for name, submodel in submodels.items():
        if name in model.family.shifted_by:
            shifts[name] = submodel.columns(model.games).at(*effects[name])
        else:
            values = submodel.columns(submodel.games).at(*effects[name])
            of_others = of_others + submodel.log_likelihoods(values, None, (), {}, 1.0)
    return shifts, of_others
