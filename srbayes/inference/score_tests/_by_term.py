"""The one way to ask what an optional term would gain, before it is fitted."""

from collections.abc import Callable
from typing import Any

from srbayes.inference.score_tests._components import component_tests
from srbayes.inference.score_tests._drift import drift_tests
from srbayes.inference.score_tests._groups import group_tests
from srbayes.inference.score_tests._matched import matched_tests
from srbayes.inference.score_tests._pairs import pair_tests
from srbayes.inference.score_tests._pilot import PilotResiduals
from srbayes.inference.score_tests._residuals import RowResiduals
from srbayes.inference.score_tests._test import ScoreTest
from srbayes.terms._components import ComponentSpreads
from srbayes.terms._drift import Drift
from srbayes.terms._matched import Matched
from srbayes.terms._pairs import Pairs
from srbayes.terms._shorthands import Groups
from srbayes.terms._term import Term

_TESTS: dict[type[Term], Callable[[Any, Any], list[ScoreTest]]] = {
    Drift: drift_tests,
    Groups: group_tests,
    Pairs: pair_tests,
    Matched: matched_tests,
    ComponentSpreads: component_tests,
}


def score_tests(term: Term, residuals: PilotResiduals | RowResiduals) -> list[ScoreTest]:
    """Return a test of the term for each local maximum that its marginal likelihood may have.

    Drift and groups split a model's rows, so they take the residuals of a pilot fit. The others
    take those of the best fit so far.
    """
    return _TESTS[type(term)](term, residuals)
