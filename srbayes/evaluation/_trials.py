"""The record of each method's work on each fold, from which a comparison's result is made."""

import re
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import (
    BetaWarning,
    DisconnectedWarning,
    InputError,
    SrbayesWarning,
    listing,
    warn,
)
from srbayes.data._comparisons import Comparisons
from srbayes.evaluation._forecasts import full_log_loss, full_outcome
from srbayes.evaluation._methods import FitMethod, Market, Method, NamedModel
from srbayes.evaluation._refits import Refits
from srbayes.evaluation._result import CrossValidation
from srbayes.evaluation._stacking import HeldOutFold, weights_from
from srbayes.evaluation._table import FULL, METRICS, OUTCOMES, largest_kind, tabulate
from srbayes.families.base._family import density_of
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.posterior._posterior import Posterior


class Trial:
    """One method's measures on one fold, and what kind of model it turned out to be."""

    def __init__(self) -> None:
        self.measures: dict[str, Any] = dict.fromkeys(METRICS, np.nan)
        self.measures |= {"error": None, "seconds": np.nan, OUTCOMES: np.nan, FULL: np.nan}
        self.chances = self.counts = np.zeros(0)
        self.has_posterior = False
        self.full_outcome: str | None = None  # what its `full_log_loss` is of
        self.density: str | None = None  # what its marginal likelihood is of, if it has one

    def record(
        self,
        output: Any,
        test: Comparisons,
        measures: Mapping[str, float],
        chances: np.ndarray,
        counts: np.ndarray,
    ) -> None:
        """Keep the measures of a method's output, and the chances that it gave the winners."""
        self.measures |= measures
        if FULL not in measures:
            self.measures[FULL] = full_log_loss(output, test)
        self.chances, self.counts, self.full_outcome = chances, counts, full_outcome(output)
        if isinstance(output, Posterior):
            fit, self.has_posterior = output._fit, True
            if isinstance(fit.posterior, GaussianPosterior) and not fit.is_large and fit.alpha > 0:
                self.density = density_of(fit)


class Trials:
    """Runs the trials, and keeps their times, warnings and failures."""

    def __init__(self, data: Comparisons, methods: Mapping[str, Method], seed: int) -> None:
        self._data, self._methods, self._seed = data, methods, seed
        self._trials: dict[tuple[str, int, int], Trial] = {}
        self._warned: dict[str, list[Warning]] = {name: [] for name in methods}

    @contextmanager
    def run(self, name: str, repeat: int, fold: int) -> Iterator[Trial]:
        """Time a trial. An error is recorded and swallowed, so that the other methods go on.

        Options of `fit` that do not suit the data as a whole are still raised.
        """
        trial = self._trials[name, repeat, fold] = Trial()
        started, method, failure = time.perf_counter(), self._methods[name], None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SrbayesWarning)
            try:
                yield trial
            except Exception as error:  # a user's method may raise anything
                failure, trial.measures["error"] = error, f"{type(error).__name__}: {error}"
        trial.measures["seconds"] = time.perf_counter() - started
        raised = (one.message for one in caught if isinstance(one.message, Warning))
        self._warned[name] += [warning for warning in raised if not _is_routine(warning)]
        if isinstance(method, FitMethod) and isinstance(failure, InputError):
            method.check(self._data)

    def _agreed(self, names: list[str], attribute: str) -> dict[str, Any]:
        """Return an attribute of each method's trials, where all of them have the same one."""
        values: dict[str, set[Any]] = {name: set() for name in names}
        for (name, _, _), trial in self._trials.items():
            values.get(name, set()).add(getattr(trial, attribute))
        return {name: next(iter(x)) for name, x in values.items() if len(x) == 1 and all(x)}

    def _folds(self, ran: list[str], with_posterior: set[str]) -> list[HeldOutFold]:
        return [
            HeldOutFold(
                repeat,
                {x: self._trials[x, repeat, fold].chances for x in ran},
                trial.counts,
                with_posterior,
            )
            for (name, repeat, fold), trial in self._trials.items()
            if name in ran[:1]
        ]

    def result(
        self, predictions: list[pd.DataFrame], split: str, overlap: float
    ) -> CrossValidation:
        """Return the result. `overlap` is as in `tabulate`."""
        keys = pd.DataFrame(list(self._trials), columns=["method", "repeat", "fold"])
        frame = keys.join(pd.DataFrame([trial.measures for trial in self._trials.values()]))
        _warn_of_trouble(frame, self._warned)
        notes, by_method = _notes(frame, self._warned), frame.groupby("method", sort=False)
        losses = by_method["log_loss"].mean()[by_method["error"].count() == 0]
        ran = list(losses.sort_values(kind="stable").index)

        # Densities of different things cannot be compared, so only one kind is shown.
        outcomes = self._agreed(ran, "full_outcome")
        shown = largest_kind(outcomes, ran)
        frame[FULL] = frame[FULL].where(frame["method"].isin(shown))
        for name in (name for name in outcomes if name not in shown):
            note = f"Its {FULL} would be of {outcomes[name]}, and not {outcomes[shown[0]]}."
            notes.setdefault(name, []).append(note)

        with_posterior = set(self._agreed(ran, "has_posterior"))
        table, folds = tabulate(frame, overlap), self._folds(ran, with_posterior)
        table["weight"] = (
            weights_from(folds, ran).reindex(table.index, fill_value=0.0) if ran else 0.0
        )
        refits = Refits(self._data, self._methods, with_posterior, self._seed)
        ours = [name for name in ran if isinstance(self._methods[name], FitMethod | NamedModel)]
        alike = largest_kind(self._agreed(ours, "density"), ran)
        evidence = {name: refits.log_evidence(name) for name in alike if len(alike) > 1}
        table["log_evidence"] = pd.Series(evidence, dtype=float)

        markets = tuple(name for name, method in self._methods.items() if method is Market)
        held_out = pd.concat(predictions, ignore_index=True) if predictions else pd.DataFrame()
        return CrossValidation(table, frame, held_out, notes, split, folds, markets, refits)


def _warn_of_trouble(trials: pd.DataFrame, warned: dict[str, list[Warning]]) -> None:
    """Warn of failures and of capped slopes, either of which makes the table misleading."""
    for name, errors in trials.groupby("method", sort=False)["error"]:
        if errors.count():
            example = errors.dropna().iloc[0]
            warn(f"{name!r} failed in {errors.count()} of {len(errors)} trials: {example}")
    capped = [
        name
        for name, raised in warned.items()
        if any(isinstance(warning, BetaWarning) and warning.capped for warning in raised)
    ]
    if capped:
        warn(
            f"Some training folds have no upsets for {listing(capped, 4)}. Their slopes are then "
            "capped, and their log-losses say more about the cap than about the method."
        )


def _notes(trials: pd.DataFrame, warned: dict[str, list[Warning]]) -> dict[str, list[str]]:
    """Return, for each method, one example of each kind of warning or error."""
    notes = {}
    for name, errors in trials.groupby("method", sort=False)["error"]:
        messages = [*map(str, warned[name]), *(f"failed with {one}" for one in errors.dropna())]
        examples: dict[str, str] = {}
        for message in messages:  # those of a kind begin alike, but for their figures
            examples.setdefault(re.sub(r"[\d.,]+", "", message)[:40], message)
        if examples:
            notes[name] = list(examples.values())
    return notes


def _is_routine(warning: Warning) -> bool:
    """Return whether a warning is only a side effect of splitting the data."""
    if isinstance(warning, BetaWarning):
        return warning.objective == "accuracy"
    return isinstance(warning, DisconnectedWarning)
