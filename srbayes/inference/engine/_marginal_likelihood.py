"""The Laplace marginal likelihood of the hyperparameters φ, with its gradient and curvature.

Let θ̂ be the posterior mode, measured from the prior mean, and H the posterior precision there. In
these formulas Q covers the fixed effects too, and Qⱼ = ∂Q/∂φⱼ. Laplace's approximation (Tierney and
Kadane, 1986), which is exact for a Gaussian likelihood, is

    log p(y | φ) ≈ log p(y | θ̂) − ½β·θ̂ᵀQθ̂ + ½ log det Q − ½ log det H.

The first two terms are stationary in θ̂, so with the rows' curvatures C held fixed the gradient is

    ∂/∂φⱼ = ½ tr[(Q⁻¹ − H⁻¹)·Qⱼ] − ½β·θ̂ᵀQⱼθ̂.

The trace is the average of β·θ̂ᵀQⱼθ̂ over data simulated from the model. So the gradient is an
expected penalty less the observed one, and needs solves but no determinant. If the likelihood is
not Gaussian, C moves with the mode, which adds (∂θ̂/∂φⱼ)ᵀ·∇(−½ log det H), with ∂θ̂/∂φⱼ = −H⁻¹Qⱼθ̂.

Minus the Hessian is approximated by the average information of AI-REML (Gilmour, Thompson and
Cullis, 1995), which needs no trace:

    Aⱼₖ = ½β·(Qⱼθ̂)ᵀ(Q⁻¹ − H⁻¹)(Qₖθ̂).
"""

from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np

from srbayes.inference.engine import _expected
from srbayes.inference.engine._expected import Expected
from srbayes.inference.engine._likelihood import Likelihood
from srbayes.inference.engine._newton import Mode, with_fixed_effects
from srbayes.inference.engine._parameters import in_parameters
from srbayes.inference.engine._problem import GaussianPrior, Latent, Problem, prior_precision_times
from srbayes.linalg._system import Design, PriorPrecision, prior_energy
from srbayes.utils._runtime import fetched, kernel, row_kernel

_NUDGE = 1e-4  # in a hyperparameter: central differences are then right to nine digits


class HyperparameterSpace(Protocol):
    """The prior on θ, as a function of the vector φ. The likelihood's parameters come last in φ."""

    @property
    def n_parameters(self) -> int:
        """How many of φ are the likelihood's: all of its parameters, or none."""

    @property
    def log_beta_direction(self) -> np.ndarray:
        """The gradient of log β in φ, which is zero unless β is one of the hyperparameters."""

    def prior(self, phi: np.ndarray) -> GaussianPrior: ...

    def beta(self, phi: np.ndarray) -> float | None:
        """Return β, or None to leave it to the likelihood."""

    def log_prior(self, phi: np.ndarray) -> float: ...


class MarginalLikelihood(NamedTuple):
    """The log marginal likelihood at one φ. All but `log_marginal` include the prior on φ."""

    beta: float
    value: float  # up to a constant; NaN with the iterative solver
    log_marginal: float  # the log density of the outcomes given φ and β; NaN likewise
    gradient: np.ndarray  # shape (len(φ),)
    curvature: np.ndarray  # the average information: minus the Hessian, roughly, and never negative
    expected: Expected
    mode_slopes: Latent  # ∂θ̂/∂φ, with a column for each of φ


def _precision_derivatives(
    space: HyperparameterSpace, phi: np.ndarray
) -> list[tuple[PriorPrecision, np.ndarray]]:
    """Return ∂Q/∂φⱼ for each j, by central differences: for the random and free fixed effects."""
    derivatives = []
    for nudge in _NUDGE * np.eye(len(phi)):
        above, below = space.prior(phi + nudge), space.prior(phi - nudge)
        precision = jax.tree.map(
            lambda a, b: (a - b) / (2 * _NUDGE), above.precision, below.precision
        )
        fixed_effects = (
            above.effect_precisions[above.is_free] - below.effect_precisions[below.is_free]
        )
        derivatives.append((precision, fixed_effects / (2 * _NUDGE)))
    return derivatives


