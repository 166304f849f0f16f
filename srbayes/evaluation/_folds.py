"""Split comparisons into training and test sets."""

from collections.abc import Iterator

import numpy as np

from srbayes._errors import InputError
from srbayes.data._comparisons import Comparisons, pair_keys, whole_if_possible

SPLITS = ("pairs", "comparisons")


def _shares(
    data: Comparisons, folds: int, split: str, random: np.random.Generator
) -> Iterator[np.ndarray]:
    """How much of each row's count is in each fold."""
    rows = data._rows
    if split == "pairs":
        keys, pair = np.unique(pair_keys(rows.first, rows.second), return_inverse=True)
        if len(keys) < folds:
            raise InputError(
                f"{folds} folds need as many pairs that met, and there are {len(keys)}. Use fewer "
                "folds, or split='comparisons' if pairs met many times."
            )
        assigned = (random.permutation(len(keys)) % folds)[pair]
        yield from (rows.weights * (assigned == fold) for fold in range(folds))
        return
    left = whole_if_possible(rows.weights)
    if left.dtype.kind != "i" or not folds <= data.total < 10**9:
        raise InputError(
            f"split='comparisons' needs whole counts, adding up to between {folds} and a billion. "
            "Use split='pairs'."
        )
    for remaining in range(folds, 0, -1):
        taken = random.multivariate_hypergeometric(left, int(left.sum()) // remaining)
        left = left - taken
        yield taken.astype(float)


def random_folds(
    data: Comparisons, folds: int, split: str, random: np.random.Generator
) -> Iterator[tuple[Comparisons, Comparisons]]:
    """One round of (training, test) sets of equal sizes. Both keep every item."""
    for share in _shares(data, folds, split, random):
        train, test = (
            data._with_rows(data._rows._replace(weights=weights).take(weights > 0))
            for weights in (data._rows.weights - share, share)
        )
        yield train, test
