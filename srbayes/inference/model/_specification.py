"""All that a user asked of a fit, before it is applied to any data."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from operator import or_
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError, show
from srbayes.data._comparisons import Comparisons
from srbayes.data._labels import find, joined
from srbayes.inference.model._options import Options
from srbayes.inference.model._predictor import Predictor
from srbayes.io._traits import TraitTable
from srbayes.terms._games import Games
from srbayes.terms._term import Details, Term, TermContext


@dataclass(frozen=True, eq=False)
class Specification:
    """The family and options, the declared terms, and the user's priors."""

    options: Options
    terms: Sequence[Term]  # as declared, in the order of their latent effects
    traits: TraitTable | None = None
    priors: Mapping[str, Any] = field(default_factory=dict)  # by site
    constants: Mapping[str, Any] = field(default_factory=dict)  # as in `TermContext`
    also: Details = field(default_factory=Details)  # to be read, though no term asks for it
    predictors: Mapping[str, Predictor] = field(default_factory=dict)  # by parameter
    note: str = ""  # as in `Diagnostics`

    def details(self, data: Comparisons) -> Details:
        """Return what the terms and the family need to read of each comparison.

        The judge comes last, so that rows which differ only in their judge are neighbours.
        """
        options = self.options
        judge = (data.judge_column,) if options.judges and data.judge_column is not None else ()
        of_outcomes = Details(columns=judge, margins=bool(options.margins)) | options.family.reads
        further = (x.terms for x in self.predictors.values() if not x.is_optional)
        of_terms = (term.reads(data) for term in itertools.chain(self.terms, *further))
        return reduce(or_, [self.also, *of_terms, of_outcomes])

    def _roster(self, data: Comparisons) -> pd.Index:
        """Return the data's labels, followed by any that only the traits or a term list."""
        roster = data.labels
        listed = [] if self.traits is None else [self.traits.labels]
        for labels in (*listed, *(term.listed for term in self.terms)):
            if len(labels):
                roster = joined(roster, labels)[0]
        return roster

    def context(self, data: Comparisons, games: Games, weights: np.ndarray) -> TermContext:
        """Return all that a term needs to lay itself out on this data."""
        roster = self._roster(data)
        roles, has_own_prior = np.zeros(len(roster) + 1, np.int32), np.zeros(len(roster) + 1, bool)
        roles[: data.n_items] = data.roles
        for term in self.terms:
            if term.anchors_levels and len(term.listed):
                has_own_prior[find(roster, term.listed)] = True
        given = self.traits, self.constants, roles, has_own_prior
        margins = self.details(data).events(data).rows.lengths if data.contests is None else None
        return TermContext(data, games, weights, roster, *given, margins)

    def terms_on(self, context: TermContext) -> list[Term]:
        """Return the terms that the data has a use for, laid out on it, with no name repeated."""
        terms = [made for term in self.terms if (made := term.on(context)) is not None]
        names = [effect.name for term in terms for effect in term.fixed_effects]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(f"Two effects are called {show(repeated[0])}. Rename the column.")
        sites = [h.shown_as for term in terms for h in term.hyperparameters]
        sites += self.options.family.parameters.names
        sites += [term.site or term.name for term in terms]
        if repeated := [name for name in sites if sites.count(name) > 1]:
            raise InputError(f"Two parts of the model are called {show(repeated[0])}. Rename one.")
        return terms
