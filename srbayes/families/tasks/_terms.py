"""The intercept of an item response model: how far the typical item is above the typical task.

Its column of the design matrix is +1 where the second side is the task, and −1 where the first is.
Its prior is N(0, 2²) in units of 1/√β. In lme4 it is the 1 of `passed ~ 1 + (1 | item) + (1 |
task)`.
"""

from srbayes.terms._design import DesignMatrix
from srbayes.terms._games import Games
from srbayes.terms._term import FixedEffect, Hyperparameters, Term, TermContext

EASE = "ease"


class Ease(Term, kind=EASE):
    """The fixed intercept of a table of tasks."""

    name, site, order, piece = EASE, EASE, 53, ""
    fixed_effects = (FixedEffect(EASE, 2.0),)

    def _prepare(self, context: TermContext) -> None:
        self._is_task = 1.0 * (context.roles > 0)

    def gaps(self, games: Games, at: Hyperparameters) -> DesignMatrix:
        values = -self._is_task[games.first]
        if games.second is not None:
            values = values + self._is_task[games.second]
        return DesignMatrix(fixed_effects=values[:, None])
