"""A model's rows as the engine sees them, and the passes over them that Newton's method needs.

predictor of a row    η = Xθ + offset
outcome               y | η, from the likelihood
"""

from typing import Any, NamedTuple

import numpy as np

from srbayes.inference.engine._likelihood import Likelihood
from srbayes.linalg._system import Design, PriorPrecision, prior_forces, upright
from srbayes.utils._runtime import fetched, kernel, library

_LEAST_CURVATURE = 1e-30  # a row whose curvature underflowed would cut the network in two


class Latent(NamedTuple):
    """θ: the many unknowns that are each in a few rows, and the few that are in all."""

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
    design: Design  # the columns of X for the local unknowns
    columns: Any  # those for the effects, with shape (n_rows, n_effects)
    offsets: Any
    own_unit: Any  # picks the likelihood's own effect out of all; zero if it has none
    likelihood: Likelihood

    def predict(self, point: Latent) -> tuple[Any, Any]:
        """Each row's predictor, and the likelihood's own effect."""
        predictors = self.design.predict(point.random_effects) + self.columns @ point.fixed_effects
        return predictors + self.offsets, self.own_unit @ point.fixed_effects

    def at(self, parameters: tuple[float, ...], gap_variances: Any = None) -> "Problem":
        """With these values of the likelihood's parameters, and of its gaps' variances."""
        likelihood = self.likelihood.at(parameters)
        return self._replace(
            likelihood=likelihood
            if gap_variances is None
            else likelihood.with_gap_variances(gap_variances)
        )

    def pull(self, on_predictors: Any, on_own: Any) -> Latent:
        """The chain rule: from derivatives in what `predict` gives, to those in θ."""
        on_effects = on_predictors @ self.columns + self.own_unit * on_own
        return Latent(self.design.pull(on_predictors), on_effects)


class GaussianPrior(NamedTuple):
    """The prior on θ, at β = 1. An effect of infinite precision is held at its mean."""

    precision: PriorPrecision
    effect_means: np.ndarray
    effect_precisions: np.ndarray
    parameters: tuple[float, ...] = ()  # of the likelihood, which are held like the scales
    unit: float = 1.0  # a gap that decides a game about as firmly as 2 in log-odds

    @property
    def is_free(self) -> np.ndarray:
        return np.isfinite(self.effect_precisions)

    def departure(self, point: Latent) -> Latent:
        """From the prior's mean."""
        return Latent(point.random_effects, point.fixed_effects - self.effect_means)

    def resistance(self, design: Design, departure: Latent) -> Latent:
        """The force with which the prior pulls back."""
        precisions = np.where(self.is_free, self.effect_precisions, 0)
        return Latent(
            forces_of(design, self.precision, departure.random_effects),
            precisions * departure.fixed_effects,
        )


_prior_forces = kernel(prior_forces)


def forces_of(design: Design, prior: PriorPrecision, x: np.ndarray) -> np.ndarray:
    """Q·x. Only springs between opponents need the rows."""
    if prior.gamma is None:
        return prior_forces(design, prior, x)
    return np.asarray(_prior_forces(design, prior, x))


class Quadratic(NamedTuple):
    """The log-likelihood to second order. Its Hessian is minus [[XᵀCX, border], [.., corner]]."""

    value: float
    gradient: Latent
    border: Any
    corner: Any
    # These have a value for each row, and stay where the rows are.
    stiffness: Any  # C
    slopes: Any
    leads: Any


@kernel
def _expand(problem: Problem, point: Latent) -> Quadratic:
    likelihood, own_unit = problem.likelihood, problem.own_unit
    rows = likelihood.expand(*problem.predict(point))
    xp = library(rows.slope)
    design = problem.design if rows.leads is None else problem.design.with_leads(rows.leads)
    stiffness = rows.curvature
    if not likelihood.is_quadratic:
        stiffness = xp.maximum(stiffness, _LEAST_CURVATURE * likelihood.weights)

    border, corner = xp.zeros((design.size, 0)), xp.zeros((0, 0))
    if len(own_unit):
        columns = design.contrast(problem.columns)
        with_own = xp.broadcast_to(rows.cross_curvature, stiffness.shape)
        by_effect = upright(stiffness, columns) * columns + xp.outer(with_own, own_unit)
        by_own = with_own @ columns + own_unit * xp.sum(rows.own_curvature)
        border, corner = design.net(by_effect), columns.T @ by_effect + xp.outer(own_unit, by_own)
    gradient = problem.pull(rows.slope, xp.sum(rows.own_slope))
    is_given = stiffness is likelihood.weights  # and then not worth a copy
    by_row = None if is_given else stiffness, rows.slope, rows.leads
    return Quadratic(rows.value.sum(), gradient, border, corner, *by_row)


def expand(problem: Problem, point: Latent) -> Quadratic:
    found = _expand(problem, point)
    value, gradient, border, corner = fetched(found[:4])
    stiffness = problem.likelihood.weights if found.stiffness is None else found.stiffness
    return Quadratic(float(value), gradient, border, corner, stiffness, found.slopes, found.leads)


@kernel
def reach(problem: Problem, step: Latent) -> Any:
    """The most that a step changes the gap of a row that counts."""
    gaps = problem.design.contrast(problem._replace(offsets=0.0).predict(step)[0])
    return (abs(gaps) * (problem.likelihood.weights > 0)).max()


@kernel
def total_weight(likelihood: Likelihood) -> Any:
    return likelihood.weights.sum()
