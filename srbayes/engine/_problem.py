"""A model's rows as the engine sees them, and the passes over them that Newton's method needs.

predictor of a row    η = Xθ + offset
outcome               y | η, from the likelihood
"""

from typing import Any, NamedTuple

import jax
import numpy as np

from srbayes._runtime import kernel, library
from srbayes.likelihoods import Likelihood
from srbayes.linalg._system import Design, Prior, prior_forces, upright

_LEAST_CURVATURE = 1e-30  # a row whose curvature underflowed would cut the network in two


class Point(NamedTuple):
    """θ: the many unknowns that are each in a few rows, and the few that are in all."""

    local: Any
    effects: Any

    def moved(self, step: "Point", length: float) -> "Point":
        return Point(self.local + length * step.local, self.effects + length * step.effects)

    def dot(self, other: "Point") -> float:
        return float(self.local @ other.local + self.effects @ other.effects)


class Problem(NamedTuple):
    design: Design  # the columns of X for the local unknowns
    columns: Any  # those for the effects, with shape (n_rows, n_effects)
    offsets: Any
    tie_unit: Any  # picks log ν, which is in no row, out of the effects; zero if there is none
    likelihood: Likelihood

    def predict(self, point: Point) -> tuple[Any, Any]:
        """Each row's predictor, and log ν."""
        predictors = self.design.predict(point.local) + self.columns @ point.effects
        return predictors + self.offsets, self.tie_unit @ point.effects

    def pull(self, on_predictors: Any, on_ties: Any) -> Point:
        """The chain rule: from derivatives in each row's predictor, and in log ν, to those in θ."""
        on_effects = on_predictors @ self.columns + self.tie_unit * on_ties
        return Point(self.design.pull(on_predictors), on_effects)


class Beliefs(NamedTuple):
    """The prior on θ, at β = 1. An effect of infinite precision is held at its mean."""

    springs: Prior
    effect_means: np.ndarray
    effect_precisions: np.ndarray

    @property
    def is_free(self) -> np.ndarray:
        return np.isfinite(self.effect_precisions)

    def departure(self, point: Point) -> Point:
        """From the prior's mean."""
        return Point(point.local, point.effects - self.effect_means)

    def resistance(self, design: Design, departure: Point) -> Point:
        """The force with which the prior pulls back."""
        precisions = np.where(self.is_free, self.effect_precisions, 0)
        return Point(
            forces_of(design, self.springs, departure.local), precisions * departure.effects
        )


_prior_forces = kernel(prior_forces)


def forces_of(design: Design, prior: Prior, x: np.ndarray) -> np.ndarray:
    """Q·x. Only springs between opponents need the rows."""
    if prior.gamma is None:
        return prior_forces(design, prior, x)
    return np.asarray(_prior_forces(design, prior, x))


class Quadratic(NamedTuple):
    """The log-likelihood to second order. Its Hessian is minus [[XᵀCX, border], [.., corner]]."""

    value: float
    gradient: Point
    border: Any
    corner: Any
    # These have a value for each row, and stay where the rows are.
    stiffness: Any  # C
    slopes: Any
    leads: Any


@kernel
def _expand(problem: Problem, point: Point) -> Quadratic:
    likelihood, tie_unit = problem.likelihood, problem.tie_unit
    rows = likelihood.expand(*problem.predict(point))
    xp = library(rows.slope)
    design = problem.design if rows.leads is None else problem.design.with_leads(rows.leads)
    stiffness = rows.curvature
    if not likelihood.is_quadratic:
        stiffness = xp.maximum(stiffness, _LEAST_CURVATURE * likelihood.weights)

    border, corner = xp.zeros((design.size, 0)), xp.zeros((0, 0))
    if len(tie_unit):
        columns = design.contrast(problem.columns)
        with_ties = xp.broadcast_to(rows.cross_curvature, stiffness.shape)
        by_effect = upright(stiffness, columns) * columns + xp.outer(with_ties, tie_unit)
        by_tie = with_ties @ columns + tie_unit * xp.sum(rows.tie_curvature)
        border, corner = design.net(by_effect), columns.T @ by_effect + xp.outer(tie_unit, by_tie)
    gradient = problem.pull(rows.slope, xp.sum(rows.tie_slope))
    is_given = stiffness is likelihood.weights  # and then not worth a copy
    by_row = None if is_given else stiffness, rows.slope, rows.leads
    return Quadratic(rows.value.sum(), gradient, border, corner, *by_row)


def expand(problem: Problem, point: Point) -> Quadratic:
    found = _expand(problem, point)
    value, gradient, border, corner = jax.device_get(found[:4])
    stiffness = problem.likelihood.weights if found.stiffness is None else found.stiffness
    return Quadratic(float(value), gradient, border, corner, stiffness, found.slopes, found.leads)


@kernel
def reach(problem: Problem, step: Point) -> Any:
    """The most that a step changes the gap of a row that counts."""
    gaps = problem.design.contrast(problem._replace(offsets=0.0).predict(step)[0])
    return (abs(gaps) * (problem.likelihood.weights > 0)).max()


@kernel
def total_weight(likelihood: Likelihood) -> Any:
    return likelihood.weights.sum()
