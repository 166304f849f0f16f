"""What a term provides. It owns some unknowns, their entries in each row, and their prior."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from srbayes._runtime import library
from srbayes.data._comparisons import Comparisons
from srbayes.linalg._network import Block
from srbayes.linalg._system import Entry, Prior
from srbayes.terms._loadings import Games, Loadings
from srbayes.terms._screening import Relax, Residuals, Screen

# Log scales by name, in units of a row's noise. "beta" is among them if a term needs it.
Scales = Mapping[str, Any]
Constants = Mapping[str, Any]  # numbers, or lists of them


class Scale(NamedTuple):
    """A positive number to learn. Its log has a normal prior, and the search starts at the mean."""

    name: str
    mean: float
    sd: float
    is_sd: bool = False  # whether users see it in raw score, and so divided by √β
    site: str = ""  # its name for users and for NumPyro, if that is another
    power: float = 1.0  # users see it raised to this power

    @property
    def shown_as(self) -> str:
        return self.site or self.name


def sd_scale(term: str, unit: float = 1.0) -> Scale:
    """A term's sd, for each `unit` of its column. The prior runs from negligible to dominant:
    from 0.015 to 6 times a row's noise.
    """
    return Scale(f"{term}_sd", math.log(0.3 / unit), 1.5, is_sd=True)


class Effect(NamedTuple):
    """One coefficient, in its column's own units, with a normal prior around zero."""

    name: str
    prior_sd: float


class Setting(NamedTuple):
    """What a term is made from."""

    data: Comparisons
    games: Games
    weights: np.ndarray  # of the games
    roster: pd.Index  # the data's labels, followed by those that only a term knows
    constants: Mapping[str, Constants]  # by term: what an earlier fit worked out, which must stay


class Term:
    """Every member has a default that adds nothing, so a term defines only what it has."""

    name = ""
    size = 0  # local unknowns, numbered from 0
    effects: Sequence[Effect] = ()
    site = ""  # for a term with just one effect: its name in NumPyro and ArviZ
    scales: Sequence[Scale] = ()
    meetings: np.ndarray | None = None  # if it ties opponents together: each row's weight in L
    anchors_levels = False  # whether it gives some levels a prior precision of their own
    needs_beta = False  # whether its prior is in raw score, and so depends on β
    is_shared = False  # whether so many items share an unknown that their mean is uncertain

    def scores(self, items: np.ndarray, games: Games, at: Scales) -> Loadings:
        """Its part in each item's score, at the time and in the circumstances of each game."""
        return Loadings()

    def gaps(self, games: Games, at: Scales) -> Loadings:
        """Its part in the gap of games to predict, or in the strength of an item on its own."""
        first = self.scores(games.first, games, at)
        return first if games.second is None else first.minus(self.scores(games.second, games, at))

    def changes(self, items: np.ndarray, start: float, end: float, at: Scales) -> Loadings:
        """Its part in how each item's score moved between two times."""
        return Loadings()

    def columns(self, games: Games) -> Loadings:
        """Its columns of X, for games in the data. They cannot depend on the scales."""
        return self.gaps(games, {scale.name: scale.mean for scale in self.scales})

    def block(self, games: Games) -> Block:
        """Its local unknowns, as the solvers see them."""
        return Block(self.size, self.columns(games).entries)

    def springs(self, prior: Prior, at: Scales, length: int) -> Prior:
        """Add its part of Q to the `prior` so far. Its unknowns are padded to `length`; for a term
        that has none, the levels are.
        """
        return prior

    def unknowns(self, white: Array, at: Scales) -> Array:
        """For MCMC: its local unknowns, from as many independent standard normals."""
        raise NotImplementedError

    def index(self, data: Comparisons) -> pd.Index:
        """What each of its local unknowns belongs to."""
        raise NotImplementedError

    def spreads(self, at: Scales) -> dict[str, float]:
        """The learnt sds that stand for it, at β = 1."""
        sds = [scale.name for scale in self.scales if scale.is_sd and scale.power == 1]
        return {name.removesuffix("_sd"): math.exp(at[name]) for name in sds}

    def constants(self) -> Constants:
        """What it worked out from the data, and must keep when it is loaded or updated."""
        return {}

    def shrinkage(self, alpha: float, levels: np.ndarray, beta: float, at: Scales) -> float:
        """The prior precision of an item that no row links to the rest, given the fitted levels."""
        return alpha

    def screen(self, left: Residuals, relax: Relax) -> list[Screen]:
        """For a term that `fit` may leave out: one for each peak that its evidence may have."""
        return []


def effect_site(term: Term) -> str:
    """A single effect is a scalar site. Several are a vector, named after their term."""
    return term.site or term.name


def signed(positions: Sequence[np.ndarray]) -> tuple[Entry, ...]:
    """+1 on the first member's unknown, and −1 on any second's."""
    return tuple(Entry(*entry) for entry in zip(positions, (1.0, -1.0), strict=False))


class Independent(Term):
    """A term whose unknowns each have a spring to zero. Its one scale is their sd."""

    def variance(self, at: Scales) -> Any:
        log_sd = at[self.scales[0].name]
        return library(log_sd).exp(2 * log_sd)

    def look_up(self, positions: np.ndarray, values: Any, at: Scales) -> Loadings:
        """`values` times one unknown each. A position that it lacks has the prior."""
        known = (positions >= 0) & (positions < self.size)
        entry = Entry(positions * known, values * known)
        return Loadings((entry,), noise=self.variance(at) * values**2 * ~known)

    def springs(self, prior: Prior, at: Scales, length: int) -> Prior:
        return prior._replace(
            anchors=np.append(prior.anchors, np.full(length, 1 / self.variance(at)))
        )

    def unknowns(self, white: Array, at: Scales) -> Array:
        return white * jnp.exp(at[self.scales[0].name])
