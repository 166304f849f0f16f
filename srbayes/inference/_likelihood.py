"""Each comparison's part in the likelihood, and through it, its influence on a gap."""

import numpy as np
from scipy.special import gammaln

from srbayes._runtime import call64, padded, require_memory
from srbayes.core import _outcomes
from srbayes.data._comparisons import Rows, pair_keys
from srbayes.inference._directions import row_arguments
from srbayes.inference._gaussian import TIES
from srbayes.inference._predict import log_rates
from srbayes.inference._samples import Samples, drawn_gaps
from srbayes.inference._state import State


def _per_comparison(state: State, draws: dict[str, np.ndarray], rows: Rows) -> np.ndarray:
    """What one more comparison like each row would add to the log-likelihood, in each draw."""
    if state.options.model == "poisson":
        return log_rates(draws, rows.first, rows.second) * rows.lengths
    gaps = drawn_gaps(draws, rows.first, rows.second, rows.venues)
    if state.options.model == "springs":
        return (np.log(state.beta / (2 * np.pi)) - state.beta * (gaps - rows.lengths) ** 2) / 2
    log_ties = draws[TIES][:, None] if TIES in draws else None
    return call64(_outcomes.log_probability, gaps, log_ties, rows.lengths)


def pair_log_likelihood(
    state: State, draws: dict[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pairs that met, and the log-likelihood of all that passed between each, by draw."""
    count = len(draws["scores"])
    if state.options.model == "poisson":
        first, second, wins, losses = state.data._pairs
        require_memory(6 * count * len(first), "The log-likelihood", "Use fewer draws.")
        total = np.zeros((count, len(first)))
        for logs, counts in (
            (log_rates(draws, first, second), wins),
            (log_rates(draws, second, first), losses),
        ):
            total += counts * logs - np.exp(logs) - gammaln(counts + 1)
        return first, second, total
    require_memory(6 * count * len(state.rows.first), "The log-likelihood", "Use fewer draws.")
    keys = pair_keys(state.rows.first, state.rows.second)
    order = np.argsort(keys, kind="stable")
    keys, starts = np.unique(keys[order], return_index=True)
    rows = state.rows.take(order)
    total = np.add.reduceat(rows.weights * _per_comparison(state, draws, rows), starts, axis=1)
    return keys >> 32, keys & 0xFFFFFFFF, total


def gap_gradients(state: State, a: int, b: int) -> np.ndarray:
    """The derivative of the estimate of s_a − s_b in each row's count, at fixed α and β.

    That is the posterior covariance of the gap with the row's log-likelihood.
    """
    belief, rows = state.belief, state.rows
    if isinstance(belief, Samples):
        gap = belief.flat["scores"][:, a] - belief.flat["scores"][:, b]
        parts = (rows.take(slice(start, start + 2048)) for start in range(0, len(rows.first), 2048))
        moments = [(gap - gap.mean()) @ _per_comparison(state, belief.flat, part) for part in parts]
        return np.concatenate(moments) / len(gap)

    size = len(rows.first)
    scores, extras = belief.response(a, b)
    on_gaps, on_ties = row_arguments(rows, scores, dict(zip(belief.names, extras, strict=True)))
    at_mean = row_arguments(
        rows, belief.mean, dict(zip(belief.names, belief.solution.extras, strict=True))
    )
    if state.options.model == "springs":
        return state.beta * (rows.lengths - at_mean[0][:size]) * on_gaps[:size]
    _, slopes, _ = call64(_outcomes.expansion, *at_mean, padded(rows.lengths))
    return (slopes[0] * on_gaps + (0 if on_ties is None else slopes[1] * on_ties))[:size]
