"""Directions for contests: each place goes to one of the sides left, in proportion to its worth.

A worth is exp(2·strength). Sides that tie take their places in turn, each against a field from
which an equal share of the tied worth has left (Efron, 1977). A tied tail says only that its sides
came behind the rest. A contest of two sides is a pair, with Davidson's ties.
"""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from srbayes.likelihoods import Expansion
from srbayes.likelihoods._directions import Directions, expand_one
from srbayes.linalg._chains import accumulate
from srbayes.linalg._system import gather, scatter

_WIDEST = 150.0  # in log worth, from a contest's winner; squares of worths must stay finite


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PlackettLuce(Directions):
    """Every array has a value for each side, from the first contest's best. `lengths` is 0 for the
    first of two sides that tied, and otherwise 1.
    """

    has_next: Any  # 1 unless it is the last of its contest
    winners: Any  # the first side of its contest
    tie_starts: Any  # the first side with its place
    gone: Any  # the share of the sides with its place that are listed before it
    is_placed: Any  # 1 unless it has the last place
    is_duel: Any  # 1 for the first side of a contest of two

    def _stages(self, strengths: Array) -> Expansion:
        logs = jnp.clip(2 * (strengths - gather(strengths, self.winners)), -_WIDEST, _WIDEST)
        worths, zeros = jnp.exp(logs), jnp.zeros_like(logs)

        def over_ties(values: Array) -> Array:
            return gather(scatter(zeros, self.tie_starts, values), self.tie_starts)

        left = accumulate(worths, self.has_next, backwards=True)
        rivals = gather(left, self.tie_starts) - self.gone * over_ties(worths)
        hazards = self.is_placed / rivals
        has_previous = jnp.roll(self.has_next, 1)
        earlier = accumulate(has_previous * jnp.roll(hazards, 1), has_previous)
        exposure = gather(earlier, self.tie_starts) + over_ties((1 - self.gone) * hazards)

        expected_places = worths * exposure
        share_behind = self.has_next * jnp.roll(left, -1) / left
        return Expansion(
            value=self.is_placed * (logs - jnp.log(rivals)),
            slope=2 * (self.is_placed - expected_places),
            curvature=4 * expected_places * share_behind,  # exact, but for ties above the tail
            leads=jnp.where(self.has_next > 0, worths / left, 1),
        )

    def _expand_one(self, predictors: Array, log_ties: Array | None) -> Expansion:
        stages = self._stages(predictors)
        if log_ties is None:
            return stages
        duels = expand_one(predictors - jnp.roll(predictors, -1), log_ties, self.lengths)
        duels = jax.tree.map(lambda values: self.is_duel * values, duels)
        is_larger = 1 - self.is_duel - jnp.roll(self.is_duel, 1)
        return duels._replace(
            value=duels.value + is_larger * stages.value,
            slope=duels.slope - jnp.roll(duels.slope, 1) + is_larger * stages.slope,
            curvature=duels.curvature + is_larger * stages.curvature,
            leads=stages.leads,
        )
