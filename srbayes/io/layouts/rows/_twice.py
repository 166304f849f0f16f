"""Logs that list each game twice, once from each side."""

import numpy as np
import pandas as pd

from srbayes._errors import InputError, counted, show, warn
from srbayes.data._rows import Rows


def _listings(rows: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Number the kinds of game. Gives each row's kind, and each kind's count from either side."""
    side = np.where(rows.first < rows.second, 1, -1)
    games = pd.DataFrame(
        {
            "low": np.minimum(rows.first, rows.second),
            "high": np.maximum(rows.first, rows.second),
            "length": side * rows.lengths + 0.0,  # never −0
            "venue": side * rows.venues + 0.0,
        }
    )
    kinds = games.groupby(list(games), sort=False).ngroup().to_numpy()
    forward, backward = (np.bincount(kinds, rows.weights * (side == sign)) for sign in (1, -1))
    return kinds, forward, backward


def is_mirrored(rows: Rows, *, opposed: bool) -> bool:
    """Whether every game also appears from the other side. `opposed` is for `team,opponent`."""
    keep = rows.first != rows.second
    if opposed:  # an opponent from outside the league has no log of its own
        keep &= np.isin(rows.second, rows.first)
    rows = rows.take(keep)
    # Mirror images cancel, which is quick to check and rules out nearly every other log.
    for column in (rows.lengths, rows.venues, rows.first - rows.second):
        if not np.isclose(np.sum(rows.weights * column), 0):
            return False
    if not len(rows.first):
        return False
    _, forward, backward = _listings(rows)
    # Without those headers, one pair may well have met twice with the same result.
    return (opposed or len(forward) > 1) and np.allclose(forward, backward)


def share_once(
    labels: pd.Index, once: Rows, repeats: np.ndarray | int, ranked: bool
) -> np.ndarray | float:
    """What to multiply each row's count by, so that every game counts once."""
    rows = once._replace(weights=once.weights * repeats)
    kinds, forward, backward = _listings(rows)
    games = rows.first != rows.second

    def example(among: np.ndarray) -> str:
        row = int(np.argmax(among[kinds] & games))
        return f"{show(labels[rows.first[row]])} against {show(labels[rows.second[row]])}"

    real = np.bincount(kinds, games) > 0
    if ranked or not np.minimum(forward, backward).any():
        # Both listings put the winner, or the host, first.
        odd = ((forward + backward) % 2 == 1) & real
        if odd.any():
            raise InputError(
                f"listed_twice=True does not fit this data: {example(odd)} has no second listing."
            )
        return 0.5
    lone = np.abs(forward - backward) * real
    if lone.any():
        warn(
            f"Found no second listing of {counted(lone.sum(), 'game')}, such as "
            f"{example(lone > 0)}. Each such row was kept as a game of its own."
        )
    # Whichever side lists more of a kind of game has the fuller log.
    return (rows.first < rows.second) == (forward >= backward)[kinds]
