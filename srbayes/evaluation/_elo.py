"""Elo's ratings: the baseline for results that come in order."""

import math
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError, check_number, warn
from srbayes.evaluation._ratings import as_series
from srbayes.io._read import read

LOG_ODDS_PER_POINT = math.log(10) / 400
_START = 1000.0  # as for a posterior's scale="elo"
_MOST_GAMES = 30_000_000  # they are played one by one, at about a million a second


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
    rows = data._log.entries(margins=False)
    repeats = np.ceil(rows.weights)
    if repeats.sum() > _MOST_GAMES:
        raise InputError(f"Elo plays comparisons one by one, and is limited to {_MOST_GAMES:,}.")
    if data.has_venues:
        warn("The baselines treat every venue as neutral.")
    games = np.repeat(np.arange(len(repeats)), repeats.astype(int))
    if data._has_times:
        games = games[np.argsort(data._log.timed().parsed.values[games], kind="stable")]
    else:
        warn(
            "Elo depends on the order of play, and the data has no times, so the order is random. "
            "Name a column of dates or sequence numbers with time=."
        )
        games = np.random.default_rng(0).permutation(games)

    steps = k * rows.weights[games] / repeats[games]  # k, unless a count is fractional
    columns = (rows.first[games], rows.second[games], rows.lengths[games], steps)
    ratings = [_START] * data.n_items
    for first, second, result, step in zip(*(column.tolist() for column in columns), strict=True):
        # A result is +1, 0 or −1, and this is its expectation: 2·P(win) − 1.
        expected = math.tanh(LOG_ODDS_PER_POINT * (ratings[first] - ratings[second]) / 2)
        gain = step * (result - expected) / 2
        ratings[first] += gain
        ratings[second] -= gain
    return as_series(data, np.array(ratings))
