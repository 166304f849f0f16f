"""`srbayes.compare`: repeated k-fold cross-validation, on the same folds for every method."""

import re
import time
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from srbayes._errors import (
    BetaWarning,
    DisconnectedWarning,
    InputError,
    SrbayesWarning,
    check_choice,
    check_integer,
    check_seed,
    listing,
    warn,
)
from srbayes.data._comparisons import Comparisons
from srbayes.data._repeats import Repeats
from srbayes.evaluation import _backtest, _contests, _folds, _forecasts, _sources
from srbayes.evaluation._describe import direction_metrics
from srbayes.evaluation._methods import FitMethod, Fold, Method, resolve_methods
from srbayes.specification._reading import read_for
from srbayes.utils._runtime import progress
from srbayes.utils._text import html_block, printable
from srbayes.utils._threads import one_blas_thread

_METRICS = ["log_loss", "sigma_a", "sigma_b"]
_OUTCOMES = "outcome_log_loss"  # its columns come last, where they move no others


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """How well each method predicted comparisons that it had not seen.

    Attributes
    ----------
    table
        A row per method, best first. `log_loss` (per comparison with a winner; lower is better),
        `sigma_a` and `sigma_b` (higher is better) are means over trials. Each has a standard error
        `_se`, and a paired difference from the best method, `_diff`, with `_diff_se`. `win_share`
        is the share of trials with the lowest log-loss, `seconds` the time in all, and `failures`
        the trials that raised. A method with failures has no means: they would cover other folds.
        `outcome_log_loss` scores win, tie or loss over every comparison, and has its own `_se`,
        `_diff` and `_diff_se`.
    trials
        A row per `method`, `repeat` and `fold`, with the four measures, `seconds` and any `error`.
    predictions
        From the first repeat: each `method`'s `probability` for the side that won, and the `count`.
        Then which comparison it was: its `fold`; its `row`, where the data is one table of
        comparisons (a DataFrame's index label, or else a position from 0); the `winner` and the
        `loser`; and any time and kept columns. Ties are left out. A backtest has them too, and
        each game as it was listed: `first, second`, the `result` (1, 0.5 or 0), and the chances
        `win, tie, loss`. There `probability` is that of what happened. With goals it adds the
        columns of `forecast`, and the exact score's `score_probability`.
    notes
        Each method's errors and warnings, such as how it treated ties.
    split
        What was held out, as in `compare`.
    """

    table: pd.DataFrame
    trials: pd.DataFrame
    predictions: pd.DataFrame
    notes: dict[str, list[str]]
    split: str = "pairs"

    def _parts(self) -> tuple[str, pd.DataFrame, list[str]]:
        """Return the heading, the rounded table and the notes that a repr shows."""
        repeats, folds = self.trials[["repeat", "fold"]].nunique()
        design = f"{repeats} x {folds} folds"
        if self.split == "forward":
            design = f"{folds} stretches of time, each predicted from its past"
        heading = f"{design}; lower log_loss is better"
        columns = [
            "log_loss",
            "log_loss_se",
            "log_loss_diff",
            "log_loss_diff_se",
            "sigma_a",
            "sigma_b",
            "win_share",
            "seconds",
        ]
        if (self.trials[_OUTCOMES] - self.trials["log_loss"]).abs().max() > 1e-9:  # ties
            columns.insert(4, _OUTCOMES)
        if self.table["failures"].any():
            columns.append("failures")
        table = self.table[columns].round(4).round({"win_share": 2, "seconds": 1})
        sharers: dict[str, list[str]] = {}
        for method, notes in self.notes.items():
            for note in notes:
                sharers.setdefault(note, []).append(method)
        lines = [printable(f"{', '.join(methods)}: {note}") for note, methods in sharers.items()]
        return heading, table.rename(index=printable).rename_axis(None), lines

    def __repr__(self) -> str:
        heading, table, notes = self._parts()
        return "\n".join([heading, table.to_string(na_rep="-"), *notes])

    def _repr_html_(self) -> str:
        heading, table, notes = self._parts()
        return html_block([heading], table.to_html(border=0, na_rep="-"), notes)


