"""What a fit would have predicted for comparisons that it had not seen.

The gaps that it was fitted to are too kind to it. Slopes, and the power of the margins, are
chosen on these instead.
"""

from typing import NamedTuple

import numpy as np

from srbayes._runtime import call64, padded
from srbayes.beliefs._gaussian import Gaussian
from srbayes.beliefs._offsets import OffsetsInverse, probed
from srbayes.core._metrics import best_slope
from srbayes.engine._newton import Mode
from srbayes.inference._laplace import belief_at, settle
from srbayes.inference._model import Model
from srbayes.terms._loadings import Loadings
from srbayes.terms._term import Scales

_SAMPLE = 2**16  # rows; enough to fix one slope to about a percent
POWERS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
# Forward tests cover the last sixth of the record. Longer stretches would test a longer horizon
# than users forecast, and more would cost more solves than the slope's noise is worth.
_STRETCHES, _STRETCH_SHARE, _STRETCH_LEAST = 4, 0.04, 50


class HeldOut(NamedTuple):
    rows: np.ndarray  # positions among the model's rows
    gaps: np.ndarray
    variances: np.ndarray
    weights: np.ndarray

    def slope(self) -> tuple[float, float]:
        """The slope that best predicts them, if all are wins, and how well it does."""
        arrays = map(padded, (self.gaps, self.variances, self.weights))
        slope, quality = call64(best_slope, *arrays)
        return float(slope), float(quality)


def sample(rows: np.ndarray | range, seed: int) -> tuple[np.ndarray, float]:
    """Enough of the rows to estimate a sum over them all, and the factor that scales it back up.

    A range starts from 0, and stands for all of them.
    """
    if len(rows) <= _SAMPLE:
        return np.arange(len(rows)) if isinstance(rows, range) else rows, 1.0
    chosen = np.sort(np.random.default_rng(seed).choice(len(rows), _SAMPLE, replace=False))
    return chosen if isinstance(rows, range) else rows[chosen], len(rows) / _SAMPLE


