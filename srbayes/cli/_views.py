"""Narrow a posterior to the time, the group and the items that the flags ask for."""

from argparse import Namespace

import numpy as np

import srbayes as sr
from srbayes._errors import InputError, check_integer
from srbayes.data._labels import locate


def apply_view(posterior: sr.Posterior, arguments: Namespace) -> sr.Posterior:
    view = posterior
    if "at" in arguments:
        view = view.at(arguments.at)
    if "within" in arguments:
        view = view.within(arguments.within)
    if "min_comparisons" in arguments or "active_since" in arguments:
        qualified = posterior.data.labels[_qualified(posterior.data, arguments)]
        view = view.among(qualified[qualified.isin(view._shown)])
    return view


def _qualified(data: sr.Comparisons, arguments: Namespace) -> np.ndarray:
    """Which items played enough, and lately enough: up to --at's time, in --within's group."""
    dated = "at" in arguments or "active_since" in arguments
    events = data._events(times=dated, groups="within" in arguments)
    rows, times, groups = events.rows, events.times, events.groups
    weights = rows.weights
    if times is not None and "at" in arguments:
        weights = np.where(times <= data._clock.to_number(arguments.at), weights, 0)
    if groups is not None:
        weights = np.where(groups == locate(data._group_labels, [arguments.within]), weights, 0)

    def by_item(counts: np.ndarray) -> np.ndarray:
        return np.bincount(np.r_[rows.first, rows.second], np.tile(counts, 2), data.n_items)

    least = check_integer("--min-comparisons", getattr(arguments, "min_comparisons", 0), 0)
    played = by_item(weights)
    qualified = played >= least
    if not qualified.any():
        raise InputError(f"No item has {least:,} comparisons: the most is {played.max():,.10g}.")
    if times is not None and "active_since" in arguments:
        recent = times >= data._clock.to_number(arguments.active_since)
        qualified &= by_item(np.where(recent, weights, 0)) > 0
        if not qualified.any():
            raise InputError(f"--active-since {arguments.active_since!r} leaves no item to show.")
    return qualified
