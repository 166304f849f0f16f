"""The prior for a team that a league has never seen: what entrants did in their first season.

The model's own prior for a new item is as wide as the whole league, champions included, and has
the newcomer effect of a first game. Neither suits a promoted team's season. So each earlier entrant
is given the score that would earn its first season's results against today's field, and a
random-effects model of those scores gives the distribution of the next one.

A league keeps its level from year to year, so the teams that make way count as entrants too. After
a single season they are all that there is to go on.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from srbayes.data._activity import SEASON, STRETCH, Appearances
from srbayes.data._events import Events
from srbayes.inference.model._fit import Fit
from srbayes.predictive._of_fit import predictive_of
from srbayes.terms._design import DesignMatrix
from srbayes.terms._entrants import appearances
from srbayes.terms._games import UNSEEN, Games

_YEAR = 365.0  # days
_LATEST = 200  # only this many of the most recent entrants are used
# The grid of the entrants' mean and spread, in sds of the field. The mean's prior is standard
# normal, and the spread's is log-normal, within a factor of about 2.5 of half the field's.
_MEANS = np.linspace(-4, 4, 161)[:, None]
_SDS = np.geomspace(0.05, 2, 41)
_LOG_PRIOR = -(_MEANS**2) / 2 - (np.log(_SDS / 0.5) / 0.5) ** 2 / 2
_FREEDOM = 4  # of Student's t, so that one rich club does not speak for all entrants


class Promoted(NamedTuple):
    """A normal distribution of an unknown team's strength."""

    mean: float  # in raw score
    levels: float  # its variance, as a multiple of the model's for an unknown item's level


class LineUp(NamedTuple):
    """The teams of some fixtures."""

    items: np.ndarray  # positions in the model's roster, with an UNSEEN for each unknown team
    n_games: int

    @property
    def is_season(self) -> bool:
        """Whether it has enough games to show who has left."""
        return 2 * self.n_games / len(self.items) >= min(len(self.items) - 1, STRETCH)


class _Field(NamedTuple):
    """The fitted scores of the teams that play now."""

    means: np.ndarray
    variances: np.ndarray


def with_promoted(fit: Fit, games: Games, gaps: DesignMatrix, prior: Promoted) -> DesignMatrix:
    """Return the gaps' design matrix, with `prior` replacing the model's for unknown teams."""
    unknown = np.array([UNSEEN])
    usual = _strengths(fit, unknown)
    spread = fit.model.scores(unknown, None, None, fit.hyperparameters)
    first, second = (1.0 * (items == UNSEEN) for items in games.members)
    signs, count = first - second, first + second
    return replace(
        gaps,
        fixed_effects=gaps.fixed_effects - signs[:, None] * usual.fixed_effects,
        offset=gaps.offset + signs * (prior.mean - usual.offset),
        noise=np.maximum(gaps.noise - count * spread.noise, 0),
        unseen=gaps.unseen + count * (prior.levels - spread.unseen),
    )


def _strengths(fit: Fit, items: np.ndarray) -> DesignMatrix:
    """Return the design matrix of each item's uncentred part of a gap on neutral ground."""
    covariates = np.zeros((len(items), fit.model.n_covariates))
    return fit.model.gaps(Games.alone(items)._replace(covariates=covariates), fit.hyperparameters)


def promoted_prior(fit: Fit, line_up: LineUp | None = None) -> Promoted | None:
    """Return the prior of an unknown team, or None unless the data is a league with entrants."""
    data = fit.data
    is_league = data.contests is None and len(data.role_names) == 1
    if not fit.has_promoted_prior or not is_league or fit.alpha == 0:
        return None
    items, shares, counts = np.arange(data.n_items), np.zeros(0), np.zeros(0)
    if data.has_valid_times:
        events = data.events(margins=False, times=True)
        seen = appearances(data, Games.of(events)).without_strays()
        items = np.flatnonzero(seen.in_last_stretch())
        shares, counts = _first_seasons(events, seen)
        # In an open pool most entrants play a few games, which the newcomer effect describes.
        if len(counts) and np.median(counts) < STRETCH:
            shares, counts = shares[:0], counts[:0]
    is_replaced = _replaced(items, line_up)
    if not len(counts) and not is_replaced.any():
        return None

    design = fit.model.scores(items, None, None, fit.hyperparameters)
    field = _Field(fit.posterior.mean(_strengths(fit, items)), fit.posterior.variances(design))
    scores, variances = _performances(fit, field, shares[-_LATEST:], counts[-_LATEST:])
    scores = np.append(scores, field.means[is_replaced])
    variances = np.append(variances, field.variances[is_replaced])
    mean, variance = _next_entrant(field, scores, variances)
    return Promoted(mean, variance * fit.alpha * fit.beta)


