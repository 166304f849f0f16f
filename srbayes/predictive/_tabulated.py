"""The link of any family: a table of each outcome's chance, on a grid of gaps.

Chances, margins and draws all come from that table, so a family need give only its density.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logsumexp, ndtr

from srbayes.inference.model._fit import Fit
from srbayes.predictive._base import AnyGames, Match, Predictive
from srbayes.predictive._judged import as_judged
from srbayes.predictive._ties import matching_log_ties, tie_log_odds
from srbayes.utils._quadrature import normal_expectation

# In the family's units: a fiftieth apart near 0, and out to where the winner is certain.
GRID = np.sinh(np.linspace(-5, 5, 257)) / 2
_N_NODES = 21
_AT_ONCE = 2**22  # cells, of games times outcomes
_NEVER = -500.0  # the log of a chance that is too small to matter


class Outcomes(NamedTuple):
    """The possible outcomes of a game, from the first side's worst to its best."""

    margins: np.ndarray
    totals: np.ndarray | None  # of the two scores
    log_widths: np.ndarray  # of the interval that each stands for, if the outcome is continuous


def logits_of(outcomes: Outcomes, log_chances: np.ndarray) -> np.ndarray:
    """Return the log-odds of a win against a loss, for each row of the outcomes' log chances."""
    wins, losses = (
        logsumexp(log_chances[:, side * outcomes.margins > 0], axis=1) for side in (1, -1)
    )
    return wins - losses


class _TabulatedMatch(NamedTuple):
    link: "TabulatedPredictive"
    means: np.ndarray  # of the gaps, with shape (n_games, 1)
    sds: np.ndarray  # of their part that the runs do not draw

    @property
    def is_whole(self) -> bool:
        return not (self.link.outcomes.margins % 1).any()

    @property
    def can_tie(self) -> bool:
        return 0 in self.link.outcomes.margins

    def play(
        self,
        deviations: np.ndarray,
        results: np.random.Generator,
        sizes: np.random.Generator | None,
    ) -> tuple[np.ndarray, np.ndarray | None]:
        gaps = self.means + deviations + self.sds * results.standard_normal(deviations.shape)
        margins = self.link.outcomes.margins[self.link.draw(gaps, results)]
        has_sizes = sizes is not None and self.link.model.details.margins
        return np.sign(margins).astype(np.float32), margins if has_sizes else None


