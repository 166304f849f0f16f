"""What each name in a formula stands for."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from srbayes._errors import show, suggestion
from srbayes.data._comparisons import Comparisons
from srbayes.terms._formula import Word

ITEM, PAIR, VENUE = "item", "pair", "venue"
BUILT_IN = (ITEM, PAIR, VENUE, "newcomer", "team_size")
ROLE, TRAIT, COVARIATE, COLUMN = "role", "trait", "covariate", "column"


class Names(NamedTuple):
    """Looks up the names of a formula among the data's roles, traits, covariates and columns."""

    data: Comparisons
    traits: Mapping[str, pd.Series]  # each column of `traits=` as it was given, by label

    def kind(self, word: Word, *, as_levels: bool = False) -> str:
        """Return ROLE, TRAIT, COVARIATE or COLUMN, or the word itself if it is built in.

        A column may have been both kept and read as a covariate. `as_levels` then prefers COLUMN.
        """
        name, data = word.text, self.data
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
        return self.data.records.column(word.text).name
