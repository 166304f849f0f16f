"""Entrants: one fixed effect for the items that joined late, or came back after long away.

Its column of the design matrix is 1 if the first side is an entrant, less 1 if the second is. Its
prior is N(0, 1) in units of a row's noise. In lme4 it would be a numeric covariate. Here it has no
spelling, and comes with `newcomer`, which describes the first few games of any item.

Promoted teams are weaker than the rest, and relegated ones stronger. A team that has never been
seen is an entrant too, and so takes the effect that the others showed.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from srbayes.data._activity import Appearances
from srbayes.data._comparisons import Comparisons
from srbayes.terms._design import DesignMatrix
from srbayes.terms._games import Games
from srbayes.terms._term import Details, FixedEffect, Hyperparameters, Term, TermContext


def appearances(data: Comparisons, games: Games) -> Appearances:
    """Return when each item appeared in these games."""
    assert games.times is not None
    times = np.tile(games.times, len(games.members))
    seen = Appearances.of(np.concatenate(games.members), times, data.n_items, data.clock.is_dates)
    return replace(seen, present=min(data.records.timed().present, times.max()))


class AbsenceRule(NamedTuple):
    """Whether absence is measured in the games that others played, or by the clock alone."""

    counts_games: bool = False  # as in a saved fit that does not say


class Entrants(Term, kind="entrants"):
    """The fixed effect of being an entrant."""

    name, site, order, piece = "entrants", "entrant", 71, ""
    fixed_effects = (FixedEffect("entrant", 1.0),)

    def reads(self, data: Comparisons) -> Details:
        return Details(times=True)

    def unpack_constants(self, packed: Mapping[str, Any]) -> AbsenceRule:
        return AbsenceRule(**packed)

    def _prepare(self, context: TermContext) -> bool:
        seen = appearances(context.data, context.games)
        self.constants = self.constants or AbsenceRule(counts_games=True)
        counts_games = self.constants.counts_games
        seen = seen.without_strays() if counts_games else seen
        self._end, horizons = seen.times.max(), seen.horizons()
        self._of_first_role = np.flatnonzero(context.roles[: seen.n_items] == 0)
        # When each became an entrant, by position in the roster and then for UNSEEN.
        self._since = np.full(len(context.roster) + 1, -np.inf)
        since = self._since[: seen.n_items]
        since[seen.firsts < seen.times.min() + horizons] = np.inf
        is_return = seen.breaks > horizons[seen.items]
        np.minimum.at(since, seen.items[is_return], seen.times[is_return])
        has_played = ~np.isnan(seen.firsts[self._of_first_role])
        has_some = np.any(since[self._of_first_role][has_played] < np.inf)
        has_some &= np.any(since > -np.inf)
        # Whoever is away now would be coming back.
        is_away = seen.have_left() if counts_games else ~(self._end - seen.lasts < horizons)
        since[is_away & (since == np.inf)] = np.nextafter(self._end, np.inf)
        self._since[(context.roles != 0) | context.has_own_prior] = np.inf
        return bool(has_some or self.name in context.constants)

    def _is_entrant(self, items: np.ndarray, times: np.ndarray | float | None) -> np.ndarray:
        return 1.0 * (self._since[items] <= (self._end if times is None else times))

    def gaps(self, games: Games, at: Hyperparameters) -> DesignMatrix:
        values = self._is_entrant(games.first, games.times)
        if games.second is not None:
            values = values - self._is_entrant(games.second, games.times)
        return DesignMatrix(fixed_effects=values[:, None])

    def scores(self, items: np.ndarray, games: Games, at: Hyperparameters) -> DesignMatrix:
        """Return the indicator, centred over the items. All the games must be at one time."""
        time = None if games.times is None else games.times.max()
        usual = self._is_entrant(self._of_first_role, time).mean()
        values = self._is_entrant(items, time) - usual * np.isin(items, self._of_first_role)
        return DesignMatrix(fixed_effects=values[:, None])

    def changes(self, before: Games, after: Games, at: Hyperparameters) -> DesignMatrix:
        return self.scores(after.first, after, at).minus(self.scores(before.first, before, at))
