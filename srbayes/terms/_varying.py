"""`(x | g)`: a random intercept or slope for each level of g, spelt as in lme4.

A level's column of the design matrix holds x in the games at that level. The effects are
independent N(0, σ²), and σ is a hyperparameter. Unlike in lme4, an intercept and a slope are never
correlated.

Where g names items, or clusters of them, the effects are part of each side's strength, so they
enter with a plus sign for the first side and a minus sign for the second:

    (1 | item:surface)    (0 + altitude | item)    (0 + venue | item)    (1 | conference)

Where it names only columns of the game, they are an edge for the first side. In a model with a home
advantage that side is the host:

    (1 | referee)    (0 + length | judge)
"""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from srbayes._errors import InputError, counted, listing, show, suggestion, warn
from srbayes.data._comparisons import Comparisons
from srbayes.data._labels import as_index, find
from srbayes.linalg._system import Entry
from srbayes.terms._formula import Piece, Word, quoted, source_of
from srbayes.terms._games import UNSEEN, Games, look_up
from srbayes.terms._names import COLUMN, COVARIATE, ITEM, PAIR, ROLE, TRAIT, VENUE, Names
from srbayes.terms._numbers import Advantage, GameNumber, kept_source
from srbayes.terms._term import Details, RandomEffect, Term, TermContext, sd_hyperparameter


def by_label(term: str, values: Any) -> pd.Series:
    """Return a Series or a dict as a Series by label, or raise if it is empty or repeats one."""
    if isinstance(values, Mapping):
        values = pd.Series(list(values.values()), as_index(values), dtype=object)
    if not isinstance(values, pd.Series):
        raise InputError(f"{term} needs a Series or a dict by label; got {type(values).__name__}.")
    if values.index.has_duplicates:
        repeated = values.index[values.index.duplicated()][0]
        raise InputError(f"{term} lists {show(repeated)} more than once.")
    if values.empty:
        raise InputError(f"{term} lists no items.")
    return values.set_axis(as_index(values.index))


def require_a_match(term: str, listed: pd.Index, labels: pd.Index) -> None:
    if (find(labels, listed) < 0).all():
        raise InputError(
            f"None of the labels in {term}, such as {listing(listed, 3)}, is an item of the data, "
            f"such as {listing(labels, 3)}.{suggestion(listed[0], labels)}"
        )


class SlopeScaling(NamedTuple):
    """The typical size of a random slope's column, and its mean if it is centred."""

    unit: float
    centre: float | None = None


