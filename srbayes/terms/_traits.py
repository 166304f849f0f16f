"""Traits: a score is a level plus a coefficient times each of the item's traits."""

import numpy as np

from srbayes.io._traits import Traits as Table
from srbayes.terms._effects import WIDE, check_columns
from srbayes.terms._loadings import Loadings
from srbayes.terms._term import Effect, Scales, Term


class Traits(Term):
    name = "traits"

    def __init__(self, table: Table, n_items: int) -> None:
        fitted = table.values[:n_items]
        check_columns("trait", table.names, fitted - fitted[0], np.ones(n_items))
        sds = fitted.std(axis=0)
        self.effects = [Effect(name, WIDE / sd) for name, sd in zip(table.names, sds, strict=True)]
        # Centred, so that scores keep a mean of zero. The last row is for UNSEEN: an average item.
        self.values = np.vstack([table.values - fitted.mean(axis=0), np.zeros(len(sds))])

    def scores(
        self, items: np.ndarray, times: np.ndarray | None, groups: np.ndarray | None, at: Scales
    ) -> Loadings:
        return Loadings(effects=self.values[items])
