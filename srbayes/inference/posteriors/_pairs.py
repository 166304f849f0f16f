"""The choice of an `Inverse`, and W for a model whose pair effects were eliminated.

Given the levels, the pair effects are independent. With prior precision p, and a total curvature c
on the pair's rows, an effect has variance 1/(p + c), and its mean moves by −c/(p + c) times the gap
in levels. So only the levels need a solver.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from srbayes.inference.posteriors._inverse import DenseInverse, Inverse
from srbayes.inference.posteriors._probes import ProbedInverse
from srbayes.linalg import _solver
from srbayes.linalg._factored import Factored
from srbayes.linalg._network import Network
from srbayes.linalg._system import Entry, System
from srbayes.utils._runtime import float64, kernel


@kernel
def _reduce(system: System) -> tuple[Any, Any]:
    """Return the rows' curvatures once pair effects are integrated out, and each 1/(p + c)."""
    pair_variances = _solver.pair_softness(system)
    return _solver.reduced(system, pair_variances).stiffness, pair_variances


@float64
def make_inverse(network: Network, system: System, seed: int = 0) -> Inverse:
    """Return the `Inverse` that suits the system. `seed` is for any random probes."""
    design, inner, pair_variances = system.design, system, None
    if design.only_pairs or (system.prior.gamma is not None and not design.entries):
        curvature, pair_variances = _reduce(system)
        on_levels = system.prior._replace(anchors=np.zeros(0), gamma=None)
        inner = System(design.of_levels(), curvature, on_levels)
    solved = network if pair_variances is None else network.of_levels()
    inverse: Inverse
    if design.dense:
        inverse = DenseInverse(solved, Factored(inner))
    else:
        inverse = ProbedInverse(solved, Factored(inner), seed)
    if pair_variances is None:
        return inverse
    return PairsInverse(network, Factored(system), inverse, np.asarray(pair_variances))


def probed(inverse: Inverse) -> ProbedInverse | None:
    """Return the part of an inverse that is estimated from probes, or None if it is exact."""
    inner = inverse.levels if isinstance(inverse, PairsInverse) else inverse
    return inner if isinstance(inner, ProbedInverse) else None


class PairsInverse(Inverse):
    """W for levels and pair effects, from the levels' own W. `softness` is each 1/(p + c)."""

    def __init__(
        self, network: Network, factored: Factored, levels: Inverse, softness: np.ndarray
    ) -> None:
        super().__init__(network, factored)
        assert network.second is not None
        self.levels, self.batch, self.is_exact = levels, levels.batch, levels.is_exact
        ((pairs, signs),), count = network.blocks[0].entries, network.sizes[1]
        self.softness = softness[:count]
        # How far a pair's effect moves back when the gap of its two levels grows by 1.
        curvature = np.asarray(self.system.stiffness)[: len(pairs)]
        self.give = self.softness * np.bincount(pairs, curvature)
        self._favoured, self._other = np.empty((2, count), np.int32)
        self._favoured[pairs] = np.where(signs > 0, network.first, network.second)
        self._other[pairs] = np.where(signs > 0, network.second, network.first)

    def noise(self, key: np.ndarray, start: int, levels_only: bool = False) -> np.ndarray:
        levels = self.levels.noise(key, start)
        if levels_only:
            return levels
        own = np.random.default_rng([*key, 102, start]).normal(size=(len(self.give), self.batch))
        following = -self.give[:, None] * (levels[self._favoured] - levels[self._other])
        return np.vstack([levels, following + np.sqrt(self.softness)[:, None] * own])

    def split(self, entries: Sequence[Entry]) -> tuple[np.ndarray, np.ndarray | None]:
        return self.levels.split(entries)  # a score includes no pair effect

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
