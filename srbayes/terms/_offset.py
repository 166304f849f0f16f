"""`offset(name)`: a known part of the gap, in raw score, whose coefficient is 1.

The name is a lead of the game, or a trait, which is centred and then is each item's prior mean. The
spelling is lme4's.
"""

from typing import NamedTuple

import numpy as np

from srbayes._errors import InputError, show
from srbayes.data._comparisons import Comparisons
from srbayes.terms._design import DesignMatrix
from srbayes.terms._formula import OFFSET, Piece, quoted
from srbayes.terms._games import Games
from srbayes.terms._names import COVARIATE, TRAIT, Names
from srbayes.terms._numbers import Advantage
from srbayes.terms._term import Details, Hyperparameters, Term, TermContext
from srbayes.terms._traits import TraitMoments, centred_traits, trait_columns


class OffsetConstants(NamedTuple):
    """The raw score that one unit of the column is worth, and the centre of a trait."""

    unit: float = 1.0
    mean: float | None = None


class Offset(Term, kind=OFFSET):
    """A column that is added to the gaps, or to the scores, as it is."""

    order, fields, constants_type, has_offset = 62, ("column", "is_trait"), OffsetConstants, True

    def __init__(self, column: str, is_trait: bool) -> None:
        self.column, self.is_trait = column, is_trait

    @classmethod
    def parse(cls, piece: Piece, names: Names) -> Term | None:
        if not piece.calls(OFFSET):
            return None
        kinds = list(map(names.kind, piece.words))
        if kinds not in ([TRAIT], [COVARIATE]):
            piece.refuse(
                "An offset is one column of numbers: a trait, or the first side's lead, which is "
                "read with covariates=."
            )
        return cls(piece.words[0].text, kinds == [TRAIT])

    @property
    def piece(self) -> str:
        return f"{OFFSET}({quoted(self.column)})"

    def reads(self, data: Comparisons) -> Details:
        return Details() if self.is_trait else Advantage.reads(data, self.column, by_side=False)

    def _prepare(self, context: TermContext) -> None:
        unit, mean = self.constants = self.constants or OffsetConstants()
        if not self.is_trait:
            self._advantage = Advantage.of(context, self.column, by_side=False)
            self.numbers = self._advantage.numbers
            return
        assert context.traits is not None
        if self.column not in trait_columns(context.traits, self.column):
            raise InputError(f"An offset needs numbers, and {show(self.column)} holds categories.")
        kept = None if mean is None else TraitMoments([mean], [1.0])
        _, values, moments = centred_traits(context, (self.column,), kept)
        self._values, self.constants = values[:, 0], OffsetConstants(unit, moments.means[0])

    def constants_in_unit(self, factor: float, beta: float) -> OffsetConstants:
        return self.constants._replace(unit=factor * self.constants.unit)

    def scores(self, items: np.ndarray, games: Games, at: Hyperparameters) -> DesignMatrix:
        return DesignMatrix(
            offset=self.constants.unit * self._values[items] if self.is_trait else 0.0
        )

    def gaps(self, games: Games, at: Hyperparameters) -> DesignMatrix:
        if self.is_trait:
            return super().gaps(games, at)
        return DesignMatrix(offset=self.constants.unit * self._advantage.values(games))
