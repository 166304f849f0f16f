"""Pairs: each pair that met has an effect of its own, which all of its meetings share.

The tenth bout between two animals then says less than the first. For springs, w bouts count as
w/(1 + ρw), where ρ is the effects' variance.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from srbayes.data._comparisons import Comparisons
from srbayes.data._rows import by_side, pair_keys
from srbayes.linalg._network import Block
from srbayes.linalg._system import Entry
from srbayes.terms._formula import Piece
from srbayes.terms._games import UNSEEN, Games, look_up
from srbayes.terms._names import PAIR, Names
from srbayes.terms._score_tests import Relax, Residuals, ScoreTest, gain_from
from srbayes.terms._term import RandomEffect, Term, TermContext, require_pairs, sd_hyperparameter
from srbayes.utils._long_arrays import add_up, distinct, on_best_device

PAIRS = "pairs"
_REPEATS_PER_ITEM = 1e-3  # fewer repeated meetings than this can change no ranking


class Pairs(RandomEffect, kind=PAIRS):
    name, order, fields, piece = PAIRS, 40, ("is_optional",), "(1 | pair)"
    hyperparameters, is_score_tested, meaning = (sd_hyperparameter(PAIRS),), True, "pair effects"

    def __init__(self, is_optional: bool = False) -> None:
        self.is_optional = is_optional

    @classmethod
    def parse(cls, piece: Piece, names: Names) -> Term | None:
        is_ours = not (piece.function or piece.product) and list(map(names.kind, piece.by)) == [
            PAIR
        ]
        return cls() if is_ours else None

    def _prepare(self, context: TermContext) -> None:
        require_pairs(
            context, "pair_effects=True, or (1 | pair),", "For what repeats, add terms.Groups."
        )
        self._games = context.games

    @cached_property
    def _keys(self) -> np.ndarray:
        return distinct(pair_keys(self._games.first, self._games.second))

    @property
    def size(self) -> int:  # type: ignore[override]
        return len(self._keys)

    def gap_slots(self, games: Games) -> list[Entry]:
        if games.second is None:  # a team has met nobody
            return []
        pairs, met = look_up(self._keys, pair_keys(games.first, games.second))
        # An effect favours the lower position.
        return [
            Entry(np.where(met, pairs, UNSEEN), np.where(games.second < games.first, -1.0, 1.0))
        ]

    def block(self, games: Games) -> Block:
        return Block(self.size, self.columns(games).entries, is_pairs=True)

    def index(self, data: Comparisons) -> pd.Index:
        sides = data.labels[self._keys >> 32], data.labels[self._keys & 0xFFFFFFFF]
        return pd.MultiIndex.from_arrays(sides, names=["first", "second"])

    def score_tests(self, left: Residuals, relax: Relax) -> list[ScoreTest]:
        return [ScoreTest(self._agreement(left), {"pairs_sd": math.log(0.5)})]

    def _agreement(self, left: Residuals) -> float:
        """Do the residuals of different meetings of one pair agree?"""
        n_items = len(left.levels)
        repeats, has_repeats = _repeats(left.first, left.second, left.weights, n_items=n_items)
        if repeats <= _REPEATS_PER_ITEM * n_items:
            return 0.0
        first, second, weights = self._games.first, self._games.second, np.asarray(left.weights)
        # Where all meet one baseline, no cycle of pairs tells a pair's effect from a score.
        is_few = weights.sum() - float(repeats) < 2 * n_items  # of pairs, so counting is cheap
        if is_few and self.size < np.count_nonzero(left.held):
            return 0.0
        # A pair that met once says nothing, and on a large network that is nearly every pair.
        rows = np.flatnonzero(has_repeats[np.minimum(first, second)] | (weights[: len(first)] > 1))
        first, second, weights = first[rows], second[rows], weights[rows]
        keys, pairs = np.unique(pair_keys(first, second), return_inverse=True)
        slopes = np.sign(second - first) * np.asarray(left.slopes)[rows]
        meetings = np.bincount(pairs, weights)
        stiffness = np.bincount(pairs, np.asarray(left.stiffness)[rows])
        with_itself = np.bincount(pairs, slopes**2 / np.maximum(weights, 1))
        agreement = left.beta * (np.bincount(pairs, slopes) ** 2 - with_itself)

        # Fitting the two levels makes a pair's residuals disagree, by about its leverage.
        held = left.held + left.alpha
        if left.between is not None:
            held = held + np.add(*by_side(left.first, left.second, left.between, size=n_items))
        low, high = keys >> 32, keys & 0xFFFFFFFF
        leverage = np.minimum(stiffness / held[low] + stiffness / held[high], 0.9)
        between = np.maximum(1 - 1 / meetings, 0)  # the share of products of different meetings
        slope = np.sum((meetings > 1) * agreement + between * stiffness * leverage) / 2
        return gain_from(slope, np.sum(between * (stiffness * (1 - leverage)) ** 2) / 2)


@on_best_device
def _repeats(xp: Any, first: Any, second: Any, weights: Any, *, n_items: int) -> tuple[Any, Any]:
    """How many meetings were not a pair's first; and for each item, whether it is the lower one of
    a pair that has several rows.
    """
    on_one_row = xp.maximum(weights - 1, 0).sum()
    keys = xp.sort(pair_keys(first, second, xp))
    is_again = (keys[1:] == keys[:-1]) & (keys[1:] >> 32 != keys[1:] & 0xFFFFFFFF)  # not padding
    return on_one_row + is_again.sum(), add_up(xp, keys[1:] >> 32, is_again, n_items) > 0
