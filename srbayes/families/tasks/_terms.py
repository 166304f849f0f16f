"""In a table of tasks: how far the typical item is above the typical task."""

from srbayes.terms._design import DesignMatrix
from srbayes.terms._games import Games
from srbayes.terms._term import FixedEffect, Hyperparameters, Term, TermContext

EASE = "ease"


class Ease(Term, kind=EASE):
    name, site, order, piece = EASE, EASE, 53, ""
    fixed_effects = (FixedEffect(EASE, 2.0),)

    def _prepare(self, context: TermContext) -> None:
        self._is_task = 1.0 * (context.roles > 0)

    def gaps(self, games: Games, at: Hyperparameters) -> DesignMatrix:
        values = -self._is_task[games.first]
        if games.second is not None:
            values = values + self._is_task[games.second]
        return DesignMatrix(fixed_effects=values[:, None])
