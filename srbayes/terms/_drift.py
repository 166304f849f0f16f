"""`drift(g)`: each effect of another term varies in time, as an Ornstein–Uhlenbeck process.

For `drift(item)` a score is a level plus a deviation d(t). Each *track*, such as an item, has a
deviation for each bin of time in which it played. That deviation's column of the design matrix is
the track's own column, in the games of its bin.

The prior has the sd σ and the memory ℓ, and each role has its own pair of them:

    Cov(d(t), d(t′)) = σ²·exp(−|t − t′|/ℓ)

So successive deviations obey d′ = ρd + noise, where ρ = exp(−Δt/ℓ) and the noise has the variance
σ²(1 − ρ²). The prior precision is therefore tridiagonal. lme4 has no such term. It is nlme's
`corCAR1` or glmmTMB's `ou`, applied to a random effect.
"""

import math
from collections.abc import Mapping
from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from srbayes._errors import InputError
from srbayes.data._comparisons import Comparisons
from srbayes.linalg._chains import accumulate
from srbayes.linalg._network import Block
from srbayes.linalg._system import Entry, PriorPrecision
from srbayes.terms._bins import Bins
from srbayes.terms._design import DesignMatrix
from srbayes.terms._formula import Piece, quoted
from srbayes.terms._games import UNSEEN, Games
from srbayes.terms._names import COVARIATE, ITEM, PAIR, VENUE, Names
from srbayes.terms._pairs import Pairs
from srbayes.terms._term import (
    Details,
    Hyperparameter,
    Hyperparameters,
    RandomEffect,
    Term,
    TermContext,
)
from srbayes.terms._varying import Varying
from srbayes.utils._runtime import library, padded

DRIFT = "drift"
_FOREVER = 1e9  # spans; the step from one track's last deviation to the next track's first
_SHORTEST = 1e-6  # spans; a step shorter than this would make the precision ill-conditioned
_LEAST_GAMES = 5  # of a track's, over which a deviation must last to count as drift
_HIGHEST_FLOOR = 0.25  # spans; half of the memory's prior median
_OF_ITEMS = Varying((ITEM,))


class DriftConstants(NamedTuple):
    """How time was cut up, and the constants of the term whose effects drift."""

    bins: Bins
    present: float | None  # None in a saved fit that does not say: it ends with its last bin
    of_tracks: Any
    memory_floor: float  # in spans; 0 in a saved fit that was made without one


