"""The family of `noise ~ ...`: a user's likelihood, as a function of one parameter's shift.

It is averaged over the posterior of each game's gap, as in variational EM. At the gaps' means the
residuals would be too small, by what the scores have absorbed.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srbayes.families.base._density import with_slope
from srbayes.families.base._family import BaseFamily
from srbayes.inference.engine._likelihood import Expansion, Likelihood, ModifiedLikelihood
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._model import Model
from srbayes.linalg._network import Network
from srbayes.linalg._system import STATIC
from srbayes.utils._quadrature import gauss_hermite
from srbayes.utils._runtime import row_kernel

_NODES = 5
_LEAST_SHARE = 0.2  # of the rows' positive curvature that is kept, far from the mode


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ConditionalLikelihood(ModifiedLikelihood):
    """Each row's expected log-likelihood, with derivatives in the shift of one parameter."""

    gaps: Any
    sds: Any
    name: str = field(metadata=STATIC)

    is_exact = is_log_concave = False  # the base may be concave in the gaps, but not in a parameter

    def at(self, parameters: tuple[Any, ...]) -> "ConditionalLikelihood":
        return self  # the base's are held at their estimates

    @row_kernel
    def expand(self, predictors: Any, own: Any) -> Expansion:
        nodes, weights = gauss_hermite(_NODES)

        def expected(shifts: Array) -> Array:
            base = self.base.shifted({self.name: shifts})
            values = jax.vmap(lambda node: base.expand(self.gaps + node * self.sds, own).value)
            return base.beta * weights @ values(nodes)

        (value, slope), (_, second) = with_slope(lambda x: with_slope(expected, x), predictors)  # type: ignore
        # The solvers take no negative curvature. Scaling the rest keeps the total information.
        positive = jnp.maximum(-second, 0)
        share = jnp.maximum(-second.sum() / (positive.sum() + 1e-300), _LEAST_SHARE)
        return Expansion(value, slope, share * positive)


class ConditionalFamily(BaseFamily):
    """A fit's own outcomes, given its gaps and all of its parameters but one."""

    def __init__(self, fit: Fit, parameter: str) -> None:
        self._fit, self.name = fit, parameter

    @cached_property
    def _gaps(self) -> tuple[np.ndarray, np.ndarray]:
        posterior, columns = self._fit.posterior, self._fit.model.columns(self._fit.model.games)
        return posterior.mean(columns), np.sqrt(np.maximum(posterior.variances(columns), 0))

    def likelihood(self, model: Model, network: Network | None) -> Likelihood:
        main = self._fit.model
        base = main.of_results(network).at(main.parameters(self._fit.hyperparameters))
        gaps, sds = map(model.sender(network), self._gaps)
        return ConditionalLikelihood(base, gaps, sds, self.name)
