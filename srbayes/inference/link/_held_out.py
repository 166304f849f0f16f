"""What a fit would have predicted for comparisons that it had not seen.

The gaps that it was fitted to are too kind to it. Pairs are left out in closed form. Contests, and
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
TRACE = 1e-8  # of weight, which keeps the components as they were; that matters at α = 0


class HeldOut(NamedTuple):
    """Gaps in favour of the side that won, or of either in a tie."""

    rows: np.ndarray  # that each comes from: a row of pairs, or a contest
    gaps: np.ndarray
    variances: np.ndarray
    weights: np.ndarray
    margins: np.ndarray  # as they were read: 0 for a tie


class LeaveOut:
    """Closed forms for pairs: take away a row's pull, and let the rest move."""

    def __init__(
        self, model: Model, posterior: GaussianPosterior, rows: np.ndarray | range
    ) -> None:
        self._model, self._belief = model, posterior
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
        self, gaps: np.ndarray, variances: np.ndarray, pull: np.ndarray, stiffness: np.ndarray
    ) -> HeldOut:
        """Remove a spring of this stiffness, whose force on the gap was `pull`."""
        softness = variances * self._belief.beta
        bridge = softness * stiffness > 1 - 1e-9  # without it, nothing is known about its gap
        rest = np.where(bridge, 1, 1 - softness * stiffness)
        held_out = gaps - softness * pull / rest
        return HeldOut(
            self._rows, held_out, variances / rest, self._weights * ~bridge, self._margins
        )

    def comparisons(self, lengths: np.ndarray, gaps: np.ndarray, variances: np.ndarray) -> HeldOut:
        """For springs with these rest lengths, and the gaps that they give."""
        one, stiffness = np.minimum(self._model.rows.weights[self._rows], 1), 1.0
        lengths, reliabilities = lengths[self._rows], self._model.reliabilities
        if reliabilities is not None:
            stiffness = np.abs(reliabilities[self._rows])
            lengths = np.sign(reliabilities[self._rows]) * lengths
        pull = stiffness * (lengths - gaps) - self._between * self._level_gaps()
        return self._without(gaps, variances, one * pull, one * (stiffness + self._between))

    def _level_gaps(self) -> np.ndarray:
        return DesignMatrix(self.columns.of_term(ITEMS)).of_random(self._belief.random_effects)

    def each_comparison(self) -> HeldOut:
        (gaps,), (variances,) = self._belief.gaps(self.columns)
        return self.comparisons(self._model.lengths, gaps, variances)

    def _by_pair(self, values: np.ndarray) -> np.ndarray:
        """For each chosen row, the total of `values` over all the rows of its pair."""
        ((pairs, _),) = self._model.network.blocks[0].entries
        return np.bincount(pairs, values)[pairs[self._rows]]

    def each_rematch(self) -> HeldOut:
        """`each_comparison`, for pairs that still have an effect without it."""
        held_out = self.each_comparison()
        repeated = self._by_pair(self._model.rows.weights) > 1
        return held_out._replace(weights=held_out.weights * repeated)

    def each_pair(self, inverse: PairsInverse) -> HeldOut:
        """Leave out all of a pair's meetings, and its effect with them, to predict strangers.

        For directions this is one Newton step away from the mode.
        """
        model, posterior = self._model, self._belief
        ((index, signs),) = self.columns.of_term(PAIRS)
        pairs, meetings = index - model.data.n_items, self._by_pair(model.rows.weights)
        (gaps,), (variances,) = posterior.gaps(self.columns.without(PAIRS))
        kept = 1 - inverse.give[pairs]
        # At the mode, the rows' pull on the gap is that of the effect's own spring.
        pull = signs * posterior.random_effects[index] * kept / inverse.softness[pairs]
        pull -= meetings * self._between * self._level_gaps()
        stiffness = kept * self._by_pair(posterior.stiffness) + meetings * self._between
        return self._without(gaps, variances, pull, stiffness)


def skip_probes(posterior: GaussianPosterior) -> GaussianPosterior:
    """For a belief that is used once: variances a little too small, for no solves."""
    if estimated := probed(posterior.inverse):
        estimated.skip_probes()
    return posterior


