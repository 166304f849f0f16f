"""`srbayes.from_draws`: a `Posterior` from the draws of a user's own model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError, check_number, listing, noting_warnings, show, warn
from srbayes.data._comparisons import Comparisons
from srbayes.data._labels import find
from srbayes.families import family_for
from srbayes.families.base._family import family_of
from srbayes.families.custom._family import Family
from srbayes.families.directions._family import Directions
from srbayes.inference._run import diagnose
from srbayes.inference.model._diagnostics import Diagnostics
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._link import LinkSlopes
from srbayes.inference.model._model import Model
from srbayes.inference.nuts._convergence import check_convergence
from srbayes.inference.nuts._sample import fit_of_draws
from srbayes.inference.nuts._sites import SINCE
from srbayes.inference.posteriors._samples import SampledPosterior
from srbayes.io._read import read
from srbayes.posterior._posterior import Posterior
from srbayes.posterior._user_likelihood import has_other_gaps, has_own_likelihood
from srbayes.specification._specify import specify
from srbayes.terms._drift import DRIFT
from srbayes.terms._effects import TIES
from srbayes.terms._entrants import Entrants
from srbayes.terms._interaction import Interaction
from srbayes.terms._newcomers import Newcomers
from srbayes.terms._offset import Offset
from srbayes.terms._term import Term, effect_site
from srbayes.terms._traits import Traits

Sites = dict[str, np.ndarray]  # each with shape (chains, draws, ...)


def from_draws(
    data: Any,
    draws: Any,
    like: Posterior | None = None,
    slope: float | None = None,
    *,
    model: Family | None = None,
) -> Posterior:
    """The tables and plots of a `Posterior`, for a model of your own.

    Parameters
    ----------
    data
        Anything `srbayes.read` takes.
    draws : numpyro.infer.MCMC, ArviZ data or dict
        With the site `scores`: raw, at the last date, with all that counts in them, and in the
        order of `data.labels`. Its shape is (draws, items) or (chains, draws, items); or it is a
        DataFrame or an xarray, whose labels are matched. Sites that are named as in
        `srbayes.models`, such as `home_advantage`, are used too.
    like : Posterior
        The fit that your model grew from. It gives the slope, and the meaning of its terms' sites.
        An effect on games that has no site, such as the venue's, is drawn from this fit.
    slope : float
        The log-odds of winning per unit of score. Predictions and the logit scale need this, or
        `like`.
    model : Family
        Your model's likelihood, whose parameters are sites of the draws. Predictions and the
        log-likelihood follow it. Without it they are refused if the likelihood is, or might be,
        another than that of `like`.

    Notes
    -----
    Forecasts leave out any `offset=` of your model. Whatever scores or replays the data's own games
    would be wrong without it, so the log-likelihood, `check`, `replicate` and `influence` are then
    refused. `arviz.from_numpyro` has your model's own log-likelihood.
    """
    if like is not None and not isinstance(like, Posterior):
        raise InputError(f"like must be a fit, as from srbayes.fit; got {type(like).__name__}.")
    data, like_fit = read(data), None if like is None else like._fit
    with noting_warnings() as messages:
        sites, statistics = _as_sites(draws, data)
        our_model = _model_for(data, sites, like_fit, model)
        is_foreign = model is None and slope is None and has_own_likelihood(draws, sites, our_model)
        sites = _with_effects(our_model, sites, like_fit)
        sites = _with_levels(our_model, _with_hyperparameters(our_model, sites, like_fit), like_fit)
        diagnostics = (
            Diagnostics() if statistics is None else _convergence(our_model, sites, statistics)
        )
    fit = fit_of_draws(our_model, our_model.samples(sites, statistics or {}), Diagnostics())
    if like_fit is not None and our_model.family is like_fit.model.family:
        fit = replace(fit, link=like_fit.link, predictors=like_fit.predictors)
    if is_foreign:
        diagnostics = replace(diagnostics, own_likelihood=True)
    elif has_other_gaps(draws, fit, like_fit, slope):
        diagnostics = replace(diagnostics, own_offset=True)

    fit = replace(fit, diagnostics=diagnose(fit) | diagnostics, warnings=tuple(messages))
    fit = fit.with_slopes(None) if like_fit is None else _with_records_of(like_fit, fit)
    if model is not None:
        fit = our_model.family.fit_link(fit, None, 1.0)  # type: ignore[arg-type]
    if slope is not None:
        fit = fit.with_slopes(LinkSlopes.alike(check_number("slope", slope)))
    return Posterior(fit)


def _with_records_of(like: Fit, fit: Fit) -> Fit:
    """Give the draws the link of the fit that they grew from, and on the same data its judges."""
    scale, power = like.diagnostics.margin_scale, like.diagnostics.margin_power
    diagnostics = replace(fit.diagnostics, margin_scale=scale, margin_power=power)
    fit = replace(fit, diagnostics=diagnostics)
    if fit.data is not like.data:
        return replace(fit, link=replace(like.link, log_ties=None))
    fit = replace(fit, has_promoted_prior=like.has_promoted_prior)
    return replace(fit, link=like.link, judges=like.judges, kept_draws=like.kept_draws)


def _labelled(values: Any, labels: pd.Index) -> np.ndarray:
    """Return an xarray of scores as an array, with the items last and in the data's order."""
    *others, last = (x for x in values.dims if x not in ("chain", "draw"))
    values = values.transpose(*(x for x in ("chain", "draw") if x in values.dims), *others, last)
    names = values.indexes.get(last)
    places = np.full(len(labels), -1) if names is None else find(names, labels)
    if (places >= 0).all():
        return np.asarray(values)[..., places]
    if names is not None and not np.array_equal(names, np.arange(len(names))):
        raise InputError(f"The scores have no coordinate for {listing(labels[places < 0], 3)}.")
    return np.asarray(values)


