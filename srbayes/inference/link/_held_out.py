"""Held-out predictions: what a fit would have predicted for comparisons that it had not seen.

In-sample gaps overstate how well a fit predicts. Pairs are left out in closed form. Contests, and
stretches of time, are left out by solving again with no weight on them.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from srbayes.inference.engine._newton import Mode, Start
from srbayes.inference.laplace._mode import gaussian_at, posterior_mode
from srbayes.inference.model._model import Model
from srbayes.inference.model._observed_contests import ObservedContests
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.inference.posteriors._pairs import PairsInverse, probed
from srbayes.terms._design import DesignMatrix
from srbayes.terms._items import ITEMS
from srbayes.terms._matched import MATCHED
from srbayes.terms._pairs import PAIRS
from srbayes.terms._term import Hyperparameters, Term

# Forward tests cover the last sixth of the record. Longer stretches would test a longer horizon
# than users forecast, and more would cost more solves than the slope's noise is worth.
_STRETCHES, _STRETCH_SHARE, _STRETCH_LEAST = 4, 0.04, 50
# A stretch of races repeats the same few entrants, so it says far less than its size suggests.
_STRETCHES_OF_RACES = 12
_FOLDS, _GROUP_FOLDS, _ENOUGH_SIDES = 10, 5, 2**13
# The weight left on held-out rows. It keeps the components as they were, which matters at α = 0.
TRACE = 1e-8


class HeldOut(NamedTuple):
    """The mean and variance of held-out gaps, in favour of the winner, or of either in a tie."""

    rows: np.ndarray  # where each comes from: a row of pairs, or a contest
    gaps: np.ndarray
    variances: np.ndarray
    weights: np.ndarray
    margins: np.ndarray  # as they were read: 0 for a tie


class LeaveOut:
    """Leave-one-out predictions for pairs, by a rank-one downdate of the Gaussian posterior."""

    def __init__(
        self, model: Model, posterior: GaussianPosterior, rows: np.ndarray | range
    ) -> None:
        self._model, self._posterior = model, posterior
        self._rows, games, self._weights, self._margins = model.observed.tests(
            rows, model.options.seed
        )
        self.columns = model.columns(games)
        # A comparison that had not happened would not have tied its two items together either.
        self._between = 0.0
        if (matched := model.term(MATCHED)) is not None:
            shares = matched.meetings[self._rows] / model.rows.weights[self._rows]
            self._between = posterior.gamma * shares

    def _without(
        self, gaps: np.ndarray, variances: np.ndarray, gradient: np.ndarray, curvature: np.ndarray
    ) -> HeldOut:
        """Remove from each gap an observation with this log-likelihood gradient and curvature.

        Let v be the gap's variance at β = 1, and h = v·curvature its leverage. The held-out gap is
        gap − v·gradient/(1 − h), and its variance is divided by 1 − h.
        """
        unit_variances = variances * self._posterior.beta
        # A bridge has leverage 1: without it, nothing is known about its gap.
        is_bridge = unit_variances * curvature > 1 - 1e-9
        rest = np.where(is_bridge, 1, 1 - unit_variances * curvature)
        held_out = gaps - unit_variances * gradient / rest
        weights = self._weights * ~is_bridge
        return HeldOut(self._rows, held_out, variances / rest, weights, self._margins)

    def comparisons(self, lengths: np.ndarray, gaps: np.ndarray, variances: np.ndarray) -> HeldOut:
        """Leave out one comparison of each row, for springs with the responses `lengths`.

        `gaps` and `variances` are those of the chosen rows, in the fit to those responses.
        """
        one, curvature = np.minimum(self._model.rows.weights[self._rows], 1), 1.0
        lengths, reliabilities = lengths[self._rows], self._model.reliabilities
        if reliabilities is not None:
            curvature = np.abs(reliabilities[self._rows])
            lengths = np.sign(reliabilities[self._rows]) * lengths
        gradient = curvature * (lengths - gaps) - self._between * self._level_gaps()
        return self._without(gaps, variances, one * gradient, one * (curvature + self._between))

    def _level_gaps(self) -> np.ndarray:
        return DesignMatrix(self.columns.of_term(ITEMS)).of_random(self._posterior.random_effects)

    def each_comparison(self) -> HeldOut:
        """Leave out one comparison of each row, for springs with the model's own responses."""
        (gaps,), (variances,) = self._posterior.gaps(self.columns)
        return self.comparisons(self._model.lengths, gaps, variances)

    def each_by_newton(self, at: Hyperparameters) -> HeldOut:
        """Leave out one comparison of each row, for any likelihood, by a step from the mode."""
        model, posterior = self._model, self._posterior
        (gaps,), (variances,) = posterior.gaps(self.columns)
        predictors = posterior.mean(model.columns(model.games))
        rows = model.expand(predictors, at, posterior.fixed_effects, once=True)
        gradient = rows.slope[self._rows] - self._between * self._level_gaps()
        curvature = rows.curvature[self._rows] + self._between
        one = np.minimum(model.rows.weights[self._rows], 1)
        return self._without(gaps, variances, one * gradient, one * curvature)

    def _by_pair(self, values: np.ndarray) -> np.ndarray:
        """Return, for each chosen row, the total of `values` over all the rows of its pair."""
        ((pairs, _),) = self._model.network.blocks[0].entries
        return np.bincount(pairs, values)[pairs[self._rows]]

    def each_rematch(self) -> HeldOut:
        """Leave out one comparison of each row, and weigh only pairs that met more than once."""
        held_out = self.each_comparison()
        repeated = self._by_pair(self._model.rows.weights) > 1
        return held_out._replace(weights=held_out.weights * repeated)

    def each_pair(self, inverse: PairsInverse) -> HeldOut:
        """Leave out all of a pair's meetings, and its effect with them, to predict strangers.

        For directions this is one Newton step away from the mode.
        """
        model, posterior = self._model, self._posterior
        ((index, signs),) = self.columns.of_term(PAIRS)
        pairs, meetings = index - model.data.n_items, self._by_pair(model.rows.weights)
        (gaps,), (variances,) = posterior.gaps(self.columns.without(PAIRS))
        kept = 1 - inverse.give[pairs]
        # At the mode, the rows' gradient in the gap balances that of the pair effect's prior.
        gradient = signs * posterior.random_effects[index] * kept / inverse.softness[pairs]
        gradient -= meetings * self._between * self._level_gaps()
        curvature = kept * self._by_pair(posterior.stiffness) + meetings * self._between
        return self._without(gaps, variances, gradient, curvature)