@one_blas_thread()
def compare(
    data: Any,
    *,
    methods: Any = None,
    folds: int = 5,
    repeats: int = 1,
    split: str = "pairs",
    every: Any = None,
    since: Any = None,
    seed: int = 0,
) -> CrossValidation:
    """Find which ranking method best predicts held-out winners.

    Every method is fitted, and has its slope fitted, on the training folds alone. Ties inform the
    fits, and are scored only in `outcome_log_loss`. Races, rankings and team games are held out
    whole, and scored on their pairs of sides, of which a contest of k weighs k − 1 in all.

    Parameters
    ----------
    data
        Anything `srbayes.read` takes.
    methods
        A list of names, families, functions and dicts of `fit` options, or a dict of them by the
        name to report, such as `{"still": {"drift": False}, "own": {"formula": ...}}`. The default,
        which the name "default" also stands for, is "springs", "directions", "paper" (α = 0 with a
        fitted β) and the paper's rivals in `srbayes.baselines`. A forward split adds "elo",
        "springs_drift" and "directions_drift". Also known are "goals", "odds", "auto", "poisson",
        "springs_margins" and "bradley_terry_unscaled" (no fitted slope). A function takes the
        training `Comparisons`, and returns scores or a `Posterior`. A posterior is given each
        held-out comparison's venue, covariates, time, groups, judge and kept columns.
    folds, repeats
        The data is split into `folds` parts, `repeats` times over.
    split : "pairs", "comparisons", "groups", "judges" or "forward"
        Hold out all that passed between a pair, as the paper does; single comparisons; whole
        groups, of the first grouping; or all of a judge's votes. "forward" cuts the later half of
        dated comparisons into `folds` stretches, and predicts each from everything before it.
    every, since
        With "forward", a backtest in place of `folds`: from `since` (by default the middle result)
        each period of this length, such as "7D", is forecast from all before it. A fit is updated
        from one period to the next, and made afresh once its data has grown by a quarter. By
        default the methods are "auto", which is `fit` with no options, and any "odds".
    seed
        For the folds, and the methods that draw random numbers.

    Raises
    ------
    InputError
        For options of `fit` that do not suit the data. A method that fails in any other way is
        reported, with a warning.
    """
    folds, repeats = check_integer("folds", folds, 2), check_integer("repeats", repeats, 1)
    check_choice("split", split, _folds.SPLITS)
    if split == "forward" and repeats > 1:
        raise InputError(
            "repeats does not apply to split='forward', which leaves nothing to chance."
        )
    random = np.random.default_rng(check_seed(seed))
    fits = [x for x in resolve_methods(methods, split).values() if isinstance(x, FitMethod)]
    data = read_for(data, [method.options for method in fits])
    are_pairs = data.contests is None
    chosen = resolve_methods(methods, split, data, every is not None)
    if (every is not None or since is not None) and (every is None or split != "forward"):
        raise InputError(
            "every= and since= make a backtest, which needs split='forward' and every=."
        )
    if every is not None:
        return _by_periods(data, chosen, _backtest.periods(data, every, since), seed)
    if split == "comparisons" and data.task_name is not None and Repeats.of(data) is not None:
        warn(
            "split='comparisons' puts an item's attempts at one task in different folds, so it "
            "scores forecasts of one more attempt. For tasks not yet tried, use split='pairs'."
        )
    splits = _folds.splits if are_pairs else _contests.splits
    describe_rows = _sources.describe_rows if are_pairs else _contests.describe_rows
    trials, predictions = [], []
    warned: dict[str, list[Warning]] = {name: [] for name in chosen}
    with progress("Cross-validating", repeats * folds * len(chosen)) as bar:
        for repeat in range(repeats):
            for number, (train, test) in enumerate(splits(data, folds, split, random)):
                if not test.tally.wins.any():
                    raise InputError(
                        "A test fold holds only ties, which cannot be scored. Use fewer folds."
                    )
                fold = Fold(train, test if split == "pairs" and are_pairs else None, seed)
                described = describe_rows(test) if repeat == 0 else None
                for name, method in chosen.items():
                    result, held_out, raised = _trial(method, fold, test, data)
                    trials.append({"method": name, "repeat": repeat, "fold": number} | result)
                    if described is not None:
                        held_out.insert(0, "method", name)
                        predictions.append(held_out.assign(fold=number).join(described))
                    warned[name] += raised
                    bar.update()
    frame = pd.DataFrame(trials)
    _warn_of_trouble(frame, warned)
    return CrossValidation(
        _tabulate(frame, overlap=0 if split == "forward" else 1 / (folds - 1)),
        frame,
        pd.concat(predictions, ignore_index=True),
        _notes(frame, warned),
        split,
    )


def _by_periods(
    data: Comparisons, methods: dict[str, Method], period: np.ndarray, seed: int
) -> CrossValidation:
    """Run a backtest: forecast each period from all that came before it, with every method."""
    carried = {name: _backtest.Carried(method) for name, method in methods.items()}
    trials, predictions = [], []
    warned: dict[str, list[Warning]] = {name: [] for name in methods}
    with progress("Backtesting", (period.max() + 1) * len(methods)) as bar:
        for number, (train, test) in enumerate(_backtest.splits(data, period)):
            for name, method in carried.items():
                with _Trial(methods[name], data) as trial:
                    table = _backtest.predictions(method(Fold(train, None, seed)), train, test)
                    trial.result |= _backtest.measures(table)
                    table.insert(0, "method", name)
                    predictions.append(table.assign(fold=number))
                trials.append({"method": name, "repeat": 0, "fold": number} | trial.result)
                warned[name] += trial.warnings
                bar.update()
    frame = pd.DataFrame(trials)
    _warn_of_trouble(frame, warned)
    table = pd.concat(predictions, ignore_index=True) if predictions else pd.DataFrame()
    return CrossValidation(_tabulate(frame, 0), frame, table, _notes(frame, warned), "forward")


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