def _as_sites(draws: Any, data: Comparisons) -> tuple[Sites, Sites | None]:
    """Return checked draws by site, and the sampler's statistics if the draws are an MCMC's."""
    statistics = None
    if hasattr(draws, "get_samples"):
        if draws.last_state is None:
            raise InputError("This MCMC has no draws yet. Call its run first.")
        fields = draws.get_extra_fields(group_by_chain=True)
        statistics = {"diverging": np.asarray(fields["diverging"])} if "diverging" in fields else {}
        draws = draws.get_samples(group_by_chain=True)
    elif hasattr(draws, "posterior"):  # ArviZ's, of either version
        diverging = getattr(getattr(draws, "sample_stats", None), "diverging", None)
        statistics = None if diverging is None else {"diverging": np.asarray(diverging)}
        draws = dict(draws.posterior.data_vars)
    if not isinstance(draws, Mapping):
        raise InputError(f"draws must be an MCMC or a dict by site; got {type(draws).__name__}.")
    if "scores" not in draws:
        raise InputError(
            f"The draws have no site 'scores', only {listing(draws)}. Record one with "
            "numpyro.deterministic('scores', ...)."
        )
    try:
        sites = {str(name): np.asarray(values, float) for name, values in draws.items()}
    except (TypeError, ValueError) as error:
        raise InputError(f"Every site of the draws must hold numbers: {error}.") from error
    if hasattr(draws["scores"], "dims"):
        sites["scores"] = _labelled(draws["scores"], data.labels).astype(float)
    if isinstance(draws["scores"], pd.DataFrame):
        places = find(draws["scores"].columns, data.labels)
        if (places < 0).any():
            missing = listing(data.labels[places < 0], 3)
            raise InputError(f"The scores have no column for {missing}.")
        sites["scores"] = sites["scores"][:, places]

    shape = sites["scores"].shape
    if len(shape) not in (2, 3) or shape[-1] != data.n_items or np.prod(shape[:-1]) < 2:
        raise InputError(
            f"The site 'scores' must have shape (draws, {data.n_items}) or (chains, draws, "
            f"{data.n_items}), with a value for each item in two or more draws; got {shape}."
        )
    for name, values in sites.items():
        if values.shape[: len(shape) - 1] != shape[:-1]:
            raise InputError(
                f"The site {show(name)} has shape {values.shape}, and not the draws of 'scores', "
                f"{shape[:-1]}."
            )
        if not np.isfinite(values).all():
            raise InputError(f"The site {show(name)} holds NaN or infinity.")
    return {name: x if len(shape) == 3 else x[None] for name, x in sites.items()}, statistics


