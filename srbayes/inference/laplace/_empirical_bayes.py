"""Estimate a model's hyperparameters by maximising the marginal likelihood (empirical Bayes)."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from srbayes._errors import ConvergenceError
from srbayes.inference.engine._marginal_likelihood import Evidence, volume_force
from srbayes.inference.engine._newton import Mode, Start
from srbayes.inference.engine._search import SearchError, learn_scales
from srbayes.inference.laplace._hyperparameters import FreeScales
from srbayes.inference.laplace._mode import settle
from srbayes.inference.model._model import Model
from srbayes.inference.posteriors._gaussian import Gaussian
from srbayes.terms._items import ALPHA
from srbayes.terms._term import Scales
from srbayes.utils._runtime import float64, random_key

ROUGHLY = 0.02  # in a log scale: enough to compare models, and to be one step from the peak
CLOSELY = 2e-3  # and the step that is then proposed leaves a tenth of that


class Found(NamedTuple):
    """A model's best log scales, and what the engine knew near them."""

    model: Model
    scales: dict[str, float]
    weighed_at: dict[str, float]  # where the mode and the evidence were found: a step short
    free: list[str]  # those that were learnt, in the order of the evidence's gradient
    mode: Mode
    evidence: Evidence


def is_cheap(model: Model) -> bool:
    """Whether a round of the search takes only milliseconds."""
    design = model.network.design
    return design.dense and design.n_factored <= 512


def _tolerance(model: Model) -> float:
    """In a log scale, whose standard error is rarely under 0.05."""
    return CLOSELY if is_cheap(model) else ROUGHLY


@float64
def learn(
    model: Model,
    at: Scales,
    held: Collection[str] = (),
    tolerance: float = 0.0,
    start: Start | None = None,
) -> Found:
    """Maximise the evidence from the log scales `at`, as closely as is cheap or to a `tolerance`.

    With an infinite tolerance, the evidence is only weighed. `start` is a guess at the mode.
    """
    scales = FreeScales(model, at, held)
    goal = max(tolerance, _tolerance(model))
    key = random_key(model.options.seed, 6)
    try:
        learnt = learn_scales(model.problem, scales, scales.start(), goal, key, start)
    except SearchError:
        raise ConvergenceError(
            f"The search for {' and '.join(scales.names)} did not converge. Pass a number as "
            "alpha, fix a scale with priors=, or leave out a term."
        ) from None
    best, weighed_at = scales.at(learnt.proposal), scales.at(learnt.phi)
    return Found(model, best, weighed_at, scales.names, learnt.mode, learnt.evidence)


def weigh(
    model: Model, at: Scales, held: Collection[str] = (), start: Start | None = None
) -> Evidence:
    """The evidence at these log scales."""
    return learn(model, at, held, math.inf, start).evidence


@float64
def at_its_mean(found: Found, belief: Gaussian) -> Gaussian:
    """Move a Gaussian from the mode to the posterior mean, to first order in the skew.

    A lopsided result rules out a small gap more firmly than a large one, so the mode is too flat.
    """
    problem = found.model.problem
    if problem.likelihood.is_quadratic or problem.likelihood.is_blurred:
        return belief
    force = volume_force(problem, found.mode, found.evidence.expected.row_variances())
    on_local = found.model.network.unpad(force.local)
    local, effects = belief.response(on_local[:, None], force.effects[:, None], 1e-4)
    return replace(belief, local=belief.local + local[:, 0], effects=belief.effects + effects[:, 0])


def peak_again(
    model: Model, scales: dict[str, float], near: Start
) -> tuple[dict[str, float], Mode]:
    alpha = model.options.alpha
    held = {} if isinstance(alpha, str) else {ALPHA: scales[ALPHA]}
    if alpha == 0 or not FreeScales(model, scales, held).free:
        return scales, settle(model, scales, near)
    found = learn(model, scales, held, start=near)
    scales = found.scales | held
    return scales, settle(model, scales, found.mode)
