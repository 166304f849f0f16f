"""Linear maps from the unknowns θ: to the gaps of games, or to the scores of items."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from srbayes.linalg._system import Entry, scatter


@dataclass(frozen=True)
class DesignMatrix:
    """A row for each quantity: a few entries on the local unknowns, and one on every effect.

    A quantity may also have a part that θ does not hold, such as how far a score has drifted since
    the last game. That part is independent of all else.
    """

    entries: tuple[Entry, ...] = ()
    fixed_effects: np.ndarray | None = None  # shape (n_rows, n_effects)
    noise: Any = 0.0  # the variance of that part, at β = 1
    unseen: Any = 0.0  # how many levels of unseen items it includes besides
    offset: Any = 0.0  # a part that is known
    terms: tuple[str, ...] = ()  # whose each entry is, once a model has joined them

    def plus(self, other: "DesignMatrix") -> "DesignMatrix":
        return DesignMatrix(
            entries=self.entries + other.entries,
            fixed_effects=None
            if self.fixed_effects is None
            else self.fixed_effects + other.fixed_effects,
            noise=self.noise + other.noise,
            unseen=self.unseen + other.unseen,
            offset=self.offset + other.offset,
            terms=self.terms + other.terms,
        )

    def times(self, factor: Any) -> "DesignMatrix":
        """Each row multiplied by a number, or by its own."""
        return replace(
            self,
            entries=tuple(Entry(index, factor * value) for index, value in self.entries),
            fixed_effects=None if self.fixed_effects is None else (factor * self.fixed_effects.T).T,
            noise=factor**2 * self.noise,
            unseen=factor**2 * self.unseen,
            offset=factor * self.offset,
        )

    def minus(self, other: "DesignMatrix") -> "DesignMatrix":
        return self.plus(other.times(-1.0))

    def take(self, selection: np.ndarray | slice) -> "DesignMatrix":
        def rows(values: Any) -> Any:
            return values[selection] if np.ndim(values) else values

        entries = tuple(Entry(index[selection], rows(value)) for index, value in self.entries)
        rest = map(rows, (self.fixed_effects, self.noise, self.unseen, self.offset))
        return DesignMatrix(entries, *rest, terms=self.terms)  # type: ignore[misc]

    def of_term(self, name: str) -> tuple[Entry, ...]:
        """The entries on that term's unknowns."""
        return tuple(x for x, term in zip(self.entries, self.terms, strict=True) if term == name)

    def without(self, name: str) -> "DesignMatrix":
        """Less the entries on that term's unknowns."""
        kept = [at for at, term in enumerate(self.terms) if term != name]
        entries, terms = (tuple(values[at] for at in kept) for values in (self.entries, self.terms))
        return replace(self, entries=entries, terms=terms)  # type: ignore[arg-type]

    def shifted(self, start: int) -> "DesignMatrix":
        """From a term's own numbering to the model's."""
        if not start:
            return self
        return replace(self, entries=tuple(Entry(i + start, value) for i, value in self.entries))

    def __len__(self) -> int:
        return len(self.entries[0].index)

    def of_random(self, random_effects: Any) -> Any:
        """Apply the entries along the first axis of a NumPy or JAX array."""
        parts = [(value * random_effects[index].T).T for index, value in self.entries]
        return sum(parts[1:], parts[0])

    def apply(self, random_effects: Any, fixed_effects: Any) -> Any:
        """How far the quantities move with θ, or with columns of it."""
        values = self.of_random(random_effects)
        return values + self.fixed_effects @ fixed_effects if len(fixed_effects) else values

    def at(self, random_effects: Any, fixed_effects: Any) -> Any:
        """The quantities at θ, or for columns of θ."""
        values = self.apply(random_effects, fixed_effects)
        return (values.T + self.offset).T if np.any(self.offset) else values

    def pull(self, weights: np.ndarray, n_random: int) -> tuple[np.ndarray, np.ndarray]:
        """The transpose of `apply`: for columns of weights on the quantities, the forces on θ."""
        assert self.fixed_effects is not None
        forces = np.zeros((n_random, weights.shape[1]))
        for index, value in self.entries:
            forces = scatter(forces, index, (value * weights.T).T)
        return forces, self.fixed_effects.T @ weights

    def forces(self, n_random: int) -> np.ndarray:
        """The entries as dense columns, with shape (n_local, n_rows)."""
        columns = np.zeros((n_random, len(self)))
        for index, value in self.entries:
            columns[index, np.arange(len(self))] += value
        return columns
