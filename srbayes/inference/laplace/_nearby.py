"""Fits at other values of α, to average over where its uncertainty matters."""

import math
from dataclasses import replace

import numpy as np

from srbayes.inference.laplace._empirical_bayes import estimate_hyperparameters, skew_corrected
from srbayes.inference.laplace._mode import gaussian_at
from srbayes.inference.model._fit import Fit
from srbayes.terms._items import ALPHA

_NODES = np.linspace(-3, 3, 13)  # in sds of log α


def nearby_fits(fit: Fit) -> list[tuple[Fit, float]]:
    """Fits across the posterior of log α, with their shares of it.

    A given α has no such spread. Nor does one learnt from thousands of items, to speak of. One
    with a prior of the user's is taken as it was learnt.
    """
    model = fit.model
    is_given = (
        fit.options.alpha != "auto"
        or model.hyperparameters[0].shown_as in model.specification.priors
    )
    if is_given or fit.is_large:
        return [(fit, 1.0)]
    others = fit.hyperparameters.keys() - {ALPHA}
    peak = estimate_hyperparameters(model, fit.hyperparameters, others, math.inf)
    sd = float(peak.marginal.curvature[0, 0]) ** -0.5
    fits, values = [], []
    for log_alpha in fit.hyperparameters[ALPHA] + sd * _NODES:
        hyperparameters = fit.hyperparameters | {ALPHA: log_alpha}
        found = estimate_hyperparameters(model, hyperparameters, others, math.inf)
        beta = fit.beta * found.marginal.beta / peak.marginal.beta
        posterior = skew_corrected(found, gaussian_at(model, hyperparameters, found.mode, beta))
        fits.append(
            replace(
                fit,
                hyperparameters=hyperparameters,
                posterior=posterior,
                alpha=posterior.alpha,
                beta=beta,
            )
        )
        values.append(found.marginal.value)
    shares = np.exp(np.array(values) - max(values))
    return list(zip(fits, shares / shares.sum(), strict=True))
