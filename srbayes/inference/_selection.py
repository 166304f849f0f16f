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
from srbayes.inference.laplace._empirical_bayes import CLOSELY, ROUGHLY, Found, is_cheap, learn
from srbayes.inference.laplace._ground import level_inverse
from srbayes.inference.laplace._hyperparameters import uses_beta
from srbayes.inference.model._model import Model
from srbayes.linalg import _solver
from srbayes.linalg._system import System
from srbayes.terms._items import ALPHA
from srbayes.terms._score_tests import Residuals, Screen
from srbayes.terms._term import Scales, Term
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
def _residuals(found: Found) -> Residuals:
    model, system, expected = found.model, found.mode.factored.system, found.evidence.expected
    design, n_items, likelihood = system.design, model.data.n_items, model.problem.likelihood
    stiffness = _felt_by_levels(system) if design.only_pairs else system.stiffness
    held = model.data._tally.degrees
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
        levels=found.mode.point.local[:n_items],
        alpha=float(np.median(np.atleast_1d(system.prior.alpha)[:n_items])),
        beta=found.evidence.beta,
        usual_squares=float(expected.stretches.alpha.sum()),
        usual_gaps=float64(expected.level_gaps),
    )


def _screens(found: Found, terms: Iterable[Term]) -> list[tuple[Term, Screen]]:
    """The terms' score tests, the best first."""
    left = _residuals(found)
    # Not quite α = 0, for a steep hierarchy has rows with next to no stiffness.
    faint = 5e-10 * left.held.mean()
    nearly_free = level_inverse(found.model.network.of_levels(), left.stiffness, faint)
    screens = [(term, x) for term in terms for x in term.screen(left, nearly_free.solve_roughly)]
    return sorted(screens, key=lambda pair: -pair[1].gain)


def _first_guess(model: Model) -> Scales:
    """Where α is the only scale, start from the spread of the items' records.

    If results have variance 1, of which each score gives s, then an item with d results has net
    wins of variance d + s·d·(d − 1), and α is (1 − 2s)/s.
    """
    if len(model.scales) > 1 or uses_beta(model) or model.data._contests is not None:
        return {}
    tally = model.data._tally
    degrees = tally.degrees
    met = degrees > 1
    variance = 1 - model.data.ties / model.data.total
    excess = np.sum((tally.wins - tally.losses)[met] ** 2 / degrees[met] - variance)
    share = excess / (variance * np.sum(degrees[met] - 1)) if variance and met.any() else 0.25
    return {ALPHA: math.log(1 / np.clip(share, *_LIKELY_SHARES) - 2)}


def _has_evidence(found: Found) -> bool:
    return found.model.network.design.dense


class Selection:
    """The search among the terms of one model."""

    def __init__(self, whole: Model, held: Scales) -> None:
        """`held` are the log scales that the user fixed."""
        self._whole, self._held = whole, held
        self._threshold = CLEAR_GAIN + _GAIN_PER_ITEM * whole.data.n_items

    def run(self) -> Found:
        """Add terms one at a time."""
        base = self._whole.keeping(
            [term.name for term in self._whole.terms if not term.is_screened]
        )
        best = learn(base, {**_first_guess(base), **self._held}, self._held, ROUGHLY)
        while better := self._with_one_more(best):
            best = better
        steps = (abs(x - best.weighed_at[name]) for name, x in best.scales.items())
        if not is_cheap(best.model) or max(steps) <= CLOSELY:
            return best
        return learn(best.model, best.scales, self._held, start=best.mode.as_start())

    def _with_one_more(self, best: Found) -> Found | None:
        """The term that gains most, if any must be taken or gains enough."""
        waiting = [term for term in self._whole.terms if term.name not in best.model.names]
        if not waiting:
            return None
        required = [term for term in waiting if not term.is_optional]
        screens = _screens(best, required or waiting)
        if not required:
            least = _WORTH_TRYING if is_cheap(best.model) else self._threshold
            screens = [pair for pair in screens if max(pair[1].gain, pair[1].support) > least]
        if not _has_evidence(best):
            screens = screens[:1]

        choice, most = None, -np.inf if required else self._threshold
        for term, screen in screens:
            trial = self._try(best, term, screen)
            if trial is None or (term.is_optional and not self._matters(term, best, trial)):
                continue
            if (gain := self._gain(best, trial, term, screen)) > most:
                choice, most = trial, gain
        return choice

    def _matters(self, term: Term, *fits: Found) -> bool:
        if self._whole.drifts:  # a record that long is no study, whose pairs follow its results
            return True
        levels = (found.mode.point.local[: self._whole.data.n_items] for found in fits)
        return term.matters(*levels)

    def _try(self, best: Found, term: Term, screen: Screen) -> Found | None:
        model = self._whole.keeping([*best.model.names, term.name], best.model.network)
        at = {**best.scales, **screen.start, **self._held}
        try:
            return learn(model, at, self._held, ROUGHLY)
        except (ConvergenceError, InputError) as error:
            if not term.is_optional:
                raise
            if screen.gain > self._threshold:
                warn(f"The term {term.name!r} looks needed, but was left out. {error}")
            return None

    def _gain(self, best: Found, trial: Found, term: Term, screen: Screen) -> float:
        """In log evidence, less what the term must gain beyond the usual."""
        name = term.scales[0].name
        if _has_evidence(best) and _has_evidence(trial):
            gain = trial.evidence.value - best.evidence.value
            if gain > 0:
                gain = max(gain, screen.support)
        elif trial.scales[name] >= screen.start[name] or name not in trial.free:
            gain = screen.gain
        else:  # a scale that fell from its start may be on its way to zero, however good the test
            place = trial.free.index(name)
            gain = min(screen.gain, float(trial.evidence.curvature[place, place]) / 2)
        return gain - screen.cost
