"""From scores to ranks: intervals, chances of a top place, and tiers. Rank 1 is the top."""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from srbayes._runtime import random_key
from srbayes.inference._samples import Samples
from srbayes.inference._state import State

_DRAWS = 4000
_POOL = 2**22  # scores drawn to stand for the spread of all scores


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


def rank_draws(state: State) -> np.ndarray:
    """Joint draws of the ranks, enough for intervals and probabilities."""
    belief = state.belief
    if isinstance(belief, Samples):
        return drawn_ranks(belief.flat["scores"], state.groups)
    half = belief.draws(_DRAWS // 2, random_key(state.options.seed, 2))["scores"]
    return drawn_ranks(np.concatenate([half, 2 * belief.mean - half]), state.groups)


def mapped_intervals(state: State, level: float) -> np.ndarray:
    """Rank intervals with no joint draws: how many other scores are expected to lie above each
    end of an item's score interval.
    """
    mean, sd = state.belief.mean, np.sqrt(state.belief.variances)
    ends = state.belief.score_intervals(level)[::-1]
    half = int(np.clip(_POOL // len(mean) // 2, 1, 128))
    noise = sd * np.random.default_rng(state.options.seed).normal(size=(half, len(mean)))
    pool = np.concatenate([mean + noise, mean - noise])
    own = np.stack([(pool > end).sum(axis=0) for end in ends])
    sizes = state.belief.components.item_sizes if state.groups is not None else len(mean)
    ahead = 0
    if state.groups is not None:  # move the components apart, so that one sort serves them all
        offsets = 4 * max(np.abs(pool).max(), np.abs(ends).max(), 1) * state.groups
        pool, ends = pool - offsets, ends - offsets
        ahead = (np.cumsum(state.belief.components.sizes)[state.groups] - sizes) * len(pool)
    ordered = np.sort(pool, axis=None)
    above = np.empty(ends.shape)
    for side, end in enumerate(ends):
        order = np.argsort(end)
        above[side, order] = len(ordered) - np.searchsorted(ordered, end[order], "right")
    return np.clip(np.rint(1 + (above - own - ahead) / len(pool)), 1, sizes).astype(int)


def marginal_top(state: State, k: int) -> np.ndarray:
    """P(rank ≤ k), drawing each score on its own, and only for items with any chance."""
    mean, sd = state.belief.mean, np.sqrt(state.belief.variances)
    random = np.random.default_rng(state.options.seed)
    chances = np.ones(len(mean))
    for members in _contested(state, k):
        reach = NormalDist().inv_cdf(1 - 1e-3 / len(members)) * sd[members]
        floor = np.partition(mean[members] - 3 * sd[members], -k)[-k]
        chances[members] = 0
        members = members[mean[members] + reach >= floor]
        count = int(np.clip(2**26 // len(members), 100, _DRAWS))
        for _ in range(count):
            scores = mean[members] + sd[members] * random.normal(size=len(members))
            chances[members[np.argpartition(scores, -k)[-k:]]] += 1
        chances[members] /= count
    return chances


def _contested(state: State, k: int) -> Iterator[np.ndarray]:
    """The sets of items ranked together that have more than k members."""
    if state.groups is None:
        groups = [np.arange(state.data.n_items)]
    else:
        order = np.argsort(state.groups, kind="stable")
        groups = np.split(order, np.cumsum(state.belief.components.sizes)[:-1])
    return (members for members in groups if len(members) > k)


def k_means(scores: np.ndarray, k: int) -> np.ndarray:
    """Tiers 1 to k from the top, minimising the squared distance to each tier's mean.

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
