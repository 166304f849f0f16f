"""The held-out gap of every vote. A judge's reliability needs all their votes, not a sample."""

from collections.abc import Iterator

import numpy as np

from srbayes.data._repeats import cells_of, once_for_each_cell, totals_in
from srbayes.inference.engine._likelihood import Expansion, GapPosterior
from srbayes.inference.engine._newton import Mode
from srbayes.inference.laplace._mode import beta_at, gaussian_at
from srbayes.inference.link._held_out import TRACE, HeldOut, contest_folds, refits, skip_probes
from srbayes.inference.model._model import Model
from srbayes.inference.model._observed_contests import ObservedContests
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.inference.posteriors._samples import SampledPosterior
from srbayes.terms._term import Hyperparameters
from srbayes.utils._runtime import float64

_FOLDS, _SIDES_AT_ONCE = 5, 2**12  # for contests


def left_out_votes(model: Model, hyperparameters: Hyperparameters, mode: Mode) -> HeldOut:
    """Return each vote's gap as predicted without it, or without its contest or its repeats."""
    beta = beta_at(model, hyperparameters, mode)
    if model.data.contests is not None:
        return _each_contest(model, hyperparameters, beta, mode)
    posterior = skip_probes(gaussian_at(model, hyperparameters, mode, beta))
    if model.family.has_correlated_repeats:
        return _each_cell(model, hyperparameters, posterior, beta)
    return each_vote(model, hyperparameters, posterior, beta)


def split_among(votes: HeldOut, totals: np.ndarray, weights: np.ndarray) -> HeldOut:
    """Split the held-out gaps of merged rows among their parts.

    The merged rows have the weights `totals`. The parts have `weights`, and are in the same order.
    """
    wholes = np.searchsorted(np.cumsum(totals), np.cumsum(weights) - weights / 2)
    _, gaps, variances, counted, margins = (column[wholes] for column in votes)
    return HeldOut(np.arange(len(weights)), gaps, variances, weights * (counted > 0), margins)


def _row_moments(
    model: Model, at: Hyperparameters, posterior: GaussianPosterior | SampledPosterior
) -> tuple[np.ndarray, np.ndarray, Expansion]:
    """Return the mean and variance of each row's gap, and the row's slope and curvature there."""
    columns, over = model.columns(model.games), None
    gaps, variances = posterior.mean(columns), posterior.variances(columns, centered=False)
    if isinstance(posterior, GaussianPosterior):
        over = GapPosterior.of(posterior.beta * variances, posterior.stiffness)
    return gaps, variances, model.expand(gaps, at, posterior.fixed_effects, over=over)


@float64
def each_vote(
    model: Model,
    hyperparameters: Hyperparameters,
    posterior: GaussianPosterior | SampledPosterior,
    beta: float,
) -> HeldOut:
    """Return the leave-one-out gap of every row of pairs, by one Newton step from the fit.

    With the gap's variance v, and one comparison's log-likelihood gradient g and curvature c, the
    held-out gap is gap − v·g/(1 − v·c), and its variance is v/(1 − v·c).
    """
    rows, (gaps, variances, expansion) = model.rows, _row_moments(model, hyperparameters, posterior)
    one = beta * np.minimum(1 / rows.weights, 1) * variances
    rest = 1 - one * expansion.curvature
    is_bridge = rest < 1e-6  # without it, nothing is known about its gap
    rest[is_bridge] = 1
    gaps = gaps - one * expansion.slope / rest
    weights = rows.weights * ~is_bridge
    return HeldOut(np.arange(len(gaps)), gaps, variances / rest, weights, rows.lengths)


@float64
def _each_cell(
    model: Model, hyperparameters: Hyperparameters, posterior: GaussianPosterior, beta: float
) -> HeldOut:
    """Return held-out gaps for repeated attempts at tasks, by one Newton step from the fit.

    An item's attempts at a task confirm each other, so they are left out together. They share the
    error of that prediction too, so they count once.
    """
    rows, (gaps, variances, expansion) = model.rows, _row_moments(model, hyperparameters, posterior)
    cells, signs = cells_of(rows), np.sign(rows.second - rows.first)
    gradients = signs * totals_in(cells, signs * expansion.slope)
    rest = 1 - beta * variances * totals_in(cells, expansion.curvature)
    is_bridge = rest < 1e-6
    rest[is_bridge] = 1
    weights = once_for_each_cell(rows) * ~is_bridge
    gaps = gaps - beta * variances * gradients / rest
    return HeldOut(np.arange(len(gaps)), gaps, variances / rest, weights, rows.lengths)


def _each_contest(
    model: Model, hyperparameters: Hyperparameters, beta: float, mode: Mode
) -> HeldOut:
    """Return pairs of sides from every contest, each predicted by a solve without its fold."""
    parts, folds = [], contest_folds(model, _FOLDS)
    for posterior, weights in refits(model, hyperparameters, beta, mode, folds):
        for contests, totals in _in_batches(model, weights):
            tests = model.observed.tests(contests, 0, totals)
            (gaps,), (variances,) = posterior.gaps(model.columns(tests.games))
            is_linked = variances < 1e-3 / TRACE
            worth = np.minimum(tests.weights, totals[tests.units]) * is_linked
            parts.append(HeldOut(tests.units, gaps, variances, worth, tests.margins))
    return HeldOut(*map(np.concatenate, zip(*parts, strict=True)))


def _in_batches(model: Model, weights: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the contests that have weight, in batches, with the total weight of each.

    A batch is small enough that a sample of its pairs leaves out no judge. One contest stands for
    all of its kind, and has their weight.
    """
    assert isinstance(model.observed, ObservedContests)
    contests, merged = model.observed.kinds(0).merged(weights)
    totals = np.bincount(contests, merged, len(weights))
    batch = np.cumsum(model.observed.contests.field_sizes[contests]) // _SIDES_AT_ONCE
    for some in np.split(contests, np.flatnonzero(np.diff(batch)) + 1):
        yield some, totals
