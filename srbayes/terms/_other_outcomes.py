"""Evidence: a game's other outcomes, such as its shots, or the odds that were offered on it.

Each gives a *lead* for the first side, which is a log ratio, and is regressed on the gap η:

    lead = loading·η + effects of the venue and the result + noise

Given the result, a game's leads add up to one more Gaussian observation of its gap. A team may
always outshoot its results, so each has a deviation in them. The term has no columns of the design
matrix and no spelling in a formula. `inference/_other_outcomes.py` fits the regression.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from srbayes._errors import InputError
from srbayes.data._comparisons import Comparisons
from srbayes.terms._design import DesignMatrix
from srbayes.terms._games import Games
from srbayes.terms._term import Details, Hyperparameters, Term, TermContext, require_pairs

EVIDENCE = "evidence"
_PADDING = 0.1  # of the mean, added to both sides so that a count of 0 has a log


def numbers_in(data: Comparisons, name: Any, codes: np.ndarray) -> np.ndarray:
    """Return a kept column's numbers at these codes, with NaN for a blank."""
    return np.append(data.numbers(name), np.nan)[codes]


def market_chances(prices: np.ndarray) -> np.ndarray:
    """Return P(win), P(tie) and P(loss) from each game's odds, less the bookmaker's margin.

    A row holds decimal odds for a win, any tie and a loss, or else just the chance of a win.
    """
    if prices.shape[1] == 1:
        return np.column_stack([prices[:, 0], 0 * prices[:, 0], 1 - prices[:, 0]])
    implied = 1 / prices
    if prices.shape[1] == 2:
        implied = np.insert(implied, 1, 0, axis=1)
    return implied / implied.sum(axis=1, keepdims=True)


class LeadRegression(NamedTuple):
    """The regression of a game's leads on its gap. Lists are by lead, unless noted."""

    loadings: list[float]  # the slope on the gap
    given: list[list[float]]  # the slopes on the venue, and those on the result
    covariance: list[list[float]]  # of the residuals
    beta: float  # of the fit that gave the gaps
    paddings: list[float]  # added to each pair of counts, before their logs are taken
    deviations: Sequence[float] = ()  # by item: how far its leads flatter its results
    variances: Sequence[float] = ()  # by item: of that deviation, times β
    venue_sd: float = 0.0  # of the home advantage, as the results alone have it


class OtherOutcomes(Term, kind=EVIDENCE):
    """Holds each game's leads, and turns them into observations of the gaps."""

    name, order, piece, fields = EVIDENCE, 95, "", ("firsts", "seconds", "odds")
    is_of_outcomes, constants_type = True, LeadRegression

    def __init__(self, firsts: tuple[Any, ...], seconds: tuple[Any, ...], odds: tuple) -> None:
        """The arguments name the columns of each side's other outcomes, and those of the odds."""
        self.firsts, self.seconds, self.odds = firsts, seconds, odds

    @classmethod
    def of(cls, data: Comparisons, evidence: bool, odds: bool) -> list[Term]:
        if odds and not data.odds_columns:
            raise InputError("odds=True needs odds. Name their columns with read(odds=).")
        pairs = data.evidence_columns if evidence else []
        firsts, seconds = (tuple(pair[side] for pair in pairs) for side in (0, 1))
        return [cls(firsts, seconds, data.odds_columns if odds else ())] * bool(pairs or odds)

    def reads(self, data: Comparisons) -> Details:
        names = (data.records.column(x).name for x in (*self.firsts, *self.seconds, *self.odds))
        return Details(columns=tuple(names), sides=True)

    def _prepare(self, context: TermContext) -> None:
        require_pairs(context, "evidence=, like odds=,", "Read the data without it.")
        data, self._games = context.data, context.games

        def numbers(name: Any) -> np.ndarray:
            return numbers_in(data, name, self._games.columns[data.records.column(name).name])

        pairs = zip(map(numbers, self.firsts), map(numbers, self.seconds), strict=True)
        leads, self.paddings = [], self.constants.paddings if self.constants else []
        for at, both in enumerate(map(np.array, pairs)):
            if not self.constants:
                self.paddings.append(_PADDING * float(np.nanmean(np.append(both, 1.0))))
            leads.append(np.subtract(*np.log(both + self.paddings[at])))
        if self.odds:
            win, _, loss = market_chances(np.column_stack(list(map(numbers, self.odds)))).T
            leads.append(np.log(win / loss))
        self.results = context.margins
        # Beside a winner and a loser, nothing says which side of a tie was listed first.
        sides = self._games.sides
        turns = np.where(self.results > 0, 1, np.nan) if sides is None else sides
        self.leads = np.column_stack(leads) * turns[:, None]
        self._variances = np.zeros(len(context.roster) + 1)
        if self.constants:
            known = self.constants.variances
            self._variances[: len(known)] = known

    def implied_gaps(self, regression: LeadRegression) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's generalised least squares estimate of its gap, and its precision.

        A row uses whichever of its leads are not missing.
        """
        loadings, covariance = np.array(regression.loadings), np.array(regression.covariance)
        given = np.column_stack([self._games.venues, self.results])
        residuals = self.leads - given @ np.array(regression.given)
        weighted, precisions = np.zeros((2, len(residuals)))
        patterns, kinds = np.unique(~np.isnan(residuals), axis=0, return_inverse=True)
        for kind, is_there in enumerate(patterns):
            rows = kinds.ravel() == kind
            shares = np.linalg.solve(covariance[np.ix_(is_there, is_there)], loadings[is_there])
            weighted[rows] = residuals[rows][:, is_there] @ shares
            precisions[rows] = loadings[is_there] @ shares
        targets = np.divide(weighted, precisions, out=0 * weighted, where=precisions > 0)
        deviations, known = np.zeros(len(self._variances)), regression.deviations
        deviations[: len(known)] = known
        return targets - deviations[self._games.first] + deviations[self._games.second], precisions

    def constants_in_unit(self, factor: float, beta: float) -> LeadRegression | None:
        if (fitted := self.constants) is None:
            return None
        return fitted._replace(
            loadings=[x / factor for x in fitted.loadings],
            deviations=[x * factor for x in fitted.deviations],
            variances=[x * factor**2 * beta / fitted.beta for x in fitted.variances],
            venue_sd=fitted.venue_sd * factor,
            beta=beta,
        )

    def scores(self, items: np.ndarray, games: Games, at: Hyperparameters) -> DesignMatrix:
        """Add the variance of each team's deviation to the variance of its score."""
        return DesignMatrix(noise=self._variances[items])
