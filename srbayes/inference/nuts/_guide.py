"""A reparameterisation of the levels and the drift for NUTS, taken from a Laplace fit.

The data determines an item's whole score, so its level must move against its drift, its groups and
its traits. How far each can move depends on the hyperparameters, which makes a funnel. So the
likelihood is approximated by one Gaussian for each item, and NUTS samples variables that would be
standard normal under that approximation, whatever the hyperparameters. This is a change of
variables, with its Jacobian: a poor guide slows the chains, and cannot bias them.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from scipy import sparse

from srbayes.inference.model._model import Model
from srbayes.inference.nuts._factor import factor
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.linalg._chains import accumulate, pivots_of
from srbayes.linalg._system import gather, scatter
from srbayes.terms._drift import DRIFT
from srbayes.terms._term import Hyperparameters
from srbayes.utils._runtime import call64


def _standard(name: str, count: int) -> Array:
    flat = dist.ImproperUniform(dist.constraints.real, (), (count,))
    return jnp.asarray(numpyro.sample(f"{name}_base", flat))


def _drift_precision(kept: Array, variances: Array) -> tuple[Array, Array]:
    """Return the diagonal of the drift's prior precision, and minus the entries beside it."""
    links = jnp.roll(kept / variances, -1)
    return 1 / variances + links * jnp.roll(kept, -1), links


class Guide(NamedTuple):
    """A quadratic approximation to the log-likelihood, Σ gradient·s − curvature·s²/2.

    The sum is over each item's score s, or with drift over its score in each bin of time. The
    gradients are those at s = 0.
    """

    curvatures: np.ndarray
    gradients: np.ndarray
    follows_drift: bool
    # What else counts in each item's score, on average over its games:
    on_others: sparse.coo_array
    on_effects: np.ndarray

    @property
    def terms(self) -> tuple[str, ...]:
        """The names of the terms that it samples, beside the levels."""
        return (DRIFT,) if self.follows_drift else ()

    @classmethod
    def of(
        cls, model: Model, hyperparameters: Hyperparameters, posterior: GaussianPosterior
    ) -> "Guide":
        """Return the guide that matches a Laplace fit at its mode."""
        n_items, games, drift = model.data.n_items, model.games, model.term(DRIFT)
        follows_drift = drift is not None and drift.is_of_levels
        start = n_items + (drift.size if follows_drift else 0)
        weights = np.tile(model.observed.game_curvatures(posterior.stiffness), len(games.members))
        each = games.take(np.tile(np.arange(len(games.first)), len(games.members)))
        each = each._replace(first=np.concatenate(games.members), second=None)
        information = np.bincount(each.first, weights, n_items)

        design = model.scores_in(each, hyperparameters)
        shares = weights / (information[each.first] + 1e-300)
        means = sparse.csr_array((n_items, len(posterior.random_effects)))
        for index, value in design.entries:
            means += sparse.csr_array((shares * value, (each.first, index)), shape=means.shape)
        on_effects = np.zeros((n_items, len(posterior.fixed_effects)))
        on_effects = scatter(on_effects, each.first, shares[:, None] * design.fixed_effects)
        on_others, levels = means[:, start:], posterior.random_effects[:n_items]
        scores = levels + on_others @ posterior.random_effects[start:]
        scores = scores + on_effects @ posterior.fixed_effects

        # At the mode, the log-likelihood's gradient balances that of the log prior.
        penalty_slopes = model.level_precision(hyperparameters).alpha * levels
        if follows_drift:
            deviations = posterior.random_effects[n_items:start]
            diagonal, links = call64(lambda: _drift_precision(*drift.transitions(hyperparameters)))
            information = np.bincount(drift.columns(each).entries[0].index, weights, drift.size)
            scores, penalty_slopes = scores[drift.tracks] + deviations, diagonal * deviations
            penalty_slopes -= links * np.roll(deviations, -1) + np.roll(links * deviations, 1)
        gradients = np.asarray(information * scores + penalty_slopes)
        return cls(
            posterior.beta * information,
            posterior.beta * gradients,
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
        """Sample the levels and any drift, given the `others` and the fixed effects.

        Return the levels, and all the other random effects.
        """
        rest, links = self.on_effects @ fixed_effects, self.on_others
        if links.nnz:
            rest = scatter(rest, links.row, links.data * gather(others, links.col))
        if not self.follows_drift:
            gradients = self.gradients - self.curvatures * rest
            return _levels(model, precisions, self.curvatures, gradients), others

        # Eliminate each item's deviations, sample its level, and then substitute back.
        drift = model.term(DRIFT)
        kept, variances = drift.transitions(hyperparameters)
        diagonal, between = _drift_precision(kept, variances)
        pivots = pivots_of(diagonal + self.curvatures, between)
        ratios = between / pivots
        gradients = self.gradients - self.curvatures * gather(rest, drift.tracks)
        both = jnp.column_stack([self.curvatures, gradients])
        reduced = accumulate(both, jnp.roll(ratios, 1))
        remaining = both - reduced * (reduced[:, 0] / pivots)[:, None]
        by_item = scatter(jnp.zeros((len(rest), 2)), drift.tracks, remaining)
        levels = _levels(model, precisions, *by_item.T)

        conditional = reduced[:, 1] - reduced[:, 0] * gather(levels, drift.tracks)
        moves = conditional / pivots + _standard(DRIFT, drift.size) / jnp.sqrt(pivots)
        deviations = numpyro.deterministic(DRIFT, accumulate(moves, ratios, backwards=True))
        squares = (deviations - kept * jnp.roll(deviations, 1)) ** 2 / variances
        factor("drift_prior", -jnp.sum(squares + jnp.log(variances * pivots)) / 2)
        return levels, jnp.concatenate([deviations, others])


def _levels(model: Model, precisions: Any, curvatures: Any, gradients: Any) -> Array:
    """Sample the levels in standardised coordinates, and add their log prior and Jacobian."""
    count, sds = len(gradients), (curvatures + precisions) ** -0.5
    levels = sds * (sds * gradients + _standard("levels", count))
    log_density = jnp.log(sds).sum()
    if model.is_anchored:
        log_density += jnp.log(precisions).sum() / 2
    else:  # any density will do for the common shift, so take one that mixes well
        shift = levels.mean()
        usual = dist.Normal(jnp.mean(sds**2 * gradients), jnp.linalg.norm(sds) / count)
        levels = levels - shift
        log_density += usual.log_prob(shift) + (count - 1) / 2 * jnp.log(precisions)
    factor("levels_prior", log_density - jnp.sum(precisions * levels**2) / 2)
    return levels
