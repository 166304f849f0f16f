"""Games as the terms see them: who met, where, when and in what circumstances."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from srbayes.data._events import Events

UNSEEN = -1  # the position of an item or a level that was not in the data


class Games(NamedTuple):
    """Meetings, played or not, as parallel arrays. With no `second`, each row is one item on its
    own: a member of a contest, or a line of a ranking.

    An item is UNSEEN, or a position in the model's roster: the data's labels, followed by those
    that only a term knows. With no `times` the games are at the last date.
    """

    first: np.ndarray
    second: Any
    venues: np.ndarray
    times: np.ndarray | None
    columns: Mapping[str, np.ndarray]  # positions among the data's levels, or UNSEEN
    covariates: np.ndarray  # shape (n_games, k)
    sides: np.ndarray | None = None  # −1 where `second` was listed first; by default it was not
    numbers: Mapping[str, np.ndarray] = {}  # kept columns' values, which need not be levels
    log_team_sizes: np.ndarray | None = None  # for members of teams
    entrants: np.ndarray | None = None  # with roles: the member's and its partners' items, by role

    @classmethod
    def of(cls, events: Events) -> "Games":
        rows = events.rows
        details = events.times, dict(events.columns), events.covariates, events.sides
        return cls(rows.first, rows.second, rows.venues, *details)

    @classmethod
    def alone(
        cls, items: np.ndarray, time: float | None = None, levels: Mapping[str, int] | None = None
    ) -> "Games":
        """Return a row for each item on neutral ground, at one time and one level of columns."""
        count = len(items)
        times = None if time is None else np.full(count, time)
        columns = {name: np.full(count, level) for name, level in (levels or {}).items()}
        return cls(items, None, np.zeros(count), times, columns, np.zeros((count, 0)))

    @property
    def members(self) -> list[np.ndarray]:
        """The arrays of items: `first`, and `second` if there is one."""
        return [self.first] if self.second is None else [self.first, self.second]

    def take(self, selection: np.ndarray | slice) -> "Games":
        return jax.tree.map(lambda column: column[selection], self)


def look_up(keys: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the position of each wanted key among the sorted `keys`, and whether it is there."""
    places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return places, keys[places] == wanted
