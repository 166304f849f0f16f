"""Cut a ranking into tiers."""

import numpy as np


def k_means(scores: np.ndarray, k: int) -> np.ndarray:
    """Return tiers 1 to k from the top, minimising the squared distance to each tier's mean.

    In one dimension tiers are runs, so dynamic programming finds the best. Past 2,048 distinct
    scores it chooses among that many cuts, and Lloyd's iterations finish the job.
    """
    ordered = np.sort(scores) - scores.mean()
    cuts = np.flatnonzero(np.diff(ordered, prepend=-np.inf, append=np.inf) > 1e-12)
    thinned = len(cuts) > 2049
    if thinned:
        cuts = cuts[np.linspace(0, len(cuts) - 1, max(2049, k + 1)).astype(int)]
    sums = np.concatenate([[0], np.cumsum(ordered)])
    sizes = cuts - cuts[:, None]
    gains = np.where(
        sizes > 0, (sums[cuts] - sums[cuts, None]) ** 2 / np.maximum(sizes, 1), -np.inf
    )
    best, choices = gains[0], []
    for _ in range(k - 1):
        options = best[:, None] + gains
        best = options.max(axis=0)
        choices.append(options.argmax(axis=0))
    path = [len(cuts) - 1]
    for choice in reversed(choices):
        path.append(choice[path[-1]])
    bounds = np.append(0, cuts[path[::-1]])
    for _ in range(1000 * thinned):
        means = np.diff(sums[bounds]) / np.diff(bounds)
        moved = np.concatenate(
            [[0], np.searchsorted(ordered, (means[1:] + means[:-1]) / 2), bounds[-1:]]
        )
        if np.array_equal(moved, bounds) or not np.diff(moved).all():
            break
        bounds = moved
    return k - np.searchsorted(ordered[bounds[1:-1]], scores - scores.mean(), "right")