class _Trial:
    """A context for one method's work on one fold, which records its time, warnings and failure."""

    def __init__(self, method: Method, all_data: Comparisons) -> None:
        self._method, self._all_data = method, all_data
        self.result: dict[str, Any] = dict.fromkeys(_METRICS, np.nan)
        self.result |= {"error": None, "seconds": np.nan, _OUTCOMES: np.nan}

    def __enter__(self) -> "_Trial":
        self._started, self._catching = time.perf_counter(), warnings.catch_warnings(record=True)
        self._caught = self._catching.__enter__()
        warnings.simplefilter("always", SrbayesWarning)
        return self

    def __exit__(self, _: Any, error: BaseException | None, __: Any) -> bool:
        """Record an error and swallow it, so that the other methods go on.

        Options of `fit` that do not suit the data as a whole are still raised.
        """
        self._catching.__exit__(None, None, None)
        self.result["seconds"] = time.perf_counter() - self._started
        raised = [one.message for one in self._caught if isinstance(one.message, Warning)]
        self.warnings = [warning for warning in raised if not _is_routine(warning)]
        if isinstance(self._method, FitMethod) and isinstance(error, InputError):
            self._method.check(self._all_data)
        if isinstance(error, Exception):
            self.result["error"] = f"{type(error).__name__}: {error}"
        return isinstance(error, Exception)


def _trial(
    method: Method, fold: Fold, test: Comparisons, all_data: Comparisons
) -> tuple[dict[str, Any], pd.DataFrame, list[Warning]]:
    """Return one method's measures on one fold, its predictions, and its warnings."""
    held_out = pd.DataFrame({"probability": [], "count": []})
    forecast = _forecasts.forecast if all_data.contests is None else _contests.forecast
    with _Trial(method, all_data) as trial:
        result, predicted = trial.result, forecast(method(fold), fold.train, test)
        logits, counts, pairs, gaps, pair_logits, result[_OUTCOMES] = predicted
        result["log_loss"] = np.average(np.logaddexp(0, -logits), weights=counts)
        result["sigma_a"] = direction_metrics(pair_logits, pairs)[1]
        result["sigma_b"] = direction_metrics(gaps, pairs)[2]
        held_out = pd.DataFrame({"probability": expit(logits), "count": counts})
    return trial.result, held_out, trial.warnings


def _is_routine(warning: Warning) -> bool:
    """Return whether a warning is only a side effect of splitting the data."""
    if isinstance(warning, BetaWarning):
        return warning.objective == "accuracy"
    return isinstance(warning, DisconnectedWarning)


def _tabulate(trials: pd.DataFrame, overlap: float) -> pd.DataFrame:
    """Return the table of means over trials, best first.

    `overlap` is the size of a random test set over its training set's, or 0 for a forward split.
    """
    by_method = trials.groupby("method", sort=False)
    failures = by_method["error"].count()

    def by_trial(metric: str) -> pd.DataFrame:
        values = trials.pivot(index=["repeat", "fold"], columns="method", values=metric)
        values.loc[:, failures[failures > 0].index] = np.nan
        return values

    def shares(size: str) -> Any:
        """Return each trial's weight: alike, or in a backtest by its period's size."""
        sizes = (
            by_trial(size).max(axis=1)
            if size in trials
            else by_trial("seconds").max(axis=1) * 0 + 1
        )
        return sizes / sizes.sum()

    columns: dict[str, pd.Series] = {}
    for metric in _METRICS:
        columns |= _means(metric, by_trial(metric), shares("wins"), overlap)
    losses = by_trial("log_loss")
    winners = losses.le(losses.min(axis=1) + 1e-12, axis=0)
    columns["win_share"] = winners.div(winners.sum(axis=1), axis=0).mean()
    columns |= {"seconds": by_method["seconds"].sum(), "failures": failures}
    columns |= _means(_OUTCOMES, by_trial(_OUTCOMES), shares("games"), overlap)
    return pd.DataFrame(columns).rename_axis("method").sort_values("log_loss", kind="stable")


def _means(
    metric: str, values: pd.DataFrame, shares: pd.Series, overlap: float
) -> dict[str, pd.Series]:
    """Return each method's mean and its paired difference from the best, with standard errors."""

    def mean(values: pd.DataFrame) -> pd.Series:
        return values.mul(shares, axis=0).sum(min_count=1)

    def standard_error(values: pd.DataFrame) -> pd.Series:
        # Training sets overlap, so trials are correlated and more repeats cannot drive the error
        # to zero. This is Nadeau and Bengio's (2003) correction.
        spreads = (values - mean(values)).mul(len(values) * shares, axis=0).std()
        return spreads * np.sqrt(1 / values.count() + overlap)

    means = mean(values)
    best = means.sort_values(ascending=metric.endswith("log_loss")).index[0]
    differences = values.sub(values[best], axis=0)
    return {
        metric: means,
        f"{metric}_se": standard_error(values),
        f"{metric}_diff": mean(differences),
        f"{metric}_diff_se": standard_error(differences),
    }
