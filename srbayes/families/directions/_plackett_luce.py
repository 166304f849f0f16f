"""Directions for contests: each place goes to one of the sides left, in proportion to its worth.

A worth is exp(strength). Sides that tie take their places in turn, each against a field from
which an equal share of the tied worth has left (Efron, 1977). A tied tail says only that its sides
came behind the rest. A contest of two sides is a pair, with Davidson's ties.
"""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from srbayes.families.directions._likelihood import BradleyTerry, expand_one
from srbayes.inference.engine._likelihood import Expansion
from srbayes.linalg._chains import accumulate
from srbayes.linalg._system import gather, scatter
from srbayes.utils._runtime import row_kernel

_WIDEST = 150.0  # in log worth, from a contest's winner; squares of worths must stay finite


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PlackettLuce(BradleyTerry):
    """Every array has a value for each side, from the first contest's best. `lengths` is 0 for the
    first of two sides that tied, and otherwise 1.
    """

    has_next: Any  # 1 unless it is the last of its contest
    winners: Any  # the first side of its contest
    tie_starts: Any  # the first side with its place
    gone: Any  # the share of the sides with its place that are listed before it
    is_placed: Any  # 1 unless it has the last place
    is_duel: Any  # 1 for the first side of a contest of two

    expand = row_kernel(BradleyTerry.expand)  # its stages are written for JAX alone

    def _stages(self, strengths: Array) -> Expansion:
        logs = jnp.clip(strengths - gather(strengths, self.winners), -_WIDEST, _WIDEST)
        worths, zeros = jnp.exp(logs), jnp.zeros_like(logs)
        has_previous = jnp.roll(self.has_next, 1)
        is_side = jnp.maximum(self.has_next, has_previous)

        def over_ties(values: Array) -> Array:
            # Rows of padding point at side 0, and must not join a tie that starts there.
            return gather(scatter(zeros, self.tie_starts, is_side * values), self.tie_starts)

        left = accumulate(worths, self.has_next, backwards=True)
        rivals = gather(left, self.tie_starts) - self.gone * over_ties(worths)
        hazards = self.is_placed / rivals
        earlier = accumulate(has_previous * jnp.roll(hazards, 1), has_previous)
        earlier, staying = gather(earlier, self.tie_starts), 1 - self.gone
        expected_places = worths * (earlier + over_ties(staying * hazards))

        # As a tie's worth leaves, the sides behind it come to count for more. With their worth
        # raised by this much, the curvature is exact for a tie at the top, and close for any other.
        behind = self.has_next * jnp.roll(left, -1)
        behind_tie = over_ties((jnp.roll(self.gone, -1) == 0) * behind)
        leaving = over_ties(self.gone * staying / rivals**2)
        steady = over_ties((staying / rivals) ** 2) + earlier / gather(left, self.tie_starts)
        behind = behind + behind_tie * leaving / steady
        return Expansion(
            value=self.is_placed * (logs - jnp.log(rivals)),
            slope=self.is_placed - expected_places,
            curvature=expected_places * behind / (worths + behind),
            leads=jnp.where(self.has_next > 0, worths / (worths + behind), 1),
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
