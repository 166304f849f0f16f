"""A model: some terms, a likelihood, and the rows that they are fitted to."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from jax.sharding import Mesh

from srbayes._runtime import float64, padded
from srbayes.beliefs._samples import Samples
from srbayes.data._comparisons import Comparisons, Rows
from srbayes.data._rows import values_in
from srbayes.engine._problem import Names, Problem
from srbayes.inference._options import Options, make_terms
from srbayes.io._traits import Traits
from srbayes.likelihoods import Likelihood
from srbayes.likelihoods._directions import Directions
from srbayes.likelihoods._springs import Springs
from srbayes.linalg._components import Components
from srbayes.linalg._network import Network
from srbayes.terms._loadings import Games, Loadings
from srbayes.terms._term import Effect, Scale, Scales, Term, effect_site

_MANY_ROWS = 2**18


@dataclass(frozen=True, eq=False)
class Model:
    data: Comparisons
    options: Options
    traits: Traits | None
    terms: Sequence[Term]
    power: float = 1.0  # with margins, a rest length is the margin to this power
    like: Network | None = None  # of an earlier model with the same rows
    solver: str | None = None  # that a saved fit used, whatever would be chosen today
    mesh: Mesh | None = None

    @classmethod
    def of(cls, data: Comparisons, options: Options, traits: Traits | None = None) -> "Model":
        """With every term that the options allow."""
        return cls(data, options, traits, make_terms(data, options, traits))

    def keeping(self, names: Collection[str], like: Network | None = None) -> "Model":
        terms = [term for term in self.terms if term.name in names]
        return replace(self, terms=terms, like=like)

    def __getstate__(self) -> dict[str, Any]:
        """`problem` is made again on use, for JAX would unpickle it in float32."""
        return {name: value for name, value in vars(self).items() if name != "problem"}

    @property
    def names(self) -> list[str]:
        return [term.name for term in self.terms]

    @property
    def effects(self) -> list[Effect]:
        return [effect for term in self.terms for effect in term.effects]

    @property
    def scales(self) -> list[Scale]:
        return [scale for term in self.terms for scale in term.scales]

    def effect_place(self, name: str) -> int | None:
        """Where the first effect of the term `name` is among all effects, if it is in use."""
        if name not in self.names:
            return None
        return sum(len(term.effects) for term in self.terms[: self.names.index(name)])

    def samples(self, sites: dict[str, np.ndarray], statistics: dict[str, np.ndarray]) -> Samples:
        """A belief from the sites of this model in NumPyro."""
        levels = "levels" if "levels" in sites else "scores"
        local = (levels, *(term.name for term in self.terms[1:] if term.size))
        effects = tuple(effect_site(term) for term in self.terms if term.effects)
        return Samples(sites, statistics, local, effects, self.components)

    @cached_property
    def games(self) -> Games:
        return Games.of(self.options.events(self.data))

    @cached_property
    def rows(self) -> Rows:
        """With the margins as they were read."""
        return self.options.events(self.data).rows

    def rest_lengths(self, power: float) -> tuple[np.ndarray, float]:
        """Margins to a power, divided by their root mean square; and that divisor."""
        rows = self.rows
        largest = float(rows.lengths.max()) if self.options.margins else 0
        if not largest:
            return rows.lengths, 1.0
        lengths = (rows.lengths / largest) ** power * (rows.lengths > 0)
        typical = float(np.sqrt(np.average(lengths**2, weights=rows.weights)))
        return lengths / typical, largest**power * typical

    @cached_property
    def lengths(self) -> np.ndarray:
        return self.rest_lengths(self.power)[0]

    def _joined(self, parts: Iterable[Loadings], count: int) -> Loadings:
        """Number the terms' unknowns in turn."""
        total, effects, start = Loadings(), [np.empty((count, 0))], 0
        for term, part in zip(self.terms, parts, strict=True):
            entries = total.entries + part.shifted(start).entries
            total = Loadings(entries, None, total.noise + part.noise, total.unseen + part.unseen)
            if part.effects is None:
                effects.append(np.zeros((count, len(term.effects))))
            else:
                effects.append(part.effects)
            start += term.size
        return replace(total, effects=np.hstack(effects))

    def columns(self, games: Games) -> Loadings:
        """The rows of X for games in the data."""
        return self._joined((term.columns(games) for term in self.terms), len(games.first))

    def gaps(self, games: Games, at: Scales) -> Loadings:
        """The gaps of any games."""
        return self._joined((term.gaps(games, at) for term in self.terms), len(games.first))

    def scores(
        self, items: np.ndarray, time: float | None, group: int | None, at: Scales
    ) -> Loadings:
        """The items' scores, by default at the last date and over all groups."""
        times = None if time is None else np.full(len(items), time)
        groups = None if group is None else np.full(len(items), group)
        parts = (term.scores(items, times, groups, at) for term in self.terms)
        return self._joined(parts, len(items))

    def changes(self, items: np.ndarray, start: float, end: float, at: Scales) -> Loadings:
        parts = (term.changes(items, start, end, at) for term in self.terms)
        return self._joined(parts, len(items))

    @cached_property
    def components(self) -> Components:
        return Components.of(self.rows.first, self.rows.second, self.data.n_items)

    @cached_property
    def network(self) -> Network:
        blocks = [term.block(self.games) for term in self.terms[1:] if term.size]
        rows, solver = self.rows, self.solver or self.options.solver
        return Network.of(
            rows.first, rows.second, self.data.n_items, blocks, solver, self.like, mesh=self.mesh
        )

    def _likelihood(self) -> Likelihood:
        if self.options.model == "directions":
            return Directions(has_ties=bool(self.data.ties))
        freedom, beta = float(self.data.total), self.options.beta
        if self.options.alpha == 0:
            freedom -= self.data.n_items - self.network.components.count
        if isinstance(beta, str):
            return Springs(freedom)
        return Springs(freedom, beta, is_fixed=True)

    def _lengths_to_send(self) -> Any:
        """One number will do for plain wins. Small data keeps a column, and so compiles less."""
        if len(self.lengths) > _MANY_ROWS and len(values_in(self.lengths)) == 1:
            return self.lengths[0]
        return self.network.send_rows(self.lengths)

    @cached_property
    @float64
    def problem(self) -> Problem:
        """Everything that the engine needs, sent to the device."""
        lengths = iter(self.network.lengths)
        springs = [term.springs(next(lengths) if term.size else 0) for term in self.terms]
        columns = [np.empty((len(self.lengths), 0))]
        for term in self.terms:
            if term.effects:
                values = term.columns(self.games).effects
                columns.append(np.zeros((len(self.lengths), 1)) if values is None else values)
        problem: Any = Problem(
            design=self.network.design,
            weights=self.network.send_rows(self.rows.weights),
            lengths=self._lengths_to_send(),
            columns=padded(np.hstack(columns)),
            effect_precisions=np.array([x.prior_sd**-2.0 for x in self.effects]),
            likelihood=self._likelihood(),
            springs=tuple(part for part in springs if part is not None),
            scale_names=Names(scale.name for scale in self.scales),
            scale_means=np.array([scale.mean for scale in self.scales]),
            scale_precisions=np.array([x.sd**-2.0 for x in self.scales]),
        )
        return self.network.send(problem)

    def vector(self, scales: Scales) -> np.ndarray:
        """The log scales in the engine's order."""
        return np.array([scales[scale.name] for scale in self.scales], float)
