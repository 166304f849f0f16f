"""The methods that can be compared: by name, as functions, or as options of `fit`."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from srbayes._errors import InputError, check_choice, reject_options, show
from srbayes._fit import OPTIONS, as_given, fit_with
from srbayes.data._comparisons import Comparisons
from srbayes.evaluation import _elo, _ordinal, _ratings
from srbayes.families.base._family import FAMILIES
from srbayes.families.custom._family import Family
from srbayes.inference.laplace._ground import ground_state
from srbayes.posterior._posterior import Posterior


class Fold(NamedTuple):
    """What a method may know. `hidden` tells only which pairs were held out, for Poisson's sake."""

    train: Comparisons
    hidden: Comparisons | None
    seed: int


class LogOdds(NamedTuple):
    """Scores whose differences are to be taken as log-odds as they stand."""

    scores: pd.Series


class Market:
    """The odds that each game came with."""

    def __init__(self, fold: Fold) -> None:
        if not fold.train.odds_columns:
            raise InputError("The method 'odds' needs odds. Name their columns with read(odds=).")


Method = Callable[[Fold], Any]


class NamedModel:
    """The method that fits a built-in family, by default without drift."""

    def __init__(self, name: str, **settings: Any) -> None:
        self._options = {"model": name, "drift": False} | settings

    def __call__(self, fold: Fold) -> Posterior:
        return fit_with(fold.train, {"seed": fold.seed} | self._options, fold.hidden)


def _plain(function: Callable[[Comparisons], Any]) -> Method:
    return lambda fold: function(fold.train)


def _logged(function: Callable[[Comparisons], pd.Series]) -> Method:
    """Return a method that takes logs of a centrality, whose ratios matter and not differences."""
    return lambda fold: np.log(function(fold.train).clip(lower=1e-16))


DEFAULTS: dict[str, Method] = {
    "springs": NamedModel("springs"),
    "directions": NamedModel("directions"),
    "luck": NamedModel("luck"),
    "paper": _plain(ground_state),
    "bradley_terry": _plain(_ratings.bradley_terry),
    "colley": _plain(_ratings.colley),
    "pagerank": _logged(_ratings.pagerank),
    "eigenvector": _logged(_ratings.eigenvector),
    "rank_centrality": _logged(_ratings.rank_centrality),
    "davids_score": _plain(_ratings.davids_score),
    "min_violations": lambda fold: _ordinal.min_violations(fold.train, seed=fold.seed),
    "serial_rank": _plain(_ordinal.serial_rank),
    "sync_rank": _plain(_ordinal.sync_rank),
}
# These use the times, and join the defaults where the split does too.
DATED: dict[str, Method] = {
    "elo": lambda fold: LogOdds(_elo.elo_log_odds(fold.train)),
    "springs_drift": NamedModel("springs", drift=True),
    "directions_drift": NamedModel("directions", drift=True),
}
_PARTICULAR = ("goals", "grades", "tasks", "best_worst")  # families for some kinds of data
_ALL: dict[str, Method] = (
    DEFAULTS
    | DATED
    | {
        "poisson": NamedModel("poisson"),
        "odds": Market,
        **{name: NamedModel(name, drift="auto") for name in ("auto", *_PARTICULAR)},
        "springs_margins": NamedModel("springs", margins=True),
        "bradley_terry_unscaled": lambda fold: LogOdds(_ratings.bradley_terry(fold.train)),
    }
)


class FitMethod:
    """A method given as options of `fit`."""

    def __init__(self, name: str, options: Mapping[str, Any]) -> None:
        self._name, self._suits_the_data = name, False
        with self._named_errors():
            reject_options(options, OPTIONS)
            self.options = as_given(options)

    def __call__(self, fold: Fold) -> Posterior:
        return fit_with(fold.train, {"seed": fold.seed} | self.options, fold.hidden)

    def check(self, data: Comparisons) -> None:
        """After a failed trial, fit all the data, so as to raise if the options are at fault."""
        if self._suits_the_data:
            return
        with self._named_errors(), warnings.catch_warnings(action="ignore"):
            fit_with(data, self.options)
        self._suits_the_data = True

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"In the method {show(self._name)}: {error}") from error


def _name_of(method: Any) -> str:
    if isinstance(method, Mapping):
        return ", ".join(f"{option}={show(value)}" for option, value in method.items()) or "fit"
    return method.name if isinstance(method, Family) else getattr(method, "__name__", str(method))


def _defaults(data: Comparisons | None, split: str, is_backtest: bool) -> dict[str, Method]:
    """Return the methods that are compared by default, on this kind of data and split."""
    defaults = DEFAULTS | DATED if split == "forward" else DEFAULTS
    if data is None:
        return defaults
    if data.contests is not None or data.task_name is not None:  # the rivals take only pairs
        defaults = {
            name: x for name, x in defaults.items() if name.startswith(("springs", "directions"))
        }
    extra = [name for name in _PARTICULAR if FAMILIES[name].is_usual_for(data)]
    if is_backtest:  # which fits hundreds of times
        defaults, extra = {}, ["auto"]
    extra += ["odds"] * bool(data.odds_columns)
    return defaults | {name: _ALL[name] for name in extra}


def resolve_methods(
    methods: Any, split: str, data: Comparisons | None = None, is_backtest: bool = False
) -> dict[str, Method]:
    """Return the methods by the name to report.

    They may be given as names, families, functions and dicts of options, in a list or a dict.
    """
    defaults = _defaults(data, split, is_backtest)
    if methods is None:
        return dict(defaults)
    if isinstance(methods, Mapping):
        named = [(str(name), method) for name, method in methods.items()]
    else:
        is_single = isinstance(methods, str | Family) or callable(methods)
        listed = [methods] if is_single else list(methods)
        listed = [one for given in listed for one in (defaults if given == "default" else [given])]
        named = [(_name_of(method), method) for method in listed]
    resolved: dict[str, Method] = {}
    for name, method in named:
        if name in resolved:
            raise InputError(f"Two methods are called {show(name)}. Pass a dict to name them.")
        resolved[name] = _resolve(name, method)
    if not resolved:
        raise InputError("methods is empty.")
    return resolved


def _resolve(name: str, method: Any) -> Method:
    if isinstance(method, Family):
        method = {"model": method}
    if isinstance(method, Mapping):
        return FitMethod(name, method)
    if callable(method):
        return _plain(method)
    if name in OPTIONS and not isinstance(method, str):
        raise InputError(
            f"{show(name)} is an option of fit, where a method's name should be. Write "
            f"methods={{'my model': {{{show(name)}: {show(method)}}}}}."
        )
    check_choice("method", method, dict.fromkeys([*_ALL, *FAMILIES]))
    return _ALL[method] if method in _ALL else FitMethod(name, {"model": method})
