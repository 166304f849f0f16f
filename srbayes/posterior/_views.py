"""Views: the same posterior at a time, in a group, of a role, or among some items."""

from typing import Any, Self

import numpy as np
import pandas as pd

from srbayes._errors import (
    InputError,
    check_choice,
    check_level,
    listing,
    show,
    suggestion,
)
from srbayes.data._labels import find
from srbayes.posterior._base import Viewed
from srbayes.posterior._history import changes, history, usual_times
from srbayes.posterior._scale import Scale


class Views(Viewed):
    """The methods of `Posterior` that give views, or follow the scores over time."""

    def at(self, when: Any) -> Self:
        """The posterior at another time. The past is seen in the light of all later results.

        Parameters
        ----------
        when
            A date, or a number in the time column's own units. It may be in the future.
        """
        self._need_drift("at")
        return self._with_view(time=self.data.clock.to_number(when))

    def within(self, group: Any, by: str | None = None) -> Self:
        """The posterior in one group.

        An item that never played there has its overall score, with a wider interval.

        Parameters
        ----------
        group
            A value of a column that was given to `read` as `group`, or that a term varies by.
        by : str
            That column, or its term, if there are several. Views within several can be chained.
        """
        model = self._fit.model
        if not model.groupings:
            raise InputError("within needs a fit with groups. Read the data with group=.")
        named = [name for name in model.groupings if name not in self.data.guessed_columns]
        usual = named or model.groupings
        if by is None and len(usual) > 1:
            names = listing(model.groupings)
            raise InputError(f"This fit has several groupings. Name one of {names} with by=.")
        columns = {term.name: term.groupings[0] for term in model.terms if len(term.groupings) == 1}
        columns |= {column: column for column in model.groupings}
        if by is not None:
            check_choice("grouping", by, columns)
        column = usual[0] if by is None else columns[by]
        known = self.data.levels(column)
        position = int(find(known, [group])[0])
        if position < 0:
            raise InputError(f"Unknown group {show(group)}.{suggestion(group, known)}")
        return self._with_view(levels={**self._view.levels, column: position})

    def role(self, name: str) -> Self:
        """The posterior of another role's items, such as the cars in a motor race.

        Parameters
        ----------
        name : str
            One of the columns that were given to `read` as `item`. With goals, "attack" or
            "defence": each is centred, in log goals, and better if higher.
        """
        parts = self._fit.model.family.parts
        check_choice("role", name, [*self.data.role_names, *parts])
        if name in parts:
            return self._with_view(part=name)
        role = self.data.role_names.index(name)
        items = self._view.items if role == self._view.role else None
        return self._with_view(role=role, items=items, part="")

    def among(self, items: Any) -> Self:
        """The posterior of some items, ranked among themselves. Their scores do not change.

        Parameters
        ----------
        items
            A list of labels, or a Series by label that is true for those to keep. They replace
            any that were chosen before, and are ranked whether or not they are active.
        """
        if isinstance(items, pd.Series) and items.dtype == bool:
            items = items.index[items]
        chosen = np.unique(self._positions(items))
        if not len(chosen):
            raise InputError("among needs at least one item.")
        return self._with_view(items=chosen)

    def history(self, items: Any = None, level: float = 0.9, scale: str = "raw") -> pd.DataFrame:
        """Each item's score, from its first comparison on, at up to 128 times.

        Parameters
        ----------
        items
            Labels; by default all.
        level, scale
            See `Posterior`.

        Returns
        -------
        DataFrame
            Long: `time, item, score, sd, score_low, score_high`.
        """
        self._need_drift("history")
        view = self._view if items is None else self.among(items)._view
        times = usual_times(self._fit, view)
        return history(Scale(self._fit, scale), view, times, check_level(level))

    def changes(self, start: Any, end: Any, level: float = 0.9, scale: str = "raw") -> pd.DataFrame:
        """How each score moved between two times, from their joint posterior.

        Parameters
        ----------
        start, end
            Times, as in `at`.
        level, scale
            See `Posterior`.

        Returns
        -------
        DataFrame
            `change, sd, low, high` by label, the greatest rise first. Items that had yet to play at
            the earlier time are marked `new`, and come last. Those that did not play in between
            are left out, unless they were chosen with `among`.
        """
        self._need_drift("changes")
        times = self.data.clock.to_number(start), self.data.clock.to_number(end)
        return changes(Scale(self._fit, scale), self._view, *times, check_level(level))
