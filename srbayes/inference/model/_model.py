"""A latent Gaussian model: its terms, its likelihood, and the rows that they are fitted to."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import jax
import numpy as np
import pandas as pd
from jax.sharding import Mesh

from srbayes.data._comparisons import Comparisons
from srbayes.data._rows import values_in
from srbayes.inference.engine._informed import Informed
from srbayes.inference.engine._likelihood import Expansion, GapPosterior, Likelihood
from srbayes.inference.engine._problem import Problem
from srbayes.inference.engine._propagation import ExpectationPropagation
from srbayes.inference.engine._variational import Variational
from srbayes.inference.model._family import FamilyProtocol
from srbayes.inference.model._observed import ObservedPairs
from srbayes.inference.model._observed_contests import ObservedContests
from srbayes.inference.model._options import Options
from srbayes.inference.model._specification import Specification
from srbayes.inference.posteriors._samples import SampledPosterior
from srbayes.io._traits import TraitTable
from srbayes.linalg._components import Components
from srbayes.linalg._network import Network
from srbayes.linalg._system import Entry, PriorPrecision, scatter
from srbayes.terms._design import DesignMatrix
from srbayes.terms._drift import DRIFT
from srbayes.terms._games import Games
from srbayes.terms._other_outcomes import EVIDENCE
from srbayes.terms._sides import Matchups
from srbayes.terms._term import (
    Details,
    FixedEffect,
    Hyperparameter,
    Hyperparameters,
    Term,
    effect_site,
)
from srbayes.utils._runtime import float64, library

# With more, the many nodes of expectation propagation cost too much for the little they change.
_MOST_PROPAGATED_ROWS = 2**12


@dataclass(frozen=True, eq=False)
class Model:
    """A specification laid out on data, as a design matrix, a prior and a likelihood.

    The linear predictor is η = Xθ + offset, which for a pair is its gap. The latent effects θ are
    the terms' random effects, in the order of `terms`, followed by their fixed effects. The first
    term is the items' levels. The random effects have the prior N(0, (βQ)⁻¹), where Q depends on
    the hyperparameters φ, and the family supplies p(y | η).

    An argument `at` maps each hyperparameter's name to its log.
    """

    specification: Specification
    observed: ObservedPairs | ObservedContests
    roster: pd.Index  # the data's labels, followed by those that only a term knows
    terms: Sequence[Term]
    has_own_prior: np.ndarray  # by position in the roster: whether a term gives the item a prior
    power: float = 1.0  # with margins, the response is the margin raised to this power
    unit: float | None = None  # the divisor of those responses; by default their root mean square
    reliabilities: np.ndarray | None = None  # of the judge of each row of pairs, or of each contest
    # By parameter in the likelihood: how far its linear predictor moves it on each row.
    shifts: Mapping[str, np.ndarray] = field(default_factory=dict)
    like: Network | None = None  # an earlier model's network of the same rows, to be reused
    solver: str | None = None  # that a saved fit used, whatever would be chosen today
    mesh: Mesh | None = None

    @classmethod
    def of(cls, data: Comparisons, specification: Specification) -> Self:
        """Return the full model, with every specified term that the data has a use for."""
        kind = ObservedPairs if data.contests is None else ObservedContests
        observed = kind(data, specification.details(data))
        context = specification.context(data, observed.games, observed.game_weights)
        terms = specification.terms_on(context)
        return cls(specification, observed, context.roster, terms, context.has_own_prior)

    def remade(self, data: Comparisons | None = None, **changes: Any) -> Self:
        """Return this model for other data, or with `changes` to its specification.

        The terms keep their constants, and an optional term that was left out stays out.
        """
        specification = replace(self.specification, **{"constants": self.constants(), **changes})
        model = self.of(self.data if data is None else data, specification)
        names = [x.name for x in model.terms if not x.is_optional or x.name in self.names]
        return replace(model.keeping(names), power=self.power, unit=self.unit, mesh=self.mesh)

    def keeping(self, names: Collection[str], like: Network | None = None) -> Self:
        """Return the submodel with these terms. It may reuse the network `like`."""
        return replace(self, terms=[term for term in self.terms if term.name in names], like=like)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out `problem`, which JAX would unpickle in float32. It is made again on use."""
        return {name: x for name, x in vars(self).items() if name != "problem"} | {"mesh": None}

    # What it is made of

    @property
    def data(self) -> Comparisons:
        return self.observed.data

    @property
    def options(self) -> Options:
        return self.specification.options

    @property
    def family(self) -> FamilyProtocol:
        return self.specification.options.family

    @property
    def details(self) -> Details:
        return self.observed.details

    @property
    def drifts(self) -> bool:
        return DRIFT in self.names

    @property
    def has_levels(self) -> bool:
        """Whether items have levels of their own, and not only what their traits give them."""
        return bool(self.terms[0].piece)

    @property
    def groupings(self) -> tuple[str, ...]:
        """The columns at whose levels items have other scores."""
        return tuple(dict.fromkeys(name for term in self.terms for name in term.groupings))

    @property
    def n_covariates(self) -> int:
        return self.games.covariates.shape[1]

    @property
    def traits(self) -> TraitTable | None:
        return self.specification.traits

    @property
    def games(self) -> Games:
        return self.observed.games

    @property
    def rows(self) -> Any:
        """The rows of a model of pairs, with the margins as they were read."""
        return self.details.events(self.data).rows

    @property
    def components(self) -> Components:
        return self.observed.components

    @property
    def names(self) -> list[str]:
        return [term.name for term in self.terms]

    @property
    def fixed_effects(self) -> list[FixedEffect]:
        return [effect for term in self.terms for effect in term.fixed_effects]

    @property
    def hyperparameters(self) -> list[Hyperparameter]:
        return [h for term in self.terms for h in term.hyperparameters]

    @property
    def is_anchored(self) -> bool:
        """Whether the levels differ in their prior precision."""
        return any(term.anchors_levels for term in self.terms)

    def term(self, name: str) -> Any:
        """Return the term of this name, or None if it is not in use."""
        return next((term for term in self.terms if term.name == name), None)

    def fixed_effect_index(self, name: str) -> int | None:
        """Return the position of a term's first fixed effect, or None if it is not in use."""
        if name not in self.names:
            return None
        return sum(len(term.fixed_effects) for term in self.terms[: self.names.index(name)])

    def random_effect_slice(self, name: str) -> slice:
        """Return the slice of the random effects that belongs to the term `name`."""
        start = sum(term.size for term in self.terms[: self.names.index(name)])
        return slice(start, start + self.term(name).size)

    def own_effect(self, fixed_effects: Any) -> Any:
        """Return the likelihood's own effect, such as the log tie rate, or None if it has none.

        `fixed_effects` has shape (n_fixed, ...).
        """
        return None if self.own_effect_index is None else fixed_effects[self.own_effect_index]

    @property
    def own_effect_index(self) -> int | None:
        """The position of the likelihood's own effect among the fixed effects, if it has one."""
        return next((self.fixed_effect_index(term.name) for term in self.family.terms), None)

    def constants(self) -> dict[str, Any]:
        """Return each term's constants by its name, to make the same columns for other data."""
        return {term.name: term.constants for term in self.terms}

    def constants_in_unit(self, factor: float, beta: float) -> dict[str, Any]:
        """Return `constants` for a model with this β, whose scores are `factor` times as large."""
        return {term.name: term.constants_in_unit(factor, beta) for term in self.terms}

    @property
    def default_hyperparameters(self) -> dict[str, float]:
        """The mean of each hyperparameter's prior, on the log scale."""
        return {x.name: x.mean for x in self.hyperparameters}

    @cached_property
    def estimated_apart(self) -> dict[str, float]:
        """The logs of the hyperparameters that the family estimates, and the search then holds."""
        return self.family.estimated_apart(self)

    def samples(
        self, sites: dict[str, np.ndarray], statistics: dict[str, np.ndarray]
    ) -> SampledPosterior:
        """Return the posterior that these draws of the model's NumPyro sites make up."""
        levels = "levels" if "levels" in sites else "scores"
        random_effects = (levels, *(term.name for term in self.terms[1:] if term.size))
        fixed_effects = tuple(effect_site(term) for term in self.terms if term.fixed_effects)
        return SampledPosterior(sites, statistics, random_effects, fixed_effects, self.components)

    def rest_lengths(self, power: float) -> tuple[np.ndarray, float]:
        """Return the margins to a power, over their root mean square; and that divisor."""
        return self.observed.rest_lengths(power)

    @cached_property
    def lengths(self) -> np.ndarray:
        """Each row's response under springs (its rest length), at the model's power and unit."""
        lengths, unit = self.rest_lengths(self.power)
        return lengths if self.unit in (None, unit) else lengths * unit / self.unit  # type: ignore[operator]

    # Design matrices, which are linear maps from θ

    def _joined(self, parts: Iterable[DesignMatrix], count: int) -> DesignMatrix:
        """Join the terms' design matrices, of `count` rows each, side by side."""
        total, fixed_effects, start = DesignMatrix(), [np.empty((count, 0))], 0
        for term, part in zip(self.terms, parts, strict=True):
            total = total.plus(replace(part.shifted(start), terms=(term.name,) * len(part.entries)))
            if part.fixed_effects is None:
                fixed_effects.append(np.zeros((count, len(term.fixed_effects))))
            else:
                fixed_effects.append(part.fixed_effects)
            start += term.size
        return replace(total, fixed_effects=np.hstack(fixed_effects))

    def _of_games(
        self, games: Games | Matchups, part: Callable[[Term, Games], DesignMatrix]
    ) -> DesignMatrix:
        """Join each term's `part`. A matchup's row is the difference of its sides' strengths."""
        if isinstance(games, Games):
            return self._joined((part(term, games) for term in self.terms), len(games.first))
        firsts, seconds = (games.sides.take(chosen) for chosen in (games.first, games.second))
        first, second = (x.strengths(self._of_games(x.members, part)) for x in (firsts, seconds))
        return first.minus(second)

    def columns(self, games: Games | Matchups) -> DesignMatrix:
        """Return the rows of the design matrix X for games that are in the data."""
        return self._of_games(games, lambda term, games: term.columns(games))

    def gaps(self, games: Games | Matchups, at: Hyperparameters) -> DesignMatrix:
        """Return the design matrix of the gaps of any games, which may be new."""
        return self._of_games(games, lambda term, games: term.gaps(games, at))

    def scores(
        self,
        items: np.ndarray,
        time: float | None,
        levels: Mapping[str, int] | None,
        at: Hyperparameters,
    ) -> DesignMatrix:
        """Return the design matrix of the items' scores.

        By default they stand at the last date, and are taken over all levels of every column.
        """
        return self.scores_in(Games.alone(items, time, levels), at)

    def scores_in(self, games: Games, at: Hyperparameters) -> DesignMatrix:
        """Return the design matrix of each game's first item's score, in its circumstances."""
        parts = (term.scores(games.first, games, at) for term in self.terms)
        return self._joined(parts, len(games.first))

    def random_effects_of(self, name: str) -> DesignMatrix:
        """Return the design matrix that selects the random effects of one term."""
        places = self.random_effect_slice(name)
        entry = Entry(np.arange(places.start, places.stop), 1.0)
        return DesignMatrix((entry,), np.zeros((len(entry.index), len(self.fixed_effects))))

    def changes(
        self,
        items: np.ndarray,
        start: float,
        end: float,
        at: Hyperparameters,
        levels: Mapping[str, int] | None = None,
    ) -> DesignMatrix:
        """Return the design matrix of each item's change in score from `start` to `end`."""
        before, after = (Games.alone(items, time, levels) for time in (start, end))
        return self._joined((term.changes(before, after, at) for term in self.terms), len(items))

    # For the engine

    @cached_property
    def network(self) -> Network:
        """The sparsity pattern of X and Q, laid out and padded for the chosen solver."""
        blocks = [term.block(self.games) for term in self.terms[1:] if term.size]
        solver = self.solver or self.options.solver
        network = self.observed.network(blocks, solver, self.like, self.mesh)
        meetings = next((term.meetings for term in self.terms if term.meetings is not None), None)
        return network.with_prior(meetings, self.is_anchored)

    def prior_precision(self, at: Hyperparameters) -> PriorPrecision:
        """Return Q, the prior precision of the random effects at β = 1, padded as they are."""
        prior, lengths = PriorPrecision(np.float64(0), np.zeros(0)), iter(self.network.lengths)
        for term in self.terms:
            prior = term.add_precision(
                prior, at, next(lengths) if term.size else self.network.lengths[0]
            )
        return prior

    def level_precision(self, at: Hyperparameters) -> PriorPrecision:
        """Return the levels' block of Q, with no padding. The hyperparameters may be traced."""
        prior = PriorPrecision(np.float64(0), np.zeros(0))
        for term in self.terms:
            if term is self.terms[0] or not term.size:
                prior = term.add_precision(prior, at, self.data.n_items)
        return prior

    def of_results(self, network: Network | None = None) -> Likelihood:
        """Return the family's likelihood of the rows' results, with their `shifts`."""
        shifts = jax.tree.map(self.sender(network), dict(self.shifts))
        return self.family.likelihood(self, network).shifted(shifts)

    def likelihood(self, network: Network | None = None) -> Likelihood:
        """Return the likelihood of the rows, with any other outcomes of the games in it.

        For a `network` it is the engine's: padded, placed, and variational if the method is.
        Without one it is the exact likelihood, in plain NumPy arrays.
        """
        likelihood, send = self.of_results(network), self.sender(network)
        evidence = self.term(EVIDENCE)
        if evidence is not None and evidence.constants is not None:
            targets, precisions = evidence.implied_gaps(evidence.constants)
            base = likelihood.with_more(float(self.observed.game_weights @ (precisions > 0)))
            likelihood = Informed(base, send(targets), send(precisions / evidence.constants.beta))
        if network is None or not self._is_variational:
            return likelihood
        count = self.observed.n_rows
        variances, beta = send(np.zeros(count)), self.family.beta
        if count > _MOST_PROPAGATED_ROWS or not likelihood.is_log_concave:
            return Variational(likelihood, variances, beta)
        return ExpectationPropagation(likelihood, variances, beta, self.first_sides(network))

    def first_sides(self, network: Network | None) -> Any:
        """Return 1 on the row of each contest's first side and 0 on the rest, or None for pairs."""
        if self.data.contests is None:
            return None
        ones = np.ones(len(self.observed.unit_weights))
        return self.sender(network)(self.observed.to_first_rows(ones))

    @property
    def _is_variational(self) -> bool:
        """Whether to average each row over its gap. The family of a race does that itself."""
        contests = self.data.contests
        has_gaps = contests is None or contests.field_sizes.max() == 2
        return has_gaps and self.family.is_variational(self)

    @staticmethod
    def sender(network: Network | None) -> Callable[..., Any]:
        """Return a function that pads and places an array by row, as the `network` needs."""

        def send(values: np.ndarray, *, brief: bool = False) -> Any:
            if network is None:
                return np.asarray(values)
            # If `brief`, one number will do for all. Small data keeps a column, and compiles less.
            is_one = brief and not network.is_on_host and len(values_in(values)) == 1
            return values[0] if is_one else network.send_rows(values)

        return send

    def weights_and_reliabilities(self, network: Network | None) -> tuple[Any, Any]:
        """Return each row's weight, and its judge's reliability or None if votes weigh alike."""
        send, to_rows = self.sender(network), self.observed.to_rows
        judged = None if self.reliabilities is None else send(to_rows(self.reliabilities))
        return send(to_rows(self.observed.unit_weights)), judged

    def parameters(self, at: Hyperparameters) -> tuple[Any, ...]:
        """Pick the family's parameters, which are unconstrained, out of the hyperparameters."""
        return tuple(at[name] for name in self.family.parameters.coordinates)

    def expand(
        self,
        gaps: np.ndarray,
        at: Hyperparameters,
        fixed_effects: np.ndarray,
        *,
        once: bool = False,
        over: GapPosterior | None = None,
    ) -> Expansion:
        """Return each row's log-likelihood and its first two derivatives, at these gaps.

        With `once`, each row counts as a single comparison, whatever its weight. A variational
        likelihood is averaged `over` that posterior of the gaps, if it is given.
        """
        likelihood, send = self.problem.at(self.parameters(at)).likelihood, self.network.send_rows
        if over is not None and likelihood.is_variational:
            likelihood = likelihood.averaged_over(jax.tree.map(send, over))
        if once:
            likelihood = likelihood.with_weights(send(np.ones(len(gaps))))
        rows = likelihood.expand(send(gaps), self.own_effect(fixed_effects) or 0.0)
        return jax.tree.map(lambda x: np.asarray(x)[: len(gaps)] if np.ndim(x) else x, rows)

    def log_likelihoods(
        self,
        predictors: Any,
        own: Any,
        parameters: tuple[Any, ...],
        shifts: Mapping[str, Any],
        beta: Any,
        whole: bool = True,
    ) -> Any:
        """Return the pointwise log-likelihood: one value for each of `observed.points`.

        `predictors` has shape (n_rows,), as have any `shifts`, which replace the model's. The
        arguments may be traced. If `whole` is false, only the results count, and not the games'
        other outcomes.
        """
        likelihood = self.likelihood() if whole else self.of_results()
        likelihood, points = likelihood.at(parameters).shifted(shifts), self.observed.points
        by_row = likelihood.expand(predictors, 0.0 if own is None else own).value
        totals = scatter(library(by_row).zeros(len(points.keys)), points.of_rows, by_row)
        shares = points.comparisons / points.comparisons.sum()
        return likelihood.log_probability(totals, beta, shares)

    @cached_property
    @float64
    def problem(self) -> Problem:
        """The design, the offsets and the likelihood as the engine takes them, on its device."""
        network, count = self.network, len(self.games.first)
        columns, offsets = [np.empty((count, 0))], 0.0
        for term in self.terms:
            if term.fixed_effects or term.has_offset:
                part = term.columns(self.games)
                offsets = offsets + part.offset
                if part.fixed_effects is None:
                    columns.append(np.zeros((count, len(term.fixed_effects))))
                else:
                    columns.append(part.fixed_effects)
        if np.ndim(offsets):
            offsets = network.send_rows(self.observed.by_row(np.asarray(offsets)))
        return Problem(
            design=network.design,
            columns=network.send_rows(self.observed.by_row(np.hstack(columns))),
            offsets=offsets,
            own_unit=1.0 * (np.arange(len(self.fixed_effects)) == self.own_effect_index),
            likelihood=self.likelihood(network),
        )
