"""Fits at other values of α, to average over where its uncertainty matters."""

import math
from dataclasses import replace

import numpy as np

from srbayes.inference.laplace._empirical_bayes import at_its_mean, learn
from srbayes.inference.laplace._mode import belief_at
from srbayes.inference.model._fit import State
from srbayes.terms._items import ALPHA

_NODES = np.linspace(-3, 3, 13)  # in sds of log α


def nearby_fits(state: State) -> list[tuple[State, float]]:
    """Fits across the posterior of log α, with their shares of it.

    A given α has no such spread. Nor does one learnt from thousands of items, to speak of. One
    with a prior of the user's is taken as it was learnt.
    """
    model = state.model
    is_given = state.options.alpha != "auto" or model.scales[0].shown_as in model.recipe.priors
    if is_given or state.is_large:
        return [(state, 1.0)]
    others = state.scales.keys() - {ALPHA}
    peak = learn(model, state.scales, others, math.inf)
    sd = float(peak.evidence.curvature[0, 0]) ** -0.5
    fits, values = [], []
    for log_alpha in state.scales[ALPHA] + sd * _NODES:
        scales = state.scales | {ALPHA: log_alpha}
        found = learn(model, scales, others, math.inf)
        beta = state.beta * found.evidence.beta / peak.evidence.beta
        belief = at_its_mean(found, belief_at(model, scales, found.mode, beta))
        fits.append(replace(state, scales=scales, belief=belief, alpha=belief.alpha, beta=beta))
        values.append(found.evidence.value)
    shares = np.exp(np.array(values) - max(values))
    return list(zip(fits, shares / shares.sum(), strict=True))
