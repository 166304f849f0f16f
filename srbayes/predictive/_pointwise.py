"""The pointwise log-likelihood, and each comparison's influence on the estimate of a gap."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np

from srbayes.inference.engine._likelihood import GapPosterior
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._options import VARIATIONAL
from srbayes.inference.posteriors._samples import SampledPosterior
from srbayes.predictive._conditions import drawn_conditions
from srbayes.predictive._of_fit import predictive_of
from srbayes.terms._design import DesignMatrix
from srbayes.terms._pairs import PAIRS
from srbayes.utils._quadrature import gauss_hermite
from srbayes.utils._runtime import call64, float64, require_memory

_CELLS = 2**22  # of draws times rows, at a time
_NEWTON_STEPS, _NODES = 3, 9  # for springs the integrand is exactly Gaussian


def _parameters(fit: Fit, count: int) -> tuple[np.ndarray, ...]:
    """Return the family's unconstrained parameters in each draw.

    A Gaussian posterior holds them at their estimates, as it does the hyperparameters.
    """
    if isinstance(fit.posterior, SampledPosterior):
        return fit.model.family.parameters.free_in(fit.posterior.flat)
    return tuple(np.full(count, value) for value in fit.model.parameters(fit.hyperparameters))


def log_likelihood(fit: Fit, count: int, key: np.ndarray) -> np.ndarray:
    """Return the log-likelihood with shape (count, n_points). A point is a pair or a contest."""
    model, posterior, observed = fit.model, fit.posterior, fit.model.observed
    require_memory(6 * count * len(model.games.first), "The log-likelihood", "Use fewer draws.")
    columns = model.columns(model.games)
    by_game, fixed_effects = posterior.in_each_draw(columns.without(PAIRS), count, key)
    predictors = observed.by_row(by_game.T).T
    of_draws = jax.jit(jax.vmap(partial(model.log_likelihoods, beta=fit.beta, whole=False)))
    shifts = {}
    if model.shifts:
        shifts = drawn_conditions(fit, model.games, len(predictors), key, in_order=True)
    others = model.own_effect(fixed_effects.T), _parameters(fit, len(predictors)), shifts
    if PAIRS not in model.names:
        return call64(of_draws, predictors, *others)

    # Given its own effect, a pair's results are all but certain, and leaving the pair out would
    # seem to cost nothing. So the effect is integrated out.
    ((_, signs),) = columns.of_term(PAIRS)
    sd = np.exp(fit.hyperparameters["pairs_sd"]) / np.sqrt(fit.beta)
    if isinstance(posterior, SampledPosterior):
        sd = posterior.flat["pairs_sd"][:, None]

    def given(own: np.ndarray) -> np.ndarray:
        return call64(of_draws, predictors + signs * own[:, observed.points.of_rows], *others)

    start = np.tile(posterior.random_effects[model.random_effect_slice(PAIRS)], (count, 1))
    return _integrated(given, start, sd)


def _integrated(
    log_likelihood: Callable[[np.ndarray], np.ndarray], start: np.ndarray, sd: Any
) -> np.ndarray:
    """Return log ∫ exp(log_likelihood(x))·N(x; 0, sd²) dx for each entry of `start`.

    This is adaptive Gauss–Hermite quadrature. A few Newton steps from `start`, with finite
    differences, find the integrand's mode and curvature, which centre and stretch the nodes.
    """

    def log_joint(x: np.ndarray) -> np.ndarray:
        return log_likelihood(x) - (x / sd) ** 2 / 2 - np.log(np.sqrt(2 * np.pi) * sd)

    mode, nudge = start, 0.01 * sd
    for _ in range(_NEWTON_STEPS):
        below, here, above = (log_joint(mode + side * nudge) for side in (-1, 0, 1))
        curvature = np.maximum((2 * here - below - above) / nudge**2, sd**-2.0)
        mode = mode + np.clip((above - below) / (2 * nudge * curvature), -sd, sd)
    width, total = curvature**-0.5, np.full(mode.shape, -np.inf)
    for node, weight in zip(*gauss_hermite(_NODES), strict=True):
        total = np.logaddexp(total, log_joint(mode + node * width) + node**2 / 2 + np.log(weight))
    return total + np.log(np.sqrt(2 * np.pi) * width)


def covariances_with_rows(fit: Fit, posterior: SampledPosterior, drawn: np.ndarray) -> np.ndarray:
    """Return each row's covariance, over the draws, of `drawn` with its log-likelihood.

    Each row counts as one comparison, whatever its weight.
    """
    model, columns = fit.model, fit.model.columns(fit.model.games)
    likelihood = model.likelihood().with_weights(np.ones(len(columns)))

    @jax.jit
    @jax.vmap
    def values(gaps: Any, own: Any, parameters: tuple[Any, ...]) -> Any:
        return likelihood.at(parameters).expand(gaps, 0.0 if own is None else own).value

    by_draw = model.own_effect(posterior.effect_columns), _parameters(fit, len(posterior))
    total, step = np.zeros(len(columns)), max(_CELLS // len(columns), 1)
    for part in np.split(np.arange(len(posterior)), range(step, len(posterior), step)):
        gaps = columns.at(posterior.random_draws[:, part], posterior.effect_columns[:, part]).T
        others = jax.tree.map(lambda x, part=part: x[part], by_draw)
        total += (drawn[part] - drawn.mean()) @ call64(values, gaps, *others)
    return fit.beta * total / len(posterior)


@float64
def gap_gradients(fit: Fit, gap: DesignMatrix) -> np.ndarray:
    """Return the derivative of a gap's estimate in each row's count, with the prior held fixed.

    That is the posterior covariance of the gap with the log-likelihood of one such comparison.
    """
    model, posterior = fit.model, fit.posterior
    if isinstance(posterior, SampledPosterior):
        return predictive_of(fit).covariances_with_rows(posterior, posterior.values(gap)[:, 0])

    assert gap.fixed_effects is not None
    columns, posterior = model.columns(model.games), replace(posterior, averaging=None)
    random_effects, fixed_effects = posterior.response(
        gap.dense_transposed(len(posterior.random_effects)), gap.fixed_effects.T
    )
    predictors, at = posterior.mean(columns), fit.hyperparameters
    over = None
    if fit.options.method == VARIATIONAL:
        over = GapPosterior(fit.beta * posterior.gaps(columns)[1][0])
    rows = model.expand(predictors, at, posterior.fixed_effects, once=True, over=over)
    gradients = rows.slope * columns.apply(random_effects, fixed_effects)[:, 0]
    if model.own_effect_index is not None:
        gradients += rows.own_slope * model.own_effect(fixed_effects)
    return fit.beta * gradients
