"""Directions: win, tie and loss are in the ratio e^gap : ν : e^−gap (Davidson, 1970).

Given a winner, that is the paper's P_ij at β = 1, whatever ν is.
"""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
from jax import Array
from jax.nn import sigmoid

from srbayes.likelihoods import Expansion

LOG_TIES_SD = 2.0  # log ν ~ N(0, 2²): from a few ties in a hundred to nearly all
SCALE_PRIOR = 2.0  # the prior sd of the scores ~ HalfNormal(2), in the Poisson model too


@jax.custom_jvp
def log_sigmoid(logits: Array) -> Array:
    """As in `jax.nn`, with a derivative that needs no logarithm, and so is much quicker."""
    return jax.nn.log_sigmoid(logits)


log_sigmoid.defjvps(lambda change, _, logits: change * sigmoid(-logits))


def log_probability(gaps: Array, log_ties: Array | None, won: Array) -> Array:
    """log P of each row: the first won (`won` = 1) or tied (0). `log_ties` is log ν, or None."""
    log_win = log_sigmoid(2 * gaps)
    if log_ties is None:
        return log_win
    log_odds_of_tie = log_ties - gaps + log_win
    return jnp.where(won > 0, log_win, log_odds_of_tie) + log_sigmoid(-log_odds_of_tie)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Directions:
    has_ties: bool = field(metadata={"static": True})

    @property
    def is_quadratic(self) -> bool:
        return False

    def expand(self, gaps: Array, log_ties: Array, lengths: Array) -> Expansion:
        """Written as sums of probabilities, which do not cancel however lopsided the game."""
        win, loss = sigmoid(2 * gaps), sigmoid(-2 * gaps)
        if not self.has_ties:
            zero = jnp.zeros((), gaps.dtype)
            value = log_probability(gaps, None, lengths)
            return Expansion(value, 2 * loss, 4 * win * loss, zero, zero, zero)
        log_odds_of_tie = log_ties - gaps + log_sigmoid(2 * gaps)
        tie, decided = sigmoid(log_odds_of_tie), sigmoid(-log_odds_of_tie)
        win, loss, won = decided * win, decided * loss, lengths > 0
        return Expansion(
            value=log_probability(gaps, log_ties, lengths),
            slope=jnp.where(won, tie + 2 * loss, loss - win),
            curvature=4 * win * loss + tie * decided,
            tie_slope=jnp.where(won, -tie, decided),
            tie_curvature=tie * decided,
            cross_curvature=tie * (loss - win),
        )

    def profile(self, peak: Array) -> tuple[Array, Array, Array]:
        return jnp.ones_like(peak), peak, jnp.zeros_like(peak)

    def log_hyperprior(self, log_alpha: Array) -> Array:
        return -(log_alpha + jnp.exp(-log_alpha) / SCALE_PRIOR**2) / 2
