"""Fit a model by its Gaussian: choose the terms, learn the scales, find the mode, calibrate.

For springs the Gaussian is the exact posterior, and for other families it is Laplace's.
"""

import math
from dataclasses import replace

from srbayes.inference._other_outcomes import with_loadings
from srbayes.inference._selection import Selection
from srbayes.inference.engine._newton import Mode, Start
from srbayes.inference.judges._weighing import fit_reliabilities, pooled
from srbayes.inference.laplace._empirical_bayes import estimate_hyperparameters, reestimate
from srbayes.inference.laplace._hyperparameters import FreeHyperparameters
from srbayes.inference.laplace._mode import beta_at, gaussian_at, log_alpha, posterior_mode
from srbayes.inference.link._slope import best_power
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._model import Model
from srbayes.terms._items import ALPHA
from srbayes.terms._other_outcomes import EVIDENCE
from srbayes.terms._term import Term
from srbayes.utils._runtime import float64, progress

_FIRST_POWER = 0.6  # of the margins, at which terms are chosen: sports tend to want about this
_SLOPE_ROUNDS, _SLOPE_TOLERANCE, _SLOPE_REACH = 6, 0.003, 1.5


@float64
def fit_gaussian(full_model: Model) -> Fit:
    """`full_model` has every term that the recipe allows."""
    with progress("Fitting"):
        in_logits = next((term for term in full_model.terms if "slope" in term.constants), None)
        return _fit(full_model) if in_logits is None else _fit_at_its_slope(full_model, in_logits)


def _fit(full_model: Model) -> Fit:
    if full_model.options.margins == "auto":
        full_model = replace(full_model, power=_FIRST_POWER)

    # Choose the terms, learn their scales, and find the mode.
    model, hyperparameters, mode = _peak(pooled(full_model))

    # Learn what the games' other outcomes are worth, and find the peak with them.
    if EVIDENCE in model.names and not model.term(EVIDENCE).constants:
        model = full_model = with_loadings(model, hyperparameters, mode)
        hyperparameters, mode = reestimate(model, hyperparameters, Start(mode.point, mode.coupling))

    # Weigh the votes by their judges, and find the peak again.
    extras, slope_factor = {}, 1.0
    if full_model.options.judges:
        model, hyperparameters, mode, judges, slope_factor = fit_reliabilities(
            full_model, model, hyperparameters, mode
        )
        extras = judges.as_extras()

    # Match a Gaussian to it, and let the family say what a gap is worth.
    posterior = gaussian_at(model, hyperparameters, mode, beta_at(model, hyperparameters, mode))
    fit = Fit(
        model, hyperparameters, posterior, posterior.alpha, posterior.beta, None, {}, extras=extras
    )
    return model.family.fit_link(fit, mode, slope_factor)


def _peak(full_model: Model) -> tuple[Model, dict[str, float], Mode]:
    """The model with the terms that were taken, its log scales, and its mode."""
    alpha, is_auto_power = full_model.options.alpha, full_model.options.margins == "auto"
    given = {} if isinstance(alpha, str) else {ALPHA: log_alpha(alpha)}
    all_given = FreeHyperparameters(full_model, given, held=given)
    if not (all_given.free or is_auto_power):
        hyperparameters = all_given.at(all_given.start())
        return full_model, hyperparameters, posterior_mode(full_model, hyperparameters)

    # With no prior on the levels there is no evidence, so the rest is learnt beside a free α.
    held = {} if alpha == 0 else given
    found = Selection(full_model, held).run()
    if is_auto_power and (power := best_power(found)) != found.model.power:
        model = replace(found.model, power=power, like=found.model.network)
        found = estimate_hyperparameters(model, found.hyperparameters, held)

    model, hyperparameters = found.model, found.hyperparameters | given
    if alpha == 0:
        return model, hyperparameters, posterior_mode(model, hyperparameters)
    near = found.mode.as_start()
    del found  # and with it a factor
    return model, hyperparameters, posterior_mode(model, hyperparameters, near)


def _fit_at_its_slope(full_model: Model, term: Term) -> Fit:
    """A term's prior is in logits, and what a logit is worth is an outcome of the fit. So convert
    at the slope that the last fit found, until the two agree.

    Where the data say little of the slope, that could wander. It is kept near the slope of a fit
    to the data alone, and the fit reports the one at which it converted.
    """
    first = full_model.family.slope
    if first is None:
        # This fit also chooses the optional terms, which could else come and go with the slope.
        alone = _fit(full_model.keeping(set(full_model.names) - {term.name}))
        full_model, first = full_model.keeping([*alone.model.names, term.name]), alone.slope
    slope = first
    for _ in range(_SLOPE_ROUNDS):
        converted = full_model.remade(
            constants=full_model.constants() | {term.name: {"slope": slope}}
        )
        fit, used = _fit(converted), slope
        slope = min(max(fit.slope, first / _SLOPE_REACH), first * _SLOPE_REACH)
        if abs(math.log(slope / used)) < _SLOPE_TOLERANCE:
            break
    return replace(fit, slopes=fit.known_slopes._replace(scores=used))
