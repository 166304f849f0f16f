"""The terms of a parameter's formula, as in `ties ~ (1 | judge) + (1 | item) + rain`.

A parameter belongs to the game, and not to a side. So the two sides' effects add, where in the gap
they subtract, and swapping the sides changes no column. No such term can then see who won.

Their priors are stated in a `unit`: how far the parameter's unconstrained value might well be from
a first guess.
"""

import copy
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from srbayes._errors import InputError
from srbayes.data._comparisons import Comparisons
from srbayes.linalg._network import Block
from srbayes.linalg._system import Entry
from srbayes.terms._design import DesignMatrix
from srbayes.terms._formula import OFFSET, Piece, Word, quoted
from srbayes.terms._games import Games
from srbayes.terms._names import COLUMN, VENUE, Names
from srbayes.terms._numbers import GameNumber, kept_source
from srbayes.terms._pairs import Pairs
from srbayes.terms._products import Product
from srbayes.terms._term import (
    Details,
    FixedEffect,
    Hyperparameter,
    Hyperparameters,
    Term,
    TermContext,
)
from srbayes.terms._varying import Varying

STRENGTH = "strength"
FittedScores = Callable[[np.ndarray, Games], np.ndarray]  # of some items, each in its own game
# Prior sds, in units: a random effect's, which is estimated; a typical value's; and a host's.
_USUAL_SD, _EFFECT_SD, _HOSTED_SD = 0.075, 0.5, 0.2


class Additive(Term):
    """The base of these terms. None is a piece of the gap."""

    unit = 1.0

    @classmethod
    def parse(cls, piece: Piece, names: Names) -> None:
        return None

    def _sd(self, typical: float = 1.0) -> tuple[Hyperparameter]:
        """Return the sd of random effects whose column has this `typical` size."""
        usual = math.log(_USUAL_SD * self.unit / typical)
        return (Hyperparameter(f"{self.name}_sd", usual, 1.0, is_sd=True),)


class Intercept(Additive):
    """How far the parameter lies from its first guess, where all other effects are zero."""

    piece, order = "", 99

    def __init__(self, name: str, unit: float) -> None:
        self.name = self.site = name
        self.fixed_effects = (FixedEffect(name, unit),)

    def gaps(self, games: Games, at: Hyperparameters) -> DesignMatrix:
        return DesignMatrix(fixed_effects=np.ones((len(games.first), 1)))


class AdditiveVarying(Additive, Varying, kind="additive_varying"):
    """`(x | g)`: a random effect of the game's level of g, or the sum of its two sides'."""

    fields = (*Varying.fields, "unit")
    is_plain_edge = False

    def _take_slope(self, word: Word, names: Names) -> None:
        if self.number or names.kind(word) != COLUMN:
            word.refuse("Before the | goes 1, or one number of the game.")
        self.number = names.column(word)

    def _prepare(self, context: TermContext) -> None:
        Varying._prepare(self, context)
        self.hyperparameters = self._sd(self.constants.unit if self.constants else 1.0)

    def gap_slots(self, games: Games) -> list[Entry]:
        sides = games.members if self.is_of_items else [games.first]
        return self._merged([self._slot(items, games, self._centred(games)) for items in sides])

    def owners(self) -> None:
        return None


class AdditivePairs(Additive, Pairs, kind="additive_pairs"):
    """`(1 | pair)`: a random effect for each pair that met."""

    name, fields, is_score_tested = "", ("unit",), False

    def _prepare(self, context: TermContext) -> None:
        self._games, self.hyperparameters = context.games, self._sd()

    def gap_slots(self, games: Games) -> list[Entry]:
        return [Entry(index, 1.0) for index, _ in super().gap_slots(games)]

    def block(self, games: Games) -> Block:
        return Block(self.size, self.columns(games).entries)


