"""The times and kept columns of games to come, as a fit's terms read them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from srbayes._errors import counted, listing, show, warn
from srbayes.data._labels import find
from srbayes.inference._view import View
from srbayes.inference.model._fit import Fit
from srbayes.terms._games import UNSEEN
from srbayes.terms._interaction import Interaction

Columns = dict[str, np.ndarray]


def columns_of(fit: Fit, cells: Mapping[str, list[Any]]) -> tuple[Columns, Columns]:
    """Return the level codes of each column that the fit uses, and the values of the numeric ones.

    `cells` holds the columns of the games to come, by name. An unseen level or a blank number gets
    a warning that says what was assumed.
    """
    data, terms = fit.data, fit.model.terms
    used = [name for name in fit.model.details.columns if name in cells]
    levels = {name: find(data.levels(name), cells[name]) for name in used}
    for name in set(fit.model.groupings).intersection(used):
        new = list(dict.fromkeys(cells[name][at] for at in np.flatnonzero(levels[name] == UNSEEN)))
        if new:
            warn(f"{counted(len(new), 'unseen group')} took the overall scores: {listing(new, 3)}.")

    factors = {term.factor for term in terms if isinstance(term, Interaction)}
    for name in factors.intersection(used):
        new = list(dict.fromkeys(cells[name][at] for at in np.flatnonzero(levels[name] == UNSEEN)))
        if new:
            warn(
                f"{counted(len(new), 'unseen level')} of {show(name)} took the average of the "
                f"levels' effects: {listing(new, 3)}."
            )

    numbers = {}
    for name in {name for term in terms for name in term.numbers}.intersection(used):
        is_given = np.array([cell is not None for cell in cells[name]], bool)
        numbers[name] = np.full(len(is_given), np.nan)
        numbers[name][is_given] = data.numbers(name, [x for x in cells[name] if x is not None])
        if not is_given.all():
            blanks = counted((~is_given).sum(), "game")
            warn(f"{show(name)} is blank in {blanks}, so a typical value was taken.")
    return levels, numbers


def warn_of_absent(fit: Fit, view: View, times: Any, cells: Mapping[str, Any]) -> None:
    """Warn of each column that the fit uses, and that neither the games nor the view supply."""
    if fit.model.details.times and times is None and view.time is None:
        name = fit.data.records.timed().name
        warn(f"The fixtures have no column {show(name)}, so they are taken to be at the last date.")
    terms = (term for term in fit.model.terms if not term.is_of_outcomes)
    columns = (x for term in terms for x in term.reads(fit.data).columns)
    absent = [x for x in dict.fromkeys(columns) if x not in cells and x not in view.levels]
    if absent:
        warn(
            f"The fixtures have no column {listing(absent)}, so each is taken to be a typical game "
            "in that respect, with the overall scores."
        )
