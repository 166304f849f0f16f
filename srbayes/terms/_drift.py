"""Drift: a score is a level plus a deviation that wanders and fades (Ornstein–Uhlenbeck).

An item has a deviation for each bin of time in which it played. With sd σ and memory ℓ, successive
ones obey d′ = ρd + noise, where ρ = exp(−Δt/ℓ) and the noise has variance σ²(1 − ρ²). That is a
spring between them, and one from each to zero. Each role has its own σ and ℓ.
"""

import math
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from srbayes._runtime import library, padded
from srbayes.data._comparisons import Comparisons
from srbayes.linalg._chains import accumulate
from srbayes.linalg._network import Block
from srbayes.linalg._system import Entry, Prior
from srbayes.terms._bins import Bins
from srbayes.terms._loadings import Games, Loadings
from srbayes.terms._term import Constants, Scale, Scales, Setting, Term, sd_scale, signed

DRIFT = "drift"
_FOREVER = 1e9  # spans; the step from one item's last deviation to the next item's first
_SHORTEST = 1e-6  # spans; a step shorter than this would be a spring too stiff to solve


class Drift(Term):
    name = DRIFT

    def __init__(self, setting: Setting, roles: np.ndarray, later_roles: Sequence[str]) -> None:
        """`roles` is by position in the roster, and then for UNSEEN."""
        games, self._roles = setting.games, roles
        assert games.times is not None
        times, kept = np.unique(games.times), setting.constants.get(self.name)
        if kept is None:
            self.bins = Bins.of(times)
        else:
            arrays = np.array(kept["ends"]), np.array(kept["centres"])
            self.bins = Bins(kept["origin"], kept["span"], *arrays).extended(times)

        self._prefixes = [DRIFT, *(f"{DRIFT}_{role}" for role in later_roles)]
        self.scales = []
        for prefix in self._prefixes:
            # The memory is from a fortieth of the span to ten spans, unless the data insist.
            self.scales += [sd_scale(prefix), Scale(f"{prefix}_memory", math.log(0.5), 1.5)]

        self._keys = np.sort(pd.unique(np.concatenate(self._keys_of(games))))
        self.size = len(self._keys)
        self.owners, self._when = self._keys >> 32, self.bins.centres[self._keys & 0xFFFFFFFF]
        same_item = np.diff(self.owners) == 0
        steps = np.where(same_item, np.maximum(np.diff(self._when), _SHORTEST), _FOREVER)
        self._steps = np.append(steps, _FOREVER)

    def _keys_of(self, games: Games) -> list[np.ndarray]:
        assert games.times is not None
        bins = self.bins.holding(games.times)
        return [(items.astype(np.int64) << 32) + bins for items in games.members]

    def process(self, items: np.ndarray, at: Scales) -> tuple[Any, Any]:
        """The items' σ, and their ℓ in spans: scalars, unless there are several roles."""
        logs = [at[f"{prefix}_{kind}"] for prefix in self._prefixes for kind in ("sd", "memory")]
        xp = library(*logs)
        by_role = xp.exp(xp.asarray(logs)).reshape(-1, 2)
        chosen = by_role[0] if len(by_role) == 1 else by_role[self._roles[items]].T
        return chosen[0], chosen[1]

    def columns(self, games: Games) -> Loadings:
        return Loadings(signed([np.searchsorted(self._keys, x) for x in self._keys_of(games)]))

    def block(self, games: Games) -> Block:
        return Block(self.size, self.columns(games).entries, self.owners, times=self._when)

    def springs(self, prior: Prior, at: Scales, length: int) -> Prior:
        sd, memory = self.process(padded(self.owners, length), at)
        decay = padded(self._steps, length, fill=_FOREVER) / memory
        kept = np.exp(-decay)
        links = kept / -np.expm1(-2 * decay) / sd**2
        # Each step pulls the deviations at both of its ends to zero, by (1 − ρ)/(1 + ρ) in all.
        pulls = -np.expm1(-decay) / (1 + kept) / 2
        anchors = np.append(prior.anchors, (pulls + np.roll(pulls, 1)) / sd**2)
        return prior._replace(anchors=anchors, links=links)

    def _bridge(self, items: np.ndarray, moments: np.ndarray, at: Scales) -> tuple[Entry, Entry]:
        """The expected deviation at a moment, from the item's just before and just after it."""
        memory = self.process(items, at)[1]
        xp = library(memory)
        bins = np.searchsorted(self.bins.centres, moments, "right")
        following = np.searchsorted(self._keys, (items.astype(np.int64) << 32) + bins)
        before, after = np.maximum(following - 1, 0), np.minimum(following, self.size - 1)
        has_before = (following > 0) & (self.owners[before] == items)
        has_after = (following < self.size) & (self.owners[after] == items)
        back = has_before * xp.exp(-np.abs(moments - self._when[before]) / memory)
        ahead = has_after * xp.exp(-np.abs(moments - self._when[after]) / memory)
        apart = xp.maximum(1 - (back * ahead) ** 2, 1e-30)
        on_before, on_after = back * (1 - ahead**2) / apart, ahead * (1 - back**2) / apart
        return Entry(before, on_before), Entry(after, on_after)

    def unexplained(
        self, items: np.ndarray, moments: np.ndarray, others: np.ndarray, at: Scales
    ) -> np.ndarray:
        """The covariance of an item's deviations at two moments, given all of its unknowns."""
        sd, memory = self.process(items, at)
        xp = library(memory)
        left = xp.exp(-np.abs(moments - others) / memory)
        for places, weights in self._bridge(items, moments, at):
            left = left - weights * xp.exp(-np.abs(self._when[places] - others) / memory)
        return sd**2 * xp.maximum(left, 0)

    def scores(self, items: np.ndarray, games: Games, at: Scales) -> Loadings:
        times = np.full(len(items), self.bins.ends[-1]) if games.times is None else games.times
        moments = self.bins.moments(times)
        noise = self.unexplained(items, moments, moments, at)
        return Loadings(self._bridge(items, moments, at), noise=noise)

    def changes(self, items: np.ndarray, start: float, end: float, at: Scales) -> Loadings:
        before, after = (self.scores(items, Games.alone(items, time), at) for time in (start, end))
        moved = after.minus(before)
        shared = self.unexplained(items, self.bins.moments(start), self.bins.moments(end), at)
        return Loadings(moved.entries, noise=np.maximum(moved.noise - 2 * shared, 0))

    def transitions(self, at: Scales) -> tuple[Array, Array]:
        """How much each deviation keeps of the one before, and the variance of what is new."""
        sd, memory = self.process(self.owners, at)
        decay = np.roll(self._steps, 1) / memory
        kept = jnp.exp(-decay)
        return kept, sd**2 * jnp.where(decay < 1e-4, 2 * decay * kept, 1 - kept**2)

    def unknowns(self, white: Array, at: Scales) -> Array:
        kept, variances = self.transitions(at)
        return accumulate(jnp.sqrt(variances) * white, kept)

    def index(self, data: Comparisons) -> pd.Index:
        times = data._clock.to_values(self.bins.ends[self._keys & 0xFFFFFFFF])
        return pd.MultiIndex.from_arrays([data.labels[self.owners], times], names=["item", "time"])

    def constants(self) -> Constants:
        return {name: np.asarray(x).tolist() for name, x in self.bins._asdict().items()}
