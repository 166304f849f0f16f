"""What a term provides. It owns some unknowns, their entries in each row, and their prior."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from srbayes.linalg._network import Block
from srbayes.linalg._system import Prior
from srbayes.terms._loadings import Games, Loadings

Scales = Mapping[str, Any]  # log scales by name
AddSprings = Callable[[Prior, Scales], Prior]
Relax = Callable[[np.ndarray], np.ndarray]  # solves for the levels alone, at α = 0


class Scale(NamedTuple):
    """A positive number to learn. Its log has a normal prior, and the search starts at the mean."""

    name: str
    mean: float
    sd: float


def spread_scale(name: str) -> Scale:
    """An sd, in units of a row's noise. The prior runs from negligible to dominant: 0.015 to 6."""
    return Scale(name, math.log(0.3), 1.5)


class Effect(NamedTuple):
    """One coefficient, in its column's own units, with a normal prior around zero."""

    name: str
    prior_sd: float


class Residuals(NamedTuple):
    """What a fit without some term leaves unexplained. Rows are padded, and still on the device."""

    first: Array
    second: Array
    weights: Array
    slopes: Array  # of each row's log-likelihood, at β = 1
    stiffness: Array
    held: np.ndarray  # by item: the total stiffness of its rows
    levels: np.ndarray
    alpha: float
    slack: Array | None  # the stiffness of the prior along each row
    beta: float
    expected: Prior  # the squared stretches in a ground state of simulated data, at β = 1


class Promise(NamedTuple):
    """A reason to try a term."""

    gain: float  # in log evidence, roughly: from its slope and curvature without the term
    start: Scales  # where to look for the peak
    # The gain from a sharper model of the same fault. It counts if the term itself gains at all.
    support: float = 0.0
    cost: float = 0.0  # how much more than usual it must gain


class Term:
    """Every member has a default that adds nothing, so a term defines only what it has."""

    name = ""
    size = 0  # local unknowns, numbered from 0
    effects: Sequence[Effect] = ()
    site = ""  # for a term with just one effect: its name in NumPyro and ArviZ
    scales: Sequence[Scale] = ()
    # For a term that `fit` may leave out: the log scales at which it does nothing.
    absent: ClassVar[Scales] = {}

    def scores(
        self, items: np.ndarray, times: np.ndarray | None, groups: np.ndarray | None, at: Scales
    ) -> Loadings:
        """Its part in each item's score, at a time and in a group."""
        return Loadings()

    def gaps(self, games: Games, at: Scales) -> Loadings:
        """Its part in the gap of games to predict."""
        first = self.scores(games.first, games.times, games.groups, at)
        return first.minus(self.scores(games.second, games.times, games.groups, at))

    def changes(self, items: np.ndarray, start: float, end: float, at: Scales) -> Loadings:
        """Its part in how each item's score moved between two times."""
        return Loadings()

    def columns(self, games: Games) -> Loadings:
        """Its columns of X, for games in the data. They cannot depend on the scales."""
        return self.gaps(games, {scale.name: scale.mean for scale in self.scales})

    def block(self, games: Games) -> Block:
        """Its local unknowns, as the solvers see them."""
        return Block(self.size, self.columns(games).entries)

    def springs(self, length: int) -> AddSprings | None:
        """A pytree that adds its part of Q, for unknowns padded to `length`."""
        return None

    def unknowns(self, white: Array, at: Scales) -> Array:
        """For MCMC: its local unknowns, from as many independent standard normals."""
        raise NotImplementedError

    def spread(self, at: Scales) -> float | None:
        """The learnt sd that stands for it, at β = 1."""
        return None

    def shrinkage(self, alpha: float, levels: np.ndarray, beta: float, at: Scales) -> float:
        """The prior precision of an item that no row links to the rest, given the fitted levels."""
        return alpha

    def promises(self, left: Residuals, relax: Relax) -> list[Promise]:
        """For a term that `fit` may leave out: one for each peak that its evidence may have."""
        return []


def effect_site(term: Term) -> str:
    """A single effect is a scalar site. Several are a vector, named after their term."""
    return term.site or term.name


class Independent(Term):
    """A term whose unknowns each have a spring to zero. Its one scale is their sd."""

    def springs(self, length: int) -> AddSprings:
        # The key of a dict is a name that can pass through `jit`.
        return Partial(_anchor, {self.scales[0].name: np.ones(length, np.float32)})

    def unknowns(self, white: Array, at: Scales) -> Array:
        return white * jnp.exp(at[self.scales[0].name])

    def spread(self, at: Scales) -> float:
        return math.exp(at[self.scales[0].name])


def _anchor(units: Mapping[str, Array], prior: Prior, at: Scales) -> Prior:
    ((name, ones),) = units.items()
    return prior._replace(anchors=jnp.concatenate([prior.anchors, ones * jnp.exp(-2 * at[name])]))


def gain_from(slope: float, information: float) -> float:
    """The rise to the top of a parabola, if it lies on the side where the term exists."""
    if slope <= 0 or information <= 0:
        return 0.0
    return float(slope**2 / (2 * information))
