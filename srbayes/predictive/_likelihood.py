"""Each comparison's part in the likelihood, and through it, its influence on a gap."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
from scipy.special import gammaln

from srbayes._runtime import call64, float64, require_memory
from srbayes.beliefs._samples import Samples
from srbayes.inference._state import State
from srbayes.likelihoods._directions import log_probability
from srbayes.linalg._system import scatter
from srbayes.predictive._predict import log_rates
from srbayes.terms._loadings import Loadings
from srbayes.terms._pairs import PAIRS

_ROWS = 2048  # at a time, each with a value for every draw
_NEWTON_STEPS, _NODES = 3, 9  # the integrand is log-concave, and for springs exactly Gaussian


def _per_comparison(
    state: State, gaps: np.ndarray, effects: np.ndarray, rows: slice = slice(None)
) -> np.ndarray:
    """What one more comparison like each row would add to the log-likelihood, in each draw."""
    model = state.model
    lengths = model.lengths[rows]
    judged = 1.0 if model.reliabilities is None else model.reliabilities[rows]
    if state.options.family.is_gaussian:
        squares = abs(judged) * (np.sign(judged) * gaps - lengths) ** 2
        return (np.log(state.beta / (2 * np.pi)) - state.beta * squares) / 2
    log_ties = model.log_ties(effects.T)
    log_ties = None if log_ties is None else log_ties[:, None]
    return call64(log_probability, judged * gaps, log_ties, lengths)


def all_pairs(state: State) -> tuple[np.ndarray, np.ndarray]:
    """The pairs that met; and for the Poisson model, after them, all the others."""
    if not state.options.family.explains_meetings:
        keys = state.model.observed.points.keys
        return keys >> 32, keys & 0xFFFFFFFF
    require_memory(30 * state.data.n_items**2, "A list of all pairs", "Use draws instead.")
    first, second = np.triu_indices(state.data.n_items, 1)
    wins = state.data.adjacency().toarray()
    order = np.argsort(wins[first, second] + wins[second, first] == 0, kind="stable")
    return first[order], second[order]


def in_each_draw(
    state: State, loadings: Loadings, count: int, key: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The quantities and the effects: in the stored draws, or in those that `key` gives."""
    belief = state.belief
    if isinstance(belief, Samples):
        return belief.values(loadings), belief.effect_draws.T
    return belief.draws(loadings, count, key)


def _of_poisson(state: State, belief: Samples) -> np.ndarray:
    require_memory(
        3 * len(belief) * state.data.n_items**2, "The log-likelihood", "Use fewer draws."
    )
    (first, second), wins = all_pairs(state), state.data.adjacency().toarray()
    total = np.zeros((len(belief), len(first)))
    for winner, loser in ((first, second), (second, first)):
        logs, counts = log_rates(belief.flat, winner, loser), wins[winner, loser]
        total += counts * logs - np.exp(logs) - gammaln(counts + 1)
    return total


def _of_contests(state: State, count: int, key: np.ndarray) -> np.ndarray:
    model = state.model
    by_member, effects = in_each_draw(state, model.columns(model.games), count, key)
    strengths = model.observed.by_row(by_member.T).T
    in_one_draw = partial(model.log_likelihoods, beta=state.beta)
    return call64(jax.jit(jax.vmap(in_one_draw)), strengths, model.log_ties(effects.T))


def point_log_likelihood(state: State, count: int, key: np.ndarray) -> np.ndarray:
    """By draw: of all that passed between each of `all_pairs`, or of each contest."""
    model, belief = state.model, state.belief
    if state.options.family.explains_meetings and isinstance(belief, Samples):
        return _of_poisson(state, belief)
    require_memory(6 * count * len(model.games.first), "The log-likelihood", "Use fewer draws.")
    if state.data._contests is not None:
        return _of_contests(state, count, key)

    columns, points = model.columns(model.games), model.observed.points
    gaps, effects = in_each_draw(state, columns.without(PAIRS), count, key)

    def by_pair(gaps: np.ndarray) -> np.ndarray:
        by_row = model.rows.weights * _per_comparison(state, gaps, effects)
        return scatter(np.zeros((len(points.keys), count)), points.of_rows, by_row.T).T

    if PAIRS not in model.names:
        return by_pair(gaps)
    # Given its own effect, a pair's results are all but certain, and leaving the pair out would
    # seem to cost nothing. So the effect is integrated out.
    ((_, signs),) = columns.of_term(PAIRS)
    sd = np.exp(state.scales["pairs_sd"]) / np.sqrt(state.beta)
    if isinstance(belief, Samples):
        sd = belief.flat["pairs_sd"][:, None]
    start = np.tile(belief.local[model.local_places(PAIRS)], (count, 1))
    return _integrated(lambda own: by_pair(gaps + signs * own[:, points.of_rows]), start, sd)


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


def _sampled_gradients(state: State, belief: Samples, gap: Loadings) -> np.ndarray:
    model, drawn = state.model, belief.values(gap)[:, 0]
    moments = []
    for start in range(0, len(model.lengths), _ROWS):
        part = slice(start, start + _ROWS)
        games, lengths = model.games.take(part), model.lengths[part]
        if state.options.family.explains_meetings:
            values = log_rates(belief.flat, games.first, games.second) * lengths
        else:
            gaps = belief.values(model.columns(games))
            values = _per_comparison(state, gaps, belief.effect_draws.T, part)
        moments.append((drawn - drawn.mean()) @ values)
    return np.concatenate(moments) / len(drawn)


@float64
def gap_gradients(state: State, gap: Loadings) -> np.ndarray:
    """The derivative of the estimate of a gap in each row's count, with the prior held fixed.

    That is the posterior covariance of the gap with the row's log-likelihood.
    """
    model, belief = state.model, state.belief
    if isinstance(belief, Samples):
        return _sampled_gradients(state, belief, gap)
    assert gap.effects is not None
    columns, count = model.columns(model.games), len(model.lengths)
    local, effects = belief.response(gap.forces(len(belief.local)), gap.effects.T)
    log_ties, network = model.log_ties(belief.effects), model.network
    each_once = model.problem.likelihood.weighed(network.send_rows(np.ones(count)))
    rows = each_once.expand(network.send_rows(belief.mean(columns)), log_ties or 0.0)
    gradients = np.asarray(rows.slope)[:count] * columns.apply(local, effects)[:, 0]
    if log_ties is not None:
        gradients += np.asarray(rows.tie_slope)[:count] * model.log_ties(effects)
    return state.beta * gradients
