"""`model="auto"`: the family that suits the data, and one line on all that a fit chose."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from srbayes._errors import holding_warnings, show, warn
from srbayes.data._comparisons import Comparisons
from srbayes.families import family_for
from srbayes.families.base._family import FAMILIES, BaseFamily
from srbayes.families.springs._challenge import clear_gain
from srbayes.families.springs._contradictions import contradictions
from srbayes.inference._view import Scores, View
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._options import VARIATIONAL
from srbayes.terms._effects import TIES, has_first_side_edge
from srbayes.terms._offset import Offset

_OF_SPRINGS = {"alpha": "auto", "beta": "auto", "margins": False}  # with their defaults


def fit_chosen(data: Comparisons, given: Mapping[str, Any], fit_as: Callable[..., Fit]) -> Fit:
    """Fit the family that was asked for, or the one that suits the data, and note the choice.

    `given` are the arguments of `fit`, and `fit_as` fits them with a family. Under "auto", springs
    give way to directions that predict clearly better, or that mend a contradiction of the record.
    """
    model = given.get("model", "auto")
    is_auto = isinstance(model, str) and model == "auto"
    family, may_change = _usual_family(data, given) if is_auto else (family_for(model), False)
    with holding_warnings() as warnings:
        fit, reasons = fit_as(family), [family.name] * is_auto
    if may_change and not any(isinstance(term, Offset) for term in fit.model.terms):
        with holding_warnings() as other_warnings:
            better = _directions_if_better(fit, fit_as)
        if better is not None:
            (fit, reason), warnings = better, other_warnings
            reasons = [f"directions, as {reason}"]
    elif family.name == "springs":
        _warn_of_contradiction(fit)
    for warning in warnings:
        warn(warning)
    if "formula" not in given:
        reasons += _terms_taken(fit, given)
    return fit.noted(diagnostics=replace(fit.diagnostics, chosen="; ".join(reasons)))


def _directions_if_better(springs: Fit, fit_as: Callable[..., Fit]) -> tuple[Fit, str] | None:
    """Return the fit of directions and the reason to prefer it, or None to keep the springs."""
    data, directions = springs.data, family_for("directions")
    if gain := clear_gain(springs):
        by = f"{gain.mean:.2g} ± {gain.standard_error:.1g} in log-loss"
        return fit_as(directions), f"they predict left-out results better than springs, by {by}"

    winners, losers = contradictions(springs)
    if not len(winners):
        return None
    # One that seldom lost has a long tail, so its mean can pass a rival when its mode cannot.
    for method in (VARIATIONAL, "laplace"):
        fit = fit_as(directions, method=method)
        scores = Scores.of(fit, View()).mean
        for mended in np.flatnonzero(scores[winners] > scores[losers]):
            winner, loser = map(show, data.labels[[winners[mended], losers[mended]]])
            return fit, f"springs would rank {winner} below {loser}, which it always beat"
    return None


def _warn_of_contradiction(springs: Fit) -> None:
    data, (winners, losers) = springs.data, contradictions(springs)
    if len(winners) and not data.tally.losses[winners[0]]:
        warn(
            f"{show(data.labels[winners[0]])} is unbeaten, yet surely ranked below "
            f"{show(data.labels[losers[0]])}, which it beat. With springs, beating far weaker "
            "opponents lowers a score; with model='directions' it never does."
        )


def _usual_family(data: Comparisons, given: Mapping[str, Any]) -> tuple[BaseFamily, bool]:
    """Return the default family for this data, and whether another may take its place.

    Priors and offsets are in one family's units, so they rule out a change.
    """
    if any(given.get(name, usual) != usual for name, usual in _OF_SPRINGS.items()):
        return family_for("springs"), False
    for name, kind in FAMILIES.items():
        if kind.is_usual_for(data):
            return family_for(name), False
    if given.get("method") in FAMILIES["directions"].methods:
        return family_for("directions"), False
    return family_for("springs"), given.keys().isdisjoint({"priors", "method"})


def _terms_taken(fit: Fit, given: Mapping[str, Any]) -> list[str]:
    """Describe, in a few words each, the terms that the fit took without being asked."""
    model, guessed = fit.model, fit.data.guessed_columns
    taken = ["scores that drift"] * (model.drifts and given.get("drift", "auto") == "auto")
    taken += ["an edge for the first side"] * has_first_side_edge(model.terms)
    taken += [f"groups by {show(name)}" for name in model.groupings if name in guessed]
    if model.reliabilities is not None and fit.data.judge_column in guessed:
        taken.append(f"votes weighed by {show(fit.data.judge_column)}")
    taken += [term.meaning for term in model.terms if term.is_optional]
    if TIES in fit.predictors:
        taken.append(f"{TIES} ~ {fit.predictors[TIES].formula}")
    return taken