class TabulatedPredictive(Predictive):
    """A predictive that interpolates a table of p(outcome | gap) over the gaps in `GRID`."""

    def __init__(
        self, fit: Fit, tabulate: Callable[[np.ndarray], tuple[Outcomes, np.ndarray]]
    ) -> None:
        """`tabulate(gaps)` returns the outcomes and their log chances, with a row for each gap."""
        super().__init__(fit)
        self._gaps, self._tabulate = fit.model.family.unit * GRID, tabulate

    @cached_property
    def _table(self) -> tuple[Outcomes, np.ndarray]:
        """The outcomes, and their chances with shape (n_gaps, n_outcomes).

        If the data has ties and the family has none, a tie is added by Davidson's rule.
        """
        outcomes, logs = self._tabulate(self._gaps)
        logs = np.maximum(logs, _NEVER)
        if not self.fit.data.ties or (outcomes.margins == 0).any():
            return outcomes, np.exp(logs)

        logits = logits_of(outcomes, logs)
        _, gaps, no_sds, weights, margins = self.fitted
        log_ties = matching_log_ties(
            np.interp(gaps, self._gaps, logits), no_sds, margins == 0, weights
        )
        tie, middle = expit(tie_log_odds(logits, log_ties)), np.searchsorted(outcomes.margins, 0)
        totals = outcomes.totals
        if totals is not None:
            totals = np.insert(totals, middle, np.exp(logs[len(GRID) // 2]) @ totals)
        outcomes = outcomes._replace(margins=np.insert(outcomes.margins, middle, 0), totals=totals)
        return outcomes, np.insert(np.exp(logs) * (1 - tie[:, None]), middle, tie, axis=1)

    @property
    def outcomes(self) -> Outcomes:
        return self._table[0]

    @cached_property
    def _curves(self) -> tuple[np.ndarray, np.ndarray]:
        """The log-odds of a tie, and of a win against a loss, at each gap of the grid."""
        signs, chances = np.sign(self.outcomes.margins), self._table[1]
        win, tie, loss = (np.maximum(chances @ (signs == x), np.exp(_NEVER)) for x in (1, 0, -1))
        return np.log(tie) - np.log(win + loss), np.log(win) - np.log(loss)

    def _at(self, gaps: np.ndarray) -> np.ndarray:
        """Return P(win), P(tie) and P(loss) at known gaps, along a new first axis."""
        of_tie, of_win = (np.interp(gaps, self._gaps, curve) for curve in self._curves)
        decided, tie = expit(-of_tie), expit(of_tie) * (self.outcomes.margins == 0).any()
        return np.stack([decided * expit(of_win), tie, decided * expit(-of_win)])

    def curve(self, gaps: np.ndarray) -> np.ndarray:
        return expit(np.interp(gaps, self._gaps, self._curves[1]))

    def given(self, gaps: np.ndarray, fixed_effects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        win, tie, loss = self._at(gaps)
        return tie, win / (win + loss)

    def _chances(self, games: AnyGames) -> np.ndarray:
        moments = self.posterior.gaps(self.gaps(games))
        gaps, variances = as_judged(self.fit, games, *moments)
        if not variances.any():
            return self._at(gaps).mean(axis=1).T
        sds = np.sqrt(variances)
        return normal_expectation(lambda x: self._at(x).mean(axis=1), gaps, sds, _N_NODES).T

    @cached_property
    def _below(self) -> np.ndarray:
        """Each row's cumulative chances from 0 to 1, plus the row's number.

        The offset makes the flattened table sorted, so that one search serves all rows.
        """
        totals = np.pad(np.cumsum(self._table[1], axis=1), [(0, 0), (1, 0)])
        return totals / totals[:, -1:] + np.arange(len(GRID))[:, None]

    def draw(
        self, gaps: np.ndarray, random: np.random.Generator, signs: np.ndarray | None = None
    ) -> np.ndarray:
        """Draw an outcome's position for each gap, conditional on the results `signs` if given."""
        margins, below = self.outcomes.margins, self._below
        places = np.interp(gaps, self._gaps, np.arange(len(GRID)))
        rows = np.minimum(places + random.random(gaps.shape), len(GRID) - 1).astype(int)
        start, stop = 0, len(margins)
        if signs is not None:
            start, stop = (np.searchsorted(np.sign(margins), signs, x) for x in ("left", "right"))  # type: ignore
        lots = random.uniform(below[rows, start], below[rows, stop])
        positions = np.searchsorted(below.ravel(), lots, "right") - 1 - rows * below.shape[1]
        return np.clip(positions, start, stop - 1)

    def sizes(
        self, gaps: np.ndarray, signs: np.ndarray, random: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray | None]:
        (margins, totals, _), drawn = self.outcomes, self.draw(gaps, random, signs)
        return margins[drawn], None if totals is None else totals[drawn]

    def side_scores(self, strengths: np.ndarray, random: np.random.Generator) -> np.ndarray:
        margins, totals, _ = self.outcomes
        drawn = self.draw(strengths[::2] - strengths[1::2], random)
        middles = 0.0 if totals is None else totals[drawn, None] / 2
        return (middles + margins[drawn, None] * [0.5, -0.5]).ravel()

    def at_gaps(self, gaps: np.ndarray) -> np.ndarray:
        """Return the chance of each outcome at known gaps, with shape (n_gaps, n_outcomes)."""
        return np.column_stack([np.interp(gaps, self._gaps, x) for x in self._table[1].T])

    def mixed(self, games: AnyGames) -> np.ndarray:
        """Return each game's chance of each outcome, averaged over the posterior of its gap."""
        gaps, variances = as_judged(self.fit, games, *self.gap_moments(games))
        edges = np.r_[-np.inf, (self._gaps[1:] + self._gaps[:-1]) / 2, np.inf]
        sds = np.sqrt(variances[:, None]) + np.diff(self._gaps).min() / 4
        return np.diff(ndtr((edges - gaps[:, None]) / sds), axis=1) @ self._table[1]

    def margins(self, games: AnyGames, level: float) -> np.ndarray:
        margins, batches = self.outcomes.margins, []
        step = max(_AT_ONCE // max(len(margins), len(GRID)), 1)
        for at in range(0, len(games.first), step):
            mixed = self.mixed(games.take(slice(at, at + step)))
            totals, tails = np.cumsum(mixed, axis=1), ((1 - level) / 2, (1 + level) / 2)
            ends = [margins[np.argmax(totals >= share, axis=1)] for share in tails]
            batches.append(np.column_stack([mixed @ margins, *ends]))
        return np.concatenate(batches)

    @property
    def margin_unit(self) -> float:
        small_gap = len(GRID) // 2 + 10
        return float(self._table[1][small_gap] @ self.outcomes.margins / self._gaps[small_gap])

    def match(self, games: AnyGames, nodes: np.ndarray, weights: np.ndarray) -> Match:
        gaps, variances = as_judged(self.fit, games, *self.gap_moments(games))
        undrawn = np.maximum(variances - nodes**2 @ weights, 0)
        return _TabulatedMatch(self, gaps[:, None], np.sqrt(undrawn)[:, None])
