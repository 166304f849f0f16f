"""Forecasts of exact scores, from the gap and the total together."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from srbayes._errors import InputError
from srbayes.families.goals._likelihood import mismatch
from srbayes.families.goals._link import GoalsLink
from srbayes.families.goals._scorelines import grid_size
from srbayes.families.goals._totals import TOTAL
from srbayes.inference.model._fit import Fit
from srbayes.linalg._system import scatter
from srbayes.predictive._base import AnyGames, Match
from srbayes.predictive._conditions import Condition, drawn_conditions, pooled_moments
from srbayes.predictive._judged import as_judged
from srbayes.predictive._outcome_table import LEAST_CHANCE, Outcomes
from srbayes.predictive._tabulated import TabulatedPredictive
from srbayes.terms._games import Games
from srbayes.utils._quadrature import gauss_hermite
from srbayes.utils._runtime import require_memory

_CELLS, _BATCH = 2**21, 2048
_STEPS = np.linspace(-4, 4, 21)  # in sds of a gap, at which games are played
_WIDEST = 5.0  # a gap beyond which a typical game's goals rise no further


def _scores(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the margin and the total of each cell of a flattened table of scores."""
    first, second = np.divmod(np.arange(size**2), size)
    return first - second, first + second


class _GoalsMatch(NamedTuple):
    """Games whose tables of scores are ready at a grid of gaps. Each run uses the nearest."""

    below: np.ndarray  # by game, step and cell: the chance so far, plus the row's number
    sds: np.ndarray  # of the gaps, with shape (n_games, 1)
    undrawn: np.ndarray  # the sds of their part that the runs do not draw
    can_tie: bool
    is_whole: bool = True

    def play(
        self, deviations: np.ndarray, results: np.random.Generator, sizes: Any
    ) -> tuple[np.ndarray, ...]:
        n_games, n_steps, n_cells = self.below.shape
        gaps = deviations + self.undrawn * results.standard_normal(deviations.shape)
        places = (gaps / self.sds - _STEPS[0]) / (_STEPS[1] - _STEPS[0])
        rows = np.clip(np.rint(places), 0, n_steps - 1).astype(int)
        rows += n_steps * np.arange(n_games)[:, None]
        cells = np.searchsorted(self.below.ravel(), rows + results.random(rows.shape), "right")
        cells = np.clip(cells - rows * n_cells, 0, n_cells - 1)
        margins, totals = (x.astype(np.float32)[cells] for x in _scores(round(n_cells**0.5)))
        return np.sign(margins), margins, totals