class Drift(Term, kind=DRIFT):
    """Deviations in time for each random effect of another term."""

    fields = ("of", "later_roles")

    def __init__(self, of: RandomEffect = _OF_ITEMS, later_roles: tuple[str, ...] = ()) -> None:
        """The effects `of` a term are the tracks. Each of `later_roles` has its own σ and ℓ."""
        self.of, self.later_roles = of, later_roles

    @classmethod
    def parse(cls, piece: Piece, names: Names) -> Term | None:
        if not piece.calls(DRIFT):
            return None
        kinds = [names.kind(word, as_levels=True) for word in piece.words]
        if kinds == [PAIR]:
            return cls(Pairs())
        if kinds in ([VENUE], [COVARIATE]):  # one effect, which all share
            return cls(Varying(advantage=piece.by[0].text))
        return cls(Varying.of(piece, names))

    @property
    def piece(self) -> str:
        if isinstance(self.of, Varying) and not self.of.factors:
            return f"{DRIFT}({quoted(self.of.advantage) if self.of.advantage else 1})"
        return DRIFT + self.of.piece.replace("(1 | ", "(", 1)

    @property
    def is_of_levels(self) -> bool:
        return self.of.piece == _OF_ITEMS.piece

    @property
    def order(self) -> int:
        return 10 if self.is_of_levels else 11

    @property
    def names(self) -> list[str]:
        parts = [PAIR]
        if isinstance(self.of, Varying):
            parts = [self.of.advantage, self.of.number, *self.of.factors]
        return [DRIFT, "_".join([DRIFT, *(part for part in parts if part not in ("", ITEM))])]

    @property
    def listed(self) -> pd.Index:
        return self.of.listed

    def reads(self, data: Comparisons) -> Details:
        return Details(times=True) | self.of.reads(data)

    def _prepare(self, context: TermContext) -> None:
        games, kept = context.games, self.constants
        assert games.times is not None
        times = np.unique(games.times)
        if len(times) < 2:
            raise InputError(
                "Every comparison has the same time, and drift=True needs more than one date. "
                "Leave it out, or name another column with time=."
            )
        self.bins = kept.bins.extended(times) if kept else Bins.of(times)

        # Scores are shown, and undated games are played, at the present.
        has_present = not kept or kept.present is not None
        self._present = float(self.bins.ends[-1])
        if has_present:
            self._present = min(self._present, float(context.data.records.timed().present))

        of_tracks = {self.name: kept.of_tracks} if kept else {}
        tracks = self.of.called(self.name).on(context._replace(constants=of_tracks))
        assert tracks is not None
        self._tracks, self._roles = tracks, context.roles
        self.groupings = tracks.groupings
        self.numbers = tracks.numbers
        self.is_shared = tracks.is_shared
        self.uses_venues = tracks.uses_venues

        slots = self._slots(games)
        keys = np.concatenate([keys for keys, _ in slots])
        self._keys = np.sort(pd.unique(keys[keys >= 0]))
        self.size = len(self._keys)
        self.tracks, self._when = self._keys >> 32, self.bins.centres[self._keys & 0xFFFFFFFF]
        is_same = np.diff(self.tracks) == 0
        steps = np.where(is_same, np.maximum(np.diff(self._when), _SHORTEST), _FOREVER)
        self._steps = np.append(steps, _FOREVER)

        floor = kept.memory_floor if kept else self._memory_floor(slots, context.weights)
        present = self._present if has_present else None
        self.constants = DriftConstants(self.bins, present, tracks.constants, floor)
        self.hyperparameters = []
        for prefix in (self.name, *(f"{self.name}_{role}" for role in self.later_roles)):
            # The memory is from a fortieth of the span to ten spans, unless the data insist.
            memory = Hyperparameter(f"{prefix}_memory", math.log(0.5), 1.5, floor=floor)
            sd = tracks.hyperparameters[0]._replace(name=f"{prefix}_sd")
            self.hyperparameters += [sd, memory]

    def _memory_floor(self, slots: list[Entry], weights: np.ndarray) -> float:
        """Return the soft lower bound on ℓ, in spans: the time that a track takes for a few games.

        With a shorter ℓ the process is white noise, and a score would hold its last game's luck.
        """
        n_games = sum(np.ceil(weights) @ ((keys >= 0) & (value != 0)) for keys, value in slots)
        is_last = self._steps == _FOREVER
        time_per_game = float(self._steps[~is_last].sum() / max(n_games - is_last.sum(), 1))
        return min(_LEAST_GAMES * time_per_game, _HIGHEST_FLOOR)

    def pack_constants(self) -> dict[str, Any]:
        bins, present, _, floor = self.constants
        packed = {name: np.asarray(x).tolist() for name, x in bins._asdict().items()}
        packed |= {} if present is None else {"present": present}
        packed |= {"memory_floor": floor} if floor else {}
        return self._tracks.pack_constants() | packed

    def unpack_constants(self, packed: Mapping[str, Any]) -> DriftConstants:
        rest = dict(packed)
        origin, span, ends, centres = map(rest.pop, Bins._fields)
        bins = Bins(origin, span, np.array(ends), np.array(centres))
        present, floor = rest.pop("present", None), rest.pop("memory_floor", 0.0)
        return DriftConstants(bins, present, self.of.unpack_constants(rest), floor)

    def _slots(self, games: Games) -> list[Entry]:
        """Return the slots of the data's games, indexed by a key that joins track and bin."""
        assert games.times is not None
        bins, slots = self.bins.holding(games.times), self._tracks.gap_slots(games)
        return [Entry((tracks.astype(np.int64) << 32) + bins, value) for tracks, value in slots]

    def process(self, tracks: np.ndarray, at: Hyperparameters) -> tuple[Any, Any]:
        """Return the tracks' σ, and their ℓ in spans. They are scalars unless roles differ."""
        logs = [at[h.name] for h in self.hyperparameters]
        xp = library(*logs)
        by_role = xp.exp(xp.asarray(logs)).reshape(-1, 2)
        chosen = by_role[0] if len(by_role) == 1 else by_role[self._roles[tracks]].T
        return chosen[0], chosen[1]

    def columns(self, games: Games) -> DesignMatrix:
        entries = []
        for keys, value in self._slots(games):
            is_blank = keys >> 32 == UNSEEN
            value = value * ~is_blank if is_blank.any() else value
            entries.append(Entry(np.searchsorted(self._keys, keys), value))
        return DesignMatrix(tuple(entries))

    def block(self, games: Games) -> Block:
        owners = self._tracks.owners()
        owners = None if owners is None else owners[self.tracks]
        return Block(self.size, self.columns(games).entries, owners, times=self._when)

    def add_precision(
        self, prior: PriorPrecision, at: Hyperparameters, length: int
    ) -> PriorPrecision:
        """Add the tridiagonal precision, written as Σ link·(d′ − d)² + Σ anchor·d²."""
        sd, memory = self.process(padded(self.tracks, length), at)
        decay = padded(self._steps, length, fill=_FOREVER) / memory
        rho = np.exp(-decay)
        links = rho / -np.expm1(-2 * decay) / sd**2
        # Each step adds (1 − ρ)/(1 + ρ)/σ² to the anchors, half at each of its ends.
        halves = -np.expm1(-decay) / (1 + rho) / 2
        anchors = np.append(prior.anchors, (halves + np.roll(halves, 1)) / sd**2)
        links = links if prior.links is None else np.append(prior.links, links)
        return prior._replace(anchors=anchors, links=links)

    def _bridge(
        self, tracks: np.ndarray, moments: np.ndarray, at: Hyperparameters
    ) -> tuple[Entry, Entry]:
        """Return the weights of a track's two neighbouring deviations in its mean at a moment.

        This is the Ornstein–Uhlenbeck bridge, between the deviations just before and just after.
        """
        memory = self.process(tracks, at)[1]
        xp = library(memory)
        bins = np.searchsorted(self.bins.centres, moments, "right")
        following = np.searchsorted(self._keys, (tracks.astype(np.int64) << 32) + bins)
        before, after = np.maximum(following - 1, 0), np.minimum(following, self.size - 1)
        has_before = (following > 0) & (self.tracks[before] == tracks)
        has_after = (following < self.size) & (self.tracks[after] == tracks)
        back = has_before * xp.exp(-np.abs(moments - self._when[before]) / memory)
        ahead = has_after * xp.exp(-np.abs(moments - self._when[after]) / memory)
        apart = xp.maximum(1 - (back * ahead) ** 2, 1e-30)
        on_before, on_after = back * (1 - ahead**2) / apart, ahead * (1 - back**2) / apart
        return Entry(before, on_before), Entry(after, on_after)

    def _unexplained(
        self, tracks: np.ndarray, moments: np.ndarray, others: np.ndarray, at: Hyperparameters
    ) -> np.ndarray:
        """Return the covariance of a track's deviations at two moments, given those in θ."""
        sd, memory = self.process(tracks, at)
        xp = library(memory)
        correlation = xp.exp(-np.abs(moments - others) / memory)
        for places, weights in self._bridge(tracks, moments, at):
            correlation = correlation - weights * xp.exp(
                -np.abs(self._when[places] - others) / memory
            )
        return sd**2 * xp.maximum(correlation, 0)

    def _moments(self, games: Games) -> np.ndarray:
        last = np.full(len(games.first), self._present)
        return self.bins.moments(last if games.times is None else games.times)

    def _filled(self, slots: list[Entry], games: Games, at: Hyperparameters) -> DesignMatrix:
        """Return the slots as a design matrix at the games' times, by the bridge."""
        moments, parts = self._moments(games), []
        for tracks, value in slots:
            noise = self._unexplained(tracks, moments, moments, at)
            parts.append(DesignMatrix(self._bridge(tracks, moments, at), noise=noise).times(value))
        return reduce(DesignMatrix.plus, parts, DesignMatrix())

    def scores(self, items: np.ndarray, games: Games, at: Hyperparameters) -> DesignMatrix:
        return self._filled(self._tracks.score_slots(items, games), games, at)

    def gaps(self, games: Games, at: Hyperparameters) -> DesignMatrix:
        return self._filled(self._tracks.gap_slots(games), games, at)

    def changes(self, before: Games, after: Games, at: Hyperparameters) -> DesignMatrix:
        moved = self.scores(after.first, after, at).minus(self.scores(before.first, before, at))
        moments, noise = (self._moments(before), self._moments(after)), moved.noise
        for tracks, value in self._tracks.score_slots(before.first, before):
            noise = noise - 2 * value**2 * self._unexplained(tracks, *moments, at)
        return DesignMatrix(moved.entries, noise=np.maximum(noise, 0))

    def transitions(self, at: Hyperparameters) -> tuple[Array, Array]:
        """Return each deviation's correlation ρ with the one before, and its noise's variance."""
        sd, memory = self.process(self.tracks, at)
        decay = np.roll(self._steps, 1) / memory
        rho = jnp.exp(-decay)
        return rho, sd**2 * jnp.where(decay < 1e-4, 2 * decay * rho, 1 - rho**2)

    def non_centred(self, white: Array, at: Hyperparameters) -> Array:
        rho, variances = self.transitions(at)
        return accumulate(jnp.sqrt(variances) * white, rho)

    def index(self, data: Comparisons) -> pd.Index:
        tracks = self._tracks.index(data)[self.tracks]
        parts = [tracks.get_level_values(at) for at in range(tracks.nlevels)]
        times = data.clock.to_values(self.bins.ends[self._keys & 0xFFFFFFFF])
        return pd.MultiIndex.from_arrays([*parts, times], names=[*tracks.names, "time"])
