"""Fits at other values of α, to average over where its uncertainty matters."""

import math
from dataclasses import replace

import numpy as np

from srbayes.inference._laplace import belief_at, learn
from srbayes.inference._state import State

_NODES = np.linspace(-3, 3, 13)  # in sds of log α


def nearby_fits(state: State) -> list[tuple[State, float]]:
    """Fits across the posterior of log α, with their shares of it.

    A given α has no such spread. Nor does one learnt from thousands of items, to speak of.
    """
    model = state.model
    if state.options.alpha != "auto" or state.is_large:
        return [(state, 1.0)]
    peak = learn(model, state.scales, ["alpha"], math.inf)
    sd = float(peak.evidence.curvature[0, 0]) ** -0.5
    fits, values = [], []
    for log_alpha in state.scales["alpha"] + sd * _NODES:
        scales = state.scales | {"alpha": log_alpha}
        found = learn(model, scales, ["alpha"], math.inf)
        beta = state.beta * float(found.mode.beta / peak.mode.beta)
        belief = belief_at(model, scales, found.mode, beta)
        fits.append(replace(state, scales=scales, belief=belief, alpha=belief.alpha, beta=beta))
        values.append(float(found.evidence.value))
    shares = np.exp(np.array(values) - max(values))
    return list(zip(fits, shares / shares.sum(), strict=True))
