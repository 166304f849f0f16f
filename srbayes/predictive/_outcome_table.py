"""Each outcome's chance on a grid of gaps, for games that are alike in all else."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logsumexp, ndtr

from srbayes.predictive._ties import tie_log_odds
from srbayes.utils._quadrature import normal_expectation

# In the family's units: a fiftieth apart near 0, and out to where the winner is certain.
GRID = np.sinh(np.linspace(-5, 5, 257)) / 2
LEAST_CHANCE = 1e-12  # of an outcome that happened, though a table gave it none
_N_NODES = 21
_NEVER = -500.0  # the log of a chance that is too small to matter


class Outcomes(NamedTuple):
    """The possible outcomes of a game, from the first side's worst to its best."""

    margins: np.ndarray
    totals: np.ndarray | None  # of the two scores
    log_widths: np.ndarray  # of the interval that each stands for, if the outcome is continuous

    def nearest(self, margins: np.ndarray, totals: Any) -> np.ndarray:
        """Return the position of the listed outcome that is nearest to each of these."""
        from scipy.spatial import KDTree

        listed, wanted = [self.margins], [margins]
        if self.totals is not None:
            listed, wanted = [self.margins, self.totals], [margins, totals]
        return KDTree(np.column_stack(listed)).query(np.column_stack(wanted))[1]


def logits_of(outcomes: Outcomes, log_chances: np.ndarray) -> np.ndarray:
    """Return the log-odds of a win against a loss, for each row of the outcomes' log chances."""
    wins, losses = (
        logsumexp(log_chances[:, side * outcomes.margins > 0], axis=1) for side in (1, -1)
    )
    return wins - losses


class OutcomeTable:
    """A table of p(outcome | gap), with a row for each of `gaps`, which is interpolated."""

    def __init__(self, gaps: np.ndarray, outcomes: Outcomes, chances: np.ndarray) -> None:
        self.gaps, self.outcomes, self.chances = gaps, outcomes, chances

    @classmethod
    def of(
        cls, gaps: np.ndarray, outcomes: Outcomes, logs: np.ndarray, log_ties: float | None
    ) -> "OutcomeTable":
        """Make the table from log chances. With `log_ties`, a tie is added by Davidson's rule."""
        logs = np.maximum(logs, _NEVER)
        if log_ties is None:
            return cls(gaps, outcomes, np.exp(logs))
        tie = expit(tie_log_odds(logits_of(outcomes, logs), log_ties))
        middle, totals = np.searchsorted(outcomes.margins, 0), outcomes.totals
        if totals is not None:
            totals = np.insert(totals, middle, np.exp(logs[len(gaps) // 2]) @ totals)
        margins, log_widths = (np.insert(x, middle, 0) for x in outcomes[::2])
        outcomes = Outcomes(margins, totals, log_widths)
        return cls(
            gaps, outcomes, np.insert(np.exp(logs) * (1 - tie[:, None]), middle, tie, axis=1)
        )

    @cached_property
    def _curves(self) -> tuple[np.ndarray, np.ndarray]:
        """The log-odds of a tie, and of a win against a loss, at each gap of the grid."""
        signs, least = np.sign(self.outcomes.margins), np.exp(_NEVER)
        win, tie, loss = (np.maximum(self.chances @ (signs == x), least) for x in (1, 0, -1))
        return np.log(tie) - np.log(win + loss), np.log(win) - np.log(loss)

    def logits(self, gaps: np.ndarray) -> np.ndarray:
        """Return the log-odds of a win against a loss, at known gaps."""
        return np.interp(gaps, self.gaps, self._curves[1])

    def results(self, gaps: np.ndarray) -> np.ndarray:
        """Return P(win), P(tie) and P(loss) at known gaps, along a new last axis."""
        of_tie, of_win = np.interp(gaps, self.gaps, self._curves[0]), self.logits(gaps)
        decided, tie = expit(-of_tie), expit(of_tie) * (self.outcomes.margins == 0).any()
        return np.stack([decided * expit(of_win), tie, decided * expit(-of_win)], axis=-1)

    def mean_results(self, gaps: np.ndarray, sds: np.ndarray) -> np.ndarray:
        """Return `results`, averaged over normal gaps."""
        return (
            normal_expectation(self.results, gaps, sds, _N_NODES)
            if sds.any()
            else self.results(gaps)
        )

    def mean_chances(self, gaps: np.ndarray, sds: np.ndarray) -> np.ndarray:
        """Return each outcome's chance, averaged over normal gaps, with a row for each."""
        edges = np.r_[-np.inf, (self.gaps[1:] + self.gaps[:-1]) / 2, np.inf]
        sds = sds[:, None] + np.diff(self.gaps).min() / 4
        return np.diff(ndtr((edges - gaps[:, None]) / sds), axis=1) @ self.chances

    @cached_property
    def _below(self) -> np.ndarray:
        """Each row's cumulative chances from 0 to 1, plus the row's number.

        The offset makes the flattened table sorted, so that one search serves all rows.
        """
        totals = np.pad(np.cumsum(self.chances, axis=1), [(0, 0), (1, 0)])
        return totals / totals[:, -1:] + np.arange(len(self.gaps))[:, None]

    def draw(
        self, gaps: np.ndarray, signs: np.ndarray | None = None, *, random: np.random.Generator
    ) -> np.ndarray:
        """Draw a margin, and a total if there are any, along a new last axis.

        They are conditional on the results `signs`, if those are given.
        """
        (margins, totals, _), below = self.outcomes, self._below
        places = np.interp(gaps, self.gaps, np.arange(len(self.gaps)))
        rows = np.minimum(places + random.random(gaps.shape), len(self.gaps) - 1).astype(int)
        start, stop = 0, len(margins)
        if signs is not None:
            start, stop = (np.searchsorted(np.sign(margins), signs, x) for x in ("left", "right"))  # type: ignore
        lots = random.uniform(below[rows, start], below[rows, stop])
        positions = np.searchsorted(below.ravel(), lots, "right") - 1 - rows * below.shape[1]
        listed = margins[:, None] if totals is None else np.column_stack([margins, totals])
        return listed[np.clip(positions, start, stop - 1)]
