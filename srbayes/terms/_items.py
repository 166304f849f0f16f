"""`(1 | item)`: a random intercept for each item, called its level. Every model has this term.

An item's column of the design matrix is +1 where it is the first side, and −1 where it is the
second. The prior is

    level ~ N(0, 1/(αβ))

so α is the ratio of the levels' precision to that of a row's noise. The spelling is lme4's, except
that each row has two items with opposite signs, as in a multiple-membership model.
"""

import math

import numpy as np
import pandas as pd

from srbayes.core._hyperpriors import LOG_ALPHA_MEAN
from srbayes.data._comparisons import Comparisons
from srbayes.linalg._system import Entry, PriorPrecision
from srbayes.terms._design import DesignMatrix
from srbayes.terms._formula import Piece, quoted
from srbayes.terms._games import Games
from srbayes.terms._names import ITEM, ROLE, Names
from srbayes.terms._term import (
    Hyperparameter,
    Hyperparameters,
    Term,
    TermContext,
    sd_hyperparameter,
    signed,
)
from srbayes.utils._runtime import library, padded

ITEMS, ALPHA = "items", "alpha"
PINNING_ALPHA = 1e10


class Items(Term, kind=ITEMS):
    """The items' levels, whose hyperparameter is the prior precision α."""

    name, order, fields = ITEMS, 0, ("role", "sd_site", "is_pinned")
    is_pinned = (
        False  # whether the model has no levels. The solvers need them, so α holds them at 0
    )

    def __init__(self, role: str = ITEM, sd_site: str = "prior_sd") -> None:
        self.role, self.sd_site = role, sd_site

    @classmethod
    def parse(cls, piece: Piece, names: Names) -> Term | None:
        if piece.function or piece.product or len(piece.by) != 1:
            return None
        return cls(piece.by[0].text) if names.kind(piece.by[0]) == ROLE else None

    @classmethod
    def pinned(cls) -> "Items":
        term = cls()
        term.is_pinned = True
        return term

    @property
    def piece(self) -> str:
        return "" if self.is_pinned else f"(1 | {quoted(self.role)})"

    def _prepare(self, context: TermContext) -> None:
        self.size, self._has_own_prior = context.data.n_items, context.has_own_prior
        # The sd is infinite because the family supplies the prior of α.
        alpha = Hyperparameter(ALPHA, LOG_ALPHA_MEAN, math.inf, True, self.sd_site, power=-0.5)
        self.hyperparameters = (alpha,)

    def scores(self, items: np.ndarray, games: Games, at: Hyperparameters) -> DesignMatrix:
        seen = (items >= 0) & (items < self.size)
        if seen.all():
            return DesignMatrix((Entry(items, 1.0),))
        unseen = ~seen & ~self._has_own_prior[items]
        return DesignMatrix((Entry(items * seen, 1.0 * seen),), unseen=1.0 * unseen)

    def columns(self, games: Games) -> DesignMatrix:
        return DesignMatrix(signed(games.members))

    def add_precision(
        self, prior: PriorPrecision, at: Hyperparameters, length: int
    ) -> PriorPrecision:
        return prior._replace(alpha=library(at[ALPHA]).exp(at[ALPHA]))

    def index(self, data: Comparisons) -> pd.Index:
        return data.labels


class Role(Term, kind="role"):
    """A separate prior sd for the levels of a role after the first, such as the cars of a race."""

    order, fields, anchors_levels = 1, ("role",), True

    def __init__(self, role: str) -> None:
        self.role = role

    @property
    def piece(self) -> str:
        return f"(1 | {quoted(self.role)})"

    @property
    def names(self) -> list[str]:
        return [self.role, f"role_{self.role}"]

    def _prepare(self, context: TermContext) -> None:
        data = context.data
        self._has_role = context.roles[: data.n_items] == data.role_names.index(self.role)
        self.hyperparameters = (sd_hyperparameter(self.name),)

    def add_precision(
        self, prior: PriorPrecision, at: Hyperparameters, length: int
    ) -> PriorPrecision:
        log_sd = at[self.hyperparameters[0].name]
        xp = library(log_sd, prior.alpha)
        alpha = xp.where(padded(self._has_role, length), xp.exp(-2 * log_sd), prior.alpha)
        return prior._replace(alpha=alpha)