class AdditiveProduct(Additive, Product, kind="additive_product"):
    """The fixed effects of a game's number or factor, of its sides' traits, or of a product.

    A column is centred unless it holds only 0 and 1. So the parameter's own value is that at the
    mean of each number, and at the first level of each factor.
    """

    fields = (*Product.fields, "unit")

    def _prepare(self, context: TermContext) -> None:
        self._prepare_product(context, _EFFECT_SD * self.unit)
        columns = self._times_shared(self._of_sides(context.games), context.games)
        means = np.average(columns, axis=0, weights=context.weights)
        self._centres = np.where(np.isin(columns, (0, 1)).all(axis=0), 0, means)

    def _typical_sizes(self, context: TermContext) -> np.ndarray:
        columns = self._times_shared(self._of_sides(context.games), context.games)
        if np.isin(columns, (0, 1)).all():
            return np.full(columns.shape[1], 0.5)  # as for an even split, however rare a level is
        deviations = columns - np.average(columns, axis=0, weights=context.weights)
        return np.sqrt(np.average(deviations**2, axis=0, weights=context.weights))

    def _of_sides(self, games: Games) -> np.ndarray:
        if not self.traits:
            return np.ones((len(games.first), 1))
        return np.sum([self._traits[items] for items in games.members], axis=0)

    def scores(self, items: np.ndarray, games: Games, at: Hyperparameters) -> DesignMatrix:
        if not self.traits:
            return DesignMatrix()
        return DesignMatrix(fixed_effects=self._times_shared(self._traits[items], games))

    def gaps(self, games: Games, at: Hyperparameters) -> DesignMatrix:
        columns = self._times_shared(self._of_sides(games), games)
        return DesignMatrix(fixed_effects=columns - self._centres)


class Hosted(Additive, kind="hosted"):
    """`venue`: the effect of having a host. A host scores more, and its guest no less."""

    piece, fields, order, uses_venues = VENUE, ("unit", "uses_venues"), 50, True

    def _prepare(self, context: TermContext) -> None:
        self._usual = float(np.average(np.abs(context.games.venues), weights=context.weights))
        self.site, self.fixed_effects = self.name, (FixedEffect(VENUE, _HOSTED_SD * self.unit),)

    def gaps(self, games: Games, at: Hyperparameters) -> DesignMatrix:
        return DesignMatrix(fixed_effects=np.abs(games.venues)[:, None] - self._usual)


class Moments(NamedTuple):
    mean: float
    sd: float


class Strength(Additive, kind=STRENGTH):
    """`strength`: the effect of the two sides' mean raw score, as the gap's fit has it."""

    piece, fields, order, constants_type = STRENGTH, ("unit",), 63, Moments

    fitted_scores: FittedScores

    def _of_games(self, games: Games) -> np.ndarray:
        return np.mean([self.fitted_scores(items, games) for items in games.members], axis=0)

    def _prepare(self, context: TermContext) -> None:
        if self.constants is None:
            values, weights = self._of_games(context.games), context.weights
            mean = float(np.average(values, weights=weights))
            sd = float(np.average((values - mean) ** 2, weights=weights) ** 0.5)
            if sd < 1e-9:
                raise InputError("strength is the same in every game, so it has no effect.")
            self.constants = Moments(mean, sd)
        prior_sd = _EFFECT_SD * self.unit / self.constants.sd
        self.site, self.fixed_effects = self.name, (FixedEffect(STRENGTH, prior_sd),)

    def scores(self, items: np.ndarray, games: Games, at: Hyperparameters) -> DesignMatrix:
        scores = self.fitted_scores(items, games)
        return DesignMatrix(fixed_effects=(scores - scores.mean())[:, None] / 2)

    def gaps(self, games: Games, at: Hyperparameters) -> DesignMatrix:
        return DesignMatrix(fixed_effects=self._of_games(games)[:, None] - self.constants.mean)


def with_scores(terms: Sequence[Term], scores: FittedScores) -> list[Term]:
    """Return copies of the terms, in which `strength` is that of these fitted scores."""
    copies = list(map(copy.copy, terms))
    for term in copies:
        if isinstance(term, Strength):
            term.fitted_scores = scores
    return copies


class AdditiveOffset(Additive, kind="additive_offset"):
    """`offset(x)`: a number of the game whose coefficient is 1, such as the log of its length."""

    fields, order, has_offset = ("column", "unit"), 62, True

    def __init__(self, column: str) -> None:
        self.column = column

    @property
    def piece(self) -> str:
        return f"{OFFSET}({quoted(self.column)})"

    def reads(self, data: Comparisons) -> Details:
        return Details(columns=(kept_source(data, self.column),))

    def _prepare(self, context: TermContext) -> None:
        self._number = GameNumber.of(context, self.column, may_be_constant=True)
        self.numbers = (self._number.column,)

    def gaps(self, games: Games, at: Hyperparameters) -> DesignMatrix:
        return DesignMatrix(offset=self._number.values(games) - self._number.mean)
