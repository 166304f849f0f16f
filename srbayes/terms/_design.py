"""Linear maps from the unknowns θ: to the gaps of games, or to the scores of items."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from srbayes.linalg._system import Entry, scatter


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
    offset: Any = 0.0  # a part that is known
    terms: tuple[str, ...] = ()  # whose each entry is, once a model has joined them

    def plus(self, other: "Loadings") -> "Loadings":
        return Loadings(
            entries=self.entries + other.entries,
            effects=None if self.effects is None else self.effects + other.effects,
            noise=self.noise + other.noise,
            unseen=self.unseen + other.unseen,
            offset=self.offset + other.offset,
            terms=self.terms + other.terms,
        )

    def times(self, factor: Any) -> "Loadings":
        """Each row multiplied by a number, or by its own."""
        return replace(
            self,
            entries=tuple(Entry(index, factor * value) for index, value in self.entries),
            effects=None if self.effects is None else (factor * self.effects.T).T,
            noise=factor**2 * self.noise,
            unseen=factor**2 * self.unseen,
            offset=factor * self.offset,
        )

    def minus(self, other: "Loadings") -> "Loadings":
        return self.plus(other.times(-1.0))

    def take(self, selection: np.ndarray | slice) -> "Loadings":
        def rows(values: Any) -> Any:
            return values[selection] if np.ndim(values) else values

        entries = tuple(Entry(index[selection], rows(value)) for index, value in self.entries)
        rest = map(rows, (self.effects, self.noise, self.unseen, self.offset))
        return Loadings(entries, *rest, terms=self.terms)  # type: ignore[misc]

    def of_term(self, name: str) -> tuple[Entry, ...]:
        """The entries on that term's unknowns."""
        return tuple(x for x, term in zip(self.entries, self.terms, strict=True) if term == name)

    def without(self, name: str) -> "Loadings":
        """Less the entries on that term's unknowns."""
        kept = [at for at, term in enumerate(self.terms) if term != name]
        entries, terms = (tuple(values[at] for at in kept) for values in (self.entries, self.terms))
        return replace(self, entries=entries, terms=terms)  # type: ignore[arg-type]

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
        """How far the quantities move with θ, or with columns of it."""
        values = self.of_local(local)
        return values + self.effects @ effects if len(effects) else values

    def at(self, local: Any, effects: Any) -> Any:
        """The quantities at θ, or for columns of θ."""
        values = self.apply(local, effects)
        return (values.T + self.offset).T if np.any(self.offset) else values

    def pull(self, weights: np.ndarray, n_local: int) -> tuple[np.ndarray, np.ndarray]:
        """The transpose of `apply`: for columns of weights on the quantities, the forces on θ."""
        assert self.effects is not None
        forces = np.zeros((n_local, weights.shape[1]))
        for index, value in self.entries:
            forces = scatter(forces, index, (value * weights.T).T)
        return forces, self.effects.T @ weights

    def forces(self, n_local: int) -> np.ndarray:
        """The entries as dense columns, with shape (n_local, n_rows)."""
        columns = np.zeros((n_local, len(self)))
        for index, value in self.entries:
            columns[index, np.arange(len(self))] += value
        return columns
