"""What the parameters' predictors add to a fit's hyperparameters and marginal likelihood."""

import math
from dataclasses import replace

import numpy as np

from srbayes.inference.laplace._averaging import averaged
from srbayes.inference.laplace._empirical_bayes import marginal_likelihood_at
from srbayes.inference.laplace._mode import posterior_mode, start_from
from srbayes.inference.laplace._uncertainty import N_DRAWS, hyperparameter_draws
from srbayes.inference.model._fit import Fit, per_fit
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.inference.predictors._fits import predictor_fits
from srbayes.utils._runtime import float64


@per_fit
def with_uncertain_sds(subfit: Fit) -> Fit:
    """Return a predictor's fit, averaged over its hyperparameters as the gap's is."""
    if not isinstance(subfit.posterior, GaussianPosterior):
        return subfit
    start = start_from(subfit.model, subfit.posterior)
    return averaged(subfit, posterior_mode(subfit.model, subfit.hyperparameters, start))


def draws_with_predictors(fit: Fit) -> dict[str, np.ndarray]:
    """Return `hyperparameter_draws` of the gaps, and then of each predictor.

    The gaps' fit estimates a parameter's own value with the shifts held fixed. So its draws are
    widened by what the intercept loses in precision when the other effects are unknown.
    """
    draws, family = dict(hyperparameter_draws(fit)), fit.model.family
    for name, subfit in predictor_fits(fit).items():
        draws |= hyperparameter_draws(subfit)
        site = name if name in family.parameters.learnt else "log_" + name
        posterior = subfit.posterior
        if isinstance(fit.posterior, GaussianPosterior) and site in draws:
            assert isinstance(posterior, GaussianPosterior)
            more = max(posterior.effect_covariance[-1, -1] - 1 / posterior.stiffness.sum(), 0)
            normals = np.append(0, np.random.default_rng(1).normal(size=N_DRAWS))
            draws[site] = family.parameters.moved(site, draws[site], math.sqrt(more) * normals)
    return draws


@per_fit
@float64
def predictors_evidence(fit: Fit) -> float:
    """Return what the predictors add to the log marginal likelihood of the gaps' model.

    Each adds its own, at the estimate of its intercept. Where it explains the same outcomes as the
    gaps do, the likelihood that their model has counted already is taken off.
    """
    total = 0.0
    for name, subfit in predictor_fits(fit).items():
        model, at, posterior = subfit.model, subfit.hyperparameters, subfit.posterior
        if not isinstance(posterior, GaussianPosterior):
            continue
        total += marginal_likelihood_at(replace(model, solver="dense"), at, at).log_marginal
        # The intercept's posterior density at its mean, over its prior's (Savage and Dickey).
        intercept, prior_sd = posterior.fixed_effects[-1], model.fixed_effects[-1].prior_sd
        total += math.log(prior_sd) - math.log(posterior.effect_covariance[-1, -1]) / 2
        total += (intercept / prior_sd) ** 2 / 2
        if not model.family.reads.totals:
            counted = fit.model.shifts.get(name, np.zeros(model.observed.n_rows))
            total -= float(model.likelihood().expand(counted, 0.0).value.sum())
    return total
