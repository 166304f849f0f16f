"""A model: some terms, a likelihood, and the rows that they are fitted to."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from jax.sharding import Mesh

from srbayes._runtime import float64, library
from srbayes.beliefs._samples import Samples
from srbayes.data._comparisons import Comparisons
from srbayes.engine._problem import Problem
from srbayes.inference._observed import ObservedPairs
from srbayes.inference._observed_contests import ObservedContests
from srbayes.inference._options import Options
from srbayes.inference._recipe import Recipe, make_terms
from srbayes.io._traits import Traits
from srbayes.likelihoods import Likelihood
from srbayes.linalg._components import Components
from srbayes.linalg._network import Network
from srbayes.linalg._system import Entry, Prior, scatter
from srbayes.terms._effects import TIES
from srbayes.terms._loadings import Games, Loadings
from srbayes.terms._sides import Matchups
from srbayes.terms._term import Constants, Effect, Scale, Scales, Setting, Term, effect_site


@dataclass(frozen=True, eq=False)
class Model:
    recipe: Recipe
    observed: ObservedPairs | ObservedContests
    roster: pd.Index  # the data's labels, followed by those that only a term knows
    terms: Sequence[Term]
    power: float = 1.0  # with margins, a rest length is the margin to this power
    unit: float | None = None  # and divided by this; by default by their root mean square
    reliabilities: np.ndarray | None = None  # of the judge of each row of pairs, or of each contest
    like: Network | None = None  # of an earlier model with the same rows
    solver: str | None = None  # that a saved fit used, whatever would be chosen today
    mesh: Mesh | None = None

    @classmethod
    def of(cls, data: Comparisons, recipe: Recipe) -> Self:
        """With every term that the recipe allows."""
        kind = ObservedPairs if data._contests is None else ObservedContests
        observed, roster = kind(data, recipe.options), recipe.roster(data)
        setting = Setting(data, observed.games, observed.game_weights, roster, recipe.constants)
        return cls(recipe, observed, roster, make_terms(recipe, setting))

    def keeping(self, names: Collection[str], like: Network | None = None) -> Self:
        return replace(self, terms=[term for term in self.terms if term.name in names], like=like)

    def __getstate__(self) -> dict[str, Any]:
        """`problem` is made again on use, for JAX would unpickle it in float32."""
        state = {name: value for name, value in vars(self).items() if name != "problem"}
        return state | {"mesh": None}

    # What it is made of

    @property
    def data(self) -> Comparisons:
        return self.observed.data

    @property
    def options(self) -> Options:
        return self.recipe.options

    @property
    def traits(self) -> Traits | None:
        return self.recipe.traits

    @property
    def games(self) -> Games:
        return self.observed.games

    @property
    def rows(self) -> Any:
        """Of pairs, with the margins as they were read."""
        return self.options.events(self.data).rows

    @property
    def components(self) -> Components:
        return self.observed.components

    @property
    def names(self) -> list[str]:
        return [term.name for term in self.terms]

    @property
    def effects(self) -> list[Effect]:
        return [effect for term in self.terms for effect in term.effects]

    @property
    def scales(self) -> list[Scale]:
        return [scale for term in self.terms for scale in term.scales]

    @property
    def is_anchored(self) -> bool:
        """Whether the levels differ in their prior precision."""
        return any(term.anchors_levels for term in self.terms)

    def term(self, name: str) -> Any:
        """The term of this name, or None if it is not in use."""
        return next((term for term in self.terms if term.name == name), None)

    def effect_place(self, name: str) -> int | None:
        """Where the first effect of the term `name` is among all effects, if it is in use."""
        if name not in self.names:
            return None
        return sum(len(term.effects) for term in self.terms[: self.names.index(name)])

    def local_places(self, name: str) -> slice:
        """Where the local unknowns of the term `name` are among all."""
        start = sum(term.size for term in self.terms[: self.names.index(name)])
        return slice(start, start + self.term(name).size)

    def log_ties(self, effects: Any) -> Any:
        """log ν out of the effects, which run along the first axis; None if it is not learnt."""
        place = self.effect_place(TIES)
        return None if place is None else effects[place]

    def constants(self) -> dict[str, Constants]:
        return {term.name: term.constants() for term in self.terms}

    def samples(self, sites: dict[str, np.ndarray], statistics: dict[str, np.ndarray]) -> Samples:
        """A belief from the sites of this model in NumPyro."""
        levels = "levels" if "levels" in sites else "scores"
        local = (levels, *(term.name for term in self.terms[1:] if term.size))
        effects = tuple(effect_site(term) for term in self.terms if term.effects)
        return Samples(sites, statistics, local, effects, self.components)

    def rest_lengths(self, power: float) -> tuple[np.ndarray, float]:
        """Margins to a power, divided by their root mean square; and that divisor."""
        return self.observed.rest_lengths(power)

    @cached_property
    def lengths(self) -> np.ndarray:
        lengths, unit = self.rest_lengths(self.power)
        return lengths if self.unit in (None, unit) else lengths * unit / self.unit  # type: ignore[operator]

    # Linear maps from its unknowns

    def _joined(self, parts: Iterable[Loadings], count: int) -> Loadings:
        """Number the terms' unknowns in turn."""
        total, effects, start = Loadings(), [np.empty((count, 0))], 0
        for term, part in zip(self.terms, parts, strict=True):
            total = total.plus(replace(part.shifted(start), terms=(term.name,) * len(part.entries)))
            if part.effects is None:
                effects.append(np.zeros((count, len(term.effects))))
            else:
                effects.append(part.effects)
            start += term.size
        return replace(total, effects=np.hstack(effects))

    def _of_games(
        self, games: Games | Matchups, part: Callable[[Term, Games], Loadings]
    ) -> Loadings:
        if isinstance(games, Games):
            return self._joined((part(term, games) for term in self.terms), len(games.first))
        ours, theirs = (games.sides.take(chosen) for chosen in (games.first, games.second))
        first, second = (x.strengths(self._of_games(x.members, part)) for x in (ours, theirs))
        return first.minus(second)

    def columns(self, games: Games | Matchups) -> Loadings:
        """The rows of X for games in the data."""
        return self._of_games(games, lambda term, games: term.columns(games))

    def gaps(self, games: Games | Matchups, at: Scales) -> Loadings:
        """The gaps of any games."""
        return self._of_games(games, lambda term, games: term.gaps(games, at))

    def scores(
        self, items: np.ndarray, time: float | None, levels: Mapping[str, int] | None, at: Scales
    ) -> Loadings:
        """The items' scores: by default at the last date, and over all levels of every column."""
        return self.scores_in(Games.alone(items, time, levels), at)

    def scores_in(self, games: Games, at: Scales) -> Loadings:
        """The score of each game's first item, in that game's circumstances."""
        parts = (term.scores(games.first, games, at) for term in self.terms)
        return self._joined(parts, len(games.first))

    def unknowns_of(self, name: str) -> Loadings:
        """The local unknowns of one term."""
        places = self.local_places(name)
        entry = Entry(np.arange(places.start, places.stop), 1.0)
        return Loadings((entry,), np.zeros((len(entry.index), len(self.effects))))

    def changes(self, items: np.ndarray, start: float, end: float, at: Scales) -> Loadings:
        parts = (term.changes(items, start, end, at) for term in self.terms)
        return self._joined(parts, len(items))

    # For the engine

    @cached_property
    def network(self) -> Network:
        blocks = [term.block(self.games) for term in self.terms[1:] if term.size]
        solver = self.solver or self.options.solver
        network = self.observed.network(blocks, solver, self.like, self.mesh)
        meetings = next((term.meetings for term in self.terms if term.meetings is not None), None)
        return network.with_prior(meetings, self.is_anchored)

    def springs(self, at: Scales) -> Prior:
        """Q, at these log scales."""
        prior, lengths = Prior(np.float64(0), np.zeros(0)), iter(self.network.lengths)
        for term in self.terms:
            prior = term.springs(prior, at, next(lengths) if term.size else self.network.lengths[0])
        return prior

    def level_springs(self, at: Scales) -> Prior:
        """The part of Q that holds the levels, with no padding. The scales may be traced."""
        prior = Prior(np.float64(0), np.zeros(0))
        for term in self.terms:
            if term is self.terms[0] or not term.size:
                prior = term.springs(prior, at, self.data.n_items)
        return prior

    def likelihood(self, network: Network | None = None) -> Likelihood:
        """Where a `network` works, or else as plain arrays with no padding."""
        has_ties = TIES in self.names
        return self.observed.likelihood(network, self.lengths, self.reliabilities, has_ties)

    def log_likelihoods(self, predictors: Any, log_ties: Any, beta: Any) -> Any:
        """Of each of `observed.points`, given each row's predictor. These may be traced."""
        likelihood, points = self.likelihood(), self.observed.points
        by_row = likelihood.expand(predictors, 0.0 if log_ties is None else log_ties).value
        totals = scatter(library(by_row).zeros(len(points.keys)), points.of_rows, by_row)
        shares = points.comparisons / points.comparisons.sum()
        return likelihood.log_probability(totals, beta, shares)

    @cached_property
    @float64
    def problem(self) -> Problem:
        """Everything that the engine needs, in the place where it will work."""
        network, count = self.network, len(self.games.first)
        columns, offsets = [np.empty((count, 0))], 0.0
        for term in self.terms:
            if term.effects or term.needs_beta:
                part = term.columns(self.games)
                offsets = offsets + part.offset
                columns.append(
                    np.zeros((count, len(term.effects))) if part.effects is None else part.effects
                )
        if np.ndim(offsets):
            offsets = network.send_rows(self.observed.by_row(np.asarray(offsets)))
        return Problem(
            design=network.design,
            columns=network.send_rows(self.observed.by_row(np.hstack(columns))),
            offsets=offsets,
            tie_unit=1.0 * (np.arange(len(self.effects)) == self.effect_place(TIES)),
            likelihood=self.likelihood(network),
        )
