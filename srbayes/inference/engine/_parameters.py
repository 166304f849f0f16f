"""How the evidence changes with the likelihood's own parameters, such as the width of its noise.

They are learnt with the scales, and not with the mode. A joint mode would take no account of the
freedom that the scores use up, and with few games for each item it would shrink a noise to nothing.
"""

from typing import Any, NamedTuple

import jax
import numpy as np

from srbayes.inference.engine._likelihood import Likelihood
from srbayes.inference.engine._newton import Mode
from srbayes.inference.engine._problem import Latent, Problem
from srbayes.linalg._factored import ROUGH
from srbayes.utils._runtime import fetched, kernel, library, row_kernel


class InParameters(NamedTuple):
    gradient: np.ndarray
    curvature: np.ndarray  # of the peak, once the mode has followed
    random_moves: np.ndarray  # of the mode: a column for each parameter


@row_kernel
def _derivatives(
    likelihood: Likelihood, parameters: tuple[Any, ...], predictors: Any, own: Any, variances: Any
) -> Any:
    """With the predictors held: of the value, of the log volume, and of each row's slope. Then
    the value's second derivatives.
    """

    def parts(parameters: tuple[Any, ...]) -> tuple[Any, Any, Any]:
        rows = likelihood.at(parameters).expand(predictors, own)
        return rows.value.sum(), -(rows.curvature * variances).sum() / 2, rows.slope

    first = jax.jacfwd(parts)
    return *first(parameters), jax.jacfwd(lambda at: first(at)[0])(parameters)


@kernel
def _forces(problem: Problem, point: Latent, parameters: tuple[Any, ...], variances: Any) -> Any:
    of_value, of_volume, of_slopes, second = _derivatives(
        problem.likelihood, parameters, *problem.predict(point), variances
    )
    forces = [problem.pull(slopes, 0.0) for slopes in of_slopes]
    columns = (library(*parts).stack(parts, axis=1) for parts in zip(*forces, strict=True))
    return of_value, of_volume, second, Latent(*columns)


def in_parameters(
    problem: Problem, mode: Mode, beta: float, volume_force: Latent, variances: Any
) -> InParameters:
    """`variances` are those of the rows' gaps, at β = 1."""
    found = _forces(
        problem.at(mode.parameters, mode.gap_variances), mode.point, mode.parameters, variances
    )
    of_value, of_volume, second, forces = fetched(found)

    effect_moves = mode.effect_covariance @ (
        forces.fixed_effects - mode.coupling.T @ forces.random_effects
    )
    random_moves = (
        mode.factored.solve(forces.random_effects, 10 * ROUGH) - mode.coupling @ effect_moves
    )
    through_mode = (
        volume_force.random_effects @ random_moves + volume_force.fixed_effects @ effect_moves
    )
    absorbed = forces.random_effects.T @ random_moves + forces.fixed_effects.T @ effect_moves

    gradient = beta * np.array(of_value) + np.array(of_volume) + through_mode
    return InParameters(gradient, -beta * (np.array(second) + absorbed), random_moves)
