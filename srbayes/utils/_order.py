"""From scores to ranks. Rank 1 is the top, and `groups` are ranked each on their own."""

from typing import Any

import numpy as np

from srbayes.utils._long_arrays import on_best_device, rough_order, running_max, unsorted


def _places(xp: Any, groups: np.ndarray | None, n_items: int) -> np.ndarray:
    """Return 1, 2, 3, ... along items sorted by group, starting again in each."""
    if groups is None:
        return xp.arange(1, n_items + 1)
    ordered = xp.sort(groups)
    return xp.arange(1, n_items + 1) - xp.searchsorted(ordered, ordered)


@on_best_device
def best_first(
    xp: Any, scores: np.ndarray, groups: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the items' order, and each one's rank. Scores equal but for rounding share a rank."""
    order = xp.argsort(-scores) if groups is None else xp.lexsort((-scores, groups))
    places = _places(xp, groups, len(scores))
    rounding = 1e-12 * xp.maximum(xp.abs(scores).max(), 1e-3)
    drops = -xp.diff(scores[order], prepend=np.inf) > rounding
    leaders = running_max(xp, xp.where(drops | (places == 1), xp.arange(len(scores)), 0))
    ranks = unsorted(xp, order, places[leaders])
    return order[xp.argsort(leaders * len(scores) + order, stable=True)], ranks


@on_best_device
def drawn_ranks(xp: Any, scores: np.ndarray, groups: np.ndarray | None) -> np.ndarray:
    """Return the items' ranks in each draw. `scores` has shape (n_draws, n_items)."""
    order = rough_order(xp, -scores.astype(float, copy=False))
    if groups is not None:
        order = xp.take_along_axis(order, xp.argsort(groups[order], axis=1, stable=True), axis=1)
    return unsorted(xp, order, _places(xp, groups, scores.shape[1]).astype(np.int32))
