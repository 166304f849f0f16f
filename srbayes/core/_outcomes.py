"""The directions likelihood: win, tie and loss in the ratio e^gap : ν : e^−gap (Davidson, 1970).

Given a winner, that is the paper's P_ij at β = 1, whatever ν is.
"""

import jax
import jax.numpy as jnp
from jax import Array

from srbayes.core._metrics import log_sigmoid

LOG_TIES_SD = 2.0  # log ν ~ N(0, 2²)
SCALE_PRIOR = 2.0  # the prior sd of the scores ~ HalfNormal(2), in the Poisson model too


def log_probability(gaps: Array, log_ties: Array | None, won: Array) -> Array:
    """log P of each row: the first won (`won` = 1) or tied (0). `log_ties` is log ν, or None."""
    log_win = log_sigmoid(2 * gaps)
    if log_ties is None:
        return log_win
    log_odds_of_tie = log_ties - gaps + log_win
    return jnp.where(won > 0, log_win, log_odds_of_tie) + log_sigmoid(-log_odds_of_tie)


def _slopes(gaps: Array, log_ties: Array | None, won: Array) -> Array:
    by_gap, by_ties = jax.grad(lambda *at: log_probability(at[0], at[1], won).sum(), (0, 1))(
        gaps, log_ties
    )
    return by_gap[None] if by_ties is None else jnp.stack([by_gap, by_ties])


def _curvatures(gaps: Array, log_ties: Array | None, won: Array) -> Array:
    ones = jnp.ones_like(gaps)
    along_gap = jax.jvp(lambda at: _slopes(at, log_ties, won), (gaps,), (ones,))[1]
    if log_ties is None:
        return -along_gap
    along_ties = jax.jvp(lambda at: _slopes(gaps, at, won), (log_ties,), (ones,))[1]
    return -jnp.concatenate([along_gap, along_ties[1:]])


@jax.jit
def expansion(gaps: Array, log_ties: Array | None, won: Array) -> tuple[Array, Array, Array]:
    """Each row's log probability, its slopes, and minus its second derivatives.

    Slopes are stacked as (gap, log ν) and curvatures as (gap², gap·log ν, log ν²); without ties
    only the first of each is there. All arguments have one entry per row.
    """
    value = log_probability(gaps, log_ties, won)
    return value, _slopes(gaps, log_ties, won), _curvatures(gaps, log_ties, won)


@jax.jit
def curvature_change(
    gaps: Array, log_ties: Array | None, won: Array, gap_change: Array, ties_change: Array | None
) -> Array:
    """How the curvatures move when the gaps and log ν do."""
    at, change = (gaps, log_ties), (gap_change, ties_change)
    return jax.jvp(lambda *point: _curvatures(point[0], point[1], won), at, change)[1]
