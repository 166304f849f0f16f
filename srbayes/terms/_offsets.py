"""Offsets: at each level of a column, an edge for the first side, or a covariate's coefficient."""

import numpy as np
import pandas as pd

from srbayes.data._comparisons import Comparisons
from srbayes.terms._loadings import UNSEEN, Games, Loadings
from srbayes.terms._term import Constants, Independent, Scales, Setting, sd_scale


class Offsets(Independent):
    def __init__(self, name: str, setting: Setting, column: str, covariate: int | None) -> None:
        """`covariate` is a position among the data's."""
        self.name, self.column, self._covariate = name, column, covariate
        self.size = len(setting.data._levels(column))
        unit = np.average(self._values(setting.games) ** 2, weights=setting.weights) ** 0.5
        self._constants = setting.constants.get(name, {"unit": float(unit)})
        self.scales = (sd_scale(name, self._constants["unit"]),)

    def _values(self, games: Games) -> np.ndarray:
        if self._covariate is not None:
            return games.covariates[:, self._covariate]
        return np.ones(len(games.first)) if games.sides is None else 1.0 * games.sides

    def gaps(self, games: Games, at: Scales) -> Loadings:
        levels = games.columns.get(self.column, np.full(len(games.first), UNSEEN))
        return self.look_up(levels, self._values(games), at)

    def index(self, data: Comparisons) -> pd.Index:
        return data._levels(self.column).rename(self.column)

    def constants(self) -> Constants:
        return self._constants
