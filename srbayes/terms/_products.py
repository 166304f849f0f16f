"""Fixed effects of a product of columns, spelt as in lme4: `size:mud` or `venue:court`.

A product may hold traits, one lead, and numbers and factors that both sides share. It has a column
of the design matrix for each combination of its factors' levels. As in lme4, numbers are multiplied
as they are, so `size` beside `size:mud` is the trait's effect at no mud. The prior is normal around
zero, with an sd in proportion to one over the product's root mean square.
"""

import itertools
from collections.abc import Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np

from srbayes._errors import InputError
from srbayes.data._comparisons import Comparisons
from srbayes.terms._formula import Piece, quoted, texts
from srbayes.terms._games import Games
from srbayes.terms._names import COVARIATE, TRAIT, VENUE, Names
from srbayes.terms._numbers import GameFactor, GameNumber, kept_source
from srbayes.terms._term import Details, FixedEffect, Term, TermContext
from srbayes.terms._traits import TraitMoments, centred_columns, centred_traits, trait_columns


class ProductScaling(NamedTuple):
    """How the columns of a product are centred, and how its prior is scaled."""

    typical: list[float]  # the mean of each number of the game
    units: list[float]  # the root mean square of each product
    shares: list[list[float]]  # by factor: the share of the games at each level
    means: list[float] | None = None  # of the traits' columns
    sds: list[float] | None = None


class Product(Term):
    """The base of terms whose columns are something of the sides, times what the sides share."""

    order = 62
    fields: ClassVar[tuple[str, ...]] = ("traits", "lead", "shared", "factors", "contrasts")
    constants_type = ProductScaling
    traits: tuple[str, ...] = ()
    lead = ""  # the venue or a covariate
    shared: tuple[str, ...] = ()  # the game's numbers
    factors: tuple[str, ...] = ()  # the game's categories
    contrasts: tuple[str, ...] = ()  # the factors whose first level another term holds

    @classmethod
    def of(cls, piece: Piece, names: Names) -> Self:
        """Sort the words of a product by what they are."""
        term, words = cls(), piece.product
        traits = [word for word in words if names.kind(word) == TRAIT]
        leads = [word for word in words if names.kind(word) in (VENUE, COVARIATE)]
        columns = [word for word in words if word not in (*traits, *leads)]
        term.traits, term.lead = texts(tuple(traits)), leads[0].text if leads else ""
        term.shared = tuple(names.column(word) for word in columns if not names.is_factor(word))
        term.factors = tuple(names.column(word) for word in columns if names.is_factor(word))
        return term

    @property
    def words(self) -> tuple[str, ...]:
        return tuple(filter(None, (*self.traits, self.lead, *self.shared, *self.factors)))

    @property
    def piece(self) -> str:
        return ":".join(map(quoted, self.words))

    @property
    def names(self) -> list[str]:
        return [":".join(self.words)]

    def identity(self, data: Comparisons) -> frozenset[str]:
        return frozenset(self.words)

    def reads(self, data: Comparisons) -> Details:
        return Details(columns=(*(kept_source(data, x) for x in self.shared), *self.factors))

    def _of_sides(self, games: Games) -> np.ndarray:
        """Return what the sides bring to each game's product: a column for each of the traits'."""
        raise NotImplementedError

    def _prepare_traits(self, context: TermContext) -> tuple[list[str], TraitMoments | None]:
        """Keep the centred product of the traits, and return its columns' names and moments."""
        if not self.traits:
            return [""], None
        kept = TraitMoments(self.constants.means, self.constants.sds) if self.constants else None
        if len(self.traits) == 1:
            names, self._traits, moments = centred_traits(context, self.traits, kept)
            return names, moments

        assert context.traits is not None
        each = [trait_columns(context.traits, x, x not in self.contrasts) for x in self.traits]
        columns = {
            ":".join(name for name, _ in parts): np.prod([values for _, values in parts], axis=0)
            for parts in itertools.product(*(columns.items() for columns in each))
        }
        occurring = {name: values for name, values in columns.items() if values.any()}
        names, self._traits, moments = centred_columns(context, occurring or columns, kept)
        return names, moments

    def _prepare_product(self, context: TermContext, prior_sd: float) -> None:
        """Prepare the columns, and give an effect of typical size this `prior_sd`."""
        kept, numbers = self.constants, [GameNumber.of(context, name) for name in self.shared]
        means = kept.typical if kept else [number.mean for number in numbers]
        self._numbers = [x._replace(mean=mean) for x, mean in zip(numbers, means, strict=True)]
        self.numbers = tuple(number.column for number in numbers)
        of_traits, moments = self._prepare_traits(context)

        # The prior is scaled to the product's typical size, which is the same at every level.
        self._factors: list[GameFactor] = []
        units = self._typical_sizes(context)
        if not units.all():
            raise InputError(f"{self.piece} is the same for both sides of every game.")
        self._factors = [
            GameFactor.of(context, name, name in self.contrasts, kept.shares[at] if kept else None)
            for at, name in enumerate(self.factors)
        ]
        shares = [factor.shares.tolist() for factor in self._factors]
        self.constants = kept or ProductScaling(means, units.tolist(), shares, *moments or ())

        rest = self.words[len(self.traits) :]
        cells = list(itertools.product(*(factor.levels for factor in self._factors)))
        self.fixed_effects = [
            FixedEffect(":".join(filter(None, (own, *rest))) + _in_brackets(cell), prior_sd / unit)
            for own, unit in zip(of_traits, self.constants.units, strict=True)
            for cell in cells
        ]
        self.site = self.name if len(self.fixed_effects) == 1 and not self.factors else ""

    def _typical_sizes(self, context: TermContext) -> np.ndarray:
        squares = self._times_shared(self._of_sides(context.games), context.games) ** 2
        return np.sqrt(np.average(squares, axis=0, weights=context.weights))

    def _times_shared(self, values: np.ndarray, games: Games) -> np.ndarray:
        """Multiply each column of `values` by the shared numbers, and by each level's indicator."""
        for number in self._numbers:
            values = values * number.values(games)[:, None]
        for factor in self._factors:
            values = np.hstack([x[:, None] * factor.indicators(games) for x in values.T])
        return values


def _in_brackets(levels: Sequence[object]) -> str:
    return f"[{', '.join(map(str, levels))}]" if levels else ""


def set_contrasts(products: Sequence[Product], others: set[frozenset[str]]) -> None:
    """Choose, as R does, which factors of each product leave out their first level.

    One does if the model holds the product without it. `others` are the words of further terms.
    """
    held = others | {frozenset(term.words) for term in products}
    for term in products:
        factors = term.factors + (term.traits if len(term.traits) > 1 else ())
        margins = {name: frozenset(term.words) - {name} for name in factors}
        term.contrasts = tuple(name for name in factors if margins[name] in held)
        if term.factors:  # of several factors that multiply one product, the first holds its mean
            held.add(margins[term.factors[0]])
