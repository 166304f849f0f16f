"""Detect the terms that nobody asked for: drift, groups, and an edge for the first side."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from srbayes._errors import InputError, warn
from srbayes.data._comparisons import Comparisons
from srbayes.families.base._family import BaseFamily
from srbayes.families.springs._family import Springs
from srbayes.inference.model._model import Model
from srbayes.inference.model._options import Options
from srbayes.inference.model._specification import Specification
from srbayes.inference.score_tests._by_term import score_tests
from srbayes.inference.score_tests._pilot import (
    PilotResiduals,
    residuals_of_contests,
    residuals_of_pairs,
)
from srbayes.inference.score_tests._test import CLEAR_GAIN
from srbayes.specification._completed import completed, with_context
from srbayes.specification._first_side import first_side_has_edge
from srbayes.specification._leaks import what_it_reveals
from srbayes.specification._term_options import Detected, TermOptions, terms_from_options
from srbayes.terms._drift import Drift
from srbayes.terms._shorthands import Groups
from srbayes.terms._term import Term

# Chance alone gives this about once in twenty. Needless drift costs a forecast next to nothing, and
# missing drift costs much, so it is taken at a smaller gain than other terms are.
_DRIFT_GAIN = 2.0


def _has_several_times(data: Comparisons) -> bool:
    """Tell whether the data has several times, and warn of dates that cannot be read."""
    times = data.records.times
    try:
        return times is not None and bool(np.ptp(times.parsed.values))
    except InputError as error:
        assert times is not None
        if times.requested or "date" in times.name.casefold():
            warn(f"The times cannot be read, so the scores are taken to stand still. {error}")
        return False


class Detector:
    """Score tests on the residuals of one pilot fit, which is made only if a test needs it."""

    def __init__(self, data: Comparisons) -> None:
        self._data = data

    @cached_property
    def _residuals(self) -> PilotResiduals:
        data = self._data
        if data.contests is None:
            return residuals_of_pairs(data)
        # Springs with the terms that every fit of this data has, and no optional one.
        plain = TermOptions(groups=False, drift=False, pair_effects=False, matched=False)
        options = Options(Springs(), "exact", alpha=1.0)
        terms = with_context(terms_from_options(data, plain, Detected(), None))
        terms = completed(terms, data, options, has_traits=False)
        return residuals_of_contests(Model.of(data, Specification(options, terms)))

    def _gain(self, term: Term) -> float:
        return max(test.gain for test in score_tests(term, self._residuals))

    def drifts(self, family: BaseFamily) -> bool:
        """Tell whether the scores should change over time."""
        if not _has_several_times(self._data):
            return False
        return family.expects_drift or self._gain(Drift()) > _DRIFT_GAIN

    def groupings(self, added: Sequence[Term]) -> list[str]:
        """Name the columns, known by their headers alone, at whose levels items clearly differ."""
        data = self._data
        given = {term.identity(data) for term in added}
        guessed = [name for name in data.groupings if name in data.guessed_columns]
        return [
            name
            for name in guessed
            if Groups(name).identity(data) not in given
            and self._gain(Groups(name)) > CLEAR_GAIN
            and not what_it_reveals(data, name)
        ]

    def has_first_side_edge(self) -> bool:
        """Tell whether the side listed first has an edge, in data that has no venues."""
        data = self._data
        return not (data.has_venues or data.declined_venues) and first_side_has_edge(data)
