"""What each name in a formula stands for."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from srbayes._errors import show, suggestion
from srbayes.data._comparisons import Comparisons
from srbayes.io.table._values import is_measurement
from srbayes.terms._formula import LOG, Piece, Word, source_of

ITEM, PAIR, VENUE = "item", "pair", "venue"
BUILT_IN = (ITEM, PAIR, VENUE, "newcomer", "team_size")
ROLE, TRAIT, COVARIATE, COLUMN = "role", "trait", "covariate", "column"


class Names(NamedTuple):
    """Looks up the names of a formula among the data's roles, traits, covariates and columns."""

    data: Comparisons
    traits: Mapping[str, pd.Series]  # each column of `traits=` as it was given, by label

    def source(self, word: Word) -> str:
        """Return the name itself, or x for `log(x)`."""
        data = self.data
        return source_of(word.text, {*self.traits, *data.covariate_names, *data.kept_columns})

    def kind(self, word: Word, *, as_levels: bool = False) -> str:
        """Return ROLE, TRAIT, COVARIATE or COLUMN, or the word itself if it is built in.

        A column may have been both kept and read as a covariate. `as_levels` then prefers COLUMN.
        """
        name, data = self.source(word), self.data
        is_kept = data.records.find(name) is not None
        if name == ITEM or name in data.role_names:
            return ROLE
        if name in self.traits:
            return TRAIT
        if name in data.covariate_names and not (as_levels and is_kept):
            return COVARIATE
        if name in BUILT_IN and not (is_kept and name == PAIR):
            return name
        if is_kept:
            return COLUMN
        known = [
            *data.role_names,
            *self.traits,
            *data.covariate_names,
            *data.kept_columns,
            *BUILT_IN,
        ]
        remedy = " To use a column, read the data with keep= or covariates=, or pass fit the table."
        word.refuse(f"The name {show(name)} is not known.{suggestion(name, known) or remedy}")

    def column(self, word: Word) -> str:
        """Return the data's spelling of a kept column, or raise if the word is not one."""
        kind = self.kind(word, as_levels=True)
        if kind == COVARIATE:
            word.refuse(
                f"{show(word.text)} cannot be both the first side's lead, as a covariate is, and "
                "shared by the game, as a grouping is. Use it in one way."
            )
        if kind != COLUMN:
            word.refuse(f"{show(word.text)} must be a column of the game, read with keep=.")
        source = self.source(word)
        spelling = self.data.records.column(source).name
        return spelling if source == word.text else f"{LOG}({spelling})"

    def is_factor(self, word: Word) -> bool:
        """Tell whether the word is a kept column of categories."""
        return self.source(word) == word.text and is_factor(self.data, self.column(word))

    def check_logs(self, piece: Piece) -> None:
        """Refuse a log of anything but a column that multiplies an effect."""
        for word in (word for word in piece.words if self.source(word) != word.text):
            if word in piece.by or self.kind(word) not in (TRAIT, COVARIATE, COLUMN):
                word.refuse("A log is of a column of numbers, and cannot be a grouping.")

    def without_nesting(self, piece: Piece) -> Piece:
        """Simplify a grouping such as `conference:item`, since an item has only one conference."""
        kinds = [self.kind(word, as_levels=True) for word in piece.by]
        if ROLE not in kinds:
            return piece
        by = tuple(word for word, kind in zip(piece.by, kinds, strict=True) if kind != TRAIT)
        return piece._replace(by=by)


def is_factor(data: Comparisons, column: str) -> bool:
    """Tell whether a kept column holds categories: it was declared so, or most cells are words.

    Among numbers a stray word is a slip, which should not turn every number into a level.
    """
    kept = data.records.column(column)
    is_word = np.array([not is_measurement(label) for label in kept.labels], bool)
    if kept.is_factor:
        return True
    return bool(is_word.any() and is_word[kept.codes[kept.codes >= 0]].mean() > 0.5)
