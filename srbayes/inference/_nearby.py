"""Fits at other values of α, to average over where its uncertainty matters."""

import math
from dataclasses import replace

import jax
import numpy as np
from jax import Array

from srbayes._runtime import call64, compiled, padded
from srbayes.beliefs._gaussian import Gaussian
from srbayes.inference._laplace import belief_at, learn
from srbayes.inference._model import Model
from srbayes.inference._state import State
from srbayes.likelihoods import Likelihood

_NODES = np.linspace(-3, 3, 13)  # in sds of log α


@compiled
def _curvature_slopes(
    likelihood: Likelihood, gaps: Array, log_ties: Array, lengths: Array
) -> Array:
    return jax.grad(lambda at: likelihood.expand(at, log_ties, lengths).curvature.sum())(gaps)


def _at_its_mean(model: Model, belief: Gaussian) -> Gaussian:
    """Move a Gaussian from the mode to the posterior mean, to first order in the skew.

    A lopsided result rules out a small gap more firmly than a large one, so the mode is too flat.
    """
    columns, rows = model.columns(model.games), model.rows
    (gaps,), (variances,) = belief.gaps(columns)
    log_ties = belief.effects[-1] if "ties" in model.names else 0.0
    slopes = call64(
        _curvature_slopes, model.problem.likelihood, padded(gaps), log_ties, padded(rows.lengths)
    )
    pulls = -rows.weights * slopes[: len(gaps)] * variances / 2
    local, effects = belief.response(*columns.pull(pulls[:, None], len(belief.local)))
    return replace(belief, local=belief.local + local[:, 0], effects=belief.effects + effects[:, 0])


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
        if model.options.model == "directions":
            belief = _at_its_mean(model, belief)
        fits.append(replace(state, scales=scales, belief=belief, alpha=belief.alpha, beta=beta))
        values.append(float(found.evidence.value))
    shares = np.exp(np.array(values) - max(values))
    return list(zip(fits, shares / shares.sum(), strict=True))
