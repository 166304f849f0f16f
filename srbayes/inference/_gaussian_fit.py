"""Fit a latent Gaussian model by empirical Bayes, without sampling.

The hyperparameters φ maximise the marginal likelihood p(y | φ), times a weak prior. Given φ, the
posterior of the latent effects θ is the Gaussian at its mode. For springs that Gaussian is exact.
For other families it is by default the variational approximation, averaged over the uncertainty of
φ. With `method="laplace"` it is Laplace's approximation at the estimate of φ.
"""

import math
from dataclasses import replace

from srbayes.inference._other_outcomes import with_loadings
from srbayes.inference._selection import Selection
from srbayes.inference.engine._newton import Mode, Start
from srbayes.inference.judges._weighing import fit_reliabilities, pooled
from srbayes.inference.laplace._averaging import averaged
from srbayes.inference.laplace._empirical_bayes import estimate_hyperparameters, reestimate
from srbayes.inference.laplace._hyperparameters import FreeHyperparameters
from srbayes.inference.laplace._mode import beta_at, gaussian_at, log_alpha, posterior_mode
from srbayes.inference.link._slope import best_power
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._model import Model
from srbayes.inference.predictors._estimation import backfit, with_tested_terms
from srbayes.terms._items import ALPHA
from srbayes.terms._known import Known, LogitSlope
from srbayes.terms._other_outcomes import EVIDENCE
from srbayes.utils._runtime import float64, progress

_FIRST_POWER = 0.6  # of the margins, at which terms are chosen: sports tend to want about this
_SLOPE_ROUNDS, _SLOPE_TOLERANCE = 6, 0.003  # in the log of the slope
_SLOPE_REACH = 1.5  # the factor by which `Known` may move the slope


@float64
def fit_gaussian(full_model: Model) -> Fit:
    """Return the exact, variational or Laplace fit. `full_model` includes every optional term."""
    with progress("Fitting"):
        known = next((term for term in full_model.terms if isinstance(term, Known)), None)
        return _fit(full_model) if known is None else _fit_with_prior_in_logits(full_model, known)


def _fit(full_model: Model) -> Fit:
    if full_model.options.margins == "auto":
        full_model = replace(full_model, power=_FIRST_POWER)

    # 1. Select the optional terms, estimate the hyperparameters, and find the posterior mode.
    model, hyperparameters, mode = _select_and_estimate(pooled(full_model))

    # 2. If games have other outcomes, such as shots, regress them on the gaps and estimate again.
    if EVIDENCE in model.names and model.term(EVIDENCE).constants is None:
        model = full_model = with_loadings(model, hyperparameters, mode)
        hyperparameters, mode = reestimate(model, hyperparameters, Start(mode.point, mode.coupling))

    # 3. If votes have judges, fit each one's reliability and estimate again.
    judges, slope_factor = None, 1.0
    if full_model.options.judges:
        weighed = fit_reliabilities(full_model, model, hyperparameters, mode)
        model, hyperparameters, mode, judges, slope_factor = weighed

    # 4. The posterior is the Gaussian whose precision is the curvature at the mode.
    beta = beta_at(model, hyperparameters, mode)
    posterior = gaussian_at(model, hyperparameters, mode, beta)
    fit = Fit(model, hyperparameters, posterior, posterior.alpha, beta, judges=judges)

    # 5. If the likelihood's other parameters have formulas, those and the gaps are fitted in turn.
    fit, mode = backfit(*with_tested_terms(fit, mode), estimate=True)

    # 6. The family fits its link, which turns a gap into the chance of each outcome.
    fit = model.family.fit_link(fit, mode, slope_factor)

    # 7. The posterior widens to allow for the uncertainty of the hyperparameters.
    return averaged(fit, mode)


def _select_and_estimate(full_model: Model) -> tuple[Model, dict[str, float], Mode]:
    """Return the model with the terms that were taken, its hyperparameters, and its mode."""
    alpha, learns_power = full_model.options.alpha, full_model.options.margins == "auto"
    given = {} if isinstance(alpha, str) else {ALPHA: log_alpha(alpha)}
    space = FreeHyperparameters(full_model, given, held=given)
    if not (space.free or learns_power):  # the user fixed them all
        hyperparameters = space.at(space.start())
        return full_model, hyperparameters, posterior_mode(full_model, hyperparameters)

    # At α = 0 the prior is improper and the marginal likelihood is zero, so the other
    # hyperparameters are estimated beside a free α.
    held = {} if alpha == 0 else given
    best = Selection(full_model, held).run()
    if learns_power and (power := best_power(best)) != best.model.power:
        model = replace(best.model, power=power, like=best.model.network)
        best = estimate_hyperparameters(model, best.hyperparameters, held)

    model, hyperparameters = best.model, best.hyperparameters | given
    start = None if alpha == 0 else best.mode.as_start()
    del best  # which frees its factor before the next is made
    return model, hyperparameters, posterior_mode(model, hyperparameters, start)


def _fit_with_prior_in_logits(full_model: Model, known: Known) -> Fit:
    """Fit a model with a `Known` term, by iterating to a fixed point in the link's slope.

    The term's prior is in logits, and what a logit is worth in raw score is an outcome of the fit.
    Where the data says little of the slope, the iteration could wander. So the slope is kept near
    that of a fit to the data alone, and the fit reports the one at which the prior was converted.
    """
    first = full_model.family.slope
    if first is None:
        # This fit also chooses the optional terms, which could else come and go with the slope.
        alone = _fit(full_model.keeping(set(full_model.names) - {known.name}))
        full_model, first = full_model.keeping([*alone.model.names, known.name]), alone.slope
    slope = first
    for _ in range(_SLOPE_ROUNDS):
        constants = full_model.constants() | {known.name: LogitSlope(slope)}
        fit, used = _fit(full_model.remade(constants=constants)), slope
        slope = min(max(fit.slope, first / _SLOPE_REACH), first * _SLOPE_REACH)
        if abs(math.log(slope / used)) < _SLOPE_TOLERANCE:
            break
    return fit.with_slopes(fit.known_slopes._replace(scores=used))