class LeaveOut:
    """Closed forms for springs: take away a row's pull, and let the rest move."""

    def __init__(self, model: Model, belief: Gaussian, rows: np.ndarray | range) -> None:
        self._model, self._belief = model, belief
        self._rows, factor = sample(rows, model.options.seed)
        self._weights = factor * model.rows.weights[self._rows]
        self._columns = model.columns(model.games.take(self._rows))
        # A comparison that had not happened would have brought no slack spring either.
        slack = belief.inverse.slack
        self._slack = 0.0 if slack is None else slack[self._rows] / model.rows.weights[self._rows]

    def _without(
        self, gaps: np.ndarray, variances: np.ndarray, pull: np.ndarray, stiffness: np.ndarray
    ) -> HeldOut:
        """Remove a spring of this stiffness, whose force on the gap was `pull`."""
        softness = variances * self._belief.beta
        bridge = softness * stiffness > 1 - 1e-9  # without it, nothing is known about its gap
        rest = np.where(bridge, 1, 1 - softness * stiffness)
        held_out = gaps - softness * pull / rest
        return HeldOut(self._rows, held_out, variances / rest, self._weights * ~bridge)

    def comparisons(self, lengths: np.ndarray, gaps: np.ndarray, variances: np.ndarray) -> HeldOut:
        one = np.minimum(self._model.rows.weights[self._rows], 1)
        pull = one * (lengths[self._rows] - gaps - self._slack * self._level_gaps())
        return self._without(gaps, variances, pull, one * (1 + self._slack))

    def _level_gaps(self) -> np.ndarray:
        return Loadings(self._columns.entries[:2]).of_local(self._belief.local)

    def each_comparison(self) -> HeldOut:
        (gaps,), (variances,) = self._belief.gaps(self._columns)
        return self.comparisons(self._model.lengths, gaps, variances)

    def _by_pair(self, values: np.ndarray) -> np.ndarray:
        """For each chosen row, the total of `values` over all the rows of its pair."""
        ((pairs, _),) = self._model.network.blocks[0].entries
        return np.bincount(pairs, values)[pairs[self._rows]]

    def each_rematch(self) -> HeldOut:
        """`each_comparison`, for pairs that still have an offset without it."""
        held_out = self.each_comparison()
        repeated = self._by_pair(self._model.rows.weights) > 1
        return held_out._replace(weights=held_out.weights * repeated)

    def each_pair(self, inverse: OffsetsInverse) -> HeldOut:
        """Leave out all of a pair's meetings, and its offset with them, to predict strangers.

        For directions this is one Newton step away from the mode.
        """
        model, belief = self._model, self._belief
        index, signs = self._columns.entries[2]
        pairs, meetings = index - model.data.n_items, self._by_pair(model.rows.weights)
        without_offsets = Loadings(self._columns.entries[:2], self._columns.effects)
        (gaps,), (variances,) = belief.gaps(without_offsets)
        kept = 1 - inverse.give[pairs]
        # At the mode, the rows' pull on the gap is that of the offset's own spring.
        pull = signs * belief.local[index] * kept / inverse.softness[pairs]
        pull -= meetings * self._slack * self._level_gaps()
        stiffness = kept * self._by_pair(belief.stiffness) + meetings * self._slack
        held_out = self._without(gaps, variances, pull, stiffness)
        # Bouts of one pair are not separate trials, or a few pairs would overrule the prior.
        worth = np.average(kept, weights=self._weights) if len(kept) else 1.0
        return held_out._replace(weights=held_out.weights * worth)

    def best_power(self) -> float:
        """Rest lengths change only the right-hand side, so each power costs one more column."""
        model, belief = self._model, self._belief
        lengths = np.column_stack([model.rest_lengths(power)[0] for power in POWERS])
        pulls, columns = model.rows.weights[:, None] * lengths, model.columns(model.games)
        means = belief.response(*columns.pull(pulls, len(belief.local)), 1e-3)
        gaps = belief.beta * self._columns.apply(*means)
        _, (variances,) = belief.gaps(self._columns)
        qualities = [
            self.comparisons(lengths[:, at], gaps[:, at], variances).slope()[1]
            for at in range(len(POWERS))
        ]
        return POWERS[int(np.argmax(qualities))]


def skip_probes(belief: Gaussian) -> Gaussian:
    """For a belief that is used once: variances a little too small, for no solves."""
    if estimated := probed(belief.inverse):
        estimated.skip_probes()
    return belief


def forward(model: Model, scales: Scales, beta: float, near: Mode | None) -> HeldOut:
    """A few late stretches of time, each predicted from all that came before it.

    With drift a left-out gap has seen the future, and its slope is too steep for forecasts. Here
    later rows get no weight, and the prior alone carries each item's copies forward.
    """
    times, weights = model.games.times, model.rows.weights
    assert times is not None
    dates, moment = np.unique(times, return_inverse=True)
    shares = np.cumsum(np.bincount(moment, weights)) / weights.sum()
    length = min(max(_STRETCH_SHARE, _STRETCH_LEAST / weights.sum()), 0.5 / _STRETCHES)
    starts = np.searchsorted(shares, 1 - length * np.arange(1, _STRETCHES + 1))
    parts, stop = [], len(dates)
    for start in np.unique(np.clip(starts, 1, len(dates) - 1))[::-1]:
        # A trace of weight keeps the components as they were, which matters at α = 0.
        near = settle(model, scales, near, weights * np.where(moment < start, 1, 1e-8), 1e-3)
        past = skip_probes(belief_at(model, scales, near, beta))
        rows, factor = sample(np.flatnonzero((moment >= start) & (moment < stop)), 0)
        (gaps,), (variances,) = past.gaps(model.columns(model.games.take(rows)))
        parts.append(HeldOut(rows, gaps, variances, factor * weights[rows]))
        stop = start
    return HeldOut(*map(np.concatenate, zip(*parts, strict=True)))