class Varying(RandomEffect, kind="varying"):
    """The random effects of one piece `(x | g)`."""

    fields: ClassVar[tuple[str, ...]] = (
        "roles",
        "clusters",
        "trait",
        "nested",
        "by",
        "advantage",
        "number",
        "is_for_host",
    )
    constants_type = SlopeScaling
    nested: tuple[str, ...] = ()  # further traits that divide the clusters of `trait`
    is_for_host = False  # whether an edge goes to the host, rather than the side listed first

    def __init__(
        self,
        roles: tuple[str, ...] = (),
        by: tuple[str, ...] = (),
        *,
        clusters: pd.Series | None = None,
        trait: str = "",
        advantage: str = "",
        number: str = "",
    ) -> None:
        """Declare the grouping g and the column x.

        g is made of `roles`, where ITEM means any, or of `clusters` by label, which a formula calls
        `trait`. Either is crossed with the kept columns `by`. x is an `advantage`, a `number`, or
        else 1.
        """
        self.roles, self.clusters, self.trait, self.by = roles, clusters, trait, by
        self.advantage, self.number = advantage, number

    @classmethod
    def parse(cls, piece: Piece, names: Names) -> Term | None:
        kinds = [names.kind(word, as_levels=True) for word in piece.by]
        is_level = kinds in ([ROLE], [PAIR]) and not piece.product
        return None if piece.function or not piece.by or is_level else cls.of(piece, names)

    @classmethod
    def of(cls, piece: Piece, names: Names) -> Self:
        """Return the term for a piece `(x | g)`, or raise if its words cannot be combined."""
        term = cls()
        for word in piece.by:
            kind = names.kind(word, as_levels=True)
            if kind == ROLE:
                term.roles += (word.text if len(names.data.role_names) > 1 else ITEM,)
            elif kind == TRAIT and term.clusters is None:
                term.clusters, term.trait = names.traits[word.text].dropna(), word.text
            elif kind == TRAIT and term.clusters is not None:
                inner = names.traits[word.text].dropna().map(str)
                term.clusters = (term.clusters.map(str) + ":" + inner).dropna()
                term.nested += (word.text,)
            else:
                term.by += (names.column(word),)
        if len(term.roles) > 1 and ITEM in term.roles:
            piece.refuse(f"A partnership is of two roles, out of {listing(names.data.role_names)}.")
        for word in piece.product:
            if names.kind(word) == COLUMN and names.is_factor(word) and term.is_of_items:
                term.by += (names.column(word),)  # a slope on each level is an effect at that level
            else:
                term._take_slope(word, names)
        return term

    def _take_slope(self, word: Word, names: Names) -> None:
        kind, is_first = names.kind(word), not (self.advantage or self.number)
        if is_first and kind in (VENUE, COVARIATE):
            self.advantage = word.text
        elif is_first and kind == COLUMN and self.is_of_items:
            self.number = names.column(word)
        else:
            word.refuse(
                "Before the | goes 1, venue or one covariate; or for items, one number of the game."
            )

    @property
    def is_of_items(self) -> bool:
        return bool(self.roles) or self.clusters is not None

    @property
    def is_plain_edge(self) -> bool:
        """Whether it is an edge at each level of a game's column, with no slope."""
        return not (self.is_of_items or self.advantage)

    @property
    def factors(self) -> tuple[str, ...]:
        of_items = self.roles if self.clusters is None else (self.trait or self.name or "clusters",)
        return *of_items, *self.nested, *self.by

    @property
    def piece(self) -> str:
        slope = self.advantage or self.number
        product = f"0 + {quoted(slope)}" if slope else "1"
        return f"({product} | {':'.join(map(quoted, self.factors))})"

    @property
    def names(self) -> list[str]:
        if self.clusters is not None:
            kind = "clusters"
        elif not self.roles:
            kind = "offsets"
        elif self.advantage or self.number:
            kind = "grounds" if self.advantage == VENUE else "slopes"
        else:
            kind = "groups" if self.by else "partners"
        particular = [x for x in (self.trait, *self.nested, self.number, *self.by) if x]
        return [kind, "_".join([kind, *particular])]

    def identity(self, data: Comparisons) -> Any:
        partition = None
        if self.clusters is not None:
            clusters = self.clusters.to_numpy()[find(self.listed, data.labels)]
            partition = pd.factorize(clusters)[0].tobytes()
        lead = VENUE if self.is_for_host else self.advantage
        slope = self.number and source_of(self.number) == self.number  # a log is another slope
        return self.roles, partition, lead, slope, self.reads(data).columns

    @property
    def listed(self) -> pd.Index:
        return super().listed if self.clusters is None else self.clusters.index

    def reads(self, data: Comparisons) -> Details:
        columns = tuple(kept_source(data, x) for x in (*self.by, self.number) if x != "")
        own = Details(columns=columns, sides=self.is_plain_edge and not self.is_for_host)
        return own | Advantage.reads(data, self.advantage, by_side=self.is_of_items)

    def _prepare(self, context: TermContext) -> None:
        data, games = context.data, context.games
        self.by = tuple(data.records.column(name).name for name in self.by)
        self._roles = context.roles
        self._role_codes = [data.role_names.index(x) for x in self.roles if x != ITEM]
        self._levels = [data.labels] * len(self.roles) + list(map(data.levels, self.by))
        if self.clusters is not None:
            self._levels.insert(0, self._find_clusters(context, self.clusters))
        self.is_shared = self.clusters is not None
        self.groupings = self.by if self.is_of_items else ()
        self._check_columns(context)

        # One factor has an effect for every level. Several have one for each observed combination.
        self._keys = None
        if len(self._levels) > 1 or self._role_codes:
            keys = [self._keys_of(x, games)[self._carries_effect(x)] for x in games.members]
            self._keys = np.unique(np.concatenate(keys))
        self.size = int(np.prod(self._shape)) if self._keys is None else len(self._keys)
        self._prepare_slope(context)
        unit = self.constants.unit if self.constants else 1.0
        self.hyperparameters = (sd_hyperparameter(self.name, unit),)

    def _find_clusters(self, context: TermContext, mapping: pd.Series) -> pd.Index:
        """Note each item's cluster, and return the clusters' names."""
        labels = context.data.labels
        require_a_match("Clusters", mapping.index, labels)
        codes, names = pd.factorize(mapping)
        clusters = np.append(codes, UNSEEN)[find(mapping.index, context.roster)]
        alone = np.flatnonzero(clusters[: len(labels)] == UNSEEN)
        if len(alone) and self.name not in context.constants:
            warn(
                f"Clusters leaves out {counted(len(alone), 'item')}, so each is a cluster on its "
                f"own: {listing(labels[alone], 3)}."
            )
        clusters[alone] = len(names) + np.arange(len(alone))
        if len(np.unique(clusters[: len(labels)])) == 1:
            raise InputError("Every item is in one cluster, so no comparison can show its level.")
        self._clusters = np.append(clusters, UNSEEN)
        return as_index([*names, *(f"({label})" for label in labels[alone])])

    def _check_columns(self, context: TermContext) -> None:
        for column in self.by:
            is_blank = context.games.columns[column] == UNSEEN
            if is_blank.all():
                raise InputError(f"The column {show(column)} is blank on every row.")
            if is_blank.any() and (self.is_of_items or len(self.by) > 1):
                blanks = counted(context.weights[is_blank].sum(), "comparison")
                raise InputError(
                    f"The group {show(column)} is blank for {blanks}. Give them a level."
                )
        if self.reads(context.data).sides and context.games.sides is None:
            raise InputError(
                f"{self!r} is an edge for the first side, and this data does not say which side "
                "that was. Give it a covariate as its slope, or read the sides with first= and "
                "second=."
            )

    def _prepare_slope(self, context: TermContext) -> None:
        """Find the typical size of x, which scales the prior of the sd.

        A number of the game is centred, so an item's overall score is its score in a typical game.
        """
        lead = VENUE if self.is_for_host else self.advantage
        self._advantage = Advantage.of(context, lead, by_side=self.is_of_items) if lead else None
        self._number, self.uses_venues = None, lead == VENUE
        if self.number:
            if context.data.records.column(kept_source(context.data, self.number)).is_factor:
                raise InputError(
                    f"The column {show(self.number)} holds categories, so it has no slope. For a "
                    f"deviation at each level, write (1 | item:{quoted(self.number)})."
                )
            number = GameNumber.of(context, self.number)
            self.constants = self.constants or SlopeScaling(number.sd, number.mean)
            self._number = number._replace(mean=self.constants.centre)
            self.numbers = (number.column,)
        elif self._advantage is not None and self._advantage.covariate is not None:
            squares = self._advantage.values(context.games) ** 2
            self.numbers = self._advantage.numbers
            if not squares.any():
                raise InputError(f"The covariate {show(self.advantage)} is 0 on every row.")
            unit = float(np.average(squares, weights=context.weights) ** 0.5)
            self.constants = self.constants or SlopeScaling(unit)

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(map(len, self._levels))

    def _carries_effect(self, items: np.ndarray) -> np.ndarray:
        """Tell which members carry an effect. A partnership's is carried by its first role."""
        if not self._role_codes:
            return np.ones(len(items), bool)
        return self._roles[items] == self._role_codes[0]

    def _keys_of(self, items: np.ndarray, games: Games) -> np.ndarray:
        """Return an integer for each row's combination of the factors' levels, or UNSEEN."""
        unseen, codes = np.full(len(items), UNSEEN), []
        if self.is_of_items:
            codes.append(items if self.clusters is None else self._clusters[items])
        for role in self._role_codes[1:]:
            codes.append(unseen if games.entrants is None else games.entrants[:, role])
        codes += [games.columns.get(column, unseen) for column in self.by]

        keys, is_seen = np.zeros(len(items), np.int64), np.ones(len(items), bool)
        for code, count in zip(codes, self._shape, strict=True):
            keys, is_seen = keys * count + code, is_seen & (code >= 0) & (code < count)
        return np.where(is_seen, keys, UNSEEN)

    def _slot(self, items: np.ndarray, games: Games, value: Any) -> Entry:
        places = self._keys_of(items, games)
        if self._keys is not None:
            places, came_up = look_up(self._keys, places)
            places = np.where(came_up, places, UNSEEN)
        return Entry(places, value * self._carries_effect(items) if self._role_codes else value)

    def _centred(self, games: Games) -> Any:
        return 1.0 if self._number is None else self._number.values(games) - self._number.mean

    def score_slots(self, items: np.ndarray, games: Games) -> list[Entry]:
        """Return the slot of each item's score, or none if the games omit what it depends on."""
        is_given = all(column in games.columns for column in self.by)
        is_given &= self._number is None or self._number.is_in(games)
        is_given &= len(self.roles) < 2 or games.entrants is not None
        if self.advantage or not (self.is_of_items and is_given):
            return []
        return [self._slot(items, games, self._centred(games))]

    def gap_slots(self, games: Games) -> list[Entry]:
        """Return the slots of each game's gap. A game that names no level is at a new one."""
        advantage = self._advantage
        if not self.is_of_items:
            edge = 1.0 if games.sides is None else 1.0 * games.sides
            return [self._slot(games.first, games, advantage.values(games) if advantage else edge)]

        slots = []
        for items, sign in zip(games.members, (1.0, -1.0), strict=False):
            value = advantage.of_side(games, sign) if advantage else self._centred(games)
            slots.append(self._slot(items, games, sign * value))
        return self._merged(slots)

    def _merged(self, slots: list[Entry]) -> list[Entry]:
        """Join two sides' slots where both are of one cluster, or the solvers count it twice."""
        if not self.is_shared or len(slots) < 2:
            return slots
        (at_first, first), (at_second, second) = slots
        is_one = (at_first == at_second) & (at_first != UNSEEN)
        return [Entry(at_first, first + is_one * second), Entry(at_second, second * ~is_one)]

    def _codes(self) -> tuple[np.ndarray, ...]:
        """Return each effect's level of each factor."""
        keys = np.arange(self.size) if self._keys is None else self._keys
        return np.unravel_index(keys, self._shape) if self._shape else ()

    def owners(self) -> np.ndarray | None:
        is_deviation = self.roles and not (self.advantage or self.number)
        return self._codes()[0] if is_deviation else None

    def index(self, data: Comparisons) -> pd.Index:
        names = list(self.factors)
        if self.clusters is not None:
            names[: 1 + len(self.nested)] = ["cluster"]
        parts = [levels[codes] for levels, codes in zip(self._levels, self._codes(), strict=True)]
        if len(parts) > 1:
            return pd.MultiIndex.from_arrays(parts, names=names)
        return parts[0].rename(names[0]) if parts else pd.Index([self.advantage], name="effect")