def _hyperprior(
    space: HyperparameterSpace, phi: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """Return the log prior of φ, its gradient, and its diagonal curvature, floored at zero."""
    here, nudges = space.log_prior(phi), _NUDGE * np.eye(len(phi))
    below, above = (np.array([space.log_prior(phi + x) for x in side * nudges]) for side in (-1, 1))
    curvature = np.maximum((2 * here - below - above) / _NUDGE**2, 0)
    return here, (above - below) / (2 * _NUDGE), curvature


@row_kernel
def _log_det_slopes(
    likelihood: Likelihood,
    predictors: Any,
    own: Any,
    of_gaps: Any,
    with_own: Any,
    of_own: Any,
) -> tuple[Any, Any]:
    """Return the derivatives of −½ log det H in each linear predictor, and in the own effect.

    Since d log det H = tr(H⁻¹·dH), they need only the posterior variances `of_gaps` and `of_own`,
    and each gap's covariance `with_own`.
    """

    def linearised(predictors: Any, own: Any) -> Any:
        rows = likelihood.expand(predictors, own)
        on_own = 2 * rows.cross_curvature * with_own + rows.own_curvature * of_own
        return -jnp.sum(rows.curvature * of_gaps + on_own) / 2

    return jax.grad(linearised, (0, 1))(predictors, own)


@kernel
def _log_det_gradient(
    problem: Problem, design: Design, point: Latent, coupling: Any, covariance: Any, variances: Any
) -> tuple[Latent, Any]:
    """Return the gradient of −½ log det H in θ, and the posterior variance of each row's gap.

    `variances` are conditional on the fixed effects. Those returned include the fixed effects'
    part.
    """
    of_gaps, on_effects = with_fixed_effects(problem, design, coupling, covariance, variances)
    toward_own = covariance @ problem.own_unit
    moments = of_gaps, on_effects @ toward_own, problem.own_unit @ toward_own
    slopes = _log_det_slopes(problem.likelihood, *problem.predict(point), *moments)
    return problem.pull(*slopes), of_gaps


def log_det_gradient(problem: Problem, mode: Mode, row_variances: Any) -> Latent:
    """Return the gradient of −½ log det H in θ, at the mode.

    It also measures the posterior's skew: to first order, the posterior mean is the mode plus the
    covariance times this gradient. `row_variances` are those of the gaps, given the fixed effects.
    """
    gradient, _ = _log_det_gradient(*_laplace_arguments(problem, mode), row_variances)
    return fetched(gradient)


def _laplace_arguments(problem: Problem, mode: Mode) -> tuple[Problem, Design, Latent, Any, Any]:
    """Return the arguments of `_log_det_gradient` that describe the Gaussian at the mode."""
    design = mode.factored.system.design
    problem = problem.at(mode.parameters, mode.gap_posterior)
    return problem, design, mode.point, mode.coupling, mode.effect_covariance


def _mode_slopes(
    mode: Mode, expected: Expected, on_random: np.ndarray, on_fixed: np.ndarray
) -> Latent:
    """Return ∂θ̂/∂φ = −H⁻¹·Qⱼθ̂, given the two parts of Qⱼθ̂ with a column for each j."""
    fixed = mode.effect_covariance @ (mode.coupling.T @ on_random - on_fixed)
    return Latent(expected.by_data - expected.by_prior - mode.coupling @ fixed, fixed)


def marginal_likelihood(
    problem: Problem,
    space: HyperparameterSpace,
    phi: np.ndarray,
    mode: Mode,
    key: np.ndarray,
    simulations: np.ndarray | None = None,
) -> MarginalLikelihood:
    """Return the log marginal likelihood at `phi`, with its gradient and average information.

    `mode` is the posterior mode at `phi`. With the iterative solver, `key` seeds the simulations
    that estimate the traces, and their solves start from the last round's `simulations`.
    """
    design, random_effects = mode.factored.system.design, mode.point.random_effects
    prior, derivatives = space.prior(phi), _precision_derivatives(space, phi)
    beta, profiled, log_beta_variance, log_beta_slope = problem.likelihood.profile(
        mode.peak, space.beta(phi)
    )

    # 1. Form Qⱼû, a column for each hyperparameter, and the moments under Q⁻¹ − K⁻¹.
    prior_changes = np.empty((len(random_effects), len(phi)))
    for j, (precision, _) in enumerate(derivatives):
        prior_changes[:, j] = prior_precision_times(design, precision, random_effects)
    if design.dense:
        expected = _expected.exactly(mode.factored, prior_changes)
    else:
        expected = _expected.by_simulation(mode.factored, prior_changes, key, simulations)

    # 2. Integrate out the fixed effects, which adds G·Z·Gᵀ to K⁻¹, as in REML.
    free = prior.is_free
    precisions, covariance = prior.effect_precisions[free], mode.effect_covariance[free][:, free]
    root = np.linalg.cholesky(covariance) if len(covariance) else covariance
    explained = mode.coupling[:, free] @ root
    if free.any():
        expected = expected.less(design, explained)
    log_ratio = expected.log_ratio + np.log(precisions * np.diag(root) ** 2).sum()

    # 3. The gradient is half of the expected penalty under Qⱼ less the observed one.
    observed = _expected.stretches(design, random_effects[:, None])
    excess = jax.tree.map(lambda mean, seen: mean - beta * seen, expected.stretches, observed)
    departures = prior.departure(mode.point).fixed_effects[free]
    excess_of_effects = 1 / precisions - np.diag(covariance) - beta * departures**2
    balance = [
        prior_energy(precision, excess) + x @ excess_of_effects for precision, x in derivatives
    ]

    log_prior, prior_slope, prior_curvature = _hyperprior(space, phi)
    toward_beta = space.log_beta_direction
    gradient = np.array(balance) / 2 + prior_slope + log_beta_slope * toward_beta

    # 4. The average information, adjusted for β: integrated out, or one of φ.
    on_fixed = np.zeros((len(free), len(phi)))
    for j, (_, of_effects) in enumerate(derivatives):
        on_fixed[free, j] = of_effects * departures
    mode_slopes = _mode_slopes(mode, expected, prior_changes, on_fixed)
    shared = explained.T @ prior_changes - root.T @ on_fixed[free]
    under_prior = on_fixed[free].T @ (on_fixed[free] / precisions[:, None])
    with_beta = beta * (random_effects @ prior_changes + departures @ on_fixed[free]) / 2
    curvature = beta * (prior_changes.T @ expected.by_data + under_prior - shared.T @ shared) / 2
    curvature -= log_beta_variance * np.outer(with_beta, with_beta)
    curvature += np.outer(toward_beta, 2 * with_beta - beta * mode.peak * toward_beta)

    # 5. A likelihood that is not Gaussian has curvatures that move, and may have parameters.
    if not problem.likelihood.is_quadratic:
        if mode.gap_posterior is not None:
            # A variational objective is stationary in the mean. Its averaged likelihood already
            # holds −½ Σ curvature·variance, which must not count again in the determinant.
            of_log_det, of_gaps = Latent(0 * random_effects, 0 * mode.point.fixed_effects), 0.0
            log_ratio += float(mode.rows.stiffness @ mode.gap_posterior.variances)
        else:
            gaussian = _laplace_arguments(problem, mode)
            of_log_det, of_gaps = _log_det_gradient(*gaussian, expected.row_variances())
            of_log_det = fetched(of_log_det)
            # C, and so H, moves with the mode.
            gradient += of_log_det.random_effects @ mode_slopes.random_effects
            gradient += of_log_det.fixed_effects @ mode_slopes.fixed_effects
        if count := space.n_parameters:
            of_family = in_parameters(problem, mode, beta, of_log_det, of_gaps)
            gradient[-count:] += of_family.gradient
            curvature[-count:, -count:] += of_family.curvature
            # The cross terms go in on one side only, doubled, and symmetrising shares them out.
            curvature[:, -count:] += (
                2 * beta * prior_changes.T @ of_family.mode_slopes.random_effects
            )
            for slopes, of_parameters in zip(mode_slopes, of_family.mode_slopes, strict=True):
                slopes[:, -count:] += of_parameters
    curvature = (curvature + curvature.T) / 2 + np.diag(prior_curvature)

    log_marginal = problem.likelihood.log_probability(mode.peak, beta) + log_ratio / 2
    value = log_marginal if toward_beta.any() else profiled + log_ratio / 2
    values = float(beta), float(value + log_prior), float(log_marginal)
    return MarginalLikelihood(*values, gradient, curvature, expected, mode_slopes)
