"""Fit springs, or directions by Laplace's method: scales, terms, margins, belief and slope."""

from dataclasses import replace
from typing import Any

import numpy as np

from srbayes._errors import ConvergenceError, InputError
from srbayes._runtime import progress
from srbayes.beliefs._gaussian import Gaussian
from srbayes.beliefs._offsets import OffsetsInverse
from srbayes.data._comparisons import Pairs, pair_keys
from srbayes.engine._newton import Mode
from srbayes.inference._beta import choose_beta
from srbayes.inference._held_out import LeaveOut, forward, skip_probes
from srbayes.inference._laplace import Found, belief_at, is_cheap, learn, log_alpha, settle
from srbayes.inference._model import Model
from srbayes.inference._options import Options
from srbayes.inference._selection import Selection
from srbayes.inference._state import State
from srbayes.linalg._network import DENSE_LIMIT

_FIRST_POWER = 0.6  # of the margins, at which terms are chosen: sports tend to want about this
_SCOUTED_ITEMS, _SCOUTED_ROWS = 1024, 2**18  # above the one and up to the other, iterating wins


def fit_gaussian(whole: Model) -> State:
    """`whole` has every term that the options allow."""
    options = whole.options
    if options.margins == "auto":
        whole = replace(whole, power=_FIRST_POWER)
    with progress("Fitting"):
        scouted = _scout(whole)
        model, scales, mode = scouted or _find_mode(whole, scouting=False)
        belief = belief_at(model, scales, mode, float(mode.beta))
        if isinstance(options.beta, str) and options.beta != "auto":
            belief = replace(belief, beta=_papers_beta(model, belief, options.beta))
        slopes = _slopes(model, scales, belief, mode)
    diagnostics: dict[str, Any] = {}
    if options.margins:
        diagnostics = {"margin_scale": model.rest_lengths(1.0)[1], "margin_power": model.power}
    if scouted:
        diagnostics["estimated"] = learnt_scales(options, scales)
    return State(model, scales, belief, belief.alpha, belief.beta, *slopes, diagnostics)


def learnt_scales(options: Options, scales: dict[str, float]) -> list[str]:
    """The names of the results that come from the search for the scales."""
    is_learnt = {
        "alpha": options.alpha == "auto",
        "beta": options.model == "springs" and options.alpha == options.beta == "auto",
        "spreads": len(scales) > 1,
    }
    return [name for name in is_learnt if is_learnt[name]]


def _scout(whole: Model) -> tuple[Model, dict[str, float], Mode] | None:
    """`_find_mode` by iteration, for a model that is just small enough for exact algebra.

    Every step of a dense search costs N³. This way only the final covariance does.
    """
    options, n_items = whole.options, whole.data.n_items
    is_one_solve = options.model == "springs" and options.alpha != "auto"
    if options.solver != "auto" or options.drift or options.groups or is_one_solve:
        return None
    if not _SCOUTED_ITEMS < n_items <= DENSE_LIMIT or len(whole.rows.first) > _SCOUTED_ROWS:
        return None
    try:
        scout, scales, mode = _find_mode(replace(whole, solver="sparse"), scouting=True)
    except (ConvergenceError, InputError):  # factorising copes with more, and names other causes
        return None
    model = replace(scout, solver=None, like=None)
    local, coupling = (
        model.network.pad(scout.network.unpad(x)) for x in (mode.point.local, mode.coupling)
    )
    return model, scales, mode._replace(point=mode.point._replace(local=local), coupling=coupling)  # type: ignore[arg-type]


def _find_mode(whole: Model, scouting: bool) -> tuple[Model, dict[str, float], Mode]:
    """The terms that were taken, their log scales, and the mode there."""
    alpha = whole.options.alpha
    given = {} if isinstance(alpha, str) else {"alpha": log_alpha(alpha)}
    if len(given) == len(whole.scales) and whole.options.margins != "auto":
        return whole, given, settle(whole, given, None)

    # With no prior on the levels there is no evidence, so the rest is learnt beside a free α.
    held = {} if alpha == 0 else given
    selection = Selection(whole, held, scouting)
    found = selection.run()
    model = selection.final_model(found)
    free = {scale.name for scale in model.scales} - set(held)
    if whole.options.margins == "auto":
        model, found = _choose_power(model, found, free)
    scales = {scale.name: found.scales[scale.name] for scale in model.scales} | given
    if alpha == 0:
        return model, scales, settle(model, scales, None)
    if is_cheap(model):
        return model, scales, found.mode
    near = found.mode._replace(stiffness=None, slopes=None)  # type: ignore[arg-type]
    del found  # and with it several values for every row
    return model, scales, settle(model, scales, near)


def _leave_out_wins(model: Model, belief: Gaussian) -> LeaveOut:
    wins = np.flatnonzero(model.lengths > 0) if model.data.ties else range(len(model.lengths))
    return LeaveOut(model, belief, wins)


def _choose_power(model: Model, found: Found, free: set[str]) -> tuple[Model, Found]:
    belief = skip_probes(belief_at(model, found.scales, found.mode, float(found.mode.beta)))
    power = _leave_out_wins(model, belief).best_power()
    if power == model.power:
        return model, found
    model, searched = (replace(x, power=power, like=x.network) for x in (model, found.model))
    return model, learn(searched, found.scales, free)


def _slopes(
    model: Model, scales: dict[str, float], belief: Gaussian, mode: Mode
) -> tuple[float, float, float]:
    """The log-odds of winning per unit of gap: for scores, for a rematch, and for strangers."""
    options = model.options
    if options.model == "springs" and options.beta != "auto":
        slope = 2 * belief.beta
    elif options.drift:
        held_out = forward(model, scales, belief.beta, mode)
        wins = held_out.weights * (model.lengths[held_out.rows] > 0)
        slope = held_out._replace(weights=wins).slope()[0]
    elif isinstance(belief.inverse, OffsetsInverse):
        leave_out = _leave_out_wins(model, belief)
        strangers = leave_out.each_pair(belief.inverse).slope()[0]
        if options.model == "directions":
            return 2.0, 2.0, strangers
        return strangers, leave_out.each_rematch().slope()[0], strangers
    elif options.model == "directions":
        slope = 2.0
    else:
        slope = _leave_out_wins(model, belief).each_comparison().slope()[0]
    return slope, slope, slope


def _papers_beta(model: Model, belief: Gaussian, objective: str) -> float:
    """β_L or β_a. A pair's games count together, as far as they have the same gap."""
    won = model.lengths > 0
    rows, gaps = model.rows.take(won), belief.mean(model.columns(model.games.take(won)))
    forward = rows.first < rows.second
    gaps = np.where(forward, gaps, -gaps)
    _, pair = np.unique(pair_keys(rows.first, rows.second), return_inverse=True)
    _, kind = np.unique(gaps.round(12), return_inverse=True)
    _, examples, group = np.unique(pair * len(gaps) + kind, return_index=True, return_inverse=True)
    wins, losses = (np.bincount(group, rows.weights * side) for side in (forward, ~forward))
    pairs = Pairs(rows.first[examples], rows.second[examples], wins, losses)
    beta = choose_beta(gaps[examples], pairs, objective)
    if not beta > 0:
        raise InputError(
            f"beta={objective!r} gives no positive beta for this data, so the posterior has no "
            "finite width. Use the default alpha and beta, or pass a number as beta."
        )
    return beta
