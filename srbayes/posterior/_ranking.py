"""The ranking, how sure it is, and what it rests on."""

import math
import numbers
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import (
    InputError,
    check_flag,
    check_integer,
    check_level,
    check_seed,
    show,
)
from srbayes.data._rows import whole_if_possible
from srbayes.posterior import _summary
from srbayes.posterior._base import Viewed
from srbayes.posterior._scale import Scale
from srbayes.posterior._steepness import steepness_draws
from srbayes.posterior._tiers import k_means
from srbayes.predictive._logistic import warn_unknowable
from srbayes.predictive._pointwise import gap_gradients
from srbayes.utils._order import best_first, drawn_ranks
from srbayes.utils._runtime import require_memory


class Ranked(Viewed):
    """The methods of `Posterior` that describe the ranking and its uncertainty."""

    def _anchored(self, anchor: Any, factor: float) -> float:
        """Return the offset that gives the anchor's item its value."""
        is_pair = isinstance(anchor, tuple | list) and len(anchor) == 2
        if not (is_pair and isinstance(anchor[1], numbers.Real) and math.isfinite(anchor[1])):
            raise InputError(f"anchor must be (label, number); got {show(anchor)}.")
        score = self._scores.among(self._positions([anchor[0]])).mean[0]
        return float(anchor[1]) - factor * score

    def summary(
        self, level: float = 0.9, *, scale: str = "raw", anchor: tuple[Any, float] | None = None
    ) -> pd.DataFrame:
        """The ranking, best first.

        Parameters
        ----------
        level, scale
            See `Posterior`.
        anchor : (label, value)
            Shift the scores so that this item has this value. Widths do not change.

        Returns
        -------
        DataFrame
            `score, sd, score_low, score_high, rank, rank_low, rank_high, wins, losses, component`,
            and `ties` if the data has any. Equal scores share a rank, and a rank interval always
            holds the rank. With drift there are also `last`, the time of the latest result, and
            `active`. Items that are not active come last, with no rank.
        """
        level, units = check_level(level), Scale(self._fit, scale)
        scores, factor = self._scores_on(units), units.factor
        offset = units.offset if anchor is None else self._anchored(anchor, factor)
        ranking = self._ranking if self._is_ranked.any() else None
        if self._has_idle:
            shown = scores, self._view, self._active
            return _summary.with_the_idle(ranking, *shown, level, factor, offset)
        return _summary.summary(self._ranking, scores, self._view, level, factor, offset)

    def covariance(self, items: Any = None, *, centered: bool = True) -> pd.DataFrame:
        """The covariance of the raw scores. Exact at any size.

        Parameters
        ----------
        items
            Labels; by default all.
        centered : bool
            False keeps the common shift, which with items as the only term gives the paper's
            (L + αI)⁻¹/β.
        """
        scores = self._scores if items is None else self._scores.among(self._positions(items))
        require_memory(
            4 * len(scores.items) ** 2,
            f"The covariance of {len(scores.items):,} items",
            "Choose some with items=[...], or take the sds from summary().",
        )
        matrix = scores.covariance(check_flag("centered", centered))
        return pd.DataFrame(matrix, scores.labels, scores.labels)

    def draws(
        self, n: int, *, ranks: bool = False, scale: str = "raw", seed: int = 0
    ) -> pd.DataFrame:
        """Joint draws of the scores, with a column for each item.

        Parameters
        ----------
        n : int
            A fit by sampling returns its stored draws in random order, and repeats them if need be.
        ranks : bool
            Give ranks in place of scores, for the items that have one.
        scale
            See `Posterior`.
        seed : int
            Two fits give independent draws even with the same seed.
        """
        n, units = check_integer("n", n, 1), Scale(self._fit, scale)
        if check_flag("ranks", ranks) and scale != "raw":
            raise InputError("scale does not apply to ranks.")
        require_memory(
            3 * n * self.data.n_items, f"{n:,} draws", "Take fewer at a time, with new seeds."
        )
        shown = self._ranking.scores if ranks else self._scores_on(units)
        scores = shown.draws(n, self._fit.key(check_seed(seed)))
        values = (
            drawn_ranks(scores, shown.islands) if ranks else units.offset + units.factor * scores
        )
        return pd.DataFrame(values, pd.RangeIndex(n, name="draw"), shown.labels, copy=False)

    def prob_above(self, a: Any, b: Any) -> float:
        """The probability that `a`'s score is above `b`'s. For who wins a game, see `predict`."""
        i, j = self._positions([a, b])
        islands = self._fit.islands
        if islands is not None and islands[i] != islands[j]:
            warn_unknowable()
            return 0.5
        return 0.0 if i == j else self._scores.prob_above(i, j)

    def prob_top(self, k: int) -> pd.Series:
        """Each item's probability of a rank of `k` or better, the likeliest first."""
        k, chances = check_integer("k", k, 1, len(self._shown)), np.zeros(len(self._shown))
        chances[self._is_ranked] = self._ranking.prob_top(k)
        order = np.lexsort((-self._scores.mean, -chances))
        return pd.Series(chances[order], self._shown[order], name=f"prob_top_{k}")

    def tiers(self, k: int) -> pd.Series:
        """Each ranked item's tier, from 1 at the top to `k`, by k-means on the scores."""
        scores = self._ranking.scores.mean
        distinct = len(np.unique(best_first(scores, None)[1]))
        k = check_integer("k (at most the number of distinct scores)", k, 1, min(distinct, 2048))
        return pd.Series(k_means(scores, k), self._contenders.labels, name="tier")

    def steepness(self, level: float = 0.9) -> pd.Series:
        """The slope of each item's summed win probabilities against its rank.

        It is 0 if every game is a coin toss, and 1 if the higher item always wins.

        Parameters
        ----------
        level : float
            Of the interval, which allows for the uncertainty of the scores' prior sd.

        Returns
        -------
        Series
            `estimate, low, high`.
        """
        tail = (1 - check_level(level)) / 2
        if len(self._contenders.items) < 2:
            raise InputError("steepness needs at least two items.")
        draws = steepness_draws(self._contenders, self._view)
        values = [draws.mean(), *np.quantile(draws, [tail, 1 - tail])]
        return pd.Series(values, ["estimate", "low", "high"], name="steepness")

    def influence(self, a: Any, b: Any) -> pd.DataFrame:
        """The comparisons that the gap s_a − s_b rests on, the most influential first.

        `first` beat `second` `count` times (or tied, if `length` is 0). `gradient` is the gap's
        derivative in that count, with the prior held fixed. `influence` is count × gradient: to
        first order, how much smaller the gap would be without the row.
        """
        gap = self._scores.gap(*self._positions([a, b]))
        events, labels = self._fit.model.details.events(self.data), self.data.labels
        rows, gradients = events.rows, gap_gradients(self._fit, gap)
        columns = {
            "first": labels[rows.first],
            "second": labels[rows.second],
            "length": rows.lengths,
        }
        if self.data.has_venues:
            columns["venue"] = rows.venues.astype(int)
        counts = {"count": whole_if_possible(rows.weights), "gradient": gradients}
        counts["influence"] = rows.weights * gradients
        for name, values in self.data.records.columns(events):
            while name in columns or name in counts:
                name += "_"
            columns[name] = values
        frame = pd.DataFrame(columns | counts)
        return frame.sort_values(
            "influence", key=abs, ascending=False, kind="stable", ignore_index=True
        )
