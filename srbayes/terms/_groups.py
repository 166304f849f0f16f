"""Groups: an item has a copy in each group in which it played, such as a prompt or a surface.

Its score there is its level plus that copy. The level alone is its overall score, whose width
then allows for the groups being a sample.
"""

import math

import numpy as np

from srbayes.linalg._network import Block
from srbayes.linalg._system import Entry
from srbayes.terms._loadings import UNSEEN, Games, Loadings, look_up
from srbayes.terms._term import Independent, Scales, spread_scale


def _keys(items: np.ndarray, groups: np.ndarray) -> np.ndarray:
    return (items.astype(np.int64) << 32) + groups


class Groups(Independent):
    name = "groups"
    scales = (spread_scale("groups_sd"),)

    def __init__(self, games: Games) -> None:
        assert games.groups is not None
        sides = [_keys(side, games.groups) for side in (games.first, games.second)]
        self._keys = np.unique(np.concatenate(sides))
        self.size = len(self._keys)

    def scores(
        self, items: np.ndarray, times: np.ndarray | None, groups: np.ndarray | None, at: Scales
    ) -> Loadings:
        if groups is None:
            return Loadings()
        copies, played = look_up(self._keys, _keys(items, groups))
        variance = math.exp(2 * at["groups_sd"])
        return Loadings((Entry(copies, 1.0 * played),), noise=variance * ~played)

    def gaps(self, games: Games, at: Scales) -> Loadings:
        if games.groups is None:
            games = games._replace(groups=np.full(len(games.first), UNSEEN))
        return super().gaps(games, at)

    def block(self, games: Games) -> Block:
        (first, _), (second, _) = self.columns(games).entries
        return Block(self.size, [Entry(first, 1.0), Entry(second, -1.0)], self._keys >> 32)
