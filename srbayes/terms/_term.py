"""What a term provides. It owns some unknowns, their entries in each row, and their prior.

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

# Log scales by name, in units of a row's noise. "beta" is among them if a term needs it, and so
# are the family's parameters, unconstrained.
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
        flags: list[Any] = [ours or theirs for ours, theirs in zip(self, other, strict=True)]
        either = Details(*flags)
        return either._replace(columns=tuple(dict.fromkeys(self.columns + other.columns)))

    def events(self, data: Comparisons) -> Events:
        return data.events(**self._asdict())


class Hyperparameter(NamedTuple):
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


def sd_hyperparameter(term: str, unit: float = 1.0) -> Hyperparameter:
    """A term's sd, for each `unit` of its column. The prior runs from negligible to dominant:
    from 0.015 to 6 times a row's noise.
    """
    return Hyperparameter(f"{term}_sd", math.log(0.3 / unit), 1.5, is_sd=True)


class FixedEffect(NamedTuple):
    """One coefficient, in its column's own units, with a normal prior around zero."""

    name: str
    prior_sd: float


class TermContext(NamedTuple):
    """What a term is made from."""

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
    """Every member has a default that adds nothing, so a term defines only what it has."""

    # As it is declared

    name = ""  # if empty, the first of its `names` that is free
    fields: ClassVar[tuple[str, ...]] = ()  # the attributes that declare it, which are saved
    # Unknowns come in this order. The solvers want the levels first, and then whatever is chained.
    order: Any = 30
    is_optional = False  # whether it is taken only where the evidence prefers it
    meaning = ""  # of one that is optional, in a few words
    is_score_tested = False  # whether it joins after a first fit, starting where `score_tests` says

    def __init_subclass__(cls, kind: str = "") -> None:
        if kind:
            cls.kind, KINDS[kind] = kind, cls

    kind: ClassVar[str]

    @classmethod
    def parse(cls, piece: Piece, names: Names) -> "Term | None":
        """The term that this piece of a formula asks for, if it is one of this class."""
        return None

    @property
    def piece(self) -> str:
        """How a formula spells it. Empty for a term that comes by itself."""
        return self.name

    @property
    def names(self) -> list[str]:
        """What it may be called, the best first."""
        return [self.kind]

    def identity(self, data: Comparisons) -> Any:
        """The same for two terms that could not be told apart."""
        return self.piece or self.name

    def merged(self, other: "Term") -> "Term | None":
        """One term in place of two pieces of a formula, if they share their site."""
        return None

    def reads(self, data: Comparisons) -> Details:
        return Details()

    @property
    def listed(self) -> pd.Index:
        """The items that it knows of, whether or not they played."""
        return _NONE

    def _prepare(self, context: TermContext) -> bool | None:
        """Work out whatever depends on the data. False says that the data has no use for it."""
        return None

    def on(self, context: TermContext) -> Self | None:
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
        """Return its constants for a model with this β, whose scores are `factor` times as large."""
        return self.constants

    # Once it knows the data

    size = 0  # local unknowns, numbered from 0
    fixed_effects: Sequence[FixedEffect] = ()
    site = ""  # for a term with just one effect: its name in NumPyro and ArviZ
    hyperparameters: Sequence[Hyperparameter] = ()
    groupings: tuple[str, ...] = ()  # the columns at whose levels it gives items other scores
    numbers: tuple[str, ...] = ()  # the columns that it reads as numbers
    uses_venues = False  # whether a game to predict must say where it is played
    meetings: np.ndarray | None = None  # if it ties opponents together: each row's weight in L
    anchors_levels = False  # whether it gives some levels a prior precision of their own
    needs_beta = False  # whether its prior is in raw score, and so depends on β
    is_of_outcomes = False  # whether its columns are known only after a game
    is_shared = False  # whether so many items share an unknown that their mean is uncertain

    def scores(self, items: np.ndarray, games: Games, at: Hyperparameters) -> DesignMatrix:
        """Its part in each item's score, at the time and in the circumstances of each game."""
        return DesignMatrix()

    def gaps(self, games: Games, at: Hyperparameters) -> DesignMatrix:
        """Its part in the gap of games to predict, or in the strength of an item on its own."""
        first = self.scores(games.first, games, at)
        return first if games.second is None else first.minus(self.scores(games.second, games, at))

    def changes(self, before: Games, after: Games, at: Hyperparameters) -> DesignMatrix:
        """Its part in how each item's score moved, between games that differ only in time."""
        return DesignMatrix()

    def columns(self, games: Games) -> DesignMatrix:
        """Its columns of X, for games in the data. They cannot depend on the scales."""
        return self.gaps(
            games,
            {hyperparameter.name: hyperparameter.mean for hyperparameter in self.hyperparameters},
        )

    def block(self, games: Games) -> Block:
        """Its local unknowns, as the solvers see them."""
        return Block(self.size, self.columns(games).entries)

    def add_precision(
        self, prior: PriorPrecision, at: Hyperparameters, length: int
    ) -> PriorPrecision:
        """Add its part of Q to the `prior` so far. Its unknowns are padded to `length`; for a term
        that has none, the levels are.
        """
        return prior

    def unknowns(self, white: Array, at: Hyperparameters) -> Array:
        """For MCMC: its local unknowns, from as many independent standard normals."""
        raise NotImplementedError

    def index(self, data: Comparisons) -> pd.Index:
        """What each of its local unknowns belongs to."""
        raise NotImplementedError

    def spreads(self, at: Hyperparameters) -> dict[str, float]:
        """The learnt sds that stand for it, at β = 1."""
        sds = [
            hyperparameter.name
            for hyperparameter in self.hyperparameters
            if hyperparameter.is_sd and hyperparameter.power == 1
        ]
        return {name.removesuffix("_sd"): math.exp(at[name]) for name in sds}

    def shrinkage(
        self, alpha: float, levels: np.ndarray, beta: float, at: Hyperparameters
    ) -> float:
        """The prior precision of an item that no row links to the rest, given the fitted levels."""
        return alpha

    def matters(self, without: np.ndarray, levels: np.ndarray) -> bool:
        """For a term that `fit` may leave out: whether what it does to the levels is wanted."""
        return True


