"""The Plackett–Luce likelihood of a finishing order (Luce, 1959; Plackett, 1975).

Each place goes to one of the sides that are left, in proportion to its worth w = exp(strength):

    P(order) = Πᵢ wᵢ / Σ_{j ≥ i} wⱼ

Sides that tie take their places in turn, each against a field from which an equal share of the tied
worth has left (Efron, 1977). A tie for last place says only that its sides came behind the rest. A
contest of two sides is a pair, with Davidson's ties.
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

WIDEST = 150.0  # in log worth, from a contest's winner; squares of worths must stay finite


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PlackettLuce(BradleyTerry):
    """The likelihood of contests, with a value in each array for each side.

    The sides are listed contest by contest, from best to worst. `lengths` is 0 for the first of two
    sides that tied, and otherwise 1.
    """

    has_next: Any  # 1 unless it is the last of its contest
    winners: Any  # the first side of its contest
    tie_starts: Any  # the first side with its place
    gone: Any  # the share of the sides with its place that are listed before it
    is_placed: Any  # 1 unless it has the last place
    is_duel: Any  # 1 for the first side of a contest of two

    is_elementwise = False
    expand = row_kernel(BradleyTerry.expand)  # its stages are written for JAX alone

    def _stages(self, strengths: Array) -> Expansion:
        """Return each side's part of the log-likelihood, with its slope and curvature.

        The choice of each place is one stage. A side's slope is the number of stages that it won,
        which is 1 or 0, less the number that it was expected to win.
        """
        log_worths = jnp.clip(strengths - gather(strengths, self.winners), -WIDEST, WIDEST)
        worths, zeros = jnp.exp(log_worths), jnp.zeros_like(log_worths)
        has_previous = jnp.roll(self.has_next, 1)
        is_side = jnp.maximum(self.has_next, has_previous)

        def over_ties(values: Array) -> Array:
            # Rows of padding point at side 0, and must not join a tie that starts there.
            return gather(scatter(zeros, self.tie_starts, is_side * values), self.tie_starts)

        remaining = accumulate(worths, self.has_next, backwards=True)
        rivals = gather(remaining, self.tie_starts) - self.gone * over_ties(worths)
        hazards = self.is_placed / rivals
        earlier = accumulate(has_previous * jnp.roll(hazards, 1), has_previous)
        earlier, staying = gather(earlier, self.tie_starts), 1 - self.gone
        expected_places = worths * (earlier + over_ties(staying * hazards))

        # As a tie's worth leaves, the sides behind it come to count for more. With their worth
        # raised by this much, the curvature is exact for a tie at the top, and close for any other.
        behind = self.has_next * jnp.roll(remaining, -1)
        behind_tie = over_ties((jnp.roll(self.gone, -1) == 0) * behind)
        leaving = over_ties(self.gone * staying / rivals**2)
        steady = over_ties((staying / rivals) ** 2) + earlier / gather(remaining, self.tie_starts)
        behind = behind + behind_tie * leaving / steady
        return Expansion(
            value=self.is_placed * (log_worths - jnp.log(rivals)),
            slope=self.is_placed - expected_places,
            curvature=expected_places * behind / (worths + behind),
            leads=jnp.where(self.has_next > 0, worths / (worths + behind), 1),
        )

    def _expand_one(self, predictors: Array, log_ties: Array | None) -> Expansion:
        """Return the stages' expansion, or Davidson's for contests of two if there are ties."""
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
