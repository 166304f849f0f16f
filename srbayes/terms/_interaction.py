"""`size:mud`: a trait, the venue or a covariate, times numbers of the game.

As in lme4 the numbers are not centred, so `size` beside it is the trait's worth at no mud.
Overall scores are those of a typical game.
"""

import numpy as np

from srbayes._errors import InputError
from srbayes.data._comparisons import Comparisons
from srbayes.terms._effects import WIDE
from srbayes.terms._formula import Piece, quoted
from srbayes.terms._loadings import Games, Loadings
from srbayes.terms._names import COLUMN, COVARIATE, TRAIT, VENUE, Names
from srbayes.terms._numbers import Advantage, GameNumber
from srbayes.terms._term import Details, Effect, Scales, Setting, Term
from srbayes.terms._traits import centred_traits


class Interaction(Term, kind="interaction"):
    order, fields = 62, ("own", "is_trait", "numbers")

    def __init__(self, own: str, is_trait: bool, numbers: tuple[str, ...]) -> None:
        """`own` is the factor in which the sides differ."""
        self.own, self.is_trait, self.numbers = own, is_trait, numbers

    @classmethod
    def parse(cls, piece: Piece, names: Names) -> Term | None:
        if piece.by or len(piece.product) < 2:
            return None
        # The first of the words that are least like a number of the game.
        kinds = [(names.kind(x, as_levels=True), names.kind(x)) for x in piece.product]
        at = min(range(len(kinds)), key=lambda at: [kind == COLUMN for kind in kinds[at]])
        own, kind = piece.product[at], kinds[at][1]
        if kind not in (TRAIT, VENUE, COVARIATE):
            piece.refuse("A product needs a trait, the venue or a covariate, or else it cancels.")
        numbers = tuple(names.column(word) for word in piece.product if word is not own)
        return cls(own.text, kind == TRAIT, numbers)

    @property
    def piece(self) -> str:
        return ":".join(map(quoted, (self.own, *self.numbers)))

    @property
    def names(self) -> list[str]:
        return [":".join((self.own, *self.numbers))]

    def reads(self, data: Comparisons) -> Details:
        return Details(columns=self.numbers, covariates=self.own in data._covariate_names)

    def _prepare(self, setting: Setting) -> None:
        kept, numbers = self.constants, [GameNumber.of(setting, name) for name in self.numbers]
        means = kept.get("typical", [number.mean for number in numbers])
        self._numbers = [x._replace(mean=mean) for x, mean in zip(numbers, means, strict=True)]
        if self.is_trait:
            owns, self._traits, self.constants = centred_traits(setting, (self.own,), kept)
        else:
            owns, self._advantage = [self.own], Advantage.of(setting, self.own)
            self.uses_venues = self.own == VENUE

        squares = self.gaps(setting.games, {}).effects ** 2  # type: ignore[operator]
        units = np.sqrt(np.average(squares, axis=0, weights=setting.weights))
        if not units.all():
            raise InputError(f"{self.piece} is the same for both sides of every game.")
        self.constants = {"typical": means, "units": units.tolist(), **self.constants}
        names = [":".join((own, *self.numbers)) for own in owns]
        self.effects = list(map(Effect, names, WIDE / np.array(self.constants["units"])))
        self.site = self.name if len(names) == 1 else ""

    def _product(self, games: Games) -> np.ndarray:
        return np.prod([number.values(games) for number in self._numbers], axis=0)[:, None]

    def scores(self, items: np.ndarray, games: Games, at: Scales) -> Loadings:
        return Loadings(
            effects=self._traits[items] * self._product(games) if self.is_trait else None
        )

    def gaps(self, games: Games, at: Scales) -> Loadings:
        if self.is_trait:
            return super().gaps(games, at)
        return Loadings(effects=self._advantage.values(games)[:, None] * self._product(games))
