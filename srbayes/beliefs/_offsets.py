"""W when pairs' offsets were eliminated: each follows its two levels, plus noise of its own."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from jax import Array

from srbayes._runtime import compiled, float64
from srbayes.beliefs._inverse import DenseInverse, Inverse
from srbayes.beliefs._probes import ProbedInverse
from srbayes.linalg import _solver
from srbayes.linalg._network import Network
from srbayes.linalg._system import Entry, System


@compiled
def _reduce(system: System) -> tuple[System, Array | None]:
    softness = _solver.offset_softness(system)
    return _solver.reduced(system, softness), softness


@float64
def make_inverse(network: Network, system: System, seed: int = 0) -> Inverse:
    """The `Inverse` that suits the system."""
    inner, softness = system, None
    if system.design.only_offsets or system.prior.slack is not None:
        inner, softness = _reduce(system)
    solved = network if softness is None else network.of_levels()
    inverse: Inverse
    if system.design.dense:
        inverse = DenseInverse(solved, inner)
    else:
        inverse = ProbedInverse(solved, inner, seed)
    if softness is not None:
        inverse = OffsetsInverse(network, system, inverse, softness)
    if system.prior.slack is not None:
        inverse.slack = np.asarray(system.prior.slack)
    return inverse


def probed(inverse: Inverse) -> ProbedInverse | None:
    """The part of an inverse that is estimated, if any."""
    inner = inverse.levels if isinstance(inverse, OffsetsInverse) else inverse
    return inner if isinstance(inner, ProbedInverse) else None


class OffsetsInverse(Inverse):
    def __init__(self, network: Network, system: System, levels: Inverse, softness: Array) -> None:
        super().__init__(network, system)
        self.levels, self._padded_softness = levels, softness
        self.batch, self.is_exact = levels.batch, levels.is_exact
        ((pairs, signs),), count = network.blocks[0].entries, network.sizes[1]
        self.softness = np.asarray(softness)[:count]
        # How far an offset moves back when the gap of its two levels grows by 1.
        self.give = self.softness * np.bincount(pairs, np.asarray(system.stiffness)[: len(pairs)])
        self._favoured, self._other = np.empty((2, count), np.int32)
        self._favoured[pairs] = np.where(signs > 0, network.first, network.second)
        self._other[pairs] = np.where(signs > 0, network.second, network.first)

    @cached_property
    def factor(self) -> _solver.Factor:
        return self.levels.factor._replace(softness=self._padded_softness)

    def noise(self, key: np.ndarray, start: int, levels_only: bool = False) -> np.ndarray:
        levels = self.levels.noise(key, start)
        if levels_only:
            return levels
        own = np.random.default_rng([*key, start]).normal(size=(len(self.give), self.batch))
        following = -self.give[:, None] * (levels[self._favoured] - levels[self._other])
        return np.vstack([levels, following + np.sqrt(self.softness)[:, None] * own])

    def split(self, entries: Sequence[Entry]) -> tuple[np.ndarray, np.ndarray | None]:
        return self.levels.split(entries)  # for no offset is in a score

    def variances(self, entries: Sequence[Entry]) -> np.ndarray:
        on_levels, own = [], 0.0
        for index, value in entries:
            if index.max(initial=0) < self.network.n_items:
                on_levels.append(Entry(index, value))
                continue
            pairs = index - self.network.n_items
            following = value * self.give[pairs]
            on_levels += [Entry(self._favoured[pairs], -following)]
            on_levels += [Entry(self._other[pairs], following)]
            own = own + value**2 * self.softness[pairs]
        return self.levels.variances(on_levels) + own
