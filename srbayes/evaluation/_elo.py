"""Elo's ratings: the baseline for results that come in order."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from srbayes._errors import InputError, check_number, warn
from srbayes.data._comparisons import Comparisons, PairCounts
from srbayes.evaluation._ratings import as_series
from srbayes.inference.link._beta import choose_beta
from srbayes.io._read import read

_LOG_ODDS_PER_POINT = math.log(10) / 400
_START = 1000.0  # as for a posterior's scale="elo"
_MOST_GAMES = 30_000_000  # they are played one by one, at about a million a second


class _EloRun(NamedTuple):
    ratings: np.ndarray  # by item, at the end
    leads: np.ndarray  # by game that had a winner: the first's lead in rating before it
    wins: np.ndarray  # the game's weight, if the first won
    losses: np.ndarray


def elo(data: Any, k: float = 20) -> pd.Series:
    """Elo ratings after the last comparison. Everyone starts at 1000, and a tie is half a win.

    Parameters
    ----------
    data
        Anything `srbayes.read` takes. Comparisons are played in order of time, and those at one
        time as the source lists them. With no times they are shuffled, with a warning.
    k
        The most points that one comparison can move.
    """
    k, data = check_number("k", k), read(data)
    return as_series(data, _play(data, k).ratings)


def elo_log_odds(data: Comparisons, k: float = 20) -> pd.Series:
    """Return the ratings, times the slope that best predicted each game from those before it.

    Elo's own slope is too shallow until its ratings have spread out, which can take years.
    """
    ratings, leads, wins, losses = _play(data, k)
    sides = np.zeros(len(leads), int)  # the slope does not depend on who played
    beta = choose_beta(leads, PairCounts(sides, sides, wins, losses), "likelihood")
    return as_series(data, 2 * beta * ratings)


def _play(data: Comparisons, k: float) -> _EloRun:
    """Update the ratings game by game, and return them with the lead before each decided game."""
    rows = data.records.entries(margins=False) if data.records.has_details else data.rows()
    repeats = np.ceil(rows.weights)
    if repeats.sum() > _MOST_GAMES:
        raise InputError(f"Elo plays comparisons one by one, and is limited to {_MOST_GAMES:,}.")
    if data.has_venues:
        warn("The baselines treat every venue as neutral.")
    games = np.repeat(np.arange(len(repeats)), repeats.astype(int))
    if data.has_times:
        games = games[np.argsort(data.records.timed().parsed.values[games], kind="stable")]
    else:
        warn(
            "Elo depends on the order of play, and the data has no times, so the order is random. "
            "Name a column of dates or sequence numbers with time=."
        )
        games = np.random.default_rng(0).permutation(games)

    weights = rows.weights[games] / repeats[games]  # 1, unless a count is fractional
    results = rows.lengths[games]
    columns = (rows.first[games], rows.second[games], results, k * weights)
    ratings, leads = [_START] * data.n_items, []
    for first, second, result, step in zip(*(column.tolist() for column in columns), strict=True):
        leads.append(ratings[first] - ratings[second])
        # A result is +1, 0 or −1, and this is its expectation: 2·P(win) − 1.
        expected = math.tanh(_LOG_ODDS_PER_POINT * leads[-1] / 2)
        gain = step * (result - expected) / 2
        ratings[first] += gain
        ratings[second] -= gain
    decided = results != 0
    wins, losses = np.where(results > 0, weights, 0), np.where(results < 0, weights, 0)
    return _EloRun(np.array(ratings), np.array(leads)[decided], wins[decided], losses[decided])