def skip_probes(posterior: GaussianPosterior) -> GaussianPosterior:
    """Let a posterior that is used once understate its variances a little, to save solves."""
    if estimated := probed(posterior.inverse):
        estimated.skip_probes()
    return posterior


def refits(
    model: Model,
    hyperparameters: Hyperparameters,
    beta: float,
    start: Mode | Start | None,
    splits: Iterable[tuple[np.ndarray, np.ndarray]],
) -> Iterator[tuple[GaussianPosterior, np.ndarray]]:
    """Yield, for each split, the posterior of its training part and the weights to predict.

    A split is two arrays: the share of each row of pairs, or contest, to fit; and the share to
    predict. The hyperparameters stay fixed.
    """
    weights = model.observed.unit_weights
    for fitted, tested in splits:
        mode = posterior_mode(
            model, hyperparameters, start, weights * np.maximum(fitted, TRACE), 1e-3
        )
        yield skip_probes(gaussian_at(model, hyperparameters, mode, beta)), weights * tested
        start = Start(mode.point, mode.coupling, None, mode.gradient_scale, mode.gap_posterior)
        del mode  # and with it a factor, before the next is made


def _refitted(
    model: Model, fits: Iterable[tuple[GaussianPosterior, np.ndarray]], *without: str
) -> HeldOut:
    """Gather the held-out gaps of some `refits`, leaving the terms `without` out of them."""
    parts = []
    for posterior, weights in fits:
        tests = model.observed.tests(np.flatnonzero(weights), 0, weights)
        columns = reduce(DesignMatrix.without, without, model.columns(tests.games))
        (gaps,), (variances,) = posterior.gaps(columns)
        parts.append(HeldOut(tests.units, gaps, variances, tests.weights, tests.margins))
        del posterior  # as large as the fit itself
    return HeldOut(*map(np.concatenate, zip(*parts, strict=True)))


def contest_folds(model: Model, count: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return up to `count` splits, which do not depend on the order the contests were listed in."""
    assert isinstance(model.observed, ObservedContests)
    shares = model.observed.kinds(model.options.seed).dealt(count) / model.observed.unit_weights
    return [(1 - share, share) for share in shares if share.any()]


def _stretches(model: Model) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield splits that each test a late stretch of time on all before it, the last first."""
    times, weights = model.observed.unit_times, model.observed.unit_weights
    assert times is not None
    dates, moment = np.unique(times, return_inverse=True)
    shares = np.cumsum(np.bincount(moment, weights)) / weights.sum()
    has_races = model.observed.n_comparisons > 1.000001 * weights.sum()
    count = _STRETCHES_OF_RACES if has_races else _STRETCHES
    length = min(max(_STRETCH_SHARE, _STRETCH_LEAST / weights.sum()), 0.5 / count)
    starts = np.searchsorted(shares, 1 - length * np.arange(1, count + 1))
    stop = len(dates)
    for start in np.unique(np.clip(starts, 1, len(dates) - 1))[::-1]:
        yield moment < start, (moment >= start) & (moment < stop)
        stop = start


def forward(
    model: Model, hyperparameters: Hyperparameters, beta: float, mode: Mode | None
) -> HeldOut:
    """Predict a few late stretches of time, each from all that came before it.

    With drift a left-out gap has seen the future, and its slope is too steep for forecasts. Here
    later rows get no weight, and the prior alone carries each item's deviations forward.
    """
    return _refitted(model, refits(model, hyperparameters, beta, mode, _stretches(model)))


def each_contest(
    model: Model, hyperparameters: Hyperparameters, beta: float, mode: Mode | None
) -> HeldOut:
    """Hold out whole contests, a tenth at a time, until there are enough predictions."""
    n_sides = model.observed.n_comparisons + model.observed.unit_weights.sum()
    splits = contest_folds(model, _FOLDS)[: math.ceil(_FOLDS * _ENOUGH_SIDES / n_sides)]
    held_out = _refitted(model, refits(model, hyperparameters, beta, mode, splits))
    # A contest that alone links some items leaves nothing known of them at α = 0.
    return held_out._replace(weights=held_out.weights * (held_out.variances < 1e-3 / TRACE))


def each_group(
    model: Model, hyperparameters: Hyperparameters, beta: float, terms: Sequence[Term]
) -> HeldOut:
    """Hold out whole groups, and predict them without these terms, as new groups would be."""
    groupings = (name for term in terms for name in term.groupings)
    finest = max(groupings, key=lambda name: len(model.data.levels(name)))
    folds = model.observed.unit_columns[finest] % _GROUP_FOLDS
    splits = [(folds != fold, folds == fold) for fold in np.unique(folds)]
    fits = refits(model, hyperparameters, beta, None, splits)
    return _refitted(model, fits, *(term.name for term in terms))
