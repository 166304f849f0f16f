"""Stacking: the mixture of methods that best predicts held-out results (Yao et al., 2018).

    maximise Σ count·log Σ_k w_k·p_k    over weights w ≥ 0 that add up to 1

Here p_k is the chance that method k gave to the winner. The problem is concave.

A few results cannot settle many weights. The best fit to them is often a baseline that is sure of
every winner, and that one upset then ruins. So short data moves the weights only part of the way
from an even mixture of the methods with a posterior, whose forecasts allow for their own doubt.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

_NEGLIGIBLE = 1e-4  # a weight that moves no forecast in its fourth decimal
_RESULTS_PER_WEIGHT = 10  # the rule of thumb for a logistic regression's coefficients
_GROWTH = 1.1  # of the earlier periods, after which a forward test learns its weights again


class HeldOutFold(NamedTuple):
    """The chance that each method gave to each winner of one test fold."""

    repeat: int
    chances: dict[str, np.ndarray]
    counts: np.ndarray
    with_posterior: Collection[str]

    def of(self, methods: Sequence[str]) -> np.ndarray:
        return np.column_stack([self.chances[name] for name in methods])


def _kinds(chances: np.ndarray) -> np.ndarray:
    """Number the columns, with one number for those that are copies of each other."""
    return pd.factorize(np.array([x.tobytes() for x in chances.T.round(12)], object))[0]


def stacking_weights(chances: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the weights, from `chances` with a column for each method. Copies share equally."""
    from scipy import optimize  # which is slow to import

    kinds = _kinds(chances)
    distinct = np.maximum(chances[:, np.unique(kinds, return_index=True)[1]], 1e-300)
    shares, n_distinct = counts / counts.sum(), distinct.shape[1]

    # Without the constraint on their sum, the minimum of Σw less the mean log score still has
    # Σw = 1. So simple bounds suffice.
    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        mixed = distinct @ weights + 1e-100
        return weights.sum() - shares @ np.log(mixed), 1 - (shares / mixed) @ distinct

    start, bounds = np.full(n_distinct, 1 / n_distinct), [(0, 1)] * n_distinct
    settings = {"ftol": 1e-14, "maxiter": 500}
    best = optimize.minimize(
        loss, start, jac=True, bounds=bounds, method="SLSQP", options=settings
    ).x
    best = np.where(best > _NEGLIGIBLE, best, 0)
    return (best / best.sum() / np.bincount(kinds))[kinds]


def weights_from(folds: Sequence[HeldOutFold], methods: Sequence[str]) -> pd.Series:
    """Return these methods' stacking weights from some folds, shrunk if the folds are short."""
    counts = np.concatenate([fold.counts for fold in folds])
    if len(methods) < 2 or not len(counts):
        return pd.Series(1 / max(len(methods), 1), list(methods), float)
    chances = np.vstack([fold.of(methods) for fold in folds])
    kinds = _kinds(chances)

    is_safe = np.array([name in folds[0].with_posterior for name in methods])
    even = (is_safe if is_safe.any() else 1) / np.bincount(kinds)[kinds]
    # Meetings that were forecast alike tell little more than one, however they were listed.
    n_results = len(np.unique(chances.round(9).sum(axis=1))) / len({x.repeat for x in folds})
    trust = min(n_results / (_RESULTS_PER_WEIGHT * (kinds.max() + 1)), 1)
    weights = trust * stacking_weights(chances, counts) + (1 - trust) * even / even.sum()
    return pd.Series(weights, list(methods))


def unseen_averages(
    folds: Sequence[HeldOutFold], methods: Sequence[str], is_forward: bool
) -> Iterator[tuple[HeldOutFold, np.ndarray]]:
    """Yield folds, each with the average's chances under weights that were learnt without it.

    Going forward they come from earlier periods only, so the first has no average.
    """
    learnt_from, so_far = 0.0, np.cumsum([0, *(fold.counts.sum() for fold in folds)])
    for at, fold in enumerate(folds):
        if not is_forward:
            others = [x for x in folds if x.repeat == fold.repeat and x is not fold]
            weights = weights_from(others, methods)
        elif so_far[at] > _GROWTH * learnt_from:
            weights, learnt_from = weights_from(folds[:at], methods), so_far[at]
        if len(fold.counts) and (learnt_from or not is_forward):
            yield fold, fold.of(methods) @ weights.to_numpy()
