"""The link of any family: a table of each outcome's chance, on a grid of gaps.

Chances, margins and draws all come from that table, so a family need give only its density. Games
that differ in a parameter's shift, or in a column that the family reads, have a table each. Shifts
are rounded, so that a few tables serve many games.
"""

import itertools
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from srbayes.inference.model._fit import Fit
from srbayes.predictive._base import AnyGames, Match, Predictive
from srbayes.predictive._conditions import (
    Condition,
    Conditions,
    alike,
    family_columns,
    pooled_moments,
)
from srbayes.predictive._judged import as_judged
from srbayes.predictive._outcome_table import GRID, LEAST_CHANCE, Outcomes, OutcomeTable
from srbayes.predictive._ties import matching_log_ties
from srbayes.terms._games import Games
from srbayes.utils._quadrature import gauss_hermite

_AT_ONCE = 2**22  # cells, of games times outcomes
_KEPT_CELLS = 2**24  # in the tables that are kept for the next call
_NODES = 5  # over each shift
_FINE, _COARSE = 0.02, 0.1  # the steps to which shifts are rounded, in forecasts and in draws


class _TabulatedMatch(NamedTuple):
    link: "TabulatedPredictive"
    means: np.ndarray  # of the gaps, with shape (n_games, 1)
    sds: np.ndarray  # of their part that the runs do not draw
    conditions: dict[str, tuple[np.ndarray, Any]]  # the means and sds, in the same shape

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
        conditions = {
            name: means + sds * results.standard_normal(gaps.shape)
            for name, (means, sds) in self.conditions.items()
        }
        draw = partial(OutcomeTable.draw, random=results)
        margins = self.link.by_table(draw, conditions, _COARSE, gaps)[..., 0]
        has_sizes = sizes is not None and self.link.model.details.margins
        return np.sign(margins).astype(np.float32), margins if has_sizes else None


