"""What all of a posterior's methods share: a fit, and a view of it."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from srbayes._errors import InputError
from srbayes.data._comparisons import Comparisons
from srbayes.data._labels import as_list, locate
from srbayes.inference._view import Scores, View, items_of
from srbayes.inference.model._fit import Fit
from srbayes.posterior._ranks import Ranking
from srbayes.posterior._scale import Scale


class Viewed:
    """A fit and a view of it. Each group of `Posterior`'s methods is a subclass of this.

    The view says which items are shown, at what time and in which groups. The scores and ranks that
    follow from it are computed on first use.
    """

    def __init__(self, fit: Fit, view: View | None = None) -> None:
        self._fit, self._view = fit, view or View()

    @cached_property
    def _scores(self) -> Scores:
        return Scores.of(self._fit, self._view)

    @cached_property
    def _ranking(self) -> Ranking:
        if not len(self._contenders.items):
            raise InputError("Nobody had played by then. To rank them all the same, use among.")
        return Ranking(self._contenders)

    @property
    def _has_idle(self) -> bool:
        """Whether items that have stopped playing are left unranked, as they are with drift."""
        return self._fit.model.drifts

    @cached_property
    def _active(self) -> np.ndarray:
        """Whether each shown item is still active. Without drift, all are."""
        if not self._has_idle:
            return np.ones(len(self._scores.items), bool)
        seen, since = self._fit.appearances.until(self._view.time), self._view.since
        return (seen.active() if since is None else seen.lasts >= since)[self._scores.items]

    @cached_property
    def _is_ranked(self) -> np.ndarray:
        """Whether each shown item gets a rank: it is active, or was chosen with `among`."""
        return self._active | (self._view.items is not None)

    @cached_property
    def _contenders(self) -> Scores:
        """The scores of the items that get a rank."""
        if self._is_ranked.all():
            return self._scores
        return self._scores.among(self._scores.items[self._is_ranked])

    @property
    def _shown(self) -> pd.Index:
        return self._scores.labels

    @property
    def data(self) -> Comparisons:
        """The comparisons that were fitted. To add more, see `update`."""
        return self._fit.data

    def _scores_on(self, scale: Scale) -> Scores:
        """Return the shown scores, with the errors that they have on this scale."""
        return scale.scores(lambda fit: Scores.of(fit, self._view), self._scores)

    def _positions(self, items: Any) -> np.ndarray:
        """Return the position among all items of each label, which must be of the view's role."""
        labels = self.data.labels_by_role[self._view.role]
        first = items_of(self.data, self._view.role)[0]
        wanted = items if isinstance(items, pd.Index) else as_list(labels, items)[0]
        return first + locate(labels, wanted)

    def _with_view(self, **changes: Any) -> Self:
        return type(self)(self._fit, replace(self._view, **changes))

    def _need_drift(self, method: str) -> None:
        if not self._fit.model.drifts:
            raise InputError(f"{method} needs scores that change over time. Fit with drift=True.")
