"""From scores to ranks. Rank 1 is the top, and `groups` are ranked each on their own."""

import numpy as np


def _places(groups: np.ndarray | None, n_items: int) -> np.ndarray:
    """1, 2, 3, ... along items sorted by group, starting again in each."""
    if groups is None:
        return np.arange(1, n_items + 1)
    ordered = np.sort(groups)
    return np.arange(1, n_items + 1) - np.searchsorted(ordered, ordered)


def best_first(scores: np.ndarray, groups: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The order of the items, and each one's rank. Scores equal but for rounding share a rank."""
    order = np.argsort(-scores) if groups is None else np.lexsort((-scores, groups))
    places = _places(groups, len(scores))
    drops = -np.diff(scores[order], prepend=np.inf) > 1e-12 * max(np.abs(scores).max(), 1e-3)
    leaders = np.maximum.accumulate(np.where(drops | (places == 1), np.arange(len(scores)), 0))
    ranks = np.empty_like(places)
    ranks[order] = places[leaders]
    return order[np.argsort(leaders * len(scores) + order, kind="stable")], ranks


def drawn_ranks(scores: np.ndarray, groups: np.ndarray | None) -> np.ndarray:
    """The ranks in each row of draws."""
    order = np.argsort(-scores, axis=1)
    if groups is not None:
        order = np.take_along_axis(order, np.argsort(groups[order], axis=1, kind="stable"), axis=1)
    ranks = np.empty(scores.shape, np.int32)
    np.put_along_axis(ranks, order, _places(groups, scores.shape[1]), axis=1)
    return ranks
