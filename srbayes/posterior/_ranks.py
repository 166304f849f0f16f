"""How sure the ranks are: intervals, and the chances of a top place."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from srbayes.inference._view import Scores
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.inference.posteriors._pairs import probed
from srbayes.inference.posteriors._samples import SampledPosterior
from srbayes.utils._long_arrays import on_best_device, rough_order, unsorted
from srbayes.utils._order import best_first, drawn_ranks
from srbayes.utils._runtime import random_key

_DRAWS = 4000  # which put a 90% interval's ends within 0.03 sd
_POOL = 2**22  # scores drawn to stand for the spread of all scores
_ANTITHETIC_PAIRS = 16  # of independent draws, which count the items above a score well enough
_ALWAYS_JOINT = 2**12  # items; up to here a pool's worth of joint draws is over a thousand
# Beyond that, joint draws are few and dear, and they are taken only if they matter: if over this
# fraction of the items share over this much of their variance with others.
_SHARING_ITEMS, _SHARED_VARIANCE = 1e-3, 0.6
_CORRELATED_POOL, _LEAST_DRAWS = 2**23, 100


class Ranking:
    """The posterior of the ranks of some items.

    It is estimated by ranking joint draws of the scores. On a very large network whose scores are
    nearly independent, it comes from their marginal distributions instead.
    """

    def __init__(self, scores: Scores) -> None:
        self.scores = scores

    @cached_property
    def best_first(self) -> tuple[np.ndarray, np.ndarray]:
        """The items' order by posterior mean, and each item's rank in that order."""
        return best_first(self.scores.mean, self.scores.islands)

    @property
    def _is_rough(self) -> bool:
        """Whether exact draws would cost more than they add to a rank's interval."""
        fit = self.scores.fit
        is_many = len(self.scores.items) * _DRAWS > _POOL
        return isinstance(fit.posterior, GaussianPosterior) and (fit.is_large or is_many)

    @cached_property
    def _n_draws(self) -> int:
        """How many joint draws to rank, or 0 to treat the scores as independent."""
        scores, fit = self.scores, self.scores.fit
        n_items, posterior = len(scores.items), fit.posterior
        estimated = probed(posterior.inverse) if isinstance(posterior, GaussianPosterior) else None
        if estimated is None:
            return max(_POOL // n_items, 1000) if self._is_rough else _DRAWS
        if n_items <= _ALWAYS_JOINT:
            return min(_POOL // n_items, _DRAWS)
        some = slice(None, None, 1 + n_items // 2**16)
        design = scores.design.take(some)
        own = (estimated.known_variances(design.entries) + design.noise) / fit.beta
        if np.mean(own < (1 - _SHARED_VARIANCE) * scores.variances[some]) <= _SHARING_ITEMS:
            return 0
        return int(np.clip(_CORRELATED_POOL // n_items, _LEAST_DRAWS, 1000))

    @cached_property
    def _drawn(self) -> np.ndarray:
        """The drawn ranks, with shape (items, draws) and each row sorted."""
        scores = self.scores
        if isinstance(scores.fit.posterior, SampledPosterior):
            parts = [scores.stored]
        else:  # in antithetic pairs, which halves the cost and some of the noise
            key = random_key(scores.fit.options.seed, 2)
            half = scores.draws(self._n_draws // 2, key, rough=self._is_rough)
            parts = [half, 2 * scores.mean - half]
        ranks = np.concatenate([drawn_ranks(part, scores.islands) for part in parts])
        return np.sort(np.ascontiguousarray(ranks.T))

    def intervals(self, level: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the best and the worst rank of each item's central interval."""
        if not self._n_draws:
            best, worst = _mapped_intervals(self.scores, level)
            return best, worst
        tail = int((1 - level) / 2 * self._drawn.shape[1])
        return self._drawn[:, tail], self._drawn[:, -1 - tail]

    def prob_top(self, k: int) -> np.ndarray:
        """Return P(rank ≤ k) for each item."""
        if not self._n_draws:
            return _marginal_top(self.scores, k)
        return np.mean(self._drawn <= k, axis=1)


def _mapped_intervals(scores: Scores, level: float) -> np.ndarray:
    """Return rank intervals for independent scores, with shape (2, items).

    Each end is one more than the number of other items that are expected to lie above that end of
    the item's score interval.
    """
    n_items, fit = len(scores.items), scores.fit
    half = int(np.clip(_POOL // n_items // 2, 1, _ANTITHETIC_PAIRS))
    noise = np.random.default_rng(fit.options.seed).normal(size=(half, n_items))
    noise *= np.sqrt(scores.variances)
    return _ranks_in_pool(scores.intervals(level)[::-1], scores.mean, noise, scores.islands)


@on_best_device
def _ranks_in_pool(xp: Any, ends: Any, mean: Any, noise: Any, islands: Any) -> np.ndarray:
    """Return the rank that each item would have at each of its `ends`, averaged over the draws.

    The draws are `mean` ± `noise`. `xp` is the array module, NumPy's or JAX's.
    """
    pool = xp.concatenate([mean + noise, mean - noise])
    own = xp.stack([(pool > end).sum(axis=0) for end in ends])
    sizes, ahead = len(mean), 0
    if islands is not None:  # move the components apart, so that one sort serves them all
        offsets = 4 * xp.maximum(xp.maximum(xp.abs(pool).max(), xp.abs(ends).max()), 1) * islands
        pool, ends, in_turn = pool - offsets, ends - offsets, xp.sort(islands)
        starts, stops = (xp.searchsorted(in_turn, islands, side) for side in ("left", "right"))
        sizes, ahead = stops - starts, starts.astype(np.int64) * len(pool)
    ordered = xp.sort(pool.ravel())
    order = rough_order(xp, ends)  # a search in order stays in cache
    below = xp.searchsorted(ordered, xp.take_along_axis(ends, order, axis=1), "right")
    above = len(ordered) - unsorted(xp, order, below)
    return xp.clip(xp.rint(1 + (above - own - ahead) / len(pool)), 1, sizes).astype(int)


def _marginal_top(scores: Scores, k: int) -> np.ndarray:
    """Return P(rank ≤ k) for independent scores, drawing only the items with any chance."""
    mean, sd, islands = scores.mean, np.sqrt(scores.variances), scores.islands
    random = np.random.default_rng(scores.fit.options.seed)
    chances, contests = np.ones(len(mean)), [np.arange(len(mean))]
    if islands is not None:
        order = np.argsort(islands, kind="stable")
        contests = np.split(order, np.cumsum(np.bincount(islands))[:-1])
    for members in contests:
        if len(members) <= k:
            continue
        floor = _surely_passed(mean[members], sd[members], k)
        chances[members] = 0
        # Those left out would pass the floor once in a thousand draws, between them all.
        passing = ndtr((mean[members] - floor) / np.maximum(sd[members], 1e-300))
        least_first = np.argsort(passing)
        members = members[least_first[np.cumsum(passing[least_first]) > 1e-3]]
        count = int(np.clip(2**26 // len(members), _LEAST_DRAWS, _DRAWS))
        for _ in range(count):
            drawn = mean[members] + sd[members] * random.normal(size=len(members))
            chances[members[np.argpartition(drawn, -k)[-k:]]] += 1
        chances[members] /= count
    return chances


def _surely_passed(mean: np.ndarray, sd: np.ndarray, k: int) -> float:
    """Return a score that k of the items pass, in all but about one draw in a thousand."""
    enough = k + 3 * np.sqrt(k) + 4  # a count with this mean is rarely under k
    low, high = np.partition(mean - 3 * sd, -k)[-k], np.max(mean + 6 * sd)
    for _ in range(12):  # by bisection, on how many are expected to pass
        middle = (low + high) / 2
        is_passed = ndtr((mean - middle) / np.maximum(sd, 1e-300)).sum() >= enough
        low, high = (middle, high) if is_passed else (low, middle)
    return float(low)
