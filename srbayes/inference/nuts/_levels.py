"""The items' levels as NumPyro sites."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array

from srbayes.data._comparisons import Comparisons
from srbayes.inference.link._beta import aligned_scores
from srbayes.inference.model._model import Model
from srbayes.terms._matched import Matched
from srbayes.utils._runtime import require_memory


def level_prior(model: Model, precisions: Any) -> dist.Distribution:
    """Return the normal prior of the levels, which sum to zero unless they are anchored.

    The likelihood ignores a common shift, so that is left out unless the prior can see it.
    """
    if model.is_anchored:
        return dist.Normal(0, precisions**-0.5).to_event(1)
    return dist.ZeroSumNormal(precisions**-0.5, (model.data.n_items,))


def laplacian_modes(model: Model, term: Matched) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues and eigenvectors of the meetings' Laplacian L, but for the shift."""
    rows, n_items = model.rows, model.data.n_items
    require_memory(6 * n_items**2, "NUTS with matched opponents", "Use the default method.")
    links = np.zeros((n_items, n_items))
    np.add.at(links, (rows.first, rows.second), term.meetings)
    links += links.T
    # Lowering the common shift puts it first, even if other components' shifts are free too.
    values, vectors = np.linalg.eigh(np.diag(links.sum(axis=1)) - links - 1)
    return np.maximum(values[1:], 0), vectors[:, 1:]


def matched_levels(model: Model, term: Matched, alpha: Any, gamma: Any, total: Any) -> Array:
    """Sample levels with the precision αI + γL, as independent normals along L's eigenvectors."""
    values, vectors = laplacian_modes(model, term)
    sds = (alpha + gamma * values) ** -0.5
    levels = vectors @ numpyro.sample("modes_base", dist.Normal(0, sds).to_event(1))
    widest = jnp.inf if term.fixed_alpha else jnp.mean(levels**2) + 1 / total  # see `shrinkage`
    numpyro.deterministic("prior_sd", jnp.sqrt(jnp.minimum(1 / alpha, widest)))
    return levels


def by_label(data: Comparisons, scores: Any) -> Any:
    return aligned_scores(data, scores) if hasattr(scores, "keys") else scores


def level_site(model: Model) -> str:
    return "scores" if model.traits is None else "levels"
