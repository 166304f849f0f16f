"""Linear maps from the unknowns θ: to the gaps of games, or to the scores of items."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from srbayes.data._events import Events
from srbayes.linalg._system import Entry

UNSEEN = -1  # the position of an item or a group that was not in the data


class Games(NamedTuple):
    """Meetings, played or not, as parallel arrays.

    An item is UNSEEN, or a position among the data's labels followed by those that only have
    traits. With no `times` the games are at the last date, and with no `groups` each is in a new
    group.
    """

    first: np.ndarray
    second: np.ndarray
    venues: np.ndarray
    times: np.ndarray | None
    groups: np.ndarray | None
    covariates: np.ndarray  # shape (n_games, k)

    @classmethod
    def of(cls, events: Events) -> "Games":
        rows = events.rows
        details = events.times, events.groups, events.covariates
        return cls(rows.first, rows.second, rows.venues, *details)

    def take(self, selection: np.ndarray | slice) -> "Games":
        columns: Any = (None if column is None else column[selection] for column in self)
        return Games(*columns)


@dataclass(frozen=True)
class Loadings:
    """A row for each quantity: a few entries on the local unknowns, and one on every effect.

    A quantity may also have a part that θ does not hold, such as how far a score has drifted since
    the last game. That part is independent of all else.
    """

    entries: tuple[Entry, ...] = ()
    effects: np.ndarray | None = None  # shape (n_rows, n_effects)
    noise: Any = 0.0  # the variance of that part, at β = 1
    unseen: Any = 0.0  # how many levels of unseen items it includes besides

    def minus(self, other: "Loadings") -> "Loadings":
        negated = tuple(Entry(index, -value) for index, value in other.entries)
        effects = None if self.effects is None else self.effects - other.effects
        noise, unseen = self.noise + other.noise, self.unseen + other.unseen
        return Loadings(self.entries + negated, effects, noise, unseen)

    def take(self, selection: np.ndarray | slice) -> "Loadings":
        def rows(values: Any) -> Any:
            return values[selection] if np.ndim(values) else values

        entries = tuple(Entry(index[selection], rows(value)) for index, value in self.entries)
        return Loadings(entries, rows(self.effects), rows(self.noise), rows(self.unseen))

    def shifted(self, start: int) -> "Loadings":
        """From a term's own numbering to the model's."""
        if not start:
            return self
        return replace(self, entries=tuple(Entry(i + start, value) for i, value in self.entries))

    def __len__(self) -> int:
        return len(self.entries[0].index)

    def of_local(self, local: Any) -> Any:
        """Apply the entries along the first axis of a NumPy or JAX array."""
        parts = [(value * local[index].T).T for index, value in self.entries]
        return sum(parts[1:], parts[0])

    def apply(self, local: Any, effects: Any) -> Any:
        """The quantities at θ, or for columns of θ."""
        values = self.of_local(local)
        return values + self.effects @ effects if len(effects) else values

    def pull(self, weights: np.ndarray, n_local: int) -> tuple[np.ndarray, np.ndarray]:
        """The transpose of `apply`: for columns of weights on the quantities, the forces on θ."""
        assert self.effects is not None
        forces = np.zeros((n_local, weights.shape[1]))
        for index, value in self.entries:
            np.add.at(forces, index, (value * weights.T).T)
        return forces, self.effects.T @ weights

    def forces(self, n_local: int) -> np.ndarray:
        """The entries as dense columns, with shape (n_local, n_rows)."""
        columns = np.zeros((n_local, len(self)))
        for index, value in self.entries:
            columns[index, np.arange(len(self))] += value
        return columns


def look_up(keys: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each wanted key is among the sorted `keys`, and whether it really is there."""
    places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return places, keys[places] == wanted
