"""Estimate a model's hyperparameters by maximising the marginal likelihood (empirical Bayes)."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from srbayes._errors import ConvergenceError
from srbayes.inference.engine._marginal_likelihood import MarginalLikelihood, log_det_gradient
from srbayes.inference.engine._newton import Mode, Start
from srbayes.inference.engine._search import SearchError, search_hyperparameters
from srbayes.inference.laplace._hyperparameters import FreeHyperparameters
from srbayes.inference.laplace._mode import posterior_mode
from srbayes.inference.model._model import Model
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.terms._items import ALPHA
from srbayes.terms._term import Hyperparameters
from srbayes.utils._runtime import float64, random_key

# Tolerances, in the log of a hyperparameter.
ROUGHLY = 0.02  # enough to compare models, and to be one step from the maximum
CLOSELY = 2e-3  # the step that is then proposed leaves an error of a tenth of this


class Optimum(NamedTuple):
    """A model's best hyperparameters, with the mode and the marginal likelihood near them."""

    model: Model
    hyperparameters: dict[str, float]  # their logs, by name
    evaluated_at: dict[str, float]  # where `mode` and `marginal` were computed: one step short
    free: list[str]  # those that were estimated, in the order of `marginal.gradient`
    mode: Mode
    marginal: MarginalLikelihood


def is_cheap(model: Model) -> bool:
    """Tell whether a round of the search takes only milliseconds."""
    design = model.network.design
    return design.dense and design.n_factored <= 512


def _tolerance(model: Model) -> float:
    """Return the tolerance in a log hyperparameter, whose standard error is rarely under 0.05."""
    return CLOSELY if is_cheap(model) else ROUGHLY


@float64
def estimate_hyperparameters(
    model: Model,
    at: Hyperparameters,
    held: Collection[str] = (),
    tolerance: float = 0.0,
    start: Start | None = None,
) -> Optimum:
    """Maximise log p(y | φ) + log p(φ) over the log hyperparameters φ, starting from `at`.

    Those named in `held` keep their values. The search goes as close as is cheap, or stops at a
    larger `tolerance`; with an infinite one it only evaluates at `at`. `start` is a guess at the
    posterior mode.
    """
    space = FreeHyperparameters(model, at, held)
    goal = max(tolerance, _tolerance(model))
    key = random_key(model.options.seed, 6)
    try:
        result = search_hyperparameters(model.problem, space, space.start(), goal, key, start)
    except SearchError:
        raise ConvergenceError(
            f"The search for {' and '.join(space.names)} did not converge. Pass a number as "
            "alpha, fix a hyperparameter with priors=, or leave out a term."
        ) from None
    best, evaluated_at = space.at(result.proposal), space.at(result.phi)
    return Optimum(model, best, evaluated_at, space.names, result.mode, result.marginal)


def marginal_likelihood_at(
    model: Model, at: Hyperparameters, held: Collection[str] = (), start: Start | None = None
) -> MarginalLikelihood:
    """Return the marginal likelihood and its derivatives at the log hyperparameters `at`."""
    return estimate_hyperparameters(model, at, held, math.inf, start).marginal


@float64
def skew_corrected(
    model: Model, mode: Mode, marginal: MarginalLikelihood, posterior: GaussianPosterior
) -> GaussianPosterior:
    """Move a Gaussian from the mode to the posterior mean, to first order in the skew.

    A lopsided result rules out a small gap more firmly than a large one, so the mode is too flat.
    """
    problem = model.problem
    if problem.likelihood.is_quadratic or problem.likelihood.is_variational:
        return posterior
    gradient = log_det_gradient(problem, mode, marginal.expected.row_variances())
    on_random = model.network.unpad(gradient.random_effects)
    random_effects, fixed_effects = posterior.response(
        on_random[:, None], gradient.fixed_effects[:, None], 1e-4
    )
    return replace(
        posterior,
        random_effects=posterior.random_effects + random_effects[:, 0],
        fixed_effects=posterior.fixed_effects + fixed_effects[:, 0],
    )


def reestimate(
    model: Model, hyperparameters: dict[str, float], start: Start | None
) -> tuple[dict[str, float], Mode]:
    """Return the hyperparameters and the mode of a changed model, searching from the old ones.

    A given α stays fixed. At α = 0 there is no marginal likelihood, so only the mode is found.
    """
    alpha = model.options.alpha
    held = {} if isinstance(alpha, str) else {ALPHA: hyperparameters[ALPHA]}
    if alpha == 0 or not FreeHyperparameters(model, hyperparameters, held).free:
        return hyperparameters, posterior_mode(model, hyperparameters, start)
    optimum = estimate_hyperparameters(model, hyperparameters, held, start=start)
    hyperparameters = optimum.hyperparameters | held
    return hyperparameters, posterior_mode(model, hyperparameters, optimum.mode)
