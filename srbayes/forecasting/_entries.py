"""Forecast contests: draw the sides' strengths jointly, add noise to each, and rank them."""

from itertools import pairwise

import numpy as np
import pandas as pd

from srbayes._errors import check_choice
from srbayes.data._contests import owners
from srbayes.forecasting import _requests
from srbayes.forecasting._circumstances import columns_of
from srbayes.inference._view import View
from srbayes.inference.model._fit import Fit
from srbayes.io._entries import Entries
from srbayes.predictive._judged import judges_of, weighting_judges
from srbayes.predictive._places import draw_places
from srbayes.terms._sides import Matchups, Sides

_DRAWS, _LEAST_DRAWS = 20_000, 400  # the first puts a chance within about 0.003
_CELLS = 2**23  # of draws times sides
_LEVEL = 0.9


def sides_of(fit: Fit, view: View, entries: Entries, unknown: str) -> Sides:
    """Return the entries' sides, by default at the view's time and in its groups."""
    check_choice("unknown", unknown, ("error", "prior"))
    contests = entries.contests
    levels, numbers = columns_of(fit, entries.columns)
    sides = Sides.of_contests(
        contests, entries.times, levels, numbers, fit.model.details.covariates
    )
    sides = _requests.placed(fit, sides, entries.unknown, contests.roles, unknown)
    return sides._replace(members=_requests.in_view(sides.members, view))


def draw_strengths(fit: Fit, sides: Sides, count: int, key: np.ndarray) -> np.ndarray:
    """Return joint draws of the sides' strengths in log-odds, with shape (count, n_sides).

    What is out of sample, such as drift since the last date, is drawn for each side on its own.
    """
    posterior = fit.posterior
    strengths = sides.strengths(fit.model.gaps(sides.members, fit.hyperparameters))
    values = posterior.rough_draws(strengths, count, key)[0]
    out_of_sample = strengths.noise + (strengths.unseen / fit.alpha if fit.alpha else 0)
    if np.any(out_of_sample):
        normals = np.random.default_rng([*key, 3]).normal(size=values.shape)
        values += np.sqrt(out_of_sample / fit.beta) * normals
    return fit.slope * values


def as_judged(
    fit: Fit, sides: Sides, starts: np.ndarray, logits: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Return each row of strengths times a draw of the reliability of each contest's judge."""
    judges = weighting_judges(fit)
    if judges is None:
        return logits
    means, sds = judges.of(judges_of(fit, Matchups(starts[:-1], starts[:-1], sides)))
    return logits * random.normal(means, sds, (len(logits), len(means)))[:, owners(starts)]


def _forecast_batch(fit: Fit, sides: Sides, starts: np.ndarray, key: np.ndarray) -> pd.DataFrame:
    """Return the forecast of each side of a few contests, by simulating them."""
    count = int(np.clip(_CELLS // starts[-1], _LEAST_DRAWS, _DRAWS))
    strengths = draw_strengths(fit, sides, count, key)
    random = np.random.default_rng([*key, 4])
    strengths = as_judged(fit, sides, starts, strengths, random)
    places = draw_places(fit, strengths, starts, random)
    tails = [(1 - _LEVEL) / 2, (1 + _LEVEL) / 2]
    low, high = np.quantile(places, tails, axis=0, method="inverted_cdf").astype(int)
    chances = {"win": (places == 1).mean(axis=0), "top_3": (places <= 3).mean(axis=0)}
    return pd.DataFrame(
        chances | {"place": places.mean(axis=0), "place_low": low, "place_high": high}
    )


def forecast_places(fit: Fit, sides: Sides, starts: np.ndarray) -> pd.DataFrame:
    """Return each side's chances of winning and of the top 3, its mean place and an interval.

    Contest c has the sides `starts[c]:starts[c + 1]`. Contests are simulated a few at a time, so
    that memory does not grow with their number.
    """
    batches = np.unique(starts[:-1] // (_CELLS // _DRAWS), return_index=True)[1]
    parts = []
    for number, (low, high) in enumerate(pairwise([*batches, len(starts) - 1])):
        some = sides.take(np.arange(starts[low], starts[high]))
        key = fit.key(fit.options.seed, 10, number)
        parts.append(_forecast_batch(fit, some, starts[low : high + 1] - starts[low], key))
    return pd.concat(parts, ignore_index=True)
