"""The methods that can be compared, and how any one's output becomes held-out predictions."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from srbayes._errors import InputError, check_choice, show
from srbayes.data._comparisons import Comparisons
from srbayes.data._labels import find
from srbayes.data._simulate import as_scores
from srbayes.evaluation import _elo, _ordinal, _ratings
from srbayes.evaluation._held_out import winners_log_odds
from srbayes.inference._beta import aligned_scores, choose_beta
from srbayes.inference._ground import ground_state
from srbayes.posterior._fit import fit_with
from srbayes.posterior._posterior import Posterior


class Fold(NamedTuple):
    """What a method may know. `hidden` tells only which pairs were held out, for Poisson's sake."""

    train: Comparisons
    hidden: Comparisons | None
    seed: int


class LogOdds(NamedTuple):
    """Scores whose differences are to be taken as log-odds as they stand."""

    scores: pd.Series


Method = Callable[[Fold], Any]


def _model(name: str, **settings: Any) -> Method:
    return lambda fold: fit_with(
        fold.train, {"model": name, "seed": fold.seed} | settings, fold.hidden
    )


def _plain(function: Callable[[Comparisons], Any]) -> Method:
    return lambda fold: function(fold.train)


def _logged(function: Callable[[Comparisons], pd.Series]) -> Method:
    """Centralities are like strengths: their ratios matter, not their differences."""
    return lambda fold: np.log(function(fold.train).clip(lower=1e-16))


DEFAULTS: dict[str, Method] = {
    "springs": _model("springs"),
    "directions": _model("directions"),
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
    "springs_drift": _model("springs", drift=True),
    "directions_drift": _model("directions", drift=True),
}
_ALL = (
    DEFAULTS
    | DATED
    | {
        "poisson": _model("poisson"),
        "springs_margins": _model("springs", margins=True),
        "bradley_terry_unscaled": lambda fold: LogOdds(_ratings.bradley_terry(fold.train)),
    }
)


def resolve_methods(methods: Any, split: str) -> dict[str, Method]:
    """From names and functions, in a list or keyed by the name to report."""
    defaults = DEFAULTS | DATED if split == "forward" else DEFAULTS
    if methods is None:
        return dict(defaults)
    if isinstance(methods, Mapping):
        named = [(str(name), method) for name, method in methods.items()]
    else:
        listed = [methods] if isinstance(methods, str) or callable(methods) else list(methods)
        listed = [one for given in listed for one in (defaults if given == "default" else [given])]
        named = [(getattr(method, "__name__", str(method)), method) for method in listed]
    resolved: dict[str, Method] = {}
    for name, method in named:
        if name in resolved:
            raise InputError(f"Two methods are called {show(name)}. Pass a dict to name them.")
        if not callable(method):
            check_choice("method", method, _ALL)
        resolved[name] = _plain(method) if callable(method) else _ALL[method]
    if not resolved:
        raise InputError("methods is empty.")
    return resolved


def _scores(output: Any, train: Comparisons) -> np.ndarray:
    """Scores in the data's order. An item with no training comparisons gets the others' mean."""
    seen = np.bincount(np.concatenate(train.rows()[:2]), minlength=train.n_items) > 0
    if hasattr(output, "keys"):
        given = as_scores(output.dropna() if isinstance(output, pd.Series) else output)
        absent = train.labels[~seen & (find(given.index, train.labels) < 0)]
        output = pd.concat([given, pd.Series(0.0, absent)]) if len(absent) else given
    scores = aligned_scores(train, output)
    return np.where(seen, scores, scores[seen].mean())


class Forecast(NamedTuple):
    logits: np.ndarray  # the log-odds given to the winner of each test comparison that has one
    counts: np.ndarray  # how many times that comparison took place
    gaps: np.ndarray  # for each test pair, the difference in score
    pair_logits: np.ndarray  # and its log-odds, to be judged by σ_a


def forecast(output: Any, train: Comparisons, test: Comparisons) -> Forecast:
    """Turn what a method returned into predictions. Every slope is fitted on `train`."""
    scores = _scores(output.scores if isinstance(output, Posterior | LogOdds) else output, train)

    def slope(objective: str) -> float:
        if isinstance(output, LogOdds):
            return 1.0
        pairs = train._pairs
        return 2 * choose_beta(scores[pairs.first] - scores[pairs.second], pairs, objective)

    if isinstance(output, Posterior):
        logits, counts = winners_log_odds(output, test)
    else:
        rows = test.rows().take(test.rows().lengths > 0)
        logits = slope("likelihood") * (scores[rows.first] - scores[rows.second])
        counts = rows.weights
    gaps = scores[test._pairs.first] - scores[test._pairs.second]
    return Forecast(logits, counts, gaps, slope("accuracy") * gaps)
