"""Pairs: each pair that met has an offset of its own, which all of its meetings share.

The tenth bout between two animals then says less than the first. For springs, w bouts count as
w/(1 + ρw), where ρ is the offsets' variance.
"""

import math
from functools import cached_property
from typing import ClassVar

import numpy as np

from srbayes.data._rows import pair_keys
from srbayes.linalg._network import Block
from srbayes.linalg._system import Entry
from srbayes.terms._loadings import Games, Loadings, look_up
from srbayes.terms._term import Independent, Promise, Residuals, Scales, gain_from, spread_scale

_REPEATS_PER_ITEM = 1e-3  # fewer repeated meetings than this can change no ranking


class Pairs(Independent):
    name = "pairs"
    scales = (spread_scale("pairs_sd"),)
    absent: ClassVar[Scales] = {"pairs_sd": -30.0}

    def __init__(self, games: Games) -> None:
        self._games = games

    @cached_property
    def _keys(self) -> np.ndarray:
        keys = np.sort(pair_keys(self._games.first, self._games.second))
        return keys[np.append(True, keys[1:] != keys[:-1])]

    @property
    def size(self) -> int:  # type: ignore[override]
        return len(self._keys)

    def gaps(self, games: Games, at: Scales) -> Loadings:
        pairs, met = look_up(self._keys, pair_keys(games.first, games.second))
        signs = np.sign(games.second - games.first) * 1.0  # an offset favours the lower position
        return Loadings((Entry(pairs, signs * met),), noise=math.exp(2 * at["pairs_sd"]) * ~met)

    def block(self, games: Games) -> Block:
        return Block(self.size, self.columns(games).entries, is_offsets=True)

    def promises(self, left: Residuals) -> list[Promise]:
        return [Promise(self._agreement(left), {"pairs_sd": math.log(0.5)})]

    def _agreement(self, left: Residuals) -> float:
        """Do the residuals of different meetings of one pair agree?"""
        games, weights, n_items = left.games, left.weights, len(left.levels)
        repeats = len(weights) - self.size + np.maximum(weights - 1, 0).sum()
        if repeats <= _REPEATS_PER_ITEM * n_items:
            return 0.0
        ((pairs, signs),) = self.columns(games).entries
        meetings, stiffness = np.bincount(pairs, weights), np.bincount(pairs, left.stiffness)
        with_itself = np.bincount(pairs, left.slopes**2 / np.maximum(weights, 1))
        agreement = left.beta * (np.bincount(pairs, signs * left.slopes) ** 2 - with_itself)

        # Fitting the two levels makes a pair's residuals disagree, by about its leverage.
        low, high = self._keys >> 32, self._keys & 0xFFFFFFFF
        springs = np.bincount(pairs, left.stiffness + left.slack)
        degrees = np.bincount(low, springs, n_items) + np.bincount(high, springs, n_items)
        held = degrees + left.alpha
        leverage = np.minimum(stiffness / held[low] + stiffness / held[high], 0.9)
        between = np.maximum(1 - 1 / meetings, 0)  # the share of products of different meetings
        slope = np.sum((meetings > 1) * agreement + between * stiffness * leverage) / 2
        return gain_from(slope, np.sum(between * (stiffness * (1 - leverage)) ** 2) / 2)
