"""An interaction in the gap, such as `size:mud`, `venue:court`, `size:diet` or `size:rest`.

The sides must differ in the product, so it holds traits, a lead, or both. A lead is the venue or a
covariate. Its column of the design matrix is the first side's product less the second's. Overall
scores are those of a typical game.
"""

import numpy as np

from srbayes._errors import show
from srbayes.data._comparisons import Comparisons
from srbayes.terms._design import DesignMatrix
from srbayes.terms._effects import WIDE
from srbayes.terms._formula import Piece
from srbayes.terms._games import Games
from srbayes.terms._names import COVARIATE, TRAIT, VENUE, Names
from srbayes.terms._numbers import Advantage
from srbayes.terms._products import Product
from srbayes.terms._term import Details, Hyperparameters, Term, TermContext


class Interaction(Product, kind="interaction"):
    """The fixed effects of one product, or of the log of a covariate."""

    @classmethod
    def parse(cls, piece: Piece, names: Names) -> Term | None:
        kinds = list(map(names.kind, piece.product))
        is_log = kinds == [COVARIATE] and names.source(piece.product[0]) != piece.product[0].text
        if piece.function or piece.by or not (len(kinds) > 1 or is_log):
            return None
        leads = [word for word in piece.product if names.kind(word) in (VENUE, COVARIATE)]
        if not (TRAIT in kinds or leads):
            piece.refuse("A product needs a trait, the venue or a covariate, or else it cancels.")
        if len(leads) > 1:
            leads[1].refuse(
                f"{show(leads[0].text)} and {show(leads[1].text)} are both the first side's leads. "
                "Their product is the same from either side, so it cannot favour one. A column "
                "that both sides share must not stand alone, or be read with covariates=."
            )
        return cls.of(piece, names)

    def reads(self, data: Comparisons) -> Details:
        return super().reads(data) | Advantage.reads(data, self.lead, by_side=bool(self.traits))

    def _prepare(self, context: TermContext) -> None:
        self._advantage, self.uses_venues = None, self.lead == VENUE
        if self.lead:
            self._advantage = Advantage.of(context, self.lead, by_side=bool(self.traits))
        self._prepare_product(context, WIDE)
        self.numbers += self._advantage.numbers if self._advantage else ()

    def _of_sides(self, games: Games) -> np.ndarray:
        lead = self._advantage
        if lead is not None and not self.traits:
            return lead.values(games)[:, None]
        # Each side's trait multiplies that side's part of the lead, so swapping the sides, which
        # negates the lead, negates the gap.
        parts = [
            sign * self._traits[items] * (lead.of_side(games, sign)[:, None] if lead else 1)
            for items, sign in zip(games.members, (1.0, -1.0), strict=False)
        ]
        return np.sum(parts, axis=0)

    def scores(self, items: np.ndarray, games: Games, at: Hyperparameters) -> DesignMatrix:
        """Return the product in a game where neither side has a lead."""
        if self.lead:
            return DesignMatrix()
        return DesignMatrix(fixed_effects=self._times_shared(self._traits[items], games))

    def gaps(self, games: Games, at: Hyperparameters) -> DesignMatrix:
        return DesignMatrix(fixed_effects=self._times_shared(self._of_sides(games), games))
