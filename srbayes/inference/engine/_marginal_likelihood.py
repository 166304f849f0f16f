"""The evidence for the log scales φ: its gradient, and an estimate of its curvature.

At the evidence's peak, each term's springs hold as much energy in the real ground state as they do
on average in those of data simulated from the model. With both kinds of ground state held fixed,
the gradient of that difference in energy is exactly the gradient of the log evidence. So it needs
only the solve's own outputs, and how each spring's stiffness changes with φ.
"""

from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np

from srbayes.inference.engine import _expected
from srbayes.inference.engine._expected import Expected
from srbayes.inference.engine._likelihood import Likelihood
from srbayes.inference.engine._newton import Mode
from srbayes.inference.engine._parameters import in_parameters
from srbayes.inference.engine._problem import GaussianPrior, Latent, Problem, forces_of
from srbayes.linalg._system import Design, PriorPrecision, prior_energy
from srbayes.utils._runtime import fetched, kernel, library, row_kernel

_NUDGE = 1e-4  # in a log scale: central differences are then right to nine digits


class HyperparameterSpace(Protocol):
    """The prior on θ, as a function of a few numbers φ. Any that the likelihood has come last."""

    @property
    def n_parameters(self) -> int:
        """How many of φ are the likelihood's: all of its parameters, or none."""

    @property
    def log_beta_direction(self) -> np.ndarray:
        """The gradient of log β in φ: zero, unless β is learnt along with the scales."""

    def prior(self, phi: np.ndarray) -> GaussianPrior: ...

    def beta(self, phi: np.ndarray) -> float | None:
        """β, or None to leave it to the likelihood."""

    def log_prior(self, phi: np.ndarray) -> float: ...


class MarginalLikelihood(NamedTuple):
    beta: float
    value: float  # up to a constant, with the prior on φ; NaN with the iterative solver
    log_marginal: float  # the log density of the outcomes given φ and β; NaN likewise
    gradient: np.ndarray
    curvature: np.ndarray  # the average information: minus the Hessian, roughly, and never negative
    expected: Expected


def _changes(
    space: HyperparameterSpace, phi: np.ndarray
) -> list[tuple[PriorPrecision, np.ndarray]]:
    """For each of φ: the derivatives of the springs' stiffness, and of the effects' precisions."""
    changes = []
    for nudge in _NUDGE * np.eye(len(phi)):
        above, below = space.prior(phi + nudge), space.prior(phi - nudge)
        precision = jax.tree.map(
            lambda a, b: (a - b) / (2 * _NUDGE), above.precision, below.precision
        )
        fixed_effects = (
            above.effect_precisions[above.is_free] - below.effect_precisions[below.is_free]
        )
        changes.append((precision, fixed_effects / (2 * _NUDGE)))
    return changes


