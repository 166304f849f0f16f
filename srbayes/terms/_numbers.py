"""What terms multiply by: the first side's leads, and the game's shared numbers and factors."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from srbayes._errors import InputError, check_choice, counted, show
from srbayes.data._comparisons import Comparisons
from srbayes.data._events import mean_column
from srbayes.terms._formula import LOG, source_of
from srbayes.terms._games import UNSEEN, Games
from srbayes.terms._names import VENUE
from srbayes.terms._term import Details, TermContext


def log_of(name: str, values: np.ndarray) -> np.ndarray:
    """Return the values of `log(x)`, which is its `name`, or raise unless x is positive."""
    if (values <= 0).any():
        raise InputError(f"{name} needs positive numbers, and one is {np.nanmin(values):g}.")
    return np.log(values)


def kept_source(data: Comparisons, name: str) -> str:
    """Return the data's spelling of the kept column behind a name such as `x` or `log(x)`."""
    return data.records.column(source_of(name, data.kept_columns)).name


class GameNumber(NamedTuple):
    """A kept column that both sides share, such as the altitude; or its log."""

    column: str
    by_level: np.ndarray
    mean: float
    sd: float
    is_log: bool = False

    @classmethod
    def of(cls, context: TermContext, name: str, *, may_be_constant: bool = False) -> "GameNumber":
        column = kept_source(context.data, name)
        codes, weights = context.games.columns[column], context.weights
        if (codes == UNSEEN).any():
            blanks = counted(weights[codes == UNSEEN].sum(), "comparison")
            raise InputError(
                f"A slope needs a number in {show(column)}, which is blank for {blanks}."
            )

        by_level = context.data.numbers(column)
        if is_log := source_of(name, context.data.kept_columns) != name:
            by_level = log_of(name, by_level)
        values = by_level[codes]
        if np.ptp(values) == 0 and not may_be_constant:
            raise InputError(
                f"The column {show(name)} is {values[0]:g} on every row, so it has no slope."
            )
        mean = float(np.average(values, weights=weights))
        sd = np.average((values - mean) ** 2, weights=weights) ** 0.5
        return cls(column, by_level, mean, sd, is_log)

    def is_in(self, games: Games) -> bool:
        return self.column in games.numbers or self.column in games.columns

    def values(self, games: Games) -> np.ndarray:
        """Return each game's number, or the mean for a game that gives none."""
        if (given := games.numbers.get(self.column)) is not None:
            given = log_of(f"{LOG}({self.column})", given) if self.is_log else given
            return np.nan_to_num(given, nan=self.mean)
        codes = games.columns.get(self.column, np.full(len(games.first), UNSEEN))
        return np.append(self.by_level, self.mean)[codes]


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
    """The venue or a covariate. It belongs to the first side, and so changes sign with it.

    A covariate may be the difference of the sides' own values. Their mean then gives each of them.
    """

    covariate: int | None  # a position among the data's
    middle: GameNumber | None = None  # that mean, if it is needed
    log_name: str = ""  # if the log of each side's value is wanted

    @staticmethod
    def reads(data: Comparisons, name: str, *, by_side: bool) -> Details:
        """Return what a lead needs of each game. `by_side` says that `of_side` will be used."""
        source = source_of(name, data.covariate_names)
        has_middle = (by_side or source != name) and mean_column(source) in data.kept_columns
        columns = (mean_column(source),) * has_middle
        return Details(columns=columns, covariates=source in data.covariate_names)

    @classmethod
    def of(cls, context: TermContext, name: str, *, by_side: bool) -> "Advantage":
        data, covariates = context.data, context.data.covariate_names
        if name == VENUE and name not in covariates:
            if not data.has_venues:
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
        source, middle = source_of(name, covariates), None
        check_choice("covariate", source, covariates)
        for column in cls.reads(data, name, by_side=by_side).columns:
            middle = GameNumber.of(context, column, may_be_constant=True)
        if source != name and data.has_entrant_rows:
            log_of(name, data.records.covariates[source])
        elif source != name and middle is None:
            raise InputError(
                f"{name} needs each side's own value, and {show(source)} is only the first side's "
                f"lead. Read the data with covariates={{{source!r}: (first's column, second's)}}. "
                "What both sides share cancels on its own."
            )
        return cls(covariates.index(source), middle, name if source != name else "")

    @property
    def numbers(self) -> tuple[str, ...]:
        """The kept columns that it reads as numbers."""
        return () if self.middle is None else (self.middle.column,)

    def values(self, games: Games) -> np.ndarray:
        if not self.log_name:
            return games.venues if self.covariate is None else games.covariates[:, self.covariate]
        first = self.of_side(games, 1.0)
        return first if games.second is None else first - self.of_side(games, -1.0)

    def of_side(self, games: Games, sign: float) -> np.ndarray:
        """Return one side's part of the advantage, where `sign` is +1 for the first, or −1.

        The venue belongs wholly to the host. A side has its own value of a covariate if that is
        known, and otherwise half of the lead.
        """
        if self.covariate is None:
            return 1.0 * (sign * games.venues > 0)
        values = sign * games.covariates[:, self.covariate]
        if games.second is not None:
            values = values / 2 + (0 if self.middle is None else self.middle.values(games))
        elif self.log_name:  # of a side's members, those who do not carry its value have 0
            values = np.where(values == 0, 1, values)
        return log_of(self.log_name, values) if self.log_name else values
