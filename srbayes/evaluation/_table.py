"""The table of a comparison: each method's means over the trials, and their standard errors."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

METRICS = ["log_loss", "sigma_a", "sigma_b"]
OUTCOMES = "outcome_log_loss"  # its columns come last, where they move no others
FULL = "full_log_loss"


def tabulate(trials: pd.DataFrame, overlap: float) -> pd.DataFrame:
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
    for metric in METRICS:
        columns |= means_and_errors(metric, by_trial(metric), shares("wins"), overlap)
    losses = by_trial("log_loss")
    winners = losses.le(losses.min(axis=1) + 1e-12, axis=0)
    columns["win_share"] = winners.div(winners.sum(axis=1), axis=0).mean()
    columns |= {"seconds": by_method["seconds"].sum(), "failures": failures}
    columns |= means_and_errors(OUTCOMES, by_trial(OUTCOMES), shares("games"), overlap)
    columns |= means_and_errors(FULL, by_trial(FULL), shares("games"), overlap)
    return pd.DataFrame(columns).rename_axis("method").sort_values("log_loss", kind="stable")


def means_and_errors(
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


def largest_kind(kinds: Mapping[str, str], order: Iterable[str]) -> list[str]:
    """Return the methods of the commonest kind. Of two as common, the first in `order` wins."""
    names = [name for name in order if name in kinds]
    counts = Counter(kinds[name] for name in names)
    return [name for name in names if kinds[name] == counts.most_common(1)[0][0]]
