"""A fixed effect of a product, spelt as in lme4: `size:mud`, `venue:court` or `size:rest`.

The sides must differ in the product, so it holds a trait, a lead, or one of each. A lead is the
venue or a covariate. Its other factors are columns that both sides share. Its column of the design
matrix is the first side's product less the second's. The prior is normal around zero, with an sd of
`WIDE` over the product's root mean square.

As in lme4, numbers are not centred, so `size` beside `size:mud` is the trait's effect at no mud,
and a column of categories gives an effect for each level. Overall scores are those of a typical
game.
"""

import itertools
from typing import NamedTuple

import numpy as np

from srbayes._errors import InputError, show
from srbayes.data._comparisons import Comparisons
from srbayes.terms._design import DesignMatrix
from srbayes.terms._effects import WIDE
from srbayes.terms._formula import Piece, quoted
from srbayes.terms._games import Games
from srbayes.terms._names import COVARIATE, TRAIT, VENUE, Names
from srbayes.terms._numbers import Advantage, GameFactor, GameNumber, is_factor
from srbayes.terms._term import Details, FixedEffect, Hyperparameters, Term, TermContext
from srbayes.terms._traits import TraitMoments, centred_traits


class ProductScaling(NamedTuple):
    """How the columns of an interaction are centred, and how its prior is scaled."""

    typical: list[float]  # the mean of each number of the game
    units: list[float]  # the root mean square of each product
    shares: list[float] | None = None  # of the games, at each level of the factor
    means: list[float] | None = None  # of a trait's columns
    sds: list[float] | None = None


class Interaction(Term, kind="interaction"):
    """The fixed effects of one product."""

    order = 62
    fields = ("own", "is_trait", "numbers", "trait_lead", "factor", "has_baseline")
    constants_type = ProductScaling

    trait_lead = ""  # the lead that multiplies a trait
    factor = ""  # the shared column of categories
    has_baseline = False  # whether another term holds the effect at the factor's first level

    def __init__(self, own: str, is_trait: bool, numbers: tuple[str, ...]) -> None:
        """`own` is the trait, or else the lead. `numbers` are the shared columns of numbers."""
        self.own, self.is_trait, self.numbers = own, is_trait, numbers

    @classmethod
    def parse(cls, piece: Piece, names: Names) -> Term | None:
        if piece.function or piece.by or len(piece.product) < 2:
            return None
        traits = [word for word in piece.product if names.kind(word) == TRAIT]
        leads = [word for word in piece.product if names.kind(word) in (VENUE, COVARIATE)]
        if not (traits or leads):
            piece.refuse("A product needs a trait, the venue or a covariate, or else it cancels.")
        if len(leads) > 1:
            leads[1].refuse(
                f"{show(leads[0].text)} and {show(leads[1].text)} are both the first side's leads. "
                "Their product is the same from either side, so it cannot favour one. A column "
                "that both sides share must not stand alone, or be read with covariates=."
            )
        shared = [names.column(word) for word in piece.product if word not in (*traits[:1], *leads)]
        factors = [name for name in shared if is_factor(names.data, name)]
        if len(factors) > 1:
            piece.refuse("A product takes one column of categories. Join the two in the table.")
        numbers = tuple(name for name in shared if name not in factors)
        term = cls((traits or leads)[0].text, bool(traits), numbers)
        term.trait_lead = leads[0].text if traits and leads else ""
        term.factor = factors[0] if factors else ""
        return term

    @property
    def lead(self) -> str:
        """The venue or the covariate in the product, if there is one."""
        return self.trait_lead if self.is_trait else self.own

    @property
    def words(self) -> tuple[str, ...]:
        return tuple(filter(None, (self.own, self.trait_lead, *self.numbers, self.factor)))

    @property
    def piece(self) -> str:
        return ":".join(map(quoted, self.words))

    @property
    def names(self) -> list[str]:
        return [":".join(self.words)]

    def reads(self, data: Comparisons) -> Details:
        columns = (*self.numbers, self.factor) if self.factor else self.numbers
        return Details(columns=columns, covariates=self.lead in data.covariate_names)

    def _prepare(self, context: TermContext) -> None:
        kept, numbers = self.constants, [GameNumber.of(context, name) for name in self.numbers]
        means = kept.typical if kept else [number.mean for number in numbers]
        self._numbers = [x._replace(mean=mean) for x, mean in zip(numbers, means, strict=True)]
        self._advantage = Advantage.of(context, self.lead) if self.lead else None
        self.uses_venues = self.lead == VENUE
        owns, moments = [self.own], None
        if self.is_trait:
            moments = TraitMoments(kept.means, kept.sds) if kept else None
            owns, self._traits, moments = centred_traits(context, (self.own,), moments)

        # The prior is scaled to the product's typical size, which is the same at every level.
        self._factor: GameFactor | None = None
        squares = self.gaps(context.games, {}).fixed_effects ** 2  # type: ignore[operator]
        units = np.sqrt(np.average(squares, axis=0, weights=context.weights))
        if not units.all():
            raise InputError(f"{self.piece} is the same for both sides of every game.")

        levels, shares = [""], None
        if self.factor:
            kept_shares = kept.shares if kept else None
            self._factor = GameFactor.of(context, self.factor, self.has_baseline, kept_shares)
            shares = self._factor.shares.tolist()
            levels = [f"[{level}]" for level in self._factor.levels]
        self.constants = kept or ProductScaling(means, units.tolist(), shares, *moments or ())
        by_own = zip(owns, self.constants.units, strict=True)
        self.fixed_effects = [
            FixedEffect(":".join((own, *self.words[1:])) + level, WIDE / unit)
            for (own, unit), level in itertools.product(by_own, levels)
        ]
        self.site = self.name if len(self.fixed_effects) == 1 and not self.factor else ""

    def _times_shared(self, values: np.ndarray, games: Games) -> DesignMatrix:
        """Multiply each column of `values` by the shared numbers, and by each level's indicator."""
        for number in self._numbers:
            values = values * number.values(games)[:, None]
        if self._factor is not None:
            values = np.hstack([x[:, None] * self._factor.indicators(games) for x in values.T])
        return DesignMatrix(fixed_effects=values)

    def scores(self, items: np.ndarray, games: Games, at: Hyperparameters) -> DesignMatrix:
        """Return the product in a game where neither side has a lead."""
        return DesignMatrix() if self.lead else self._times_shared(self._traits[items], games)

    def gaps(self, games: Games, at: Hyperparameters) -> DesignMatrix:
        lead = self._advantage
        if lead is None:
            return super().gaps(games, at)
        if not self.is_trait:
            return self._times_shared(lead.values(games)[:, None], games)
        # Each side's trait multiplies that side's part of the lead, so swapping the sides, which
        # negates the lead, negates the gap.
        sides = zip(games.members, (1.0, -1.0), strict=False)
        parts = [sign * self._traits[x] * lead.of_side(games, sign)[:, None] for x, sign in sides]
        return self._times_shared(np.sum(parts, axis=0), games)
