"""How the posterior given the hyperparameters φ changes with them, by central differences."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import jax
import numpy as np

from srbayes.inference.engine._marginal_likelihood import MarginalLikelihood, marginal_likelihood
from srbayes.inference.engine._newton import Mode, Start, find_mode
from srbayes.inference.engine._problem import Latent
from srbayes.inference.laplace._hyperparameters import FreeHyperparameters
from srbayes.inference.laplace._mode import gaussian_at
from srbayes.inference.model._model import Model
from srbayes.linalg._factored import ROUGH
from srbayes.utils._runtime import float64, progress, random_key

_WIDEST = 4.0  # no sd of a log is wider than the widest prior
_LONGEST_STEP = 1.0


def root_of_inverse(curvature: np.ndarray, widest: float = _WIDEST) -> np.ndarray:
    """Return R such that R·Rᵀ is the inverse of `curvature`, with no sd above `widest`."""
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    return vectors / np.sqrt(np.maximum(np.abs(values), widest**-2))


class ConditionalMoments(NamedTuple):
    """The moments of the latent effects given one φ, with the gradient of log p(φ | y) there."""

    gradient: np.ndarray  # along each step
    mean: Latent
    covariance: Any  # None if it was not asked for


class Differences(NamedTuple):
    """The moments at the estimate φ̂, and their differences, whose last axis is the step's."""

    steps: np.ndarray  # in φ, as columns
    centre: ConditionalMoments
    first: ConditionalMoments
    second: ConditionalMoments

    @property
    def root(self) -> np.ndarray:
        """R such that R·Rᵀ is the posterior covariance of φ, measured in steps."""
        return root_of_inverse(-self.first.gradient, _WIDEST / _LONGEST_STEP * 2)


def _stacked(points: Iterable[ConditionalMoments]) -> ConditionalMoments:
    return jax.tree.map(lambda *values: np.stack(values, axis=-1), *points)


@float64
def central_differences(
    model: Model, space: FreeHyperparameters, start: Start, *, with_covariance: bool = False
) -> Differences:
    """Step about a standard error to each side of `space.start()`. `start` is near the mode.

    The steps are along the axes of a rough covariance: the inverse of the average information.
    """
    problem, key, estimate = model.problem, random_key(model.options.seed, 6), space.start()
    mode = find_mode(problem, space.prior(estimate), start, ROUGH)
    marginal = marginal_likelihood(problem, space, estimate, mode, key)
    rough = root_of_inverse(marginal.curvature)
    steps = rough * np.minimum(1, _LONGEST_STEP / np.abs(rough).max(axis=0))

    def moments(phi: np.ndarray, mode: Mode, marginal: MarginalLikelihood) -> ConditionalMoments:
        covariance = None
        if with_covariance:
            covariance = gaussian_at(model, space.at(phi), mode, marginal.beta).latent_covariance()
        return ConditionalMoments(steps.T @ marginal.gradient, mode.point, covariance)

    def after(step: np.ndarray) -> ConditionalMoments:
        phi = estimate + step
        moved = find_mode(problem, space.prior(phi), mode.as_start(), ROUGH / 10)
        return moments(phi, moved, marginal_likelihood(problem, space, phi, moved, key))

    with progress("Weighing the hyperparameters"):
        centre = moments(estimate, mode, marginal)
        ahead, behind = (_stacked(map(after, sign * steps.T)) for sign in (1, -1))
    first = jax.tree.map(lambda a, b: (a - b) / 2, ahead, behind)
    second = jax.tree.map(lambda a, b, c: a + b - 2 * c[..., None], ahead, behind, centre)
    return Differences(steps, centre, first, second)