class GoalsPredictive(TabulatedPredictive):
    """The posterior predictive of both scores, from the posteriors of the gap and the total."""

    def __init__(self, fit: Fit) -> None:
        super().__init__(fit, self._tabulated)
        assert isinstance(fit.link, GoalsLink)
        self.tilts, self._usual = fit.link.tilts, float(np.log(fit.link.usual_total))

    def _tabulated(self, gaps: np.ndarray, condition: Condition) -> tuple[Outcomes, np.ndarray]:
        """Return the possible scores, and their log chances at each gap."""
        log_totals = (
            self._usual + condition.get(TOTAL, 0) - np.maximum(np.abs(gaps) - _WIDEST, 0) / 2
        )
        size = grid_size(gaps, log_totals)
        margins, totals = _scores(size)
        order = np.argsort(margins, kind="stable")
        order = order[(margins[order] != 0) | (not self.tilts.settles)]
        chances = self.tilts.chances(gaps, log_totals, size).reshape(len(gaps), -1)[:, order]
        outcomes = Outcomes(1.0 * margins[order], 1.0 * totals[order], np.zeros(len(order)))
        return outcomes, np.log(np.maximum(chances, 1e-300))

    @cached_property
    def overtime_share(self) -> float | None:  # type: ignore[override]
        return self.tilts.overtime_share(self._usual) if self.tilts.settles else None

    def _moments(self, games: AnyGames) -> tuple[np.ndarray, ...]:
        """Return the mean and sd of each game's gap, then of its log total if it were even."""
        if not isinstance(games, Games):
            raise InputError("The goals model is for games of one item against another.")
        gaps, variances = as_judged(self.fit, games, *self.gap_moments(games))
        means, spreads = pooled_moments(*self.shifts(games)[TOTAL])
        return gaps, np.sqrt(variances), self._usual + means, np.sqrt(spreads)

    def log_likelihood(self, count: int, key: np.ndarray) -> np.ndarray:
        """Return each pair's log-likelihood of the exact scores, in each draw.

        It is that of the binomial splits plus that of the Poisson totals.
        """
        of_splits, model = super().log_likelihood(count, key), self.model
        gaps = self.posterior.in_each_draw(model.columns(model.games), count, key)[0]
        shifts = drawn_conditions(self.fit, model.games, len(gaps), key, in_order=True)[TOTAL]

        log_rates = self._usual + mismatch(gaps) + shifts
        totals, points = model.details.events(model.data).totals, model.observed.points
        assert totals is not None
        by_row = model.rows.weights * (totals * log_rates - np.exp(log_rates) - gammaln(totals + 1))
        of_totals = scatter(np.zeros((len(points.keys), len(gaps))), points.of_rows, by_row.T).T
        return of_splits + of_totals

    def _at_gaps(self, gaps: np.ndarray, totals: list[np.ndarray], size: int) -> Any:
        """Return the table of scores at each of `gaps`, averaged over the game's total.

        `gaps` has a row for each game, and `totals` holds the means and sds of the log totals.
        """
        (means, sds), (nodes, weights) = totals, gauss_hermite(3)
        log_totals = (means[:, None] + sds[:, None] * nodes)[:, None]
        step, parts = max(_CELLS // (gaps.shape[1] * len(nodes) * size**2), 1), []
        for part in (slice(at, at + step) for at in range(0, len(gaps), step)):
            chances = self.tilts.chances(gaps[part, :, None], log_totals[part], size)
            parts.append(np.einsum("gntab,t->gnab", chances, weights))
        return np.concatenate(parts)

    def scorelines(self, games: AnyGames) -> np.ndarray:
        gaps, sds, *totals = self._moments(games)
        size, (nodes, weights) = grid_size(np.abs(gaps) + sds, np.add(*totals)), gauss_hermite(5)
        require_memory(2 * len(gaps) * len(nodes) * size**2, "So many scores", "Take fewer games.")
        chances = self._at_gaps(gaps[:, None] + sds[:, None] * nodes, totals, size)
        return np.einsum("gnab,n->gab", chances, weights)

    def _in_batches(self, games: AnyGames, compute: Callable[[Any], np.ndarray]) -> np.ndarray:
        starts = range(0, len(games.first), _BATCH)
        return np.concatenate([compute(games.take(slice(at, at + _BATCH))) for at in starts])

    def _chances(self, games: AnyGames) -> np.ndarray:
        return results_in(self.scorelines(games))

    def margins(self, games: AnyGames, level: float) -> np.ndarray:
        chances = self.scorelines(games)
        margins = np.arange(1 - chances.shape[1], chances.shape[1])
        by_margin = np.column_stack([np.trace(chances, -x, 1, 2) for x in margins])
        so_far = np.cumsum(by_margin, axis=1)
        ends = [margins[np.argmax(so_far >= x, axis=1)] for x in ((1 - level) / 2, (1 + level) / 2)]
        return np.column_stack([by_margin @ margins, *ends])

    def log_densities(self, games: Games, margins: np.ndarray, totals: Any) -> np.ndarray:
        scores, logs = np.rint([totals + margins, totals - margins]).astype(int) // 2, []
        for part in (slice(at, at + _BATCH) for at in range(0, len(margins), _BATCH)):
            tables = self.scorelines(games.take(part))
            listed = np.minimum(scores[:, part], tables.shape[1] - 1)
            logs.append(np.log(np.maximum(tables[np.arange(len(tables)), *listed], LEAST_CHANCE)))
        return np.concatenate(logs)

    def more_columns(self, games: AnyGames, over: float) -> dict[str, np.ndarray]:
        return markets_in(self.scorelines(games), over)

    def match(self, games: AnyGames, nodes: np.ndarray, weights: np.ndarray) -> Match:
        gaps, sds, *totals = self._moments(games)
        undrawn = np.sqrt(np.maximum(sds**2 - nodes**2 @ weights, 0))[:, None]
        size, sds = grid_size(np.abs(gaps) + sds, np.add(*totals)), np.maximum(sds, 1e-6)[:, None]
        require_memory(3 * len(gaps) * len(_STEPS) * size**2, "So many games", "Play fewer.")
        chances = self._at_gaps(gaps[:, None] + sds * _STEPS, totals, size)
        below = np.cumsum(chances.reshape(len(gaps), len(_STEPS), -1), axis=-1)
        below = below / below[..., -1:] + np.arange(below[..., 0].size).reshape(len(gaps), -1, 1)
        return _GoalsMatch(below, sds, undrawn, not self.tilts.settles)  # type: ignore[return-value]


def results_in(scorelines: np.ndarray) -> np.ndarray:
    """Return P(win), P(tie) and P(loss), from each game's table of scores."""
    signs = np.sign(_scores(scorelines.shape[1])[0])
    return scorelines.reshape(len(scorelines), -1) @ (signs[:, None] == [1, 0, -1])


def markets_in(scorelines: np.ndarray, over: float) -> dict[str, np.ndarray]:
    """Return each side's expected goals, P(total > `over`) and P(both sides score)."""
    goals = np.arange(scorelines.shape[1])
    return {
        "first_score": scorelines.sum(axis=2) @ goals,
        "second_score": scorelines.sum(axis=1) @ goals,
        "over": np.sum(scorelines * (np.add.outer(goals, goals) > over), axis=(1, 2)),
        "both_score": scorelines[:, 1:, 1:].sum(axis=(1, 2)),
    }