class TabulatedPredictive(Predictive):
    """A predictive that interpolates tables of p(outcome | gap) over the gaps in `GRID`."""

    def __init__(
        self, fit: Fit, tabulate: Callable[[np.ndarray, Condition], tuple[Outcomes, np.ndarray]]
    ) -> None:
        """`tabulate` returns the outcomes and their log chances, with a row for each gap."""
        super().__init__(fit)
        self._gaps, self._tabulate = fit.model.family.unit * GRID, tabulate
        self._tables: dict[tuple[Any, ...], OutcomeTable] = {}

    @cached_property
    def _without_ties(self) -> OutcomeTable:
        return OutcomeTable.of(self._gaps, *self._tabulate(self._gaps, {}), None)

    @cached_property
    def _log_ties(self) -> float | None:
        """The log ν that predicts the data's ties, if it has some and the family has none."""
        if not self.fit.data.ties or 0 in self._without_ties.outcomes.margins:
            return None
        _, gaps, no_sds, weights, margins = self.fitted
        return matching_log_ties(self._without_ties.logits(gaps), no_sds, margins == 0, weights)

    def table(self, condition: Condition | None = None) -> OutcomeTable:
        """Return the table of games in this condition, or by default of a typical game."""
        if not condition and self._log_ties is None:
            return self._without_ties
        if (key := tuple((condition or {}).items())) not in self._tables:
            if sum(table.chances.size for table in self._tables.values()) > _KEPT_CELLS:
                self._tables.clear()
            logs = self._tabulate(self._gaps, dict(key))
            self._tables[key] = OutcomeTable.of(self._gaps, *logs, self._log_ties)
        return self._tables[key]

    @property
    def outcomes(self) -> Outcomes:
        return self.table().outcomes

    def by_table(
        self, compute: Callable[..., np.ndarray], conditions: Conditions, step: float, *arrays: Any
    ) -> np.ndarray:
        """Return `compute(table, *arrays)` for each game, with the table of its own condition.

        The arrays have one shape, and `compute` adds a last axis to it.
        """
        if not conditions or not arrays[0].size:
            return compute(self.table(), *arrays)
        shape, parts, order = arrays[0].shape, [], []
        rounded = {
            name: np.broadcast_to(
                np.round(x / step) * step if name in self.fit.predictors else x, shape
            )
            for name, x in conditions.items()
        }
        for condition, places in alike(rounded):
            parts.append(compute(self.table(condition), *(x.ravel()[places] for x in arrays)))
            order.append(places)
        return np.concatenate(parts)[np.argsort(np.concatenate(order))].reshape(*shape, -1)

    def _conditions(self, games: AnyGames) -> dict[str, tuple[np.ndarray, Any]]:
        """Return the mean and the sd of each game's shifts and columns."""
        columns = family_columns(self.fit, games) if isinstance(games, Games) else {}
        moments = {name: pooled_moments(*x) for name, x in self.shifts(games).items()}
        shifts = {name: (mean, np.sqrt(variance)) for name, (mean, variance) in moments.items()}
        return shifts | {name: (values, 0.0) for name, values in columns.items()}

    def _nodes(self, games: AnyGames) -> Iterator[tuple[Conditions, float]]:
        """Yield the games' conditions at each node of a quadrature rule, and its weight."""
        moments = self._conditions(games)
        rules = [gauss_hermite(_NODES if np.any(sds) else 1) for _, sds in moments.values()]
        for nodes in itertools.product(*(zip(*rule, strict=True) for rule in rules)):
            pairs = zip(moments.items(), nodes, strict=True)
            conditions = {name: means + node * sds for (name, (means, sds)), (node, _) in pairs}
            yield conditions, np.prod([weight for _, weight in nodes])

    def _averaged(self, compute: Callable[..., np.ndarray], games: AnyGames, *arrays: Any) -> Any:
        """Return `by_table`, averaged over the posterior of each game's shifts."""
        nodes = self._nodes(games)
        return sum(weight * self.by_table(compute, x, _FINE, *arrays) for x, weight in nodes)

    def curve(self, gaps: np.ndarray) -> np.ndarray:
        return expit(self.table().logits(gaps))

    def given(
        self, gaps: np.ndarray, fixed_effects: np.ndarray, conditions: Conditions
    ) -> tuple[np.ndarray, np.ndarray]:
        chances = self.by_table(OutcomeTable.results, conditions, _COARSE, gaps)
        win, tie, loss = np.moveaxis(chances, -1, 0)
        return tie, win / (win + loss)

    def _chances(self, games: AnyGames) -> np.ndarray:
        gaps, variances = as_judged(self.fit, games, *self.posterior.gaps(self.gaps(games)))
        sds = np.sqrt(np.broadcast_to(variances, gaps.shape))
        return self._averaged(OutcomeTable.mean_results, games, gaps, sds).mean(axis=0)

    def sizes(
        self,
        gaps: np.ndarray,
        signs: np.ndarray,
        conditions: Conditions,
        random: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray | None]:
        draw = partial(OutcomeTable.draw, random=random)
        margins, *totals = self.by_table(draw, conditions, _COARSE, gaps, signs).T
        return margins, totals[0] if totals else None

    def side_scores(self, strengths: np.ndarray, random: np.random.Generator) -> np.ndarray:
        drawn = self.table().draw(strengths[::2] - strengths[1::2], random=random)
        middles = drawn[:, 1:].sum(axis=1, keepdims=True) / 2
        return (middles + drawn[:, :1] * [0.5, -0.5]).ravel()

    def at_gaps(self, gaps: np.ndarray) -> np.ndarray:
        """Return the chance of each outcome at known gaps, with shape (n_gaps, n_outcomes)."""
        return np.column_stack([np.interp(gaps, self._gaps, x) for x in self.table().chances.T])

    def mixed(self, games: AnyGames) -> np.ndarray:
        """Return each game's chance of each outcome, averaged over the posterior."""
        gaps, variances = as_judged(self.fit, games, *self.gap_moments(games))
        return self._averaged(OutcomeTable.mean_chances, games, gaps, np.sqrt(variances))

    def _mixed_in_batches(self, games: AnyGames) -> Iterator[tuple[slice, np.ndarray]]:
        step = max(_AT_ONCE // max(len(self.outcomes.margins), len(GRID)), 1)
        for part in (slice(at, at + step) for at in range(0, len(games.first), step)):
            yield part, self.mixed(games.take(part))

    def margins(self, games: AnyGames, level: float) -> np.ndarray:
        margins, batches = self.outcomes.margins, []
        for _, mixed in self._mixed_in_batches(games):
            totals, tails = np.cumsum(mixed, axis=1), ((1 - level) / 2, (1 + level) / 2)
            ends = [margins[np.argmax(totals >= share, axis=1)] for share in tails]
            batches.append(np.column_stack([mixed @ margins, *ends]))
        return np.concatenate(batches)

    def log_densities(self, games: Games, margins: np.ndarray, totals: Any) -> np.ndarray:
        places = self.outcomes.nearest(margins, totals)
        batches = self._mixed_in_batches(games)
        chances = np.concatenate([x[np.arange(len(x)), places[part]] for part, x in batches])
        # A whole number that is not listed has no chance, where a real one stands for its cell.
        if not (self.outcomes.margins % 1).any():
            chances = chances * (abs(self.outcomes.margins[places] - margins) <= 0.5)
        return np.log(np.maximum(chances, LEAST_CHANCE)) - self.outcomes.log_widths[places]

    @property
    def margin_unit(self) -> float:
        at = len(GRID) // 2 + 10  # a small gap
        return float(self.table().chances[at] @ self.outcomes.margins / self._gaps[at])

    def match(self, games: AnyGames, nodes: np.ndarray, weights: np.ndarray) -> Match:
        gaps, variances = as_judged(self.fit, games, *self.gap_moments(games))
        undrawn = np.maximum(variances - nodes**2 @ weights, 0)
        conditions = {
            name: (means[:, None], np.reshape(sds, (-1, 1)))
            for name, (means, sds) in self._conditions(games).items()
        }
        return _TabulatedMatch(self, gaps[:, None], np.sqrt(undrawn)[:, None], conditions)
