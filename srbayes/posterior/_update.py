"""`Posterior.update`: read more results, check that they are new, and add them to a fit."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from srbayes._errors import InputError, SrbayesWarning, check_choice, noting_warnings, warn
from srbayes.data._comparisons import Comparisons
from srbayes.data._held import RULES, combine
from srbayes.data._history import History
from srbayes.data._labels import find
from srbayes.families.base._family import BaseFamily, family_of
from srbayes.inference._run import diagnose, fit_model
from srbayes.inference._update import with_more_data
from srbayes.inference._view import View
from srbayes.inference.laplace._ground import warn_of_components
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._model import Model
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.io._read import read_like
from srbayes.io._where import NoMatchError
from srbayes.io.layouts.contests._build import OneSidedError
from srbayes.predictive._of_fit import predictive_of
from srbayes.utils._threads import one_blas_thread


def _batches(results: Any, like: Comparisons, columns: dict[str, Any]) -> list[Comparisons]:
    """Read the results as one batch for each file, since files may overlap each other too.

    Files are read together where each holds one entrant's results, or where `where=` empties some.
    """
    are_paths = isinstance(results, list | tuple) and all(
        isinstance(path, str | os.PathLike) for path in results
    )
    if not are_paths or len(results) < 2 or "-" in results or like.task_name is not None:
        return [read_like(results, like, **columns)]
    batches = []
    for path in results:
        try:
            batches.append(read_like(path, like, **columns))
        except (OneSidedError, NoMatchError):
            return [read_like(results, like, **columns)]
        except InputError as error:
            if not isinstance(error, FileNotFoundError):
                error.args = (f"In {str(path)!r}: {error}",)
            raise
    return batches


def _refitted(fit: Fit, data: Comparisons, family: BaseFamily) -> Fit:
    """Return a new fit of the same specification to all the data, with a warning that says why."""
    if family is fit.model.family:
        warn("A fit that is made of draws cannot be updated by a solve, so it was refitted.")
    else:
        now = family.remark or "no attempt is repeated"
        warn(f"The new results need another likelihood, so the fit was made afresh: {now}.")
    options = replace(fit.options, family=family)
    return fit_model(
        Model.of(data, replace(fit.model.specification, options=options, constants={}))
    )


def _solved(fit: Fit, data: Comparisons) -> Fit:
    """Return the posterior given all the data, at the same hyperparameters and link."""
    fit = replace(fit, link=predictive_of(fit).fixed_link())
    updated = with_more_data(fit, data)
    if data.total >= 2 * (updated.learnt_from or 0):
        warn(
            "The data has at least doubled since the hyperparameters were learnt, from "
            f"{updated.learnt_from:,.12g} to {data.total:,.12g}. Fit it afresh to learn them again."
        )
    if updated.posterior.components.count > fit.posterior.components.count:
        warn_of_components(updated.posterior.components, updated.alpha)
    return replace(updated, diagnostics=fit.diagnostics | diagnose(updated))


@one_blas_thread()
def update(
    fit: Fit, view: View, results: Any, held: str, columns: dict[str, Any]
) -> tuple[Fit, View]:
    """Return the fit with those of the results that are new, and the view at its new last date."""
    if fit.options.method == "draws":
        raise InputError("These draws are of your own model. Run it again with all the results.")
    check_choice("held", held, RULES)
    history = fit.history or History(np.empty(0), np.empty(0))
    with noting_warnings() as reading_messages:
        data, notes = fit.data, list[SrbayesWarning]()
        for batch in _batches(results, fit.data, columns):
            data, history, more = combine(data, batch, history, held)
            notes += more
    for note in notes:  # these are about this call, so the fit does not keep them
        warn(note)
    if data is fit.data:
        return fit, view

    with noting_warnings() as messages:
        family = family_of(fit).for_more(data)
        is_solved = isinstance(fit.posterior, GaussianPosterior) and family is fit.model.family
        updated = _solved(fit, data) if is_solved else _refitted(fit, data, family)
    updated = replace(updated, history=history)
    kept = fit.warnings if is_solved else ()
    items = None if view.items is None else find(data.labels, fit.data.labels[view.items])
    return (
        replace(updated, warnings=tuple(dict.fromkeys([*kept, *reading_messages, *messages]))),
        replace(view, items=items, time=None),
    )