def _counts_in_scores(term: Term) -> bool:
    """Return whether a term is part of an item's score, and not only of a game's gap."""
    if isinstance(term, Interaction):
        return bool(term.traits)
    return isinstance(term, Traits | Newcomers | Entrants) or (
        isinstance(term, Offset) and term.is_trait
    )


def _model_for(
    data: Comparisons, sites: Sites, like_fit: Fit | None, family: Family | None
) -> Model:
    """Return the model that describes the draws, with only those terms that they can fill."""
    # A family that also models who meets whom can be kept only if the draws have its sites.
    if like_fit is None or (
        "expected_total" in like_fit.model.family.sites(like_fit.options) and "density" not in sites
    ):
        plain = {"pair_effects": False, "matched": False, "judges": False, "drift": False}
        full_model = Model.of(data, specify(data, Directions(), plain))
    elif data.labels.equals(like_fit.data.labels) and data.total == like_fit.data.total:
        full_model = like_fit.model
    else:
        full_model = like_fit.model.remade(data).keeping(like_fit.model.names)

    if family is not None:
        family, terms = family_for(family).on(data, {})[0], full_model.specification.terms  # type: ignore[assignment]
        if lacking := family.parameters.learnt.keys() - sites.keys():
            raise InputError(
                f"The draws have no site for the parameter {listing(sorted(lacking))}."
            )
        options = replace(full_model.options, family=family, beta="auto", margins=False)
        terms = [term for term in terms if term.name != TIES]
        full_model = replace(
            full_model.remade(options=options, terms=terms, predictors={}), power=1.0, unit=None
        )

    def is_filled(term: Term) -> bool:
        if term.size:
            return term.name in sites
        if isinstance(term, Newcomers | Entrants) and DRIFT not in sites:
            return False
        if not term.fixed_effects or effect_site(term) in sites:
            return True
        return (
            like_fit is not None
            and term.name in like_fit.model.names
            and not _counts_in_scores(term)
        )

    names = [
        term.name for term in full_model.terms if term is full_model.terms[0] or is_filled(term)
    ]
    for term in full_model.keeping(names).terms[1:]:
        name, size = term.name, term.size
        if not size:
            name, size = effect_site(term), len(term.fixed_effects)
        if size and name in sites and sites[name][0, 0].size != size:
            raise InputError(
                f"The site {name!r} has {sites[name][0, 0].size:,} values in a draw, where the "
                f"term of that name has {size:,}. If it is your own, give it another name."
            )
    options = replace(full_model.options, method="draws", solver="auto")
    terms = [term for term in full_model.specification.terms if term.name in names]
    also = full_model.details._replace(times=False, margins=False, totals=False)
    model = full_model.remade(options=options, terms=terms, priors={}, also=also)
    is_alike = model.observed.n_rows == full_model.observed.n_rows
    if not is_alike:
        return model
    return replace(model, reliabilities=full_model.reliabilities, shifts=full_model.shifts)


