"""Items: a level for each, with a spring of stiffness α to zero. Every model starts with these."""

import math

import numpy as np
import pandas as pd

from srbayes._runtime import library, padded
from srbayes.data._comparisons import Comparisons
from srbayes.likelihoods._springs import LOG_ALPHA_MEAN
from srbayes.linalg._system import Entry, Prior
from srbayes.terms._loadings import Games, Loadings
from srbayes.terms._term import Scale, Scales, Term, sd_scale, signed

ITEMS, ALPHA = "items", "alpha"


class Items(Term):
    name = ITEMS

    def __init__(self, n_items: int, site: str, has_own_prior: np.ndarray | None = None) -> None:
        """`has_own_prior` marks those of the roster, and then UNSEEN, that another term holds."""
        self.size, self._has_own_prior = n_items, has_own_prior
        # Its prior comes with the likelihood.
        self.scales = (Scale(ALPHA, LOG_ALPHA_MEAN, math.inf, is_sd=True, site=site, power=-0.5),)

    def scores(self, items: np.ndarray, games: Games, at: Scales) -> Loadings:
        seen = (items >= 0) & (items < self.size)
        if seen.all():
            return Loadings((Entry(items, 1.0),))
        unseen = ~seen if self._has_own_prior is None else ~seen & ~self._has_own_prior[items]
        return Loadings((Entry(items * seen, 1.0 * seen),), unseen=1.0 * unseen)

    def columns(self, games: Games) -> Loadings:
        return Loadings(signed(games.members))

    def springs(self, prior: Prior, at: Scales, length: int) -> Prior:
        return prior._replace(alpha=library(at[ALPHA]).exp(at[ALPHA]))

    def index(self, data: Comparisons) -> pd.Index:
        return data.labels


class Role(Term):
    """The items of a role after the first, such as the cars of a race, have an sd of their own."""

    anchors_levels = True

    def __init__(self, name: str, is_ours: np.ndarray) -> None:
        self.name, self._is_ours, self.scales = name, is_ours, (sd_scale(name),)

    def springs(self, prior: Prior, at: Scales, length: int) -> Prior:
        log_sd = at[self.scales[0].name]
        xp = library(log_sd, prior.alpha)
        alpha = xp.where(padded(self._is_ours, length), xp.exp(-2 * log_sd), prior.alpha)
        return prior._replace(alpha=alpha)
