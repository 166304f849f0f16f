"""Coordinates in which NUTS crosses the levels and the drift quickly, taken from a Laplace fit.

The data pins an item's whole score, so its level must move against its drift, its groups and its
traits. How far each can move depends on the scales, which makes a funnel. So stand in for the
likelihood by one Gaussian for each item, and sample standard normals that would give the exact
posterior under it, at whatever scales. That is a change of variables, with its Jacobian: a poor
guide slows the chains, and cannot bias them.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from scipy import sparse

from srbayes.inference.model._model import Model
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.linalg._chains import accumulate, pivots_of
from srbayes.linalg._system import gather, scatter
from srbayes.terms._drift import DRIFT
from srbayes.terms._term import Hyperparameters
from srbayes.utils._runtime import call64


def _standard(name: str, count: int) -> Array:
    flat = dist.ImproperUniform(dist.constraints.real, (), (count,))
    return jnp.asarray(numpyro.sample(f"{name}_base", flat))


def _springs(kept: Array, variances: Array) -> tuple[Array, Array]:
    """The diagonal of the deviations' prior precision, and minus the entries beside it."""
    links = jnp.roll(kept / variances, -1)
    return 1 / variances + links * jnp.roll(kept, -1), links


class Guide(NamedTuple):
    """The stand-in for the log-likelihood is Σ pull·s − curvature·s²/2, over each item's score s,
    or with drift over its score in each bin.
    """

    curvatures: np.ndarray
    pulls: np.ndarray
    follows_drift: bool
    # What else counts in each item's score, on average over its games:
    on_others: sparse.coo_array
    on_effects: np.ndarray

    @property
    def terms(self) -> tuple[str, ...]:
        """Those that it samples, beside the levels."""
        return (DRIFT,) if self.follows_drift else ()

    @classmethod
    def of(
        cls, model: Model, hyperparameters: Hyperparameters, posterior: GaussianPosterior
    ) -> "Guide":
        n_items, games, drift = model.data.n_items, model.games, model.term(DRIFT)
        follows_drift = drift is not None and drift.is_of_levels
        start = n_items + (drift.size if follows_drift else 0)
        weights = np.tile(model.observed.game_curvatures(posterior.stiffness), len(games.members))
        each = games.take(np.tile(np.arange(len(games.first)), len(games.members)))
        each = each._replace(first=np.concatenate(games.members), second=None)
        held = np.bincount(each.first, weights, n_items)

        design, shares = (
            model.scores_in(each, hyperparameters),
            weights / (held[each.first] + 1e-300),
        )
        means = sparse.csr_array((n_items, len(posterior.random_effects)))
        for index, value in design.entries:
            means += sparse.csr_array((shares * value, (each.first, index)), shape=means.shape)
        on_effects = np.zeros((n_items, len(posterior.fixed_effects)))
        on_effects = scatter(on_effects, each.first, shares[:, None] * design.fixed_effects)
        on_others, levels = means[:, start:], posterior.random_effects[:n_items]
        scores = (
            levels
            + on_others @ posterior.random_effects[start:]
            + on_effects @ posterior.fixed_effects
        )

        # At the mode, the likelihood pulls exactly as hard as the prior resists.
        resistance = model.level_precision(hyperparameters).alpha * levels
        if follows_drift:
            deviations = posterior.random_effects[n_items:start]
            diagonal, links = call64(lambda: _springs(*drift.transitions(hyperparameters)))
            held = np.bincount(drift.columns(each).entries[0].index, weights, drift.size)
            scores, resistance = scores[drift.tracks] + deviations, diagonal * deviations
            resistance -= links * np.roll(deviations, -1) + np.roll(links * deviations, 1)
        pulls = np.asarray(held * scores + resistance)
        return cls(
            posterior.beta * held,
            posterior.beta * pulls,
            follows_drift,
            on_others.tocoo(),
            on_effects,
        )

    def sample(
        self,
        model: Model,
        precisions: Any,
        hyperparameters: Hyperparameters,
        others: Array,
        fixed_effects: Array,
    ) -> tuple[Array, Array]:
        """The levels, and all the other local unknowns, given those that it does not sample."""
        rest, links = self.on_effects @ fixed_effects, self.on_others
        if links.nnz:
            rest = scatter(rest, links.row, links.data * gather(others, links.col))
        if not self.follows_drift:
            pulls = self.pulls - self.curvatures * rest
            return _levels(model, precisions, self.curvatures, pulls), others

        # Eliminate each item's deviations, sample its level, and then substitute back.
        drift = model.term(DRIFT)
        kept, variances = drift.transitions(hyperparameters)
        diagonal, between = _springs(kept, variances)
        pivots = pivots_of(diagonal + self.curvatures, between)
        ratios, pulls = between / pivots, self.pulls - self.curvatures * gather(rest, drift.tracks)
        both = jnp.column_stack([self.curvatures, pulls])
        reduced = accumulate(both, jnp.roll(ratios, 1))
        left = both - reduced * (reduced[:, 0] / pivots)[:, None]
        levels = _levels(
            model, precisions, *scatter(jnp.zeros((len(rest), 2)), drift.tracks, left).T
        )

        forces = reduced[:, 1] - reduced[:, 0] * gather(levels, drift.tracks)
        moves = forces / pivots + _standard(DRIFT, drift.size) / jnp.sqrt(pivots)
        deviations = numpyro.deterministic(DRIFT, accumulate(moves, ratios, backwards=True))
        squares = (deviations - kept * jnp.roll(deviations, 1)) ** 2 / variances
        numpyro.factor("drift_prior", -jnp.sum(squares + jnp.log(variances * pivots)) / 2)
        return levels, jnp.concatenate([deviations, others])


def _levels(model: Model, precisions: Any, curvatures: Any, pulls: Any) -> Array:
    count, widths = len(pulls), (curvatures + precisions) ** -0.5
    levels = widths * (widths * pulls + _standard("levels", count))
    log_density = jnp.log(widths).sum()
    if model.is_anchored:
        log_density += jnp.log(precisions).sum() / 2
    else:  # any density will do for the common shift, so take one that mixes well
        shift = levels.mean()
        usual = dist.Normal(jnp.mean(widths**2 * pulls), jnp.linalg.norm(widths) / count)
        levels = levels - shift
        log_density += usual.log_prob(shift) + (count - 1) / 2 * jnp.log(precisions)
    numpyro.factor("levels_prior", log_density - jnp.sum(precisions * levels**2) / 2)
    return levels
