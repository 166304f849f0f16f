"""The compared methods on all the data: for their marginal likelihoods, and for their average."""

import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import ConvergenceError, InputError, SrbayesWarning, show
from srbayes.data._comparisons import Comparisons
from srbayes.evaluation import _contests, _forecasts
from srbayes.evaluation._methods import Fold, Method
from srbayes.families.base._family import Member, family_of
from srbayes.posterior._average import Average
from srbayes.posterior._mixture import fit_of_scores, mixture
from srbayes.posterior._posterior import Posterior


class Refits:
    """Fits each method to all the data, at most once. `posteriors` names those that give one."""

    def __init__(
        self,
        data: Comparisons,
        methods: Mapping[str, Method],
        posteriors: Collection[str],
        seed: int,
    ) -> None:
        self._all, self._methods, self._posteriors = Fold(data, None, seed), methods, posteriors
        self._outputs: dict[str, Any] = {}

    def _output(self, name: str) -> Any:
        if name not in self._outputs:
            with warnings.catch_warnings():
                if name not in self._posteriors:  # a baseline's limits are in the table's notes
                    warnings.simplefilter("ignore", SrbayesWarning)
                self._outputs[name] = self._methods[name](self._all)
        return self._outputs[name]

    def log_evidence(self, name: str) -> float:
        """Return a method's log marginal likelihood, or NaN if it has none on all the data."""
        try:
            with warnings.catch_warnings(action="ignore"):  # the folds have given them
                return self._output(name).log_evidence
        except (ConvergenceError, InputError):
            return np.nan

    def _member(self, name: str, weight: float) -> Member:
        data, output = self._all.train, self._output(name)
        if not isinstance(output, Posterior):
            convert = _forecasts.as_log_odds if data.contests is None else _contests.as_log_odds
            return Member(name, weight, fit_of_scores(data, convert(output, data)), False)
        is_of_the_data = output.data.labels.equals(data.labels) and output.data.total == data.total
        if not is_of_the_data or family_of(output._fit).members:
            raise InputError(
                f"To be averaged, the method {show(name)} must return one fit of the data that it "
                "is given, or plain scores."
            )
        return Member(name, weight, output._fit, True)

    def average(self, weights: pd.Series) -> Average:
        """Return the average with these weights, which are by method and best first."""
        posteriors = [name for name in weights.index if name in self._posteriors]
        if not posteriors:
            raise InputError(
                "An average needs a method with a posterior, such as 'directions', for its ranking."
            )
        kept = weights[weights > 0].sort_values(ascending=False, kind="stable")
        members = [self._member(name, float(weight)) for name, weight in kept.items()]
        if not any(member.has_posterior for member in members):  # then the best one ranks alone
            members.append(self._member(posteriors[0], 0.0))
        return Average(mixture(members, self._all.seed))
