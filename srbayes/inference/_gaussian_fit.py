"""Fit a model by its Gaussian: choose the terms, learn the scales, find the mode, calibrate.

For springs the Gaussian is the exact posterior, and for other families it is Laplace's.
"""

import math
from dataclasses import replace

from srbayes.inference._other_outcomes import with_loadings
from srbayes.inference._selection import Selection
from srbayes.inference.engine._newton import Mode, Start
from srbayes.inference.judges._weighing import pooled, weigh_judges
from srbayes.inference.laplace._empirical_bayes import learn, peak_again
from srbayes.inference.laplace._hyperparameters import FreeScales
from srbayes.inference.laplace._mode import belief_at, beta_at, log_alpha, settle
from srbayes.inference.link._slope import best_power
from srbayes.inference.model._fit import State
from srbayes.inference.model._model import Model
from srbayes.terms._items import ALPHA
from srbayes.terms._other_outcomes import EVIDENCE
from srbayes.terms._term import Term
from srbayes.utils._runtime import float64, progress

_FIRST_POWER = 0.6  # of the margins, at which terms are chosen: sports tend to want about this
_SLOPE_ROUNDS, _SLOPE_TOLERANCE, _SLOPE_REACH = 6, 0.003, 1.5


@float64
def fit_gaussian(whole: Model) -> State:
    """`whole` has every term that the recipe allows."""
    with progress("Fitting"):
        in_logits = next((term for term in whole.terms if "slope" in term.constants), None)
        return _fit(whole) if in_logits is None else _fit_at_its_slope(whole, in_logits)


def _fit(whole: Model) -> State:
    if whole.options.margins == "auto":
        whole = replace(whole, power=_FIRST_POWER)

    # Choose the terms, learn their scales, and find the mode.
    model, scales, mode = _peak(pooled(whole))

    # Learn what the games' other outcomes are worth, and find the peak with them.
    if EVIDENCE in model.names and not model.term(EVIDENCE).constants:
        model = whole = with_loadings(model, scales, mode)
        scales, mode = peak_again(model, scales, Start(mode.point, mode.coupling))

    # Weigh the votes by their judges, and find the peak again.
    extras, slope_factor = {}, 1.0
    if whole.options.judges:
        model, scales, mode, judges, slope_factor = weigh_judges(whole, model, scales, mode)
        extras = judges.as_extras()

    # Match a Gaussian to it, and let the family say what a gap is worth.
    belief = belief_at(model, scales, mode, beta_at(model, scales, mode))
    state = State(model, scales, belief, belief.alpha, belief.beta, None, {}, extras=extras)
    return model.family.calibrated(state, mode, slope_factor)


def _peak(whole: Model) -> tuple[Model, dict[str, float], Mode]:
    """The model with the terms that were taken, its log scales, and its mode."""
    alpha, is_auto_power = whole.options.alpha, whole.options.margins == "auto"
    given = {} if isinstance(alpha, str) else {ALPHA: log_alpha(alpha)}
    all_given = FreeScales(whole, given, held=given)
    if not (all_given.free or is_auto_power):
        scales = all_given.at(all_given.start())
        return whole, scales, settle(whole, scales)

    # With no prior on the levels there is no evidence, so the rest is learnt beside a free α.
    held = {} if alpha == 0 else given
    found = Selection(whole, held).run()
    if is_auto_power and (power := best_power(found)) != found.model.power:
        model = replace(found.model, power=power, like=found.model.network)
        found = learn(model, found.scales, held)

    model, scales = found.model, found.scales | given
    if alpha == 0:
        return model, scales, settle(model, scales)
    near = found.mode.as_start()
    del found  # and with it a factor
    return model, scales, settle(model, scales, near)


def _fit_at_its_slope(whole: Model, term: Term) -> State:
    """A term's prior is in logits, and what a logit is worth is an outcome of the fit. So convert
    at the slope that the last fit found, until the two agree.

    Where the data say little of the slope, that could wander. It is kept near the slope of a fit
    to the data alone, and the fit reports the one at which it converted.
    """
    first = whole.family.slope
    if first is None:
        # This fit also chooses the optional terms, which could else come and go with the slope.
        alone = _fit(whole.keeping(set(whole.names) - {term.name}))
        whole, first = whole.keeping([*alone.model.names, term.name]), alone.slope
    slope = first
    for _ in range(_SLOPE_ROUNDS):
        converted = whole.remade(constants=whole.constants() | {term.name: {"slope": slope}})
        state, used = _fit(converted), slope
        slope = min(max(state.slope, first / _SLOPE_REACH), first * _SLOPE_REACH)
        if abs(math.log(slope / used)) < _SLOPE_TOLERANCE:
            break
    return replace(state, slopes=state.known_slopes._replace(scores=used))
