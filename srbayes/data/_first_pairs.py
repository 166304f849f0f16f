"""The pairs with which to start a study, before there is any vote to learn from."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError, check_integer, check_seed, counted, show
from srbayes.data._labels import as_index, find
from srbayes.data._rows import pair_keys
from srbayes.utils._runtime import require_memory

_SHUFFLES = 10  # passes; after a few, a sparse schedule is as good as random


def first_pairs(items: Iterable[Any], n: int, seed: int = 0) -> pd.DataFrame:
    """A random schedule that links all the items, and shows them equally often.

    No item is in more than one pair beyond any other, and each is first about as often as second.
    No pair is repeated until all have been used.

    Parameters
    ----------
    items
        The labels, at least two.
    n : int
        How many pairs: at least one fewer than the items.
    seed : int
        Another seed gives another schedule.

    Returns
    -------
    DataFrame
        `first, second`, with a row for each pair.
    """
    labels = _checked_labels(items)
    size, n = len(labels), check_integer("n", n, 1)
    if n < size - 1:
        raise InputError(
            f"It takes at least {counted(size - 1, 'pair')} to link {size:,} items; got n={n}."
        )
    require_memory(12 * n, f"{n:,} pairs", "Take fewer at a time, with new seeds.")
    random = np.random.default_rng(check_seed(seed))
    possible = size * (size - 1) // 2
    repeat, turn = np.divmod(np.arange(n), possible)
    first, second = _tours(size, turn)
    last = slice(repeat[-1] * possible, None)  # the only round that may be incomplete
    second[last] = _rewired(first[last], second[last], size, random)
    first, second = np.where(repeat % 2, [second, first], [first, second])
    shuffled = labels[random.permutation(size)]
    return pd.DataFrame({"first": shuffled[first], "second": shuffled[second]})


def _checked_labels(items: Any) -> pd.Index:
    if isinstance(items, str | bytes | pd.DataFrame) or not isinstance(items, Iterable):
        raise InputError(f"items must be a list of labels, such as range(50); got {show(items)}.")
    labels = as_index(items)
    if len(labels) < 2:
        raise InputError("first_pairs needs at least two items.")
    if labels.hasnans:
        raise InputError("items has a missing label.")
    find(labels[:0], labels)  # raises for what cannot be a label
    if labels.has_duplicates:
        raise InputError(f"items lists {show(labels[labels.duplicated()][0])} twice.")
    return labels


def _tours(size: int, turn: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pairs at these turns of Walecki's tours, which visit every item and share no pair.

    The last item is a hub. The rest stand in a circle, across which tour j zigzags from item j.
    Every other step of a tour is taken first, so that a part of one is balanced too.
    """
    tour, place = np.divmod(turn, size)
    half = (size + 1) // 2
    step = np.where(place < half, 2 * place, 2 * (place - half) + 1)

    def visited(step: np.ndarray) -> np.ndarray:
        zigzag = np.where(step % 2, -(step // 2), step // 2)
        return np.where(step % size == 0, size - 1, (tour + zigzag) % (size - 1))

    return visited(step), visited(step + 1)


def _rewired(
    first: np.ndarray, second: np.ndarray, n_fixed: int, random: np.random.Generator
) -> np.ndarray:
    """Let pairs trade their second items, where that repeats no pair.

    Successive tours join near neighbours, and would compare distant items only through long
    chains. The first tour, of `n_fixed` pairs, stays as it is, and keeps the items linked.
    """
    second, movable = second.copy(), np.arange(n_fixed, len(first))
    for _ in range(_SHUFFLES):
        traders = random.permutation(movable)[: len(movable) // 2 * 2].reshape(2, -1)
        offered = second[traders[::-1]]
        keys = pair_keys(first[traders], offered)
        everything = np.r_[keys.ravel(), pair_keys(first, second)]
        is_repeat = pd.Index(everything).duplicated(keep=False)[: keys.size].reshape(keys.shape)
        agreed = ~(is_repeat | (first[traders] == offered)).any(axis=0)
        second[traders[:, agreed]] = offered[:, agreed]
    return second
