"""Estimate the parameters' predictors and the gaps in turn, each given the other (backfitting).

A parameter such as a noise's width is even in the gap where the gap's own slope is odd, so the two
predictors are nearly orthogonal. Their cross curvature is dropped, and a few rounds settle them.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from srbayes._errors import ConvergenceError
from srbayes.inference.engine._newton import Mode, Start
from srbayes.inference.judges._weighing import with_reliabilities
from srbayes.inference.laplace._empirical_bayes import (
    ROUGHLY,
    estimate_hyperparameters,
    reestimate,
)
from srbayes.inference.laplace._mode import carried_over, gaussian_at, posterior_mode
from srbayes.inference.link._held_out import skip_probes
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._model import Model
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.inference.predictors._fits import (
    PINNED,
    mean_shifts,
    predictor_fits,
    predictor_model,
    solved,
)
from srbayes.inference.score_tests._ties import tie_terms

_MOST_ROUNDS = 30
_SETTLED = 0.1  # the root mean square move of a row's shift, in its own posterior sds
_TOLERANCE = 5 * ROUGHLY  # in the log of an sd, which is rarely known to better than twice that


def with_tested_terms(fit: Fit, mode: Mode) -> tuple[Fit, Mode]:
    """Decide on the optional terms of the rate of ties. Rows are split as far as those need."""
    model = fit.model
    declared = model.specification.predictors
    if not any(predictor.is_optional for predictor in declared.values()):
        return fit, mode
    tested = {
        name: x._replace(terms=tie_terms(fit, x.terms), is_optional=False) if x.is_optional else x
        for name, x in declared.items()
    }
    if not (tested := {name: x for name, x in tested.items() if x.terms}):
        return fit, mode

    finer = model.remade(predictors=tested)
    if model.reliabilities is not None and fit.judges is not None:
        finer = with_reliabilities(finer, fit.judges)
    mode = posterior_mode(finer, fit.hyperparameters, carried_over(fit, finer))
    return _refitted(fit, finer, fit.hyperparameters, mode), mode


def _refitted(fit: Fit, model: Model, at: dict[str, float], mode: Mode) -> Fit:
    posterior = gaussian_at(model, at, mode, fit.beta)
    return replace(fit, model=model, hyperparameters=at, posterior=posterior, alpha=posterior.alpha)


def _estimated(
    fit: Fit, names: Collection[str], earlier: Mapping[str, Fit]
) -> tuple[Fit, dict[str, Model], dict[str, Start]]:
    """Return the fit with these predictors' hyperparameters, their models, and their modes."""
    predictors, models, modes = dict(fit.predictors), {}, {}
    for name in names:
        predictor = predictors.get(name) or fit.model.specification.predictors[name]
        model = models[name] = predictor_model(fit, name, predictor)
        at = dict(predictor.hyperparameters) | PINNED
        start = carried_over(earlier[name], model) if earlier else None
        optimum = estimate_hyperparameters(model, at, PINNED, _TOLERANCE, start)

        own = {h.name: optimum.hyperparameters[h.name] for h in model.hyperparameters[1:]}
        constants = {term.name: term.pack_constants() for term in model.terms}
        predictors[name] = predictor._replace(hyperparameters=own, constants=constants)
        modes[name] = optimum.mode.as_start()
    return replace(fit, predictors=predictors), models, modes


def with_other_predictors(fit: Fit) -> Fit:
    """Estimate the predictors that are no part of the gaps' likelihood, once and for all."""
    model = fit.model
    declared = model.specification.predictors.items()
    names = [x for x, one in declared if not (one.is_optional or x in model.family.shifted_by)]
    if not names:
        return fit
    fit, models, _ = _estimated(fit, names, {})
    predictor_fits(fit, None, models)
    return fit


def backfit(fit: Fit, mode: Mode, *, estimate: bool) -> tuple[Fit, Mode]:
    """Fit the gaps and the predictors that are in their likelihood, until neither moves.

    Unless it is to `estimate` them, all hyperparameters stay as they are.
    """
    declared, family = fit.model.specification.predictors, fit.model.family
    names = [
        name for name, x in declared.items() if name in family.shifted_by and not x.is_optional
    ]
    if not names:
        return fit, mode
    subfits: dict[str, Fit] = {}
    last_move = math.inf
    for _ in range(_MOST_ROUNDS):
        rough = _refitted(fit, fit.model, fit.hyperparameters, mode)
        skip_probes(rough.posterior)  # type: ignore[arg-type]
        if estimate:
            rough, models, starts = _estimated(rough, names, subfits)
            fit = replace(fit, predictors=rough.predictors)
        else:
            models = {x: predictor_model(rough, x, fit.predictors[x]) for x in names}
            starts = {x: carried_over(subfits[x], models[x]) for x in subfits}
        subfits = {
            x: solved(models[x], fit.predictors[x].hyperparameters, starts.get(x)) for x in names
        }

        shifts = {name: mean_shifts(subfits[name], fit.model.games) for name in names}
        move = max(_move(subfits[x], shifts[x], fit.model.shifts.get(x)) for x in names)
        if move <= _SETTLED:
            return fit, mode
        # Each search ends anywhere within its tolerance, which can keep a small cycle going. So
        # once the moves stop shrinking, the hyperparameters are held.
        estimate, last_move = estimate and move <= last_move, move
        model = replace(fit.model, shifts=shifts, like=fit.model.network)
        at, start = fit.hyperparameters, mode.as_start()._replace(rows=None)
        at, mode = (
            reestimate(model, at, start) if estimate else (at, posterior_mode(model, at, start))
        )
        fit = _refitted(fit, model, at, mode)
    raise ConvergenceError(
        f"The formula for {' and '.join(names)} did not settle with the scores. Leave out a piece."
    )


def _move(subfit: Fit, shifts: np.ndarray, before: np.ndarray | None) -> float:
    """Return how far a typical effect moved, in its sds, by the information in the rows.

    Σ curvature·move² is about the number of effects if each moved by one of its sds.
    """
    assert isinstance(subfit.posterior, GaussianPosterior)
    if before is None:
        return math.inf
    n_effects = sum(term.size + len(term.fixed_effects) for term in subfit.model.terms[1:])
    return math.sqrt(subfit.posterior.stiffness @ (shifts - before) ** 2 / n_effects)
