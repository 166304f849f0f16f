"""A likelihood that is averaged over the Gaussian posterior of each row's gap.

With it, Newton's method finds the Gaussian that is nearest to the posterior in KL divergence, and
the marginal likelihood becomes the variational lower bound. Laplace's method expands around the
mode instead. Where an item has few games the mode lies too near zero, and so it shrinks the
scores, their sd and the fixed effects alike.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import jax
import numpy as np

from srbayes.inference.engine._likelihood import Expansion, GapPosterior, ModifiedLikelihood
from srbayes.utils._quadrature import gauss_hermite
from srbayes.utils._runtime import library, row_kernel
from srbayes.utils._threads import by_stretches

_STRETCH = 2**12  # rows, whose values at every node stay in the cache


def quadrature_rule(n_rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Return nodes and weights for a standard normal. Gaps are widest in small studies."""
    return gauss_hermite(15 if n_rows <= 2**10 else 7 if n_rows <= 2**18 else 3)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Variational(ModifiedLikelihood):
    """Each row has E[ℓ(η)] for η ~ N(predictor, variance), with the expected slope and curvature.

    The rows are pairs, or the sides of games of two teams. There the variance of the gap is on the
    first side's row, and the second's has none.
    """

    variances: Any  # of the gaps, at β = 1
    beta: Any

    is_exact = False

    @property
    def is_variational(self) -> bool:
        return True

    def expand(self, predictors: Any, own: Any) -> Expansion:
        if self.base.is_elementwise and library(predictors, self.variances) is np:
            return self._expand_on_host(predictors, own)
        return self._expand_in_jax(predictors, own)

    def _expand_on_host(self, predictors: np.ndarray, own: Any) -> Expansion:
        nodes, weights = self._rule(len(predictors))

        def expand(likelihood: Self, predictors: np.ndarray) -> Expansion:
            at_nodes = likelihood.base.expand(predictors + np.outer(nodes, likelihood._sds), own)
            return likelihood._averaged(at_nodes, nodes, weights)

        return by_stretches(expand, _STRETCH, self, predictors)

    @row_kernel
    def _expand_in_jax(self, predictors: Any, own: Any) -> Expansion:
        nodes, weights = self._rule(len(predictors))
        at_nodes = jax.vmap(lambda node: self.base.expand(predictors + node * self._sds, own))
        return self._averaged(at_nodes(nodes), nodes, weights)

    @property
    def _sds(self) -> Any:
        xp = library(self.variances)
        return xp.sqrt(xp.maximum(self.variances, 0) / self.beta)

    def averaged_over(self, gaps: GapPosterior) -> Self:
        return replace(self, variances=gaps.variances)

    def _rule(self, n_rows: int) -> tuple[np.ndarray, np.ndarray]:
        return quadrature_rule(n_rows)

    def _averaged(self, at_nodes: Expansion, nodes: np.ndarray, weights: np.ndarray) -> Expansion:
        """Average over the first axis. A density that is not log-concave may still bend upwards."""
        mean = jax.tree.map(lambda x: weights @ x if np.ndim(x) else x, at_nodes)
        return mean._replace(curvature=library(mean.curvature).maximum(mean.curvature, 0))
