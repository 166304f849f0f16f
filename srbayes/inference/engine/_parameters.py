"""Derivatives of the marginal likelihood in the likelihood's parameters, such as a noise's width.

These parameters ψ are estimated with the hyperparameters, and not jointly with the mode. A joint
mode would ignore the degrees of freedom that the scores use up, and with few games for each item it
would shrink a noise to nothing.

With ℓ the log-likelihood, H the posterior precision, and J = ∂²ℓ/∂θ∂ψ, the mode moves by H⁻¹J, and

    gradient  = β·∂ℓ/∂ψ + ∂(−½ log det H)/∂ψ + (H⁻¹J)ᵀ·∇(−½ log det H)
    curvature = −β·(∂²ℓ/∂ψ² + JᵀH⁻¹J)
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
    """The gradient and curvature of the log marginal likelihood in the parameters ψ."""

    gradient: np.ndarray
    curvature: np.ndarray  # of the log posterior, profiled over θ
    mode_slopes: Latent  # ∂θ̂/∂ψ, with a column for each parameter


@row_kernel
def _derivatives(
    likelihood: Likelihood, parameters: tuple[Any, ...], predictors: Any, own: Any, variances: Any
) -> Any:
    """Return derivatives in the parameters, with the linear predictors held fixed.

    They are the first derivatives of ℓ, of −½ log det H and of each row's slope, and then the
    second derivatives of ℓ.
    """

    def parts(parameters: tuple[Any, ...]) -> tuple[Any, Any, Any]:
        rows = likelihood.at(parameters).expand(predictors, own)
        return rows.value.sum(), -(rows.curvature * variances).sum() / 2, rows.slope

    first = jax.jacfwd(parts)
    return *first(parameters), jax.jacfwd(lambda at: first(at)[0])(parameters)


@kernel
def _derivatives_in_latent(
    problem: Problem, point: Latent, parameters: tuple[Any, ...], variances: Any
) -> Any:
    """Return ∂ℓ/∂ψ, ∂(−½ log det H)/∂ψ, ∂²ℓ/∂ψ², and J with a column for each parameter."""
    of_value, of_log_det, of_slopes, second = _derivatives(
        problem.likelihood, parameters, *problem.predict(point), variances
    )
    gradients = [problem.pull(slopes, 0.0) for slopes in of_slopes]
    columns = (library(*parts).stack(parts, axis=1) for parts in zip(*gradients, strict=True))
    return of_value, of_log_det, second, Latent(*columns)


def in_parameters(
    problem: Problem, mode: Mode, beta: float, log_det_gradient: Latent, variances: Any
) -> InParameters:
    """Return the gradient and curvature in the parameters, by the module's formulas.

    `log_det_gradient` is that of −½ log det H in θ. `variances` are those of the gaps, at β = 1.
    """
    problem = problem.at(mode.parameters, mode.gap_posterior)
    derivatives = _derivatives_in_latent(problem, mode.point, mode.parameters, variances)
    of_value, of_log_det, second, cross = fetched(derivatives)

    # H⁻¹J, by the same block elimination as a Newton step.
    reduced = cross.fixed_effects - mode.coupling.T @ cross.random_effects
    fixed_moves = mode.effect_covariance @ reduced
    given_fixed = mode.factored.solve(cross.random_effects, 10 * ROUGH)
    random_moves = given_fixed - mode.coupling @ fixed_moves

    in_random, in_fixed = log_det_gradient
    through_mode = in_random @ random_moves + in_fixed @ fixed_moves
    absorbed = cross.random_effects.T @ random_moves + cross.fixed_effects.T @ fixed_moves

    gradient = beta * np.array(of_value) + np.array(of_log_det) + through_mode
    curvature = -beta * (np.array(second) + absorbed)
    return InParameters(gradient, curvature, Latent(random_moves, fixed_moves))
