"""Forward selection of the optional terms, by their marginal likelihood.

A score test estimates what each term would gain, from the residuals of the fit without it. That is
cheap, so clean data costs no second fit. With the dense solver, a term that passes is then fitted
and judged by its marginal likelihood. The iterative solver gives no determinants, so there the test
decides.
"""

from collections.abc import Iterable

import numpy as np

from srbayes._errors import ConvergenceError, InputError, warn
from srbayes.inference.laplace._empirical_bayes import (
    CLOSELY,
    ROUGHLY,
    Optimum,
    estimate_hyperparameters,
    is_cheap,
)
from srbayes.inference.laplace._hyperparameters import uses_beta
from srbayes.inference.model._model import Model
from srbayes.inference.score_tests._by_term import score_tests
from srbayes.inference.score_tests._residuals import row_residuals
from srbayes.inference.score_tests._test import CLEAR_GAIN, ScoreTest
from srbayes.terms._components import COMPONENTS
from srbayes.terms._matched import MATCHED
from srbayes.terms._term import Hyperparameters, Term

# On a large network the slightest misfit is significant, so the threshold grows with the items.
_GAIN_PER_ITEM = 0.002
_WORTH_TRYING = 1.5  # score tests are rough, so a smaller gain still earns an exact fit
_LEVEL_PRIORS = {MATCHED, COMPONENTS}  # of which a model has at most one


def _ranked_tests(best: Optimum, terms: Iterable[Term]) -> list[tuple[Term, ScoreTest]]:
    """Return the terms' score tests, the largest gain first."""
    residuals = row_residuals(best)
    tests = [(term, test) for term in terms for test in score_tests(term, residuals)]
    return sorted(tests, key=lambda pair: -pair[1].gain)


def _has_marginal_likelihood(optimum: Optimum) -> bool:
    return optimum.model.network.design.dense


class Selection:
    """A greedy search among the optional terms of one model."""

    def __init__(self, full_model: Model, fixed: Hyperparameters) -> None:
        """Prepare the search. `fixed` holds the logs of the hyperparameters that the user gave."""
        self._full_model, self._fixed = full_model, fixed
        self._threshold = CLEAR_GAIN + _GAIN_PER_ITEM * full_model.data.n_items

    def run(self) -> Optimum:
        """Add terms one at a time while one gains enough, and return the final model's optimum."""
        names = [term.name for term in self._full_model.terms if not term.is_score_tested]
        base = self._full_model.keeping(names)
        guess = {} if uses_beta(base) else base.family.first_guess(base)
        at = {**guess, **self._fixed}
        best = estimate_hyperparameters(base, at, self._fixed, ROUGHLY)
        while better := self._with_one_more(best):
            best = better
        steps = (abs(x - best.evaluated_at[name]) for name, x in best.hyperparameters.items())
        if not is_cheap(best.model) or max(steps) <= CLOSELY:
            return best
        return estimate_hyperparameters(
            best.model, best.hyperparameters, self._fixed, start=best.mode.as_start()
        )

    def _with_one_more(self, best: Optimum) -> Optimum | None:
        """Return the optimum with the best term added, or None if no term gains enough.

        Terms that the user required are taken first, whatever they gain.
        """
        waiting = [term for term in self._full_model.terms if term.name not in best.model.names]
        if _LEVEL_PRIORS & set(best.model.names):
            waiting = [term for term in waiting if term.name not in _LEVEL_PRIORS]
        if not waiting:
            return None
        required = [term for term in waiting if not term.is_optional]
        tests = _ranked_tests(best, required or waiting)
        if not required:
            least = _WORTH_TRYING if is_cheap(best.model) else self._threshold
            tests = [pair for pair in tests if max(pair[1].gain, pair[1].support) > least]
        if not _has_marginal_likelihood(best):
            tests = tests[:1]

        choice, most = None, -np.inf if required else self._threshold
        for term, test in tests:
            trial = self._try(best, term, test)
            if trial is None or (term.is_optional and not self._matters(term, best, trial)):
                continue
            if (gain := self._gain(best, trial, term, test)) > most:
                choice, most = trial, gain
        return choice

    def _matters(self, term: Term, *optima: Optimum) -> bool:
        """Tell whether the term's effect on the levels is wanted, from fits without and with it."""
        # A record long enough to drift is no designed study, whose pairs follow its results.
        if self._full_model.drifts:
            return True
        n_items = self._full_model.data.n_items
        return term.matters(*(x.mode.point.random_effects[:n_items] for x in optima))

    def _try(self, best: Optimum, term: Term, test: ScoreTest) -> Optimum | None:
        """Return the optimum with this term added, or None if an optional term's fit fails."""
        model = self._full_model.keeping([*best.model.names, term.name], best.model.network)
        at = {**best.hyperparameters, **test.start, **self._fixed}
        # A term that only changes the prior leaves the same unknowns, which then move little.
        start = None if term.size or term.fixed_effects else best.mode.as_start()
        try:
            return estimate_hyperparameters(model, at, self._fixed, ROUGHLY, start)
        except (ConvergenceError, InputError) as error:
            if not term.is_optional:
                raise
            if test.gain > self._threshold:
                warn(f"The term {term.name!r} looks needed, but was left out. {error}")
            return None

    def _gain(self, best: Optimum, trial: Optimum, term: Term, test: ScoreTest) -> float:
        """Return the term's gain in log marginal likelihood, less its extra cost."""
        name = term.hyperparameters[0].name
        if _has_marginal_likelihood(best) and _has_marginal_likelihood(trial):
            gain = trial.marginal.value - best.marginal.value
            if gain > 0:
                gain = max(gain, test.support)
        elif trial.hyperparameters[name] >= test.start[name] or name not in trial.free:
            gain = test.gain
        else:
            # A hyperparameter that fell from its start may be going to zero, however good the test.
            place = trial.free.index(name)
            gain = min(test.gain, float(trial.marginal.curvature[place, place]) / 2)
        return gain - test.cost
