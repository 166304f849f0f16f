"""A knockout's draw and its results so far, checked against each other."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError, show, suggestion
from srbayes.data._labels import as_index, find
from srbayes.forecasting._schedule import spelt_as_fitted
from srbayes.inference.model._fit import Fit

BYE = -1  # in place of a team
OPEN = -2  # in place of the winner of a game that is yet to be played


@dataclass(frozen=True, eq=False)
class Draw:
    """A knockout's slots and the results so far. Teams are positions in `labels`, in draw order."""

    labels: pd.Index
    # Who holds each slot: at the start, and then after each round. A team, BYE or OPEN.
    stages: list[np.ndarray]
    n_played: int

    @classmethod
    def of(cls, fit: Fit, draw: Any, played: Any) -> "Draw":
        """Check the arguments of `Posterior.bracket`, and place each result in its round."""
        labels, slots = _slots(fit, draw)
        waiting = _results(labels, played)
        n_played, stages = len(waiting), [slots]
        while len(stages[-1]) > 1:
            games = stages[-1].reshape(-1, 2)
            stages.append(np.array([_winner(a, b, waiting) for a, b in games]))
        for winner, loser in waiting:
            raise InputError(
                f"The bracket cannot hold the result {show(labels[winner])} over "
                f"{show(labels[loser])}: {_obstacle(labels, stages, winner, loser)}."
            )
        return cls(labels, stages, n_played)

    @property
    def n_rounds(self) -> int:
        return len(self.stages) - 1


def _listed(values: Any, name: str, meaning: str) -> list[Any]:
    is_unordered = isinstance(values, str | bytes | Mapping | set | frozenset | pd.DataFrame)
    if is_unordered or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list of {meaning}; got {show(values)}.")
    return list(values)


def _slots(fit: Fit, draw: Any) -> tuple[pd.Index, np.ndarray]:
    """Return the teams' labels, and the team or `BYE` in each slot of the first round."""
    entries = _listed(draw, "draw", "teams, in which neighbours meet")
    is_team = np.array([pd.isna(entry) is not True for entry in entries], bool)
    if is_team.sum() < 2:
        raise InputError(f"A draw needs at least two teams; got {is_team.sum()}.")
    full = 1 << (len(entries) - 1).bit_length()
    if len(entries) != full:
        raise InputError(
            f"The draw has {len(entries)} places, which is not a power of two. Fill it up to "
            f"{full} with byes: None, or on the command line 'bye'."
        )
    names = [entry for entry, kept in zip(entries, is_team, strict=True) if kept]
    labels = as_index(spelt_as_fitted(fit, names))
    for label in labels[labels.duplicated()]:
        raise InputError(f"{show(label)} is in the draw more than once.")
    return labels, np.where(is_team, np.cumsum(is_team) - 1, BYE)


def _results(labels: pd.Index, played: Any) -> list[tuple[int, int]]:
    """Return the games played as (winner, loser), by position in `labels`."""
    if isinstance(played, pd.DataFrame):
        if not {"winner", "loser"} <= set(played.columns):
            raise InputError("A table of played games needs the columns 'winner' and 'loser'.")
        played = zip(played["winner"], played["loser"], strict=True)
    results = []
    for game in _listed(() if played is None else played, "played", "(winner, loser) pairs"):
        pair = _listed(game, "played", "(winner, loser) pairs")
        if len(pair) != 2:
            raise InputError(f"played must be a list of (winner, loser) pairs; got {show(game)}.")
        winner, loser = find(labels, pair)
        if min(winner, loser) < 0:
            stranger = pair[0] if winner < 0 else pair[1]
            raise InputError(
                f"The bracket cannot hold the result {show(pair[0])} over {show(pair[1])}: "
                f"{show(stranger)} is not in the draw.{suggestion(stranger, labels)}"
            )
        results.append((int(winner), int(loser)))
    return results


def _winner(a: int, b: int, waiting: list[tuple[int, int]]) -> int:
    """Return who goes through from a game, or `OPEN`. Any result is removed from `waiting`."""
    if BYE in (a, b):
        return b if a == BYE else a
    for result in ((a, b), (b, a)):
        if result in waiting:
            waiting.remove(result)
            return result[0]
    return OPEN


def _obstacle(labels: pd.Index, stages: list[np.ndarray], winner: int, loser: int) -> str:
    """Return the reason why a result has no place in the bracket."""
    if winner == loser:
        return "a team cannot meet itself"
    slots = [int(np.flatnonzero(stages[0] == team)[0]) for team in (winner, loser)]
    meeting = (slots[0] ^ slots[1]).bit_length()  # the only round in which they can meet
    for number in range(1, meeting):
        for team, slot in zip((winner, loser), slots, strict=True):
            holder = stages[number][slot >> number]
            if holder == OPEN:
                return (
                    f"they can meet only in round {meeting}, and played does not show "
                    f"{show(labels[team])} winning round {number}"
                )
            if holder != team:
                return f"{show(labels[team])} went out in round {number}"
    return "their game already has a result"
