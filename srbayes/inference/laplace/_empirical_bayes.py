"""Estimate a model's hyperparameters by maximising the marginal likelihood (empirical Bayes)."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from srbayes._errors import ConvergenceError
from srbayes.inference.engine._marginal_likelihood import MarginalLikelihood, volume_force
from srbayes.inference.engine._newton import Mode, Start
from srbayes.inference.engine._search import SearchError, search_hyperparameters
from srbayes.inference.laplace._hyperparameters import FreeHyperparameters
from srbayes.inference.laplace._mode import posterior_mode
from srbayes.inference.model._model import Model
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.terms._items import ALPHA
from srbayes.terms._term import Hyperparameters
from srbayes.utils._runtime import float64, random_key

ROUGHLY = 0.02  # in a log scale: enough to compare models, and to be one step from the peak
CLOSELY = 2e-3  # and the step that is then proposed leaves a tenth of that


class Optimum(NamedTuple):
    """A model's best log scales, and what the engine knew near them."""

    model: Model
    hyperparameters: dict[str, float]
    evaluated_at: dict[str, float]  # where the mode and the evidence were found: a step short
    free: list[str]  # those that were learnt, in the order of the evidence's gradient
    mode: Mode
    marginal: MarginalLikelihood


def is_cheap(model: Model) -> bool:
    """Whether a round of the search takes only milliseconds."""
    design = model.network.design
    return design.dense and design.n_factored <= 512


def _tolerance(model: Model) -> float:
    """In a log scale, whose standard error is rarely under 0.05."""
    return CLOSELY if is_cheap(model) else ROUGHLY


@float64
def estimate_hyperparameters(
    model: Model,
    at: Hyperparameters,
    held: Collection[str] = (),
    tolerance: float = 0.0,
    start: Start | None = None,
) -> Optimum:
    """Maximise the evidence from the log scales `at`, as closely as is cheap or to a `tolerance`.

    With an infinite tolerance, the evidence is only weighed. `start` is a guess at the mode.
    """
    hyperparameters = FreeHyperparameters(model, at, held)
    goal = max(tolerance, _tolerance(model))
    key = random_key(model.options.seed, 6)
    try:
        learnt = search_hyperparameters(
            model.problem, hyperparameters, hyperparameters.start(), goal, key, start
        )
    except SearchError:
        raise ConvergenceError(
            f"The search for {' and '.join(hyperparameters.names)} did not converge. Pass a number as "
            "alpha, fix a scale with priors=, or leave out a term."
        ) from None
    best, evaluated_at = hyperparameters.at(learnt.proposal), hyperparameters.at(learnt.phi)
    return Optimum(model, best, evaluated_at, hyperparameters.names, learnt.mode, learnt.marginal)


def marginal_likelihood_at(
    model: Model, at: Hyperparameters, held: Collection[str] = (), start: Start | None = None
) -> MarginalLikelihood:
    """The evidence at these log scales."""
    return estimate_hyperparameters(model, at, held, math.inf, start).marginal


@float64
def skew_corrected(found: Optimum, posterior: GaussianPosterior) -> GaussianPosterior:
    """Move a Gaussian from the mode to the posterior mean, to first order in the skew.

    A lopsided result rules out a small gap more firmly than a large one, so the mode is too flat.
    """
    problem = found.model.problem
    if problem.likelihood.is_quadratic or problem.likelihood.is_variational:
        return posterior
    force = volume_force(problem, found.mode, found.marginal.expected.row_variances())
    on_random = found.model.network.unpad(force.random_effects)
    random_effects, fixed_effects = posterior.response(
        on_random[:, None], force.fixed_effects[:, None], 1e-4
    )
    return replace(
        posterior,
        random_effects=posterior.random_effects + random_effects[:, 0],
        fixed_effects=posterior.fixed_effects + fixed_effects[:, 0],
    )


def reestimate(
    model: Model, hyperparameters: dict[str, float], near: Start
) -> tuple[dict[str, float], Mode]:
    alpha = model.options.alpha
    held = {} if isinstance(alpha, str) else {ALPHA: hyperparameters[ALPHA]}
    if alpha == 0 or not FreeHyperparameters(model, hyperparameters, held).free:
        return hyperparameters, posterior_mode(model, hyperparameters, near)
    found = estimate_hyperparameters(model, hyperparameters, held, start=near)
    hyperparameters = found.hyperparameters | held
    return hyperparameters, posterior_mode(model, hyperparameters, found.mode)