def refits(
    model: Model,
    hyperparameters: Hyperparameters,
    beta: float,
    near: Mode | Start | None,
    splits: Iterable[tuple[np.ndarray, np.ndarray]],
) -> Iterator[tuple[GaussianPosterior, np.ndarray]]:
    """Each split has the share of each unit to fit, and to predict. For each: the fit, and the
    weights to predict.
    """
    weights = model.observed.unit_weights
    for fitted, tested in splits:
        mode = posterior_mode(
            model, hyperparameters, near, weights * np.maximum(fitted, TRACE), 1e-3
        )
        yield skip_probes(gaussian_at(model, hyperparameters, mode, beta)), weights * tested
        near = Start(mode.point, mode.coupling, None, mode.data_pull, mode.gap_variances)
        del mode  # and with it a factor, before the next is made


def _refitted(
    model: Model, fits: Iterable[tuple[GaussianPosterior, np.ndarray]], *without: str
) -> HeldOut:
    """`without` are terms to leave out of the gaps."""
    parts = []
    for posterior, weights in fits:
        tests = model.observed.tests(np.flatnonzero(weights), 0, weights)
        columns = reduce(DesignMatrix.without, without, model.columns(tests.games))
        (gaps,), (variances,) = posterior.gaps(columns)
        parts.append(HeldOut(tests.units, gaps, variances, tests.weights, tests.margins))
        del posterior  # as large as the fit itself
    return HeldOut(*map(np.concatenate, zip(*parts, strict=True)))


def contest_folds(model: Model, count: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """Splits that are the same for the same results, however they were listed."""
    assert isinstance(model.observed, ObservedContests)
    shares = model.observed.kinds(model.options.seed).dealt(count) / model.observed.unit_weights
    return [(1 - share, share) for share in shares if share.any()]


def _stretches(model: Model) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    times, weights = model.observed.unit_times, model.observed.unit_weights
    assert times is not None
    dates, moment = np.unique(times, return_inverse=True)
    shares = np.cumsum(np.bincount(moment, weights)) / weights.sum()
    count = (
        _STRETCHES_OF_RACES
        if model.observed.n_comparisons > 1.000001 * weights.sum()
        else _STRETCHES
    )
    length = min(max(_STRETCH_SHARE, _STRETCH_LEAST / weights.sum()), 0.5 / count)
    starts = np.searchsorted(shares, 1 - length * np.arange(1, count + 1))
    stop = len(dates)
    for start in np.unique(np.clip(starts, 1, len(dates) - 1))[::-1]:
        yield moment < start, (moment >= start) & (moment < stop)
        stop = start


def forward(
    model: Model, hyperparameters: Hyperparameters, beta: float, near: Mode | None
) -> HeldOut:
    """A few late stretches of time, each predicted from all that came before it.

    With drift a left-out gap has seen the future, and its slope is too steep for forecasts. Here
    later rows get no weight, and the prior alone carries each item's deviations forward.
    """
    return _refitted(model, refits(model, hyperparameters, beta, near, _stretches(model)))


def each_contest(
    model: Model, hyperparameters: Hyperparameters, beta: float, near: Mode | None
) -> HeldOut:
    """Contests are left out whole, a tenth at a time, until there are enough."""
    n_sides = model.observed.n_comparisons + model.observed.unit_weights.sum()
    splits = contest_folds(model, _FOLDS)[: math.ceil(_FOLDS * _ENOUGH_SIDES / n_sides)]
    held_out = _refitted(model, refits(model, hyperparameters, beta, near, splits))
    # A contest that alone links some items leaves nothing known of them at α = 0.
    return held_out._replace(weights=held_out.weights * (held_out.variances < 1e-3 / TRACE))


def each_group(
    model: Model, hyperparameters: Hyperparameters, beta: float, terms: Sequence[Term]
) -> HeldOut:
    """Whole groups are left out, and predicted with no part of these terms, as new ones are."""
    finest = max(
        (x for term in terms for x in term.groupings), key=lambda x: len(model.data.levels(x))
    )
    folds = model.observed.unit_columns[finest] % _GROUP_FOLDS
    splits = [(folds != fold, folds == fold) for fold in np.unique(folds)]
    fits = refits(model, hyperparameters, beta, None, splits)
    return _refitted(model, fits, *(term.name for term in terms))
