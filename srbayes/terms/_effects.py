"""Fixed effects of a game's circumstances: its venue, its covariates, and its teams' sizes.

Each has one dense column of the design matrix, and is spelt by its bare name, as in lme4:

    venue        +1 if the first side is at home, −1 if the second is, and otherwise 0
    a covariate  the first side's measured advantage
    team_size    the log of a side's size, in its strength

The priors are normal around zero. In units of a row's noise, the venue's sd is 1, and the others
have an sd of `WIDE` over the typical size of their column.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from srbayes._errors import InputError, listing, show
from srbayes.data._comparisons import Comparisons
from srbayes.terms._design import DesignMatrix
from srbayes.terms._formula import Piece, quoted
from srbayes.terms._games import Games
from srbayes.terms._names import COLUMN, COVARIATE, VENUE, Names
from srbayes.terms._term import Details, FixedEffect, Hyperparameters, Term, TermContext

TIES = "ties"
WIDE = 2.0  # the prior sd of the effect of a typical value: twice the gap that a win asks for
_COLLINEAR = 1e-10  # the share of a column's sum of squares that others may leave unexplained


def check_columns(kind: str, names: Sequence[str], values: np.ndarray, weights: np.ndarray) -> None:
    """Refuse a column of zeros, or one that is a combination of those before it."""
    largest = np.abs(values).max(axis=0)
    for name, size in zip(names, largest, strict=True):
        if size == 0:
            raise InputError(
                f"The {kind} {show(name)} is constant, so it cannot tell one side from the other. "
                "Leave it out."
            )
    scaled = values / largest
    gram = (scaled.T * weights) @ scaled
    for at in range(1, len(names)):
        mixture = np.linalg.solve(gram[:at, :at], gram[:at, at])
        if gram[at, at] - gram[:at, at] @ mixture <= _COLLINEAR * gram[at, at]:
            others = [name for name, part in zip(names, mixture, strict=False) if abs(part) > 1e-6]
            raise InputError(
                f"The {kind} {show(names[at])} is collinear with {listing(others)}, so their "
                "effects cannot be told apart. Leave one out."
            )


def lists_a_first_side(data: Comparisons) -> bool:
    """Tell whether these are games of two items, with one listed first whoever won."""
    return data.has_sides and data.contests is None and data.task_name is None


class TypicalSize(NamedTuple):
    """The root mean square of a term's column, or of each, by which its prior is scaled."""

    typical: Any


class OneEffect(Term):
    """A single fixed effect, which a formula asks for by its name."""

    @classmethod
    def parse(cls, piece: Piece, names: Names) -> Term | None:
        name = cls.fixed_effects[0].name
        return cls() if piece.is_just(name) and names.kind(piece.product[0]) == name else None

    @property
    def piece(self) -> str:
        return self.fixed_effects[0].name


class Venue(OneEffect, kind=VENUE):
    """The home advantage: what playing at home, or going first, adds to a score.

    In data that has no venues it is the edge of the side that each row lists first. A game to
    predict is then neutral unless it says otherwise.
    """

    name, site, order, fields = VENUE, "home_advantage", 50, ("is_of_first_side",)
    fixed_effects = (FixedEffect(VENUE, 1.0),)
    is_of_first_side = False

    def __init__(self, is_of_first_side: bool = False) -> None:
        self.is_of_first_side = is_of_first_side

    @classmethod
    def parse(cls, piece: Piece, names: Names) -> Term | None:
        data = names.data
        if super().parse(piece, names) is None:
            return None
        if not (data.has_venues or lists_a_first_side(data)):
            piece.refuse("The data has no venues, and lists no side first. Read it with venue=.")
        return cls(is_of_first_side=not data.has_venues)

    def reads(self, data: Comparisons) -> Details:
        return Details(sides=self.is_of_first_side)

    def _prepare(self, context: TermContext) -> None:
        self.uses_venues = not self.is_of_first_side
        if self.is_of_first_side and context.games.sides is None:
            raise InputError(
                "This fit has an edge for the first side, and some of the results do not say which "
                "side that was. Give them with first= and second=, or fit all the results afresh."
            )

    def gaps(self, games: Games, at: Hyperparameters) -> DesignMatrix:
        is_listed = self.is_of_first_side and games.sides is not None
        signs = np.asarray(games.sides if is_listed else games.venues)
        return DesignMatrix(fixed_effects=1.0 * signs[:, None])


