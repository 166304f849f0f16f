"""Decide which of the optional terms to take: those that the evidence clearly prefers.

A score test says what each would probably gain, from the residuals of the fit without it. That is
cheap, so clean data costs no second fit. With the dense solver a term that passes is then fitted
and judged by its exact evidence. The iterative solver has no determinants, so there the test
decides.
"""

import math
from collections.abc import Iterable

import numpy as np

from srbayes._errors import ConvergenceError, InputError, warn
from srbayes.data._rows import by_side
from srbayes.inference.laplace._empirical_bayes import (
    CLOSELY,
    ROUGHLY,
    Optimum,
    estimate_hyperparameters,
    is_cheap,
)
from srbayes.inference.laplace._ground import level_inverse
from srbayes.inference.laplace._hyperparameters import uses_beta
from srbayes.inference.model._model import Model
from srbayes.linalg import _solver
from srbayes.linalg._system import System
from srbayes.terms._items import ALPHA
from srbayes.terms._score_tests import Residuals, ScoreTest
from srbayes.terms._term import Hyperparameters, Term
from srbayes.utils._runtime import float64, kernel

CLEAR_GAIN = 3.0  # odds of 20 to 1, which chance alone gives less than once in a hundred times
# On a large network the slightest misfit is clear. This much more, for each item, also matters.
_GAIN_PER_ITEM = 0.002
_WORTH_TRYING = 1.5  # score tests are rough, so a smaller gain still earns an exact fit
_LIKELY_SHARES = (0.01, 0.4)  # a first guess at α lies between 0.5 and 98


@kernel
def _felt_by_levels(system: System) -> np.ndarray:
    return _solver.felt_stiffness(system, _solver.pair_softness(system))


@float64
def _residuals(found: Optimum) -> Residuals:
    model, system, expected = found.model, found.mode.factored.system, found.marginal.expected
    design, n_items, likelihood = system.design, model.data.n_items, model.problem.likelihood
    stiffness = _felt_by_levels(system) if design.only_pairs else system.stiffness
    held = model.data.tally.degrees
    if stiffness is not likelihood.weights:
        held = np.add(*by_side(design.first, design.second, stiffness, size=n_items))
    between = None if design.meetings is None else system.prior.gamma * np.asarray(design.meetings)
    return Residuals(
        first=design.first,
        second=design.second,
        weights=likelihood.weights,
        slopes=found.mode.rows.slopes,
        stiffness=stiffness,
        between=between,
        held=held,
        levels=found.mode.point.random_effects[:n_items],
        alpha=float(np.median(np.atleast_1d(system.prior.alpha)[:n_items])),
        beta=found.marginal.beta,
        usual_squares=float(expected.stretches.alpha.sum()),
        usual_gaps=float64(expected.level_gaps),
    )


def _screens(found: Optimum, terms: Iterable[Term]) -> list[tuple[Term, ScoreTest]]:
    """The terms' score tests, the best first."""
    left = _residuals(found)
    # Not quite α = 0, for a steep hierarchy has rows with next to no stiffness.
    faint = 5e-10 * left.held.mean()
    nearly_free = level_inverse(found.model.network.of_levels(), left.stiffness, faint)
    tests = [(term, x) for term in terms for x in term.score_tests(left, nearly_free.solve_roughly)]
    return sorted(tests, key=lambda pair: -pair[1].gain)


def _first_guess(model: Model) -> Hyperparameters:
    """Where α is the only scale, start from the spread of the items' records.

    If results have variance 1, of which each score gives s, then an item with d results has net
    wins of variance d + s·d·(d − 1), and α is (1 − 2s)/s.
    """
    if len(model.hyperparameters) > 1 or uses_beta(model) or model.data.contests is not None:
        return {}
    tally = model.data.tally
    degrees = tally.degrees
    met = degrees > 1
    variance = 1 - model.data.ties / model.data.total
    excess = np.sum((tally.wins - tally.losses)[met] ** 2 / degrees[met] - variance)
    share = excess / (variance * np.sum(degrees[met] - 1)) if variance and met.any() else 0.25
    return {ALPHA: math.log(1 / np.clip(share, *_LIKELY_SHARES) - 2)}


