"""Items: a level for each, with a spring of stiffness α to zero. Every model starts with these."""

import math

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from srbayes.likelihoods._springs import LOG_ALPHA_MEAN
from srbayes.linalg._system import Entry, Prior
from srbayes.terms._loadings import Games, Loadings
from srbayes.terms._term import AddSprings, Scale, Scales, Term


class Items(Term):
    name = "items"
    scales = (Scale("alpha", LOG_ALPHA_MEAN, math.inf),)  # its prior comes with the likelihood

    def __init__(self, n_items: int) -> None:
        self.size = n_items

    def scores(
        self, items: np.ndarray, times: np.ndarray | None, groups: np.ndarray | None, at: Scales
    ) -> Loadings:
        seen = (items >= 0) & (items < self.size)
        if seen.all():
            return Loadings((Entry(items, 1.0),))
        return Loadings((Entry(items * seen, 1.0 * seen),), unseen=1.0 * ~seen)

    def columns(self, games: Games) -> Loadings:
        return Loadings((Entry(games.first, 1.0), Entry(games.second, -1.0)))

    def springs(self, length: int) -> AddSprings:
        return Partial(_anchor_levels)


def _anchor_levels(prior: Prior, at: Scales) -> Prior:
    return prior._replace(alpha=jnp.exp(at["alpha"]))
