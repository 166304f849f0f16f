"""`srbayes.compare`: repeated k-fold cross-validation, on the same folds for every method."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from srbayes._errors import (
    InputError,
    check_choice,
    check_integer,
    check_seed,
    warn,
)
from srbayes.data._comparisons import Comparisons
from srbayes.data._repeats import Repeats
from srbayes.evaluation import _backtest, _contests, _folds, _forecasts, _sources
from srbayes.evaluation._describe import direction_metrics
from srbayes.evaluation._methods import FitMethod, Fold, Method, resolve_methods
from srbayes.evaluation._result import CrossValidation
from srbayes.evaluation._table import OUTCOMES
from srbayes.evaluation._trials import Trials
from srbayes.specification._reading import read_for
from srbayes.utils._runtime import progress
from srbayes.utils._threads import one_blas_thread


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
    """Find which ranking method, and which mixture of them, best predicts held-out winners.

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
        which the name "default" also stands for, is "springs", "directions", "luck", "paper" (α = 0
        with a fitted β) and the paper's rivals in `srbayes.baselines`. A forward split adds "elo",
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
    forecast = _forecasts.forecast if are_pairs else _contests.forecast
    trials, predictions = Trials(data, chosen, seed), []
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
                    with trials.run(name, repeat, number) as trial:
                        output = method(fold)
                        predicted = forecast(output, train, test)
                        chances, counts = expit(predicted.logits), predicted.counts
                        trial.record(output, test, _measures(predicted), chances, counts)
                        if described is not None:
                            held_out = {"method": name, "probability": chances, "count": counts}
                            predictions.append(
                                pd.DataFrame(held_out | {"fold": number}).join(described)
                            )
                    bar.update()
    return trials.result(predictions, split, overlap=0 if split == "forward" else 1 / (folds - 1))


def _measures(predicted: _forecasts.Forecast) -> dict[str, float]:
    return {
        "log_loss": np.average(np.logaddexp(0, -predicted.logits), weights=predicted.counts),
        "sigma_a": direction_metrics(predicted.pair_logits, predicted.pairs)[1],
        "sigma_b": direction_metrics(predicted.gaps, predicted.pairs)[2],
        OUTCOMES: predicted.outcome_log_loss,
    }


def _by_periods(
    data: Comparisons, methods: dict[str, Method], period: np.ndarray, seed: int
) -> CrossValidation:
    """Run a backtest: forecast each period from all that came before it, with every method."""
    carried = {name: _backtest.Carried(method) for name, method in methods.items()}
    trials, predictions = Trials(data, methods, seed), []
    with progress("Backtesting", (period.max() + 1) * len(methods)) as bar:
        for number, (train, test) in enumerate(_backtest.splits(data, period)):
            for name, method in carried.items():
                with trials.run(name, 0, number) as trial:
                    output = method(Fold(train, None, seed))
                    table = _backtest.predictions(output, train, test)
                    measures, winners = _backtest.measures(table), _backtest.winners_chances(table)
                    trial.record(output, test, measures, *winners)
                    table.insert(0, "method", name)
                    predictions.append(table.assign(fold=number))
                bar.update()
    return trials.result(predictions, "forward", overlap=0)
