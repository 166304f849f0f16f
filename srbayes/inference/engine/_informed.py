"""A likelihood of pairs, extended by a Gaussian measurement of each gap from other outcomes."""

from dataclasses import dataclass
from typing import Any

import jax

from srbayes.inference.engine._likelihood import Expansion, ModifiedLikelihood


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Informed(ModifiedLikelihood):
    """The `base` log-likelihood, plus −½·weight·precision·(target − gap)² on each row."""

    targets: Any  # the gap that each row's other outcomes, such as shots, point to
    precisions: Any  # of one game's target, at β = 1; zero where there is none

    @property
    def is_quadratic(self) -> bool:  # type: ignore[override]
        return self.base.is_quadratic

    @property
    def is_exact(self) -> bool:  # type: ignore[override]
        return self.base.is_exact

    @property
    def is_elementwise(self) -> bool:  # type: ignore[override]
        return self.base.is_elementwise

    def expand(self, predictors: Any, own: Any) -> Expansion:
        rows, residual = self.base.expand(predictors, own), self.targets - predictors
        curvature = self.weights * self.precisions
        return rows._replace(
            value=rows.value - curvature * residual**2 / 2,
            slope=rows.slope + curvature * residual,
            curvature=rows.curvature + curvature,
        )
