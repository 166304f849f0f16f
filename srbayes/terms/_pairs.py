"""`(1 | pair)`: a random effect for each pair that met, which all of its meetings share.

A pair's column of the design matrix is +1 where its earlier item in the roster is the first side,
and −1 where it is the second. The prior is N(0, ρ) at β = 1, and the sd √ρ is a hyperparameter. The
spelling is lme4's.

The effects make a pair's results overdispersed, so the tenth bout between two animals says less
than the first. For springs, w bouts count as w/(1 + ρw).
"""

from functools import cached_property

import numpy as np
import pandas as pd

from srbayes.data._comparisons import Comparisons
from srbayes.data._rows import pair_keys
from srbayes.linalg._network import Block
from srbayes.linalg._system import Entry
from srbayes.terms._formula import Piece
from srbayes.terms._games import UNSEEN, Games, look_up
from srbayes.terms._names import PAIR, Names
from srbayes.terms._term import RandomEffect, Term, TermContext, require_pairs, sd_hyperparameter
from srbayes.utils._long_arrays import distinct

PAIRS = "pairs"


class Pairs(RandomEffect, kind=PAIRS):
    """The random effects of pairs."""

    name, order, fields, piece = PAIRS, 40, ("is_optional",), "(1 | pair)"
    hyperparameters, is_score_tested, meaning = (sd_hyperparameter(PAIRS),), True, "pair effects"

    def __init__(self, is_optional: bool = False) -> None:
        self.is_optional = is_optional

    @classmethod
    def parse(cls, piece: Piece, names: Names) -> Term | None:
        if piece.function or piece.product:
            return None
        return cls() if list(map(names.kind, piece.by)) == [PAIR] else None

    def _prepare(self, context: TermContext) -> None:
        remedy = "For what repeats, add terms.Groups."
        require_pairs(context, "pair_effects=True, or (1 | pair),", remedy)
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
        signs = np.where(games.second < games.first, -1.0, 1.0)
        return [Entry(np.where(met, pairs, UNSEEN), signs)]

    def block(self, games: Games) -> Block:
        return Block(self.size, self.columns(games).entries, is_pairs=True)

    def index(self, data: Comparisons) -> pd.Index:
        sides = data.labels[self._keys >> 32], data.labels[self._keys & 0xFFFFFFFF]
        return pd.MultiIndex.from_arrays(sides, names=["first", "second"])
