"""The part of `Posterior` for those who run a study: who votes well, and what to ask next."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from srbayes._errors import (
    InputError,
    check_choice,
    check_integer,
    check_level,
    check_number,
    show,
    warn,
)
from srbayes.posterior._base import Viewed
from srbayes.posterior._judges import judge_table
from srbayes.posterior._next_pairs import choose_pairs
from srbayes.posterior._outlook import outlook
from srbayes.posterior._pair_constraints import pair_constraints
from srbayes.posterior._separation import separation


class Study(Viewed):
    """The methods of `Posterior` about judges, reliability, and the design of further votes."""

    def judges(self, level: float = 0.9) -> pd.DataFrame:
        """How well each judge votes, the least reliable first. The data needs `read(judge=)`.

        A fit with `judges=False`, or of the Poisson model, is repeated with judges to find out.

        Parameters
        ----------
        level : float
            The probability of each interval.

        Returns
        -------
        DataFrame
            By judge: `comparisons`; `reliability`, which multiplies the gap, so that 1 is typical,
            0 a coin and below 0 contrary; its interval, `low, high`; and `suspect`, true where it
            is under 0.5 with a probability over 0.9. Where the data says which side was shown
            first, `side_bias` is the log-odds that the judge adds for that side.
        """
        return judge_table(self._fit, check_level(level))

    @property
    def separation(self) -> float:
        """Scale separation reliability: the share of the scores' variance that is true, 0 to 1.

        It is the expected squared correlation of the scores shown with the true ones.
        """
        return separation(self._scores)

    def outlook(
        self, times: Sequence[float] = (1, 2, 4, 8), groups: str = "same", level: float = 0.9
    ) -> pd.DataFrame:
        """How sure the ranking would be with more data like this.

        Parameters
        ----------
        times
            Multiples of the data so far.
        groups : "same" or "new"
            Spend it on more votes in the same groups, or on as many times more groups (prompts).
        level : float
            The probability of the rank intervals.

        Returns
        -------
        DataFrame
            By multiple: the `comparisons`, the median raw `sd`, the `separation`, and the median
            `rank_width`, from an interval's best rank to its worst.
        """
        check_choice("groups", groups, ("same", "new"))
        times = list(times) if isinstance(times, Iterable) else [times]
        for multiple in times:
            check_number("times", multiple)
        shown = self._contenders, self._view
        return outlook(*shown, times, groups == "new", check_level(level), self.separation)

    def next_pairs(
        self, n: int = 10, top: int | None = None, candidates: Any = None, judge: Any = None
    ) -> pd.DataFrame:
        """The distinct pairs to compare next, each chosen allowing for those above it.

        In a view, they are pairs of its items that tell most about its ranking.

        Parameters
        ----------
        n : int
            How many. There are fewer if the pairs run out.
        top : int
            Aim to find which items are the best `top`, and not the whole order.
        candidates
            Choose only among these: pairs of labels, or a table with `first` and `second`.
        judge
            Leave out the pairs that this judge has compared. A new judge has compared none.

        Returns
        -------
        DataFrame
            `first` (the favourite), `second` and `gain`: the expected fall in the number of
            misordered pairs of items; or with `top`, in Σ p(1 − p) × the share of its variance that
            each item has left, where p is its chance of a place in the top.
        """
        scores, n = self._contenders, check_integer("n", n, 1)
        if len(scores.items) < 2:
            raise InputError("next_pairs needs at least two items.")
        constraints = pair_constraints(scores, self._view, top, candidates, judge)
        first, second, gains = choose_pairs(scores, n, constraints)
        if not len(gains):
            warn(f"There are no pairs left: the judge {show(judge)} has compared them all.")
        labels = self._fit.data.labels
        return pd.DataFrame({"first": labels[first], "second": labels[second], "gain": gains})
