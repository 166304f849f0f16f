"""`model="auto"`: the family that suits the data, and one line on all that a fit chose."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from srbayes._errors import holding_warnings, show, warn
from srbayes.data._comparisons import Comparisons
from srbayes.families import family_for
from srbayes.families.base._family import FAMILIES, BaseFamily
from srbayes.families.springs._contradictions import contradictions
from srbayes.inference.model._fit import Fit
from srbayes.terms._effects import has_first_side_edge

_OF_SPRINGS = {"alpha": "auto", "beta": "auto", "margins": False}  # with their defaults


def fit_chosen(
    data: Comparisons, given: Mapping[str, Any], fit_as: Callable[[BaseFamily], Fit]
) -> Fit:
    """Fit the family that was asked for, or the one that suits the data, and note the choice.

    `given` are the arguments of `fit`, and `fit_as` fits them with a family. Under "auto", springs
    give way to directions if they rank an item below one that it always beat, and directions do
    not.
    """
    model, reasons = given.get("model", "auto"), []
    is_auto = isinstance(model, str) and model == "auto"
    family, may_change = _usual_family(data, given) if is_auto else (family_for(model), False)
    with holding_warnings() as warnings:
        fit = fit_as(family)
    winners, losers = contradictions(fit) if family.name == "springs" else np.zeros((2, 0), int)
    if len(winners) and may_change:
        with holding_warnings() as other_warnings:
            other = fit_as(family_for("directions"))
        design = other.model.scores(np.arange(data.n_items), None, None, other.hyperparameters)
        scores = other.posterior.mean(design)
        if (mended := np.flatnonzero(scores[winners] > scores[losers])).size:
            fit, warnings = other, other_warnings
            reasons.append(f"directions, as {_quirk(data, winners[mended[0]], losers[mended[0]])}")
    elif len(winners) and not data.tally.losses[winners[0]]:
        warn(
            f"{show(data.labels[winners[0]])} is unbeaten, yet surely ranked below "
            f"{show(data.labels[losers[0]])}, which it beat. With springs, beating far weaker "
            "opponents lowers a score; with model='directions' it never does."
        )
    for warning in warnings:
        warn(warning)
    if is_auto and not reasons:
        reasons.append(family.name)
    if "formula" not in given:
        reasons += _terms_taken(fit, given)
    return fit.noted(diagnostics=replace(fit.diagnostics, chosen="; ".join(reasons)))


def _usual_family(data: Comparisons, given: Mapping[str, Any]) -> tuple[BaseFamily, bool]:
    """Return the default family for this data, and whether another may take its place.

    Priors are in one family's units, so they rule out a change.
    """
    if any(given.get(name, usual) != usual for name, usual in _OF_SPRINGS.items()):
        return family_for("springs"), False
    for name, kind in FAMILIES.items():
        if kind.is_usual_for(data):
            return family_for(name), False
    if given.get("method") in FAMILIES["directions"].methods:
        return family_for("directions"), False
    return family_for("springs"), given.keys().isdisjoint({"priors", "method"})


def _quirk(data: Comparisons, winner: int, loser: int) -> str:
    winner, loser = data.labels[[winner, loser]]
    return f"springs would rank {show(winner)} below {show(loser)}, which it always beat"


def _terms_taken(fit: Fit, given: Mapping[str, Any]) -> list[str]:
    """Describe, in a few words each, the terms that the fit took without being asked."""
    model, guessed = fit.model, fit.data.guessed_columns
    taken = ["scores that drift"] * (model.drifts and given.get("drift", "auto") == "auto")
    taken += ["an edge for the first side"] * has_first_side_edge(model.terms)
    taken += [f"groups by {show(name)}" for name in model.groupings if name in guessed]
    if model.reliabilities is not None and fit.data.judge_column in guessed:
        taken.append(f"votes weighed by {show(fit.data.judge_column)}")
    return taken + [term.meaning for term in model.terms if term.is_optional]
