"""Each comparison's part in the likelihood, and through it, its influence on a gap."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np

from srbayes.inference.model._fit import State
from srbayes.inference.posteriors._samples import Samples
from srbayes.terms._design import Loadings
from srbayes.terms._pairs import PAIRS
from srbayes.utils._runtime import call64, float64, require_memory

_CELLS = 2**22  # of draws times rows, at a time
_NEWTON_STEPS, _NODES = 3, 9  # for springs the integrand is exactly Gaussian


def _parameters(state: State, count: int) -> tuple[np.ndarray, ...]:
    """The family's, in each draw. A Gaussian holds them still, as it does the scales."""
    if isinstance(state.belief, Samples):
        return state.model.family.parameters.free_in(state.belief.flat)
    return tuple(np.full(count, value) for value in state.model.parameters(state.scales))


def log_likelihood(state: State, count: int, key: np.ndarray) -> np.ndarray:
    """By draw and by point."""
    model, belief, observed = state.model, state.belief, state.model.observed
    require_memory(6 * count * len(model.games.first), "The log-likelihood", "Use fewer draws.")
    columns = model.columns(model.games)
    by_game, effects = belief.in_each_draw(columns.without(PAIRS), count, key)
    predictors = observed.by_row(by_game.T).T
    of_draws = jax.jit(jax.vmap(partial(model.log_likelihoods, beta=state.beta, whole=False)))
    others = model.own_effect(effects.T), _parameters(state, len(predictors))
    if PAIRS not in model.names:
        return call64(of_draws, predictors, *others)

    # Given its own effect, a pair's results are all but certain, and leaving the pair out would
    # seem to cost nothing. So the effect is integrated out.
    ((_, signs),) = columns.of_term(PAIRS)
    sd = np.exp(state.scales["pairs_sd"]) / np.sqrt(state.beta)
    if isinstance(belief, Samples):
        sd = belief.flat["pairs_sd"][:, None]

    def given(own: np.ndarray) -> np.ndarray:
        return call64(of_draws, predictors + signs * own[:, observed.points.of_rows], *others)

    return _integrated(given, np.tile(belief.local[model.local_places(PAIRS)], (count, 1)), sd)


def _integrated(
    log_likelihood: Callable[[np.ndarray], np.ndarray], start: np.ndarray, sd: Any
) -> np.ndarray:
    """log ∫ exp(log_likelihood(x))·N(x; 0, sd²) dx for each entry, by adaptive Gauss–Hermite."""

    def log_joint(x: np.ndarray) -> np.ndarray:
        return log_likelihood(x) - (x / sd) ** 2 / 2 - np.log(np.sqrt(2 * np.pi) * sd)

    peak, nudge = start, 0.01 * sd
    for _ in range(_NEWTON_STEPS):
        below, here, above = (log_joint(peak + side * nudge) for side in (-1, 0, 1))
        curvature = np.maximum((2 * here - below - above) / nudge**2, sd**-2.0)
        peak = peak + np.clip((above - below) / (2 * nudge * curvature), -sd, sd)
    width, total = curvature**-0.5, np.full(peak.shape, -np.inf)
    for node, weight in zip(*np.polynomial.hermite_e.hermegauss(_NODES), strict=True):
        total = np.logaddexp(total, log_joint(peak + node * width) + node**2 / 2 + np.log(weight))
    return total + np.log(width)


def covariances_with_rows(state: State, belief: Samples, drawn: np.ndarray) -> np.ndarray:
    model, columns = state.model, state.model.columns(state.model.games)
    likelihood = model.likelihood().weighed(np.ones(len(columns)))

    @jax.jit
    @jax.vmap
    def values(gaps: Any, own: Any, parameters: tuple[Any, ...]) -> Any:
        return likelihood.at(parameters).expand(gaps, 0.0 if own is None else own).value

    by_draw = model.own_effect(belief.effect_columns), _parameters(state, len(belief))
    total, step = np.zeros(len(columns)), max(_CELLS // len(columns), 1)
    for part in np.split(np.arange(len(belief)), range(step, len(belief), step)):
        gaps = columns.at(belief.local_draws[:, part], belief.effect_columns[:, part]).T
        others = jax.tree.map(lambda x, part=part: x[part], by_draw)
        total += (drawn[part] - drawn.mean()) @ call64(values, gaps, *others)
    return state.beta * total / len(belief)


@float64
def gap_gradients(state: State, gap: Loadings) -> np.ndarray:
    """The derivative of the estimate of a gap in each row's count, with the prior held fixed.

    That is the posterior covariance of the gap with the row's log-likelihood.
    """
    model, belief = state.model, state.belief
    if isinstance(belief, Samples):
        return state.predictive.covariances_with_rows(belief, belief.values(gap)[:, 0])

    assert gap.effects is not None
    columns = model.columns(model.games)
    local, effects = belief.response(gap.forces(len(belief.local)), gap.effects.T)
    rows = model.expand(belief.mean(columns), state.scales, belief.effects, once=True)
    gradients = rows.slope * columns.apply(local, effects)[:, 0]
    if model.own_place is not None:
        gradients += rows.own_slope * model.own_effect(effects)
    return state.beta * gradients
