"""The Plackett–Luce likelihood, averaged over a Gaussian posterior of the strengths s.

A finishing order is a run of duels, in which side j beats the field behind it by the gap

    ηⱼ = sⱼ − Lⱼ₊₁,    where Lⱼ = log Σ_{i ≥ j} exp(sᵢ) = Lⱼ₊₁ + softplus(ηⱼ).

To first order, these gaps are the contrasts of `linalg/_contests.py`, whose variances the engine
supplies. So E Lⱼ is found from last place to first, by quadrature over one gap at a time. That is
exact for two sides, and to second order in the variances for more.

Sides that tie have no order to follow, and must be treated alike. So from a contest's first tie on,
its n sides share one variance σ², which acts as more noise in their performances. Their
log-likelihood becomes τ·ℓ(s/τ), at the temperature

    τ = √(1 + σ²·(1 − 1/n) / log n).

For equal sides, that gives E L exactly to first order in σ².
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.nn import sigmoid, softplus

from srbayes.families.directions._likelihood import LOGISTIC_BETA
from srbayes.families.directions._plackett_luce import WIDEST, PlackettLuce
from srbayes.inference.engine._likelihood import Expansion, GapPosterior
from srbayes.inference.engine._variational import quadrature_rule
from srbayes.linalg._chains import accumulate

MOST_SIDES = 2**18  # the average takes them in turn, on one core


def tempering(gaps: GapPosterior, contests: Any, is_tempered: Any) -> np.ndarray:
    """Return τ² − 1 at β = 1 for each side, from the tempered sides of its contest.

    σ² is the variance that would give independent sides the same total leverage.
    """
    contests, is_tempered = np.asarray(contests), np.asarray(is_tempered)
    count, leverage, at_one = (
        np.bincount(contests, is_tempered * x)[contests]
        for x in (1, gaps.leverages, gaps.unit_leverages)
    )
    n = np.maximum(count, 2)
    return leverage / np.where(at_one > 0, at_one, 1) * (1 - 1 / n) / np.log(n)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class VariationalPlackettLuce(PlackettLuce):
    """The expected log-likelihood of contests, with its slopes and curvatures in the means."""

    is_tempered: Any  # 1 from the first tie of its contest on
    variances: Any  # at β = 1: of its gap, or if tempered, τ² − 1

    is_exact = False

    @property
    def is_variational(self) -> bool:
        return True

    def averaged_over(self, gaps: GapPosterior) -> Self:
        pooled = tempering(gaps, self.winners, self.is_tempered)
        return replace(self, variances=np.where(self.is_tempered, pooled, gaps.variances))

    def _mean_gaps(self, strengths: Array, offsets: Array, temperatures: Array) -> Array:
        """Return sⱼ − E Lⱼ₊₁ for each side. `offsets` are its gap's nodes, less that mean."""
        _, weights = quadrature_rule(len(strengths))

        def add_side(field: Array, side: tuple[Array, ...]) -> tuple[Array, Array]:
            strength, offset, temperature, has_next = side
            gap = has_next * (strength - field)
            rise = temperature * (softplus((gap + offset) / temperature) @ weights)
            return jnp.where(has_next > 0, field + rise, strength), gap

        sides = strengths, offsets, temperatures, self.has_next
        return lax.scan(add_side, strengths[-1], sides, reverse=True)[1]

    def _expand_one(self, predictors: Array, log_ties: Array | None) -> Expansion:
        nodes, weights = quadrature_rule(len(predictors))
        reliabilities = 1.0 if self.reliabilities is None else self.reliabilities
        variances = reliabilities**2 * jnp.maximum(self.variances, 0) / LOGISTIC_BETA
        temperatures = jnp.sqrt(1 + self.is_tempered * variances)
        offsets = jnp.sqrt((1 - self.is_tempered) * variances)[:, None] * nodes

        gaps = self._mean_gaps(predictors, offsets, temperatures)
        logits = (gaps[:, None] + offsets) / temperatures[:, None]
        wins, losses = (sigmoid(sign * jnp.clip(logits, -WIDEST, WIDEST)) for sign in (1, -1))
        win, loss = wins @ weights, losses @ weights

        # At the strengths that give each duel its expected chance, the plain slopes are the
        # expected ones, and the plain curvatures need only a factor.
        fields = accumulate(-self.has_next * jnp.log(loss), self.has_next, backwards=True)
        plain = super()._expand_one(self.has_next * (fields + jnp.log(win)), log_ties)
        of_duels = -self.has_next * (softplus(-logits) @ weights)
        return plain._replace(
            value=jnp.where(self.is_tempered > 0, temperatures * plain.value, of_duels),
            curvature=plain.curvature * ((wins * losses) @ weights) / (win * loss * temperatures),
            own_slope=temperatures * plain.own_slope,
            own_curvature=temperatures * plain.own_curvature,
        )