def _has_evidence(found: Optimum) -> bool:
    return found.model.network.design.dense


class Selection:
    """The search among the terms of one model."""

    def __init__(self, full_model: Model, held: Hyperparameters) -> None:
        """`held` are the log scales that the user fixed."""
        self._full_model, self._held = full_model, held
        self._threshold = CLEAR_GAIN + _GAIN_PER_ITEM * full_model.data.n_items

    def run(self) -> Optimum:
        """Add terms one at a time."""
        base = self._full_model.keeping(
            [term.name for term in self._full_model.terms if not term.is_score_tested]
        )
        best = estimate_hyperparameters(
            base, {**_first_guess(base), **self._held}, self._held, ROUGHLY
        )
        while better := self._with_one_more(best):
            best = better
        steps = (abs(x - best.evaluated_at[name]) for name, x in best.hyperparameters.items())
        if not is_cheap(best.model) or max(steps) <= CLOSELY:
            return best
        return estimate_hyperparameters(
            best.model, best.hyperparameters, self._held, start=best.mode.as_start()
        )

    def _with_one_more(self, best: Optimum) -> Optimum | None:
        """The term that gains most, if any must be taken or gains enough."""
        waiting = [term for term in self._full_model.terms if term.name not in best.model.names]
        if not waiting:
            return None
        required = [term for term in waiting if not term.is_optional]
        tests = _screens(best, required or waiting)
        if not required:
            least = _WORTH_TRYING if is_cheap(best.model) else self._threshold
            tests = [pair for pair in tests if max(pair[1].gain, pair[1].support) > least]
        if not _has_evidence(best):
            tests = tests[:1]

        choice, most = None, -np.inf if required else self._threshold
        for term, score_tests in tests:
            trial = self._try(best, term, score_tests)
            if trial is None or (term.is_optional and not self._matters(term, best, trial)):
                continue
            if (gain := self._gain(best, trial, term, score_tests)) > most:
                choice, most = trial, gain
        return choice

    def _matters(self, term: Term, *fits: Optimum) -> bool:
        if (
            self._full_model.drifts
        ):  # a record that long is no study, whose pairs follow its results
            return True
        levels = (
            found.mode.point.random_effects[: self._full_model.data.n_items] for found in fits
        )
        return term.matters(*levels)

    def _try(self, best: Optimum, term: Term, score_tests: ScoreTest) -> Optimum | None:
        model = self._full_model.keeping([*best.model.names, term.name], best.model.network)
        at = {**best.hyperparameters, **score_tests.start, **self._held}
        try:
            return estimate_hyperparameters(model, at, self._held, ROUGHLY)
        except (ConvergenceError, InputError) as error:
            if not term.is_optional:
                raise
            if score_tests.gain > self._threshold:
                warn(f"The term {term.name!r} looks needed, but was left out. {error}")
            return None

    def _gain(self, best: Optimum, trial: Optimum, term: Term, score_tests: ScoreTest) -> float:
        """In log evidence, less what the term must gain beyond the usual."""
        name = term.hyperparameters[0].name
        if _has_evidence(best) and _has_evidence(trial):
            gain = trial.marginal.value - best.marginal.value
            if gain > 0:
                gain = max(gain, score_tests.support)
        elif trial.hyperparameters[name] >= score_tests.start[name] or name not in trial.free:
            gain = score_tests.gain
        else:  # a scale that fell from its start may be on its way to zero, however good the test
            place = trial.free.index(name)
            gain = min(score_tests.gain, float(trial.marginal.curvature[place, place]) / 2)
        return gain - score_tests.cost
