"""In a table of tasks: how far the typical item is above the typical task."""

from srbayes.terms._design import Loadings
from srbayes.terms._games import Games
from srbayes.terms._term import Effect, Scales, Setting, Term

EASE = "ease"


class Ease(Term, kind=EASE):
    name, site, order, piece = EASE, EASE, 53, ""
    effects = (Effect(EASE, 2.0),)

    def _prepare(self, setting: Setting) -> None:
        self._is_task = 1.0 * (setting.roles > 0)

    def gaps(self, games: Games, at: Scales) -> Loadings:
        values = -self._is_task[games.first]
        if games.second is not None:
            values = values + self._is_task[games.second]
        return Loadings(effects=values[:, None])