def effect_site(term: Term) -> str:
    """A single effect is a scalar site. Several are a vector, named after their term."""
    return term.site or term.name


def signed(positions: Sequence[np.ndarray]) -> tuple[Entry, ...]:
    """+1 on the first member's unknown, and −1 on any second's."""
    return tuple(Entry(*entry) for entry in zip(positions, (1.0, -1.0), strict=False))


class RandomEffect(Term):
    """A term whose unknowns each have a spring to zero. Its one scale is their sd.

    It says which unknowns a quantity has, as *slots*. A slot's position is UNSEEN for an unknown
    that the data did not have, which then takes the prior.
    """

    def score_slots(self, items: np.ndarray, games: Games) -> list[Entry]:
        return []

    def gap_slots(self, games: Games) -> list[Entry]:
        sides = zip(games.members, (1.0, -1.0), strict=False)
        return [
            Entry(index, sign * value)
            for items, sign in sides
            for index, value in self.score_slots(items, games)
        ]

    def owners(self) -> np.ndarray | None:
        """If each unknown goes wherever one item's level does: that item, ascending."""
        return None

    def variance(self, at: Hyperparameters) -> Any:
        log_sd = at[self.hyperparameters[0].name]
        return library(log_sd).exp(2 * log_sd)

    def _filled(self, slots: list[Entry], at: Hyperparameters) -> DesignMatrix:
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

    def unknowns(self, white: Array, at: Hyperparameters) -> Array:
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
    """A declared term, or one of its fields, as JSON."""
    if isinstance(value, Term):
        fields = {name: pack_term(getattr(value, name)) for name in ("name", *value.fields)}
        return {"kind": value.kind, **fields}
    if isinstance(value, pd.Series):
        return {"by_label": [list(map(encode_label, pair)) for pair in value.items()]}
    return list(value) if isinstance(value, tuple) else value


def unpack_term(packed: Any) -> Any:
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
