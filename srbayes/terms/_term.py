"""`Term`: one summand of the linear predictor η = Xθ + offset.

A term owns some of the latent effects θ, their columns of the design matrix X, and their block of
the prior precision Q. Its random effects have sparse columns, and a prior that depends on the
hyperparameters. Its fixed effects have dense columns, and a normal prior that is usually wide
and not estimated.

Priors are stated at β = 1, so the unit of an sd is that of a row's noise, 1/√β.

A term is first *declared*, by an option, a formula or a user, and holds only what was asked for.
`on` then makes a copy that knows the data.
"""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from srbayes._errors import InputError, show
from srbayes.data._comparisons import Comparisons
from srbayes.data._events import Events
from srbayes.data._labels import as_index
from srbayes.data._packing import decode_label, encode_label
from srbayes.io._traits import TraitTable
from srbayes.linalg._network import Block
from srbayes.linalg._system import Entry, PriorPrecision
from srbayes.terms._design import DesignMatrix
from srbayes.terms._formula import Piece
from srbayes.terms._games import UNSEEN, Games
from srbayes.terms._names import Names
from srbayes.utils._runtime import library

# The log of each hyperparameter by name, in units of a row's noise. "beta" is among them if a term
# needs it, and so are the family's parameters, unconstrained.
Hyperparameters = Mapping[str, Any]
KINDS: dict[str, type["Term"]] = {}  # every class of term, by its name in saved files
_NONE = as_index([])


class Details(NamedTuple):
    """What is read of each comparison. Comparisons that agree in all of it share a row."""

    times: bool = False
    columns: tuple[str, ...] = ()
    covariates: bool = False
    sides: bool = False  # which side was listed first
    margins: bool = False
    totals: bool = False  # of the two scores

    def __or__(self, other: "Details") -> "Details":
        flags: list[Any] = [x or y for x, y in zip(self, other, strict=True)]
        either = Details(*flags)
        return either._replace(columns=tuple(dict.fromkeys(self.columns + other.columns)))

    def events(self, data: Comparisons) -> Events:
        return data.events(**self._asdict())


class Hyperparameter(NamedTuple):
    """A positive hyperparameter, whose log starts at `mean`.

    The prior of that log is N(mean, sd²). With no `sd`, the value is exp(mean) times a
    half Student's t with 3 degrees of freedom (Gelman, 2006), whose density is highest at zero.
    """

    name: str
    mean: float
    sd: float | None
    is_sd: bool = False  # whether users see it in raw score, and so divided by √β
    site: str = ""  # its name for users and for NumPyro, if that is another
    power: float = 1.0  # users see it raised to this power
    floor: float = 0.0  # a soft lower bound, below which the prior has a Fréchet tail

    @property
    def shown_as(self) -> str:
        return self.site or self.name

    def floor_penalty(self, log_value: Any) -> Any:
        """Return what the floor takes from the log prior: 1 there, and 1/16 at twice that."""
        return self.floor**4 * library(log_value).exp(-4 * log_value) if self.floor else 0.0

    def log_prior(self, log_value: float) -> float:
        """Return the log prior density of its log, up to a constant."""
        centred = log_value - self.mean
        if self.sd is None:
            usual = centred - 2 * math.log1p(math.exp(2 * centred) / 3)
        else:
            usual = -((centred / self.sd) ** 2) / 2
        return usual - self.floor_penalty(log_value)


def sd_hyperparameter(term: str, unit: float = 1.0) -> Hyperparameter:
    """Return the hyperparameter for a term's sd, where its column has the typical size `unit`.

    The log-normal prior runs from negligible to dominant: from 0.015 to 6 times a row's noise.
    """
    return Hyperparameter(f"{term}_sd", math.log(0.3 / unit), 1.5, is_sd=True)


class FixedEffect(NamedTuple):
    """One coefficient, in its column's own units, with a normal prior around zero."""

    name: str
    prior_sd: float