def _replaced(field: np.ndarray, line_up: LineUp | None) -> np.ndarray:
    """Tell which teams have left, if the line-up is the same league with a few changes."""
    if line_up is None or not line_up.is_season:
        return np.zeros(len(field), bool)
    has_left = ~np.isin(field, line_up.items)
    n_joined = np.count_nonzero(~np.isin(line_up.items, field))
    return has_left & (has_left.sum() <= min(2 * n_joined, len(field) / 3))


def _first_seasons(events: Events, seen: Appearances) -> tuple[np.ndarray, np.ndarray]:
    """Return each entrant's share of wins in its first season, and its number of games.

    The entries are in order of time, and a tie is half a win. A team enters with its first game
    after the field has played a stretch without it. Its first season is its next `SEASON` games, in
    whole time stamps, and with dates it lasts a year at most.
    """
    assert events.times is not None
    rows, times = events.rows, np.minimum(events.times, seen.present)
    results = (1 + rows.lengths) / 2
    table = pd.DataFrame(
        {
            "item": np.append(rows.first, rows.second),
            "time": np.tile(times, 2),
            "games": np.tile(rows.weights, 2),
            "wins": np.append(results, 1 - results) * np.tile(rows.weights, 2),
        }
    )
    table = table.groupby(["item", "time"], as_index=False).sum()

    moments, played = seen.progress
    at = pd.Series(np.searchsorted(moments, table["time"]))
    previous = at.groupby(table["item"]).shift(fill_value=-1)
    is_entry = played[at] - played[previous + 1] > STRETCH
    spell = (is_entry | (previous < 0)).cumsum()
    table["entry"] = table["time"].where(is_entry).groupby(spell).transform("first")

    is_first_season = is_entry | (table["games"].groupby(spell).cumsum() <= SEASON)
    if seen.is_dates:
        is_first_season &= table["time"] < table["entry"] + _YEAR
    totals = table[is_first_season].groupby(["entry", "item"])[["wins", "games"]].sum()
    return (totals["wins"] / totals["games"]).to_numpy(), totals["games"].to_numpy()


def _performances(
    fit: Fit, field: _Field, shares: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the scores that would earn these shares against the field, and their variances.

    The sampling variances come from the delta method.
    """
    slope = predictive_of(fit).elo_slope
    grid = field.means.mean() + np.linspace(-6, 6, 241) / slope
    chances = expit(slope * (grid[:, None] - field.means))
    scores = np.interp((shares * counts + 0.5) / (counts + 1), chances.mean(axis=1), grid)
    information = np.interp(scores, grid, np.mean(chances * (1 - chances), axis=1))
    decisive = 1 - fit.data.ties / fit.data.total  # a tie is a result with no variance
    return scores, decisive / (counts * information * slope**2)


def _next_entrant(field: _Field, scores: np.ndarray, variances: np.ndarray) -> tuple[float, float]:
    """Return the predictive mean and variance of the next entrant's score.

    The model is a random-effects meta-analysis of the `scores`, which have known sampling
    `variances` and Student's t tails. Its mean and spread are integrated over a grid.
    """
    centre, unit = field.means.mean(), np.sqrt(field.means.var() + field.variances.mean())
    log_posterior = _LOG_PRIOR
    for score, variance in zip((scores - centre) / unit, variances / unit**2, strict=True):
        spread = _SDS**2 + variance
        misfit = (_FREEDOM + 1) * np.log1p((score - _MEANS) ** 2 / (_FREEDOM * spread))
        log_posterior = log_posterior - (misfit + np.log(spread)) / 2
    weights = np.exp(log_posterior - log_posterior.max())
    weights /= weights.sum()
    mean = np.sum(weights * _MEANS)
    variance = np.sum(weights * ((_MEANS - mean) ** 2 + _SDS**2 * _FREEDOM / (_FREEDOM - 2)))
    return float(centre + unit * mean), float(unit**2 * variance)
