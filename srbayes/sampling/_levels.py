"""The items' levels as NumPyro sites: as the model states them, or as suits NUTS best."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from scipy import sparse

from srbayes._runtime import require_memory
from srbayes.beliefs._gaussian import Gaussian
from srbayes.inference._model import Model
from srbayes.linalg._system import gather, scatter
from srbayes.terms._matched import Matched


def level_prior(model: Model, precisions: Any) -> dist.Distribution:
    """The likelihood ignores a common shift, so it is left out unless the prior can see it."""
    if model.is_anchored:
        return dist.Normal(0, precisions**-0.5).to_event(1)
    return dist.ZeroSumNormal(precisions**-0.5, (model.data.n_items,))


def laplacian_modes(model: Model, term: Matched) -> tuple[np.ndarray, np.ndarray]:
    """L's eigenvalues and eigenvectors, but for the common shift."""
    rows, n_items = model.rows, model.data.n_items
    require_memory(6 * n_items**2, "NUTS with matched opponents", "Use method='laplace'.")
    links = np.zeros((n_items, n_items))
    np.add.at(links, (rows.first, rows.second), term.meetings)
    links += links.T
    # Lowering the common shift puts it first, even if other components' shifts are free too.
    values, vectors = np.linalg.eigh(np.diag(links.sum(axis=1)) - links - 1)
    return np.maximum(values[1:], 0), vectors[:, 1:]


def matched_levels(model: Model, term: Matched, alpha: Any, gamma: Any, total: Any) -> Array:
    """Under a precision of αI + γL, the modes of L are independent."""
    values, vectors = laplacian_modes(model, term)
    sds = (alpha + gamma * values) ** -0.5
    levels = vectors @ numpyro.sample("modes_base", dist.Normal(0, sds).to_event(1))
    widest = jnp.inf if term.fixed_alpha else jnp.mean(levels**2) + 1 / total  # see `shrinkage`
    numpyro.deterministic("prior_sd", jnp.sqrt(jnp.minimum(1 / alpha, widest)))
    return levels


class Guide(NamedTuple):
    """What a Laplace fit says of each level, given everything else.

    The data pins an item's whole score, so its level must move against its drift, its groups and
    its traits. How far it can move depends on the prior's sd, which makes a funnel. NUTS therefore
    samples each level's departure from its likely place, in units of its likely width. That is an
    exact change of variables: a poor guide only slows the chains.
    """

    held: np.ndarray  # the curvature of each item's log-likelihood
    pulls: np.ndarray  # that curvature times the score at which the log-likelihood peaks
    # Curvature-weighted sums over each item's games, of what else counts in its score:
    on_local: sparse.coo_array
    on_effects: np.ndarray

    @classmethod
    def of(cls, model: Model, scales: dict[str, float], belief: Gaussian) -> "Guide":
        n_items, games = model.data.n_items, model.games
        curvatures = model.observed.game_curvatures(belief.stiffness)
        items = np.concatenate(games.members)
        each = games.take(np.tile(np.arange(len(curvatures)), len(games.members)))
        loadings = model.scores_in(each._replace(first=items, second=None), scales)
        weights = np.tile(curvatures, len(games.members))

        total = sparse.csr_array((n_items, len(belief.local)))
        for index, value in loadings.entries:
            total += sparse.csr_array((weights * value, (items, index)), shape=total.shape)
        on_effects = scatter(
            np.zeros((n_items, len(belief.effects))), items, weights[:, None] * loadings.effects
        )
        levels, precisions = belief.local[:n_items], model.springs(scales).alpha
        precisions = precisions[:n_items] if model.is_anchored else precisions
        pulls = total @ belief.local + on_effects @ belief.effects + precisions * levels
        return cls(total.diagonal(), pulls, total[:, n_items:].tocoo(), on_effects)

    def levels(self, model: Model, precisions: Any, others: Array, effects: Array) -> Array:
        """`others` are the local unknowns after the levels."""
        count, links = len(self.held), self.on_local
        standard = numpyro.sample(
            "levels_base", dist.ImproperUniform(dist.constraints.real, (), (count,))
        )
        pulls = self.pulls - self.on_effects @ effects
        if links.nnz:
            pulls = scatter(pulls, links.row, -links.data * gather(others, links.col))
        widths = (self.held + precisions) ** -0.5
        levels = widths * (widths * pulls + standard)
        log_density = jnp.log(widths).sum()
        if not model.is_anchored:  # any density will do for the shift, so take one that mixes well
            shift = levels.mean()
            usual = dist.Normal(jnp.mean(widths**2 * pulls), jnp.linalg.norm(widths) / count)
            levels, log_density = levels - shift, log_density + usual.log_prob(shift)
            log_density += (count - 1) / 2 * jnp.log(precisions)
        else:
            log_density += jnp.log(precisions).sum() / 2
        numpyro.factor("levels_prior", log_density - jnp.sum(precisions * levels**2) / 2)
        return levels
