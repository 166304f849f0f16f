"""Each comparison's part in the likelihood, and through it, its influence on a gap."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import gammaln

from srbayes._runtime import call64, float64, require_memory
from srbayes.beliefs._samples import Samples
from srbayes.data._comparisons import pair_keys
from srbayes.inference._state import State
from srbayes.likelihoods._directions import log_probability
from srbayes.posterior.answers._predict import log_rates
from srbayes.terms._loadings import Loadings
from srbayes.terms._pairs import PAIRS

_ROWS = 2048  # at a time, each with a value for every draw
_NEWTON_STEPS, _NODES = 3, 9  # the integrand is log-concave, and for springs exactly Gaussian


def _per_comparison(
    state: State, gaps: np.ndarray, effects: np.ndarray, lengths: np.ndarray
) -> np.ndarray:
    """What one more comparison like each row would add to the log-likelihood, in each draw."""
    if state.options.family.is_gaussian:
        return (np.log(state.beta / (2 * np.pi)) - state.beta * (gaps - lengths) ** 2) / 2
    log_ties = state.model.log_ties(effects.T)
    return call64(log_probability, gaps, None if log_ties is None else log_ties[:, None], lengths)


def pair_log_likelihood(
    state: State, count: int, key: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pairs of items, and the log-likelihood of all that passed between each, by draw.

    They are the pairs that met; for the Poisson model, all that could have. A Gaussian's draws are
    those that `key` gives.
    """
    model, belief = state.model, state.belief
    if state.options.family.explains_meetings and isinstance(belief, Samples):
        n_items = state.data.n_items
        require_memory(3 * count * n_items**2, "The log-likelihood", "Use fewer draws.")
        first, second = np.triu_indices(n_items, 1)
        wins, total = state.data.adjacency().toarray(), np.zeros((count, len(first)))
        order = np.argsort(wins[first, second] + wins[second, first] == 0, kind="stable")
        first, second = first[order], second[order]  # those that met come first
        for winner, loser in ((first, second), (second, first)):
            logs, counts = log_rates(belief.flat, winner, loser), wins[winner, loser]
            total += counts * logs - np.exp(logs) - gammaln(counts + 1)
        return first, second, total

    rows = model.rows
    require_memory(6 * count * len(rows.first), "The log-likelihood", "Use fewer draws.")
    keys = pair_keys(rows.first, rows.second)
    order = np.argsort(keys, kind="stable")
    keys, starts = np.unique(keys[order], return_index=True)
    columns, weights, lengths = (
        model.columns(model.games.take(order)),
        rows.weights[order],
        model.lengths[order],
    )

    def drawn(loadings: Loadings) -> tuple[np.ndarray, np.ndarray]:
        if isinstance(belief, Samples):
            return belief.values(loadings), belief.effect_draws.T
        return belief.draws(loadings, count, key)

    gaps, effects = drawn(columns)

    def by_pair(gaps: np.ndarray) -> np.ndarray:
        return np.add.reduceat(
            weights * _per_comparison(state, gaps, effects, lengths), starts, axis=1
        )

    if PAIRS not in model.names:
        return keys >> 32, keys & 0xFFFFFFFF, by_pair(gaps)
    # Given its own offset, a pair's results are all but certain, and leaving the pair out would
    # seem to cost nothing. So the offset is integrated out.
    ((offset, signs),) = columns.of_term(PAIRS)
    pairs = offset - offset.min()
    gaps, _ = drawn(columns.without(PAIRS))
    sd = np.exp(state.scales["pairs_sd"]) / np.sqrt(state.beta)
    if isinstance(belief, Samples):
        sd = belief.flat["pairs_sd"][:, None]
    start = np.tile(belief.local[offset[starts]], (count, 1))
    totals = _integrated(lambda offsets: by_pair(gaps + signs * offsets[:, pairs]), start, sd)
    return keys >> 32, keys & 0xFFFFFFFF, totals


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
            values = _per_comparison(state, gaps, belief.effect_draws.T, lengths)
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
