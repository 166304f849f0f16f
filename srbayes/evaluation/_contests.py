"""Cross-validation of races, rankings and teams: held out whole, and scored on pairs of sides."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError
from srbayes.data._comparisons import Comparisons, PairCounts
from srbayes.data._contest_data import ContestData
from srbayes.data._order_free import Kinds
from srbayes.evaluation._folds import by_level, stretches
from srbayes.evaluation._forecasts import Forecast, outcome_losses, scores_of, unseen_tie_log_odds
from srbayes.inference.link._beta import choose_beta
from srbayes.inference.model._observed import HeldOutComparisons
from srbayes.inference.model._observed_contests import ObservedContests
from srbayes.io._entries import side_labels
from srbayes.posterior._posterior import Posterior
from srbayes.predictive._of_fit import predictive_of
from srbayes.terms._term import Details


def splits(
    data: Comparisons, folds: int, split: str, random: np.random.Generator
) -> Iterator[tuple[Comparisons, Comparisons]]:
    """Yield one round of (training, test) sets of whole contests."""
    assert isinstance(data, ContestData)
    contests, weights = data.contests, data.contests.weights
    if split == "forward":
        stretch = stretches(data.records.timed().parsed.values, weights, folds)
        shares = [(weights * (stretch < at), weights * (stretch == at)) for at in range(folds)]
    elif split in ("groups", "judges"):
        fold = by_level(data, contests.columns, folds, split, random)
        shares = [(weights * (fold != at), weights * (fold == at)) for at in range(folds)]
    else:
        tests = _dealt(data, folds, random)
        shares = [(np.maximum(weights - test, 0).round(12), test) for test in tests]
    for parts in shares:
        train, test = (replace(contests, weights=1.0 * x).take(x > 0) for x in parts)
        yield data.with_contests(train), data.with_contests(test)


def _dealt(data: ContestData, folds: int, random: np.random.Generator) -> np.ndarray:
    """Return each fold's count of each contest. A ballot that many cast is dealt one by one."""
    contests = data.contests
    times = [np.asarray(contests.times) + 0.0] if data.has_valid_times else []
    kinds = Kinds.of(contests, [*times, *contests.columns.values()], int(random.integers(2**62)))
    shares = kinds.dealt(folds)
    if not shares.any(axis=1).all():
        raise InputError(f"{folds} folds need as many contests. Use fewer folds.")
    return shares


def _tests(data: Comparisons, details: Details) -> HeldOutComparisons:
    """Return the pairs of sides that are scored, which are the same whatever the details."""
    observed = ObservedContests(data, details._replace(margins=False))
    return observed.tests(range(observed.contests.n_contests), 0)


def _gaps(scores: np.ndarray, data: Comparisons, tests: HeldOutComparisons) -> np.ndarray:
    """Return the gap of each pair of sides, where a side's strength is its members' by share."""
    assert data.contests is not None
    contests = data.contests
    strengths = np.bincount(contests.member_sides, contests.shares * scores[contests.items])
    return strengths[tests.games.first] - strengths[tests.games.second]


def _as_pairs(tests: HeldOutComparisons) -> PairCounts:
    decided = tests.margins > 0
    wins = tests.weights[decided]
    return PairCounts(tests.games.first[decided], tests.games.second[decided], wins, 0 * wins)


def as_log_odds(output: Any, train: Comparisons) -> np.ndarray:
    """Return a method's plain scores, times the slope that is likeliest on `train`."""
    scores, fitted = scores_of(output, train), _tests(train, Details())
    gaps = _gaps(scores, train, fitted)[fitted.margins > 0]
    return 2 * choose_beta(gaps, _as_pairs(fitted), "likelihood") * scores


def forecast(output: Any, train: Comparisons, test: Comparisons) -> Forecast:
    """Return a method's predictions for the held-out pairs of sides."""
    is_fit = isinstance(output, Posterior)
    if is_fit and not output.data.labels.equals(train.labels):
        raise InputError("For contests, a method must fit the training data that it is given.")
    tests = _tests(test, output._fit.model.details if is_fit else Details())
    decided = tests.margins > 0
    if is_fit:
        logits = predictive_of(output._fit).log_odds(tests.games)[decided]
    else:
        logits = _gaps(as_log_odds(output, train), test, tests)[decided]

    if is_fit and train.ties:
        win, tie, _ = predictive_of(output._fit).chances(tests.games).T
        losses = -np.log(np.where(decided, win, tie))
    else:
        losses = outcome_losses(logits, decided, unseen_tie_log_odds(train, test))
    pairs, outcome_log_loss = _as_pairs(tests), float(np.average(losses, weights=tests.weights))
    return Forecast(logits, pairs.wins, pairs, logits, logits, outcome_log_loss)


def describe_rows(test: Comparisons) -> pd.DataFrame:
    """Return the contest, the winner and the loser of each prediction."""
    assert test.contests is not None
    contests, tests = test.contests, _tests(test, Details())
    pairs = _as_pairs(tests)
    labels = [label for roster in test.labels_by_role for label in roster]
    sides = side_labels(contests, pd.Index(labels, tupleize_cols=False))
    side_names = pd.Index(sides, tupleize_cols=False)
    names = contests.names[contests.side_contests[pairs.first]]
    return pd.DataFrame(
        {"contest": names, "winner": side_names[pairs.first], "loser": side_names[pairs.second]}
    )
