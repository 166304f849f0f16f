"""The times and kept columns of games to come, as a fit's terms read them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from srbayes._errors import InputError, counted, listing, show, warn
from srbayes.data._events import mean_column
from srbayes.data._labels import find
from srbayes.families.base._family import family_of
from srbayes.inference._view import View
from srbayes.inference.model._fit import Fit
from srbayes.inference.predictors._fits import predictor_fits
from srbayes.terms._additive import AdditiveVarying
from srbayes.terms._games import UNSEEN
from srbayes.terms._products import Product
from srbayes.terms._term import Term

Columns = dict[str, np.ndarray]


def fits_within(fit: Fit) -> list[Fit]:
    """Return the fit, and the members of an average."""
    return [fit, *(member.fit for member in family_of(fit).members)]


def every_term(fit: Fit) -> list[Term]:
    """Return the terms that forecasts use: of the gap, and of each parameter's predictor."""
    fits = [x for one in fits_within(fit) for x in (one, *predictor_fits(one).values())]
    return [term for one in fits for term in one.model.terms]


def _read_by_families(fit: Fit) -> list[str]:
    return [name for one in fits_within(fit) for name in one.model.family.reads.columns]


def columns_of(fit: Fit, cells: Mapping[str, list[Any]]) -> tuple[Columns, Columns]:
    """Return the level codes of each column that the fit uses, and the values of the numeric ones.

    `cells` holds the columns of the games to come, by name. An unseen level or a blank number gets
    a warning that says what was assumed.
    """
    data, terms = fit.data, every_term(fit)
    used = [name for name in fit.model.details.columns if name in cells]
    levels = {name: find(data.levels(name), cells[name]) for name in used}
    for name in {x for one in fits_within(fit) for x in one.model.groupings}.intersection(used):
        new = list(dict.fromkeys(cells[name][at] for at in np.flatnonzero(levels[name] == UNSEEN)))
        if new:
            warn(f"{counted(len(new), 'unseen group')} took the overall scores: {listing(new, 3)}.")

    factors = {name for term in terms if isinstance(term, Product) for name in term.factors}
    for name in factors.intersection(used):
        new = list(dict.fromkeys(cells[name][at] for at in np.flatnonzero(levels[name] == UNSEEN)))
        if new:
            warn(
                f"{counted(len(new), 'unseen level')} of {show(name)} took the average of the "
                f"levels' effects: {listing(new, 3)}."
            )

    numbers = {}
    for name in numeric_columns(fit).intersection(used):
        is_given = np.array([cell is not None for cell in cells[name]], bool)
        numbers[name] = np.full(len(is_given), np.nan)
        numbers[name][is_given] = data.numbers(name, [x for x in cells[name] if x is not None])
        if not is_given.all():
            blanks = counted((~is_given).sum(), "game")
            warn(f"{show(name)} is blank in {blanks}, so a typical value was taken.")
    return levels, numbers


def numeric_columns(fit: Fit) -> set[str]:
    """Name the kept columns that the fit reads as numbers."""
    of_terms = (name for term in every_term(fit) for name in term.numbers)
    return {*of_terms, *_read_by_families(fit)}


def warn_of_absent(fit: Fit, view: View, times: Any, cells: Mapping[str, Any]) -> None:
    """Warn of each column that the fit uses, and that neither the games nor the view supply."""
    if fit.model.details.times and times is None and view.time is None:
        name = fit.data.records.timed().name
        warn(f"The fixtures have no column {show(name)}, so they are taken to be at the last date.")
    if lacking := [name for name in _read_by_families(fit) if name not in cells]:
        raise InputError(
            f"The family reads {listing(lacking)}, and the fixtures have no such column."
        )
    # A game with no judge, say, has a new one's rate of ties, and that needs no warning.
    terms = (x for x in every_term(fit) if not x.is_of_outcomes)
    terms = (x for x in terms if x.numbers or not isinstance(x, AdditiveVarying))
    columns = (x for term in terms for x in term.reads(fit.data).columns)
    means = set(map(mean_column, fit.data.covariate_names))  # whose covariates have a warning
    columns = (name for name in columns if name not in means)
    absent = [x for x in dict.fromkeys(columns) if x not in cells and x not in view.levels]
    if absent:
        warn(
            f"The fixtures have no column {listing(absent)}, so each is taken to be a typical game "
            "in that respect, with the overall scores."
        )