class TermContext(NamedTuple):
    """The data and the earlier results from which a term is prepared."""

    data: Comparisons
    games: Games
    weights: np.ndarray  # of the games
    roster: pd.Index  # the data's labels, followed by those that only a term knows
    traits: TraitTable | None
    constants: Mapping[str, Any]  # by term: the `Term.constants` of an earlier fit
    # By position in the roster, and then for UNSEEN:
    roles: np.ndarray
    has_own_prior: np.ndarray
    margins: Any = None  # of games that are pairs, as they were read: 0 for a tie


class Term:
    """The base class of terms. Every member has a default that adds nothing to the model."""

    # As it is declared

    name = ""  # if empty, the first of its `names` that is free
    fields: ClassVar[tuple[str, ...]] = ()  # the attributes that declare it, which are saved
    # Its place in θ. The solvers need the levels first, and then any effects chained in time.
    order: Any = 30
    is_optional = False  # whether it is taken only if the marginal likelihood prefers it
    meaning = ""  # of one that is optional, in a few words
    is_score_tested = False  # whether it joins after a first fit, starting where `score_tests` says

    def __init_subclass__(cls, kind: str = "") -> None:
        if kind:
            cls.kind, KINDS[kind] = kind, cls

    kind: ClassVar[str]

    @classmethod
    def parse(cls, piece: Piece, names: Names) -> "Term | None":
        """Return the term that this piece of a formula asks for, or None if it is another's."""
        return None

    @property
    def piece(self) -> str:
        """Its spelling in a formula, which is empty for a term that is added automatically."""
        return self.name

    @property
    def names(self) -> list[str]:
        """The names that it may take, in order of preference."""
        return [self.kind]

    def identity(self, data: Comparisons) -> Any:
        """Return a value that is equal for two terms that the data could not tell apart."""
        return self.piece or self.name

    def merged(self, other: "Term") -> "Term | None":
        """Return one term that replaces this and `other` if they share a site, or else None."""
        return None

    def reads(self, data: Comparisons) -> Details:
        """Return what the term needs to know of each comparison."""
        return Details()

    @property
    def listed(self) -> pd.Index:
        """The items that it knows of, whether or not they played."""
        return _NONE

    def _prepare(self, context: TermContext) -> bool | None:
        """Compute whatever depends on the data. Return False if the data has no use for it."""
        return None

    def on(self, context: TermContext) -> Self | None:
        """Return a copy that is prepared for the data, or None if the data has no use for it."""
        term = copy.copy(self)
        term.constants = context.constants.get(self.name)
        return None if term._prepare(context) is False else term

    def called(self, name: str) -> Self:
        term = copy.copy(self)
        term.name = name
        return term

    def __repr__(self) -> str:
        return self.piece

    # What it works out from the data, and must keep when its fit is loaded or updated

    constants: Any = None  # a record of the type `constants_type`
    constants_type: ClassVar[Any] = None  # a NamedTuple of numbers and lists

    def pack_constants(self) -> dict[str, Any]:
        """Return its constants as JSON, for a saved file."""
        fields = {} if self.constants is None else self.constants._asdict()
        return {name: value for name, value in fields.items() if value is not None}

    def unpack_constants(self, packed: Mapping[str, Any]) -> Any:
        """Return the record that `pack_constants` wrote."""
        return self.constants_type(**packed) if packed else None

    def constants_in_unit(self, factor: float, beta: float) -> Any:
        """Return its constants for a model with this β and scores `factor` times as large."""
        return self.constants

    # Once it knows the data

    size = 0  # the number of its random effects
    fixed_effects: Sequence[FixedEffect] = ()
    site = ""  # for a term with just one effect: its name in NumPyro and ArviZ
    hyperparameters: Sequence[Hyperparameter] = ()
    groupings: tuple[str, ...] = ()  # the columns at whose levels it gives items other scores
    numbers: tuple[str, ...] = ()  # the columns that it reads as numbers
    uses_venues = False  # whether a game to predict must say where it is played
    meetings: np.ndarray | None = None  # if it ties opponents together: each row's weight in L
    anchors_levels = False  # whether it gives some levels a prior precision of their own
    needs_beta = False  # whether its prior is in raw score, and so depends on β
    has_offset = False  # whether it adds something known to the gaps
    is_of_outcomes = False  # whether its columns are known only after a game
    is_shared = False  # whether so many items share an effect that their mean is uncertain

    def scores(self, items: np.ndarray, games: Games, at: Hyperparameters) -> DesignMatrix:
        """Return its design matrix for the items' scores, at each game's time and context."""
        return DesignMatrix()

    def gaps(self, games: Games, at: Hyperparameters) -> DesignMatrix:
        """Return its design matrix for the gaps of games to predict.

        A game with no second item gets the strength of the first.
        """
        first = self.scores(games.first, games, at)
        return first if games.second is None else first.minus(self.scores(games.second, games, at))

    def changes(self, before: Games, after: Games, at: Hyperparameters) -> DesignMatrix:
        """Return its design matrix for the change in score between games that differ in time."""
        return DesignMatrix()

    def columns(self, games: Games) -> DesignMatrix:
        """Return its columns of X for the data's games. They must not depend on hyperparameters."""
        return self.gaps(games, {h.name: h.mean for h in self.hyperparameters})

    def block(self, games: Games) -> Block:
        """Return its random effects' columns of X, with the structure that the solvers use."""
        return Block(self.size, self.columns(games).entries)

    def add_precision(
        self, prior: PriorPrecision, at: Hyperparameters, length: int
    ) -> PriorPrecision:
        """Return the `prior` so far, with this term's part of Q added.

        Its random effects are padded to `length`. For a term that has none, the levels are.
        """
        return prior

    def effect_sds(self, at: Hyperparameters, noise: Any = 1.0) -> Any:
        """Return the prior sds of its fixed effects, where a row's noise has the sd `noise`."""
        return noise * np.array([effect.prior_sd for effect in self.fixed_effects])

    def non_centred(self, white: Array, at: Hyperparameters) -> Array:
        """Return its random effects from as many standard normals: NUTS's non-centred form."""
        raise NotImplementedError

    def index(self, data: Comparisons) -> pd.Index:
        """Return a label for each of its random effects."""
        raise NotImplementedError

    def spreads(self, at: Hyperparameters) -> dict[str, float]:
        """Return its estimated sds by name, at β = 1."""
        sds = [h.name for h in self.hyperparameters if h.is_sd and h.power == 1]
        return {name.removesuffix("_sd"): math.exp(at[name]) for name in sds}

    def shrinkage(
        self, alpha: float, levels: np.ndarray, beta: float, at: Hyperparameters
    ) -> float:
        """Return the prior precision of an item that no row links to the rest."""
        return alpha

    def matters(self, without: np.ndarray, levels: np.ndarray) -> bool:
        """Tell whether an optional term is worth keeping, from the levels without and with it."""
        return True


