"""Turn the arguments of `next_pairs`, by label, into checked positions."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from srbayes._errors import InputError, check_integer, listing, show
from srbayes.data._comparisons import Comparisons
from srbayes.data._labels import find, locate
from srbayes.data._rows import pair_keys
from srbayes.inference._view import Scores, View

_NO_PAIRS = np.empty((0, 2), int)


class PairConstraints(NamedTuple):
    """What the next pairs are for, and which may be chosen.

    Pairs have shape (n, 2), and hold positions among the items that are shown.
    """

    top: int | None = None  # how many best items to find; by default the whole order matters
    candidates: np.ndarray | None = None  # by default every pair
    seen: np.ndarray = _NO_PAIRS  # not to be chosen


def pair_constraints(
    scores: Scores, view: View, top: Any, candidates: Any, judge: Any
) -> PairConstraints:
    """Check the arguments of `next_pairs`, and return them as positions among the shown items."""
    data, constraints = scores.fit.data, PairConstraints()
    places = np.full(data.n_items, -1)
    places[scores.items] = np.arange(len(scores.items))

    def in_view(pairs: np.ndarray) -> np.ndarray:
        return places[pairs[(places[pairs] >= 0).all(axis=1)]]

    if top is not None:
        constraints = constraints._replace(top=check_integer("top", top, 1, len(scores.items) - 1))
    if judge is not None:
        constraints = constraints._replace(seen=in_view(_seen_by(data, view, judge)))
    if candidates is not None:
        pairs = in_view(_candidates(data, candidates))
        if not len(pairs):
            raise InputError("None of the candidates has both of its items in this view.")
        is_new = ~np.isin(pair_keys(*pairs.T), pair_keys(*constraints.seen.T))
        constraints = constraints._replace(candidates=pairs[is_new])
    return constraints


def _seen_by(data: Comparisons, view: View, judge: Any) -> np.ndarray:
    """Return the pairs that this judge has compared, in the view's group if it has one."""
    if data.judge_column is None:
        raise InputError("judge needs data with judges. Name their column with read(judge=).")
    (code,) = find(data.levels(data.judge_column), [judge])
    votes = None if code < 0 else data.subset(None, None, {**view.levels, data.judge_column: code})
    if votes is None:  # a new judge has seen none
        return np.empty((0, 2), int)
    return np.column_stack(votes.rows()[:2])


def _candidates(data: Comparisons, candidates: Any) -> np.ndarray:
    """Return the user's candidate pairs as positions among all items, with shape (n, 2)."""
    wanted = "candidates must be pairs of labels, or a table with the columns first and second"
    if hasattr(candidates, "get_columns"):  # polars
        candidates = pd.DataFrame(candidates.to_dict(as_series=False))
    if isinstance(candidates, pd.DataFrame):
        if {"first", "second"} <= set(candidates.columns):
            candidates = candidates[["first", "second"]]
        if len(candidates.columns) != 2:
            raise InputError(f"{wanted}; got the columns {listing(candidates.columns)}.")
        candidates = candidates.itertuples(index=False, name=None)
    if not _is_list(candidates):
        raise InputError(f"{wanted}; got {show(candidates)}.")

    labels: list[Any] = []
    for pair in candidates:
        sides = list(pair) if _is_list(pair) else []
        if len(sides) != 2:
            raise InputError(f"{wanted}; one of them is {show(pair)}.")
        labels += sides
    if not labels:
        raise InputError("candidates is empty.")
    remedy = " If it has no votes yet, list it in read(items=)."
    pairs = locate(data.labels, labels, remedy).reshape(-1, 2)
    if (alone := pairs[:, 0] == pairs[:, 1]).any():
        raise InputError(f"A candidate pairs {show(data.labels[pairs[alone][0, 0]])} with itself.")
    return pairs


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)
