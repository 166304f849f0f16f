"""Newcomers: a score includes a learnt effect of 1/√(1 + the item's comparisons so far).

New players and teams are usually weaker than the field, and shrinking them to its mean flatters
them until they have lost often enough.
"""

import numpy as np

from srbayes.terms._loadings import Games, Loadings
from srbayes.terms._term import Effect, Scales, Term


class Newcomers(Term):
    name, site = "newcomers", "newcomer"
    effects = (Effect("newcomer", 1.0),)

    def __init__(self, games: Games, weights: np.ndarray, n_items: int) -> None:
        assert games.times is not None
        self._n_items = n_items
        self._times, moments = np.unique(games.times, return_inverse=True)
        keys = np.concatenate([self._keys_of(side, moments) for side in games[:2]])
        order = np.argsort(keys)
        self._keys = keys[order]
        self._totals = np.append(0, np.cumsum(np.tile(weights, 2)[order]))

    def _keys_of(self, items: np.ndarray, moments: np.ndarray | int) -> np.ndarray:
        return items.astype(np.int64) * (len(self._times) + 1) + moments

    def _newness(self, items: np.ndarray, moments: np.ndarray | int) -> np.ndarray:
        """From the comparisons at the first so many distinct times."""
        start, stop = (np.searchsorted(self._keys, self._keys_of(items, x)) for x in (0, moments))
        return 1 / np.sqrt(1 + self._totals[stop] - self._totals[start])

    def _gaps(self, games: Games, moments: np.ndarray | int) -> Loadings:
        gaps = self._newness(games.first, moments) - self._newness(games.second, moments)
        return Loadings(effects=gaps[:, None])

    def _up_to(self, times: np.ndarray | None) -> np.ndarray | int:
        return len(self._times) if times is None else np.searchsorted(self._times, times, "right")

    def columns(self, games: Games) -> Loadings:
        assert games.times is not None
        return self._gaps(games, np.searchsorted(self._times, games.times))  # strictly earlier

    def gaps(self, games: Games, at: Scales) -> Loadings:
        return self._gaps(games, self._up_to(games.times))

    def scores(
        self, items: np.ndarray, times: np.ndarray | None, groups: np.ndarray | None, at: Scales
    ) -> Loadings:
        """Relative to the items that had appeared by then. A view has one time for all."""
        moments = int(np.max(self._up_to(times)))
        everyone = self._newness(np.arange(self._n_items), moments)
        usual = everyone[everyone < 1].mean() if moments else 1.0
        return Loadings(effects=(everyone[items] - usual)[:, None])

    def changes(self, items: np.ndarray, start: float, end: float, at: Scales) -> Loadings:
        before, after = (self.scores(items, np.array([time]), None, at) for time in (start, end))
        return after.minus(before)