def effect_site(term: Term) -> str:
    """Return the NumPyro site of a term's fixed effects: its `site`, or else its name.

    A single effect is a scalar site, and several are a vector.
    """
    return term.site or term.name


def signed(positions: Sequence[np.ndarray]) -> tuple[Entry, ...]:
    """Return entries of +1 at the first member's effect, and −1 at any second's."""
    return tuple(Entry(*entry) for entry in zip(positions, (1.0, -1.0), strict=False))


class RandomEffect(Term):
    """A term of independent random effects u ~ N(0, σ²), whose one hyperparameter is σ.

    A subclass says which effects enter a score or a gap, as *slots*. A slot holds a position and a
    coefficient for each row. The position is UNSEEN for an effect that the data did not have, which
    then adds its prior variance to the row.
    """

    def score_slots(self, items: np.ndarray, games: Games) -> list[Entry]:
        """Return the effects that enter each item's score, with their coefficients."""
        return []

    def gap_slots(self, games: Games) -> list[Entry]:
        """Return the effects that enter each game's gap: the first's slots less the second's."""
        sides = zip(games.members, (1.0, -1.0), strict=False)
        return [
            Entry(index, sign * value)
            for items, sign in sides
            for index, value in self.score_slots(items, games)
        ]

    def owners(self) -> np.ndarray | None:
        """Return each effect's item, ascending, if it enters only with that item's level."""
        return None

    def variance(self, at: Hyperparameters) -> Any:
        log_sd = at[self.hyperparameters[0].name]
        return library(log_sd).exp(2 * log_sd)

    def _filled(self, slots: list[Entry], at: Hyperparameters) -> DesignMatrix:
        """Return the slots as a design matrix, with the variance of unseen effects as noise."""
        entries, noise = [], 0.0
        for index, value in slots:
            is_seen = index != UNSEEN
            if not is_seen.all():
                noise = noise + self.variance(at) * value**2 * ~is_seen
                index, value = index * is_seen, value * is_seen
            entries.append(Entry(index, value))
        return DesignMatrix(tuple(entries), noise=noise)

    def scores(self, items: np.ndarray, games: Games, at: Hyperparameters) -> DesignMatrix:
        return self._filled(self.score_slots(items, games), at)

    def gaps(self, games: Games, at: Hyperparameters) -> DesignMatrix:
        return self._filled(self.gap_slots(games), at)

    def block(self, games: Games) -> Block:
        return Block(self.size, self.columns(games).entries, self.owners())

    def add_precision(
        self, prior: PriorPrecision, at: Hyperparameters, length: int
    ) -> PriorPrecision:
        anchors = np.full(length, 1 / self.variance(at))
        return prior._replace(anchors=np.append(prior.anchors, anchors))

    def non_centred(self, white: Array, at: Hyperparameters) -> Array:
        return white * jnp.exp(at[self.hyperparameters[0].name])


