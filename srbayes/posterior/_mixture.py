"""The fit of an average: a mixture of its members' posteriors, as draws of scores in logits."""

from collections.abc import Sequence
from functools import reduce
from operator import or_

import numpy as np

from srbayes.data._comparisons import Comparisons
from srbayes.families._stacked import Stacked
from srbayes.families.base._family import BaseFamily, Member
from srbayes.families.directions._family import Directions
from srbayes.inference._run import diagnose
from srbayes.inference._view import Scores, View
from srbayes.inference.model._diagnostics import Diagnostics
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._link import Link
from srbayes.inference.model._model import Model
from srbayes.inference.model._options import Options
from srbayes.inference.model._specification import Specification
from srbayes.posterior._scale import Scale
from srbayes.terms._effects import Venue
from srbayes.terms._items import ALPHA, Items
from srbayes.terms._names import VENUE
from srbayes.terms._term import Details, Term
from srbayes.utils._runtime import require_memory

_MOST_DRAWS, _LEAST_DRAWS, _CELLS = 4000, 200, 2**21


def _fit_of_logits(
    data: Comparisons,
    family: BaseFamily,
    sites: dict[str, np.ndarray],
    terms: Sequence[Term] = (),
    also: Details | None = None,
) -> Fit:
    """Return a fit whose posterior is these draws, with a row for each. A gap is a log-odds."""
    specification = Specification(
        Options(family, "draws"), [Items(), *terms], also=also or Details()
    )
    model, beta = Model.of(data, specification), Directions.beta
    sites = {name: x[None] for name, x in (sites | {"beta": 0 * sites["prior_sd"] + beta}).items()}
    alpha = float(1 / np.mean(sites["prior_sd"] ** 2) / beta)
    fit = Fit(
        model, {ALPHA: np.log(alpha)}, model.samples(sites, {}), alpha, beta, Link.with_slope(1)
    )
    return fit.noted(diagnostics=diagnose(fit))


def fit_of_scores(data: Comparisons, logits: np.ndarray) -> Fit:
    """Return a baseline's plain scores as a fit that is sure of them. An unseen item is average."""
    sites = {"scores": logits[None] - logits.mean(), "prior_sd": np.full(1, 1e-6)}
    return _fit_of_logits(data, Directions(), sites)


def _draws(fit: Fit, count: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return draws of every item's score and of the venue's effect, in logits, with exact means."""
    scale, key, by_role = Scale(fit, "logit"), fit.key(seed, 13), []
    for role in range(len(fit.data.role_names)):
        scores = scale.scores(lambda x, role=role: Scores.of(x, View(role=role)))  # type: ignore[misc]
        drawn = scores.draws(count, key, rough=fit.is_large)
        by_role.append(drawn - drawn.mean(axis=0) + scores.mean)
    place = fit.model.fixed_effect_index(VENUE)
    venue = np.zeros(count) if place is None else fit.posterior.effect_draws(count, key)[:, place]
    return scale.factor * np.hstack(by_role), scale.factor * venue


def mixture(members: Sequence[Member], seed: int) -> Fit:
    """Return the fit that forecasts as all the members do, and ranks as those with a posterior."""
    ranked = [member for member in members if member.has_posterior]
    data, weights = members[0].fit.data, np.array([member.weight or 1 for member in ranked])
    count = int(np.clip(_CELLS // data.n_items, _LEAST_DRAWS, _MOST_DRAWS))
    require_memory(3 * count * data.n_items, "An average", "Use the best method alone.")
    counts = np.diff(np.rint(np.cumsum([0, *weights]) / weights.sum() * count)).astype(int)
    parts = [_draws(x.fit, n, seed) for x, n in zip(ranked, counts, strict=True) if n]
    scores, venues = map(np.concatenate, zip(*parts, strict=True))
    sites = {"scores": scores, "prior_sd": np.maximum(scores.std(axis=1), 1e-6)}

    models = [member.fit.model for member in members]
    terms = [term for model in models for term in model.terms if isinstance(term, Venue)][:1]
    if terms:
        sites[Venue.site] = venues
    also = reduce(or_, (model.details for model in models))._replace(margins=False, totals=False)
    fit = _fit_of_logits(data, Stacked(members), sites, terms, also)
    warnings = (message for member in members for message in member.fit.warnings)
    converged = all(member.fit.diagnostics.converged for member in members)
    diagnostics = fit.diagnostics | Diagnostics(method="stacking", converged=converged)
    return fit.noted(diagnostics=diagnostics, warnings=tuple(dict.fromkeys(warnings)))
