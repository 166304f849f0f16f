"""Groups: an item has a deviation in each group in which it played, such as a prompt or a surface.

Its score there is its level plus that deviation. The level alone is its overall score, whose width
then allows for the groups being a sample.
"""

import numpy as np
import pandas as pd

from srbayes._errors import InputError, counted, show
from srbayes.data._comparisons import Comparisons
from srbayes.linalg._network import Block
from srbayes.terms._loadings import UNSEEN, Games, Loadings, look_up
from srbayes.terms._term import Independent, Scales, Setting, sd_scale, signed

GROUPS = "groups"


def _keys(items: np.ndarray, groups: np.ndarray) -> np.ndarray:
    return (items.astype(np.int64) << 32) + groups


class Groups(Independent):
    def __init__(self, name: str, setting: Setting, column: str) -> None:
        self.name, self.column, self.scales = name, column, (sd_scale(name),)
        groups = setting.games.columns[column]
        if (groups == UNSEEN).any():
            blanks = counted(setting.weights[groups == UNSEEN].sum(), "comparison")
            raise InputError(f"The group {show(column)} is blank for {blanks}. Give them a level.")
        self._keys = np.unique(np.concatenate([_keys(x, groups) for x in setting.games.members]))
        self.size = len(self._keys)

    def scores(self, items: np.ndarray, games: Games, at: Scales) -> Loadings:
        if self.column not in games.columns:
            return Loadings()
        places, played = look_up(self._keys, _keys(items, games.columns[self.column]))
        return self.look_up(np.where(played, places, UNSEEN), 1.0, at)

    def gaps(self, games: Games, at: Scales) -> Loadings:
        """A game that names no group is in a new one."""
        columns = {self.column: np.full(len(games.first), UNSEEN), **games.columns}
        return super().gaps(games._replace(columns=columns), at)

    def block(self, games: Games) -> Block:
        places = [index for index, _ in self.columns(games).entries]
        return Block(self.size, signed(places), self._keys >> 32)

    def index(self, data: Comparisons) -> pd.Index:
        parts = data.labels[self._keys >> 32], data._levels(self.column)[self._keys & 0xFFFFFFFF]
        return pd.MultiIndex.from_arrays(parts, names=["item", self.column])
