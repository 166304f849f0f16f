"""Traits: fixed effects of what is known about each item, such as its size.

    score = level + Σ coefficient·(trait − its mean)

A trait's column of the design matrix is the first side's value less the second's. Its prior is
normal around zero, with an sd of `traits_sd` over the trait's sd. All the columns share that
hyperparameter, as in ridge regression, or else it is the constant `WIDE`. A formula names a trait
as lme4 would, as in `size + (1 | item)`, so the levels are the residuals of the regression.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from srbayes._errors import InputError, show
from srbayes.data._comparisons import Comparisons
from srbayes.data._labels import find
from srbayes.io._traits import TraitTable
from srbayes.linalg._system import Entry
from srbayes.terms._design import DesignMatrix
from srbayes.terms._effects import WIDE, check_columns
from srbayes.terms._formula import Piece, quoted, source_of
from srbayes.terms._games import UNSEEN, Games, look_up
from srbayes.terms._names import TRAIT, Names
from srbayes.terms._numbers import log_of
from srbayes.terms._term import (
    FixedEffect,
    Hyperparameter,
    Hyperparameters,
    RandomEffect,
    Term,
    TermContext,
)
from srbayes.utils._runtime import library

# A half Student's t. A log-normal has no mass near zero, so irrelevant traits would favour adding
# pair effects, which inflate the scale. A half-normal overshrinks a large slope among few items.
_POOLED_SD = Hyperparameter("traits_sd", math.log(0.5), None, is_sd=True)


class TraitMoments(NamedTuple):
    """The mean and the sd of each column of traits, over the items that were first fitted."""

    means: list[float]
    sds: list[float]


def _rows(context: TermContext) -> np.ndarray:
    """Return each roster item's row in the table of traits, which describes the first role."""
    assert context.traits is not None
    return np.where(context.roles[:-1] == 0, find(context.traits.labels, context.roster), UNSEEN)


def trait_columns(table: TraitTable, trait: str, all_levels: bool = False) -> dict[str, np.ndarray]:
    """Return a trait's columns by name: its numbers, their log, or an indicator of each level.

    The first level has none, unless `all_levels`.
    """
    source = source_of(trait, table.traits)
    columns = {x: table.values[:, table.names.index(x)] for x in table.columns_of(source)}
    if source != trait:
        if source not in columns:
            raise InputError(f"{trait} needs numbers, and {show(source)} holds categories.")
        return {trait: log_of(trait, columns[source])}
    if all_levels and trait in table.baselines:
        return {table.baselines[trait]: 1 - sum(columns.values(), np.zeros(1))} | columns
    return columns


def centred_traits(
    context: TermContext, traits: tuple[str, ...], kept: TraitMoments | None
) -> tuple[list[str], np.ndarray, TraitMoments]:
    """Return `centred_columns` for these traits, or raise if they cannot be told apart."""
    assert context.traits is not None
    columns = dict(x for trait in traits for x in trait_columns(context.traits, trait).items())
    fitted = _of_the_data(context, np.column_stack(list(columns.values())))
    check_columns("trait", list(columns), fitted - fitted[0], np.ones(len(fitted)))
    return centred_columns(context, columns, kept)


def _of_the_data(context: TermContext, values: np.ndarray) -> np.ndarray:
    played = _rows(context)[: context.data.n_items]
    return values[played[played >= 0]]


def centred_columns(
    context: TermContext, columns: Mapping[str, np.ndarray], kept: TraitMoments | None
) -> tuple[list[str], np.ndarray, TraitMoments]:
    """Return the names of some columns of traits, their centred values, and their means and sds.

    The values have a row for each position in the roster, and then a row of zeros for UNSEEN. The
    means and sds are those of the items in the data, unless earlier ones are `kept`.
    """
    values = np.column_stack(list(columns.values()))
    fitted = _of_the_data(context, values)
    moments = kept or TraitMoments(fitted.mean(axis=0).tolist(), fitted.std(axis=0).tolist())
    centred = np.vstack([values - moments.means, np.zeros(len(columns))])
    return list(columns), centred[np.append(_rows(context), UNSEEN)], moments


class Traits(Term, kind="traits"):
    """A fixed effect for each column of the traits."""

    name, order, fields = "traits", 60, ("traits", "is_pooled")
    is_pooled = False  # whether the prior sd is learnt
    constants_type = TraitMoments

    def __init__(self, traits: tuple[str, ...]) -> None:
        self.traits = traits

    @classmethod
    def parse(cls, piece: Piece, names: Names) -> Term | None:
        is_trait = not (piece.function or piece.by) and list(map(names.kind, piece.product)) == [
            TRAIT
        ]
        return cls((piece.product[0].text,)) if is_trait else None

    @property
    def piece(self) -> str:
        return " + ".join(map(quoted, self.traits))

    def merged(self, other: Term) -> Term | None:
        return Traits(self.traits + other.traits) if isinstance(other, Traits) else None

    def _prepare(self, context: TermContext) -> None:
        names, self._values, self.constants = centred_traits(context, self.traits, self.constants)
        self.hyperparameters = (_POOLED_SD,) * self.is_pooled
        sds = self.constants.sds
        self.fixed_effects = [
            FixedEffect(name, WIDE / sd) for name, sd in zip(names, sds, strict=True)
        ]

    def effect_sds(self, at: Hyperparameters, noise: Any = 1.0) -> Any:
        if not self.is_pooled:
            return super().effect_sds(at, noise)
        log_sd = at[self.hyperparameters[0].name]
        return library(log_sd).exp(log_sd) / np.array(self.constants.sds)

    def scores(self, items: np.ndarray, games: Games, at: Hyperparameters) -> DesignMatrix:
        return DesignMatrix(fixed_effects=self._values[items])


class MissingTraits(RandomEffect, kind="missing_traits"):
    """A random effect for each item whose traits were imputed, for what the guess leaves out."""

    name, order, piece = "missing_traits", 61, ""
    # A few such items say little, so the prior keeps near a typical spread of scores.
    hyperparameters = (Hyperparameter("missing_traits_sd", math.log(0.4), 0.5, is_sd=True),)

    def _prepare(self, context: TermContext) -> bool:
        table, n_items = context.traits, context.data.n_items
        assert table is not None
        guessed = np.zeros(len(table.labels), bool) if table.guessed is None else table.guessed
        guessed = np.append(guessed, True)  # for an item that the table lacks
        is_unsure = guessed[_rows(context)[:n_items]] & (context.roles[:n_items] == 0)
        self._items, self.size = np.flatnonzero(is_unsure), int(is_unsure.sum())
        return self.size > 0

    def score_slots(self, items: np.ndarray, games: Games) -> list[Entry]:
        places, is_guessed = look_up(self._items, items)
        return [Entry(places, 1.0 * is_guessed)]

    def index(self, data: Comparisons) -> pd.Index:
        return data.labels[self._items].rename("item")
