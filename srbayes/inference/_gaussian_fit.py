"""Fit springs, or directions by Laplace's method: terms and scales, the mode, and then slopes."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from srbayes._errors import ConvergenceError, InputError
from srbayes._runtime import progress
from srbayes.engine._newton import Mode
from srbayes.inference._calibration import best_power, calibrate, papers_beta
from srbayes.inference._held_out import FORWARD, forward
from srbayes.inference._judges import pooled, weigh_judges
from srbayes.inference._laplace import (
    belief_at,
    beta_at,
    is_cheap,
    learn,
    log_alpha,
    make_belief,
    settle,
    unpadded,
)
from srbayes.inference._model import Model
from srbayes.inference._scales import FreeScales
from srbayes.inference._selection import Selection
from srbayes.inference._state import Slopes, State
from srbayes.linalg._network import DENSE_LIMIT
from srbayes.terms._items import ALPHA
from srbayes.terms._known import Known

_FIRST_POWER = 0.6  # of the margins, at which terms are chosen: sports tend to want about this
# Above the first and up to the second, a search by iteration is quicker than an exact one.
_ITERATED_ITEMS, _ITERATED_ROWS = 1024, 2**18
_SLOPE_ROUNDS, _SLOPE_TOLERANCE, _SLOPE_REACH = 6, 0.003, 1.5


class _Peak(NamedTuple):
    model: Model  # with the terms that were taken
    scales: dict[str, float]
    mode: Mode


def fit_gaussian(whole: Model) -> State:
    """`whole` has every term that the options allow."""
    with progress("Fitting"):
        known = next((term for term in whole.terms if isinstance(term, Known)), None)
        return _fit(whole) if known is None else _fit_with_known(whole, known)


def _fit(whole: Model) -> State:
    options, diagnostics = whole.options, dict[str, Any]()
    if options.margins == "auto":
        whole = replace(whole, power=_FIRST_POWER)

    # Choose the terms, learn their scales, and find the mode.
    first = pooled(whole)
    iterated = _peak_by_iteration(first)
    model, scales, mode = iterated or _peak(first, weigh_exactly=False)

    # Weigh the votes by their judges, and find the peak again.
    extras, slope_factor = {}, 1.0
    if options.judges:
        model, scales, mode, judges, slope_factor = weigh_judges(whole, model, scales, mode)
        extras = judges.as_extras()

    # Match a Gaussian to it.
    beta = beta_at(model, scales, mode)
    if iterated:
        saved, model = unpadded(model, mode), replace(model, solver=None, like=None)
        belief, near = make_belief(model, scales, saved, beta), None
        diagnostics["estimated"] = learnt_scales(model, scales)
    else:
        belief, near = belief_at(model, scales, mode, beta), mode
    if isinstance(options.beta, str) and options.beta != "auto":
        belief = replace(belief, beta=papers_beta(model, belief, options.beta))

    # Learn what a gap is worth, from comparisons that were held out.
    ahead = forward(model, scales, belief.beta, near) if options.drift else None
    slopes = calibrate(model, scales, belief, near, ahead, slope_factor)
    if ahead is not None and options.family.is_gaussian and (options.margins or model.data.ties):
        extras[FORWARD] = np.array(ahead, float)  # on which ties and margins are fitted too
    if options.margins:
        diagnostics |= {"margin_scale": model.rest_lengths(1.0)[1], "margin_power": model.power}
    return State(
        model, scales, belief, belief.alpha, belief.beta, slopes, diagnostics, extras=extras
    )


def _peak(whole: Model, weigh_exactly: bool) -> _Peak:
    alpha, is_auto_power = whole.options.alpha, whole.options.margins == "auto"
    given = {} if isinstance(alpha, str) else {ALPHA: log_alpha(alpha)}
    all_given = FreeScales(whole, given, held=given)
    if not (all_given.free or is_auto_power):
        scales = all_given.at(all_given.start())
        return _Peak(whole, scales, settle(whole, scales))

    # With no prior on the levels there is no evidence, so the rest is learnt beside a free α.
    held = {} if alpha == 0 else given
    found = Selection(whole, held, weigh_exactly).run()
    if is_auto_power and (power := best_power(found)) != found.model.power:
        found = learn(
            replace(found.model, power=power, like=found.model.network), found.scales, held
        )
    model, scales = found.model, found.scales | given
    if alpha == 0:
        return _Peak(model, scales, settle(model, scales))
    if is_cheap(model):
        return _Peak(model, scales, found.mode)
    near = found.mode.as_start()
    del found  # and with it a factor
    return _Peak(model, scales, settle(model, scales, near))


def _peak_by_iteration(whole: Model) -> _Peak | None:
    """For a model that is just small enough for exact algebra.

    Every step of a dense search costs N³. This way only the final covariance does.
    """
    options, n_items = whole.options, whole.data.n_items
    is_one_solve = options.family.is_gaussian and options.alpha != "auto"
    has_blocks = any(term.size for term in whole.terms[1:] if term.name not in options.on_trial)
    if options.solver != "auto" or has_blocks or is_one_solve:
        return None
    if not _ITERATED_ITEMS < n_items <= DENSE_LIMIT or whole.observed.n_rows > _ITERATED_ROWS:
        return None
    try:
        return _peak(replace(whole, solver="sparse"), weigh_exactly=True)
    except (ConvergenceError, InputError):  # factorising copes with more, and names other causes
        return None


def _fit_with_known(whole: Model, known: Known) -> State:
    """What was known is in logits, and what a logit is worth is an outcome of the fit. So convert
    at the slope that the last fit found, until the two agree.

    Where the data say little of the slope, that could wander. It is kept near the slope of a fit
    to the data alone, and the fit reports the one at which it converted.
    """
    first = known.slope
    if whole.options.family.is_gaussian:
        first = _fit(whole.keeping(set(whole.names) - {known.name})).slope
    slope = first
    for _ in range(_SLOPE_ROUNDS):
        constants = {**whole.constants(), known.name: {"slope": slope}}
        converted = Model.of(whole.data, replace(whole.recipe, constants=constants))
        state, used = _fit(replace(converted, mesh=whole.mesh)), slope
        slope = min(max(state.slope, first / _SLOPE_REACH), first * _SLOPE_REACH)
        if abs(math.log(slope / used)) < _SLOPE_TOLERANCE:
            break
    return replace(state, slopes=Slopes(used, state.rematch_slope, state.stranger_slope))


def learnt_scales(model: Model, scales: dict[str, float]) -> list[str]:
    """The names of the results that come from the search for the scales."""
    options = model.options
    is_learnt = {
        "alpha": options.alpha == "auto",
        "beta": options.family.is_gaussian and options.alpha == options.beta == "auto",
        "spreads": len(model.scales) > 1,
    }
    return [name for name in is_learnt if is_learnt[name]]
