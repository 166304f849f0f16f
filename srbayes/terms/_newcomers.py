"""`newcomer`: a fixed effect of an item's newness, which is 1/√(1 + its comparisons so far).

Its column of the design matrix is the first side's newness less the second's. Its prior is N(0, 1)
in units of a row's noise. In lme4 it would be a numeric covariate.

New players and teams are usually weaker than the field, and shrinking them to its mean flatters
them until they have lost often enough.

An item's games with one time stamp, such as a season's, are in no known order, so each has the mean
of their newness. Afterwards the item is taken to be one game on from that mean. Counting all of
them at once would let the effect explain a whole first season, and then vanish at its end.

That mean is over as many games as an item usually has at the stamp. Its own number would give away
the results of a knockout, in which winners play on.
"""

import numpy as np

from srbayes.data._comparisons import Comparisons
from srbayes.terms._design import DesignMatrix
from srbayes.terms._effects import OneEffect
from srbayes.terms._games import Games
from srbayes.terms._term import Details, FixedEffect, Hyperparameters, TermContext


class Newcomers(OneEffect, kind="newcomers"):
    """The fixed effect of newness."""

    name, site, order = "newcomers", "newcomer", 70
    fixed_effects = (FixedEffect("newcomer", 1.0),)

    def reads(self, data: Comparisons) -> Details:
        return Details(times=True)

    def _prepare(self, context: TermContext) -> None:
        games, self._n_items = context.games, context.data.n_items
        assert games.times is not None
        self._can_be_new = (context.roles == 0) & ~context.has_own_prior
        self._times, stamps = np.unique(games.times, return_inverse=True)
        keys = np.concatenate([self._keys_of(items, stamps) for items in games.members])
        self._keys, groups = np.unique(keys, return_inverse=True)
        self._starts = np.searchsorted(self._keys, self._keys_of(np.arange(len(context.roles)), 0))
        self._counts = np.bincount(groups, np.tile(context.weights, len(games.members)))
        self._totals = np.append(0, np.cumsum(self._counts))
        at = self._keys % (len(self._times) + 1)
        self._usual = (np.bincount(at, self._counts) / np.bincount(at))[at]

    def _keys_of(self, items: np.ndarray, stamps: np.ndarray | int) -> np.ndarray:
        return items.astype(np.int64) * (len(self._times) + 1) + stamps

    def _newness(self, items: np.ndarray, stamps: np.ndarray | int, afterwards: bool) -> np.ndarray:
        """Return each item's newness at its last games in the first `stamps` time stamps.

        That is during those games, or with `afterwards` just after them.
        """
        start = self._starts[items]
        stop = np.searchsorted(self._keys, self._keys_of(items, stamps))
        last = self._counts[stop - 1] * (stop > start)
        earlier = np.maximum(self._totals[stop] - self._totals[start] - last, 0)
        span = np.maximum(self._usual[stop - 1] - 1, 0) * (stop > start)
        low = earlier + afterwards * np.maximum(last - span, np.minimum(last, 1))
        high = low + span
        return self._can_be_new[items] * 2 / (np.sqrt(1 + low) + np.sqrt(1 + high))

    def _gaps(self, games: Games, afterwards: bool) -> DesignMatrix:
        stamps = self._up_to(games.times)
        newness = self._newness(games.first, stamps, afterwards)
        if games.second is not None:
            newness = newness - self._newness(games.second, stamps, afterwards)
        return DesignMatrix(fixed_effects=newness[:, None])

    def _up_to(self, times: np.ndarray | None) -> np.ndarray | int:
        return len(self._times) if times is None else np.searchsorted(self._times, times, "right")

    def columns(self, games: Games) -> DesignMatrix:
        return self._gaps(games, afterwards=False)

    def gaps(self, games: Games, at: Hyperparameters) -> DesignMatrix:
        return self._gaps(games, afterwards=True)

    def scores(self, items: np.ndarray, games: Games, at: Hyperparameters) -> DesignMatrix:
        """Return newness, centred over the items seen by then. All games must be at one time."""
        everyone, stamps = np.arange(self._n_items), int(np.max(self._up_to(games.times)))
        newness = self._newness(everyone, stamps, afterwards=True)
        is_present = newness < 1
        usual = newness[is_present].mean() if is_present.any() else 1.0
        return DesignMatrix(fixed_effects=(newness[items] - usual)[:, None])

    def changes(self, before: Games, after: Games, at: Hyperparameters) -> DesignMatrix:
        return self.scores(after.first, after, at).minus(self.scores(before.first, before, at))
