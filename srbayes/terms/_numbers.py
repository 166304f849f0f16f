"""What terms multiply by: the first side's leads, and the game's shared numbers and factors."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from srbayes._errors import InputError, check_choice, counted, show
from srbayes.data._comparisons import Comparisons
from srbayes.io.table._values import is_measurement
from srbayes.terms._games import UNSEEN, Games
from srbayes.terms._names import VENUE
from srbayes.terms._term import TermContext


class GameNumber(NamedTuple):
    """A kept column that both sides share, such as the altitude."""

    column: str
    by_level: np.ndarray
    mean: float
    sd: float

    @classmethod
    def of(cls, context: TermContext, column: str) -> "GameNumber":
        codes, weights = context.games.columns[column], context.weights
        if (codes == UNSEEN).any():
            blanks = counted(weights[codes == UNSEEN].sum(), "comparison")
            raise InputError(
                f"A slope needs a number in {show(column)}, which is blank for {blanks}."
            )
        by_level = context.data.numbers(column)
        values = by_level[codes]
        if np.ptp(values) == 0:
            raise InputError(
                f"The column {show(column)} is {values[0]:g} on every row, so it has no slope."
            )
        mean = float(np.average(values, weights=weights))
        return cls(column, by_level, mean, np.average((values - mean) ** 2, weights=weights) ** 0.5)

    def is_in(self, games: Games) -> bool:
        return self.column in games.numbers or self.column in games.columns

    def values(self, games: Games) -> np.ndarray:
        """Return each game's number, or the mean for a game that gives none."""
        if self.column in games.numbers:
            return np.nan_to_num(games.numbers[self.column], nan=self.mean)
        codes = games.columns.get(self.column, np.full(len(games.first), UNSEEN))
        return np.append(self.by_level, self.mean)[codes]


def is_factor(data: Comparisons, column: str) -> bool:
    """Tell whether a kept column holds categories: it was declared so, or most cells are words.

    Among numbers a stray word is a slip, which should not turn every number into a level.
    """
    kept = data.records.column(column)
    is_word = np.array([not is_measurement(label) for label in kept.labels], bool)
    if kept.is_factor:
        return True
    return bool(is_word.any() and is_word[kept.codes[kept.codes >= 0]].mean() > 0.5)


class GameFactor(NamedTuple):
    """A kept column of categories, as a column of 0 and 1 for each level that has an effect."""

    column: str
    levels: pd.Index  # those that have an effect: all, or all but the first
    shares: np.ndarray  # of the games, for every level

    @classmethod
    def of(
        cls, context: TermContext, column: str, has_baseline: bool, shares: list[float] | None
    ) -> "GameFactor":
        """Read the factor from the data. `shares` are an earlier fit's, whose levels come first."""
        codes, levels = context.games.columns[column], context.data.levels(column)
        if (codes == UNSEEN).any():
            blanks = counted(context.weights[codes == UNSEEN].sum(), "comparison")
            raise InputError(f"The column {show(column)} is blank for {blanks}. Give them a level.")
        if len(levels) == 1:
            raise InputError(f"The column {show(column)} is {show(levels[0])} on every row.")
        by_level = np.bincount(codes, context.weights, len(levels)) / context.weights.sum()
        if shares is not None:
            by_level = np.pad(shares, (0, len(levels) - len(shares)))
        return cls(column, levels[int(has_baseline) :], by_level)

    def indicators(self, games: Games) -> np.ndarray:
        """Return the dummy columns. A game with no known level takes each level's share."""
        codes = games.columns.get(self.column, np.full(len(games.first), UNSEEN))[:, None]
        values = np.where(codes == UNSEEN, self.shares, codes == np.arange(len(self.shares)))
        return values[:, -len(self.levels) :]


class Advantage(NamedTuple):
    """The venue or a covariate. It belongs to the first side, and so changes sign with it."""

    covariate: int | None  # a position among the data's

    @classmethod
    def of(cls, context: TermContext, name: str) -> "Advantage":
        covariates = context.data.covariate_names
        if name == VENUE and name not in covariates:
            if not context.data.has_venues:
                raise InputError(
                    "A term of the venue needs games at home, and this data has no venues. If the "
                    "first side has the edge, read the data with first_advantage=True."
                )
            return cls(None)
        if not covariates:
            raise InputError(
                f"{show(name)} must be a covariate, and this fit has none. Read the data with "
                "covariates=."
            )
        check_choice("covariate", name, covariates)
        return cls(covariates.index(name))

    def values(self, games: Games) -> np.ndarray:
        return games.venues if self.covariate is None else games.covariates[:, self.covariate]

    def of_side(self, games: Games, sign: float) -> np.ndarray:
        """Return one side's part of the advantage, where `sign` is +1 for the first, or −1.

        The venue belongs wholly to the host, and a covariate is split evenly between two sides.
        """
        values = sign * self.values(games)
        if self.covariate is None:
            return 1.0 * (values > 0)
        return values if games.second is None else values / 2
