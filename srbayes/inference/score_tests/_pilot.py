"""The residuals of a pilot fit, from which drift and groups are tested.

Those two terms split the rows of a model, by time or by level. Testing them on a fit whose rows
were already split would cost as much as fitting them. So their null model is one solve of plain
springs, and its residuals are those of the data's own entries.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from srbayes.data._comparisons import Comparisons
from srbayes.inference.laplace._ground import solve_ground_state
from srbayes.inference.laplace._mode import posterior_mode
from srbayes.inference.link._held_out import HeldOut
from srbayes.inference.link._slope import best_slope
from srbayes.inference.model._model import Model
from srbayes.terms._items import ALPHA

_SHRINKAGE = 2.0  # α; any will do, for the tests centre each item's residuals


class PilotResiduals(NamedTuple):
    """One residual for each item in each result."""

    data: Comparisons
    items: np.ndarray
    entries: np.ndarray  # the result's position in the data's records
    values: np.ndarray  # times the result's count
    weights: np.ndarray  # that count
    expected: np.ndarray  # the variance of `values`, up to a factor


def residuals_of_pairs(data: Comparisons) -> PilotResiduals:
    """Return the residuals of the ground state."""
    scores = solve_ground_state(data, _SHRINKAGE)[0]
    first, second, weights, lengths, venues = data.records.entries(data.has_margins)
    gaps = scores[first] - scores[second]
    if data.has_margins:  # which say more than wins, even to a model that will not use them
        leads = np.sign(lengths) * np.sqrt(np.abs(lengths))
        residuals = leads - gaps * ((weights * gaps) @ leads) / (weights @ gaps**2 + 1e-300)
        expected = weights
    else:
        chances = expit(gaps * _slope(data, scores))
        residuals, expected = (1 + lengths) / 2 - chances, weights * chances * (1 - chances)
    if data.has_venues:
        residuals -= venues * ((weights * venues) @ residuals) / (weights @ venues**2)

    items, entries = np.append(first, second), np.tile(np.arange(len(first)), 2)
    signed, weights = np.append(residuals, -residuals), np.tile(weights, 2)
    return PilotResiduals(data, items, entries, weights * signed, weights, np.tile(expected, 2))


def _slope(data: Comparisons, scores: np.ndarray) -> float:
    """Return the slope at which these scores best predict the winners."""
    first, second, weights, lengths, _ = data.rows()
    gaps = scores[first] - scores[second]
    return best_slope(HeldOut(first, gaps, 0 * gaps, weights, lengths))[0]


def residuals_of_contests(springs: Model) -> PilotResiduals:
    """Return the residuals at the mode of a springs model of contests, with no optional term."""
    data, contests = springs.data, springs.data.contests
    assert contests is not None
    at = springs.default_hyperparameters | {ALPHA: np.log(_SHRINKAGE)}
    slopes = np.asarray(posterior_mode(springs, at, rtol=1e-6).rows.slopes)
    values = slopes[contests.member_sides] * contests.shares
    entries = contests.side_contests[contests.member_sides]
    weights = contests.weights[entries]
    return PilotResiduals(data, contests.items, entries, values, weights, values**2 / weights)
