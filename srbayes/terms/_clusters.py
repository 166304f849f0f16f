"""Clusters: items share an unknown that counts in their scores, as a conference's teams do."""

from dataclasses import replace

import numpy as np
import pandas as pd

from srbayes.data._comparisons import Comparisons
from srbayes.linalg._system import Entry
from srbayes.terms._loadings import UNSEEN, Games, Loadings
from srbayes.terms._term import Independent, Scales, sd_scale


class Clusters(Independent):
    is_shared = True

    def __init__(self, name: str, clusters: np.ndarray, labels: pd.Index) -> None:
        """`clusters` has a position among the `labels`, or UNSEEN, for each item of the roster."""
        self.name, self.size, self.scales = name, len(labels), (sd_scale(name),)
        self._clusters, self._labels = np.append(clusters, UNSEEN), labels

    def scores(self, items: np.ndarray, games: Games, at: Scales) -> Loadings:
        return self.look_up(self._clusters[items], 1.0, at)

    def columns(self, games: Games) -> Loadings:
        """A game within a cluster gets zeros, or the solvers would count the cluster twice."""
        columns = super().columns(games)
        if games.second is None:
            return columns
        apart = self._clusters[games.first] != self._clusters[games.second]
        return replace(columns, entries=tuple(Entry(i, x * apart) for i, x in columns.entries))

    def index(self, data: Comparisons) -> pd.Index:
        return self._labels