def has_first_side_edge(terms: Sequence[Term]) -> bool:
    """Tell whether the terms give an edge to the side listed first, in data with no venues."""
    return any(isinstance(term, Venue) and term.is_of_first_side for term in terms)


class Covariates(Term, kind="covariates"):
    """A coefficient for each measured advantage of the first side."""

    name, order, fields = "covariates", 51, ("covariates", "beside_venue")

    constants_type = TypicalSize

    def __init__(self, covariates: tuple[str, ...], beside_venue: bool = False) -> None:
        self.covariates, self.beside_venue = covariates, beside_venue

    @classmethod
    def parse(cls, piece: Piece, names: Names) -> Term | None:
        if piece.function or piece.by or len(piece.product) != 1:
            return None
        (word,) = piece.product
        if names.kind(word) == COLUMN:
            word.refuse(
                f"Both sides share {show(word.text)}, so on its own it cancels. If it is the first "
                f"side's advantage, read it with covariates=; or write "
                f"(1 | item:{quoted(word.text)})."
            )
        is_plain = names.kind(word) == COVARIATE and names.source(word) == word.text
        return cls((word.text,)) if is_plain else None

    @property
    def piece(self) -> str:
        return " + ".join(map(quoted, self.covariates))

    def merged(self, other: Term) -> Term | None:
        if not isinstance(other, Covariates):
            return None
        return Covariates(self.covariates + other.covariates)

    def reads(self, data: Comparisons) -> Details:
        return Details(covariates=True)

    def _prepare(self, context: TermContext) -> None:
        names, games, weights = self.covariates, context.games, context.weights
        for name in names:
            listed = context.data.records.covariates[name]  # before any row put its winner first
            if np.ptp(listed) == 0 and not self.constants:
                raise InputError(
                    f"The covariate {show(name)} is constant: it is {listed[0]:g} on every row. "
                    "What both sides share cancels, so leave it out. If the first side always has "
                    "an edge, use first_advantage=True."
                )
        self._places = list(map(context.data.covariate_names.index, names))
        values = games.covariates[:, self._places]
        if self.beside_venue:
            with_venue = np.column_stack([games.venues, values])
            check_columns("covariate", [VENUE, *names], with_venue, weights)
        else:
            check_columns("covariate", names, values, weights)

        # Not centred: swapping the sides negates an advantage, so zero is its natural origin.
        typical = np.sqrt(np.average(values**2, axis=0, weights=weights))
        self.constants = self.constants or TypicalSize(typical.tolist())
        units = self.constants.typical
        self.fixed_effects = [
            FixedEffect(name, WIDE / x) for name, x in zip(names, units, strict=True)
        ]

    def gaps(self, games: Games, at: Hyperparameters) -> DesignMatrix:
        return DesignMatrix(fixed_effects=games.covariates[:, self._places])


class TeamSize(OneEffect, kind="team_size"):
    """The effect of the log of a side's size, beyond its members' mean, where sizes differ."""

    name = site = "team_size"
    constants_type = TypicalSize
    order, fixed_effects = 52, (FixedEffect(name, 1.0),)

    def _prepare(self, context: TermContext) -> bool:
        contests = context.data.contests
        if contests is None or not np.ptp(contests.team_sizes):
            return False
        # One more member may be worth a typical gap, however large the teams are.
        sizes, starts = np.log(contests.team_sizes), contests.starts[:-1]
        ratios = np.maximum.reduceat(sizes, starts) - np.minimum.reduceat(sizes, starts)
        uneven = contests.weights * (ratios > 0)
        typical = np.sqrt(uneven @ ratios**2 / uneven.sum()) if uneven.any() else 1.0
        self.constants = self.constants or TypicalSize(float(typical))
        self.fixed_effects = (FixedEffect(self.name, WIDE / self.constants.typical),)
        return True

    def gaps(self, games: Games, at: Hyperparameters) -> DesignMatrix:
        if games.log_team_sizes is None:
            return DesignMatrix()
        return DesignMatrix(fixed_effects=games.log_team_sizes[:, None])
