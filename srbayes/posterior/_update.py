"""`Posterior.update`: read more results, check that they are new, and add them to a fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError, counted, noting_warnings, warn
from srbayes._threads import one_blas_thread
from srbayes.beliefs._gaussian import Gaussian
from srbayes.data._comparisons import Comparisons
from srbayes.data._labels import find
from srbayes.inference._ground import warn_of_components
from srbayes.inference._model import Model
from srbayes.inference._state import State
from srbayes.inference._update import with_more_data
from srbayes.inference._view import View
from srbayes.io._read import read_like
from srbayes.posterior._run import diagnostics, run
from srbayes.predictive._outcomes import TIE_RATE, held_out_log_ties
from srbayes.terms._effects import TIES

_REPEATED = 0.5  # the share of new results that must match old ones, to look like a slip


def _dated_results(data: Comparisons) -> tuple[np.ndarray, np.ndarray]:
    """A checksum of who took part in each result, when, and how it ended; and its weight."""
    contests = data._contests
    if contests is None:
        events = data._log.unmerged(data.has_margins, True, (), False, False)
        first, second, weights, lengths, _ = events.rows
        table = pd.DataFrame(
            {"first": first, "second": second, "length": lengths, "time": events.times}
        )
        return pd.util.hash_pandas_object(table, index=False).to_numpy(), weights
    sides = contests.member_sides
    times = contests.times[contests.side_contests[sides]]  # type: ignore[index]
    table = pd.DataFrame({"item": contests.items, "place": contests.places[sides], "time": times})
    by_member = pd.util.hash_pandas_object(table, index=False).to_numpy()
    return np.add.reduceat(
        by_member, contests.member_starts[contests.starts[:-1]]
    ), contests.weights


def _warn_of_repeats(old: Comparisons, new: Comparisons, total: Comparisons) -> None:
    if not (total._has_times and total._times_parse):
        return
    checksums, weights = _dated_results(total)
    count = len(_dated_results(new)[0])
    repeats = weights[-count:][np.isin(checksums[-count:], checksums[:-count])].sum()
    # Where the same result often comes twice at one time, as with votes, a few matches are usual.
    usual = pd.Series(checksums[:-count]).duplicated().mean()
    if repeats > (0 if usual < 0.01 else max(_REPEATED, 2 * usual) * new.total):
        warn(
            f"{counted(repeats, 'new result')} of {new.total:,} may be in the fit already: the "
            "same sides, time and outcome. They now count twice."
        )


def _refitted(state: State, data: Comparisons) -> State:
    warn("A fit that is made of draws cannot be updated by a solve, so it was refitted.")
    return run(Model.of(data, replace(state.model.recipe, constants={})))


def _solved(state: State, data: Comparisons) -> State:
    extras = {}
    if state.data.ties and TIES not in state.model.names:
        extras[TIE_RATE] = np.array(held_out_log_ties(state))
    updated = with_more_data(state, data)
    if data.total >= 2 * (updated.learnt_from or 0):
        warn(
            f"The data has at least doubled since the scales were learnt, from "
            f"{updated.learnt_from:,.12g} to {data.total:,.12g}. Fit it afresh to learn them again."
        )
    if updated.belief.components.count > state.belief.components.count:
        warn_of_components(updated.belief.components, updated.alpha)
    extras |= updated.extras
    return replace(updated, diagnostics=state.diagnostics | diagnostics(updated), extras=extras)


@one_blas_thread()
def update(state: State, view: View, results: Any, columns: dict[str, Any]) -> tuple[State, View]:
    if state.options.method == "draws":
        raise InputError("These draws are of your own model. Run it again with all the results.")
    with noting_warnings() as messages:
        new = read_like(results, state.data, **columns)
        data = state.data + new
        _warn_of_repeats(state.data, new, data)
        is_solved = isinstance(state.belief, Gaussian)
        updated = _solved(state, data) if is_solved else _refitted(state, data)
    kept = state.warnings if is_solved else ()
    items = None if view.items is None else find(data.labels, state.data.labels[view.items])
    return (
        replace(updated, warnings=tuple(dict.fromkeys([*kept, *messages]))),
        replace(view, items=items, time=None),
    )
