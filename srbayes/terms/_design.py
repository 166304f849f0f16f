"""Design matrices: linear maps from the latent effects θ to games' gaps or to items' scores."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from srbayes.linalg._system import Entry, scatter


@dataclass(frozen=True)
class DesignMatrix:
    """A design matrix X, with a row for each quantity, such as a gap or a score.

        quantity = Σ value·u[index] + fixed_effects·b + offset + ε

    Here u are the random effects and b the fixed effects. The part on u is lme4's Z, and is sparse:
    each of the `entries` holds one index and one value for every row. The part on b is dense.

    ε is whatever θ does not hold, such as how far a score has drifted since the last game. It is
    independent of all else, and `noise` and `unseen` give its variance.
    """

    entries: tuple[Entry, ...] = ()
    fixed_effects: np.ndarray | None = None  # shape (n_rows, n_effects)
    noise: Any = 0.0  # the variance of ε at β = 1, apart from the levels of unseen items
    unseen: Any = 0.0  # the rest of that variance, as a multiple of an unseen item's prior variance
    offset: Any = 0.0  # a part that is known
    terms: tuple[str, ...] = ()  # the term of each entry, once a model has joined them

    def plus(self, other: "DesignMatrix") -> "DesignMatrix":
        """Return the row-by-row sum of two matrices, whose parts ε are taken as independent."""
        fixed = None if self.fixed_effects is None else self.fixed_effects + other.fixed_effects
        return DesignMatrix(
            entries=self.entries + other.entries,
            fixed_effects=fixed,
            noise=self.noise + other.noise,
            unseen=self.unseen + other.unseen,
            offset=self.offset + other.offset,
            terms=self.terms + other.terms,
        )

    def times(self, factor: Any) -> "DesignMatrix":
        """Return the matrix times `factor`, which is one number or has one for each row."""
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
        """Return the entries on the named term's random effects."""
        return tuple(x for x, term in zip(self.entries, self.terms, strict=True) if term == name)

    def without(self, name: str) -> "DesignMatrix":
        """Return the matrix without the entries on the named term's random effects."""
        kept = [at for at, term in enumerate(self.terms) if term != name]
        entries, terms = (tuple(values[at] for at in kept) for values in (self.entries, self.terms))
        return replace(self, entries=entries, terms=terms)  # type: ignore[arg-type]

    def shifted(self, start: int) -> "DesignMatrix":
        """Return the matrix with `start` added to each index, from a term's numbering to θ's."""
        if not start:
            return self
        return replace(self, entries=tuple(Entry(i + start, value) for i, value in self.entries))

    def __len__(self) -> int:
        return len(self.entries[0].index)

    def of_random(self, random_effects: Any) -> Any:
        """Return Z·u, where the random effects u lie on the first axis of a NumPy or JAX array."""
        parts = [(value * random_effects[index].T).T for index, value in self.entries]
        return sum(parts[1:], parts[0])

    def apply(self, random_effects: Any, fixed_effects: Any) -> Any:
        """Return X·θ without the offset. θ may be a vector, or have a column for each draw."""
        values = self.of_random(random_effects)
        return values + self.fixed_effects @ fixed_effects if len(fixed_effects) else values

    def at(self, random_effects: Any, fixed_effects: Any) -> Any:
        """Return X·θ + offset. θ may be a vector, or have a column for each draw."""
        values = self.apply(random_effects, fixed_effects)
        return (values.T + self.offset).T if np.any(self.offset) else values

    def apply_transposed(self, weights: np.ndarray, n_random: int) -> tuple[np.ndarray, np.ndarray]:
        """Return Xᵀ·weights as its random and fixed parts, for weights of shape (n_rows, k)."""
        assert self.fixed_effects is not None
        on_random = np.zeros((n_random, weights.shape[1]))
        for index, value in self.entries:
            on_random = scatter(on_random, index, (value * weights.T).T)
        return on_random, self.fixed_effects.T @ weights

    def dense_transposed(self, n_random: int) -> np.ndarray:
        """Return Zᵀ as a dense array, with shape (n_random, n_rows)."""
        columns = np.zeros((n_random, len(self)))
        for index, value in self.entries:
            columns[index, np.arange(len(self))] += value
        return columns