def _hyperprior(
    space: HyperparameterSpace, phi: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """The log prior of φ, its gradient, and minus its second derivatives."""
    here, nudges = space.log_prior(phi), _NUDGE * np.eye(len(phi))
    below, above = (np.array([space.log_prior(phi + x) for x in side * nudges]) for side in (-1, 1))
    curvature = np.maximum((2 * here - below - above) / _NUDGE**2, 0)
    return here, (above - below) / (2 * _NUDGE), curvature


@row_kernel
def _volume_slopes(
    likelihood: Likelihood,
    predictors: Any,
    own: Any,
    of_gaps: Any,
    with_own: Any,
    of_own: Any,
) -> tuple[Any, Any]:
    """The derivatives of −½ log det of the Hessian, given these posterior (co)variances."""

    def log_volume(predictors: Any, own: Any) -> Any:
        rows = likelihood.expand(predictors, own)
        on_own = 2 * rows.cross_curvature * with_own + rows.own_curvature * of_own
        return -jnp.sum(rows.curvature * of_gaps + on_own) / 2

    return jax.grad(log_volume, (0, 1))(predictors, own)


@kernel
def _volume_force(
    problem: Problem, design: Design, point: Latent, coupling: Any, covariance: Any, variances: Any
) -> tuple[Latent, Any]:
    """And the variance of each row's gap, with the effects' part."""
    on_effects = design.contrast(problem.columns) - design.gaps(coupling)
    of_gaps = variances + library(on_effects).sum(on_effects @ covariance * on_effects, axis=1)
    toward_own = covariance @ problem.own_unit
    moments = of_gaps, on_effects @ toward_own, problem.own_unit @ toward_own
    return problem.pull(
        *_volume_slopes(problem.likelihood, *problem.predict(point), *moments)
    ), of_gaps


def volume_force(problem: Problem, mode: Mode, row_variances: Any) -> Latent:
    """The gradient in θ of the log of the Gaussian's volume. It is also how the posterior is
    skewed: the mean lies the covariance times this force away from the mode.
    """
    return fetched(_volume_force(*_gaussian(problem, mode), row_variances)[0])


def _gaussian(problem: Problem, mode: Mode) -> tuple[Problem, Design, Latent, Any, Any]:
    design = mode.factored.system.design
    return (
        problem.at(mode.parameters, mode.gap_variances),
        design,
        mode.point,
        mode.coupling,
        mode.effect_covariance,
    )


def _through_curvature(mode: Mode, force: Latent, expected: Expected, pulls: np.ndarray) -> Any:
    """The mode moves with φ. That changes the rows' curvatures, and so the log determinant."""
    effect_moves = mode.effect_covariance @ mode.coupling.T @ pulls
    random_moves = expected.by_data - expected.by_prior - mode.coupling @ effect_moves
    return force.random_effects @ random_moves + force.fixed_effects @ effect_moves


def marginal_likelihood(
    problem: Problem,
    space: HyperparameterSpace,
    phi: np.ndarray,
    mode: Mode,
    key: np.ndarray,
    simulations: np.ndarray | None = None,
) -> MarginalLikelihood:
    """The evidence around `mode`. `key` seeds any simulations, which start from the last ones."""
    design, random_effects = mode.factored.system.design, mode.point.random_effects
    prior, changes = space.prior(phi), _changes(space, phi)
    beta, fit, log_beta_variance, log_beta_slope = problem.likelihood.profile(
        mode.peak, space.beta(phi)
    )
    # How the prior's pull on the mode changes with each scale: a column for each.
    pulls = np.empty((len(random_effects), len(phi)))
    for at, (precision, _) in enumerate(changes):
        pulls[:, at] = forces_of(design, precision, random_effects)
    if design.dense:
        expected = _expected.exactly(mode.factored, pulls)
    else:
        expected = _expected.by_simulation(mode.factored, pulls, key, simulations)

    # What the effects could explain, the local unknowns are not expected to.
    free = prior.is_free
    precisions, covariance = prior.effect_precisions[free], mode.effect_covariance[free][:, free]
    root = np.linalg.cholesky(covariance) if len(covariance) else covariance
    explained = mode.coupling[:, free] @ root
    if free.any():
        expected = expected.less(design, explained)
    log_ratio = expected.log_ratio + np.log(precisions * np.diag(root) ** 2).sum()

    real = _expected.stretches(design, random_effects[:, None])
    excess = jax.tree.map(lambda usual, found: usual - beta * found, expected.stretches, real)
    departures = prior.departure(mode.point).fixed_effects[free]
    excess_of_effects = 1 / precisions - np.diag(covariance) - beta * departures**2
    balance = [prior_energy(precision, excess) + x @ excess_of_effects for precision, x in changes]

    log_prior, prior_slope, prior_curvature = _hyperprior(space, phi)
    toward_beta = space.log_beta_direction
    gradient = np.array(balance) / 2 + prior_slope + log_beta_slope * toward_beta

    shared, with_beta = explained.T @ pulls, beta * random_effects @ pulls / 2
    curvature = beta * (pulls.T @ expected.by_data - shared.T @ shared) / 2
    curvature -= log_beta_variance * np.outer(with_beta, with_beta)
    curvature += np.outer(toward_beta, 2 * with_beta - beta * mode.peak * toward_beta)

    if not problem.likelihood.is_quadratic:
        if (
            mode.gap_variances is not None
        ):  # the peak is already an average, whose blur must not count twice
            force, of_gaps = Latent(0 * random_effects, 0 * mode.point.fixed_effects), 0.0
            log_ratio += float(mode.rows.stiffness @ mode.gap_variances)
        else:
            force, of_gaps = _volume_force(*_gaussian(problem, mode), expected.row_variances())
            force = fetched(force)
            gradient += _through_curvature(mode, force, expected, pulls)
        if count := space.n_parameters:
            of_family = in_parameters(problem, mode, beta, force, of_gaps)
            gradient[-count:] += of_family.gradient
            curvature[-count:, -count:] += of_family.curvature
            curvature[:, -count:] += (
                2 * beta * pulls.T @ of_family.random_moves
            )  # halved just below
    curvature = (curvature + curvature.T) / 2 + np.diag(prior_curvature)

    log_marginal = problem.likelihood.log_probability(mode.peak, beta) + log_ratio / 2
    value = log_marginal if toward_beta.any() else fit + log_ratio / 2
    found = gradient, curvature, expected
    return MarginalLikelihood(float(beta), float(value + log_prior), float(log_marginal), *found)
