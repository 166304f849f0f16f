"""Narrow a posterior to the role, the time, the groups and the items that the flags ask for."""

from argparse import Namespace

import numpy as np

import srbayes as sr
from srbayes._errors import InputError, check_integer
from srbayes.inference._view import items_of


def apply_view(
    posterior: sr.Posterior, arguments: Namespace, *, with_the_past: bool = False
) -> sr.Posterior:
    """`with_the_past` keeps those that --active-since leaves out, as items with no rank."""
    view = posterior
    if "role" in arguments:
        view = view.role(arguments.role)
    if "at" in arguments:
        view = view.at(arguments.at)
    groups = getattr(arguments, "within", [])
    columns = getattr(arguments, "by", [None] * len(groups))
    if len(columns) != len(groups) or len(set(columns)) < len(columns):
        raise InputError("Give each --within its own --by, which names another grouping.")
    for group, column in zip(groups, columns, strict=True):
        view = view.within(group, column)
    if "min_comparisons" in arguments or "active_since" in arguments:
        qualified = view.data.labels_by_role[view._view.role][_qualified(view, arguments)]
        is_only_by_time = "min_comparisons" not in arguments and not groups
        if with_the_past and is_only_by_time and view._fit.model.drifts:
            return view._with_view(since=view.data.clock.to_number(arguments.active_since))
        allowed = view._shown if "active_since" in arguments else view._ranking.scores.labels
        view = view.among(qualified[qualified.isin(allowed)])
    return view


def _qualified(posterior: sr.Posterior, arguments: Namespace) -> np.ndarray:
    """Which of the role's items played enough, and lately enough, within the view."""
    data, view = posterior.data, posterior._view

    def counts(since: float | None) -> np.ndarray:
        part = data.subset(since, view.time, view.levels)
        played = np.zeros(data.n_items) if part is None else part.games_played
        return played[items_of(data, view.role)]

    least = check_integer("--min-comparisons", getattr(arguments, "min_comparisons", 0), 0)
    played = counts(None)
    qualified = played >= least
    if not qualified.any():
        raise InputError(f"No item has {least:,} comparisons: the most is {played.max():,.10g}.")
    if "active_since" in arguments:
        qualified &= counts(data.clock.to_number(arguments.active_since)) > 0
        if not qualified.any():
            raise InputError(f"--active-since {arguments.active_since!r} leaves no item to show.")
    return qualified
