"""A latent Gaussian model as arrays, and the passes over its rows that Newton's method needs.

latent effects      θ = (u, b), with a Gaussian prior
linear predictor    η = Xu + Fb + offset
outcome             y | η, from the likelihood
"""

from typing import Any, NamedTuple

import numpy as np

from srbayes.inference.engine._likelihood import GapPosterior, Likelihood
from srbayes.linalg._system import Design, PriorPrecision, prior_forces, upright
from srbayes.utils._runtime import fetched, kernel, library

_LEAST_CURVATURE = 1e-30  # a row whose curvature underflowed would cut the network in two


class Latent(NamedTuple):
    """The latent effects θ, or a step or gradient of the same shape.

    The many random effects u are each in a few rows. The few fixed effects b may be in every row.
    """

    random_effects: Any
    fixed_effects: Any

    def moved(self, step: "Latent", length: float) -> "Latent":
        return Latent(
            self.random_effects + length * step.random_effects,
            self.fixed_effects + length * step.fixed_effects,
        )

    def dot(self, other: "Latent") -> float:
        return float(
            self.random_effects @ other.random_effects + self.fixed_effects @ other.fixed_effects
        )


class Problem(NamedTuple):
    """The design matrices, offsets and likelihood of a model: everything but its prior."""

    design: Design  # X, the sparse design matrix of the random effects
    columns: Any  # F, the design matrix of the fixed effects, with shape (n_rows, n_fixed)
    offsets: Any
    own_unit: Any  # the unit vector that picks the likelihood's own effect from b, or zeros
    likelihood: Likelihood

    def predict(self, point: Latent) -> tuple[Any, Any]:
        """Return each row's linear predictor, and the likelihood's own effect."""
        predictors = self.design.predict(point.random_effects) + self.columns @ point.fixed_effects
        return predictors + self.offsets, self.own_unit @ point.fixed_effects

    def at(self, parameters: tuple[float, ...], gaps: GapPosterior | None = None) -> "Problem":
        """Return the problem at these parameters of the likelihood, and posterior of the gaps."""
        likelihood = self.likelihood.at(parameters)
        if gaps is not None:
            likelihood = likelihood.averaged_over(gaps)
        return self._replace(likelihood=likelihood)

    def pull(self, on_predictors: Any, on_own: Any) -> Latent:
        """Return the gradient in θ, by the chain rule from derivatives in what `predict` gives."""
        on_effects = on_predictors @ self.columns + self.own_unit * on_own
        return Latent(self.design.pull(on_predictors), on_effects)


class GaussianPrior(NamedTuple):
    """The prior on θ, at β = 1. A fixed effect of infinite precision is held at its mean."""

    precision: PriorPrecision  # Q, of the random effects, whose prior mean is zero
    effect_means: np.ndarray
    effect_precisions: np.ndarray
    parameters: tuple[float, ...] = ()  # of the likelihood, estimated with the hyperparameters
    unit: float = 1.0  # a gap that decides a game about as firmly as 2 in log-odds

    @property
    def is_free(self) -> np.ndarray:
        return np.isfinite(self.effect_precisions)

    def departure(self, point: Latent) -> Latent:
        """Return θ less its prior mean."""
        return Latent(point.random_effects, point.fixed_effects - self.effect_means)

    def resistance(self, design: Design, departure: Latent) -> Latent:
        """Return the prior precision times `departure`: minus the gradient of the log prior."""
        precisions = np.where(self.is_free, self.effect_precisions, 0)
        return Latent(
            prior_precision_times(design, self.precision, departure.random_effects),
            precisions * departure.fixed_effects,
        )


_prior_forces = kernel(prior_forces)


def prior_precision_times(design: Design, prior: PriorPrecision, x: np.ndarray) -> np.ndarray:
    """Return Q·x. Only a prior that correlates opponents needs a pass over the rows."""
    if prior.gamma is None:
        return prior_forces(design, prior, x)
    return np.asarray(_prior_forces(design, prior, x))


class Quadratic(NamedTuple):
    """The log-likelihood at a point, to second order in θ.

    Its Hessian is −[[XᵀCX, border], [borderᵀ, corner]].
    """

    value: float
    gradient: Latent
    border: Any  # XᵀCF, plus the own effect's part; shape (n_random, n_fixed)
    corner: Any  # FᵀCF, plus the own effect's part; shape (n_fixed, n_fixed)
    # These have a value for each row, and stay on the device that holds the rows.
    stiffness: Any  # the curvatures C
    slopes: Any  # ∂ℓ/∂η
    leads: Any  # for contests, the contrasts in which C is diagonal


@kernel
def _expand(problem: Problem, point: Latent) -> Quadratic:
    likelihood, own_unit = problem.likelihood, problem.own_unit
    rows = likelihood.expand(*problem.predict(point))
    xp = library(rows.slope)
    design = problem.design if rows.leads is None else problem.design.with_leads(rows.leads)
    curvature = rows.curvature
    if not likelihood.is_quadratic:
        curvature = xp.maximum(curvature, _LEAST_CURVATURE * likelihood.weights)

    border, corner = xp.zeros((design.size, 0)), xp.zeros((0, 0))
    if len(own_unit):
        columns = design.contrast(problem.columns)
        with_own = xp.broadcast_to(rows.cross_curvature, curvature.shape)
        by_effect = upright(curvature, columns) * columns + xp.outer(with_own, own_unit)
        by_own = with_own @ columns + own_unit * xp.sum(rows.own_curvature)
        border, corner = design.net(by_effect), columns.T @ by_effect + xp.outer(own_unit, by_own)
    gradient = problem.pull(rows.slope, xp.sum(rows.own_slope))
    is_given = curvature is likelihood.weights  # and then not worth a copy
    by_row = None if is_given else curvature, rows.slope, rows.leads
    return Quadratic(rows.value.sum(), gradient, border, corner, *by_row)


def expand(problem: Problem, point: Latent) -> Quadratic:
    """Return the log-likelihood at `point`, with its gradient and Hessian in θ."""
    rows = _expand(problem, point)
    value, gradient, border, corner = fetched(rows[:4])
    curvature = problem.likelihood.weights if rows.stiffness is None else rows.stiffness
    return Quadratic(float(value), gradient, border, corner, curvature, rows.slopes, rows.leads)


@kernel
def reach(problem: Problem, step: Latent) -> Any:
    """Return the largest change that a step makes to the gap of any row of positive weight."""
    gaps = problem.design.contrast(problem._replace(offsets=0.0).predict(step)[0])
    return (abs(gaps) * (problem.likelihood.weights > 0)).max()


@kernel
def total_weight(likelihood: Likelihood) -> Any:
    return likelihood.weights.sum()