def _with_effects(model: Model, sites: Sites, like_fit: Fit | None) -> Sites:
    """Add a site for each fixed effect that has none, with draws from `like_fit`."""
    absent = [term for term in model.terms if term.fixed_effects and effect_site(term) not in sites]
    if like_fit is None or not absent:
        return sites
    shape, posterior = sites["scores"].shape[:2], like_fit.posterior
    count, key = shape[0] * shape[1], like_fit.key(like_fit.options.seed, 11)
    drawn = posterior.effect_draws(count, key)
    borrowed = {}
    for term in absent:
        start = like_fit.model.fixed_effect_index(term.name) or 0
        values = drawn[:, start : start + len(term.fixed_effects)].reshape(*shape, -1)
        borrowed[effect_site(term)] = values[..., 0] if term.site else values
    return sites | borrowed


def _with_hyperparameters(model: Model, sites: Sites, like_fit: Fit | None) -> Sites:
    """Add a site for each hyperparameter that has none, at its value in `like_fit`.

    With no such fit it is at its prior's centre. The items' prior sd is the sd of each draw's
    scores.
    """
    beta = model.family.beta or (1.0 if like_fit is None else like_fit.beta)
    usual = {"beta": beta}
    fitted = {} if like_fit is None else like_fit.hyperparameters
    for h in model.hyperparameters[1:]:
        usual[h.name] = np.exp(fitted.get(h.name, h.mean)) / (beta**0.5 if h.is_sd else 1)
    shape = sites["scores"].shape[:2]
    filled = {name: np.full(shape, value) for name, value in usual.items()}
    filled["prior_sd"] = np.maximum(sites["scores"].std(axis=-1), 1e-9)
    # A user's site may have one of these names and another meaning.
    usable = {name: x for name, x in sites.items() if x.shape == shape and (x > 0).all()}
    sites = sites | filled | {name: usable[name] for name in filled.keys() & usable.keys()}
    estimates = {} if like_fit is None else family_of(like_fit).estimates(like_fit)
    return {name: np.broadcast_to(x, (*shape, *x.shape)) for name, x in estimates.items()} | sites


def _with_levels(model: Model, sites: Sites, like_fit: Fit | None) -> Sites:
    """Add the site `levels`: each item's score, less what the other terms contribute to it."""
    scores = sites["scores"]
    are_levels = f"{DRIFT}_base" in sites and SINCE not in sites  # as in `srbayes.models`
    if are_levels and DRIFT not in model.names:
        warn(
            "In srbayes.models.directions with drift, 'scores' leaves the drift out. For scores at "
            "the last date, pass a fit with drift=True as like."
        )
    sites = {name: x for name, x in sites.items() if not name.endswith("_base")}
    if are_levels and DRIFT in model.names:
        levels = sites.get("levels", scores)
    else:
        at_zero = model.samples(sites | {"levels": 0 * scores}, {})
        without = fit_of_draws(model, at_zero, Diagnostics())
        assert isinstance(without.posterior, SampledPosterior)
        design = model.scores(np.arange(model.data.n_items), None, None, without.hyperparameters)
        levels = scores - without.posterior.values(design).reshape(scores.shape)
        if DRIFT in model.names:  # which allows for that itself
            levels = levels - sites.get(SINCE, 0)
    if not model.is_anchored:
        levels = levels - levels.mean(axis=-1, keepdims=True)
    return sites | {"levels": levels}


def _convergence(model: Model, sites: Sites, statistics: Sites) -> Diagnostics:
    """Return R-hat, the effective sample size and the divergences of the user's chains."""
    if sites["scores"].shape[1] < 4:
        warn("The chains are too short to tell whether they converged.")
        return Diagnostics(converged=False)
    # No answer depends on a shift that all the scores share.
    scores = sites["scores"] - sites["scores"].mean(axis=-1, keepdims=True)
    fixed_effects = {name: sites[name] for name in model.samples(sites, {}).effect_sites}
    divergences = {"diverging": np.zeros(1)} | statistics
    return check_convergence(
        fixed_effects | {"scores": scores}, divergences, "or simplify the model"
    )
