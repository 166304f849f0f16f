"""Drift: a score is a level plus a deviation that wanders and fades (Ornstein–Uhlenbeck).

An item has a copy in each bin of time in which it played. With sd σ and memory ℓ, successive copies
obey d′ = ρd + noise, where ρ = exp(−Δt/ℓ) and the noise has variance σ²(1 − ρ²). That is a spring
between them, and one from each to zero. Time is measured in spans of the data, so its unit does
not matter.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.tree_util import Partial

from srbayes._runtime import padded
from srbayes.linalg._network import Block
from srbayes.linalg._system import Entry, Prior
from srbayes.terms._loadings import Games, Loadings
from srbayes.terms._term import AddSprings, Scale, Scales, Term, spread_scale

# Few scores move much within a 256th of their record. Saved files rely on this number.
_BINS = 256
_FOREVER = 1e9  # spans; the step from one item's last copy to the next item's first
_SHORTEST = 1e-6  # spans; a step shorter than this would be a spring too stiff to solve


def _bins(moments: np.ndarray) -> np.ndarray:
    """Number the bins of sorted distinct times, which run from 0 to 1."""
    if len(moments) <= _BINS:
        return np.arange(len(moments))
    # Half by the calendar and half by count: busy stretches get narrow bins, and one stray date
    # cannot take them all.
    position = (moments + np.linspace(0, 1, len(moments))) / 2
    bins = np.minimum(np.floor(position * _BINS + 1e-6), _BINS - 1)
    return np.unique(bins, return_inverse=True)[1]


class Drift(Term):
    name = "drift"
    # The memory is from a fortieth of the span to ten spans, unless the data insist.
    scales = (spread_scale("drift_sd"), Scale("drift_memory", math.log(0.5), 1.5))

    def __init__(self, games: Games) -> None:
        assert games.times is not None
        self.times = np.unique(games.times)
        self.span = float(self.times[-1] - self.times[0])
        moments = self._moments(self.times)
        self._bins = _bins(moments)
        self._centres = np.bincount(self._bins, moments) / np.bincount(self._bins)
        self._keys = np.unique(np.concatenate(self._keys_of(games)))
        self.size = len(self._keys)
        self._owners, self._when = self._keys // _BINS, self._centres[self._keys % _BINS]
        same_item = np.diff(self._owners) == 0
        steps = np.where(same_item, np.maximum(np.diff(self._when), _SHORTEST), _FOREVER)
        self._steps = np.append(steps, _FOREVER)

    def _moments(self, times: np.ndarray | float) -> np.ndarray:
        return (times - self.times[0]) / self.span

    def _keys_of(self, games: Games) -> list[np.ndarray]:
        assert games.times is not None
        bins = self._bins[np.searchsorted(self.times, games.times)]
        return [side.astype(np.int64) * _BINS + bins for side in (games.first, games.second)]

    def columns(self, games: Games) -> Loadings:
        first, second = (np.searchsorted(self._keys, keys) for keys in self._keys_of(games))
        return Loadings((Entry(first, 1.0), Entry(second, -1.0)))

    def block(self, games: Games) -> Block:
        return Block(self.size, self.columns(games).entries, self._owners)

    def springs(self, length: int) -> AddSprings:
        return Partial(_add_chains, padded(self._steps, length, fill=_FOREVER))

    def _bridge(self, items: np.ndarray, moments: np.ndarray, memory: float) -> tuple[Entry, Entry]:
        """The expected deviation at a moment, from the item's copies just before and after it."""
        bins = np.searchsorted(self._centres, moments, "right")
        following = np.searchsorted(self._keys, items.astype(np.int64) * _BINS + bins)
        before, after = np.maximum(following - 1, 0), np.minimum(following, self.size - 1)
        has_before = (following > 0) & (self._owners[before] == items)
        has_after = (following < self.size) & (self._owners[after] == items)
        back = has_before * np.exp(-np.abs(moments - self._when[before]) / memory)
        ahead = has_after * np.exp(-np.abs(moments - self._when[after]) / memory)
        apart = np.maximum(1 - (back * ahead) ** 2, 1e-300)
        on_before, on_after = back * (1 - ahead**2) / apart, ahead * (1 - back**2) / apart
        return Entry(before, on_before), Entry(after, on_after)

    def _unexplained(
        self, bridge: tuple[Entry, Entry], moments: np.ndarray, others: np.ndarray, at: Scales
    ) -> np.ndarray:
        """The covariance of the deviations at two moments, given every copy."""
        memory = math.exp(at["drift_memory"])
        left = np.exp(-np.abs(moments - others) / memory)
        for copies, weights in bridge:
            left = left - weights * np.exp(-np.abs(self._when[copies] - others) / memory)
        return math.exp(2 * at["drift_sd"]) * np.maximum(left, 0)

    def scores(
        self, items: np.ndarray, times: np.ndarray | None, groups: np.ndarray | None, at: Scales
    ) -> Loadings:
        moments = np.ones(len(items)) if times is None else self._moments(times)
        bridge = self._bridge(items, moments, math.exp(at["drift_memory"]))
        return Loadings(bridge, noise=self._unexplained(bridge, moments, moments, at))

    def changes(self, items: np.ndarray, start: float, end: float, at: Scales) -> Loadings:
        before, after = (self.scores(items, np.full(len(items), t), None, at) for t in (start, end))
        moved = after.minus(before)
        bridge = before.entries[0], before.entries[1]
        shared = self._unexplained(bridge, self._moments(start), self._moments(end), at)
        return Loadings(moved.entries, noise=np.maximum(moved.noise - 2 * shared, 0))

    def unknowns(self, white: Array, at: Scales) -> Array:
        decay = np.roll(self._steps, 1) / jnp.exp(at["drift_memory"])
        shocks = jnp.exp(at["drift_sd"]) * jnp.sqrt(-jnp.expm1(-2 * decay)) * white

        def compose(early: tuple[Array, Array], late: tuple[Array, Array]) -> tuple[Array, Array]:
            return early[0] * late[0], late[0] * early[1] + late[1]

        return lax.associative_scan(compose, (jnp.exp(-decay), shocks))[1]

    def spread(self, at: Scales) -> float:
        return math.exp(at["drift_sd"])


def _add_chains(steps: Array, prior: Prior, at: Scales) -> Prior:
    decay, precision = steps / jnp.exp(at["drift_memory"]), jnp.exp(-2 * at["drift_sd"])
    links = precision * jnp.exp(-decay) / -jnp.expm1(-2 * decay)
    # Each step pulls the copies at both of its ends to zero, by (1 − ρ)/(1 + ρ) in all.
    pulls = precision * jnp.tanh(decay / 2) / 2
    anchors = jnp.concatenate([prior.anchors, pulls + jnp.roll(pulls, 1)])
    return prior._replace(anchors=anchors, links=links)
