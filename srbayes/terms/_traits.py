"""Traits: a score is a level plus a coefficient times each of the item's traits."""

import math

import numpy as np
import pandas as pd

from srbayes.data._comparisons import Comparisons
from srbayes.linalg._system import Entry
from srbayes.terms._effects import WIDE, check_columns
from srbayes.terms._loadings import Games, Loadings, look_up
from srbayes.terms._term import Constants, Effect, Independent, Scale, Scales, Setting, Term


class Traits(Term):
    name = "traits"

    def __init__(
        self, setting: Setting, names: tuple[str, ...], table: np.ndarray, rows: np.ndarray
    ) -> None:
        """`rows` has a row of the `table`, or UNSEEN, for each item of the roster."""
        played = rows[: setting.data.n_items]
        fitted = table[played[played >= 0]]
        check_columns("trait", names, fitted - fitted[0], np.ones(len(fitted)))
        found = {"means": fitted.mean(axis=0).tolist(), "sds": fitted.std(axis=0).tolist()}
        self._constants = setting.constants.get(self.name, found)
        sds = self._constants["sds"]
        self.effects = [Effect(name, WIDE / sd) for name, sd in zip(names, sds, strict=True)]
        # Centred, so that scores keep a mean of zero. UNSEEN is an average item.
        centred = np.vstack([table - self._constants["means"], np.zeros(len(sds))])
        self.values = centred[np.append(rows, -1)]

    def scores(self, items: np.ndarray, games: Games, at: Scales) -> Loadings:
        return Loadings(effects=self.values[items])

    def constants(self) -> Constants:
        return self._constants


class MissingTraits(Independent):
    """An item whose traits were guessed has an unknown for what the guess leaves out."""

    name = "missing_traits"
    # A few such items say little, so the prior keeps near a typical spread of scores.
    scales = (Scale("missing_traits_sd", math.log(0.4), 0.5, is_sd=True),)

    def __init__(self, items: np.ndarray) -> None:
        self._items, self.size = items, len(items)

    def scores(self, items: np.ndarray, games: Games, at: Scales) -> Loadings:
        places, is_guessed = look_up(self._items, items)
        return Loadings((Entry(places, 1.0 * is_guessed),))

    def index(self, data: Comparisons) -> pd.Index:
        return data.labels[self._items].rename("item")