def require_pairs(context: TermContext, subject: str, remedy: str) -> None:
    if context.data.contests is not None:
        raise InputError(
            f"{subject} is for pairs, and the data holds races, rankings or teams. {remedy}"
        )


def checked_name(name: str | None) -> str:
    if name is not None and not (isinstance(name, str) and name.strip()):
        raise InputError(f"A term's name must be some text; got {show(name)}.")
    return name or ""


def pack_term(value: Any) -> Any:
    """Return a declared term, or one of its fields, as JSON."""
    if isinstance(value, Term):
        fields = {name: pack_term(getattr(value, name)) for name in ("name", *value.fields)}
        return {"kind": value.kind, **fields}
    if isinstance(value, pd.Series):
        return {"by_label": [list(map(encode_label, pair)) for pair in value.items()]}
    return list(value) if isinstance(value, tuple) else value


def unpack_term(packed: Any) -> Any:
    """Return the declared term, or the field, that `pack_term` wrote."""
    if not isinstance(packed, dict):
        return tuple(packed) if isinstance(packed, list) else packed
    if "by_label" in packed:
        labels, values = zip(*(map(decode_label, pair) for pair in packed["by_label"]), strict=True)
        return pd.Series(list(values), as_index(labels))
    term = object.__new__(KINDS[packed["kind"]])
    for name in ("name", *term.fields):
        # A field that is newer than the file keeps its class's default.
        setattr(term, name, unpack_term(packed[name] if name in packed else getattr(term, name)))
    return term


def unpack_constants(terms: Sequence[Term], packed: Mapping[str, Any]) -> dict[str, Any]:
    """Return the constants that a saved file holds for these declared terms, by name."""
    return {x.name: x.unpack_constants(packed[x.name]) for x in terms if x.name in packed}
