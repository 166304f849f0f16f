"""Test whether directions would predict a springs fit's data better.

Each comparison is left out in turn, in closed form, under both likelihoods with the same terms. If
a pair's meetings are alike, they are left out together, as in the paper's cross-validation. The
difference of the two log scores has a standard error from its spread over the pairs (Vehtari,
Gelman and Gabry, 2017). Each model gets its best slope, so that only the shape of its scores
counts, and directions need no search for hyperparameters of their own.

A gain must also be large enough to matter. A score that is off by one of its sds costs half a nat,
so a total gain of less than that for each item is within the ranking's own uncertainty.
"""

import math
from typing import NamedTuple

import numpy as np

from srbayes.data._rows import pair_keys
from srbayes.families.directions._family import Directions
from srbayes.families.springs._log_odds import as_directions
from srbayes.inference.laplace._mode import gaussian_at, posterior_mode
from srbayes.inference.link._slope import leave_out_wins, log_scores
from srbayes.inference.model._fit import Fit
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.inference.posteriors._pairs import PairsInverse
from srbayes.linalg._factored import ROUGH
from srbayes.utils._runtime import float64

_SURELY = 2.0  # standard errors
_NATS_PER_ITEM = 0.5
# No gain of more than about 0.03 for each comparison has been seen, so data with fewer comparisons
# for each item than this could not reach `_NATS_PER_ITEM`.
_LEAST_PER_ITEM = 16


class Gain(NamedTuple):
    """How much lower the held-out log-loss of directions is, for each comparison."""

    mean: float
    standard_error: float


def clear_gain(fit: Fit) -> Gain | None:
    """Return the gain of directions over this fit of springs, if it is both sure and large."""
    data = fit.data
    decided = data.total - data.ties
    if data.contests is not None or decided < _LEAST_PER_ITEM * data.n_items:
        return None
    gain = _gain(fit)
    is_large = gain.mean * decided > _NATS_PER_ITEM * data.n_items
    return gain if is_large and gain.mean > _SURELY * gain.standard_error else None


@float64
def _gain(fit: Fit) -> Gain:
    assert isinstance(fit.posterior, GaussianPosterior)
    model, at = as_directions(fit, "laplace")
    posterior = gaussian_at(model, at, posterior_mode(model, at, rtol=ROUGH), Directions.beta)
    springs, directions = leave_out_wins(fit.model, fit.posterior), leave_out_wins(model, posterior)
    if isinstance(fit.posterior.inverse, PairsInverse):
        assert isinstance(posterior.inverse, PairsInverse)
        ours = springs.each_pair(fit.posterior.inverse)
        theirs = directions.each_pair(posterior.inverse)
    else:
        ours, theirs = springs.each_comparison(), directions.each_by_newton(at)

    gains = log_scores(model, theirs, Directions.slope) - log_scores(fit.model, ours, fit.slope)
    weights = ours.weights * (theirs.weights > 0)
    if not weights.any():
        return Gain(0.0, math.inf)
    mean, rows = float(np.average(gains, weights=weights)), model.rows.take(ours.rows)
    _, pairs = np.unique(pair_keys(rows.first, rows.second), return_inverse=True)
    by_pair = np.bincount(pairs, weights * (gains - mean))
    return Gain(mean, float(np.linalg.norm(by_pair) / weights.sum()))
